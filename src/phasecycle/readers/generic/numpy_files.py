"""NumPy's .npy and .npz. Pickled objects are never loaded."""

import math
import struct
import tokenize
import warnings
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from phasecycle.errors import InputError
from phasecycle.measurement import Data
from phasecycle.readers import base
from phasecycle.readers.binary import EAGER_BYTES, check_size, stored
from phasecycle.readers.generic.array_sets import collect
from phasecycle.readers.generic.columns import SIGNAL
from phasecycle.readers.generic.named_arrays import Array

MAX_UNPACKED_BYTES = 512 * 2**20
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, struct.error)


def read(path: Path, names: Sequence[str] | None = None) -> Data:
    """The array, or named arrays. ``names`` are its axes, or the columns of a narrow matrix."""
    if base.head(path, 2) == b"PK":
        arrays = _members(path)
    else:
        with path.open("rb") as stream:
            shape, fortran, dtype = _header(stream)
            offset = stream.tell()
        check_size(path, offset + math.prod(shape) * dtype.itemsize)
        arrays = [_located(SIGNAL, path, offset, shape, fortran, dtype)]
    return collect(arrays, names, {}, format="numpy", files=(path,))


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    try:
        with warnings.catch_warnings(action="ignore"):
            first = npy.read_magic(stream) == (1, 0)
            header = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError) as error:
        raise base.damaged(f"its array header cannot be read ({error!r:.60})") from None
    shape, _, dtype = header
    if dtype.hasobject:
        raise InputError(
            "it holds pickled Python objects, which could run code and are never loaded. Save "
            "plain arrays: numpy.savez(path, time_s=..., signal=...)."
        )
    if min(shape, default=0) < 0 or not dtype.itemsize or dtype.subdtype or len(shape) > 8:
        raise base.damaged(f"its array has the shape {shape} and type {dtype}")
    return header


def _located(
    name: str, path: Path, offset: int, shape: tuple[int, ...], fortran: bool, dtype: Any
) -> Array:
    where = stored(path, dtype, shape[::-1] if fortran else shape, offset=offset)
    if fortran:
        where = replace(where, shape=shape, strides=where.strides[::-1])
    return Array(name, shape, dtype, where.read)


def _members(path: Path) -> list[Array]:
    try:
        with zipfile.ZipFile(path) as archive:
            members = [info for info in archive.infolist() if info.filename.endswith(".npy")]
            packed = [info for info in members if info.compress_type != zipfile.ZIP_STORED]
            if sum(info.file_size for info in packed) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"it unpacks to over {MAX_UNPACKED_BYTES >> 20} MiB. Save it with "
                    "numpy.savez, not savez_compressed, so that it can be read in parts."
                )
            return [_member(path, archive, info) for info in members]
    except InputError:
        raise
    except _ZIP_FAULTS as error:
        raise base.damaged(f"it is not a whole .npz archive ({error!r:.60})") from None


def _member(path: Path, archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> Array:
    name = info.filename.removesuffix(".npy")
    with archive.open(info) as stream:
        shape, fortran, dtype = _header(stream)
        start, size = stream.tell(), math.prod(shape) * dtype.itemsize
        if start + size != info.file_size:
            raise base.damaged(f"the array {name!r} is not of the size that its header claims")
        if info.compress_type != zipfile.ZIP_STORED or size <= EAGER_BYTES:
            flat = np.frombuffer(stream.read(), dtype)
            values = flat.reshape(shape, order="F" if fortran else "C")
            return Array(name, shape, dtype, values.__getitem__)
    with path.open("rb") as raw:  # The data follow a local header, a name and an extra field.
        raw.seek(info.header_offset + 26)
        start += info.header_offset + 30 + sum(struct.unpack("<2H", raw.read(4)))
    check_size(path, start + size, exact=False)
    return _located(name, path, start, shape, fortran, dtype)
