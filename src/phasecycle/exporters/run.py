"""``export``: write the programs for a target, with their manifest and instructions."""

import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

from phasecycle.errors import InputError
from phasecycle.experiment import manifest
from phasecycle.experiment.loading import MAX_FILE_BYTES, ExperimentLike, load_experiment
from phasecycle.experiment.model import Experiment
from phasecycle.experiment.playback import Playback
from phasecycle.experiment.series import ExperimentSeries
from phasecycle.exporters import targets
from phasecycle.exporters.folder import write_folder
from phasecycle.exporters.job import ExportJob, ProgramSet, as_text, check_text
from phasecycle.exporters.results import Export
from phasecycle.files import PathLike, guarding_inputs, to_json
from phasecycle.messages import CodedWarning
from phasecycle.pathways.checking import table_warnings
from phasecycle.sequences import Train
from phasecycle.units import exact_quantity, format_time

INSTRUCTIONS_FILE = "INSTRUCTIONS.txt"


def export(
    experiment: ExperimentLike,
    *,
    to: str,
    out: PathLike,
    name: str | None = None,
    comment: str = "",
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Export:
    """Write programs that an instrument can run. No instrument has run them yet.

    Args:
        experiment: An experiment or a series, as a file, a dict or a loaded one. Its
            ``[instrument]`` table states the hardware's limits.
        to: table, pulsespel, topspin, qasm3, cqasm, pulseq, qudi or laboneq.
        out: The folder to write into. It is made if need be.
        name: The stem of the file names. The default is the sequence and m, as in ``cpmg_32``.
            Each member of a series adds its m, as in ``cpmg_m32``.
        comment: Text for the head of each program.
        overwrite: Replace an earlier export in that folder.
        progress: Called with the fraction of the files that is written.

    Returns:
        The files, the experiment as it is played, and what it takes to run, in seconds.

    Examples:
        >>> tables = {
        ...     "sequence": {"kind": "cpmg", "pulses": [2, 4], "pi_length": 32e-9},
        ...     "sweep": {"tau": np.linspace(300e-9, 900e-9, 4)},
        ... }
        >>> result = pc.export(tables, to="pulsespel", out="programs")
        >>> result.programs, result.manifest.name
        (2, 'manifest.json')
    """
    target = targets.target_name(to)
    check_text(name, comment)
    with guarding_inputs():
        loaded = load_experiment(experiment)
        built = list(_build(loaded, target, name, comment))
        programs = {file: text for _, member in built for file, text in member.files.items()}
        programs |= targets.TARGETS[target].shared_files(built)
        names = [*programs, INSTRUCTIONS_FILE, manifest.FILE_NAME]
        result = _result(loaded, built, tuple(Path(out) / file for file in names))
        shared = {"target": target, "comment": comment, "warnings": result.warnings, "files": names}
        details = [_details(job, member) for job, member in built]
        record = _manifest_text(manifest.manifest_record(result.experiment, shared, details))
        programs[INSTRUCTIONS_FILE] = lambda: _instructions_text(built, result)
        programs[manifest.FILE_NAME] = lambda: record
        write_folder(Path(out), programs, overwrite=overwrite, progress=progress)
    return result


def _build(
    loaded: Experiment | ExperimentSeries, target: str, name: str | None, comment: str
) -> Iterator[tuple[ExportJob, ProgramSet]]:
    if isinstance(loaded, Experiment):
        sequence = loaded.sequence
        default = (
            f"{_stem(loaded)}_{sequence.pulses}" if isinstance(sequence, Train) else "recovery"
        )
        job = ExportJob(loaded, target, name or default, comment)
        yield job, targets.build(job)
        return
    if name and re.search(r"(?i)(?:^|_)m\d+(?:_|$)", name):
        raise InputError(
            f"the name {name!r} looks as if it stated m, which a series adds to it for each "
            "member. Choose another name."
        )
    for member in loaded.members:
        m = member.sequence.pulses
        job = ExportJob(member, target, f"{name or _stem(member)}_m{m}", comment)
        try:
            yield job, targets.build(job)
        except InputError as error:
            raise InputError(f"at m = {m}: {error}") from None


def _stem(experiment: Experiment) -> str:
    return re.sub(r"\W", "_", experiment.sequence.kind)


def _result(
    loaded: Experiment | ExperimentSeries, built: targets.Built, files: tuple[Path, ...]
) -> Export:
    members = tuple(_as_played(job.experiment, member) for job, member in built)
    loads = [member.workload for _, member in built]
    duty_cycles = [load.duty_cycle for load in loads if load.duty_cycle is not None]
    waveforms = [load.waveform_s for load in loads if load.waveform_s is not None]
    return Export(
        target=built[0][0].target,
        files=files,
        experiment=members[0]
        if isinstance(loaded, Experiment)
        else replace(loaded, members=members),
        requested_times_s=tuple(time for _, member in built for time in member.layout.requested_s),
        programs=sum(load.programs for load in loads),
        shots=sum(load.shots for load in loads),
        duration_s=sum(load.duration_s for load in loads),
        duty_cycle=max(duty_cycles, default=None),
        waveform_s=max(waveforms, default=None),
        instructions=(*_merged_steps(built), *_last_steps(loaded)),
        warnings=_merged_warnings(built),
    )


def _as_played(experiment: Experiment, programs: ProgramSet) -> Experiment:
    """The experiment with the times, the traces and the window that the programs have."""
    layout, window = programs.layout, programs.window_s
    if window is not None and window != experiment.instrument.window:
        settings = experiment.settings
        stated = exact_quantity(window, "s") if window else 0
        settings["instrument"] = settings.get("instrument", {}) | {"window": stated}
        instrument = experiment.instrument.model_copy(update={"window": window})
        experiment = replace(experiment, instrument=instrument, _settings=settings)
    playback = Playback(
        layout.timelines(), programs.traces, programs.receiver_applied, programs.acquisition_start_s
    )
    return replace(experiment, times_s=layout.times_s, playback=playback)


def _details(job: ExportJob, programs: ProgramSet) -> dict[str, Any]:
    layout = programs.layout
    own = {"name": job.name, "raster_s": layout.raster_s, "requested_times_s": layout.requested_s}
    return own | dict(programs.details)


def _label(job: ExportJob) -> str:
    return f"m = {job.sequence.pulses}"


def _merged_steps(built: targets.Built) -> Iterator[str]:
    """A step that every member has is given once."""
    for steps in zip_longest(*(member.instructions for _, member in built)):
        if len(set(steps)) == 1:
            yield steps[0]
        else:
            pairs = zip(built, steps, strict=True)
            yield from (f"For {_label(job)}: {step}" for (job, _), step in pairs if step)


def _last_steps(loaded: Experiment | ExperimentSeries) -> Iterator[str]:
    first = loaded.members[0]
    if first.sample.ac_field:
        fixed = first.sample.ac_field.phase is not None
        locked = " Its phase is fixed, so trigger each shot from it." if fixed else ""
        yield f"The programs play only the pulses: apply the ac_field yourself.{locked}"
    if isinstance(loaded, ExperimentSeries):
        yield (
            "Put the results of the whole series into one folder DATA. The name of each file, or "
            f"of its subfolder, must give its m as the programs do: m{first.sequence.pulses}."
        )
    action = "Read the spectrum" if first.is_spectrum else "Fit it"
    yield f"{action} with `phasecycle analyze DATA --experiment {manifest.FILE_NAME}`."


def _warnings(job: ExportJob, programs: ProgramSet) -> Iterator[CodedWarning]:
    yield from (*table_warnings(job.experiment.design), *programs.layout.warnings)
    yield from programs.warnings
    if job.instrument.window and programs.window_s == 0:
        yield CodedWarning(
            "window-unused",
            f"{job.target} reads the echo at its peak, so the window of "
            f"{format_time(job.instrument.window)} is not used, and the manifest states none.",
        )


def _merged_warnings(built: targets.Built) -> tuple[CodedWarning, ...]:
    """A warning that only some members have says which."""
    found = [list(_warnings(job, member)) for job, member in built]
    labelled = (
        warning if all(warning in others for others in found) else warning.about(_label(job))
        for (job, _), own in zip(built, found, strict=True)
        for warning in own
    )
    return tuple(dict.fromkeys(labelled))


def _instructions_text(built: targets.Built, result: Export) -> str:
    headers = dict.fromkeys(line.strip() for job, _ in built for line in job.header(""))
    paragraphs: Sequence[str] = [
        str(result).splitlines()[-1],
        *(f"{number}. {step}" for number, step in enumerate(result.instructions, start=1)),
        *(f"Warning: {warning}" for warning in result.warnings),
    ]
    wrapped = (
        textwrap.fill(text, 90, subsequent_indent="   ", break_on_hyphens=False)
        for text in paragraphs
    )
    return as_text([*headers, "", *wrapped])


def _manifest_text(record: dict[str, Any]) -> str:
    lines = (f" {to_json(key)}: {to_json(value)}" for key, value in record.items())
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    if len(text) > MAX_FILE_BYTES:
        raise InputError(
            f"the manifest would be over {MAX_FILE_BYTES // 2**20} MiB, too large to read back. "
            "Use fewer sweep points or rows."
        )
    return text
