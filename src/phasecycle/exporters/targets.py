"""The targets by name."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from phasecycle.errors import choose
from phasecycle.exporters import cqasm, laboneq, limits, pulseq, pulsespel, qasm3, qudi, table
from phasecycle.exporters.job import ExportJob, ProgramSet
from phasecycle.exporters.topspin import sweep, train

Built = Sequence[tuple[ExportJob, ProgramSet]]


@dataclass(frozen=True)
class Target:
    """A format.

    Attributes:
        build: The programs of one experiment.
        shared_files: The files that serve every member of a series at once.
    """

    build: Callable[[ExportJob], ProgramSet]
    shared_files: Callable[[Built], Mapping[str, Callable[[], str]]] = lambda built: {}


def _topspin(job: ExportJob) -> ProgramSet:
    return (train if job.experiment.every_echo else sweep).build(job)


TARGETS = {
    "table": Target(table.build),
    "pulsespel": Target(pulsespel.build, pulsespel.runner),
    "topspin": Target(_topspin),
    "qasm3": Target(qasm3.build),
    "cqasm": Target(cqasm.build),
    "pulseq": Target(pulseq.build),
    "qudi": Target(qudi.build),
    "laboneq": Target(laboneq.build),
}


def target_name(typed: str) -> str:
    """The registered name that ``typed`` stands for."""
    return choose("target", typed, TARGETS, {"openqasm": "qasm3", "qasm": "qasm3", "csv": "table"})


def build(job: ExportJob) -> ProgramSet:
    """The programs of one experiment, whose files are not yet rendered."""
    limits.check_rows(job)
    return TARGETS[job.target].build(job)
