"""What every kind of sequence is, and the timeline that it makes at one sweep point.

Pulse 0 is the first. Time 0 is its centre, positions are pulse centres, and the echo of a
decoupling train is read at the total time t.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from phasecycle.arrays import Floats, frozen, phasor
from phasecycle.errors import InputError
from phasecycle.messages import CodedWarning
from phasecycle.pulses import EXCITATION, RECTANGULAR, Pulse
from phasecycle.units import format_time

MAX_PULSES = 16384

NOT_REFOCUSED = CodedWarning(
    "not-refocused", "these positions do not refocus the direct pathway at the total time."
)


@dataclass(frozen=True, eq=False)
class Timeline:
    """The pulses of one sweep point, in seconds. Each array has m + 1 entries.

    Attributes:
        centres: Pulse centres; the first is 0.
        lengths: Pulse lengths; 0 is instantaneous.
        flips_deg: Nominal flip angles.
        echo: When the signal is read.
    """

    centres: Floats
    lengths: Floats
    flips_deg: Floats
    echo: float

    @property
    def gaps(self) -> Floats:
        """Free evolution after each pulse: to the next one's start, and lastly to the echo."""
        starts = np.append(self.centres[1:] - self.lengths[1:] / 2, self.echo)
        return np.maximum(starts - (self.centres + self.lengths / 2), 0.0)


@dataclass(frozen=True)
class Request:
    """What a user asks of a sequence.

    Attributes:
        name: The registered name.
        number: The N of a spelling such as XY8-N, which each sequence reads in its usual way.
    """

    name: str
    number: int | None = None
    pulses: int | None = None
    positions: Sequence[float] | None = None
    phases_deg: Sequence[float] | None = None
    echo_delay: float | None = None


@dataclass(frozen=True)
class PulseSequence(ABC):
    """One excitation and m inversions. Each subclass is a kind of measurement.

    Attributes:
        kind: The sequence's name.
        positions: Centres of pulses 1..m as fractions of t. Empty for inversion recovery, whose
            pulses do not scale with the sweep.
        phases_deg: Own phases of pulses 0..m.
        pi_length: Length in seconds of a rectangular π pulse at full drive. The π/2 pulse is
            half as long, and a composite or shaped π pulse is longer.
        echo_delay: τ of the echo that reads an inversion recovery, in seconds.
        inversion: The π pulse.
        block: The number of π pulses after which their phases repeat.
        excitation: Which pulse is the π/2 pulse.
        swept: The time that is swept: ``total`` or ``recovery``.
        quantity: The time constant that it measures.
        default_cycle: The cycle that it gets when none is named.
    """

    kind: str
    positions: tuple[float, ...]
    phases_deg: tuple[float, ...]
    pi_length: float = 0.0
    echo_delay: float = 0.0
    inversion: Pulse = RECTANGULAR
    block: int = 1

    excitation: ClassVar[int]
    swept: ClassVar[Literal["total", "recovery"]]
    quantity: ClassVar[Literal["T1", "T2"]]
    default_cycle: ClassVar[str]

    @property
    def pulses(self) -> int:
        """m, the number of pulses after pulse 0."""
        return len(self.phases_deg) - 1

    @property
    def is_recovery(self) -> bool:
        """Whether this is an inversion recovery, which measures T1."""
        # Nothing in the package asks this. Programs written for release 0.1 may.
        return self.swept == "recovery"

    @cached_property
    def played(self) -> tuple[Pulse, ...]:
        """Pulses 0..m, each with its role and its segments."""
        every = range(self.pulses + 1)
        return tuple(EXCITATION if k == self.excitation else self.inversion for k in every)

    @cached_property
    def flips_deg(self) -> Floats:
        """Nominal flip angles of pulses 0..m."""
        return frozen(np.array([pulse.flip_deg for pulse in self.played]))

    @cached_property
    def lengths(self) -> Floats:
        """The whole length of each of pulses 0..m, in seconds."""
        return frozen(self.pi_length * np.array([pulse.length for pulse in self.played]))

    @property
    @abstractmethod
    def equally_spaced(self) -> bool:
        """Whether pulse k sits at (k − ½)·t/m, so that τ = t/(2m) has a meaning."""

    @property
    @abstractmethod
    def refocused(self) -> bool:
        """Whether the direct pathway forms its echo when the signal is read."""

    @abstractmethod
    def direct_orders(self, *, last: int | None = None) -> tuple[int, ...]:
        """Coherence orders of the wanted pathway, detected after pulse ``last`` (default m)."""

    @abstractmethod
    def shortest_time(self) -> float:
        """The least sweep value at which no two pulses overlap."""

    @abstractmethod
    def _centres_and_echo(self, time: float) -> tuple[Floats, float]:
        """When the pulses play and the signal is read, at one sweep value."""

    @abstractmethod
    def swept_time(self, timeline: Timeline) -> float:
        """The sweep value that a timeline stands for."""

    def ideal_phasor(self, *, last: int | None = None) -> complex:
        """M+ that perfect pulses on resonance leave after pulse ``last`` (default m)."""
        orders = self.direct_orders(last=last)
        steps = np.diff([0, *orders])
        # The excitation turns z into −i·exp(iφ) for order +1, and its conjugate for order −1.
        first = next(order for order in orders if order)
        return complex(phasor(steps @ self.phases_deg[: len(orders)] - 90.0 * first))

    def timeline(self, time: float) -> Timeline:
        """Lay the pulses out at the sweep value ``time``."""
        if time < (shortest := self.shortest_time()) * (1 - 1e-12):
            pulse = "π" if self.inversion.is_rectangular else self.inversion.name
            raise InputError(
                f"pulses overlap at {format_time(time)}: with {pulse} pulses of "
                f"{format_time(self.pi_length * self.inversion.length)}, {self.kind} with m = "
                f"{self.pulses} needs at least {format_time(shortest, digits=6)}. Start the sweep "
                "later, or use shorter or fewer pulses."
            )
        centres, echo = self._centres_and_echo(time)
        return Timeline(frozen(centres), self.lengths, self.flips_deg, echo)
