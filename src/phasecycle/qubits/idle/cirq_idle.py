"""Fill the idle windows of a Cirq circuit, keeping its timing.

A moment lasts as long as its longest operation. A window is a run of moments in which a qubit
only waits, and each pulse lies within one of them. A moment with pulses is cut into shorter ones.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import accumulate, pairwise
from typing import Any

import cirq
import numpy as np
import sympy

from phasecycle.errors import InputError
from phasecycle.experiment.raster import PICOSECOND
from phasecycle.qubits.backends.cirq_circuits import measured_bits, sampler_of, sweep
from phasecycle.qubits.backends.cirq_moments import Timed, timed_moments
from phasecycle.qubits.backends.plan import parameter_names
from phasecycle.qubits.idle.windows import Filling, IdleSettings, place_pulses, variant_phases
from phasecycle.units import parse_time

_READS_OR_RESETS = (cirq.MeasurementGate, cirq.ResetChannel)


class _Durations:
    """The picoseconds that each operation takes."""

    def __init__(self, backend: Any, durations: Mapping[Any, Any] | None) -> None:
        stated = durations or getattr(getattr(backend, "metadata", None), "gate_durations", None)
        if not isinstance(stated, Mapping):
            raise InputError(
                'idle windows need real durations. Give durations={1: "25 ns", 2: "40 ns"}, by '
                "number of qubits or by gate, or a device that states them."
            )
        picos = {key: _picos(time) for key, time in stated.items()}
        self._by_size = {key: time for key, time in picos.items() if isinstance(key, int)}
        self._by_gate = [
            (key if isinstance(key, cirq.GateFamily) else cirq.GateFamily(key), time)
            for key, time in picos.items()
            if not isinstance(key, int)
        ]

    def __call__(self, operation: Any) -> int:
        if isinstance(operation.gate, cirq.WaitGate):
            return _picos(operation.gate.duration)
        for family, time in self._by_gate:
            if operation in family:
                return time
        size = len(operation.qubits)
        if size in self._by_size and not isinstance(operation.gate, _READS_OR_RESETS):
            return self._by_size[size]
        if not size:
            return 0
        raise InputError(
            f"no duration is known for {operation}. Add cirq.{type(operation.gate).__name__} to "
            "durations."
        )


def _picos(time: Any) -> int:
    picos = time.total_picos() if isinstance(time, cirq.Duration) else parse_time(time) / PICOSECOND
    if picos < 0:
        raise InputError(f"a duration cannot be negative, as {time} is.")
    return round(picos)


def _pulse(phase_exponent: Any, qubit: Any) -> Any:
    return cirq.PhasedXPowGate(phase_exponent=phase_exponent).on(qubit)


def fill(circuit: Any, backend: Any, settings: IdleSettings, durations: Any = None) -> Filling:
    """Put pulses in each window that has room."""
    _check(circuit)
    duration = _Durations(backend, durations)
    moment_length = cache(lambda index: max(map(duration, circuit[index]), default=0))
    found, placed = list(_windows(circuit)), []
    for qubit, moments in found:
        edges = list(accumulate(map(moment_length, moments), initial=0))
        pulse = duration(_pulse(0.25, qubit))
        if edges[-1] > 0 and edges[-1] >= round(settings.min_window_s / PICOSECOND):
            starts = place_pulses(settings.sequence.positions, edges, pulse, 1)
            if starts is not None:
                placed.append((qubit, moments, edges, starts.tolist(), pulse))

    names = parameter_names(len(placed) * settings.sequence.pulses, "idle_phase")
    symbols = map(sympy.Symbol, names)
    added: list[dict[Any, list[Timed]]] = [{} for _ in circuit]
    for qubit, moments, edges, starts, pulse in placed:
        for index, (begin, end) in zip(moments, pairwise(edges), strict=True):
            added[index][qubit] = [
                Timed(start - begin, start - begin + pulse, _pulse(next(symbols), qubit))
                for start in starts
                if begin <= start < end
            ]
    filled = cirq.Circuit(
        [part for each in zip(circuit, added, strict=True) for part in _cut(*each, duration)]
    )
    phases = variant_phases(settings, len(placed))
    return Filling(
        filled,
        tuple(names),
        phases.reshape(len(phases), len(names)) / 180,
        len(placed),
        len(found) - len(placed),
        sum(len(op.qubits) for op in _measurements(circuit)),
        nested=sum(isinstance(op, cirq.CircuitOperation) for op in filled.all_operations()),
    )


def _check(circuit: Any) -> None:
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise InputError(f"a {type(circuit).__name__} is no circuit. Give a cirq.Circuit.")
    for operation in circuit.all_operations():
        if cirq.control_keys(operation):
            raise InputError(
                f"the circuit has control flow ({operation}), so its idle time is not known in "
                "advance. Protect the parts without it."
            )
        if operation.gate is None:
            raise InputError(
                f"the circuit holds a {type(operation.untagged).__name__}, whose timing is hidden. "
                "Flatten it with cirq.unroll_circuit_op(circuit, tags_to_check=None, deep=True)."
            )


def _windows(circuit: Any) -> Iterator[tuple[Any, range]]:
    """The moments in which a qubit waits with a state: after a gate, not after a readout."""
    working = [not all(map(cirq.is_measurement, moment)) for moment in circuit]
    last = max((index + 1 for index, busy in enumerate(working) if busy), default=0)
    for qubit in sorted(circuit.all_qubits()):
        uses: list[tuple[int, Any]] = [
            (index, use)
            for index, moment in enumerate(circuit)
            if (use := moment.operation_at(qubit)) and not isinstance(use.gate, cirq.WaitGate)
        ]
        uses.append((last, None))
        for (index, operation), (stop, _) in pairwise(uses):
            if stop > index + 1 and not isinstance(operation.gate, _READS_OR_RESETS):
                yield qubit, range(index + 1, stop)


def _cut(moment: Any, added: dict[Any, list[Timed]], duration: _Durations) -> list[Any]:
    """A moment with the pulses in ``added``, as moments that together last as long."""
    if not added:
        return [moment]
    timed = [pulse for pulses in added.values() for pulse in pulses]
    waiting: dict[Any, int] = {}
    for operation in moment:
        if isinstance(operation.gate, cirq.WaitGate):
            waiting |= dict.fromkeys(operation.qubits, duration(operation))
        else:
            timed.append(Timed(0, duration(operation), operation))
    length = max(map(duration, moment), default=0)
    return list(timed_moments(timed, waiting | dict.fromkeys(added, length)))


def _measurements(circuit: Any) -> list[Any]:
    return [op for op in circuit.all_operations() if op.gate and cirq.is_measurement(op)]


def unbound(circuit: Any) -> list[str]:
    """The names of the circuit's own parameters."""
    return sorted(cirq.parameter_names(circuit))


