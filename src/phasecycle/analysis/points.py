"""From a measurement to the points of each slice, ready to fit."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from phasecycle.analysis import axes
from phasecycle.analysis.reduction import Reduced, reduce
from phasecycle.analysis.rows import echo_weights, weigh_rows, with_row_axis
from phasecycle.analysis.settings import Log, Settings, selection
from phasecycle.analysis.timing import Timing, find_timing
from phasecycle.arrays import Complexes, Floats, Ints, frozen
from phasecycle.errors import InputError, some
from phasecycle.measurement import ECHO, ROW, TRANSIENT, Measurement
from phasecycle.messages import option
from phasecycle.units import format_time

if TYPE_CHECKING:
    from phasecycle.experiment.model import Experiment

MAX_SLICES = 4096
_MOST_ROWS_CHECKED = 2**16


@dataclass(frozen=True, eq=False, kw_only=True)
class Points:
    """One slice.

    Attributes:
        echo: For trains, the number of each echo.
        rows: Each row's raw signal, shape (rows, points).
        relative: Whether the variances are right only up to a common factor.
        magnitude: Whether to fit the signal's size, because its phase runs along the sweep.
    """

    where: dict[str, Any]
    time_s: Floats
    signal: Complexes
    variance: Floats | None
    echo: Floats | None
    rows: Complexes | None
    row_variance: Floats | None
    relative: bool = False
    magnitude: bool = False


@dataclass(frozen=True, eq=False)
class Slices:
    """The slices of a measurement, and the name and times of the axis that they run along."""

    points: list[Points]
    sweep: str
    timing: Timing


def find_slices(
    measurement: Measurement, experiment: Experiment | None, settings: Settings, log: Log
) -> Slices:
    """Select, find the rows and the times, and reduce."""
    if not measurement.data.size:
        raise InputError("the measurement holds no values. Check the file.")
    trains = axes.as_trains(measurement, experiment, settings)
    measurement = trains or measurement
    chosen = axes.positions(measurement, settings)
    if ROW in chosen and experiment:
        raise InputError("one row is not the cycled signal. Remove the selection of a row.")
    for dim, place in chosen.items():
        value = axes.describe(axes.labels(measurement, {dim: place}))
        log.note(f"position {place} of {dim} is selected ({value}).")
    echoes, pulses, point = None, 0, -1  # no one train is chosen
    if trains:
        # A train's place in the sweep, and an echo's in the train, set its time. Keep both axes.
        sweep = axes.sweep_axis(measurement, experiment, settings)
        point = chosen.pop(sweep, -1)
        echoes, pulses = _echo_numbers(measurement, experiment, settings)
        settings = replace(settings, pulses=settings.pulses or (pulses,))
        if ECHO in chosen:
            only = [chosen.pop(ECHO)]
            measurement, echoes = axes.changed(measurement, "isel", {ECHO: only}), echoes[only]
    measurement = axes.changed(measurement, "isel", chosen)
    sweep = axes.sweep_axis(measurement, experiment, settings)
    measurement = with_row_axis(measurement, sweep, experiment, settings, log)
    rows = None
    if ROW in measurement.data.dims:
        rows = weigh_rows(measurement, experiment, echoes, settings, log)
    timing = find_timing(measurement, sweep, experiment, settings, log)
    reduced = reduce(measurement, sweep, rows, settings, log)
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
    if limits := settings.fit_range:
        keep &= limits.holds(time)
        if not keep.any():
            raise InputError(
                f"{option('fit_range')} holds none of the times, which run from "
                f"{format_time(time.min())} to {format_time(time.max())}. Move it."
            )
        log.note(f"{keep.sum()} of {len(time)} points lie in the fit range.")
    along = [sweep, ECHO] if trains else [sweep]
    return Slices(_cut(measurement, reduced, along, time, number, keep, log), sweep, timing)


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
    aligned = reduced.signal * xr.DataArray((ideal[0] / ideal).real, dims=ECHO)
    if np.allclose((ideal[0] / ideal).imag, 0):
        # The receiver may have followed the echoes already. The smoother reading is the true one.
        steps = [float(abs(signal.diff(ECHO)).sum()) for signal in (aligned, reduced.signal)]
        return Reduced(aligned if steps[0] < steps[1] else reduced.signal, reduced.variance)
    return Reduced(reduced.signal * xr.DataArray(1 / ideal, dims=ECHO), reduced.variance)


def _cut(
    measurement: Measurement,
    reduced: Reduced,
    along: list[str],
    time: Floats,
    number: Floats | None,
    keep: Any,
    log: Log,
) -> list[Points]:
    extra = [str(dim) for dim in reduced.signal.dims if dim not in along]
    shape = [reduced.signal.sizes[dim] for dim in extra]
    if math.prod(shape) > MAX_SLICES:
        raise InputError(
            f"{some(extra)} make {math.prod(shape)} slices, over the limit of {MAX_SLICES}. "
            f"Choose one with {selection(extra[0], 0)}, or fit {option('along')} another axis."
        )

    def part(array: xr.DataArray | None, index: tuple[int, ...], mask: Any) -> Any:
        if array is None:
            return None
        values = array.transpose(*extra, ..., *along).values[index]
        return values.reshape(*values.shape[: -len(along)], -1)[..., mask]

    varied = [place for place, size in enumerate(shape) if size > 1]
    found, lost = [], 0
    for index in np.ndindex(*shape):
        finite = np.isfinite(part(reduced.signal, index, slice(None)))
        lost += int(np.sum(keep & ~finite))
        mask = keep & finite
        found.append(
            Points(
                where=axes.labels(measurement, {extra[place]: index[place] for place in varied}),
                time_s=frozen(time[mask]),
                signal=part(reduced.signal, index, mask).astype(complex),
                variance=part(reduced.variance, index, mask),
                echo=None if number is None else frozen(number[mask]),
                rows=part(reduced.rows, index, mask),
                row_variance=part(reduced.row_variance, index, mask),
                relative=bool(measurement.metadata.get("errors_relative")),
            )
        )
    if lost:
        log.warn("missing-points", f"{lost} points have no value in the file, and were left out.")
    return found
