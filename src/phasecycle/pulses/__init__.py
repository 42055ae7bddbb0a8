"""Pulses as runs of segments: rectangular, composite and shaped."""

from phasecycle.pulses.base import EXCITATION, RECTANGULAR, Pulse, Segment
from phasecycle.pulses.registry import PULSES, PulseLike, make_pulse

__all__ = ["EXCITATION", "PULSES", "RECTANGULAR", "Pulse", "PulseLike", "Segment", "make_pulse"]
