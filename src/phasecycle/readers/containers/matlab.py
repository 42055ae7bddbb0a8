"""MATLAB's .mat files: through SciPy up to version 7, and as HDF5 in version 7.3."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from phasecycle.errors import InputError
from phasecycle.measurement import Data
from phasecycle.readers import base
from phasecycle.readers.binary import Key
from phasecycle.readers.containers import hdf5
from phasecycle.readers.generic.array_sets import collect
from phasecycle.readers.generic.named_arrays import Array, from_values

MAX_BYTES = 512 * 2**20

_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_STRUCT, _NUMERIC = 2, range(6, 16)
_MOST_DEPTH = 16
_CLASSES = {
    "double",
    "single",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
}


def read(path: Path, names: Sequence[str] | None = None) -> Data:
    """The numeric variables and the fields of structures, named as the columns of a table are."""
    start = base.head(path, 520)
    if start[512:].startswith(b"\x89HDF"):
        listed = hdf5.list_arrays(path)
        arrays = [_as_in_matlab(a) for a in listed if a.about.get("MATLAB_class") in _CLASSES]
    elif start[126:128] in (b"IM", b"MI"):
        arrays = _variables(path, "<" if start[126:128] == b"IM" else ">")
    else:
        raise InputError("it is no MAT-file of version 5 or later. Save it with save(…, '-v7').")
    if not arrays:
        raise InputError(
            "it holds no plain arrays, and MATLAB's tables, cells and objects are not read. Save "
            "the columns as variables named time_s and signal, or use writetable."
        )
    return collect(arrays, names, {}, format="matlab", files=(path,))


def _as_in_matlab(array: Array) -> Array:
    """HDF5 holds MATLAB's arrays transposed, and every vector as a matrix."""
    shape = tuple(size for size in array.shape[::-1] if size != 1)
    return replace(array, shape=shape, dims=(), fetch=partial(_transposed, array))


def _transposed(array: Array, key: Key) -> Any:
    picks = iter(key)
    whole = [0 if size == 1 else next(picks) for size in array.shape[::-1]]
    return np.transpose(array.fetch(tuple(whole[::-1])))


def _variables(path: Path, order: str) -> list[Array]:
    from scipy.io import loadmat

    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"it is over {MAX_BYTES >> 20} MiB. Save it with save(…, '-v7.3').")
    content = memoryview(path.read_bytes())
    try:
        # SciPy trusts the sizes and types in a file, so it is given only what has been checked.
        plain = [content[:116].tobytes(), bytes(8), content[124:128].tobytes()]
        for matrix in _unpacked(content[128:], order):
            plain += [_checked(matrix, order, 0)]
        with warnings.catch_warnings(action="ignore"):
            variables = loadmat(io.BytesIO(b"".join(plain)), squeeze_me=True)
    except InputError:
        raise
    except Exception as error:  # SciPy's parser raises whatever a bad file leads it to.
        raise base.damaged(f"it is not a whole MAT-file ({error!r:.70})") from None
    named = ((name, value) for name, value in variables.items() if not name.startswith("__"))
    return [array for name, value in named for array in _leaves(name, value, "")]


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the bytes of each element. One of four bytes or fewer shares its tag."""
    while content:
        kind, size = struct.unpack_from(f"{order}2I", content)
        start = 4 if kind >> 16 else 8
        kind, size = (kind & 0xFFFF, kind >> 16) if kind >> 16 else (kind, size)
        if start + size > (len(content) if start == 8 else 8):
            raise ValueError("an element runs past its end")
        yield kind, content[start : start + size]
        content = content[start + size + (0 if kind == _COMPRESSED else -(start + size) % 8) :]


def _unpacked(content: memoryview, order: str) -> Iterator[memoryview]:
    room = MAX_BYTES
    for kind, body in _elements(content, order):
        if kind == _COMPRESSED:
            unpacker = zlib.decompressobj()
            whole = unpacker.decompress(body, room + 1)
            if (room := room - len(whole)) < 0:
                raise InputError(f"it unpacks to over {MAX_BYTES >> 20} MiB. Save it as '-v7.3'.")
            if not unpacker.eof:
                raise ValueError("a variable is cut short")
            kind, body = next(_elements(memoryview(whole), order))
        if kind != _MATRIX:
            raise ValueError("a variable is no array")
        yield body


def _checked(matrix: memoryview, order: str, depth: int) -> bytes:
    """The element of a matrix, with all but numbers and single structures left out of it."""

    def element(kind: int, body: bytes | memoryview) -> bytes:
        return struct.pack(f"{order}2I", kind, len(body)) + bytes(body) + bytes(-len(body) % 8)

    nothing = element(_MATRIX, b"") if depth else b""
    parts = list(_elements(matrix, order))
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0] if parts else 0
    kind, is_complex = flags & 0xFF, bool(flags & 0x800)
    if (kind != _STRUCT and kind not in _NUMERIC) or depth > _MOST_DEPTH:
        return nothing
    size = math.prod(np.frombuffer(parts[1][1], f"{order}i4").tolist())
    own, fields = (parts[:5], parts[5:]) if kind == _STRUCT else (parts, [])
    if (kind == _STRUCT and size != 1) or not (depth or parts[2][1]):
        return nothing
    # Some writers mark the name as UTF-8, where MATLAB marks it as bytes.
    own = [
        (1, body) if k == 2 and its == _UTF8 else (its, body) for k, (its, body) in enumerate(own)
    ]
    expected = 5 if kind == _STRUCT else 4 + is_complex
    if len(own) != expected or len(own[0][1]) != 8 or {k for k, _ in own} - _NUMBER_TYPES:
        raise ValueError("an array has parts of the wrong type")
    if kind == _STRUCT:
        width = struct.unpack(f"{order}i", own[3][1])[0]
        if width < 1 or len(own[4][1]) != width * len(fields):
            raise ValueError("a structure lacks some of its fields")
    elif not 0 <= size <= len(own[3][1]):
        raise ValueError("an array is shorter than its shape")
    inner = [_checked(body, order, depth + 1) for _, body in fields]
    return element(_MATRIX, b"".join([*(element(*part) for part in own), *inner]))


def _leaves(name: str, value: Any, group: str) -> Iterator[Array]:
    value = np.asarray(value)
    for field in value.dtype.names or ():
        yield from _leaves(field, value[field].item(), f"{group}/{name}".strip("/"))
    if value.dtype.kind in "fiuc" and value.size:
        yield replace(from_values(name, value), group=group)
