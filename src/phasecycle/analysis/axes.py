"""What each axis of a measurement is for: selection, channels, and the one that decays."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from phasecycle.analysis.settings import Log, Settings
from phasecycle.errors import InputError, choose, some
from phasecycle.measurement import CHANNEL, ECHO, REPEAT, ROW, TIME, TRANSIENT, Measurement
from phasecycle.messages import option, spelled

if TYPE_CHECKING:
    from phasecycle.experiment.model import Experiment

_QUADRATURE_NAMES = (("re", "im"), ("real", "imag"), ("real", "imaginary"), ("i", "q"))


def names(measurement: Measurement) -> list[str]:
    """The names of the axes."""
    return [str(dim) for dim in measurement.data.dims]


def unit(measurement: Measurement, dim: str) -> str:
    """The SI unit of an axis, or ``""``."""
    return measurement.data[dim].attrs.get("unit", "")


def changed(measurement: Measurement, method: str, *arguments: Any) -> Measurement:
    """Apply one xarray method to the data and to their errors alike."""
    data, errors = (
        None if array is None else getattr(array, method)(*arguments)
        for array in (measurement.data, measurement.errors)
    )
    return replace(measurement, data=data, errors=errors)  # type: ignore[arg-type]


def position(dim: str, entries: ArrayLike, wanted: object) -> int:
    """The place along ``dim`` that a user named by its number, or for a channel by its name."""
    values = np.asarray(entries)
    try:
        index = int(str(wanted))
    except ValueError:
        if values.dtype.kind not in "UO":
            raise InputError(
                f"{option('select')} takes a position along {dim}, counted from 0 (-1 is the "
                f"last), not {wanted!r}."
            ) from None
        labels = [str(value) for value in values]
        return labels.index(choose(dim, str(wanted), labels))
    if not -len(values) <= index < len(values):
        raise InputError(
            f"{dim} has {len(values)} entries, so there is no {index}. Select from 0 to "
            f"{len(values) - 1}, or -1 for the last."
        )
    return index % len(values)


def positions(measurement: Measurement, settings: Settings) -> dict[str, int]:
    """The place selected along each named axis, and the channel that the file calls its signal."""
    dims, metadata = names(measurement), measurement.metadata
    chosen = {
        choose("axis", name, dims): wanted for name, wanted in (settings.select or {}).items()
    }
    spoken_for = CHANNEL in (*chosen, settings.rows) or metadata.get("alternating")
    if CHANNEL in dims and "signal_channel" in metadata and not spoken_for:
        labels = [str(label) for label in measurement.data[CHANNEL].values]
        chosen[CHANNEL] = labels.index(metadata["signal_channel"])
    return {dim: position(dim, measurement.data[dim], wanted) for dim, wanted in chosen.items()}


def channel_weights(measurement: Measurement, log: Log) -> xr.DataArray | None:
    """Factors that join two channels into one signal, if they are two halves of one."""
    data = measurement.data
    if data.sizes.get(CHANNEL) != 2:
        return None
    first, second = (str(name) for name in data[CHANNEL].values)
    if measurement.metadata.get("alternating"):
        log.note(f"the signal is the difference of channels {first} and {second}.")
        return xr.DataArray([1.0, -1.0], dims=CHANNEL)
    # SpecMan calls its two detector channels a and b. In a table those may be two samples.
    pairs = (*_QUADRATURE_NAMES, *[("a", "b")] * (measurement.format.lower() == "specman"))
    if data.dtype.kind != "c" and (first.lower(), second.lower()) in pairs:
        log.note(f"channels {first} and {second} are the real and imaginary parts.")
        return xr.DataArray([1, 1j], dims=CHANNEL)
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
        measurement = changed(measurement, "rename", {echoes: ECHO})
    if one_train and TIME not in names(measurement):
        return changed(measurement, "expand_dims", {TIME: [0]})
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
