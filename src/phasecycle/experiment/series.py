"""A series: one experiment, played at several numbers of pulses."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from phasecycle.errors import InputError
from phasecycle.experiment.model import Experiment, build_experiment, experiment_from_record
from phasecycle.experiment.settings import changed_settings, plain_settings, save_settings
from phasecycle.experiment.sweep import SWEPT_KEYS
from phasecycle.files import PathLike

MAX_MEMBERS = 256


@dataclass(frozen=True)
class ExperimentSeries:
    """An experiment whose ``pulses`` is a list. Make one with ``load_experiment``.

    Attributes:
        members: The experiment at each number of pulses, in the order of the list.
    """

    members: tuple[Experiment, ...] = field(repr=False)
    _settings: dict[str, Any] = field(compare=False)

    @property
    def pulses(self) -> tuple[int, ...]:
        """m of each member."""
        return tuple(member.sequence.pulses for member in self.members)

    @property
    def settings(self) -> dict[str, Any]:
        """A copy of the tables as they were written."""
        return copy.deepcopy(self._settings)

    def replace(self, **tables: Mapping[str, Any]) -> "Experiment | ExperimentSeries":
        """A copy with some keys changed, as ``Experiment.replace`` makes it."""
        tables = plain_settings(tables)
        settings = changed_settings(self._settings, tables)
        if tables.keys() <= {"sample", "errors"}:
            # What an export plays must outlive changes that do not concern it.
            return ExperimentSeries(tuple(m.replace(**tables) for m in self.members), settings)
        return build(settings)

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write the series as an experiment file, with units."""
        return save_settings(self._settings, path, overwrite=overwrite)

    def to_record(self) -> dict[str, Any]:
        """The settings and every member as JSON values, to embed in the files we write."""
        members = [member.to_record() for member in self.members]
        return {"settings": self.settings, "members": members}


def build(tables: Mapping[str, Any], *, folder: Path = Path()) -> Experiment | ExperimentSeries:
    """Validate ``tables``: a series if ``pulses`` is a list, and else one experiment."""
    settings = plain_settings(tables)
    sequence = settings.get("sequence")
    counts = sequence.get("pulses") if isinstance(sequence, dict) else None
    if not isinstance(counts, list):
        return build_experiment(settings, folder=folder)
    if not 1 <= len(counts) <= MAX_MEMBERS or len(set(map(str, counts))) < len(counts):
        raise InputError(
            f"[sequence] pulses: a series lists from 1 to {MAX_MEMBERS} numbers of pulses, each "
            f"once, not {counts!r:.60}."
        )
    members = []
    for place, m in enumerate(counts):
        own = _member_settings(settings, place, len(counts))
        try:
            members.append(build_experiment(own, folder=folder))
        except InputError as error:
            raise InputError(f"at m = {m!r}: {error}") from None
    return ExperimentSeries(tuple(members), settings)


def from_record(record: Any) -> Experiment | ExperimentSeries:
    """The inverse of ``to_record``, for an experiment or a series."""
    if not (isinstance(record, Mapping) and "members" in record):
        return experiment_from_record(record)
    members, settings = record["members"], record.get("settings")
    if not (isinstance(members, list) and members and isinstance(settings, dict)):
        raise InputError("the stored series is damaged. Write the file again.")
    return ExperimentSeries(tuple(map(experiment_from_record, members)), settings)


def _member_settings(settings: dict[str, Any], place: int, size: int) -> dict[str, Any]:
    """The tables of one member. Whatever differs by m is a list with an entry for each."""
    own = copy.deepcopy(settings)

    def take(table: Any, key: str, label: str) -> None:
        if isinstance(table, dict) and isinstance(values := table.get(key), list):
            if len(values) != size:
                raise InputError(
                    f"{label} has {len(values)} entries and the series {size}. Give one for each "
                    "number of pulses, or a single one for all."
                )
            table[key] = values[place]

    take(own["sequence"], "pulses", "[sequence] pulses")
    take(own.get("cycle"), "rows", "[cycle] rows")
    sweep = own.get("sweep")
    for key in SWEPT_KEYS if isinstance(sweep, dict) else ():
        times = sweep.get(key)  # type: ignore[union-attr]
        if isinstance(times, list) and any(isinstance(entry, list | dict) for entry in times):
            take(sweep, key, f"[sweep] {key}")
        for end in ("start", "stop", "points"):
            take(times, end, f"[sweep] {key} {end}")
    return own
