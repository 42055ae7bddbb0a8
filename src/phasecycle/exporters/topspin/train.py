"""TopSpin for ``every_echo``: the whole train in one FID, with the receiver blanked at each pulse.

The acquisition is explicit, as in Bruker's qcpmg for the Avance Neo. The console adds up rows only
if every echo takes the same receiver phase. Otherwise each row has its own FID, and the phases are
stepped between rows with ``ip``, so that nothing depends on the pointer of a phase program.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from phasecycle.arrays import Floats, Ints
from phasecycle.cycles.registry import on_grid
from phasecycle.experiment.pulse_ticks import ticks_up
from phasecycle.experiment.raster import Layout
from phasecycle.exporters import limits, pacing
from phasecycle.exporters.batches import (
    Rows,
    batch_names,
    batch_records,
    distinct_columns,
    split_rows,
)
from phasecycle.exporters.job import ExportJob, ProgramSet, Workload, as_text, decimal, row_by_row
from phasecycle.exporters.topspin import common
from phasecycle.exporters.topspin.common import SegmentPhases, microseconds
from phasecycle.messages import CodedWarning
from phasecycle.units import format_frequency, format_time

_SAMPLES_IN_WINDOW = 8
_LEAST_OPEN = 2e-6
# The acquisition outlasts the longest train by this much.
_SPARE = 1e-3


@dataclass(frozen=True)
class _Receiver:
    """The receiver's timing.

    Attributes:
        blanked: The ticks for which it is shut on each side of a pulse.
        opened: For each sweep point, the ticks for which it is open about an echo.
        window_s: The part of that over which an echo is averaged.
        summed: Whether it adds up the rows of a batch.
    """

    blanked: int
    opened: Ints
    window_s: float
    summed: bool


def build(job: ExportJob) -> ProgramSet:
    """A pulse program for each batch of rows."""
    limits.need_pulse_length(job, "20 us")
    table, instrument = common.phase_table(job), job.instrument
    raster = instrument.raster or common.RASTER
    ringdown = common.SHORT_DE if instrument.ringdown_time is None else instrument.ringdown_time
    blanked = max(1, ticks_up(max(ringdown, common.lead_time(job)), raster))
    clear = blanked * raster + (instrument.window or _LEAST_OPEN) / 2
    layout = limits.fitted_layout(job, raster=raster, min_gap=common.lead_time(job), echo_gap=clear)
    opened = np.rint(2 * (layout.echoes - layout.starts[:, -1]) - 2 * layout.pi - 2 * blanked)
    # Half of the open time keeps clear of the edges, which the digital filter smears.
    window = instrument.window or float(layout.seconds(opened.min() // 2))
    receiver = _Receiver(blanked, opened.astype(np.int64), window, _same_receiver(job))
    batches = _batches(job, table, summed=receiver.summed)
    limits.check_volume(job, files=len(batches), trains=len(batches))
    rows, points = job.experiment.cycle.rows, len(layout.times_s)
    acquisition = float(_sampled_s(layout).max()) + _SPARE
    pace = pacing.pace(
        job,
        np.full(points, acquisition),
        pacing.pulse_time(layout),
        default_wait=common.DEFAULT_WAIT,
    )
    names = batch_names(job, batches)
    return ProgramSet(
        layout=layout,
        files={
            name: partial(_program, job, layout, table, receiver, batch, pace.wait_s)
            for name, batch in zip(names, batches, strict=True)
        },
        traces=tuple(map(tuple, batches)) if receiver.summed else row_by_row(rows),
        receiver_applied=receiver.summed,
        workload=Workload(
            programs=len(batches),
            shots=rows * points,
            duration_s=rows * pace.sweep_s,
            duty_cycle=pace.duty_cycle,
        ),
        instructions=(
            *_instructions(job, layout, receiver, batches, acquisition),
            *common.setting_steps(job, layout, table, pace.wait_s),
        ),
        window_s=window,
        acquisition_start_s=(float(layout.seconds(layout.half_pi / 2)),) * points,
        details=batch_records(names, batches),
        warnings=(*pace.warnings, *_ringdown_warnings(job, layout, window)),
    )


def _same_receiver(job: ExportJob) -> bool:
    """Whether each row's receiver phase, a quadrant, suits the direct pathway of every echo."""
    shifts = job.experiment.cycle.shifts_deg()
    phase = shifts[:, 0]
    for shift in shifts.T[1:]:
        phase = (2 * shift - phase) % 360
        if not on_grid(phase - job.receiver_deg, 1):
            return False
    return on_grid(job.receiver_deg, 4)


def _batches(job: ExportJob, table: SegmentPhases, *, summed: bool) -> list[Rows]:
    def fits(rows: Rows) -> bool:
        columns = distinct_columns(table.degrees[rows])[0]
        evenly_stepped = summed or on_grid(np.diff(columns, n=2, axis=1), 1)
        return len(columns) <= table.most_programs and evenly_stepped

    most = common.MAX_STEPS if summed else job.experiment.cycle.rows
    return split_rows(job, max_rows=most, fits=fits, summed=summed)


def _sampled_s(layout: Layout) -> Floats:
    """Seconds from the end of pulse 0 to where one more pulse would start."""
    return layout.seconds(2 * layout.echoes - layout.starts[:, -1] - layout.pi - layout.half_pi)


def _stored(layout: Layout, receiver: _Receiver, rows: Rows) -> int:
    """The FIDs that one program stores."""
    return len(layout.times_s) * (1 if receiver.summed else len(rows))


