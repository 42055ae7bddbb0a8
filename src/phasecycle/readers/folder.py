"""A folder with one file for each row, batch of rows, repeat, delay or number of pulses."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from phasecycle.errors import InputError, some
from phasecycle.measurement import (
    CHANNEL,
    REPEAT,
    ROW,
    Axis,
    Data,
    Measurement,
    MeasurementSeries,
    labelled,
    with_fields,
)
from phasecycle.messages import CodedWarning
from phasecycle.readers.axes import index_axis
from phasecycle.readers.binary import EAGER_BYTES, Key, stacked
from phasecycle.readers.folder_members import by_pulses, data_entries, find_members
from phasecycle.readers.folder_sweeps import find_sweep, times_in_names

Read = Callable[[Path], Data]

_REPEATS = re.compile(r"^(?!.*(?:row|batch)).*(?<![a-z])(?:scan|rep|repeat)[ _-]?\d")
_COUNTS = ("scans", "shots")


@dataclass(frozen=True)
class _Trace:
    """One row or repeat: the file that holds it, and its place there if it has company."""

    label: int
    file: Path
    place: int | None


def read(folder: Path, read_one: Read) -> Data:
    """Join the data in ``folder``. ``read_one`` reads each file."""
    groups = by_pulses(folder)
    if not groups:
        return _joined(data_entries(folder), read_one)
    members = []
    for m, entries in groups.items():
        found = (
            read_one(entries[0])
            if len(entries) == 1 and entries[0].is_dir()
            else _joined(entries, read_one)
        )
        member, *others = found.members
        if others or member.metadata.get("pulses", m) != m:
            raise InputError(
                f"{entries[0].name} is named for {m} pulses, and states another number. Rename it."
            )
        members.append(with_fields(member, metadata={**member.metadata, "pulses": m}))
    grouped = {entry for entries in groups.values() for entry in entries}
    if strays := [entry.name for entry in data_entries(folder) if entry not in grouped]:
        text = f"{some(strays)} has no number of pulses in its name, and was left out."
        members[0] = with_fields(
            members[0], warnings=(*members[0].warnings, CodedWarning("data-unused", text))
        )
    return MeasurementSeries(tuple(members))


def _joined(entries: list[Path], read_one: Read) -> Data:
    named = times_in_names(entries)
    members, warnings = (dict.fromkeys(named), []) if named else find_members(entries, read_one)
    files = list(members)
    if len(files) == 1 and not re.search(r"row[ _-]?\d", files[0].name.lower()):
        only = read_one(files[0])
        if isinstance(only, MeasurementSeries):
            return only
        return with_fields(only, warnings=(*warnings, *only.warnings))
    dim = REPEAT if _REPEATS.search(files[0].name.lower()) else ROW
    source = _Source(dim, read_one)
    first = source.open(files[0])
    are_rows = re.search("row|batch", files[0].name.lower()) and not named
    sweep = None if are_rows else find_sweep(files, first, named)
    if sweep:
        source = _Source(sweep.axis.name, read_one)
        first = source.open(files[0])
    held: dict[Path, Any] = {}
    paths: list[Path] = []
    is_complex = False
    for file in files:
        member = source.open(file)
        _check_alike(member, first, source.dim, file.name, files[0].name)
        source.factors[file] = _factor(
            member, first, source.dim, file.name, files[0].name, warnings
        )
        held[file] = member.data[dim].values if dim in member.data.dims else None
        warnings += member.warnings
        paths += member.files
        is_complex |= member.data.dtype.kind == "c"
        if 16 * member.data.size * len(files) <= EAGER_BYTES:
            source.kept[file] = member
    if sweep:
        across, traces = sweep.axis, [_Trace(k, file, None) for k, file in enumerate(files)]
        warnings += sweep.warnings
        first = with_fields(
            first, time_axis=sweep.time_axis, metadata={**first.metadata, **sweep.metadata}
        )
    else:
        traces = _traces(members, held, dim, first.format, warnings)
        across = Axis(dim, "", np.array([trace.label for trace in traces]))
    return with_fields(
        first,
        data=source.join("data", across, traces, first, is_complex=is_complex),
        errors=None if first.errors is None else source.join("errors", across, traces, first),
        format=f"folder of {first.format}",
        files=tuple(paths),
        warnings=tuple(dict.fromkeys(warnings)),
    )


@dataclass
class _Source:
    """The files' values. Large ones are let go once checked, and read again on demand."""

    dim: str
    read_one: Read
    factors: dict[Path, float] = field(default_factory=dict)
    kept: dict[Path, Measurement] = field(default_factory=dict)
    last: tuple[Path, Measurement] | None = None

    def open(self, file: Path) -> Measurement:
        if file in self.kept:
            return self.kept[file]
        if self.last is None or self.last[0] != file:
            if isinstance(found := self.read_one(file), MeasurementSeries):
                raise InputError(f"{file.name} holds a whole series. Read it by itself.")
            self.last = file, _in_passes(found, self.dim)
        return self.last[1]

    def join(
        self,
        part: str,
        across: Axis,
        traces: list[_Trace],
        first: Measurement,
        *,
        is_complex: bool = False,
    ) -> xr.DataArray:
        inner = [axis for axis in first.axes if axis.name != self.dim]
        parts = [partial(self._fetch, part, trace) for trace in traces]
        values = stacked(parts, tuple(len(axis.values) for axis in inner), is_complex=is_complex)
        array = labelled(values, across, *inner)
        return array.transpose(CHANNEL, ...) if CHANNEL in array.dims else array

    def _fetch(self, part: str, trace: _Trace, key: Key) -> Any:
        variable = getattr(self.open(trace.file), part).variable
        variable = variable if trace.place is None else variable.isel({self.dim: trace.place})
        return variable[key].values * self.factors[trace.file]


