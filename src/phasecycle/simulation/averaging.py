"""Average a plan over the ensemble at every time of the sweep, and say how well that went."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from phasecycle.arrays import Complexes, Floats, Ints
from phasecycle.errors import InputError
from phasecycle.experiment.model import Experiment
from phasecycle.simulation.engine.evolve import evolve
from phasecycle.simulation.engine.workers import Workers
from phasecycle.simulation.ensemble import Ensemble, choose_ensemble
from phasecycle.simulation.noise import Dephasing, dephasing_cost, make_dephasing
from phasecycle.simulation.plans import Plan, direct_plan
from phasecycle.simulation.schedule import Reading, Schedule, make_schedule
from phasecycle.units import format_count

Progress = Callable[[float], None]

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
        values: Shape (times, lines, readings), with the lines that ``evolve`` gives.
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
        refine: Whether a sampled ensemble may stop growing once the cycled signal has converged.
    """

    experiment: Experiment
    reading: Reading
    plan: Plan
    keep_rows: bool = False
    refine: bool = True

    @property
    def is_direct(self) -> bool:
        """Whether the plan follows the direct pathway alone."""
        return self.plan.pulses.orders is not None

    @cached_property
    def direct(self) -> "Job":
        """The job that follows the direct pathway of this one."""
        return Job(self.experiment, self.reading, direct_plan(self.experiment, self.reading))

    def ensemble(self, schedule: Schedule) -> Ensemble:
        """The spins for one sweep point."""
        return choose_ensemble(self.experiment, schedule, direct=self.is_direct, refine=self.refine)


def average(job: Job, progress: Progress | None = None) -> Average:
    """Run ``job``, or refuse it at once if it is too large."""
    experiment = job.experiment
    check_size(job)
    timelines = experiment.timelines()
    noise = experiment.sample.noise
    points: list[tuple[Complexes, Floats, int]] = []

    def report(fraction: float) -> None:
        if progress:
            progress((len(points) + fraction) / len(timelines))

    with Workers() as workers:
        for index, timeline in enumerate(timelines):
            schedule = make_schedule(experiment, timeline, job.reading, index)
            dephasing = make_dephasing(noise, schedule.marks) if noise else None
            points.append(_Point(job, schedule, dephasing, workers).average(report))
            report(0.0)
    mean = Average(*(np.array(column) for column in zip(*points, strict=True)))
    if not np.isfinite(mean.values).all():
        raise InputError("the simulation overflowed. Check the units of the offsets and times.")
    return mean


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
    steps = spins * plan.cost(schedule.stages) + _STEPS_TO_LIST_A_PHASE * plan.rows * m
    if noise := experiment.sample.noise:
        steps += int(dephasing_cost(noise, schedule, 0 if job.is_direct else spins))
    if (steps := steps * times) > MAX_STEPS:
        raise InputError(
            f"{_describe(experiment)}, with up to {format_count(spins)} spins, takes about "
            f"{format_count(steps)} steps "
            f"({format_count(steps // (3600 * STEPS_PER_SECOND))} processor hours), over the "
            f"limit of {format_count(MAX_STEPS)}. Use a shorter cycle or fewer times, or set a "
            "smaller `spins` in [sample]."
        )
    return steps


@dataclass(frozen=True, eq=False)
class _Point:
    """One time of the sweep."""

    job: Job
    schedule: Schedule
    dephasing: Dephasing | None
    workers: Workers

    def average(self, report: Progress) -> tuple[Complexes, Floats, int]:
        """The means, the error of the cycled signal, and the number of spins."""
        job, schedule = self.job, self.schedule
        ensemble = job.ensemble(schedule)
        if job.is_direct:
            values, error, spins = replace(self, dephasing=None)._converge(ensemble, None, report)
            kept = self._direct_survival()
            return values * kept, error * kept, spins
        if not ensemble.sampled:
            return self._converge(ensemble, None, report)
        # The direct pathway is known far better than a sample tells, so sample only the rest.
        # Perfect pulses make no other pathway, which shows how much of it each line holds.
        perfect = schedule.perfect()
        shares = evolve(job.plan, perfect, _PERFECT_SPIN, keep_rows=job.keep_rows)
        shares /= evolve(job.direct.plan, perfect, _PERFECT_SPIN)
        direct, direct_error, _ = replace(self, job=job.direct).average(lambda _: None)
        rest, error, spins = self._converge(ensemble, shares, report)
        return rest + shares * direct, np.hypot(error, abs(shares[0]) * direct_error), spins

    def _direct_survival(self) -> Floats:
        """What noise and a dephased line leave of the direct pathway. Both factors are exact."""
        schedule = self.schedule
        kept = np.ones(len(schedule.stages))
        if self.dephasing:
            kept = np.exp(-np.maximum(self.dephasing.variances(schedule.orders), 0.0) / 2)
        if self.job.experiment.sample.offset.dephased:
            kept *= np.abs(np.cumsum(schedule.orders * schedule.spans)) < 1e-9
        return kept[schedule.reads]

    def _converge(
        self, ensemble: Ensemble, shares: Complexes | None, report: Progress
    ) -> tuple[Complexes, Floats, int]:
        """Double a sampled ensemble until its replicates agree, less ``shares`` of the direct."""
        replicates, per_point = ensemble.replicates, ensemble.spins_per_point
        cost = self.job.plan.cost(self.schedule.stages)
        # Realisations are seeded batch by batch, so under noise the cycle must not set the size.
        fitting = _PHASES_PER_TASK // len(self.schedule.stages)
        batch = int(np.clip(fitting if self.dephasing else _STEPS_PER_TASK // cost, 64, 8192)) & -8
        run = partial(self._batch, ensemble, shares)
        signals = np.zeros((replicates, len(self.schedule.reads)), dtype=complex)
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

    def _batch(
        self, ensemble: Ensemble, shares: Complexes | None, task: tuple[int, int, int]
    ) -> Complexes:
        replicate, start, stop = task
        noise = None
        if self.dephasing:
            random = np.random.default_rng([ensemble.seed, 1, replicate, start])
            noise = self.dephasing.phases(random, stop - start)
        spins = ensemble.spins(replicate, start, stop)
        run = partial(evolve, noise=noise, stopped=self.workers.stopped)
        sums = run(self.job.plan, self.schedule, spins, keep_rows=self.job.keep_rows)
        if shares is not None:
            sums -= shares * run(self.job.direct.plan, self.schedule, spins)
        return sums
