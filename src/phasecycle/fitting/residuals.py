"""Tests of whether what a fit leaves over is noise.

Most tests offer the fit a few more curves, and ask by an F-test whether they help more than they
would with independent noise.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy import special

from phasecycle.arrays import Floats
from phasecycle.fitting.models import Shape
from phasecycle.fitting.solver import Solution, rough_optimum


def chance_of_gain(before: float, after: float, added: int, freedom: int) -> float:
    """The chance that ``added`` useless parameters lower a sum of squares this far."""
    if freedom < 1 or after >= before:
        return 1.0
    return float(special.betainc(freedom / 2, added / 2, max(after, 0.0) / before))


class Pattern(NamedTuple):
    """Structure in the residuals: the chance that noise shows as much, and its share of them."""

    chance: float
    share: float


def trend(solution: Solution) -> Pattern:
    """The clearest smooth pattern in the residuals."""
    rank = np.linspace(-1, 1, len(solution.residuals))
    size = solution.jacobian.shape[1]
    found = [
        _offer(solution, np.asarray(chebvander(rank, size + count - 1), dtype=float), count)
        for count in (1, 3, 9, 30)
        if 2 * count <= solution.freedom
    ]
    return _clearest(found, tries=len(found))


def oscillation(solution: Solution, time: Floats) -> Pattern:
    """The clearest damped wave in the residuals."""
    found = [_offer(solution, wave, 2) for wave in _waves(solution, time)]
    return _clearest(found, tries=len(found) * len(time))


def _clearest(found: list[Pattern], *, tries: int) -> Pattern:
    best = min(found)
    return Pattern(best.chance * tries, best.share)


def _waves(solution: Solution, time: Floats) -> Iterator[Floats]:
    """The strongest wave in the residuals, for each of a few dampings."""
    position = (time - time[0]) / (time[-1] - time[0])
    even = np.linspace(0, 1, len(time))
    padded = 16 * len(time)
    for damping in (0.0, 2.0, 6.0, 20.0):
        envelope = np.exp(-damping * position)
        resampled = np.interp(even, position, solution.residuals * envelope)
        peak = 1 + np.argmax(np.abs(np.fft.rfft(resampled, padded))[1:])
        angle = 2 * np.pi * peak / padded * (len(time) - 1) * position
        wave = np.column_stack([np.cos(angle), np.sin(angle)])
        yield wave * (envelope * solution.problem.weights)[:, None]


def _offer(solution: Solution, curves: Floats, count: int) -> Pattern:
    """Offer the ``count`` combinations of ``curves`` that are least like the model."""
    model = np.linalg.qr(solution.jacobian)[0]
    curves = np.linalg.qr(curves)[0]
    novel = np.linalg.svd(curves - model @ (model.T @ curves), full_matrices=False)[0][:, :count]
    gain = float(np.sum((novel.T @ solution.residuals) ** 2))
    chance = chance_of_gain(solution.cost, solution.cost - gain, count, solution.freedom - count)
    return Pattern(chance, gain / solution.cost)


def outlier(solution: Solution) -> tuple[int, Pattern]:
    """The point whose removal helps the fit most."""
    gains = _own_squares(solution)
    worst = int(np.argmax(gains))
    chance = chance_of_gain(solution.cost, solution.cost - gains[worst], 1, solution.freedom - 1)
    return worst, Pattern(chance * len(gains), gains[worst] / solution.cost)


def uneven_scatter(solution: Solution) -> tuple[float, float]:
    """The chance that one noise level gives both ends of the sweep, and the cost of assuming it.

    The cost is the factor by which the standard error of T grows if each point's own residual
    stands for its noise (MacKinnon and White, J. Econometrics 29, 305, 1985).
    """
    squares = _own_squares(solution)
    third = len(squares) // 3
    less, more = sorted([squares[:third].sum(), squares[-third:].sum()])
    half_freedom = third * solution.freedom / len(squares) / 2
    chance = 2 * special.betainc(half_freedom, half_freedom, less / (less + more or 1.0))
    pull = np.linalg.pinv(solution.jacobian)[0] ** 2
    return float(chance), math.sqrt(pull @ squares / (pull.sum() * solution.variance or math.inf))


def correlation(solution: Solution) -> tuple[float, float]:
    """The chance that independent noise makes neighbours this alike, and the cost of assuming it.

    The cost is the factor by which such a correlation widens the standard error of a slow curve.
    """
    values = solution.residuals
    # A fit leaves a slightly negative correlation behind: about −1/n for each parameter.
    alike = float(values[1:] @ values[:-1]) / solution.cost + 1 - solution.freedom / len(values)
    alike = min(max(alike, 0.0), 0.99)
    chance = special.ndtr(-alike * math.sqrt(len(values)))
    return float(chance), math.sqrt((1 + alike) / (1 - alike))


def _own_squares(solution: Solution) -> Floats:
    """Squared residuals, made up for how far each point pulls the fit towards itself."""
    leverage = np.sum(np.linalg.qr(solution.jacobian)[0] ** 2, axis=1)
    return solution.residuals**2 / np.maximum(1 - leverage, 1e-6)


def rabi_cost(solution: Solution) -> float:
    """The sum of squares under a slow, lightly damped cosine, which can pass for a decay."""

    def cosine(parameters: Floats, t: Floats) -> Floats:
        frequency, damping = parameters
        return (np.cos(frequency * t) * np.exp(-damping * frequency * np.abs(t)))[:, None]

    grids = (np.linspace(1.5, 4 * math.pi, 16), np.array([0.05, 0.3]))
    shape = Shape(cosine, (1.0, 0.0), (5 * math.pi, 0.5), grids)
    problem = replace(solution.problem, shape=shape, offset=True)
    return problem.cost(rough_optimum(problem))
