"""Choose the window over a measurement's transients, and others with which to compare it."""

import math
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from phasecycle.analysis import axes, transients
from phasecycle.analysis.drift import Drift, find_drift
from phasecycle.analysis.settings import Limits, Log, Settings
from phasecycle.arrays import Complexes, Floats
from phasecycle.errors import InputError
from phasecycle.measurement import TRANSIENT, Measurement
from phasecycle.messages import option
from phasecycle.units import format_frequency, format_time

WINDOW = "other window"
_OTHER_LENGTHS = (0.25, 0.5, 2, 4)


@dataclass(frozen=True, eq=False)
class Windows:
    """How the transients are read.

    Attributes:
        weights: Factors along the transient; for a drifting line, along the sweep too.
        others: The cycled signal over other windows, along the axis ``WINDOW``.
        samples: The length of the window, and then of the others.
    """

    weights: xr.DataArray
    others: xr.DataArray | None
    samples: tuple[int, ...]
    dwell_s: float | None


def find_windows(
    measurement: Measurement, cycled: xr.DataArray, sweep: str, settings: Settings, log: Log
) -> Windows:
    """Find what is not stated from the ``cycled`` transients, which are free of other echoes."""
    cycled = cycled.transpose(sweep, ..., TRANSIENT, missing_dims="ignore")
    length, kind = cycled.sizes[TRANSIENT], measurement.metadata.get("kind")
    traces, fid = cycled.values.reshape(-1, length), kind == "fid"
    timed = axes.unit(measurement, TRANSIENT) == "s"
    time = np.asarray(measurement.data[TRANSIENT].values, dtype=float) if timed else None
    dwell = (time[-1] - time[0]) / (length - 1) if time is not None and length > 1 else None
    if settings.frequency and dwell is None:
        raise InputError(
            f"{option('frequency')} needs a transient whose times the file states. Leave it out."
        )
    free = not (settings.window or isinstance(settings.baseline, Limits)) and kind != "spectrum"
    delay = measurement.metadata.get("group_delay", 0)
    if free and settings.frequency is None and (drift := find_drift(traces, fid=fid, delay=delay)):
        weights = _following(drift, traces, time, dwell, fid and settings.baseline is None, log)
        return Windows(cycled.copy(data=weights.reshape(cycled.shape)), None, (), dwell)

    shape, alone = transients.changing_shape(traces)
    # The area of a spectrum does not change as its line moves.
    whole = not alone if kind == "spectrum" else transients.fills_record(traces)
    if settings.window:
        samples = _samples(settings.window, time, length, option("window"))
    elif whole:
        samples = range(length)
    else:
        edge = transients.FID_EDGE if fid else transients.ECHO_EDGE
        samples = transients.find_samples(shape, edge=edge)
        if not alone:
            log.warn(
                "window-dependent",
                "the transient holds a second signal, or moves or changes shape along the sweep, "
                "so T depends on the window. Check the one that was found, and choose with "
                f"{option('window')}: around the echo, or long with {option('frequency')} for one "
                "line of several.",
            )
    baseline = None
    if isinstance(settings.baseline, Limits):
        baseline = _samples(settings.baseline, time, length, option("baseline"))
        if _overlap(baseline, samples):
            raise InputError(
                f"{option('baseline')} overlaps the window. Move it to where there is no signal."
            )
    elif settings.baseline is None and not whole:
        baseline = transients.find_baseline(shape, samples, fid=fid)
    frequency = (settings.frequency or 0.0) * (dwell or 0.0)
    if settings.frequency is None and traces.imag.any() and kind != "spectrum":
        frequency = transients.find_frequency(
            np.nan_to_num(traces[0] - traces[-1]) if whole else shape, samples
        )
    window = transients.Window(samples, baseline, frequency)
    log.note(_describe(window, time, dwell, found=not settings.window))
    others = _others(window, length, fid=fid) if kind != "spectrum" else []
    signals = cycled.values @ np.reshape([w.weights(length) for w in others], (-1, length)).T
    return Windows(
        xr.DataArray(window.weights(length), dims=TRANSIENT),
        xr.DataArray(signals, dims=(*cycled.dims[:-1], WINDOW)) if others else None,
        tuple(len(each.samples) for each in (window, *others)),
        dwell,
    )


def _following(
    drift: Drift, traces: Complexes, time: Floats | None, dwell: float | None, tail: bool, log: Log
) -> Complexes:
    """The weights for a drifting line. With ``tail``, the end of each FID is its baseline."""
    length = traces.shape[1]
    weights = drift.weights(length)
    if tail and drift.samples.stop < length // 2:
        weights[:, -(length // 4) :] -= weights.sum(axis=1, keepdims=True) / (length // 4)
    power = np.sum(np.abs(traces[:, drift.samples]) ** 2, axis=1)
    span = float(np.ptp(drift.frequencies[power > power.max() / 9]))
    log.note(
        f"the line drifts by {_rate(span, dwell, 2)} along the sweep, so each transient is read at "
        f"its own frequency, over {_extent(drift.samples, time)}."
    )
    return weights


def _others(window: transients.Window, length: int, *, fid: bool) -> list[transients.Window]:
    """Shorter and longer windows about the same echo, or from the start of the same FID."""
    own, found = window.samples, {}
    for size in (round(factor * len(window.samples)) for factor in _OTHER_LENGTHS):
        start = own.start if fid else own.start + (len(own) - size) // 2
        samples = range(start, start + size)
        if (
            size
            and start >= 0
            and samples.stop <= length
            and not _overlap(window.baseline, samples)
        ):
            found[size] = replace(window, samples=samples)
    return [other for size, other in found.items() if size != len(own)]


def _overlap(one: range | None, other: range) -> bool:
    return one is not None and max(one.start, other.start) < min(one.stop, other.stop)


def _samples(limits: Limits, time: Floats | None, length: int, name: str) -> range:
    if limits.in_seconds and time is None:
        raise InputError(f"the transient has no times. Give {name} in samples, as in 100:200.")
    axis = time if limits.in_seconds and time is not None else np.arange(length)
    inside = np.flatnonzero(limits.holds(axis))
    if not len(inside) or (not limits.in_seconds and length <= limits.high < math.inf):
        raise InputError(
            f"{name} does not lie within the transient, which spans "
            f"{_extent(range(length), time)}. Move it."
        )
    return range(inside[0], inside[-1] + 1)


def _extent(samples: range, time: Floats | None) -> str:
    text = f"samples {samples[0]}:{samples[-1]}"
    if time is None:
        return text
    return f"{format_time(time[samples[0]])} to {format_time(time[samples[-1]])} ({text})"


def _rate(cycles: float, dwell: float | None, digits: int) -> str:
    if dwell:
        return format_frequency(cycles / dwell, digits=digits)
    return f"{cycles:.{digits}g} cycles a sample"


def _describe(
    window: transients.Window, time: Floats | None, dwell: float | None, *, found: bool
) -> str:
    text = f"each transient is averaged over {_extent(window.samples, time)}"
    if found:
        text += ", a window found from the data"
    if window.frequency:
        text += f", at the point {_rate(window.frequency, dwell, 6)} of its spectrum"
    if window.baseline:
        return f"{text}, less the baseline of {_extent(window.baseline, time)}."
    return f"{text}, with no baseline removed."
