"""Uhrig's decoupling, whose pulses crowd toward the ends of the train."""

import numpy as np

from phasecycle.sequences.base import Request
from phasecycle.sequences.trains import Train, pulse_count, train


def udd(request: Request) -> Train:
    """Pulse k at sin²(kπ/(2m + 2))."""
    m = pulse_count(request, 1)
    return train("udd", np.sin(np.arange(1, m + 1) * np.pi / (2 * m + 2)) ** 2, [90.0])
