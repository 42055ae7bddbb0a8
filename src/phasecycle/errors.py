"""The one exception for bad input, and the wording that its messages share."""

import difflib
import importlib
from collections.abc import Iterable, Mapping
from numbers import Integral
from types import ModuleType


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


def unknown_name(what: str, given: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not in ``known``, suggesting the nearest one."""
    names = list(known)
    nearest = difflib.get_close_matches(given.lower(), names, n=1)
    hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return InputError(f"unknown {what} {given!r}. {hint}Choose from: {', '.join(names)}.")


def choose(
    what: str, given: str, known: Iterable[str], aliases: Mapping[str, str] | None = None
) -> str:
    """Match a typed name to one of ``known``, ignoring letter case, spaces, ``-`` and ``_``."""
    names = list(known)
    spellings = {_squash(name): name for name in names}
    spellings |= {_squash(alias): name for alias, name in (aliases or {}).items()}
    try:
        return spellings[_squash(str(given))]
    except KeyError:
        raise unknown_name(what, str(given), names) from None


def _squash(name: str) -> str:
    return "".join(char for char in name.lower() if not char.isspace() and char not in "-_–")


def whole_number(
    name: str, value: object, *, least: int | None = None, most: int | None = None
) -> int:
    """``value`` as an int, if it is one within the bounds. True, 2.0 and "2" are not."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    number = int(value)
    if (least is not None and number < least) or (most is not None and number > most):
        bounds = f"of at least {least}" if most is None else f"from {least or 0} to {most}"
        raise InputError(f"{name} must be a whole number {bounds}, not {number}.")
    return number


def some(items: Iterable[object], limit: int = 8) -> str:
    """List the first few ``items`` for a message: ``3, 4, 5 and 20 more``."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:limit])
    return shown if len(names) <= limit else f"{shown} and {len(names) - limit} more"


def import_extra(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module}, which cannot be imported ({error}). In the phasecycle "
            f'source folder, run: pip install ".[{extra}]"'
        ) from error
