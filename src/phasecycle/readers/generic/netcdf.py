"""Classic netCDF, which needs no extra library. netCDF-4 files are HDF5."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from phasecycle.errors import InputError
from phasecycle.measurement import Data
from phasecycle.readers import base
from phasecycle.readers.generic import saved
from phasecycle.readers.generic.array_sets import collect
from phasecycle.readers.generic.named_arrays import from_variable

MAX_BYTES = 512 * 2**20


def read(path: Path, names: Sequence[str] | None = None) -> Data:
    """Data that ``analyze`` saved, or any variables with their coordinates."""
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"it is over {MAX_BYTES >> 20} MiB. Save it as netCDF-4 or .npy.")
    # From memory, where a header that claims too much cannot make the reader allocate it.
    content = io.BytesIO(path.read_bytes())
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            xr.open_dataset(
                content, engine="scipy", decode_times=False, decode_timedelta=False
            ) as dataset,
        ):
            arrays = [
                from_variable(str(name), variable) for name, variable in dataset.variables.items()
            ]
            about = {key: str(value) for key, value in dataset.attrs.items()}
    except Exception as error:  # SciPy's parser raises whatever a bad header leads it to.
        raise base.damaged(f"it is not a whole netCDF file ({error!r:.70})") from None
    if about.get("format", "").startswith("phasecycle-"):
        columns = {array.name: array.whole().ravel().tolist() for array in arrays}
        return saved.from_columns(columns, about, path)
    return collect(arrays, names, about, format="netcdf", files=(path,))
