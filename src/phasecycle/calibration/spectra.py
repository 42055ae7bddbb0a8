"""Read a field sweep, a spectrum or an FID as a real signal against the field or the frequency."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from phasecycle.analysis.curves import name_of
from phasecycle.arrays import Complexes, Floats
from phasecycle.calibration.traces import require_size, several
from phasecycle.errors import InputError, some
from phasecycle.measurement import CHANNEL, REPEAT, TRANSIENT, Measurement
from phasecycle.messages import option, spelled
from phasecycle.readers.registry import read

FEWEST_POINTS = 12


class LineSweep(NamedTuple):
    """A real signal against a rising ``axis`` in ``unit``, which is T or Hz."""

    name: str
    axis: Floats
    unit: str
    signal: Floats
    measurement: Measurement


def read_sweep(source: Any, *, field: bool) -> LineSweep:
    """Two bare arrays are a spectrum in Hz or, with ``field``, a sweep in T."""
    name = name_of(source)
    if isinstance(source, tuple | list) and len(source) == 2:
        source = {
            "field (T)" if field else "frequency (Hz)": np.asarray(source[0], float),
            "signal": source[1],
        }
    measurement = read(source)
    if not isinstance(measurement, Measurement):
        raise several("line", name, [])
    data = _one_channel(measurement)
    data = data.mean(REPEAT) if REPEAT in data.dims else data
    for dim in data.dims:
        # Readers leave mhz alone, since it could be millihertz. No pulse is that narrow.
        if data[dim].attrs.get("unit") in ("mhz", "MHZ"):
            data = data.assign_coords({dim: (dim, data[dim].values * 1e6, {"unit": "Hz"})})
    swept = [dim for dim in data.dims if data[dim].attrs.get("unit") in ("T", "Hz")]
    if not swept and data.dims == (TRANSIENT,) and measurement.metadata.get("kind") == "fid":
        (axis, values), unit = _spectrum(data, measurement.metadata.get("group_delay", 0)), "Hz"
    elif not swept:
        found = some(f"{a.name} ({a.unit or 'no unit'})" for a in measurement.axes)
        arrays = spelled(
            python=f", or give (frequency, signal), or a field and {option('g')}", shell=""
        )
        raise InputError(
            f"{name} is no field sweep or spectrum: it runs along {found}. Head its axis with a "
            f"unit, as in field_G, field_mT or frequency_MHz{arrays}."
        )
    elif others := [str(dim) for dim in data.dims if dim not in (swept[-1], TRANSIENT)]:
        raise several("line", name, others)
    else:
        axis, unit = data[swept[-1]].values.astype(float), data[swept[-1]].attrs["unit"]
        values = data.transpose(swept[-1], ...).values
        values = _echo_sizes(values) if values.ndim > 1 else values
    order = np.argsort(axis, kind="stable")
    order = order[np.isfinite(values[order]) & np.isfinite(axis[order])]
    # A sweep up and down, or repeated, gives each position more than once.
    axis, place, counts = np.unique(axis[order], return_inverse=True, return_counts=True)
    values = values[order]
    mean = (np.bincount(place, values.real) + 1j * np.bincount(place, values.imag)) / counts
    if len(axis) < FEWEST_POINTS:
        raise InputError(f"{name} has {len(axis)} points. A line needs at least {FEWEST_POINTS}.")
    require_size(len(axis), "line", name)
    return LineSweep(name, axis, unit, _absorption(np.asarray(mean, complex)), measurement)


def _one_channel(measurement: Measurement) -> xr.DataArray:
    data, facts = measurement.data, measurement.metadata
    if CHANNEL in data.dims and facts.get("alternating"):
        data = data.isel({CHANNEL: 0}, drop=True) - data.isel({CHANNEL: 1}, drop=True)
    elif CHANNEL in data.dims and "signal_channel" in facts:
        signal = data.sel({CHANNEL: facts["signal_channel"]}, drop=True)
        if "reference_channel" in facts:
            signal = signal / data.sel({CHANNEL: facts["reference_channel"]}, drop=True)
        data = signal
    return data.squeeze(drop=True)


def _spectrum(fid: xr.DataArray, group_delay: float) -> tuple[Floats, Complexes]:
    values, step = fid.values.astype(complex), float(np.diff(fid[TRANSIENT].values[:2])[0])
    cycles = np.fft.fftshift(np.fft.fftfreq(2 * len(values)))
    spectrum = np.fft.fftshift(np.fft.fft(values, len(cycles)))
    return cycles / step, spectrum * np.exp(2j * np.pi * cycles * group_delay)


def _echo_sizes(transients: Complexes) -> Complexes:
    """How much of their common shape each stored echo holds."""
    centred = transients - transients.mean(axis=1, keepdims=True)
    return np.linalg.svd(centred, full_matrices=False)[0][:, 0]


def _absorption(values: Complexes) -> Floats:
    """Rotate the strongest points onto the real axis. A dispersion is odd, and has no say."""
    if not values.imag.any():
        return values.real
    edge = max(len(values) // 10, 2)
    change = values - np.append(values[:edge], values[-edge:]).mean()
    strong = np.abs(change / (np.abs(change).max() or 1.0)) ** 4
    total = strong @ change
    # The lobes of a derivative cancel, and then only their common axis is left to go by.
    is_derivative = abs(total) < 0.3 * strong @ np.abs(change)
    angle = np.angle(strong @ change**2) / 2 if is_derivative else np.angle(total)
    return (values * np.exp(-1j * angle)).real
