"""The shapes that are fitted. Amplitudes and the offset are linear, and left to the solver.

Each shape has one or two parameters, of which the first is the logarithm of the time constant.
Times are in units of the longest one, so that a fit is the same in nanoseconds as in seconds.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.errors import choose

FORMULAS = {
    "mono": "A·exp(−t/T)",
    "stretched": "A·exp(−(t/T)^b)",
    "biexp": "A·exp(−t/T) + A′·exp(−t/T′)",
}
PARAMETERS = {"mono": 2, "stretched": 3, "biexp": 4}
_ALIASES = {
    "mono-exponential": "mono",
    "exponential": "mono",
    "stretched-exponential": "stretched",
    "bi-exponential": "biexp",
}
_LONGEST = 1e6  # times the sweep
_STRETCH_RANGE = (0.1, 10.0)
_RATIO_RANGE = (1.05, 1e7)  # of the slow time constant to the fast one


@dataclass(frozen=True, eq=False)
class Shape:
    """A family of curves.

    Attributes:
        columns: Takes (parameters, points) to the curves that are added, shape (points, curves).
        lower: The least value of each parameter.
        upper: The greatest.
        grids: Values of each parameter from which the search starts.
    """

    columns: Callable[[Floats, Floats], Floats]
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    grids: tuple[Floats, ...]


def model_name(model: str) -> str:
    """The registered name for what a user typed."""
    return choose("model", model, FORMULAS, _ALIASES)


def formula(model: str, offset: bool) -> str:
    """The model as it is printed."""
    return FORMULAS[model] + " + c" * offset


def time_constant_range(time: Floats) -> tuple[float, float, Floats]:
    """The least and greatest log T that ``time`` could show, and starting values between."""
    distinct = np.unique(time)
    step, span = distinct[1] - distinct[0], distinct[-1] - distinct[0]
    first, last = math.log(step / 3), math.log(30 * span)
    grid = np.linspace(first, last, min(40, math.ceil(1.5 * (last - first))))
    return math.log(step / 20), math.log(_LONGEST * span), grid


def decay_shape(model: str, time: Floats) -> Shape:
    """The shape of ``model`` for a sweep over ``time``.

    Exponentials are counted from the first point, so that a late start cannot make them underflow.
    """
    low, high, grid = time_constant_range(time)
    start = time.min()

    def mono(parameters: Floats, t: Floats) -> Floats:
        return np.exp((start - t) / math.exp(parameters[0]))[:, None]

    def stretched(parameters: Floats, t: Floats) -> Floats:
        constant, stretch = np.exp(parameters)
        return np.exp((start / constant) ** stretch - (t / constant) ** stretch)[:, None]

    def biexp(parameters: Floats, t: Floats) -> Floats:
        rates = np.exp([-parameters[0], parameters[1] - parameters[0]])
        return np.exp(np.outer(start - t, rates))

    if model == "mono":
        return Shape(mono, (low,), (high,), (grid,))
    if model == "stretched":
        least, most = np.log(_STRETCH_RANGE)
        starts = np.log([0.25, 0.5, 1.0, 2.0, 4.0])
        return Shape(stretched, (low - 5, least), (high, most), (grid, starts))
    least, most = np.log(_RATIO_RANGE)
    starts = np.log([1.7, 3, 6, 12, 30, 100, 1e3, 1e4])
    return Shape(biexp, (low, least), (high, most), (grid, starts))
