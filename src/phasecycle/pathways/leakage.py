"""How badly a cycle leaks, judged by its table and never by its name."""

from enum import IntEnum

import numpy as np

from phasecycle.cycles.design import Design
from phasecycle.errors import InputError
from phasecycle.pathways.counting import Family, counter, direct_weight

_STORAGE_PLACES = 16
# Below this weight a stimulated echo is taken for cancelled.
_FAINT = 0.5


class Leak(IntEnum):
    """The worst that passes beside the direct pathway, from best to worst."""

    NONE = 0
    """Nothing, as under the cogwheel."""
    TRANSVERSE = 1
    """Pathways that a pulse failed to invert, but none through z, as under the complete cycle."""
    HIGHER_ORDER = 2
    """Pathways through z that need more than two pulse errors, as under Hadamard's cycles."""
    STIMULATED = 3
    """Plain stimulated echoes, which two pulse errors make, as under two-step."""


def leak_of(design: Design) -> Leak:
    """What the cycle of a decoupling train lets through. A table too odd to count leaks."""
    direct = design.sequence.direct_orders()
    m = design.sequence.pulses
    for k in set(np.linspace(1, m - 1, min(m - 1, _STORAGE_PLACES)).round().astype(int).tolist()):
        stored = (*(-order for order in direct[:k]), 0, *direct[k + 1 :])
        if abs(direct_weight(design.cycle, stored)) > _FAINT:
            return Leak.STIMULATED
    try:
        tally = counter(design.cycle)
    except InputError:
        return Leak.HIGHER_ORDER
    everything, transverse = tally(Family()), tally(Family(with_z=False))
    if everything.count == 1:
        return Leak.NONE
    return Leak.TRANSVERSE if everything.without(transverse).cancels else Leak.HIGHER_ORDER
