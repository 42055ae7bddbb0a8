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

    console.protect_inputs([file], report)
    console.check_outputs(plot, report, force=force)
    console.check_plot(plot)
    columns = None if by is None else [] if by.lower() == "none" else by.split(",")
    result = scaling(file, gain=gain, by=columns, time_unit=time_unit)
    if plot or report:
        from phasecycle.report.figures import save_figure
        from phasecycle.report.scaling import scaling_figure, write_scaling_report

        if plot:
            save_figure(scaling_figure(result), plot, overwrite=force)
        if report:
            write_scaling_report(result, report, overwrite=force)
    if json:
        console.say_json(result.to_dict())
    else:
        console.say_table(*scaling_table(result))
        console.say(scaling_remark(result))
    console.warn(result.warnings)
    console.wrote(plot, report)
