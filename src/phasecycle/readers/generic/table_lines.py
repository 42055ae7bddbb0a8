"""Tables that are laid out in lines, made into tables of columns."""

import re
from dataclasses import replace

import numpy as np

from phasecycle.delimited import Table
from phasecycle.delimited.numerals import readings
from phasecycle.measurement import REPEAT, ROW, TIME
from phasecycle.readers import axes as naming
from phasecycle.readers.generic import columns as named
from phasecycle.readers.generic.columns import Column

_TIME_HEADING = re.compile(r"[\d.,]+(?:[eE][-+]?\d+)?\s*(?:[pnuµμm]?s)?")


def lines_as_columns(table: Table) -> Table:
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
