"""PulseSPEL, for Bruker's Xepr: a .def file, and an .exp file for each batch of rows.

A pulse line does not move the clock, so delays run from the start of one pulse to the start of
the next. The last delay is that of the standard two-pulse echo, so the d0 that a user has tuned on
that echo holds here too.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from phasecycle.arrays import Floats, Ints
from phasecycle.cycles.registry import on_grid
from phasecycle.errors import InputError
from phasecycle.experiment.pulse_ticks import on_raster, ticks_up
from phasecycle.experiment.raster import Layout
from phasecycle.exporters import limits, pacing
from phasecycle.exporters.batches import (
    Rows,
    batch_names,
    batch_records,
    describe_rows,
    distinct_columns,
    segment_phases,
    split_rows,
)
from phasecycle.exporters.job import (
    MARK,
    ExportJob,
    ProgramSet,
    Workload,
    as_text,
    decimal,
    python_script,
)
from phasecycle.exporters.pulsespel_sweeps import Sweep, length_variables, pulse_lines, sweeps_of
from phasecycle.messages import CodedWarning
from phasecycle.sequences import Train
from phasecycle.units import format_time

RASTER = 2e-9
RUNNER = "run_xepr.py"
_CHANNELS = ("+x", "+y", "-x", "-y")
_MPFU_CHANNELS = ("+<x>", "+<y>", "-<x>", "-<y>")
# What is added to the real and to the imaginary buffer: a + ib times 1, −i, −1 and i.
_RECEIVER = {"asg1": ("+a", "+b", "-a", "-b"), "bsg1": ("+b", "-a", "-b", "+a")}
_UNVERIFIED = "Never compiled by Xepr: check the pulse display before you switch the amplifier on."
_SHOTS, _SRTU = 10, 1.02e-6

# The most that was seen in real programs, and the sizes of real consoles' pulse tables.
_LISTS, _AWG_BLOCKS, _STEPS, _LINE_LENGTH, _LINES = 6, 5, 64, 361, 800
_TABLE, _OLD_TABLE = 300, 31
# In compiled tables the amplifier's gate outlasts a pulse by up to 310 ns, and pulses 400 ns apart
# share one gate. PyEPR allows a gate 40 µs, and 3 % of the repetition time.
_GATE_MARGIN, _SHARED_GATE, _LONGEST_GATE, _DUTY_CYCLE = 310e-9, 400e-9, 40e-6, 0.03
# How far the rounded step may carry the end of the sweep before a better step is suggested.
_END_TOLERANCE = 0.05
_FEW_PROGRAMS, _LEAST_POINTS = 16, 4


def build(job: ExportJob) -> ProgramSet:
    """The programs, for four channels or for SpinJet."""
    instrument, sequence = job.instrument, job.sequence
    _check(job)
    window = window_of(job)
    clear = (instrument.ringdown_time or 0.0) + window / 2
    # The trigger comes up to a π pulse before the echo, and must follow the last segment's start.
    clear = clear if sequence.inversion.is_rectangular else max(clear, sequence.pi_length)
    layout = limits.fitted_layout(job, raster=RASTER, even_steps=True, echo_gap=clear)
    steps = (instrument.phase_steps or 360) if instrument.spinjet else 4
    phases = np.rint(segment_phases(job) * steps / 360).astype(np.int64) % steps
    batches = _batches(job, phases, steps)
    sweeps = sweeps_of(sequence, layout)
    limits.check_volume(job, files=len(batches), trains=len(batches) * len(sweeps))
    # Xepr repeats shots at a fixed rate, which has to suit the longest.
    longest = np.full(len(layout.times_s), layout.shots_s.max())
    pace = pacing.pace(job, longest, _gates(layout), default_wait=10e-3, default_limit=_DUTY_CYCLE)
    repetition = math.ceil((longest[0] + pace.wait_s) / _SRTU)
    names = batch_names(job, batches, ".exp")
    files = {_variables_file(job): partial(_definitions, job, layout, repetition)} | {
        name: partial(_experiment, job, layout, name, sweeps, phases[rows], steps, rows)
        for name, rows in zip(names, batches, strict=True)
    }
    # The programs differ only by a few lists, which matters only against a stated limit.
    lines = max(files[name]().count("\n") for name in names[: None if instrument.max_lines else 1])
    if instrument.max_lines and lines > instrument.max_lines:
        raise InputError(
            f"a program has {lines} lines, over max_lines = {instrument.max_lines}. Use fewer "
            "points or pulses; an evenly stepped sweep of equally spaced pulses is shortest."
        )
    shots = _SHOTS * len(phases) * len(longest)
    return ProgramSet(
        layout=layout,
        files=files,
        traces=tuple(map(tuple, batches)),
        receiver_applied=True,
        workload=Workload(
            programs=len(batches),
            shots=shots,
            duration_s=shots * repetition * _SRTU,
            duty_cycle=float(_gates(layout).max()) / (repetition * _SRTU),
        ),
        instructions=tuple(_instructions(job, layout)),
        window_s=window,
        details=batch_records(names, batches),
        warnings=(
            *pace.warnings,
            *pacing.dead_time_warnings(job, layout, window),
            *_sweep_warnings(job, layout),
            *_console_warnings(job, phases.shape[1], lines, batches),
        ),
    )


def runner(built: Sequence[tuple[ExportJob, ProgramSet]]) -> dict[str, Callable[[], str]]:
    """The one script that runs the programs of every member of a series."""
    programs = []
    for job, member in built:
        seconds = round(member.workload.duration_s / member.workload.programs / _SHOTS, 6)
        batches = member.details["batches"]
        programs += [(batch["file"], _variables_file(job), seconds) for batch in batches]
    instrument = built[0][0].instrument
    script = partial(
        python_script,
        "run_xepr",
        programs=programs,
        shots=_SHOTS,
        spinjet=instrument.spinjet,
        on_board_cycling=instrument.on_board_cycling,
    )
    return {RUNNER: lambda: f"# {MARK}. No spectrometer has run this script.\n{script()}"}


def window_of(job: ExportJob) -> float:
    """The integrator's gate in seconds: as stated or else as long as a π pulse, on the raster."""
    raster = job.instrument.raster or RASTER
    ticks = ticks_up(job.instrument.window or job.sequence.pi_length, raster)
    return round(ticks * raster * 1e9) / 1e9


