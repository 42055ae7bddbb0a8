"""Where decoupling pulses go in an idle window, and which variant flips each of them.

An unknown state has no excitation pulse to cycle, so the variants are the rows of [H; −H] with
Sylvester's H, all of weight +1. A flipped π pulse is the same logical gate with the opposite
error. The mean over the rows therefore drops every single error, every pair of errors from
different columns, and every odd set.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from phasecycle.arrays import Floats, Ints
from phasecycle.cycles.base import BinaryCycle
from phasecycle.cycles.binary import sylvester_bits
from phasecycle.errors import InputError, choose, whole_number
from phasecycle.messages import CodedWarning
from phasecycle.sequences import PulseSequence, make_sequence
from phasecycle.units import parse_time

MAX_ROWS = 2**16
_SEQUENCES = ("xx", "xpxm", "cp", "cpmg", "udd", "xy4", "xy8", "xy16")


@dataclass(frozen=True)
class IdleSettings:
    """What a user asks for: the pulses of one window, the row budget and the shortest window."""

    sequence: PulseSequence
    max_rows: int
    min_window_s: float


@dataclass(frozen=True)
class Filling:
    """A circuit whose windows are filled. Row r of ``values`` binds ``parameters`` to variant r.

    ``skipped`` counts the windows that were left empty, and ``bits`` is the width of an outcome.
    ``nested`` counts the subcircuits that had to be made.
    """

    circuit: Any
    parameters: tuple[str, ...]
    values: Floats
    windows: int
    skipped: int
    bits: int
    nested: int = 0


def idle_settings(
    sequence: str, pulses: int | None, max_rows: int, min_window: str | float | None
) -> IdleSettings:
    """Validate the settings. Every sequence allowed multiplies to the identity."""
    kind = choose("idle sequence", sequence, _SEQUENCES, {"x+x-": "xpxm"})
    count = 2 if pulses is None and not kind.startswith("xy") else pulses
    built = make_sequence("cp" if kind in ("xx", "xpxm") else kind, count)
    if built.pulses % 2:
        raise InputError(
            f"{built.pulses} π pulses would flip the qubit. Use an even number in an idle window."
        )
    if kind == "xpxm":
        phases = [0.0, 180.0] * (built.pulses // 2)
        built = make_sequence("custom", positions=built.positions, phases_deg=phases)
    shortest = 0.0 if min_window is None else parse_time(min_window)
    return IdleSettings(built, whole_number("max_rows", max_rows, least=1, most=MAX_ROWS), shortest)


def variant_phases(settings: IdleSettings, windows: int) -> Floats:
    """The phase in degrees of every pulse in every variant, shape (rows, windows, pulses).

    Columns are dealt out in turn. Given each qubit's windows together and in order of time,
    pulses that must share a column are then as far apart as they can be.
    """
    own = np.array(settings.sequence.phases_deg[1:])
    pulses = windows * len(own)
    if settings.max_rows == 1 or not pulses:
        return np.broadcast_to(own, (1, windows, len(own)))
    bits = min(sylvester_bits(pulses), settings.max_rows.bit_length() - 2)
    columns = 1 << bits
    masks = tuple(columns | pulse % columns for pulse in range(pulses))
    shifts = BinaryCycle("idle", bits + 1, masks, 0).shifts_deg()
    return (shifts.reshape(-1, windows, len(own)) + own) % 360


def filling_warnings(filling: Filling, settings: IdleSettings) -> tuple[CodedWarning, ...]:
    """What the user should know of a filling."""
    rows, pulses = len(filling.values), filling.windows * settings.sequence.pulses
    warnings = {}
    if not pulses:
        warnings["no-idle-window"] = (
            f"no idle window has room for {settings.sequence.pulses} pulses, so none was added."
        )
    if 1 < rows < 2 * pulses:
        warnings["shared-columns"] = (
            f"{pulses} pulses share {rows // 2} column(s), and pairs of errors in one column do "
            f"not cancel. max_rows={2 << sylvester_bits(pulses)} would give each its own."
        )
    if filling.nested:
        warnings["nested-pulses"] = (
            f"in {filling.nested} place(s) a pulse overlaps another operation only in part, and "
            "so sits in a subcircuit. Cirq's noise models do not look into those, and may miss "
            "the pulse and its share of the time."
        )
    return tuple(CodedWarning(*each) for each in warnings.items())


def place_pulses(
    positions: Sequence[float], edges: Sequence[int], pulse: int, grid: int
) -> Ints | None:
    """When each pulse starts, or None if they do not fit. All times are in ticks.

    Args:
        positions: The ideal centres, as fractions of the window.
        edges: The window's start, any times that no pulse may straddle, and its end.
        pulse: The length of a pulse.
        grid: Pulses start on multiples of this.
    """
    begin, end = edges[0], edges[-1]
    cuts = np.asarray(edges, dtype=np.int64)
    earliest, latest = -(-cuts[:-1] // grid) * grid, (cuts[1:] - pulse) // grid * grid
    earliest, latest = earliest[earliest <= latest], latest[earliest <= latest]
    if not len(earliest):
        return None

    def nearest(start: float) -> int:
        options = np.clip(round(start / grid) * grid, earliest, latest)
        return int(options[np.abs(options - start).argmin()])

    def apart(starts: Ints) -> bool:
        return bool(np.all(np.diff(starts) >= pulse))

    starts = np.array([nearest(begin + (end - begin) * p - pulse / 2) for p in positions])
    if not apart(starts):
        return None
    # A detuning cancels if the qubit is inverted for half of the window. Rounding upsets that,
    # so let each pulse in turn make up what it can of the difference.
    signs = (-1) ** np.arange(1, len(starts) + 1)
    for k in reversed(range(len(starts))):
        lacking = (end - begin) / 2 - signs @ starts
        moved = starts.copy()
        moved[k] = nearest(starts[k] + signs[k] * lacking)
        if apart(moved) and abs((end - begin) / 2 - signs @ moved) < abs(lacking):
            starts = moved
    unbalanced = abs((end - begin) - 2 * signs @ starts)
    return starts if unbalanced <= max(grid, (end - begin) / 4) else None
