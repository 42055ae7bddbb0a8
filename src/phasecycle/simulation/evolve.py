"""Run a plan on a batch of spins."""

import math
import threading
from concurrent.futures import CancelledError

import numpy as np

from phasecycle.arrays import Complexes, Floats, Ints
from phasecycle.simulation.engine.loading import load_kernel
from phasecycle.simulation.engine.program import VECTOR
from phasecycle.simulation.plans import Plan
from phasecycle.simulation.schedule import Schedule

_STEPS_PER_CALL = 2**27  # about a tenth of a second, after which Ctrl-C is heard
_CACHE_LINE = 64
_NOTHING = np.zeros((0, 0))


def evolve(
    plan: Plan,
    schedule: Schedule,
    spins: Floats,
    *,
    noise: Floats | None = None,
    row_weights: Complexes | None = None,
    stopped: threading.Event | None = None,
) -> tuple[Complexes, Complexes]:
    """The cycled signal of each spin, and if ``row_weights`` are given, each row's sum over them.

    Args:
        spins: Offset, fast offset and drive, shape (3 or more, spins).
        noise: Extra phases in radians, shape (intervals or more, spins).
        row_weights: The weight of each spin, shape (readings or 1, spins).

    Returns:
        The signals, shape (readings, spins). Then M+ of every row followed by z of every row,
        shape (2·rows, readings), which has no lines without ``row_weights``.
    """
    run, width, _ = load_kernel()
    readings, count = len(schedule.reads), spins.shape[1]
    groups, kept = -(-count // width), row_weights is not None
    weights = _NOTHING if row_weights is None else np.vstack([row_weights.real, row_weights.imag])
    inputs = [_flat(each, width) for each in (spins, _NOTHING if noise is None else noise, weights)]
    signals = np.zeros((2, readings, groups * width))
    rows = np.zeros((2, plan.rows if kept else 0, readings), dtype=complex)
    tables = schedule.shapes, _squarings(schedule.shapes, spins), schedule.intervals
    for program, block in plan.passes(schedule.stages):
        code = program.operations, program.links, program.angles, block.rotations, block.factors
        sums = _aligned_zeros(block.frames.size * VECTOR * width if kept else 0)
        memory = _aligned_zeros(program.workspace * width), signals.ravel(), sums
        step = 1 + _STEPS_PER_CALL // (program.cost * width)
        for start in range(0, groups, step):
            if stopped and stopped.is_set():
                raise CancelledError
            run(*code, *tables, (start, min(start + step, groups), groups), *inputs, *memory)
        if kept:
            x, y, z = np.einsum("rncl->cnr", sums.reshape(*block.frames.shape, VECTOR, width))
            rows[:, block.rows.start : block.rows.stop] = (x + 1j * y) * block.frames.T, z
    each = np.empty((readings, count), dtype=complex)
    each.real, each.imag = signals[..., :count]
    return each, rows.reshape(-1, readings)


def _flat(lines: Floats, width: int) -> Floats:
    """The lines end to end, each filled up with zeros to a whole number of lanes."""
    if missing := -lines.shape[1] % width:
        lines = np.hstack([lines, np.zeros((len(lines), missing))])
    return lines.ravel()


def _aligned_zeros(count: int) -> Floats:
    memory = np.zeros(count + _CACHE_LINE)
    start = -memory.ctypes.data % _CACHE_LINE // memory.itemsize
    return memory[start : start + count]


def _squarings(shapes: Floats, spins: Floats) -> Ints:
    offset, _, drive = np.abs(spins[:3]).max(axis=1)
    norms = shapes[:, :5] @ [1.0, drive, 2 * math.pi * offset, 1.0, 1.0]
    if not np.isfinite(norms).all():
        return np.zeros(len(norms), dtype=np.int64)  # the caller refuses what then comes out
    return np.ceil(np.log2(np.maximum(norms, 1.0))).astype(np.int64)
