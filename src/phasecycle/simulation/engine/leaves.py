"""The propagator of one stage: a pulse, if there is one, and the free segment after it."""

from dataclasses import dataclass

from phasecycle.simulation.engine.program import PROPAGATOR, Builder, Op

# Entries of a propagator, as bits in the order of storage.
_Z_TO_Z = 0b100_100_000_000
_Z_TO_PLANE = 0b011_011_000_000
_WITHIN_PLANE = 0b000_000_011_011


@dataclass(frozen=True)
class Pulses:
    """What a program must know of the pulses, besides their shapes.

    Attributes:
        alternatives: For a pulse that takes two phases whatever the others do, how many degrees
            the second lies past the first. The mean of its two propagators then serves.
        orders: If only one pathway is followed, its coherence order after each pulse.
    """

    alternatives: tuple[float | None, ...]
    orders: tuple[int, ...] | None = None

    def leaf(self, builder: Builder, k: int, shape: int, segment: int, phase: float = 0.0) -> int:
        """Pulse ``k`` at ``phase``, and then a segment."""
        pulse = builder.add(Op.PULSE, (), (shape,))
        if self.orders:
            pulse = _one_step(builder, pulse, self.orders[k - 1] if k else 0, self.orders[k])
        if (alternative := self.alternatives[k]) is not None:
            pulse = builder.add(Op.MIX, (pulse, builder.turn(pulse, alternative)), (1,))
        return builder.add(Op.FREE, (builder.turn(pulse, phase),), (segment,))


def idle_leaf(builder: Builder, segment: int) -> int:
    """A segment alone."""
    return builder.add(Op.FREE, (builder.add(Op.IDENTITY),), (segment,))


def _one_step(builder: Builder, pulse: int, before: int, after: int) -> int:
    """The part of a pulse that takes coherence order ``before`` to ``after``."""
    if not before:
        return builder.add(Op.KEEP, (pulse,), (_Z_TO_PLANE if after else _Z_TO_Z, PROPAGATOR))
    # In the plane, the part that swaps the orders ±1 is the part that a 90° shift negates.
    swapping = builder.add(Op.MIX, (pulse, builder.turn(pulse, 90.0)), (-1,))
    return builder.add(Op.KEEP, (swapping,), (_WITHIN_PLANE, PROPAGATOR))
