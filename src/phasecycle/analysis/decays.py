"""Fit a curve, and compare it with the same rows without the cycle."""

from collections.abc import Sequence

import numpy as np

from phasecycle.analysis.curves import Curve
from phasecycle.analysis.results import Decay, Uncycled
from phasecycle.analysis.settings import Settings, selection
from phasecycle.analysis.trains import ONE_SPACING, Echoes, fit_trains, several_spacings
from phasecycle.arrays import Floats, frozen, phasor
from phasecycle.errors import InputError
from phasecycle.fitting.decay import Fit, fit_decay
from phasecycle.fitting.phasing import drift_warnings
from phasecycle.messages import option


def fit_curve(curve: Curve, settings: Settings) -> Decay:
    """Fit one curve: as a decay, or jointly if it holds trains at several spacings."""
    if curve.echo is not None and curve.along_train and several_spacings(curve.time_s, curve.echo):
        return fit_jointly([curve], settings)
    fit, errors = _fit(curve, curve.values, curve.variance, settings)
    fitted = fit.curve(curve.time_s)
    warnings = [*fit.warnings, *([ONE_SPACING] if curve.along_train else [])]
    if not curve.magnitude:
        error = fit.stderr_s / fit.time_constant_s
        warnings += drift_warnings(curve.time_s, curve.signal, fitted, error)
    return Decay(
        where=curve.where,
        time_s=curve.time_s,
        signal=curve.signal,
        values=curve.values,
        errors=None if errors is None else frozen(errors),
        fitted=frozen(fitted),
        phase_deg=curve.phase_deg,
        fit=fit,
        warnings=tuple(warnings),
        uncycled=_without_cycle(curve, settings),
        pulses=curve.pulses,
        experiment=curve.experiment,
    )


def fit_jointly(curves: Sequence[Curve], settings: Settings) -> Decay:
    """Fit T2 and the loss per pulse to trains."""
    if settings.model != "mono":
        raise InputError(
            f"trains at several spacings are fitted with one exponential. Leave {option('model')} "
            f"out, or choose one train with {selection('time', 0)}."
        )
    trains = [Echoes(c.time_s, _echo_numbers(c), c.values, c.errors) for c in curves]
    fit = fit_trains(trains, offset=settings.offset)
    errors = [train.errors for train in trains if train.errors is not None]
    signal, first = frozen(np.concatenate([curve.signal for curve in curves])), curves[0]
    return Decay(
        where=first.where if len(curves) == 1 else {},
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


def _echo_numbers(points: Curve) -> Floats:
    """The file's own numbers, or those of a plain list of every echo."""
    if points.echo is not None:
        return points.echo
    steps = np.diff(points.time_s)
    if len(steps) < 2 or steps.min() <= 0 or np.ptp(steps) > 0.05 * steps.mean():
        raise InputError(
            "a joint fit needs echo trains, and one file's times are not evenly spaced and rising."
        )
    numbers = points.time_s / steps.mean()
    if numbers[0] < 0.5:
        raise InputError(
            "a train's times count from the excitation, so its first echo cannot be at zero. "
            "Write each echo's total time."
        )
    return numbers


def _fit(
    points: Curve, values: Floats, variance: Floats | None, settings: Settings
) -> tuple[Fit, Floats | None]:
    """The fit, and the errors that weighted it."""

    def fit_with(errors: Floats | None) -> tuple[Fit, Floats | None]:
        model, offset = settings.model, settings.offset
        return fit_decay(points.time_s, values, model=model, offset=offset, errors=errors), errors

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
        return fit_with(errors * (np.sqrt(np.mean(((values - curve) / errors) ** 2)) or 1.0))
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
