"""Which times the sweep stands for. A wrong guess here is a silent factor of 2m in T2."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from phasecycle.analysis import axes
from phasecycle.analysis.settings import Log, Settings
from phasecycle.arrays import Floats, Ints
from phasecycle.errors import InputError, some
from phasecycle.measurement import ECHO, TIME, TRANSIENT, Measurement
from phasecycle.messages import option
from phasecycle.units import format_time

if TYPE_CHECKING:
    from phasecycle.experiment.model import Experiment

_PER_PULSE = {"tau": 2, "spacing": 1}  # how many of each lie in the total time
_WORDS = {
    "total": "the total time",
    "tau": "τ",
    "spacing": "the pulse spacing",
    "recovery": "the recovery time",
}
_ROUNDING = 1e-3  # of a time, as a file stores it


@dataclass(frozen=True, eq=False)
class Timing:
    """Total or recovery times in seconds, what the stored ones were taken for, and in words."""

    time_s: Floats
    axis: str
    convention: str


def agreed_experiment(measurement: Measurement, given: Experiment | None) -> Experiment | None:
    """The experiment to go by. The given one must agree with any that the file records."""
    recorded = measurement.experiment
    if given is None:
        return recorded
    if recorded is None:
        return given
    if difference := _difference(recorded, given):
        raise InputError(
            f"{option('experiment')} is not the experiment that the file records: {difference}. "
            f"Leave {option('experiment')} out, or give the one that ran."
        )
    return recorded if recorded.playback and not given.playback else given


def _difference(recorded: Experiment, given: Experiment) -> str | None:
    was, now = recorded.sequence, given.sequence
    if (was.kind, was.pulses) != (now.kind, now.pulses):
        return f"its sequence is {now.kind} {now.pulses}, and the file's {was.kind} {was.pulses}"
    if (was.positions, was.phases_deg) != (now.positions, now.phases_deg):
        return "its sequence has other positions or phases than the file's"
    if recorded.cycle != given.cycle and not _same_rows(recorded, given):
        cycles = [f"{e.cycle.kind} ({e.cycle.rows} rows)" for e in (given, recorded)]
        other = " with other phases" if cycles[0] == cycles[1] else ""
        return f"its cycle is {cycles[0]}, and the file's {cycles[1]}{other}"
    if not any(_same(one, other) for one in _sweeps(recorded) for other in _sweeps(given)):
        return f"its times are {_span(given.times_s)}, and the file's {_span(recorded.times_s)}"
    return None


def _same_rows(one: Experiment, other: Experiment) -> bool:
    return (
        one.cycle.rows == other.cycle.rows
        and np.allclose(one.cycle.shifts_deg(), other.cycle.shifts_deg())
        and np.allclose(one.cycle.receiver_deg(), other.cycle.receiver_deg())
    )


def _sweeps(experiment: Experiment) -> list[Floats]:
    """The times as they are played and, for an export, as they were asked for."""
    nominal = [experiment.replace(sweep={})] if experiment.playback else []
    return [np.array(version.times_s) for version in (experiment, *nominal)]


def _same(one: Floats, other: Floats) -> bool:
    return one.shape == other.shape and np.allclose(one, other, rtol=1e-9, atol=0)


def _span(times: Floats | tuple[float, ...]) -> str:
    shown = [format_time(time) for time in (times if len(times) < 4 else (*times[:2], times[-1]))]
    shown[-1:-1] = ["…"] if len(times) > 3 else []
    return f"{len(times)} points ({', '.join(shown)})"


def find_timing(
    measurement: Measurement,
    sweep: str,
    experiment: Experiment | None,
    settings: Settings,
    log: Log,
) -> Timing:
    """Settle the times from the experiment, the settings or the file, in that order."""
    stored = np.array(axes.axis(measurement, sweep).values, dtype=float)
    if not np.isfinite(stored).all():
        raise InputError(f"the axis {sweep} holds values that are not numbers. Correct the file.")
    in_seconds = axes.unit(measurement, sweep) == "s"
    if settings.time_unit and in_seconds and not measurement.metadata.get("assumed_si"):
        log.warn(
            "time-unit-ignored",
            f"{option('time_unit')} is ignored: the file states the unit of its axis.",
        )
    elif settings.time_unit:
        stored, in_seconds = stored * settings.time_unit, True
    stored = stored + (settings.start or 0.0)
    if experiment:
        return _by_experiment(measurement, stored, in_seconds, experiment, settings, log)
    if not in_seconds:
        usual = measurement.metadata.get("usual_time_unit")
        hint = f" This format usually holds {usual}." if usual else ""
        raise InputError(
            f"the file does not state the unit of its axis ({stored.min():g} to {stored.max():g}). "
            f"Give it with {option('time_unit')} s, ms, us or ns, or as the time of one count, "
            "such as "
            f"{option('time_unit', '16us')}.{hint}"
        )
    if settings.axis is None and sweep == TRANSIENT:
        return Timing(stored, "stored", "t is the time within the transient")
    stated = {ECHO: "total", TIME: measurement.time_axis, "recovery": "recovery"}.get(sweep)
    return _by_convention(stored, stated, settings.m, measurement.metadata, settings, log)


def _by_convention(
    stored: Floats,
    stated: str | None,
    pulses: int | None,
    metadata: Mapping[str, Any],
    settings: Settings,
    log: Log,
) -> Timing:
    axis, by_name = settings.axis or stated, metadata.get("tau_by_name")
    source = option("axis") if settings.axis else "its heading" if by_name else "stated by the file"
    if stated not in (None, axis) and not (by_name and axis == "spacing"):
        doubled = (axis, stated) == ("tau", "spacing")
        twice = " If the file is right, this T2 is twice too long." if doubled else ""
        log.warn(
            "axis-overridden",
            f"{option('axis', axis)} overrides the file, which states {stated}.{twice}",
        )
    elif axis == "tau" and (pulses or 1) > 1 and metadata.get("usual_time_axis") == "spacing":
        log.warn(
            "tau-or-spacing",
            "in files of this kind the axis is usually the spacing from pulse to pulse, even "
            "where it is called tau. If so, this T2 is twice too long: give "
            f"{option('axis', 'spacing')}.",
        )
    elif axis == "tau" and by_name and not settings.axis:
        log.warn(
            "tau-or-spacing",
            "the axis is read as τ, half the spacing of the π pulses, only because of its name. "
            "Many labs call the whole spacing tau, and this T2 is then twice too long. Give "
            f"{option('axis', 'tau')} or {option('axis', 'spacing')}.",
        )
    if axis is None:
        usual = ", as is usual in such files" if "usual_time_axis" in metadata else ""
        log.warn(
            "axis-unknown",
            "the file does not say what its time axis is, so it was fitted as stored. If it is the "
            f"spacing of M π pulses{usual}, T2 is M times longer, and if it is τ, half of that "
            f"spacing, 2·M times: give {option('pulses')} with {option('axis', 'spacing')} or "
            f"{option('axis', 'tau')}. Otherwise give {option('axis', 'total')}, or "
            f"{option('axis', 'recovery')} for T1.",
        )
        return Timing(stored, "stored", "t is the axis as stored; the convention is not known")
    if axis not in _PER_PULSE:
        return Timing(stored, axis, f"t is the stored axis, the {axis} time ({source})")
    formula = "2·M·τ" if axis == "tau" else "M·spacing"
    text = f"t = {formula} for M π pulses, where the stored axis is {_WORDS[axis]} ({source})"
    if pulses is None:
        text += ", and M = 1 is assumed"
        log.warn(
            "pulses-assumed",
            f"the axis is {_WORDS[axis]}, but the number of π pulses is not known, and 1 was "
            f"assumed. T2 is M times longer for M pulses: add {option('pulses')}.",
        )
    return Timing(_PER_PULSE[axis] * (pulses or 1) * stored, axis, text)


def _by_experiment(
    measurement: Measurement,
    stored: Floats,
    in_seconds: bool,
    experiment: Experiment,
    settings: Settings,
    log: Log,
) -> Timing:
    sequence, times = experiment.sequence, np.array(experiment.times_s)
    _check_options(experiment, settings)
    readings: dict[str, int] = {sequence.swept: 1}
    if sequence.equally_spaced:
        readings |= {name: each * sequence.pulses for name, each in _PER_PULSE.items()}
    axis = settings.axis or measurement.time_axis
    # A heading alone does not tell τ from the spacing, but the experiment's times can.
    unsure = axis == "tau" and not settings.axis and measurement.metadata.get("tau_by_name")
    if axis in readings:
        readings = {k: v for k, v in readings.items() if k == axis or (unsure and k == "spacing")}
    origin = "manifest" if experiment.playback else "experiment"

    def planned(values: Floats, match: str) -> Timing:
        text = f"t is the {sequence.swept} time, from the {origin}; the file's axis {match}"
        return Timing(values, sequence.swept, text)

    if not in_seconds:
        if len(times) == 1 and ECHO in axes.names(measurement) and _is_count(stored):
            return planned(_by_position(stored, times), "runs along the echoes of its one train")
        placed = _by_position(stored, times)
        if _is_count(stored):
            return planned(placed, "counts its points")
        if reading := _spanning(stored, readings, times):
            return planned(placed, f"has no unit, and spans as much as {_WORDS[reading]}")
        log.warn(
            "times-differ",
            f"the file's axis runs from {stored.min():g} to {stored.max():g}, which in no unit "
            f"matches the experiment's {_span(times)}. The experiment's times were used; check "
            f"that it belongs to these data, or give {option('time_unit')} and {option('axis')}.",
        )
        return planned(placed, "matches none of its readings")
    if match := _matching(stored, readings, _sweeps(experiment)):
        reading, picks = match
        if (count := len(np.unique(picks))) < len(times):
            log.warn(
                "times-missing",
                f"the file has only {count} of the experiment's {len(times)} times.",
            )
        return planned(times[picks], f"matches {_WORDS[reading]}")
    if len(stored) == len(times):
        reading = _stepping(stored, readings, experiment)
        if reading and (not axis or stored[0] == 0 or experiment.playback):
            if sequence.equally_spaced and (not axis or unsure):
                _warn_of_increments(reading, experiment, log)
            return planned(times, f"matches the increments of {_WORDS[reading]}")
        if not axis and _is_placeholder(stored, experiment):
            return planned(times, "only stands for its points")
        if experiment.playback:
            log.warn(
                "times-differ",
                f"the file's axis has {_span(stored)}, and the manifest {_span(times)}. The "
                "manifest's times were used; check that it belongs to these data.",
            )
            return planned(times, "matches none of its readings")
    if axis in readings:
        log.warn(
            "times-differ",
            f"the file's times are not the experiment's {_span(times)}. The file's were used; "
            "check that the experiment belongs to it.",
        )
        return _by_convention(stored, axis, sequence.pulses, measurement.metadata, settings, log)
    raise InputError(
        f"the file's axis has {_span(stored)}, which are neither the total times nor the τ or "
        f"spacing of the experiment's {_span(times)}. Check that they belong together, or use the "
        f"file's axis with {option('axis')} total, tau or spacing."
    )


def _warn_of_increments(reading: str, experiment: Experiment, log: Log) -> None:
    """A step that was changed at the console can match another reading of the axis."""
    if experiment.playback and (reading != "spacing" or experiment.sequence.pulses == 1):
        return  # The export wrote the program, and with it this axis.
    m = experiment.sequence.pulses
    factors = {"total": 1, "spacing": m, "tau": 2 * m}
    other = "spacing" if reading == "tau" else "tau"
    log.warn(
        "axis-by-increments",
        f"only the step of the file's axis matches the experiment, as that of {_WORDS[reading]}. "
        f"If the axis is {_WORDS[other]} and its step was changed at the console, T2 is "
        f"{factors[other] / factors[reading]:g} times this. Say which with "
        f"{option('axis', reading)} or {option('axis', other)}.",
    )


def _check_options(experiment: Experiment, settings: Settings) -> None:
    sequence = experiment.sequence
    if settings.m not in (None, sequence.pulses):
        raise InputError(
            f"{option('pulses')} is {settings.m}, but the experiment has {sequence.pulses}. Remove "
            "it."
        )
    allowed = ["total", "tau", "spacing"] if sequence.equally_spaced else [sequence.swept]
    if settings.axis not in (None, *allowed):
        raise InputError(
            f"{option('axis', settings.axis)} has no meaning for {sequence.kind}. Leave it out, or "
            f"use {' or '.join(allowed)}."
        )


def _by_position(stored: Floats, times: Floats) -> Floats:
    """The times of an axis without a unit, which counts points or holds times in some unit."""
    if len(stored) != len(times):
        raise InputError(
            f"the file has {len(stored)} points and the experiment {len(times)}. Check that they "
            f"belong together. If the axis holds times, give {option('time_unit')}."
        )
    ranks = np.argsort(np.argsort(stored))
    if _is_count(stored):
        return times[ranks]
    ordered = np.sort(times)[ranks]
    if len(times) < 3 or _misfit(stored, ordered) < 0.02:
        return ordered
    if _is_even(stored):
        return times
    raise InputError(
        f"the file's axis ({some(f'{value:g}' for value in stored[:4])}, …) is not spaced like the "
        f"experiment's {_span(times)}. Check that they belong together, or give "
        f"{option('time_unit')} and {option('axis')}."
    )


def _is_count(stored: Floats) -> bool:
    return bool(np.allclose(np.diff(np.sort(stored)), 1) and np.isclose(stored.min(), [0, 1]).any())


def _spanning(stored: Floats, readings: Mapping[str, int], times: Floats) -> str | None:
    """The reading by which ``stored`` is as long as ``times``, in some unit from s to ps."""
    for name, factor in readings.items():
        lengths = np.ptp(stored) * factor * 1e-3 ** np.arange(5)
        if np.isclose(lengths, np.ptp(times), rtol=0.02, atol=0).any():
            return name
    return None


def _misfit(stored: Floats, times: Floats) -> float:
    """How far apart two axes are, once each is stretched to run from 0 to 1."""
    one, other = ((axis - axis.min()) / (np.ptp(axis) or 1.0) for axis in (stored, times))
    return float(np.abs(one - other).max())


def _is_even(axis: Floats) -> bool:
    rising = np.arange(len(axis), dtype=float)
    return min(_misfit(axis, rising), _misfit(axis, -rising)) < _ROUNDING


def _matching(
    stored: Floats, readings: Mapping[str, int], sweeps: list[Floats]
) -> tuple[str, Ints] | None:
    """The reading that fits, if just one does, and which of the experiment's points are stored."""
    found: dict[tuple[int, ...], str] = {}
    for times in sweeps:
        order = np.argsort(times)
        halfway = (times[order][1:] + times[order][:-1]) / 2
        for name, factor in readings.items():
            picks = order[np.searchsorted(halfway, factor * stored)]
            if np.allclose(factor * stored, times[picks], rtol=_ROUNDING, atol=0):
                found.setdefault(tuple(picks.tolist()), name)
    return (
        next((name, np.array(picks)) for picks, name in found.items()) if len(found) == 1 else None
    )


def _stepping(stored: Floats, readings: Mapping[str, int], experiment: Experiment) -> str | None:
    """The reading by which the stored axis is an increment from an unstated start."""
    times = np.array(experiment.times_s)
    slack = np.ptp(times) * (0.05 if experiment.playback else _ROUNDING)
    return next(
        (k for k, factor in readings.items() if np.ptp(factor * stored - times) <= slack), None
    )


def _is_placeholder(stored: Floats, experiment: Experiment) -> bool:
    times = np.array(experiment.times_s)
    if experiment.playback and not experiment.sequence.equally_spaced:
        return _misfit(stored, times) < 0.02 or _is_even(stored)  # perhaps one of its delays
    # Consoles that can only store an even axis count 0, 1, 2 ns, or span an uneven sweep evenly.
    # An axis of 1, 2, 3 µs is as likely to be real times.
    uneven = experiment.playback is not None and not _is_even(times)
    return _is_count(stored * 1e9) or (uneven and _is_even(stored))
