"""Read any source: hand it to the reader of its format, which is loaded only then."""

import importlib
from collections.abc import Sequence
from functools import partial
from os import PathLike as OsPath
from pathlib import Path

import numpy as np

from phasecycle.errors import InputError
from phasecycle.files import mark_input
from phasecycle.measurement import Data
from phasecycle.messages import option
from phasecycle.readers import memory
from phasecycle.readers.recognition import FOLDER, TABLE, recognise

# A reader is a module with a function read(path). These formats do not always say what their
# columns or axes are, so theirs also takes the user's names.
_TAKE_NAMES = (
    "generic.numpy_files",
    "containers.hdf5",
    "generic.netcdf",
    "containers.matlab",
    "vendor.bes3t",
    TABLE,
)
# Given names, these are read as the plain tables that they also are.
_ALSO_TABLES = ("vendor.prospa", "vendor.minispec", "vendor.qudi")


def read(path: memory.Source, *, columns: str | Sequence[str] | None = None) -> Data:
    """Read a measurement as it is stored, with its axes in SI units.

    Args:
        path: A data file, either file of a pair, an instrument's folder, or a folder of one
            file for each row or batch. The format is found from the content. Or data in memory,
            where plain numbers are SI: ``(time, signal)`` or ``(time, signal, errors)``, each of
            shape (points,); a dict, DataFrame or Dataset, named as a table's columns are; a
            DataArray; or ``{m: data}`` for several numbers of pulses.
        columns: For a table whose headings are missing or unclear, a heading for each column:
            ``"time_us,real,imag"``. ``skip`` leaves a column out, and a last name such as
            ``row...`` numbers all the remaining columns. For a bare array or a BES3T file, a
            name for each axis, slowest first.

    Returns:
        A ``Measurement``, or a ``MeasurementSeries`` if several numbers of pulses each have their
        own times or rows. The ``members`` of either are its measurements at each number.

    Examples:
        >>> time = np.linspace(1e-6, 9e-6, 5)
        >>> pc.read({"total_time": time, "signal": np.exp(-time / 4e-6)})
        arrays: real values over 5 time
        >>> pc.read({2: (time, np.exp(-time / 4e-6)), 8: (2 * time, np.exp(-time / 4e-6))}).pulses
        (2, 8)
    """
    listed = columns.split(",") if isinstance(columns, str) else columns
    names = None if listed is None else [name.strip() for name in listed]
    if not isinstance(path, str | OsPath):
        return memory.read(path, names)
    source = Path(path)
    if not source.exists():
        raise InputError(f"{source} does not exist. Check the path.")
    try:
        # Numbers from a damaged header may overflow; the readers refuse what is not finite.
        with np.errstate(all="ignore"):
            found = _read(source, names)
    except InputError as error:
        message = str(error).replace("\n", " ")  # Names quoted from a file may hold line breaks.
        named = message.startswith((str(source), str(source.resolve())))
        raise InputError(message if named else f"{source}: {message}") from None
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror or error}. Check it.") from error
    mark_input(*found.files)
    return found


def _read(path: Path, names: list[str] | None) -> Data:
    format = recognise(path)
    if names is not None and format in _ALSO_TABLES and path.is_file():
        format = TABLE
    reader = importlib.import_module(f"phasecycle.readers.{format}")
    if format == FOLDER:
        return reader.read(path.resolve(), partial(read, columns=names))
    if names is not None and format not in _TAKE_NAMES:
        raise InputError(f"this format names its own axes. Leave out {option('columns')}.")
    return reader.read(path) if names is None else reader.read(path, names)
