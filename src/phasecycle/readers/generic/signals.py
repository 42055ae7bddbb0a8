"""The measured values of a table: one series, or several side by side."""

import re
from bisect import bisect
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from phasecycle.delimited import Table
from phasecycle.delimited.headings import squash
from phasecycle.errors import InputError, some
from phasecycle.measurement import CHANNEL, ECHO, REPEAT, ROW, TIME, Axis
from phasecycle.readers.axes import known_dimension, plain_name, si_unit, whole_if_possible
from phasecycle.readers.generic.columns import (
    ERROR,
    HOW_TO_NAME,
    IMAG,
    REAL,
    SHOTS,
    SIGNAL,
    SIGNED_PHASE,
    Column,
    holds_numbers,
    signal_values,
)

_NUMBERED = re.compile(r"(\D*?) ?([-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")
_FRACTIONS = ("probability", "population", "p1")


@dataclass
class Series:
    """The columns that together give one value a line."""

    label: str
    parts: dict[str, Column] = field(default_factory=dict)


@dataclass(frozen=True)
class Signals:
    """Values and errors with shape (series, lines), and what to say of them."""

    values: Any
    errors: Any | None
    metadata: dict[str, Any]
    warnings: tuple[str, ...]


def group_series(table: Table, columns: list[Column]) -> list[Series]:
    """Sort the columns that are no axis into series. Any left out of them are not signals."""
    named = [c for c in columns if c.role in (REAL, SIGNAL) and not c.series]
    if any(column.role == REAL for column in named):
        named = [column for column in named if column.role == REAL]
    named = [column for column in named if squash(column.name) == SIGNAL] or named
    qualified = [c for c in columns if c.role in (REAL, SIGNAL) and c.series]
    # Beside "signal", a "signal 2" is another series; a "fitted signal" is not.
    leads = named + [c for c in qualified if not named or _NUMBERED.fullmatch(c.series)]
    leads = leads or [c for c in columns if c.role is None and holds_numbers(table, c)]
    if not leads:
        raise InputError(f"no column holds the signal. {HOW_TO_NAME}")
    leads.sort(key=lambda column: column.index)
    series = [Series(lead.series or lead.name, {REAL: lead}) for lead in leads]
    parts = _own_parts(columns, leads)
    for part in (IMAG, ERROR, SHOTS):
        _attach(table, [column for column in parts if column.role == part], series)
        lacking = [one.parts[REAL].name for one in series if part not in one.parts]
        if 0 < len(lacking) < len(series):
            raise InputError(f"there is no {part} column for {some(map(repr, lacking))}. Add it.")
    across = series_axis(series)
    if across.values.dtype.kind == "i" and (
        across.name == ROW or np.ptp(across.values) < len(series)
    ):
        return [series[k] for k in np.argsort(across.values)]
    return series


def _own_parts(columns: list[Column], leads: list[Column]) -> list[Column]:
    """Imaginary parts, errors and shots, less those of other columns: time_err, reference_imag."""
    parts = [column for column in columns if column.role in (IMAG, ERROR, SHOTS)]
    own = {squash(lead.series or lead.name) for lead in leads}
    others = {squash(c.series or c.name) for c in columns if c.role not in (IMAG, ERROR, SHOTS)}

    def is_foreign(part: Column) -> bool:
        owner = squash(part.series)
        named = bool(owner) and owner not in own
        timed = part.is_timed and not any(lead.is_timed for lead in leads)
        return timed or (named and (owner in others or known_dimension(owner) == TIME))

    return [part for part in parts if not is_foreign(part)]


def _attach(table: Table, columns: list[Column], series: list[Series]) -> None:
    """Give each column of imaginary parts, errors or shots to its series.

    That is the one of the same name, or else the nearest to its left.
    """
    starts = [one.parts[REAL].index for one in series]
    by_name = {one.parts[REAL].series: one for one in series}
    names_tell = len(by_name) == len(series)
    for column in columns:
        role = str(column.role)
        nearest = series[max(0, bisect(starts, column.index) - 1)]
        owner = by_name.get(column.series, nearest) if names_tell else nearest
        if role in owner.parts:
            if role != IMAG:
                continue  # The errors of the real part serve for the imaginary part too.
            raise InputError(f"{table.label(column.index)} has no real part. {HOW_TO_NAME}")
        for one in series if role == SHOTS and len(columns) == 1 else [owner]:
            one.parts[role] = column


