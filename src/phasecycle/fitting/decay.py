"""Fit one decay or recovery."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phasecycle.arrays import Floats, phasor
from phasecycle.errors import InputError, some
from phasecycle.fitting import diagnostics
from phasecycle.fitting.models import PARAMETERS, decay_shape, formula, model_name
from phasecycle.fitting.phasing import find_phase
from phasecycle.fitting.residuals import chance_of_gain
from phasecycle.fitting.solver import Solution, scaled_solution

MAX_POINTS = 2**20


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted decay. The interval and the warnings are worked out when first asked for.

    Attributes:
        model: mono, stretched or biexp; train for a joint fit of echo trains.
        formula: The fitted function.
        time_constant_s: T; for biexp, that of the slower component.
        stderr_s: Its standard error; infinite if the data do not determine it.
        amplitude: A, the size of that component at t = 0. Negative for a rising signal.
        offset: c; zero if it was not fitted.
        stretch: b; 1 unless the model is stretched.
        fast_time_constant_s: T′, the faster component of biexp.
        fast_amplitude: A′.
        loss_per_pulse: The share of the signal that each pulse of a train loses.
    """

    model: str
    formula: str
    time_constant_s: float
    stderr_s: float
    amplitude: float
    offset: float
    _solution: Solution = field(repr=False)
    _time_scale: float = field(repr=False)
    _signal_scale: float = field(repr=False)
    stretch: float = 1.0
    stretch_stderr: float | None = None
    fast_time_constant_s: float | None = None
    fast_stderr_s: float | None = None
    fast_amplitude: float | None = None
    loss_per_pulse: float | None = None
    loss_stderr: float | None = None

    @cached_property
    def interval_s(self) -> tuple[float, float]:
        """The 95 % profile-likelihood interval of T. An open end is 0 or infinite."""
        low, high = np.exp(self._solution.interval()) * self._time_scale
        return float(low), float(high)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to distrust the fit."""
        return tuple(self._doubts())

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Remarks that fall short of a warning."""
        return tuple(diagnostics.residual_notes(self._solution, self._time))

    @property
    def aicc(self) -> float:
        """Akaike's criterion, corrected for few points. Less is better.

        It is infinite for a fit that the data do not determine.
        """
        solution = self._solution
        points = len(solution.residuals)
        unknowns = points - solution.freedom + 1  # the noise is one
        if points <= unknowns + 1 or math.isinf(self.stderr_s):
            return math.inf
        # Below the floor, residuals are rounding error and the simpler model should win.
        misfit = points * math.log(max(solution.cost / points, 1e-18))
        return misfit + 2 * unknowns * points / (points - unknowns - 1)

    def curve(self, time: ArrayLike) -> Floats:
        """The fitted model at ``time``, in seconds."""
        points = np.asarray(time, dtype=float) / self._time_scale
        return self._solution.curve(points.ravel()).reshape(points.shape) * self._signal_scale

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        values = {name: getattr(self, name) for name in self.__dataclass_fields__ if name[0] != "_"}
        remarks = {"warnings": list(self.warnings), "notes": list(self.notes)}
        return values | {"interval_s": list(self.interval_s)} | remarks

    @property
    def _time(self) -> Floats:
        return self._solution.problem.points * self._time_scale

    def _doubts(self) -> list[str]:
        solution, problem, time = self._solution, self._solution.problem, self._time
        found = diagnostics.residual_warnings(solution, time)
        found += diagnostics.solution_warnings(solution)
        if not problem.offset and diagnostics.grows(time, problem.values):
            found.append("the signal grows, which needs the constant c. Remove --no-offset.")
        else:
            exponents = (time / self.time_constant_s) ** self.stretch
            found += diagnostics.sweep_warnings(time, exponents, offset=problem.offset)
        if self.model == "biexp":
            found += self._doubts_of_two_components()
        return found or diagnostics.rabi_warnings(solution)

    def _doubts_of_two_components(self) -> list[str]:
        solution, problem = self._solution, self._solution.problem
        single, scale = scaled_solution(
            decay_shape("mono", problem.points),
            problem.points,
            problem.values,
            1 / problem.weights,
            offset=problem.offset,
        )
        chance = chance_of_gain(single.cost * scale**2, solution.cost, 2, solution.freedom)
        if chance > diagnostics.FALSE_ALARM or single.cost < 1e-18 * len(problem.values):
            return ["the two components are not resolved: one fits as well. Use --model mono."]
        if solution.coefficients[0] * solution.coefficients[1] < 0:
            return ["the two components have opposite signs, so this is not a sum of two decays."]
        return []


