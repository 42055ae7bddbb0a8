"""A measurement from a set of named arrays, as .npz, netCDF and HDF5 files hold them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from phasecycle.delimited.headings import split_unit
from phasecycle.errors import InputError, some
from phasecycle.measurement import (
    CHANNEL,
    ECHO,
    REPEAT,
    ROW,
    TIME,
    TRANSIENT,
    Axis,
    Measurement,
    labelled,
)
from phasecycle.readers import axes as naming
from phasecycle.readers.binary import Key, on_demand
from phasecycle.readers.generic.columns import (
    ERROR,
    IMAG,
    REAL,
    SIGNAL,
    SKIP,
    Column,
    describe_heading,
)

_USUAL_ORDER = (CHANNEL, REPEAT, ROW, TIME, ECHO, TRANSIENT)
_USUAL_AXES = ((TIME,), (ROW, TIME), (ROW, TIME, TRANSIENT), (ROW, TIME, ECHO, TRANSIENT))


@dataclass(frozen=True)
class Array:
    """An array in a file. ``dims`` names its dimensions, where the format does."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fetch: Callable[[Key], Any] = field(repr=False)
    dims: tuple[str, ...] = ()
    unit: str = ""

    @property
    def column(self) -> Column:
        """What its name says that it holds."""
        described = describe_heading(0, self.name)
        return replace(described, unit=self.unit or described.unit)

    def whole(self) -> Any:
        """All of its values."""
        return self.fetch((slice(None),) * len(self.shape))


def assemble(
    arrays: Sequence[Array], path: Path, format: str, names: Sequence[str] | None = None
) -> Measurement:
    """Find the signal among ``arrays``, and its axes. ``names`` says what its dimensions are."""
    lead = _signal(arrays)
    if 0 in lead.shape:
        raise InputError(f"the array {lead.name!r} is empty. Check that it is the right file.")
    imag, error = (_beside(lead, arrays, role) for role in (IMAG, ERROR))

    def fetch(key: Key) -> Any:
        return lead.fetch(key) + 1j * imag.fetch(key) if imag else lead.fetch(key)

    lines = [a for a in arrays if len(a.shape) == 1 and a not in (lead, imag, error)]
    lines = [a for a in lines if a.dtype.kind in "fiuU" and a.column.role in (None, *_USUAL_ORDER)]
    warnings: list[str] = []
    dims = _dimension_names(lead, lines, names, warnings)
    sources = [_coordinate(dim, size, lines) for dim, size in zip(dims, lead.shape, strict=True)]
    axes = naming.distinct(map(_axis, dims, lead.shape, sources))
    if any(axis.name == TIME and not source for axis, source in zip(axes, sources, strict=True)):
        warnings.append(
            "the file holds no times, so the time axis counts points. Give --experiment."
        )
    stated = [naming.stated_time_axis(source.column.name) for source in sources if source]
    values = on_demand(fetch, lead.shape, is_complex=bool(imag) or lead.dtype.kind == "c")
    return Measurement(
        labelled(values, *axes),
        format,
        (path,),
        labelled(on_demand(error.fetch, lead.shape, is_complex=False), *axes) if error else None,
        time_axis=next(filter(None, stated), None),
        warnings=tuple(warnings),
    )


def _signal(arrays: Sequence[Array]) -> Array:
    numeric = [a for a in arrays if a.shape and a.dtype.kind in "fiucb"]
    # An array named rows or echoes is an axis if it is a line, and else the data.
    free = [a for a in numeric if a.column.role in (None, REAL, SIGNAL) or len(a.shape) > 1]
    free = [a for a in free if a.column.role not in (IMAG, ERROR, SKIP) and a.dims != (a.name,)]
    free = [a for a in free if len(a.shape) == max(len(other.shape) for other in free)]
    for role in (REAL, SIGNAL):
        free = [array for array in free if array.column.role == role] or free
    if len(free) != 1:
        raise InputError(
            f"which of its arrays ({some(array.name for array in arrays) or 'none'}) is the "
            "signal is not clear. Save it under the name signal, and the times as time_s."
        )
    return free[0]


