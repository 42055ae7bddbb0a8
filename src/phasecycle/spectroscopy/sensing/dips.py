"""Find the dips in a noisy spectrum, on a background that may slope or decay."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks, peak_widths

from phasecycle.arrays import Floats

FEWEST_POINTS = 7
# In data with no noise, a dip must reach this share of the deepest, and of the signal.
_OF_DEEPEST, _OF_SIGNAL = 0.02, 0.002
_MAD_TO_SIGMA = 1.4826


@dataclass(frozen=True)
class Shape:
    """A dip's centre and full width at half depth, and its depth over the signal beside it."""

    centre: float
    width: float
    depth: float


@dataclass
class _Peak:
    """A maximum: its point, its prominence, and the points at which it has fallen by half."""

    top: int
    prominence: float
    left: float
    right: float
    smoothing: float


def dip_direction(signal: Floats) -> str:
    """Whether the signal goes ``down`` or ``up`` in a dip, which depends on how it was read out.

    Narrow dips skew the values. Dips that fill half the sweep do not, but they leave its ends out.
    """
    points = np.linspace(-1, 1, len(signal))
    rest = signal - np.polyval(np.polyfit(points, signal, 2), points)
    if abs(skew := np.mean(rest**3) / (np.std(rest) ** 3 or 1.0)) > 1:
        return "up" if skew > 0 else "down"
    few = max(2, len(signal) // 20)
    ends = np.linspace(signal[:few].mean(), signal[-few:].mean(), len(signal))
    return "up" if np.sum((signal - ends) ** 3) > 0 else "down"


def find_dips(
    spacing: Floats, signal: Floats, errors: Floats | None, direction: str, pulses: int | None
) -> list[Shape]:
    """The dips that noise would not make, each with its side lobes. ``spacing`` rises."""
    height = signal if direction == "up" else -signal
    peaks = _peaks(height, _noise(signal, errors))
    groups = _grouped(peaks, spacing, height, pulses)
    outside = np.ones(len(signal), dtype=bool)
    for peak in peaks:
        margin = (peak.right - peak.left) / 3
        outside[max(0, math.ceil(peak.left - margin)) : int(peak.right + margin) + 1] = False
    outside[[0, -1]] = True
    return sorted((_shape(g, spacing, height, outside) for g in groups), key=lambda s: s.centre)


def _noise(signal: Floats, errors: Floats | None) -> float:
    """The noise of one point: as stated, unless the points scatter by more."""
    scatter = _MAD_TO_SIGMA * np.median(np.abs(np.diff(signal, 2))) / math.sqrt(6)
    if errors is not None:
        return max(float(scatter), float(np.median(errors)))
    # A scatter that rests on few points may be too low by chance.
    return float(scatter) * (1 + 2 / math.sqrt(len(signal)))


def _peaks(height: Floats, noise: float) -> list[_Peak]:
    """Prominent maxima: of the points as they are, and then of ever smoother curves."""
    count, peaks = len(height), list[_Peak]()
    floor = max(_OF_DEEPEST * np.ptp(height), _OF_SIGNAL * np.abs(height).max())
    for smoothing in (0, *2 ** np.arange(math.floor(math.log2(count / 12)) + 1)):
        smooth = gaussian_filter1d(height, smoothing) if smoothing else height
        averaged = max(1.0, 2 * math.sqrt(math.pi) * smoothing)
        # Noise alone spans about twice √(2·ln n) standard deviations over n independent points.
        span = 2 * math.sqrt(2 * math.log(count / averaged + 1)) + 1.5
        least = max(span * noise / math.sqrt(averaged), floor)
        tops, about = find_peaks(smooth, prominence=least)
        lefts, rights = peak_widths(smooth, tops)[2:]
        peaks += [
            _Peak(top, prominence, left, right, smoothing)
            for top, prominence, left, right in zip(
                tops, about["prominences"], lefts, rights, strict=True
            )
            if not any(left <= p.top <= right or p.left <= top <= p.right for p in peaks)
        ]
    return peaks


def _grouped(
    peaks: list[_Peak], spacing: Floats, height: Floats, pulses: int | None
) -> list[list[_Peak]]:
    """Join each side lobe, and each part of a saturated dip, to the deeper peak beside it."""
    points = np.arange(len(spacing))
    groups: list[list[_Peak]] = []
    for peak in sorted(peaks, key=lambda peak: -height[peak.top]):

        def is_beside(other: _Peak, peak: _Peak = peak) -> bool:
            left, right = np.interp([other.left, other.right], points, spacing)
            reach = 3 * (right - left)
            if pulses:  # Lobes are at most 2·spacing/m apart, and the first lies 1.5 of them out.
                reach = min(reach, 3.5 * spacing[other.top] / pulses)
            inside = other.left <= peak.top <= other.right
            return inside or abs(spacing[peak.top] - spacing[other.top]) <= reach

        if home := next((group for group in groups if any(map(is_beside, group))), None):
            home.append(peak)
        else:
            groups.append([peak])
    return groups


def _shape(group: list[_Peak], spacing: Floats, height: Floats, outside: Floats) -> Shape:
    main = group[0]
    first, last = min(peak.left for peak in group), max(peak.right for peak in group)
    points, few = np.arange(len(spacing)), max(3, round((main.right - main.left) / 2))
    flanks = (
        np.flatnonzero(outside & (points <= first))[-few:],
        np.flatnonzero(outside & (points >= last))[:few],
    )
    places, levels = ([np.median(each[flank]) for flank in flanks] for each in (spacing, height))
    background = np.interp(spacing, places, levels)
    depth = height - background
    deepest = (gaussian_filter1d(depth, main.smoothing / 2) if main.smoothing else depth)[main.top]
    deepest = deepest if deepest > 0 else main.prominence
    between = (points >= flanks[0][-1]) & (points <= flanks[1][0])
    core = between & (depth >= deepest / 2) | (points == main.top)
    steps = np.minimum(*(np.pad(np.diff(spacing), pad, "edge") for pad in ((0, 1), (1, 0))))
    weights = np.maximum(depth[core], 1e-9 * deepest) * steps[core]
    level = abs(background[main.top])
    return Shape(
        float(np.average(spacing[core], weights=weights)),
        float(steps[core].sum()),
        float(deepest / level) if level else math.nan,
    )
