"""A decay that oscillates about its final value: a detuned echo, or Ramsey fringes."""

import math

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.fitting.models.base import Model, at_zero
from phasecycle.fitting.periodogram import highest_cycles, peaks, periodogram, waves
from phasecycle.fitting.solver import Problem, Solution, best_of

_FEWEST_CYCLES = 0.1


class Detuned(Model):
    """A damped cosine of any phase. The second parameter is the number of cycles in the sweep."""

    formula = "A·exp(−t/T)·cos(2πft + φ)"
    size = 4
    oscillates = True

    def __init__(self, time: Floats) -> None:
        super().__init__(time)
        self.add_parameter(_FEWEST_CYCLES, highest_cycles(time))

    def columns(self, parameters: Floats, points: Floats) -> Floats:
        angle = 2 * math.pi * parameters[1] / self.span * points
        return self.envelope(parameters, points)[:, None] * waves(angle)

    def search(self, problem: Problem) -> Solution:
        """Try the peaks of the spectrum, and the slow waves that make no peak."""
        change = problem.values - (problem.values.mean() if problem.offset else 0.0)
        found = peaks(*periodogram(problem.points, change * problem.weights**2), 3)
        constants, coarse = np.log(self.span * np.array([0.03, 0.1, 0.3, 1.5])), problem.thinned()
        starts = [
            min((np.array([constant, cycles]) for constant in constants), key=coarse.cost)
            for cycles in (*found, 0.5, 1.0, 2.0, 4.0)
        ]
        return best_of([problem.descend(s, 1e-3) for s in sorted(starts, key=problem.cost)[:2]])

    def describe(self, solution: Solution, sizes: Floats, unit: float) -> dict[str, float]:
        size = math.copysign(math.hypot(sizes[0], sizes[1]), sizes[0])
        return {
            "amplitude": at_zero(size, self.start / math.exp(solution.parameters[0])),
            **frequency_fields(solution, 1, self.span * unit),
        }


def frequency_fields(solution: Solution, index: int, span_s: float) -> dict[str, float]:
    """The fields of a ``Fit`` for the parameter that counts cycles in a sweep of ``span_s``."""
    return {
        "frequency_hz": float(solution.parameters[index]) / span_s,
        "frequency_stderr_hz": float(solution.stderrs[index]) / span_s,
    }
