"""What a reader is, and how it finds the files and settings that belong together."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Protocol

from phasecycle.errors import InputError
from phasecycle.files import decode
from phasecycle.measurement import Data

MAX_HEADER_BYTES = 64 * 2**20


class Reader(Protocol):
    """A module that reads one format."""

    def claims(self, path: Path, /) -> bool:
        """Whether the file or folder is in this format, even if damaged or incomplete."""

    def read(self, path: Path, /) -> Data:
        """The data as stored. Its errors need not name ``path``; the registry adds it."""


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


def count(settings: Mapping[str, object], key: str, default: int | None = None) -> int:
    """A whole number of at least 1 from a header."""
    value = float(number(settings, key, default))
    if value < 1 or not value.is_integer():
        raise damaged(f"{key} is {value:g}, not a count")
    return int(value)


def damaged(cause: str) -> InputError:
    """The error for a file that breaks the rules of its format."""
    return InputError(f"{cause}. The file is damaged; copy it from the instrument again.")
