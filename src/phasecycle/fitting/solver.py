"""Separable least squares, with standard errors and profile-likelihood intervals.

Amplitudes and the offset are solved exactly for each trial of the other parameters (variable
projection; Golub and Pereyra, SIAM J. Numer. Anal. 10, 413, 1973). That leaves few enough unknowns
to search on a grid, so no starting guess is needed. The best points of the grid are then refined
by Levenberg and Marquardt's method.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.fitting.statistics import chi2_p_value, find_root, t_quantile

_GRID_POINTS = 400
_MOST_STEPS = 200
_MOST_ROUGH_STEPS = 30
_NUDGE = 1e-6


class CurveFamily(ABC):
    """A family of curves that are added, each with a coefficient of its own.

    Attributes:
        lower: The least value of each parameter. A change of 1 in any should be a large one.
        upper: The greatest.
        grids: Values of each parameter from which the search starts.
        essential: How many of the first parameters the data must fix, if not all. A later one, or
            a coefficient, that reaches a bound or has no effect is taken as known.
    """

    lower: Sequence[float]
    upper: Sequence[float]
    grids: Sequence[Floats]
    essential: int | None = None

    @abstractmethod
    def columns(self, parameters: Floats, points: Floats) -> Floats:
        """The curves at ``points``; shape (points, curves)."""

    def search(self, problem: "Problem") -> "Solution":
        """A solution near the optimum, from the best points of ``grids``."""
        coarse = problem.thinned()
        grid = sorted(np.array(list(itertools.product(*self.grids))), key=coarse.cost)
        if len(self.grids) == 1:
            return problem.at(grid[0])
        return best_of([problem.descend(start, 1e-3) for start in grid[:2]])


@dataclass(frozen=True, eq=False)
class Problem:
    """Data of order one, in order of time, and the shape to fit.

    Attributes:
        weights: 1/σ, of order one.
        offset: Whether a constant is fitted.
        initial: The value that the model must have at zero, if that is fixed.
        stated_variance: The variance of a weighted residual, if the data came with errors.
    """

    shape: CurveFamily
    points: Floats
    values: Floats
    weights: Floats
    offset: bool
    initial: float | None = None
    stated_variance: float | None = None

    def columns(self, parameters: Floats, points: Floats) -> Floats:
        """The curves whose weighted sum is the model, the constant last."""
        columns = self.shape.columns(parameters, points)
        return np.column_stack([columns, np.ones(len(points))]) if self.offset else columns

    def linear_part(self, parameters: Floats) -> tuple[Floats | float, Floats]:
        """The weighted model as a fixed part, and the curves whose coefficients are free."""
        design = self.columns(parameters, self.points) * self.weights[:, None]
        if self.initial is None:
            return 0.0, design
        at_zero = self.columns(parameters, np.zeros(1))[0]
        first = design[:, 0] / (at_zero[0] or 1e-30)
        return self.initial * first, design[:, 1:] - np.outer(first, at_zero[1:])

    def at(self, parameters: Floats) -> "Solution":
        """The solution with these parameters and the best coefficients for them."""
        fixed, design = self.linear_part(parameters)
        target = self.values * self.weights - fixed
        free = np.asarray(np.linalg.lstsq(design, target)[0], dtype=float)
        return Solution(self, parameters, free, target - design @ free, design)

    def cost(self, parameters: Floats) -> float:
        """The least sum of squares that ``parameters`` allow."""
        return self.at(parameters).cost

    def descend(self, start: Floats, tolerance: float = 1e-12, *, held: int = 0) -> "Solution":
        """The nearest minimum within the bounds. The first ``held`` parameters do not move."""
        lower, upper = np.asarray(self.shape.lower), np.asarray(self.shape.upper)
        best, damping = self.at(np.clip(start, lower, upper)), 1e-3
        steps = _MOST_STEPS if tolerance < 1e-5 or held else _MOST_ROUGH_STEPS
        for _ in range(steps if held < len(start) else 0):
            here = best.parameters
            # What the coefficients can make up for is no slope (Kaufman, BIT 15, 49, 1975).
            slopes = best.slopes(central=tolerance < 1e-8)
            slopes -= best.design @ np.linalg.lstsq(best.design, slopes)[0]
            downhill = slopes.T @ best.residuals
            moves = np.where(downhill > 0, here < upper, here > lower) & (downhill != 0)
            moves[:held] = False
            if not moves.any():
                return best
            curvature = slopes[:, moves].T @ slopes[:, moves]
            while True:
                step = np.zeros(len(here))
                damped = curvature + damping * np.diag(np.diag(curvature) + 1e-300)
                step[moves] = np.linalg.solve(damped, downhill[moves])
                step /= max(1.0, np.abs(step).max() / 2)
                expected = 2 * step @ downhill - step[moves] @ curvature @ step[moves]
                trial = self.at(np.clip(here + step, lower, upper))
                if (gain := best.cost - trial.cost) > 0:
                    break
                if expected <= tolerance * best.cost or damping > 1e12:
                    return best
                damping = max(10 * damping, 1e-3)
            if gain < tolerance * best.cost or np.abs(step).max() < tolerance:
                return trial
            best, damping = trial, max(damping * (0.1 if gain > expected / 4 else 4), 1e-12)
        return replace(best, converged=held == len(start))

    def thinned(self) -> "Problem":
        """A few hundred of the points, the early ones all kept, for the coarse search."""
        if (count := len(self.values)) <= _GRID_POINTS:
            return self
        picks = [np.geomspace(1, count, _GRID_POINTS // 2), np.linspace(1, count, _GRID_POINTS)]
        keep = distinct(np.concatenate(picks).astype(int) - 1)
        weights = self.weights[keep] * np.sqrt(np.gradient(keep))
        return replace(self, points=self.points[keep], values=self.values[keep], weights=weights)

    def solve(self, tolerance: float = 1e-12) -> "Solution":
        """The optimum. Its problem is this one, with the shape that the search settled on."""
        rough = self.shape.search(self)
        return rough.problem.descend(rough.parameters, tolerance)


@dataclass(frozen=True, eq=False)
class Solution:
    """Parameters of a problem, with the best coefficients for them.

    Attributes:
        free: The coefficients that were fitted.
        residuals: The weighted residuals.
        design: The weighted curves of ``free``.
    """

    problem: Problem
    parameters: Floats
    free: Floats
    residuals: Floats
    design: Floats
    converged: bool = True

    @property
    def coefficients(self) -> Floats:
        """The coefficient of each of the problem's columns."""
        if (initial := self.problem.initial) is None:
            return self.free
        at_zero = self.problem.columns(self.parameters, np.zeros(1))[0]
        return np.append((initial - at_zero[1:] @ self.free) / (at_zero[0] or 1e-30), self.free)

    @property
    def cost(self) -> float:
        """The weighted sum of squares."""
        return float(self.residuals @ self.residuals)

    @property
    def size(self) -> int:
        """How many numbers were fitted."""
        return len(self.parameters) + len(self.free)

    @property
    def dof(self) -> int:
        """The degrees of freedom."""
        return len(self.residuals) - self.size

    @cached_property
    def variance(self) -> float:
        """The noise, from the residuals; from the stated errors if the scatter is far less."""
        stated = self.problem.stated_variance
        if self.dof < 1:
            return math.inf if stated is None else stated
        if stated is not None and chi2_p_value(self.cost / stated, self.dof) > 0.99:
            return stated
        return self.cost / self.dof

    def slopes(self, *, central: bool = True) -> Floats:
        """Weighted slopes of the model by each parameter; shape (points, parameters)."""

        def model(nudge: Floats) -> Floats:
            fixed, design = self.problem.linear_part(self.parameters + nudge)
            return fixed + design @ self.free

        nudges = np.eye(len(self.parameters)) * _NUDGE
        if central:
            return np.column_stack([model(10 * n) - model(-10 * n) for n in nudges]) / (20 * _NUDGE)
        here = self.problem.values * self.problem.weights - self.residuals
        return np.column_stack([model(nudge) - here for nudge in nudges]) / _NUDGE

    @cached_property
    def jacobian(self) -> Floats:
        """Weighted slopes of the model by each parameter, and then by each free coefficient."""
        return np.column_stack([self.slopes(), self.design])

    @cached_property
    def stderrs(self) -> Floats:
        """Standard errors of ``parameters``."""
        return np.array([self.stderr_along(unit) for unit in np.eye(len(self.parameters))])

    @cached_property
    def _covariance_root(self) -> Floats | None:
        shape = self.problem.shape
        room = np.minimum(self.parameters - shape.lower, shape.upper - self.parameters)
        norms = np.linalg.norm(self.jacobian, axis=0)
        usable = norms > 1e-8 * norms.max()
        usable[: len(room)] &= room >= 1e-3
        if not usable[: shape.essential].all():
            return None
        scaled = self.jacobian[:, usable] / norms[usable]
        _, singular, directions = np.linalg.svd(scaled, full_matrices=False)
        fixed = singular >= 1e-9
        if np.abs(directions[~fixed, : shape.essential]).max(initial=0) > 1e-4:
            return None
        singular, directions = singular[fixed], directions[fixed]
        root = np.zeros((len(singular), len(norms)))
        root[:, usable] = directions / norms[usable] / singular[:, None]
        return root

    def stderr_along(self, factors: Floats) -> float:
        """The standard error of Σ factors·parameters; infinite if the data do not fix them all."""
        root = self._covariance_root
        if root is None or not root[:, np.flatnonzero(factors)].any(axis=0).all():
            return math.inf
        return float(np.linalg.norm(root[:, : len(factors)] @ factors)) * math.sqrt(self.variance)

    def curve(self, points: Floats) -> Floats:
        """The fitted model at ``points``."""
        return self.problem.columns(self.parameters, points) @ self.coefficients

    def interval(self) -> tuple[float, float]:
        """The profile-likelihood interval of the first parameter; infinite where it is open."""
        if math.isinf(self.variance):
            return -math.inf, math.inf
        quantile = t_quantile(self.dof or math.inf)
        best, reach = self.parameters[0], quantile * self.stderrs[0]
        # A narrow profile is a parabola. Rounding would blur it, and many parameters make it slow.
        if reach < (1e-4 if len(self.parameters) <= 3 else 0.03):
            return best - reach, best + reach
        # The floor keeps rounding error from closing the interval of an exact, degenerate fit.
        rise = quantile**2 * max(self.variance, 1e-18)
        step = min(1.1 * reach, 0.5)
        return self._crossing(rise, -step), self._crossing(rise, step)

    def _crossing(self, rise: float, step: float) -> float:
        """Walk from the optimum, in growing steps, to where the cost has grown by ``rise``."""
        lower, upper = self.problem.shape.lower[0], self.problem.shape.upper[0]
        inside, tolerance = self.parameters[0], abs(step) * 1e-3
        known = {inside: -1.0}

        def excess(value: float) -> float:
            # The root of a parabola is a straight line, whose zero is quickly found.
            if value not in known:
                known[value] = math.sqrt(max(self._profile(value) - self.cost, 0.0) / rise) - 1
            return known[value]

        while True:
            outside = min(max(inside + step, lower), upper)
            if excess(outside) > 0:
                return find_root(excess, inside, outside, tolerance=tolerance)
            if outside in (lower, upper):
                return math.copysign(math.inf, step)
            inside, step = outside, 1.5 * step

    def _profile(self, first: float) -> float:
        """The least cost with the first parameter held at ``first``."""
        problem, shape = self.problem, self.problem.shape
        start = np.append(first, self.parameters[1:])
        if len(start) == len(shape.grids) == 2:  # far from the optimum, another minimum may win
            seconds = [start[1], shape.lower[1], *shape.grids[1], shape.upper[1]]
            start = min((np.array([first, second]) for second in seconds), key=problem.cost)
        return problem.descend(start, 1e-4 / len(self.residuals), held=1).cost


def best_of(solutions: Sequence[Solution]) -> Solution:
    """The solution with the least sum of squares."""
    return min(solutions, key=lambda solution: solution.cost)


def distinct(values: np.ndarray) -> np.ndarray:
    """The different ``values``, in order. ``np.unique`` would import masked arrays, slowly."""
    ordered = np.sort(values)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)]]


def scaled_problem(
    shape: CurveFamily,
    points: Floats,
    signal: Floats,
    errors: Floats | None = None,
    *,
    offset: bool,
    initial: float | None = None,
) -> tuple[Problem, float]:
    """The problem with the signal and weights brought to order one, and the signal's scale."""
    scale = float((np.ptp(signal) if offset else 0.0) or np.abs(signal).max() or 1.0)
    weights, variance = np.ones(len(signal)), None
    if errors is not None:
        typical = float(np.sort(errors)[len(errors) // 2])
        weights, variance = typical / errors, (typical / scale) ** 2
    start = None if initial is None else initial / scale
    return Problem(shape, points, signal / scale, weights, offset, start, variance), scale
