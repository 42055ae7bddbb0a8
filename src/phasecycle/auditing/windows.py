"""The windows that a plan may use, and the times at which each is clear of what surrounds it."""

import math

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.experiment.model import Experiment
from phasecycle.sequences import Timeline

PEAK = 0.0
_IN_PI_LENGTHS = (1, 2, 4, 6, 8, 12, 16)
# A narrow line has a long echo, so that still longer windows gather more signal.
_FOR_NARROW_LINES = (32, 64, 128)
_RINGDOWN_IN_PI_LENGTHS = 2


def own_window(experiment: Experiment) -> float:
    """The stated window, or ``PEAK``."""
    return experiment.instrument.window or PEAK


def windows_to_try(experiment: Experiment) -> list[float]:
    """The π length first, then longer ones and the stated one. Empty if a window cannot help.

    That is so for a line with no shape, for instantaneous pulses, and for ``window = 0``.
    """
    line, length = experiment.sample.offset, experiment.sequence.pi_length
    span = line.frequencies[-1] - line.frequencies[0] if line.frequencies else 0.0
    width = line.gaussian_fwhm or line.lorentzian_fwhm or span / 4
    if not (width and length) or experiment.instrument.window == 0:
        return []
    multiples = [*_IN_PI_LENGTHS, *(n for n in _FOR_NARROW_LINES if n * length * width < 2)]
    tick = experiment.instrument.raster or length
    ladder = [float(f"{math.ceil(n * length / tick - 1e-9) * tick:.12g}") for n in multiples]
    return list(dict.fromkeys(filter(None, [*ladder, own_window(experiment)])))


def ringdown(experiment: Experiment) -> float:
    """As stated, or two π lengths, but no longer than the experiment as written leaves room for."""
    if (stated := experiment.instrument.ringdown_time) is not None:
        return stated
    if not windows_to_try(experiment):
        return 0.0
    length = experiment.sequence.pi_length
    gap = min(float(line.gaps[-1]) for line in experiment.timelines())
    room = gap - (own_window(experiment) or length) / 2
    return min(_RINGDOWN_IN_PI_LENGTHS * length, max(room, 0.0))


def longest_windows(experiment: Experiment, ringdown_s: float) -> Floats:
    """For each time of the sweep, the longest window that is clear of ring-down and other echoes.

    It is negative where the instrument cannot play the pulses or read the echo at all.
    """
    instrument, longest = experiment.instrument, []
    dead_time = instrument.dead_time or 0.0
    for line in experiment.timelines():
        half = line.gaps[-1] - (max(ringdown_s, dead_time) if experiment.every_echo else ringdown_s)
        playable = line.gaps[:-1].min() >= (instrument.ringdown_time or 0.0) + dead_time
        clear = min(half, _nearest_echo(line, experiment.sequence.pi_length))
        longest.append(2 * clear + 1e-12 * line.echo if playable else -1.0)
    return np.array(longest)


def _nearest_echo(line: Timeline, width: float) -> float:
    """The time from the echo to the edge of the nearest strong echo that can be told from it.

    The strong ones come from one pulse that fails to invert, and from one interval spent along z.
    """
    intervals = np.diff(line.centres)
    wound = np.cumsum(intervals * (-1.0) ** np.arange(len(intervals)))
    apart = np.abs(np.concatenate([2 * wound, np.diff(wound), wound[1:] + wound[:-1]]))
    return float(apart[apart > 2 * width + 1e-9 * line.echo].min(initial=math.inf)) - width
