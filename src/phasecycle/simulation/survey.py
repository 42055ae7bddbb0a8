"""Many ways to make one measurement, simulated on one set of spins and one set of noise draws.

A window only weights the spins, and any noise spectrum is a filter of the same normal numbers. So
the draws are made once for all cycles, windows, spectra and times, and their errors largely cancel
in a comparison. The direct pathway's share of each signal is averaged over the noise exactly.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from phasecycle.arrays import Complexes, Floats
from phasecycle.cycles.base import Cycle
from phasecycle.cycles.design import Design
from phasecycle.experiment.model import Experiment
from phasecycle.experiment.sample import Sample
from phasecycle.simulation.averaging import (
    STEPS_PER_SECOND,
    Progress,
    batch_size,
    check_finite,
    check_values,
)
from phasecycle.simulation.detection import room_for_window
from phasecycle.simulation.dispatch import refuse_coupled
from phasecycle.simulation.engine.workers import Workers
from phasecycle.simulation.ensemble import REPLICATES, Ensemble, choose_ensemble, shared_sample
from phasecycle.simulation.evolve import evolve
from phasecycle.simulation.noise import dephasing_cost, standard_normal
from phasecycle.simulation.plans import cycled_plan, direct_plan, is_direct
from phasecycle.simulation.point import Point
from phasecycle.simulation.schedule import Reading

_NEGLIGIBLE = 1e-6
_STEPS_TO_WEIGH_A_SPIN = 40
_STEPS_TO_BLUR_A_SPIN = 250
_STEPS_TO_START_A_RUN = 10**5


@dataclass(frozen=True, eq=False)
class Survey:
    """Independent estimates of each signal. Their mean is the signal, their scatter its error.

    An entry is NaN where the window would overlap a pulse.

    Attributes:
        cycled: Shape (replicates, samples, cycles, windows, times, echoes).
        direct: The direct pathway, shape (replicates, samples, windows, times, echoes).
        sampled: For each sample, whether spins were drawn. If not, its replicates are equal.
    """

    cycled: Complexes
    direct: Complexes
    sampled: tuple[bool, ...]


def survey(
    experiment: Experiment,
    *,
    cycles: Sequence[Cycle],
    windows: Sequence[float],
    samples: Sequence[Sample] | None = None,
    spins: int,
    seed: int = 0,
    progress: Progress | None = None,
) -> Survey:
    """Simulate a train under each cycle, window and sample. Its own cycle and window are not used.

    Args:
        windows: In seconds, where 0 is the echo's peak. The spins are drawn to suit them, so a
            few similar windows come out more precisely than many unlike ones.
        samples: Variants of the experiment's sample that differ only in t1, t2 and noise.
        spins: The size of the sample. An exact grid is used if it is no larger.
        seed: Added to the sample's own, to give an independent survey.
    """
    work = _Work(experiment, cycles, windows, samples, spins, seed)
    shape = (len(work.points), len(cycles) + 1, len(windows), len(experiment.times_s))
    sums = np.zeros((REPLICATES, *shape, len(work.reading.after_pulses)), dtype=complex)
    tasks = list(work.tasks())
    with Workers() as workers:
        results = workers.map(work.run, tasks, small=len(tasks) == 1)
        for done, (task, parts) in enumerate(zip(tasks, results, strict=True), 1):
            for (sample, time), part in zip(task.places, parts, strict=True):
                sums[:, sample, :, :, time] += part / task.ensemble.most
            if progress:
                progress(done / len(tasks))
    check_finite(sums)
    sums[:, :, :, ~work.fits] = np.nan
    return Survey(sums[:, :, 1:], sums[:, :, 0], tuple(not grids for grids in work.grids))


def survey_seconds(
    experiment: Experiment,
    *,
    cycles: Sequence[Cycle],
    windows: Sequence[float],
    samples: Sequence[Sample] | None = None,
    spins: int,
) -> float:
    """Roughly the processor time that :func:`survey` takes."""
    work = _Work(experiment, cycles, windows, samples, spins, 0)
    steps = [work.steps(row[-1]) for row in work.points]
    starting = _STEPS_TO_START_A_RUN * (len(cycles) + len(windows))
    total = sum(
        starting + steps[sample] * (task.stop - task.start) * task.ensemble.replicates
        for task in work.tasks()
        for sample, _ in task.places
    )
    return total / STEPS_PER_SECOND


class _Task(NamedTuple):
    """A range of spins from every replicate, and each sample and time that they serve."""

    ensemble: Ensemble
    start: int
    stop: int
    places: list[tuple[int, int]]


class _Work:
    def __init__(
        self,
        experiment: Experiment,
        cycles: Sequence[Cycle],
        windows: Sequence[float],
        samples: Sequence[Sample] | None,
        spins: int,
        seed: int,
    ) -> None:
        sequence, settings = experiment.sequence, {"spins": spins}
        settings["seed"] = experiment.sample.seed + seed
        self._variants = [
            replace(experiment, sample=sample.model_copy(update=settings))
            for sample in samples or [experiment.sample]
        ]
        refuse_coupled(experiment, "a comparison of cycles and windows")
        self.reading = reading = Reading(sequence.pulses, experiment.every_echo, None, (*windows,))
        check_values(experiment, len(reading.after_pulses))
        self.fits = np.less_equal.outer(windows, room_for_window(experiment))
        designs = (replace(experiment, design=Design(sequence, cycle)) for cycle in cycles)
        self._plans = [cycled_plan(each, reading) for each in designs]
        self._direct = direct_plan(experiment, reading)
        self._times = np.flatnonzero(self.fits.any(axis=0)).tolist()
        timelines = list(enumerate(experiment.timelines()))
        self.points = [
            [Point(variant, timeline, reading, index) for index, timeline in timelines]
            for variant in self._variants
        ]
        self.grids = list(map(self._grids, self._variants, self.points))
        self._shared = shared_sample(self._variants[0], self.points[0][0].quiet, windows, spins)

    def _grids(self, variant: Experiment, points: list[Point]) -> dict[int, Ensemble]:
        """The exact ensemble of each time, or nothing if any time lacks one."""
        direct, grids = all(map(is_direct, self._plans)), {}
        for time in reversed(self._times):
            point = points[time]
            grids[time] = choose_ensemble(variant, point.quiet, point.windows, direct=direct)
            if grids[time].sampled:
                return {}
        return grids

    def tasks(self) -> Iterator[_Task]:
        """The work, in pieces that do not depend on the number of threads."""
        jobs = [
            (grid, [(sample, time)])
            for sample, grids in enumerate(self.grids)
            for time, grid in grids.items()
        ]
        drawn = [sample for sample, grids in enumerate(self.grids) if not grids]
        if drawn and self._times:
            jobs.append((self._shared, [(each, time) for each in drawn for time in self._times]))
        for ensemble, places in jobs:
            size = ensemble.most * ensemble.spins_per_point
            step = batch_size(len(self.points[0][0].quiet.stages)) // ensemble.replicates
            for start in range(0, size, step):
                yield _Task(ensemble, start, min(start + step, size), places)

    def steps(self, point: Point) -> float:
        """The work for one spin at one time."""
        sampled = [plan for plan in self._plans if not is_direct(plan)]
        steps = self._direct.cost(point.quiet.stages)
        steps += sum(plan.cost(point.schedule.stages) for plan in sampled)
        windows, readings = len(point.windows), len(point.quiet.reads)
        steps += windows * (_STEPS_TO_WEIGH_A_SPIN + 2 * readings * len(self._plans))
        if not point.noise:
            return steps
        steps += windows * (
            _STEPS_TO_BLUR_A_SPIN + _STEPS_TO_WEIGH_A_SPIN * readings * bool(sampled)
        )
        # The random numbers are drawn once, and only filtered for each time.
        return steps + dephasing_cost(point.noise, point.schedule, 2**20) / 2**20 / 5

    def run(self, task: _Task) -> list[Complexes]:
        """For each place, sums of shape (replicates, 1 + cycles, windows, echoes)."""
        ensemble, points = task.ensemble, [self.points[each][time] for each, time in task.places]
        each = range(ensemble.replicates)
        spins = np.hstack([ensemble.spins(replicate, task.start, task.stop) for replicate in each])
        draws = 0 if all(map(is_direct, self._plans)) else max(point.draws for point in points)
        normal = standard_normal([ensemble.seed, 2, task.start], draws, spins.shape[1])
        return [self._sums(point, spins, normal, ensemble.replicates) for point in points]

    def _sums(self, point: Point, spins: Floats, normal: Floats, replicates: int) -> Complexes:
        quiet, _ = evolve(self._direct, point.quiet, spins)
        strength = np.abs(quiet).max(axis=0)
        weights = point.direct_weights(spins, ~(strength < _NEGLIGIBLE * strength.max()))
        direct = _weighted(quiet, weights, replicates) * point.survival
        sums = np.repeat(direct[:, None], 1 + len(self._plans), axis=1)
        if sampled := [n for n, plan in enumerate(self._plans) if not is_direct(plan)]:
            noise = point.phases(normal)
            weights, own = point.weights(spins, noise), quiet * point.direct_phasors(noise)
            for n in sampled:
                cycled, _ = evolve(self._plans[n], point.schedule, spins, noise=noise)
                sums[:, 1 + n] += _weighted(cycled - own, weights, replicates)
        return sums


def _weighted(signals: Complexes, weights: Complexes, replicates: int) -> Complexes:
    """Sums over each replicate's spins, shape (replicates, windows, echoes)."""
    values = signals.reshape(len(signals), replicates, -1).transpose(1, 0, 2)
    factors = weights.reshape(*weights.shape[:2], replicates, -1)
    if factors.shape[1] == 1:
        return factors[:, 0].swapaxes(0, 1) @ values.swapaxes(1, 2)
    return np.einsum("wers,res->rwe", factors, values)
