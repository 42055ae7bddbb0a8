"""A measurement from a set of named arrays, as files of arrays and Python hold them."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from phasecycle.delimited import Table, array_table
from phasecycle.delimited.headings import split_unit, stated_unit
from phasecycle.delimited.table import plain_array
from phasecycle.errors import InputError, some
from phasecycle.measurement import (
    CHANNEL,
    ECHO,
    PULSES,
    QUBIT,
    ROW,
    TIME,
    TRANSIENT,
    Axis,
    Data,
    Measurement,
    labelled,
)
from phasecycle.messages import CodedWarning, option
from phasecycle.readers import axes as naming
from phasecycle.readers.binary import EAGER_BYTES, Key, on_demand, stacked
from phasecycle.readers.generic import tabular
from phasecycle.readers.generic.columns import (
    ERROR,
    IMAG,
    REAL,
    REFERENCE,
    SIGNAL,
    SKIP,
    Column,
    describe_heading,
    is_sweep,
    paired,
)
from phasecycle.readers.gridding import without_gaps

_USUAL_ORDER = tuple(filter(None, naming.ORDER))
_USUAL_AXES = ((TIME,), (ROW, TIME), (ROW, TIME, TRANSIENT), (ROW, TIME, ECHO, TRANSIENT))
_MOST_TABLE_VALUES = 2**23


@dataclass(frozen=True, eq=False)
class Array:
    """An array in a file. ``dims`` names its dimensions, where the format does."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fetch: Callable[[Key], Any] = field(repr=False)
    dims: tuple[str, ...] = ()
    unit: str = ""
    group: str = ""  # the group or structure that holds it
    about: Mapping[str, str] = field(default_factory=dict)  # its attributes

    @cached_property
    def column(self) -> Column:
        """What its name says that it holds."""
        described = describe_heading(0, self.name)
        return replace(described, unit=self.unit or described.unit)

    def whole(self) -> Any:
        """All of its values."""
        return self.fetch((slice(None),) * len(self.shape))


def from_values(name: str, values: Any, dims: Sequence[str] = (), unit: str = "") -> Array:
    """An array that is in memory."""
    array = plain_array(values, name)
    unit = "s" if getattr(getattr(values, "dtype", None), "kind", "") == "m" else unit
    return Array(name, array.shape, array.dtype, array.__getitem__, tuple(dims), unit)


def from_variable(name: str, variable: Any) -> Array:
    """A variable of xarray's, with its dimensions and its unit."""
    unit = stated_unit(variable.attrs)
    array = from_values(name, variable.values, [str(dim) for dim in variable.dims], unit)
    return replace(array, about={str(key): str(value) for key, value in variable.attrs.items()})


def assemble(arrays: Sequence[Array], names: Sequence[str] | None = None, **fields: Any) -> Data:
    """Find the signal among ``arrays``, and its axes.

    ``names`` are the dimensions of the signal, or the columns of a narrow matrix. ``fields`` are
    given to the measurement.
    """
    counts = [a for a in arrays if a.column.role == PULSES and a.shape in ((), (1,))]
    if counts and not counts[0].dims:
        known = {"pulses": naming.pulse_counts(counts[0].whole()).item()}
        fields["metadata"] = known | fields.get("metadata", {})
    swept = next((a for a in arrays if a.column.role == PULSES and a not in counts), None)
    if (
        swept
        and len(swept.shape) == 1
        and not any(a.shape and a.column.role == TIME for a in arrays)
    ):
        arrays = [_filled(a, swept) if a.column.role == TIME else a for a in arrays]
    arrays = [array for array in arrays if array.shape and (array.dims or array not in counts)]
    if len(names or ()) != 1 and (table := _as_table(arrays, names)):
        return tabular.from_table(table, names, **fields)
    return _gridded(_with_quadratures(arrays), names, fields)


def _filled(single: Array, line: Array) -> Array:
    """One τ at each of a line of pulse counts."""
    return from_values(single.name, np.full(line.shape, single.whole()), line.dims, single.unit)


def _with_quadratures(arrays: list[Array]) -> list[Array]:
    columns = paired([replace(array.column, index=k) for k, array in enumerate(arrays)])
    return [
        array if column.role == array.column.role else replace(array, name=str(column.role))
        for array, column in zip(arrays, columns, strict=True)
    ]


