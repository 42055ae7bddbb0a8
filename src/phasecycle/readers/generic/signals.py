"""The measured values of a table: one series, or several side by side."""

import re
from bisect import bisect
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from phasecycle.delimited import Table
from phasecycle.delimited.headings import squash
from phasecycle.errors import InputError, some
from phasecycle.measurement import CHANNEL, ECHO, PULSES, REPEAT, ROW, TIME, Axis
from phasecycle.messages import CodedWarning
from phasecycle.readers.axes import (
    SHORT_FOR_PULSES,
    known_dimension,
    may_count_runs,
    plain_name,
    si_unit,
    whole_if_possible,
)
from phasecycle.readers.generic.columns import (
    ERROR,
    IMAG,
    REAL,
    REFERENCE,
    SHOTS,
    SIGNAL,
    SIGNED_PHASE,
    Column,
    has_thousands,
    how_to_name,
    is_counted,
    signal_values,
)

_NUMBERED = re.compile(r"(\D*?) ?([-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")
_STEMS = {"r": ROW, "s": REPEAT, "ch": CHANNEL}
_RATIO = re.compile("contrast|coherence|probability|population|norm|ratio", re.IGNORECASE)
_FRACTIONS = ("probability", "population", "p1")


@dataclass
class SignalColumns:
    """The columns that together give one value a line."""

    label: str
    parts: dict[str, Column] = field(default_factory=dict)


@dataclass(frozen=True)
class Signals:
    """Values and errors with shape (series, lines), and what to say of them."""

    values: Any
    errors: Any | None
    metadata: dict[str, Any]
    warnings: tuple[CodedWarning, ...]


def group_series(table: Table, columns: list[Column]) -> list[SignalColumns]:
    """Sort the columns that are no axis into series. Any left out of them are not signals."""
    named = [c for c in columns if c.role in (REAL, SIGNAL) and not c.series]
    if any(column.role == REAL for column in named):
        named = [column for column in named if column.role == REAL]
    named = [column for column in named if squash(column.name) == SIGNAL] or named
    qualified = [c for c in columns if c.role in (REAL, SIGNAL) and c.series]
    # Beside "signal", a "signal 2" is another series; a "fitted signal" is not.
    leads = named + [c for c in qualified if not named or _NUMBERED.fullmatch(c.series)]
    leads = leads or [c for c in columns if c.role is None and table.holds_numbers(c.index)]
    if not leads:
        raise InputError(f"no column holds the signal. {how_to_name()}")
    leads.sort(key=lambda column: column.index)
    series = [SignalColumns(lead.series or lead.name, {REAL: lead}) for lead in leads]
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


