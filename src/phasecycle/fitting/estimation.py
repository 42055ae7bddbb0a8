"""From checked data and settings to an optimum, in seconds and on the signal's own scale."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.errors import InputError
from phasecycle.fitting import diagnostics, magnitude
from phasecycle.fitting.models import MODELS
from phasecycle.fitting.models.base import Model
from phasecycle.fitting.solver import Solution, distinct, scaled_problem
from phasecycle.messages import option

_NO_DECAY_BEYOND = 100  # times the sweep


@dataclass(frozen=True, eq=False)
class Task:
    """Real data in the order given, and how to fit them.

    Attributes:
        level: The fixed offset, or None if it is fitted.
        initial: The fixed value at t = 0, or None.
    """

    time: Floats
    values: Floats
    errors: Floats | None
    model: str
    level: float | None
    initial: float | None = None
    magnitude: bool = False

    def solve(self, tolerance: float = 1e-12) -> "Optimum":
        """Fit the model."""
        kind, fitted_offset = MODELS[self.model], self.level is None
        require_times(self.time, max(2, kind.size + fitted_offset - (self.initial is not None)))
        if kind.needs_origin and self.time.min() < 0:
            raise InputError(
                f"a {self.model} decay has no value at negative times. Shift the axis with "
                f"{option('start')}, or leave those points out with {option('fit_range')}."
            )
        order = np.argsort(self.time, kind="stable")
        unit, level = float(np.abs(self.time).max()), self.level or 0.0
        points = self.time[order] / unit
        problem, scale = scaled_problem(
            kind(points),
            points,
            self.values[order] - level,
            None if self.errors is None else self.errors[order],
            offset=fitted_offset,
            initial=None if self.initial is None else self.initial - level,
        )
        estimate = Optimum(self, problem.solve(tolerance), unit, scale)
        return estimate.as_magnitudes(tolerance) if self.magnitude else estimate


@dataclass(frozen=True, eq=False)
class Optimum:
    """The solution of a task.

    Attributes:
        unit: The seconds in one of the solver's units of time.
        scale: The same for the signal.
        negated: How many of the earliest magnitudes were given a minus sign.
        rival: The fit with a noise floor, where it does as well as this one with an offset.
    """

    task: Task
    solution: Solution
    unit: float
    scale: float
    negated: int = 0
    rival: Solution | None = None

    def as_magnitudes(self, tolerance: float = 1e-8) -> "Optimum":
        """This fit, continued with the knowledge that the data are magnitudes."""
        level = (self.task.level or 0.0) / self.scale
        reading = magnitude.read_magnitudes(self.solution, level, tolerance)
        return replace(self, **reading._asdict())

    @property
    def model(self) -> Model:
        """The model, without any noise floor."""
        shape = self.solution.problem.shape
        model = shape.inner if isinstance(shape, magnitude.Floored) else shape
        assert isinstance(model, Model)
        return model

    @property
    def sizes(self) -> Floats:
        """The coefficient of each of the model's columns, and then any fitted offset."""
        shape, sizes = self.solution.problem.shape, self.solution.coefficients * self.scale
        if isinstance(shape, magnitude.Floored):
            return sizes * shape.ratios(self.solution.parameters)
        return sizes

    @property
    def noise_floor(self) -> float | None:
        """The mean magnitude of the noise alone, if that was fitted."""
        if not isinstance(self.solution.problem.shape, magnitude.Floored):
            return None
        sigma = float(self.sizes[0]) * math.exp(self.solution.parameters[-1])
        return sigma * magnitude.FLOOR_PER_SIGMA

    @property
    def time(self) -> Floats:
        """The times in seconds, in order."""
        return self.solution.problem.points * self.unit

    @property
    def time_constant(self) -> float:
        """T in seconds."""
        return math.exp(self.solution.parameters[0]) * self.unit

    @property
    def stderr(self) -> float:
        """Its standard error."""
        return self.time_constant * float(self.solution.stderrs[0])

    @cached_property
    def stands_out(self) -> bool:
        """Whether the model describes the data better than a constant."""
        tries = len(self.task.time) if self.model.oscillates else 1
        return diagnostics.stands_out(self.solution, tries=tries)

    @property
    def found_decay(self) -> bool:
        """Whether there is a decay, and not only noise, a slope or one stray first point."""
        model, log_constant = self.model, self.solution.parameters[0]
        longest = math.log(_NO_DECAY_BEYOND * model.span)
        return bool(self.stands_out and model.lower[0] + 1e-3 < log_constant < longest)

    @property
    def aicc(self) -> float:
        """Akaike's criterion, corrected for few points; infinite if T is not determined."""
        solution = self.solution
        points, unknowns = len(solution.residuals), solution.size + 1  # the noise is one
        if points <= unknowns + 1 or math.isinf(self.stderr):
            return math.inf
        # Below the floor, residuals are rounding error and the simpler model should win.
        misfit = points * math.log(max(solution.cost / points, 1e-18))
        misfit -= 2 * float(np.log(solution.problem.weights).sum())
        return misfit + 2 * unknowns * points / (points - unknowns - 1)

    def curve(self, time: Floats) -> Floats:
        """The fitted model at ``time``, in seconds."""
        return self.solution.curve(time / self.unit) * self.scale + (self.task.level or 0.0)


def require_times(time: Floats, parameters: int) -> None:
    """Refuse a sweep with fewer different times than a model has ``parameters``."""
    if (count := len(distinct(time))) < parameters:
        raise InputError(
            f"a model of {parameters} parameters needs at least {parameters} different times, "
            f"and there are {count}. Record more points, or use a simpler model."
        )