def _gridded(arrays: list[Array], names: Sequence[str] | None, fields: dict[str, Any]) -> Data:
    references = [array for array in arrays if array.column.is_reference]
    lead = _signal([array for array in arrays if array not in references] or arrays)
    if 0 in lead.shape:
        raise InputError(f"the array {lead.name!r} is empty. Check that it is the right file.")
    imag, error = (_beside(lead, arrays, role) for role in (IMAG, ERROR))
    lines = [a for a in arrays if len(a.shape) == 1 and a not in (lead, imag, error, *references)]
    lines = [a for a in lines if a.dtype.kind in "fiuU" and a.column.role in (None, *_USUAL_ORDER)]
    warnings: list[CodedWarning] = []
    dims = _dimension_names(lead, lines, names, warnings)
    sources = [_coordinate(dim, size, lines) for dim, size in zip(dims, lead.shape, strict=True)]
    axes = list(map(_axis, dims, lead.shape, sources))
    heading = next(
        (s.column.name for a, s in zip(axes, sources, strict=True) if s and a.name == PULSES),
        PULSES,
    )
    if any(axis.name == TIME and not source for axis, source in zip(axes, sources, strict=True)):
        text = f"it holds no times, so the time axis counts points. Give {option('experiment')}."
        warnings.append(CodedWarning("axis-counts", text))
    timed = [s.column.name for s in sources if s and naming.stated_time_axis(s.column.name)]
    stated = naming.time_convention(timed[-1] if timed else "")
    is_complex = bool(imag) or lead.dtype.kind == "c"
    if lead.column.is_magnitude and not is_complex:
        stated["metadata"]["magnitude"] = True
    fetch = partial(_joined, lead.fetch, imag.fetch) if imag else lead.fetch
    divisors = [a for a in references if a.column.role in (None, SIGNAL) and a is not lead]
    if len(divisors) == 1 and divisors[0].shape == lead.shape:
        own = _beside(divisors[0], references, ERROR)
        exact = np.broadcast_to(0.0, lead.shape).__getitem__
        values = stacked([fetch, divisors[0].fetch], lead.shape, is_complex=is_complex)
        spreads = error and [error.fetch, own.fetch if own else exact]
        errors = stacked(spreads, lead.shape, is_complex=False) if spreads else None
        axes = [replace(axis, name="series") if axis.name == CHANNEL else axis for axis in axes]
        axes.insert(0, Axis(CHANNEL, "", np.array([SIGNAL, REFERENCE])))
        stated["metadata"] |= {"signal_channel": SIGNAL, "reference_channel": REFERENCE}
    else:
        warnings += [CodedWarning("column-unused", f"{a.name!r} was not used.") for a in divisors]
        values = on_demand(fetch, lead.shape, is_complex=is_complex)
        errors = on_demand(error.fetch, lead.shape, is_complex=False) if error else None
    axes, pointer = naming.as_headed(naming.distinct(axes), heading)
    stated["metadata"] |= pointer
    found = Measurement(
        labelled(values, *axes),
        errors=None if errors is None else labelled(errors, *axes),
        warnings=tuple(warnings),
        **(stated | fields | {"metadata": stated["metadata"] | fields.get("metadata", {})}),
    )
    if found.data.nbytes <= EAGER_BYTES and 0 < found.data.count() < found.data.size:
        with suppress(InputError):  # A row that was never measured is for the analysis to name.
            return without_gaps(found, f"a point of {lead.name!r}")
    return found


def _joined(real: Callable[[Key], Any], imag: Callable[[Key], Any], key: Key) -> Any:
    return real(key) + 1j * imag(key)


def _as_table(arrays: list[Array], names: Sequence[str] | None) -> Table | None:
    """Records, a matrix whose first column is a sweep, or the columns of a long table."""
    if not arrays or not 0 < max(math.prod(a.shape) for a in arrays) <= _MOST_TABLE_VALUES:
        return None
    first = arrays[0]
    if any(array.dtype.kind not in "fiubcU" for array in arrays):
        return None
    if len(arrays) > 1 and (columns := _long_columns(arrays)):
        return array_table(columns)
    if len(arrays) > 1 or len(first.shape) != 2 or first.dims or first.dtype.kind == "U":
        return None
    bare = _sweep_first(first, names)
    return replace(array_table(dict(enumerate(bare))), header=None) if bare else None


def _long_columns(arrays: list[Array]) -> dict[str, Any]:
    """Arrays of one length, or the flattened arrays of signals that each have their own times."""
    largest = max(arrays, key=lambda array: len(array.shape))
    own_times = any(a.column.role == TIME and a.shape == largest.shape for a in arrays)
    if (len(largest.shape) > 1 and not own_times) or len({a.name for a in arrays}) < len(arrays):
        return {}
    columns = {}
    for array in arrays:
        heading = f"{array.column.name} ({array.unit})" if array.unit else array.name
        if array.shape == largest.shape:
            order = [array.dims.index(dim) for dim in largest.dims if dim in array.dims]
            values = array.whole().transpose(order) if len(order) > 1 else array.whole()
        elif len(largest.shape) > 1 and len(array.shape) == 1 and array.shape[0] in largest.shape:
            along = array.dims[0] if array.dims else None
            axis = largest.dims.index(along) if along in largest.dims else None
            axis = largest.shape.index(array.shape[0]) if axis is None else axis
            across = [k for k in range(len(largest.shape)) if k != axis]
            values = np.broadcast_to(np.expand_dims(array.whole(), across), largest.shape)
        else:
            return {}
        columns[heading] = values.ravel()
    return columns


