"""A Python module that builds LabOne Q experiments, for Zurich Instruments' generators.

Only the written module needs the laboneq package. Every shot is written out, so that no sweep or
arithmetic at run time can move a pulse.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.errors import InputError
from phasecycle.experiment.pulse_ticks import on_raster
from phasecycle.experiment.raster import Layout
from phasecycle.exporters import closing, limits, pacing
from phasecycle.exporters.batches import Rows, batch_records
from phasecycle.exporters.job import (
    ExportJob,
    ProgramSet,
    Workload,
    as_text,
    python_script,
    row_by_row,
)
from phasecycle.messages import CodedWarning
from phasecycle.units import format_time

# An HDAWG alone samples at 2.4 GS/s; the SHF instruments, and an HDAWG beside them, at 2 GS/s.
# The compiler rounds any other time without a word. The default raster suits both.
_SAMPLE_RATES, _RASTER = (2e9, 2.4e9), 2.5e-9
_WAIT = 200e-6
# A pulse takes two lines of the sequencer's program. Batches of this size compile for an HDAWG
# and for an SHFQC.
_PULSES_PER_BATCH = 4096
# An SHFSG channel holds 98,304 samples. A pulse is stored once for each phase and each of the 16
# places at which it can start within a block of samples, and is padded to whole blocks.
_MEMORY, _PLACES, _PADDING = 49e-6, 16, 16e-9


def build(job: ExportJob) -> ProgramSet:
    """One module, whose ``experiment`` function builds each batch of rows."""
    closing.check(job)
    instrument, rows = job.instrument, job.experiment.cycle.rows
    raster = instrument.raster or _RASTER
    if not (rates := [rate for rate in _SAMPLE_RATES if _is_whole_samples(raster, rate)]):
        raise InputError(
            f"a raster of {format_time(raster)} is no whole number of samples at 2 or 2.4 GS/s, "
            'and LabOne Q would round the times. Set raster = "2.5 ns" in [instrument], or '
            '"0.5 ns" for 2 GS/s.'
        )
    layout = limits.fitted_layout(
        job, raster=raster, half_pi_length=instrument.half_pi_length, closing_pulse=True
    )
    if not (layout.pi and layout.half_pi):
        raise InputError("laboneq needs the length of the π/2 pulse. Remove half_pi_length = 0.")
    wait = pacing.recycle_delay(job, _WAIT)
    shots, pulses = 2 * len(layout.times_s), job.sequence.pulses + 2
    capacity = closing.Capacity(max(1, _PULSES_PER_BATCH // (shots * pulses)), _MEMORY)
    waveform_s = partial(_waveform_s, job, layout, closing.all_phases(job))
    batches, warnings = closing.split_for_memory(job, capacity, waveform_s)
    size, file = len(batches[0]), f"{job.name}_laboneq.py"
    return ProgramSet(
        layout=layout,
        files={file: lambda: _module(job, layout, batches, rates, wait)},
        traces=row_by_row(rows),
        receiver_applied=True,
        workload=Workload(
            programs=len(batches),
            shots=rows * shots,
            duration_s=2 * rows * float((layout.shots_s + wait).sum()),
            waveform_s=max(map(waveform_s, batches)),
        ),
        instructions=tuple(_instructions(layout, wait)),
        window_s=0.0,
        details=batch_records([file] * len(batches), batches),
        warnings=(*warnings, *_warnings(size * shots * pulses)),
    )


def _is_whole_samples(raster: float, rate: float) -> bool:
    return on_raster(raster, 1 / rate) and round(raster * rate) >= 1


def _waveform_s(job: ExportJob, layout: Layout, phases: Floats, rows: Rows) -> float:
    """An estimate of the seconds of different waveforms that these rows store."""
    is_pi = np.array([*(pulse.role == "inversion" for pulse in job.sequence.played), False])
    played = phases[rows]
    half_pi = np.append(played[:, ~is_pi], (played[:, -1] + 180) % 360)
    seconds = 0.0
    for ticks, used in ((layout.pi, played[:, is_pi]), (layout.half_pi, half_pi)):
        uses = 2 * len(layout.times_s) * np.unique(used, return_counts=True)[1]
        seconds += np.minimum(uses, _PLACES).sum() * (ticks * layout.raster_s + _PADDING)
    return float(seconds)


def _module(
    job: ExportJob, layout: Layout, batches: list[Rows], rates: list[float], wait: float
) -> str:
    pulses = layout.pulse_ticks
    # Each segment gets the amplitude that gives its angle in its rounded length.
    shapes = [
        [
            (part.ticks, part.flip_deg / 180 * pulses.rectangular_pi / part.ticks, part.phase_deg)
            for part in segments
        ]
        for segments in ([pulses.excitation], pulses.inversion)
    ]
    values = closing.script_values(job, layout, batches)
    script = python_script("laboneq", job.name, shapes=shapes, rates=rates, wait=wait, **values)
    return as_text(job.header("#")) + script


def _instructions(layout: Layout, wait: float) -> Iterator[str]:
    pi = format_time(layout.pulse_ticks.rectangular_pi * layout.raster_s, digits=6)
    yield f"Calibrate the amplitude at which a rectangular pulse of {pi} is a π pulse."
    yield (
        "Import each _laboneq.py module. For each batch in range(BATCHES), call its experiment("
        "batch, pi_amplitude=..., sample_rate=..., readout=...), where readout adds your laser or "
        'measurement pulse and its acquisition. Map the signal "drive" and your own, and run each '
        "with the same averages. The module's help has an example."
    )
    yield (
        f"The running time is for one average, with {format_time(wait)} after each readout. "
        "The waveform is an estimate: if the compiler runs out of memory, lower max_batch_rows."
    )
    yield (
        "Give the readings of all batches, in order, to the module's save(readings, folder), which "
        "writes a CSV file."
    )


def _warnings(pulses: int) -> Iterator[CodedWarning]:
    if pulses > _PULSES_PER_BATCH:
        yield CodedWarning(
            "long-program",
            f"a batch plays {pulses:,} pulses, which may not fit the sequencer. If LabOne Q "
            "refuses it, use fewer sweep points or rows in a batch.",
        )
