"""Choose the reader for a file or folder by what is in it."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from phasecycle.errors import InputError
from phasecycle.files import PathLike
from phasecycle.measurement import Measurement
from phasecycle.readers import folder
from phasecycle.readers.base import Reader
from phasecycle.readers.generic import hdf5, netcdf, numpy_files, saved, tabular
from phasecycle.readers.vendor import bes3t, ciqtek, minispec, prospa, qudi, specman, topspin

# The first to claim a path reads it. A file that none claims is taken for a table.
READERS: tuple[Reader, ...] = (
    numpy_files,
    hdf5,
    netcdf,
    saved,
    bes3t,
    specman,
    topspin,
    ciqtek,
    qudi,
    prospa,
    minispec,
)
# Formats that do not always say what their columns or axes are, so that the user may.
_NAMED_BY_USER: dict[Reader, Callable[[Path, list[str]], Measurement]] = {
    numpy_files: numpy_files.read,
    hdf5: hdf5.read,
    netcdf: netcdf.read,
    bes3t: bes3t.read,
    prospa: tabular.read,
    minispec: tabular.read,
    qudi: tabular.read,
}


def read(path: PathLike, *, columns: str | Sequence[str] | None = None) -> Measurement:
    """Read a measurement as it is stored, with its axes in SI units.

    Args:
        path: A data file, either file of a pair, an instrument's folder, or a folder of one
            file for each row or batch. The format is found from the content.
        columns: For a table whose headings are missing or unclear, a heading for each column:
            ``"time_us,real,imag"``. ``skip`` leaves a column out, and a last name such as
            ``row...`` numbers all the remaining columns. For a bare array or a BES3T file, a
            name for each axis, slowest first.
    """
    source = Path(path)
    if not source.exists():
        raise InputError(f"{source} does not exist. Check the path.")
    names = columns.split(",") if isinstance(columns, str) else columns
    try:
        # Numbers from a damaged header may overflow; the readers refuse what is not finite.
        with np.errstate(all="ignore"):
            return _read(source, None if names is None else [name.strip() for name in names])
    except InputError as error:
        message = str(error).replace("\n", " ")  # Names quoted from a file may hold line breaks.
        named = message.startswith((str(source), str(source.resolve())))
        raise InputError(message if named else f"{source}: {message}") from None
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror or error}. Check it.") from error


def _read(path: Path, names: list[str] | None) -> Measurement:
    reader = next((reader for reader in READERS if reader.claims(path)), None)
    if reader is None and path.is_dir():
        return folder.read(path.resolve(), partial(read, columns=names))
    if reader is None:
        return tabular.read(path, names)
    if names is None:
        return reader.read(path)
    if reader not in _NAMED_BY_USER:
        raise InputError("this format names its own axes. Leave out --columns (columns=).")
    return _NAMED_BY_USER[reader](path, names)
