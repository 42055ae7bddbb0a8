"""Follow a line whose frequency drifts along the sweep, as that of an unlocked magnet does.

At the start of an FID, or the top of an echo, the signal is the area of the line wherever it lies.
Each transient is read at its own frequency, over as long a window as still agrees with that point.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from phasecycle.analysis import transients
from phasecycle.arrays import Complexes, Floats

_MOST_VALUES = 2**21
_TOLERANCE = 0.003  # of the signal


@dataclass(frozen=True, eq=False)
class Drift:
    """A window, each transient's frequency in cycles per sample, and the sample of zero phase."""

    samples: range
    frequencies: Floats
    origin: float

    def weights(self, length: int) -> Complexes:
        """Factors whose sum with each transient is its value, shape (transients, length)."""
        weights = np.zeros((len(self.frequencies), length), complex)
        delays = np.array(self.samples) - self.origin
        weights[:, self.samples] = np.exp(-2j * np.pi * np.outer(self.frequencies, delays))
        weights /= len(self.samples)
        return weights


def find_drift(traces: Complexes, *, fid: bool, delay: float) -> Drift | None:
    """How to read ``traces`` (transients × samples), if their frequencies differ."""
    if len(traces) < 3 or not traces.imag.any() or not np.isfinite(traces).all():
        return None
    quiet = traces[:, -max(1, traces.shape[1] // 4) :] if fid else traces
    traces = traces - (np.median(quiet.real, axis=1) + 1j * np.median(quiet.imag, axis=1))[:, None]
    envelope = np.sqrt(np.mean(np.abs(traces) ** 2, axis=0))
    samples = transients.find_samples(envelope, edge=transients.ECHO_EDGE)
    if fid:
        samples = range(max(samples.start, math.ceil(delay)), samples.stop)
    if len(samples) < 8 or len(samples) * len(traces) > _MOST_VALUES:
        return None
    part = traces[:, samples]
    frequencies = _frequencies(part)
    still = _still(part, frequencies)
    steady, followed = _one_shape(part), _one_shape(still)
    # A filter may have damped the noise at the end of the record, or smoothed it throughout.
    rough = float(np.median(np.abs(np.diff(still, 2)) ** 2)) / (6 * math.log(2))
    noise = max(rough, min(float(np.mean(quarter**2)) for quarter in np.array_split(envelope, 4)))
    unexplained = np.sum(np.abs(part) ** 2) - steady - noise * part.size
    # Even in noise, the best of many frequencies gains something.
    by_luck = noise * len(part) * math.log(len(samples))
    if followed - steady <= max(unexplained / 3, by_luck, _TOLERANCE * steady):
        return None
    if fid:  # The late part of an FID shows the drift best, but is no part of the usual window.
        stop = transients.find_samples(envelope, edge=transients.FID_EDGE).stop
        early = range(samples.start, max(stop, samples.start + 1))
        return _longest(traces, early, frequencies, samples.start, noise)
    centre = float(np.average(samples, weights=envelope[samples] ** 2))
    return _longest(traces, samples, frequencies, centre, noise)


def _one_shape(part: Complexes) -> float:
    """The power that a single shape explains."""
    return float(np.linalg.svd(part, compute_uv=False)[0] ** 2)


def _still(part: Complexes, frequencies: Floats) -> Complexes:
    return part * np.exp(-2j * np.pi * np.outer(frequencies, np.arange(part.shape[1])))


def _frequencies(part: Complexes) -> Floats:
    """The peak of each spectrum. A weak one is sought only where the strong ones lie."""
    spectra = np.abs(fft.fft(part, fft.next_fast_len(4 * part.shape[1])))
    size = spectra.shape[1]
    middle = int(np.argmax(np.sum(spectra**2, axis=0)))
    spectra = np.roll(spectra, size // 2 - middle, axis=1)
    heights = spectra.max(axis=1)
    strong = heights > heights.max() / 4
    tops = spectra.argmax(axis=1)[strong].clip(1, size - 2)
    peaks = tops.min() + spectra[:, tops.min() : tops.max() + 1].argmax(axis=1)
    before, top, after = (spectra[np.arange(len(part)), peaks + k] for k in (-1, 0, 1))
    bend = 2 * top - before - after
    between = np.clip((after - before) / (2 * np.where(bend > 0, bend, np.inf)), -1, 1)
    places = peaks + between
    places = places.clip(places[strong].min(), places[strong].max())
    return (places + middle - size // 2 + size / 2) % size / size - 0.5


def _longest(
    traces: Complexes, samples: range, frequencies: Floats, origin: float, noise: float
) -> Drift:
    """Double the window until its values depart from those of a shorter one (Lepski's rule)."""
    accepted: list[tuple[Drift, Complexes]] = []
    for reach in (2**bits - 1 for bits in range(len(samples).bit_length() + 1)):
        first, last = round(origin) - reach, round(origin) + reach
        window = range(max(samples.start, first), min(samples.stop, last + 1))
        drift = Drift(window, frequencies, origin)
        values = np.sum(traces * drift.weights(traces.shape[1]), axis=1)
        if any(_differ(values, v, noise / len(shorter.samples)) for shorter, v in accepted):
            break
        accepted.append((drift, values))
    drift, values = accepted[-1]
    # A dead time moves the sample at which all phases agree. The signal is real about the true one.
    offsets = frequencies - np.average(frequencies, weights=np.abs(values) ** 2)
    shifts = np.linspace(-0.1, 0.1, 41) / (np.abs(offsets).max() or 1.0)
    realness = np.abs(np.exp(4j * np.pi * np.outer(shifts, offsets)) @ values**2)
    return Drift(drift.samples, frequencies, origin + float(shifts[np.argmax(realness)]))


def _differ(values: Complexes, others: Complexes, noise: float) -> bool:
    scaled = values * np.vdot(values, others) / (np.vdot(values, values) or 1.0)
    gaps, slack = np.abs(scaled - others) ** 2, _TOLERANCE**2 * np.mean(np.abs(others) ** 2)
    on_average = gaps.mean() > noise * (1 + 3 / math.sqrt(len(gaps))) + slack
    return bool(on_average or gaps.max() > noise * (math.log(len(gaps)) + 5) + 4 * slack)
