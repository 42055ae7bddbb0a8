"""``phasecycle pathways``."""

from typing import Annotated

import typer

from phasecycle.cli import console
from phasecycle.cli import sequence_options as named
from phasecycle.errors import InputError


def command(
    sequence: named.SequenceName,
    pulses: named.Pulses = None,
    cycle: named.CycleName = None,
    table: named.TableFile = None,
    notation: named.Notation = None,
    pulse: named.PulseName = None,
    rows: named.RowCount = None,
    phase_steps: named.PhaseSteps = None,
    seed: named.Seed = None,
    positions: named.Positions = None,
    phases: named.Phases = None,
    flip: Annotated[float, typer.Option(help="Error of every pulse: -0.1 is 10 % short.")] = 0.0,
    show: Annotated[str, typer.Option(help="echoes, overlapping, surviving or all.")] = "echoes",
    window: Annotated[
        float, typer.Option(help="Echoes this near the wanted one overlap it: a fraction of t.")
    ] = 0.0,
    convention: Annotated[str, typer.Option(help="q detects order +1; p detects -1.")] = "q",
    by_row: Annotated[
        bool, typer.Option("--by-row", help="Add each pathway's phase in each row.")
    ] = False,
    plot: console.Plot = None,
    force: console.Force = False,
    json: console.Json = False,
) -> None:
    """List the coherence-transfer pathways of a short sequence."""
    from phasecycle.pathways.listing import list_pathways
    from phasecycle.report.pathways_text import list_text, row_phases_text

    asked = named.Named(sequence, pulses, cycle, pulse, rows, phase_steps, seed, positions, phases)
    subject, *others = asked.subjects(table, notation)
    if others:
        raise InputError(f"{sequence} is a series. Name a sequence and one number of pulses.")
    outputs = console.Outputs(inputs=[table], plot=plot, force=force)
    result = list_pathways(
        subject.design, flip=flip, show=show, window=window, convention=convention
    )
    if json:
        extra = {"row_phases_deg": result.row_phases_deg()} if by_row else {}
        console.say_json(result.to_dict() | extra)
    else:
        console.say(
            "\n\n".join([list_text(result), *([row_phases_text(result)] if by_row else [])])
        )
    outputs.finish(result)