def _factor(
    member: Measurement,
    first: Measurement,
    dim: str,
    name: str,
    other: str,
    warnings: list[CodedWarning],
) -> float:
    """What brings ``member`` to the scale of ``first``. Repeats are added as they are."""
    mine, theirs = member.metadata, first.metadata
    factor = mine.get("scale", 1.0) / theirs.get("scale", 1.0)
    if dim == REPEAT:
        return factor
    accumulated = mine.get("accumulated")
    differing = [
        key for key in ("receiver_gain", "accumulated") if mine.get(key) != theirs.get(key)
    ]
    unequal = [key for key in _COUNTS if mine.get(key) != theirs.get(key)]
    scalable = [key for key in unequal if min(mine.get(key, 0), theirs.get(key, 0)) > 0]
    if accumulated is not False:
        differing += [key for key in unequal if accumulated is None or key not in scalable]
    if differing:
        values = some(one.get(differing[0], "not recorded") for one in (mine, theirs))
        raise InputError(
            f"{name} does not match {other}: they differ in {differing[0]} ({values}), so their "
            "signals cannot be brought to one scale. Measure them again with the same setting."
        )
    if accumulated and unequal:
        text = f"the data sets differ in their {' and '.join(unequal)}, and were scaled to {other}."
        warnings.append(CodedWarning("scans-scaled", text))
        factor *= math.prod(theirs[key] / mine[key] for key in unequal)
    elif accumulated and first.format == "qudi" and "scans" not in mine:
        text = (
            "the files do not record their sweeps, and their counts grow with them. They were "
            "added as they are, which is right only if each ran for as many sweeps."
        )
        warnings.append(CodedWarning("scans-unknown", text))
    return factor


def _in_passes(member: Measurement, dim: str) -> Measurement:
    """Qudi has one axis, so a batch runs through the sweep once for each of its rows."""
    *outer, sweep = member.axes
    if member.format != "qudi" or dim != ROW:
        return member
    times = sweep.values[: len(np.unique(sweep.values))]
    passes = len(sweep.values) // len(times)
    if not np.array_equal(np.tile(times, passes), sweep.values):
        return member
    axes = [*outer, index_axis(ROW, passes), replace(sweep, values=times)]
    shape = [len(axis.values) for axis in axes]
    errors = None if member.errors is None else labelled(member.errors.values.reshape(shape), *axes)
    return with_fields(
        member, data=labelled(member.data.values.reshape(shape), *axes), errors=errors
    )


