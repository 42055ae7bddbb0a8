"""Find the dips in a noisy spectrum, on a background that may slope or decay."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks, peak_widths

from phasecycle.arrays import Floats

FEWEST_POINTS = 7
# In data with no noise, a dip must reach this share of the deepest, and of the signal.
_OF_DEEPEST, _OF_SIGNAL = 0.02, 0.002
# A dip has faded this many of its widths beyond the points at which it is half as deep.
_MARGIN = 0.75
# An inverted signal is 2 deep. Far beyond that, the background has been taken off the data.
_DEEPEST = 3
_FOOT = 0.25
_MAD_TO_SIGMA = 1.4826


@dataclass(frozen=True)
class Shape:
    """A dip's centre and full width at half depth, and its depth over the signal beside it."""

    centre: float
    width: float
    depth: float


@dataclass(frozen=True)
class _Peak:
    """A maximum: its point, its prominence, and the points at which it has fallen by half."""

    top: int
    prominence: float
    left: float
    right: float
    smoothing: float


def dip_direction(spacing: Floats, signal: Floats) -> str:
    """Whether the signal goes ``down`` or ``up`` in a dip, which depends on how it was read out.

    Narrow dips skew the values. Wide ones do not, but they leave the ends of the sweep out. With no
    sign of either, a dip goes towards zero.
    """
    rest = signal - Polynomial.fit(spacing, signal, 3)(spacing)
    views = rest, gaussian_filter1d(rest, len(rest) / 50)
    lean = max((np.mean(view**3) / (np.std(view) ** 3 or 1.0) for view in views), key=abs)
    if abs(lean) < 1:
        few = max(2, len(signal) // 20)
        ends = signal[:few].mean(), signal[-few:].mean()
        rest = signal - np.interp(spacing, spacing[[0, -1]], ends)
        is_wide = np.abs(rest).max() > max(abs(ends[1] - ends[0]), 5 * _noise(signal, None))
        lean = np.sum(rest**3) if is_wide else -np.median(signal)
    return "up" if lean > 0 else "down"


def find_dips(
    spacing: Floats, signal: Floats, errors: Floats | None, direction: str, pulses: int | None
) -> list[Shape]:
    """The dips that noise would not make, each with its side lobes. ``spacing`` rises."""
    height = signal if direction == "up" else -signal
    noise = _noise(signal, errors)
    peaks = _peaks(height, noise, [])
    # A slope hides shallow dips. Wide ones are not sought so: a curved background mimics them.
    if (background := _background(spacing, height, noise)) is not None:
        more = _peaks(height - background + np.median(height), noise, peaks)
        peaks += [peak for peak in more if peak.right - peak.left < len(height) / 5]
    groups = _grouped(peaks, spacing, height, pulses)
    return sorted((_shape(g, peaks, spacing, height) for g in groups), key=lambda s: s.centre)


def detection_limit(signal: Floats, errors: Floats | None) -> float:
    """The depth, over the signal, of a dip one point wide that is almost always found."""
    least = max(_span(len(signal)) * _noise(signal, errors), _floor(signal))
    return least / level if (level := abs(float(np.median(signal)))) else math.inf


def _span(points: float) -> float:
    """How many standard deviations this many independent points of noise very seldom span."""
    return 2 * math.sqrt(2 * math.log(points + 1)) + 1.5


def _floor(signal: Floats) -> float:
    return float(max(_OF_DEEPEST * np.ptp(signal), _OF_SIGNAL * np.abs(signal).max()))


def _background(spacing: Floats, height: Floats, noise: float) -> Floats | None:
    """A cubic through the points outside the peaks, if it describes most of them."""
    kept = np.ones(len(height), dtype=bool)
    for _ in range(8):
        if kept.sum() < max(len(height) / 2, 2 * FEWEST_POINTS):
            return None
        curve = Polynomial.fit(spacing[kept], height[kept], 3)(spacing)
        scatter = float(np.std((height - curve)[kept]))
        kept = gaussian_filter1d(height - curve, 1) <= max(scatter, noise)
    return curve if scatter < 1.3 * noise else None


def _noise(signal: Floats, errors: Floats | None) -> float:
    """The noise of one point: as stated, unless the points scatter by more."""
    scatter = _MAD_TO_SIGMA * np.median(np.abs(np.diff(signal, 2))) / math.sqrt(6)
    if errors is not None:
        return max(float(scatter), float(np.median(errors)))
    # A scatter that rests on few points may be too low by chance.
    return float(scatter) * (1 + 2 / math.sqrt(len(signal)))


def _peaks(height: Floats, noise: float, known: list[_Peak]) -> list[_Peak]:
    """New prominent maxima: of the points as they are, and then of ever smoother curves."""
    count, peaks = len(height), list(known)
    for smoothing in (0, *2 ** np.arange(math.floor(math.log2(count / 12)) + 1)):
        smooth = gaussian_filter1d(height, smoothing) if smoothing else height
        averaged = max(1.0, 2 * math.sqrt(math.pi) * smoothing)
        least = max(_span(count / averaged) * noise / math.sqrt(averaged), _floor(height))
        tops, about = find_peaks(smooth, prominence=least)
        found = zip(tops, about["prominences"], *peak_widths(smooth, tops)[2:], strict=True)
        peaks += [
            _Peak(top, prominence, left, right, smoothing)
            for top, prominence, left, right in found
            if not any(left <= p.top <= right or p.left <= top <= p.right for p in peaks)
        ]
    return peaks[len(known) :]


def _grouped(
    peaks: list[_Peak], spacing: Floats, height: Floats, pulses: int | None
) -> list[list[_Peak]]:
    """Join each side lobe, and each part of a saturated dip, to the deeper peak beside it."""
    points, depth = np.arange(len(spacing)), height - np.quantile(height, 0.1)

    def are_neighbours(peak: _Peak, deeper: _Peak) -> bool:
        ends = np.interp([[each.left, each.right] for each in (peak, deeper)], points, spacing)
        reach = 3 * np.diff(ends).max()
        if pulses:  # Lobes are at most 2·spacing/m apart, and the first lies 1.5 of them out.
            reach = min(reach, 3.5 * spacing[deeper.top] / pulses)
        inside = deeper.left <= peak.top <= deeper.right
        return bool(inside or abs(spacing[peak.top] - spacing[deeper.top]) <= reach)

    groups: list[list[_Peak]] = []
    for peak in sorted(peaks, key=lambda peak: -height[peak.top]):
        homes = [group for group in groups if any(are_neighbours(peak, each) for each in group)]
        if not homes:
            groups.append([peak])
            continue
        homes[0].append(peak)
        # Two dips with a peak between them that is almost as deep are the wings of one.
        for other in homes[1:]:
            if depth[peak.top] > depth[other[0].top] / 2:
                homes[0] += other
                groups.remove(other)
    return groups


def _shape(group: list[_Peak], peaks: list[_Peak], spacing: Floats, height: Floats) -> Shape:
    outside, others = np.ones(len(spacing), dtype=bool), np.zeros(len(spacing), dtype=bool)
    for peak in peaks:
        margin = _MARGIN * (peak.right - peak.left)
        outside[max(0, math.ceil(peak.left - margin)) : int(peak.right + margin) + 1] = False
        others[math.ceil(peak.left) : int(peak.right) + 1] |= peak not in group
    outside[[0, -1]] = True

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
    # The centre is that of the area above the dip's foot, short of any other dip.
    above = depth - _FOOT * deepest
    beyond = np.flatnonzero((above < 0) | others)
    start = beyond[beyond < min(first + 1, main.top)].max(initial=-1)
    stop = beyond[beyond > max(last - 1, main.top)].min(initial=len(points))
    steps = np.minimum(*(np.pad(np.diff(spacing), pad, "edge") for pad in ((0, 1), (1, 0))))
    steps *= (points > start) & (points < stop)
    level = abs(background[main.top])
    return Shape(
        float(np.average(spacing, weights=np.maximum(above, 1e-9 * deepest) * steps)),
        float(max(steps[depth >= deepest / 2].sum(), steps[main.top])),
        float(deepest / level) if deepest < _DEEPEST * level else math.nan,
    )
