"""The numbers of a fit in words."""

import math

from phasecycle.fitting.results import Fit
from phasecycle.units import (
    display_unit,
    format_estimate,
    format_time,
    frequency_unit,
)


def decimals(spread: float) -> int:
    """Enough decimal places to show two digits of ``spread``, up to six."""
    return min(6, max(0, 1 - math.floor(math.log10(max(spread, 1e-6)))))


def with_error(value: float, error: float) -> str:
    """``1.115 ± 0.031``."""
    if not math.isfinite(error):
        return f"{value:.3g} ± unknown"
    return f"{value:.{decimals(error)}f} ± {error:.{decimals(error)}f}"


def estimate(fit: Fit) -> str:
    """``3.85 ± 0.08 µs``."""
    return format_estimate(fit.time_constant_s, fit.stderr_s)


def interval(fit: Fit) -> str:
    """The interval, with enough digits to tell its ends apart."""
    low, high = fit.interval_s
    if not high < 10 * low:
        return f"{format_time(low, digits=2)} to {format_time(high, digits=2)}"
    scale, unit = display_unit(fit.time_constant_s)
    places = decimals((high - low) / scale)
    return f"{low / scale:.{places}f} to {high / scale:.{places}f} {unit}"


def details(fit: Fit) -> str:
    """The parameters besides T and c."""
    parts = []
    if fit.fast_time_constant_s is not None:
        parts.append(f"T′ = {format_estimate(fit.fast_time_constant_s, fit.fast_stderr_s or 0.0)}")
    if fit.stretch_stderr is not None:
        parts.append(f"b = {with_error(fit.stretch, fit.stretch_stderr)}")
    if fit.loss_per_pulse is not None:
        loss = with_error(100 * fit.loss_per_pulse, 100 * (fit.loss_stderr or 0.0))
        parts.append(f"loss per pulse = {loss} %")
    if fit.frequency_hz is not None:
        scale, unit = frequency_unit(fit.frequency_hz)
        error = (fit.frequency_stderr_hz or 0.0) / scale
        parts.append(f"f = {with_error(fit.frequency_hz / scale, error)} {unit}")
    parts.append(f"A = {fit.amplitude:.4g}")
    if fit.fast_amplitude is not None:
        parts.append(f"A′ = {fit.fast_amplitude:.4g}")
    if fit.noise_floor is not None:
        parts.append(f"noise floor = {fit.noise_floor:.3g}")
    return ", ".join(parts)
