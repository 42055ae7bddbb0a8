"""Cut an echo train that was acquired as one long FID into its echoes."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import fft

from phasecycle.analysis import axes
from phasecycle.analysis.settings import Limits, Log, Settings
from phasecycle.arrays import Complexes, Floats
from phasecycle.errors import InputError
from phasecycle.measurement import (
    CHANNEL,
    ECHO,
    REPEAT,
    ROW,
    TIME,
    TRANSIENT,
    Axis,
    Measurement,
    labelled,
)
from phasecycle.messages import option
from phasecycle.units import format_time

if TYPE_CHECKING:
    from phasecycle.experiment.model import Experiment

_FEWEST_ECHOES = 4
_MOST_SEARCHED = 2**23  # values


def cut(
    measurement: Measurement, experiment: Experiment | None, settings: Settings, log: Log
) -> tuple[Measurement, Settings]:
    """The measurement with an axis of echoes, if it holds a train, and the settings to read it."""
    dims, stated = axes.names(measurement), settings.echo_period
    if stated == "none" or (stated is None and (TRANSIENT not in dims or settings.along)):
        return measurement, settings
    along = TRANSIENT if TRANSIENT in dims else TIME
    if ECHO in dims or along not in dims or not (dwell := _dwell(measurement, along, settings)):
        if ECHO not in dims and _is_exported_train(experiment):
            raise InputError(
                "the export holds each train in one FID, and these FIDs do not state their times. "
                f"Give the time of one sample with {option('time_unit')}."
            )
        if stated is None:
            return measurement, settings
        raise InputError(
            f"{option('echo_period')} cuts an evenly sampled FID into echoes, and these data have "
            "echoes already, or no such axis of times. Leave it out."
        )
    if experiment is None:
        echoes = _by_period(measurement, along, dwell, stated, log)
    elif _is_exported_train(experiment) and along == TRANSIENT:
        echoes = _by_manifest(measurement, dwell, experiment, log)
        whole = settings.window or Limits(-math.inf, math.inf, in_seconds=False)
        settings = replace(settings, window=whole, frequency=settings.frequency or 0.0)
    else:
        echoes = _by_experiment(measurement, along, dwell, experiment, stated, log)
    if echoes is None:
        return measurement, settings
    metadata = {**measurement.metadata, "kind": "echo", "group_delay": 0}
    # Between the echoes lie the pulses, and no baseline.
    settings = replace(settings, baseline=settings.baseline or "none", time_unit=None)
    return replace(measurement, data=echoes, errors=None, metadata=metadata), settings


def _is_exported_train(experiment: Experiment | None) -> bool:
    return bool(experiment and experiment.playback and experiment.playback.acquisition_start_s)


def _dwell(measurement: Measurement, along: str, settings: Settings) -> float | None:
    unit = 1.0 if axes.unit(measurement, along) == "s" else settings.time_unit
    steps = np.diff(measurement.data[along].values)
    if not unit or len(steps) < 8 or not np.allclose(steps, steps.mean(), rtol=0.02, atol=0):
        return None
    return float(steps.mean()) * unit


def _fids(measurement: Measurement, along: str) -> tuple[list[Axis], Any, float]:
    """The other axes, the values with each FID last, and the sample at which time begins."""
    others = [axis for axis in measurement.axes if axis.name != along]
    values = measurement.data.transpose(..., along).values
    return others, values, float(measurement.metadata.get("group_delay", 0))


def _by_period(
    measurement: Measurement, along: str, dwell: float, stated: Any, log: Log
) -> Any | None:
    """With no experiment, the period is the one stated, the parameters' or the data's own."""
    metadata, sizes = measurement.metadata, measurement.data.sizes
    swept = any(n > 1 for dim, n in sizes.items() if dim not in (along, ROW, REPEAT, CHANNEL))
    # Where something else is swept, the train is only the means of detection.
    if stated is None and (swept or measurement.data.size > _MOST_SEARCHED):
        return None
    others, values, delay = _fids(measurement, along)
    fids = np.nan_to_num(values.reshape(-1, values.shape[-1]))
    period, first = stated or metadata.get("echo_period_s"), None
    source = option("echo_period") if stated else "the parameters"
    if period is None:
        if (found := find_period(fids[:, math.ceil(delay) :])) is None:
            return None
        period, source = found * dwell, "the data"
        log.warn(
            "echo-period-found",
            f"the FID repeats every {format_time(period)}, so it was cut into the echoes of a "
            f"train. Confirm that with {option('echo_period')}. If these are rotational echoes, or "
            f"beats between lines, give {option('echo_period', 'none')}.",
        )
    elif not stated and "first_echo_s" in metadata:
        first = delay + metadata["first_echo_s"] / dwell
    tops, reach = _tops(fids, period / dwell, delay, first)
    tops = tops[: metadata.get("echo_count")]
    echoes = _same_sign(_sampled(values, tops, reach), log)
    log.note(
        f"the FID is cut into {len(tops)} echoes, {format_time(period)} apart (from {source})."
    )
    times = Axis(ECHO, "s", period * np.arange(1, len(tops) + 1))
    return labelled(echoes, *others, times, _around(reach, dwell))


def _by_experiment(
    measurement: Measurement,
    along: str,
    dwell: float,
    experiment: Experiment,
    stated: Any,
    log: Log,
) -> Any | None:
    """The experiment gives the period of each train, and the data where its first echo lies."""
    m, sizes = experiment.sequence.pulses, measurement.data.sizes
    periods = np.array(experiment.times_s) / m
    if stated and not (experiment.every_echo and np.allclose(periods, stated, rtol=0.02, atol=0)):
        raise InputError(
            f"{option('echo_period')} does not agree with the experiment. Leave it out, and give "
            "the experiment every_echo = true and the τ that ran."
        )
    cut_already = any(n == m for dim, n in sizes.items() if dim not in (along, ROW, TIME))
    if not experiment.every_echo or cut_already or sizes[along] * dwell < 2 * periods.max():
        return None
    others, values, delay = _fids(measurement, along)
    trains = [k for k, axis in enumerate(others) if axis.name != ROW]
    trains = [k for k in trains if len(others[k].values) == len(periods)]
    if len(periods) > 1 and not trains:
        raise InputError(
            f"the experiment has {len(periods)} trains, and no axis of the file has that length. "
            "Check that they belong together."
        )
    values = np.moveaxis(values, trains[-1], 0) if trains else values[None]
    others = [axis for k, axis in enumerate(others) if k not in trains[-1:]]
    found = [
        _tops(train.reshape(-1, train.shape[-1]), period / dwell, delay, None)
        for train, period in zip(values, periods, strict=True)
    ]
    count, reach = min(m, *(len(tops) for tops, _ in found)), min(reach for _, reach in found)
    echoes = [_sampled(v, tops[:count], reach) for v, (tops, _) in zip(values, found, strict=True)]
    log.note(f"each FID is cut into {count} echoes, at the experiment's spacing.")
    time, number = Axis(TIME, "s", periods * m), Axis(ECHO, "", np.arange(1, count + 1))
    return labelled(np.array(echoes), time, *others, number, _around(reach, dwell))


def _by_manifest(measurement: Measurement, dwell: float, experiment: Experiment, log: Log) -> Any:
    """An export's program fixes when every echo forms, and the order of its FIDs."""
    played: Any = experiment.playback
    _, values, delay = _fids(measurement, TRANSIENT)
    m, times, fids = experiment.sequence.pulses, np.array(experiment.times_s), values[..., 0].size
    if fids != len(played.traces) * len(times):
        raise InputError(
            f"the export stores {len(played.traces) * len(times)} FIDs, and the data hold {fids}. "
            "Give the folder with all of its data sets."
        )
    values = values.reshape(len(played.traces), len(times), -1)
    number = np.arange(1, m + 1)
    tops = delay + (np.outer(times, number) / m - np.c_[list(played.acquisition_start_s)]) / dwell
    reach = max(0, int((experiment.instrument.window or 0.0) / (2 * dwell)) - 1)
    if tops.max() > values.shape[-1]:
        raise InputError(
            f"each FID lasts {format_time((values.shape[-1] - delay) * dwell)}, and ends before "
            "the last echo. Set TD and SW as the export's instructions say."
        )
    echoes = np.stack([_sampled(values[:, k], tops[k], reach) for k in range(len(times))], axis=1)
    log.note(f"each FID is cut into {m} echoes, where the manifest puts them.")
    rows, time = Axis(ROW, "", np.arange(len(values))), Axis(TIME, "s", times)
    return labelled(echoes, rows, time, Axis(ECHO, "", number), _around(reach, dwell))


