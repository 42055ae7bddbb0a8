"""A TopSpin pulse program for each batch of rows: a pseudo-2D experiment over the sweep.

The train is written out, with one phase program for each different column of the table, so the
phases depend only on the step that ``go`` makes after each scan. Delays are gaps between pulses,
written as the distance between their centres less p1 and p2, so they hold for any pulse length.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.errors import InputError
from phasecycle.experiment.raster import Layout
from phasecycle.exporters import limits
from phasecycle.exporters.job import Job, Program, as_text, decimal
from phasecycle.units import format_time

_PHASE_PROGRAMS, _MAX_PHASE_PROGRAMS, _STEPS = 28, 30, 128
_PHASE_PRESET, _PRESCAN_DELAY = 1e-6, 10e-6
_ENTRIES_PER_LINE = 16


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


def build(job: Job) -> Program:
    """The pulse programs and their delay list."""
    instrument = job.instrument
    limits.need_last_echo_only(job)
    limits.check_receiver_quadrants(job)
    limits.check_phases(job)
    if limits.common_divisor(job.phases_deg) is None:
        raise InputError(
            f"TopSpin needs phases that are multiples of 360°/N, with N up to "
            f"{limits.MAX_DIVISOR}, and phases are never rounded. Give them to 0.01°, or use a "
            "cycle with fewer rows."
        )
    before = _PHASE_PRESET if instrument.dead_time is None else instrument.dead_time
    after = instrument.ringdown_time or 0.0
    layout = limits.fitted_layout(
        job, raster=12.5e-9, min_gap=before + after, echo_gap=max(after, _PRESCAN_DELAY)
    )
    most = min(instrument.max_phase_lists or _PHASE_PROGRAMS, _MAX_PHASE_PROGRAMS)
    batches = limits.split_rows(
        job,
        max_rows=_STEPS,
        fits=lambda rows: len(limits.distinct_columns(job.phases_deg[rows])[0]) <= most,
    )
    sequence, points = job.experiment.sequence, len(layout.times_s)
    by_formula = sequence.equally_spaced or sequence.is_recovery
    limits.check_volume(
        job, files=len(batches), trains=len(batches) * (1 if by_formula else points)
    )
    timing = _from_sweep_times(job, layout) if by_formula else _point_by_point(layout)
    names = limits.batch_names(job, batches)
    files: dict[str, Callable[[], str]] = {
        name: partial(_program, job, layout, timing, rows)
        for name, rows in zip(names, batches, strict=True)
    }
    if timing.delay_list:
        files[timing.delay_list] = lambda: as_text(map(_microseconds, layout.times_s))
    return Program(
        layout,
        files,
        tuple(map(tuple, batches)),
        receiver_applied=True,
        instructions=tuple(_instructions(job, layout, timing, batches)),
        details=limits.batch_records(names, batches),
    )


def _microseconds(seconds: float) -> str:
    return f"{decimal(seconds * 1e6)}u"


def _from_sweep_times(job: Job, layout: Layout) -> _Timing:
    """The list holds the sweep itself, so the saved data carry their time axis."""
    m = job.experiment.sequence.pulses
    if job.experiment.sequence.is_recovery:
        centres = layout.starts[0] + layout.lengths / 2
        tau = _microseconds(float(layout.seconds(centres[2] - centres[1])))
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
    columns, index = limits.distinct_columns(distances[:, 1:-1])
    lines = []
    for point, ticks in enumerate(distances):
        first, last = map(_microseconds, layout.seconds(ticks[[0, -1]]))
        inner = map(_microseconds, layout.seconds([column[point] for column in columns]))
        lines += [f'if "l1 == {point}"', "  {", f'  "firstGap={first}-p1/2-p2/2"']
        lines += [f'  "gap{number}={distance}-p2"' for number, distance in enumerate(inner)]
        lines += [f'  "lastGap={last}-p2/2-de"', "  20u", "  }"]
    return _Timing(["firstGap", *(f"gap{number}" for number in index), "lastGap"], lines)


def _definitions(timing: _Timing) -> Iterator[str]:
    if timing.delay_list:
        yield "define list<delay> sweep=<$VDLIST>"
    for name in dict.fromkeys(timing.gaps):
        # A defined delay must have a value before the body starts.
        yield from (f"define delay {name}", f'"{name}=1m"')
    yield '"l1=0"'


def _pulse_lengths(layout: Layout) -> list[str]:
    """Without a stated length, p1 is left to the data set."""
    if not layout.pi:
        return ['"p2=p1*2"']
    p1, p2 = layout.seconds([layout.half_pi, layout.pi])
    return [f'"p1={_microseconds(p1)}"', f'"p2={_microseconds(p2)}"']


def _program(job: Job, layout: Layout, timing: _Timing, rows: range) -> str:
    columns, index = limits.distinct_columns(job.phases_deg[rows])
    notes = [
        "Never compiled by TopSpin: check it in the pulse program display before you run it.",
        f"Adds up rows {rows[0]} to {rows[-1]}.",
    ]
    if rate := job.experiment.rotor_rate:
        notes.append(f"The delays are for a spinning rate of {decimal(rate)} Hz.")
    lines = [*job.header(";", *notes), "", "#include <Avance.incl>", "", *_definitions(timing)]
    lines += [*_pulse_lengths(layout), '"d11=30m"', '"acqt0=0"']
    lines += ["", "1 ze", "  d11 pl1:f1", *timing.per_point, "2 d1"]
    for flip, number, gap in zip(layout.flips_deg, index, timing.gaps, strict=True):
        lines += [f"  {'p1' if flip == 90 else 'p2'} ph{number}", f"  {gap}"]
    lines += ["  go=2 ph31", "  d11 wr #0 if #0", "  30u iu1", "  lo to 1 times td1", "exit", ""]
    for number, column in enumerate(columns):
        lines += _phase_program(number, np.array(column))
    lines += _phase_program(31, job.receiver_deg[rows])
    lines += [
        "",
        ";pl1: the power at which p1 is a 90 degree pulse",
        f";d1: relaxation delay, {decimal(limits.recycle_delay(job, 5.0))} s suggested",
        f";ns: {len(rows)} * n, the same in every batch",
        f";td1: {len(layout.times_s)}",
    ]
    return as_text(lines)


def _phase_program(number: int, phases_deg: Floats) -> list[str]:
    divisor = limits.common_divisor(phases_deg) or limits.MAX_DIVISOR
    divisor = 4 if 4 % divisor == 0 else divisor
    steps = [str(round(phase * divisor / 360) % divisor) for phase in phases_deg]
    first, *rest = (
        " ".join(steps[start : start + _ENTRIES_PER_LINE])
        for start in range(0, len(steps), _ENTRIES_PER_LINE)
    )
    unit = "" if divisor == 4 else f"({divisor}) "
    return [f"ph{number}={unit}{first}", *(f"    {line}" for line in rest)]


def _instructions(job: Job, layout: Layout, timing: _Timing, batches: list[range]) -> Iterator[str]:
    listed = timing.delay_list
    yield (
        f"Copy the pulse programs ({len(batches)} in all) to exp/stan/nmr/lists/pp/user"
        + (f", and {listed} to exp/stan/nmr/lists/vd." if listed else ".")
    )
    yield (
        "Make a 2D data set for each program, numbered in the order of the programs, all in one "
        f"new folder. Set PULPROG, {f'VDLIST = {listed}, ' if listed else ''}FnMODE = QF and "
        f"TD(F1) = {len(job.experiment.times_s)}."
    )
    pulse = (
        f"Set the power so that {format_time(layout.pi * layout.raster_s, digits=6)} is a π pulse"
        if layout.pi
        else "pi_length is 0, so set P1 and the power to your calibrated π/2 pulse"
    )
    yield (
        f"{pulse}, and D1 to about five times T1. NS must be a multiple of {len(batches[0])}. Keep "
        "NS, RG and the power the same in every data set. Acquisition starts at the top of the "
        "echo."
    )
    if rate := job.experiment.rotor_rate:
        yield f"Spin at {decimal(rate)} Hz: the delays do not follow another rate."
