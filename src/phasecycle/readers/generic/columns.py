"""What each column of a table holds, judged by its heading or, lacking one, by its values."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.delimited import Table
from phasecycle.delimited.headings import split_unit, squash
from phasecycle.delimited.numerals import may_group_by_commas
from phasecycle.errors import InputError
from phasecycle.measurement import TIME
from phasecycle.messages import CodedWarning, option
from phasecycle.readers.axes import known_dimension, si_unit
from phasecycle.units import parse_time, time_scale

REAL, IMAG, SIGNAL, ERROR, SHOTS, SKIP = "real", "imag", "signal", "error", "shots", "skip"

REFERENCE, CALIBRATION = "reference", "calibration"

_WORDS = {
    REAL: "real re realpart inphase realteil",
    IMAG: "imag im imaginary imagpart imaginarypart quadrature imaginärteil",
    ERROR: "error errors err yerr dy sigma σ std stdev stddev stderr sd se sem uncertainty",
    SHOTS: "shots nshots numshots averages navg nscans",
    CALIBRATION: "cal calibration calpoint calibrationpoint iscal iscalibration iscalpoint",
    SKIP: "skip index idx # no nr point fit fitted model residual residuals note notes comment",
    SIGNAL: "signal amplitude intensity value data y probability population p1 coherence "
    "contrast magnitude integral area counts sig abs modulus",
}
_PHRASES = {"standarderror": ERROR, "standarddeviation": ERROR, "": SKIP, "-": SKIP, "_": SKIP}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()} | _PHRASES
_WORD = re.compile(r"[A-Z]?[a-z]+|[^\W\d_]+|(?:(?<!\w)-)?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?")
_SIGNAL_WORDS = {"signal", "amplitude", "intensity", "integral", "magnitude", "sig"}
_REFERENCE_WORDS = {"reference", "ref", "referenz"}
_MAGNITUDE = re.compile(r"magnitude|modulus|(?<![a-z])abs(?:olute)?(?![a-z])|\|.+\||betrag")
_COUNTS = re.compile(r"(?<![a-z])(?:counts?|cts|photons?)(?![a-z/])", re.IGNORECASE)
_WITH_UNIT = re.compile(r"([\d.,eE+-]+)\s*([^\W\d_j]+)")
SIGNED_PHASE = re.compile("[-+−][xy]", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    """A column of a table.

    Attributes:
        role: A dimension such as ``time``; or real, imag, signal, error, shots or skip; or None.
        series: What is left of the name without its role: ``row 3`` of ``row3_imag``.
    """

    index: int
    name: str
    unit: str
    role: str | None
    series: str

    @property
    def is_timed(self) -> bool:
        """Whether its unit is one of time."""
        return (si_unit(self.unit) or ("",))[0] == "s"

    @property
    def is_reference(self) -> bool:
        """Whether it is part of a reference, by which the signal is to be divided."""
        return REFERENCE in self.series.split()

    @property
    def is_magnitude(self) -> bool:
        """Whether it is headed as an absolute value."""
        return bool(_MAGNITUDE.search(f"{self.name} {self.unit}".lower()))


def how_to_name() -> str:
    """The remedy for columns that cannot be told apart."""
    return (
        "Add a line of headings such as time_us,real,imag or time_us,signal,error, or give them "
        f"as in {option('columns', 'time_us,signal')}."
    )


def describe(table: Table) -> list[Column]:
    """The columns of a table that has headings."""
    return paired([describe_heading(k, heading) for k, heading in enumerate(table.header or ())])


def paired(columns: list[Column]) -> list[Column]:
    """``columns``, with I and Q, or X and Y beside a time, as real and imaginary parts."""
    by_name = {squash(column.name): column for column in columns if column.name.isalpha()}
    pairs = [("i", "q"), ("mx", "my")]
    pairs += [("x", "y")] if any(column.role == TIME for column in columns) else []
    for pair in pairs:
        if by_name.keys() >= set(pair) and not any(c.role in (REAL, IMAG) for c in columns):
            for name, role in zip(pair, (REAL, IMAG), strict=True):
                columns[by_name[name].index] = replace(by_name[name], role=role, series="")
    return columns


def describe_heading(index: int, heading: str) -> Column:
    """The column under ``heading``."""
    name, unit = split_unit(heading)
    if not unit and len(name) > 1 and time_scale(name):  # "usec"; a lone S is a signal
        name, unit = TIME, name
    if SIGNED_PHASE.fullmatch(name):
        return Column(index, name, unit, None, name)
    if _ROLES.get(squash(unit)) in (REAL, IMAG):  # "signal (real)"
        name, unit = f"{name} {unit}", ""
    if squash(name) in ("re", "im") and squash(unit) in _ROLES:  # "Re(signal)"
        unit = ""
    if role := known_dimension(name) or _ROLES.get(squash(name)):
        return Column(index, name, unit, role, "")
    if name.lower().startswith("unnamed:"):
        return Column(index, name, unit, SKIP, "")
    words = [REFERENCE if w.casefold() in _REFERENCE_WORDS else w for w in _WORD.findall(name)]
    roles = [_ROLES.get(word.casefold()) for word in words]
    role = next((part for part in (ERROR, SHOTS, IMAG, REAL) if part in roles), None)
    role = role or (SIGNAL if _SIGNAL_WORDS & {word.casefold() for word in words} else None)
    dropped = {role, SIGNAL, *([REAL, IMAG] if role == ERROR else [])} - {None}
    series = " ".join(word for word, its in zip(words, roles, strict=True) if its not in dropped)
    return Column(index, name, unit, role, series.casefold())


def rename(table: Table, names: Sequence[str]) -> Table:
    """``table`` under the user's headings. A last name such as ``row...`` numbers the rest."""
    given = list(names)
    if given and given[-1].endswith("...") and len(given) <= table.width:
        stem = given.pop().removesuffix("...")
        given += [f"{stem} {k}" for k in range(table.width - len(given))]
    if len(given) != table.width:
        raise InputError(
            f"{len(given)} column names were given, and the table has {table.width} columns. "
            "Name each one; skip leaves a column out."
        )
    units = ("" if split_unit(name)[1] else table.unit(k) for k, name in enumerate(given))
    header = (f"{name} ({unit})" if unit else name for name, unit in zip(given, units, strict=True))
    return replace(table, header=tuple(header))


