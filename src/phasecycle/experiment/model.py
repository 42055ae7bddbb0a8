"""The validated experiment, which drives every verb."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from phasecycle.arrays import Complexes
from phasecycle.cycles.base import Cycle
from phasecycle.cycles.design import Design
from phasecycle.cycles.records import cycle_from_record
from phasecycle.cycles.registry import make_cycle
from phasecycle.errors import InputError
from phasecycle.experiment.fields import Section
from phasecycle.experiment.instrument import Instrument
from phasecycle.experiment.playback import Playback, playback_from_record
from phasecycle.experiment.program import CycleSection, SequenceSection
from phasecycle.experiment.pulse_errors import PulseErrors
from phasecycle.experiment.sample import Sample
from phasecycle.experiment.settings import (
    FORMAT_VERSION,
    changed_settings,
    plain_settings,
    save_settings,
)
from phasecycle.experiment.sweep import SweepSection
from phasecycle.files import PathLike, check_target, check_version, mark_input
from phasecycle.messages import verb
from phasecycle.sequences import PulseSequence, Timeline


class _Document(Section):
    sequence: SequenceSection
    cycle: CycleSection = CycleSection()
    sweep: SweepSection
    sample: Sample = Sample()
    errors: PulseErrors = PulseErrors()
    instrument: Instrument = Instrument()
    version: int = FORMAT_VERSION


@dataclass(frozen=True)
class Experiment:
    """An experiment, validated. Make one with ``load_experiment``, and vary it with ``replace``.

    Attributes:
        design: The sequence and its cycle.
        times_s: The sweep: total times, or recovery times for an inversion recovery.
        every_echo: Whether each echo of the train is recorded, and not only the last.
    """

    design: Design = field(repr=False)
    times_s: tuple[float, ...] = field(repr=False)
    every_echo: bool = field(repr=False)
    sample: Sample = field(repr=False)
    errors: PulseErrors = field(repr=False)
    instrument: Instrument = field(repr=False)
    rotor_rate: float | None = field(repr=False)
    _settings: dict[str, Any] = field(compare=False)
    playback: Playback | None = field(default=None, repr=False)

    @property
    def sequence(self) -> PulseSequence:
        """The pulse sequence."""
        return self.design.sequence

    @property
    def cycle(self) -> Cycle:
        """The phase cycle."""
        return self.design.cycle

    @property
    def settings(self) -> dict[str, Any]:
        """A copy of the tables as they were written: text with units, or numbers in SI units."""
        return copy.deepcopy(self._settings)

    @property
    def is_spectrum(self) -> bool:
        """Whether the sweep senses a signal and measures no decay.

        ``[sweep] spectrum`` says so. Without that key, an AC field or a nucleus does.
        """
        stated = self._settings["sweep"].get("spectrum")
        return bool(self.sample.ac_field or self.sample.nuclei) if stated is None else stated

    @property
    def members(self) -> tuple["Experiment", ...]:
        """This experiment alone, as a series of one."""
        return (self,)

    def replace(self, **tables: Mapping[str, Any]) -> "Experiment":
        """A copy with some keys changed, written as in the file. None removes a key.

        Times and frequencies are text with a unit, or numbers in SI units. A new cycle ``kind``
        drops the old cycle's options, and a new swept key the old one. For a series, give
        ``load_experiment`` the changed ``settings``.

        Examples:
            >>> pc.load_preset("ion").replace(sample={"t2": 1e-3}).sample.t2
            0.001
        """
        tables = plain_settings(tables)
        settings = changed_settings(self._settings, tables)
        if isinstance(settings["sequence"].get("pulses"), list):
            raise InputError(
                "a list of pulses makes a series. Change a copy of the experiment's settings, and "
                "give it to load_experiment."
            )
        # A stored or hand-written table must outlive changes that do not concern it.
        own_table = "table" in settings.get("cycle", {})
        rebuild = {"cycle"} if own_table else {"cycle", "sequence", "instrument"}
        kept = None if tables.keys() & rebuild else self.cycle
        changed = build_experiment(settings, cycle=kept)
        if self.playback and tables.keys() <= {"sample", "errors"}:
            return replace(changed, times_s=self.times_s, playback=self.playback)
        return changed

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write an experiment file, with units. A table of your own is written beside it."""
        settings, target = self.settings, check_target(path, overwrite=overwrite)
        if "table" in settings.get("cycle", {}):
            table = self.design.save(target.with_suffix(".cycle.csv"), overwrite=overwrite)
            settings["cycle"]["table"] = table.name
        return save_settings(settings, target, overwrite=overwrite)

    def timelines(self) -> tuple[Timeline, ...]:
        """The pulses of each sweep point."""
        if self.playback:
            return self.playback.timelines
        return tuple(self.sequence.timeline(time) for time in self.times_s)

    def trace_weights(self) -> Complexes:
        """A factor for each stored trace, such that their weighted sum is the cycled signal."""
        if self.playback and self.playback.receiver_applied:
            weight = 1 / (self.cycle.rows * self.sequence.ideal_phasor())
            return np.full(len(self.playback.traces), weight)
        weights = self.design.weights()
        return weights[[rows[0] for rows in self.playback.traces]] if self.playback else weights

    def to_record(self) -> dict[str, Any]:
        """The settings and the cycle itself as JSON values, to embed in the files we write."""
        played = {"played": self.playback.to_record(self.times_s)} if self.playback else {}
        return {"settings": self.settings, "cycle": self.cycle.to_record(), **played}