def signals_and_references(
    table: Table, columns: list[Column]
) -> tuple[list[SignalColumns], list[SignalColumns]]:
    """The signals, and the reference of each if the table has one for all or one for each."""
    references = [column for column in columns if column.is_reference]
    others = [column for column in columns if not column.is_reference]
    if not (_may_lead(table, references) and _may_lead(table, others)):
        return group_series(table, columns), []
    series = group_series(table, others)
    # "reference 1" and "reference 2" are told apart as "signal 1" and "signal 2" are.
    bare = [
        replace(c, series=" ".join(c.series.replace(REFERENCE, "").split())) for c in references
    ]
    divisors = group_series(table, [replace(c, role=c.role or SIGNAL) for c in bare])
    divided_already = any(_RATIO.search(one.parts[REAL].name) for one in series)
    # A signal that changes sign, such as another sample's, is nothing to divide by.
    signed = any(
        IMAG in one.parts or (signal_values(table, one.parts[REAL]).real < 0).any()
        for one in divisors
    )
    if divided_already or signed or len(divisors) not in (1, len(series)):
        return series, []
    return series, divisors * (len(series) // len(divisors))


def _may_lead(table: Table, columns: list[Column]) -> bool:
    return any(c.role in (REAL, SIGNAL, None) and table.holds_numbers(c.index) for c in columns)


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


def _attach(table: Table, columns: list[Column], series: list[SignalColumns]) -> None:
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
            raise InputError(f"{table.label(column.index)} has no real part. {how_to_name()}")
        for one in series if role == SHOTS and len(columns) == 1 else [owner]:
            one.parts[role] = column


def series_axis(series: list[SignalColumns]) -> Axis:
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
    name = _STEMS.get(stem) or known_dimension(stem)
    if stem in SHORT_FOR_PULSES and not may_count_runs(numbers):
        name = PULSES
    values, counts = np.unique(numbers, return_counts=True)
    if (counts > 1).any():
        repeated = some(values[counts > 1])
        raise InputError(f"{stem or 'column'} {repeated} has several columns. Keep one of each.")
    known = name in (ROW, REPEAT, CHANNEL, ECHO) or (name == PULSES and numbers.dtype.kind == "i")
    return Axis(str(name) if known else plain_name(stem or "column"), "", numbers)


def series_stem(series: list[SignalColumns]) -> str:
    """What precedes the number in the headings of a wide table."""
    match = _NUMBERED.fullmatch(series[0].label)
    return (match and match[1]) or ""


def read_signals(table: Table, series: list[SignalColumns], *, weigh_shots: bool = True) -> Signals:
    """The values of each series, with errors from a column of errors or of shots."""

    def part(role: str) -> Any:
        return np.array([_in_signal_unit(table, one, role) for one in series])

    present = series[0].parts
    values = part(REAL) + 1j * part(IMAG) if IMAG in present else part(REAL)
    found = Signals(values, None, {}, ())
    if ERROR in present:
        found = _with_errors(values, _positive(table, part(ERROR).real, "error", zero=True))
    elif SHOTS in present and weigh_shots:
        shots = _positive(table, part(SHOTS).real, "shot count", zero=False)
        found = _from_shots(np.where(np.isnan(shots), np.nan, values), shots, present[REAL])
    leads = [one.parts[REAL] for one in series]
    if IMAG not in present and all(c.is_magnitude for c in leads) and not (values.real < 0).any():
        found.metadata["magnitude"] = values.dtype.kind == "f"
    guessed = [c.name for c in leads if has_thousands(table, c) and not is_counted(c)]
    if guessed and (np.abs(values) >= 1000).any():
        text = f"the commas under {some(map(repr, guessed))} were taken to mark thousands."
        return replace(found, warnings=(*found.warnings, CodedWarning("thousands-marks", text)))
    return found


def _with_errors(values: Any, errors: Any) -> Signals:
    """A point without its error cannot be weighted, so it is a gap, unless most are."""
    lacking = np.isnan(errors) & ~np.isnan(values)
    if 2 * lacking.sum() > np.isfinite(values).sum():
        warning = CodedWarning("errors-unused", "most errors are missing, so none was used.")
        return Signals(values, None, {}, () if np.isnan(errors).all() else (warning,))
    return Signals(np.where(lacking, np.nan, values), errors if np.nansum(errors) else None, {}, ())


def _in_signal_unit(table: Table, series: SignalColumns, role: str) -> Any:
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


def _from_shots(values: Any, shots: Any, lead: Column) -> Signals:
    """Binomial errors where the values are fractions of the shots; else errors ∝ 1/√shots."""
    warnings: tuple[CodedWarning, ...] = ()
    name = squash(lead.name)
    if values.dtype.kind == "f" and not (values < 0).any():
        if name == "counts":
            values = values / shots
            warnings = (CodedWarning("counts-divided", "the counts were divided by the shots."),)
        hits = values * shots
        whole = np.allclose(hits, np.rint(hits), rtol=0, atol=0.02, equal_nan=True)
        if not (values > 1).any() and (whole or name in _FRACTIONS):
            # Two more hits and misses (Agresti and Coull) keep the error above zero at 0 and 1.
            share = (hits + 2) / (shots + 4)
            return Signals(values, np.sqrt(share * (1 - share) / (shots + 4)), {}, warnings)
    if len(kinds := np.unique(shots[np.isfinite(shots)])) == 1:
        return Signals(values, None, {"shots": float(kinds[0])}, warnings)
    weighted = "each value was taken as the mean of its shots, and weighted by their number."
    warnings += (CodedWarning("shots-weighted", weighted),)
    return Signals(values, 1 / np.sqrt(shots), {"errors_relative": True}, warnings)
