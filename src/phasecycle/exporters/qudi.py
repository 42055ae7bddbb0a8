"""A predefined-method plug-in for Qudi, with a closing π/2 pulse that carries the receiver phase.

Each shot is played twice, with opposite closing pulses, so that the difference of Qudi's two
alternating signals is free of the fluorescence background.
"""

import textwrap
from importlib.resources import files
from string import Template

import numpy as np

from phasecycle.experiment.raster import Layout
from phasecycle.exporters import limits
from phasecycle.exporters.job import Job, Program, as_text, row_by_row
from phasecycle.units import format_time

_ROWS_PER_ENSEMBLE = 32


def build(job: Job) -> Program:
    """One plug-in, whose ``batch`` parameter chooses the rows of the ensemble."""
    limits.need_last_echo_only(job)
    limits.need_pulse_length(job, "50 ns")
    # A π/2 pulse turns onto +z the direction 90° ahead of its own phase.
    ideal = np.round(np.degrees(np.angle(job.experiment.sequence.ideal_phasor())), 12)
    closing = (job.receiver_deg + ideal - 90) % 360
    limits.check_phases(job, more_deg=[*closing, *(closing + 180) % 360])
    layout = limits.fitted_layout(job, raster=1e-9, closing_pulse=True)
    batches = limits.split_rows(job, max_rows=_ROWS_PER_ENSEMBLE)
    rows = job.experiment.cycle.rows
    limits.check_volume(job, files=1, trains=rows + len(layout.times_s))
    method = f"phasecycle_{job.name}"
    phases = np.column_stack([job.phases_deg, closing]).tolist()
    return Program(
        layout,
        {f"{method}.py": lambda: _plug_in(job, layout, method, phases, len(batches[0]))},
        row_by_row(rows),
        receiver_applied=True,
        instructions=(
            "Name this folder in the additional_predefined_methods_path option of the sequence "
            "generator logic, and restart that module.",
            "Use an analog microwave channel, and set the amplitude so that "
            f"{format_time(layout.pi * layout.raster_s, digits=6)} is a π pulse.",
            f"Generate {method} with batch = 0 to {len(batches) - 1}. Sample, load and measure "
            "each with its own measurement settings invoked and the same analysis windows. The "
            "time axis runs through the sweep once for each row of the batch.",
            "Save each with the name tag batch0, batch1 and so on, and copy the files that end in "
            "pulsed_measurement.dat into one new folder.",
        ),
        details=limits.batch_records([f"{method}.py"] * len(batches), batches),
    )


def _plug_in(job: Job, layout: Layout, method: str, phases: list[list[float]], size: int) -> str:
    template = files(__package__).joinpath("qudi_plug_in.py.txt").read_text(encoding="utf-8")
    return as_text(job.header("#")) + Template(template).substitute(
        method=method,
        raster=repr(layout.raster_s),
        rows_per_batch=size,
        times=_literal(list(layout.times_s)),
        lengths=_literal([*layout.lengths.tolist(), layout.closing]),
        gaps=_table(layout.gaps.tolist()),
        phases=_table(phases),
    )


def _literal(values: list[float] | list[int]) -> str:
    return textwrap.fill(repr(values), 96, subsequent_indent=" " * 5, break_on_hyphens=False)


def _table(rows: list[list[float]] | list[list[int]]) -> str:
    return "[\n" + "".join(f"    {_literal(row)},\n" for row in rows) + "]"
