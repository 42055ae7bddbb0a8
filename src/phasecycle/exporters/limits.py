"""Fit a phase table to the hardware: refuse what it cannot play, and split what is too large."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.cycles.registry import make_cycle, on_grid
from phasecycle.errors import InputError
from phasecycle.experiment.raster import Layout, lay_out
from phasecycle.exporters.job import Job, numbered
from phasecycle.units import format_count, format_time

MAX_ROWS = 2**17
MAX_PHASES = 2**25
MAX_WRITTEN_PULSES = 5_000_000
MAX_DIVISOR = 65536
_SHORTER = "Use hadamard-tuned or cogwheel in [cycle], or fewer pulses"


def check_rows(job: Job) -> None:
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


def check_volume(job: Job, *, files: int, trains: int) -> None:
    """Refuse to write too many ``files``, or too many pulse ``trains`` in them."""
    if files > (limit := job.instrument.max_files):
        raise InputError(
            f"{job.target} would write {files:,} programs, over the limit of {limit:,}. Use fewer "
            f"sweep points or rows, or set max_files = {files} in [instrument]."
        )
    if (pulses := trains * (job.experiment.sequence.pulses + 1)) > MAX_WRITTEN_PULSES:
        raise InputError(
            f"{job.target} would write out {pulses:,} pulses, over the limit of "
            f"{MAX_WRITTEN_PULSES:,}. Use fewer sweep points or rows, or export --to table."
        )


def need_last_echo_only(job: Job) -> None:
    """Refuse ``every_echo`` for a target that reads once per shot."""
    if job.experiment.every_echo:
        raise InputError(
            f"{job.target} records only the last echo, so it cannot do every_echo. Remove "
            "every_echo from [sweep], or export --to table or pulseq."
        )


def need_pulse_length(job: Job, example: str) -> None:
    """Refuse instantaneous pulses for a target that has to state their length."""
    if not job.experiment.sequence.pi_length:
        raise InputError(
            f"{job.target} needs the length of the pulses, and pi_length is 0. Add your "
            f'calibrated π pulse to [sequence], as in pi_length = "{example}".'
        )


def fitted_layout(
    job: Job, *, raster: float, max_pulses: int | None = None, **options: Any
) -> Layout:
    """The layout within the limits of ``[instrument]``, whose keys override these defaults."""
    instrument = job.instrument
    pulses = job.experiment.sequence.pulses + 1 + bool(options.get("closing_pulse"))
    if pulses > (limit := instrument.max_pulses or max_pulses or pulses):
        raise InputError(
            f"a shot has {pulses} pulses, and {job.target} is limited to {limit}. Use fewer, or "
            f"set max_pulses = {pulses} in [instrument] if your hardware holds that many."
        )
    ringdown = instrument.ringdown_time or 0.0
    options = {"min_gap": ringdown + (instrument.dead_time or 0.0), "echo_gap": ringdown} | options
    layout = lay_out(job.experiment, raster=instrument.raster or raster, **options)
    if instrument.max_duration and longest_shot(layout) > instrument.max_duration * (1 + 1e-12):
        raise InputError(
            f"the longest shot lasts {format_time(longest_shot(layout), digits=6)}, over "
            f"max_duration = {format_time(instrument.max_duration)}. End the sweep earlier."
        )
    return layout


def longest_shot(layout: Layout) -> float:
    """Seconds from the start of the first pulse to the latest echo."""
    return float(layout.seconds(layout.echoes.max()))


def recycle_delay(job: Job, default: float) -> float:
    """The wait after a shot: as stated, or else five times the sample's T1, or ``default``."""
    t1 = job.experiment.sample.t1
    return job.instrument.recycle_delay or (5 * t1 if math.isfinite(t1) else default)


