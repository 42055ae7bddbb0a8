"""Programs for the kernel: straight lines of operations on propagators and Bloch vectors.

A propagator maps a Bloch vector v to A·v + b. It is stored as four columns of three numbers, the
last being b, the recovery towards z = 1. A vector is one column.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from phasecycle.arrays import Floats, Ints, frozen, phasor

VECTOR = 3
PROPAGATOR = 12
# A link packs what one product of a MERGE takes: bit 0 is the sign between the factors, the next
# LINK_BITS the index into the late table, and the rest the index into the early one.
LINK_BITS = 24


class Op(IntEnum):
    """What an operation does with its inputs a and b and its settings i, j, k."""

    IDENTITY = 0  # the propagator that does nothing
    PULSE = 1  # pulse shape i, about x
    ROTATE = 2  # a, with its axis rotated by angle i
    MIX = 3  # (a + i·b)/2
    KEEP = 4  # the first j numbers of a, zeroed unless their bit is set in i
    FREE = 5  # a, and then free interval i
    MERGE = 6  # i products a·Z^sign·b of k columns, linked from j on; affine if k < 0
    SUM = 7  # the mean of the i vectors in a, with the signs linked from j on
    START = 8  # i vectors at z = 1
    ROWS = 9  # in place: rotate each row's vector in b by its own angle of stage i, and apply a
    READ = 10  # add the j vectors in a, with their factors, to reading i


class _Node(NamedTuple):
    op: Op
    inputs: tuple[int, ...]
    settings: tuple[int, ...]
    size: int


@dataclass(frozen=True, eq=False)
class Program:
    """What the kernel runs for each spin.

    Attributes:
        operations: One row each: the ``Op``, the addresses of its result, a and b, and i, j, k.
        links: For MERGE and SUM, what changes from one item to the next.
        angles: The cosine and sine of each angle of a ROTATE.
        workspace: The numbers that a spin needs at once.
        cost: Work per spin, in steps: products of a propagator and a vector.
    """

    operations: Ints
    links: Ints
    angles: Floats
    workspace: int
    cost: int


class ProgramBuilder:
    """Collects operations. One that is asked for twice is done once, so a periodic train is cheap.

    Attributes:
        cost: The steps of all operations added so far.
    """

    def __init__(self) -> None:
        self.cost = 0
        self._nodes: list[_Node] = []
        self._known: dict[_Node, int] = {}
        self._angles: dict[float, int] = {}
        self._links: list[int] = []
        self._linked: dict[tuple[int, ...], int] = {}

    def add(
        self,
        op: Op,
        inputs: tuple[int, ...] = (),
        settings: tuple[int, ...] = (),
        *,
        size: int = PROPAGATOR,
    ) -> int:
        """Add an operation whose result has ``size`` numbers, and return its handle."""
        node = _Node(op, inputs, settings, size)
        if node not in self._known:
            self._known[node] = len(self._nodes)
            self._nodes.append(node)
            self.cost += _cost(node)
        return self._known[node]

    def rotate(self, pulse: int, degrees: float) -> int:
        """``pulse`` with ``degrees`` added to its phase."""
        if degrees % 360 == 0:
            return pulse
        angle = self._angles.setdefault(degrees, len(self._angles))
        return self.add(Op.ROTATE, (pulse,), (angle,))

    def merge(
        self, late: int, early: int, *, columns: int, affine: bool, links: tuple[int, ...] = ()
    ) -> int:
        """2**len(links) products, of which item n takes the XOR of the links that n's bits pick."""
        count = 1 << len(links)
        settings = (count, self.link(links), -columns if affine else columns)
        return self.add(Op.MERGE, (late, early), settings, size=count * columns * VECTOR)

    def link(self, links: tuple[int, ...]) -> int:
        """Store ``links`` as running XORs: counting up to n flips every bit up to its lowest."""
        if links not in self._linked:
            self._linked[links] = len(self._links)
            self._links += np.bitwise_xor.accumulate([*links, 0]).tolist()
        return self._linked[links]

    def assemble(self, results: Iterable[int]) -> Program:
        """The program that works out ``results`` in turn, reusing memory as soon as it can."""
        order: dict[int, None] = {}
        for handle in results:
            self._visit(handle, order)
        uses = Counter(source for handle in order for source in self._nodes[handle].inputs)
        vacant: defaultdict[int, list[int]] = defaultdict(list)
        address: dict[int, int] = {}
        operations = np.zeros((len(order), 7), dtype=np.int64)
        workspace = 0
        for operation, handle in zip(operations, order, strict=True):
            op, inputs, settings, size = self._nodes[handle]
            if not vacant[size]:
                vacant[size].append(workspace)
                workspace += size
            address[handle] = vacant[size].pop()
            sources = [*(address[source] for source in inputs), 0, 0][:2]
            operation[: 4 + len(settings)] = op, address[handle], *sources, *settings
            for source in inputs:
                uses[source] -= 1
                if not uses[source]:
                    vacant[self._nodes[source].size].append(address[source])
        angles = phasor(list(self._angles))
        return Program(
            frozen(operations),
            frozen(np.array(self._links, dtype=np.int64)),
            frozen(np.column_stack([angles.real, angles.imag])),
            workspace,
            sum(_cost(self._nodes[handle]) for handle in order),
        )

    def _visit(self, handle: int, order: dict[int, None]) -> None:
        if handle not in order:
            for source in self._nodes[handle].inputs:
                self._visit(source, order)
            order[handle] = None


def _cost(node: _Node) -> int:
    match node.op:
        case Op.MERGE:
            return 2 + node.settings[0] * abs(node.settings[2])
        case Op.ROWS | Op.READ:
            return 2 + node.settings[1]
        case Op.SUM | Op.START:
            return 2 + node.settings[0]
        case Op.PULSE:
            return 30
        case _:
            return 8
