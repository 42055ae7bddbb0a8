"""Inversion recovery: π, the recovery time, and an echo that reads what lies along z."""

from dataclasses import dataclass

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.errors import InputError
from phasecycle.sequences.base import PulseSequence, Request, Timeline
from phasecycle.units import format_time


@dataclass(frozen=True)
class InversionRecovery(PulseSequence):
    """π – T – π/2 – τ – π – τ, with T swept. It measures T1."""

    excitation = 1
    swept = "recovery"
    quantity = "T1"
    default_cycle = "four-step"

    def __post_init__(self) -> None:
        if 0 < self.echo_delay < (shortest := self.shortest_time()):
            raise InputError(
                f"pulses overlap: echo_delay must be at least {format_time(shortest)}, "
                f"not {format_time(self.echo_delay)}."
            )

    @property
    def equally_spaced(self) -> bool:
        return False

    @property
    def refocused(self) -> bool:
        return True

    def direct_orders(self, *, last: int | None = None) -> tuple[int, ...]:
        return (0, -1, 1)

    def shortest_time(self) -> float:
        return float(self.lengths[:2].sum() / 2)

    def swept_time(self, timeline: Timeline) -> float:
        return float(timeline.centres[1])

    def _centres_and_echo(self, time: float) -> tuple[Floats, float]:
        return np.array([0.0, time, time + self.echo_delay]), time + 2 * self.echo_delay


def inversion_recovery(request: Request) -> InversionRecovery:
    """The three pulses, all at 0°."""
    if (stated := request.pulses or request.number) not in (None, 2):
        raise InputError(
            f"{request.name} is always π, π/2, π, which counts as 2 pulses after the "
            f"first, not {stated}. Leave the count out."
        )
    return InversionRecovery(request.name, (), (0.0,) * 3, echo_delay=request.echo_delay or 0.0)
