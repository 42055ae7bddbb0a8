"""The reasons to distrust a noise spectrum."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import betainc, chdtrc

from phasecycle.errors import InputError, some
from phasecycle.messages import CodedWarning, option, verb
from phasecycle.pathways.leakage import Leak, leak_of
from phasecycle.spectroscopy.noise.decays import WHAT_TO_MEASURE, MeasuredDecay
from phasecycle.spectroscopy.noise.results import NoiseComponent
from phasecycle.spectroscopy.noise.search import SearchResult
from phasecycle.spectroscopy.noise.shapes import Smooth
from phasecycle.spectroscopy.noise.solver import Posterior
from phasecycle.units import format_frequency, format_percent

_P_VALUE = 1e-3
# A misfit below this share of a decay's height is let pass, however clear it is.
_NEGLIGIBLE = 0.005
# Pulses that fill this share of the time weaken the filter's main lobe by 4 %.
_MOST_DUTY = 0.3
_SIZES = ("density", "rms_hz", "centre_hz", "correlation_time_s")


def check_decays(
    decays: Sequence[MeasuredDecay], *, free: bool, coherence: bool
) -> Iterator[CodedWarning]:
    """Refuse decays that cannot give a spectrum, and warn of what may have shaped the others."""
    counts = {decay.sequence.pulses for decay in decays}
    if len(counts) == 1:
        text = (
            f"every decay with signal has m = {min(counts)}, and one number of pulses cannot tell "
            f"which frequencies dephase it. {WHAT_TO_MEASURE}"
        )
        if free:
            raise InputError(text)
        yield CodedWarning("one-pulse-count", f"the model's shape is untested: {text}")
    if coherence and (top := max(np.quantile(decay.values, 0.75) for decay in decays)) > 1.5:
        raise InputError(
            f"{option('coherence', True)} takes the values for exp(−χ), which is at most 1, and "
            f"they reach {top:.3g}. Leave it out, so that each decay has a free amplitude."
        )
    yield from _leaks([decay for decay in decays if decay.sequence.pulses > 1])
    if long := [decay for decay in decays if _duty(decay) > _MOST_DUTY]:
        yield CodedWarning(
            "long-pulses",
            f"the filter functions take a pulse for an instant, but pulses fill up to "
            f"{format_percent(max(map(_duty, long)), 0)} of the time at m = {_counts(long)}. The "
            f"highest frequencies may be off. Leave the shortest times out with "
            f"{option('fit_range')}.",
        )


def _duty(decay: MeasuredDecay) -> float:
    return float(decay.sequence.lengths[1:].sum() / decay.time_s[decay.time_s > 0][0])


def _counts(decays: Sequence[MeasuredDecay]) -> str:
    return some(sorted({decay.sequence.pulses for decay in decays}))


def _leaks(decays: Sequence[MeasuredDecay]) -> Iterator[CodedWarning]:
    if unknown := [decay for decay in decays if not decay.experiment]:
        yield CodedWarning(
            "cycle-unknown",
            f"the phase cycle at m = {_counts(unknown)} is not known. With imperfect pulses, most "
            "cycles let other pathways through, and those would shape the spectrum. Give "
            f"{option('experiment')}.",
        )
    leaks = [(leak_of(d.experiment.design), d) for d in decays if d.experiment]
    if leaky := [decay for leak, decay in leaks if leak > Leak.NONE]:
        effect = (
            "stimulated echoes through, which slow a decay and hide noise"
            if max(leak for leak, _ in leaks) == Leak.STIMULATED
            else "pathways through that filter the noise differently"
        )
        yield CodedWarning(
            "cycle-leaks",
            f"with imperfect pulses the cycle at m = {_counts(leaky)} lets {effect}. That may "
            f"have shaped the spectrum. {verb('audit')} shows by how much, once the spectrum is "
            "written into the experiment; the cogwheel cycle lets nothing through.",
        )


def check_fit(outcome: SearchResult, decays: Sequence[MeasuredDecay]) -> Iterator[CodedWarning]:
    """Warn if the spectrum does not explain the decays, or if another does too."""
    if worst := _misfit(outcome.best, decays):
        free = isinstance(outcome.best.spectrum.shapes[0], Smooth)
        remedy = "Check" if free else f"Try {option('model', 'free')}, or more shapes. Check too"
        yield CodedWarning(
            "decays-not-explained",
            f"the spectrum does not explain the decays: {worst}. Its band is then too narrow. "
            f"{remedy} the time axis, each m, the baseline ({option('offset', True)}) and the "
            "cycle. Strongly coupled nuclei and other non-Gaussian noise have no such spectrum.",
        )
    if outcome.needless_peak:
        yield CodedWarning(
            "peak-not-found",
            "the decays are explained as well with one peak fewer, so the weakest may be noise. "
            f"Leave it out of {option('model')}.",
        )
    elif outcome.rival_centres:
        places = " or ".join(format_frequency(centre) for centre in outcome.rival_centres)
        yield CodedWarning(
            "peak-ambiguous",
            f"a peak at {places} explains the decays about as well. Measure with the pulses "
            "1/(2f) apart for each candidate f.",
        )


def check_components(
    components: Sequence[NoiseComponent], bands: Sequence[tuple[float, float]]
) -> Iterator[CodedWarning]:
    """Warn of a shape that is open by more than a factor of ten, or a peak outside the band."""
    for component in components:
        sizes = (ends for key, ends in component.intervals.items() if key in _SIZES)
        centre = component.values.get("centre_hz", bands[0][0])
        if any(high > 10 * low for low, high in sizes) or not any(
            start <= centre <= stop for start, stop in bands
        ):
            yield CodedWarning(
                "shape-unconstrained",
                f"the decays do not fix the parameters of {component.shape}. Quote the spectrum "
                "over its band and not those, or leave this shape out.",
            )


def _misfit(fit: Posterior, decays: Sequence[MeasuredDecay]) -> str:
    """In words, how the residuals differ from noise; nothing if they do not."""
    problem, residuals, free = fit.match.problem, fit.match.residuals, fit.degrees_of_freedom
    missed = problem.values - fit.match.predicted
    counts = problem.sums(np.ones(len(missed)))
    shares = np.sqrt(problem.sums(missed**2) / counts) / [np.abs(d.values).max() for d in decays]

    # A wrong model leaves neighbours alike, whatever the noise level was taken to be. For noise,
    # a quarter of Durbin and Watson's ratio is close to a beta variable.
    steps = problem.sums(np.append(np.diff(residuals) * (np.diff(problem.owner) == 0), 0.0) ** 2)
    ratios = np.minimum(steps / (4 * problem.sums(residuals**2) + 1e-300), 1.0)
    p_values = betainc((counts - 1) / 2, (counts + 1) / 2, ratios)
    together = betainc(sum(counts - 1) / 2, sum(counts + 1) / 2, ratios @ counts / counts.sum())
    patterned = min(together, len(decays) * p_values.min()) < _P_VALUE

    # Stated errors are seldom exact, so χ² must be large as well as improbable.
    chi2, points = fit.reduced_chi2 or 0.0, free[problem.stated].sum()
    large = chi2 > 2 and chdtrc(points, chi2 * points) < _P_VALUE
    if not (patterned or large) or shares.max() < _NEGLIGIBLE:
        return ""
    worst = int(
        np.argmax(np.where(shares < _NEGLIGIBLE, -np.inf, -p_values if patterned else shares))
    )
    missed_by = f"{decays[worst].label} is missed by {format_percent(shares[worst])} of its height"
    return f"χ² is {chi2:.1f} a point, and {missed_by}" if large else missed_by
