"""What ``lanes`` offers, in plain Numba and for one spin at a time. It serves if they fail."""

from typing import Any

import numba
import numpy as np

WIDTH = 1

_inlined = numba.njit(forceinline=True)


@_inlined
def pointer(array: Any) -> Any:
    """The flat array itself."""
    return array


@_inlined
def load(start: Any, index: int) -> Any:
    """The ``index``-th number. An unsigned index spares the test for a negative one."""
    return start[np.uint64(index)]


@_inlined
def store(start: Any, index: int, value: float) -> None:
    """The inverse of :func:`load`."""
    start[np.uint64(index)] = value


@_inlined
def spread(number: float) -> float:
    """The number as a double."""
    return number * 1.0


@_inlined
def nearest(value: float) -> Any:
    """The nearest whole number."""
    return np.rint(value)


@_inlined
def trailing_zeros(number: int) -> int:
    """The position of the lowest set bit of a positive integer."""
    count = 0
    while not number >> count & 1:
        count += 1
    return count
