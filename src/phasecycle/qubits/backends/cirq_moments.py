"""Put timed operations into Cirq's moments, with the waiting between them spelled out.

Cirq's noise models take the length of a moment from its gates and waits, and do not look into a
subcircuit. So each pulse and each wait gets a moment of its own wherever that keeps the timing.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import cirq


class Timed(NamedTuple):
    """An operation that runs from ``start`` to ``end``, in picoseconds."""

    start: int
    end: int
    operation: Any


def timed_moments(operations: Iterable[Timed], waiting: Mapping[Any, int]) -> Iterator[cirq.Moment]:
    """Moments from time 0 on. Each qubit in ``waiting`` waits in its gaps, up to the time given."""
    clock = 0
    for group in _overlapping(operations):
        start, end = group[0].start, max(timed.end for timed in group)
        yield from _moment(clock, start, [], waiting)
        yield from _moment(start, end, group, waiting)
        clock = end
    yield from _moment(clock, max(waiting.values(), default=0), [], waiting)


def _overlapping(operations: Iterable[Timed]) -> Iterator[list[Timed]]:
    """Groups of operations that must share a moment."""
    group: list[Timed] = []
    end, busy = 0, set[Any]()
    for timed in sorted(operations, key=lambda timed: timed.start):
        beside = group and timed.start == group[0].start and busy.isdisjoint(timed.operation.qubits)
        if group and timed.start >= end and not beside:
            yield group
            group, busy = [], set()
        group.append(timed)
        busy.update(timed.operation.qubits)
        end = max(end, timed.end)
    if group:
        yield group


def _moment(
    start: int, end: int, group: list[Timed], waiting: Mapping[Any, int]
) -> Iterator[cirq.Moment]:
    """One moment, if it holds anything. A qubit with several parts in it gets a subcircuit."""
    operations = [t.operation for t in group if waiting.keys().isdisjoint(t.operation.qubits)]
    for qubit, until in waiting.items():
        parts, clock = [], start
        for timed in (timed for timed in group if qubit in timed.operation.qubits):
            parts += [*_wait(qubit, timed.start - clock), timed.operation]
            clock = timed.end
        parts += _wait(qubit, min(end, until) - clock)
        operations += [cirq.CircuitOperation(cirq.FrozenCircuit(parts))] if parts[1:] else parts
    if operations:
        yield cirq.Moment(operations)


def _wait(qubit: Any, picoseconds: int) -> list[Any]:
    return [cirq.wait(qubit, picos=picoseconds)] if picoseconds > 0 else []
