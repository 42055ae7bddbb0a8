"""The π length and the spread of drive, from the signal against the length of a pulse.

A spin whose drive is 1 + ε times the mean has rotated by π·(1 + ε)·t/t_π after a time t. The trace
is the mean of that cosine over the spins, so its damping gives the distribution of ε. That is
fitted as one normal distribution, or as a sum of several where the data demand it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from phasecycle.arrays import Floats
from phasecycle.calibration.traces import Trace, rms_misfit
from phasecycle.errors import InputError
from phasecycle.fitting import diagnostics
from phasecycle.fitting.models import MODELS
from phasecycle.fitting.solver import (
    CurveFamily,
    Problem,
    Solution,
    best_of,
    distinct,
    scaled_problem,
)
from phasecycle.fitting.statistics import FALSE_ALARM, f_p_value
from phasecycle.messages import CodedWarning
from phasecycle.units import format_percent, format_time

FEWEST_POINTS = 10
_MOST_PARTS = 3
_TABLE_SIZE = 33
_WIDEST = 0.6  # σ; such a trace hardly turns back
_TENTH = 0.1  # the unit of ε among the parameters, so that they are of order one
_GOOD_ENOUGH = 0.002  # an rms residual, as a share of the range, that no further term need mend


@dataclass(frozen=True, eq=False, kw_only=True)
class Nutation(Trace):
    """A fitted nutation trace.

    Attributes:
        pi_length_s: The length of a π pulse at the mean drive.
        sigma: The standard deviation of the drive, relative to its mean.
        values: Relative errors of the drive, if they are not normally distributed.
        weights: The share of the signal at each.
    """

    pi_length_s: float
    pi_length_stderr_s: float
    sigma: float
    sigma_stderr: float
    values: tuple[float, ...] | None
    weights: tuple[float, ...] | None

    @property
    def flip(self) -> dict[str, Any]:
        """The spread as ``[errors] flip`` takes it."""
        if self.values and self.weights:
            return {"values": list(self.values), "weights": list(self.weights)}
        return {"sigma": round(self.sigma, 4)}


@dataclass(eq=False)
class _Rabi(CurveFamily):
    """The mean of cos(π·(1 + ε)·(t + t₀)/t_π − φ), with φ a multiple of 90°.

    The parameters are the half-turns in one unit of time, t₀/t_π and the variance of ε. Each
    further normal part adds its centre, its variance and the logarithm of its relative weight.

    Attributes:
        turns: A rough value of the first parameter.
        delayed: Whether t₀ may differ from zero.
        relaxes: Whether the rate of an exponential decay comes last.
        drifts: Whether the baseline is a parabola.
    """

    turns: float
    phase: float
    parts: int = 1
    delayed: bool = True
    relaxes: bool = False
    drifts: bool = False

    def __post_init__(self) -> None:
        self.essential, self.grids = 1, ()
        widest, delay = (_WIDEST / _TENTH) ** 2, 0.75 if self.delayed else 0.0
        # A variance of zero must not lie on a bound, where it would have no error bar.
        least = -1 / (math.pi * self.turns * _TENTH) ** 2 if self.parts == 1 else 0.0
        self.lower = [self.turns / 2, -delay, least, *[-7.0, 0.0, -5.0] * (self.parts - 1)]
        self.upper = [self.turns * 2, delay, widest, *[7.0, widest / 4, 5.0] * (self.parts - 1)]
        if self.relaxes:
            self.lower, self.upper = [*self.lower, 0.0], [*self.upper, 3 * self.turns]

    def mixture(self, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        """The centre, the variance and the weight of each part, relative to the first's drive."""
        rows = np.append([0.0, parameters[2], 0.0], parameters[3 : 3 * self.parts]).reshape(-1, 3)
        weights = np.exp(rows[:, 2])
        return 1 + _TENTH * rows[:, 0], _TENTH**2 * rows[:, 1], weights / weights.sum()

    def moments(self, parameters: Floats) -> Floats:
        """The mean half-turns in a unit of time, and the relative variance."""
        centres, variances, weights = self.mixture(parameters)
        mean = weights @ centres
        return np.array([mean * parameters[0], weights @ (variances + centres**2) / mean**2 - 1])

    def columns(self, parameters: Floats, points: Floats) -> Floats:
        centres, variances, weights = self.mixture(parameters)
        angle = math.pi * (parameters[0] * points + parameters[1])[:, None]
        parts = np.cos(angle * centres - self.phase) * np.exp(-variances * angle**2 / 2)
        wave = parts @ weights * (np.exp(-parameters[-1] * points) if self.relaxes else 1.0)
        return np.column_stack([wave, points, points**2] if self.drifts else [wave])

    def extensions(self, parameters: Floats) -> Iterator[tuple["_Rabi", list[Floats]]]:
        """Each shape with one more term, and where to start it."""
        if not self.drifts:
            yield replace(self, drifts=True), [parameters]
        if not self.relaxes:
            yield replace(self, relaxes=True), [np.append(parameters, 0.3)]
        if self.parts < _MOST_PARTS:
            variance = max(self.moments(parameters)[1], 1e-4) / _TENTH**2
            sigma, starts = math.sqrt(variance), []
            # A tail on either side, or two halves, for a spread with a flat top.
            for side, share, narrowing in ((-1.5, 0.25, 0.5), (1.5, 0.25, 0.5), (1.7, 0.5, 0.25)):
                part = [side * sigma, narrowing * variance, math.log(share / (1 - share))]
                start = np.insert(parameters, 3 * self.parts, part)
                start[0] /= 1 + share * side * sigma * _TENTH
                start[2] = max(start[2], 0.0) * narrowing
                starts.append(start)
            yield replace(self, parts=self.parts + 1), starts


