"""The cycled signal of a 0°/180° cycle, without running its rows.

Flipping a pulse conjugates its propagator by Z = diag(−1, −1, 1), which commutes with free
evolution. So a row is the unflipped pulses with a Z at every *joint* where its sign changes, and a
block of pulses has 2^rank distinct propagators, where rank is that of its joints' masks over GF(2).
Neighbouring blocks are merged into tables of them for as long as that pays, and the Bloch vectors
then cross a whole block in one step.

Under Sylvester's order a block of 2^j pulses has rank j, and this is a fast Walsh transform:
m·log m products. Any other order still shares its short blocks among all rows, and a periodic
train shares them along the train as well.
"""

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from phasecycle.arrays import Ints
from phasecycle.gf2 import decompose, shared_bits
from phasecycle.simulation.engine.leaves import Leaves, Pulses
from phasecycle.simulation.engine.program import LINK_BITS, VECTOR, Op, Program, ProgramBuilder

_PLANE, _Z_AXIS = 0b011, 0b100


class _Table(NamedTuple):
    """Propagators or vectors. Bit i of a row's index in it is the row's parity under basis[i]."""

    handle: int
    basis: tuple[int, ...]
    first_pulse: int


def merged_program(
    stages: Ints, pulses: Pulses, phases: Sequence[float], masks: Sequence[int], receiver: int
) -> Program:
    """A program whose readings are the mean over the rows of ±M+, signed by ``receiver``.

    ``phases`` are those of row 0. The stages after the last pulse, if any, are a transient.
    """
    builder = ProgramBuilder()
    stage = Leaves(builder, pulses)
    shapes, intervals = stages[:, 0].tolist(), stages[:, 1].tolist()
    leaves = [stage.pulse(k, shapes[k], intervals[k], phases[k]) for k in range(len(masks))]
    basis, (*joints, weight) = decompose(
        [0, *(early ^ late for early, late in pairwise(masks)), masks[-1] ^ receiver]
    )
    vector, start, affine = _head(builder, leaves, joints, weight)
    weight &= -1 << (start - 1)
    blocks = [_Table(leaf, (), k) for k, leaf in enumerate(leaves)][start:]
    state = _Table(vector, (), 0)
    results = []
    for block in _merge_blocks(builder, blocks, joints, len(basis) - start + 1, affine):
        state = _join(builder, block, state, joints, 1, affine)
        results.append(state.handle)

    vector = _signed_mean(builder, state, weight)
    for reading, interval in enumerate(intervals[len(masks) - 1 :]):
        if reading:
            vector = builder.merge(stage.idle(interval), vector, columns=1, affine=False)
        results.append(builder.add(Op.READ, (vector,), (reading, 1), size=0))
    return builder.assemble(results)


def _head(
    builder: ProgramBuilder, leaves: list[int], joints: list[int], weight: int
) -> tuple[int, int, bool]:
    """Sum over the leading joints that are independent of all others, on a single vector.

    The mean of 1 and ±Z projects onto z or onto the plane. The latter also cancels all later
    recovery. This is what makes Hadamard's 4N rows cost only N.

    Returns:
        The vector, the first pulse still to come, and whether recovery still counts.
    """
    shared = shared_bits(joints)
    vector = builder.add(Op.START, (), (1,), size=VECTOR)
    vector = builder.merge(leaves[0], vector, columns=1, affine=True)
    k, affine = 1, True
    while k < len(joints) and joints[k] == 1 << (k - 1) and not joints[k] & shared:
        affine = affine and not weight & joints[k]
        kept = _PLANE if weight & joints[k] else _Z_AXIS
        vector = builder.add(Op.KEEP, (vector,), (kept, VECTOR), size=VECTOR)
        vector = builder.merge(leaves[k], vector, columns=1, affine=affine)
        k += 1
    return vector, k, affine


def _merge_blocks(
    builder: ProgramBuilder, blocks: list[_Table], joints: list[int], rank: int, affine: bool
) -> list[_Table]:
    """Merge neighbours, in blocks aligned as Sylvester's columns are, until it stops paying."""
    level = 0

    def parent(block: _Table) -> int:
        return (block.first_pulse - 1) >> level

    while len(blocks) > 1:
        level += 1
        before = builder.cost
        merged = []
        for _, group in groupby(blocks, parent):
            early, *late = group
            merged.append(
                _join(builder, late[0], early, joints, 3 + affine, affine) if late else early
            )
        if builder.cost - before > (len(blocks) - len(merged)) * (2 + 2**rank):
            break
        blocks = merged
    return blocks


def _join(
    builder: ProgramBuilder,
    late: _Table,
    early: _Table,
    joints: list[int],
    columns: int,
    affine: bool,
) -> _Table:
    """The table of late·Z^sign·early."""
    basis, coordinates = decompose([*early.basis, joints[late.first_pulse], *late.basis])
    places = [LINK_BITS + 1 + i for i in range(len(early.basis))] + [*range(len(late.basis) + 1)]
    links = [0] * len(basis)
    for place, bits in zip(places, coordinates, strict=True):
        while bits:
            lowest = bits & -bits
            links[lowest.bit_length() - 1] |= 1 << place
            bits ^= lowest
    handle = builder.merge(
        late.handle, early.handle, columns=columns, affine=affine, links=tuple(links)
    )
    return _Table(handle, basis, early.first_pulse)


def _signed_mean(builder: ProgramBuilder, state: _Table, weight: int) -> int:
    rank = len(state.basis)
    basis, coordinates = decompose([*state.basis, weight])
    if len(basis) > rank:  # the receiver changes sign on its own, so everything cancels
        return builder.add(Op.KEEP, (state.handle,), (0, VECTOR), size=VECTOR)
    signs = builder.link(tuple(coordinates[-1] >> i & 1 for i in range(rank)))
    return builder.add(Op.SUM, (state.handle,), (1 << rank, signs), size=VECTOR)
