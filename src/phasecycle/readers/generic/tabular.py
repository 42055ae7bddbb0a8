"""Measurements in tables: long or wide, with headings or without."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from phasecycle.arrays import frozen
from phasecycle.delimited import Table, read_table
from phasecycle.errors import InputError, some
from phasecycle.measurement import (
    CHANNEL,
    ECHO,
    PULSES,
    ROW,
    TIME,
    Axis,
    Data,
    Measurement,
    MeasurementSeries,
    PlainArray,
)
from phasecycle.messages import CodedWarning, option
from phasecycle.readers import axes as naming
from phasecycle.readers.base import head_text
from phasecycle.readers.generic import columns as named
from phasecycle.readers.generic import table_lines
from phasecycle.readers.generic.columns import REFERENCE, SIGNAL, SKIP, Column
from phasecycle.readers.generic.rows import apply_comments, check_comments
from phasecycle.readers.generic.signals import (
    read_signals,
    series_axis,
    series_stem,
    signals_and_references,
)
from phasecycle.readers.generic.table_axes import (
    calibration_marks,
    find_keys,
    settle_axes,
    total_times,
)
from phasecycle.readers.gridding import grid, without_gaps


def read(path: Path, columns: Sequence[str] | None = None) -> Data:
    """The measurement in a table. ``columns`` replaces its headings."""
    if path.suffix.lower() == ".toml" or head_text(path, 64).lstrip().startswith("{"):
        raise InputError(
            "it holds settings or JSON of an unknown kind, not a measurement. Name a data file; "
            f"an experiment file or a manifest is given as {option('experiment')}."
        )
    table = read_table(path)
    comments = check_comments(table.preamble)
    return apply_comments(from_table(table, columns, files=(path,)), comments)


def from_table(table: Table, names: Sequence[str] | None = None, **fields: Any) -> Data:
    """Find the axes and the signal of ``table``. ``fields`` are given to each measurement."""
    warnings: list[CodedWarning] = []
    table = table_lines.lines_as_columns(table, names)
    if names is not None:
        table = named.rename(table, names)
    if table.header is None:
        table, guesses = named.guess_headings(table)
        warnings += guesses
    table = table_lines.times_down_the_page(table)
    columns = settle_axes(table, named.describe(table), warnings)
    table = _with_times(table, columns, warnings)
    fields = {"format": "table"} | fields
    parts = _by_pulses(table, columns)
    if not parts:
        return _measurement(table, columns, warnings, fields)
    columns = [replace(c, role=SKIP) if c.role == PULSES else c for c in columns]
    members = tuple(
        _measurement(part, columns, [*warnings], fields, pulses=m) for m, part in parts.items()
    )
    return MeasurementSeries(members) if len(members) > 1 else members[0]


def _with_times(table: Table, columns: list[Column], warnings: list[CodedWarning]) -> Table:
    """``table`` without the lines whose time is empty."""
    time = next((column for column in columns if column.role == TIME), None)
    if time is None or (gaps := table.gaps(time.index)).all() or not gaps.any():
        return table
    text = f"line {some(np.array(table.lines)[gaps])} has no time, and was left out."
    warnings.append(CodedWarning("empty-cells", text))
    return table.take(np.flatnonzero(~gaps).tolist())


def _by_pulses(table: Table, columns: list[Column]) -> dict[int, Table]:
    """The lines of each m, unless all share one grid, or m is itself what is swept."""
    column = next((column for column in columns if column.role == PULSES), None)
    if column is None:
        return {}
    counts = naming.pulse_counts(table.numbers(column.index, counts=True))
    rows = {m: np.flatnonzero(counts == m).tolist() for m in dict.fromkeys(counts.tolist())}
    keys = [table.texts(c.index) for c in columns if c.role in naming.DIMENSIONS - {PULSES}]
    places = list(zip(*keys, strict=True))
    grids = {frozenset(places[k] for k in own) for own in rows.values()}
    times = next((table.texts(c.index) for c in columns if c.role == TIME), None)
    swept = times and all(len({times[k] for k in own}) == 1 for own in rows.values())
    trains = any(column.role == ECHO for column in columns)
    if len(rows) > 1 and (len(grids) == 1 or (swept and not trains)):
        return {}
    return {m: table.take(own) for m, own in rows.items()}


def _measurement(
    table: Table,
    columns: list[Column],
    warnings: list[CodedWarning],
    fields: dict[str, Any],
    **known: Any,
) -> Measurement:
    series, references = signals_and_references(table, columns)
    used = {column.index for one in (*series, *references) for column in one.parts.values()}
    keys = find_keys(table, columns, used, warnings)
    stated = naming.time_convention(next((c.name for c in columns if c.role == TIME), ""))
    if totals := total_times(table, columns, warnings):
        keys, stated = [totals], naming.time_convention("total")
    if len(keys) > 1:
        axes, order = grid(keys, table.lines)
    else:
        axes, order = keys, np.arange(len(table.lines))
        warnings += _repeat_warnings(keys[0])
    signals = read_signals(table, series, weigh_shots=not references)
    values, errors, across = signals.values, signals.errors, series_axis(series)
    axes = [across, *axes] if len(series) > 1 or across.name == ROW else axes
    if references:
        divisors = read_signals(table, references, weigh_shots=False)
        values = np.concatenate([values, np.where(divisors.values == 0, np.nan, divisors.values)])
        if errors is not None:  # A reference without errors is taken as exact.
            own = np.zeros_like(errors) if divisors.errors is None else divisors.errors
            errors = np.concatenate([errors, own])
        known |= {"signal_channel": SIGNAL, "reference_channel": REFERENCE}
        axes = [replace(axis, name="series") if axis.name == CHANNEL else axis for axis in axes]
        axes.insert(0, Axis(CHANNEL, "", np.array([SIGNAL, REFERENCE])))
    axes = naming.distinct(axes)
    shape = [len(axis.values) for axis in axes]
    final = sorted(range(len(axes)), key=lambda k: naming.rank(axes[k].name))
    heading = next((c.name for c in columns if c.role == PULSES), series_stem(series))
    axes, pointer = naming.as_headed(axes, heading)
    known |= pointer

    def arranged(lines: Any) -> Any:
        placed = np.where(order < 0, np.nan, lines[:, order]).reshape(shape).transpose(final)
        return PlainArray(frozen(placed), tuple(axes[k] for k in final))

    known |= calibration_marks(table, columns) if len(keys) == 1 else {}
    stated["metadata"] |= signals.metadata | known | fields.get("metadata", {})
    found = Measurement(
        arranged(values),
        errors=None if errors is None else arranged(errors),
        warnings=(*warnings, *signals.warnings),
        **(stated | fields | {"metadata": stated["metadata"]}),
    )
    empty = np.array(table.lines)[np.isnan(values).any(axis=0)].tolist()
    return without_gaps(found, f"line {some(dict.fromkeys(empty))}") if len(empty) else found


def _repeat_warnings(key: Axis) -> list[CodedWarning]:
    if len(np.unique(key.values)) == len(key.values):
        return []
    text = (
        f"some values of the {key.name} occur on several lines, and each is kept as a point. If "
        "they are rows of a phase cycle, number them in a column headed row."
    )
    return [CodedWarning("repeated-times", text)]
