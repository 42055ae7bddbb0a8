"""``phasecycle scaling``."""

from pathlib import Path
from typing import Annotated

import typer

from phasecycle.cli import console


def command(
    file: Annotated[Path, typer.Argument(help="A table with the columns pulses and t2_us.")],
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
    from phasecycle.report.analysis_text import scaling_remark, scaling_table
    from phasecycle.report.text import text_table

    outputs = console.Outputs(inputs=[file], plot=plot, report=report, force=force)
    columns = None if by is None else [] if by.lower() == "none" else by.split(",")
    result = scaling(file, gain=gain, by=columns, time_unit=time_unit)
    outputs.deliver(
        result, json=json, text=lambda r: f"{text_table(*scaling_table(r))}\n{scaling_remark(r)}"
    )
