"""Read a table of T2 against the number of pulses."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike as OsPath
from typing import Any

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.delimited import Table, read_table
from phasecycle.delimited.headings import split_unit, squash
from phasecycle.errors import InputError, choose, some
from phasecycle.files import PathLike
from phasecycle.units import parse_time, time_scale

_PULSES = ("pulses", "m", "n", "pulse count", "number of pulses", "n pulses", "pi pulses")
_T2 = ("t2", "time constant", "coherence time", "tm")
_REMARKS = re.compile(r"(note|remark|comment)s?")
_ERROR = re.compile(r"(t2)?(stderr|err|error|sigma|std|sd|se|uncertainty|standarderror)(t2)?|dt2|±")


@dataclass(frozen=True)
class Entry:
    """One measured T2, and the values of the columns that name its series."""

    group: Mapping[str, str]
    pulses: float
    t2_s: float
    error_s: float | None


def read_entries(
    source: PathLike | Iterable[Mapping[str, Any]],
    *,
    by: Sequence[str] | None,
    time_unit: str | None,
) -> list[Entry]:
    """The rows of a file, or of dicts, checked and in seconds."""
    table = read_table(source) if isinstance(source, str | OsPath) else _from_dicts(source)
    header = table.header or ()
    pulses, t2 = table.find(*_PULSES), table.find(*_T2)
    if pulses is None or t2 is None:
        raise InputError(
            f"{table.source} has no column of {'pulses' if pulses is None else 'T2'}; its headings "
            f"are {some(header) or 'missing'}. Head two columns pulses and t2_us (or t2_ms, …)."
        )
    error = next(
        (k for k, name in enumerate(header) if _ERROR.fullmatch(squash(split_unit(name)[0]))), None
    )
    unit = table.unit(t2) or time_unit or ""
    counts = _positive(table, pulses, table.numbers(pulses))
    times = _seconds(table, t2, unit)
    errors = None if error is None else _seconds(table, error, table.unit(error) or unit)
    grouping = [k for k in range(table.width) if k not in (pulses, t2, error)]
    if by is None:
        grouping = [k for k in grouping if not _REMARKS.fullmatch(squash(header[k]))]
    else:
        others = {header[k]: k for k in grouping}
        named = [by] if isinstance(by, str) else by
        grouping = [others[choose("grouping column", name, others)] for name in named]
    return [
        Entry(
            {header[k].lower() or f"column {k + 1}": cells[k] for k in grouping},
            float(counts[row]),
            float(times[row]),
            None if errors is None else float(errors[row]),
        )
        for row, cells in enumerate(table.cells)
    ]


def _from_dicts(source: Iterable[Mapping[str, Any]]) -> Table:
    rows = list(source)
    if not rows or not all(isinstance(r, Mapping) and r.keys() == rows[0].keys() for r in rows):
        raise InputError('give rows with the same keys, such as {"pulses": 8, "t2_us": 14.85}.')
    cells = tuple(tuple(str(row[key]) for key in rows[0]) for row in rows)
    return Table(tuple(map(str, rows[0])), cells, tuple(range(1, len(rows) + 1)))


def _seconds(table: Table, column: int, unit: str) -> Floats:
    texts = table.texts(column)
    if all(text[-1:] in ("s", "S") for text in texts):
        return _positive(table, column, np.array([parse_time(text) for text in texts]))
    if (scale := time_scale(unit)) is None:
        raise InputError(
            f"{table.source}: {table.label(column)} has no unit of time. Put one in its heading, "
            "as in t2_us, or give --time-unit."
        )
    return _positive(table, column, table.numbers(column)) * scale


def _positive(table: Table, column: int, values: Floats) -> Floats:
    if len(bad := np.flatnonzero(values <= 0)):
        raise InputError(
            f"{table.source}, line {table.lines[bad[0]]}, {table.label(column)}: "
            f"{table.cells[bad[0]][column]} is not greater than zero, which a log–log fit needs. "
            "Correct it, or remove the line."
        )
    return values
