"""Measure the pulses and the line from an instrument's own traces."""

from __future__ import annotations

import math
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from phasecycle.analysis.curves import Curve, name_of
from phasecycle.calibration.echoes import PulseError, error_from_rows, error_from_train
from phasecycle.calibration.line import MeasuredLine, fit_line
from phasecycle.calibration.nutation import Nutation, fit_nutation
from phasecycle.calibration.results import Calibration
from phasecycle.calibration.spectra import read_sweep
from phasecycle.calibration.traces import Trace, one_curve
from phasecycle.errors import InputError
from phasecycle.experiment.loading import ExperimentLike, load_experiment
from phasecycle.messages import CodedWarning, option
from phasecycle.readers.registry import read
from phasecycle.units import format_percent, format_time

if TYPE_CHECKING:
    from phasecycle.experiment.model import Experiment
    from phasecycle.experiment.series import ExperimentSeries
    from phasecycle.readers.memory import Source


def calibrate(
    *,
    nutation: Source | None = None,
    line: Source | None = None,
    train: Source | None = None,
    rows: Source | None = None,
    experiment: ExperimentLike | None = None,
    g: float | None = None,
    carrier: float | str | None = None,
    time_unit: str | None = None,
) -> Calibration:
    """Measure the π length, the spread of drive and the line, which ``audit`` needs to know.

    Each trace is a file, or anything else that ``read`` takes. Give any of them.

    Args:
        nutation: The signal against the length of one rectangular pulse at full drive, such as
            ``(lengths, signal)`` in seconds, each of shape (points,).
        line: A field sweep, a spectrum or an FID. Two arrays are ``(frequency, signal)`` in Hz or,
            with ``g``, ``(field, signal)`` in tesla.
        train: Every echo of a CPMG train. The first ones alternate if the pulses are imperfect.
        rows: The un-summed rows of a cycle, which share the signal among classes of pathways.
        experiment: An experiment or a series to write the results into. It also describes ``rows``
            that do not record their own.
        g: The g-value that converts a field sweep.
        carrier: The field in tesla, or the frequency in Hz, at which the pulses are played; or
            text with a unit. The default is zero if a spectrum spans it, and else the line's peak.
        time_unit: The unit of the pulse lengths, if their file states none.

    Returns:
        ``pi_length_s``, ``flip_sigma`` and ``line_fwhm_hz``, and the calibrated ``experiment``.

    Examples:
        >>> lengths = np.linspace(0, 400e-9, 101)
        >>> angle = np.pi * lengths / 32e-9
        >>> signal = np.cos(angle) * np.exp(-((0.1 * angle) ** 2) / 2)
        >>> found = pc.calibrate(nutation=(lengths, signal))
        >>> round(found.pi_length_s * 1e9, 2), round(found.flip_sigma, 3)
        (32.0, 0.1)
    """
    if all(source is None for source in (nutation, line, train, rows)):
        raise InputError(
            f"there is nothing to calibrate from. Give {option('nutation')}, {option('line')}, "
            f"{option('train')} or {option('rows')}."
        )
    if line is None and (g is not None or carrier is not None):
        raise InputError(
            f"{option('g')} and {option('carrier')} describe a {option('line')}. Give one."
        )
    if g is not None and not (isinstance(g, Real) and 0 < g < 30):
        raise InputError(f"{option('g')} is a g-value such as 2.006, not {g!r}.")
    given = None if experiment is None else load_experiment(experiment)
    traces: dict[str, Trace] = {}
    if line is not None:
        sweep = read_sweep(line, field=g is not None)
        traces["line"] = _with(fit_line(sweep, g=g, carrier=carrier), sweep.measurement.warnings)
    if nutation is not None:
        traces = {"nutation": _nutation(nutation, time_unit, traces.get("line")), **traces}
    if train is not None:
        traces["train"] = error_from_train(_train_curve(train, time_unit))
    if rows is not None:
        curve = one_curve(rows, "sweep", experiment=given)
        traces["rows"] = _with(error_from_rows(curve), curve.warnings)
    settings = _settings(traces)
    notes = [note for trace in traces.values() for note in trace.notes]
    return Calibration(
        pi_length_s=getattr(traces.get("nutation"), "pi_length_s", None),
        flip_sigma=getattr(traces.get("nutation"), "sigma", None),
        line_fwhm_hz=getattr(traces.get("line"), "fwhm_hz", None),
        train_flip=getattr(traces.get("train"), "size", None),
        rows_flip=getattr(traces.get("rows"), "size", None),
        settings=settings,
        experiment=None if given is None else _calibrated(given, settings, notes),
        warnings=tuple(warning for trace in traces.values() for warning in trace.warnings),
        notes=tuple(notes),
        _traces=traces,
    )


def _with(trace: Trace, warnings: Any = (), *notes: str) -> Trace:
    return replace(trace, warnings=(*warnings, *trace.warnings), notes=(*trace.notes, *notes))


