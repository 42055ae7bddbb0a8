"""The uncertainty of a spectrum, and the frequencies at which the data constrain it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from phasecycle.arrays import Floats
from phasecycle.spectroscopy.noise.filters import Bins
from phasecycle.spectroscopy.noise.search import SearchResult
from phasecycle.spectroscopy.noise.solver import Posterior, Spectrum

CONFIDENCE = 0.95
_STEP = 0.04
# The data see a frequency if they would notice a change of S by _SEEN over half an octave there.
_HALF_OCTAVE_SIGMA, _SEEN = 0.15, 0.25
# The band ends where its half-width in log S passes _TIGHT or, for noisy data, its median.
# Between those ends, it is shown wherever it is narrower than _LOOSE.
_TIGHT, _LOOSE = 0.15, math.log(2.5)


@dataclass(frozen=True, eq=False)
class FittedSpectrum:
    """A fitted spectrum at every frequency, with the covariance of its parameters.

    Attributes:
        reach: The half-width of an interval, in standard errors.
    """

    bins: Bins
    spectrum: Spectrum
    covariance: Floats
    reach: float

    @classmethod
    def of(cls, outcome: SearchResult) -> "FittedSpectrum":
        """What is kept of a search."""
        best = outcome.best
        reach = stdtrit(max(best.degrees_of_freedom.sum(), 1.0), (1 + CONFIDENCE) / 2)
        return cls(best.match.problem.bins, best.spectrum, outcome.covariance, float(reach))

    def half_width(self, gradient: Floats) -> Floats:
        """That of the interval of each quantity, given its derivatives along the last axis."""
        return self.reach * np.sqrt(np.abs(np.sum((gradient @ self.covariance) * gradient, -1)))

    def log_half_width(self, frequency: Floats) -> Floats:
        """That of log S."""
        density = self.spectrum.density(frequency)
        relative = self.half_width(self.spectrum.gradient(frequency) / (density[:, None] + 1e-300))
        return np.where(density > 1e-200, np.minimum(relative, 50.0), 50.0)

    def frequencies(self) -> Floats:
        """Enough frequencies to show every feature, from end to end."""
        low, high = self.bins.edges[[0, -1]]
        even = np.geomspace(low, high, int(math.log(high / low) / _STEP))
        own = (shape.landmarks(parameters) for shape, parameters in self.spectrum.terms())
        frequency = np.unique(np.concatenate([even, *own]))
        return frequency[(frequency >= low) & (frequency <= high)]


def constrained(estimate: FittedSpectrum, fit: Posterior) -> list[Floats]:
    """Each unbroken run of frequencies at which the data fix the spectrum.

    A shape's band is narrow even where no filter passes anything, so width alone does not tell.
    """
    frequency, centres = estimate.frequencies(), estimate.bins.centres
    # Beyond the narrow bins only the total of the noise tells, and not where it lies.
    frequency = frequency[frequency <= estimate.bins.edges[estimate.bins.fine.stop]]
    bumps = np.exp(-((np.log(np.divide.outer(centres, frequency)) / _HALF_OCTAVE_SIGMA) ** 2) / 2)
    changes = fit.match.problem.kernel @ (bumps * estimate.spectrum.density(centres)[:, None])
    seen = np.linalg.norm(fit.match.response(changes), axis=0) > 1 / _SEEN
    width = np.where(seen, estimate.log_half_width(frequency), np.inf)
    if width.min() > _LOOSE:
        return []
    (tight,) = np.nonzero(width <= max(_TIGHT, np.median(width[width <= _LOOSE])))
    kept = tight[0] + np.flatnonzero(width[tight[0] : tight[-1] + 1] <= _LOOSE)
    runs = np.split(frequency[kept], 1 + np.flatnonzero(np.diff(kept) > 1))
    return [run for run in runs if len(run) > 1]
