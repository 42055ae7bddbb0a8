"""From counts to weighted means of ⟨σ⟩, with their binomial errors."""

from dataclasses import dataclass

import numpy as np

from phasecycle.arrays import Floats, Ints
from phasecycle.errors import InputError
from phasecycle.qubits.counts.shots import Shots

# The readout must tell |0⟩ from |1⟩ by this many standard errors before we divide by it.
_LEAST_CONTRAST_SIGMAS = 5.0


@dataclass(frozen=True)
class WeightedMean:
    """Σ weight·⟨σ⟩ over the entries of a cycle.

    Attributes:
        value: The sum.
        variance: Its binomial variance.
        slope: How much the variance falls for a unit rise of value².
        least_variance: That of a single contrary shot, so that unanimous shots keep an error.
    """

    value: Floats
    variance: Floats
    slope: Floats
    least_variance: Floats

    def variance_at(self, expected: Floats) -> Floats:
        """The variance had the sum come out as ``expected``.

        A point that is high by chance has a low binomial variance, so weights taken from the
        data pull a fit upwards. Weights taken from the fitted curve do not.
        """
        shifted = self.variance + self.slope * (self.value**2 - expected**2)
        return np.maximum(shifted, self.least_variance)


def weighted_mean(outcomes: Ints, weights: Floats, rows: int) -> WeightedMean:
    """Combine ``outcomes`` (..., entries, 2) with ``weights`` (entries,), each at most 1/rows."""
    shots = outcomes.sum(axis=-1).astype(float)
    sigma = (outcomes[..., 0] - outcomes[..., 1]) / shots
    value = sigma @ weights
    # One shot says nothing of its own spread: suppose that its row is like the cycle's mean.
    typical = rows * weights * value[..., None]
    spread = np.where(shots > 1, (1 - sigma**2) * shots / np.maximum(shots - 1, 1), 1 - typical**2)
    least = np.max((2 * weights / shots) ** 2, axis=-1)
    variance = (np.maximum(spread, 0) / shots) @ weights**2 + least
    return WeightedMean(value, variance, (1 / shots) @ (rows * weights**2) ** 2, least)


@dataclass(frozen=True)
class Readout:
    """The readout turns ⟨σ⟩ into gain·⟨σ⟩ + bias. ``covariance`` is that of (gain, bias)."""

    gain: float
    bias: float
    covariance: Floats

    def correct(self, value: Floats, weight_sum: float) -> Floats:
        """Undo the readout in a weighted sum whose weights add up to ``weight_sum``."""
        return (value - self.bias * weight_sum) / self.gain

    def shared_covariance(self, corrected: Floats, weight_sum: float) -> Floats:
        """The covariance, shape (..., n, n), that the calibration gives n corrected values."""
        slopes = np.stack([corrected, np.full_like(corrected, weight_sum)], axis=-1) / self.gain
        return slopes @ self.covariance @ slopes.swapaxes(-1, -2)


def readout_of(counts: Shots, qubit: int) -> Readout:
    """The calibration of one qubit, or a perfect readout if none was measured."""
    if counts.readout is None:
        return Readout(1.0, 0.0, np.zeros((2, 2)))
    prepared = weighted_mean(counts.readout[qubit][:, None, :], np.ones(1), rows=1)
    mix = np.array([[0.5, -0.5], [0.5, 0.5]])
    gain, bias = mix @ prepared.value
    covariance = mix @ np.diag(prepared.variance) @ mix.T
    if gain < _LEAST_CONTRAST_SIGMAS * np.sqrt(covariance[0, 0]):
        after_0, after_1 = (1 + prepared.value) / 2
        raise InputError(
            f"the readout calibration of qubit {counts.qubits[qubit]} is unusable: it reads 0 in "
            f"{after_0:.0%} of cal0 and {after_1:.0%} of cal1. Check that the two are not "
            "swapped, take more shots, or leave the calibration out."
        )
    return Readout(float(gain), float(bias), covariance)
