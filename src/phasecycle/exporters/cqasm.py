"""cQASM 3, for Quantum Inspire. Every gate lasts one cycle.

Its compiler, OpenSquirrel, brings angles into (−π, π], so Rx(−π) becomes Rx(π) and a cycle of
such gates cancels nothing. Rn names the axis itself, and keeps it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from phasecycle.arrays import phasor
from phasecycle.cycles.registry import on_grid
from phasecycle.errors import InputError
from phasecycle.exporters import circuits, limits
from phasecycle.exporters.job import ExportJob, ProgramSet, decimal
from phasecycle.messages import CodedWarning
from phasecycle.units import format_time

_CYCLE = 20e-9
_ANGLES = {"excitation": "pi/2", "inversion": "pi"}
# By role and phase, the named gates whose axis survives the compiler.
_NAMED_GATES = {
    "excitation": {0.0: "X90", 90.0: "Y90", 180.0: "mX90", 270.0: "mY90"},
    "inversion": {0.0: "Rx(pi)", 90.0: "Ry(pi)"},
}


@dataclass(frozen=True)
class _Processor:
    """Its name, the steps in a turn to which it rounds angles, and the time that init takes."""

    name: str
    phase_steps: int
    init_s: float
    has_rn: bool


_PROCESSORS = {
    "tuna": _Processor("Tuna", 72, 500e-6, has_rn=True),
    "starmon-7": _Processor("Starmon-7", 56, 150e-6, has_rn=False),
}


def build(job: ExportJob) -> ProgramSet:
    """A circuit for each row, sweep point and basis."""
    instrument = job.instrument
    processor = _PROCESSORS[instrument.device or "tuna"]
    if not processor.has_rn:
        _need_named_gates(job, processor)
    # A stated grid stands for another processor, unless the processor is stated too.
    own_grid = instrument.phase_steps and not instrument.device
    circuits.check(
        job,
        steps=None if own_grid else processor.phase_steps,
        remedy="" if instrument.device else ", or state your device's finer phase_steps",
    )
    cycle = instrument.raster or _CYCLE
    layout = limits.fitted_layout(
        job, raster=cycle, pi_length=cycle, half_pi_length=cycle, closing_pulse=True
    )
    qubit = f"q[{instrument.qubit}]"

    @cache
    def pulse(role: str, phase_deg: float) -> str:
        if gate := _NAMED_GATES[role].get(round(phase_deg, 9) % 360):
            return f"{gate} {qubit}"
        axis = complex(phasor(phase_deg))
        x, y = (decimal(round(part, 15)) for part in (axis.real, axis.imag))
        return f"Rn({x},{y},0,{_ANGLES[role]},0) {qubit}"

    declarations = [f"qubit[{instrument.qubit + 1}] q", "bit[1] b", f"init {qubit}"]
    dialect = circuits.Dialect(
        ".cq",
        lambda header: ["version 3.0", *header, *declarations],
        pulse,
        lambda ticks: f"wait({ticks}) {qubit}",
        f"b[0] = measure {qubit}",
        processor.init_s,
    )
    steps = [
        f"The circuits are for {processor.name}. A cycle, and every gate, is taken to last "
        f"{decimal(cycle * 1e9)} ns. If your device differs, set device or raster in [instrument] "
        "and export again.",
        "Run every circuit with the same number of shots, and with no pass that merges or "
        "decomposes gates: those keep the ideal rotation, and lose the drive axis.",
    ]
    if processor.has_rn:
        steps.append(
            "The device must play each Rn as one pulse about its axis. No device has confirmed "
            "that, so ask its operator, or look at the schedule that it compiles."
        )
    warnings = _warnings(job, processor, cycle)
    return circuits.build(job, layout, dialect, steps=steps, warnings=warnings)


def _need_named_gates(job: ExportJob, processor: _Processor) -> None:
    for pulse, column in zip(job.sequence.played, job.phases_deg.T, strict=True):
        if missing := set((np.round(column, 9) % 360).tolist()) - _NAMED_GATES[pulse.role].keys():
            raise InputError(
                f"{processor.name} has no Rn gate, so it cannot play a pulse of "
                f"{pulse.flip_deg:g}° with the phase {min(missing):.6g}°: its compiler plays "
                'Rx(-pi) as Rx(pi). Set device = "tuna" in [instrument], or use two-step with π '
                "pulses about +x and +y only."
            )


def _warnings(job: ExportJob, processor: _Processor, cycle: float) -> Iterator[CodedWarning]:
    pi = job.sequence.pi_length
    if pi and not math.isclose(pi, cycle):
        yield CodedWarning(
            "pulse-rounded",
            f"a cQASM gate lasts one cycle, so pulses of {format_time(cycle)} are played, not "
            f"pi_length = {format_time(pi)}. Set raster in [instrument] to your device's cycle.",
        )
    if not on_grid(job.phases_deg, processor.phase_steps):
        yield CodedWarning(
            "phase-resolution",
            f"{processor.name} would round these phases to multiples of "
            f"{360 / processor.phase_steps:g}°, which spoils the cycle. Run them only on a device "
            f"that has Rn and your phase_steps, or set phase_steps = {processor.phase_steps}.",
        )
