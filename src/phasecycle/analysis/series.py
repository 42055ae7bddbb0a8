"""A series over m: which measurements make it up, and the number of pulses in each."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np

from phasecycle.analysis import axes
from phasecycle.analysis.settings import Log, Settings
from phasecycle.errors import InputError, some
from phasecycle.measurement import (
    ECHO,
    PULSES,
    TIME,
    TRANSIENT,
    Axis,
    Data,
    Measurement,
    part_at,
    pulses_axis,
)
from phasecycle.messages import option
from phasecycle.readers.axes import known_dimension, may_count_runs, pulses_in_name
from phasecycle.sequences import make_sequence

if TYPE_CHECKING:
    from phasecycle.experiment.model import Experiment

FROM_NAME = "the file name"
FROM_NAMES = "the file names"  # within a folder


@dataclass(frozen=True, eq=False)
class SeriesEntry:
    """A measurement at one number of pulses, and in words where that number came from."""

    name: str
    measurement: Measurement
    pulses: int | None = None
    pulses_from: str | None = None
    experiment: Experiment | None = None


def with_pulses(source: Any, settings: Settings) -> Any:
    """A dict with its m spelled out: from keys like "8" or "XY8-4", or listed for 2-D arrays."""
    if not isinstance(source, Mapping) or not all(isinstance(key, str) for key in source):
        return source
    named = {_pulses_in_key(key): value for key, value in source.items()}
    whole = all(isinstance(value, Mapping | tuple | str | PurePath) for value in source.values())
    if whole and None not in named and len(named) == len(source):
        return named
    listed = settings.pulses or ()
    blocks = {len(value) for value in source.values() if getattr(value, "ndim", 0) == 2}
    if blocks == {len(listed)} and not any(
        key == "m" or known_dimension(key) == PULSES for key in source
    ):
        return {**source, PULSES: np.array(listed)}
    return source


def _pulses_in_key(key: str) -> int | None:
    if key.isdecimal():
        return int(key)
    try:
        return make_sequence(key).pulses
    except InputError:
        return pulses_in_name(key)


def split(name: str, data: Data, settings: Settings, log: Log) -> list[SeriesEntry]:
    """One member for each m that the data hold, or that is listed for an axis of theirs."""
    if isinstance(data, Measurement) and _overruled(data, settings, log):
        return [SeriesEntry(name, data)]
    members = data.members
    if len(members) == 1 and len(listed := settings.pulses or ()) > 1:
        spare = [a for a in members[0].axes if a.name not in (TIME, ECHO, TRANSIENT)]
        spare = [a for a in spare if len(a.values) == len(listed) < members[0].data.size]
        if len(spare) == 1:
            parts = (part_at(members[0], {spare[0].name: k}) for k in range(len(listed)))
            return [SeriesEntry(name, part) for part in parts]
    source = "the file" if members[0] is data else f"the column {pulses_axis(members[0])}"
    if len({member.files for member in members}) > 1:
        source = FROM_NAMES
    return [SeriesEntry(name, one, one.metadata.get(PULSES), source) for one in members]


def _overruled(data: Measurement, settings: Settings, log: Log) -> bool:
    """Whether the settings treat the axis of m as any other axis."""
    dim = pulses_axis(data)
    if dim not in axes.names(data):
        return False
    if dim in (settings.along, settings.rows):
        return True
    counts = axes.axis(data, dim)
    held = counts.values.tolist()
    if not settings.m:
        return False
    if dim in (select := settings.select or {}):
        held = [held[axes.position(counts, select[dim], Log())]]
    elif settings.m in held or known_dimension(dim) == PULSES:
        return False
    # A column headed N may count blocks of eight pulses, or something else altogether.
    if settings.m not in held:
        log.warn(
            "pulses-differ",
            f"{option('pulses', settings.m)} overrides the file, where {dim} is {some(held)}. If "
            "that is the number of pulses, leave it out.",
        )
    return True


def _selects_pulses(name: str, entries: Sequence[SeriesEntry]) -> bool:
    left = {dim for entry in entries for dim in axes.names(entry.measurement)}
    return axes.may_mean_pulses(name) and name not in left


def without_pulses(settings: Settings, entries: Sequence[SeriesEntry]) -> Settings:
    """The settings for each member of a series, once the members have been selected."""
    kept = {k: v for k, v in (settings.select or {}).items() if not _selects_pulses(k, entries)}
    return replace(settings, select=kept, pulses=None)


def is_evident_series(counts: Iterable[int | None]) -> bool:
    """Whether numbers in file names are those of a series over m, and not runs or temperatures."""
    known = set(filter(None, counts))
    return not may_count_runs(known) and all(m % 8 == 0 or m in (1, 2, 4) for m in known)


def identify(
    members: list[SeriesEntry], given: Sequence[Experiment], settings: Settings, log: Log
) -> list[SeriesEntry]:
    """Settle m for each member, give it its experiment, and keep those that are selected."""
    stated = settings.pulses or ()
    if len(stated) > 1 and all(member.pulses is None for member in members):
        if len(stated) != len(members):
            raise InputError(
                f"{option('pulses')} lists {len(stated)} numbers for {len(members)} measurements. "
                "Give one for each."
            )
        members = [
            replace(member, pulses=m, pulses_from=option("pulses"))
            for member, m in zip(members, stated, strict=True)
        ]
    elif (
        settings.m
        and len(found := {m.pulses for m in members} - {None, settings.m}) == len(members) == 1
    ):
        log.warn(
            "pulses-differ",
            f"{option('pulses', settings.m)} overrides the file, which states m = {found.pop()}.",
        )
        members = [replace(members[0], pulses=None)]
    members = [_identified(member, given, settings, log) for member in members]
    return _selected(members, settings, log)


def _identified(
    member: SeriesEntry, given: Sequence[Experiment], settings: Settings, log: Log
) -> SeriesEntry:
    """m is what the data state, or else the setting, the experiment or the file name."""
    recorded = member.measurement.experiment
    only = recorded or (given[0] if len(given) == 1 else None)
    named = pulses_in_name(member.name)
    choices = (
        (recorded.sequence.pulses if recorded else None, "the experiment"),
        (member.pulses, member.pulses_from),
        (only.sequence.pulses if only else None, "the experiment"),
        (settings.m, option("pulses")),
        (named, FROM_NAME),
    )
    m, source = next((choice for choice in choices if choice[0] is not None), (None, None))
    # An export names its programs by their sequence and m, and results are often named likewise.
    exported = only and only.playback and f"{only.sequence.kind}_{m}" in member.name
    stated = source in ("the experiment", option("pulses"))
    if named not in (None, m) and stated and not (recorded or exported):
        log.warn(
            "pulses-differ",
            f"m = {m} is taken from {source}, but the name {PurePath(member.name).name} suggests "
            f"{named}. Check that they belong together.",
        )
    matching = [each for each in given if each.sequence.pulses == m]
    if given and not matching and not (recorded and len(given) == 1):
        planned = some(each.sequence.pulses for each in given)
        found = f"has m = {m}, by {source}" if m else "does not say its number of pulses"
        raise InputError(
            f"{member.name} {found}, and the experiment has m = {planned}. Check that they belong "
            f"together, and give m in a column named pulses, in the file name (cpmg16.csv) or with "
            f"{option('pulses')}."
        )
    experiment = matching[0] if matching else given[0] if given else None
    return replace(member, pulses=m, pulses_from=source, experiment=experiment)


def _selected(members: list[SeriesEntry], settings: Settings, log: Log) -> list[SeriesEntry]:
    known = [member for member in members if member.pulses is not None]
    counts = [member.pulses for member in known]
    if len(set(counts)) < 2:
        return members
    wanted = settings.pulses
    for name, chosen in (settings.select or {}).items():
        if _selects_pulses(name, members):
            members = [known[axes.position(Axis(PULSES, "", np.array(counts)), chosen, log)]]
    if not wanted:
        return members
    if missing := [m for m in wanted if m not in counts]:
        raise InputError(
            f"{option('pulses')} asks for m = {some(missing)}, and the data hold m = "
            f"{some(counts)}. Choose among those, or leave it out."
        )
    return [member for member in members if member.pulses in wanted]