def _train_curve(source: Source, time_unit: str | None) -> Curve:
    # Only the order of the echoes matters, so times with no unit may be in any.
    unstated = any(axis.name == "time" and not axis.unit for axis in read(source).members[0].axes)
    return one_curve(source, "train", time_unit=time_unit or ("s" if unstated else None))


def _nutation(source: Source, time_unit: str | None, line: Trace | None) -> Trace:
    curve = one_curve(_as_lengths(source), "nutation trace", axis="total", time_unit=time_unit)
    found = fit_nutation(curve.time_s, curve.values, curve.errors, name_of(source))
    warnings = list(curve.warnings)
    if curve.magnitude and curve.values.min() < 0.15 * curve.values.max():
        text = (
            "the trace is a magnitude that comes near zero. If the signal changes sign there, the "
            "π length is twice this one. Give phased data."
        )
        warnings.append(CodedWarning("nutation-magnitude", text))
    note = "the trace cannot tell a spread of drive from offsets or from noise, which damp it too"
    if not isinstance(line, MeasuredLine):
        return _with(found, warnings, f"{note}, so the spread is an upper limit.")
    faster, spread = _effect_of_offsets(found, line)
    if faster < 0.01 and spread < max(found.sigma / 3, 0.005):
        return _with(found, warnings, f"{note}; but this line is too narrow to matter.")
    text = (
        f"the line is wide against the drive, and {note}. If all of the line was detected, offsets "
        f"alone make a spread of {format_percent(spread, 0)} and a π length "
        f"{format_percent(faster, 0)} too short. A long detection window removes that."
    )
    return _with(found, [*warnings, CodedWarning("offsets-or-spread", text)])


def _as_lengths(source: Source) -> Any:
    """The axis of a nutation is a pulse length, even where a file calls it τ."""
    data = read(source)
    if len(data.members) > 1:
        return data
    (one,) = data.members
    if not any(axis.unit == "s" or axis.name == "time" for axis in one.axes):
        axes = ", ".join(f"{axis.name} ({axis.unit or 'no unit'})" for axis in one.axes)
        raise InputError(
            f"{name_of(source)} is no nutation trace: it runs along {axes}, and not along the "
            "length of a pulse. Head that column with its unit, as in length_ns."
        )
    kept = {
        key: value for key, value in one.metadata.items() if key not in ("pulses", "tau_by_name")
    }
    return replace(one, time_axis=None, experiment=None, metadata=kept)


def _effect_of_offsets(nutation: Nutation, line: MeasuredLine) -> tuple[float, float]:
    """By how much the line raises the mean rate of nutation, and the spread that it adds.

    A spin off resonance by f nutates at √(ν² + f²), with the share ν²/(ν² + f²) of its signal.
    Those more than ν away nutate too fast and too weakly to pass for part of the oscillation.
    """
    drive = 1 / (2 * nutation.pi_length_s)
    reach = min(drive, abs(line.centre_hz) + 50 * line.fwhm_hz)
    offsets = np.linspace(-reach, reach, 4001)
    density = np.interp(offsets, line.axis, line.fitted - line.fitted.min(), left=0, right=0)
    rates = np.hypot(1, offsets / drive)
    if not (weights := density / rates**2).any():
        return math.hypot(1, line.centre_hz / drive) - 1, 0.0
    mean = np.average(rates, weights=weights)
    return float(mean - 1), math.sqrt(np.average((rates / mean - 1) ** 2, weights=weights))


def _settings(traces: dict[str, Trace]) -> dict[str, dict[str, Any]]:
    """The flip error is the nutation's, or else that of the rows, or else the train's."""
    settings: dict[str, dict[str, Any]] = {}
    for name in ("train", "rows"):
        if isinstance(error := traces.get(name), PulseError) and error.interval[0]:
            settings["errors"] = {"flip": error.flip}
    if isinstance(nutation := traces.get("nutation"), Nutation):
        settings["sequence"] = {"pi_length": float(f"{nutation.pi_length_s:.4g}")}
        settings["errors"] = {"flip": nutation.flip}
    if isinstance(line := traces.get("line"), MeasuredLine):
        settings["sample"] = {"offset": line.offset}
    return settings


def _calibrated(
    experiment: Experiment | ExperimentSeries, settings: dict[str, Any], notes: list[str]
) -> Experiment | ExperimentSeries:
    before = experiment.members[0].sequence.pi_length
    after = settings.get("sequence", {}).get("pi_length", before)
    if before and abs(after / before - 1) > 0.01:
        error = format_percent(before / after - 1, signed=True)
        notes.append(
            f"pi_length changes from {format_time(before)} to {format_time(after)}. If you go on "
            f"playing the old length, the pulses are {error} off on average."
        )
    try:
        return experiment.replace(**settings)
    except InputError as error:
        raise InputError(
            f"the experiment cannot take the measured π length of {format_time(after)}: {error}"
        ) from None
