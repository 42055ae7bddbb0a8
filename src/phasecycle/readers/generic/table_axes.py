"""Which columns of a table are its axes."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from phasecycle.delimited import Table
from phasecycle.delimited.headings import squash
from phasecycle.delimited.numerals import readings
from phasecycle.errors import InputError, some
from phasecycle.measurement import ECHO, PULSES, REPEAT, ROW, TIME, TRANSIENT, Axis
from phasecycle.messages import CodedWarning, option
from phasecycle.readers import axes as naming
from phasecycle.readers.axes import DIMENSIONS
from phasecycle.readers.generic import columns as named
from phasecycle.readers.generic.columns import (
    CALIBRATION,
    REAL,
    SHOTS,
    SIGNAL,
    SKIP,
    Column,
    how_to_name,
)
from phasecycle.readers.gridding import count_distinct, fills_grid

_NO_TIMES = {"field": "field", "magneticfield": "field", "b0": "field", "ppm": "ppm"}
_NO_TIMES |= {"frequency": "frequency", "freq": "frequency", "detuning": "frequency"}
_DELAY_WORD = re.compile("delay|tau|τ|evolution|echo", re.IGNORECASE)


def settle_axes(table: Table, columns: list[Column], warnings: list[CodedWarning]) -> list[Column]:
    """Give the role of time to one column, and take axis roles from columns that are no axes."""
    columns = [_reconsider(table, c, columns) if c.role in DIMENSIONS else c for c in columns]
    columns = [_as_pulses(table, column, columns, warnings) for column in columns]
    times = [column for column in columns if column.role == TIME]
    if not times and not any(column.role in (ECHO, TRANSIENT) for column in columns):
        times = [c for c in columns if c.role is None and c.is_timed and c.name[:1].isalpha()]
        if times and times[0].index == len(columns) - 1:
            text = f"only its unit makes {table.label(times[0].index)} the swept time."
            warnings.append(CodedWarning("time-column-guessed", text))
        times = times or [_first_sweep(table, columns, warnings)]
    elif [column.name.lower() for column in times] == [TIME]:  # It may be the clock's.
        times += [column for column in columns if _is_swept_delay(table, column)]
    chosen = _choose_time(table, times) if times else None
    for column in times:
        columns[column.index] = replace(column, role=TIME if column is chosen else SKIP)
    roles = [column.role for column in columns if column.role in DIMENSIONS]
    if twice := [role for role in roles if roles.count(role) > 1]:
        raise InputError(f"several columns give the {twice[0]}. Keep one. {how_to_name()}")
    return columns


def _as_pulses(
    table: Table, column: Column, columns: list[Column], warnings: list[CodedWarning]
) -> Column:
    """A column headed m or N counts pulses, if its whole numbers tell several sweeps apart."""
    if column.name.lower() not in ("m", "n") or column.unit or PULSES in [c.role for c in columns]:
        return column
    texts = table.texts(column.index)
    whole = all(re.fullmatch(r"[1-9]\d{0,6}(?:\.0)?", text) for text in texts)
    if len(columns) < 3 or not whole or not 1 < len(set(texts)) <= len(texts) / 3:
        return column
    if column.name.lower() == "n":  # It may as well count shots, or number the repeats.
        counts = table.numbers(column.index)
        if named.is_index(np.unique(counts)) or not any(c.role == TIME for c in columns):
            return column
        text = f"{table.label(column.index)} was taken as the number of pulses. Head it pulses."
        warnings.append(CodedWarning("pulses-column-guessed", text))
    return replace(column, role=PULSES)


def _is_swept_delay(table: Table, column: Column) -> bool:
    is_delay = column.role is None and column.is_timed and bool(_DELAY_WORD.search(column.name))
    return is_delay and len(set(table.texts(column.index))) == len(table.lines)


def _reconsider(table: Table, column: Column, columns: list[Column]) -> Column:
    """A column headed echo or trace may be the signal, and one headed scans a count of shots."""
    has_signal = any(other.role in (REAL, SIGNAL) for other in columns)
    has_time = any(other.role == TIME for other in columns)
    if column.role in (ECHO, ROW, TRANSIENT) and not column.is_timed:
        values = named.signal_values(table, column)
        counts = np.array_equal(values, np.rint(values), equal_nan=True)
        if not has_signal and (column.index == len(columns) - 1 or not counts):
            return replace(column, role=SIGNAL)
        if not has_time and not counts and column.role == ECHO:
            raise InputError(f"{table.label(column.index)} does not count echoes. {how_to_name()}")
    if column.role == REPEAT and column.name.lower().endswith("s"):
        times = [other for other in columns if other.role == TIME]
        if times and len(set(table.texts(times[0].index))) == len(table.lines):
            return replace(column, role=SHOTS)
    # Beside a time or an echo's number, a spacing only tells trains apart.
    beside = any(other.role in (TIME, ECHO) for other in columns if other is not column)
    spacing = beside and naming.stated_time_axis(column.name) == "spacing"
    if column.role == TIME and (column.unit == "K" or spacing):
        return replace(column, role=None, series=column.name)
    return column


def _first_sweep(table: Table, columns: list[Column], warnings: list[CodedWarning]) -> Column:
    """With no heading that says time, the first column that is not a counter."""
    if any("." in c.name and readings(c.name) for c in columns) and not columns[0].unit:
        raise InputError(
            f"the line above line {table.lines[0]} could be headings, or data with a damaged first "
            "cell. Correct the cell, or head its column time."
        )
    free = [c for c in columns if c.role is None and table.holds_numbers(c.index)]
    unheaded = not columns[0].name and table.holds_numbers(columns[0].index)
    if unheaded and not named.is_index(table.values(0)):
        free.insert(0, columns[0])
    elif len(free) > 2 and named.counts_sweep(*(table.values(c.index) for c in free[:2])):
        columns[free[0].index] = replace(free[0], role=SKIP)
        del free[0]
    if not free:
        raise InputError(f"no column holds the times. {how_to_name()}")
    if not (naming.si_unit(free[0].unit) or ("",))[0] and squash(free[0].name) not in _NO_TIMES:
        text = f"no column is headed time, so {table.label(free[0].index)} was taken."
        warnings.append(CodedWarning("time-column-guessed", text))
    return free[0]


def _choose_time(table: Table, times: list[Column]) -> Column:
    times = [c for c in times if len(set(table.texts(c.index))) > 1] or times
    # Without a unit of time, Total is more likely a spreadsheet's sum.
    times = [c for c in times if squash(c.name) != "total" or c.is_timed] or times
    totals = [column for column in times if naming.stated_time_axis(column.name) == "total"]
    times = totals or times
    if len({(table.texts(column.index), column.unit) for column in times}) > 1:
        names = some(repr(column.name) for column in times)
        raise InputError(
            f"the columns {names} could each be the swept time. Head one total_time, or name "
            f"the columns with {option('columns')}, using skip for the others."
        )
    return times[0]


def find_keys(
    table: Table, columns: list[Column], used: set[int], warnings: list[CodedWarning]
) -> list[Axis]:
    """The values that place each line along each axis. The columns ``used`` hold the signal."""
    keys = [_key(table, column, warnings) for column in columns if column.role in DIMENSIONS]
    spare = [c for c in columns if c.role in (None, REAL, SIGNAL) and c.index not in used]
    keys = _add_spare_axes(table, _drop_counters(keys), spare, warnings)
    return sorted(keys, key=lambda key: naming.rank(key.name))


def _key(table: Table, column: Column, warnings: list[CodedWarning]) -> Axis:
    """A column that places each line along an axis."""
    name = column.role or naming.plain_name(column.name)
    if name not in (TIME, PULSES, ROW, ECHO, TRANSIENT) and not table.holds_numbers(column.index):
        return Axis(name, "", np.array(table.texts(column.index)))
    values, unit = naming.to_si(*named.axis_values(table, column))
    if name == PULSES:
        return Axis(name, "", naming.pulse_counts(values))
    if name != TIME:
        return Axis(name, unit, values if unit else naming.whole_if_possible(values))
    if naming.si_unit(unit) is None and naming.known_dimension(column.name) == TIME:
        text = f"the unit {unit!r} of {table.label(column.index)} is not understood."
        warnings.append(CodedWarning("unknown-unit", text))
        return Axis(TIME, "", values)
    return (
        naming.swept_axis(column.name, unit, values)
        if unit
        else Axis(_NO_TIMES.get(squash(column.name), TIME), "", values)
    )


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
    table: Table, keys: list[Axis], spare: list[Column], warnings: list[CodedWarning]
) -> list[Axis]:
    """Where lines repeat a time, a column such as temperature may be what tells them apart."""
    for column in spare:
        kinds = len(set(table.texts(column.index)))
        if kinds == 1 and not column.is_reference:
            continue
        known = count_distinct(keys)
        if column.role is None and _restarts_the_sweep(keys, np.array(table.texts(column.index))):
            keys = [*keys, _key(table, column, warnings)]
            continue
        if known < len(table.lines) and column.role is None:
            labels = Axis("", "", np.array(table.texts(column.index)))
            passes = kinds <= len(table.lines) / 2 and count_distinct([*keys, labels]) > known
            if passes or fills_grid([*keys, labels]):
                keys = [*keys, _key(table, column, warnings)]
                continue
        if table.holds_numbers(column.index) or column.is_reference:
            text = f"{table.label(column.index)} was not used."
            warnings.append(CodedWarning("column-unused", text))
    return keys


def _restarts_the_sweep(keys: list[Axis], labels: Any) -> bool:
    """Whether the times start again each time that ``labels`` change, and only then."""
    if [key.name for key in keys] != [TIME] or len(set(labels)) > len(labels) / 4:
        return False
    return np.array_equal(np.diff(keys[0].values) < 0, labels[1:] != labels[:-1])


def total_times(table: Table, columns: list[Column], warnings: list[CodedWarning]) -> Axis | None:
    """The times of a table that sweeps the number of pulses, each at one τ or spacing."""
    found = {column.role: column for column in columns if column.role in DIMENSIONS}
    if found.keys() != {PULSES, TIME} or len(set(table.texts(found[PULSES].index))) < len(
        table.lines
    ):
        return None
    factor = {"tau": 2, "spacing": 1}.get(str(naming.stated_time_axis(found[TIME].name)))
    if factor is None:
        return None
    pulses, times = (_key(table, found[role], warnings) for role in (PULSES, TIME))
    if factor == 2:
        text = "the total time was taken as 2·pulses·tau. If tau is the spacing, head it spacing."
        warnings.append(CodedWarning("tau-by-name", text))
    return replace(times, values=factor * pulses.values * times.values)


def calibration_marks(table: Table, columns: list[Column]) -> dict[str, Any]:
    """The metadata for a column that marks calibration points: by true, or by their state."""
    column = next((column for column in columns if column.role == CALIBRATION), None)
    if column is None:
        return {}
    cells = [re.sub(r"^cal\W*|[|>⟩]|\.0$", "", t.lower()) or t for t in table.texts(column.index)]
    gaps = table.gaps(column.index)
    unmarked = ("false", "no", "n") if gaps.any() else ("false", "no", "n", "0")
    points = [k for k, cell in enumerate(cells) if not gaps[k] and cell not in unmarked]
    if not 0 < len(points) < len(cells) / 2:
        return {}
    states = [cells[k] for k in points]
    if len(set(states)) > 1 and set(states) <= {"0", "1", "2"}:
        return {"calibration_points": points, "calibration_states": list(map(int, states))}
    return {"calibration_points": points}
