"""Simulate an experiment: its cycled signal, its rows, its transient and its direct pathway."""

import cmath
import math
from typing import TYPE_CHECKING

import numpy as np

from phasecycle.arrays import Complexes, Floats, frozen, phasor
from phasecycle.errors import InputError, whole_number
from phasecycle.experiment.loading import ExperimentLike, load_experiment, load_single
from phasecycle.experiment.model import Experiment
from phasecycle.experiment.series import ExperimentSeries
from phasecycle.files import MAX_CSV_LINES
from phasecycle.messages import CodedWarning, option
from phasecycle.simulation.averaging import Average, Job, Progress, average, check_values
from phasecycle.simulation.detection import noise_scale, window_warnings
from phasecycle.simulation.dispatch import processor_seconds as processor_seconds
from phasecycle.simulation.dispatch import (
    refuse_coupled,
    solve,
    solve_each,
    used_window,
    warnings_of,
)
from phasecycle.simulation.plans import cycled_plan
from phasecycle.simulation.results import Simulation, SimulationSeries, Transient
from phasecycle.simulation.schedule import Reading, echo_times
from phasecycle.units import format_count, format_time, parse_time

if TYPE_CHECKING:
    from phasecycle.measurement import Measurement, MeasurementSeries

MAX_TRANSIENT_POINTS = 16384


def simulate(
    experiment: ExperimentLike, *, progress: Progress | None = None
) -> Simulation | SimulationSeries:
    """The cycled signal at each time of the sweep, averaged over ``[instrument] window`` if given.

    Args:
        experiment: An experiment or a series, its file, or a dict of its tables.
        progress: Called with the fraction done.

    Returns:
        A ``Simulation``, with ``time_s`` in seconds and a complex ``signal`` of shape (times,) that
        is 1 if nothing is lost. A series gives a ``SimulationSeries`` with one for each m.

    Examples:
        >>> hahn = {"sequence": {"kind": "hahn"}, "sweep": {"total_time": "5 us"}}
        >>> pc.simulate(hahn | {"sample": {"t2": "5 us"}}).signal.real.round(4).tolist()
        [0.3679]
    """
    loaded = load_experiment(experiment)
    means = solve_each(loaded.members, "cycled", progress)
    return _joined(loaded, list(map(_simulation, loaded.members, means)))


def simulate_single(experiment: Experiment, progress: Progress | None = None) -> Simulation:
    """:func:`simulate` for callers that hold one experiment and no series."""
    return _simulation(experiment, solve(experiment, "cycled", progress))


def direct_signal(experiment: ExperimentLike) -> Complexes:
    """The direct pathway's signal at the last echo: what a perfect cycle would leave."""
    return frozen(solve(load_single(experiment), "direct").values[:, 0, 0])


def simulate_rows(
    experiment: ExperimentLike,
    *,
    noise: float = 0.0,
    baseline: complex = 0.0,
    seed: int = 0,
    progress: Progress | None = None,
) -> "Measurement | MeasurementSeries":
    """M+ of each trace that the instrument stores, not yet weighted or summed.

    For an export's manifest a trace may be several rows, added up as that program adds them.

    Args:
        experiment: An experiment or a series, its file, or a dict of its tables.
        noise: The standard deviation of the receiver's noise, in each quadrature of each row,
            where the full magnetisation is 1. With a window and finite pulses it is that of a
            window one ``pi_length`` long, and falls as 1/√window.
        baseline: A constant that the receiver adds to each row.
        seed: Seeds the receiver's noise.
        progress: Called with the fraction done.

    Returns:
        A ``Measurement`` over row and time (in seconds), and over echo with ``every_echo``. A
        series gives a ``MeasurementSeries``. ``analyze`` and ``write_rows`` take either.

    Examples:
        >>> hahn = {"sequence": {"kind": "hahn"}, "cycle": {"kind": "two-step"}}
        >>> pc.simulate_rows(hahn | {"sweep": {"tau": [1e-6, 2e-6, 3e-6]}}, noise=0.01).shape
        (2, 3)
    """
    return simulate_with_rows(load_experiment(experiment), noise, baseline, seed, progress)[1]


def simulate_with_rows(
    experiment: Experiment | ExperimentSeries,
    noise: float,
    baseline: complex,
    seed: int,
    progress: Progress | None,
) -> "tuple[Simulation | SimulationSeries, Measurement | MeasurementSeries]":
    """What :func:`simulate` and :func:`simulate_rows` give, from one run."""
    from phasecycle.measurement import MeasurementSeries

    check_receiver(noise, baseline, seed)
    random, results, stored = np.random.default_rng(seed), [], []
    means = solve_each(experiment.members, "rows", progress)
    for member, mean in zip(experiment.members, means, strict=True):
        results.append(_simulation(member, mean))
        rows = mean.values[:, 1 : 1 + member.cycle.rows].swapaxes(0, 1) + baseline
        if noise:
            scale = noise * noise_scale(member, member.instrument.window)
            real, imag = random.normal(0.0, scale, (2, *rows.shape))
            rows += real + 1j * imag
        stored.append(_measurement(member, rows, results[-1].warnings))
    if isinstance(experiment, ExperimentSeries):
        return _joined(experiment, results), MeasurementSeries(tuple(stored), experiment)
    return results[0], stored[0]


def check_receiver(noise: float, baseline: complex, seed: int) -> None:
    """Refuse settings of the receiver that mean nothing."""
    if not 0 <= noise < math.inf:
        raise InputError(f"noise is a standard deviation: give zero or more, not {noise}.")
    if not cmath.isfinite(baseline):
        raise InputError(f"baseline must be a finite number, not {baseline}.")
    whole_number("seed", seed, least=0, most=2**64 - 1)


