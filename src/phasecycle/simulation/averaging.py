"""Average a plan over the ensemble at every time of the sweep, and say how well that went."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from phasecycle.arrays import Complexes, Floats, Ints
from phasecycle.errors import InputError
from phasecycle.experiment.model import Experiment
from phasecycle.simulation.engine.workers import Workers
from phasecycle.simulation.ensemble import Ensemble, choose_ensemble
from phasecycle.simulation.evolve import evolve
from phasecycle.simulation.noise import dephasing_cost, standard_normal
from phasecycle.simulation.plans import Plan, direct_plan, is_direct
from phasecycle.simulation.point import Point
from phasecycle.simulation.schedule import Reading, Schedule, make_schedule
from phasecycle.units import format_count

Progress = Callable[[float], None]
_Summer = Callable[[Floats, list[int]], Complexes]

TARGET_ERROR = 5e-4
MAX_STEPS = 10**13
MAX_VALUES = 2**25
STEPS_PER_SECOND = 10**9
_STEPS_PER_TASK = 2**22
_PHASES_PER_TASK = 2**18
_STEPS_TO_LIST_A_PHASE = 200
_PERFECT_SPIN = np.array([[0.0], [0.0], [1.0], [1.0]])


@dataclass(frozen=True, eq=False)
class Average:
    """Ensemble means at each time of the sweep.

    Attributes:
        values: Shape (times, lines, readings). Line 0 is the cycled signal. If rows are kept, M+ of
            every row follows, and then z.
        error: The estimated error of the cycled signal, shape (times, readings).
        spins: How many were simulated, shape (times,).
    """

    values: Complexes
    error: Floats
    spins: Ints


@dataclass(frozen=True, eq=False)
class Job:
    """What to simulate.

    Attributes:
        keep_rows: Whether each row is wanted as well as the cycled signal.
        states: Whether the rows' z is wanted too, and each row matters by itself.
    """

    experiment: Experiment
    reading: Reading
    plan: Plan
    keep_rows: bool = False
    states: bool = False

    @cached_property
    def direct(self) -> "Job":
        """The job that follows the direct pathway of this one."""
        return Job(self.experiment, self.reading, direct_plan(self.experiment, self.reading))

    def ensemble(self, schedule: Schedule) -> Ensemble:
        """The spins for one sweep point."""
        windows, direct = self.reading.windows, is_direct(self.plan)
        return choose_ensemble(
            self.experiment, schedule, windows, direct=direct, states=self.states
        )


def average(job: Job, progress: Progress | None = None) -> Average:
    """Run ``job``, or refuse it at once if it is too large."""
    experiment = job.experiment
    check_size(job)
    timelines = experiment.timelines()
    points: list[tuple[Complexes, Floats, int]] = []

    def report(fraction: float) -> None:
        if progress:
            progress((len(points) + fraction) / len(timelines))

    with Workers() as workers:
        for index, timeline in enumerate(timelines):
            point = Point(experiment, timeline, job.reading, index)
            points.append(_Averager(job, point, workers).average(report))
            report(0.0)
    mean = Average(*(np.array(column) for column in zip(*points, strict=True)))
    check_finite(mean.values)
    return mean


def check_finite(values: Complexes) -> None:
    """Refuse a result that has overflowed."""
    if not np.isfinite(values).all():
        raise InputError("the simulation overflowed. Check the units of the offsets and times.")


def check_values(experiment: Experiment, per_time: int) -> None:
    """Refuse a result, or a list of pulse times, that is too large to hold."""
    values = len(experiment.times_s) * max(per_time, experiment.sequence.pulses)
    if values > MAX_VALUES:
        raise InputError(
            f"{_describe(experiment)} needs {format_count(values)} stored values, over the limit "
            f"of {format_count(MAX_VALUES)}. Use a shorter cycle, or fewer times or pulses."
        )


def _describe(experiment: Experiment) -> str:
    cycle = experiment.cycle
    times = format_count(len(experiment.times_s))
    return (
        f"{cycle.kind} at m = {cycle.pulses} ({format_count(cycle.rows)} rows) over {times} times"
    )


def check_size(job: Job) -> int:
    """Refuse a job past the limits, or return the most steps it takes, judged by its last time."""
    experiment, plan = job.experiment, job.plan
    times, m = len(experiment.times_s), experiment.sequence.pulses
    check_values(experiment, len(job.reading.after_pulses) * (plan.rows if job.keep_rows else 1))
    longest = int(np.argmax(experiment.times_s))
    played = experiment.playback
    time = experiment.times_s[longest]
    timeline = played.timelines[longest] if played else experiment.sequence.timeline(time)
    schedule = make_schedule(experiment, timeline, job.reading, longest)
    ensemble = job.ensemble(schedule)
    spins = ensemble.most * ensemble.replicates * ensemble.spins_per_point
    if experiment.sample.noise and not is_direct(plan):
        schedule = schedule.unshared()
    steps = spins * plan.cost(schedule.stages) + _STEPS_TO_LIST_A_PHASE * plan.rows * m
    if noise := experiment.sample.noise:
        steps += int(dephasing_cost(noise, schedule, 0 if is_direct(plan) else spins))
    if (steps := steps * times) > MAX_STEPS:
        raise InputError(
            f"{_describe(experiment)}, with up to {format_count(spins)} spins, takes about "
            f"{format_count(steps)} steps "
            f"({format_count(steps // (3600 * STEPS_PER_SECOND))} processor hours), over the "
            f"limit of {format_count(MAX_STEPS)}. Use a shorter cycle or fewer times, or set a "
            "smaller `spins` in [sample]."
        )
    return steps


def batch_size(intervals: int) -> int:
    """How many spins one task takes if it holds a number for each of their ``intervals``."""
    return int(np.clip(_PHASES_PER_TASK // intervals, 256, 8192)) & -16


@dataclass(frozen=True, eq=False)
class _Averager:
    """Averages a job at one time of the sweep."""

    job: Job
    point: Point
    workers: Workers

    def average(self, report: Progress) -> tuple[Complexes, Floats, int]:
        """The means, the error of the cycled signal, and the number of spins."""
        job, point = self.job, self.point
        ensemble = job.ensemble(point.quiet)
        if is_direct(job.plan):
            cost = job.plan.cost(point.quiet.stages)
            values, error, spins = self._converge(ensemble, self._direct, cost, report)
            return values * point.survival, error * point.survival, spins
        cost = job.plan.cost(point.schedule.stages)
        if not ensemble.sampled:
            return self._converge(ensemble, partial(self._rest, None), cost, report)
        # The direct pathway is known far better than a sample tells, so sample only the rest.
        # Perfect pulses make no other pathway, which shows how much of it each line holds.
        perfect = point.quiet.perfect()
        shares = self._sums(perfect, _PERFECT_SPIN, None, np.ones((1, 1), dtype=complex))
        shares /= evolve(job.direct.plan, perfect, _PERFECT_SPIN)[0].T
        direct, direct_error, _ = replace(self, job=job.direct).average(lambda _: None)
        rest, error, spins = self._converge(ensemble, partial(self._rest, shares), cost, report)
        return rest + shares * direct, np.hypot(error, abs(shares[0]) * direct_error), spins

    def _converge(
        self, ensemble: Ensemble, add_up: _Summer, cost: int, report: Progress
    ) -> tuple[Complexes, Floats, int]:
        """Double a sampled ensemble until its replicates agree."""
        replicates, per_point = ensemble.replicates, ensemble.spins_per_point
        # Noise is seeded batch by batch, so under noise the cycle must not set the size.
        batch = batch_size(self.point.draws or cost // 16 + 1)

        def run(task: tuple[int, int, int]) -> Complexes:
            return add_up(ensemble.spins(*task), [ensemble.seed, 1, *task[:2]])

        signals = np.zeros((replicates, len(self.point.quiet.reads)), dtype=complex)
        total: Complexes = np.zeros_like(signals[:1])
        done, points, spins = 0, ensemble.fewest, 0
        while True:
            tasks = [
                (replicate, start, min(start + batch, points * per_point))
                for start in range(done * per_point, points * per_point, batch)
                for replicate in range(replicates)
            ]
            small = (points - done) * per_point * replicates * cost < _STEPS_PER_TASK
            results = self.workers.map(run, tasks, small=small)
            for (replicate, start, stop), sums in zip(tasks, results, strict=True):
                total = total + sums
                signals[replicate] += sums[0]
                spins += stop - start
                report(spins / (ensemble.most * per_point * replicates))
            error = np.full(signals.shape[1], ensemble.grid_error)
            if ensemble.sampled:
                error = np.std(signals / points, axis=0, ddof=1) / np.sqrt(replicates)
            if points == ensemble.most or error.max() <= TARGET_ERROR:
                total /= points * replicates
                return total, error, spins
            done, points = points, min(2 * points, ensemble.most)

    def _direct(self, spins: Floats, _: list[int]) -> Complexes:
        return self._sums(self.point.quiet, spins, None, self.point.direct_weights(spins)[0])

    def _rest(self, shares: Complexes | None, spins: Floats, seed: list[int]) -> Complexes:
        """The sums of each line, less ``shares`` of the direct pathway."""
        point = self.point
        noise = point.phases(standard_normal(seed, point.draws, spins.shape[1]))
        (weights,) = point.weights(spins, noise)
        sums = self._sums(point.schedule, spins, noise, weights)
        if shares is not None:
            direct, _ = evolve(
                self.job.direct.plan, point.quiet, spins, stopped=self.workers.stopped
            )
            sums -= shares * (direct * point.direct_phasors(noise) * weights).sum(axis=1)
        return sums

    def _sums(
        self, schedule: Schedule, spins: Floats, noise: Floats | None, weights: Complexes
    ) -> Complexes:
        kept, stopped = weights if self.job.keep_rows else None, self.workers.stopped
        each, rows = evolve(
            self.job.plan, schedule, spins, noise=noise, row_weights=kept, stopped=stopped
        )
        return np.vstack([np.einsum("rs,rs->r", each, weights), rows])
