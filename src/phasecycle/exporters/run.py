"""``export``: write the programs for a target, with their manifest and instructions."""

import textwrap
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from phasecycle.errors import InputError, choose
from phasecycle.experiment import manifest
from phasecycle.experiment.loading import MAX_FILE_BYTES, ExperimentLike, load_experiment
from phasecycle.experiment.model import Experiment
from phasecycle.experiment.playback import Playback
from phasecycle.experiment.series import ExperimentSeries
from phasecycle.exporters import cqasm, limits, pulseq, pulsespel, qasm3, qudi, table, topspin
from phasecycle.exporters.folder import write_folder
from phasecycle.exporters.job import Job, Program, as_text
from phasecycle.files import PathLike, to_json
from phasecycle.pathways.checking import table_warnings

TARGETS: dict[str, Callable[[Job], Program]] = {
    "table": table.build,
    "pulsespel": pulsespel.build,
    "topspin": topspin.build,
    "qasm3": qasm3.build,
    "cqasm": cqasm.build,
    "pulseq": pulseq.build,
    "qudi": qudi.build,
}
INSTRUCTIONS_FILE = "INSTRUCTIONS.txt"


@dataclass(frozen=True)
class Export:
    """What an export wrote.

    Attributes:
        target: The format.
        files: Every file, the instructions and the manifest last.
        experiment: The experiment as it is played, which is what the manifest holds.
        requested_times_s: The sweep before it was rounded onto the raster.
        instructions: How to run the programs and analyse the result, step by step.
        warnings: What was rounded, and what to check on the instrument.
    """

    target: str
    files: tuple[Path, ...] = field(repr=False)
    experiment: Experiment = field(repr=False)
    requested_times_s: tuple[float, ...] = field(repr=False)
    instructions: tuple[str, ...] = field(repr=False)
    warnings: tuple[str, ...]

    @property
    def manifest(self) -> Path:
        """The manifest, which every verb takes in place of the experiment file."""
        return self.files[-1]

    @property
    def times_s(self) -> tuple[float, ...]:
        """The sweep as it is played."""
        return self.experiment.times_s

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        return {
            "target": self.target,
            "files": [str(path) for path in self.files],
            "manifest": str(self.manifest),
            "rows": self.experiment.cycle.rows,
            "times_s": list(self.times_s),
            "requested_times_s": list(self.requested_times_s),
            "instructions": list(self.instructions),
            "warnings": list(self.warnings),
        }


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
        experiment: The experiment. Its ``[instrument]`` table states the hardware's limits.
        to: table, pulsespel, topspin, qasm3, cqasm, pulseq or qudi.
        out: The folder to write into. It is made if need be.
        name: The stem of the file names. The default is the sequence and m, as in ``cpmg_32``.
        comment: Text for the head of each program.
        overwrite: Replace an earlier export in that folder.
        progress: Called with the fraction of the files that is written.
    """
    target = choose("target", to, TARGETS, {"openqasm": "qasm3", "qasm": "qasm3", "csv": "table"})
    loaded = load_experiment(experiment)
    series = isinstance(loaded, ExperimentSeries)
    members, details, programs, warnings = [], [], {}, ()
    for member in loaded.members:
        sequence = member.sequence
        default = "recovery" if sequence.is_recovery else f"{sequence.kind}_{sequence.pulses}"
        own = default if name is None else name
        job = Job(
            member,
            target,
            f"{name or sequence.kind}_m{sequence.pulses}" if series else own,
            comment,
        )
        limits.check_rows(job)
        program = TARGETS[target](job)
        layout = program.layout
        playback = Playback(layout.timelines(), program.traces, program.receiver_applied)
        members.append(replace(member, times_s=layout.times_s, playback=playback))
        warnings += (*table_warnings(member.design), *layout.warnings, *program.warnings)
        details.append(
            {
                "name": job.name,
                "raster_s": layout.raster_s,
                "requested_times_s": layout.requested_s,
                **program.details,
            }
        )
        programs |= program.files
    played = replace(loaded, members=tuple(members)) if series else members[0]
    analyse = f"Fit it with `phasecycle analyze DATA --experiment {manifest.FILE_NAME}`."
    steps = (*program.instructions, analyse)
    names = [*programs, INSTRUCTIONS_FILE, manifest.FILE_NAME]
    shared = {"target": target, "comment": comment, "warnings": warnings, "files": names}
    manifest_text = _manifest_text(manifest.manifest_record(played, shared, details))
    files = {
        **programs,
        INSTRUCTIONS_FILE: lambda: _instructions(job, steps, warnings),
        manifest.FILE_NAME: lambda: manifest_text,
    }
    write_folder(Path(out), files, overwrite=overwrite, progress=progress)
    paths = tuple(Path(out) / name for name in names)
    return Export(target, paths, played, layout.requested_s, steps, warnings)


def _instructions(job: Job, steps: tuple[str, ...], warnings: tuple[str, ...]) -> str:
    paragraphs = [f"{number}. {step}" for number, step in enumerate(steps, start=1)]
    paragraphs += [f"Warning: {warning}" for warning in warnings]
    wrapped = (textwrap.fill(text, 90, subsequent_indent="   ") for text in paragraphs)
    return as_text([*(line.strip() for line in job.header("")), "", *wrapped])


def _manifest_text(record: dict[str, Any]) -> str:
    lines = (f" {to_json(key)}: {to_json(value)}" for key, value in record.items())
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    if len(text) > MAX_FILE_BYTES:
        raise InputError(
            f"the manifest would be over {MAX_FILE_BYTES // 2**20} MiB, too large to read back. "
            "Use fewer sweep points or rows."
        )
    return text
