"""Read a counts file, and refuse one that does not cover its experiment."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from phasecycle.arrays import Floats, Ints, frozen, phasor
from phasecycle.delimited import read_table
from phasecycle.errors import InputError, some
from phasecycle.experiment.loading import ExperimentLike, load_single
from phasecycle.experiment.model import Experiment, experiment_from_record
from phasecycle.files import PathLike, mark_input, read_text
from phasecycle.qubits.counts.entries import (
    Contents,
    Entry,
    json_contents,
    memory_contents,
    table_contents,
)
from phasecycle.qubits.counts.shots import BASES, CALIBRATIONS, Shots, empty_outcomes


class _Frame(Protocol):
    """A DataFrame or a Dataset."""

    def to_dict(self) -> Any: ...


CountsSource = PathLike | Mapping[str, Any] | _Frame

MAX_FILE_BYTES = 256 * 2**20
# A raster moves a time by less than this factor; a wrong unit, or τ for t, by more.
_TIME_FACTOR = 1.5


def read_counts(path: CountsSource, experiment: ExperimentLike | None) -> Shots:
    """The counts in a table or JSON file, of ``experiment`` or of the one that it records."""
    given = None if experiment is None else load_single(experiment)
    if not isinstance(path, str | os.PathLike):
        return _assemble(memory_contents(path), given)
    file = Path(path)
    mark_input(file)
    text = read_text(file, limit=MAX_FILE_BYTES)
    is_json = text.lstrip().startswith("{") or text.lstrip().lstrip("[").lstrip()[:1] in "{]"
    table = None if is_json and text.strip() else read_table(file)
    try:
        return _assemble(json_contents(text) if table is None else table_contents(table), given)
    except InputError as error:
        named = str(error).startswith(str(file))
        raise InputError(str(error) if named else f"{file}: {error}") from None


def check_same_experiment(recorded: Experiment, given: Experiment) -> None:
    """Refuse to read counts under another cycle or sweep than they were taken with."""
    same_sweep = recorded.settings["sweep"] == given.settings["sweep"] or _alike(
        recorded.times_s, given.times_s
    )
    if not (
        recorded.cycle.rows == given.cycle.rows
        and _alike(recorded.sequence.positions, given.sequence.positions)
        and _alike(phasor(recorded.design.phases_deg), phasor(given.design.phases_deg))
        and _alike(recorded.design.weights(), given.design.weights())
    ):
        raise InputError(
            f"the counts were taken with another phase table ({_describe(recorded)}) than the "
            f"experiment's ({_describe(given)}). Use the experiment that was run."
        )
    if not same_sweep:
        raise InputError(
            "the counts were taken with another sweep than the experiment's. Use the experiment "
            "that was run."
        )


def _alike(first: object, second: object) -> bool:
    a, b = np.asarray(first), np.asarray(second)
    return a.shape == b.shape and np.allclose(a, b, rtol=1e-9, atol=0)


def _describe(experiment: Experiment) -> str:
    sequence = experiment.sequence
    return f"{sequence.kind}, m = {sequence.pulses}, under {experiment.cycle.kind}"


def _assemble(contents: Contents, given: Experiment | None) -> Shots:
    recorded = None if contents.experiment is None else experiment_from_record(contents.experiment)
    if (experiment := given or recorded) is None:
        raise InputError("it does not record its experiment. Give the experiment or manifest too.")
    if recorded and given:
        check_same_experiment(recorded, given)
    qubits = {name: i for i, name in enumerate(dict.fromkeys(e.qubit for e in contents.entries))}
    outcomes = empty_outcomes(experiment, len(qubits))
    readout = np.zeros((len(qubits), 2, 2), dtype=np.int64)
    times = np.full(outcomes.shape[:2], np.nan)
    for entry in contents.entries:
        q = qubits[entry.qubit]
        if entry.basis in CALIBRATIONS:
            slot = readout[q, CALIBRATIONS.index(entry.basis)]
        else:
            point = _checked_point(entry, experiment)
            slot = outcomes[q, point, entry.row, BASES.index(entry.basis)]
            _note_time(times[q], point, entry, experiment)
        if slot.any():
            raise InputError(
                f"{entry.place} repeats an earlier entry for basis {entry.basis} of row "
                f"{entry.row}. Add repeats together, or tell them apart by point or qubit."
            )
        slot[:] = entry.zeros, entry.ones
    _check_complete(outcomes, readout, tuple(qubits))
    return Shots(
        experiment,
        tuple(qubits),
        frozen(np.where(np.isnan(times), experiment.times_s, times)),
        frozen(outcomes),
        frozen(readout) if readout.any() else None,
        simulated=contents.simulated,
    )


def _checked_point(entry: Entry, experiment: Experiment) -> int:
    points = len(experiment.times_s)
    if entry.point is not None or points == 1:
        point = entry.point or 0
    elif entry.time_s is not None:
        point = int(np.abs(np.log(np.divide(experiment.times_s, entry.time_s))).argmin())
    else:
        raise InputError(
            f"{entry.place} has no point, and the sweep has {points}. Add each entry's index in "
            "the sweep, from 0, or its total time as time_s."
        )
    for name, index, count in (("row", entry.row, experiment.cycle.rows), ("point", point, points)):
        if index >= count:
            raise InputError(
                f"{entry.place}: there is no {name} {index}, since the experiment's {name}s run "
                f"from 0 to {count - 1}. Count from 0, and check that this is its experiment."
            )
    return point


def _note_time(times: Floats, point: int, entry: Entry, experiment: Experiment) -> None:
    if entry.time_s is None:
        return
    planned = experiment.times_s[point]
    if not 1 / _TIME_FACTOR < entry.time_s / planned < _TIME_FACTOR:
        raise InputError(
            f"{entry.place} gives the time {entry.time_s:g} s, and the total time of point {point} "
            f"is {planned:g} s. Check the unit and that it is not τ, or leave the times out."
        )
    if abs(times[point] / entry.time_s - 1) > 1e-9:
        raise InputError(f"{entry.place} gives point {point} a second time. Make them agree.")
    times[point] = entry.time_s


def _check_complete(outcomes: Ints, readout: Ints, qubits: tuple[str, ...]) -> None:
    taken = outcomes.sum(axis=-1) > 0
    if not taken.any():
        raise InputError("it holds only the readout calibration. Add the rows of the cycle.")
    missing = ~taken & taken.any(axis=(0, 1, 2))
    if missing.any():
        q, point, _, basis = np.argwhere(missing)[0]
        rows = np.flatnonzero(missing[q, point, :, basis])
        whose = f" of qubit {qubits[q]}" if len(qubits) > 1 else ""
        where = f"basis {BASES[basis]} at point {point}{whose}"
        others = missing.sum() - len(rows)
        raise InputError(
            f"{where} lacks {'rows' if len(rows) > 1 else 'row'} {some(rows)}"
            f"{f', and {others} other entries are missing' if others else ''}. A cycle cancels "
            "nothing unless it is whole: add them."
        )
    if readout.any() and not readout.any(axis=-1).all():
        q, prepared = np.argwhere(~readout.any(axis=-1))[0]
        raise InputError(
            f"the readout calibration lacks {CALIBRATIONS[prepared]} of qubit {qubits[q]}. Add it, "
            "or leave the whole calibration out."
        )
