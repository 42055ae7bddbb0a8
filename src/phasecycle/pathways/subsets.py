"""Which subsets of some bit vectors have a given exclusive-or, counted without listing them.

The subsets that sum to zero are a linear code, so MacWilliams' identity gives their sizes from
the 2**rank words of its dual.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from phasecycle.arrays import Ints
from phasecycle.errors import InputError
from phasecycle.gf2 import decompose, walsh_transform

MAX_RANK = 22


class Subsets:
    """The subsets of ``vectors`` whose exclusive-or is one of the distinct ``targets``."""

    def __init__(self, vectors: Sequence[int], targets: Sequence[int]) -> None:
        basis, self._vectors = decompose(vectors)
        self._rank = len(basis)
        # A target that the vectors cannot make needs a further member of the basis.
        reduced = decompose([*basis, *targets])[1][self._rank :]
        self._targets = [coordinates for coordinates in reduced if not coordinates >> self._rank]
        # Each target then has one subset, which its coordinates spell out.
        self._independent = self._rank == len(vectors)
        if not self._independent and self._rank > MAX_RANK:
            raise InputError(
                f"this cycle has 2^{self._rank} distinct rows and is not a complete one; "
                f"counting stops at 2^{MAX_RANK}. Check a shorter cycle."
            )

    def by_size(self, progress: Callable[[float], None] | None = None) -> list[int]:
        """How many of the subsets have 0, 1, ..., n members."""
        n = len(self._vectors)
        counts = [0] * (n + 1)
        if self._independent:
            for target in self._targets:
                counts[target.bit_count()] += 1
            return counts
        factors = self._dual_weights
        weights = {min(weight, n - weight) for weight in factors}
        for done, weight in enumerate(weights):
            if progress:
                progress(done / len(weights))
            # The weight n − w has the same coefficients but for the sign of the odd ones.
            own, mirror = factors.get(weight, 0), factors.get(n - weight, 0) * (2 * weight != n)
            by_parity = own + mirror, own - mirror
            for size, value in enumerate(_krawtchouk(n, weight)):
                counts[size] += by_parity[size % 2] * value
        return [count >> self._rank for count in counts]

    def signed(self) -> int:
        """The number of ways to pick one of the subsets and give each member a sign."""
        if self._independent:
            return sum(1 << target.bit_count() for target in self._targets)
        n = len(self._vectors)
        terms = (factor * (-1) ** w * 3 ** (n - w) for w, factor in self._dual_weights.items())
        return sum(terms) >> self._rank

    def includes_whole(self) -> bool:
        """Whether the set of all the vectors is one of the subsets."""
        total = 0
        for vector in self._vectors:
            total ^= vector
        return total in self._targets

    def example(self, size: int) -> tuple[int, ...]:
        """The indices in one subset. ``size`` must be the least that a non-empty one has."""
        if self._independent:
            target = min(target for target in self._targets if target.bit_count() == size)
            return tuple(k for k in range(self._rank) if target >> k & 1)
        sums, targets = np.arange(1 << self._rank), np.array(self._targets)
        # fewest[k][s]: how few of the first k vectors sum to s. No sum needs more than the rank.
        fewest = [np.where(sums == 0, 0, MAX_RANK + 2).astype(np.uint8)]
        for vector in self._vectors:
            if (completed := fewest[-1][targets ^ vector] == size - 1).any():
                break
            fewest.append(np.minimum(fewest[-1], fewest[-1][sums ^ vector] + 1))
        members = [len(fewest) - 1]
        rest = targets[completed][0] ^ self._vectors[members[0]]
        for k in reversed(range(members[0])):
            if fewest[k][rest] != fewest[k + 1][rest]:
                members.append(k)
                rest ^= self._vectors[k]
        return tuple(reversed(members))

    @cached_property
    def _dual_weights(self) -> dict[int, int]:
        """For each weight, the dual words of that weight, signed by the targets."""
        n = len(self._vectors)
        weights = (n - _walsh(self._vectors, self._rank)) // 2
        factors = np.zeros(n + 1, dtype=np.int64)
        np.add.at(factors, weights, _walsh(self._targets, self._rank))
        return {weight: factor for weight, factor in enumerate(factors.tolist()) if factor}


def _walsh(vectors: Sequence[int], bits: int) -> Ints:
    """Σ over ``vectors`` of (−1)^(vector·h), for every h of ``bits`` bits."""
    return walsh_transform(np.bincount(np.array(vectors, dtype=np.int64), minlength=1 << bits))


def _krawtchouk(n: int, weight: int) -> Iterator[int]:
    """The coefficients of (1 − x)^weight·(1 + x)^(n − weight)."""
    before, value = 0, 1
    for size in range(n + 1):
        yield value
        before, value = value, ((n - 2 * weight) * value - (n - size + 1) * before) // (size + 1)
