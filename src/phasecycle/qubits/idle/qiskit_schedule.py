"""Schedule a Qiskit circuit as late as possible, on its backend's grids.

Qiskit's ConstrainedReschedule is not used: in 2.6 it applies the pulse alignment to measurements
and the acquire alignment to gates, which is wrong wherever the two differ.
"""

from dataclasses import dataclass
from typing import Any

from qiskit import QuantumCircuit

from phasecycle.errors import InputError, some
from phasecycle.qubits.backends.qiskit_device import Device
from phasecycle.units import time_scale

_NOT_A_USE = ("delay", "barrier")


@dataclass(frozen=True, order=True)
class Gap:
    """Idle ticks of one qubit. It holds a state after a gate, but not after a measure or reset."""

    qubit: int
    begin: int
    end: int
    holds_state: bool


def schedule(circuit: QuantumCircuit, device: Device) -> list[Any]:
    """The circuit's instructions in order, with a ``Gap`` for all idle time, delays included."""
    index = {qubit: number for number, qubit in enumerate(circuit.qubits)}
    lengths = [_length(item, tuple(index[q] for q in item.qubits), device) for item in circuit.data]
    starts, end = _latest_starts(circuit, lengths, device)
    # Delays on qubits that are never used would make a simulator hold the whole device.
    clock = {index[q]: 0 for item in circuit if item.name not in _NOT_A_USE for q in item.qubits}
    live: set[int] = set()
    steps: list[Any] = []
    for item, start, length in zip(circuit.data, starts, lengths, strict=True):
        if item.name == "delay":
            continue
        qubits = [index[qubit] for qubit in item.qubits if index[qubit] in clock]
        steps += [Gap(q, clock[q], start, q in live) for q in qubits if start > clock[q]]
        steps.append(item)
        clock |= dict.fromkeys(qubits, start + length)
        if item.name.startswith(("measure", "reset")):
            live.difference_update(qubits)
        elif item.name != "barrier":
            live.update(qubits)
    return steps + [Gap(q, time, end, q in live) for q, time in clock.items() if end > time]


def _latest_starts(
    circuit: QuantumCircuit, lengths: list[int], device: Device
) -> tuple[list[int], int]:
    """When each instruction starts, and when the last ends. Works back from the end."""
    needed: dict[Any, int] = {}
    starts = []
    for item, length in zip(reversed(circuit.data), reversed(lengths), strict=True):
        wires = (*item.qubits, *item.clbits)
        start = min((needed.get(wire, 0) for wire in wires), default=0) - length
        if item.name != "delay":
            reads = item.name.startswith(("measure", "reset"))
            start -= start % (device.readout_grid if reads else device.pulse_grid)
        needed |= dict.fromkeys(wires, start)
        starts.append(start)
    first = min(starts, default=0)
    first -= first % device.readout_grid
    return [start - first for start in reversed(starts)], -first


def _length(item: Any, qubits: tuple[int, ...], device: Device) -> int:
    if item.name == "barrier":
        return 0
    if not device.target.instruction_supported(item.name, qubits):
        raise InputError(
            f"the backend has no {item.name} on qubit {some(qubits)}. Transpile the circuit for "
            "it first: transpile(circuit, backend)."
        )
    if item.name != "delay":
        return device.known_ticks(item.name, *qubits)
    duration, unit = item.operation.duration, item.operation.unit
    scale = device.tick_s if unit == "dt" else time_scale(unit)
    if scale is None or not isinstance(duration, int | float):
        raise InputError(f"a delay on qubit {qubits[0]} has no fixed length. Give it one.")
    return round(duration * scale / device.tick_s)