def guess_headings(table: Table) -> tuple[Table, tuple[CodedWarning, ...]]:
    """Headings for bare columns of numbers, and a warning if they are not the only choice."""
    if table.width == 1:
        raise InputError("it has one column, and so no times. Add a column of times before it.")
    unheaded = InputError(f"its {table.width} columns have no headings. {how_to_name()}")
    if table.width > 4:
        raise unheaded
    gaps = np.any([table.gaps(k) for k in range(table.width)], axis=0)
    whole = table if gaps.all() else table.take(np.flatnonzero(~gaps).tolist())
    values = [
        axis_values(whole, Column(0, TIME, "", TIME, ""))[0],
        *(signal_values(whole, Column(k, "", "", None, "")).real for k in range(1, table.width)),
    ]
    # A decay may well start at (0, 1), but then its next point is near.
    if table.cells[:1] == (("0", "1", "2", "3")[: table.width],) and len(whole.lines) > 3:
        first, *steps = np.abs(np.diff(values[1]))
        if first > 2 * max(steps) and values[1].max() > 1:
            raise InputError(
                f"line {table.lines[0]} could be data, or the numbers that pandas gives to "
                "columns. Replace it with headings such as time_us,signal, or add them above it."
            )
    if table.width == 2:
        if is_sweep(values[1]) and not _is_monotonic(values[0]):
            raise InputError(
                f"its second column looks like the times, not its first. {how_to_name()}"
            )
        return rename(table, [TIME, SIGNAL]), ()
    if table.width == 4:
        if not (counts_sweep(values[0], values[1]) and (values[3] < 0).any()):
            raise unheaded
        names = ["index", TIME, REAL, IMAG]
    elif counts_sweep(values[0], values[1]):
        names = ["index", TIME, SIGNAL]
    elif (values[2] < 0).any() and not (is_index(values[0]) and _is_rising(values[1])):
        names = [TIME, REAL, IMAG]
    elif _is_scatter(values[2], values[1]):
        names = [TIME, SIGNAL, ERROR]
    else:
        raise InputError(
            "its three columns have no headings, and could be time, real, imaginary; or time, "
            f"signal, error; or index, time, signal. {how_to_name()}"
        )
    taken = f"the columns have no headings, and were taken as {', '.join(names)}. {how_to_name()}"
    return rename(table, names), (CodedWarning("columns-guessed", taken),)