def _check(job: ExportJob) -> None:
    instrument, pulse = job.instrument, job.sequence.inversion
    limits.need_last_echo_only(job)
    limits.need_pulse_length(job, "32 ns")
    limits.check_pulse(job, composite=True, shaped=False)
    if not (pulse.is_rectangular or instrument.composite_pulses):
        raise InputError(
            f"pulsespel plays the {pulse.name} pulse as pulses with no gap between them, which "
            "not every bridge can switch. If yours can, set composite_pulses = true in "
            "[instrument]."
        )
    if instrument.raster and not (
        instrument.raster > 0.5e-9 and on_raster(instrument.raster, 1e-9)
    ):
        raise InputError('PulseSPEL counts whole nanoseconds. Set raster = "1 ns" or a multiple.')
    if instrument.spinjet and instrument.mpfu:
        raise InputError("[instrument] sets both spinjet and mpfu. Keep the one that you use.")
    limits.check_receiver_quadrants(job)
    if instrument.spinjet:
        limits.check_phases(job, steps=None if instrument.phase_steps else 360)
    else:
        limits.check_phases(job, steps=4, remedy=", or spinjet = true in [instrument] for an AWG")


def _batches(job: ExportJob, phases: Ints, steps: int) -> list[Rows]:
    """With on-board cycling, the console's table holds each pulse once for every row."""
    instrument, pulses = job.instrument, phases.shape[1]
    if pulses > (table := instrument.max_pulses or _TABLE):
        raise limits.too_many_pulses(job, pulses, table)
    most = instrument.max_phase_lists or (_AWG_BLOCKS if instrument.spinjet else _LISTS)

    def fits(rows: Rows) -> bool:
        if instrument.on_board_cycling and pulses * len(rows) > table:
            return False
        lists = _phase_lists(job, phases[rows])[0]
        if len(lists) > most:
            return False
        lines = _awg_blocks(lists, steps) if instrument.spinjet else []
        return bool(instrument.max_batch_rows) or all(len(line) <= _LINE_LENGTH for line in lines)

    return split_rows(job, max_rows=_STEPS, fits=fits, summed=True)


