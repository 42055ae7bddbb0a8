"""The traces that calibration starts from, and what each fit of one gives back."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from phasecycle.analysis.curves import Curve, read_curves
from phasecycle.arrays import Floats
from phasecycle.errors import InputError, some
from phasecycle.fitting.solver import Solution
from phasecycle.messages import CodedWarning, spelled

MAX_POINTS = 2**17


@dataclass(frozen=True, eq=False, kw_only=True)
class Trace:
    """Data and the model that was fitted to them.

    Attributes:
        axis: Pulse lengths in seconds, offsets in hertz, or the numbers of echoes or of rows.
        signal: The real signal at each.
        fitted: The model at each.
        notes: What was assumed, and what the data cannot tell apart.
    """

    axis: Floats = field(repr=False)
    signal: Floats = field(repr=False)
    fitted: Floats = field(repr=False)
    warnings: tuple[CodedWarning, ...] = ()
    notes: tuple[str, ...] = ()


def one_curve(source: Any, what: str, **settings: Any) -> Curve:
    """The single phased curve in ``source``, reduced as ``analyze`` would reduce it."""
    curves = read_curves(source, **settings).curves
    if len(curves) > 1:
        raise several(what, curves[0].name, list(curves[0].where))
    require_size(len(curves[0].time_s), what, curves[0].name)
    return curves[0]


def several(what: str, name: str, axes: list[str]) -> InputError:
    """The error for data that hold more than one trace."""
    choice = f"read(…).to_xarray().isel({{{axes[0]!r}: 0}})" if axes else "read(…).members[0]"
    remedy = spelled(python=f"Choose one, as in {choice}.", shell="Save one in a file of its own.")
    return InputError(f"{name} holds more than one {what}, along {some(axes) or 'm'}. {remedy}")


def require_size(points: int, what: str, name: str) -> None:
    """Refuse a trace that would take minutes to fit."""
    if points > MAX_POINTS:
        raise InputError(
            f"{name}: a {what} of {points:,} points is over the limit of {MAX_POINTS:,}. Bin them."
        )


def point_noise(values: Floats) -> float:
    """The standard deviation of the noise on a smooth curve, from its second differences."""
    return float(np.median(np.abs(np.diff(values, 2)))) / (0.6745 * math.sqrt(6))


def rms_misfit(solution: Solution) -> float:
    """The rms residual beyond the noise, as a share of the range of the data."""
    residuals = solution.residuals / solution.problem.weights
    noise = point_noise(residuals)
    margin = 1 + 8 / math.sqrt(len(residuals))  # of so rough an estimate of the variance
    excess = max(float(np.mean(residuals**2)) - margin * noise**2, 0.0)
    return math.sqrt(excess) / float(np.ptp(solution.problem.values))
