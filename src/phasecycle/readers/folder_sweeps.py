"""Data sets that differ in one delay: a sweep with a file or folder for each point."""

import importlib
import re
from pathlib import Path
from typing import Any

import numpy as np

from phasecycle.errors import InputError, some
from phasecycle.measurement import TIME, Axis, Measurement
from phasecycle.messages import CodedWarning, option
from phasecycle.readers.axes import to_si
from phasecycle.readers.vendor import topspin
from phasecycle.readers.vendor.topspin_lists import ListedSweep

_TIME_IN_NAME = re.compile(r"(?<![\d.])(\d+(?:[.,p]\d+)?) ?([nuµμm]?s)(?![a-z])")
_WITH_TIMINGS = ("topspin", "varian", "prospa")
# What consoles set by themselves to follow the sweep, or to keep the duty cycle.
_RECYCLE_DELAYS = ("d1",)


def times_in_names(entries: list[Path]) -> dict[Path, float]:
    """The time in each name, rising, if nothing else tells them apart: ``tau_20ms``, ``tau_1s``."""
    names = [entry.name.lower() for entry in entries]
    if len(entries) < 2 or len({_TIME_IN_NAME.sub("#", name) for name in names}) > 1:
        return {}
    found = [
        [
            float(to_si(float(re.sub("[,p]", ".", n)), unit)[0])
            for n, unit in _TIME_IN_NAME.findall(name)
        ]
        for name in names
    ]
    varying = [times for times in zip(*found, strict=False) if len(set(times)) > 1]
    if len(varying) != 1:
        return {}
    return {entry: time for time, entry in sorted(zip(varying[0], entries, strict=True))}


def find_sweep(
    files: list[Path], first: Measurement, named: dict[Path, float]
) -> ListedSweep | None:
    """The axis across ``files``, if their parameters or else their names make them a sweep."""
    has_times = any(axis.name == TIME for axis in first.axes)
    varying = {} if has_times or len(first.axes) > 1 else _varying(files, first.format)
    varying = {k: v for k, v in varying.items() if k not in _RECYCLE_DELAYS} or varying
    if len(varying) > 1:
        # A pulse that was calibrated again differs too, but takes few values.
        most = max(len(set(values)) for values, _ in varying.values())
        varying = {k: v for k, v in varying.items() if len(set(v[0])) == most}
    if len(varying) > 1 and not named:
        raise InputError(
            f"its data sets differ in {some(varying)}, so they are a sweep and not rows of a "
            "cycle, but it is not clear of which. Put each one's delay in its name, as in tau_20ms."
        )
    if len(varying) == 1:
        ((name, (values, unit)),) = varying.items()
        if first.format == "topspin":
            return _of(name, topspin.swept_by(files[0], name, np.array(values)))
        return _of(name, ListedSweep(Axis(TIME, unit, np.array(values))))
    if not named:
        return None
    times = np.array([named[file] for file in files])
    if not has_times:
        return ListedSweep(Axis(TIME, "s", times))
    text = (
        "the files have a time in their names and a time axis of their own, so each is a "
        f"measurement by itself. To fit across the files, give {option('along', 'setting')}."
    )
    return ListedSweep(
        Axis("setting", "s", times), first.time_axis, warnings=(CodedWarning("axes-guessed", text),)
    )


def _of(name: str, sweep: ListedSweep) -> ListedSweep:
    warnings = sweep.warnings
    if len(np.unique(sweep.axis.values)) < len(sweep.axis.values):
        text = (
            f"several data sets have the same {name}, and each is kept as a point. If they are "
            "rows of a phase cycle, add them up first."
        )
        warnings += (CodedWarning("repeated-times", text),)
    return ListedSweep(sweep.axis, sweep.time_axis, sweep.metadata | {"swept": name}, warnings)


def _varying(files: list[Path], format: str) -> dict[str, tuple[list[float], str]]:
    """The values and the unit of each timing that differs among the data sets."""
    if format not in _WITH_TIMINGS or not all(file.is_dir() for file in files):
        return {}
    reader: Any = importlib.import_module(f"phasecycle.readers.vendor.{format}")
    each = [reader.timings(file) for file in files]
    shared = [name for name in each[0] if all(name in one for one in each)]
    columns = {name: ([one[name][0] for one in each], each[0][name][1]) for name in shared}
    # Rows of a cycle may differ in a counter that picks their phases.
    is_counter = {
        name: name[0] == "l" and set(np.diff(v)) == {1} for name, (v, _) in columns.items()
    }
    return {k: c for k, c in columns.items() if len(set(c[0])) > 2 and not is_counter[k]}
