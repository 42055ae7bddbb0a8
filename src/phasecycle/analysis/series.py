"""A series over m: which measurements make it up, and the number of pulses in each."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np

from phasecycle.analysis import axes
from phasecycle.analysis.settings import Log, Settings
from phasecycle.errors import InputError, some
from phasecycle.measurement import PULSES, Axis, Data, Measurement, part_at
from phasecycle.messages import option
from phasecycle.readers.axes import known_dimension, pulses_in_name

if TYPE_CHECKING:
    from phasecycle.experiment.model import Experiment

FROM_NAME = "the file name"


@dataclass(frozen=True, eq=False)
class SeriesEntry:
    """A measurement at one number of pulses, and in words where that number came from."""

    name: str
    measurement: Measurement
    pulses: int | None = None
    pulses_from: str | None = None
    experiment: Experiment | None = None


def with_pulses(source: Any, settings: Settings) -> Any:
    """A dict with its m spelled out: from keys such as ``XY8-4``, or listed for its 2-D arrays."""
    if not isinstance(source, Mapping) or not all(isinstance(key, str) for key in source):
        return source
    named = {pulses_in_name(key): value for key, value in source.items()}
    whole = all(isinstance(value, Mapping | tuple | str | PurePath) for value in source.values())
    if whole and None not in named and len(named) == len(source):
        return named
    listed = settings.pulses or ()
    blocks = {len(value) for value in source.values() if getattr(value, "ndim", 0) == 2}
    if blocks == {len(listed)} and not any(map(_means_pulses, source)):
        return {**source, PULSES: np.array(listed)}
    return source


def split(name: str, data: Data, settings: Settings) -> list[SeriesEntry]:
    """One member for each m that the data hold, or that is listed for an axis of theirs."""
    if isinstance(data, Measurement) and _means_pulses(settings.along or ""):
        return [SeriesEntry(name, data)]
    members = data.members
    if len(members) == 1 and len(listed := settings.pulses or ()) > 1:
        spare = [a for a in members[0].axes[:-1] if len(a.values) == len(listed)]
        if len(spare) == 1:
            return [
                SeriesEntry(name, part_at(members[0], {spare[0].name: k}))
                for k in range(len(listed))
            ]
    source = "the file" if members[0] is data else "the column pulses"
    if len({member.files for member in members}) > 1:
        source = "the file names"
    counts = [member.metadata.get(PULSES) for member in members]
    return [SeriesEntry(name, one, m, m and source) for one, m in zip(members, counts, strict=True)]


def _means_pulses(name: str) -> bool:
    return name == "m" or known_dimension(name) == PULSES


def without_pulses(settings: Settings) -> Settings:
    """The settings for each member of a series, once the members have been selected."""
    kept = {k: v for k, v in (settings.select or {}).items() if not _means_pulses(k)}
    return replace(settings, select=kept, pulses=None)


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
    m, source = next((choice for choice in choices if choice[0]), (None, None))
    if named not in (None, m) and source in ("the experiment", option("pulses")) and not recorded:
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
    counts = [member.pulses for member in members]
    if None in counts or len(set(counts)) < 2:
        return members
    wanted = settings.pulses
    for name, chosen in (settings.select or {}).items():
        if _means_pulses(name):
            members = [members[axes.position(Axis(PULSES, "", np.array(counts)), chosen, log)]]
    if not wanted:
        return members
    if missing := [m for m in wanted if m not in counts]:
        raise InputError(
            f"{option('pulses')} asks for m = {some(missing)}, and the data hold m = "
            f"{some(counts)}. Choose among those, or leave it out."
        )
    return [member for member in members if member.pulses in wanted]