def check_phases(
    job: Job, *, steps: int | None = None, more_deg: Sequence[float] = (), remedy: str = ""
) -> None:
    """Refuse pulse phases off a grid of ``steps``, or off the one that ``[instrument]`` states.

    ``more_deg`` are phases that the target adds, and ``remedy`` is its way to a finer grid.
    """
    for grid in filter(None, (steps, job.instrument.phase_steps)):
        used = np.unique(np.append(job.phases_deg, more_deg))
        off = next((phase for phase in used if not on_grid((phase,), grid)), None)
        if off is not None:
            raise InputError(
                f"a pulse needs a phase of {off:.6g}°, but {job.target} plays multiples of "
                f"{360 / grid:.6g}° here, and phases are never rounded. "
                f"{_what_fits(job, grid, more_deg)}{remedy if grid == steps else ''}."
            )


def _what_fits(job: Job, steps: int, more_deg: Sequence[float]) -> str:
    sequence, kind = job.experiment.sequence, job.experiment.cycle.kind
    if not on_grid(sequence.phases_deg, steps):
        return "Choose a sequence whose own phases are such multiples"
    if not on_grid(tuple(more_deg), steps):
        return "The closing π/2 pulse needs it: state a finer phase_steps in [instrument]"
    if kind == "cogwheel":
        try:
            rows = make_cycle(kind, sequence, phase_steps=steps).rows
        except InputError:
            pass
        else:
            return f"Set rows = {rows} in [cycle]"
    if steps % 2:
        return "Shifts of 180° need an even phase_steps in [instrument]"
    return f'Use kind = "{"four-step" if sequence.is_recovery else "hadamard-tuned"}" in [cycle]'


def check_receiver_quadrants(job: Job) -> None:
    """Refuse receiver phases that are not multiples of 90°."""
    if on_grid(job.receiver_deg, 4):
        return
    cycle = job.experiment.cycle
    remedy = (
        f"Set an even row count, such as rows = {cycle.rows + 1}, in [cycle]"
        if cycle.kind == "cogwheel"
        else "In each row of the table, subtract the excess from the receiver and every pulse"
    )
    raise InputError(
        f"{job.target} turns the receiver in steps of 90° only, and {cycle.kind} with "
        f"{cycle.rows} rows needs other angles. {remedy}."
    )


def common_divisor(phases_deg: Floats) -> int | None:
    """The least N, up to ``MAX_DIVISOR``, for which every phase is a multiple of 360°/N."""
    turns = (
        Fraction(phase / 360).limit_denominator(MAX_DIVISOR) for phase in np.unique(phases_deg)
    )
    divisor = math.lcm(*(turn.denominator for turn in turns))
    return divisor if divisor <= MAX_DIVISOR and on_grid(phases_deg, divisor) else None


def split_rows(
    job: Job, *, max_rows: int, fits: Callable[[range], bool] = lambda rows: True
) -> list[range]:
    """The fewest batches of consecutive rows that each fit one program.

    All are equally long, so the same number of shots in each gives every row the same weight,
    whether the instrument adds its rows or averages them.
    """
    count = job.experiment.cycle.rows
    for size in range(min(count, job.instrument.max_batch_rows or max_rows), 0, -1):
        if count % size == 0:
            batches = [range(start, start + size) for start in range(0, count, size)]
            if all(map(fits, batches)):
                return batches
    needed = max(len(np.unique(row)) for row in job.phases_deg)
    raise InputError(
        f"a single row has {needed} different phases, more than {job.target} has phase lists. Set "
        f"max_phase_lists = {needed} in [instrument] if yours has that many, or export --to table."
    )


def batch_names(job: Job, batches: Sequence[range], suffix: str = "") -> list[str]:
    """The name of each batch's file."""
    return [numbered(f"{job.name}_batch", k, len(batches)) + suffix for k in range(len(batches))]


def batch_records(names: Sequence[str], batches: Sequence[range]) -> dict[str, Any]:
    """The manifest's list of batches."""
    pairs = zip(names, batches, strict=True)
    return {"batches": [{"file": name, "rows": list(rows)} for name, rows in pairs]}


def distinct_columns(table: Any) -> tuple[list[tuple[Any, ...]], list[int]]:
    """The different columns of a table in order of first use, and which of them each column is."""
    seen: dict[tuple[Any, ...], int] = {}
    index = [seen.setdefault(tuple(column), len(seen)) for column in table.T.tolist()]
    return list(seen), index
