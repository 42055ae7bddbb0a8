"""Simulate an experiment: its cycled signal, its rows, its transient and its direct pathway."""

import cmath
import math
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np

from phasecycle.arrays import Complexes, Floats, frozen, phasor
from phasecycle.errors import InputError
from phasecycle.experiment.loading import ExperimentLike, load_single
from phasecycle.experiment.model import Experiment
from phasecycle.sequences import NOT_REFOCUSED
from phasecycle.simulation.averaging import (
    STEPS_PER_SECOND,
    Average,
    Job,
    Progress,
    average,
    check_size,
    check_values,
)
from phasecycle.simulation.plans import cycled_plan, direct_plan, row_plan
from phasecycle.simulation.results import Simulation, Transient
from phasecycle.simulation.schedule import Reading, echo_times
from phasecycle.units import format_time, parse_time

if TYPE_CHECKING:
    from phasecycle.measurement import Measurement

MAX_TRANSIENT_POINTS = 16384
# An error is worth a warning past this value, or past this share of the strongest signal.
_TOLERANCE, _TOLERANCE_WITH_NOISE, _RELATIVE_TOLERANCE = 2e-3, 1e-2, 0.02


def simulate(experiment: ExperimentLike, *, progress: Progress | None = None) -> Simulation:
    """The cycled signal at each time of the sweep.

    Args:
        experiment: An experiment, its file, or a dict of its tables.
        progress: Called with the fraction done.

    Examples:
        >>> hahn = {"sequence": {"kind": "hahn"}, "sweep": {"total_time": "5 us"}}
        >>> simulate(hahn | {"sample": {"t2": "5 us"}}).signal.real.round(4).tolist()
        [0.3679]
    """
    loaded = load_single(experiment)
    mean = average(_cycled_job(loaded), progress)
    signal, error = frozen(mean.values[:, 0]), frozen(mean.error)
    last = frozen(np.array(loaded.times_s)), signal[:, -1], error[:, -1], frozen(mean.spins)
    warnings = _warnings(loaded, mean)
    if not loaded.every_echo:
        return Simulation(*last, warnings=warnings)
    times = np.array([echo_times(line.centres, line.echo)[1:] for line in loaded.timelines()])
    return Simulation(*last, signal, frozen(times), error, warnings)


def processor_seconds(experiment: Experiment) -> float:
    """Roughly the longest that :func:`simulate` may take. A job past its limits is refused."""
    return check_size(_cycled_job(experiment)) / STEPS_PER_SECOND


def _cycled_job(experiment: Experiment) -> Job:
    reading = Reading(experiment.sequence.pulses, experiment.every_echo)
    return Job(experiment, reading, cycled_plan(experiment, reading))


def direct_signal(experiment: ExperimentLike) -> Complexes:
    """The direct pathway's signal at the last echo: what a perfect cycle would leave."""
    loaded = load_single(experiment)
    reading = Reading(loaded.sequence.pulses)
    return frozen(average(Job(loaded, reading, direct_plan(loaded, reading))).values[:, 0, 0])


def row_states(experiment: ExperimentLike, *, after_pulse: int | None = None) -> Floats:
    """Ensemble-mean Bloch vectors of every row, shape (rows, times, 3).

    They are read at the last echo, or midway between pulse ``after_pulse`` and the next.
    """
    loaded = load_single(experiment)
    m = loaded.sequence.pulses
    first = m if loaded.sequence.is_recovery else 0
    last = m if after_pulse is None else _whole("after_pulse", after_pulse, first, m)
    reading = Reading(last)
    mean = average(Job(loaded, reading, row_plan(loaded, reading), keep_rows=True, refine=False))
    plus, z = np.split(mean.values[:, 1:, 0].T, 2)
    return frozen(np.stack([plus.real, plus.imag, z.real], axis=-1))


def simulate_rows(
    experiment: ExperimentLike,
    *,
    noise: float = 0.0,
    baseline: complex = 0.0,
    seed: int = 0,
    progress: Progress | None = None,
) -> "Measurement":
    """M+ of each trace that the instrument stores, not yet weighted or summed.

    The dimensions are row and time, and echo with ``every_echo``. For an export's manifest a trace
    may be several rows, added up as that program adds them.

    Args:
        experiment: An experiment, its file, or a dict of its tables.
        noise: The standard deviation of the receiver's noise, in each quadrature of each row.
        baseline: A constant that the receiver adds to each row.
        seed: Seeds the receiver's noise.
        progress: Called with the fraction done.
    """
    from phasecycle.measurement import ECHO, ROW, TIME, Axis, Measurement, labelled

    loaded = load_single(experiment)
    mean = average(rows_job(loaded, noise=noise, baseline=baseline, seed=seed), progress)
    values = mean.values[:, 1 : 1 + loaded.cycle.rows].swapaxes(0, 1) + baseline
    if noise:
        real, imag = np.random.default_rng(seed).normal(0.0, noise, (2, *values.shape))
        values += real + 1j * imag
    if played := loaded.playback:
        if played.receiver_applied:
            values *= phasor(-loaded.design.receiver_deg)[:, None, None]
        values = np.stack([values[list(rows)].sum(axis=0) for rows in played.traces])
    axes = [Axis(ROW, "", np.arange(len(values))), Axis(TIME, "s", np.array(loaded.times_s))]
    if loaded.every_echo:
        axes.append(Axis(ECHO, "", np.arange(1, values.shape[2] + 1)))
    return Measurement(
        labelled(frozen(values if loaded.every_echo else values[..., 0]), *axes),
        "simulation",
        time_axis="recovery" if loaded.sequence.is_recovery else "total",
        experiment=loaded,
        simulated=True,
        warnings=_warnings(loaded, mean),
    )


