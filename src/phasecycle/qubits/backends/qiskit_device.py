"""What we ask of a Qiskit backend: its grid, its gates and a sampler that adds nothing."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Barrier
from qiskit.circuit.library import RXGate, SXGate, XGate
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from phasecycle.errors import InputError, some
from phasecycle.experiment.raster import PICOSECOND


@dataclass(frozen=True)
class Device:
    """A backend's timing, in ticks of its sample time. ``target`` is None if it states nothing."""

    target: Any
    max_circuits: int | None

    @property
    def has_grid(self) -> bool:
        """Whether delays are counted in ``dt``."""
        return self.target is not None and self.target.dt is not None

    @property
    def tick_s(self) -> float:
        """The length of a tick."""
        return self.target.dt if self.has_grid else PICOSECOND

    @property
    def pulse_grid(self) -> int:
        """Pulses start on multiples of this."""
        if not self.has_grid:
            return 1
        return math.lcm(self.target.granularity, self.target.pulse_alignment)

    @property
    def readout_grid(self) -> int:
        """Measurements start on multiples of this."""
        return math.lcm(self.pulse_grid, self.target.acquire_alignment if self.has_grid else 1)

    def supports(self, name: str, qubit: int) -> bool:
        """Whether ``qubit`` has an instruction."""
        return self.target is None or self.target.instruction_supported(name, (qubit,))

    def rotation(self, qubit: int, flip_deg: float) -> Any:
        """The native gate that turns ``qubit`` about x by 90° or 180°."""
        if all(self.supports(name, qubit) for name in ("rz", "delay")):
            if self.supports("x", qubit) and self.supports("sx", qubit):
                return XGate() if flip_deg == 180 else SXGate()
            if self.supports("rx", qubit):
                return RXGate(math.radians(flip_deg))
        raise InputError(
            f"qubit {qubit} of this backend lacks the native gates for a phased pulse train: rz, "
            "delay, and either x and sx or rx. Choose another qubit or backend."
        )

    def ticks(self, name: str, *qubits: int) -> int | None:
        """How long a gate lasts, or None if the backend does not say."""
        properties = None if self.target is None else self.target[name].get(qubits)
        if properties is None or properties.duration is None:
            return None
        return round(properties.duration / self.tick_s)

    def known_ticks(self, name: str, *qubits: int) -> int:
        """How long a gate lasts, where one cannot do without knowing."""
        if (ticks := self.ticks(name, *qubits)) is None:
            raise InputError(
                f"the backend states no duration for {name} on qubit {some(qubits)}. Use a "
                "backend or target that does."
            )
        return ticks

    def check_virtual_rz(self, qubit: int) -> None:
        """Refuse a qubit on which a change of phase is itself a pulse."""
        if self.ticks("rz", qubit):
            raise InputError(
                f"rz takes time on qubit {qubit}, so it cannot set a pulse's phase. Use a "
                "backend whose rz is a change of frame."
            )

    def wait(self, circuit: QuantumCircuit, qubit: int, ticks: int) -> None:
        """Append a delay, unless it is empty."""
        if ticks and self.has_grid:
            circuit.delay(int(ticks), qubit, unit="dt")
        elif ticks:
            circuit.delay(int(ticks) * PICOSECOND, qubit, unit="s")


def append_pulse(circuit: QuantumCircuit, qubit: int, gate: Any, turn: Any) -> None:
    """Append rz(``turn``) and a gate, whose drive axis is then minus the sum of all rz so far.

    The optimiser keeps only the ideal unitary, and would move the rz through the gate and so
    change its axis. The barriers stop that. They are one qubit wide, and hold no other up.
    """
    circuit.rz(turn, qubit)
    for operation in (Barrier(1), gate, Barrier(1)):
        circuit.append(operation, [qubit], copy=False)


def frame_rotations(phases_deg: Any) -> Any:
    """The rz angle, in radians, before each of the pulses with these phases (..., pulses)."""
    return np.radians((180 - np.diff(phases_deg, axis=-1, prepend=0.0)) % 360 - 180)


def device_of(backend: Any) -> Device:
    """The device behind a backend, a target or a primitive."""
    if isinstance(backend, Target):
        return Device(backend, None)
    if isinstance(backend, BackendV2):
        return Device(backend.target, backend.max_circuits)
    # Each primitive keeps its backend in its own way; Aer's has no public name for it.
    inner = getattr(backend, "backend", None) or getattr(backend, "_backend", None)
    inner = inner() if callable(inner) else inner
    if isinstance(inner, BackendV2):
        return device_of(inner)
    if isinstance(backend, str | BaseSamplerV2) or hasattr(backend, "run"):
        return Device(None, None)
    raise InputError(f"a {type(backend).__name__} is no backend. Give a backend or a SamplerV2.")


def sampler_of(backend: Any) -> Any:
    """``backend`` itself if it is a sampler, or else the usual sampler for it."""
    if isinstance(backend, BaseSamplerV2):
        return backend
    if not isinstance(backend, BackendV2):
        raise InputError("there is nothing to run on. Give run a SamplerV2 or a backend.")
    if type(backend).__name__ == "IBMBackend":
        from qiskit_ibm_runtime import SamplerV2

        return SamplerV2(mode=backend)
    return BackendSamplerV2(backend=backend)


@contextmanager
def own_pulses_only(primitive: Any) -> Iterator[None]:
    """Switch off a Runtime primitive's decoupling and twirling while jobs are submitted."""
    options = [("dynamical_decoupling", "enable"), ("twirling", "enable_gates")]
    # An estimator's readout mitigation rests on twirled measurements, which touch no window.
    if isinstance(primitive, BaseSamplerV2):
        options.append(("twirling", "enable_measure"))
    switches = [
        (group, name, getattr(group, name))
        for section, name in options
        if (group := getattr(getattr(primitive, "options", None), section, None)) is not None
    ]
    try:
        for group, name, _ in switches:
            setattr(group, name, False)
        yield
    finally:
        for group, name, before in switches:
            setattr(group, name, before)
