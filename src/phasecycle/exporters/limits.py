"""Refuse what a target cannot hold or play, and lay out the rest within its limits."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from phasecycle.cycles.base import WindingCycle
from phasecycle.cycles.registry import on_grid
from phasecycle.errors import InputError
from phasecycle.experiment.raster import Layout, lay_out
from phasecycle.exporters.job import ExportJob
from phasecycle.pulses import Pulse, make_pulse
from phasecycle.sequences import Train
from phasecycle.units import format_count, format_time

MAX_ROWS = 2**17
MAX_PHASES = 2**25
MAX_WRITTEN_PULSES = 5_000_000
_SHORTER = "Use hadamard-tuned or cogwheel in [cycle], or fewer pulses"
_MOST_SEGMENTS_SHOWN = 8


def check_rows(job: ExportJob) -> None:
    """Refuse a table that is too large, before any of it is listed."""
    cycle, wanted = job.experiment.cycle, job.instrument.max_rows
    size = f"{cycle.kind} at m = {cycle.pulses} has {format_count(cycle.rows)} rows"
    if cycle.rows > MAX_ROWS or cycle.rows * (cycle.pulses + 2) > MAX_PHASES:
        raise InputError(
            f"{size}, and an export holds at most {MAX_ROWS:,} rows and {MAX_PHASES:,} phases. "
            f"{_SHORTER}."
        )
    if wanted is not None and cycle.rows > wanted:
        raise InputError(
            f"{size}, over max_rows = {wanted}. Raise max_rows in [instrument], or choose a "
            f"shorter cycle: cogwheel has {2 * cycle.pulses + 2} rows and two-step has 2."
        )


def check_volume(job: ExportJob, *, files: int, trains: int) -> None:
    """Refuse to write too many ``files``, or too many pulse ``trains`` in them."""
    if files > (limit := job.instrument.max_files):
        raise InputError(
            f"{job.target} would write {files:,} programs, over the limit of {limit:,}. Use fewer "
            f"sweep points or rows, or set max_files = {files} in [instrument]."
        )
    if (pulses := trains * (job.sequence.pulses + 1)) > MAX_WRITTEN_PULSES:
        raise InputError(
            f"{job.target} would write out {pulses:,} pulses, over the limit of "
            f"{MAX_WRITTEN_PULSES:,}. Use fewer sweep points or rows, or export to table."
        )


def need_last_echo_only(job: ExportJob) -> None:
    """Refuse ``every_echo`` for a target that reads once per shot."""
    if job.experiment.every_echo:
        raise InputError(
            f"{job.target} records only the last echo, so it cannot do every_echo. Remove "
            "every_echo from [sweep], or export to table, topspin or pulseq."
        )


def need_pulse_length(job: ExportJob, example: str) -> None:
    """Refuse instantaneous pulses for a target that has to state their length."""
    if not job.sequence.pi_length:
        raise InputError(
            f"{job.target} needs the length of the pulses, and pi_length is 0. Add your "
            f'calibrated π pulse to [sequence], as in pi_length = "{example}".'
        )


def check_pulse(job: ExportJob, *, composite: bool, shaped: bool) -> None:
    """Refuse a π pulse of a kind that the target, or the stated hardware, does not play."""
    pulse = job.sequence.inversion
    if pulse.is_rectangular:
        return
    kind, playable = ("shaped", shaped) if pulse.is_shaped else ("composite", composite)
    if not playable:
        raise InputError(
            f"{job.target} cannot play the {pulse.name} pulse, which is {kind}. Remove pulse from "
            "[sequence], or export to table, pulseq, qudi or laboneq."
        )
    if job.instrument.composite_pulses is False:
        raise InputError(
            f"the {pulse.name} pulse has segments that follow one another with no gap, and "
            "[instrument] says composite_pulses = false. Remove one of the two keys."
        )
    need_pulse_length(job, "32 ns")


def fitted_layout(
    job: ExportJob, *, raster: float, max_pulses: int | None = None, **options: Any
) -> Layout:
    """The layout within the limits of ``[instrument]``, whose keys override these defaults."""
    instrument = job.instrument
    pulses = job.sequence.pulses + 1 + bool(options.get("closing_pulse"))
    if pulses > (limit := instrument.max_pulses or max_pulses or pulses):
        raise too_many_pulses(job, pulses, limit)
    ringdown = instrument.ringdown_time or 0.0
    options = {"min_gap": ringdown + (instrument.dead_time or 0.0), "echo_gap": ringdown} | options
    layout = lay_out(job.experiment, raster=instrument.raster or raster, **options)
    longest = float(layout.seconds(layout.echoes.max()))
    if instrument.max_duration and longest > instrument.max_duration * (1 + 1e-12):
        raise InputError(
            f"the longest shot lasts {format_time(longest, digits=6)}, over "
            f"max_duration = {format_time(instrument.max_duration)}. End the sweep earlier."
        )
    return layout


def too_many_pulses(job: ExportJob, pulses: int, limit: int) -> InputError:
    """The refusal of a shot that the hardware does not hold."""
    return InputError(
        f"a shot has {pulses} pulses, and {job.target} is limited to {limit}. Use fewer, or set "
        f"max_pulses = {pulses} in [instrument] if your hardware holds that many."
    )


def check_phases(
    job: ExportJob, *, steps: int | None = None, more_deg: Sequence[float] = (), remedy: str = ""
) -> None:
    """Refuse phases off a grid of ``steps``, or off the one that ``[instrument]`` states.

    ``more_deg`` are phases that the target adds, and ``remedy`` is its way to a finer grid.
    """
    pulse = job.sequence.inversion
    offsets = [segment.phase_deg for segment in pulse.segments]
    for grid in filter(None, (steps, job.instrument.phase_steps)):
        if (off := _first_off_grid([*np.unique(job.phases_deg), *more_deg], grid)) is not None:
            subject, fitting = "a pulse", _fitting_cycle(job, grid)
        elif (off := _first_off_grid(offsets, grid)) is not None:
            subject, fitting = f"a segment of the {pulse.name} pulse", _fitting_pulse(pulse, grid)
        else:
            continue
        raise InputError(
            f"{subject} needs a phase of {off:.6g}°, but {job.target} plays multiples of "
            f"{360 / grid:.6g}° here, and phases are never rounded. "
            f"{fitting}{remedy if grid == steps else ''}."
        )


def _first_off_grid(phases_deg: Sequence[float], steps: int) -> float | None:
    return next((phase for phase in phases_deg if not on_grid((phase,), steps)), None)


def _fitting_cycle(job: ExportJob, steps: int) -> str:
    if not on_grid(job.sequence.phases_deg, steps):
        return "Choose a sequence whose own phases are such multiples"
    if on_grid(job.phases_deg, steps):
        return "The closing π/2 pulse needs it: state a finer phase_steps in [instrument]"
    try:
        regridded = job.experiment.replace(cycle={"phase_steps": steps, "rows": None})
    except InputError:
        pass
    else:
        if on_grid(regridded.design.phases_deg, steps):
            if isinstance(regridded.cycle, WindingCycle):
                return f"Set rows = {regridded.cycle.rows} in [cycle]"
            return f"Set phase_steps = {steps} in [cycle]"
    if steps % 2:
        return "Shifts of 180° need an even phase_steps in [instrument]"
    kind = "hadamard-tuned" if isinstance(job.sequence, Train) else job.sequence.default_cycle
    return f'Use kind = "{kind}" in [cycle]'


def _fitting_pulse(pulse: Pulse, steps: int) -> str:
    """The same segments with their phases on the grid, if that moves none by a degree."""
    step = 360 / steps
    rounded = [[part.flip_deg, round(part.phase_deg / step) * step] for part in pulse.segments]
    moved = max(
        abs(new[1] - old.phase_deg) for new, old in zip(rounded, pulse.segments, strict=True)
    )
    if not pulse.is_shaped and len(rounded) <= _MOST_SEGMENTS_SHOWN and moved < 1:
        try:
            phases = tuple(segment.phase_deg for segment in make_pulse(rounded).segments)
        except InputError:
            phases = (step / 2,)
        if on_grid(phases, steps):
            written = ", ".join(f"[{angle:.15g}, {phase:.15g}]" for angle, phase in rounded)
            return f"Round them yourself with pulse = [{written}] in [sequence]"
    return 'Choose a pulse whose phases are such multiples ("levitt" needs only quadrants)'


def check_receiver_quadrants(job: ExportJob) -> None:
    """Refuse receiver phases that are not multiples of 90°."""
    if on_grid(job.receiver_deg, 4):
        return
    cycle = job.experiment.cycle
    remedy = (
        f"Set an even row count, such as rows = {cycle.rows + 1}, in [cycle]"
        if isinstance(cycle, WindingCycle) and "table" not in job.experiment.settings["cycle"]
        else "In each row of the table, subtract the excess from the receiver and every pulse"
    )
    raise InputError(
        f"{job.target} shifts the receiver in steps of 90° only, and {cycle.kind} with "
        f"{cycle.rows} rows needs other angles. {remedy}."
    )
