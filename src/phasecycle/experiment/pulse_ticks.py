"""The lengths of pulses, and of their segments, in whole ticks of a raster."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.errors import InputError
from phasecycle.messages import CodedWarning
from phasecycle.pulses import Pulse
from phasecycle.units import format_percent, format_time

# A pulse may be lengthened or shortened by this share to fit the raster. It is reported. The error
# of a π pulse adds up along the train, while that of a π/2 pulse costs a little signal once.
PI_TOLERANCE, HALF_PI_TOLERANCE = 0.02, 0.15
# A composite pulse corrects only errors that its segments share, so their ratios must hold.
SEGMENT_TOLERANCE_DEG = 0.25
# A shape keeps its area when it is stretched, but excites a narrower band.
MAX_STRETCH = 0.3


@dataclass(frozen=True)
class PlayedSegment:
    """A stretch of constant drive on the raster.

    Attributes:
        ticks: Its length.
        flip_deg: Its nominal angle.
        phase_deg: What it adds to the phase of its pulse.
        amplitude: Its drive as a fraction of that of the rectangular π pulse.
    """

    ticks: int
    flip_deg: float
    phase_deg: float = 0.0
    amplitude: float = 1.0


@dataclass(frozen=True)
class PulseTicks:
    """The two pulses of a sequence on a raster.

    Attributes:
        rectangular_pi: The ticks of a rectangular π pulse at full drive.
        excitation: The π/2 pulse.
        inversion: The segments of the π pulse that is played.
        warnings: What rounding changed.
    """

    rectangular_pi: int
    excitation: PlayedSegment
    inversion: tuple[PlayedSegment, ...]
    warnings: tuple[CodedWarning, ...]

    def segments(self, pulse: Pulse) -> tuple[PlayedSegment, ...]:
        """What is played for one of the sequence's pulses."""
        return (self.excitation,) if pulse.role == "excitation" else self.inversion


def fit_pulses(inversion: Pulse, pi: float, half_pi: float | None, raster: float) -> PulseTicks:
    """Round the pulses onto the raster. ``pi`` and ``half_pi`` are rectangular, in seconds."""
    ticks, warnings = [], []
    own_half = pi / 2 if half_pi is None else half_pi
    for name, length, tolerance, own_key in (
        ("π", pi, PI_TOLERANCE, False),
        ("π/2", own_half, HALF_PI_TOLERANCE, half_pi is not None),
    ):
        ticks.append(int(nearest(length / raster)))
        if on_raster(length, raster):
            continue
        asked, change = format_time(length, digits=8), ticks[-1] * raster / length - 1
        if abs(change) > tolerance * (1 + 1e-9):
            key, step = ("half_pi_length", raster) if own_key else ("pi_length", 2 * raster)
            fitting = max(1, round((length if own_key else pi) / step)) * step
            raise _off_raster(f"a {name} pulse of {asked} is too far", raster, key, fitting)
        played = format_time(ticks[-1] * raster, digits=8)
        text = f"the {name} pulse of {asked} is played as {played} ({100 * change:+.2g} %)."
        warnings.append(CodedWarning("pulse-rounded", text))
    full, half = ticks
    if inversion.is_shaped and full:
        segments = _shaped(inversion, full, raster, warnings)
    else:
        segments = _at_full_drive(inversion, full, raster)
    return PulseTicks(full, PlayedSegment(half, 90.0), segments, tuple(warnings))


def nearest(ticks: Any, shift: float = 0.0) -> Floats:
    """The nearest of shift + 0, 1, 2, ... Ties go up, whatever the noise in the last digit."""
    return np.floor(np.asarray(ticks) - shift + 0.5 + 1e-7) + shift


def ticks_up(seconds: float, raster: float) -> int:
    """The fewest ticks that last at least ``seconds``."""
    return math.ceil(seconds / raster - 1e-6)


def on_raster(seconds: float, raster: float) -> bool:
    """Whether ``seconds`` is a whole number of ticks."""
    return math.isclose(seconds / raster, round(seconds / raster), rel_tol=1e-12, abs_tol=1e-6)


def _at_full_drive(pulse: Pulse, pi: int, raster: float) -> tuple[PlayedSegment, ...]:
    lengths = np.array([segment.length for segment in pulse.segments])

    def fits(ticks: int) -> bool:
        rounded = nearest(ticks * lengths)
        error = 180 * np.abs(rounded - ticks * lengths).max()
        return bool(rounded.min() > 0 and error <= SEGMENT_TOLERANCE_DEG * ticks)

    if pi and not fits(pi):
        # From 360 ticks on, half a tick is within the tolerance.
        enough = 2 * math.ceil(max(180, 0.5 / lengths.min()))
        candidates = [*filter(fits, range(2, 360, 2)), enough]
        fitting = min(candidates, key=lambda ticks: abs(ticks - pi))
        what = f"the segments of the {pulse.name} pulse are too far"
        raise _off_raster(what, raster, "pi_length", fitting * raster)
    return tuple(
        PlayedSegment(int(ticks), segment.flip_deg, segment.phase_deg)
        for segment, ticks in zip(pulse.segments, nearest(pi * lengths), strict=True)
    )


def _shaped(
    pulse: Pulse, pi: int, raster: float, warnings: list[CodedWarning]
) -> tuple[PlayedSegment, ...]:
    """Each step keeps its angle: its amplitude makes up for the rounding of its length."""
    exact = pi * np.array([segment.length for segment in pulse.segments])
    ticks = np.maximum(nearest(exact), np.ceil(exact / (1 + PI_TOLERANCE)))
    if (stretch := ticks / exact).max() > 1 + MAX_STRETCH:
        raise InputError(
            f"the {pulse.name} pulse has steps of {format_time(exact[stretch.argmax()] * raster)}, "
            f"too short for the raster of {format_time(raster)}. Set a finer raster in "
            "[instrument] if your hardware has one, or use a longer pi_length."
        )
    segments = tuple(
        PlayedSegment(int(count), part.flip_deg, part.phase_deg, part.amplitude / float(factor))
        for part, count, factor in zip(pulse.segments, ticks, stretch, strict=True)
    )
    if not np.allclose(stretch, 1):
        peak = format_percent(max(segment.amplitude for segment in segments))
        text = (
            f"the {pulse.name} pulse of {format_time(exact.sum() * raster)} is played as "
            f"{format_time(ticks.sum() * raster)}, with its peak at {peak} of the full drive."
        )
        warnings.append(CodedWarning("pulse-rounded", text))
    return segments


def _off_raster(what: str, raster: float, key: str, fitting: float) -> InputError:
    return InputError(
        f"{what} off the raster of {format_time(raster)} to be rounded. Calibrate for {key} = "
        f'"{format_time(fitting, digits=8)}", or set your hardware\'s raster in [instrument].'
    )
