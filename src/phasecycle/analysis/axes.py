"""What each axis of a measurement is for: selection, channels, and the one that decays."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from phasecycle.analysis.settings import Log, Settings, selection
from phasecycle.arrays import Complexes, Floats
from phasecycle.errors import InputError, choose, some
from phasecycle.measurement import (
    CHANNEL,
    ECHO,
    PULSES,
    REPEAT,
    ROW,
    TIME,
    TRANSIENT,
    Axis,
    Measurement,
    rearranged,
)
from phasecycle.messages import option, spelled
from phasecycle.readers.axes import SHORT_FOR_PULSES, known_dimension, si_unit

if TYPE_CHECKING:
    from phasecycle.experiment.model import Experiment

_QUADRATURE_NAMES = (("re", "im"), ("real", "imag"), ("real", "imaginary"), ("i", "q"))


def names(measurement: Measurement) -> list[str]:
    """The names of the axes."""
    return [axis.name for axis in measurement.axes]


def axis(measurement: Measurement, dim: str) -> Axis:
    """The axis of this name."""
    return next(each for each in measurement.axes if each.name == dim)


def unit(measurement: Measurement, dim: str) -> str:
    """The SI unit of an axis, or ``""``."""
    return axis(measurement, dim).unit


def position(along: Axis, wanted: object, log: Log) -> int:
    """The place that a user named: by its number from 0, or else by its value or its label."""
    values, dim = np.asarray(along.values), along.name
    whole = re.fullmatch(r"[-+]?\d+", str(wanted).strip())
    if whole and -len(values) <= (place := int(whole[0])) < len(values):
        place %= len(values)
        # An echo's number is its place plus one, and its neighbour gives the same T2.
        if dim != ECHO and int(whole[0]) in values.tolist() and values[place] != int(whole[0]):
            by_value = (
                option(PULSES, int(whole[0])) if dim == PULSES else selection(dim, float(whole[0]))
            )
            log.warn(
                "selection-ambiguous",
                f"{selection(dim, int(whole[0]))} keeps position {place}, counted from 0, where "
                f"{dim} is {values[place]:g}. For the value {whole[0]}, give {by_value}.",
            )
    elif values.dtype.kind in "UO":
        words = [str(value) for value in values]
        place = words.index(choose(dim, str(wanted), words))
    else:
        place = _by_value(along, wanted)
    log.note(f"position {place} of {dim} is selected ({describe({dim: values.tolist()[place]})}).")
    return place


def _by_value(along: Axis, wanted: object) -> int:
    values = np.asarray(along.values, dtype=float)
    parts = re.fullmatch(r"([-+]?[\d.]*\d\.?(?:[eE][-+]?\d+)?)\s*(\D*)", str(wanted).strip())
    scale = (si_unit(parts[2]) if parts[2] else (along.unit, 1.0)) if parts else None
    if parts and scale and scale[0] == along.unit and parts[1].count(".") < 2:
        misses = np.abs(values - float(parts[1]) * scale[1])
        if misses.min() <= 1e-4 * abs(values[misses.argmin()]):
            return int(misses.argmin())
    raise InputError(
        f"{along.name} has {len(values)} entries ({some((f'{v:g}' for v in values), 6)} "
        f"{along.unit}".rstrip()
        + f"), and there is no {wanted}. Select one of those values, or a "
        f"position from 0 to {len(values) - 1}, with -1 for the last."
    )


def positions(measurement: Measurement, settings: Settings, log: Log) -> dict[str, int]:
    """The place selected along each named axis, and the channel that the file calls its signal."""
    dims, metadata = names(measurement), measurement.metadata
    chosen = {
        choose("axis", name if name in dims else _known(name, dims), dims): wanted
        for name, wanted in (settings.select or {}).items()
    }
    paired = metadata.get("alternating") or "reference_channel" in metadata
    spoken_for = CHANNEL in (*chosen, settings.rows) or paired
    if CHANNEL in dims and "signal_channel" in metadata and not spoken_for:
        labels = [str(label) for label in axis(measurement, CHANNEL).values]
        chosen[CHANNEL] = labels.index(metadata["signal_channel"])
    return {dim: position(axis(measurement, dim), wanted, log) for dim, wanted in chosen.items()}


def _known(name: str, dims: list[str]) -> str:
    return known if (known := known_dimension(name)) in dims else name


def channel_weights(measurement: Measurement, log: Log) -> Floats | Complexes | None:
    """Factors that join two channels into one signal, if they are two halves of one."""
    data, metadata = measurement.data, measurement.metadata
    if data.sizes.get(CHANNEL) != 2 or "reference_channel" in metadata:
        return None
    first, second = (str(name) for name in data[CHANNEL].values)
    if metadata.get("alternating"):
        log.note(f"the signal is the difference of channels {first} and {second}.")
        return np.array([1.0, -1.0])
    named = (first.lower(), second.lower()) in _QUADRATURE_NAMES
    if data.dtype.kind != "c" and (named or metadata.get("quadrature")):
        log.note(f"channels {first} and {second} are the real and imaginary parts.")
        return np.array([1, 1j])
    return None


def as_trains(
    measurement: Measurement, experiment: Experiment | None, settings: Settings
) -> Measurement | None:
    """The measurement with an axis of trains and one of their echoes, if that is what it holds."""
    dims, sizes = names(measurement), measurement.data.sizes
    if settings.along:
        return None
    if experiment is None:
        counted = ECHO in dims and TIME in dims and not unit(measurement, ECHO)
        timed = settings.m or measurement.time_axis in ("total", "tau", "spacing")
        return measurement if counted and timed else None
    free = [dim for dim in dims if dim not in (CHANNEL, ROW, REPEAT, settings.rows)]
    one_train = len(experiment.times_s) == 1
    if ECHO not in dims:
        fitting = [dim for dim in free if sizes[dim] == experiment.sequence.pulses]
        if not (experiment.every_echo and fitting):
            return None
        echoes = ([dim for dim in fitting if dim not in (TIME, TRANSIENT)] or fitting)[-1]
    else:
        echoes = ECHO
    if not one_train and set(free) <= {echoes, TRANSIENT}:
        return None
    if not experiment.sequence.equally_spaced:
        raise InputError(
            f"the file holds echo trains, but the pulses of {experiment.sequence.kind} are not "
            "equally spaced. Check that the experiment belongs to this file."
        )
    if echoes != ECHO:
        measurement = rearranged(measurement, "rename", {echoes: ECHO})
    if one_train and TIME not in names(measurement):
        return rearranged(measurement, "expand_dims", {TIME: [0]})
    return measurement


def sweep_axis(measurement: Measurement, experiment: Experiment | None, settings: Settings) -> str:
    """The axis along which the signal decays."""
    dims = names(measurement)
    if settings.along:
        dim = choose("axis", settings.along, dims)
    elif ECHO in dims and unit(measurement, ECHO) == "s" and experiment is None:
        dim = ECHO
    elif TIME in dims:
        dim = TIME
    else:
        dim = _likeliest_sweep(measurement, experiment, settings)
    if unit(measurement, dim) not in ("s", "") or measurement.data[dim].dtype.kind not in "fiu":
        kind = unit(measurement, dim) or "words"
        raise InputError(
            f"the swept axis is {dim} (in {kind}), not a time, so there is no decay to fit. Check "
            f"the file with {spelled(python='`read()`', shell='`phasecycle inspect`')}; "
            f"{option('along')} names another axis."
        )
    return dim


def _likeliest_sweep(
    measurement: Measurement, experiment: Experiment | None, settings: Settings
) -> str:
    dims, sizes = names(measurement), measurement.data.sizes
    free = [d for d in dims if d not in (CHANNEL, ROW, REPEAT, TRANSIENT, ECHO, settings.rows)]
    if experiment:
        points = len(experiment.times_s)
        matching = [dim for dim in free if sizes[dim] % points == 0]
        free = [dim for dim in matching if sizes[dim] == points] or matching or free
    timed = [dim for dim in free if unit(measurement, dim) == "s"]
    swept = [dim for dim in free if sizes[dim] > 1]
    last_resort = [dim for dim in (TRANSIENT, ECHO) if dim in dims]
    if candidates := timed or swept or last_resort or free:
        return candidates[-1]
    raise InputError(
        f"there is no axis to fit along{f' (only {some(dims)})' if dims else ''}. Select less, or "
        f"name one with {option('along')}."
    )


def may_mean_pulses(name: str) -> bool:
    """Whether an axis of this name can hold the number of pulses."""
    return name in SHORT_FOR_PULSES or known_dimension(name) == PULSES


def besides_pulses(where: Mapping[str, Any], pulses: int | None) -> dict[str, Any]:
    """The place of a slice along every axis but that of m."""
    return {k: v for k, v in where.items() if not (may_mean_pulses(k) and v == pulses)}


def describe(where: Mapping[str, Any]) -> str:
    """The values of some axes in words."""
    return ", ".join(
        f"{name} = {value:.6g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in where.items()
    )


def labels(measurement: Measurement, places: Mapping[str, int]) -> dict[str, Any]:
    """The value of each axis at the given place, as plain Python values."""
    data = measurement.data
    return {dim: np.asarray(data[dim].values[place]).item() for dim, place in places.items()}