def _is_scatter(errors: Floats, signal: Floats) -> bool:
    """Whether ``errors`` are steady, and of the size of the noise in ``signal``."""
    if len(signal) < 16 or errors.min() <= 0:
        return False
    noise = 0.6 * np.median(np.abs(np.diff(signal, 2)))  # σ, if it is Gaussian
    steady = np.median(np.abs(np.diff(errors))) < 0.3 * noise
    return bool(steady and noise / 4 < np.median(errors) < 4 * noise)


def is_index(values: Floats) -> bool:
    """Whether ``values`` count up in ones from 0 or 1."""
    return values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))


def counts_sweep(first: Floats, second: Floats) -> bool:
    """Whether one column only numbers the lines, and the next holds the sweep."""
    return is_index(first) and is_sweep(second)


def is_sweep(values: Floats) -> bool:
    """Whether ``values`` rise in even steps, or by an even factor, as no measured signal does."""
    if len(values) < 4 or not _is_rising(values):
        return False
    scales = [values, np.log(values)] if values[0] > 0 else [values]
    return any(np.ptp(np.diff(scale)) < 0.02 * np.diff(scale).mean() for scale in scales)


def _is_rising(values: Floats) -> bool:
    return values[0] >= 0 and bool(np.all(np.diff(values) > 0))


def _is_monotonic(values: Floats) -> bool:
    return bool(np.all(np.diff(values) >= 0) or np.all(np.diff(values) <= 0))


def signal_values(table: Table, column: Column) -> Any:
    """A column of measured values, with NaN where a cell is empty."""
    return table.values(column.index, counts=is_counted(column) or has_thousands(table, column))


def is_counted(column: Column) -> bool:
    """Whether its heading says that it holds whole numbers."""
    return column.role == SHOTS or bool(_COUNTS.search(f"{column.name} {column.unit}"))


def has_thousands(table: Table, column: Column) -> bool:
    """Whether only the run of its values says that its commas mark thousands."""
    return column.role != ERROR and may_group_by_commas([row[column.index] for row in table.cells])


def axis_values(table: Table, column: Column) -> tuple[Any, str]:
    """The values of an axis and their unit, which may be written in each cell: ``2 us``."""
    last = _WITH_UNIT.fullmatch(table.texts(column.index)[-1])
    unit = last and ((si_unit(last[2]) or ("",))[0] or ("s" if column.role == TIME else ""))
    if not unit:
        return table.numbers(column.index), column.unit
    values = []
    for line, text in zip(table.lines, table.texts(column.index), strict=True):
        try:
            values.append(parse_time(text) if unit == "s" else _in_unit(text, unit))
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
    return np.array(values), unit


def _in_unit(text: str, unit: str) -> float:
    """A cell such as ``3400 G``, in the SI unit of its column."""
    parts = _WITH_UNIT.fullmatch(text)
    own = si_unit(parts[2]) if parts else None
    if parts and own and own[0] == unit:
        with suppress(ValueError):
            return float(parts[1]) * own[1]
    raise InputError(
        f"{text!r} is not a number with a decimal point and a unit like that of the last line. "
        "Correct it, or put the unit in the heading."
    )
