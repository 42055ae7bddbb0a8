"""Which times the sweep stands for. A wrong guess here is a silent factor of 2m in T2."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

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

_ROUNDING = 1e-3  # of a time, as a file stores it


@dataclass(frozen=True, eq=False)
class Timing:
    """The times in seconds, what they hold (total, tau, recovery or stored), and that in words."""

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
    stored = np.asarray(measurement.data[sweep].values, dtype=float)
    if not np.isfinite(stored).all():
        raise InputError(f"the axis {sweep} holds values that are not numbers. Correct the file.")
    in_seconds = axes.unit(measurement, sweep) == "s"
    if settings.time_unit and in_seconds:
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
    return _by_convention(stored, stated, settings.m, settings, log)


def _by_convention(
    stored: Floats, stated: str | None, pulses: int | None, settings: Settings, log: Log
) -> Timing:
    axis = settings.axis or stated
    source = option("axis") if settings.axis else "stated by the file"
    if stated not in (None, axis):
        log.warn(
            "axis-overridden", f"{option('axis', axis)} overrides the file, which states {stated}."
        )
    if axis is None:
        log.warn(
            "axis-unknown",
            "the file does not say what its time axis is, so it was fitted as stored. If it is τ, "
            f"T2 is 2·M times longer: add {option('axis', 'tau')} with {option('pulses')}. "
            f"Otherwise add {option('axis', 'total')}, or {option('axis', 'recovery')} for T1.",
        )
        return Timing(stored, "stored", "t is the axis as stored; the convention is not known")
    if axis not in ("tau", "spacing"):
        return Timing(stored, axis, f"t is the stored axis, the {axis} time ({source})")
    if pulses is None:
        log.warn(
            "pulses-assumed",
            "the axis is τ, but the number of π pulses is not known, and 1 was assumed. "
            f"T2 is M times longer for M pulses: add {option('pulses')}.",
        )
    count = f"M = {pulses}" if pulses else f"M = 1, a Hahn echo, as {option('pulses')} is not given"
    text = f"t = 2·M·τ, where the stored axis is τ ({source}) and {count}"
    return Timing((2 if axis == "tau" else 1) * (pulses or 1) * stored, axis, text)


def _by_experiment(
    measurement: Measurement,
    stored: Floats,
    in_seconds: bool,
    experiment: Experiment,
    settings: Settings,
    log: Log,
) -> Timing:
    sequence, times = experiment.sequence, np.array(experiment.times_s)
    kind = sequence.swept
    axis = settings.axis or measurement.time_axis
    _check_options(experiment, settings)
    factors = {kind: 1}
    if sequence.equally_spaced:
        factors |= {"tau": 2 * sequence.pulses, "spacing": sequence.pulses}
    if axis in factors:
        factors = {axis: factors[axis]}
    text = f"t is the {kind} time, from the {'manifest' if experiment.playback else 'experiment'}"
    if not in_seconds:
        placed = _by_position(stored, times)
        if not (_is_count(stored) or _spans(stored, list(factors.values()), times)):
            log.warn(
                "times-differ",
                f"the file's axis runs from {stored.min():g} to {stored.max():g}, which in no unit "
                f"matches the experiment's {_span(times)}. The experiment's times were used; check "
                f"that it belongs to these data, or give {option('time_unit')} and "
                f"{option('axis')}.",
            )
        return Timing(placed, kind, text)
    if (picks := _matching(stored, list(factors.values()), _sweeps(experiment))) is not None:
        if len(np.unique(picks)) < len(times):
            log.warn(
                "times-missing",
                f"the file has only {len(np.unique(picks))} of the experiment's {len(times)} "
                "times.",
            )
        return Timing(times[picks], kind, text)
    if len(stored) == len(times) and _stands_for(stored, list(factors.values()), experiment, axis):
        return Timing(times, kind, text)
    if experiment.playback and len(stored) == len(times):
        log.warn(
            "times-differ",
            f"the file's axis has {_span(stored)}, and the manifest {_span(times)}. The "
            "manifest's times were used; check that it belongs to these data.",
        )
        return Timing(times, kind, text)
    if axis in factors:
        log.warn(
            "times-differ",
            f"the file's times are not the experiment's {_span(times)}. The file's were used; "
            "check that the experiment belongs to it.",
        )
        return _by_convention(stored, axis, sequence.pulses, settings, log)
    raise InputError(
        f"the file's axis has {_span(stored)}, which are neither the total times nor the τ of the "
        f"experiment's {_span(times)}. Check that they belong together, or use the "
        f"file's axis with {option('axis')} total, tau or spacing."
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


def _spans(stored: Floats, factors: list[int], times: Floats) -> bool:
    """Whether ``stored`` is as long as ``times``, in some unit from seconds to picoseconds."""
    lengths = np.ptp(stored) * np.outer(factors, 1e-3 ** np.arange(5))
    return bool(np.isclose(lengths, np.ptp(times), rtol=0.02, atol=0).any())


def _misfit(stored: Floats, times: Floats) -> float:
    """How far apart two axes are, once each is stretched to run from 0 to 1."""
    one, other = ((axis - axis.min()) / (np.ptp(axis) or 1.0) for axis in (stored, times))
    return float(np.abs(one - other).max())


def _is_even(axis: Floats) -> bool:
    rising = np.arange(len(axis), dtype=float)
    return min(_misfit(axis, rising), _misfit(axis, -rising)) < _ROUNDING


def _matching(stored: Floats, factors: list[int], sweeps: list[Floats]) -> Ints | None:
    """Which of the experiment's points the stored values are, if just one reading fits."""
    readings = set()
    for times in sweeps:
        order = np.argsort(times)
        halfway = (times[order][1:] + times[order][:-1]) / 2
        for factor in factors:
            picks = order[np.searchsorted(halfway, factor * stored)]
            if np.allclose(factor * stored, times[picks], rtol=_ROUNDING, atol=0):
                readings.add(tuple(picks.tolist()))
    return np.array(readings.pop()) if len(readings) == 1 else None


def _stands_for(stored: Floats, factors: list[int], experiment: Experiment, axis: object) -> bool:
    """Whether the stored axis is an increment from an unstated start, or a mere placeholder."""
    times = np.array(experiment.times_s)
    slack = np.ptp(times) * (0.05 if experiment.playback else _ROUNDING)
    if any(np.ptp(factor * stored - times) <= slack for factor in factors):
        return not axis or stored[0] == 0 or experiment.playback is not None
    if experiment.playback and not experiment.sequence.equally_spaced and not axis:
        return _misfit(stored, times) < 0.02 or _is_even(stored)  # perhaps one of its delays
    # Consoles that can only store an even axis count 0, 1, 2 ns, or span an uneven sweep evenly.
    # An axis of 1, 2, 3 µs is as likely to be real times.
    uneven = experiment.playback is not None and not _is_even(times)
    return not axis and (_is_count(stored * 1e9) or (uneven and _is_even(stored)))
