"""A series over m: which measurements make it up, and the number of pulses in each."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import TYPE_CHECKING

from phasecycle.analysis import axes
from phasecycle.analysis.settings import Log, Settings
from phasecycle.errors import InputError, some
from phasecycle.measurement import Measurement
from phasecycle.messages import option
from phasecycle.sequences import MAX_PULSES

if TYPE_CHECKING:
    from phasecycle.experiment.model import Experiment

PULSES = "pulses"
FROM_NAME = "the file name"

_EDGE = r"(?<![a-z\d])"
_END = r"(?![\da-z]|[.,p]\d)"
# XY8-4 is four blocks of eight pulses.
_BLOCKS = re.compile(rf"{_EDGE}xy-?(4|8|16)[-_]n?[-_]?(\d{{1,4}}){_END}")
_COUNTS = (
    re.compile(rf"{_EDGE}(?:n|m|np|npulses|pulses)[-_=]?(\d{{1,5}}){_END}"),
    re.compile(rf"{_EDGE}(\d{{1,5}})[-_]?pulses?(?![a-z])"),
    re.compile(rf"{_EDGE}(?:cpmg|cp|udd|pdd|kdd)[-_]?([1-9]\d{{0,3}}){_END}"),
)


@dataclass(frozen=True, eq=False)
class Member:
    """A measurement at one number of pulses, and in words where that number came from."""

    name: str
    measurement: Measurement
    pulses: int | None = None
    pulses_from: str | None = None
    experiment: Experiment | None = None


def pulses_in_name(name: str) -> int | None:
    """The m in a file name such as ``nv_N16.dat``, ``cpmg16.csv`` or ``xy8-2.csv``."""
    stem = PurePath(name).name.lower()
    if blocks := _BLOCKS.search(stem):
        found = {int(blocks[1]) * int(blocks[2])}
    else:
        each = ({int(number) for number in pattern.findall(stem)} for pattern in _COUNTS)
        found = next(filter(None, each), set())
    return m if len(found) == 1 and 1 <= (m := found.pop()) <= MAX_PULSES else None


def split(name: str, measurement: Measurement) -> list[Member]:
    """One member for each m that the data hold."""
    members = []
    for part in getattr(measurement, "members", (measurement,)):
        if PULSES not in part.data.dims:
            stated = part.metadata.get(PULSES)
            source = "the file" if part is measurement else "the column pulses"
            members.append(Member(name, part, stated, source if stated else None))
            continue
        counts = part.data[PULSES].values
        if counts.dtype.kind not in "fiu" or not all(m % 1 == 0 and m >= 1 for m in counts):
            members.append(Member(name, part))
            continue
        for place, m in enumerate(counts):
            one = axes.changed(part, "isel", {PULSES: place})
            members.append(Member(name, one, int(m), "the column pulses"))
    return members


def identify(
    members: list[Member], given: Sequence[Experiment], settings: Settings, log: Log
) -> list[Member]:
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
    members = [_identified(member, given, settings, log) for member in members]
    return _selected(members, settings, log)


def _identified(
    member: Member, given: Sequence[Experiment], settings: Settings, log: Log
) -> Member:
    """m is what the data state, or else the setting, the experiment or the file name."""
    recorded = member.measurement.experiment
    only = recorded or (given[0] if len(given) == 1 else None)
    named = pulses_in_name(member.name)
    choices = (
        (recorded and recorded.sequence.pulses, "the experiment"),
        (member.pulses, member.pulses_from),
        (only and only.sequence.pulses, "the experiment"),
        (settings.m, option("pulses")),
        (named, FROM_NAME),
    )
    m, source = next((choice for choice in choices if choice[0]), (None, None))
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


def _selected(members: list[Member], settings: Settings, log: Log) -> list[Member]:
    counts = [member.pulses for member in members]
    if None in counts or len(set(counts)) < 2:
        return members
    wanted = settings.pulses
    if (chosen := (settings.select or {}).get(PULSES)) is not None:
        place = axes.position(PULSES, counts, chosen)
        log.note(f"position {place} of {PULSES} is selected ({PULSES} = {counts[place]}).")
        members = [members[place]]
    if not wanted:
        return members
    if missing := [m for m in wanted if m not in counts]:
        raise InputError(
            f"{option('pulses')} asks for m = {some(missing)}, and the data hold m = "
            f"{some(counts)}. Choose among those, or leave it out."
        )
    return [member for member in members if member.pulses in wanted]
