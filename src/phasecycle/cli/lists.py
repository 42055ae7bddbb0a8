"""Options that hold several values, and outputs that stand for several files."""

import re
from collections.abc import Sequence
from pathlib import Path

from phasecycle.errors import InputError


def for_each(path: Path | None, pulses: Sequence[int]) -> list[Path | None]:
    """An output's path for each member of a series: ``table-m8.csv`` for ``table.csv``."""
    several = path and len(pulses) > 1
    return [path.with_stem(f"{path.stem}-m{m}") if path and several else path for m in pulses]


def numbers(text: str | None, option: str) -> list[float] | None:
    """The numbers in a comma-separated option."""
    if text is None:
        return None
    try:
        return [float(part) for part in re.split(r"[,;\s]+", text.strip())]
    except ValueError:
        raise InputError(f"{option} takes numbers joined by commas, not {text!r}.") from None


def whole_numbers(text: str | None, option: str) -> list[int] | None:
    """The whole numbers in a comma-separated option."""
    try:
        return None if text is None else [int(word) for word in re.findall(r"[^,;\s]+", text)]
    except ValueError:
        raise InputError(f"{option} takes whole numbers, as in 2,4,8, not {text!r}.") from None


def ends(text: str | None, option: str) -> tuple[str | None, str | None]:
    """The two sides of a FROM:TO option. A side that is left out is None."""
    if text is None:
        return None, None
    if text.count(":") != 1:
        raise InputError(f"{option} takes FROM:TO, with one colon, not {text!r}.")
    low, high = (side.strip() or None for side in text.split(":"))
    return low, high
