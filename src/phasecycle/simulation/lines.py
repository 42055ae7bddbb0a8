"""The distributions that an ensemble is made of, each with an exact grid where it has one.

A pathway depends on the offset f through exp(2πi·f·D), where D is the time that it has spent
dephasing. No D exceeds a known ``reach``, so an even grid with spacing below 1/reach cannot mistake
any pathway for an echo. The same holds for the drive, with the total flip angle as its reach.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from phasecycle.arrays import Floats
from phasecycle.simulation.schedule import group_close

SIGMAS_IN_FWHM = math.sqrt(8 * math.log(2))
# A normal distribution is cut off at 6σ, and its Fourier transform counts as gone at 6.5/σ.
_CUT_OFF = 6.0
_FADED = 6.5
NORMAL_GRID_ERROR = 1e-8
_WIDEST = 2.0**27  # revolutions over the whole sequence, at which a phase is still good to 1e-7
_MOST_LISTED = 2**14
_FOCUS_BINS = 2**13
_WORTH_FOCUSING = 1.5  # the least gain in the density of spins


@dataclass(frozen=True)
class Distribution:
    """One property of the spins.

    Attributes:
        size: The number of nodes in the exact grid; infinite if there is none.
        grid: Makes those nodes and their weights.
        quantile: Turns uniform numbers into samples. None for a list, which is always used whole.
        error: How far the grid may be off.
        focus: Moves uniform numbers to where the signal is, and gives the weights that undo that.
    """

    size: float
    grid: Callable[[], tuple[Floats, Floats]] | None = None
    quantile: Callable[[Floats], Floats] | None = None
    error: float = 0.0
    focus: Callable[[Floats], tuple[Floats, Floats]] | None = None


def listed(values: ArrayLike, weights: ArrayLike | None = None) -> Distribution:
    """Values with the given weights, in any scale, or with equal ones."""
    nodes = np.atleast_1d(np.asarray(values, dtype=float))
    shares = np.ones(len(nodes)) if weights is None else np.divide(weights, np.max(weights))
    return Distribution(len(nodes), lambda: (nodes, shares / shares.sum()))


def focused(line: Distribution, envelopes: Callable[[Floats], Floats]) -> Distribution:
    """``line``, sampled for importance: an equal share of the spins follows each envelope.

    ``envelopes`` gives, for each quantity that is wanted, roughly how much a spin adds to it. A
    poor guess costs precision and brings no bias.
    """
    if line.quantile is None:
        return line
    edges = np.linspace(0, 1, _FOCUS_BINS + 1)
    sizes = envelopes(line.quantile((edges[:-1] + edges[1:]) / 2))
    density = (sizes / sizes.mean(axis=1, keepdims=True)).mean(axis=0)
    if not density.max() > _WORTH_FOCUSING:
        return line
    cumulative = np.append(0.0, density.cumsum()) / _FOCUS_BINS

    def focus(uniform: Floats) -> tuple[Floats, Floats]:
        bins = np.minimum(np.searchsorted(cumulative, uniform, side="right"), _FOCUS_BINS) - 1
        return edges[bins] + (uniform - cumulative[bins]) / density[bins], 1 / density[bins]

    return replace(line, focus=focus)


def uniform(period: int) -> Distribution:
    """A whole period of a trigonometric polynomial whose degree is also ``period``."""
    size = period + 1
    return Distribution(size, listed(np.arange(size) * period / size).grid, lambda u: u * period)


def normal_fade(sigma: float) -> float:
    """The reach beyond which a normal distribution has dephased a pathway."""
    return _FADED / (2 * math.pi * sigma)


def normal(mean: float, sigma: float, reach: float) -> Distribution:
    """A normal distribution, under the trapezoid rule."""
    return _bell(mean, sigma, 1 / (reach + normal_fade(sigma)))


def _bell(mean: float, sigma: float, step: float) -> Distribution:
    half = math.ceil(_CUT_OFF * sigma / step)

    def grid() -> tuple[Floats, Floats]:
        nodes = np.arange(-half, half + 1) * step
        weights = np.exp(-0.5 * (nodes / sigma) ** 2)
        return mean + nodes, weights / weights.sum()

    return Distribution(2 * half + 1, grid, lambda u: mean + sigma * ndtri(u), NORMAL_GRID_ERROR)


def incommensurate(spans: Floats) -> Distribution:
    """Offsets that dephase every pathway with D ≠ 0, for intervals with no common unit.

    A grid of any step has false echoes at the multiples of 1/step. If the values of D are few
    enough to list, a step is sought that puts none of them near one, and a bell-shaped weight
    makes those echoes narrow. Otherwise offsets can only be drawn from a very wide range.
    """
    wide = Distribution(math.inf, None, lambda u: u * _WIDEST)
    found = _safe_step(tuple(spans.tolist()))
    if found is None:
        return wide
    step, clearance = found
    sigma = step * _FADED / (2 * math.pi * clearance)
    return replace(_bell(0.0, sigma, step), quantile=wide.quantile) if sigma < _WIDEST else wide


@lru_cache(64)
def _safe_step(spans: tuple[float, ...]) -> tuple[float, float] | None:
    """A step, and the least distance of any step·D ≠ 0 from a whole number."""
    wound = np.zeros(1)
    for span in spans:
        wound = group_close(np.abs(np.concatenate([wound - span, wound, wound + span])), 100.0)[0]
        if len(wound) > _MOST_LISTED:
            return None
    wound = wound[1:]
    steps = np.random.default_rng(0).uniform(1, 2, 256) / wound[0]
    clearances = [np.abs((step * wound + 0.5) % 1 - 0.5).min() for step in steps]
    return float(steps[np.argmax(clearances)]), float(max(clearances))


def lorentzian(centre: float, fwhm: float) -> Distribution:
    """A Lorentzian, whose tails are too heavy for a grid unless it can be :func:`wrapped`."""
    return Distribution(math.inf, None, lambda u: centre + fwhm / 2 * np.tan(np.pi * (u - 0.5)))


def wrapped(line: Distribution, centre: float, decay: Floats, unit: float) -> Distribution:
    """A symmetric line folded into one period, for when every D is a multiple of ``unit``.

    ``decay`` is the line's free induction decay at 0, 1, 2, ... units, up to the largest D.
    """
    size = 2 * len(decay) - 1
    nodes = centre + np.arange(size) / (size * unit)
    return Distribution(size, lambda: (nodes, np.fft.irfft(decay, size)), line.quantile)


def tabulated(frequencies: Floats, density: Floats) -> Distribution:
    """A density that is linear between the given points."""
    density = density / density.max()
    widths = np.diff(frequencies)
    areas = np.append(0.0, np.cumsum(widths * (density[:-1] + density[1:]) / 2))

    def quantile(u: Floats) -> Floats:
        piece = np.searchsorted(areas, u * areas[-1]) - 1
        area, start = u * areas[-1] - areas[piece], density[piece]
        slope = (density[piece + 1] - start) / widths[piece]
        end = np.sqrt(np.maximum(start**2 + 2 * slope * area, 0.0))
        return frequencies[piece] + 2 * area / (start + end)

    return Distribution(math.inf, None, quantile)