def _check_alike(member: Measurement, first: Measurement, dim: str, name: str, other: str) -> None:
    mine, theirs = ([a for a in one.axes if a.name != dim] for one in (member, first))
    difference = None
    if (dim in member.data.dims) != (dim in first.data.dims) or _outline(mine) != _outline(theirs):
        difference = f"its axes are {_outline(member.axes)}, not {_outline(first.axes)}"
    elif unlike := [a.name for a, b in zip(mine, theirs, strict=True) if not _same_values(a, b)]:
        difference = f"its {unlike[0]} axis has other values"
    elif (member.errors is None) != (first.errors is None):
        difference = "only one of them has errors"
    elif (member.time_axis, _played(member)) != (first.time_axis, _played(first)):
        difference = "it states another experiment or time axis"
    if difference:
        raise InputError(
            f"{name} does not match {other}: {difference}. Keep only the files of one "
            "measurement in the folder."
        )


def _played(measurement: Measurement) -> object:
    experiment = measurement.experiment
    return experiment and (experiment.cycle, experiment.settings.get("sequence"))


def _outline(axes: Sequence[Axis]) -> str:
    return " × ".join(f"{len(a.values)} {a.name}{f' ({a.unit})' if a.unit else ''}" for a in axes)


def _same_values(one: Axis, other: Axis) -> bool:
    if "U" in (one.values.dtype.kind, other.values.dtype.kind):
        return one.values.tolist() == other.values.tolist()
    return bool(np.allclose(one.values, other.values, rtol=1e-6, atol=0))


def _traces(
    members: dict[Path, int | None],
    held: dict[Path, Any],
    dim: str,
    format: str,
    warnings: list[CodedWarning],
) -> list[_Trace]:
    """Label each trace: as the files themselves do, or else by the numbers in their names."""
    files = list(members)
    if held[files[0]] is None:
        numbers = _consecutive(members, [1] * len(files))
        # Names that say row give its number. Others, such as TopSpin's, only give the order.
        if dim == ROW and not re.search("row|batch", files[0].name.lower()):
            warnings.append(
                CodedWarning(
                    "rows-guessed",
                    f"{files[0].name} to {files[-1].name} were taken as rows of a cycle, in "
                    "order. If they are repeats, name them scan1, scan2 and so on.",
                )
            )
            numbers = list(range(len(files)))
        return [_Trace(number, file, None) for number, file in zip(numbers, files, strict=True)]
    places = [(file, place) for file in files for place in range(len(held[file]))]
    if all(np.array_equal(labels, np.arange(len(labels))) for labels in held.values()) and (
        format not in ("table", "rows") or dim == REPEAT or "batch" in files[0].name.lower()
    ):
        _consecutive(members, [len(held[file]) for file in files])
        if len(files) > 1:
            warnings.append(
                CodedWarning(
                    "rows-guessed",
                    f"each file counts its {dim}s from 0; they were joined in name order.",
                )
            )
        return [_Trace(label, *place) for label, place in enumerate(places)]
    if any(labels.dtype.kind != "i" for labels in held.values()):
        raise InputError(f"the {dim}s in its files are not whole numbers. Number them.")
    traces = [_Trace(int(held[file][place]), file, place) for file, place in places]
    return _each_once(sorted(traces, key=lambda trace: trace.label), dim)


def _consecutive(members: dict[Path, int | None], sizes: list[int]) -> list[int]:
    """The files' numbers, which go up by one, or by the rows that each file holds."""
    numbered = [(number, file) for file, number in members.items() if number is not None]
    if len(numbered) < len(members):
        raise InputError(
            f"it holds the measurements {some(file.name for file in members)}, with no numbers "
            "to order them. Name one, or number them as in row0, row1."
        )
    numbers = [number for number, _ in numbered]
    if np.diff(numbers).tolist() != sizes[:-1]:
        _each_once([_Trace(number, file, None) for number, file in numbered], "number")
    return numbers


def _each_once(traces: list[_Trace], what: str) -> list[_Trace]:
    holders = defaultdict(list)
    for trace in traces:
        holders[trace.label].append(trace.file.name)
    if repeated := [f"{k} ({some(names, 3)})" for k, names in holders.items() if len(names) > 1]:
        raise InputError(
            f"{what} {some(repeated, 3)} is repeated. Keep one of each; whole repeats go in files "
            "named scan1, scan2 and so on."
        )
    gaps = [
        f"{a.label + 1}{f' to {b.label - 1}' if b.label - a.label > 2 else ''} "
        f"(after {a.file.name})"
        for a, b in pairwise(traces)
        if b.label - a.label > 1
    ]
    if gaps:
        raise InputError(
            f"{what} {some(gaps, 4)} is missing. Add what is missing; a partial sum would be wrong."
        )
    return traces
