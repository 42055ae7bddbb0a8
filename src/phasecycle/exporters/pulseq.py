"""Pulseq 1.4.1, for MRI consoles: pulses without gradients, and an ADC window on the echo.

The format is written directly. That keeps all the digits of each phase, and leaves pypulseq free
to be an independent check. Version 1.4.1 is read by old and new interpreters alike.
"""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby, pairwise

import numpy as np

from phasecycle.cycles.registry import on_grid
from phasecycle.errors import InputError
from phasecycle.experiment.pulse_ticks import PlayedSegment, on_raster, ticks_up
from phasecycle.experiment.raster import Layout
from phasecycle.exporters import limits, pacing
from phasecycle.exporters.batches import Rows, batch_names, batch_records, split_rows
from phasecycle.exporters.job import ExportJob, ProgramSet, Workload, as_text, decimal, row_by_row
from phasecycle.messages import CodedWarning
from phasecycle.units import format_time

RINGDOWN, WINDOW = 60e-6, 320e-6
_RASTER, _DEAD_TIME, _ADC_DEAD_TIME = 10e-6, 100e-6, 20e-6
_ROWS_PER_FILE = 128


@dataclass(frozen=True)
class _Scanner:
    """Ticks before a pulse, on each side of an ADC window, in that window, and after a shot."""

    lead: int
    margin: int
    window: int
    recycle: int


