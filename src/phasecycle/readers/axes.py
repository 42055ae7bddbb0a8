"""Axes in SI units, under the names that the analysis knows."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phasecycle.delimited.headings import squash
from phasecycle.errors import InputError, some
from phasecycle.measurement import (
    CHANNEL,
    ECHO,
    PULSES,
    REPEAT,
    ROW,
    TIME,
    TRANSIENT,
    Axis,
    TimeAxis,
)
from phasecycle.units import time_scale

_PREFIXES = {"p": -12, "n": -9, "u": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9, "T": 12}
_BASES = {"T": ("T", 0), "G": ("T", -4), "Hz": ("Hz", 0), "deg": ("deg", 0)}
_BASES |= {name: (name, 0) for name in ("s", "V", "A", "W", "K")}
_WORDS = {"gauss": "G", "tesla": "T", "°": "deg", "degree": "deg", "degrees": "deg", "mt": "mT"}
_WORDS |= {"hz": "Hz", "khz": "kHz", "ghz": "GHz", "g": "G", "v": "V"}
_LONG_TIMES = {"min": 60.0, "minutes": 60.0, "h": 3600.0, "hours": 3600.0}
_NO_UNIT = {"", "index", "none", "au", "arb", "arbu", "arbunits", "#", "-", "1", "count", "counts"}
_NO_UNIT |= {"na"}
_BY_UNIT = {"s": TIME, "T": "field", "Hz": "frequency"}

_SYNONYMS = {
    ROW: "row rows rownumber rowindex cyclerow step phasestep cyclestep trace",
    REPEAT: "repeat repeats repetition repetitions rep scan scans run",
    ECHO: "echo echoes echonumber echoindex echono necho",
    TRANSIENT: "transient transienttime acquisitiontime",
    CHANNEL: "channel",
    PULSES: "pulses npulses npi nπ pipulses πpulses npipulses numpulses numberofpulses "
    "numberofpipulses pulsenumber pulsecount mpulses",
    TIME: "time times t delay delays delaytime delaytimes wait waittime idletime idletimes "
    "echotime evolutiontime 2tau 2τ zeit",
}
SHORT_FOR_PULSES = ("m", "n", "cpmg")  # but only where the values suit that
_STATED: dict[TimeAxis, str] = {
    "total": "totaltime ttotal total totalevolutiontime",
    "tau": "tau taus τ",
    "spacing": "spacing pulsespacing interpulsespacing",
    "recovery": "recoverytime recoverydelay inversiontime",
}
_DIMENSIONS = {word: dim for dim, words in _SYNONYMS.items() for word in words.split()}
_TIME_AXES = {word: kind for kind, words in _STATED.items() for word in words.split()}


_EDGE = r"(?<![a-z\d])"
_END = r"(?![\da-z]|[.,p]\d)"
# XY8-4 is four blocks of eight pulses. An export's xy8_16_batch0 has sixteen pulses.
_BLOCKS = re.compile(
    rf"{_EDGE}(?:xy-?(4|8|16)[-_]|kdd[-_]?)n?[-_]?(\d{{1,4}}){_END}([-_](?:batch|pulses))?"
)
_KDD_BLOCK = 20
_COUNTS = (
    re.compile(rf"{_EDGE}(?:n|m|np|npulses|pulses)[-_=]?(\d{{1,5}}){_END}"),
    re.compile(rf"{_EDGE}(\d{{1,5}})[-_]?pulses?(?![a-z])"),
    re.compile(rf"{_EDGE}(?:cpmg|cp|udd|pdd)[-_]?([1-9]\d{{0,3}}){_END}"),
)
# In EPR a "2-pulse" echo is the Hahn echo, which has one π pulse.
_EXPERIMENT_NAMES = re.compile(rf"{_EDGE}[2-6][-_]?pulse(?![a-z])")

# The usual order of the dimensions. None stands for any other.
ORDER = (CHANNEL, PULSES, None, REPEAT, ROW, TIME, ECHO, TRANSIENT)
DIMENSIONS = frozenset(filter(None, ORDER))


def rank(name: str | None) -> int:
    """The place of a dimension in the usual order."""
    return ORDER.index(name if name in DIMENSIONS else None)


def time_convention(name: str) -> dict[str, Any]:
    """What the name of a time axis says: ``time_axis``, and ``metadata`` to go with it."""
    stated = stated_time_axis(name)
    return {"time_axis": stated, "metadata": {"tau_by_name": True} if stated == "tau" else {}}


def pulse_counts(values: Any) -> Any:
    """Numbers of pulses, as integers."""
    counts = whole_if_possible(np.asarray(values))
    if counts.dtype.kind not in "iu" or (counts < 0).any():
        raise InputError(
            f"the numbers of pulses must be whole, not {some(np.unique(counts), 4)}. Correct them."
        )
    return counts


def as_headed(axes: list[Axis], heading: str) -> tuple[list[Axis], dict[str, str]]:
    """``axes`` with that of the pulses under the user's own name, and metadata that point to it."""
    own, names = plain_name(heading), [axis.name for axis in axes]
    if own in names or PULSES not in names:
        return axes, {}
    return [replace(a, name=own) if a.name == PULSES else a for a in axes], {"pulses_axis": own}


