"""Wording that depends on who reads it: a person in Python, one at a shell, or a program."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Self

_at_the_shell = ContextVar("at_the_shell", default=False)

# Keywords whose flag is not simply their name.
_FLAGS = {
    "overwrite": "force",
    "phase_deg": "phase",
    "phases_deg": "phases",
    "receiver_deg": "receiver",
    "weighted": "weights",
}
_UNSTATED = object()


class CodedWarning(str):
    """A warning's sentence, with a ``code`` that stays the same when the sentence is reworded.

    Examples:
        >>> warning = CodedWarning("no-decay", "the signal does not decay.")
        >>> warning.about("q3"), warning.about("q3").code
        ('q3: the signal does not decay.', 'no-decay')
    """

    code: str

    def __new__(cls, code: str, text: str) -> Self:
        warning = super().__new__(cls, text)
        warning.code = code
        return warning

    def __reduce__(self) -> tuple[type[Self], tuple[str, str]]:
        return type(self), (self.code, str(self))

    def about(self, subject: str) -> "CodedWarning":
        """The same warning, led by the file, slice or cycle that it concerns."""
        return CodedWarning(self.code, f"{subject}: {self}")


def warning_codes(warnings: Iterable[str]) -> tuple[str, ...]:
    """The code of each warning."""
    return tuple(getattr(warning, "code", "uncoded") for warning in warnings)


def warning_record(warnings: Iterable[str]) -> dict[str, list[str]]:
    """The JSON keys ``warnings`` and ``warning_codes``."""
    listed = list(warnings)
    return {"warnings": list(map(str, listed)), "warning_codes": list(warning_codes(listed))}


@contextmanager
def at_the_shell() -> Iterator[None]:
    """Within this block, messages name flags and verbs, and not keywords and functions."""
    token = _at_the_shell.set(True)
    try:
        yield
    finally:
        _at_the_shell.reset(token)


def spelled(*, python: str, shell: str) -> str:
    """Whichever of two wordings suits the reader, where :func:`option` cannot make them."""
    return shell if _at_the_shell.get() else python


def option(keyword: str, value: object = _UNSTATED) -> str:
    """A setting as its reader would type it. Call it when the message is made, not on import.

    Examples:
        >>> option("time_unit"), option("axis", "tau"), option("offset", False)
        ('time_unit', 'axis="tau"', 'offset=False')
        >>> with at_the_shell():
        ...     option("time_unit"), option("axis", "tau"), option("offset", False)
        ('--time-unit', '--axis tau', '--no-offset')
    """
    flag = _FLAGS.get(keyword, keyword).replace("_", "-")
    if value is _UNSTATED:
        return spelled(python=keyword, shell=f"--{flag}")
    if isinstance(value, bool):
        return spelled(python=f"{keyword}={value}", shell=f"--{flag}" if value else f"--no-{flag}")
    typed = ",".join(map(str, value)) if isinstance(value, list | tuple) else value
    literal = f'"{value}"' if isinstance(value, str) else value
    return spelled(python=f"{keyword}={literal}", shell=f"--{flag} {typed}")


def verb(function: str) -> str:
    """A call as its reader would make it: ``audit()``, or ``phasecycle audit``."""
    return spelled(python=f"`{function}()`", shell=f"`phasecycle {function.replace('_', '-')}`")
