"""Phase and fit the points of a slice, and compare them with the same rows without the cycle."""

from collections.abc import Sequence

import numpy as np

from phasecycle.analysis import pathway_shares
from phasecycle.analysis.points import Points
from phasecycle.analysis.results import Decay, Uncycled
from phasecycle.analysis.settings import Settings
from phasecycle.analysis.trains import ONE_SPACING, Echoes, fit_trains, several_spacings
from phasecycle.arrays import Complexes, Floats, frozen, phasor
from phasecycle.errors import InputError
from phasecycle.experiment.model import Experiment
from phasecycle.fitting.decay import Fit, fit_decay
from phasecycle.fitting.phasing import drift_warnings, find_phase


def fit_slice(
    points: Points, experiment: Experiment | None, settings: Settings, *, rising: bool
) -> Decay:
    """Fit one slice: as a decay, or jointly if it holds trains at several spacings."""
    one_train = points.echo is not None and len(np.unique(points.echo)) > 1
    if points.echo is not None and one_train and several_spacings(points.time_s, points.echo):
        return fit_jointly([points], settings)
    if points.magnitude:
        phase, signal = 0.0, points.signal
    else:
        phase, signal = _phased(points.time_s, points.signal, settings, rising=rising)
    values = np.abs(signal) if points.magnitude else signal.real
    fit, errors = _fit(points, values, points.variance, settings)
    fitted = fit.curve(points.time_s)
    warnings = [*fit.warnings, *[ONE_SPACING] * one_train]
    if not points.magnitude:
        error = fit.stderr_s / fit.time_constant_s
        warnings += drift_warnings(points.time_s, signal, fitted, error)
    uncycled = None
    if experiment and not experiment.sequence.is_recovery:
        uncycled = _without_cycle(points, signal, experiment, settings)
    return Decay(
        points.where,
        frozen(points.time_s),
        frozen(signal),
        frozen(values),
        None if errors is None else frozen(errors),
        frozen(fitted),
        phase,
        fit,
        tuple(warnings),
        uncycled=uncycled,
    )


def fit_jointly(sets: Sequence[Points], settings: Settings) -> Decay:
    """Fit T2 and the loss per pulse to trains. Each set is phased by itself."""
    if settings.model != "mono":
        raise InputError(
            "trains at several spacings are fitted with one exponential. Leave --model out, or "
            "choose one train with --select time=0."
        )
    phases, signals = zip(
        *(_phased(points.time_s, points.signal, settings) for points in sets), strict=True
    )
    trains = [
        Echoes(
            points.time_s,
            _echo_numbers(points),
            signal.real,
            None if points.variance is None else np.sqrt(points.variance),
        )
        for points, signal in zip(sets, signals, strict=True)
    ]
    fit = fit_trains(trains, offset=settings.offset)
    errors = [train.errors for train in trains if train.errors is not None]
    return Decay(
        sets[0].where,
        frozen(np.concatenate([train.time_s for train in trains])),
        frozen(np.concatenate(signals)),
        frozen(np.concatenate(signals).real),
        frozen(np.concatenate(errors)) if len(errors) == len(trains) else None,
        frozen(fit.fitted()),
        phases[0],
        fit,
        fit.warnings,
        echo=frozen(np.concatenate([train.number for train in trains])),
    )


def _echo_numbers(points: Points) -> Floats:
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


def _phased(
    time: Floats, signal: Complexes, settings: Settings, *, rising: bool = False
) -> tuple[float, Complexes]:
    phase = settings.phase_deg
    if phase is None:
        phase = find_phase(time, signal, rising=rising)
    return phase, signal * phasor(-phase)


def _fit(
    points: Points, values: Floats, variance: Floats | None, settings: Settings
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


def _without_cycle(
    points: Points, cycled: Complexes, experiment: Experiment, settings: Settings
) -> Uncycled | None:
    if points.rows is None or len(points.rows) <= 2:
        return None
    if points.echo is not None and np.any(points.echo != experiment.sequence.pulses):
        return None
    weights = pathway_shares.two_step_weights(experiment.design)
    if weights is None:
        return None
    used = np.flatnonzero(weights)
    signal = weights @ points.rows
    # Turn it as the cycled signal was turned, so that the two can be compared.
    raw = experiment.design.weights() @ points.rows
    signal = signal * phasor(np.angle(np.vdot(raw, cycled), deg=True))
    spread = None if points.row_variance is None else np.abs(weights) ** 2 @ points.row_variance
    fit = _fit(points, signal.real, spread, settings)[0]
    # Rows that do not cancel a baseline leave it to the fitted offset.
    baseline = 0.0 if abs(weights.sum()) < 1e-9 else fit.offset
    spectrum = pathway_shares.row_spectrum(experiment.cycle, points.rows)
    return Uncycled(
        "two-step" if len(used) > 1 else "single-row",
        tuple(used.tolist()),
        frozen(signal),
        fit,
        pathway_shares.kept_share(cycled.real, signal.real - baseline),
        experiment.cycle.kind == "cogwheel",
        spectrum.transform if spectrum else None,
        frozen(spectrum.amplitudes) if spectrum else None,
        spectrum.kept if spectrum else None,
    )
