"""The random phases that dephasing noise adds between the marks of a schedule.

The phase gained over a time t is φ = 2π·∫δf dt. For the one-sided spectral density S of δf,

    G(t) = ⟨φ²⟩/2 = ∫₀^∞ S(f)·(1 − cos 2πft)/f² df,

and G fixes the covariance of the phases of any two intervals. They are drawn with exactly those
statistics, so there is no time step to converge. A pulse counts as an instant here.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy.special import exprel, sici

from phasecycle.arrays import Floats
from phasecycle.errors import InputError
from phasecycle.experiment.sample import Noise
from phasecycle.simulation.schedule import Schedule, group_close

MAX_CORRELATED_SEGMENTS = 4096
_SERIES_BELOW = 6.0
_VALUES_AT_ONCE = 2**20
_LAGUERRE = np.polynomial.laguerre.laggauss(32)


class Dephasing(ABC):
    """Gaussian noise, as the phases that it adds in the intervals between ``marks``."""

    def __init__(self, marks: Floats) -> None:
        self.intervals = len(marks) - 1

    def phases(self, random: np.random.Generator, count: int) -> Floats:
        """Realisations in radians, shape (intervals, count)."""
        return self.filtered(random.standard_normal((self.intervals, count)))

    @abstractmethod
    def filtered(self, normal: Floats) -> Floats:
        """The realisations that these standard normal numbers make, of the same shape."""

    @abstractmethod
    def variances(self, orders: Floats) -> Floats:
        """The variance of Σ order·phase up to the end of each interval."""


class OrnsteinUhlenbeck(Dephasing):
    """Noise with ⟨δf(0)·δf(t)⟩ = rms²·exp(−t/τc). It has no memory, so it is drawn step by step."""

    def __init__(self, rms: float, correlation_time: float, marks: Floats) -> None:
        super().__init__(marks)
        self._scale = 2 * math.pi * rms * correlation_time
        self._steps = h = np.diff(marks) / correlation_time
        # The variance of a interval's phase, over scale², when δf is known at both of its ends.
        series = h**3 / 6 * (1 - h**2 / 10 + 17 * h**4 / 1680)
        self._bridge = np.where(h < 0.03, series, 2 * h - 4 * np.tanh(h / 2))

    @cached_property
    def _filter(self) -> Floats:
        """A Kalman filter for δf, which makes each phase a prediction plus one new random number.

        For each interval, the matrix that takes the estimate of δf and a standard normal number to
        the next estimate and the phase.
        """
        kept, ends = np.exp(-self._steps), np.tanh(self._steps / 2)
        surprise, gain = np.zeros((2, len(kept)))
        unknown = 1.0
        for k in np.flatnonzero(self._steps > 0):
            a, end, bridge = kept[k], ends[k], self._bridge[k]
            fresh = -math.expm1(-2 * self._steps[k])
            variance = end**2 * ((1 + a) ** 2 * unknown + fresh) + bridge
            surprise[k] = math.sqrt(variance)
            gain[k] = end * (a * (1 + a) * unknown + fresh) / surprise[k]
            unknown = (end**2 * unknown * fresh + bridge * (a**2 * unknown + fresh)) / variance
        predicted = self._scale * ends * (1 + kept)
        return np.column_stack([kept, gain, predicted, self._scale * surprise]).reshape(-1, 2, 2)

    def filtered(self, normal: Floats) -> Floats:
        # One line at a time, which stays in the processor's cache.
        phases, state = np.empty(normal.shape), np.zeros((2, normal.shape[1]))
        for k, step in enumerate(self._filter):
            state[1] = normal[k]
            state = step @ state
            phases[k] = state[1]
        return phases

    def variances(self, orders: Floats) -> Floats:
        lost = -np.expm1(-self._steps)
        own = orders**2 * (self._bridge + 2 * np.tanh(self._steps / 2) * lost)
        shared, memory = np.empty(len(orders)), 0.0
        for k, share in enumerate(orders * lost):
            shared[k] = 2 * share * memory
            memory += share - memory * lost[k]
        return self._scale**2 * np.cumsum(own + shared)


class Correlated(Dephasing):
    """Noise of any spectrum, drawn from the covariance matrix of the intervals' phases."""

    def __init__(self, half_variance: Callable[[Floats], Floats], marks: Floats) -> None:
        super().__init__(marks)
        late, early = np.tril_indices(len(marks), -1)
        lags, index = group_close(marks[late] - marks[early], marks[-1])
        values = np.zeros(len(lags))
        values[lags > 0] = half_variance(lags[lags > 0])
        if not np.isfinite(values).all():
            raise InputError("[sample] noise is too extreme to compute. Check its units.")
        structure = np.zeros((len(marks), len(marks)))
        structure[late, early] = structure[early, late] = values[index]
        self._covariance = -np.diff(np.diff(structure, axis=0), axis=1)
        self._rounding = 1e-14 * values.max() + 1e-300

    @cached_property
    def _factor(self) -> Floats:
        # A narrow spectrum makes the matrix singular, and rounding may then make it indefinite.
        ridge = self._rounding * np.eye(len(self._covariance))
        while True:
            try:
                return np.linalg.cholesky(self._covariance + ridge)
            except np.linalg.LinAlgError:
                ridge *= 10

    def filtered(self, normal: Floats) -> Floats:
        return self._factor @ normal

    def variances(self, orders: Floats) -> Floats:
        earlier = np.tril(self._covariance, -1) @ orders
        return np.cumsum(orders * (2 * earlier + orders * self._covariance.diagonal()))


