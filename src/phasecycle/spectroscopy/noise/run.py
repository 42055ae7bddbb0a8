"""``noise_spectrum``: from decays to S(f)."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from phasecycle.arrays import frozen
from phasecycle.errors import InputError
from phasecycle.experiment.loading import ExperimentLike
from phasecycle.messages import option
from phasecycle.sequences import make_sequence
from phasecycle.spectroscopy.noise.band import FittedSpectrum, constrained
from phasecycle.spectroscopy.noise.checks import check_components, check_decays, check_fit
from phasecycle.spectroscopy.noise.decays import WHAT_TO_MEASURE, MeasuredDecay, gather, with_signal
from phasecycle.spectroscopy.noise.filters import Bins
from phasecycle.spectroscopy.noise.prediction import predict_t2
from phasecycle.spectroscopy.noise.results import ExplainedDecay, NoiseComponent, NoiseSpectrum
from phasecycle.spectroscopy.noise.search import search
from phasecycle.spectroscopy.noise.shapes import Smooth, parse_model
from phasecycle.spectroscopy.noise.solver import Inversion, Posterior


def noise_spectrum(
    decays: Any,
    *,
    model: str | Sequence[str] = "free",
    coherence: bool = False,
    offset: bool = False,
    sequence: str | Sequence[str] | None = None,
    experiment: ExperimentLike | Sequence[ExperimentLike] | None = None,
    predict: str | Sequence[str] = (),
    progress: Callable[[float], None] | None = None,
    **reading: Any,
) -> NoiseSpectrum:
    """The spectrum of the dephasing noise, from decays at several numbers of pulses.

    Each decay is fitted as A·exp(−χ), with χ = ½(2π)²·∫₀^∞ S(f)·|Y(f)|² df over the whole filter
    function Y of its sequence. The amplitude A is free for each, so pulse errors do not matter as
    long as the cycle keeps the direct pathway alone.

    Args:
        decays: Whatever ``analyze`` takes or returns, or a list of such. ``{m: (time, signal)}``
            gives arrays of shape (points,), with total times in seconds.
        model: ``free``, a smooth positive curve with any narrow lines that the data demand; or
            ``white``, ``ornstein-uhlenbeck``, ``power-law`` and ``peak``, alone or joined by +.
        coherence: The values are exp(−χ) already, so no amplitude is fitted.
        offset: Fit a constant to each decay, as for populations that decay to one half.
        sequence: The sequence, such as ``udd``, or one for each source. The default is that of the
            experiment, a column ``sequence`` or the file name, and else equal spacing.
        experiment: What ran, or one for each source.
        predict: Sequences for which to predict T2, such as ``["cpmg-256", "udd-12"]``.
        progress: Called with the fraction done.
        **reading: The keywords by which ``analyze`` reads data, such as ``pulses``, ``axis``,
            ``time_unit``, ``columns``, ``select``, ``window`` and ``fit_range``.

    Returns:
        S in Hz²/Hz, one-sided, with a 95 % band, at the frequencies that the decays constrain.

    Examples:
        White noise of density S dephases at the rate π²·S, whatever the number of pulses.

        >>> time = np.linspace(1e-6, 30e-6, 12)
        >>> decays = {m: (time, 0.9**m * np.exp(-time / 10e-6)) for m in (1, 4, 16)}
        >>> result = pc.noise_spectrum(decays, model="white", axis="total")
        >>> round(float(result.density[0])), round(result.predict("udd", 8).t2_s * 1e6, 1)
        (10132, 10.0)
    """
    kinds = parse_model(model)
    asked = [make_sequence(name) for name in ([predict] if isinstance(predict, str) else predict)]
    if coherence and offset:
        raise InputError(
            f"{option('coherence', True)} says that the values fall from 1 to 0, which leaves no "
            f"constant for {option('offset', True)} to fit. Keep one of the two."
        )
    found = gather(decays, reading | {"sequence": sequence, "experiment": experiment})
    kept, warnings = with_signal(found.decays, offset=offset)
    kept.sort(key=lambda decay: decay.sequence.pulses)
    warnings += check_decays(kept, free=Smooth in kinds, coherence=coherence)

    outcome = search(_inversion(kept, amplitude=not coherence, offset=offset), kinds, progress)
    estimate = FittedSpectrum.of(outcome)
    runs = constrained(estimate, outcome.best)
    if not runs:
        raise InputError(
            "the decays constrain the spectrum at no frequency: they fall too little, or are lost "
            f"in noise too soon. {WHAT_TO_MEASURE}"
        )
    frequency = np.concatenate(runs)
    bands = tuple((float(run[0]), float(run[-1])) for run in runs)
    density = estimate.spectrum.density(frequency)
    factor = np.exp(estimate.log_half_width(frequency))
    components = tuple(_components(estimate))
    predictions = tuple(predict_t2(estimate, bands, each) for each in asked)
    warnings += check_fit(outcome, kept)
    warnings += check_components(components, bands)
    warnings += [warning for prediction in predictions for warning in prediction.warnings]
    return NoiseSpectrum(
        model="+".join(kind.name for kind in kinds),
        frequency_hz=frozen(frequency),
        density=frozen(density),
        low=frozen(density / factor),
        high=frozen(density * factor),
        bands_hz=bands,
        components=components,
        decays=tuple(_explained(kept, outcome.best)),
        reduced_chi2=outcome.best.reduced_chi2,
        predictions=predictions,
        warnings=tuple(dict.fromkeys([*found.warnings, *warnings])),
        notes=tuple(dict.fromkeys(found.notes)),
        simulated=found.simulated,
        _estimate=estimate,
        _experiment=found.experiment,
    )


def _inversion(decays: Sequence[MeasuredDecay], *, amplitude: bool, offset: bool) -> Inversion:
    bins = Bins.around((decay.sequence, decay.time_s) for decay in decays)
    heights = [np.ptp(d.values) if offset else np.abs(d.values).max() for d in decays]
    errors = [
        np.full(len(decay.values), height) if decay.errors is None else decay.errors
        for decay, height in zip(decays, heights, strict=True)
    ]
    return Inversion(
        bins=bins,
        kernel=np.vstack([bins.kernel(decay.sequence, decay.time_s) for decay in decays]),
        values=np.concatenate([decay.values for decay in decays]),
        owner=np.repeat(np.arange(len(decays)), [len(decay.values) for decay in decays]),
        errors=np.concatenate(errors),
        stated=np.array([decay.errors is not None for decay in decays]),
        amplitude=amplitude,
        offset=offset,
    )


def _components(estimate: FittedSpectrum) -> Iterator[NoiseComponent]:
    spectrum = estimate.spectrum
    for shape, place in spectrum.places():
        own = spectrum.parameters[place]
        if not (values := {key: float(value) for key, value in shape.values(own).items()}):
            continue
        intervals = {}
        for key, slopes in shape.value_gradients(own).items():
            gradient = np.zeros(len(spectrum.parameters))
            gradient[place] = slopes
            value, half = values[key], float(estimate.half_width(gradient))
            if half and key in shape.signed:
                intervals[key] = (value - half, value + half)
            elif half:
                factor = float(np.exp(min(half / value, 30.0)))
                intervals[key] = (value / factor, value * factor)
        yield NoiseComponent(shape=shape.name, values=values, intervals=intervals)


def _explained(decays: Sequence[MeasuredDecay], fit: Posterior) -> Iterator[ExplainedDecay]:
    match = fit.match
    for index, decay in enumerate(decays):
        own = match.problem.owner == index
        chi, decaying, predicted = fit.chi[own], match.decaying[own], match.predicted[own]
        top = int(chi.argmin())
        yield ExplainedDecay(
            **vars(decay),
            predicted=frozen(predicted),
            amplitude=float(decaying[top] * np.exp(min(chi[top], 200.0))),
            offset=float(predicted[top] - decaying[top]) if match.problem.offset else 0.0,
        )
