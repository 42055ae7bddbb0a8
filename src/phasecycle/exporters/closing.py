"""What the targets share that read a spin's population after a closing π/2 pulse.

That pulse carries the receiver phase. Each shot is played twice, with opposite closing pulses, so
that the difference of the two readings is free of the background.
"""

from typing import Any

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.errors import InputError
from phasecycle.experiment.raster import Layout
from phasecycle.exporters import limits
from phasecycle.exporters.batches import Rows, split_rows
from phasecycle.exporters.job import ExportJob
from phasecycle.units import format_time


def check(job: ExportJob) -> None:
    """Refuse what a generator with one readout in each shot cannot play."""
    limits.need_last_echo_only(job)
    limits.need_pulse_length(job, "50 ns")
    limits.check_pulse(job, composite=True, shaped=True)
    limits.check_volume(
        job, files=1, trains=job.experiment.cycle.rows + len(job.experiment.times_s)
    )
    closing = _closing_phases(job)
    limits.check_phases(job, more_deg=np.unique([closing, (closing + 180) % 360]).tolist())


def _closing_phases(job: ExportJob) -> Floats:
    # A π/2 pulse rotates onto +z the direction 90° ahead of its own phase.
    ideal = np.round(np.degrees(np.angle(job.sequence.ideal_phasor())), 12)
    return (job.receiver_deg + ideal - 90) % 360


def split_for_memory(job: ExportJob, *, max_rows: int, row_s: float) -> list[Rows]:
    """Batches within the stated memory and readouts, if each row takes ``row_s`` of waveform."""
    instrument, readouts = job.instrument, 2 * len(job.experiment.times_s)
    most = instrument.max_batch_rows or max_rows
    for key, limit, needed, text in (
        ("max_waveform", instrument.max_waveform, row_s, f"{format_time(row_s)} of waveform"),
        ("max_readouts", instrument.max_readouts, readouts, f"{readouts} readouts"),
    ):
        if limit and needed > limit:
            raise InputError(
                f"one row takes {text}, which is over {key} in [instrument]. Use fewer sweep "
                "points, or end the sweep earlier."
            )
        most = min(most, int(limit / needed)) if limit else most
    return split_rows(job, max_rows=most, fits=lambda rows: len(rows) <= most)


def script_values(job: ExportJob, layout: Layout, batches: list[Rows]) -> dict[str, Any]:
    """The tables of a script that plays the batches. Pulse 0 of ``shapes`` is the π/2 pulse."""
    kinds = [int(pulse.role == "inversion") for pulse in job.sequence.played]
    return {
        "raster": layout.raster_s,
        "rows_per_batch": len(batches[0]),
        "times": list(layout.times_s),
        "pulses": [*kinds, 0],
        "gaps": layout.gaps.tolist(),
        "phases": np.column_stack([job.phases_deg, _closing_phases(job)]).tolist(),
    }
