"""The arguments that name a sequence and a cycle, for design, check and pathways."""

from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from phasecycle.cli.lists import numbers
from phasecycle.cycles.design import Design, design
from phasecycle.errors import InputError
from phasecycle.pulses import PULSES
from phasecycle.sequences import SEQUENCES

if TYPE_CHECKING:
    from phasecycle.pathways.subject import Subject

SEQUENCE_HELP = f"{', '.join(SEQUENCES)}; a spelling such as XY8-4; or an experiment file."
SequenceName = Annotated[str, typer.Argument(metavar="SEQUENCE", help=SEQUENCE_HELP)]
Pulses = Annotated[int | None, typer.Argument(metavar="PULSES", help="m, the inversion pulses.")]
CycleName = Annotated[
    str | None,
    typer.Option(
        "--cycle",
        help="none, two-step, complete, hadamard (the default), hadamard-tuned or cogwheel; also "
        "complete-inversions, hadamard-plain, hadamard-stacked, random and four-step.",
    ),
]
RowCount = Annotated[
    int | None, typer.Option("--rows", help="The row count of cogwheel, hadamard-tuned or random.")
]
PulseName = Annotated[str | None, typer.Option(help=f"The π pulse: {', '.join(PULSES)}.")]
Seed = Annotated[int | None, typer.Option(help="Seeds the random cycle.")]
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


@dataclass(frozen=True)
class Named:
    """The arguments that name a design, or an experiment file in their place."""

    sequence: str | None
    pulses: int | None
    cycle: str | None
    pulse: str | None
    rows: int | None
    phase_steps: int | None
    seed: int | None
    positions: str | None
    phases: str | None

    def designs(self) -> list[Design]:
        """The design that is named, or that of each member of a series."""
        if self.sequence is None:
            raise InputError("name the sequence first, as in: check cpmg 32 --cycle hadamard.")
        if suffix := Path(self.sequence).suffix.lower():
            if suffix in (".csv", ".tsv", ".xlsx"):
                raise InputError(
                    f"{self.sequence} looks like a phase table. Give it to check --table."
                )
            if self._has_options():
                raise InputError(
                    f"{self.sequence} sets the sequence and the cycle. Change them there."
                )
            from phasecycle.experiment.loading import load_experiment

            return [member.design for member in load_experiment(self.sequence).members]
        return [
            design(
                self.sequence,
                self.pulses,
                cycle=self.cycle,
                pulse=self.pulse or "rectangular",
                rows=self.rows,
                phase_steps=self.phase_steps,
                seed=self.seed,
                positions=numbers(self.positions, "--positions"),
                phases_deg=numbers(self.phases, "--phases"),
            )
        ]

    def subjects(self, table: Path | None, notation: str | None) -> "list[Subject]":
        """What to check: the designs, with ``table`` in the place of their cycle."""
        from phasecycle.cycles.table_file import read_phase_table
        from phasecycle.pathways.subject import resolve, tabled

        if self.sequence is None and not self._has_options():
            return [resolve(None, table, notation)]
        if table and (self.cycle, self.rows, self.phase_steps, self.seed) != (None,) * 4:
            raise InputError(
                "--table is the whole cycle. Leave out --cycle, --rows, --phase-steps and --seed."
            )
        sized = self.pulses or self.positions or Path(self.sequence or "").suffix
        if table and not sized:
            written = read_phase_table(table, notation=notation)
            (named,) = replace(self, pulses=written.pulses, cycle="none").designs()
            return [tabled(written, named.sequence)]
        return [resolve(each, table, notation) for each in self.designs()]

    def _has_options(self) -> bool:
        return any(option is not None for option in astuple(self)[1:])
