"""From an echo transient or an FID to one value: a window, a baseline and a frequency."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from phasecycle.arrays import Complexes, Floats

ECHO_EDGE = 0.3  # of the peak; near the best signal-to-noise
FID_EDGE = 0.5  # shorter, because a drift of the frequency turns an FID's late part
_MOST_TRACES = 64
_FEW_SAMPLES = 32
_SECOND_SIGNAL = 0.1  # of the first; less moves a time constant by a per cent or two


@dataclass(frozen=True)
class Window:
    """How each transient becomes one value. Ranges are of sample numbers.

    Attributes:
        samples: The samples that are averaged.
        baseline: The samples whose mean is subtracted first, if any.
        frequency: Cycles per sample that are taken off. Zero integrates the transient as it is;
            any other value reads that point of its spectrum.
    """

    samples: range
    baseline: range | None
    frequency: float

    def weights(self, length: int) -> Complexes | Floats:
        """Factors whose sum with a transient is its value."""
        inside = np.array(self.samples)
        weights = np.zeros(length, complex if self.frequency else float)
        rotation = np.exp(-2j * np.pi * self.frequency * (inside - inside[0]))
        weights[inside] = (rotation if self.frequency else 1.0) / len(inside)
        if self.baseline:
            weights[np.array(self.baseline)] -= weights.sum() / len(self.baseline)
        return weights


def changing_shape(traces: Complexes) -> tuple[Complexes, bool]:
    """The shape that changes most across ``traces`` (traces × samples), and whether it is alone.

    Whatever all traces have in common, such as an offset or the ringing after a pulse, drops out.
    """
    traces = traces[np.isfinite(traces).all(axis=1)]
    if len(traces) == 0:
        return np.ones(traces.shape[1], complex), True
    change = traces - traces.mean(axis=1, keepdims=True)
    if len(change) > 1:
        change -= change.mean(axis=0)
    change = _grouped(change, _MOST_TRACES)
    _, strengths, shapes = np.linalg.svd(change, full_matrices=False)
    shape = shapes[0] - _level(shapes[0].real) - 1j * _level(shapes[0].imag)
    if len(strengths) < 5:  # too few to tell what noise would give
        return shape, bool(np.all(strengths[1:] <= strengths[0] / 2))
    # Noise gives many shapes of nearly one strength, and a signal stands above them.
    above_noise = 2.5 * strengths[min(len(strengths) // 2, 8)]
    if strengths[0] > above_noise:
        return shape, bool(strengths[1] <= max(above_noise, _SECOND_SIGNAL * strengths[0]))
    # The signal is weak, or it moves. White noise has six times its own power in the second
    # difference, and a moving echo has little.
    smooth = np.sum(np.abs(change) ** 2) > np.sum(np.abs(np.diff(change, 2)) ** 2) / 2
    visible = np.abs(shape).max() > 6 * np.median(np.abs(shape))
    return shape if visible else _strongest_burst(_grouped(change, 8)), not smooth


def fills_record(traces: Complexes) -> bool:
    """Whether the record holds only the top of the echo, so that no part of it is baseline.

    A few dozen samples leave no room for a baseline. In a longer record, a level that changes is
    more likely a drift under the echo, unless it has the rounded shape of an echo's top itself.
    """
    traces = traces[np.isfinite(traces).all(axis=1)]
    if len(traces) < 4 or traces.shape[1] < 2:
        return False
    traces = _grouped(traces, _MOST_TRACES)
    height = np.abs(np.linalg.svd(traces - traces.mean(axis=0), full_matrices=False)[2][0])
    if len(height) <= _FEW_SAMPLES:
        return bool(height.min() > 0.3 * height.max())
    eighths = np.array([part.mean() for part in np.array_split(height, 8)])
    rounded = np.all(np.diff(eighths, 2) < 0) and max(eighths[[0, -1]]) < 0.98 * eighths.max()
    return bool(rounded and eighths.min() > 0.5 * eighths.max())


def _grouped(traces: Complexes, most: int) -> Complexes:
    """Add up neighbours, leaving the noise of each trace as it was."""
    groups = np.array_split(traces, min(most, len(traces)))
    return np.array([group.sum(axis=0) / np.sqrt(len(group)) for group in groups])


def _level(trace: Floats) -> float:
    """Where there is no signal. The ends have a say, since an echo may fill most of the record."""
    end = max(1, len(trace) // 8)
    return float(np.median([np.median(part) for part in (trace, trace[:end], trace[-end:])]))


def _strongest_burst(traces: Complexes) -> Complexes:
    """The stretch of one frequency that holds most power: a signal too weak to show by itself."""
    length = traces.shape[1]
    best, shape = 0.0, np.ones(length, complex)
    for width in (1 << bits for bits in range(1, length.bit_length() - 1)):
        step = max(1, width // 4)
        pieces = (sliding_window_view(trace, width)[::step] for trace in traces)
        power = (
            np.asarray(sum(np.abs(scipy.fft.fft(piece, 2 * width)) ** 2 for piece in pieces))
            / width
        )
        if power.max() > best:
            place, line = np.unravel_index(np.argmax(power), power.shape)
            inside = place * step + np.arange(width)
            best, shape = power.max(), np.zeros(length, complex)
            shape[inside] = np.exp(1j * np.pi * line * inside / width)
    return shape


def find_samples(shape: Complexes, *, edge: float) -> range:
    """The stretch around the peak where the signal stays above ``edge`` times its height."""
    rough = _above(shape, edge, smoothing=len(shape) // 100)
    if len(rough) // 8 >= len(shape) // 100:
        return rough
    # The signal is short against the record, so that much smoothing has widened it.
    return _above(shape, edge, smoothing=len(rough) // 8, within=rough)


def _above(shape: Complexes, edge: float, *, smoothing: int, within: range | None = None) -> range:
    envelope = scipy.ndimage.uniform_filter1d(np.abs(shape), max(1, smoothing), mode="nearest")
    within = within or range(len(shape))
    peak, floor = within[int(np.argmax(envelope[within]))], float(np.quantile(envelope, 0.1))
    # A floor under half the peak is noise. Above that, the signal fills the record.
    floor *= floor < envelope[peak] / 2
    low = np.flatnonzero(envelope - floor < edge * (envelope[peak] - floor))
    return range(max(low[low < peak], default=-1) + 1, min(low[low > peak], default=len(shape)))


def find_baseline(shape: Complexes, samples: range, *, fid: bool) -> range | None:
    """The quieter end of the record, if one lies well clear of the window."""
    length, margin = len(shape), len(samples) // 2
    ends = (
        range(min(length // 4, samples.start - margin)),
        range(max(length - length // 4, samples.stop + margin), length),
    )
    # What precedes an FID is the digital filter's silence, which has no offset.
    usable = [end for end in ends[fid:] if len(end) >= max(2, len(samples) // 4)]
    return min(usable, key=lambda end: np.mean(np.abs(shape[end]) ** 2), default=None)


def find_frequency(shape: Complexes, samples: range) -> float:
    """The peak of the spectrum in cycles per sample, or zero if little is gained by it."""
    inside = shape[samples]
    spectrum = np.abs(scipy.fft.fft(inside, scipy.fft.next_fast_len(16 * len(inside))))
    peak = int(np.argmax(spectrum))
    return (
        float(scipy.fft.fftfreq(len(spectrum))[peak]) if spectrum[peak] > 1.2 * spectrum[0] else 0.0
    )
