"""Arrays in binary files: checked against the file's size, and read a slice at a time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasecycle.errors import InputError
from phasecycle.units import format_count

EAGER_BYTES = 32 * 2**20  # Smaller arrays are read at once, and do not depend on the file after.
_WINDOW_BYTES = 4 * 2**20

Key = tuple[int | slice, ...]


def check_size(path: Path, needed: int, *, exact: bool = True) -> None:
    """Refuse a file that does not hold the bytes that its header describes."""
    size = path.stat().st_size
    if size < needed:
        raise InputError(
            f"{path.name} is truncated: it holds {size:,} bytes, and its header describes "
            f"{format_count(needed)}. Copy it from the instrument again."
        )
    if exact and size > needed:
        raise InputError(
            f"{path.name} holds {size:,} bytes, but its header describes only {needed:,}. "
            "Check that the header and the data are from the same measurement."
        )


@dataclass(frozen=True)
class Stored:
    """Where an array lies in a file. ``offset`` and ``strides`` are in bytes."""

    path: Path
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    offset: int
    strides: tuple[int, ...]

    def read(self, key: Key) -> NDArray[Any]:
        """The part that ``key`` picks, holding only a small window of the file at a time."""
        picks = [range(size)[pick] for size, pick in zip(self.shape, key, strict=True)]
        runs = [pick if isinstance(pick, range) else range(pick, pick + 1) for pick in picks]
        out = np.empty([len(run) for run in runs], self.dtype.newbyteorder("="))
        start = self.offset + sum(r.start * s for r, s in zip(runs, self.strides, strict=True))
        strides = tuple(run.step * s for run, s in zip(runs, self.strides, strict=True))
        if out.size:
            with self.path.open("rb") as stream:
                self._fill(stream, out, start, strides)
        return out.reshape([len(pick) for pick in picks if isinstance(pick, range)])

    def _fill(self, stream: Any, out: NDArray[Any], start: int, strides: tuple[int, ...]) -> None:
        reach = ((size - 1) * stride for size, stride in zip(out.shape, strides, strict=True))
        span = sum(reach) + self.dtype.itemsize
        if span > _WINDOW_BYTES and out.size > 1:
            axis = max(range(out.ndim), key=lambda k: strides[k] * (out.shape[k] > 1))
            early, late = np.array_split(out, 2, axis=axis)
            self._fill(stream, early, start, strides)
            self._fill(stream, late, start + early.shape[axis] * strides[axis], strides)
            return
        stream.seek(start)
        window = stream.read(span)
        if len(window) < span:
            raise InputError(f"{self.path} has been cut short since it was opened. Read it again.")
        out[...] = np.ndarray(out.shape, self.dtype, window, strides=strides)


def stored(
    path: Path, dtype: Any, shape: tuple[int, ...], *, offset: int = 0, step: int | None = None
) -> Stored:
    """An array in C order whose values are ``step`` bytes apart; by default they touch."""
    kind = np.dtype(dtype)
    strides = tuple((step or kind.itemsize) * math.prod(shape[k + 1 :]) for k in range(len(shape)))
    return Stored(path.resolve(), kind, shape, offset, strides)


def on_demand(fetch: Callable[[Key], Any], shape: tuple[int, ...], *, is_complex: bool) -> Any:
    """Values for ``labelled``, in double precision: an array if small, and else a lazy one."""
    dtype = np.dtype(complex if is_complex else float)
    if math.prod(shape) * dtype.itemsize <= EAGER_BYTES:
        return _widened(fetch, dtype, (slice(None),) * len(shape))
    from phasecycle.readers.lazy import lazy_array

    return lazy_array(partial(_widened, fetch, dtype), shape, dtype)


def _widened(fetch: Callable[[Key], Any], dtype: Any, key: Key) -> NDArray[Any]:
    with np.errstate(invalid="ignore"):  # Widening a signalling NaN is not our fault.
        return np.asarray(fetch(key), dtype=dtype)


@dataclass(frozen=True)
class Pair:
    """Real and imaginary parts that are stored apart. ``imag`` is None for real data."""

    real: Stored
    imag: Stored | None = None

    def read(self, key: Key) -> NDArray[Any]:
        """The part that ``key`` picks."""
        if self.imag is None:
            return self.real.read(key)
        values = self.real.read(key).astype(complex)
        values.imag = self.imag.read(key)
        return values

    def values(self) -> Any:
        """See :func:`on_demand`."""
        is_complex = self.imag is not None or self.real.dtype.kind == "c"
        return on_demand(self.read, self.real.shape, is_complex=is_complex)


def stacked(
    parts: Sequence[Callable[[Key], Any]], shape: tuple[int, ...], *, is_complex: bool
) -> Any:
    """Arrays of one ``shape``, each fetched by a function, along a new first axis."""
    fetch = partial(_from_parts, parts, shape, complex if is_complex else float)
    return on_demand(fetch, (len(parts), *shape), is_complex=is_complex)


def _from_parts(parts: Sequence[Any], shape: tuple[int, ...], dtype: type, key: Key) -> Any:
    first, rest = key[0], key[1:]
    if not isinstance(first, slice):
        return parts[first](rest)
    out: Any = np.empty((len(parts[first]), *np.broadcast_to(0, shape)[rest].shape), dtype)
    for k, part in enumerate(parts[first]):
        out[k] = part(rest)
    return out
