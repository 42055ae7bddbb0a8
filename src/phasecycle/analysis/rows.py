"""Find the rows of the cycle in a measurement, check that all are there, and weight them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from phasecycle.analysis import axes
from phasecycle.analysis.settings import Log, Settings, selection
from phasecycle.arrays import Complexes, Ints, phasor
from phasecycle.errors import InputError, choose, some
from phasecycle.measurement import CHANNEL, ECHO, REPEAT, ROW, TRANSIENT, Measurement, rearranged
from phasecycle.messages import option
from phasecycle.readers.binary import stacked
from phasecycle.units import format_count

if TYPE_CHECKING:
    from phasecycle.experiment.model import Experiment

INTERLEAVED, BLOCKS, SUMMED = "interleaved", "blocks", "summed"
_MOST_NAMED = 2**17  # missing rows


@dataclass(frozen=True, eq=False)
class Rows:
    """The stored traces of a cycle.

    Attributes:
        weights: A factor for each trace as it is stored; by trace and echo for trains.
        first_row: For each stored trace, the first row of the cycle that it holds.
        undo: Factors that give back each row's raw signal. None if rows have been added up.
    """

    weights: xr.DataArray
    first_row: Ints
    undo: Complexes | None


def trace_count(experiment: Experiment | None, settings: Settings) -> int | None:
    """How many traces the file should hold for each time, if that is known."""
    if experiment:
        return len(experiment.playback.traces) if experiment.playback else experiment.cycle.rows
    if settings.receiver_deg and len(settings.receiver_deg) > 1:
        return len(settings.receiver_deg)
    return None


def with_row_axis(
    measurement: Measurement,
    sweep: str,
    experiment: Experiment | None,
    settings: Settings,
    log: Log,
) -> Measurement:
    """Name the axis that holds the rows ``row``, unfolding it from the sweep if need be."""
    dims, traces = axes.names(measurement), trace_count(experiment, settings)
    if ROW in dims:
        if settings.rows not in (None, ROW):
            raise InputError(
                f"the file labels its own rows, which are not summed. Remove {option('rows')}."
            )
        return measurement
    if settings.rows:
        others = [dim for dim in dims if dim != sweep]
        place = choose(option("rows"), settings.rows, [*others, INTERLEAVED, BLOCKS, SUMMED])
    else:
        place = _find_rows(measurement, sweep, experiment, settings, log)
    if place == SUMMED:
        if settings.receiver_deg or settings.row_order:
            raise InputError(f"there are no un-summed rows. Name their axis with {option('rows')}.")
        return measurement
    if place not in (INTERLEAVED, BLOCKS):
        renamed = rearranged(measurement, "rename", {place: ROW})
        return rearranged(renamed, "assign_coords", {ROW: np.arange(renamed.data.sizes[ROW])})
    if traces is None:
        raise InputError(
            f"{option('rows', place)} needs the cycle. Give {option('experiment')} or "
            f"{option('receiver_deg')}."
        )
    return _unfold(measurement, sweep, traces, place, experiment)


def _find_rows(
    measurement: Measurement,
    sweep: str,
    experiment: Experiment | None,
    settings: Settings,
    log: Log,
) -> str:
    traces, sizes = trace_count(experiment, settings), measurement.data.sizes
    spare = [
        dim
        for dim in axes.names(measurement)
        if dim not in (sweep, TRANSIENT, ECHO, CHANNEL) and sizes[dim] > 1
    ]
    if traces is None:
        return spare[0] if settings.receiver_deg and len(spare) == 1 else SUMMED
    if traces == 1:
        return SUMMED
    unnamed = [dim for dim in spare if not axes.unit(measurement, dim)]
    fitting = [dim for dim in spare if sizes[dim] == traces]
    if len(fitting) == 1 and fitting[0] in unnamed:
        log.note(f"the {traces} entries of {fitting[0]} are taken as the rows.")
        return fitting[0]
    if order := _folded_order(measurement, sweep, traces, experiment):
        log.note(f"the rows lie along {sweep} ({order}).")
        return order
    if unclear := fitting or [dim for dim in unnamed if dim != REPEAT]:
        raise InputError(
            f"the cycle has {format_count(traces)} rows, and the axis {unclear[0]} has "
            f"{sizes[unclear[0]]} entries. If they are the rows, add {option('rows', unclear[0])}; "
            f"if the instrument has summed the cycle, {option('rows', SUMMED)}."
        )
    if experiment and experiment.playback:
        raise InputError(
            f"the export stores {traces} traces, but the file has no axis of that length. Give the "
            f"folder with all of them, or add {option('rows', SUMMED)} if you have combined them."
        )
    if any(re.search(r"batch\d", file.name, re.IGNORECASE) for file in measurement.files):
        log.warn(
            "one-batch",
            "the file is named like one batch of an export, which holds only a part of the cycle. "
            "If it is, give the folder of all batches, with the export's manifest as "
            f"{option('experiment')}.",
        )
    summed = (
        f"no axis has the cycle's {format_count(traces)} rows, so they are taken as summed by the "
        f"instrument ({option('rows', SUMMED)} confirms it)."
    )
    if REPEAT in spare:
        log.warn("rows-assumed-summed", summed)
    else:
        log.note(summed)
    return SUMMED


def _folded_order(
    measurement: Measurement, sweep: str, traces: int, experiment: Experiment | None
) -> str | None:
    """How rows and times share one axis, where its repeated values show it."""
    values = measurement.data[sweep].values
    if len(values) % traces == 0:
        if not np.ptp(values.reshape(-1, traces), axis=1).any():
            return INTERLEAVED
        if not np.ptp(values.reshape(traces, -1), axis=0).any():
            return BLOCKS
    if experiment and len(values) == traces * len(experiment.times_s):
        raise InputError(
            f"{sweep} has {len(values)} entries, which is {traces} rows for each time. Say how "
            f"they are ordered: {option('rows', INTERLEAVED)} (all rows at one time, then the next "
            f"time) or {option('rows', BLOCKS)} (a whole sweep of each row)."
        )
    if experiment and len(np.unique(values)) < len(values):
        counts = Counter(values.tolist())
        odd = [f"{value:g} ({count})" for value, count in counts.items() if count != traces]
        raise InputError(
            f"each time should come {traces} times, once for each row and in a regular order"
            f"{f', but these do not: {some(odd)}' if odd else ''}. Add a column named row, or "
            f"{option('rows', SUMMED)} if they are repeats."
        )
    return None


def _unfold(
    measurement: Measurement, sweep: str, traces: int, order: str, experiment: Experiment | None
) -> Measurement:
    length = measurement.data.sizes[sweep]
    points = length // traces
    if length % traces:
        raise InputError(
            f"{sweep} has {length} entries, which is not {format_count(traces)} rows for each "
            f"time: {-length % traces} are missing, or {length % traces} surplus. Check the file."
        )
    places = np.arange(length).reshape((traces, points), order="F" if order == INTERLEAVED else "C")
    stored = measurement.data[sweep].values[places]
    times = (sweep, stored[0], {"unit": axes.unit(measurement, sweep)})
    if np.ptp(stored, axis=0).any():
        if len(np.unique(stored)) < length:
            raise InputError(
                f"with {option('rows', order)}, the rows of one point have different times. Try "
                "the other order, or check the file."
            )
        if experiment:  # the axis ran on through the rows, so it is a mere count
            times = (sweep, np.arange(points), {"unit": ""})
            measurement = replace(measurement, time_axis=None)
    step = traces if order == INTERLEAVED else 1
    cuts = [slice(row[0], row[-1] + 1, step) for row in places.tolist()]

    def unfolded(array: xr.DataArray) -> xr.DataArray:
        """Stack the rows without reading them, so that a large file stays on disk."""
        rows = [array.variable.isel({sweep: cut}) for cut in cuts]
        fetchers = [partial(_fetch, row) for row in rows]
        values = stacked(fetchers, rows[0].shape, is_complex=array.dtype.kind == "c")
        coordinates = {**array.drop_vars(sweep).coords, ROW: np.arange(traces), sweep: times}
        return xr.DataArray(values, dims=(ROW, *array.dims), coords=coordinates)

    errors = None if measurement.errors is None else unfolded(measurement.errors)
    return replace(measurement, data=unfolded(measurement.data), errors=errors)


def _fetch(row: xr.Variable, key: Any) -> Any:
    return row[key].values


def weigh_rows(
    measurement: Measurement,
    experiment: Experiment | None,
    echoes: Ints | None,
    settings: Settings,
    log: Log,
) -> Rows:
    """The weights of the ``row`` axis. ``echoes`` numbers the echoes, if there are trains."""
    stored = measurement.data.sizes[ROW]
    if experiment is None and settings.receiver_deg is None:
        if stored > 1:
            raise InputError(
                f"the file holds {stored} un-summed rows, and their plain sum would be wrong. Give "
                f"the experiment file or the export's manifest with {option('experiment')}, or "
                f"each row's receiver phase with {option('receiver_deg')}."
            )
        return Rows(xr.DataArray([1.0], dims=ROW), np.zeros(1, int), None)
    traces = trace_count(experiment, settings) or stored
    labels = measurement.data[ROW].values.tolist()
    order = _trace_numbers(labels, traces, experiment, settings, log)
    if experiment is None:
        weights = _stated_weights(settings.receiver_deg or (), traces)
        return Rows(xr.DataArray(weights[order], dims=ROW), order, None)
    played = experiment.playback
    first = np.array([rows[0] for rows in played.traces]) if played else np.arange(traces)
    weights = experiment.trace_weights()
    if settings.receiver_deg:
        weights = _stated_weights(settings.receiver_deg, traces) * abs(weights[0]) * traces
        weights = weights / experiment.sequence.ideal_phasor()
    # Whatever part of a row's weight is not applied here, the instrument has applied.
    undo = weights / experiment.design.weights()[first]
    whole = traces == experiment.cycle.rows
    factors = xr.DataArray(weights[order], dims=ROW)
    if echoes is not None:
        by_echo = echo_weights(experiment, echoes, played.traces if played else None)
        factors = xr.DataArray((by_echo[first] * undo[:, None])[order], dims=(ROW, ECHO))
    return Rows(factors, first[order], undo[order] if whole else None)


def echo_weights(
    experiment: Experiment, echoes: Ints, traces: Sequence[Sequence[int]] | None
) -> Complexes:
    """Weights by row and echo. Refused if ``traces`` were summed in a way that spoils an echo."""
    weights = np.column_stack([experiment.design.weights(echo=int(echo)) for echo in echoes])
    relative = weights / experiment.design.weights()[:, None]
    for rows in traces or ():
        if not np.allclose(relative[list(rows)], relative[rows[0]]):
            raise InputError(
                f"the {experiment.cycle.kind} rows were summed for the last echo, which cancels "
                "the direct pathway of the others. Store the rows un-summed, or fit the last "
                f"echo alone with {selection(ECHO, -1)}."
            )
    return weights


def _stated_weights(receiver_deg: tuple[float, ...], traces: int) -> Complexes:
    if len(receiver_deg) not in (1, traces):
        raise InputError(
            f"{option('receiver_deg')} has {len(receiver_deg)} phases for {traces} rows. Give one "
            "for each, or a single 0 if the instrument has applied them."
        )
    return phasor(-np.resize(receiver_deg, traces)) / traces


def _trace_numbers(
    labels: list[float],
    traces: int,
    experiment: Experiment | None,
    settings: Settings,
    log: Log,
) -> Ints:
    """The trace of the cycle at each stored position, counted from 0."""
    holder = "the file"
    if settings.row_order:
        if len(settings.row_order) != len(labels):
            raise InputError(
                f"{option('row_order')} lists {len(settings.row_order)} rows, and the file holds "
                f"{len(labels)}. List the cycle's row for each one."
            )
        labels, holder = list(settings.row_order), option("row_order")
    if not all(isinstance(label, int | float) and float(label).is_integer() for label in labels):
        raise InputError(
            f"the rows are labelled {some(labels)}. Number them with {option('row_order')}."
        )
    counts = Counter(int(label) for label in labels)
    first = int(0 not in counts and traces in counts)
    if traces > len(labels) + _MOST_NAMED:
        raise InputError(
            f"the cycle has {format_count(traces)} rows, and the file only {len(labels)}. Check "
            "that the experiment is the one that ran."
        )
    faults = {
        "missing": [row for row in range(first, first + traces) if row not in counts],
        "repeated": sorted(row for row, count in counts.items() if count > 1),
        "surplus": sorted(row for row in counts if not first <= row < first + traces),
    }
    if any(faults.values()):
        found = "; ".join(f"{fault}: {some(rows)}" for fault, rows in faults.items() if rows)
        batched = experiment is not None and traces < experiment.cycle.rows
        wanted = "the export has {} batches" if batched else "the cycle has {} rows"
        raise InputError(
            f"{wanted.format(format_count(traces))}, from {first}, and {holder} does not hold "
            f"each once ({found}). A partial sum would let other pathways through. Record the "
            "whole cycle, check that the experiment is the one that ran (for an export, give its "
            f"manifest), or number the rows with {option('row_order')}."
        )
    if first:
        log.note("the rows are numbered from 1.")
    return np.array([int(label) for label in labels]) - first
