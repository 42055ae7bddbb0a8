"""Fit a curve, and compare it with the same rows without the cycle."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from phasecycle.analysis.curves import Curve
from phasecycle.analysis.fitted import Decay, Uncycled
from phasecycle.analysis.settings import Settings, selection
from phasecycle.analysis.trains import echo_numbers
from phasecycle.arrays import Floats, frozen, phasor
from phasecycle.errors import InputError
from phasecycle.fitting.decay import Fit, fit_decay, refit
from phasecycle.fitting.phasing import drift_warnings, find_phase
from phasecycle.fitting.trains import Echoes, fit_trains, several_spacings
from phasecycle.measurement import PULSES
from phasecycle.messages import CodedWarning, option, warning_codes
from phasecycle.units import format_estimate, format_percent, format_time

_MATERIAL = 0.03  # of T


def fit_curve(curve: Curve, settings: Settings) -> Decay:
    """Fit one curve: as a decay, or jointly if it holds trains at several spacings."""
    if curve.echo is not None and curve.along_train and several_spacings(curve.time_s, curve.echo):
        return fit_jointly([curve], settings)
    fit, errors = _fit(curve, curve.values, curve.variance, settings)
    fitted = fit.curve(curve.time_s)
    # The fit sees only real values. Those that came from two channels are no magnitudes.
    phased = curve.signal.imag.any() and not curve.magnitude
    warnings = [w for w in fit.warnings if not (phased and w.code == "looks-like-magnitude")]
    warnings += _level_warnings(curve, fit)
    if not curve.magnitude and fit.found_decay:
        error = fit.stderr_s / fit.time_constant_s
        warnings += drift_warnings(curve.time_s, curve.signal, fitted, error)
    windows = _by_window(curve, fit)
    if "window-dependent" not in warning_codes(curve.warnings):
        warnings += _window_warnings(curve, fit, windows)
    return Decay(
        where=_as_named(curve),
        time_s=curve.time_s,
        signal=curve.signal if curve.signal.imag.any() else frozen(fit.signal.astype(complex)),
        values=fit.signal,
        errors=None if errors is None else frozen(errors),
        fitted=frozen(fitted),
        phase_deg=curve.phase_deg,
        fit=fit,
        warnings=tuple(warnings),
        uncycled=_without_cycle(curve, settings),
        _windows=windows,
        _dwell_s=curve.dwell_s,
        pulses=curve.pulses,
        experiment=curve.experiment,
    )


def fit_jointly(curves: Sequence[Curve], settings: Settings) -> Decay:
    """Fit T2 and the loss per pulse to trains."""
    if settings.model != Settings.model or not isinstance(settings.offset, bool):
        raise InputError(
            "trains at several spacings are fitted with one exponential. Leave out "
            f"{option('model')} and any fixed offset, or choose one train with "
            f"{selection('time', 0)}."
        )
    trains = [Echoes(c.time_s, echo_numbers(c), c.values, c.errors) for c in curves]
    fit = fit_trains(trains, offset=settings.offset)
    errors = [train.errors for train in trains if train.errors is not None]
    signal, first = frozen(np.concatenate([curve.signal for curve in curves])), curves[0]
    return Decay(
        where=_as_named(first) if len(curves) == 1 else {},
        time_s=frozen(np.concatenate([train.time_s for train in trains])),
        signal=signal,
        values=signal.real,
        errors=frozen(np.concatenate(errors)) if len(errors) == len(trains) else None,
        fitted=frozen(fit.fitted()),
        phase_deg=first.phase_deg,
        fit=fit,
        warnings=fit.warnings,
        echo=frozen(np.concatenate([train.number for train in trains])),
        pulses=first.pulses if len(curves) == 1 else None,
        experiment=first.experiment,
    )


def _as_named(curve: Curve) -> dict[str, Any]:
    return {curve.pulses_axis if k == PULSES else k: v for k, v in curve.where.items()}


def same_fit(decay: Decay, curves: Sequence[Curve], signals: Sequence[Floats]) -> Fit:
    """The fit of ``decay``, made to ``signals`` that start near 1 and fall to 0, one a curve."""
    fit = decay.fit
    if decay.echo is not None:
        pairs = zip(curves, signals, strict=True)
        trains = [
            Echoes(c.time_s, echo_numbers(c), _scaled_like(c.values - fit.offset, y), c.errors)
            for c, y in pairs
        ]
        return fit_trains(trains, offset=fit.offset_fitted)
    scaled = _scaled_like(decay.fitted - fit.offset, signals[0]) + fit.offset
    return refit(fit, np.abs(scaled) if curves[0].magnitude else scaled, fit.errors)


def _scaled_like(data: Floats, signal: Floats) -> Floats:
    return signal * (data @ signal) / (signal @ signal or 1.0)


def _by_window(curve: Curve, fit: Fit) -> dict[int, Fit]:
    """The same fit over windows of other lengths, by their numbers of samples."""
    if curve.windows is None or curve.quantity != "T2" or not fit.found_decay:
        return {}
    fits = {curve.window_samples[0]: fit}
    for samples, signal in zip(curve.window_samples[1:], curve.windows, strict=True):
        if np.isfinite(signal).all():
            phased = signal * phasor(-find_phase(curve.time_s, signal))
            values = np.abs(signal) if curve.magnitude else phased.real
            fits[samples] = refit(fit, _scaled_like(curve.values, values), fit.errors)
    return dict(sorted(fits.items()))


def _window_warnings(curve: Curve, fit: Fit, windows: dict[int, Fit]) -> list[CodedWarning]:
    def excess(other: Fit) -> float:
        allowed = max(3.5 * fit.stderr_s, 3.5 * other.stderr_s, _MATERIAL * fit.time_constant_s)
        return abs(other.time_constant_s - fit.time_constant_s) / allowed

    if not any(other.found_decay and excess(other) > 1 for other in windows.values()):
        return []
    listed = ", ".join(
        f"{format_estimate(each.time_constant_s, each.stderr_s)} over "
        + (
            format_time(samples * curve.dwell_s, digits=3)
            if curve.dwell_s
            else f"{samples} samples"
        )
        for samples, each in windows.items()
        if each.found_decay
    )
    return [
        CodedWarning(
            "windows-disagree",
            f"T2 depends on the window: {listed}. A short one weights the spins far from "
            "resonance, whose pulses are poor, so trust the longest that holds no other echo. A "
            f"sample of several species does this too. Choose with {option('window')}.",
        )
    ]


def _level_warnings(curve: Curve, fit: Fit) -> list[CodedWarning]:
    """Calibration points have noise too, which a fit with fixed ends takes no account of."""
    if not (error := curve.level_error) or not fit.found_decay:
        return []
    moved = (fit.signal / (1 + error), (fit.signal - error) / (1 - error))
    shifts = [refit(fit, v, fit.errors).time_constant_s - fit.time_constant_s for v in moved]
    if (extra := math.hypot(*shifts)) < fit.stderr_s / 2:
        return []
    return [
        CodedWarning(
            "calibration-noise",
            "the error bar leaves out the noise of the calibration points, which moves T by about "
            f"{format_percent(extra / fit.time_constant_s)}. Add that, or leave them out.",
        )
    ]


def _fit(
    points: Curve, values: Floats, variance: Floats | None, settings: Settings
) -> tuple[Fit, Floats | None]:
    """The fit, and the errors that weighted it."""

    offset, initial = settings.offset, None
    if points.level_error is not None:
        # A recovery ends in the other state, and an echo midway between the two.
        final = 0.0 if points.quantity == "T1" else 0.5
        offset, initial = final if isinstance(offset, bool) else offset, 1.0

    def fit_with(errors: Floats | None) -> tuple[Fit, Floats | None]:
        chosen: dict[str, Any] = {"model": settings.model, "offset": offset, "initial": initial}
        magnitude = points.magnitude and values.min(initial=0) >= 0
        return fit_decay(
            points.time_s, values, errors=errors, magnitude=magnitude, **chosen
        ), errors

    if variance is None:
        return fit_with(None)
    errors = np.sqrt(variance)
    fit = fit_with(errors)[0]
    curve = fit.curve(points.time_s)
    if settings.shots and len(values) >= 6:
        # Errors taken from each point's own count favour the points that strayed towards 0 or 1.
        # The variance is a parabola in the true signal, so read it off the fitted curve instead.
        powers = np.vander(curve / (np.abs(values).max() or 1.0), 3)
        smooth = powers @ np.linalg.lstsq(powers / errors[:, None], errors)[0]
        return fit_with(np.sqrt(np.maximum(smooth, variance.min())))
    if points.relative:
        return fit_with(errors * (np.sqrt(np.mean((fit.residuals / errors) ** 2)) or 1.0))
    return fit, errors


def _without_cycle(curve: Curve, settings: Settings) -> Uncycled | None:
    experiment = curve.experiment
    if not experiment or curve.quantity != "T2" or curve.rows is None or len(curve.rows) <= 2:
        return None
    if curve.echo is not None and np.any(curve.echo != experiment.sequence.pulses):
        return None
    from phasecycle.analysis import pathway_shares
    from phasecycle.pathways.leakage import Leak, leak_of

    weights = pathway_shares.two_step_weights(experiment.design)
    if weights is None:
        return None
    used = np.flatnonzero(weights)
    # Rotate it as the cycled signal was rotated, so that the two can be compared.
    raw = experiment.design.weights() @ curve.rows
    signal = weights @ curve.rows * phasor(np.angle(np.vdot(raw, curve.signal), deg=True))
    spread = None if curve.row_variance is None else np.abs(weights) ** 2 @ curve.row_variance
    fit = _fit(curve, signal.real, spread, settings)[0]
    # Rows that do not cancel a baseline leave it to the fitted offset.
    baseline = 0.0 if abs(weights.sum()) < 1e-9 else fit.offset
    spectrum = pathway_shares.row_spectrum(experiment.cycle, curve.rows)
    return Uncycled(
        kind="two-step" if len(used) > 1 else "single-row",
        rows=tuple(used.tolist()),
        signal=frozen(signal),
        fit=fit,
        kept_share=pathway_shares.kept_share(curve.values, signal.real - baseline),
        direct_only=leak_of(experiment.design) is Leak.NONE,
        transform=spectrum.transform if spectrum else None,
        spectrum=frozen(spectrum.amplitudes) if spectrum else None,
        kept_component=spectrum.kept if spectrum else None,
    )