def _gates(layout: Layout) -> Floats:
    """For each sweep point, the seconds of a shot for which the amplifier's gate is open."""
    gaps = layout.seconds(layout.gaps[:, :-1])
    between = np.where(gaps <= _SHARED_GATE, gaps, _GATE_MARGIN).sum(axis=1)
    return pacing.pulse_time(layout) + between + _GATE_MARGIN


def _channels(job: ExportJob) -> tuple[str, ...]:
    return _MPFU_CHANNELS if job.instrument.mpfu else _CHANNELS


def _phase_lists(job: ExportJob, phases: Ints) -> tuple[list[tuple[int, ...]], list[str]]:
    """The lists that a batch needs, and what each pulse names: a list, or else a channel."""
    columns, index = distinct_columns(phases)
    if job.instrument.spinjet:
        return columns, [f"awg{number}" for number in index]
    # Every lists block in a real program has a ph line, so a lone row keeps one.
    lists = [column for column in columns if len(set(column)) > 1] or columns[:1]
    named = {column: f"ph{number}" for number, column in enumerate(lists, start=1)}
    names = [named.get(column, _channels(job)[column[0]]) for column in columns]
    return lists, [names[number] for number in index]


def _variables_file(job: ExportJob) -> str:
    return f"{job.name}_variables.def"


def _header(job: ExportJob, *notes: str) -> list[str]:
    # A per cent sign in a text that is sent through XeprAPI is reported to upset Xepr.
    return [line.replace("%", "percent") for line in job.header(";", _UNVERIFIED, *notes)]


def _nanoseconds(layout: Layout, ticks: int) -> int:
    return round(ticks * layout.raster_s * 1e9)


def _definitions(job: ExportJob, layout: Layout, repetition: int) -> str:
    meanings = {"p0": "pi/2 pulse", "p1": "pi pulse"}
    entries = [
        (f"{name} = {_nanoseconds(layout, ticks)}", meanings.get(name, "segment of the pi pulse"))
        for name, ticks in length_variables(layout).items()
    ]
    entries += [
        (f"pg = {round(window_of(job) * 1e9)}", "integrator gate, the window of the manifest"),
        ("d0 = 400", "SET THIS: the offset that centres the gate on your two-pulse echo"),
        ("d9 = 0", "delay before the first pulse"),
        (f"h = {_SHOTS}", "shots per point and row, the same in every batch"),
        ("n = 1", "scans, the same in every batch"),
        (f"srt = {repetition} * srtu", "shot repetition time"),
    ]
    if job.instrument.spinjet:
        entries.append(("aa0 = 10", "SET THIS: the amplitude in percent that makes p1 a pi pulse"))
    body = [f"{assignment:<22} ; {meaning}" for assignment, meaning in entries]
    return as_text([*_header(job), "", "begin defs", *body, "end defs"])


def _experiment(
    job: ExportJob,
    layout: Layout,
    file: str,
    sweeps: list[Sweep],
    phases: Ints,
    steps: int,
    rows: Rows,
) -> str:
    lists, sources = _phase_lists(job, phases)
    lines = _header(job, f"Adds up {describe_rows(rows)}.")
    lines += ["", "begin defs", f" dim s[{len(layout.times_s)}]", "end defs", ""]
    if job.instrument.spinjet:
        lines += [*_awg_blocks(lists, steps), 'begin lists "rows"']
    else:
        lines.append('begin lists "rows"')
        for number, column in enumerate(lists, start=1):
            lines.append(f" ph{number:<2} {' '.join(_channels(job)[step] for step in column)}")
    quadrants = [round(phase / 90) % 4 for phase in job.receiver_deg[rows]]
    for name, entries in _RECEIVER.items():
        lines.append(f" {name} {' '.join(entries[quadrant] for quadrant in quadrants)}")
    title = file.removesuffix(".exp")
    lines += ["end lists", "", f'begin exp "{title}" [INTG QUAD]', " for k=1 to n", "  totscans(n)"]
    pulses = pulse_lines(job.sequence, layout, sources)
    for sweep in sweeps:
        lines += sweep.lines(pulses)
    return as_text([*lines, "  scansdone(k)", " next k", "end exp"])


