"""Equally spaced trains that repeat a pattern of phases. X is 0° and Y is 90°."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from phasecycle.errors import InputError
from phasecycle.sequences.base import Request
from phasecycle.sequences.trains import Train, checked_count, even_positions, pulse_count, train

XY4 = (0.0, 90.0, 0.0, 90.0)
XY8 = (*XY4, *reversed(XY4))
XY16 = (*XY8, *(phase + 180 for phase in XY8))
# XY4 with each pulse spread into Knill's five (Souza, Álvarez and Suter, PRL 106, 240501).
KDD = tuple(axis + phase for axis in XY4 for phase in (30.0, 0.0, 90.0, 0.0, 30.0))


def repeating(pattern: Sequence[float]) -> Callable[[Request], Train]:
    """The builder of the train that repeats ``pattern``."""
    return lambda request: train(
        request.name, even_positions(pulse_count(request, len(pattern))), pattern
    )


def hahn(request: Request) -> Train:
    """One π pulse, midway to the echo."""
    if (m := pulse_count(replace(request, pulses=request.pulses or 1), 1)) != 1:
        raise InputError(f"hahn has one inversion pulse, not {m}. Use cpmg for a train.")
    return train("hahn", [0.5], [90.0])


def universally_robust(request: Request) -> Train:
    """UR-n, in its symmetric form (Genov et al., PRL 118, 133202), repeated to fill ``pulses``."""
    n = request.number or request.pulses
    if n is None or checked_count(n) < 4 or n % 2:
        raise InputError("ur needs an even order of at least 4. Write it as in ur-8.")
    quarter = n // 4
    # Pulse k has the phase k(k − 1)/2 times Φ, which is this many steps of a whole turn.
    steps, per_turn = (quarter, 2 * quarter + 1) if n % 4 else (1, 2 * quarter)
    pattern = [k * (k - 1) // 2 * steps % per_turn * 360 / per_turn for k in range(1, n + 1)]
    return repeating(pattern)(Request(f"ur{n}", pulses=request.pulses))