def _around(reach: int, dwell: float) -> Axis:
    return Axis(TRANSIENT, "s", dwell * np.arange(-reach, reach + 1))


def find_period(fids: Complexes) -> float | None:
    """The samples from echo to echo, if the autocorrelation dies away and then revives."""
    length = fids.shape[1]
    level = np.median(fids.real, axis=1) + 1j * np.median(fids.imag, axis=1)
    spectra = fft.fft(fids - level[:, None], fft.next_fast_len(2 * length))
    likeness = np.abs(fft.ifft(np.sum(np.abs(spectra) ** 2, axis=0)))[:length]
    if length < 8 * _FEWEST_ECHOES or not likeness[0]:
        return None
    likeness /= likeness[0]
    reach = length // _FEWEST_ECHOES
    start = int(np.argmax(likeness[:reach] < 0.1))
    if not start:
        return None
    highest = likeness[start:reach].max()
    # Where odd and even echoes differ, the second revival is a little the higher.
    near = start + int(np.argmax(likeness[start:reach] > 0.75 * highest))
    period = _peak(likeness, near, max(1, near // 8))
    between = np.quantile(likeness[1 : round(period) + 1], 0.25)
    # The beats of a doublet or a triplet leave less silence between their tops.
    if period < 6 or highest < max(0.15, 4 * between, likeness[1 : round(period)].mean() / 0.46):
        return None
    multiple = 2
    while (multiple + 1) * period < length:
        top = _peak(likeness, round(multiple * period), max(1, round(period / 16)))
        if likeness[round(top)] < max(0.1 * highest, 2.5 * between):
            break
        period, multiple = top / multiple, 2 * multiple
    # The digitiser is nearly always clocked in step with the pulses.
    whole = abs(period - round(period)) * multiple / 2 < 0.25
    return None if multiple == 2 else round(period) if whole else period


def _peak(values: Floats, near: int, reach: int) -> float:
    low = max(1, near - reach)
    top = low + int(np.argmax(values[low : min(near + reach + 1, len(values) - 1)]))
    before, height, after = values[top - 1 : top + 2]
    bend = 2 * height - before - after
    return top + (float(np.clip((after - before) / (2 * bend), -0.5, 0.5)) if bend > 0 else 0.0)


def _tops(fids: Complexes, period: float, delay: float, first: float | None) -> tuple[Floats, int]:
    """The sample at the top of each whole echo, and how far to either side it may be read."""
    power, length = np.sum(np.abs(fids) ** 2, axis=0), fids.shape[1]
    if period < 2 or period * 3 > length - delay:
        raise InputError(
            f"an echo would last {period:.3g} samples, and the FID has {length}. Check "
            f"{option('echo_period')}, which is the time from one echo to the next."
        )
    if first is None:
        starts = math.ceil(delay) + period * np.arange(int((length - delay) / period) - 1)
        places = np.round(starts[:, None] + np.arange(math.ceil(period))).astype(int)
        first = math.ceil(delay) + int(np.argmax(power[np.minimum(places, length - 1)].sum(axis=0)))
    if first - delay < period / 8:  # The FID itself, or half an echo.
        first += period
    reach = int(min((period - 1) / 2, first - delay))
    tops = np.arange(first, length - 1 - reach / 2, period)
    # The receiver may have gone on after the last pulse, with its gate closed.
    heard = np.mean(np.abs(_sampled(np.sqrt(power), tops, reach // 2)), axis=1)
    faintest = np.median(heard[heard > 1e-4 * heard.max()][-8:]) if heard.any() else 0.0
    return tops[: len(tops) - int(np.argmax(heard[::-1] >= 0.2 * faintest))], reach


def _sampled(values: Any, tops: Floats, reach: int) -> Any:
    """``values`` around each top, shape (…, tops, 2·reach + 1), by cubic interpolation."""
    whole = np.floor(tops + 1e-6).astype(int)
    places, x = whole[:, None] + np.arange(-reach, reach + 1), (tops - whole)[:, None]
    nodes = (-1, 0, 1, 2)
    return sum(
        values[..., np.clip(places + node, 0, values.shape[-1] - 1)]
        * math.prod((x - other) / (node - other) for other in nodes if other != node)
        for node in nodes
    )


def _same_sign(echoes: Any, log: Log) -> Any:
    """Under Carr and Purcell's phases, every other echo is inverted."""
    if np.sum(echoes[..., 1:, :] * echoes[..., :-1, :].conj()).real >= 0:
        return echoes
    log.note("the echoes alternate in sign, so every other one is inverted.")
    return echoes * (-1.0) ** np.arange(echoes.shape[-2])[:, None]
