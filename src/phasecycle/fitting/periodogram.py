"""Find the waves in values that were sampled evenly or not."""

import math

import numpy as np

from phasecycle.arrays import Floats

_OVERSAMPLING = 8


def highest_cycles(time: Floats) -> float:
    """The Nyquist limit of the typical step of ``time``, which is sorted, in cycles a sweep."""
    steps = np.diff(time)
    steps = np.sort(steps[steps > 0])
    return min(float((time[-1] - time[0]) / steps[len(steps) // 2] / 2), 4.0 * len(time))


def periodogram(time: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Frequencies in cycles a sweep, and |Σ values·exp(2πi·f·t)|² at each.

    Each value goes to its nearest point on a fine, even grid, which one FFT then transforms.
    """
    highest = highest_cycles(time)
    position = (time - time[0]) / (time[-1] - time[0])
    cells = max(round(2 * highest), 1)
    if np.abs(position * cells - np.round(position * cells)).max() > 0.02:
        cells *= 8
    gridded = np.bincount(np.round(position * cells).astype(int), values)
    length = 2 ** math.ceil(math.log2(_OVERSAMPLING * cells))
    cycles = np.arange(int(highest * length / cells) + 1) * cells / length
    return cycles, np.abs(np.fft.rfft(gridded, length)[: len(cycles)]) ** 2


def peaks(cycles: Floats, power: Floats, count: int) -> Floats:
    """The frequencies of up to ``count`` local maxima, the highest first. Never zero, or none."""
    padded = np.append(power, 0.0)
    tops = 1 + np.flatnonzero((padded[1:-1] >= padded[:-2]) & (padded[1:-1] >= padded[2:]))
    return cycles[tops[np.argsort(-power[tops])[:count]]] if len(tops) else cycles[1:2]


def waves(angle: Floats) -> Floats:
    """The cosines and then the sines of ``angle``, as columns."""
    return np.column_stack([np.cos(angle), np.sin(angle)])
