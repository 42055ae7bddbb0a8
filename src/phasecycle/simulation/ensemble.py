"""Choose the spins for one sweep point: an exact grid if one is affordable, else a random sample.

A spin has an offset, a drive and a *fast offset*. The last acts from pulse centre to pulse centre
but not on the pulses, so averaging over it keeps just the pathways that refocus. That is what
"dephased" means, and it also spares a broad line from resolving every period of 1/τ.

A sample is drawn where the signal is: near resonance, if the pulses or the window are selective.
The choice never depends on the phase cycle, so all cycles are compared on the same spins.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.experiment.model import Experiment
from phasecycle.experiment.sample import Line, Sample
from phasecycle.simulation import lines
from phasecycle.simulation.lines import Distribution
from phasecycle.simulation.schedule import NO_PULSE, Schedule

REPLICATES = 16
FEWEST_SAMPLED = 2**12
_LARGEST_GRID = 2**16  # or the largest sample, if that is more
_LIFETIMES = 21  # exp(−21) < 1e-9
# Multiples of these irrationals fill the unit cube evenly.
_POINT_STRIDES = np.array([(1 + math.sqrt(5)) / 2, math.sqrt(3), math.sqrt(2)])
_LIST_STRIDES = np.sqrt([7.0, 11.0, 13.0])
_ONLY_ZERO = lines.listed(0.0)


@dataclass(frozen=True)
class Ensemble:
    """The spins of a sweep point. Each *point* of it holds every combination of the gridded values.

    An exact ensemble is one point. A sampled one is ``REPLICATES`` independent, randomly shifted
    sequences of points; each is unbiased, so their scatter measures the error.

    Attributes:
        offset, fast, drive: The distributions.
        sampled: Whether the distributions that can be sampled are.
        fewest, most: How many points each replicate may have.
    """

    offset: Distribution
    fast: Distribution
    drive: Distribution
    seed: int
    sampled: bool = False
    fewest: int = 1
    most: int = 1

    @property
    def replicates(self) -> int:
        """The number of independent estimates."""
        return REPLICATES if self.sampled else 1

    @property
    def grid_error(self) -> float:
        """How far an exact ensemble may be off."""
        return self.offset.error + self.fast.error + self.drive.error

    @cached_property
    def _grids(self) -> dict[int, tuple[Floats, Floats]]:
        return {
            index: each.grid()
            for index, each in enumerate((self.offset, self.fast, self.drive))
            if each.grid and not (self.sampled and each.quantile)
        }

    @property
    def spins_per_point(self) -> int:
        """The number of combinations of the gridded values."""
        return math.prod(len(nodes) for nodes, _ in self._grids.values())

    def spins(self, replicate: int, start: int, stop: int) -> Floats:
        """Offset, fast offset, drive and weight, shape (4, spins). Each point weighs 1 in all."""
        point, combination = np.divmod(np.arange(start, stop), self.spins_per_point)
        spins = np.ones((4, stop - start))
        if self.sampled:
            shifts = np.random.default_rng([self.seed, 0, replicate]).random(3)
            cube = (
                point[:, None] * _POINT_STRIDES + combination[:, None] * _LIST_STRIDES + shifts
            ) % 1
            for index, each in enumerate((self.offset, self.fast, self.drive)):
                uniform = cube[:, index]
                if each.focus:
                    uniform, weights = each.focus(uniform)
                    spins[3] *= weights
                if each.quantile:
                    spins[index] = each.quantile(np.clip(uniform, 1e-9, 1 - 1e-9))
        for index, (nodes, weights) in self._grids.items():
            combination, chosen = np.divmod(combination, len(nodes))
            spins[index] = nodes[chosen]
            spins[3] *= weights[chosen]
        return spins


def choose_ensemble(
    experiment: Experiment,
    schedule: Schedule,
    windows: Sequence[float] = (0.0,),
    *,
    direct: bool = False,
    states: bool = False,
) -> Ensemble:
    """The spins for ``schedule``, read through ``windows``.

    A sample starts small and may grow. Under noise it never does, so that every cycle meets the
    same realisations.

    Args:
        direct: Only the direct pathway will be followed, without noise or a fast offset.
        states: Each row's whole state is wanted, so every spin counts and the size is fixed.
    """
    sample, beyond = experiment.sample, max(windows) / 2 + _farthest_reading(schedule)
    offset, fast = (_direct_line if direct else _line)(sample, schedule, beyond)
    exact = Ensemble(
        offset, fast, drive_distribution(experiment, schedule.revolutions), sample.seed
    )
    most = int(np.clip(2**25 // np.sum(schedule.stages[:, 0] != NO_PULSE), 2**13, 2**18))
    noisy = sample.noise is not None and not direct

    size = offset.size * exact.drive.size * fast.size
    largest = sample.spins or max(most, _LARGEST_GRID)
    if not noisy and size <= max(
        largest, REPLICATES * replace(exact, sampled=True).spins_per_point
    ):
        return exact
    fewest = FEWEST_SAMPLED
    if sample.spins or noisy or states:
        fewest = most = sample.spins or max(most // 8, FEWEST_SAMPLED)
    if not states:
        exact = replace(exact, offset=_focused(offset, experiment, windows, direct=direct))
    return _sampled(exact, fewest, most)


def shared_sample(
    experiment: Experiment, schedule: Schedule, windows: Sequence[float], spins: int
) -> Ensemble:
    """A sample of about ``spins`` that serves at every time of a train's sweep."""
    sample = experiment.sample
    offset, fast = _line(sample, schedule, 0.0)
    if not sample.offset.dephased:
        offset = _focused(line_distribution(sample.offset, schedule.echo), experiment, windows)
        fast = _ONLY_ZERO
    return _sampled(
        Ensemble(offset, fast, drive_distribution(experiment, schedule.revolutions), sample.seed),
        spins,
        spins,
    )


