"""HDF5 files: Quantify and PycQED data sets, netCDF-4, and named arrays in any groups."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from phasecycle.errors import InputError, import_extra
from phasecycle.measurement import Data
from phasecycle.readers import base
from phasecycle.readers.binary import EAGER_BYTES, Key
from phasecycle.readers.generic.array_sets import collect
from phasecycle.readers.generic.named_arrays import Array
from phasecycle.readers.vendor import pycqed, quantify

_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"
_BEST_COMPRESSION = 1100  # a little above the most that deflate can reach
_PACKING = {"_FillValue": "missing", "scale_factor": "scale", "add_offset": "offset"}
_MOST_OBJECTS = 20_000


def read(path: Path, names: Sequence[str] | None = None) -> Data:
    """The signal among the arrays of the file. ``names`` says what its dimensions are."""
    with _opened(path) as file:
        if hasattr(group := _hard_linked(file, pycqed.GROUP), "keys"):
            for array in _arrays(group, path):
                if array.name == "Data":
                    return pycqed.arrange(array, dict(group.attrs), path)
        if "Step list" in file and "Log list" in file:
            raise InputError("it is a Labber log, and that format is not read. Export it as text.")
        about, arrays = _attributes(file), list(_arrays(file, path))
    top = [array for array in arrays if not array.group]
    if quantify.is_dataset(top):
        return quantify.arrange(top, about, path)
    return collect(arrays, names, about, format="hdf5", files=(path,))


def list_arrays(path: Path) -> list[Array]:
    """The arrays in all groups of the file, which stay on disk until they are asked for."""
    with _opened(path) as file:
        return list(_arrays(file, path))


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    h5py = import_extra("h5py", extra="hdf5", purpose="reading HDF5")
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, ValueError, TypeError, OverflowError) as error:
        if "already open" in str(error):
            raise InputError("another program has it open for writing. Close it there.") from None
        raise base.damaged(f"it is not a whole HDF5 file ({error!r:.100})") from None


def _hard_linked(group: Any, name: str) -> Any:
    """Only what lies in this file: HDF5 can also link to other files."""
    return group[name] if type(group.get(name, getlink=True)).__name__ == "HardLink" else None


def _arrays(top: Any, path: Path) -> Iterator[Array]:
    groups, seen = [top], {top.id}
    for group in groups:
        for item in (_hard_linked(group, name) for name in group if name[:1] != "#"):
            if item is None or item.id in seen:
                continue
            seen.add(item.id)
            if len(seen) > _MOST_OBJECTS:
                raise InputError(f"it holds over {_MOST_OBJECTS:,} objects. Save the data apart.")
            if hasattr(item, "keys"):
                groups.append(item)
            elif _holds_values(item, path):
                yield _array(path.resolve(), item)


def _holds_values(item: Any, path: Path) -> bool:
    if getattr(item, "shape", None) is None or item.external or item.is_virtual:
        return False
    if _attributes(item).get("NAME", "").startswith(_BARE_DIMENSION):
        return False
    plist = item.id.get_create_plist()
    filters = [plist.get_filter(k)[0] for k in range(plist.get_nfilters())]
    if missing := [code for code in filters if not sys.modules["h5py"].h5z.filter_avail(code)]:
        raise InputError(
            f"{item.name} is compressed with HDF5 filter {missing[0]}, which h5py lacks. Import "
            "hdf5plugin first, or save the file with gzip compression."
        )
    most = path.stat().st_size * (_BEST_COMPRESSION if filters else 1)
    # Points that were set aside and never measured take no room in the file.
    if math.prod(item.shape) * item.dtype.itemsize > max(most, EAGER_BYTES):
        raise InputError(
            f"{item.name} has the shape {item.shape}, far more than the file holds. Save only "
            "the part that was measured."
        )
    return True


def _attributes(item: Any) -> dict[str, str]:
    """Attributes of one word or number, as text. Quantify wraps them in JSON's quotes."""
    found = {}
    for key in item.attrs:
        stored = item.attrs.get_id(key)
        if key not in ("DIMENSION_LIST", "REFERENCE_LIST") and stored.shape in ((), (1,)):
            value = np.ravel(item.attrs[key])[0]
            text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
            found[key] = text.strip('"')
    return found


def _array(path: Path, dataset: Any) -> Array:
    group, _, name = dataset.name.strip("/").rpartition("/")
    attributes = _attributes(dataset)
    if dataset.is_scale:
        dims = [name]
    else:
        dims = [dim[0].name.rpartition("/")[2] if len(dim) else dim.label for dim in dataset.dims]
        dims = list(filter(None, dims))
    is_text = sys.modules["h5py"].check_string_dtype(dataset.dtype) is not None
    fetch = partial(_fetch, path, dataset.name, is_text)
    packing = base.numbers_among(attributes, _PACKING) if dataset.dtype.kind in "fiu" else {}
    return Array(
        name,
        dataset.shape,
        np.dtype("U" if is_text else float if packing else dataset.dtype),
        partial(_unpacked, fetch, packing) if packing else fetch,
        tuple(dims) if len(dims) == dataset.ndim else (),
        attributes.get("units", attributes.get("unit", "")),
        group,
        attributes,
    )


def _fetch(path: Path, name: str, is_text: bool, key: Key) -> Any:
    with _opened(path) as file:
        return np.asarray(file[name].asstr()[key], dtype=str) if is_text else file[name][key]


def _unpacked(fetch: Callable[[Key], Any], packing: dict[str, float], key: Key) -> Any:
    """netCDF may store scaled integers, and mark what was never written by a value."""
    stored = fetch(key)
    values = stored * packing.get("scale", 1.0) + packing.get("offset", 0.0)
    missing = np.isclose(stored, packing.get("missing", np.nan), rtol=1e-7, atol=0)
    return np.where(missing, np.nan, values)
