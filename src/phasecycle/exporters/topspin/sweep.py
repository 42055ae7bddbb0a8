"""TopSpin for the last echo: for each batch of rows, a pseudo-2D experiment over the sweep.

The train is written out, with one phase program for each different column of the table, so the
phases depend only on the step that ``go`` makes after each scan. Delays are gaps between pulses,
written as the distance between their centres less p1 and p2, so they hold for any pulse length.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from phasecycle.experiment.raster import Layout
from phasecycle.exporters import limits, pacing
from phasecycle.exporters.batches import (
    Rows,
    batch_names,
    batch_records,
    distinct_columns,
    split_rows,
)
from phasecycle.exporters.job import ExportJob, ProgramSet, Workload, as_text, decimal
from phasecycle.exporters.topspin import common
from phasecycle.exporters.topspin.common import SegmentPhases, microseconds
from phasecycle.messages import CodedWarning
from phasecycle.sequences import InversionRecovery
from phasecycle.units import format_time


@dataclass(frozen=True)
class _Timing:
    """How a program gets its delays. The counter l1 is the sweep point.

    Attributes:
        gaps: The name of the delay after each pulse.
        per_point: The lines that set those delays.
        delay_list: The name of the file for VDLIST, if one is used.
    """

    gaps: list[str]
    per_point: list[str]
    delay_list: str | None = None


def build(job: ExportJob) -> ProgramSet:
    """The pulse programs and their delay list."""
    limits.check_receiver_quadrants(job)
    table, after = common.phase_table(job), job.instrument.ringdown_time or 0.0
    layout = limits.fitted_layout(
        job,
        raster=common.RASTER,
        min_gap=common.lead_time(job) + after,
        echo_gap=max(after, common.SHORT_DE),
    )
    batches = split_rows(
        job,
        max_rows=common.MAX_STEPS,
        fits=lambda rows: len(distinct_columns(table.degrees[rows])[0]) <= table.most_programs,
        summed=True,
    )
    rows, points = job.experiment.cycle.rows, len(layout.times_s)
    by_formula = job.sequence.equally_spaced or isinstance(job.sequence, InversionRecovery)
    limits.check_volume(
        job, files=len(batches), trains=len(batches) * (1 if by_formula else points)
    )
    timing = _from_sweep_times(job, layout) if by_formula else _point_by_point(layout)
    pace = pacing.pace(
        job, layout.shots_s, pacing.pulse_time(layout), default_wait=common.DEFAULT_WAIT
    )
    names = batch_names(job, batches)
    files: dict[str, Callable[[], str]] = {
        name: partial(_program, job, layout, table, timing, batch, pace.wait_s)
        for name, batch in zip(names, batches, strict=True)
    }
    if timing.delay_list:
        files[timing.delay_list] = lambda: as_text(map(microseconds, layout.times_s))
    longest_de = float(layout.seconds(layout.gaps[:, -1].min()))
    return ProgramSet(
        layout=layout,
        files=files,
        traces=tuple(map(tuple, batches)),
        receiver_applied=True,
        workload=Workload(
            programs=len(batches),
            shots=rows * points,
            duration_s=rows * pace.sweep_s,
            duty_cycle=pace.duty_cycle if layout.pi else None,
        ),
        instructions=(
            *_instructions(job, timing, batches, longest_de),
            *common.setting_steps(job, layout, table, pace.wait_s),
        ),
        details=batch_records(names, batches),
        warnings=(*pace.warnings, *_prescan_warnings(job, longest_de)),
    )


def _from_sweep_times(job: ExportJob, layout: Layout) -> _Timing:
    """The list holds the sweep itself, so the saved data carry their time axis."""
    m = job.sequence.pulses
    if isinstance(job.sequence, InversionRecovery):
        centres = layout.starts[0] + layout.lengths / 2
        tau = microseconds(float(layout.seconds(centres[2] - centres[1])))
        formulas = {
            "first": "sweep[l1]-p2/2-p1/2",
            "inner": f"{tau}-p1/2-p2/2",
            "last": f"{tau}-p2/2-de",
        }
    else:
        formulas = {
            "first": f"sweep[l1]/{2 * m}-p1/2-p2/2",
            "inner": f"sweep[l1]/{m}-p2",
            "last": f"sweep[l1]/{2 * m}-p2/2-de",
        }
    gaps = [f"{place}Gap" for place in ("first", *["inner"] * (m - 1), "last")]
    used = {f"{place}Gap": text for place, text in formulas.items() if f"{place}Gap" in gaps}
    relations = [f'  "{name}={formula}"' for name, formula in used.items()]
    return _Timing(gaps, relations, f"{job.name}_vdlist")


def _point_by_point(layout: Layout) -> _Timing:
    """Unequal gaps are stated for each point, because they have to be rounded together."""
    distances = np.diff(np.column_stack([layout.starts + layout.lengths / 2, layout.echoes]))
    columns, index = distinct_columns(distances[:, 1:-1])
    lines = []
    for point, ticks in enumerate(distances):
        first, last = map(microseconds, layout.seconds(ticks[[0, -1]]))
        inner = map(microseconds, layout.seconds([column[point] for column in columns]))
        lines += [f'if "l1 == {point}"', "  {", f'  "firstGap={first}-p1/2-p2/2"']
        lines += [f'  "gap{number}={distance}-p2"' for number, distance in enumerate(inner)]
        lines += [f'  "lastGap={last}-p2/2-de"', "  20u", "  }"]
    return _Timing(["firstGap", *(f"gap{number}" for number in index), "lastGap"], lines)


def _program(
    job: ExportJob, layout: Layout, table: SegmentPhases, timing: _Timing, rows: Rows, wait: float
) -> str:
    columns, index = distinct_columns(table.degrees[rows])
    lines = [*common.opening(job, rows, "Adds up"), ""]
    if timing.delay_list:
        lines.append("define list<delay> sweep=<$VDLIST>")
    lines += [*common.delay_definitions(timing.gaps), '"l1=0"', *common.pulse_lengths(layout)]
    # Programs whose acquisition starts on an echo say so, for DIGMOD = baseopt.
    lines += ['"d11=30m"', '"acqt0=0"', "baseopt_echo"]
    lines += ["", "1 ze", "  d11 pl1:f1", *timing.per_point, "2 d1"]
    for pulse, gap in zip(common.pulse_lines(job, layout, index), timing.gaps, strict=True):
        lines += [*pulse, f"  {gap}"]
    lines += ["  go=2 ph31", "  d11 wr #0 if #0", "  30u iu1", "  lo to 1 times td1", "exit", ""]
    for number, column in [*enumerate(columns), (31, tuple(job.receiver_deg[rows]))]:
        lines += common.phase_program(number, *common.phase_steps(column))
    lines += [
        "",
        ";pl1: the power at which p1 is a 90 degree pulse",
        f";d1: relaxation delay, {decimal(wait)} s suggested",
        f";ns: {len(rows)} * n, the same in every batch",
        f";td1: {len(layout.times_s)}",
    ]
    return as_text(lines)


def _instructions(
    job: ExportJob, timing: _Timing, batches: list[Rows], longest_de: float
) -> Iterator[str]:
    listed = timing.delay_list
    delay_list = ", and each _vdlist file to exp/stan/nmr/lists/vd" if listed else ""
    yield f"Copy the _batch files to exp/stan/nmr/lists/pp/user{delay_list}."
    yield (
        f"Make a 2D data set for each program ({len(batches)} in all), numbered in their order, in "
        f"a new folder {job.name}. Set PULPROG, {f'VDLIST = {listed}, ' if listed else ''}"
        f"FnMODE = QF and TD(F1) = {len(job.experiment.times_s)}. NS must be a multiple of "
        f"{len(batches[0])}, and DE must be under {format_time(longest_de)}."
    )
    yield "Acquisition starts at the top of the echo. The running time is for the least NS."


def _prescan_warnings(job: ExportJob, longest_de: float) -> Iterator[CodedWarning]:
    if longest_de < common.LONG_DE and job.instrument.ringdown_time is None:
        yield CodedWarning(
            "dead-time",
            f"the first echo comes {format_time(longest_de)} after the last pulse, so the pre-scan "
            f"delay DE must be shorter, and real data sets have up to {format_time(common.LONG_DE)}"
            ". State your DE as ringdown_time in [instrument], or start the sweep later.",
        )
