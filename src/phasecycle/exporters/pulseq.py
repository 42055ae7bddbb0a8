"""Pulseq 1.4.1, for MRI consoles: block pulses, no gradients, and an ADC window on the echo.

The format is written directly. That keeps all the digits of each phase, and leaves pypulseq free
to be an independent check. Version 1.4.1 is read by old and new interpreters alike.
"""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from phasecycle.cycles.registry import on_grid
from phasecycle.errors import InputError
from phasecycle.experiment.raster import Layout, on_raster, ticks_up
from phasecycle.exporters import limits
from phasecycle.exporters.job import Job, Program, as_text, decimal, row_by_row
from phasecycle.units import format_time

_RASTER, _DEAD_TIME, _RINGDOWN, _ADC_DEAD_TIME, _WINDOW = 10e-6, 100e-6, 60e-6, 20e-6, 320e-6
_ROWS_PER_FILE = 128


@dataclass(frozen=True)
class _Scanner:
    """Ticks before a pulse, on each side of an ADC window, in that window, and after a shot."""

    lead: int
    margin: int
    window: int
    recycle: int


def build(job: Job) -> Program:
    """A .seq file for each batch. It plays row after row, each over the whole sweep."""
    instrument, experiment = job.instrument, job.experiment
    limits.need_pulse_length(job, "1 ms")
    raster = instrument.raster or _RASTER
    if raster < 1e-6 or not on_raster(raster, 2e-6):
        raise InputError(
            "Pulseq's block raster must be an even number of microseconds here. Set "
            'raster = "10 us" in [instrument], or your scanner\'s.'
        )
    rows = experiment.cycle.rows
    batches = limits.split_rows(job, max_rows=_ROWS_PER_FILE)
    limits.check_volume(job, files=len(batches), trains=rows * len(experiment.times_s))
    limits.check_phases(job)
    dead_time = _DEAD_TIME if instrument.dead_time is None else instrument.dead_time
    ringdown = _RINGDOWN if instrument.ringdown_time is None else instrument.ringdown_time
    scanner = _Scanner(
        ticks_up(dead_time, raster),
        ticks_up(_ADC_DEAD_TIME, raster),
        4 * max(1, ticks_up(instrument.window or _WINDOW, 4 * raster)),
        ticks_up(limits.recycle_delay(job, 5.0), raster),
    )
    after = ticks_up(ringdown, raster)
    clear = max(after, scanner.lead) if experiment.every_echo else after
    layout = limits.fitted_layout(
        job,
        raster=raster,
        min_gap=(after + scanner.lead) * raster,
        echo_gap=(clear + scanner.margin + scanner.window // 2) * raster,
    )
    names = limits.batch_names(job, batches, ".seq")
    pairs = zip(names, batches, strict=True)
    return Program(
        layout,
        {name: partial(_file, job, layout, scanner, batch) for name, batch in pairs},
        row_by_row(rows),
        # Each echo of a train has its own receiver phases, which the analysis applies.
        receiver_applied=not experiment.every_echo,
        instructions=_instructions(job, layout, scanner),
        details=limits.batch_records(names, batches),
        warnings=tuple(_warnings(job)),
    )


def _blocks(job: Job, layout: Layout, scanner: _Scanner, point: int) -> list[tuple[int, int, bool]]:
    """Each block of a shot: its ticks, its pulse, and whether it is the echo after that pulse."""
    m = job.experiment.sequence.pulses
    echoes = layout.echoes_after_each_pulse(point)
    opening = []
    for k, start in enumerate(layout.starts[point].tolist()):
        opening.append((start - scanner.lead, k, False))
        if k == m or (k and job.experiment.every_echo):
            opening.append((math.floor(echoes[k]) - scanner.window // 2 - scanner.margin, k, True))
    end = opening[-1][0] + scanner.window + 2 * scanner.margin + 1 + scanner.recycle
    ends = [start for start, _, _ in opening[1:]] + [end]
    return [(end - start, k, echo) for (start, k, echo), end in zip(opening, ends, strict=True)]


def _file(job: Job, layout: Layout, scanner: _Scanner, rows: range) -> str:
    shots = [_blocks(job, layout, scanner, point) for point in range(len(layout.times_s))]
    flips = layout.flips_deg.tolist()
    pulses: dict[tuple[float, float], int] = {}
    windows: dict[float, int] = {}
    blocks: list[str] = []
    for row in rows:
        events = zip(flips, job.phases_deg[row].tolist(), strict=True)
        rf = [pulses.setdefault(event, len(pulses) + 1) for event in events]
        receiver = 0.0 if job.experiment.every_echo else float(job.receiver_deg[row])
        adc = windows.setdefault(receiver, len(windows) + 1)
        for ticks, k, echo in (block for shot in shots for block in shot):
            content = f"0 0 0 0 {adc}" if echo else f"{rf[k]} 0 0 0 0"
            blocks.append(f"{len(blocks) + 1} {ticks} {content} 0")
    duration = len(rows) * sum(ticks for shot in shots for ticks, _, _ in shot) * layout.raster_s
    lines = job.header("#", f"Rows {rows[0]} to {rows[-1]}, each over the whole sweep.")
    lines += ["", "[VERSION]", "major 1", "minor 4", "revision 1", "", "[DEFINITIONS]"]
    lines += [
        "AdcRasterTime 1e-07",
        f"BlockDurationRaster {layout.raster_s:g}",
        f"GradientRasterTime {layout.raster_s:g}",
        f"Name {job.name}",
        "RadiofrequencyRasterTime 1e-06",
        f"TotalDuration {decimal(duration)}",
    ]
    lines += ["", "# id duration rf gx gy gz adc extension", "[BLOCKS]", *blocks]
    body = as_text([*lines, *_events(layout, scanner, pulses, windows)])
    digest = hashlib.md5(body.encode(), usedforsecurity=False).hexdigest()
    return f"{body}\n[SIGNATURE]\nType md5\nHash {digest}\n"


def _events(
    layout: Layout,
    scanner: _Scanner,
    pulses: dict[tuple[float, float], int],
    windows: dict[float, int],
) -> Iterator[str]:
    tick = round(layout.raster_s * 1e6)
    half_pi, pi = layout.half_pi * tick, layout.pi * tick
    yield from ("", "# id Hz magnitude phase time delay_us offset_Hz phase_rad", "[RF]")
    for (flip, phase), number in pulses.items():
        length, shapes = (half_pi, "1 2 3") if flip == 90 else (pi, "1 2 4")
        hertz = decimal(1e6 * flip / 360 / length)
        radians = decimal(math.radians(phase))
        yield f"{number} {hertz} {shapes} {scanner.lead * tick} 0 {radians}"
    yield from ("", "# id samples dwell_ns delay_us offset_Hz phase_rad", "[ADC]")
    delay = round((scanner.margin + layout.echoes[0] % 1) * tick)
    for phase, number in windows.items():
        yield f"{number} {scanner.window} {tick * 1000} {delay} 0 {decimal(math.radians(phase))}"
    yield from ("", "[SHAPES]")
    for number, samples in enumerate([(1, 1), (0, 0), (0, half_pi), (0, pi)], start=1):
        yield from ("", f"shape_id {number}", "num_samples 2", *map(str, samples))
    yield ""


def _instructions(job: Job, layout: Layout, scanner: _Scanner) -> tuple[str, ...]:
    echoes = ", and echo (from 1)" if job.experiment.every_echo else ""
    return (
        "The pulses are not selective and there are no gradients, so the signal is that of the "
        "whole sample. RF heating has not been checked: leave the scanner's own limits on.",
        "Run each .seq file in your Pulseq interpreter with the same gain and frequency. The wait "
        f"after a shot is {format_time(scanner.recycle * layout.raster_s)}. Readouts come row by "
        f"row, and in each row point by point, each with {scanner.window} samples about the echo.",
        "Average the samples of each readout, and save a CSV file with the columns row, time_s, "
        f"real and imag{echoes}. Keep the phase that the scanner gave them.",
    )


def _warnings(job: Job) -> Iterator[str]:
    if not (job.experiment.every_echo or on_grid(job.receiver_deg, 2)):
        yield (
            "the ADC phases are not all 0° or 180°, so the cycle works only if your interpreter "
            "gives RF and ADC phases the same sign. An even row count avoids that."
        )