def fit_decay(
    time: ArrayLike,
    signal: ArrayLike,
    *,
    model: str = "mono",
    offset: bool = True,
    errors: ArrayLike | None = None,
) -> Fit:
    """Fit a decay or a recovery by least squares. No starting values are needed.

    Args:
        time: Times in seconds, in any order.
        signal: A value for each time. A complex signal is phased, and its real part fitted.
        model: mono, A·exp(−t/T); stretched, A·exp(−(t/T)^b); or biexp, the sum of two.
        offset: Whether to add a constant c.
        errors: Standard errors of ``signal``, which weight the points.

    Examples:
        >>> fit = fit_decay([0, 1, 2, 3, 4], [16, 8, 4, 2, 1], offset=False)
        >>> round(fit.time_constant_s, 6)
        1.442695
    """
    model = model_name(model)
    t, y, sigma = checked_data(time, signal, errors, PARAMETERS[model] + offset)
    if model == "stretched" and t.min() < 0:
        raise InputError(
            "a stretched decay has no value at negative times. Shift the axis with --start, or "
            "leave those points out with --fit-range."
        )
    order = np.argsort(t, kind="stable")
    unit = float(np.abs(t).max())
    points, sigma = t[order] / unit, None if sigma is None else sigma[order]
    solution, scale = scaled_solution(
        decay_shape(model, points), points, y[order], sigma, offset=offset
    )
    return _describe(model, solution, unit, scale)


def checked_data(
    time: ArrayLike, signal: ArrayLike, errors: ArrayLike | None, parameters: int
) -> tuple[Floats, Floats, Floats | None]:
    """Times, real values and errors that a model of ``parameters`` can be fitted to."""
    try:
        t, z = np.asarray(time, dtype=float), np.asarray(signal, dtype=complex)
        sigma = None if errors is None else np.broadcast_to(np.asarray(errors, float), t.shape)
    except (TypeError, ValueError):
        raise InputError("time, signal and errors must be numbers, one for each point.") from None
    if t.ndim != 1 or z.shape != t.shape:
        raise InputError(
            f"time and signal must be lists of one length, not of shapes {t.shape} and {z.shape}."
        )
    if len(t) > MAX_POINTS:
        raise InputError(f"{len(t):,} points are over the limit of {MAX_POINTS:,}. Bin them first.")
    if len(bad := np.flatnonzero(~(np.isfinite(t) & np.isfinite(z)))):
        raise InputError(f"points {some(bad)} (from 0) are not finite numbers. Leave them out.")
    if sigma is not None and not np.all((sigma > 0) & np.isfinite(sigma)):
        raise InputError("errors must all be positive and finite. Correct them or leave them out.")
    if (distinct := len(np.unique(t))) < parameters:
        raise InputError(
            f"a model of {parameters} parameters needs at least {parameters} different times, "
            f"and there are {distinct}. Record more points, or use a simpler model."
        )
    return t, (z * phasor(-find_phase(t, z))).real, sigma


def _describe(model: str, solution: Solution, unit: float, scale: float) -> Fit:
    """Take the solver's parameters back to seconds and to the signal's own scale."""
    problem, sizes = solution.problem, solution.coefficients * scale
    start = problem.points[0] * unit
    constant = math.exp(solution.parameters[0]) * unit
    second = math.exp(solution.parameters[-1])
    stretch = second if model == "stretched" else 1.0
    details: dict[str, float] = {}
    if model == "stretched":
        details = {"stretch": stretch, "stretch_stderr": stretch * float(solution.stderrs[1])}
    if model == "biexp":
        fast = constant / second
        details = {
            "fast_time_constant_s": fast,
            "fast_stderr_s": fast * solution.stderr_along(np.array([1.0, -1.0])),
            "fast_amplitude": _at_zero(sizes[1], start / fast),
        }
    return Fit(
        model,
        formula(model, problem.offset),
        constant,
        constant * float(solution.stderrs[0]),
        _at_zero(sizes[0], (start / constant) ** stretch),
        float(sizes[-1]) if problem.offset else 0.0,
        solution,
        unit,
        scale,
        **details,
    )


def _at_zero(size: float, exponent: float) -> float:
    """Extend a decay from its first point back to t = 0."""
    return float(size) * (math.exp(exponent) if exponent < 700 else math.inf)
