"""What ``check`` and ``pathways`` look at: a design, an experiment, or a user's table."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

from phasecycle.cycles.design import Design
from phasecycle.cycles.table_file import PhaseTable, TableLike, read_phase_table
from phasecycle.errors import InputError
from phasecycle.sequences import SEQUENCES, PulseSequence, make_sequence

if TYPE_CHECKING:
    from phasecycle.experiment.loading import ExperimentLike

DesignLike: TypeAlias = "Design | ExperimentLike"


@dataclass(frozen=True)
class Subject:
    """A design, the table it was read from if any, and whether its sequence is really known."""

    design: Design
    table: PhaseTable | None = None
    sequence_known: bool = True


def resolve(design: "DesignLike | None", table: TableLike | None, notation: str | None) -> Subject:
    """``table`` replaces the cycle of ``design``. Alone, it belongs to a train of its length."""
    given = None if design is None else as_design(design)
    if table is None:
        if given is None:
            raise InputError("there is nothing to check. Name a sequence, or a table.")
        if notation is not None:
            raise InputError("a notation describes a table. Name the table, or leave it out.")
        return Subject(given)
    pulses = given.sequence.pulses if given else None
    written = read_phase_table(table, pulses=pulses, notation=notation)
    return tabled(written, given.sequence if given else _stated_sequence(written))


def tabled(written: PhaseTable, known: PulseSequence | None) -> Subject:
    """A table for a sequence or, if none is known, for a train of its length."""
    sequence = known or make_sequence("cp", written.pulses)
    return Subject(Design(sequence, written.cycle(sequence)), written, known is not None)


def as_design(source: DesignLike) -> Design:
    """The design itself, or that of an experiment."""
    if isinstance(source, Design):
        return source
    if isinstance(source, str) and source.lower() in SEQUENCES:
        raise InputError(f"{source!r} is only a name. Pass design({source!r}, pulses, cycle=...).")
    from phasecycle.experiment.loading import load_single

    return load_single(source).design


def _stated_sequence(table: PhaseTable) -> PulseSequence | None:
    try:
        return make_sequence(table.sequence, table.pulses) if table.sequence else None
    except InputError:  # A custom sequence, or columns that have been edited since.
        return None