def series_axis(series: list[Series]) -> Axis:
    """The axis that runs across a wide table: rows, repeats, or channels if nothing says."""
    if all(SIGNED_PHASE.fullmatch(one.label) for one in series):
        return Axis(ROW, "", np.arange(len(series)))
    matches = [_NUMBERED.fullmatch(one.label) for one in series]
    stems = {match[1] if match else None for match in matches}
    if len(stems) > 1 or None in stems:
        labels = [one.parts[REAL].name if len(one.parts) == 1 else one.label for one in series]
        unique = len(set(labels)) == len(labels)
        return Axis(CHANNEL, "", np.array(labels) if unique else np.arange(len(labels)))
    numbers = whole_if_possible(np.array([float(match[2]) for match in matches if match]))
    stem = stems.pop() or ""
    name = {"r": ROW, "s": REPEAT, "ch": CHANNEL}.get(stem) or known_dimension(stem)
    values, counts = np.unique(numbers, return_counts=True)
    if (counts > 1).any():
        repeated = some(values[counts > 1])
        raise InputError(f"{stem or 'column'} {repeated} has several columns. Keep one of each.")
    return Axis(
        name if name in (ROW, REPEAT, CHANNEL, ECHO) else plain_name(stem or "column"), "", numbers
    )


def read_signals(table: Table, series: list[Series]) -> Signals:
    """The values of each series, with errors from a column of errors or of shots."""

    def part(role: str) -> Any:
        return np.array([_in_signal_unit(table, one, role) for one in series])

    present = series[0].parts
    values = part(REAL) + 1j * part(IMAG) if IMAG in present else part(REAL)
    if ERROR in present:
        errors = _positive(table, part(ERROR).real, "error", zero=True)
        return Signals(values, errors if errors.any() else None, {}, ())
    if SHOTS in present:
        shots = _positive(table, part(SHOTS).real, "shot count", zero=False)
        return _from_shots(values, shots, squash(present[REAL].name))
    return Signals(values, None, {}, ())


def _in_signal_unit(table: Table, series: Series, role: str) -> Any:
    """One part of a series. An error may be given in per cent, or in µV beside mV."""
    column, lead = series.parts[role], series.parts[REAL]
    values = signal_values(table, column)
    if role == ERROR and column.unit == "%" != lead.unit:
        return values / 100 * np.abs(signal_values(table, lead))
    own, wanted = si_unit(column.unit), si_unit(lead.unit)
    return values * (own[1] / wanted[1]) if own and wanted and own[0] == wanted[0] else values


def _positive(table: Table, values: Any, what: str, *, zero: bool) -> Any:
    bad = (values < 0 if zero else values <= 0).any(axis=0)
    if bad.any():
        line = table.lines[int(np.argmax(bad))]
        raise InputError(f"line {line}: the {what} is not above zero. Correct it.")
    return values


def _from_shots(values: Any, shots: Any, name: str) -> Signals:
    """Binomial errors where the values are fractions of the shots; else errors ∝ 1/√shots."""
    warnings: tuple[str, ...] = ()
    if values.dtype.kind == "f" and values.min() >= 0:
        if name == "counts":
            values = values / shots
            warnings = ("the counts were divided by the shots.",)
        hits = values * shots
        whole = np.allclose(hits, np.rint(hits), rtol=0, atol=0.02)
        if values.max() <= 1 and (whole or name in _FRACTIONS):
            # Two more hits and misses (Agresti and Coull) keep the error above zero at 0 and 1.
            share = (hits + 2) / (shots + 4)
            return Signals(values, np.sqrt(share * (1 - share) / (shots + 4)), {}, warnings)
    if np.ptp(shots) == 0:
        return Signals(values, None, {"shots": float(shots.flat[0])}, warnings)
    warnings += ("each value was taken as the mean of its shots, and weighted by their number.",)
    return Signals(values, 1 / np.sqrt(shots), {"errors_relative": True}, warnings)