def make_dephasing(noise: Noise, marks: Floats) -> Dephasing:
    """The statistics of ``noise`` between ``marks``."""
    if noise.rms and noise.correlation_time:
        return OrnsteinUhlenbeck(noise.rms, noise.correlation_time, marks)
    if noise.rms and noise.low_cutoff and noise.high_cutoff:
        band = noise.low_cutoff, noise.high_cutoff
        return Correlated(partial(_power_law, noise.rms, noise.exponent or 0.0, *band), marks)
    table = np.array(noise.frequencies), np.array(noise.density)
    return Correlated(partial(_tabulated, *table), marks)


def standard_normal(seed: list[int], draws: int, spins: int) -> Floats:
    """The random numbers that ``phases`` takes, shape (draws, spins)."""
    if not draws:
        return np.zeros((0, spins))
    return np.random.default_rng(seed).standard_normal((draws, spins))


def dephasing_cost(noise: Noise, schedule: Schedule, spins: int) -> float:
    """Roughly the work, in the kernel's steps, of setting up and of drawing for ``spins``."""
    intervals = len(schedule.stages)
    if noise.correlation_time:
        return 50.0 * intervals * spins
    if intervals > MAX_CORRELATED_SEGMENTS:
        raise InputError(
            f"a power-law or tabulated noise spectrum is limited to {MAX_CORRELATED_SEGMENTS} "
            f"intervals, and this needs {intervals}. Use fewer pulses or readings, or "
            "Ornstein–Uhlenbeck noise."
        )
    lags = min(intervals**2 // 2, (schedule.lattice or MAX_CORRELATED_SEGMENTS**2) + 2 * intervals)
    return (
        200.0 * lags * len(noise.frequencies or range(50))
        + (25 + intervals / 8) * intervals * spins
    )


def _in_pieces(function: Callable[[Floats], Floats], values: Floats, width: int) -> Floats:
    """Map a function that makes ``width`` numbers of each value, in bounded memory."""
    pieces = np.array_split(values, 1 + len(values) * width // _VALUES_AT_ONCE)
    return np.concatenate([function(piece[:, None]) for piece in pieces])


def _power_integral(power: float, low: Floats | float, high: Floats | float) -> Floats:
    """∫ u^power du, without cancellation near power = −1."""
    extent = np.log(np.divide(high, low))
    return (
        np.power(high if power > -1 else low, power + 1) * extent * exprel(-abs(power + 1) * extent)
    )


def _power_law(rms: float, exponent: float, low: float, high: float, times: Floats) -> Floats:
    """G(t): by the cosine's series for small u = 2πft, and up the imaginary axis for large."""
    power = -exponent - 2
    ends = 2 * np.pi * np.outer([low, high], times)
    small, large = np.minimum(ends, _SERIES_BELOW), np.maximum(ends, _SERIES_BELOW)
    integral = _power_integral(power, *large)
    for k in range(1, 22):
        integral -= (-1) ** k / math.factorial(2 * k) * _power_integral(power + 2 * k, *small)
    nodes, weights = _LAGUERRE

    def cosine_tail(u: Floats) -> Floats:
        return np.real(1j * np.exp(1j * u) * (u + 1j * nodes) ** power) @ weights

    tails = [_in_pieces(cosine_tail, end, len(nodes)) for end in large]
    integral -= tails[0] - tails[1]
    level = rms**2 / _power_integral(-exponent, low, high)
    return level * (2 * np.pi * times) ** (exponent + 1) * integral


def _tabulated(frequencies: Floats, density: Floats, times: Floats) -> Floats:
    """G(t) for S = intercept + slope·f on each piece, in sine and cosine integrals."""
    slopes = np.diff(density) / np.diff(frequencies)
    intercepts = density[:-1] - slopes * frequencies[:-1]

    def half_variance(time: Floats) -> Floats:
        u = np.maximum(2 * np.pi * frequencies * time, 1e-100)
        sine, cosine = sici(u)
        flat = 2 * np.pi * time * (sine - 2 * np.sin(u / 2) ** 2 / u)
        series = sum(-((-(u**2)) ** k) / (2 * k * math.factorial(2 * k)) for k in range(1, 7))
        sloped = np.where(u < 0.5, series, np.euler_gamma + np.log(u) - cosine)
        return np.diff(flat) @ intercepts + np.diff(sloped) @ slopes

    return _in_pieces(half_variance, times, len(frequencies))
