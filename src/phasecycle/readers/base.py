"""How a reader finds the files and settings that belong together."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from phasecycle.errors import InputError
from phasecycle.files import decode
from phasecycle.messages import CodedWarning

MAX_HEADER_BYTES = 64 * 2**20


def head(path: Path | None, size: int = 4096) -> bytes:
    """The first bytes of a file; none for a folder."""
    if path is None or not path.is_file():
        return b""
    with path.open("rb") as stream:
        return stream.read(size)


def head_text(path: Path | None, size: int = 4096) -> str:
    """The start of a file as text."""
    return decode(head(path, size))


def find_file(folder: Path, name: str) -> Path | None:
    """The file of that name in any letter case, or None."""
    if (exact := folder / name).is_file():
        return exact
    found = (file for file in sorted(folder.iterdir()) if file.name.lower() == name.lower())
    return next((file for file in found if file.is_file()), None)


def required(folder: Path, vendor: str, *names: str) -> Path:
    """The first of ``names`` that is in a data set's folder."""
    for name in names:
        if found := find_file(folder, name):
            return found
    raise InputError(
        f"the {vendor} file {' or '.join(names)} is missing. Copy the whole experiment folder."
    )


def partner(path: Path, suffix: str) -> Path | None:
    """The file beside ``path`` with the same stem and ``suffix``, or None."""
    if path.suffix.lower() == suffix.lower():
        return path
    return find_file(path.parent, path.stem + (suffix.lower() if path.suffix.islower() else suffix))


def companion(path: Path, suffix: str, holds: str) -> Path:
    """Like :func:`partner`, for a file that the format cannot do without."""
    if found := partner(path, suffix):
        return found
    raise InputError(
        f"its companion file {path.stem}{suffix}, which holds {holds}, is missing. "
        "Copy it into the same folder."
    )


def number(settings: Mapping[str, object], key: str, default: float | None = None) -> float:
    """A finite number from a header."""
    if key not in settings:
        if default is None:
            raise InputError(f"the header lacks {key}. Copy the file from the instrument again.")
        return default
    try:
        if math.isfinite(value := float(str(settings[key]))):
            return value
    except ValueError:
        pass
    raise damaged(f"{key} is {str(settings[key])[:40]!r}, not a number")


def numbers_among(settings: Mapping[str, object], names: Mapping[str, str]) -> dict[str, Any]:
    """The settings that hold a number, perhaps before a unit, under their new ``names``."""
    found = {}
    for key, name in names.items():
        with suppress(InputError):
            found[name] = number({key: re.sub(r"\s*[a-zA-Z]+$", "", str(settings.get(key)))}, key)
    return found


def count(settings: Mapping[str, object], key: str, default: int | None = None) -> int:
    """A whole number of at least 1 from a header."""
    value = float(number(settings, key, default))
    if value < 1 or not value.is_integer():
        raise damaged(f"{key} is {value:g}, not a count")
    return int(value)


def damaged(cause: str) -> InputError:
    """The error for a file that breaks the rules of its format."""
    return InputError(f"{cause}. The file is damaged; copy it from the instrument again.")


def stopped_early(found: int, planned: int) -> CodedWarning:
    """The warning for a run that holds fewer FIDs than it was set up for."""
    text = f"only {found} of the {planned} planned FIDs are there: the run stopped early."
    return CodedWarning("stopped-early", text)
