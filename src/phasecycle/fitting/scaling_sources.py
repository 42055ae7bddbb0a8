"""Bring files, arrays and results into one form: a table of T2 against the number of pulses."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from phasecycle.delimited import Table, array_table, read_table
from phasecycle.delimited.headings import stated_unit
from phasecycle.errors import InputError
from phasecycle.files import check_version, mark_input, read_text
from phasecycle.fitting.results import Fit
from phasecycle.messages import verb
from phasecycle.result import Result

RESULTS_VERSION = 1  # the latest format of saved results that is understood
_RESULTS = "phasecycle-result"
_CSV_MARK = re.compile(r"# phasecycle result: *(\w*)")
_USAGE = (
    "Give a file, the pulses and the times in seconds as two arrays, a DataFrame, results of "
    'analyze, or rows with the same keys, such as {"pulses": 8, "t2_us": 14.85}.'
)


def tables_of(source: Any) -> list[Table]:
    """The table of each source. Tables of fits have the columns that ``analyze`` saves."""
    if isinstance(source, str | PathLike):
        return [_from_file(Path(source))]
    if isinstance(source, Result):
        return [_from_result(source)]
    if hasattr(source, "coords") or hasattr(source, "iloc"):
        return [_from_labelled(source)]
    if isinstance(source, Mapping):
        if source.get("format") == _RESULTS:
            return [_from_record(source, "the results")]
        if source and all(isinstance(key, Real) for key in source):
            return [from_arrays(list(source), list(source.values()))]
        return [array_table(source)]
    if names := getattr(getattr(source, "dtype", None), "names", None):
        return [array_table({name: source[name] for name in names})]
    if not isinstance(source, Iterable) or not (items := list(source)):
        raise InputError(f"there is no T2 to fit in this {type(source).__name__}. {_USAGE}")
    if all(isinstance(item, str | PathLike | Result) or _is_frame(item) for item in items):
        return [table for item in items for table in tables_of(item)]
    if all(isinstance(item, Mapping) and item.keys() == items[0].keys() for item in items):
        return [array_table({key: [item[key] for item in items] for key in items[0]})]
    if not any(isinstance(item, Mapping) for item in items) and np.ndim(items[0]) == 1:
        # A tuple lists columns. An array or a list may as well list rows.
        width = len(items[0])
        if len(items) in (2, 3) and (isinstance(source, tuple) or not _lists_rows(items)):
            return [from_arrays(*items)]
        if width in (2, 3) and all(len(item) == width for item in items):
            return [from_arrays(*zip(*items, strict=True))]
    raise InputError(f"these {len(items)} items make no table. {_USAGE}")


def _is_frame(item: object) -> bool:
    return hasattr(item, "iloc") and hasattr(item, "columns")


def _lists_rows(items: list[Any]) -> bool:
    """Whether the whole numbers, which are the pulses, run down and not across."""
    return len(items[0]) in (2, 3) and not all(value % 1 == 0 for value in items[0])


def from_arrays(pulses: Any, t2: Any, errors: Any = None) -> Table:
    """``t2`` holds times, or a fit or an analysis for each number of pulses."""
    if np.ndim(t2) == 1 and len(t2) and all(isinstance(item, Result) for item in t2):
        lines = [_lines_of(item) for item in t2]
        if errors is not None or np.shape(pulses) != (len(lines),):
            raise InputError("give one number of pulses for each result, and no errors.")
        pairs = zip(pulses, lines, strict=True)
        return _from_lines([line | {"pulses": m} for m, own in pairs for line in own], "the fits")
    stated = {} if errors is None else {"stderr": errors}
    return array_table({"pulses": pulses, "t2": t2, **stated})


def _from_labelled(data: Any) -> Table:
    """A Series, a DataFrame, a DataArray or a Dataset."""
    if hasattr(data, "data_vars") and "time_constant_s" in data:
        dims = data["time_constant_s"].dims  # an analysis also holds its points
        data = data[[name for name in data.data_vars if data[name].dims == dims]]
    if not hasattr(data, "data_vars") and not _is_frame(data):
        unit = stated_unit(data.attrs)
        known = re.search(r"(?i)^t2|time.?constant", str(data.name))
        data = data.rename(f"t2 ({unit})" if unit else data.name if known else "t2")
    frame = data.to_dataframe() if hasattr(data, "coords") else data
    if not _is_frame(frame):
        if not any(frame.index.names) and type(frame.index).__name__ == "RangeIndex":
            raise InputError(f"the Series needs the numbers of pulses as its index. {_USAGE}")
        frame = (frame if any(frame.index.names) else frame.rename_axis("pulses")).to_frame()
    if hasattr(data, "coords"):
        frame = frame.reset_index().drop(columns=[d for d in data.dims if d not in data.coords])
    elif any(frame.index.names):
        frame = frame.reset_index()
    return array_table({name: column.to_numpy() for name, column in frame.items()})


def _from_file(path: Path) -> Table:
    mark_input(path)
    try:
        with path.open("rb") as file:
            start = file.read(64)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    if start.startswith(b"CDF"):
        return _from_netcdf(path)
    if start.translate(None, b"\0\xef\xbb\xbf\xff\xfe").lstrip().startswith(b"{"):
        text = read_text(path)
        try:
            record = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}: the JSON is damaged ({error}). Save it again.") from None
        _check(record.get("format"), record.get("version"), path)
        return _from_record(record, str(path))
    table = read_table(path)
    if mark := _CSV_MARK.search("\n".join(table.preamble)):
        _check(_RESULTS, mark[1], path)
    return table


def _from_netcdf(path: Path) -> Table:
    import xarray as xr

    try:
        data = xr.load_dataset(path, engine="scipy", decode_timedelta=False)
    except (ValueError, TypeError, IndexError, KeyError) as error:
        raise InputError(f"{path}: the netCDF is damaged ({error}). Save it again.") from None
    _check(data.attrs.get("format"), data.attrs.get("version"), path)
    return array_table({name: column.values for name, column in data.items()}, source=str(path))


def _check(format: object, version: object, path: Path) -> None:
    if format != _RESULTS:
        raise InputError(
            f"{path} holds no fitted results. Name a table of pulses and t2_us, or the results "
            f"that {verb('analyze')} saved."
        )
    check_version(version, supported=RESULTS_VERSION, what=str(path))


def _from_result(result: Result) -> Table:
    if isinstance(result, Fit):
        raise InputError(
            "a Fit does not know its number of pulses. Give the pulses and the fits as two lists, "
            "or a dict of fits by their pulses."
        )
    return _from_lines(_lines_of(result), "the results")


def _lines_of(result: Any) -> list[dict[str, Any]]:
    """Results live in layers above this one, so they are known by what they record."""
    record = result.to_dict() if hasattr(result, "to_dict") else {}
    if "qubits" in record and "time_constant_s" in record:
        shared = record | {"experiment": result.counts.experiment.to_record()}
        each = zip(record["qubits"], record["time_constant_s"], record["stderr_s"], strict=True)
        slices = [{"where": {"qubit": q}, "time_constant_s": t, "stderr_s": e} for q, t, e in each]
        return _record_lines(shared | {"slices": slices})
    if "time_constant_s" not in record and "results" not in record:
        raise InputError(f"this {type(result).__name__} holds no fitted T2. {_USAGE}")
    return _record_lines(record)


def _from_record(record: Mapping[str, Any], source: str) -> Table:
    try:
        return _from_lines(_record_lines(record), source)
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{source} is damaged ({error!r}). Save the results again.") from None


def _record_lines(record: Mapping[str, Any]) -> list[dict[str, Any]]:
    if "results" in record:
        failed = [{"file": failure["file"]} for failure in record.get("failures", ())]
        return [line for one in record["results"] for line in _record_lines(one)] + failed
    settings = (record.get("experiment") or {}).get("settings", {})
    sequence = settings.get("sequence", {})
    planned = sequence.get("pulses")
    shared = {
        "file": record.get("file"),
        "quantity": record.get("quantity"),
        "model": record.get("model"),
        "source": "simulated" if record.get("simulated") else "",
        "sequence": sequence.get("kind"),
        "cycle": settings.get("cycle", {}).get("kind"),
        "warnings": " | ".join(record.get("warnings", ())),
    }
    lines = []
    for fit in record.get("slices") or [record]:
        where = fit.get("where", {})
        line = shared | {key: fit.get(key) for key in ("time_constant_s", "stderr_s")}
        line |= {key: fit[key] for key in ("model", "found_decay") if key in fit}
        if "warnings" in fit and fit is not record:
            line["warnings"] = " | ".join(fit["warnings"])
        line["slice"] = ", ".join(f"{name} = {value}" for name, value in where.items())
        line["pulses"] = fit.get("pulses") or (planned if isinstance(planned, int) else None)
        lines.append(line)
    return lines


def _from_lines(lines: list[dict[str, Any]], source: str) -> Table:
    if not lines:
        raise InputError(f"{source} holds no fits. Analyze some decays first.")
    texts = ("file", "slice", "quantity", "model", "source", "sequence", "cycle", "warnings")
    columns: dict[str, list[Any]] = {k: [str(line.get(k) or "") for line in lines] for k in texts}
    for key in ("pulses", "time_constant_s", "stderr_s", "found_decay"):
        values = (line.get(key) for line in lines)
        columns[key] = [v if isinstance(v, Real) and math.isfinite(v) else np.nan for v in values]
    return array_table(columns, source=source)
