"""Data that are already in Python: arrays, dicts, DataFrames and xarray's objects, in SI units."""

from __future__ import annotations

import json
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Integral, Number
from os import PathLike as OsPath
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np

from phasecycle.errors import InputError
from phasecycle.files import PathLike
from phasecycle.measurement import (
    PULSES,
    TIME,
    TRANSIENT,
    Data,
    Measurement,
    MeasurementSeries,
    with_fields,
)
from phasecycle.messages import CodedWarning, option
from phasecycle.readers.axes import pulse_counts
from phasecycle.readers.generic.array_sets import collect
from phasecycle.readers.generic.columns import ERROR, SIGNAL, describe_heading
from phasecycle.readers.generic.named_arrays import Array, from_values, from_variable
from phasecycle.readers.generic.rows import restored, restored_series
from phasecycle.result import Result

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_Labelled: TypeAlias = Union["xr.DataArray", "xr.Dataset", "pd.DataFrame", "pd.Series"]
Source: TypeAlias = PathLike | Result | np.ndarray | Mapping[Any, Any] | Sequence[Any] | _Labelled

_SI_UNITS = {TIME: "s", TRANSIENT: "s", "frequency": "Hz", "field": "T"}


def _is(source: object, module: str, name: str) -> bool:
    """``isinstance``, without loading a library that the caller has not."""
    return isinstance(source, getattr(sys.modules.get(module), name, ()))


def is_one_source(source: object) -> bool:
    """Whether ``source`` is one measurement, such as ``(time, signal)``, and no list of them."""
    if not isinstance(source, list | tuple):
        return isinstance(source, str | OsPath | Mapping | Result) or hasattr(source, "__array__")
    if not source or isinstance(first := source[0], str | OsPath | Mapping | Result):
        return False
    if isinstance(first, list | tuple | range):
        return bool(first) and isinstance(first[0], Number)
    # A column of a frame or a coordinate is a line of times. A labelled signal is a whole source.
    if _is(first, "xarray", "DataArray"):
        return first.ndim == 1 and (first.name in first.coords or not first.coords)
    if _is(first, "pandas", "Series") and not _is_time(first.name):
        return not (first.index.dtype.kind in "fm" or _is_time(first.index.name))
    return isinstance(first, Number) or getattr(first, "ndim", 0) == 1


def _is_time(name: object) -> bool:
    return describe_heading(0, str(name)).role == TIME


def read(source: Any, names: Sequence[str] | None = None) -> Data:
    """The measurement in ``source``. ``names`` are its columns, or the axes of its array."""
    if isinstance(source, Measurement | MeasurementSeries):
        if names is not None:
            raise InputError(f"a measurement names its own axes. Leave out {option('columns')}.")
        return source
    source = source.to_xarray() if isinstance(source, Result) else source
    if isinstance(source, Mapping) and (parts := _by_pulses(source)):
        return MeasurementSeries(tuple(_member(m, part, names) for m, part in parts.items()))
    about = getattr(source, "attrs", {})
    positional = isinstance(source, list | tuple) and names is None
    found = collect(_arrays(source, names), names, about, format="arrays")
    if "members" in about and "pulses" in about:
        facts = [_facts(one) for one in json.loads(about["members"])]
        return restored_series([_in_si(member) for member in found.members], facts)
    if isinstance(found, MeasurementSeries):
        return MeasurementSeries(tuple(restored(_in_si(m), _facts(about)) for m in found.members))
    return restored(_in_si(_checked(found) if positional else found), _facts(about))


def _facts(about: Mapping[str, Any]) -> dict[str, Any]:
    """What ``to_xarray`` keeps in the attributes. Other people's are passed over."""
    facts = {key: about.get(key) for key in ("time_axis", "simulated")}
    for key in ("metadata", "experiment"):
        with suppress(TypeError, ValueError):
            if isinstance(record := json.loads(about.get(key)), dict):  # type: ignore[arg-type]
                facts[key] = record
    return facts


def _by_pulses(source: Mapping[Any, Any]) -> dict[int, Any]:
    """The data of each m, from ``{m: data}`` or from lists with an entry for each m."""
    if _is(source, "xarray", "Dataset"):
        return {}
    if all(isinstance(key, Integral) for key in source):
        return (
            dict(zip(pulse_counts(list(source)).tolist(), source.values(), strict=True))
            if source
            else {}
        )
    key = next((k for k in source if k == "m" or describe_heading(0, str(k)).role == PULSES), None)
    if key is None or np.ndim(source[key]) != 1:
        return {}
    counts = pulse_counts(source[key]).tolist()
    nested = {name for name, values in source.items() if _has_parts(values, len(counts))}
    if not nested:
        return {}
    if len(set(counts)) < len(counts):
        raise InputError(f"{key} lists a number twice. Give each number of pulses once.")
    others = {name: values for name, values in source.items() if name != key}
    return {
        m: {name: list(values)[k] if name in nested else values for name, values in others.items()}
        for k, m in enumerate(counts)
    }


def _has_parts(values: Any, count: int) -> bool:
    listed = isinstance(values, list | tuple) or (isinstance(values, np.ndarray) and values.ndim)
    return bool(listed) and len(values) == count > 0 and np.ndim(values[0]) > 0


def _member(pulses: int, source: Any, names: Sequence[str] | None) -> Measurement:
    try:
        first, *others = read(source, names).members
        if others or first.metadata.get("pulses", pulses) != pulses:
            raise InputError("the data state another number of pulses. Correct one of the two.")
    except InputError as error:
        raise InputError(f"at m = {pulses}: {error}") from None
    return with_fields(first, metadata={**first.metadata, "pulses": pulses})


