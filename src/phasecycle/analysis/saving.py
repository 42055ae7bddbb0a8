"""Write fitted values and combined data as CSV, JSON or netCDF. All three hold the same columns."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from phasecycle.files import PathLike, atomic_path, csv_text, known_suffix, to_json, write_text
from phasecycle.readers.generic.saved import FORMAT_VERSION
from phasecycle.version import __version__

if TYPE_CHECKING:
    import xarray as xr

SUFFIXES = (".csv", ".json", ".nc")
_PROVENANCE = (
    *("file", "axis", "convention", "simulated", "warnings", "sha256", "settings"),
    *("experiment", "fitted_as_magnitude"),
)
_STRING = re.compile(r'"(?:[^"\\]|\\.)*"')

Columns = dict[str, list[Any]]


def output_format(path: PathLike) -> str:
    """The suffix of a file to save. Call it before long work."""
    return known_suffix(path, SUFFIXES)


def stamp(kind: str) -> dict[str, Any]:
    """What a file of results or of data says about itself."""
    return {"format": f"phasecycle-{kind}", "version": FORMAT_VERSION, "phasecycle": __version__}


def as_dataset(columns: Columns, dim: str) -> "xr.Dataset":
    """The columns as variables along ``dim``."""
    import xarray as xr

    return xr.Dataset(
        {
            name: (dim, np.array(values), {"units": "s"} if name.endswith("_s") else {})
            for name, values in columns.items()
        }
    )


def save_table(
    kind: str,
    columns: Columns,
    records: Sequence[Mapping[str, Any]],
    path: PathLike,
    *,
    overwrite: bool,
) -> Path:
    """Write the ``result`` or the ``data`` of the analyses whose ``to_dict`` gave ``records``."""
    sources = [{key: record[key] for key in _PROVENANCE} for record in records]
    suffix = output_format(path)
    if suffix == ".json":
        text = to_json(stamp(kind) | {"sources": sources, "columns": columns}) + "\n"
        return write_text(path, text, overwrite=overwrite)
    if suffix == ".csv":
        return write_text(path, _csv(kind, columns, sources), overwrite=overwrite)
    dataset = as_dataset(columns, "entry" if kind == "result" else "point")
    dataset.attrs = stamp(kind) | {"sources": to_json(sources)}
    with atomic_path(path, overwrite=overwrite) as scratch:
        dataset.to_netcdf(scratch, engine="scipy")
    return Path(path)


def _csv(kind: str, columns: Columns, sources: list[dict[str, Any]]) -> str:
    out = io.StringIO()
    out.write(f"# phasecycle {kind}: {FORMAT_VERSION}\n")
    out.write(f"# sources: {_STRING.sub(_without_separators, to_json(sources))}\n")
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(map(_cell, line) for line in zip(*columns.values(), strict=True))
    return out.getvalue()


def _without_separators(string: re.Match[str]) -> str:
    """A spreadsheet cuts comments at separators too, and a user's text must not start a cell."""
    return string[0].replace(",", r"\u002c").replace(";", r"\u003b")


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        return csv_text(value)
    return "" if math.isnan(value) else repr(value if isinstance(value, int) else float(value))
