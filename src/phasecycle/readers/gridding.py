"""Put the lines of a long table, in any order, on a grid with no gap and no repeat."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress, islice, product

import numpy as np

from phasecycle.arrays import Ints
from phasecycle.errors import InputError
from phasecycle.measurement import (
    CHANNEL,
    ECHO,
    REPEAT,
    ROW,
    TIME,
    Axis,
    Measurement,
    part_at,
    with_fields,
)
from phasecycle.messages import CodedWarning
from phasecycle.units import format_time

_NAMED = 5
_MOST_CELLS = 2**22


def grid(keys: Sequence[Axis], lines: Sequence[int]) -> tuple[list[Axis], Ints]:
    """The axes that ``keys`` span, and the order of the lines that fills them.

    Each key has one value a line. Axes come out rising, except that times keep the file's order
    if every pass through them has the same one. Signals that are fitted apart may have times of
    their own: the order is then -1 wherever a line is lacking.
    """
    axes, positions = [], []
    for key in keys:
        values, position = np.unique(key.values, return_inverse=True)
        axes.append(replace(key, values=values))
        positions.append(position)
    order = np.lexsort(positions[::-1])
    placed = np.stack(positions, axis=1)[order]
    _refuse_repeats(axes, placed, np.asarray(lines)[order])
    shape = [len(axis.values) for axis in axes]
    apart = axes[-1].name == TIME and not {ROW, REPEAT, CHANNEL, ECHO} & {a.name for a in axes}
    if apart and len(order) < math.prod(shape) <= min(len(order) ** 2 / 4, _MOST_CELLS):
        filled = np.full(shape, -1)
        filled[tuple(placed.T)] = order
        if ((filled >= 0).sum(axis=-1) >= 4).all():
            return axes, filled.ravel()
    _refuse_gaps(axes, placed)
    shaped = order.reshape(shape)
    for k, axis in enumerate(axes):
        passes = np.argsort(np.moveaxis(shaped, k, -1).reshape(-1, len(axis.values)), axis=1)
        if axis.name == TIME and (passes == passes[0]).all():
            axes[k] = replace(axis, values=axis.values[passes[0]])
            shaped = np.take(shaped, passes[0], axis=k)
    return axes, shaped.ravel()


def without_gaps(found: Measurement, where: str) -> Measurement:
    """Leave out each time for which a value is missing, at ``where``, from what must be combined.

    Signals that are fitted apart keep their own points, and so may still hold NaN.
    """
    dims = [str(dim) for dim in found.data.dims]
    sweep = TIME if TIME in dims and found.data.sizes[TIME] > 1 else dims[-1]
    joined = {"reference_channel", "alternating"} & {k for k, v in found.metadata.items() if v}
    combined = [d for d in dims if d != sweep and (d in (ROW, REPEAT) or (d == CHANNEL and joined))]
    lost = found.data.isnull().any(combined).all([d for d in dims if d not in (sweep, *combined)])
    if lost.all():
        raise InputError(f"{where} has no value, which leaves no whole point. Fill the gaps.")
    left_out = f"that {sweep} was left out for every {combined[-1]}" if combined else "was left out"
    warning = CodedWarning("empty-cells", f"{where} has an empty or NaN value, and {left_out}.")
    kept, metadata = np.flatnonzero(~lost.values), dict(found.metadata)
    if marked := metadata.get("calibration_points"):
        left = np.isin(marked, kept)
        metadata["calibration_points"] = np.searchsorted(kept, marked).tolist()
        for key in metadata.keys() & {"calibration_points", "calibration_states"}:
            metadata[key] = list(compress(metadata[key], left))
    return with_fields(
        part_at(found, {sweep: kept}), metadata=metadata, warnings=(*found.warnings, warning)
    )


def fills_grid(keys: Sequence[Axis]) -> bool:
    """Whether every combination of the keys' values is on exactly one line."""
    lines = len(keys[0].values)
    spanned = math.prod(len(np.unique(key.values)) for key in keys)
    return spanned == lines and count_distinct(keys) == lines


def count_distinct(keys: Sequence[Axis]) -> int:
    """How many combinations of the keys' values occur."""
    return len(set(zip(*(key.values.tolist() for key in keys), strict=True)))


def _refuse_repeats(axes: list[Axis], placed: Ints, lines: Ints) -> None:
    again = np.flatnonzero((placed[1:] == placed[:-1]).all(axis=1))
    if len(again):
        shown = [
            f"{_entry(axes, placed[k])} (lines {lines[k]} and {lines[k + 1]})"
            for k in again[:_NAMED]
        ]
        raise InputError(
            f"entries are repeated: {_listed(shown, len(again))}. Keep one line for each, or "
            "number them in a column headed repeat."
        )


def _refuse_gaps(axes: list[Axis], placed: Ints) -> None:
    missing = math.prod(len(axis.values) for axis in axes) - len(placed)
    if missing:
        present = set(map(tuple, placed.tolist()))
        every = product(*(range(len(axis.values)) for axis in axes))
        gaps = islice((entry for entry in every if entry not in present), _NAMED)
        raise InputError(
            f"entries are missing: {_listed([_entry(axes, gap) for gap in gaps], missing)}. "
            f"Give a line for every {' and '.join(axis.name for axis in axes)}; a partial sum "
            "would be wrong."
        )


def _entry(axes: list[Axis], position: Sequence[int] | Ints) -> str:
    values = (axis.values[k] for axis, k in zip(axes, position, strict=True))
    return ", ".join(
        f"{axis.name} {format_time(value, digits=9) if axis.unit == 's' else value}"
        for axis, value in zip(axes, values, strict=True)
    )


def _listed(shown: list[str], total: int) -> str:
    return "; ".join(shown) + (f"; and {total - len(shown)} more" if total > len(shown) else "")
