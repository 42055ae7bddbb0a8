"""Run a plan on a batch of spins, and add up what is read."""

import math
import threading
from concurrent.futures import CancelledError

import numpy as np

from phasecycle.arrays import Complexes, Floats
from phasecycle.simulation.engine.program import VECTOR, Program
from phasecycle.simulation.plans import Block, Plan
from phasecycle.simulation.schedule import Schedule

_STEPS_PER_CALL = 2**27  # about a tenth of a second, after which Ctrl-C is heard
_CACHE_LINE = 64


def evolve(
    plan: Plan,
    schedule: Schedule,
    spins: Floats,
    *,
    noise: Floats | None = None,
    keep_rows: bool = False,
    stopped: threading.Event | None = None,
) -> Complexes:
    """Weighted sums over ``spins``, with one column for each reading.

    Args:
        spins: Offset, fast offset, drive and weight, shape (4, spins).
        noise: Extra phases in radians, shape (segments, spins).

    Returns:
        The cycled signal as line 0. With ``keep_rows``, M+ of every row follows, and then z.
    """
    readings = len(schedule.reads)
    sums = np.zeros((1 + 2 * plan.rows * keep_rows, readings), dtype=complex)
    lanes = _in_lanes(spins, spins[:0] if noise is None else noise)
    squarings = _squarings(schedule.shapes, spins)
    for program, block in plan.passes(schedule.stages):
        x, y, z = _call(program, block, schedule, squarings, *lanes, stopped)
        plus = (x + 1j * y) * block.frames
        sums[0] += (plus * block.weights).sum(axis=1)
        if keep_rows:
            rows = slice(block.rows.start, block.rows.stop)
            sums[1:].reshape(2, plan.rows, readings)[:, rows] = plus.T, z.T
    return sums


def _call(
    program: Program,
    block: Block,
    schedule: Schedule,
    squarings: int,
    spins: Floats,
    noise: Floats,
    stopped: threading.Event | None,
) -> Floats:
    """The readings of one block, shape (3, readings, rows)."""
    from phasecycle.simulation.engine.kernel import run

    width = spins.shape[2]
    workspace = _aligned_zeros(program.workspace * width)
    outputs = _aligned_zeros(block.frames.size * VECTOR * width).reshape(-1, VECTOR, width)
    code = program.operations, program.links, program.angles
    tables = block.turns, schedule.shapes, schedule.segments
    groups = 1 + _STEPS_PER_CALL // (program.cost * width)
    for start in range(0, len(spins), groups):
        if stopped and stopped.is_set():
            raise CancelledError
        run(*code, *tables, squarings, (start, start + groups), spins, noise, workspace, outputs)
    return np.einsum("ncl->cn", outputs).reshape(VECTOR, *block.frames.shape)


def _in_lanes(spins: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """Spins as (groups, 4, lanes), and their noise. Spins of zero weight fill the last group."""
    from phasecycle.simulation.engine.lanes import WIDTH

    if missing := -spins.shape[1] % WIDTH:
        spins, noise = (
            np.hstack([each, np.zeros((len(each), missing))]) for each in (spins, noise)
        )
    grouped = spins.reshape(len(spins), -1, WIDTH).swapaxes(0, 1)
    return np.ascontiguousarray(grouped), np.ascontiguousarray(noise)


def _aligned_zeros(count: int) -> Floats:
    memory = np.zeros(count + _CACHE_LINE)
    start = -memory.ctypes.data % _CACHE_LINE // memory.itemsize
    return memory[start : start + count]


def _squarings(shapes: Floats, spins: Floats) -> int:
    offset, _, drive, _ = np.abs(spins).max(axis=1)
    norm = (shapes[:, :5] @ [1.0, drive, 2 * math.pi * offset, 1.0, 1.0]).max()
    return math.ceil(math.log2(max(4 * norm, 1.0)))