def build(job: ExportJob) -> ProgramSet:
    """A .seq file for each batch. It plays row after row, each over the whole sweep."""
    instrument, experiment = job.instrument, job.experiment
    limits.need_pulse_length(job, "1 ms")
    limits.check_pulse(job, composite=True, shaped=True)
    raster = instrument.raster or _RASTER
    if raster < 1e-6 or not on_raster(raster, 2e-6):
        raise InputError(
            "Pulseq's block raster must be an even number of microseconds here. Set "
            'raster = "10 us" in [instrument], or your scanner\'s.'
        )
    rows = experiment.cycle.rows
    batches = split_rows(job, max_rows=_ROWS_PER_FILE)
    limits.check_volume(job, files=len(batches), trains=rows * len(experiment.times_s))
    limits.check_phases(job)
    dead_time = _DEAD_TIME if instrument.dead_time is None else instrument.dead_time
    ringdown = RINGDOWN if instrument.ringdown_time is None else instrument.ringdown_time
    lead, after, margin = (ticks_up(time, raster) for time in (dead_time, ringdown, _ADC_DEAD_TIME))
    window = 4 * max(1, ticks_up(instrument.window or WINDOW, 4 * raster))
    clear = max(after, lead) if experiment.every_echo else after
    layout = limits.fitted_layout(
        job,
        raster=raster,
        min_gap=(after + lead) * raster,
        echo_gap=(clear + margin + window // 2) * raster,
    )
    shots = layout.shots_s + (lead + window // 2 + margin + 1) * raster
    pace = pacing.pace(job, shots, pacing.pulse_time(layout), default_wait=5.0)
    scanner = _Scanner(lead, margin, window, ticks_up(pace.wait_s, raster))
    names = batch_names(job, batches, ".seq")
    pairs = zip(names, batches, strict=True)
    return ProgramSet(
        layout=layout,
        files={name: partial(_file, job, layout, scanner, batch) for name, batch in pairs},
        traces=row_by_row(rows),
        # Each echo of a train has its own receiver phases, which the analysis applies.
        receiver_applied=not experiment.every_echo,
        workload=Workload(
            programs=len(batches),
            shots=rows * len(shots),
            duration_s=rows * pace.sweep_s,
            duty_cycle=pace.duty_cycle,
        ),
        instructions=_instructions(job, layout, scanner),
        window_s=float(layout.seconds(window)),
        details=batch_records(names, batches),
        warnings=(*pace.warnings, *_warnings(job)),
    )


def _blocks(
    job: ExportJob, layout: Layout, scanner: _Scanner, point: int
) -> list[tuple[int, int, bool]]:
    """Each block of a shot: its ticks, its pulse, and whether it is the echo after that pulse."""
    m = job.sequence.pulses
    echoes = layout.echoes_after_each_pulse(point)
    opening = []
    for k, start in enumerate(layout.starts[point].tolist()):
        opening.append((start - scanner.lead, k, False))
        if k == m or (k and job.experiment.every_echo):
            opening.append((math.floor(echoes[k]) - scanner.window // 2 - scanner.margin, k, True))
    end = opening[-1][0] + scanner.window + 2 * scanner.margin + 1 + scanner.recycle
    ends = [start for start, _, _ in opening[1:]] + [end]
    return [(end - start, k, echo) for (start, k, echo), end in zip(opening, ends, strict=True)]


def _file(job: ExportJob, layout: Layout, scanner: _Scanner, rows: Rows) -> str:
    shots = [_blocks(job, layout, scanner, point) for point in range(len(layout.times_s))]
    roles = [pulse.role for pulse in job.sequence.played]
    pulses: dict[tuple[str, float], int] = {}
    windows: dict[float, int] = {}
    blocks: list[str] = []
    for row in rows:
        events = zip(roles, job.phases_deg[row].tolist(), strict=True)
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
    pulses: dict[tuple[str, float], int],
    windows: dict[float, int],
) -> Iterator[str]:
    tick = round(layout.raster_s * 1e6)
    shapes: dict[tuple[float, ...], int] = {}
    envelopes = {}
    played = {
        "excitation": [layout.pulse_ticks.excitation],
        "inversion": layout.pulse_ticks.inversion,
    }
    for role, segments in played.items():
        hertz, *samples = _envelope(segments, tick)
        ids = (shapes.setdefault(shape, len(shapes) + 1) if shape else 0 for shape in samples)
        envelopes[role] = f"{decimal(hertz)} {' '.join(map(str, ids))}"
    yield from ("", "# id Hz magnitude phase time delay_us offset_Hz phase_rad", "[RF]")
    for (role, phase), number in pulses.items():
        yield f"{number} {envelopes[role]} {scanner.lead * tick} 0 {decimal(math.radians(phase))}"
    yield from ("", "# id samples dwell_ns delay_us offset_Hz phase_rad", "[ADC]")
    delay = round((scanner.margin + layout.echoes[0] % 1) * tick)
    for phase, number in windows.items():
        yield f"{number} {scanner.window} {tick * 1000} {delay} 0 {decimal(math.radians(phase))}"
    yield from ("", "[SHAPES]")
    for shape, number in shapes.items():
        yield from ("", f"shape_id {number}", f"num_samples {len(shape)}")
        yield from map(decimal, _compressed(shape))
    yield ""


def _envelope(
    segments: Sequence[PlayedSegment], tick_us: int
) -> tuple[float, tuple[float, ...], tuple[float, ...], tuple[float, ...]]:
    """The peak in hertz, and the shapes of magnitude, of phase in turns, and of time in µs.

    A block pulse is its two ends. Any other has a sample each microsecond, and no time shape.
    """
    lengths = [segment.ticks * tick_us for segment in segments]
    hertz = [1e6 * part.flip_deg / 360 / us for part, us in zip(segments, lengths, strict=True)]
    peak, turns = max(hertz), [segment.phase_deg / 360 for segment in segments]
    if len(segments) == 1:
        return peak, (1.0, 1.0), (turns[0], turns[0]), (0.0, float(lengths[0]))
    magnitudes, phases = np.repeat([np.divide(hertz, peak), turns], lengths, axis=1).tolist()
    return peak, tuple(magnitudes), tuple(phases), ()


def _compressed(shape: Sequence[float]) -> Sequence[float]:
    """The run-length code of a shape's differences, if that is shorter than the shape."""
    code: list[float] = []
    differences = (round(late - early, 12) for early, late in pairwise([0.0, *shape]))
    for difference, run in groupby(differences):
        count = len(list(run))
        code += [difference] if count == 1 else [difference, difference, count - 2]
    return code if len(code) < len(shape) else shape


def _instructions(job: ExportJob, layout: Layout, scanner: _Scanner) -> tuple[str, ...]:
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


def _warnings(job: ExportJob) -> Iterator[CodedWarning]:
    if not (job.experiment.every_echo or on_grid(job.receiver_deg, 2)):
        yield CodedWarning(
            "receiver-sign",
            "the ADC phases are not all 0° or 180°, so the cycle works only if your interpreter "
            "gives RF and ADC phases the same sign. An even row count avoids that.",
        )
