"""An experiment as parametrised Qiskit circuits for ``SamplerV2``."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import PrimitiveResult, PubResult

from phasecycle.errors import InputError
from phasecycle.experiment.model import Experiment
from phasecycle.experiment.raster import lay_out
from phasecycle.messages import CodedWarning
from phasecycle.qubits.backends.crosstalk import Coupling, Group
from phasecycle.qubits.backends.plan import (
    JobPlan,
    Piece,
    parameter_names,
    stated_layout,
    unstated_lengths,
)
from phasecycle.qubits.backends.qiskit_device import (
    Device,
    append_pulse,
    device_of,
    frame_rotations,
    own_pulses_only,
    sampler_of,
)
from phasecycle.units import format_time


@dataclass(frozen=True)
class _Step:
    """A gate, if any, that lasts ``length`` ticks, and the delay after it."""

    gate: Any
    length: int
    delay: int


class _Line:
    """One qubit's pulses, laid out with its own gate lengths."""

    def __init__(self, experiment: Experiment, device: Device, qubit: int) -> None:
        stated_raster = None if device.has_grid else experiment.instrument.raster
        self.qubit = qubit
        self._grid = round(stated_raster / device.tick_s) if stated_raster else device.pulse_grid
        self._gates = {flip: device.rotation(qubit, flip) for flip in (90.0, 180.0)}
        device.check_virtual_rz(qubit)
        half_pi, pi = (device.ticks(gate.name, qubit) for gate in self._gates.values())
        raster = self._grid * device.tick_s
        self.warnings: list[CodedWarning] = []
        if half_pi is None or pi is None:
            self.layout = stated_layout(experiment, raster)
            self.warnings += unstated_lengths(experiment) if device.has_grid else ()
            half_pi, pi = self.layout.half_pi * self._grid, self.layout.pi * self._grid
        else:
            self.layout = lay_out(
                experiment,
                raster=raster,
                pi_length=math.ceil(pi / self._grid) * raster,
                half_pi_length=math.ceil(half_pi / self._grid) * raster,
                closing_pulse=True,
            )
            stated, real = experiment.sequence.pi_length, pi * device.tick_s
            if stated and not math.isclose(stated, real, rel_tol=0.01):
                self.warnings.append(
                    CodedWarning(
                        "backend-pi-length",
                        f"the backend's π pulse lasts {format_time(real)}, and is used in place of "
                        f"pi_length = {format_time(stated)}.",
                    )
                )
        self._lengths = {90.0: half_pi, 180.0: pi}
        self.warnings += self.layout.warnings

    def steps(self, piece: Piece) -> list[_Step]:
        if piece.basis == "cal0":
            return [_Step(None, 0, 0)]
        if piece.basis == "cal1":
            return [self._step(180.0, 0)]
        train = zip(self.layout.flips_deg, self.layout.gaps[piece.point], strict=True)
        steps = [self._step(flip, int(gap)) for flip, gap in train]
        return steps if piece.basis == "z" else [*steps, self._step(90.0, 0)]

    def _step(self, flip: float, gap: int) -> _Step:
        length = self._lengths[flip]
        return _Step(self._gates[flip], length, gap * self._grid + -length % self._grid)


class Builder:
    """Makes the PUB of each piece of a plan."""

    def __init__(self, group: Group, backend: Any) -> None:
        self._device = device = device_of(backend)
        size = None if device.target is None else device.target.num_qubits
        self._lines: list[_Line] = []
        for qubit, experiment in group.items():
            if not isinstance(qubit, int | np.integer) or not 0 <= qubit < (size or 2**16):
                raise InputError(
                    f"the backend has no qubit {qubit!r}. Give whole numbers from 0"
                    + (f" to {size - 1}." if size else ".")
                )
            self._lines.append(_Line(experiment, device, int(qubit)))
        # As wide as a real device, so that the index of a qubit is its physical one.
        self._width = size if size and device.has_grid else int(max(group)) + 1
        self.max_circuits = device.max_circuits
        self.time_s = tuple(line.layout.times_s for line in self._lines)
        self.warnings = tuple(dict.fromkeys(w for line in self._lines for w in line.warnings))
        if isinstance(backend, str):
            self.warnings += unstated_lengths(experiment)

    def build(self, plan: JobPlan, piece: Piece) -> tuple[QuantumCircuit, dict[Any, Any], int]:
        """The circuit, its parameters' values for each row by name, and the shots."""
        rotations = frame_rotations(plan.phases_deg(piece))
        parameters = [Parameter(name) for name in parameter_names(rotations.shape[1], "turn")]
        register = ClassicalRegister(len(self._lines), plan.tags[piece])
        circuit = QuantumCircuit(self._width, name=plan.tags[piece])
        circuit.add_register(register)
        trains = [line.steps(piece) for line in self._lines]
        spans = [sum(step.length + step.delay for step in train) for train in trains]
        # Qubits wait in |0⟩, where it does no harm, so that all are read at one allowed time.
        end = max(spans) + -max(spans) % self._device.readout_grid
        for line, train, span in zip(self._lines, trains, spans, strict=True):
            self._device.wait(circuit, line.qubit, end - span)
            for step, angle in zip(train, parameters, strict=True):
                if step.gate is None:
                    circuit.rz(angle, line.qubit)
                else:
                    append_pulse(circuit, line.qubit, step.gate, angle)
                self._device.wait(circuit, line.qubit, step.delay)
        circuit.measure([line.qubit for line in self._lines], register)
        names = tuple(parameter.name for parameter in parameters)
        return circuit, {names: rotations}, plan.shots_per_row


def coupling(backend: Any) -> Coupling:
    """Which qubits the backend couples, if it has a coupling map."""
    target = device_of(backend).target
    if target is None or (coupling_map := target.build_coupling_map()) is None:
        return None
    edges = set(map(frozenset, coupling_map.get_edges()))
    return lambda *pair: frozenset(pair) in edges


def run(batches: Sequence[list[Any]], backend: Any) -> list[Any]:
    """Submit every batch, and then wait for them all."""
    sampler = sampler_of(backend)
    with own_pulses_only(sampler):
        jobs = [sampler.run(batch) for batch in batches]
    return [job.result() for job in jobs]


def pub_results(result: Any) -> list[Any]:
    """The PUB results in what a primitive returned."""
    if isinstance(result, PrimitiveResult):
        return list(result)
    if isinstance(result, PubResult):
        return [result]
    raise InputError(f"cannot combine a {type(result).__name__}. Give what job.result() returns.")


def measured_bits(result: Any) -> Iterator[tuple[str, Any]]:
    """For each register and row: its name, and its bits, shape (shots, width), bit 0 first."""
    for pub in pub_results(result):
        for name, register in pub.data.items():
            if not hasattr(register, "to_bool_array"):
                raise InputError("these results hold no bits. Give those of a SamplerV2.")
            bits = register.to_bool_array(order="little")
            yield from ((name, bits[row]) for row in np.ndindex(register.shape))
