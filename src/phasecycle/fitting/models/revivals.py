"""An echo that collapses and revives with the period of a nuclear bath."""

import math
from dataclasses import replace

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.fitting.models.detuned import frequency_fields
from phasecycle.fitting.models.stretched import Stretched
from phasecycle.fitting.periodogram import highest_cycles, peaks, periodogram
from phasecycle.fitting.solver import Problem, Solution, best_of

_FEWEST_CYCLES = 0.8


class Revivals(Stretched):
    """An envelope through the tops of evenly spaced revivals, the first of them at t = 0.

    After log T and log b come the revivals in the sweep, log a and log p. A bath of weakly coupled
    nuclei gives p = 4, and a row of Gaussian peaks is close to p = 2.
    """

    formula = "A·exp(−(t/T)^b)·exp(−a·|sin(πft)|^p)"
    size = 6
    oscillates = True
    essential = 3

    def __init__(self, time: Floats) -> None:
        super().__init__(time)
        self.add_parameter(_FEWEST_CYCLES, max(highest_cycles(time), 2 * _FEWEST_CYCLES))
        self.add_parameter(math.log(1e-3), math.log(1e9))
        self.add_parameter(math.log(0.5), math.log(16))

    def columns(self, parameters: Floats, points: Floats) -> Floats:
        depth, power = np.exp(parameters[3:5])
        sine = np.abs(np.sin(math.pi * parameters[2] / self.span * points))
        return (self.envelope(parameters, points) * np.exp(-depth * sine**power))[:, None]

    def search(self, problem: Problem) -> Solution:
        """Try the peaks in the spectrum of what a smooth decay leaves, also as harmonics."""
        plain = replace(problem, shape=Stretched(problem.points), offset=True, initial=None)
        left = plain.at(np.array([math.log(self.span / 2), 0.0])).residuals * problem.weights
        found = peaks(*periodogram(problem.points, left), 3)
        grid = [
            np.array([math.log(constant * self.span), 0.3, cycles, math.log(depth), 1.0])
            for cycles in np.maximum([*found, *found / 2, found[0] / 3], _FEWEST_CYCLES)
            for constant in (0.25, 0.7)
            for depth in (1, 8, 100)
        ]
        starts = sorted(grid, key=problem.cost)[:3]
        return best_of([problem.descend(start, 1e-3) for start in starts])

    def describe(self, solution: Solution, sizes: Floats, unit: float) -> dict[str, float]:
        frequency = frequency_fields(solution, 2, self.span * unit)
        return super().describe(solution, sizes, unit) | frequency
