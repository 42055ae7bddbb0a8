"""The stretched exponential."""

import math

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.fitting.models.mono import Mono
from phasecycle.fitting.solver import Solution


class Stretched(Mono):
    """A decay with a free exponent. The second parameter is log b."""

    formula = "A·exp(−(t/T)^b)"
    size = 3
    needs_origin = True

    def __init__(self, time: Floats) -> None:
        super().__init__(time)
        self.lower = [self.lower[0] - 5]
        self.add_parameter(math.log(0.1), math.log(10), np.log([0.25, 0.5, 1.0, 2.0, 4.0]))

    def stretch(self, parameters: Floats) -> float:
        return math.exp(parameters[1])

    def describe(self, solution: Solution, sizes: Floats, unit: float) -> dict[str, float]:
        error = self.stretch(solution.parameters) * float(solution.stderrs[1])
        return super().describe(solution, sizes, unit) | {"stretch_stderr": error}