def bind(filling: Filling, row: int) -> Any:
    """One variant."""
    values = dict(zip(filling.parameters, filling.values[row].tolist(), strict=True))

    def with_numbers(operation: Any) -> Any:
        # A nested circuit would only note the values, and cirq.unitary overlooks them in Cirq 1.8.
        if isinstance(operation, cirq.CircuitOperation):
            return operation.replace(circuit=cirq.resolve_parameters(operation.circuit, values))
        return cirq.resolve_parameters(operation, values)

    return cirq.Circuit(cirq.Moment(map(with_numbers, moment)) for moment in filling.circuit)


def is_estimator(runner: Any) -> bool:
    """Cirq has samplers only."""
    return False


def run(filling: Filling, runner: Any, shots: int, observables: Sequence[Any]) -> Any:
    """Run all the variants as one sweep, with ``shots`` each."""
    points = sweep(filling.parameters, filling.values) if filling.parameters else cirq.UnitSweep
    return sampler_of(runner).run_sweep(filling.circuit, points, shots)


def outcomes(result: Any, filling: Filling) -> Iterator[dict[str, int]]:
    """One variant's counts. An outcome lists the keys in the circuit's order, left to right."""
    measured = dict(measured_bits(result))
    keys = list(dict.fromkeys(map(cirq.measurement_key_name, _measurements(filling.circuit))))
    if set(keys) != set(measured):
        raise InputError(
            f"the result has the keys {sorted(measured)}, and the circuit {sorted(keys)}. Give "
            "the results of this circuit."
        )
    yield Counter("".join(map(str, shot)) for shot in np.hstack([measured[k] for k in keys]) * 1)
