"""Arrays that hold several signals: one for each qubit or group, perhaps as I and Q."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from phasecycle.delimited.headings import squash
from phasecycle.errors import InputError, some
from phasecycle.measurement import (
    QUBIT,
    TIME,
    Axis,
    Data,
    Measurement,
    MeasurementSeries,
    labelled,
    with_fields,
)
from phasecycle.messages import CodedWarning
from phasecycle.readers.axes import pulses_in_name
from phasecycle.readers.binary import EAGER_BYTES, Key
from phasecycle.readers.generic.columns import ERROR, IMAG, REAL, SIGNAL
from phasecycle.readers.generic.named_arrays import Array, assemble

QUBIT_LABEL = re.compile(r"(?:qubit|qb|q)_?\d+(?!\d)", re.IGNORECASE)

_PAIRS = ("reim", "iq", "complex", "ri", "realimag", "quadrature", "quadratures")
_PAIRED_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))
_NUMBERED_PART = re.compile(r"([IQ])_?(\d+)")
_MOST_SETS = 1024


def collect(
    stored: Sequence[Array], names: Sequence[str] | None, about: Mapping[str, Any], **fields: Any
) -> Data:
    """The measurement in the arrays of a file whose own attributes are ``about``."""
    arrays = [part for array in stored for part in _opened_up(array)]
    if "tuid" in about:  # Quantify and the programs that are built on it keep seconds.
        arrays = [_in_seconds(array) for array in arrays]
    if sets := _by_qubit(arrays):
        return _side_by_side(sets, names, fields)
    groups = dict.fromkeys(array.group for array in arrays if array.shape)
    if len(groups) < 2:
        return assemble(arrays, names, **fields)
    leads = [array for array in arrays if array.shape and array.column.role in (REAL, SIGNAL)]
    if len(leads) == 1 and not _has_times(_seen_from(leads[0].group, arrays)):
        # The times are kept apart from the signal, as in axes/time and data/signal.
        times = [array for array in arrays if _has_times([array])]
        return assemble([*_seen_from(leads[0].group, arrays), *times], names, **fields)
    sets = {group: _seen_from(group, arrays) for group in groups}
    timed = {group: own for group, own in sets.items() if _has_times(own)}
    return _side_by_side(timed or sets, names, fields)


def _opened_up(array: Array) -> Iterator[Array]:
    """Make complex values of I and Q, and arrays of the fields of records."""
    words = tuple(map(squash, array.dtype.names or ()))
    halves = [k for k, dim in enumerate(array.dims) if squash(dim) in _PAIRS]
    if not array.dims and len(array.shape) > 1 and re.search(r"(?<![a-z])iq", array.name.lower()):
        halves = [k for k in (len(array.shape) - 1, 0) if array.shape[k] == 2]
    if words in _PAIRED_FIELDS and _is_numeric(array.dtype):
        yield replace(array, dtype=np.dtype(complex), fetch=partial(_from_fields, array))
    elif words:
        for name in array.dtype.names or ():
            kind, group = array.dtype[name], f"{array.group}/{array.name}".strip("/")
            if kind.kind in "fiubcU":
                yield Array(name, array.shape, kind, partial(_field, array, name), group=group)
    elif halves and array.shape[halves[0]] == 2 and array.dtype.kind in "fiu":
        if len(array.shape) > 1:  # A line along it only labels the two parts.
            k = halves[0]
            shape, dims = (kept[:k] + kept[k + 1 :] for kept in (array.shape, array.dims))
            fetch = partial(_from_halves, array, k)
            yield replace(array, shape=shape, dims=dims, dtype=np.dtype(complex), fetch=fetch)  # type: ignore[arg-type]
    else:
        yield array


def _is_numeric(records: np.dtype[Any]) -> bool:
    return all(records[name].kind in "fiu" for name in records.names or ())


def _field(array: Array, name: str, key: Key) -> Any:
    return array.fetch(key)[name]


def _from_fields(array: Array, key: Key) -> Any:
    records = array.fetch(key)
    real, imag = (records[name] for name in records.dtype.names)
    return real + 1j * imag


def _from_halves(array: Array, axis: int, key: Key) -> Any:
    real, imag = (array.fetch((*key[:axis], half, *key[axis:])) for half in (0, 1))
    return real + 1j * imag


def _in_seconds(array: Array) -> Array:
    is_time = replace(array, name=_unlabelled(array.name)).column.role == TIME
    return replace(array, unit="s") if is_time and array.unit in ("", "NA") else array


def _has_times(arrays: Sequence[Array]) -> bool:
    return any(a.shape and (a.column.role == TIME or a.column.is_timed) for a in arrays)


def _seen_from(group: str, arrays: Sequence[Array]) -> list[Array]:
    """The arrays of a group, and the axes that it shares with the groups above it."""
    own = [array for array in arrays if array.group == group]
    above = [
        a for a in arrays if a.group != group and f"{group}/".startswith(f"{a.group}/".lstrip("/"))
    ]
    dims = {dim for array in own for dim in array.dims}
    shared = [a for a in above if a.name in dims or (_has_times([a]) and not _has_times(own))]
    return own + [array for array in shared if array.name not in {a.name for a in own}]


def _unlabelled(name: str) -> str:
    return re.sub("__+", "_", QUBIT_LABEL.sub("", name)).strip("_ .-") or SIGNAL


def _by_qubit(arrays: Sequence[Array]) -> dict[str, list[Array]]:
    """The arrays of each qubit, from names such as ``y_q16``, or ``I1`` and ``Q1``."""
    parts = {array: _NUMBERED_PART.fullmatch(array.name) for array in arrays}
    paired = {match[1] for match in parts.values() if match} == {"I", "Q"}
    sets: dict[str, list[Array]] = {}
    shared = []
    for array in arrays:
        if paired and (part := parts[array]):
            label, name = f"q{part[2]}", part[1]
        elif match := QUBIT_LABEL.search(array.name):
            label, name = match[0], _unlabelled(array.name)
        else:
            shared.append(array)
            continue
        dims = tuple(map(_unlabelled, array.dims))
        sets.setdefault(label, []).append(replace(array, name=name, dims=dims))
    if len({array.group for own in sets.values() for array in own}) > 1:
        return {}
    axes = [array for array in shared if array.column.role not in (REAL, IMAG, SIGNAL, ERROR)]
    if any(array.column.role in (REAL, SIGNAL) for array in shared):
        return {}
    for own in sets.values():
        dims = tuple(dim for array in own for dim in array.dims)
        taken = {array.name for array in own}
        own += [a for a in axes if a.name not in taken and (a.name in dims or _has_times([a]))]
    return sets


def _side_by_side(
    sets: Mapping[str, list[Array]], names: Sequence[str] | None, fields: dict[str, Any]
) -> Data:
    if len(sets) > _MOST_SETS:
        raise InputError(f"it holds {len(sets)} sets of arrays. Save one measurement by itself.")
    found: dict[str, Data] = {}
    problems: dict[str, InputError] = {}
    for label, arrays in sets.items():
        try:
            found[label or "/"] = assemble(arrays, names, **fields)
        except InputError as error:
            if any(array.column.role != TIME and array.shape for array in arrays):
                problems[label or "/"] = error
    if not found:
        first = next((f"{label}: {error}" for label, error in problems.items()), "")
        raise InputError(first or "it holds times but no signal. Check that it is the right file.")
    members = {label: one for label, one in found.items() if isinstance(one, Measurement)}
    if len(found) > 1 and len(members) < len(found):
        raise InputError(f"{some(found)} each hold a series. Save one in a file of its own.")
    if problems:
        text = f"{some(problems)} holds no signal that could be read, and was left out."
        warning = CodedWarning("data-unused", text)
        members = {
            k: with_fields(one, warnings=(*one.warnings, warning)) for k, one in members.items()
        }
    if len(found) == 1:
        return next(iter((members or found).values()))
    counts = [pulses_in_name(label) for label in members]
    if None not in counts and len(set(counts)) == len(counts):
        return MeasurementSeries(
            tuple(
                with_fields(one, metadata={"pulses": m, **one.metadata})
                for m, one in zip(counts, members.values(), strict=True)
            )
        )
    return stack(members, QUBIT if all(map(QUBIT_LABEL.search, members)) else "group")


def stack(members: Mapping[str, Measurement], dim: str) -> Measurement:
    """Measurements along a new axis. Where their times differ, each is NaN at the others'."""
    first = next(iter(members.values()))
    outlines = {
        (
            one.time_axis,
            one.errors is None,
            str(one.metadata),
            *((a.name, a.unit, a.name == TIME or tuple(a.values.tolist())) for a in one.axes),
        )
        for one in members.values()
    }
    sweeps = [axis.values for one in members.values() for axis in one.axes if axis.name == TIME]
    aligned = all(np.array_equal(sweep, sweeps[0]) for sweep in sweeps)
    times = sweeps[0] if aligned and sweeps else np.unique(np.concatenate([[], *sweeps]))
    axes = [replace(axis, values=times) if axis.name == TIME else axis for axis in first.axes]
    shape = (len(members), *(len(axis.values) for axis in axes))
    repeats = not aligned and any(len(np.unique(sweep)) < len(sweep) for sweep in sweeps)
    if len(outlines) > 1 or repeats or 16 * np.prod(shape, dtype=float) > 16 * EAGER_BYTES:
        raise InputError(
            f"{some(members)} each hold a measurement, and they are too unlike or too large to "
            "be read as one. Save one in a file of its own, or load it and give its arrays."
        )
    axes.insert(0, Axis(dim, "", np.array(list(members))))

    def joined(parts: list[Any]) -> Any:
        values = np.full(shape, np.nan, np.result_type(*parts))
        for k, part in enumerate(parts):
            own = slice(None) if aligned else np.searchsorted(times, sweeps[k])
            values[k][tuple(own if a.name == TIME else slice(None) for a in axes[1:])] = part
        return labelled(values, *axes)

    errors = [one.error_values for one in members.values()]
    return with_fields(
        first,
        data=joined([one.values for one in members.values()]),
        errors=None if errors[0] is None else joined(errors),
        warnings=tuple(dict.fromkeys(text for one in members.values() for text in one.warnings)),
    )
