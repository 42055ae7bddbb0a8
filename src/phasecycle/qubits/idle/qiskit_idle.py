"""Fill the idle windows of a Qiskit circuit, on their own or as a transpiler pass."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CONTROL_FLOW_OP_NAMES, Parameter
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.primitives import BaseEstimatorV2
from qiskit.transpiler import TransformationPass

from phasecycle.arrays import Ints
from phasecycle.errors import InputError, some
from phasecycle.qubits.backends.plan import parameter_names
from phasecycle.qubits.backends.qiskit_circuits import pub_results
from phasecycle.qubits.backends.qiskit_device import (
    Device,
    append_pulse,
    device_of,
    frame_rotations,
    own_pulses_only,
    sampler_of,
)
from phasecycle.qubits.idle.qiskit_schedule import Gap, schedule
from phasecycle.qubits.idle.results import Expectations
from phasecycle.qubits.idle.windows import (
    Filling,
    IdleSettings,
    filling_warnings,
    place_pulses,
    variant_phases,
)

_PREFIX = "idle_turn"


def fill(circuit: Any, backend: Any, settings: IdleSettings, durations: Any = None) -> Filling:
    """Schedule ``circuit`` as late as possible, and put pulses in each window that has room."""
    if durations is not None:
        raise InputError("Qiskit's durations come from the backend. Leave durations out.")
    device = device_of(backend)
    _check(circuit, device)
    steps = schedule(circuit, device)
    windows = sorted(step for step in steps if isinstance(step, Gap) and step.holds_state)
    placed = {w: starts for w in windows if (starts := _place(w, device, settings)) is not None}

    phases = variant_phases(settings, len(placed))
    # One more turn after each window restores the frame in which the circuit goes on.
    turns = frame_rotations(np.pad(phases, [(0, 0), (0, 0), (0, 1)]))
    names = parameter_names(turns[0].size, _PREFIX)
    names_of = dict(zip(placed, np.reshape(names, turns.shape[1:]).tolist(), strict=True))
    filled = circuit.copy_empty_like()
    for step in steps:
        if not isinstance(step, Gap):
            filled.append(step)
        elif step in placed:
            _append_train(filled, step, placed[step], names_of[step], device)
        else:
            device.wait(filled, step.qubit, step.end - step.begin)
    values = turns.reshape(len(turns), len(names))
    skipped = len(windows) - len(placed)
    return Filling(filled, tuple(names), values, len(placed), skipped, circuit.num_clbits)


def _check(circuit: Any, device: Device) -> None:
    if not isinstance(circuit, QuantumCircuit):
        raise InputError(f"a {type(circuit).__name__} is no circuit. Give a QuantumCircuit.")
    if not device.has_grid:
        raise InputError(
            "idle windows need real durations, and this backend states none. Give the device, "
            "or a fake backend or target with a dt, and run on any sampler afterwards."
        )
    if flow := CONTROL_FLOW_OP_NAMES.intersection(circuit.count_ops()):
        raise InputError(
            f"the circuit has control flow ({some(sorted(flow))}), so its idle time is not known "
            "in advance. Unroll it, or protect the parts without it."
        )
    if any(parameter.name.startswith(_PREFIX) for parameter in circuit.parameters):
        raise InputError("the circuit's idle windows are filled already. Start from the original.")


def _place(window: Gap, device: Device, settings: IdleSettings) -> Ints | None:
    if (window.end - window.begin) * device.tick_s < settings.min_window_s * (1 - 1e-9):
        return None
    pulse = _pulse_ticks(device, window.qubit)
    edges = (window.begin, window.end)
    return place_pulses(settings.sequence.positions, edges, pulse, device.pulse_grid)


def _pulse_ticks(device: Device, qubit: int) -> int:
    gate = device.rotation(qubit, 180)
    device.check_virtual_rz(qubit)
    return device.known_ticks(gate.name, qubit)


def _append_train(
    circuit: QuantumCircuit, window: Gap, starts: Ints, names: Sequence[str], device: Device
) -> None:
    qubit, clock = window.qubit, window.begin
    gate, length = device.rotation(qubit, 180), _pulse_ticks(device, qubit)
    for start, name in zip(starts.tolist(), names[:-1], strict=True):
        device.wait(circuit, qubit, start - clock)
        append_pulse(circuit, qubit, gate, Parameter(name))
        clock = start + length
    circuit.rz(Parameter(names[-1]), qubit)
    device.wait(circuit, qubit, window.end - clock)


class IdlePass(TransformationPass):
    """The pass that ``idle_pass`` makes."""

    def __init__(self, backend: Any, settings: IdleSettings, row: int | None) -> None:
        super().__init__()
        self._backend, self._settings, self._row = backend, settings, row

    def run(self, dag: Any) -> Any:
        """Fill the windows, and leave the variants' values in the property set."""
        filling = fill(dag_to_circuit(dag), self._backend, self._settings)
        rows = len(filling.values)
        if self._row is not None and not 0 <= self._row < rows:
            raise InputError(f"there is no row {self._row}. This circuit has rows 0 to {rows - 1}.")
        # An earlier schedule refers to nodes that are gone.
        self.property_set.pop("node_start_time", None)
        self.property_set["idle_rows"] = rows
        self.property_set["idle_values"] = _bindings(filling)
        self.property_set["idle_warnings"] = filling_warnings(filling, self._settings)
        return circuit_to_dag(filling.circuit if self._row is None else bind(filling, self._row))