def may_count_runs(numbers: Iterable[int]) -> bool:
    """Whether numbers in names go up in ones, as those of repeats do and those of pulses seldom."""
    return not (np.diff(np.unique(list(numbers))) > 1).any()


def pulses_in_name(name: str) -> int | None:
    """The m in a file name such as ``nv_N16.dat``, ``cpmg16.csv`` or ``xy8-2.csv``."""
    stem = _EXPERIMENT_NAMES.sub("", PurePath(name).name.lower())
    if blocks := _BLOCKS.search(stem):
        size, number = int(blocks[1] or _KDD_BLOCK), int(blocks[2])
        counts_pulses = number % size == 0 and (blocks[3] or size == _KDD_BLOCK)
        found = {number if counts_pulses else size * number}
    else:
        each = ({int(number) for number in pattern.findall(stem)} for pattern in _COUNTS)
        found = next(filter(None, each), set())
    return (found.pop() or None) if len(found) == 1 else None


def stated_time_axis(name: str) -> TimeAxis | None:
    """What a column called ``name`` says that it holds."""
    return _TIME_AXES.get(squash(name))


def known_dimension(name: str) -> str | None:
    """The dimension that people mean by ``name``, if it is one that the analysis knows."""
    if stated_time_axis(name):
        return TIME
    return _DIMENSIONS.get(squash(name))


def si_unit(unit: str) -> tuple[str, float] | None:
    """The SI unit for ``unit`` and the factor to it, or None for a unit that we do not know."""
    text = unicodedata.normalize("NFKC", unit).strip().replace("μ", "u")
    if (scale := time_scale(text) or _LONG_TIMES.get(text.lower())) is not None:
        return "s", scale
    if squash(text) in _NO_UNIT:
        return "", 1.0
    text = _WORDS.get(text.lower(), text)
    for base, (name, exponent) in _BASES.items():
        if text.endswith(base) and (prefix := text.removesuffix(base)) in _PREFIXES:
            return name, float(f"1e{exponent + _PREFIXES[prefix]}")
    return None


def to_si(values: ArrayLike, unit: str) -> tuple[Any, str]:
    """``values`` in the SI unit. A unit that we do not know, such as dB, is left as it is."""
    name, scale = si_unit(unit) or (unit.strip(), 1.0)
    given = np.asarray(values, dtype=float)
    # Dividing by 1e9, which is exact, makes 100 ns the float nearest to 1e-7.
    scaled = given * scale if scale >= 1 else given / 10.0 ** round(-math.log10(scale))
    if not np.isfinite(scaled).all():
        raise InputError("an axis holds values that are not finite. Save the file again.")
    return scaled, name


def swept_axis(name: str, unit: str, values: ArrayLike) -> Axis:
    """An instrument's sweep, named by its unit where that tells what it is."""
    scaled, si = to_si(values, unit)
    known = known_dimension(name)
    if known in (TRANSIENT, ECHO) or (known and not si):
        return Axis(str(known), si, scaled)
    return Axis(_BY_UNIT.get(si) or plain_name(name), si, scaled)


def index_axis(name: str, size: int, *, start: int = 0) -> Axis:
    """An axis that only counts."""
    return Axis(name, "", np.arange(start, start + size))


def plain_name(name: str) -> str:
    """``name`` as a word that is easy to type in an option."""
    return re.sub(r"\W+", "_", name.casefold()).strip("_")[:40] or "axis"


def distinct(axes: Iterable[Axis]) -> list[Axis]:
    """``axes`` with no name twice. The fastest keeps its name, and others become ``time_2``."""
    kept: list[Axis] = []
    for axis in reversed(list(axes)):
        taken = {other.name for other in kept}
        names = (axis.name, *(f"{axis.name}_{k}" for k in range(2, len(kept) + 2)))
        kept.insert(0, replace(axis, name=next(name for name in names if name not in taken)))
    return kept


def whole_if_possible(values: Any) -> Any:
    """Labels such as row numbers as integers, if they all are."""
    if values.dtype.kind == "f" and np.all((values == np.rint(values)) & (abs(values) < 2**53)):
        return values.astype(np.int64)
    return values
