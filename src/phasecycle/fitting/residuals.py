"""Tests of whether what a fit leaves over is noise.

Most tests offer the fit a few more curves, and ask by an F-test whether they help more than they
would with independent noise.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.fitting.periodogram import peaks, periodogram, waves
from phasecycle.fitting.solver import CurveFamily, Solution
from phasecycle.fitting.statistics import f_p_value, incomplete_beta, normal_tail


class Pattern(NamedTuple):
    """Structure in the residuals: its p-value, and its share of their variance."""

    p_value: float
    share: float


def polynomials(points: int, degree: int) -> Floats:
    """Chebyshev's polynomials up to ``degree``, as columns over evenly spaced points."""
    return np.cos(np.outer(np.arccos(np.linspace(-1, 1, points)), np.arange(degree + 1)))


def trend(solution: Solution) -> Pattern:
    """The clearest smooth pattern in the residuals."""
    found = [
        _offer(solution, polynomials(len(solution.residuals), solution.size + count - 1), count)
        for count in (1, 3, 9, 30)
        if 2 * count <= solution.dof
    ]
    return _clearest(found, tries=len(found))


def oscillation(solution: Solution, time: Floats) -> Pattern:
    """The clearest damped wave in the residuals."""
    found = [_offer(solution, wave, 2) for wave in _waves(solution, time)]
    return _clearest(found, tries=len(found) * len(time))


def _clearest(found: list[Pattern], *, tries: int) -> Pattern:
    best = min(found)
    return Pattern(best.p_value * tries, best.share)


def _waves(solution: Solution, time: Floats) -> Iterator[Floats]:
    """The strongest wave in the residuals, for each of a few dampings."""
    position = (time - time[0]) / (time[-1] - time[0])
    for damping in (0.0, 2.0, 6.0, 20.0):
        envelope = np.exp(-damping * position) * solution.problem.weights
        cycles = peaks(*periodogram(time, solution.residuals * envelope), 1)[0]
        yield waves(2 * np.pi * cycles * position) * envelope[:, None]


def _offer(solution: Solution, curves: Floats, count: int) -> Pattern:
    """Offer the ``count`` combinations of ``curves`` that are least like the model."""
    model = np.linalg.qr(solution.jacobian)[0]
    curves = np.linalg.qr(curves)[0]
    novel = np.linalg.svd(curves - model @ (model.T @ curves), full_matrices=False)[0][:, :count]
    gain = float(np.sum((novel.T @ solution.residuals) ** 2))
    p_value = f_p_value(solution.cost, solution.cost - gain, count, solution.dof - count)
    return Pattern(p_value, gain / solution.cost)


def pull(solution: Solution, curve: Floats) -> tuple[Pattern, float]:
    """What adding one ``curve`` to the model would explain, and how far it would move log T."""
    curve = curve * solution.problem.weights
    alike = np.linalg.lstsq(solution.jacobian, curve)[0]
    novel = curve - solution.jacobian @ alike
    if not (size := float(novel @ novel)) > 1e-12 * (curve @ curve):
        return Pattern(1.0, 0.0), 0.0
    coefficient = float(novel @ solution.residuals) / size
    left = solution.cost - coefficient**2 * size
    p_value = f_p_value(solution.cost, left, 1, solution.dof - 1)
    return Pattern(p_value, 1 - left / solution.cost), -coefficient * float(alike[0])


def outlier(solution: Solution) -> tuple[int, Pattern]:
    """The point whose removal helps the fit most."""
    gains = _own_squares(solution)
    worst = int(np.argmax(gains))
    p_value = f_p_value(solution.cost, solution.cost - gains[worst], 1, solution.dof - 1)
    return worst, Pattern(p_value * len(gains), gains[worst] / solution.cost)


def uneven_scatter(solution: Solution) -> tuple[float, float]:
    """The p-value of one noise level at both ends of the sweep, and the cost of assuming it.

    The cost is the factor by which the standard error of T grows if each point's own residual
    stands for its noise (MacKinnon and White, J. Econometrics 29, 305, 1985).
    """
    squares = _own_squares(solution)
    third = len(squares) // 3
    less, more = sorted([squares[:third].sum(), squares[-third:].sum()])
    half_dof = third * solution.dof / len(squares) / 2
    p_value = 2 * incomplete_beta(half_dof, half_dof, float(less / (less + more or 1.0)))
    sway = np.linalg.pinv(solution.jacobian)[0] ** 2
    return p_value, math.sqrt(sway @ squares / (sway.sum() * solution.variance or math.inf))


def correlation(solution: Solution) -> tuple[float, float]:
    """The p-value of independent noise, judged by neighbours, and the cost of assuming it.

    The cost is the factor by which such a correlation widens the standard error of a slow curve.
    """
    values = solution.residuals
    # A fit leaves a slightly negative correlation behind: about −1/n for each parameter.
    alike = float(values[1:] @ values[:-1]) / solution.cost + solution.size / len(values)
    alike = min(max(alike, 0.0), 0.99)
    return normal_tail(alike * math.sqrt(len(values))), math.sqrt((1 + alike) / (1 - alike))


def _own_squares(solution: Solution) -> Floats:
    """Squared residuals, made up for how far each point pulls the fit towards itself."""
    leverage = np.sum(np.linalg.qr(solution.jacobian)[0] ** 2, axis=1)
    return solution.residuals**2 / np.maximum(1 - leverage, 1e-6)


class _SlowCosine(CurveFamily):
    """The parameters are the angle at the end of the sweep, and the damping in each radian."""

    lower, upper = (1.0, 0.0), (5 * math.pi, 0.5)
    grids = (np.linspace(1.5, 4 * math.pi, 16), np.array([0.05, 0.3]))

    def columns(self, parameters: Floats, points: Floats) -> Floats:
        angle = parameters[0] * np.abs(points)
        return (np.cos(angle) * np.exp(-parameters[1] * angle))[:, None]


def rabi_cost(solution: Solution) -> float:
    """The sum of squares under a slow, lightly damped cosine, which can pass for a decay."""
    shape = _SlowCosine()
    return shape.search(replace(solution.problem, shape=shape, offset=True, initial=None)).cost
