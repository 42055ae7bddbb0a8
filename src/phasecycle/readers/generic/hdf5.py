"""HDF5 files: Quantify data sets, netCDF-4, and plain named arrays."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from phasecycle.errors import InputError, import_extra
from phasecycle.measurement import Data
from phasecycle.readers import base
from phasecycle.readers.binary import Key
from phasecycle.readers.generic.named_arrays import Array, assemble
from phasecycle.readers.vendor import quantify

_MAGIC = b"\x89HDF\r\n\x1a\n"
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"
_BEST_COMPRESSION = 1100  # a little above the most that deflate can reach


def claims(path: Path) -> bool:
    """A file with HDF5's signature, or with its extension and so damaged."""
    if base.head(path, 8) == _MAGIC:
        return True
    return path.is_file() and path.suffix.lower() in (".h5", ".hdf5")


def read(path: Path, names: Sequence[str] | None = None) -> Data:
    """The arrays at the top of the file. ``names`` says what the signal's dimensions are."""
    with _opened(path) as file:
        attributes = _attributes(file)
        datasets = dict(_datasets(file, path))
        arrays = [_array(path.resolve(), name, dataset) for name, dataset in datasets.items()]
        labels = {name: _attributes(dataset) for name, dataset in datasets.items()}
    if quantify.is_dataset(arrays):
        return quantify.arrange(arrays, labels, attributes, path)
    return assemble(arrays, names, format="hdf5", files=(path,))


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    h5py = import_extra("h5py", extra="hdf5", purpose="reading HDF5")
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, ValueError, TypeError) as error:
        raise base.damaged(f"it is not a whole HDF5 file ({error!r:.100})") from None


def _datasets(file: Any, path: Path) -> Iterator[tuple[str, Any]]:
    """Only data that lie in this file: HDF5 can also link to other files."""
    for name in file:
        if type(file.get(name, getlink=True)).__name__ != "HardLink":
            continue
        item = file[name]
        if not getattr(item, "shape", None) or item.external or item.is_virtual:
            continue
        most = path.stat().st_size * (_BEST_COMPRESSION if item.compression else 1)
        if _attributes(item).get("NAME", "").startswith(_BARE_DIMENSION):
            continue
        if math.prod(item.shape) * item.dtype.itemsize > most:
            raise base.damaged(f"{name!r} claims a shape of {item.shape}, more than the file holds")
        yield name, item


def _attributes(item: Any) -> dict[str, str]:
    """Attributes of one word or number, as text. Quantify wraps them in JSON's quotes."""
    found = {}
    for key in item.attrs:
        if key not in ("DIMENSION_LIST", "REFERENCE_LIST") and np.size(item.attrs[key]) == 1:
            value = np.ravel(item.attrs[key])[0]
            text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
            found[key] = text.strip('"')
    return found


def _array(path: Path, name: str, dataset: Any) -> Array:
    attributes = _attributes(dataset)
    if dataset.is_scale:
        dims = [name]
    else:
        dims = [Path(dim[0].name).name for dim in dataset.dims if len(dim)]
    is_text = dataset.dtype.kind in "OS"
    return Array(
        name,
        dataset.shape,
        np.dtype("U") if is_text else dataset.dtype,
        partial(_fetch, path, name, is_text),
        tuple(dims) if len(dims) == dataset.ndim else (),
        attributes.get("units", attributes.get("unit", "")),
    )


def _fetch(path: Path, name: str, is_text: bool, key: Key) -> Any:
    with _opened(path) as file:
        return np.asarray(file[name].asstr()[key], dtype=str) if is_text else file[name][key]
