"""Random phases for the blocks of a train (Wang et al., arXiv:1903.01559), to compare with.

The published method draws afresh at every shot. Here the draws form a randomly shifted lattice, so
that a few rows come close to the same mean.
"""

import math

import numpy as np

from phasecycle.cycles.base import MAX_LISTED_PHASES, CycleOptions, TableCycle
from phasecycle.errors import InputError
from phasecycle.sequences import PulseSequence

_FEWEST_BY_DEFAULT = 128
_MOST_PHASES = MAX_LISTED_PHASES // 16


def random(sequence: PulseSequence, options: CycleOptions) -> TableCycle:
    """Each draw shifts every block by its own phase, and is played under two-step."""
    m = sequence.pulses
    # An even number of π pulses that are shifted alike leaves the direct pathway as it was.
    block = math.lcm(sequence.block, 2)
    blocks, most = m // block, _MOST_PHASES // (m + 1) // 2 * 2
    rows = min(max(_FEWEST_BY_DEFAULT, 8 * blocks), most) if options.rows is None else options.rows
    if rows % 2 or not 2 <= rows <= most:
        raise InputError(
            f"random plays each draw under both signs of the excitation, so at m = {m} it needs "
            f"an even number of rows from 2 to {most:,}, not {rows}."
        )
    draws, steps = rows // 2, options.phase_steps or 360
    generator = np.random.default_rng(options.seed or 0)
    # Distinct odd windings cancel the cross terms of any two blocks, as endless draws would.
    windings = np.resize(generator.permutation(np.arange(1, max(2, (draws + 1) // 2), 2)), blocks)
    fractions = (np.outer(np.arange(draws), windings) / draws + generator.random(blocks)) % 1
    phases = np.floor(fractions * steps) * 360 / steps
    shifts = np.zeros((rows, m + 1))
    shifts[:, 1 : 1 + blocks * block] = phases.repeat(block, axis=1).repeat(2, axis=0)
    shifts[1::2, 0] = 180.0
    return TableCycle("random", tuple(map(tuple, shifts.tolist())), tuple(shifts[:, 0].tolist()))