def _beside(lead: Array, arrays: Sequence[Array], role: str) -> Array | None:
    found = [a for a in arrays if a.column.role == role and a.column.series == lead.column.series]
    if found and (found[0].shape != lead.shape or found[0].dtype.kind not in "fiu"):
        raise InputError(f"{found[0].name!r} does not match {lead.name!r}. Save them alike.")
    return found[0] if found else None


def _dimension_names(
    lead: Array, lines: list[Array], names: Sequence[str] | None, warnings: list[str]
) -> list[str]:
    if names is not None and len(names) != len(lead.shape):
        raise InputError(
            f"{len(names)} names were given for the {len(lead.shape)} axes of its array. "
            "Name each axis, as in --columns row,time,transient."
        )
    if names or lead.dims:
        return list(names or lead.dims)
    dims = _matched_by_length(lead, lines, warnings)
    if None not in dims:
        return [str(dim) for dim in dims]
    if len(dims) > len(_USUAL_AXES):
        raise InputError(f"its array has {len(dims)} axes. Name them with --columns.")
    known = {describe_heading(0, dim).role or TIME for dim in dims if dim}
    spare = iter([dim for dim in (*_USUAL_AXES[len(dims) - 1], "x", "y", "z") if dim not in known])
    filled = [dim or next(spare) for dim in dims]
    if len(filled) > 1:
        warnings.append(
            f"the axes were taken as {', '.join(filled)}. Name them with --columns if they are not."
        )
    return filled


def _matched_by_length(lead: Array, lines: list[Array], warnings: list[str]) -> list[str | None]:
    """For each dimension, the name of the line of values that is as long."""

    def rank(line: Array) -> int:
        role = line.column.role or (TIME if line.column.is_timed or line.name == "x" else None)
        return _USUAL_ORDER.index(role) if role in _USUAL_ORDER else -1

    dims: list[str | None] = [None] * len(lead.shape)
    for size in set(lead.shape):
        places = [k for k, other in enumerate(lead.shape) if other == size]
        fitting = sorted((line for line in lines if line.shape == (size,)), key=rank)
        if len(fitting) > len(places):
            fitting = [line for line in fitting if rank(line) >= 0]
        if len(fitting) > len(places):
            raise InputError(
                f"{some(line.name for line in fitting)} could each be the axis of {size} points. "
                "Name the axes with --columns."
            )
        if len(places) > 1 and fitting:
            warnings.append(f"several axes have {size} points, and were taken in the usual order.")
        if len(places) > len(fitting) == 1 and rank(fitting[0]) == _USUAL_ORDER.index(TIME):
            places = [1] if 1 in places else places
        for place, line in zip(places, fitting, strict=False):
            dims[place] = line.name
    for line in lines:
        if line.column.role == TIME and line.shape[0] not in lead.shape:
            raise InputError(
                f"{line.name!r} has {line.shape[0]} values, and {lead.name!r} has the shape "
                f"{lead.shape}. Save the times that belong to it."
            )
    return dims


def _coordinate(dim: str, size: int, lines: list[Array]) -> Array | None:
    """The values along ``dim``: the array of that name, or one that says it lies along it."""
    fitting = [line for line in lines if line.shape == (size,)]
    role = describe_heading(0, dim).role
    named = [line for line in fitting if line.name == dim]
    alike = [line for line in fitting if role and line.column.role == role]
    along = [line for line in fitting if line.dims == (dim,) and line.column.role == TIME]
    return next(iter(named + alike + along), None)


def _axis(dim: str, size: int, source: Array | None) -> Axis:
    if source is None:
        name = split_unit(dim)[0]
        return naming.index_axis(naming.known_dimension(name) or naming.plain_name(name), size)
    values, column = source.whole(), source.column
    if values.dtype.kind == "U":
        return Axis(column.role or naming.plain_name(column.name), "", values)
    axis = naming.swept_axis(TIME if column.name == "x" else column.name, column.unit, values)
    counted = not axis.unit and axis.name != TIME
    return replace(axis, values=naming.whole_if_possible(axis.values)) if counted else axis
