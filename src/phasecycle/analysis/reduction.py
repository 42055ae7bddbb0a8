"""Everything that is linear in the data: channels, repeats, the window, and the sum over rows."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from phasecycle.analysis import axes, transients
from phasecycle.analysis.rows import Rows
from phasecycle.analysis.settings import Limits, Log, Settings
from phasecycle.analysis.sums import weighted_sum
from phasecycle.arrays import Floats
from phasecycle.errors import InputError, some
from phasecycle.measurement import REPEAT, ROW, TRANSIENT, Measurement
from phasecycle.messages import option
from phasecycle.units import format_time

_FAR_MORE = 2.0


@dataclass(frozen=True, eq=False)
class Reduced:
    """One value for each point of each slice.

    Attributes:
        signal: The cycled signal.
        variance: Its variance, if the errors are known.
        rows: Each row's raw signal, in the order of the cycle, if it can be recovered.
        row_variance: The variance of those.
    """

    signal: xr.DataArray
    variance: xr.DataArray | None
    rows: xr.DataArray | None = None
    row_variance: xr.DataArray | None = None


def reduce(
    measurement: Measurement, sweep: str, rows: Rows | None, settings: Settings, log: Log
) -> Reduced:
    """Sum over every axis that is neither the sweep nor a set of slices."""
    data = measurement.data
    weights = xr.DataArray(1.0)
    if (channels := axes.channel_weights(measurement, log)) is not None:
        weights = weights * channels
    repeats = data.sizes.get(REPEAT, 0) * (sweep != REPEAT)
    summed = xr.DataArray(np.ones(repeats), dims=REPEAT) if repeats else xr.DataArray(1.0)
    if TRANSIENT in data.dims and sweep != TRANSIENT:
        cycle = 1.0 if rows is None else rows.weights.conj() if settings.conjugate else rows.weights
        weights = weights * _window(measurement, sweep, weights, summed * cycle, settings, log)
    elif settings.window or isinstance(settings.baseline, Limits) or settings.frequency is not None:
        raise InputError(
            f"{option('window')}, {option('baseline')} and {option('frequency')} reduce transients "
            "to points, and there are none here. To fit part of the sweep, use "
            f"{option('fit_range')}."
        )
    values = weighted_sum(data, weights, _dims(weights))
    values = values.conj() if settings.conjugate else values
    variance = _variance(measurement, weights, settings, log)
    if repeats:
        _check_repeats(values)
        log.note(f"{repeats} repeats are summed.")
        values = values.sum(REPEAT, skipna=False)
        variance = None if variance is None else variance.sum(REPEAT, skipna=False)
    if rows is None:
        return Reduced(values, variance)
    if not measurement.simulated:
        _check_recorded(values, sweep, rows, log)
        _check_weights(values, rows.weights, log)
    return _combine(values, variance, rows, log)


def _dims(array: xr.DataArray) -> list[str]:
    return [str(dim) for dim in array.dims]


def _rows_alone(marked: xr.DataArray) -> NDArray[np.bool_]:
    """Which rows are marked at a place where some other row is not."""
    return (marked & ~marked.all(ROW)).any([dim for dim in marked.dims if dim != ROW]).values


def _combine(values: xr.DataArray, variance: xr.DataArray | None, rows: Rows, log: Log) -> Reduced:
    lacking = _rows_alone(values.copy(data=~np.isfinite(values.values)))
    if lacking.any():
        raise InputError(
            f"rows {some(sorted(rows.first_row[lacking]))} (from 0) are missing at some points. A "
            "partial sum would let other pathways through. Record them again, or remove those "
            "points from every row."
        )

    def total(weights: xr.DataArray) -> xr.DataArray:
        return weighted_sum(values, weights, [ROW])

    signal = total(rows.weights)
    if values.dtype.kind != "c":
        # The phase of the ideal echo means nothing to a single channel.
        first = rows.weights.values.flat[0]
        rotated = rows.weights * (abs(first) / first)
        if np.allclose(rotated.imag / abs(first), 0):
            signal = total(rotated.real)
        elif rotated.ndim == 1:
            log.warn(
                "single-channel",
                "the data are real, but the receiver phases are not all 0° or 180°, so the "
                "mirror images of other pathways may get through. Record both channels.",
            )
    spread = None if variance is None else weighted_sum(variance, abs(rows.weights) ** 2, [ROW])
    if rows.undo is None:
        return Reduced(signal, spread)
    order = {ROW: np.argsort(rows.first_row)}
    raw = (values * xr.DataArray(rows.undo, dims=ROW)).isel(order)
    return Reduced(signal, spread, raw, None if variance is None else variance.isel(order))


def _check_recorded(values: xr.DataArray, sweep: str, rows: Rows, log: Log) -> None:
    """A run that is stopped early leaves zeros in place of its last rows."""
    blank = _rows_alone((values == 0).all(sweep))
    if not blank.any() or values.sizes[sweep] < 3:
        return
    message = (
        f"rows {some(sorted(rows.first_row[blank]))} (from 0) hold only zeros, as when a run is "
        "stopped early. A partial sum would let other pathways through. Record them again."
    )
    if values.values.imag.any():
        raise InputError(message)
    log.warn("blank-rows", message)  # a row of counts can truly be zero


def _check_weights(values: xr.DataArray, weights: xr.DataArray, log: Log) -> None:
    """Warn if the commonest two mistakes about the receiver would explain a weak signal."""

    def strength(factors: xr.DataArray, *, centred: bool = False) -> float:
        signal = np.nan_to_num(weighted_sum(values, factors, [ROW]).values)
        return float(np.linalg.norm(signal - signal.mean() if centred else signal))

    ceiling = _FAR_MORE * strength(weights)
    if strength(weights.conj()) > ceiling:
        log.warn(
            "receiver-sense",
            "the opposite sense of the receiver phase gives far more signal. If this instrument "
            f"counts phases the other way round, add or remove {option('conjugate')}.",
        )
    elif strength(abs(weights), centred=True) > ceiling:
        log.warn(
            "receiver-applied",
            "the plain sum of the rows holds far more signal than the cycle's. If the instrument "
            f"has applied the receiver phases, add {option('receiver_deg', [0])}; if the rows are "
            f"in another order, {option('row_order')}.",
        )


def _check_repeats(values: xr.DataArray) -> None:
    """Refuse repeats that cancel each other, since they are really rows of a cycle."""
    traces = values.transpose(REPEAT, ...).values.reshape(values.sizes[REPEAT], -1)
    traces = traces[:, np.isfinite(traces).all(axis=0)]
    if min(traces.shape) < 2:
        return
    shares, strengths, _ = np.linalg.svd(
        traces - traces.mean(axis=1, keepdims=True), full_matrices=False
    )
    agreement = abs(shares[:, 0].sum()) / np.abs(shares[:, 0]).sum()
    if strengths[0] > 2 * strengths[1] and agreement < 0.7:
        raise InputError(
            f"the {len(traces)} repeats differ in sign or phase, so they look like un-summed rows "
            f"of a cycle. Give {option('rows', REPEAT)} with {option('experiment')} or "
            f"{option('receiver_deg')}; {option('receiver_deg', [0])} adds them as they are."
        )


def _variance(
    measurement: Measurement, weights: xr.DataArray, settings: Settings, log: Log
) -> xr.DataArray | None:
    if not settings.weighted:
        return None
    if settings.shots:
        squares = _shot_variance(measurement.data, settings.shots)
    elif measurement.errors is not None:
        squares = measurement.errors**2
        if not ((measurement.errors > 0) | ~np.isfinite(measurement.data)).all():
            log.warn(
                "unusable-errors",
                "some of the file's errors are zero, negative or missing, so the fit is "
                "unweighted.",
            )
            return None
    else:
        return None
    source = f"the noise of {settings.shots} shots" if settings.shots else "the file's errors"
    log.note(f"the points are weighted by {source}.")
    return weighted_sum(squares, abs(weights) ** 2, _dims(weights))


def _shot_variance(data: xr.DataArray, shots: int) -> xr.DataArray:
    """The binomial variance of probabilities, of counts, or of expectation values in −1..1."""
    values = data.values[np.isfinite(data.values)]
    low, high = values.real.min(initial=0), values.real.max(initial=0)
    counts = low >= 0 and 1 < high <= shots and np.all(values.real % 1 == 0)
    if values.imag.any() or not (counts or -1 <= low <= high <= 1):
        raise InputError(
            f"{option('shots')} needs real probabilities (0 to 1), expectation values (−1 to 1) or "
            f"whole counts (0 to {shots}), and these data run from {low:g} to {high:g}. Leave it "
            "out."
        )
    floor, span = (0, shots) if counts else (-1, 2) if low < 0 else (0, 1)
    # Laplace's rule keeps a point at which every shot agreed from having no error at all.
    probability = ((data.real - floor) / span * shots + 1) / (shots + 2)
    return span**2 * probability * (1 - probability) / shots


def _window(
    measurement: Measurement,
    sweep: str,
    channels: xr.DataArray,
    cycle: xr.DataArray,
    settings: Settings,
    log: Log,
) -> xr.DataArray:
    """Weights along the transient. They are found from the cycled signal, free of other echoes."""
    data = measurement.data
    over = [*_dims(channels), *(dim for dim in (ROW, REPEAT) if dim in cycle.dims)]
    cycled = weighted_sum(data, channels * cycle, over)
    traces = cycled.transpose(sweep, ..., TRANSIENT, missing_dims="ignore").values
    length = data.sizes[TRANSIENT]
    shape, alone = transients.changing_shape(traces.reshape(-1, length))
    timed = axes.unit(measurement, TRANSIENT) == "s"
    time = np.asarray(data[TRANSIENT].values, dtype=float) if timed else None
    fid = measurement.metadata.get("kind") == "fid"
    if settings.window:
        samples = _samples(settings.window, time, length, option("window"))
    else:
        edge = transients.FID_EDGE if fid else transients.ECHO_EDGE
        samples = transients.find_samples(shape, edge=edge)
        if not alone:
            log.warn(
                "window-dependent",
                "the transient holds a second signal, or moves or changes shape along the sweep, "
                "so T depends on the window. Check the one that was found, and choose with "
                f"{option('window')}: around the echo, short for a line that drifts, or long with "
                f"{option('frequency')} for one line of several.",
            )
    baseline = None
    if isinstance(settings.baseline, Limits):
        baseline = _samples(settings.baseline, time, length, option("baseline"))
        if set(baseline) & set(samples):
            raise InputError(
                f"{option('baseline')} overlaps the window. Move it to where there is no signal."
            )
    elif settings.baseline is None:
        baseline = transients.find_baseline(shape, samples, fid=fid)
    dwell = (time[-1] - time[0]) / (length - 1) if time is not None and length > 1 else None
    if settings.frequency and dwell is None:
        raise InputError(
            f"{option('frequency')} needs a transient whose times the file states. Leave it out."
        )
    if settings.frequency is not None:
        frequency = settings.frequency * (dwell or 0.0)
    else:
        frequency = transients.find_frequency(shape, samples) if traces.imag.any() else 0.0
    window = transients.Window(samples, baseline, frequency)
    log.note(_describe(window, time, dwell, found=not settings.window))
    return xr.DataArray(window.weights(length), dims=TRANSIENT)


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


def _describe(
    window: transients.Window, time: Floats | None, dwell: float | None, *, found: bool
) -> str:
    text = f"each transient is averaged over {_extent(window.samples, time)}"
    text += ", a window found from the data" if found else ""
    if window.frequency:
        rate = f"{window.frequency / (dwell or 1):.6g} {'Hz' if dwell else 'cycles a sample'}"
        text += f", at the point {rate} of its spectrum"
    if window.baseline:
        return f"{text}, less the baseline of {_extent(window.baseline, time)}."
    return f"{text}, with no baseline removed."
