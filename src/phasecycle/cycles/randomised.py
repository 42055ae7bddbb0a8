"""Random phases for the blocks of a train (Wang et al., arXiv:1903.01559), to compare with.

Unwanted pathways average out only as one over the root of the row count; none is cancelled.
"""

import math

import numpy as np

from phasecycle.cycles.base import MAX_LISTED_PHASES, CycleOptions, TableCycle
from phasecycle.errors import InputError
from phasecycle.sequences import PulseSequence

_DEFAULT_ROWS = 128
_MOST_PHASES = MAX_LISTED_PHASES // 16


def random(sequence: PulseSequence, options: CycleOptions) -> TableCycle:
    """Each draw shifts every block by its own phase, and is played under two-step."""
    m, rows = sequence.pulses, options.rows or _DEFAULT_ROWS
    most = _MOST_PHASES // (m + 1) // 2 * 2
    if rows % 2 or not 2 <= rows <= most:
        raise InputError(
            f"random plays each draw under both signs of the excitation, so at m = {m} it needs "
            f"an even number of rows from 2 to {most:,}, not {rows}."
        )
    # An even number of π pulses that are shifted alike leaves the direct pathway as it was.
    block = math.lcm(sequence.block, 2)
    draws, blocks = rows // 2, m // block
    generator = np.random.default_rng(options.seed or 0)
    # Each block visits every part of the circle once, which converges faster than free draws.
    parts = generator.permuted(np.tile(np.arange(draws), (blocks, 1)), axis=1).T
    steps = options.phase_steps or 360
    phases = np.floor((parts + generator.random((draws, blocks))) * steps / draws) * 360 / steps
    shifts = np.zeros((rows, m + 1))
    shifts[:, 1 : 1 + blocks * block] = phases.repeat(block, axis=1).repeat(2, axis=0)
    shifts[1::2, 0] = 180.0
    return TableCycle("random", tuple(map(tuple, shifts.tolist())), tuple(shifts[:, 0].tolist()))