def fit_nutation(time: Floats, signal: Floats, errors: Floats | None, name: str) -> Nutation:
    """Fit a real trace against pulse lengths in seconds. Messages call it ``name``."""
    if (count := len(distinct(time))) < FEWEST_POINTS or time.min() < 0:
        fault = f"{count} pulse lengths" if count < FEWEST_POINTS else "negative pulse lengths"
        raise InputError(
            f"{name} has {fault}. A nutation trace needs at least {FEWEST_POINTS}, from near "
            "zero to several π lengths."
        )
    order, unit = np.argsort(time, kind="stable"), float(time.max())
    points = time[order] / unit
    errors = None if errors is None else errors[order]
    problem, scale = scaled_problem(
        MODELS["detuned"](points), points, signal[order], errors, offset=True
    )
    simplest = _normal_spread(problem)
    _require_oscillation(simplest, name)
    solution = _extended(simplest)
    # A free delay trades against a skew, so it stays only if the data need it.
    prompt = replace(simplest.problem, shape=replace(_shape_of(simplest), delayed=False))
    if abs(solution.parameters[1]) < 0.2:
        other = _extended(prompt.descend(simplest.parameters, 1e-5))
        added = max(solution.size - other.size, 0) + 1
        if f_p_value(other.cost, solution.cost, added, solution.dof) > FALSE_ALARM:
            solution = other
    shape, parameters = _shape_of(solution), solution.parameters
    turns, variance = shape.moments(parameters)
    nudges = 1e-6 * np.eye(len(parameters))
    slopes = np.array([(shape.moments(parameters + n) - (turns, variance)) / 1e-6 for n in nudges])
    slopes[np.isinf(solution.stderrs)] = 0  # what ran to a bound is taken as known
    turns_error, variance_error = (solution.stderr_along(column) for column in slopes.T)
    if math.isinf(solution.stderrs[0]):
        turns_error = variance_error = math.inf
    sigma = math.sqrt(max(variance, 0.0))
    values, weights = _table(shape, parameters) if shape.parts > 1 else (None, None)
    found = Nutation(
        axis=time[order],
        signal=signal[order],
        fitted=solution.curve(points) * scale,
        pi_length_s=float(unit / turns),
        pi_length_stderr_s=float(unit * turns_error / turns**2),
        sigma=sigma,
        sigma_stderr=math.sqrt(sigma**2 + variance_error) - sigma,
        values=values,
        weights=weights,
    )
    return replace(found, warnings=tuple(_warnings(found, solution, unit)))


def _shape_of(solution: Solution) -> _Rabi:
    assert isinstance(solution.problem.shape, _Rabi)
    return solution.problem.shape


def _normal_spread(problem: Problem) -> Solution:
    """Start from a damped cosine, whose phase tells a cosine from a sine and gives t₀."""
    rough = problem.solve(1e-6)
    turns = 2 * rough.parameters[1] / float(np.ptp(problem.points))
    phase = math.atan2(rough.coefficients[1], rough.coefficients[0])
    sigma = min(math.sqrt(2) * math.exp(-rough.parameters[0]) / (math.pi * turns), _WIDEST / 2)
    found = []
    for quarter in (0.0, math.pi / 2):
        delay = ((quarter - phase) / math.pi + 0.5) % 1 - 0.5
        start = np.array([turns, delay, (sigma / _TENTH) ** 2])
        found.append(replace(problem, shape=_Rabi(turns, quarter)).descend(start, 1e-8))
    prompt, best = min(found, key=lambda solution: abs(solution.parameters[1])), best_of(found)
    # A delay can also mimic a skew, so the long one must be far better.
    return best if best.cost < prompt.cost / 3 else prompt


