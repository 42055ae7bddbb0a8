"""The Bloch equations, row by row and pulse by pulse: slow, plain, and the tests' reference."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from phasecycle.arrays import Floats, phasor
from phasecycle.pulses import Pulse, Segment
from phasecycle.sequences import Timeline


def final_states(
    timeline: Timeline,
    phases_deg: ArrayLike,
    *,
    played: Sequence[Pulse] | None = None,
    offsets: ArrayLike = 0.0,
    drives: ArrayLike = 1.0,
    t1: float = math.inf,
    t2: float = math.inf,
) -> Floats:
    """Bloch vectors at the echo, shape (rows, spins, 3).

    Args:
        timeline: The pulses.
        phases_deg: Their phases, shape (rows, m + 1).
        played: The segments of each pulse, as in ``sequence.played``, scaled to the timeline's
            angles and lengths. The default is rectangular pulses.
        offsets: Each spin's resonance offset in hertz.
        drives: Each spin's drive strength over the nominal one.
        t1: Longitudinal relaxation time in seconds.
        t2: Transverse relaxation time in seconds.
    """
    offset, drive = np.broadcast_arrays(np.atleast_1d(offsets), np.atleast_1d(drives))
    axes = phasor(np.atleast_2d(phases_deg))
    plus = np.zeros((len(axes), len(offset)), dtype=complex)
    z = np.ones(plus.shape)
    pulses: dict[tuple[float, float], Floats] = {}
    for k, gap in enumerate(timeline.gaps):
        for segment in _segments(timeline, k, played):
            shape = (segment.flip_deg, segment.length)
            if shape not in pulses:
                pulses[shape] = _x_pulse(np.radians(shape[0]) * drive, shape[1], offset, t1, t2)
            # A pulse of phase φ is a pulse about x, seen from a frame rotated by φ.
            axis = axes[:, k, None] * phasor(segment.phase_deg)
            seen = plus / axis
            state = np.stack([seen.real, seen.imag, z, np.ones_like(z)], axis=-1)
            x, y, z, _ = np.einsum("sij,rsj->irs", pulses[shape], state)
            plus = (x + 1j * y) * axis
        plus = plus * np.exp((2j * np.pi * offset - 1 / t2) * gap)
        z = 1 + (z - 1) * math.exp(-gap / t1)
    return np.stack([plus.real, plus.imag, z], axis=-1)


def _segments(timeline: Timeline, k: int, played: Sequence[Pulse] | None) -> list[Segment]:
    """The segments of pulse ``k``, with lengths in seconds."""
    flip, length = timeline.flips_deg[k], timeline.lengths[k]
    if played is None:
        return [Segment(flip, 0.0, length)]
    stronger, longer = flip / played[k].flip_deg, length / played[k].length
    return [
        Segment(each.flip_deg * stronger, each.phase_deg, each.length * longer)
        for each in played[k].segments
    ]


def _x_pulse(angle: Floats, length: float, offset: Floats, t1: float, t2: float) -> Floats:
    """Propagators of (x, y, z, 1) for a rectangular pulse about x, shape (spins, 4, 4)."""
    generator = np.zeros((len(offset), 4, 4))
    generator[:, 0, 0] = generator[:, 1, 1] = -length / t2
    generator[:, 2, 2], generator[:, 2, 3] = -length / t1, length / t1
    generator[:, 1, 0] = 2 * np.pi * offset * length
    generator[:, 0, 1] = -generator[:, 1, 0]
    generator[:, 2, 1], generator[:, 1, 2] = angle, -angle
    return expm(generator)
