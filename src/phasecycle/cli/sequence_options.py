"""The arguments that name a sequence and a cycle, for design, check and pathways."""

import re
from pathlib import Path
from typing import Annotated

import typer

from phasecycle.cycles.design import Design, design
from phasecycle.errors import InputError

SEQUENCE_HELP = (
    "hahn, cp, cpmg, xy4, xy8, xy16, udd, custom, inversion-recovery, or an experiment file."
)
SequenceName = Annotated[str, typer.Argument(metavar="SEQUENCE", help=SEQUENCE_HELP)]
Pulses = Annotated[int | None, typer.Argument(metavar="PULSES", help="m, the inversion pulses.")]
CycleName = Annotated[
    str | None,
    typer.Option(
        "--cycle",
        help="none, two-step, complete, hadamard (the default), hadamard-tuned or cogwheel; also "
        "complete-inversions, hadamard-plain, hadamard-stacked and four-step.",
    ),
]
RowCount = Annotated[
    int | None, typer.Option("--rows", help="The row count of a cogwheel or hadamard-tuned.")
]
PhaseSteps = Annotated[
    int | None, typer.Option(help="Phases per turn that the hardware has: 4, 56, 360, ...")
]
Positions = Annotated[
    str | None, typer.Option(help="For custom: pulse centres as fractions of t, as in 0.2,0.7.")
]
Phases = Annotated[str | None, typer.Option(help="For custom: own phases in degrees: 90,90.")]
TableFile = Annotated[
    Path | None, typer.Option("--table", help="Your own phase table, in place of --cycle.")
]
Notation = Annotated[
    str | None,
    typer.Option(help="If the table leaves it open: degrees, radians, quadrants, signs or bits."),
]


def named_design(
    sequence: str,
    pulses: int | None,
    cycle: str | None,
    rows: int | None,
    phase_steps: int | None,
    positions: str | None,
    phases: str | None,
    table: Path | None = None,
    notation: str | None = None,
) -> Design:
    """The design that the arguments name. With a table, only its sequence matters."""
    if table and (cycle, rows, phase_steps) != (None, None, None):
        raise InputError("--table is the whole cycle. Leave out --cycle, --rows and --phase-steps.")
    if suffix := Path(sequence).suffix.lower():
        if suffix in (".csv", ".tsv", ".xlsx"):
            raise InputError(f"{sequence} looks like a phase table. Give it to check --table.")
        if any(item is not None for item in (pulses, cycle, rows, phase_steps, positions, phases)):
            raise InputError(f"{sequence} sets the sequence and the cycle. Change them there.")
        from phasecycle.experiment.loading import load_single

        return load_single(sequence).design
    if table and pulses is None and positions is None:
        from phasecycle.cycles.table_file import read_phase_table

        pulses = read_phase_table(table, notation=notation).pulses
    return design(
        sequence,
        pulses,
        cycle="none" if table else cycle,
        rows=rows,
        phase_steps=phase_steps,
        positions=numbers(positions, "--positions"),
        phases_deg=numbers(phases, "--phases"),
    )


def numbers(text: str | None, option: str) -> list[float] | None:
    """The numbers in a comma-separated option."""
    if text is None:
        return None
    try:
        return [float(part) for part in re.split(r"[,;\s]+", text.strip())]
    except ValueError:
        raise InputError(f"{option} takes numbers joined by commas, not {text!r}.") from None


def ends(text: str | None, option: str) -> tuple[str | None, str | None]:
    """The two sides of a FROM:TO option. A side that is left out is None."""
    if text is None:
        return None, None
    if text.count(":") != 1:
        raise InputError(f"{option} takes FROM:TO, with one colon, not {text!r}.")
    low, high = (side.strip() or None for side in text.split(":"))
    return low, high