def _bindings(filling: Filling) -> dict[Any, Any]:
    return {filling.parameters: filling.values} if filling.parameters else {}


def unbound(circuit: Any) -> list[str]:
    """The names of the circuit's own parameters."""
    return [parameter.name for parameter in getattr(circuit, "parameters", ())]


def bind(filling: Filling, row: int) -> QuantumCircuit:
    """One variant."""
    values = dict(zip(filling.parameters, filling.values[row].tolist(), strict=True))
    return filling.circuit.assign_parameters(values)


def is_estimator(runner: Any) -> bool:
    """Whether ``runner`` returns expectation values."""
    return isinstance(runner, BaseEstimatorV2)


def run(filling: Filling, runner: Any, shots: int, observables: Sequence[Any]) -> Any:
    """Run all the variants as one PUB, with ``shots`` each."""
    pub: tuple[Any, ...]
    if is_estimator(runner):
        column = [[observable] for observable in observables]
        pub = (filling.circuit, column, _bindings(filling), shots**-0.5)
    else:
        runner, pub = sampler_of(runner), (filling.circuit, _bindings(filling), shots)
    with own_pulses_only(runner):
        job = runner.run([pub])
    return job.result()


def outcomes(result: Any, filling: Filling) -> Iterator[Any]:
    """Each variant's counts, or its expectation values."""
    for pub in pub_results(result):
        if "evs" in pub.data and "stds" in pub.data:
            yield from _expectations(pub, rows=len(filling.values))
        else:
            bits = pub.join_data()
            yield from (bits.get_counts(row) for row in np.ndindex(bits.shape))


def _expectations(pub: Any, rows: int) -> Iterator[Expectations]:
    values, errors = np.asarray(pub.data.evs), np.asarray(pub.data.stds)
    if not errors.any() and "shots" not in pub.metadata:
        # StatevectorEstimator adds noise of the precision that was asked for, and reports none.
        errors = np.full(values.shape, pub.metadata.get("target_precision") or 0.0)
    # A PUB of the parametrised circuit has the rows last; that of one variant has none.
    count = rows if values.ndim == 2 else 1
    if values.ndim > 2 or values.shape[1:] not in ((), (rows,)):
        raise InputError(
            f"the estimator's values have shape {values.shape}, not (observables, {rows} rows). "
            "Give the observables as a column: [[first], [second]]."
        )
    for row in range(count):
        yield Expectations(values.reshape(-1, count)[:, row], errors.reshape(-1, count)[:, row])
