"""Fit many simulated decays at once. The search needs thousands of fits, and no diagnostics."""

from typing import NamedTuple

import numpy as np

from phasecycle.arrays import Complexes, Floats
from phasecycle.errors import InputError
from phasecycle.fitting.decay import fit_decay

# Below this, a simulated signal is rounding error.
NO_SIGNAL = 1e-9
# A decay this much slower than the sweep has not been seen to decay.
_LONGEST_IN_SWEEPS = 1000
_GRID_STEP, _NEWTON_STEPS = 0.2, 6


class Exponentials(NamedTuple):
    """A·exp(−t/T) for each of many signals. Both are NaN where no decay fits."""

    t2_s: Floats
    amplitude: Floats

    def curves(self, time: Floats) -> Floats:
        """The fitted signals, with time as the last axis."""
        return self.amplitude[..., None] * np.exp(-time / self.t2_s[..., None])

    def sensitivity(self, time: Floats) -> Floats:
        """The standard error of T over T, if each point carried a noise of 1."""
        # The fit's derivatives by ln A and ln T are the curve and the curve times t/T.
        weight, x = self.curves(time) ** 2, time / self.t2_s[..., None]
        with np.errstate(all="ignore"):
            mean = np.sum(weight * x, axis=-1, keepdims=True) / weight.sum(axis=-1, keepdims=True)
            error = np.sum(weight * (x - mean) ** 2, axis=-1) ** -0.5
        return np.where(np.isnan(error), np.inf, error)


def fit_exponentials(time: Floats, signals: Floats) -> Exponentials:
    """Least squares with no offset, for real ``signals`` of shape (..., times)."""
    usable = np.abs(signals).max(axis=-1) >= NO_SIGNAL
    values = np.where(usable[..., None], signals, 1.0)
    since = time - time.min()
    slowest, fastest = 1 / (_LONGEST_IN_SWEEPS * time.max()), 10 / since[since > 0].min()
    grid = np.arange(np.log(slowest), np.log(fastest), _GRID_STEP)
    shapes = np.exp(-np.outer(since, np.exp(grid)))
    best = np.abs(values @ (shapes / np.linalg.norm(shapes, axis=0))).argmax(axis=-1)
    usable &= (best > 0) & (best < len(grid) - 1)

    # For a given rate the amplitude is linear, which leaves ln(y·e) − ln(e·e)/2 to maximise.
    rate = np.exp(grid[best])
    bounds = rate * np.exp(-_GRID_STEP), rate * np.exp(_GRID_STEP)
    powers = since[:, None] ** np.arange(3)
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            shape = np.exp(-rate[..., None] * since)
            a, a1, a2 = np.moveaxis(values * shape @ powers, -1, 0)
            b, b1, b2 = np.moveaxis(shape**2 @ powers, -1, 0)
            slope = b1 / b - a1 / a
            bend = a2 / a - (a1 / a) ** 2 - 2 * (b2 / b - (b1 / b) ** 2)
            rate = np.clip(rate + slope / np.abs(bend), *bounds)
        amplitude = a / b * np.exp(rate * time.min())
    usable &= np.isfinite(amplitude)
    return Exponentials(np.where(usable, 1 / rate, np.nan), np.where(usable, amplitude, np.nan))


def t2_with_offset(time: Floats, signal: Floats) -> float:
    """T of A·exp(−t/T) + c, which analyze fits by default. NaN where no decay fits."""
    try:
        t2 = fit_decay(time, signal).time_constant_s
    except InputError:
        return np.nan
    return t2 if 0 < t2 < _LONGEST_IN_SWEEPS * time.max() else np.nan


def phasing(signals: Complexes, decay: Floats) -> Complexes:
    """Factors that make ``signals`` fall along the real axis like ``decay``, as analyze's do."""
    change = decay - decay.mean(axis=-1, keepdims=True)
    return np.exp(-1j * np.angle(np.nansum(signals * change, axis=-1, keepdims=True)))
