"""The propagator of one stage: a pulse, if there is one, and the free interval after it."""

from dataclasses import dataclass
from functools import cache, reduce

from phasecycle.simulation.engine.program import PROPAGATOR, Op, ProgramBuilder

# Entries of a propagator, as bits in the order of storage.
_Z_TO_Z = 0b100_100_000_000
_Z_TO_PLANE = 0b011_011_000_000
_WITHIN_PLANE = 0b000_000_011_011

# For each segment of a pulse: which of the pulse's shapes it has, and its phase in degrees.
Recipe = tuple[tuple[int, float], ...]


@dataclass(frozen=True)
class Pulses:
    """What a program must know of the pulses, besides their shapes.

    Attributes:
        recipes: The distinct runs of segments.
        kinds: Which of them each pulse is.
        alternatives: For a pulse that takes two phases whatever the others do, how many degrees
            the second lies past the first. The mean of its two propagators then serves.
        orders: If only one pathway is followed, its coherence order after each pulse.
    """

    recipes: tuple[Recipe, ...]
    kinds: tuple[int, ...]
    alternatives: tuple[float | None, ...]
    orders: tuple[int, ...] | None = None


class Leaves:
    """Adds the stages of ``pulses`` to a program. A pulse is multiplied out only once."""

    def __init__(self, builder: ProgramBuilder, pulses: Pulses) -> None:
        self._builder, self._pulses = builder, pulses
        self._whole = cache(self._multiply_segments)

    def pulse(self, k: int, shape: int, interval: int, phase: float = 0.0) -> int:
        """Pulse ``k`` at ``phase``, and then an interval."""
        builder, orders = self._builder, self._pulses.orders
        pulse = self._whole(self._pulses.kinds[k], shape)
        if orders:
            pulse = self._one_step(pulse, orders[k - 1] if k else 0, orders[k])
        if (alternative := self._pulses.alternatives[k]) is not None:
            pulse = builder.add(Op.MIX, (pulse, builder.rotate(pulse, alternative)), (1,))
        return builder.add(Op.FREE, (builder.rotate(pulse, phase),), (interval,))

    def segments(self, k: int, shape: int, interval: int) -> list[int]:
        """The segments of pulse ``k`` one by one, each about x, with an interval after the last."""
        recipe = self._pulses.recipes[self._pulses.kinds[k]]
        *early, last = (self._builder.add(Op.PULSE, (), (shape + own,)) for own, _ in recipe)
        return [*early, self._builder.add(Op.FREE, (last,), (interval,))]

    def idle(self, interval: int) -> int:
        """An interval alone."""
        return self._builder.add(Op.FREE, (self._builder.add(Op.IDENTITY),), (interval,))

    def _multiply_segments(self, kind: int, shape: int) -> int:
        builder = self._builder
        parts = [
            builder.rotate(builder.add(Op.PULSE, (), (shape + own,)), phase)
            for own, phase in self._pulses.recipes[kind]
        ]
        return reduce(lambda early, late: builder.merge(late, early, columns=4, affine=True), parts)

    def _one_step(self, pulse: int, before: int, after: int) -> int:
        """The part of a pulse that takes coherence order ``before`` to ``after``."""
        builder = self._builder
        if not before:
            return builder.add(Op.KEEP, (pulse,), (_Z_TO_PLANE if after else _Z_TO_Z, PROPAGATOR))
        # In the plane, the part that swaps the orders ±1 is the part that a 90° shift negates.
        swapping = builder.add(Op.MIX, (pulse, builder.rotate(pulse, 90.0)), (-1,))
        return builder.add(Op.KEEP, (swapping,), (_WITHIN_PLANE, PROPAGATOR))