def check_rows_file(experiment: Experiment | ExperimentSeries) -> None:
    """Refuse, before the work, rows that would be too many for a file."""
    lines = 0
    for member in experiment.members:
        processor_seconds(member, "rows")
        traces = len(member.playback.traces) if member.playback else member.cycle.rows
        lines += traces * len(member.times_s) * (member.sequence.pulses if member.every_echo else 1)
    if lines > MAX_CSV_LINES:
        raise InputError(
            f"{option('rows')} would write {format_count(lines)} lines, over the limit of "
            f"{format_count(MAX_CSV_LINES)}. Use fewer times or a shorter cycle."
        )


def simulate_transient(
    experiment: ExperimentLike,
    *,
    start: str | float | None = None,
    stop: str | float | None = None,
    points: int = 201,
    progress: Progress | None = None,
) -> Transient:
    """The cycled signal around the last echo, at each time of the sweep. No window averages it.

    Args:
        experiment: An experiment, its file, or a dict of its tables.
        start: The first sample, counted from the echo: ``"-200 ns"``, or a number of seconds.
            The default is the end of the last pulse.
        stop: The last sample. The default is as long after the echo as the last pulse is before.
        points: The number of evenly spaced samples.
        progress: Called with the fraction done.

    Returns:
        A ``Transient``, whose ``delay_s`` in seconds and ``signal`` have the shape (times, points).

    Examples:
        >>> hahn = {"sequence": {"kind": "hahn"}, "sweep": {"tau": "1 us"}}
        >>> line = {"sample": {"offset": {"gaussian_fwhm": "5 MHz"}}}
        >>> echo = pc.simulate_transient(hahn | line, start=-1e-7, stop=1e-7, points=3)
        >>> echo.signal.real.round(3).tolist()
        [[0.411, 1.0, 0.411]]
    """
    loaded = load_single(experiment)
    refuse_coupled(loaded, "a transient")
    if loaded.sample.offset.dephased:
        raise InputError(
            'the echo of a "dephased" line has no width, so it has no transient. Give the line '
            'a shape, as in offset = { gaussian_fwhm = "20 MHz" }.'
        )
    count = whole_number("points", points, least=2, most=MAX_TRANSIENT_POINTS)
    delays = _delays(loaded, start, stop, count)
    reading = Reading(loaded.sequence.pulses, delays=delays)
    mean = average(Job(loaded, reading, cycled_plan(loaded, reading)), progress)
    return Transient(
        time_s=frozen(np.array(loaded.times_s)),
        delay_s=frozen(delays),
        signal=frozen(mean.values[:, 0]),
        error=frozen(mean.error),
        experiment=loaded,
        warnings=warnings_of(loaded, mean),
    )


def _simulation(experiment: Experiment, mean: Average) -> Simulation:
    signal, error = frozen(mean.values[:, 0].copy()), frozen(mean.error)
    train = experiment.timelines() if experiment.every_echo else ()
    times = frozen(np.array([echo_times(line.centres, line.echo)[1:] for line in train]))
    return Simulation(
        time_s=frozen(np.array(experiment.times_s)),
        signal=signal[:, -1],
        error=error[:, -1],
        spins=frozen(mean.spins),
        echoes=signal if train else None,
        echo_time_s=times if train else None,
        echo_error=error if train else None,
        warnings=(*warnings_of(experiment, mean), *window_warnings(experiment)),
        window_s=used_window(experiment),
        experiment=experiment,
    )


def _joined(
    experiment: Experiment | ExperimentSeries, results: list[Simulation]
) -> Simulation | SimulationSeries:
    if isinstance(experiment, ExperimentSeries):
        return SimulationSeries(pulses=experiment.pulses, members=tuple(results))
    return results[0]


def _measurement(
    experiment: Experiment, rows: Complexes, warnings: tuple[CodedWarning, ...]
) -> "Measurement":
    from phasecycle.measurement import ECHO, ROW, TIME, Axis, Measurement, labelled

    if played := experiment.playback:
        if played.receiver_applied:
            rows = rows * phasor(-experiment.design.receiver_deg)[:, None, None]
        rows = np.stack([rows[list(trace)].sum(axis=0) for trace in played.traces])
    axes = [Axis(ROW, "", np.arange(len(rows))), Axis(TIME, "s", np.array(experiment.times_s))]
    if experiment.every_echo:
        axes.append(Axis(ECHO, "", np.arange(1, rows.shape[2] + 1)))
    return Measurement(
        labelled(frozen(rows if experiment.every_echo else rows[..., 0]), *axes),
        "simulation",
        time_axis=experiment.sequence.swept,
        experiment=experiment,
        simulated=True,
        warnings=warnings,
    )


def _delays(
    experiment: Experiment, start: str | float | None, stop: str | float | None, points: int
) -> Floats:
    check_values(experiment, points)
    free = np.array([timeline.gaps[-1] for timeline in experiment.timelines()])
    first = -free if start is None else np.full(len(free), parse_time(start))
    last = free if stop is None else np.full(len(free), parse_time(stop))
    if np.any(first < -free * (1 + 1e-9)):
        raise InputError(
            f"a transient from {format_time(first[0])} would start before the last pulse has "
            f"ended. Start it at {format_time(-free.min())} or later."
        )
    if np.any(last <= first):
        raise InputError("the transient must stop after it starts. Both count from the echo.")
    return np.linspace(first, last, points, axis=1)
