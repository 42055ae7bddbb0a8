"""Measurements in tables: long or wide, with headings or without."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from phasecycle.delimited import Table, read_table
from phasecycle.delimited.numerals import readings
from phasecycle.errors import InputError, some
from phasecycle.measurement import (
    CHANNEL,
    ECHO,
    REPEAT,
    ROW,
    TIME,
    TRANSIENT,
    Axis,
    Measurement,
    labelled,
)
from phasecycle.readers import axes as naming
from phasecycle.readers.base import head_text
from phasecycle.readers.generic import columns as named
from phasecycle.readers.generic.columns import HOW_TO_NAME, REAL, SHOTS, SIGNAL, SKIP, Column
from phasecycle.readers.generic.rows import apply_comments
from phasecycle.readers.generic.signals import group_series, read_signals, series_axis
from phasecycle.readers.gridding import count_distinct, fills_grid, grid

_ORDER = (CHANNEL, None, REPEAT, ROW, TIME, ECHO, TRANSIENT)  # None stands for any other axis.
_TIME_HEADING = re.compile(r"[\d.,]+(?:[eE][-+]?\d+)?\s*(?:[pnuµμm]?s)?")
_DELAY_WORD = re.compile("delay|tau|τ|evolution|echo", re.IGNORECASE)
_DIMENSIONS = frozenset(filter(None, _ORDER))


def read(path: Path, columns: Sequence[str] | None = None) -> Measurement:
    """The measurement in a table. ``columns`` replaces its headings."""
    if path.suffix.lower() == ".toml" or head_text(path, 64).lstrip().startswith("{"):
        raise InputError(
            "it holds settings or JSON of an unknown kind, not a measurement. Name a data file; "
            "an experiment file or a manifest goes after --experiment."
        )
    table = read_table(path)
    if columns is not None:
        table = named.rename(table, columns)
    return apply_comments(from_table(table, path), table.preamble)


def from_table(table: Table, path: Path) -> Measurement:
    """Find the axes and the signal of ``table``."""
    warnings: list[str] = []
    table = _lines_as_columns(table)
    if table.header is None:
        table, doubts = named.guess_headings(table)
        warnings += doubts
    table = _times_down_the_page(table)
    columns = _settle_axes(table, named.describe(table), warnings)
    series = group_series(table, columns)
    keys = [_key(table, column, warnings) for column in columns if column.role in _DIMENSIONS]
    used = {column.index for one in series for column in one.parts.values()}
    spare = [c for c in columns if c.role in (None, REAL, SIGNAL) and c.index not in used]
    keys = _add_spare_axes(table, _drop_counters(keys), spare, warnings)
    keys.sort(key=_rank)
    if len(keys) > 1:
        axes, order = grid(keys, table.lines)
    else:
        axes, order = keys, np.arange(len(table.cells))
        warnings += _repeat_warnings(keys[0])
    signals = read_signals(table, series)
    across = series_axis(series)
    wide = len(series) > 1 or across.name == ROW
    axes = naming.distinct([across, *axes] if wide else axes)
    shape = [len(axis.values) for axis in axes]
    final = [axis.name for axis in sorted(axes, key=_rank)]

    def arranged(lines: Any) -> xr.DataArray:
        return labelled(lines[:, order].reshape(shape), *axes).transpose(*final)

    stated = [naming.stated_time_axis(column.name) for column in columns if column.role == TIME]
    return Measurement(
        arranged(signals.values),
        "table",
        (path,),
        None if signals.errors is None else arranged(signals.errors),
        time_axis=stated[0] if stated else None,
        metadata=signals.metadata,
        warnings=(*warnings, *signals.warnings),
    )


def _rank(axis: Axis) -> int:
    return _ORDER.index(axis.name if axis.name in _DIMENSIONS else None)


def _lines_as_columns(table: Table) -> Table:
    """Turn a table that has the times in one line, and the signal in the next one or two."""
    if table.header or not 2 <= len(table.cells) <= 3 or table.width < 5:
        return table
    if readings(table.cells[0][0]):
        header, start = None, 0
    elif named.describe_heading(0, table.cells[0][0]).role == TIME:
        header, start = table.texts(0), 1
    else:
        return table
    # Read as they stand first, so that a cell is refused by its own line.
    times = np.array([table.numbers(k)[0] for k in range(start, table.width)])
    if not (header or named.is_sweep(times)):
        return table
    cells = tuple(map(table.texts, range(start, table.width)))
    return replace(table, header=header, cells=cells, lines=table.lines[:1] * len(cells))


def _times_down_the_page(table: Table) -> Table:
    """Turn a table whose headings are the times, and whose lines are rows or repeats."""
    first, *rest = table.header or ("",)
    stem = naming.known_dimension(first)
    times = [re.sub(r"[()\[\]]", "", heading) for heading in rest]
    if stem not in (ROW, REPEAT) or len(times) < 2 or not all(map(_TIME_HEADING.fullmatch, times)):
        return table
    for k in range(1, table.width):
        named.signal_values(table, Column(k, "", "", None, ""))  # Refuses a cell by its own line.
    header = (TIME, *(f"{stem} {label}" for label in table.texts(0)))
    cells = tuple((time, *table.texts(k)) for k, time in enumerate(times, 1))
    return replace(table, header=header, cells=cells, lines=(table.lines[0] - 1,) * len(cells))


def _settle_axes(table: Table, columns: list[Column], warnings: list[str]) -> list[Column]:
    """Give the role of time to one column, and take axis roles from columns that are no axes."""
    columns = [_reconsider(table, c, columns) if c.role in _DIMENSIONS else c for c in columns]
    times = [column for column in columns if column.role == TIME]
    if not times and not any(column.role in (ECHO, TRANSIENT) for column in columns):
        times = [c for c in columns if c.role is None and c.is_timed and c.name[:1].isalpha()]
        if times and times[0].index == len(columns) - 1:
            warnings.append(f"only its unit makes {table.label(times[0].index)} the swept time.")
        times = times or [_first_sweep(table, columns, warnings)]
    elif [column.name.lower() for column in times] == [TIME]:  # It may be the clock's.
        times += [column for column in columns if _is_swept_delay(table, column)]
    chosen = _choose_time(table, times) if times else None
    for column in times:
        columns[column.index] = replace(column, role=TIME if column is chosen else SKIP)
    roles = [column.role for column in columns if column.role in _DIMENSIONS]
    if twice := [role for role in roles if roles.count(role) > 1]:
        raise InputError(f"several columns give the {twice[0]}. Keep one. {HOW_TO_NAME}")
    return columns


def _is_swept_delay(table: Table, column: Column) -> bool:
    is_delay = column.role is None and column.is_timed and bool(_DELAY_WORD.search(column.name))
    return is_delay and len(set(table.texts(column.index))) == len(table.cells)


def _reconsider(table: Table, column: Column, columns: list[Column]) -> Column:
    """A column headed echo or trace may be the signal, and one headed scans a count of shots."""
    has_signal = any(other.role in (REAL, SIGNAL) for other in columns)
    has_time = any(other.role == TIME for other in columns)
    if column.role in (ECHO, ROW, TRANSIENT) and not column.is_timed:
        values = named.signal_values(table, column)
        counts = (values == np.rint(values)).all()
        if not has_signal and (column.index == len(columns) - 1 or not counts):
            return replace(column, role=SIGNAL)
        if not has_time and not counts and column.role == ECHO:
            raise InputError(f"{table.label(column.index)} does not count echoes. {HOW_TO_NAME}")
    if column.role == REPEAT and column.name.lower().endswith("s"):
        times = [other for other in columns if other.role == TIME]
        if times and len(set(table.texts(times[0].index))) == len(table.cells):
            return replace(column, role=SHOTS)
    if column.role == TIME and column.unit == "K":
        return replace(column, role=None, series=column.name)
    return column


def _first_sweep(table: Table, columns: list[Column], warnings: list[str]) -> Column:
    """With no heading that says time, the first column that is not a counter."""
    if any("." in c.name and readings(c.name) for c in columns) and not columns[0].unit:
        raise InputError(
            f"the line above line {table.lines[0]} could be headings, or data with a damaged first "
            "cell. Correct the cell, or head its column time."
        )
    free = [c for c in columns if c.role is None and named.holds_numbers(table, c)]
    unheaded = not columns[0].name and named.holds_numbers(table, columns[0])
    if unheaded and not named.is_index(table.numbers(0)):
        free.insert(0, columns[0])
    elif len(free) > 2 and named.counts_sweep(*(table.numbers(c.index) for c in free[:2])):
        columns[free[0].index] = replace(free[0], role=SKIP)
        del free[0]
    if not free:
        raise InputError(f"no column holds the times. {HOW_TO_NAME}")
    if not (naming.si_unit(free[0].unit) or ("",))[0]:
        warnings.append(f"no column is headed time, so {table.label(free[0].index)} was taken.")
    return free[0]


def _choose_time(table: Table, times: list[Column]) -> Column:
    times = [c for c in times if len(set(table.texts(c.index))) > 1] or times
    totals = [column for column in times if naming.stated_time_axis(column.name) == "total"]
    times = totals or times
    if len({(table.texts(column.index), column.unit) for column in times}) > 1:
        names = some(repr(column.name) for column in times)
        raise InputError(
            f"the columns {names} could each be the swept time. Head one total_time, or name "
            "the columns with --columns (columns= in Python), using skip for the others."
        )
    return times[0]


def _key(table: Table, column: Column, warnings: list[str]) -> Axis:
    """A column that places each line along an axis."""
    name = column.role or naming.plain_name(column.name)
    if name not in (TIME, ROW, ECHO, TRANSIENT) and not named.holds_numbers(table, column):
        return Axis(name, "", np.array(table.texts(column.index)))
    values, unit = naming.to_si(*named.axis_values(table, column))
    if name != TIME:
        return Axis(name, unit, values if unit else naming.whole_if_possible(values))
    if naming.si_unit(unit) is None and naming.known_dimension(column.name) == TIME:
        warnings.append(f"the unit {unit!r} of {table.label(column.index)} is not understood.")
        return Axis(TIME, "", values)
    return naming.swept_axis(column.name, unit, values) if unit else Axis(TIME, "", values)


def _drop_counters(keys: list[Axis]) -> list[Axis]:
    """Leave out an axis that only numbers the times, as in "echo, time, amplitude"."""
    time = next((key for key in keys if key.name == TIME), None)
    if time is None or (times := len(np.unique(time.values))) == 1:
        return keys
    for key in keys:
        if key is not time and len(np.unique(key.values)) == times == count_distinct([key, time]):
            others = [other for other in keys if other is not key and other is not time]
            if key.name == ECHO and any(other.name == ROW for other in others):
                return [*others, replace(time, name=ECHO)]
            if key.name != ROW or (not others and times > 2):
                return [*others, time]
    return keys


def _add_spare_axes(
    table: Table, keys: list[Axis], spare: list[Column], warnings: list[str]
) -> list[Axis]:
    """Where lines repeat a time, a column such as temperature may be what tells them apart."""
    for column in spare:
        kinds = len(set(table.texts(column.index)))
        if kinds == 1:
            continue
        known = count_distinct(keys)
        if known < len(table.cells) and column.role is None:
            labels = Axis("", "", np.array(table.texts(column.index)))
            passes = kinds <= len(table.cells) / 2 and count_distinct([*keys, labels]) > known
            if passes or fills_grid([*keys, labels]):
                keys = [*keys, _key(table, column, warnings)]
                continue
        if named.holds_numbers(table, column):
            warnings.append(f"{table.label(column.index)} was not used.")
    return keys


def _repeat_warnings(key: Axis) -> list[str]:
    if len(np.unique(key.values)) == len(key.values):
        return []
    return [
        f"some values of the {key.name} occur on several lines, and each is kept as a point. If "
        "they are rows of a phase cycle, number them in a column headed row."
    ]
