"""What a pulse is: a role, and segments of constant drive that a cycle shifts together."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from phasecycle.arrays import Complexes, phasor
from phasecycle.errors import InputError

MAX_SEGMENTS = 1024
# Typed phases are rounded, so a pulse may miss the south pole by this much.
_TOLERANCE_DEG = 1.0


@dataclass(frozen=True)
class Segment:
    """A stretch of constant drive.

    Attributes:
        flip_deg: The nominal angle through which it rotates a spin on resonance.
        phase_deg: Its phase, which is added to that of the whole pulse.
        length: Its duration in units of ``pi_length``, the rectangular π pulse at full drive.
    """

    flip_deg: float
    phase_deg: float
    length: float

    @classmethod
    def at_full_drive(cls, flip_deg: float, phase_deg: float = 0.0) -> "Segment":
        """The shortest segment with this angle."""
        return cls(flip_deg, phase_deg, flip_deg / 180)

    @property
    def amplitude(self) -> float:
        """Its drive as a fraction of the full drive."""
        return self.flip_deg / (180 * self.length)


@dataclass(frozen=True)
class Pulse:
    """One pulse of a sequence. Without errors, it rotates about the axis of its own phase.

    Attributes:
        role: An excitation is a π/2 rotation, and an inversion a π rotation.
        name: Its registered name, or ``"custom"``.
        segments: What is played, in order and with no gap.
    """

    role: Literal["excitation", "inversion"]
    name: str
    segments: tuple[Segment, ...]

    @property
    def flip_deg(self) -> float:
        """The angle of the whole rotation."""
        return 90.0 if self.role == "excitation" else 180.0

    @cached_property
    def length(self) -> float:
        """The whole duration, in units of ``pi_length``."""
        return math.fsum(segment.length for segment in self.segments)

    @property
    def is_rectangular(self) -> bool:
        """Whether it is one segment at full drive, which all hardware can play."""
        return self.segments == (Segment.at_full_drive(self.flip_deg),)

    @property
    def is_shaped(self) -> bool:
        """Whether its amplitude varies, so that it needs a waveform generator."""
        return not all(math.isclose(segment.amplitude, 1) for segment in self.segments)

    def rotation(self, drive: float = 1.0) -> Complexes:
        """Its propagator on resonance, in the basis (M−, Mz, M+), at phase 0."""
        orders = np.array([-1, 0, 1])
        whole = np.eye(3, dtype=complex)
        for segment in self.segments:
            angle = complex(phasor(segment.flip_deg * drive))
            kept, swapped, tipped = (1 + angle.real) / 2, (1 - angle.real) / 2, 1j * angle.imag
            about_x = [
                [kept, tipped, swapped],
                [tipped / 2, angle.real, -tipped / 2],
                [swapped, -tipped, kept],
            ]
            whole = phasor(segment.phase_deg * np.subtract.outer(orders, orders)) * about_x @ whole
        return whole

    def to_dict(self) -> dict[str, Any]:
        """As JSON values."""
        return {"name": self.name, "segments": [vars(segment) for segment in self.segments]}


EXCITATION = Pulse("excitation", "rectangular", (Segment.at_full_drive(90.0),))
RECTANGULAR = Pulse("inversion", "rectangular", (Segment.at_full_drive(180.0),))


def inversion(name: str, segments: Iterable[Segment]) -> Pulse:
    """A π pulse from ``segments``, which are all shifted so that it rotates about phase 0.

    The sequence's phases and the receiver then mean the same for every pulse.
    """
    pulse = Pulse("inversion", name, tuple(segments))
    if not 1 <= len(pulse.segments) <= MAX_SEGMENTS:
        raise InputError(
            f"a pulse has from 1 to {MAX_SEGMENTS} segments, not {len(pulse.segments)}."
        )
    rotation = pulse.rotation()
    tipped = math.degrees(math.acos(np.clip(rotation[1, 1].real, -1, 1)))
    if 180 - tipped > _TOLERANCE_DEG:
        raise InputError(
            f"these segments tip a spin from z by {tipped:.1f}°, and a π pulse must tip it by "
            "180°. Check their angles and phases, which are in degrees."
        )
    # A π rotation about φ turns M− into M+ with the phase 2φ. Rounded phases tilt it slightly.
    axis = round(float(np.angle(rotation[2, 0], deg=True)) / 2, 9)
    nearest = round(axis / 15) * 15
    axis = nearest if abs(axis - nearest) < _TOLERANCE_DEG / 4 else axis
    axis = 90 if axis == -90 else axis
    shifted = (replace(part, phase_deg=(part.phase_deg - axis) % 360) for part in pulse.segments)
    return replace(pulse, segments=tuple(shifted))
