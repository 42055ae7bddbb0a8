"""What makes one way of measuring better than another."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phasecycle.arrays import Floats

GOOD_ENOUGH_BIAS = 0.01
# A plan within both of these limits is preferred to any that is not.
TOLERABLE_BIAS, AFFORDABLE_SCANS = 0.03, 6.0
USABLE_ERROR = 0.25
# Halving the cost is worth 5 % of the total error.
_COST_EXPONENT = 0.07
# A spectrum that rises, or falls faster than slow noise does, takes a bias past those that are
# tried. The range allows these shares of the step from white to slow noise for that.
_PAST_WHITE, _PAST_SLOW = 0.05, 0.2
_COLOURS = 3


class Setting(NamedTuple):
    """What is chosen once for all members of a series."""

    cycle: str
    pulse: str
    window: float


@dataclass(frozen=True, eq=False, kw_only=True)
class PlanPart:
    """What a setting gives at one m, from the first time ``start``.

    Attributes:
        bias: Under each noise that is tried.
        error: The simulation's standard error of each.
        noise_error: The relative standard error of T2 at the audit's noise level.
        averaging: The scans needed, relative to the reference.
        bother: A factor on the scans, for the rows and for all that the user would have to change.
        unconfirmed: Whether it needs a pulse that the instrument is not stated to play.
    """

    start: float
    bias: Floats
    error: Floats
    noise_error: float
    averaging: float
    bother: float
    unconfirmed: bool

    def worst(self, errors: float) -> float:
        """The largest size of the bias, moved by this many standard errors."""
        sizes = np.abs(self.bias) + (errors * self.error if errors else 0.0)
        return math.inf if np.isnan(sizes).any() else float(sizes.max())


def rank(parts: Sequence[PlanPart], errors: float) -> tuple[int, float]:
    """The place of a plan, given its part at each m. Less is better.

    ``errors`` is the number of the simulation's standard errors to add to each bias.
    """
    bias = max(part.worst(errors) for part in parts)
    total = math.hypot(max(bias, GOOD_ENOUGH_BIAS), max(part.noise_error for part in parts))
    averaging = sum(part.averaging for part in parts) / len(parts)
    cost = sum(part.averaging * part.bother for part in parts) / len(parts)
    if not (math.isfinite(total) and math.isfinite(cost)):
        return 2, math.inf
    preferred = bias <= TOLERABLE_BIAS and averaging <= AFFORDABLE_SCANS and total <= USABLE_ERROR
    return int(parts[0].unconfirmed) if preferred else 2, total * cost**_COST_EXPONENT


def bias_range(bias: Floats, error: Floats) -> tuple[float, float]:
    """The range to report. If colours of noise were tried, they come last, from white to slow."""
    moved = np.zeros(len(bias))
    if len(bias) >= _COLOURS:
        step = bias[-1] - bias[-_COLOURS]
        moved[-_COLOURS], moved[-1] = -_PAST_WHITE * step, _PAST_SLOW * step
    ends = np.array([bias, bias + moved])
    return float(np.maximum(np.min(ends - 2 * error), -1.0)), float(np.max(ends + 2 * error))


def slope_weights(pulses: Sequence[int]) -> Floats:
    """What each ln T2 contributes to γ, the slope of a straight line against ln m."""
    centred = np.log(pulses) - np.log(pulses).mean()
    return centred / (centred @ centred)


def exponent_bias(
    pulses: Sequence[int], bias: Sequence[Floats], error: Sequence[Floats]
) -> tuple[float, float]:
    """The range of the error in γ, from the bias and its error at each m and under each noise."""
    weights, ratios = slope_weights(pulses), 1 + np.array(bias)
    return bias_range(weights @ np.log(ratios), np.sqrt(weights**2 @ (error / ratios) ** 2))
