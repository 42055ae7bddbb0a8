"""What a fit returns."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from phasecycle.arrays import Floats, frozen
from phasecycle.fitting import advice, diagnostics
from phasecycle.fitting.estimation import Optimum
from phasecycle.messages import CodedWarning, warning_record
from phasecycle.result import Result
from phasecycle.units import format_estimate

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit(Result):
    """A fitted decay. The interval and the warnings are worked out when first asked for.

    Attributes:
        model: The name of the model; train for a joint fit of echo trains.
        formula: The fitted function.
        time_constant_s: T; for biexp, that of the slower component.
        stderr_s: Its standard error; infinite if the data do not determine it.
        amplitude: A, the size of that component at t = 0. Negative for a rising signal.
        offset: c, fitted or fixed.
        offset_fitted: Whether c was fitted.
        stretch: b; 1 for an exponential envelope.
        fast_time_constant_s: T′, the faster component of biexp.
        fast_amplitude: A′.
        loss_per_pulse: The share of the signal that each pulse of a train loses.
        frequency_hz: The detuning, the strongest modulation, or the rate of revivals.
        noise_floor: The mean magnitude of the noise alone, where magnitudes level off at it.
        time_s: The times that were fitted, in the order given; shape (points,).
        signal: The real values that were fitted, with the sign of a magnitude recovery restored.
    """

    model: str
    formula: str
    time_constant_s: float
    stderr_s: float
    amplitude: float
    offset: float
    offset_fitted: bool
    stretch: float = 1.0
    stretch_stderr: float | None = None
    fast_time_constant_s: float | None = None
    fast_stderr_s: float | None = None
    fast_amplitude: float | None = None
    loss_per_pulse: float | None = None
    loss_stderr: float | None = None
    frequency_hz: float | None = None
    frequency_stderr_hz: float | None = None
    noise_floor: float | None = None
    time_s: Floats = field(repr=False)
    signal: Floats = field(repr=False)
    _estimate: Optimum = field(repr=False)

    @property
    def found_decay(self) -> bool:
        """False if the data show no decay, so that ``time_constant_s`` means nothing."""
        return self._estimate.found_decay

    @cached_property
    def interval_s(self) -> tuple[float, float]:
        """The 95 % profile-likelihood interval of T. An open end is 0 or infinite."""
        low, high = np.exp(self._estimate.solution.interval()) * self._estimate.unit
        return float(low), float(high)

    @cached_property
    def warnings(self) -> tuple[CodedWarning, ...]:
        """Reasons to distrust the fit."""
        return tuple(advice.warnings_of(self._estimate))

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What was done to the data, and what falls short of a warning."""
        estimate = self._estimate
        found = diagnostics.residual_notes(estimate.solution, estimate.time)
        if count := estimate.negated:
            points = "point" if count == 1 else f"{count} points"
            found.append(
                f"these are magnitudes of a recovery: the first {points} got a minus sign."
            )
        if self.noise_floor is not None:
            found.append("these are magnitudes: their noise floor was fitted, and no constant c.")
        return tuple(found)

    @property
    def aicc(self) -> float:
        """Akaike's criterion, corrected for few points. Less is better.

        It is infinite for a fit that the data do not determine.
        """
        return self._estimate.aicc

    @property
    def errors(self) -> Floats | None:
        """The standard errors that weighted ``signal``, if any."""
        return self._estimate.task.errors

    @property
    def residuals(self) -> Floats:
        """``signal`` less the fitted model; shape (points,)."""
        return self.signal - self.curve(self.time_s)

    def curve(self, time: ArrayLike) -> Floats:
        """The fitted model at ``time``, in seconds; of the same shape."""
        points = np.asarray(time, dtype=float)
        return self._estimate.curve(points.ravel()).reshape(points.shape)

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        return {
            **{item.name: getattr(self, item.name) for item in fields(self) if item.repr},
            "found_decay": self.found_decay,
            "interval_s": list(self.interval_s),
            **warning_record(self.warnings),
            "notes": list(self.notes),
        }

    def to_xarray(self) -> "xr.Dataset":
        """The signal, the fit and the residuals against time. The parameters are attributes."""
        import xarray as xr

        columns = {"signal": self.signal, "error": self.errors}
        columns |= {"fit": self.signal - self.residuals, "residual": self.residuals}
        values = {item.name: getattr(self, item.name) for item in fields(self) if item.repr}
        return xr.Dataset(
            {name: ("time", column) for name, column in columns.items() if column is not None},
            coords={"time": ("time", self.time_s, {"units": "s"})},
            attrs={name: v for name, v in values.items() if not isinstance(v, bool | None)},
        )

    def __str__(self) -> str:
        if not self.found_decay:
            return f"no decay found with {self.formula}"
        return f"T = {format_estimate(self.time_constant_s, self.stderr_s)}, from {self.formula}"


def describe(estimate: Optimum) -> Fit:
    """The public form of an estimate."""
    task, fitted_offset = estimate.task, estimate.solution.problem.offset
    offset = float(estimate.sizes[-1]) if fitted_offset else task.level or 0.0
    formula = estimate.model.formula
    if fitted_offset or offset:
        formula += " + c" if fitted_offset else f" {'+' if offset > 0 else '−'} {abs(offset):.4g}"
    signal = task.values.copy()
    signal[np.argsort(task.time, kind="stable")[: estimate.negated]] *= -1
    return Fit(
        model=task.model,
        formula=formula if estimate.noise_floor is None else f"|{formula} + noise|",
        time_constant_s=estimate.time_constant,
        stderr_s=estimate.stderr,
        offset=offset,
        offset_fitted=fitted_offset,
        noise_floor=estimate.noise_floor,
        time_s=frozen(task.time.copy()),
        signal=frozen(signal),
        _estimate=estimate,
        **estimate.model.describe(estimate.solution, estimate.sizes, estimate.unit),
    )


def compare_models(fit: Fit) -> tuple[Fit, ...]:
    """``fit`` and each other model that its data allow, the one with the least ``aicc`` first."""
    if fit.loss_per_pulse is not None:
        return (fit,)
    others = map(describe, advice.other_models(fit._estimate))
    return tuple(sorted([fit, *others], key=lambda each: each.aicc))


def refit(fit: Fit, signal: Floats, errors: Floats | None = None) -> Fit:
    """The same model and settings, fitted to other real values at the same times."""
    task = replace(fit._estimate.task, values=np.array(signal, dtype=float), errors=errors)
    return describe(task.solve())
