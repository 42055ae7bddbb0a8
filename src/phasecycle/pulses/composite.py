"""Composite π pulses, whose segments are all at full drive."""

import math

from phasecycle.pulses.base import Segment


def _segments(*angles_and_phases: tuple[float, float]) -> tuple[Segment, ...]:
    return tuple(Segment.at_full_drive(*pair) for pair in angles_and_phases)


def levitt() -> tuple[Segment, ...]:
    """90x·180y·90x (Levitt and Freeman, 1979), which four quadrature channels can play."""
    return _segments((90.0, 0.0), (180.0, 90.0), (90.0, 0.0))


def bb1() -> tuple[Segment, ...]:
    """Wimperis's BB1 (1994), symmetric in time. A drive error costs signal to sixth order."""
    phase = math.degrees(math.acos(-1 / 4))
    return _segments((90.0, 0.0), (180.0, phase), (360.0, 3 * phase), (180.0, phase), (90.0, 0.0))


def knill() -> tuple[Segment, ...]:
    """Knill's five π pulses, which tolerate errors of both drive and offset."""
    return _segments(*((180.0, phase) for phase in (30.0, 0.0, 90.0, 0.0, 30.0)))
