"""Write fitted values and combined data as CSV, JSON or netCDF. All three hold the same columns."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from phasecycle.analysis.results import FORMAT_VERSION, Analyses, Analysis, Decay
from phasecycle.files import PathLike, atomic_path, csv_text, known_suffix, to_json, write_text
from phasecycle.version import __version__

SUFFIXES = (".csv", ".json", ".nc")
_PROVENANCE = ("file", "axis", "convention", "simulated", "warnings", "sha256", "settings")
_TEXTS = ("file", "slice", "quantity", "model", "convention", "source", "warnings", "error")
_NUMBERS = (
    "time_constant_s",
    "stderr_s",
    "interval_low_s",
    "interval_high_s",
    "amplitude",
    "offset",
    "stretch",
    "stretch_stderr",
    "fast_time_constant_s",
    "fast_stderr_s",
    "fast_amplitude",
    "loss_per_pulse",
    "loss_stderr",
    "uncycled_time_constant_s",
    "uncycled_stderr_s",
    "kept_share",
)

_STRING = re.compile(r'"(?:[^"\\]|\\.)*"')

Columns = dict[str, list[Any]]


def output_format(path: PathLike) -> str:
    """The suffix of a file to save. Call it before long work."""
    return known_suffix(path, SUFFIXES)


def save_results(
    analyses: Analyses, record: Mapping[str, Any], path: PathLike, overwrite: bool
) -> Path:
    """Write a line for each fit and each failure or, as JSON, the whole ``record``."""
    if output_format(path) == ".json":
        return write_text(path, to_json(record, indent=1) + "\n", overwrite=overwrite)
    lines = [_line(result, decay) for result in analyses.results for decay in result.decays]
    lines += [{"file": name, "error": error} for name, error in analyses.failures.items()]
    columns: Columns = {}
    for name in (*_TEXTS[:4], *_NUMBERS, *_TEXTS[4:]):
        blank = "" if name in _TEXTS else math.nan
        columns[name] = [blank if line.get(name) is None else line[name] for line in lines]
    return _write("result", columns, analyses.results, path, overwrite)


def _line(result: Analysis, decay: Decay) -> dict[str, Any]:
    line = decay.fit.to_dict() | {
        "file": result.name,
        "slice": decay.label,
        "quantity": result.quantity,
        "interval_low_s": decay.fit.interval_s[0],
        "interval_high_s": decay.fit.interval_s[1],
        "convention": result.convention,
        "source": "simulated" if result.simulated else "measured",
        "warnings": " | ".join(result.warnings_of(decay)),
    }
    if uncycled := decay.uncycled:
        line["uncycled_time_constant_s"] = uncycled.fit.time_constant_s
        line["uncycled_stderr_s"] = uncycled.fit.stderr_s
        line["kept_share"] = uncycled.kept_share
    return line


def save_data(results: Sequence[Analysis], path: PathLike, overwrite: bool) -> Path:
    """Write a line for each fitted point. Columns that nothing fills are left out."""
    output_format(path)
    pairs = [(result, decay) for result in results for decay in result.decays]
    parts: list[dict[str, Any]] = [
        {
            "file": result.name if len(results) > 1 else None,
            "slice": decay.label or None,
            "echo": decay.echo,
            "time_s": decay.time_s,
            "real": decay.signal.real,
            "imag": decay.signal.imag,
            "error": decay.errors,
            "fit": decay.fitted,
        }
        for result, decay in pairs
    ]
    columns: Columns = {}
    for name in parts[0] if parts else ():
        if any(part[name] is not None for part in parts):
            blank = "" if name in ("file", "slice") else math.nan
            columns[name] = [
                value
                for part, (_, decay) in zip(parts, pairs, strict=True)
                for value in np.broadcast_to(
                    blank if part[name] is None else part[name], decay.time_s.shape
                ).tolist()
            ]
    return _write("data", columns, results, path, overwrite)


def _write(
    kind: str, columns: Columns, results: Sequence[Analysis], path: PathLike, overwrite: bool
) -> Path:
    records = [result.to_dict() for result in results]
    sources = [{key: record[key] for key in (*_PROVENANCE, "experiment")} for record in records]
    about = {"format": f"phasecycle-{kind}", "version": FORMAT_VERSION, "phasecycle": __version__}
    suffix = output_format(path)
    if suffix == ".json":
        text = to_json(about | {"sources": sources, "columns": columns}) + "\n"
        return write_text(path, text, overwrite=overwrite)
    if suffix == ".csv":
        return write_text(path, _csv(kind, columns, sources), overwrite=overwrite)
    dim = "entry" if kind == "result" else "point"
    variables = {
        name: (dim, np.array(values), {"units": "s"} if name.endswith("_s") else {})
        for name, values in columns.items()
    }
    with atomic_path(path, overwrite=overwrite) as scratch:
        dataset = xr.Dataset(variables, attrs=about | {"sources": to_json(sources)})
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
    return "" if math.isnan(value) else repr(float(value))
