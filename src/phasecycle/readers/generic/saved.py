"""The combined data that ``analyze`` saves, read back: the same columns as CSV, JSON or netCDF."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from phasecycle.delimited import Table, array_table, read_table
from phasecycle.errors import InputError
from phasecycle.files import check_version, read_text
from phasecycle.measurement import Data, TimeAxis
from phasecycle.readers import base
from phasecycle.readers.generic import tabular

FORMAT_VERSION = 1  # of the results and the data that ``analyze`` saves

_CSV_MARK = re.compile(r'^"?# phasecycle (data|result): *(\w*)', re.MULTILINE)
# Data that were fitted against τ are saved against the total time.
_SAVED_AS: dict[str, TimeAxis] = {"total": "total", "tau": "total", "spacing": "total"}
_SAVED_AS["recovery"] = "recovery"


def read(path: Path) -> Data:
    """The signal after combining and phasing, against the times that were fitted."""
    if mark := _CSV_MARK.search(base.head_text(path, 1024)):
        _check(f"phasecycle-{mark[1]}", mark[2])
        table = read_table(path)
        return _from_table(table, " ".join(table.preamble), path)
    text = read_text(path)
    try:
        document = json.loads(text)
        about = {key: str(document.get(key)) for key in ("format", "version")}
        about["sources"] = json.dumps(document.get("sources"))
        columns = {name: list(values) for name, values in document.get("columns", {}).items()}
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"the JSON is damaged ({error}). Save the data again.") from None
    return from_columns(columns, about, path)


def from_columns(
    columns: Mapping[str, Sequence[Any]], about: Mapping[str, str], path: Path
) -> Data:
    """``about`` holds the file's format, version and sources."""
    _check(about["format"], about.get("version"))
    if len(lengths := {len(values) for values in columns.values()}) != 1 or 0 in lengths:
        raise InputError("its columns are empty or of different lengths. Save the data again.")
    table = array_table(columns, source=str(path))
    return _from_table(table, about.get("sources", ""), path)


def _check(format: str, version: object) -> None:
    if format != "phasecycle-data":
        raise InputError("it holds fitted results, not a signal. Name the data that were fitted.")
    check_version(version, supported=FORMAT_VERSION, what="the saved data")


def _from_table(table: Table, sources: str, path: Path) -> Data:
    # The sources are searched as text, since a spreadsheet may have requoted their JSON.
    kinds = {_SAVED_AS.get(axis) for axis in re.findall(r'"axis"+: *"+(\w+)', sources)}
    magnitudes = set(re.findall(r'fitted_as_magnitude"+: *(true|false)', sources.lower()))
    return tabular.from_table(
        as_trains(_without_gaps(table)),
        files=(path,),
        format="saved data",
        metadata={"magnitude": True} if magnitudes == {"true"} else {},
        time_axis=kinds.pop() if len(kinds) == 1 else None,
        simulated=bool(re.search(r'simulated"+: *true', sources, re.IGNORECASE)),
    )


def _without_gaps(table: Table) -> Table:
    """Errors or pulses that only some of the saved decays had are left out."""
    for name in ("error", "pulses"):
        column = table.find(name)
        if table.header and column is not None and table.gaps(column).any():
            header = (*table.header[:column], "skip", *table.header[column + 1 :])
            table = replace(table, header=header)
    return table


def as_trains(table: Table) -> Table:
    """Each echo is saved with its own time. A measurement wants that of its train's last."""
    echo, time = table.find("echo"), table.find("time_s", "time")
    if echo is None or time is None or (numbers := table.numbers(echo)).min() < 1:
        return table
    spacings = table.numbers(time) / numbers
    kinds = np.unique(spacings)
    kinds = kinds[np.r_[True, np.diff(kinds) > 1e-9 * kinds[1:]]]  # Some differ only by rounding.
    if len(kinds) == 1:
        return table
    columns = [
        table.values(k) if table.holds_numbers(k) else table.texts(k) for k in range(table.width)
    ]
    columns[time] = kinds[np.searchsorted(kinds, spacings, "right") - 1] * numbers.max()
    return replace(array_table(dict(enumerate(columns))), header=table.header, lines=table.lines)