def _awg_blocks(lists: list[tuple[int, ...]], steps: int) -> Iterator[str]:
    for number, column in enumerate(lists):
        zeros, amplitudes = (" ".join([entry] * len(column)) for entry in ("0", "aa0"))
        yield from (
            f"begin awg{number}",
            f" {zeros} ; start frequency, MHz",
            f" {zeros} ; end frequency, MHz",
            f" {' '.join(decimal(step * 360 / steps) for step in column)} ; phase, degrees",
            f" {amplitudes} ; amplitude, percent",
            f" {zeros} ; rectangular",
            f"end awg{number}",
            "",
        )


def _instructions(job: ExportJob, layout: Layout) -> Iterator[str]:
    instrument = job.instrument
    p0, p1 = (_nanoseconds(layout, length_variables(layout)[name]) for name in ("p0", "p1"))
    tuning = (
        "Note the amplitude aa0 that makes p1 a π pulse."
        if instrument.spinjet
        else f"Check that the channels {', '.join(_channels(job))} are 90° apart and of one power."
    )
    yield (
        f"Tune a standard two-pulse echo (p0, d1, p1, d1, d0, acq) with p0 = {p0}, p1 = {p1} and "
        f"pg = {round(window_of(job) * 1e9)}, and note the d0 that centres the gate on the echo. "
        f"{tuning} For another pg, set window in [instrument] and export again."
    )
    if not instrument.max_pulses:
        yield (
            f"The programs fit a pulse table of {_TABLE} places, and older consoles seem to have "
            f"{_OLD_TABLE}. If yours has fewer, set max_pulses in [instrument] and export again."
        )
    amplitude = " --aa0 AA0" if instrument.spinjet else ""
    yield (
        f"Enable XeprAPI in Xepr's Processing menu, and run `python {RUNNER} DATA --d0 D0"
        f"{amplitude}`. It compiles, runs and saves every program, stops at a compile error, and "
        "resumes when it is run again; --dry-run only lists them. No spectrometer has run it, so "
        "watch the first program with the amplifier off."
    )
    switch = "" if instrument.on_board_cycling else "switch on-board phase cycling off, "
    yield (
        f"Or by hand: {switch}put your values into the .def file, and compile it. Then compile "
        'each .exp file, select its experiment and the phase cycle "rows", run it from PulseSPEL '
        "with the same gain and signal phase, and save it under its own name in the folder DATA."
    )


def _sweep_warnings(job: ExportJob, layout: Layout) -> Iterator[CodedWarning]:
    if abs(max(layout.times_s) / max(layout.requested_s) - 1) > _END_TOLERANCE:
        ticks = 2 * job.sequence.pulses if isinstance(job.sequence, Train) else 1
        yield CodedWarning(
            "sweep-end-moved",
            f"the sweep ends at {format_time(max(layout.times_s))}, because its step is rounded to "
            f"a multiple of {format_time(ticks * layout.raster_s)}. Use fewer points, or such a "
            "step.",
        )
    if (longest := layout.shots_s.max()) > _LONGEST_GATE and not job.instrument.max_duration:
        yield CodedWarning(
            "long-shot",
            f"the longest shot lasts {format_time(longest)}. Check how long your amplifier's gate "
            "may be, and state max_duration in [instrument].",
        )
    if len(layout.times_s) < _LEAST_POINTS:
        yield CodedWarning("few-points", "Xepr is reported to need at least four sweep points.")


def _console_warnings(
    job: ExportJob, pulses: int, lines: int, batches: list[Rows]
) -> Iterator[CodedWarning]:
    instrument = job.instrument
    if len(batches) > _FEW_PROGRAMS and not instrument.max_phase_lists:
        yield CodedWarning(
            "many-programs",
            f"the table takes {len(batches)} programs. For fewer, state your Xepr's "
            "max_phase_lists in [instrument], and on_board_cycling = false.",
        )
    if pulses > _OLD_TABLE and not instrument.max_pulses:
        yield CodedWarning(
            "pulse-table",
            f"a shot has {pulses} pulses, and older consoles seem to hold {_OLD_TABLE}. State "
            "your console's max_pulses in [instrument].",
        )
    if lines > _LINES and not instrument.max_lines:
        yield CodedWarning(
            "long-program",
            f"a program has {lines} lines, which may not fit Xepr's editor. Use fewer points, or "
            "state your editor's max_lines in [instrument].",
        )
    if instrument.spinjet and not on_grid(segment_phases(job), 360):
        yield CodedWarning(
            "phase-resolution",
            "some phases are not whole degrees. Check that your SpinJet does not round them.",
        )
