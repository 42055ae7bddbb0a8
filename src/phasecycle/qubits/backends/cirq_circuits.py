"""An experiment as parametrised Cirq circuits, for any sampler."""

from collections.abc import Iterator, Sequence
from typing import Any

import cirq
import numpy as np
import sympy

from phasecycle.errors import InputError
from phasecycle.experiment.raster import PICOSECOND, Layout
from phasecycle.qubits.backends.cirq_moments import Timed, timed_moments
from phasecycle.qubits.backends.crosstalk import Coupling, Group
from phasecycle.qubits.backends.plan import (
    JobPlan,
    Piece,
    parameter_names,
    stated_layout,
    unstated_lengths,
)


class Builder:
    """Makes the circuit, sweep and repetitions of each piece of a plan.

    Cirq states no gate lengths, so they are the experiment's.
    """

    max_circuits = None

    def __init__(self, group: Group, backend: Any) -> None:
        first = next(iter(group.values()))
        raster = first.instrument.raster or PICOSECOND
        self._layouts = {_qubit(q): stated_layout(played, raster) for q, played in group.items()}
        self.time_s = tuple(layout.times_s for layout in self._layouts.values())
        warnings = [warning for layout in self._layouts.values() for warning in layout.warnings]
        if not isinstance(backend, cirq.SimulatesSamples):
            warnings += unstated_lengths(first)
        self.warnings = tuple(dict.fromkeys(warnings))

    def build(self, plan: JobPlan, piece: Piece) -> tuple[cirq.Circuit, cirq.Sweep, int]:
        """The arguments of ``sampler.run_sweep``."""
        half_turns = plan.phases_deg(piece) / 180
        names = parameter_names(half_turns.shape[1], "phase")
        pulses, ends = [], {}
        for qubit, layout in self._layouts.items():
            clock = 0
            for name, (flip, length, gap) in zip(names, _steps(layout, piece), strict=True):
                gate = cirq.PhasedXPowGate(phase_exponent=sympy.Symbol(name), exponent=flip / 180)
                if flip:
                    pulses.append(Timed(clock, clock + length, gate.on(qubit)))
                clock += length + gap
            ends[qubit] = clock
        readout = cirq.Moment(cirq.measure(*self._layouts, key=plan.tags[piece]))
        circuit = cirq.Circuit([*timed_moments(pulses, ends), readout])
        return circuit, sweep(names, half_turns), plan.shots_per_row


def _steps(layout: Layout, piece: Piece) -> list[tuple[float, int, int]]:
    """Each pulse's flip angle, and the picoseconds that it and the wait after it last."""
    if piece.basis in ("cal0", "cal1"):
        return [(180.0 if piece.basis == "cal1" else 0.0, 0, 0)]
    lengths, gaps = (
        np.rint(layout.seconds(ticks) / PICOSECOND).astype(int).tolist()
        for ticks in (layout.lengths, layout.gaps[piece.point])
    )
    train = list(zip(layout.flips_deg.tolist(), lengths, gaps, strict=True))
    return train if piece.basis == "z" else [*train, (90.0, lengths[0], 0)]


def coupling(backend: Any) -> Coupling:
    """Which qubits a device couples. A simulator does not say."""
    graph = getattr(getattr(backend, "metadata", None), "nx_graph", None)
    return None if graph is None else lambda a, b: graph.has_edge(_qubit(a), _qubit(b))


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
