"""The paper's measure of a 0°/180° cycle: which sets of pulses 2..m it fails to cancel.

A set is cancelled when the product of its pulses' ± columns sums to zero over the rows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from phasecycle.cycles.base import BinaryCycle, Cycle, WindingCycle
from phasecycle.pathways.groups import TOLERANCE_DEG, generated_group, near_size, off_grid_deg
from phasecycle.pathways.subsets import Subsets
from phasecycle.pathways.weights import ZERO_WEIGHT
from phasecycle.units import exact_digits

FIRST_PULSE = 2
_QUICK_GROUP = 2**16


@dataclass(frozen=True)
class PulseSets:
    """The sets of pulses 2..m that survive. Both tuples are indexed by the size q, from 0.

    Attributes:
        surviving: D(q), the number of surviving sets. D(0) = 1 is the empty set.
        share: p(q), which is D(q) over the number of sets of that size.
        smallest: The pulses of one smallest non-empty surviving set, or None if there is none.
    """

    surviving: tuple[int, ...]
    share: tuple[float, ...]
    smallest: tuple[int, ...] | None

    @property
    def hpo_ratio(self) -> float:
        """The share of the non-empty sets that is cancelled."""
        sets = 2 ** (len(self.surviving) - 1)
        return (sets - sum(self.surviving)) / (sets - 1)

    def to_dict(self) -> dict[str, Any]:
        """As JSON values, with counts as decimal strings."""
        return {
            "surviving": [exact_digits(count) for count in self.surviving],
            "share": list(self.share),
            "smallest": self.smallest and list(self.smallest),
        }


def pulse_sets(cycle: Cycle, progress: Callable[[float], None] | None = None) -> PulseSets | None:
    """None if m = 1, if the shifts are not all 0°/180°, or if the table is too irregular."""
    subsets = _surviving_subsets(cycle) if cycle.pulses >= FIRST_PULSE else None
    if subsets is None:
        return None
    counts = subsets.by_size(progress)
    shares, sets = [], 1
    for size, count in enumerate(counts):
        shares.append(count / sets)
        sets = sets * (len(counts) - 1 - size) // (size + 1)
    least = next((size for size, count in enumerate(counts) if size and count), None)
    smallest = None if least is None else tuple(k + FIRST_PULSE for k in subsets.example(least))
    return PulseSets(tuple(counts), tuple(shares), smallest)


def _surviving_subsets(cycle: Cycle) -> Subsets | None:
    if isinstance(cycle, BinaryCycle):
        return Subsets(cycle.masks[FIRST_PULSE:], [0])
    if isinstance(cycle, WindingCycle) and any(2 * w % cycle.steps for w in cycle.windings):
        return None
    shifts = cycle.shifts_deg()
    if any(off_grid_deg(row - shifts[0], 2).max() > TOLERANCE_DEG for row in shifts):
        return None
    group = generated_group(
        shifts[:, FIRST_PULSE:], limit=max(near_size(len(shifts)), _QUICK_GROUP)
    )
    if group is None:
        return None
    sums = np.abs(group.spectrum(np.ones(cycle.rows, dtype=complex)))
    return Subsets(group.index(group.columns).tolist(), np.flatnonzero(sums > ZERO_WEIGHT).tolist())