def _require_oscillation(solution: Solution, name: str) -> None:
    problem, (turns, delay, variance) = solution.problem, solution.parameters
    decay = best_of(
        [
            replace(problem, shape=MODELS[k](problem.points)).solve(1e-4)
            for k in ("stretched", "biexp")
        ]
    )
    weights = problem.weights**2
    whole = weights @ (problem.values - np.average(problem.values, weights=weights)) ** 2
    gain = decay.cost - solution.cost
    p_value = f_p_value(decay.cost, solution.cost, 2, solution.dof) * len(weights)
    if not diagnostics.stands_out(solution, tries=len(weights)):
        why = "no oscillation stands out of its noise"
    elif p_value > 10 * FALSE_ALARM or gain < 0.03 * (whole - solution.cost):
        why = "a plain decay or rise describes it as well"
    elif turns + delay < 1.1 or _TENTH**2 * variance > 0.99 * _WIDEST**2:
        why = "it never clearly turns back"
    else:
        return
    raise InputError(
        f"{name} does not oscillate, so it is no nutation trace: {why}. Record the signal against "
        "the length of one pulse, from near zero to at least four π lengths."
    )


def _extended(solution: Solution) -> Solution:
    """Add the most helpful term for as long as one is significant."""
    while solution.dof > 8 and math.sqrt(solution.cost / solution.dof) > _GOOD_ENOUGH:
        larger = [
            best_of([replace(solution.problem, shape=shape).descend(s, 1e-4) for s in starts])
            for shape, starts in _shape_of(solution).extensions(solution.parameters)
        ]
        count = len(solution.residuals)
        if not larger:
            break
        best = min(
            larger, key=lambda s: count * math.log(s.cost + 1e-30) + s.size * math.log(count)
        )
        if f_p_value(solution.cost, best.cost, best.size - solution.size, best.dof) > FALSE_ALARM:
            break
        solution = best
    return solution.problem.descend(solution.parameters, 1e-7)


def _table(shape: _Rabi, parameters: Floats) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The spread in even bins, about a mean of zero."""
    centres, variances, weights = shape.mixture(parameters)
    mean = weights @ centres
    centres, widths = centres / mean - 1, np.sqrt(np.maximum(variances, 1e-10)) / mean
    ends = np.clip([(centres - 3.5 * widths).min(), (centres + 3.5 * widths).max()], -1, 1)
    edges = np.linspace(ends[0], ends[1], _TABLE_SIZE + 1)
    shares = np.diff(ndtr((edges[:, None] - centres) / widths) @ weights).round(5)
    values = ((edges[1:] + edges[:-1]) / 2).round(4)
    return tuple(values[shares > 0].tolist()), tuple(shares[shares > 0].tolist())


def _warnings(found: Nutation, solution: Solution, unit: float) -> Iterator[CodedWarning]:
    shape, pi_length = _shape_of(solution), found.pi_length_s
    if (misfit := rms_misfit(solution)) > 0.02:
        yield CodedWarning(
            "nutation-misfit",
            f"a spread of drive does not describe the trace (rms {format_percent(misfit)} of its "
            "range is left), so the spread is rough. Look at the plot. Sweep one pulse only, and "
            "give phased data and not magnitudes.",
        )
    if not found.pi_length_stderr_s < 0.02 * pi_length:
        error = format_percent(found.pi_length_stderr_s / pi_length)
        yield CodedWarning(
            "pi-length-uncertain",
            f"the π length is known only to ± {error}. Average for longer, or sweep further.",
        )
    if not found.sigma_stderr < max(0.15 * found.sigma, 0.01):
        most = format_percent(found.sigma + 2 * found.sigma_stderr)
        yield CodedWarning(
            "spread-uncertain",
            f"the trace hardly fixes the spread of drive, which could be as large as {most}. "
            "Sweep until the oscillation has died away, or average for longer.",
        )
    if shape.relaxes and solution.parameters[-1] > 0.1:
        yield CodedWarning(
            "nutation-relaxes",
            "part of the damping is exponential, with a time constant of "
            f"{format_time(unit / solution.parameters[-1], digits=2)}. It was put down to "
            "relaxation or noise of the drive, and is not in the spread. A drive with long tails "
            "would look the same.",
        )
    delay = float(solution.parameters[1])
    if abs(delay) > max(0.05, 3 * solution.stderrs[1]):
        yield CodedWarning(
            "pulse-delay",
            f"each pulse acts as if it were {format_time(abs(delay) * pi_length, digits=2)} "
            f"{'longer' if delay > 0 else 'shorter'} than the axis says, as with slow edges or an "
            "axis that does not start at zero. The π length comes from the rate of nutation; on "
            f"this axis the π pulse lies at {format_time(pi_length * (1 - delay), digits=3)}.",
        )
    if np.median(np.diff(distinct(found.axis))) > 0.7 * pi_length:
        yield CodedWarning(
            "nutation-undersampled",
            "there are under three points to a period, so a faster nutation could look the same. "
            "Use shorter steps.",
        )
