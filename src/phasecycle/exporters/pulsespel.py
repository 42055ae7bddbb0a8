"""PulseSPEL, for Bruker's Xepr: one .def file, and an .exp file for each batch of rows.

A pulse line does not move the clock, so delays run from the start of one pulse to the start of
the next. The last delay is that of the standard two-pulse echo, so the d0 and pg that a user has
tuned on that echo hold here too.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from phasecycle.arrays import Ints
from phasecycle.cycles.registry import on_grid
from phasecycle.errors import InputError
from phasecycle.experiment.raster import Layout, on_raster, ticks_up
from phasecycle.exporters import limits
from phasecycle.exporters.job import Job, Program, as_text, decimal
from phasecycle.units import format_time

_CHANNELS = ("+x", "+y", "-x", "-y")
# What is added to the real and to the imaginary buffer: a + ib times 1, −i, −1 and i.
_RECEIVER = {"asg1": ("+a", "+b", "-a", "-b"), "bsg1": ("+b", "-a", "-b", "+a")}
# d0 and d9 have a fixed meaning, and d30 and d31 are increments by custom.
_DELAYS = tuple(f"d{number}" for number in range(1, 30) if number != 9)
_UNVERIFIED = "Never compiled by Xepr: check the pulse display before you switch the amplifier on."

# The most that was seen in real programs and in the smallest consoles' tables.
_LISTS, _AWG_BLOCKS, _STEPS, _LINES, _OLD_CONSOLE_PULSES = 4, 5, 16, 800, 31
_AMPLIFIER_GATE = 40e-6
# How far the rounded step may carry the end of the sweep before a better step is suggested.
_END_TOLERANCE = 0.05


@dataclass(frozen=True)
class _Sweep:
    """One ``sweep`` block.

    Attributes:
        span: Its range of x.
        before: Assignments ahead of it.
        delays: For each pulse, the delay variables that follow it.
        increments: Assignments after each point.
    """

    span: str
    before: list[str]
    delays: list[list[str]]
    increments: list[str]


def build(job: Job) -> Program:
    """The programs, for the quadrature channels or for SpinJet."""
    instrument = job.instrument
    _check(job)
    layout = limits.fitted_layout(job, raster=2e-9, max_pulses=300, even_steps=True)
    steps = (instrument.phase_steps or 360) if instrument.spinjet else 4
    phases = np.rint(job.phases_deg * steps / 360).astype(np.int64) % steps
    most = instrument.max_phase_lists or (_AWG_BLOCKS if instrument.spinjet else _LISTS)
    batches = limits.split_rows(
        job, max_rows=_STEPS, fits=lambda rows: len(_phase_lists(job, phases[rows])[0]) <= most
    )
    sweeps = _sweeps(layout)
    limits.check_volume(job, files=len(batches), trains=len(batches) * len(sweeps))
    names = limits.batch_names(job, batches, ".exp")
    definitions = f"{job.name}_variables.def"
    files = {definitions: partial(_definitions, job, layout)} | {
        name: partial(_experiment, job, sweeps, phases[rows], steps, rows)
        for name, rows in zip(names, batches, strict=True)
    }
    # The programs differ only by a few lists, which matters only against a stated limit.
    lines = max(files[name]().count("\n") for name in names[: None if instrument.max_lines else 1])
    if instrument.max_lines and lines > instrument.max_lines:
        raise InputError(
            f"a program has {lines} lines, over max_lines = {instrument.max_lines}. Use fewer "
            "points or pulses; an evenly stepped sweep of equally spaced pulses is shortest."
        )
    return Program(
        layout,
        files,
        tuple(map(tuple, batches)),
        receiver_applied=True,
        instructions=_instructions(job, definitions, len(batches)),
        details=limits.batch_records(names, batches),
        warnings=tuple(_warnings(job, layout, lines, len(batches))),
    )


def _check(job: Job) -> None:
    instrument = job.instrument
    limits.need_last_echo_only(job)
    limits.need_pulse_length(job, "32 ns")
    if instrument.raster and not (
        instrument.raster > 0.5e-9 and on_raster(instrument.raster, 1e-9)
    ):
        raise InputError('PulseSPEL counts whole nanoseconds. Set raster = "1 ns" or a multiple.')
    limits.check_receiver_quadrants(job)
    if instrument.spinjet:
        limits.check_phases(job, steps=None if instrument.phase_steps else 360)
    else:
        limits.check_phases(job, steps=4, remedy=", or spinjet = true in [instrument] for an AWG")


def _phase_lists(job: Job, phases: Ints) -> tuple[list[tuple[int, ...]], list[str]]:
    """The lists that a batch needs, and what each pulse names: a list, or else a channel."""
    columns, index = limits.distinct_columns(phases)
    if job.instrument.spinjet:
        return columns, [f"awg{number}" for number in index]
    lists = [column for column in columns if len(set(column)) > 1]
    # Every lists block in a real program has a ph line, so a lone row keeps one.
    lists = lists or columns[:1]
    names = [f"ph{lists.index(c) + 1}" if c in lists else _CHANNELS[c[0]] for c in columns]
    return lists, [names[number] for number in index]


def _sweeps(layout: Layout) -> list[_Sweep]:
    """One block with increments if the delays rise evenly, and otherwise one for each point."""
    trigger = layout.echoes - layout.pi + layout.half_pi / 2
    ticks = np.diff(np.column_stack([layout.starts, np.rint(trigger).astype(np.int64)]))
    tick = round(layout.raster_s * 1e9)
    axis = np.rint(np.array(layout.times_s) * 1e9).astype(np.int64)
    columns, index = limits.distinct_columns(ticks * tick)
    steps = np.diff(np.column_stack([ticks * tick, axis]), axis=0)
    if len(columns) <= len(_DELAYS) and np.all(steps >= 0) and np.all(steps == steps[:1]):
        values = dict(zip(_DELAYS, columns, strict=False)) | {"dx": tuple(axis.tolist())}
        before = [f"{name} = {column[0]}" for name, column in values.items()]
        rising = {name: v[1] - v[0] for name, v in values.items() if v[-1] > v[0]}
        increments = [f"{name} = {name} + {step}" for name, step in rising.items()]
        return [_Sweep("1 to sx", before, [[_DELAYS[k]] for k in index], increments)]
    sweeps = []
    for x, (delays, time) in enumerate(zip(ticks.tolist(), axis.tolist(), strict=True), start=1):
        terms = _as_sums(delays)
        names = dict(zip(sorted({term for sum_ in terms for term in sum_}), _DELAYS, strict=False))
        before = [*(f"{name} = {term * tick}" for term, name in names.items()), f"dx = {time}"]
        sweeps.append(_Sweep(f"{x} to {x}", before, [[names[t] for t in s] for s in terms], []))
    return sweeps


def _as_sums(delays: list[int]) -> list[list[int]]:
    """Each delay as a sum, from few enough terms for the variables. Consecutive delays add up."""
    if len(set(delays)) <= len(_DELAYS):
        return [[delay] for delay in delays]
    for base in range(16, 1, -1):
        places = [base**power for power in range(int(math.log(max(delays), base)) + 1, -1, -1)]
        terms = [[d // p % base * p for p in places if d // p % base] for d in delays]
        if len({term for sum_ in terms for term in sum_}) <= len(_DELAYS):
            return terms
    raise InputError(
        f"the delays do not fit PulseSPEL's {len(_DELAYS)} free variables. Use fewer pulses, or "
        "set a coarser raster in [instrument]."
    )


def _definitions(job: Job, layout: Layout) -> str:
    def nanoseconds(ticks: int) -> int:
        return round(ticks * layout.raster_s * 1e9)

    pi = layout.pi
    window = ticks_up(job.instrument.window, layout.raster_s) if job.instrument.window else pi
    repetition = limits.longest_shot(layout) + limits.recycle_delay(job, 10e-3)
    entries = [
        (f"p0 = {nanoseconds(layout.half_pi)}", "pi/2 pulse"),
        (f"p1 = {nanoseconds(pi)}", "pi pulse"),
        (f"pg = {nanoseconds(window)}", "SET THIS: the integrator gate of your two-pulse echo"),
        ("d0 = 400", "SET THIS: the acquisition offset of your two-pulse echo"),
        ("d9 = 0", "delay before the first pulse"),
        ("h = 10", "shots per point and row, the same in every batch"),
        ("n = 1", "scans, the same in every batch"),
        (f"srt = {math.ceil(repetition * 1e6)} * srtu", "shot repetition time"),
    ]
    if job.instrument.spinjet:
        entries.append(("aa0 = 10", "SET THIS: the amplitude in percent that makes p1 a pi pulse"))
    body = [f"{assignment:<22} ; {meaning}" for assignment, meaning in entries]
    return as_text([*job.header(";", _UNVERIFIED), "", "begin defs", *body, "end defs"])


def _experiment(job: Job, sweeps: list[_Sweep], phases: Ints, steps: int, rows: range) -> str:
    lists, sources = _phase_lists(job, phases)
    lines = job.header(";", _UNVERIFIED, f"Adds up rows {rows[0]} to {rows[-1]}.")
    lines += ["", "begin defs", f" dim s[{len(job.experiment.times_s)}]", "end defs", ""]
    lines.append('begin lists "rows"')
    if not job.instrument.spinjet:
        for number, column in enumerate(lists, start=1):
            lines.append(f" ph{number:<2} {' '.join(_CHANNELS[step] for step in column)}")
    quadrants = [round(phase / 90) % 4 for phase in job.receiver_deg[rows]]
    for name, entries in _RECEIVER.items():
        lines.append(f" {name} {' '.join(entries[quadrant] for quadrant in quadrants)}")
    lines += ["end lists", ""]
    if job.instrument.spinjet:
        for number, column in enumerate(lists):
            lines += _awg_block(number, [step * 360 / steps for step in column])
    lengths = ["p0" if flip == 90 else "p1" for flip in job.experiment.sequence.flips_deg]
    pulses = [f"{length} [{source}]" for length, source in zip(lengths, sources, strict=True)]
    lines += [f'begin exp "{job.name}" [INTG QUAD]', " for k=1 to n", "  totscans(n)"]
    for sweep in sweeps:
        lines += _sweep_lines(sweep, pulses)
    return as_text([*lines, "  scansdone(k)", " next k", "end exp"])


def _awg_block(number: int, phases_deg: list[float]) -> list[str]:
    def same(entry: str) -> str:
        return " ".join([entry] * len(phases_deg))

    return [
        f"begin awg{number}",
        f" {same('0')} ; start frequency, MHz",
        f" {same('0')} ; end frequency, MHz",
        f" {' '.join(map(decimal, phases_deg))} ; phase, degrees",
        f" {same('aa0')} ; amplitude, percent",
        f" {same('0')} ; rectangular",
        f"end awg{number}",
        "",
    ]


def _sweep_lines(sweep: _Sweep, pulses: list[str]) -> Iterator[str]:
    yield from (f"  {line}" for line in sweep.before)
    yield from (f"  sweep x={sweep.span}", "   shot i=1 to h", "    d9")
    for pulse, delays in zip(pulses, sweep.delays, strict=True):
        yield from (f"    {line}" for line in (pulse, *delays))
    yield from ("    d0", "    acq [sg1]", "   next i")
    yield from (f"   {line}" for line in sweep.increments)
    yield "  next x"


def _instructions(job: Job, definitions: str, batches: int) -> tuple[str, ...]:
    tuning = (
        "Set aa0 so that p1 is a π pulse."
        if job.instrument.spinjet
        else "Check that the channels +x, +y, -x and -y are 90° apart and equally strong."
    )
    return (
        "Tune a standard two-pulse echo (p0, d1, p1, d1, d0, acq) with these pulse lengths, and "
        f"copy its d0 and pg into {definitions}. Check srt. {tuning}",
        f"In the PulseSPEL panel, load and compile {definitions}. Then for each .exp file "
        f"({batches} in all): load it, compile it, select its experiment and the phase cycle "
        '"rows", and run it from PulseSPEL with the same h, n, gain and signal phase.',
        "Save each result under the name of its .exp file, all in one new folder.",
    )


def _warnings(job: Job, layout: Layout, lines: int, batches: int) -> Iterator[str]:
    instrument, sequence = job.instrument, job.experiment.sequence
    if abs(max(layout.times_s) / max(layout.requested_s) - 1) > _END_TOLERANCE:
        step = layout.raster_s * (1 if sequence.is_recovery else 2 * sequence.pulses)
        yield (
            f"the sweep ends at {format_time(max(layout.times_s))}, because its step is rounded to "
            f"a multiple of {format_time(step)}. Use fewer points, or such a step."
        )
    if batches > 8 and not (instrument.max_phase_lists and instrument.max_batch_rows):
        yield (
            f"the table takes {batches} programs. If your Xepr takes more phase lists or longer "
            "ones, raise max_phase_lists and max_batch_rows in [instrument] for fewer."
        )
    if len(layout.lengths) > _OLD_CONSOLE_PULSES and not instrument.max_pulses:
        yield (
            f"a shot has {len(layout.lengths)} pulses, and older consoles seem to hold "
            f"{_OLD_CONSOLE_PULSES}. State your console's max_pulses in [instrument]."
        )
    if lines > _LINES and not instrument.max_lines:
        yield (
            f"a program has {lines} lines, which may not fit Xepr's editor. Use fewer points, or "
            "state your editor's max_lines in [instrument]."
        )
    if (longest := limits.longest_shot(layout)) > _AMPLIFIER_GATE and not instrument.max_duration:
        yield (
            f"the longest shot lasts {format_time(longest)}. Check your amplifier's gate and duty "
            "cycle, and state max_duration in [instrument]."
        )
    if len(layout.times_s) < 4:
        yield "Xepr is reported to need at least four sweep points."
    if instrument.spinjet and not on_grid(job.phases_deg, 360):
        yield "some phases are not whole degrees. Check that your SpinJet does not round them."
