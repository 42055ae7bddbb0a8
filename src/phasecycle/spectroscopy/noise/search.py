"""Find the best spectrum of a model: starting values, the place of each peak, the smoothness."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice, product

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import softmax

from phasecycle.arrays import Floats
from phasecycle.spectroscopy.noise.shapes import Peak, Smooth, SpectralShape
from phasecycle.spectroscopy.noise.solver import Inversion, Posterior, Spectrum, descend, settle

MAX_LINES = 3
# A line joins the free curve only if it makes the data exp(this) times more probable.
LINE_EVIDENCE = 6.0
_ROUGHNESSES = (0.1, 0.25, 0.6, 1.5, 3.5, 8.0)
_PEAK_WIDTHS = (0.003, 0.015, 0.06, 0.25)
_PEAKS_TRIED = 5
_LEAST_SCORE = 3.5
_MOST_STARTS = 18
_FIRST_NOISE = 0.03


@dataclass(frozen=True, eq=False)
class SearchResult:
    """The end of a search.

    Attributes:
        best: The most probable spectrum.
        covariance: Of its parameters. For a free curve it allows for the unknown smoothness.
        rival_centres: Other frequencies at which a peak would explain the data about as well.
        needless_peak: Whether a peak that was asked for does not make the data more probable.
    """

    best: Posterior
    covariance: Floats
    rival_centres: tuple[float, ...] = ()
    needless_peak: bool = False


def search(
    problem: Inversion,
    kinds: tuple[type[SpectralShape], ...],
    progress: Callable[[float], None] | None = None,
) -> SearchResult:
    """The most probable sum of these kinds of shape."""
    weights = 1 / (problem.errors * np.where(problem.stated, 1, _FIRST_NOISE)[problem.owner])
    empty = Posterior.at(problem, Spectrum(), weights)
    level = _best_factor(empty, problem.kernel.sum(axis=1))
    broad = [kind(problem.bins, level) for kind in kinds if kind is not Peak]
    peak, asked = Peak(problem.bins, level), kinds.count(Peak)
    most = max(asked, MAX_LINES if Smooth in kinds else 0)

    stiff = settle(_best_start(empty, broad) if broad else empty)
    outcome = _loosened(stiff)
    for count in range(most):
        if progress:
            progress((count + 1) / (most + 1))
        # A loose curve bends to imitate a line; a stiff one may leave more than a line can mend.
        least = -np.inf if count < asked else _LEAST_SCORE
        bases = dict.fromkeys([stiff, outcome.best])
        found = [fit for base in bases for fit in _with_peak(base, peak, least)]
        if not found:
            break
        best = max(found, key=lambda fit: fit.evidence)
        stiff = _with_roughness(best, _ROUGHNESSES[0])
        if broad:
            stiff = max(stiff, _restarted(best, broad), key=lambda fit: fit.evidence)
        richer = _loosened(stiff, best)
        gain = richer.best.evidence - outcome.best.evidence
        if count >= asked and gain < LINE_EVIDENCE:
            break
        outcome = replace(
            richer,
            rival_centres=outcome.rival_centres + _rivals(richer.best, found),
            needless_peak=outcome.needless_peak or gain < LINE_EVIDENCE / 2,
        )
    return outcome


def _best_factor(base: Posterior, pattern: Floats) -> float:
    """The multiple of ``pattern`` that is best added to χ, roughly."""
    problem, weights = base.match.problem, base.match.weights
    factors = np.geomspace(0.01, 300, 16) / pattern.max()
    costs = [np.sum(problem.match(base.chi + f * pattern, weights).residuals ** 2) for f in factors]
    return float(factors[np.argmin(costs)])


def _added(base: Posterior, terms: list[tuple[SpectralShape, Floats]]) -> Posterior:
    """``base`` with more terms, which start with equal shares of the best strength."""
    problem = base.match.problem
    patterns = [problem.exponents(Spectrum.of([term]))[0] for term in terms]
    factor = _best_factor(base, np.sum([each / each.mean() for each in patterns], axis=0))
    scaled = [
        (shape, shape.stronger(start, factor / pattern.mean()))
        for (shape, start), pattern in zip(terms, patterns, strict=True)
    ]
    peaks_last = sorted([*base.spectrum.terms(), *scaled], key=lambda t: isinstance(t[0], Peak))
    return Posterior.at(problem, Spectrum.of(peaks_last), base.match.weights)


def _best_start(base: Posterior, shapes: list[SpectralShape]) -> Posterior:
    starts = list(product(*(shape.starts() for shape in shapes)))
    some = starts[:: 1 + len(starts) // (_MOST_STARTS + 1)]
    fits = (descend(_added(base, list(zip(shapes, start, strict=True)))) for start in some)
    return min(fits, key=lambda fit: fit.cost)


def _restarted(fit: Posterior, broad: list[SpectralShape]) -> Posterior:
    """The broad shapes found afresh, now that the peaks no longer mislead them."""
    peaks = Spectrum.of(list(fit.spectrum.terms())[len(broad) :])
    return settle(_best_start(Posterior.at(fit.match.problem, peaks, fit.match.weights), broad))


def _with_roughness(fit: Posterior, roughness: float) -> Posterior:
    first, *others = fit.spectrum.shapes
    if not isinstance(first, Smooth) or first.roughness == roughness:
        return fit
    spectrum = replace(fit.spectrum, shapes=(replace(first, roughness=roughness), *others))
    return settle(Posterior.at(fit.match.problem, spectrum, fit.match.weights))


def _loosened(stiff: Posterior, known: Posterior | None = None) -> SearchResult:
    """Let a free curve bend as far as the evidence asks, and average over how far that is."""
    if not any(isinstance(shape, Smooth) for shape in stiff.spectrum.shapes):
        return SearchResult(stiff, stiff.covariance)
    fits = [stiff]
    for roughness in _ROUGHNESSES[1:]:
        fits.append(_with_roughness(fits[-1], roughness))
        if known and getattr(known.spectrum.shapes[0], "roughness", None) == roughness:
            fits[-1] = max(fits[-1], known, key=lambda fit: fit.evidence)
        if fits[-1].evidence < max(fit.evidence for fit in fits) - 6:
            break
    best = max(fits, key=lambda fit: fit.evidence)
    covariance = np.zeros_like(best.covariance)
    for share, fit in zip(softmax([fit.evidence for fit in fits]), fits, strict=True):
        apart = fit.spectrum.parameters - best.spectrum.parameters
        covariance += share * (fit.covariance + np.outer(apart, apart))
    return SearchResult(best, covariance)


def _with_peak(base: Posterior, peak: Peak, least_score: float) -> list[Posterior]:
    """A fit from each of the most promising places. Every harmonic of the filters has one."""
    starts = list(islice(_promising(base), _PEAKS_TRIED))
    least = max(least_score, starts[0][0] - abs(starts[0][0]) / 2)
    return [
        settle(_added(base, [(peak, peak.at(centre, width))]))
        for score, centre, width in starts
        if score >= least
    ]


def _promising(base: Posterior) -> Iterator[tuple[float, float, float]]:
    """Score, centre and relative width, best first. The score is a line's size over its error."""
    problem = base.match.problem
    bins = problem.bins
    response = base.match.response(problem.kernel[:, bins.fine])
    scored = []
    for width in _PEAK_WIDTHS:
        size = max(1, round(3 * width / bins.resolution))
        stride = max(1, size // 4)
        lines = uniform_filter1d(response, size, axis=1, mode="constant")[:, ::stride]
        shared = base.jacobian.T @ lines
        whole = np.sum(lines**2, axis=0)
        novel = whole - np.sum(shared * (base.covariance @ shared), axis=0)
        scores = base.match.residuals @ lines / np.sqrt(np.abs(novel) + 1e-9 * whole.max() + 1e-300)
        centres = bins.centres[bins.fine][::stride]
        scored += [(score, centre, width) for score, centre in zip(scores, centres, strict=True)]
    taken: list[tuple[float, float]] = []
    for score, centre, width in sorted(scored, reverse=True):
        if all(abs(np.log(centre / c)) > 2 * min(width, w) + 0.02 for c, w in taken):
            taken.append((centre, width))
            yield score, centre, width


def _rivals(best: Posterior, others: list[Posterior]) -> tuple[float, ...]:
    """The centres of the newest peak in those fits that put it elsewhere and are nearly as good."""
    lines = [shape.values(own) for shape, own in best.spectrum.terms() if isinstance(shape, Peak)]
    centres: list[float] = []
    for fit in others:
        *_, (shape, own) = fit.spectrum.terms()
        centre = shape.values(own)["centre_hz"]
        elsewhere = all(abs(centre - at["centre_hz"]) > 2 * at["sigma_hz"] for at in lines)
        new = all(abs(centre / other - 1) > 0.05 for other in centres)
        if elsewhere and new and fit.evidence > best.evidence - 3:
            centres.append(float(centre))
    return tuple(centres)
