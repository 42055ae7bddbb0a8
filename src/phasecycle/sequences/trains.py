"""Decoupling trains, and the checks that their builders share."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from phasecycle.arrays import Floats
from phasecycle.errors import InputError, whole_number
from phasecycle.sequences.base import MAX_PULSES, PulseSequence, Request, Timeline


@dataclass(frozen=True)
class Train(PulseSequence):
    """A π/2 pulse and m π pulses whose positions scale with the total time. It measures T2."""

    excitation = 0
    swept = "total"
    quantity = "T2"
    default_cycle = "hadamard"

    @property
    def equally_spaced(self) -> bool:
        return np.allclose(self.positions, even_positions(self.pulses), rtol=0, atol=1e-12)

    @property
    def refocused(self) -> bool:
        return bool(abs(self._intervals()[::2].sum() - 0.5) < 1e-9)

    def direct_orders(self, *, last: int | None = None) -> tuple[int, ...]:
        last = self.pulses if last is None else last
        return tuple(-1 if (last - k) % 2 else 1 for k in range(last + 1))

    def shortest_time(self) -> float:
        halves = np.append(self.lengths / 2, 0.0)
        return float(np.max((halves[:-1] + halves[1:]) / self._intervals()))

    def swept_time(self, timeline: Timeline) -> float:
        return timeline.echo

    def _centres_and_echo(self, time: float) -> tuple[Floats, float]:
        return np.array([0.0, *self.positions]) * time, time

    def _intervals(self) -> Floats:
        return np.diff([0.0, *self.positions, 1.0])


def even_positions(pulses: int) -> Floats:
    """Pulse k at (k − ½)/m."""
    return (np.arange(pulses) + 0.5) / pulses


def train(kind: str, positions: ArrayLike, pattern: Sequence[float]) -> Train:
    """A train whose π pulses repeat the phases in ``pattern``, after an excitation at 0°."""
    centres = tuple(np.asarray(positions, dtype=float).tolist())
    phases = tuple(float(phase) % 360 for phase in pattern) * (len(centres) // len(pattern))
    return Train(kind, centres, (0.0, *phases), block=len(pattern))


def checked_count(pulses: int) -> int:
    """m, if it is within the limit."""
    return whole_number("pulses", pulses, least=1, most=MAX_PULSES)


def agreed_count(request: Request, named: int) -> int:
    """``named``, the m that a spelling such as XY8-4 stands for, unless pulses contradicts it."""
    if request.pulses not in (None, named):
        raise InputError(
            f"{request.name}-{request.number} has {named} pulses, not {request.pulses}. Leave "
            f"the count out, or name the sequence {request.name}."
        )
    return checked_count(named)


def pulse_count(request: Request, block: int) -> int:
    """m for a sequence of blocks, where XY8-N means N blocks and the default is one."""
    if request.number is not None:
        return agreed_count(request, request.number * block)
    if request.pulses is None and block == 1:
        raise InputError(f"{request.name} needs its number of inversion pulses. Set pulses.")
    m = checked_count(block if request.pulses is None else request.pulses)
    if m % block:
        raise InputError(
            f"{request.name} needs a multiple of {block} pulses, not {m}. Try {m + -m % block}."
        )
    return m


def custom(request: Request) -> Train:
    """The user's own positions and phases."""
    positions = request.positions
    if positions is None:
        raise InputError("custom needs positions: the pulse centres as fractions of total time.")
    m = checked_count(len(positions))
    if (stated := request.pulses or request.number) not in (None, m):
        raise InputError(f"pulses is {stated}, but there are {m} positions. Make them agree.")
    if not all(early < late for early, late in pairwise([0.0, *positions, 1.0])):
        raise InputError(
            "positions are fractions of the total time: they must rise and lie between 0 and 1."
        )
    phases = [90.0] * m if request.phases_deg is None else list(request.phases_deg)
    if len(phases) == m:
        phases.insert(0, 0.0)
    if len(phases) != m + 1 or not np.isfinite(phases).all():
        raise InputError(
            f"phases needs {m} finite angles in degrees, one for each position, or {m + 1} with "
            f"the excitation first; there are {len(phases)}."
        )
    own = tuple(float(phase) % 360 for phase in phases)
    return Train("custom", tuple(map(float, positions)), own)
