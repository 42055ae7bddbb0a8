"""Separable least squares, with standard errors and profile-likelihood intervals.

Amplitudes and the offset are solved exactly for each trial of the other parameters (variable
projection; Golub and Pereyra, SIAM J. Numer. Anal. 10, 413, 1973). That leaves one or two
unknowns, few enough to search on a grid, so no starting guess is needed.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize, special

from phasecycle.arrays import Floats
from phasecycle.fitting.models import Shape

CONFIDENCE = 0.95
_GRID_POINTS = 400
_STARTS = 2


@dataclass(frozen=True, eq=False)
class Problem:
    """Data of order one, in order of time, and the shape to fit. ``weights`` are 1/σ."""

    shape: Shape
    points: Floats
    values: Floats
    weights: Floats
    offset: bool

    def columns(self, parameters: Floats, points: Floats) -> Floats:
        """The curves whose weighted sum is the model, the constant last."""
        columns = self.shape.columns(parameters, points)
        return np.column_stack([columns, np.ones(len(points))]) if self.offset else columns

    def project(self, parameters: Floats) -> tuple[Floats, Floats]:
        """The best linear coefficients for ``parameters``, and the weighted residuals."""
        design = self.columns(parameters, self.points) * self.weights[:, None]
        target = self.values * self.weights
        coefficients = np.asarray(np.linalg.lstsq(design, target)[0], dtype=float)
        return coefficients, target - design @ coefficients

    def cost(self, parameters: Floats) -> float:
        """The least sum of squares that ``parameters`` allow."""
        residuals = self.project(parameters)[1]
        return float(residuals @ residuals)

    def thinned(self) -> "Problem":
        """A few hundred of the points, the early ones all kept, for the coarse search."""
        if (count := len(self.values)) <= _GRID_POINTS:
            return self
        picks = [np.geomspace(1, count, _GRID_POINTS // 2), np.linspace(1, count, _GRID_POINTS)]
        keep = np.unique(np.concatenate(picks).astype(int) - 1)
        stands_for = np.sqrt(np.gradient(keep))
        return replace(
            self,
            points=self.points[keep],
            values=self.values[keep],
            weights=self.weights[keep] * stands_for,
        )


@dataclass(frozen=True, eq=False)
class Solution:
    """The least-squares optimum of a problem.

    Attributes:
        stated_variance: The variance of a weighted residual, if the data came with errors.
    """

    problem: Problem
    parameters: Floats
    coefficients: Floats
    residuals: Floats
    converged: bool
    stated_variance: float | None

    @property
    def cost(self) -> float:
        """The weighted sum of squares."""
        return float(self.residuals @ self.residuals)

    @property
    def freedom(self) -> int:
        """Points less parameters."""
        return len(self.residuals) - len(self.parameters) - len(self.coefficients)

    @property
    def at_limit(self) -> bool:
        """Whether a parameter has run to an end of its range."""
        shape = self.problem.shape
        room = np.minimum(self.parameters - shape.lower, shape.upper - self.parameters)
        return bool(room.min() < 1e-3)

    @property
    def variance(self) -> float:
        """The noise, from the residuals; from the stated errors if the scatter is far less."""
        stated = self.stated_variance
        if self.freedom < 1:
            return math.inf if stated is None else stated
        if stated is not None and special.chdtr(self.freedom, self.cost / stated) < 0.01:
            return stated
        return self.cost / self.freedom

    @cached_property
    def jacobian(self) -> Floats:
        """Weighted slopes of the model by each parameter, and then by each coefficient."""
        problem, step = self.problem, 1e-5
        slopes = [
            (self.curve(problem.points, nudge) - self.curve(problem.points, -nudge)) / (2 * step)
            for nudge in step * np.eye(len(self.parameters))
        ]
        linear = problem.columns(self.parameters, problem.points)
        return np.column_stack([*slopes, linear]) * problem.weights[:, None]

    @cached_property
    def stderrs(self) -> Floats:
        """Standard errors of ``parameters``."""
        return np.array([self.stderr_along(unit) for unit in np.eye(len(self.parameters))])

    def stderr_along(self, factors: Floats) -> float:
        """The standard error of Σ factors·parameters; infinite if the data do not fix them all."""
        norms = np.linalg.norm(self.jacobian, axis=0)
        if self.at_limit or norms.min() < 1e-8 * norms.max():
            return math.inf
        _, singular, directions = np.linalg.svd(self.jacobian / norms, full_matrices=False)
        if singular[-1] < 1e-9:
            return math.inf
        spread = (directions / norms)[:, : len(factors)] @ factors / singular
        return float(np.linalg.norm(spread)) * math.sqrt(self.variance)

    def curve(self, points: Floats, nudge: Floats | float = 0.0) -> Floats:
        """The fitted model at ``points``."""
        return self.problem.columns(self.parameters + nudge, points) @ self.coefficients

    def interval(self) -> tuple[float, float]:
        """The profile-likelihood interval of the first parameter; infinite where it is open."""
        if math.isinf(self.variance):
            return -math.inf, math.inf
        quantile = special.stdtrit(self.freedom or math.inf, (1 + CONFIDENCE) / 2)
        best, reach = self.parameters[0], quantile * self.stderrs[0]
        if reach < 1e-4:  # the profile is a parabola, and rounding would blur it
            return best - reach, best + reach
        # The floor keeps rounding error from closing the interval of an exact, degenerate fit.
        ceiling = self.cost + quantile**2 * max(self.variance, 1e-18)
        step = min(reach, 0.5)
        return self._crossing(ceiling, -step), self._crossing(ceiling, step)

    def _crossing(self, ceiling: float, step: float) -> float:
        """Walk from the optimum, in growing steps, to where the profile reaches ``ceiling``."""
        lower, upper = self.problem.shape.lower[0], self.problem.shape.upper[0]
        inside, tolerance = self.parameters[0], abs(step) * 1e-4

        def excess(value: float) -> float:
            least = self.cost if value == self.parameters[0] else self._profile(value)
            return least - ceiling

        while True:
            outside = min(max(inside + step, lower), upper)
            if excess(outside) > 0:
                return optimize.brentq(excess, inside, outside, xtol=tolerance)
            if outside in (lower, upper):
                return math.copysign(math.inf, step)
            inside, step = outside, 1.5 * step

    def _profile(self, first: float) -> float:
        """The least cost with the first parameter held at ``first``."""
        problem, shape = self.problem, self.problem.shape
        if len(self.parameters) == 1:
            return problem.cost(np.array([first]))

        def cost(second: float) -> float:
            return problem.cost(np.array([first, second]))

        trials = np.unique([shape.lower[1], *shape.grids[1], self.parameters[1], shape.upper[1]])
        costs = [cost(trial) for trial in trials]
        best = int(np.argmin(costs))
        around = trials[max(best - 1, 0)], trials[min(best + 1, len(trials) - 1)]
        found = optimize.minimize_scalar(cost, bounds=around, options={"xatol": 1e-8})
        return min(found.fun, costs[best])


def solve(problem: Problem, *, stated_variance: float | None = None) -> Solution:
    """The optimum, to the precision of the arithmetic."""
    best = _polish(problem, rough_optimum(problem), tolerance=1e-12)
    return Solution(problem, best.x, *problem.project(best.x), best.success, stated_variance)


def rough_optimum(problem: Problem) -> Floats:
    """Search the grid. With two parameters, follow its best points down to their own minima."""
    coarse = problem.thinned()
    grid = sorted(np.array(list(itertools.product(*problem.shape.grids))), key=coarse.cost)
    if len(problem.shape.grids) == 1:
        return grid[0]
    minima = [_polish(problem, start, tolerance=1e-3) for start in grid[:_STARTS]]
    return min(minima, key=lambda minimum: minimum.cost).x


def _polish(problem: Problem, start: Floats, *, tolerance: float) -> optimize.OptimizeResult:
    return optimize.least_squares(
        lambda parameters: problem.project(parameters)[1],
        start,
        jac="3-point" if tolerance < 1e-8 else "2-point",
        bounds=(problem.shape.lower, problem.shape.upper),
        xtol=tolerance,
        ftol=tolerance,
        gtol=1e-15,
        max_nfev=300,
    )


def scaled_solution(
    shape: Shape, points: Floats, signal: Floats, errors: Floats | None, *, offset: bool
) -> tuple[Solution, float]:
    """Solve with the signal and weights brought to order one. Also returns the signal's scale."""
    scale = float((np.ptp(signal) if offset else 0.0) or np.abs(signal).max() or 1.0)
    if errors is None:
        return solve(Problem(shape, points, signal / scale, np.ones(len(signal)), offset)), scale
    typical = float(np.median(errors))
    problem = Problem(shape, points, signal / scale, typical / errors, offset)
    return solve(problem, stated_variance=(typical / scale) ** 2), scale
