"""``phasecycle design``."""

from pathlib import Path
from typing import Annotated

import typer

from phasecycle.cli import console
from phasecycle.cli import sequence_options as named
from phasecycle.cli.lists import for_each
from phasecycle.cycles.design import summary_record
from phasecycle.report.design_text import phase_table


def command(
    sequence: named.SequenceName,
    pulses: named.Pulses = None,
    cycle: named.CycleName = None,
    pulse: named.PulseName = None,
    rows: named.RowCount = None,
    phase_steps: named.PhaseSteps = None,
    seed: named.Seed = None,
    positions: named.Positions = None,
    phases: named.Phases = None,
    degrees: Annotated[bool, typer.Option("--degrees", help="Print degrees, not +x/-y.")] = False,
    summary: Annotated[bool, typer.Option("--summary", help="Size it; list no rows.")] = False,
    out: Annotated[Path | None, typer.Option(help="Write the table to .csv or .json.")] = None,
    plot: console.Plot = None,
    force: console.Force = False,
    json: console.Json = False,
) -> None:
    """Print the phase table of a sequence under a cycle.

    A series gets a table for each m, and each of its files has -m2, -m4, ... added to its name.
    """
    designs = named.Named(
        sequence, pulses, cycle, pulse, rows, phase_steps, seed, positions, phases
    ).designs()
    counts = [design.sequence.pulses for design in designs]
    tables, plots = for_each(out, counts), for_each(plot, counts)
    outputs = [
        console.Outputs(plot=figure, others=[table], force=force)
        for table, figure in zip(tables, plots, strict=True)
    ]
    for design, table, output in zip(designs, tables, outputs, strict=True):
        if table:
            design.save(table, overwrite=force)
        if not json:
            console.say(str(design) if summary or out else phase_table(design, degrees=degrees))
        output.finish(design)
    if json:
        console.say_series(
            [summary_record(each) if summary else each.to_dict() for each in designs]
        )
