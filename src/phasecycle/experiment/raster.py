"""Lay an experiment onto a time raster, with the echo kept refocused.

Every pulse starts on a tick. Rounding each delay by itself would pull the echo away from the
time at which it is read, so the pulse centres are rounded together: an equally spaced train
stays equally spaced, and any other keeps the alternating sum of its centres.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from phasecycle.arrays import Floats, Ints, frozen
from phasecycle.errors import InputError
from phasecycle.experiment.model import Experiment
from phasecycle.experiment.pulse_ticks import PulseTicks, fit_pulses, nearest, ticks_up
from phasecycle.messages import CodedWarning
from phasecycle.sequences import NOT_REFOCUSED, InversionRecovery, PulseSequence, Timeline, Train
from phasecycle.units import format_count, format_time

MAX_LAID_PULSES = 2_000_000
MAX_TICKS = 2**50
# The raster, in seconds, where none is stated. Rounding onto it is not worth a warning.
PICOSECOND = 1e-12
# The drift against the rotor, in periods over the whole train, past which a warning is given.
ROTOR_TOLERANCE = 0.01


@dataclass(frozen=True, eq=False)
class Layout:
    """The pulses of every sweep point, in ticks from the start of pulse 0.

    Attributes:
        raster_s: The length of a tick.
        starts: When each pulse starts, shape (points, m + 1).
        lengths: Whole pulse lengths, shape (m + 1,).
        pulse_ticks: The segments of the π/2 and of the π pulse.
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
    pulse_ticks: PulseTicks
    echoes: Floats
    closing: int
    flips_deg: Floats
    times_s: tuple[float, ...]
    requested_s: tuple[float, ...]
    warnings: tuple[CodedWarning, ...]

    @property
    def gaps(self) -> Ints:
        """Idle ticks after each pulse, shape (points, m + 1).

        The last runs to the start of the closing pulse, or else to the tick of the echo.
        """
        last = np.floor(self.echoes - self.closing / 2).astype(np.int64)
        return np.column_stack([self.starts[:, 1:], last]) - (self.starts + self.lengths)

    @property
    def pi(self) -> int:
        """The length of a whole π pulse."""
        return sum(segment.ticks for segment in self.pulse_ticks.inversion)

    @property
    def half_pi(self) -> int:
        """The length of a π/2 pulse, which need not be half of ``pi``."""
        return self.pulse_ticks.excitation.ticks

    @property
    def shots_s(self) -> Floats:
        """Seconds from the start of pulse 0 to the echo, or to the end of the closing pulse."""
        return self.seconds(self.echoes + self.closing / 2)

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
        pi_length: The length of a rectangular π pulse. The default is the sequence's.
        half_pi_length: The length of a π/2 pulse. The default is half of ``pi_length``.
        closing_pulse: Leave room for a π/2 pulse that is centred on the echo.
        min_gap: The least idle time between two pulses.
        echo_gap: The least idle time between the last pulse and the echo.
        even_steps: Keep an evenly stepped sweep of an equally spaced train or of a recovery
            evenly stepped, for hardware that adds a fixed increment.
    """
    sequence, requested = experiment.sequence, np.array(experiment.times_s)
    _check_size(sequence, requested, raster)
    rectangular = sequence.pi_length if pi_length is None else pi_length
    pulses = fit_pulses(sequence.inversion, rectangular, half_pi_length, raster)
    pi, half_pi = sum(segment.ticks for segment in pulses.inversion), pulses.excitation.ticks
    lengths = np.full(sequence.pulses + 1, pi, dtype=np.int64)
    lengths[sequence.excitation] = half_pi
    # Pulses start on ticks, so centres sit between ticks if the lengths differ by an odd number.
    shift = (pi - half_pi) % 2 / 2
    centres, echoes = _round_centres(sequence, requested / raster, raster, shift, even_steps)
    origin = lengths[0] / 2
    played = _seconds(echoes if isinstance(sequence, Train) else centres[:, 1], raster)
    warnings: list[CodedWarning] = []
    if raster > PICOSECOND:
        warnings += [*pulses.warnings, *_rounding(experiment, played, centres, raster)]
    if not sequence.refocused:
        warnings.append(NOT_REFOCUSED)
    if experiment.rotor_rate and isinstance(sequence, Train):
        warnings += _rotor_drift(played * experiment.rotor_rate, sequence)
    layout = Layout(
        raster_s=raster,
        starts=frozen(np.rint(centres + origin - lengths / 2).astype(np.int64)),
        lengths=frozen(lengths),
        pulse_ticks=pulses,
        echoes=frozen(echoes + origin),
        closing=half_pi if closing_pulse else 0,
        flips_deg=sequence.flips_deg,
        times_s=tuple(played.tolist()),
        requested_s=experiment.times_s,
        warnings=tuple(warnings),
    )
    last_gap = max(min_gap, echo_gap) if closing_pulse else echo_gap
    _check_room(layout, sequence, ticks_up(min_gap, raster), ticks_up(last_gap, raster))
    _check_distinct(layout, sequence)
    return layout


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


def _nearest_sweep(ticks: Floats, shift: float, even_steps: bool) -> Floats:
    steps = np.diff(ticks)
    if even_steps and len(steps) and np.allclose(steps, steps[0], rtol=1e-6, atol=0):
        # Anchored at the short end, where a tick matters most.
        index = np.arange(len(ticks))[:: 1 if steps[0] > 0 else -1]
        return nearest(ticks.min(), shift) + index * nearest(abs(steps.mean()))
    return nearest(ticks, shift)


def _round_centres(
    sequence: PulseSequence, times: Floats, raster: float, shift: float, even_steps: bool
) -> tuple[Floats, Floats]:
    """Centres of pulses 0..m and the echo of each point, in ticks from the centre of pulse 0."""
    m = sequence.pulses
    if isinstance(sequence, InversionRecovery):
        recovery = _nearest_sweep(times, shift, even_steps)
        tau = nearest(sequence.echo_delay / raster, shift)
        centres, echoes = np.column_stack([recovery, recovery + tau]), recovery + 2 * tau
    elif sequence.equally_spaced:
        tau = _nearest_sweep(times / (2 * m), shift, even_steps)
        centres, echoes = np.outer(tau, 2 * np.arange(m) + 1), 2 * m * tau
    elif sequence.refocused:
        echoes = 2 * nearest(times / 2, shift * (m % 2))
        centres = np.array([_refocused(sequence.positions, echo, shift) for echo in echoes])
    else:
        echoes = nearest(times)
        centres = nearest(np.outer(echoes, sequence.positions), shift)
    return np.column_stack([np.zeros(len(times)), centres]), echoes


def _refocused(positions: tuple[float, ...], echo: float, shift: float) -> Floats:
    """Centres within a tick of their places, such that c_m − c_(m−1) + ... is half of ``echo``."""
    exact = echo * np.array(positions)
    centres = nearest(exact, shift)
    signs = (-1.0) ** np.arange(len(positions))[::-1]
    missing = round(echo / 2 - float(signs @ centres))
    moves = np.sign(missing) * signs
    # Round the other way those pulses that lose least by it.
    chosen = np.argsort(moves * (centres - exact), kind="stable")[: abs(missing)]
    centres[chosen] += moves[chosen]
    return centres


def _rounding(
    experiment: Experiment, played: Floats, centres: Floats, raster: float
) -> Iterator[CodedWarning]:
    sequence, requested = experiment.sequence, np.array(experiment.times_s)
    change = np.abs(played / requested - 1)
    if change[worst := int(change.argmax())] > 1e-9:
        yield CodedWarning(
            "times-rounded",
            f"the raster of {format_time(raster)} changes {np.sum(change > 1e-9)} of "
            f"{len(played)} sweep times, by at most {100 * change[worst]:.2g} % "
            f"({format_time(requested[worst], digits=8)} is played as "
            f"{format_time(played[worst], digits=8)}). The analysis uses the times played.",
        )
    if isinstance(sequence, InversionRecovery):
        tau = (centres[0, 2] - centres[0, 1]) * raster
        if not math.isclose(tau, sequence.echo_delay):
            text = f"echo_delay is played as {format_time(tau, digits=8)}."
            yield CodedWarning("pulses-moved", text)
        return
    moved = np.abs(centres[:, 1:] * raster - np.outer(played, sequence.positions)).max()
    if moved > 1e-3 * raster:
        text = f"pulses move by up to {format_time(moved, digits=2)} to fit the raster."
        yield CodedWarning("pulses-moved", text)


def _rotor_drift(periods: Floats, sequence: PulseSequence) -> Iterator[CodedWarning]:
    spacings = np.outer(periods, np.diff(sequence.positions) if sequence.pulses > 1 else [1.0])
    drift = np.abs(np.cumsum(spacings - np.round(spacings), axis=1)).max()
    if drift > ROTOR_TOLERANCE:
        yield CodedWarning(
            "rotor-drift",
            f"the pulses drift against the rotor by up to {drift:.2g} periods. Sweep "
            "rotor_periods, at a rotor_rate whose half period is a whole number of raster steps.",
        )


def _check_room(layout: Layout, sequence: PulseSequence, between: int, last: int) -> None:
    needed = np.append(np.full(sequence.pulses, between), last)
    short = layout.gaps < needed
    if not short.any():
        return
    point, pulse = np.argwhere(short)[0]
    raster = layout.raster_s
    halves = np.append(layout.lengths, layout.closing) / 2
    spans = halves[:-1] + halves[1:] + needed
    if isinstance(sequence, InversionRecovery):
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
