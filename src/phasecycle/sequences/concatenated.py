"""Concatenated decoupling, in which each delay of one level holds the whole level below."""

from collections.abc import Callable
from itertools import count, takewhile

import numpy as np

from phasecycle.errors import InputError, some
from phasecycle.sequences.base import MAX_PULSES, Request
from phasecycle.sequences.periodic import XY4
from phasecycle.sequences.trains import Train, agreed_count, even_positions, train


def cdd(request: Request) -> Train:
    """XY4 within XY4, m = 4, 20, 84, …, in the form that is symmetric in time.

    No two of its pulses coincide (Souza, Álvarez and Suter, PRA 85, 032306).
    """
    positions, phases = np.empty(0), np.empty(0)
    outer = even_positions(4)
    for _ in range(_level(request, lambda level: (4 ** (level + 1) - 4) // 3)):
        # The last inner block wraps round: its second half opens the train.
        inner = np.add.outer(outer, positions / 4).ravel() % 1
        positions, phases = np.append(outer, inner), np.append(XY4, np.tile(phases, 4))
        order = np.argsort(positions)
        positions, phases = positions[order], phases[order]
    return train("cdd", positions, phases.tolist())


def cdd_x(request: Request) -> Train:
    """The echo within the echo, against dephasing alone: m = 1, 2, 5, 10, 21, …"""
    slots = 2 ** _level(request, lambda level: 2 ** (level + 1) // 3)
    signs = np.bitwise_count(np.arange(slots)) % 2
    return train("cdd-x", (np.flatnonzero(np.diff(signs)) + 1) / slots, [0.0])


def _level(request: Request, pulses_at: Callable[[int], int]) -> int:
    """The level that ``cdd-2``, or the number of pulses, stands for."""
    sizes = list(takewhile(lambda m: m <= MAX_PULSES, map(pulses_at, count(1))))
    if request.number is not None and 1 <= request.number <= len(sizes):
        return sizes.index(agreed_count(request, sizes[request.number - 1])) + 1
    if request.number is None and request.pulses in sizes:
        return sizes.index(request.pulses) + 1
    raise InputError(
        f"{request.name} has levels 1 to {len(sizes)}, of {some(sizes)} pulses. Set pulses to one "
        f"of those, or name the level, as in {request.name}-2."
    )
