"""Lay an experiment onto a time raster, with the echo kept refocused.

Every pulse starts on a tick. Rounding each delay by itself would pull the echo away from the
time at which it is read, so the pulse centres are rounded together: an equally spaced train
stays equally spaced, and any other keeps the alternating sum of its centres.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from phasecycle.arrays import Floats, Ints, frozen
from phasecycle.errors import InputError
from phasecycle.experiment.model import Experiment
from phasecycle.sequences import NOT_REFOCUSED, PulseSequence, Timeline
from phasecycle.units import format_count, format_time

MAX_LAID_PULSES = 2_000_000
MAX_TICKS = 2**50
# The raster, in seconds, where none is stated. Rounding onto it is not worth a warning.
PICOSECOND = 1e-12
# A pulse may be lengthened or shortened by this share to fit the raster. It is reported. The error
# of a π pulse adds up along the train, while that of a π/2 pulse costs a little signal once.
PI_TOLERANCE, HALF_PI_TOLERANCE = 0.02, 0.15
# The drift against the rotor, in periods over the whole train, past which a warning is given.
ROTOR_TOLERANCE = 0.01


@dataclass(frozen=True, eq=False)
class Layout:
    """The pulses of every sweep point, in ticks from the start of pulse 0.

    Attributes:
        raster_s: The length of a tick.
        starts: When each pulse starts, shape (points, m + 1).
        lengths: Pulse lengths, shape (m + 1,).
        echoes: When the signal is read, shape (points,). Half a tick off the raster if the π/2
            pulse lasts an odd number of ticks.
        closing: The length of a closing π/2 pulse that is centred on the echo, or 0.
        flips_deg: Nominal flip angles, shape (m + 1,).
        times_s: The sweep as it is played.
        requested_s: The sweep as it was asked for.
        warnings: What rounding changed.
    """

    raster_s: float
    starts: Ints
    lengths: Ints
    echoes: Floats
    closing: int
    flips_deg: Floats
    times_s: tuple[float, ...]
    requested_s: tuple[float, ...]
    warnings: tuple[str, ...] = ()

    @property
    def gaps(self) -> Ints:
        """Idle ticks after each pulse, shape (points, m + 1).

        The last runs to the start of the closing pulse, or else to the tick of the echo.
        """
        last = np.floor(self.echoes - self.closing / 2).astype(np.int64)
        return np.column_stack([self.starts[:, 1:], last]) - (self.starts + self.lengths)

    @property
    def pi(self) -> int:
        """The length of a π pulse."""
        return int(self.lengths[self.flips_deg == 180][0])

    @property
    def half_pi(self) -> int:
        """The length of a π/2 pulse, which need not be half of ``pi``."""
        return int(self.lengths[self.flips_deg == 90][0])

    def echoes_after_each_pulse(self, point: int) -> Floats:
        """When the echo after each pulse forms. All but the last hold for equal spacing only."""
        centres = self.starts[point] + self.lengths / 2
        return np.append(centres[:-1] + centres[1] - centres[0], self.echoes[point])

    def seconds(self, ticks: Any) -> Floats:
        """Ticks in seconds, such that 3 ticks of 1e-09 give exactly the float 3e-09."""
        return _seconds(ticks, self.raster_s)

    def timelines(self) -> tuple[Timeline, ...]:
        """What is played at each sweep point, with time 0 at the centre of pulse 0."""
        origin = self.lengths[0] / 2
        lengths = frozen(self.seconds(self.lengths))
        centres = frozen(self.seconds(self.starts + self.lengths / 2 - origin))
        echoes = self.seconds(self.echoes - origin).tolist()
        return tuple(
            Timeline(row, lengths, self.flips_deg, echo)
            for row, echo in zip(centres, echoes, strict=True)
        )


def lay_out(
    experiment: Experiment,
    *,
    raster: float,
    pi_length: float | None = None,
    half_pi_length: float | None = None,
    closing_pulse: bool = False,
    min_gap: float = 0.0,
    echo_gap: float = 0.0,
    even_steps: bool = False,
) -> Layout:
    """Round an experiment onto a raster. Times are in seconds.

    Args:
        experiment: What is to be played.
        raster: The hardware's time step.
        pi_length: The length of a π pulse. The default is the sequence's.
        half_pi_length: The length of a π/2 pulse. The default is half of ``pi_length``.
        closing_pulse: Leave room for a π/2 pulse that is centred on the echo.
        min_gap: The least idle time between two pulses.
        echo_gap: The least idle time between the last pulse and the echo.
        even_steps: Keep an evenly stepped sweep of an equally spaced train or of a recovery
            evenly stepped, for hardware that adds a fixed increment.
    """
    sequence, requested = experiment.sequence, np.array(experiment.times_s)
    _check_size(sequence, requested, raster)
    pi, half_pi, resized = _pulse_ticks(
        sequence.pi_length if pi_length is None else pi_length, half_pi_length, raster
    )
    lengths = np.where(sequence.flips_deg == 90, half_pi, pi).astype(np.int64)
    # Pulses start on ticks, so centres sit between ticks if the lengths differ by an odd number.
    shift = (pi - half_pi) % 2 / 2
    centres, echoes = _round_centres(sequence, requested / raster, raster, shift, even_steps)
    origin = lengths[0] / 2
    played = _seconds(centres[:, 1] if sequence.is_recovery else echoes, raster)
    warnings = []
    if raster > PICOSECOND:
        warnings += resized + _rounding(experiment, played, centres, raster)
    if not sequence.refocused:
        warnings.append(NOT_REFOCUSED)
    if experiment.rotor_rate and not sequence.is_recovery:
        warnings += _rotor_drift(played * experiment.rotor_rate, sequence)
    layout = Layout(
        raster,
        frozen(np.rint(centres + origin - lengths / 2).astype(np.int64)),
        frozen(lengths),
        frozen(echoes + origin),
        half_pi if closing_pulse else 0,
        frozen(sequence.flips_deg),
        tuple(played.tolist()),
        experiment.times_s,
        tuple(warnings),
    )
    last_gap = max(min_gap, echo_gap) if closing_pulse else echo_gap
    _check_room(layout, sequence, ticks_up(min_gap, raster), ticks_up(last_gap, raster))
    _check_distinct(layout, sequence)
    return layout


def ticks_up(seconds: float, raster: float) -> int:
    """The fewest ticks that last at least ``seconds``."""
    return math.ceil(seconds / raster - 1e-6)


def on_raster(seconds: float, raster: float) -> bool:
    """Whether ``seconds`` is a whole number of ticks."""
    return math.isclose(seconds / raster, round(seconds / raster), rel_tol=1e-12, abs_tol=1e-6)


def _seconds(ticks: Any, raster: float) -> Floats:
    rate = 1 / raster
    if math.isclose(rate, round(rate), rel_tol=1e-14):
        return np.asarray(ticks, dtype=float) / round(rate)
    return np.asarray(ticks, dtype=float) * raster


def _check_size(sequence: PulseSequence, times: Floats, raster: float) -> None:
    if len(times) * (sequence.pulses + 1) > MAX_LAID_PULSES:
        raise InputError(
            f"{len(times)} sweep points of {sequence.pulses + 1} pulses are over the limit of "
            f"{format_count(MAX_LAID_PULSES)} pulse times. Use fewer points."
        )
    if (longest := times.max() + 2 * sequence.echo_delay) / raster > MAX_TICKS:
        raise InputError(
            f"a raster of {format_time(raster)} is too fine for a sequence of "
            f"{format_time(longest)}. Set a coarser raster in [instrument]."
        )


def _pulse_ticks(pi: float, half_pi: float | None, raster: float) -> tuple[int, int, list[str]]:
    """The ticks of a π and of a π/2 pulse, and a warning for each that had to be rounded."""
    pulses = [
        ("π", pi, PI_TOLERANCE),
        ("π/2", pi / 2 if half_pi is None else half_pi, HALF_PI_TOLERANCE),
    ]
    ticks, warnings = [], []
    for name, length, tolerance in pulses:
        ticks.append(int(_nearest(length / raster, 0.0)))
        if on_raster(length, raster):
            continue
        asked, change = format_time(length, digits=8), ticks[-1] * raster / length - 1
        if abs(change) > tolerance * (1 + 1e-9):
            stated = name == "π/2" and half_pi is not None
            key, step = ("half_pi_length", raster) if stated else ("pi_length", 2 * raster)
            fitting = max(1, round((length if stated else pi) / step)) * step
            raise InputError(
                f"a {name} pulse of {asked} is too far off the raster of {format_time(raster)} to "
                f'be rounded. Calibrate for {key} = "{format_time(fitting, digits=8)}", or set '
                "your hardware's raster in [instrument]."
            )
        warnings.append(
            f"the {name} pulse of {asked} is played as "
            f"{format_time(ticks[-1] * raster, digits=8)} ({100 * change:+.2g} %)."
        )
    return ticks[0], ticks[1], warnings


def _nearest(ticks: Any, shift: float) -> Floats:
    """The nearest of shift + 0, 1, 2, ... Ties go up, whatever the noise in the last digit."""
    return np.floor(np.asarray(ticks) - shift + 0.5 + 1e-7) + shift


def _nearest_sweep(ticks: Floats, shift: float, even_steps: bool) -> Floats:
    steps = np.diff(ticks)
    if even_steps and len(steps) and np.allclose(steps, steps[0], rtol=1e-6, atol=0):
        # Anchored at the short end, where a tick matters most.
        index = np.arange(len(ticks))[:: 1 if steps[0] > 0 else -1]
        return _nearest(ticks.min(), shift) + index * _nearest(abs(steps.mean()), 0.0)
    return _nearest(ticks, shift)


def _round_centres(
    sequence: PulseSequence, times: Floats, raster: float, shift: float, even_steps: bool
) -> tuple[Floats, Floats]:
    """Centres of pulses 0..m and the echo of each point, in ticks from the centre of pulse 0."""
    m = sequence.pulses
    if sequence.is_recovery:
        recovery = _nearest_sweep(times, shift, even_steps)
        tau = _nearest(sequence.echo_delay / raster, shift)
        centres, echoes = np.column_stack([recovery, recovery + tau]), recovery + 2 * tau
    elif sequence.equally_spaced:
        tau = _nearest_sweep(times / (2 * m), shift, even_steps)
        centres, echoes = np.outer(tau, 2 * np.arange(m) + 1), 2 * m * tau
    elif sequence.refocused:
        echoes = 2 * _nearest(times / 2, shift * (m % 2))
        centres = np.array([_refocused(sequence.positions, echo, shift) for echo in echoes])
    else:
        echoes = _nearest(times, 0.0)
        centres = _nearest(np.outer(echoes, sequence.positions), shift)
    return np.column_stack([np.zeros(len(times)), centres]), echoes


def _refocused(positions: tuple[float, ...], echo: float, shift: float) -> Floats:
    """Centres within a tick of their places, such that c_m − c_(m−1) + ... is half of ``echo``."""
    exact = echo * np.array(positions)
    centres = _nearest(exact, shift)
    signs = (-1.0) ** np.arange(len(positions))[::-1]
    missing = round(echo / 2 - float(signs @ centres))
    moves = np.sign(missing) * signs
    # Round the other way those pulses that lose least by it.
    chosen = np.argsort(moves * (centres - exact), kind="stable")[: abs(missing)]
    centres[chosen] += moves[chosen]
    return centres


def _rounding(experiment: Experiment, played: Floats, centres: Floats, raster: float) -> list[str]:
    sequence, requested = experiment.sequence, np.array(experiment.times_s)
    warnings = []
    change = np.abs(played / requested - 1)
    if change[worst := int(change.argmax())] > 1e-9:
        warnings.append(
            f"the raster of {format_time(raster)} changes {np.sum(change > 1e-9)} of "
            f"{len(played)} sweep times, by at most {100 * change[worst]:.2g} % "
            f"({format_time(requested[worst], digits=8)} is played as "
            f"{format_time(played[worst], digits=8)}). The fit uses the times played."
        )
    if sequence.is_recovery:
        tau = (centres[0, 2] - centres[0, 1]) * raster
        if not math.isclose(tau, sequence.echo_delay):
            warnings.append(f"echo_delay is played as {format_time(tau, digits=8)}.")
        return warnings
    moved = np.abs(centres[:, 1:] * raster - np.outer(played, sequence.positions)).max()
    if moved > 1e-3 * raster:
        warnings.append(f"pulses move by up to {format_time(moved, digits=2)} to fit the raster.")
    return warnings


def _rotor_drift(periods: Floats, sequence: PulseSequence) -> list[str]:
    spacings = np.outer(periods, np.diff(sequence.positions) if sequence.pulses > 1 else [1.0])
    drift = np.abs(np.cumsum(spacings - np.round(spacings), axis=1)).max()
    if drift <= ROTOR_TOLERANCE:
        return []
    return [
        f"the pulses drift against the rotor by up to {drift:.2g} periods. Sweep rotor_periods, "
        "at a rotor_rate whose half period is a whole number of raster steps."
    ]


def _check_room(layout: Layout, sequence: PulseSequence, between: int, last: int) -> None:
    needed = np.append(np.full(sequence.pulses, between), last)
    short = layout.gaps < needed
    if not short.any():
        return
    point, pulse = np.argwhere(short)[0]
    raster = layout.raster_s
    halves = np.append(layout.lengths, layout.closing) / 2
    spans = halves[:-1] + halves[1:] + needed
    if sequence.is_recovery:
        key = "echo_delay" if pulse else "recovery_time"
        enough = np.ceil(spans[1:].max() if pulse else spans[0]) + 1
    else:
        key, shares = "total_time", np.diff([0.0, *sequence.positions, 1.0])
        enough = np.ceil(np.max((spans + (0.5 if sequence.equally_spaced else 2.5)) / shares))
    gap = layout.gaps[point, pulse] * raster
    found = f"leaves only {format_time(gap)}" if gap >= 0 else "runs into what follows"
    least = f" (it needs {format_time(needed[pulse] * raster)} free)" if needed[pulse] else ""
    raise InputError(
        f"at {format_time(layout.requested_s[point])}, pulse {pulse} {found}{least}, and no delay "
        f"is ever clamped. Use a {key} of at least {format_time(enough * raster, digits=8)}, or "
        "shorter or fewer pulses."
    )


def _check_distinct(layout: Layout, sequence: PulseSequence) -> None:
    step = layout.raster_s * (2 * sequence.pulses if sequence.equally_spaced else 2)
    seen: dict[float, float] = {}
    for asked, played in zip(layout.requested_s, layout.times_s, strict=True):
        if played <= 0 or played in seen:
            both = f"{format_time(seen[played], digits=6)} and " if played in seen else ""
            raise InputError(
                f"on a raster of {format_time(layout.raster_s)}, {both}"
                f"{format_time(asked, digits=6)} would be played as "
                f"{format_time(played, digits=6)}. Keep sweep times at least {format_time(step)} "
                "apart and from zero, or set a finer raster in [instrument]."
            )
        seen[played] = asked
