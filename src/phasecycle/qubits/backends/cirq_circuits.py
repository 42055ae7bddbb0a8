"""An experiment as parametrised Cirq circuits, for any sampler."""

from collections.abc import Iterator, Sequence
from typing import Any

import cirq
import numpy as np
import sympy

from phasecycle.errors import InputError
from phasecycle.experiment.model import Experiment
from phasecycle.experiment.raster import PICOSECOND
from phasecycle.qubits.backends.plan import (
    Piece,
    Plan,
    parameter_names,
    stated_layout,
    unstated_lengths,
)


class Builder:
    """Makes the circuit, sweep and repetitions of each piece of a plan.

    Cirq states no gate lengths, so they are the experiment's, and all qubits share one timing.
    """

    max_circuits = None

    def __init__(self, experiment: Experiment, backend: Any, qubits: Sequence[Any]) -> None:
        self._qubits = [_qubit(qubit) for qubit in qubits]
        self._layout = stated_layout(experiment, experiment.instrument.raster or PICOSECOND)
        self.time_s = (self._layout.times_s,) * len(qubits)
        self.warnings = self._layout.warnings
        if not isinstance(backend, cirq.SimulatesSamples):
            self.warnings += unstated_lengths(experiment)

    def build(self, plan: Plan, piece: Piece) -> tuple[cirq.Circuit, cirq.Sweep, int]:
        """The arguments of ``sampler.run_sweep``."""
        half_turns = plan.phases_deg(piece) / 180
        names = parameter_names(half_turns.shape[1], "phase")
        moments = []
        for name, (flip, gap) in zip(names, self._steps(piece), strict=True):
            if flip:
                gate = cirq.PhasedXPowGate(phase_exponent=sympy.Symbol(name), exponent=flip / 180)
                moments.append(cirq.Moment(gate.on_each(self._qubits)))
            if gap:
                moments.append(cirq.Moment(cirq.wait(q, picos=gap) for q in self._qubits))
        moments.append(cirq.Moment(cirq.measure(*self._qubits, key=plan.tags[piece])))
        return cirq.Circuit(moments), sweep(names, half_turns), plan.shots_per_row

    def _steps(self, piece: Piece) -> list[tuple[float, int]]:
        """Each pulse's flip angle, and the picoseconds of waiting after it."""
        if piece.basis in ("cal0", "cal1"):
            return [(180.0 * (piece.basis == "cal1"), 0)]
        gaps = np.rint(self._layout.seconds(self._layout.gaps[piece.point]) / PICOSECOND)
        train = list(zip(self._layout.flips_deg.tolist(), map(int, gaps), strict=True))
        return train if piece.basis == "z" else [*train, (90.0, 0)]


def _qubit(qubit: Any) -> cirq.Qid:
    if isinstance(qubit, int | np.integer):
        return cirq.LineQubit(int(qubit))
    if not isinstance(qubit, cirq.Qid) or qubit.dimension != 2:
        raise InputError(f"{qubit!r} is no qubit. Give a Cirq qubit, or the number of a LineQubit.")
    return qubit


def sweep(names: Sequence[str], values: Any) -> cirq.Sweep:
    """One point for each row of ``values``, whose columns follow ``names``."""
    columns = zip(names, values.T.tolist(), strict=True)
    return cirq.Zip(*(cirq.Points(name, column) for name, column in columns))


def sampler_of(backend: Any) -> cirq.Sampler:
    """``backend``, which must be a sampler."""
    if not isinstance(backend, cirq.Sampler):
        raise InputError("there is nothing to run on. Give run a Cirq sampler.")
    return backend


def run(batches: Sequence[list[Any]], backend: Any) -> list[Any]:
    """Run each batch with one call of ``run_batch``."""
    sampler = sampler_of(backend)
    return [sampler.run_batch(*map(list, zip(*batch, strict=True))) for batch in batches]


def measured_bits(result: Any) -> Iterator[tuple[str, Any]]:
    """For each key of one row's result: the key, and its bits, shape (shots, width)."""
    if not isinstance(result, cirq.Result):
        raise InputError(f"cannot combine a {type(result).__name__}. Give what run_sweep returns.")
    for key, records in result.records.items():
        yield key, records.reshape(len(records), records.shape[1] * records.shape[2])