def _sweep_first(matrix: Array, names: Sequence[str] | None) -> list[Any]:
    """The columns of a matrix of times and values, whichever way round it was stacked."""
    values = matrix.whole()
    columns = list(values.T if values.shape[0] >= values.shape[1] else values)
    if names:
        has_signal = any(describe_heading(0, name).role in (REAL, SIGNAL) for name in names)
        return columns if has_signal or len(names) != 2 else []
    if len(columns) not in (2, 3) or columns[0].imag.any():
        return []
    times = columns[0].real
    # Uneven times pass in a tall matrix only: across a wide one they may be a row that recovers.
    tall = len(times) == len(values) > 3 and (np.diff(times) > 0).all()
    return columns if tall or is_sweep(times) else []


def _signal(arrays: Sequence[Array]) -> Array:
    numeric = [a for a in arrays if a.shape and a.dtype.kind in "fiucb"]
    # An array named rows or echoes is an axis if it is a line, and else the data.
    free = [a for a in numeric if a.column.role in (None, REAL, SIGNAL) or len(a.shape) > 1]
    free = [a for a in free if a.column.role not in (IMAG, ERROR, SKIP) and a.dims != (a.name,)]
    free = [a for a in free if not a.column.is_timed]
    free = [a for a in free if len(a.shape) == max(len(other.shape) for other in free)]
    for role in (REAL, SIGNAL):
        free = [array for array in free if array.column.role == role] or free
    if len(free) > 1:  # Settings and results are often stored beside the data, and are shorter.
        free = [a for a in free if math.prod(a.shape) == max(math.prod(b.shape) for b in free)]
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
    lead: Array, lines: list[Array], names: Sequence[str] | None, warnings: list[CodedWarning]
) -> list[str]:
    if names is not None and len(names) != len(lead.shape):
        raise InputError(
            f"{len(names)} names were given for the {len(lead.shape)} axes of its array. "
            f"Name each axis, as in {option('columns', 'row,time,transient')}."
        )
    if names or lead.dims:
        return list(names or lead.dims)
    dims = _matched_by_length(lead, lines, warnings)
    if None not in dims:
        return [str(dim) for dim in dims]
    if len(dims) > len(_USUAL_AXES):
        raise InputError(f"its array has {len(dims)} axes. Name them with {option('columns')}.")
    known = {describe_heading(0, dim).role or TIME for dim in dims if dim}
    spare = iter([dim for dim in (*_USUAL_AXES[len(dims) - 1], "x", "y", "z") if dim not in known])
    filled = [dim or next(spare) for dim in dims]
    if len(filled) > 1:
        text = f"the axes were taken as {', '.join(filled)}. If not, give {option('columns')}."
        warnings.append(CodedWarning("axes-guessed", text))
    return filled


def _matched_by_length(
    lead: Array, lines: list[Array], warnings: list[CodedWarning]
) -> list[str | None]:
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
                f"Name the axes with {option('columns')}."
            )
        if len(places) > 1 and fitting:
            text = f"several axes have {size} points, and were taken in the usual order."
            warnings.append(CodedWarning("axes-guessed", text))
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
    along = [line for line in fitting if line.dims == (dim,) and line.column.role in (TIME, PULSES)]
    return next(iter(named + alike + along if role else along + named), None)


def _axis(dim: str, size: int, source: Array | None) -> Axis:
    if source is None:
        name = split_unit(dim)[0]
        if (known := naming.known_dimension(name)) == PULSES:
            raise InputError(f"the axis {dim!r} has no values. Give the number of pulses at each.")
        return naming.index_axis(known or naming.plain_name(name), size)
    values, column = source.whole(), source.column
    if values.dtype.kind == "U":
        return Axis(column.role or naming.plain_name(column.name), "", values)
    if column.role == PULSES or (
        column.name == "m" and values.dtype.kind in "iu" and values.min() > 0
    ):
        return Axis(PULSES, "", naming.pulse_counts(values))
    if column.name.lower() in (QUBIT, "qubits"):
        return Axis(QUBIT, "", naming.whole_if_possible(values))
    axis = naming.swept_axis(TIME if column.name == "x" else column.name, column.unit, values)
    counted = not axis.unit and axis.name != TIME
    return replace(axis, values=naming.whole_if_possible(axis.values)) if counted else axis
