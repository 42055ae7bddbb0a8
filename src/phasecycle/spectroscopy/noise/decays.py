"""From files, arrays and analyses to decays, each with its sequence, that are fit to invert."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from phasecycle.analysis.curves import Curve, read_curves, sources_in
from phasecycle.arrays import Floats
from phasecycle.errors import InputError, some
from phasecycle.experiment.loading import load_experiment
from phasecycle.experiment.model import Experiment
from phasecycle.experiment.series import ExperimentSeries
from phasecycle.messages import CodedWarning, option
from phasecycle.sequences import NOT_REFOCUSED, PulseSequence, make_sequence
from phasecycle.sequences.registry import sequence_name

MAX_DECAYS = 128
FEWEST_POINTS = 4
# Longer decays are thinned to their share of this many points, by averaging neighbours.
_MOST_POINTS = 2048
_SIGNAL_OVER_NOISE = 4.0

WHAT_TO_MEASURE = (
    "Measure decays at three or more numbers of pulses, such as 1, 4, 16 and 64, each from nearly "
    "full signal down to a tenth of it."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class MeasuredDecay:
    """One decay under one sequence.

    Attributes:
        name: Its file and slice.
        sequence: The pulses that were played.
        pulses_from: In words, where m came from.
        time_s: Total times, rising.
        values: The real signal.
        errors: Its standard errors, if they were stated.
        experiment: What ran, if that is known.
    """

    name: str
    sequence: PulseSequence
    pulses_from: str
    time_s: Floats = field(repr=False)
    values: Floats = field(repr=False)
    errors: Floats | None = field(repr=False)
    experiment: Experiment | None = field(repr=False)

    @property
    def label(self) -> str:
        """The sequence in brief, such as ``cpmg, m = 16``."""
        return f"{self.sequence.kind}, m = {self.sequence.pulses}"


@dataclass
class Gathered:
    """The decays, and what there is to say of how they were read."""

    decays: list[MeasuredDecay] = field(default_factory=list)
    warnings: list[CodedWarning] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    simulated: bool = False
    experiment: Experiment | ExperimentSeries | None = None


def gather(source: Any, settings: Mapping[str, Any]) -> Gathered:
    """Read every source. ``sequence``, ``experiment`` and ``pulses`` may list one for each."""
    found = Gathered()
    if named := _named_by_sequence(source):
        source = [{m: source[key]} for key, m in named.items()]
        settings = {**settings, "sequence": settings.get("sequence") or list(named)}
    for part, own in _parts(sources_in(source), settings):
        kind = own.pop("sequence", None)
        if "experiment" in own:
            own["experiment"] = load_experiment(own["experiment"])
            found.experiment = found.experiment or own["experiment"]
        read = read_curves(part, **own)
        found.warnings += read.warnings
        found.notes += read.notes
        found.simulated |= read.simulated
        found.decays += [_decay(curve, kind, found) for curve in read.curves]
    if len(found.decays) > MAX_DECAYS:
        raise InputError(
            f"there are {len(found.decays)} decays, over the limit of {MAX_DECAYS}. Choose among "
            f"them with {option('select')}."
        )
    most = _MOST_POINTS // len(found.decays)
    if any(len(decay.time_s) > most for decay in found.decays):
        found.notes.append(f"neighbouring points are averaged, to leave at most {most} a decay.")
    found.decays = [_thinned(decay, most) for decay in found.decays]
    origins = dict.fromkeys(decay.pulses_from for decay in found.decays)
    found.notes.insert(0, f"m is taken from {' and '.join(origins)}.")
    return found


def _named_by_sequence(source: Any) -> dict[str, int]:
    """The m of each key, if ``source`` is a dict whose keys all spell a sequence, as UDD-8 does."""
    try:
        keys = source if isinstance(source, Mapping) else ()
        return {key: make_sequence(key).pulses for key in keys}
    except InputError:
        return {}


def _parts(sources: list[Any], settings: Mapping[str, Any]) -> list[tuple[Any, dict[str, Any]]]:
    """The sources together, or one by one if they have sequences or experiments of their own."""
    given = {key: value for key, value in settings.items() if value is not None}
    listed = {}
    for key in ("sequence", "experiment"):
        if isinstance(values := given.get(key), list | tuple):
            if len(values) == 1:
                given[key] = values[0]
            else:
                listed[key] = values
    if not listed:
        return [(sources, given)]
    if np.size(given.get("pulses", 0)) > 1:
        listed["pulses"] = given["pulses"]
    for key, values in listed.items():
        if len(values) != len(sources):
            raise InputError(
                f"{option(key)} has {len(values)} entries, and there are {len(sources)} sources. "
                "Give one for each, or one for all."
            )
    return [
        ([source], given | {key: values[k] for key, values in listed.items()})
        for k, source in enumerate(sources)
    ]


def _decay(curve: Curve, kind: str | None, found: Gathered) -> MeasuredDecay:
    slices = [f"{axis} = {value}" for axis, value in curve.where.items() if axis != "pulses"]
    name = ", ".join([Path(curve.name).name, *slices])
    if curve.quantity == "T1" or curve.along_train or (curve.echo is not None):
        what = "a recovery" if curve.quantity == "T1" else "made of the echoes of a train"
        raise InputError(
            f"{name} is {what}. A noise spectrum needs decays of the last echo, at a fixed number "
            f"of pulses with the time swept. {WHAT_TO_MEASURE}"
        )
    if curve.pulses is None:
        raise InputError(
            f"the number of pulses of {name} is not known. Give {option('pulses')} or "
            f"{option('experiment')}, add a column named pulses, or name the file as in cpmg16.csv."
        )
    if len(np.unique(curve.time_s)) < FEWEST_POINTS or curve.time_s.min() < 0:
        raise InputError(
            f"{name} needs at least {FEWEST_POINTS} different times, none of them negative. "
            f"{WHAT_TO_MEASURE}"
        )
    sequence = _sequence_of(curve, curve.pulses, kind, found.notes)
    if not sequence.refocused:
        raise InputError(f"{name}: {NOT_REFOCUSED} Leave it out.")
    order = np.argsort(curve.time_s, kind="stable")
    errors = curve.errors
    return MeasuredDecay(
        name=name,
        sequence=sequence,
        pulses_from=curve.pulses_from or "the data",
        time_s=curve.time_s[order],
        values=curve.values[order],
        errors=errors[order] if errors is not None and (errors > 0).all() else None,
        experiment=curve.experiment,
    )


def _sequence_of(curve: Curve, pulses: int, kind: str | None, notes: list[str]) -> PulseSequence:
    stated = kind or curve.where.get("sequence")
    if curve.experiment:
        played = curve.experiment.sequence
        if stated and not np.allclose(make_sequence(stated, pulses).positions, played.positions):
            raise InputError(
                f"the experiment of {curve.name} is {played.kind}, not {stated}. Leave "
                f"{option('sequence')} out."
            )
        return played
    if stated:
        return make_sequence(stated, pulses)
    for word in re.findall(r"xy\d+|[a-z]+", Path(curve.name).stem.lower()):
        with suppress(InputError):
            named = make_sequence(sequence_name(word)[0], pulses)
            notes.append("the sequence is taken from the file name.")
            return named
    notes.append(f"the pulses are taken as equally spaced; if not, give {option('sequence')}.")
    return make_sequence("cpmg", pulses)


def _thinned(decay: MeasuredDecay, most: int) -> MeasuredDecay:
    """Average the closest neighbours, so that the sparse end of a logarithmic sweep is kept."""
    time = decay.time_s
    if len(time) <= most:
        return decay
    starts = np.unique(np.searchsorted(time, np.linspace(time[0], time[-1], most + 1)[:-1]))
    counts = np.diff(starts, append=len(time))
    errors = decay.errors
    return replace(
        decay,
        time_s=np.add.reduceat(time, starts) / counts,
        values=np.add.reduceat(decay.values, starts) / counts,
        errors=None if errors is None else np.sqrt(np.add.reduceat(errors**2, starts)) / counts,
    )


def with_signal(
    decays: Sequence[MeasuredDecay], *, offset: bool
) -> tuple[list[MeasuredDecay], list[CodedWarning]]:
    """The decays that stand out from their noise, and a warning about the others."""
    kept = [decay for decay in decays if _has_signal(decay, offset)]
    lost = some(decay.label for decay in decays if decay not in kept).replace(", m =", " at m =")
    remedy = "Start the sweep at a shorter time, average for longer, or use fewer pulses."
    if not kept:
        raise InputError(
            f"no decay has any signal left above its noise. {remedy} {WHAT_TO_MEASURE}"
        )
    text = f"left out, since no signal stands above the noise: {lost}. {remedy}"
    return kept, [CodedWarning("no-signal", text)] if lost else []


def _has_signal(decay: MeasuredDecay, offset: bool) -> bool:
    """Whether the mean of the first few points, however many, is far from the baseline."""
    values = decay.values - (decay.values.mean() if offset else 0.0)
    # Second differences see the noise, and little of a smooth decay.
    variance = np.mean(np.diff(values, 2) ** 2) / 6 if len(values) > 2 else 0.0
    if decay.errors is not None:
        variance = np.mean(decay.errors**2)
    standing = np.abs(np.cumsum(values)) / np.sqrt(np.arange(1, len(values) + 1))
    return bool(standing.max() > _SIGNAL_OVER_NOISE * math.sqrt(variance))