def _sampled(ensemble: Ensemble, fewest: int, most: int) -> Ensemble:
    sampled = replace(ensemble, sampled=True)
    per_point = REPLICATES * sampled.spins_per_point
    return replace(sampled, fewest=-(-fewest // per_point), most=-(-most // per_point))


def _focused(
    line: Distribution, experiment: Experiment, windows: Sequence[float], *, direct: bool = False
) -> Distribution:
    sequence = experiment.sequence

    def envelopes(offsets: Floats) -> Floats:
        # The Rabi frequency is 1/(2·pi_length), and the direct pathway's band narrows as 1/√m.
        tilt = 2 * sequence.pi_length * offsets
        heard = 1 / np.hypot(1, tilt) / np.hypot(1, 3.5 * np.outer(windows, offsets))
        refocused = heard / (1 + sequence.pulses * tilt**2)
        return np.vstack([heard, refocused]) if direct else heard

    return lines.focused(line, envelopes)


def drive_distribution(experiment: Experiment, revolutions: float) -> Distribution:
    """The drive over nominal, for pulses that take a spin round this often in all."""
    flip = experiment.errors.flip
    if flip.sigma:
        return lines.normal(1 + flip.mean, flip.sigma, revolutions)
    return lines.listed(1 + np.array(flip.values or flip.mean), flip.weights)


def _line(sample: Sample, schedule: Schedule, beyond: float) -> tuple[Distribution, Distribution]:
    """The offset and the fast offset, for readings up to ``beyond`` from an echo."""
    line = sample.offset
    lattice = schedule.lattice
    if line.dephased:
        fast = lines.uniform(lattice) if lattice else lines.incommensurate(schedule.spans)
        return lines.listed(line.centre), fast
    # How far pulses, and readings off the echo, move a pathway's D from the lattice.
    blur = schedule.pulse_time + beyond
    shape = partial(_shape, line, schedule, beyond=beyond)
    whole = shape(min(schedule.echo + blur, _LIFETIMES * sample.t2 + beyond))
    if lattice and schedule.echo / lattice > blur + _fade(line):
        fast = lines.uniform(lattice)
        slow = shape(blur) if blur else lines.listed(line.centre)
        if slow.size * fast.size <= whole.size:
            return slow, fast
    return whole, _ONLY_ZERO


def _direct_line(
    sample: Sample, schedule: Schedule, beyond: float
) -> tuple[Distribution, Distribution]:
    line = sample.offset
    unfocused = np.abs(np.cumsum(schedule.orders * np.diff(schedule.marks))[schedule.reads]).max()
    reach = schedule.pulse_time + unfocused + beyond
    if line.dephased or reach < 1e-13 * schedule.echo:
        return lines.listed(line.centre), _ONLY_ZERO
    return _shape(line, schedule, reach, beyond), _ONLY_ZERO


def _farthest_reading(schedule: Schedule) -> float:
    """How far a transient strays from the echo."""
    if schedule.spans[-1]:
        return 0.0
    return float(np.abs(schedule.marks[schedule.reads + 1] - schedule.echo).max())


def _fade(line: Line) -> float:
    """The D beyond which the line has dephased a pathway."""
    if line.gaussian_fwhm:
        return lines.normal_fade(line.gaussian_fwhm / lines.SIGMAS_IN_FWHM)
    return _LIFETIMES / (math.pi * line.lorentzian_fwhm) if line.lorentzian_fwhm else math.inf


def line_distribution(line: Line, reach: float) -> Distribution:
    """The offsets, with a grid that is exact for every D up to ``reach`` if the line has one."""
    if line.frequencies:
        return lines.tabulated(line.centre + np.array(line.frequencies), np.array(line.density))
    if line.gaussian_fwhm:
        return lines.normal(line.centre, line.gaussian_fwhm / lines.SIGMAS_IN_FWHM, reach)
    if line.lorentzian_fwhm:
        return lines.lorentzian(line.centre, line.lorentzian_fwhm)
    return lines.listed(line.centre + np.array(line.values))


def _shape(line: Line, schedule: Schedule, reach: float, beyond: float) -> Distribution:
    """The line, folded into one period if every D lies on the lattice and that saves spins."""
    shape = line_distribution(line, reach)
    has_formula = line.gaussian_fwhm or line.lorentzian_fwhm
    if not (has_formula and schedule.lattice) or schedule.pulse_time or beyond:
        return shape
    times = np.linspace(0, schedule.echo, schedule.lattice + 1)
    sigma = (line.gaussian_fwhm or 0.0) / lines.SIGMAS_IN_FWHM
    decay = np.exp(
        -2 * (np.pi * sigma * times) ** 2 - np.pi * (line.lorentzian_fwhm or 0.0) * times
    )
    folded = lines.wrapped(shape, line.centre, decay, times[1])
    return folded if folded.size < shape.size else shape
