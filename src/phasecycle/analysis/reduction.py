"""From stored values to the cycled signal: channels, repeats, the window and the rows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from phasecycle.analysis import axes
from phasecycle.analysis.points import usable, variance_of
from phasecycle.analysis.reference import divided
from phasecycle.analysis.rows import Rows
from phasecycle.analysis.settings import Limits, Log, Settings
from phasecycle.analysis.sums import weighted_sum
from phasecycle.errors import InputError, some
from phasecycle.measurement import CHANNEL, ECHO, REPEAT, ROW, TRANSIENT, Measurement
from phasecycle.messages import option

if TYPE_CHECKING:
    from phasecycle.analysis.windows import Windows
    from phasecycle.experiment.model import Experiment

_FAR_MORE = 2.0


@dataclass(frozen=True, eq=False)
class Reduced:
    """One value for each point of each slice.

    Attributes:
        signal: The cycled signal.
        variance: Its variance, if the errors are known.
        rows: Each row's raw signal, in the order of the cycle, if it can be recovered.
        row_variance: The variance of those.
        windows: How transients were read, if there are any.
    """

    signal: xr.DataArray
    variance: xr.DataArray | None
    rows: xr.DataArray | None = None
    row_variance: xr.DataArray | None = None
    windows: Windows | None = None


def reduce(
    measurement: Measurement,
    sweep: str,
    rows: Rows | None,
    experiment: Experiment | None,
    settings: Settings,
    log: Log,
) -> Reduced:
    """Sum over every axis that is neither the sweep nor a set of slices."""
    data, windows = measurement.data, None
    channels = axes.channel_weights(measurement, log)
    weights = xr.DataArray(1.0) if channels is None else xr.DataArray(channels, dims=CHANNEL)
    over = _dims(weights)
    repeats = data.sizes.get(REPEAT, 0) if sweep != REPEAT else 0
    if TRANSIENT in data.dims and sweep != TRANSIENT:
        from phasecycle.analysis.windows import find_windows

        summed = weights * xr.DataArray(np.ones(repeats), dims=REPEAT) if repeats else weights
        if rows is not None:
            summed = summed * (rows.weights.conj() if settings.conjugate else rows.weights)
        cycled = weighted_sum(data, summed, [dim for dim in _dims(summed) if dim != ECHO])
        windows = find_windows(measurement, cycled, sweep, settings, log)
        weights, over = weights * windows.weights, [*over, TRANSIENT]
    elif settings.window or isinstance(settings.baseline, Limits) or settings.frequency is not None:
        raise InputError(
            f"{option('window')}, {option('baseline')} and {option('frequency')} reduce transients "
            "to points, and there are none here. To fit part of the sweep, use "
            f"{option('fit_range')}."
        )
    values = weighted_sum(data, weights, over, log.progress)
    values = values.conj() if settings.conjugate else values
    variance = variance_of(data, measurement.errors, settings)
    if variance is not None:
        variance = weighted_sum(variance, abs(weights) ** 2, over)
    if repeats:
        _check_repeats(values)
        if repeats > 1:
            log.note(f"{repeats} repeats are summed.")
        values = values.sum(REPEAT, skipna=False)
        variance = None if variance is None else variance.sum(REPEAT, skipna=False)
    if CHANNEL in values.dims and "reference_channel" in measurement.metadata:
        values, variance = _over_reference(measurement, values, variance, sweep, log)
        windows = None
    variance = usable(variance, values, settings, log)
    if rows is None:
        return Reduced(values, variance, windows=windows)
    if not measurement.simulated:
        _check_recorded(values, sweep, rows, log)
        _check_weights(values, rows.weights, log)
    reduced = replace(_combine(values, variance, rows, log), windows=windows)
    unweighted = rows.undo is not None and np.allclose(rows.undo, rows.undo[0])
    if experiment and reduced.rows is not None and unweighted and ECHO not in values.dims:
        from phasecycle.analysis.row_order import check_order

        raw = reduced.rows.transpose(ROW, ...).values
        check_order(raw.reshape(len(raw), -1), experiment.design, rows.first_row, log)
    return reduced


def _over_reference(
    measurement: Measurement,
    values: xr.DataArray,
    variance: xr.DataArray | None,
    sweep: str,
    log: Log,
) -> tuple[xr.DataArray, xr.DataArray | None]:
    labels = [str(label) for label in measurement.data[CHANNEL].values]
    reference = measurement.metadata["reference_channel"]
    signal = measurement.metadata.get("signal_channel") or next(x for x in labels if x != reference)
    pair = {CHANNEL: [labels.index(signal), labels.index(reference)]}
    order = (CHANNEL, *(dim for dim in values.dims if dim not in (CHANNEL, sweep)), sweep)
    both = [
        None if v is None else v.isel(pair).transpose(*order).values for v in (values, variance)
    ]
    ratio, spread = divided(both[0], both[1], (signal, reference), log)
    dims = order[1:]
    return xr.DataArray(ratio, dims=dims), None if spread is None else xr.DataArray(
        spread, dims=dims
    )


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
