"""OpenQASM 3, in the native gates of IBM's devices.

A pulse of phase φ is rz(−φ), x, rz(φ). An optimiser keeps only the ideal unitary, and would move
the rz gates through the x and so change the drive axis; a barrier on each side prevents that.
"""

import math
from functools import cache

from phasecycle.experiment.pulse_ticks import on_raster
from phasecycle.experiment.raster import PICOSECOND
from phasecycle.exporters import circuits, limits
from phasecycle.exporters.job import ExportJob, ProgramSet, decimal
from phasecycle.messages import CodedWarning
from phasecycle.units import format_time

# The clock of IBM's Heron devices, then finer ones for gates that cannot be on that clock.
_RASTERS = (4e-9, 1e-9, PICOSECOND)
_GATES = {"excitation": "sx", "inversion": "x"}
_RESET = 250e-6


def build(job: ExportJob) -> ProgramSet:
    """A self-contained circuit for each row, sweep point and basis."""
    circuits.check(job)
    pi = job.sequence.pi_length
    half_pi = pi if job.instrument.half_pi_length is None else job.instrument.half_pi_length
    fitting = (step for step in _RASTERS if on_raster(pi, step) and on_raster(half_pi, step))
    layout = limits.fitted_layout(
        job, raster=next(fitting, _RASTERS[-1]), half_pi_length=half_pi, closing_pulse=True
    )
    number = job.instrument.qubit
    qubit = f"${number}"

    @cache
    def pulse(role: str, phase_deg: float) -> str:
        gate = f"barrier {qubit}; {_GATES[role]} {qubit}; barrier {qubit};"
        if not phase_deg:
            return gate
        angle = decimal(math.radians(phase_deg))
        return f"rz(-{angle}) {qubit}; {gate} rz({angle}) {qubit};"

    dialect = circuits.Dialect(
        ".qasm",
        lambda header: ["OPENQASM 3.0;", *header, 'include "stdgates.inc";', "bit[1] c;"],
        pulse,
        cache(lambda ticks: f"delay[{decimal(ticks * layout.raster_s * 1e9)}ns] {qubit};"),
        f"c[0] = measure {qubit};",
        _RESET,
    )
    steps = [
        f"The delays allow {format_time(pi)} for x and {format_time(half_pi)} for sx, on a raster "
        f"of {format_time(layout.raster_s)}. If your device differs, set pi_length in [sequence] "
        "and half_pi_length and raster in [instrument], and export again.",
        f"Run every circuit on physical qubit {number} with the same number of shots. In Qiskit, "
        f"transpile with initial_layout=list(range({number + 1})). Keep the barriers, and switch "
        "off the service's own dynamical decoupling and twirling.",
    ]
    instantaneous = CodedWarning(
        "no-gate-time",
        "pi_length is 0, so the delays allow no time for the gates, and each shot will be longer "
        "than stated by all its gates. Set pi_length in [sequence] to the length of your x gate.",
    )
    return circuits.build(job, layout, dialect, steps=steps, warnings=[] if pi else [instantaneous])