def rows_job(experiment: Experiment, *, noise: float, baseline: complex, seed: int) -> Job:
    """The job behind :func:`simulate_rows`. Asking for it checks the settings and the size."""
    if not 0 <= noise < math.inf:
        raise InputError(f"noise is a standard deviation: give zero or more, not {noise}.")
    if not cmath.isfinite(baseline):
        raise InputError(f"baseline must be a finite number, not {baseline}.")
    _whole("seed", seed, 0, 2**64 - 1)
    reading = Reading(experiment.sequence.pulses, experiment.every_echo)
    job = Job(experiment, reading, row_plan(experiment, reading), keep_rows=True)
    check_size(job)
    return job


def simulate_transient(
    experiment: ExperimentLike,
    *,
    start: str | float | None = None,
    stop: str | float | None = None,
    points: int = 201,
    progress: Progress | None = None,
) -> Transient:
    """The cycled signal around the last echo, at each time of the sweep.

    Args:
        experiment: An experiment, its file, or a dict of its tables.
        start: The first sample, counted from the echo: ``"-200 ns"``, or a number of seconds.
            The default is the end of the last pulse.
        stop: The last sample. The default is as long after the echo as the last pulse is before.
        points: The number of evenly spaced samples.
        progress: Called with the fraction done.
    """
    loaded = load_single(experiment)
    if loaded.sample.offset.dephased:
        raise InputError(
            'the echo of a "dephased" line has no width, so it has no transient. Give the line '
            'a shape, as in offset = { gaussian_fwhm = "20 MHz" }.'
        )
    delays = _delays(loaded, start, stop, _whole("points", points, 2, MAX_TRANSIENT_POINTS))
    reading = Reading(loaded.sequence.pulses, delays=delays)
    mean = average(Job(loaded, reading, cycled_plan(loaded, reading)), progress)
    return Transient(
        frozen(np.array(loaded.times_s)),
        frozen(delays),
        frozen(mean.values[:, 0]),
        frozen(mean.error),
        _warnings(loaded, mean),
    )


def _delays(
    experiment: Experiment, start: str | float | None, stop: str | float | None, points: int
) -> Floats:
    check_values(experiment, points)
    free = np.array([timeline.gaps[-1] for timeline in experiment.timelines()])
    first = -free if start is None else np.full(len(free), _seconds(start))
    last = free if stop is None else np.full(len(free), _seconds(stop))
    if np.any(first < -free * (1 + 1e-9)):
        raise InputError(
            f"a transient from {format_time(first[0])} would start before the last pulse has "
            f"ended. Start it at {format_time(-free.min())} or later."
        )
    if np.any(last <= first):
        raise InputError("the transient must stop after it starts. Both count from the echo.")
    return np.linspace(first, last, points, axis=1)


def _seconds(time: str | float) -> float:
    return parse_time(time if isinstance(time, str) else f"{time} s")


def _whole(name: str, value: int, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= value <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}.")
    return int(value)


def _warnings(experiment: Experiment, mean: Average) -> tuple[str, ...]:
    warnings = []
    if not experiment.sequence.refocused:
        warnings.append(NOT_REFOCUSED)
    if math.isinf(experiment.sample.t2) and math.isfinite(experiment.sample.t1):
        warnings.append(
            "t2 is not given, so it is infinite, though no real spin exceeds 2·t1. Add t2 to "
            "[sample]."
        )
    tolerance = _TOLERANCE_WITH_NOISE if experiment.sample.noise else _TOLERANCE
    strongest = np.abs(mean.values[:, 0]).max()
    worst = int(mean.error.max(axis=1).argmax())
    if (error := mean.error.max()) > np.clip(_RELATIVE_TOLERANCE * strongest, 1e-6, tolerance):
        warnings.append(
            f"the ensemble has not converged: with {mean.spins[worst]:,} spins the signal at "
            f"{format_time(experiment.times_s[worst])} has a standard error of {error:.2g}, and "
            f"the strongest signal is {strongest:.2g}. Set a larger `spins` in [sample]; four "
            "times as many halve the error."
        )
    return tuple(warnings)
