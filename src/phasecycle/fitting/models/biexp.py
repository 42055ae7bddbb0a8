"""The sum of two exponentials."""

import math
from dataclasses import replace

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.fitting.models.base import Model, at_zero
from phasecycle.fitting.models.mono import Mono
from phasecycle.fitting.solver import Solution
from phasecycle.fitting.statistics import FALSE_ALARM, f_p_value
from phasecycle.messages import CodedWarning, option


class Biexponential(Model):
    """A slow component and a fast one. The second parameter is log(T/T′)."""

    formula = "A·exp(−t/T) + A′·exp(−t/T′)"
    size = 4

    def __init__(self, time: Floats) -> None:
        super().__init__(time)
        ratios = np.log([1.7, 3, 6, 12, 30, 100, 1e3, 1e4])
        self.add_parameter(math.log(1.05), math.log(1e7), ratios)

    def columns(self, parameters: Floats, points: Floats) -> Floats:
        rates = np.exp([-parameters[0], parameters[1] - parameters[0]])
        return np.exp(np.minimum(np.outer(self.start - points, rates), 300.0))

    def describe(self, solution: Solution, sizes: Floats, unit: float) -> dict[str, float]:
        fast = math.exp(solution.parameters[0] - solution.parameters[1])
        return super().describe(solution, sizes, unit) | {
            "fast_time_constant_s": fast * unit,
            "fast_stderr_s": fast * unit * solution.stderr_along(np.array([1.0, -1.0])),
            "fast_amplitude": at_zero(sizes[1], self.start / fast),
        }

    def warnings(self, solution: Solution, sizes: Floats) -> list[CodedWarning]:
        problem = solution.problem
        single = replace(problem, shape=Mono(problem.points)).solve().cost
        exact = single < 1e-18 * len(problem.values)
        if exact or f_p_value(single, solution.cost, 2, solution.dof) > FALSE_ALARM:
            text = "the two components are not resolved: one fits as well."
            return [CodedWarning("components-unresolved", f"{text} Use {option('model', 'mono')}.")]
        if sizes[0] * sizes[1] < 0:
            text = "the two components have opposite signs, so this is not a sum of two decays."
            return [CodedWarning("components-opposed", text)]
        return []
