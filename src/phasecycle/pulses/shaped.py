"""Shaped π pulses: an envelope in equal steps, whose peak is the full drive."""

import numpy as np
from numpy.typing import ArrayLike

from phasecycle.errors import InputError
from phasecycle.pulses.base import Segment

_STEPS = 16
_CENTRES = (np.arange(_STEPS) + 0.5) * 2 / _STEPS - 1


def tabulated(amplitudes: ArrayLike, phases_deg: ArrayLike = 0.0) -> tuple[Segment, ...]:
    """Equal steps with these amplitudes, played for as long as their area needs to make 180°."""
    drive = np.asarray(amplitudes, dtype=float)
    if np.ndim(phases_deg) and np.shape(phases_deg) != drive.shape:
        raise InputError("a shape needs one phase for each amplitude, or no phases.")
    phases = np.asarray(phases_deg, dtype=float) + 180.0 * (drive < 0)
    peak, area = np.abs(drive).max(), abs(np.sum(np.abs(drive) * np.exp(1j * np.radians(phases))))
    if area <= 1e-3 * peak:
        raise InputError("this shape has no area, so it rotates nothing. Check its amplitudes.")
    flips = 180 * np.abs(drive) / area
    return tuple(map(Segment, flips.tolist(), phases.tolist(), [float(peak / area)] * len(drive)))


def gaussian() -> tuple[Segment, ...]:
    """A Gaussian, cut off at 2.5 standard deviations on each side."""
    return tabulated(np.exp(-((2.5 * _CENTRES) ** 2) / 2))


def sech() -> tuple[Segment, ...]:
    """sech(x) from −4 to 4, with no sweep of frequency: a lone adiabatic pulse cannot refocus."""
    return tabulated(1 / np.cosh(4 * _CENTRES))
