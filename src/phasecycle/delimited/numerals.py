"""Numbers as they are typed, with either decimal mark and with thousands marked."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from phasecycle.errors import InputError

_EXPONENT = r"(?:[eEdD][-+]?\d+)?"
_SPELLINGS = {
    ".": re.compile(rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:,\d{{3}})+|\d+)(?:\.\d*)?|\.\d+){_EXPONENT}"),
    ",": re.compile(rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:\.\d{{3}})+|\d+)(?:,\d+)?|,\d+){_EXPONENT}"),
}
_SPACED_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:[ '’]\d{3})+(?:[.,]\d+)?")
_HUNDREDS = re.compile(r"[-+]?[1-9]\d\d")
_DOTTED_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")
_COMMA_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_OTHER = {".": ",", ",": "."}


def tidy(cell: str) -> str:
    """``cell`` with ASCII digits and signs, and without spaces between thousands."""
    if not cell.isascii():
        # A superscript would become a plain digit, and 10³ would read as 103.
        if any(unicodedata.category(char) == "No" for char in cell):
            return cell
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    return re.sub("[ '’]", "", cell) if _SPACED_THOUSANDS.fullmatch(cell) else cell


def readings(cell: str) -> dict[str, float]:
    """The value of ``cell`` under each decimal mark that makes a number of it."""
    text = tidy(cell)
    return {
        mark: float(text.replace(_OTHER[mark], "").replace(",", ".").lower().replace("d", "e"))
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(text)
    }


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that ``cells`` prove. ``"grouped"`` is added by the likes of 1.234,5."""
    proven: set[str] = set()
    for cell in cells:
        if ("," in cell or "." in cell) and len(found := readings(cell)) == 1:
            proven.update(found)
            if "," in found and "." in cell:
                proven.add("grouped")
    return proven


def may_group_by_points(cells: Sequence[str]) -> bool:
    """Whether ``cells`` run like 500, 1.000, 1.500, where the point may well mark thousands."""
    dotted = (cell for cell in cells if "." in cell)
    return all(map(_DOTTED_THOUSANDS.fullmatch, dotted)) and any(map(_HUNDREDS.fullmatch, cells))


def resolve(cell: str, found: dict[str, float], marks: set[str]) -> float:
    """Choose between the two readings of 1,234 or 1.234 by the ``marks`` proven around it.

    With no proof either way 1.234 is a decimal, unless ``marks`` holds ``"doubtful"``.
    """
    if "," not in marks and ("." in marks or ("," not in cell and "doubtful" not in marks)):
        return found["."]
    if "," in marks and "." not in marks and ("," in cell or "grouped" in marks):
        return found[","]
    small, large = sorted(found.values(), key=abs)
    raise InputError(
        f"{cell!r} is ambiguous: its mark could be for decimals ({small:g}) or for thousands "
        f"({large:g}). Save the numbers with decimal points and no thousands marks."
    )


def may_group_by_commas(cells: Sequence[str]) -> bool:
    """Whether ``cells`` run like 2,035, 1,410, 987, as counts with their thousands marked do."""
    grouped = [cell for cell in cells if "," in cell]
    if not grouped or not all(map(_COMMA_THOUSANDS.fullmatch, grouped)):
        return False
    return len(grouped) == len(cells) or any(map(_HUNDREDS.fullmatch, cells))