def experiment_from_record(record: Any) -> Experiment:
    """The inverse of :meth:`Experiment.to_record`. The stored cycle is used, not its name."""
    if not (isinstance(record, Mapping) and isinstance(record.get("settings"), Mapping)):
        raise InputError("the stored experiment is damaged. Write the file again.")
    planned = build_experiment(record["settings"], cycle=cycle_from_record(record.get("cycle", {})))
    if "played" not in record:
        return planned
    try:
        played, times = playback_from_record(record["played"], planned.design, len(planned.times_s))
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        problem = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"the manifest is damaged ({problem}). Export again.") from None
    return replace(planned, times_s=times, playback=played)


def build_experiment(
    tables: Mapping[str, Any], *, cycle: Cycle | None = None, folder: Path = Path()
) -> Experiment:
    """Validate ``tables``. ``cycle`` overrides ``[cycle]``; paths are relative to ``folder``."""
    settings = plain_settings(tables)
    check_version(settings.get("version", 1), supported=FORMAT_VERSION, what="the experiment")
    _refuse_misplaced_keys(settings)
    try:
        document = _Document.model_validate(settings)
    except ValidationError as error:
        raise _explain(error) from None
    sequence = document.sequence.build()
    times = document.sweep.times(sequence, document.sequence.rotor_rate)
    sequence.timeline(min(times))
    return Experiment(
        Design(sequence, cycle or _build_cycle(document, sequence, folder)),
        times,
        document.sweep.every_echo,
        document.sample,
        document.errors,
        document.instrument,
        document.sequence.rotor_rate,
        settings,
    )


def _refuse_misplaced_keys(settings: dict[str, Any]) -> None:
    """A forgotten heading leaves its keys in the table above, or in none."""
    known = {
        name: table.annotation.model_fields
        for name, table in _Document.model_fields.items()
        if isinstance(table.annotation, type) and issubclass(table.annotation, Section)
    }
    strays = [key for key in settings if key not in _Document.model_fields]
    for name, keys in known.items():
        if isinstance(table := settings.get(name), dict):
            strays += [key for key in table if key not in keys]
    for key in strays:
        if homes := [f"[{name}]" for name, keys in known.items() if key in keys]:
            raise InputError(f"{key} is out of place. Put it under {' or '.join(homes)}.")


def _build_cycle(document: _Document, sequence: PulseSequence, folder: Path) -> Cycle:
    section = document.cycle
    if section.table is not None:
        if section.model_fields_set != {"table"}:
            raise InputError("[cycle] takes a table or a kind, not both. Keep only one.")
        from phasecycle.cycles.table_file import read_cycle_table

        mark_input(folder / section.table)
        return read_cycle_table(folder / section.table, sequence)
    steps = section.phase_steps or document.instrument.phase_steps
    return make_cycle(
        section.kind, sequence, rows=section.rows, phase_steps=steps, seed=section.seed
    )


def _explain(error: ValidationError) -> InputError:
    first = error.errors()[0]
    table, *keys = [part for part in first["loc"] if isinstance(part, str)] or [""]
    place = " ".join([f"[{table}]", *keys[:1], *(key for key in keys[1:] if key != "values")])
    if first["type"] == "missing":
        return InputError(f"{place} is missing. Add it; {verb('init')} writes an example.")
    if first["type"] == "model_type":
        return InputError(f"{place} must be a table of keys; {verb('init')} writes an example.")
    if first["type"] == "value_error":
        problem = str(first["ctx"]["error"])
    elif first["type"] == "too_short":
        problem = "the list is empty. Give at least one value."
    elif first["type"] == "too_long":
        problem = f"the list is too long. Give at most {first['ctx']['max_length']} values."
    elif first["type"] == "tuple_type":
        problem = f"a list in square brackets is needed, not {first['input']!r:.60}."
    elif first["type"].startswith(("int_", "float_")):
        kind = "whole" if first["type"].startswith("int_") else "plain"
        problem = f"a {kind} number is needed, not {first['input']!r:.60}."
    else:
        problem = f"{first['msg'].replace('Input', 'the value')}, not {first['input']!r:.60}."
    return InputError(f"{place}: {problem}" if table else problem)
