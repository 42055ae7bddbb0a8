"""What the targets share that read a spin's population after a closing π/2 pulse.

That pulse carries the receiver phase. Each shot is played twice, with opposite closing pulses, so
that the difference of the two readings is free of the background.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.errors import InputError
from phasecycle.experiment.raster import Layout
from phasecycle.exporters import limits
from phasecycle.exporters.batches import Rows, split_rows
from phasecycle.exporters.job import ExportJob
from phasecycle.messages import CodedWarning
from phasecycle.units import format_time


@dataclass(frozen=True)
class Capacity:
    """What a target's hardware holds, unless ``[instrument]`` says otherwise.

    Attributes:
        rows: The rows in a batch.
        waveform_s: The seconds of waveform in the generator's memory.
        readouts: The readouts in a batch, or None for any number.
    """

    rows: int
    waveform_s: float
    readouts: int | None = None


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


def all_phases(job: ExportJob) -> Floats:
    """Phases of pulses 0..m and then of the first closing pulse, shape (R, m + 2)."""
    return np.column_stack([job.phases_deg, _closing_phases(job)])


def split_for_memory(
    job: ExportJob, default: Capacity, waveform_s: Callable[[Rows], float]
) -> tuple[list[Rows], tuple[CodedWarning, ...]]:
    """Batches that fit. One row over a stated limit is refused, and over a default is reported."""
    instrument, readouts = job.instrument, 2 * len(job.experiment.times_s)
    memory = instrument.max_waveform or default.waveform_s
    gates = instrument.max_readouts or default.readouts or np.inf
    batches = split_rows(
        job,
        max_rows=default.rows,
        fits=lambda rows: (
            len(rows) == 1 or (len(rows) * readouts <= gates and waveform_s(rows) <= memory)
        ),
    )
    longest, warnings = max(map(waveform_s, batches)), []
    for code, key, exceeded, needed, held in (
        (
            "waveform-memory",
            "max_waveform",
            longest > memory,
            f"{format_time(longest)} of waveform",
            format_time(memory),
        ),
        ("counter-gates", "max_readouts", readouts > gates, f"{readouts} readouts", gates),
    ):
        if exceeded and getattr(instrument, key):
            raise InputError(
                f"one row takes {needed}, which is over {key} in [instrument]. Use fewer sweep "
                "points."
            )
        if exceeded:
            text = (
                f"one row takes {needed}, and some hardware holds only {held}. Use fewer sweep "
                f"points, or state your {key} in [instrument]."
            )
            warnings.append(CodedWarning(code, text))
    return batches, tuple(warnings)


def script_values(job: ExportJob, layout: Layout, batches: list[Rows]) -> dict[str, Any]:
    """The tables of a script that plays the batches. Pulse 0 of ``shapes`` is the π/2 pulse."""
    kinds = [int(pulse.role == "inversion") for pulse in job.sequence.played]
    return {
        "raster": layout.raster_s,
        "rows_per_batch": len(batches[0]),
        "times": list(layout.times_s),
        "pulses": [*kinds, 0],
        "gaps": layout.gaps.tolist(),
        "phases": all_phases(job).tolist(),
    }