def _program(
    job: ExportJob,
    layout: Layout,
    table: SegmentPhases,
    receiver: _Receiver,
    rows: Rows,
    wait: float,
) -> str:
    columns, index = distinct_columns(table.degrees[rows])
    programs = [common.phase_steps(column) for column in columns]
    (excitation,), *inversions = common.pulse_lines(job, layout, index)
    lines = common.opening(job, rows, "Adds up" if receiver.summed else "Stores one by one")
    lines += ["#include <De.incl>", ""]
    lines += common.delay_definitions(["firstGap", "blankGap", "openGap", "restGap"])
    lines += [f'"blankGap={microseconds(float(layout.seconds(receiver.blanked)))}"', '"l1=0"']
    lines += [*common.pulse_lengths(layout), '"d11=30m"', '"acqt0=0"']
    lines += ["", "1 ze", "  d11 pl1:f1", "2 30u", *_per_point(layout, receiver)]
    lines += ["3 d1", "  ACQ_START(ph30,ph31)", "  1u REC_BLK", excitation]
    lines += ["  firstGap START_NEXT_SCAN", *_train(inversions), "  restGap", "  rcyc=3"]
    lines += _saving(layout, receiver, rows, programs)
    lines += ["exit", ""]
    for number, (divisor, steps) in enumerate(programs):
        lines += common.phase_program(number, divisor, steps if receiver.summed else steps[:1])
    receivers = job.receiver_deg[rows] if receiver.summed else [0.0]
    lines += ["ph30=0", *common.phase_program(31, *common.phase_steps(receivers))]
    lines += [
        "",
        ";pl1: the power at which p1 is a 90 degree pulse",
        f";d1: relaxation delay, {decimal(wait)} s suggested",
        f";ns: {len(receivers)} * n, the same in every batch",
        f";td1: {_stored(layout, receiver, rows)}",
    ]
    return as_text(lines)


def _per_point(layout: Layout, receiver: _Receiver) -> Iterator[str]:
    """The counter l1 is the sweep point. restGap is negative, and refused, if AQ is too short."""
    firsts, opens = layout.seconds(layout.gaps[:, 0]), layout.seconds(receiver.opened)
    for point, times in enumerate(zip(firsts, opens, _sampled_s(layout), strict=True)):
        first, opened, sampled = map(microseconds, times)
        yield from (f'if "l1 == {point}"', "  {", f'  "firstGap={first}"', f'  "openGap={opened}"')
        yield from (f'  "restGap=aq-{sampled}"', "  20u", "  }")


def _train(pulses: list[list[str]]) -> list[str]:
    """The shortest run of pulses that repeats is a loop, and what is left over follows it."""
    echo = ["  blankGap", "  openGap REC_UNBLK", "  blankGap REC_BLK"]
    m = len(pulses)
    period = next(p for p in range(1, m + 1) if pulses[p:] == pulses[: m - p])
    repeats, left = divmod(m, period)
    first, *rest = (line for pulse in pulses[:period] for line in (*pulse, *echo))
    block = [f"4 {first.strip()}", *rest, f"  lo to 4 times {repeats}"]
    tail = [line for pulse in pulses[:left] for line in (*pulse, *echo)]
    return [*(block if repeats > 1 else [first, *rest]), *tail]


def _saving(
    layout: Layout, receiver: _Receiver, rows: Rows, programs: list[tuple[int, list[int]]]
) -> Iterator[str]:
    if _stored(layout, receiver, rows) == 1:
        yield "  d11 wr #0"
        return
    yield "  d11 wr #0 if #0 zd"
    if (points := len(layout.times_s)) > 1:
        yield from ("  30u iu1", f"  lo to 2 times {points}")
    if not receiver.summed and len(rows) > 1:
        yield from ('  "l1=0"', "  30u")
        for number, (divisor, steps) in enumerate(programs):
            if step := (steps[1] - steps[0]) % divisor:
                yield f"  30u ip{number}" + (f"*{step}" if step > 1 else "")
        yield f"  lo to 2 times {len(rows)}"


def _instructions(
    job: ExportJob, layout: Layout, receiver: _Receiver, batches: list[Rows], acquisition: float
) -> Iterator[str]:
    stored = _stored(layout, receiver, batches[0])
    kind = "1D data set" if stored == 1 else f"2D data set with FnMODE = QF and TD(F1) = {stored}"
    scans = f"NS must be a multiple of {len(batches[0])}" if receiver.summed else "NS is free"
    rate = math.ceil(_SAMPLES_IN_WINDOW / receiver.window_s / 1e3) * 1e3
    first_echo = layout.times_s[0] / job.sequence.pulses - layout.half_pi * layout.raster_s / 2
    yield "Copy the _batch files to exp/stan/nmr/lists/pp/user."
    yield (
        f"Make a {kind} for each program ({len(batches)} in all), numbered in their order, in a "
        f"new folder {job.name}. {scans}. Set PULPROG, DIGMOD = digital, SWH to at least "
        f"{format_frequency(rate)}, and TD so that AQ is at least "
        f"{format_time(acquisition, digits=7)}. The first echo must then lie "
        f"{format_time(first_echo)} into the first FID, after the digital filter's delay."
    )
    yield (
        "The acquisition is written for an Avance Neo under TopSpin 4. An older console starts "
        "its dwell clock with another macro, which must replace START_NEXT_SCAN. Each echo is "
        f"averaged over {format_time(receiver.window_s)}. The running time is for the least NS."
    )


def _ringdown_warnings(job: ExportJob, layout: Layout, window: float) -> Iterator[CodedWarning]:
    clear = float(layout.seconds(layout.gaps[:, -1].min())) - window / 2
    if clear < common.LONG_DE and job.instrument.ringdown_time is None:
        yield CodedWarning(
            "dead-time",
            f"the echoes are read from {format_time(clear, digits=3)} after each pulse, and a "
            f"probe's dead time can last {format_time(common.LONG_DE)}. State your ringdown_time "
            "in [instrument], or use a longer tau.",
        )
