"""``phasecycle scaling``."""

from pathlib import Path
from typing import Annotated

import typer

from phasecycle.cli import console


def command(
    file: Annotated[
        list[Path],
        typer.Argument(
            help="Tables with the columns pulses and t2_us, or what analyze --out wrote."
        ),
    ],
    gain: Annotated[float, typer.Option(help="Find the pulses that give this factor in T2.")] = 10,
    by: Annotated[
        str | None,
        typer.Option(help="The columns that tell series apart, or none. Default: all the others."),
    ] = None,
    time_unit: Annotated[
        str | None, typer.Option(help="The unit of T2, if its heading has none.")
    ] = None,
    plot: console.Plot = None,
    report: console.Report = None,
    force: console.Force = False,
    json: console.Json = False,
) -> None:
    """Fit T2 ∝ m^γ to each series of a table."""
    from phasecycle.fitting.scaling import scaling
    from phasecycle.report.scaling_text import scaling_text

    outputs = console.Outputs(inputs=file, plot=plot, report=report, force=force)
    columns = None if by is None else [] if by.lower() == "none" else by.split(",")
    result = scaling(file, gain=gain, by=columns, time_unit=time_unit)
    outputs.deliver(result, json=json, text=scaling_text)
