"""The wait after each shot, and the duty cycle and running time that follow from it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from phasecycle.errors import InputError
from phasecycle.experiment.raster import Layout
from phasecycle.exporters.job import ExportJob
from phasecycle.messages import CodedWarning
from phasecycle.units import format_percent, format_time

# In nine programs that Xepr compiled, the receiver's protection outlasts the last pulse by 66 to
# 104 ns at X band and by 80 to 174 ns at Q band.
EPR_RINGDOWN = 180e-9


@dataclass(frozen=True)
class Pace:
    """How fast shots follow one another.

    Attributes:
        wait_s: The wait after a shot.
        sweep_s: One shot at every sweep point, with the waits.
        duty_cycle: The largest share of a shot and its wait for which the amplifier is on.
        warnings: What the amplifier's limit changed.
    """

    wait_s: float
    sweep_s: float
    duty_cycle: float
    warnings: tuple[CodedWarning, ...]


def recycle_delay(job: ExportJob, default: float) -> float:
    """The wait after a shot: as stated, or else five times the sample's T1, or ``default``."""
    t1 = job.experiment.sample.t1
    return job.instrument.recycle_delay or (5 * t1 if math.isfinite(t1) else default)


def pace(
    job: ExportJob,
    shots_s: ArrayLike,
    gates_s: ArrayLike,
    *,
    default_wait: float,
    default_limit: float | None = None,
) -> Pace:
    """Keep the amplifier within its duty cycle. Only a wait that is not stated is lengthened.

    ``shots_s`` is how long the shot lasts at each sweep point, and ``gates_s`` for how much of
    that the amplifier is on.
    """
    shots, gates = np.asarray(shots_s), np.asarray(gates_s)
    instrument, wait, warnings = job.instrument, recycle_delay(job, default_wait), []
    limit = instrument.max_duty_cycle or default_limit
    duty = float(np.max(gates / (shots + wait)))
    if limit and duty > limit * (1 + 1e-9):
        # A thousandth more, so that the four digits which are shown are enough too.
        enough = 1.001 * float(np.max(gates / limit - shots))
        whose = "max_duty_cycle is" if instrument.max_duty_cycle else "the limit is taken to be"
        problem = (
            f"a wait of {format_time(wait)} after each shot gives the amplifier a duty cycle of "
            f"{format_percent(duty)}, and {whose} {format_percent(limit)}."
        )
        remedy = f'Set recycle_delay = "{format_time(enough)}" in [instrument]'
        if instrument.recycle_delay is None:
            wait, remedy = enough, f"The wait was lengthened to {format_time(enough)}"
        elif instrument.max_duty_cycle:
            raise InputError(f"{problem} {remedy}, or use fewer pulses.")
        if not instrument.max_duty_cycle:
            remedy += ". If your amplifier allows more, state its max_duty_cycle in [instrument]"
        warnings.append(CodedWarning("duty-cycle", f"{problem} {remedy}."))
    periods = shots + wait
    return Pace(wait, float(periods.sum()), float(np.max(gates / periods)), tuple(warnings))


def pulse_time(layout: Layout) -> float:
    """The seconds of a shot for which a pulse plays."""
    return float(layout.seconds(layout.lengths.sum()))


def dead_time_warnings(job: ExportJob, layout: Layout, window: float) -> list[CodedWarning]:
    """Say if the window opens while an EPR receiver may be shut, unless its ring-down is known."""
    clear = layout.seconds(layout.gaps[:, -1]) - window / 2
    early = clear < EPR_RINGDOWN * (1 - 1e-9)
    if job.instrument.ringdown_time is not None or not early.any():
        return []
    text = (
        f"at {early.sum()} of {len(clear)} sweep times the echo is read from as little as "
        f"{format_time(clear.min(), digits=3)} after the last pulse, and an EPR receiver's dead "
        f"time can last {format_time(EPR_RINGDOWN)}. Lost early echoes make the decay look slower. "
        "State your ringdown_time in [instrument], or start the sweep later."
    )
    return [CodedWarning("dead-time", text)]
