"""Column headings: their names and the units written beside them."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from phasecycle.units import time_scale

_WIDE_BRACKETS = str.maketrans("（）［］【】／", "()[][]/")
# µ as it survives a wrong encoding, LaTeX, Origin or a keyboard that lacks it.
_MICRO = re.compile(r"(?:Âµ|Î¼|\$?\\mu\$? ?|\\g\(m\)|(?<![A-Za-z])mu)s\b\$?")
_BRACKETED = re.compile(r"(.*?)[(\[{]([^()\[\]{}]*)[)\]}](.*)", re.DOTALL)
_SUFFIXED = re.compile(r"(.*[^\s_/,.-])(?:\s+in\s+|[\s_/,.-]+)([^\s_/,.-]+)", re.DOTALL)
_OTHER_UNITS = re.compile(r"[kmuμ]?(?:v|g|hz)|[mg]hz|[muμ]t|deg|rad|min|au|arb", re.IGNORECASE)
_UNIT_WORDS = re.compile(
    r"[(\[].*[)\]]|[-–1%°#tk]|a\.? ?u\.?|arb\b.*|counts?|cps|volts?|norm\w*|none|n/a", re.IGNORECASE
)


def squash(name: str) -> str:
    """``name`` in lower case, without spaces or punctuation, for comparing."""
    plain = unicodedata.normalize("NFKC", name).casefold().replace("μ", "u")
    return "".join(char for char in plain if char.isalnum()) or plain.strip()


def split_unit(heading: str) -> tuple[str, str]:
    """The name and unit in ``time (µs)``, ``time [us]``, ``time/us`` or ``time_us``."""
    heading = _MICRO.sub("µs", heading.strip()[:200].translate(_WIDE_BRACKETS))
    if match := _BRACKETED.fullmatch(heading):
        name = f"{match[1].strip()} {match[3].strip()}".strip()
        return name, match[2].strip().removeprefix("in ")
    if (match := _SUFFIXED.fullmatch(heading)) and _is_physical(match[2]):
        return match[1].removesuffix(" in"), match[2]
    return heading, ""


def stated_unit(attributes: Mapping[Any, Any]) -> str:
    """The unit among the attributes of an array, under ``units`` or ``unit`` in any case."""
    by_name = {str(key).lower(): value for key, value in attributes.items()}
    return str(by_name.get("units") or by_name.get("unit") or "")


def _is_physical(word: str) -> bool:
    return word == "T" or time_scale(word) is not None or bool(_OTHER_UNITS.fullmatch(word))


def is_unit_row(cells: tuple[str, ...]) -> bool:
    """Whether ``cells`` are units, set in a line of their own below the names."""
    return all(_is_physical(cell) or _UNIT_WORDS.fullmatch(cell) for cell in cells if cell)
