"""Linear algebra over GF(2), with whole numbers as vectors of bits."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray


def decompose(masks: Iterable[int]) -> tuple[tuple[int, ...], list[int]]:
    """A basis picked from ``masks`` in order, and each mask as bits of that basis."""
    basis: list[int] = []
    pivots: dict[int, tuple[int, int]] = {}
    coordinates = []
    for mask in masks:
        rest, bits = mask, 0
        while rest and (pivot := pivots.get(rest.bit_length())):
            rest, bits = rest ^ pivot[0], bits ^ pivot[1]
        if rest:
            pivots[rest.bit_length()] = rest, bits | 1 << len(basis)
            bits = 1 << len(basis)
            basis.append(mask)
        coordinates.append(bits)
    return tuple(basis), coordinates


def shared_bits(masks: Iterable[int]) -> int:
    """The bits that are set in more than one of ``masks``."""
    shared = seen = 0
    for mask in masks:
        shared, seen = shared | seen & mask, seen | mask
    return shared


def walsh_transform(rows: NDArray[Any]) -> NDArray[Any]:
    """Component k is the sum of the rows r, negated where ``r & k`` has an odd number of bits."""
    result, half = rows, 1
    while half < len(rows):
        pairs = result.reshape(-1, 2, half, *rows.shape[1:])
        result = np.stack([pairs[:, 0] + pairs[:, 1], pairs[:, 0] - pairs[:, 1]], axis=1)
        half *= 2
    return result.reshape(rows.shape)
