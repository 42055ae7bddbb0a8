"""Tables that are laid out in lines, made into tables of columns."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phasecycle.delimited import Table
from phasecycle.delimited.numerals import readings
from phasecycle.measurement import REPEAT, ROW, TIME
from phasecycle.readers import axes as naming
from phasecycle.readers.generic import columns as named
from phasecycle.readers.generic.columns import Column

_TIME_HEADING = re.compile(r"[\d.,]+(?:[eE][-+]?\d+)?\s*(?:[pnuµμm]?s)?")


def lines_as_columns(table: Table, names: Sequence[str] | None = None) -> Table:
    """Transpose a table that has the times in one line, and the signals in the lines below."""
    rows = table.cells
    if not rows or table.width < 5 or (names and len(names) == table.width):
        return table
    if table.header and all(readings(cell) or not cell for cell in table.header[1:]):
        rows = (table.header, *rows)
    elif table.header:
        return table
    labels = tuple(row[0] for row in rows)
    # Numbered headings above a column of times are no line of times: "time, 1, 2, 4, 8".
    named_lines = not any(label[:1] in "+-.0123456789" for label in labels)
    if len(rows) < 2 or not (named_lines or (table.header is None and readings(labels[0]))):
        return table
    start = int(named_lines)
    # Read as they stand first, so that a cell is refused by its own line.
    values = np.array([table.values(k).real for k in range(start, table.width)])
    if named_lines:
        headings = (named.describe_heading(0, label) for label in labels)
        is_in_lines = any(heading.role == TIME or heading.is_timed for heading in headings)
    else:
        times = values[np.isfinite(values[:, 0]), 0]
        steps = np.diff(times)
        rising = len(times) >= 8 and bool((steps > 0).all() or (times[0] > 0 and (steps < 0).all()))
        few = len(rows) <= 3 or (len(rows) == len(names or ()) and len(rows) < len(times))
        is_in_lines = few and (named.is_sweep(times) or rising)
    if not is_in_lines:
        return table
    cells = tuple(zip(*(row[start:] for row in rows), strict=True))
    places = (table.lines[int(np.argmax(np.isnan(column)))] for column in values)
    return replace(table, header=labels if named_lines else None, cells=cells, lines=tuple(places))


def times_down_the_page(table: Table) -> Table:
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