def _arrays(source: Any, names: Sequence[str] | None) -> list[Array]:
    if _is(source, "pandas", "Series"):
        source = source.rename(_signal_name(source.name)).to_frame()
        source = source if _is(source.index, "pandas", "RangeIndex") else _timed(source)
    if _is(source, "xarray", "DataArray"):
        source = source.to_dataset(name=_signal_name(source.name))
    if _is(source, "xarray", "Dataset"):
        return _dataset_arrays(source)
    if _is(source, "pandas", "DataFrame"):
        return _frame_arrays(source)
    if isinstance(source, Mapping):
        return [from_values(str(name), values) for name, values in source.items()]
    if isinstance(source, list | tuple) and source and not isinstance(source[0], Number):
        roles = (TIME, SIGNAL, ERROR) if names is None else range(len(source))
        if not 2 <= len(source) <= len(roles):
            raise InputError(
                f"{len(source)} arrays were given. Give (time, signal) or (time, signal, errors), "
                'or a dict such as {"time": …, "signal": …, "reference": …}.'
            )
        return [from_values(str(role), part) for role, part in zip(roles, source, strict=False)]
    if isinstance(source, list | tuple) or (hasattr(source, "__array__") and np.ndim(source)):
        values = source if getattr(source, "dtype", np.dtype(float)).names else None
        if values is not None:
            return [from_values(name, values[name]) for name in values.dtype.names]
        return [from_values(SIGNAL, source)]
    raise InputError(
        f"cannot read data from this {type(source).__name__}. Give a path, (time, signal) in "
        "seconds, a dict of arrays, a DataFrame, a DataArray or a Dataset."
    )


def _dataset_arrays(data: xr.Dataset) -> list[Array]:
    """The variables; or of an analysis, which also lists its fits, those of its points."""
    if "time_constant_s" in data and "real" in data:
        points = data.drop_dims(data["time_constant_s"].dims)
        counts = data["pulses"].values.tolist() if "pulses" in data else []
        by_slice = dict(zip(data["slice"].values.tolist(), counts, strict=False))
        if counts and len(set(by_slice.values())) == len(counts) and np.isfinite(counts).all():
            labels = (
                points["point_slice"].values if "point_slice" in points else data["slice"].values
            )
            each = np.broadcast_to([by_slice[label] for label in labels], points["real"].shape)
            points = points.drop_vars("point_slice", errors="ignore")
            points["pulses"] = (points["real"].dims, each)
        data = points
    return [from_variable(str(name), variable) for name, variable in data.variables.items()]


def _signal_name(name: object) -> str:
    return "magnitude" if describe_heading(0, str(name)).is_magnitude else SIGNAL


def _timed(frame: pd.DataFrame) -> pd.DataFrame:
    return frame if any(frame.index.names) else frame.rename_axis(TIME)


def _frame_arrays(frame: pd.DataFrame) -> list[Array]:
    """The columns, and the index too if it has a name or is no mere count of lines."""
    if "time_constant_s" in frame.columns:
        raise InputError("the DataFrame lists fits, not a signal. Give the result's to_xarray().")
    units = frame.attrs.get("units") if isinstance(frame.attrs.get("units"), dict) else {}
    timeless = not any(map(_is_time, frame.columns))
    if timeless and frame.index.dtype.kind in "fm":
        frame = _timed(frame)
    if frame.columns.dtype.kind in "fm" and not any(map(_is_time, frame.index.names)):
        frame = frame.rename_axis(columns=frame.columns.name or TIME)
    # A pivoted table: the headings are the values of a second axis.
    if frame.columns.name and frame.index.name and frame.columns.dtype.kind in "fium":
        frame = frame.stack().to_frame(SIGNAL)
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True).loc[:, lambda f: ~f.columns.duplicated()]
    if list(frame.columns) == list(range(frame.shape[1])):
        return [from_values(SIGNAL, frame.to_numpy())]
    if frame.columns.has_duplicates:
        raise InputError("two columns of the DataFrame have one name. Rename or remove one.")
    return [from_values(str(k), values, unit=units.get(k, "")) for k, values in frame.items()]


def _in_si(found: Measurement) -> Measurement:
    """Plain numbers along an axis are in SI units. Counts of points, or unknown units, are not."""
    if {"axis-counts", "unknown-unit"} & set(found.warning_codes):
        return found
    bare = [axis for axis in found.axes if axis.name in _SI_UNITS and not axis.unit]
    bare = [axis for axis in bare if axis.name != TRANSIENT or axis.values.dtype.kind == "f"]
    given = {a.name: (a.name, a.values.astype(float), {"unit": _SI_UNITS[a.name]}) for a in bare}
    return replace(
        found,
        data=found.data.assign_coords(given),
        errors=None if found.errors is None else found.errors.assign_coords(given),
        metadata={**found.metadata, "assumed_si": True} if TIME in given else found.metadata,
    )


def _checked(found: Measurement) -> Measurement:
    """The third of three arrays is the errors, but reference counts are often put there."""
    if found.errors is None or found.errors.median() < 0.5 * abs(found.data).max():
        return found
    text = (
        "the third array was taken as errors, but it is as large as the signal. If it is a "
        'reference, give {"time": …, "signal": …, "reference": …}.'
    )
    return replace(found, warnings=(*found.warnings, CodedWarning("columns-guessed", text)))
