"""From a measurement of several axes to the points of each slice."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from phasecycle.analysis import axes, echo_trains
from phasecycle.analysis.points import Points, Slices, fitted_points
from phasecycle.analysis.reduction import Reduced, reduce
from phasecycle.analysis.rows import echo_weights, weigh_rows, with_row_axis
from phasecycle.analysis.settings import Log, Settings, selection
from phasecycle.analysis.timing import find_timing
from phasecycle.arrays import Floats, Ints
from phasecycle.errors import InputError, some
from phasecycle.measurement import ECHO, ROW, TIME, TRANSIENT, Measurement, rearranged
from phasecycle.messages import option
from phasecycle.units import format_time

if TYPE_CHECKING:
    from phasecycle.experiment.model import Experiment

MAX_SLICES = 4096
_MOST_ROWS_CHECKED = 2**16


def reduced_slices(
    measurement: Measurement, experiment: Experiment | None, settings: Settings, log: Log
) -> Slices:
    """Select, find the rows and the times, and reduce."""
    if not measurement.data.size:
        raise InputError("the measurement holds no values. Check the file.")
    measurement, settings = echo_trains.cut(measurement, experiment, settings, log)
    if experiment and (marked := measurement.metadata.get("calibration_points")):
        log.note(f"{len(marked)} points, which the file marks as calibration points, are left out.")
        swept = np.delete(np.arange(measurement.data.sizes[TIME]), marked)
        metadata = {**measurement.metadata, "calibration_points": ()}
        measurement = replace(rearranged(measurement, "isel", {TIME: swept}), metadata=metadata)
    trains = axes.as_trains(measurement, experiment, settings)
    measurement = trains or measurement
    chosen = axes.positions(measurement, settings, log)
    if ROW in chosen and experiment:
        raise InputError("one row is not the cycled signal. Remove the selection of a row.")
    echoes, pulses, point = None, 0, -1  # no one train is chosen
    if trains:
        # A train's place in the sweep, and an echo's in the train, set its time. Keep both axes.
        sweep = axes.sweep_axis(measurement, experiment, settings)
        point = chosen.pop(sweep, -1)
        echoes, pulses = _echo_numbers(measurement, experiment, settings)
        settings = replace(settings, pulses=settings.pulses or (pulses,))
        if ECHO in chosen:
            only = [chosen.pop(ECHO)]
            measurement, echoes = rearranged(measurement, "isel", {ECHO: only}), echoes[only]
    measurement = rearranged(measurement, "isel", chosen)
    sweep = axes.sweep_axis(measurement, experiment, settings)
    measurement = with_row_axis(measurement, sweep, experiment, settings, log)
    rows = None
    if ROW in measurement.data.dims:
        rows = weigh_rows(measurement, experiment, echoes, settings, log)
    timing = find_timing(measurement, sweep, experiment, settings, log)
    reduced = reduce(measurement, sweep, rows, experiment, settings, log)
    if rows is None and experiment and echoes is not None:
        reduced = _align_echoes(reduced, experiment, echoes)

    time, number = timing.time_s, None
    keep = np.arange(len(time)) == point if point >= 0 else np.ones(len(time), bool)
    if echoes is not None:
        number = np.tile(echoes.astype(float), len(time))
        time, keep = np.outer(time, echoes / pulses).ravel(), np.repeat(keep, len(echoes))
    if sweep == TRANSIENT and (delay := math.ceil(measurement.metadata.get("group_delay", 0))):
        keep[:delay] = False
        log.note(f"the {delay} points of the digital filter's delay are left out.")
    slices = _cut(measurement, reduced, [sweep, ECHO] if trains else [sweep], time, number)
    slices = [points.only(keep) for points in slices]
    metadata = dict(measurement.metadata)
    if sweep != TIME or trains:
        metadata["calibration_points"] = ()
    decays = sweep == TIME and not trains and not experiment
    return Slices(fitted_points(slices, metadata, settings, log, decays=decays), sweep, timing)


def _echo_numbers(
    measurement: Measurement, experiment: Experiment | None, settings: Settings
) -> tuple[Ints, int]:
    """The pulse after which each stored echo forms, and the number of pulses in the train."""
    labels = measurement.data[ECHO].values
    counted = not axes.unit(measurement, ECHO) and labels.dtype.kind in "iuf"
    if counted and labels.min() >= 0 and np.all(labels % 1 == 0):
        numbers = labels.astype(int) + int(labels.min() == 0)
    else:
        numbers = np.arange(1, len(labels) + 1)
    pulses = experiment.sequence.pulses if experiment else settings.m or int(numbers.max())
    # Only numbers that the file gave can tell which echoes a shorter record holds.
    assumed = not counted or labels.min() == 0
    if numbers.max() > pulses or (assumed and len(numbers) != pulses):
        raise InputError(
            f"the file has {len(numbers)} echoes, up to number {numbers.max()}, and the train has "
            f"{pulses} pulses. Check that they belong together."
        )
    if experiment and axes.unit(measurement, ECHO) == "s" and len(labels) > 1:
        spacing, planned = np.ptp(labels) / (pulses - 1), np.array(experiment.times_s) / pulses
        if not np.allclose(planned, spacing, rtol=0.02, atol=0):
            raise InputError(
                f"the file's echoes are {format_time(spacing)} apart, and the experiment's "
                f"{some(map(format_time, planned), 3)}. Check that they belong together."
            )
    return numbers, pulses


def _align_echoes(reduced: Reduced, experiment: Experiment, echoes: Ints) -> Reduced:
    """Give summed echoes one phase. Under cp and xy, perfect pulses rotate every other one."""
    if experiment.cycle.rows <= _MOST_ROWS_CHECKED:
        echo_weights(experiment, echoes, [range(experiment.cycle.rows)])
    ideal = np.array([experiment.sequence.ideal_phasor(last=int(echo)) for echo in echoes])
    factors = xr.DataArray(1 / ideal, dims=ECHO)
    if np.allclose((ideal[0] / ideal).imag, 0):
        # The receiver may have followed the echoes already. The smoother reading is the true one.
        factors = xr.DataArray((ideal[0] / ideal).real, dims=ECHO)
        if abs((reduced.signal * factors).diff(ECHO)).sum() >= abs(reduced.signal.diff(ECHO)).sum():
            return reduced
    return Reduced(reduced.signal * factors, reduced.variance)


def _cut(
    measurement: Measurement, reduced: Reduced, along: list[str], time: Floats, echo: Floats | None
) -> list[Points]:
    extra = [str(dim) for dim in reduced.signal.dims if dim not in along]
    shape = [reduced.signal.sizes[dim] for dim in extra]
    if math.prod(shape) > MAX_SLICES:
        raise InputError(
            f"{some(extra)} make {math.prod(shape)} slices, over the limit of {MAX_SLICES}. "
            f"Choose one with {selection(extra[0], 0)}, or fit {option('along')} another axis."
        )

    def part(array: xr.DataArray | None, index: tuple[int, ...]) -> Any:
        if array is None:
            return None
        values = array.transpose(*extra, ..., *along).values[index]
        return values.reshape(*values.shape[: -len(along)], -1)

    varied, windows = [place for place, size in enumerate(shape) if size > 1], reduced.windows
    return [
        Points(
            where=axes.labels(measurement, {extra[place]: index[place] for place in varied}),
            time_s=time,
            signal=part(reduced.signal, index).astype(complex),
            variance=part(reduced.variance, index),
            echo=echo,
            rows=part(reduced.rows, index),
            row_variance=part(reduced.row_variance, index),
            windows=part(windows.others, index) if windows else None,
            window_samples=windows.samples if windows else (),
            dwell_s=windows.dwell_s if windows else None,
        )
        for index in np.ndindex(*shape)
    ]
