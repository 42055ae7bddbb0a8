"""``phasecycle check``."""

from typing import Annotated

import typer

from phasecycle.cli import console
from phasecycle.cli import sequence_options as named


def command(
    sequence: Annotated[
        str | None, typer.Argument(metavar="SEQUENCE", help=named.SEQUENCE_HELP)
    ] = None,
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
    json: console.Json = False,
) -> None:
    """Count the pathways that a cycle, or your own table, lets through."""
    from phasecycle.pathways.checking import check_subject
    from phasecycle.report.pathways_text import check_text

    asked = named.Named(sequence, pulses, cycle, pulse, rows, phase_steps, seed, positions, phases)
    with console.progress("counting") as progress:
        results = [check_subject(each, progress) for each in asked.subjects(table, notation)]
    console.warn(warning for result in results for warning in result.warnings)
    if json:
        console.say_series([result.to_dict() for result in results])
    else:
        console.say("\n\n".join(check_text(result, table) for result in results))
