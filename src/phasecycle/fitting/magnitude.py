"""Fit magnitudes, which noise keeps above zero and which have lost the sign of a recovery.

The magnitude of a signal s with Gaussian noise σ in each channel follows Rice's distribution
(Gudbjartsson and Patz, Magn. Reson. Med. 34, 910, 1995). Its mean tends to 1.25 σ as s fades, and
to s as s grows, so a constant offset does not describe it.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.fitting.solver import CurveFamily, Problem, Solution, best_of

FLOOR_PER_SIGMA = math.sqrt(math.pi / 2)
_CLEARLY = 9.0  # a gain in χ² of three standard deviations


def rice_mean(signal: Floats, sigma: float) -> Floats:
    """The mean magnitude of ``signal`` under noise of ``sigma`` in each channel."""
    from scipy.special import i0e, i1e  # slow to import, and only magnitudes need it

    x = (signal / sigma) ** 2 / 4
    return sigma * FLOOR_PER_SIGMA * ((1 + 2 * x) * i0e(x) + 2 * x * i1e(x))


class Floored(CurveFamily):
    """The mean magnitude of a shape.

    The shape's own parameters are followed by the size of each further column, relative to the
    first, and by the logarithm of σ on that scale.
    """

    def __init__(self, inner: CurveFamily, columns: int) -> None:
        self.inner, self.grids, self.essential = inner, (), inner.essential
        self.lower = [*inner.lower, *[-1e6] * (columns - 1), math.log(1e-7)]
        self.upper = [*inner.upper, *[1e6] * (columns - 1), math.log(10)]

    def ratios(self, parameters: Floats) -> Floats:
        """The size of each column of the inner shape, relative to the first."""
        return np.append(1.0, parameters[len(self.inner.lower) : -1])

    def signal(self, parameters: Floats, points: Floats) -> Floats:
        """The inner shape, without noise."""
        own = parameters[: len(self.inner.lower)]
        return self.inner.columns(own, points) @ self.ratios(parameters)

    def columns(self, parameters: Floats, points: Floats) -> Floats:
        return rice_mean(self.signal(parameters, points), math.exp(parameters[-1]))[:, None]


class Interpretation(NamedTuple):
    """One way to understand magnitudes.

    Attributes:
        negated: How many points at the start were given a minus sign.
        rival: Another reading that the data do not rule out.
    """

    solution: Solution
    negated: int = 0
    rival: Solution | None = None


def read_magnitudes(plain: Solution, level: float, tolerance: float) -> Interpretation:
    """Fit as a recovery through zero or as a decay to a noise floor, if either suits the data.

    Args:
        plain: The fit of the magnitudes as they are.
        level: The fixed offset that was taken off the problem's values.
        tolerance: That of the solver.
    """
    problem = plain.problem
    if problem.offset or level:
        restored = with_sign_restored(plain, level)
        if restored.negated or level or plain.coefficients[0] < 0:
            return restored._replace(solution=_without_noise_bias(restored.solution, level))
    if plain.dof < 2 or not plain.coefficients[0] > 0:
        return Interpretation(plain)
    floored = with_floor(plain, tolerance)
    if math.isinf(floored.stderrs[0]):
        return Interpretation(plain)
    gain = (plain.cost - floored.cost) / max(min(floored.variance, plain.variance), 1e-18)
    if floor_matches_scatter(floored):
        if gain > (-_CLEARLY if problem.offset else 0):
            return Interpretation(_weighted_by_rice(floored, tolerance))
        return Interpretation(plain)
    # A floor far above the scatter is a true baseline, or that of magnitudes that were averaged.
    if gain > _CLEARLY or (gain > 4 and not problem.offset):
        return Interpretation(floored)
    return Interpretation(plain, rival=floored if gain > -4 and problem.offset else None)


def with_floor(plain: Solution, tolerance: float) -> Solution:
    """The same model with a noise floor in place of the offset."""
    problem = plain.problem
    sizes = plain.coefficients[: -1 if problem.offset else None]
    floored = replace(problem, shape=Floored(problem.shape, len(sizes)), offset=False)
    lowest = np.sort(problem.values)[: max(len(problem.values) // 4, 1)].mean()
    start = np.append(plain.parameters, sizes[1:] / sizes[0])
    levels = (max(level / abs(sizes[0]), 1e-6) for level in (lowest, math.sqrt(plain.variance)))
    starts = (np.append(start, math.log(level)) for level in levels)
    return floored.descend(min(starts, key=floored.cost), tolerance)


def _rice_spread(floored: Solution) -> tuple[float, Floats]:
    """The fitted σ, and the standard deviation of each magnitude in units of it."""
    shape, parameters = floored.problem.shape, floored.parameters
    assert isinstance(shape, Floored)
    sigma = math.exp(parameters[-1])
    ratio = np.minimum(np.abs(shape.signal(parameters, floored.problem.points)) / sigma, 1e3)
    return sigma * floored.coefficients[0], np.sqrt(2 + ratio**2 - rice_mean(ratio, 1.0) ** 2)


def floor_matches_scatter(floored: Solution) -> bool:
    """Whether the noise that would make the fitted floor is no larger than the noise seen."""
    sigma, spread = _rice_spread(floored)
    seen = np.sum((floored.residuals / floored.problem.weights / spread) ** 2) / floored.dof
    margin = math.hypot(min(floored.stderrs[-1], 1.0), 1 / math.sqrt(2 * floored.dof))
    return bool(sigma < math.sqrt(seen) * math.exp(0.15 + 2.5 * margin))


def _weighted_by_rice(floored: Solution, tolerance: float) -> Solution:
    """Magnitudes scatter less at the floor. Stated errors are taken to say so already."""
    if floored.problem.stated_variance is not None:
        return floored
    problem = replace(floored.problem, weights=1 / _rice_spread(floored)[1])
    return problem.descend(floored.parameters, tolerance)


def with_sign_restored(plain: Solution, level: float = 0.0) -> Interpretation:
    """Negate the points before the null, if the signal then rises clearly through zero."""
    problem = plain.problem
    sizes = problem.values + level
    count = len(sizes)

    def signed(negated: int) -> Problem:
        return replace(problem, values=np.where(np.arange(count) < negated, -sizes, sizes) - level)

    width = 1 + 2 * (count // 40)
    smooth = np.convolve(np.pad(sizes, width // 2, "edge"), np.ones(width), "valid")
    null = int(np.argmin(smooth))
    best = best_of([signed(negated).solve(1e-4) for negated in (null, null + 1)])
    crossing = int(np.sum(best.curve(problem.points) + level < 0))
    near = range(max(crossing - 1, 0), min(crossing + 2, count + 1))
    shape = best.problem.shape  # which may have other parameters than at the start
    found = {k: replace(signed(k), shape=shape).descend(best.parameters) for k in near}
    negated = min(found, key=lambda k: found[k].cost)
    best = found[negated]
    first, last = best.curve(problem.points[[0, -1]]) + level
    variance = max(best.variance, 1e-18)
    clear = plain.cost - best.cost > _CLEARLY * variance and min(-first, last) > 3 * variance**0.5
    return Interpretation(best, negated) if clear and 0 < negated < count else Interpretation(plain)


def _without_noise_bias(solution: Solution, level: float) -> Solution:
    """Take off what noise adds to the magnitudes of a recovery where it is near zero."""
    problem = solution.problem
    for _ in range(3):
        if not 1e-12 < solution.variance < math.inf:
            break
        signal = solution.curve(problem.points) + level
        sigma = math.sqrt(solution.variance) / problem.weights
        bias = sigma * rice_mean(signal / sigma, 1.0) - np.abs(signal)
        values = problem.values - np.copysign(bias, problem.values + level)
        solution = replace(problem, values=values).descend(solution.parameters)
    return solution
