"""What a fit model is."""

import math
from typing import ClassVar

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.fitting.solver import CurveFamily, Solution, distinct
from phasecycle.messages import CodedWarning

_LONGEST = 1e6  # times the sweep


class Model(CurveFamily):
    """A decay with time constant T, made for one sweep. A subclass defines ``columns``.

    Times are in units of the longest one, so that a fit is the same in nanoseconds as in seconds.
    The first parameter is log T, and the first column's coefficient gives the amplitude. Amplitudes
    and the offset are linear, and left to the solver. Columns are counted from the first point,
    so that a late start cannot make them underflow.

    Attributes:
        formula: The function as it is printed, without the offset.
        size: The fewest numbers that it fits, without the offset.
        needs_origin: Whether its shape depends on where t = 0 is, so that t cannot be negative.
        oscillates: Whether it is offered only for data that oscillate.
    """

    formula: ClassVar[str]
    size: ClassVar[int] = 2
    needs_origin: ClassVar[bool] = False
    oscillates: ClassVar[bool] = False

    def __init__(self, time: Floats) -> None:
        times = distinct(time)
        self.start, self.span = float(times[0]), float(times[-1] - times[0])
        step = times[1] - times[0]
        first, last = math.log(step / 3), math.log(30 * self.span)
        self.lower, self.upper = [math.log(step / 20)], [math.log(_LONGEST * self.span)]
        self.grids = [np.linspace(first, last, min(40, math.ceil(1.5 * (last - first))))]

    def add_parameter(self, lower: float, upper: float, starts: Floats | None = None) -> None:
        """Give the model one more parameter, with its bounds and the values to search."""
        self.lower, self.upper = [*self.lower, lower], [*self.upper, upper]
        if starts is not None:
            self.grids = [*self.grids, starts]

    def stretch(self, parameters: Floats) -> float:
        """The exponent b of the envelope exp(−(t/T)^b)."""
        return 1.0

    def envelope(self, parameters: Floats, time: Floats) -> Floats:
        """exp(−(t/T)^b), relative to its value at the first point."""
        constant, stretch = math.exp(parameters[0]), self.stretch(parameters)
        exponent = (self.start / constant) ** stretch - (time / constant) ** stretch
        return np.exp(np.minimum(exponent, 300.0))

    def describe(self, solution: Solution, sizes: Floats, unit: float) -> dict[str, float]:
        """The fields of a ``Fit`` besides T and c.

        Args:
            solution: The optimum.
            sizes: The coefficient of each column, on the signal's own scale.
            unit: The seconds in one unit of time.
        """
        stretch = self.stretch(solution.parameters)
        exponent = (self.start / math.exp(solution.parameters[0])) ** stretch
        return {"amplitude": at_zero(sizes[0], exponent), "stretch": stretch}

    def warnings(self, solution: Solution, sizes: Floats) -> list[CodedWarning]:
        """Reasons to distrust a fit that only this model has."""
        return []


def at_zero(size: float, exponent: float) -> float:
    """Extend a decay from its first point back to t = 0."""
    return float(size) * (math.exp(exponent) if exponent < 700 else math.inf)
