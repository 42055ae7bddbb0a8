"""``phasecycle sense``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from phasecycle.cli import console
from phasecycle.cli.lists import whole_numbers


def _text(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def command(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="EXPERIMENT | FILE...",
            help="An experiment with ac_field or nuclei to simulate, or measured spectra.",
        ),
    ],
    field: Annotated[str | None, _text("B", "The static field: 403.7G or 40mT.")] = None,
    nuclei: Annotated[str | None, _text("LIST", "Look for these only: 1H,13C.")] = None,
    cycles: Annotated[
        str | None, _text("LIST", "Experiment: the cycles to compare with two-step.")
    ] = None,
    experiment: Annotated[
        Path | None, _text("FILE", "Data: the experiment or manifest of what ran.")
    ] = None,
    sequence: Annotated[str | None, _text("NAME", "Data: what ran, as xy8 or xy8-16.")] = None,
    pulses: Annotated[
        str | None, _text("M", "Data: the number of π pulses, or one for each file: 8,16.")
    ] = None,
    cycle: Annotated[
        str | None, _text("NAME", "Data: the cycle that ran.  [default: two-step]")
    ] = None,
    axis: Annotated[
        str | None,
        _text("spacing|tau|total", "Data: what the stored times are. τ is half a spacing."),
    ] = None,
    time_unit: Annotated[
        str | None, _text("UNIT", "Data: the unit of an axis without one.")
    ] = None,
    columns: Annotated[
        str | None, _text("NAMES", "Data: headings for a table, as tau_us,signal,reference.")
    ] = None,
    direction: Annotated[
        str | None, _text("down|up", "Data: which way a dip goes. Default: told from the data.")
    ] = None,
    plot: console.Plot = None,
    report: console.Report = None,
    force: console.Force = False,
    json: console.Json = False,
) -> None:
    """Tell true dips from spurious ones, in a planned or a measured spectrum."""
    from phasecycle.report.sensing_text import summary
    from phasecycle.spectroscopy.sensing.run import sense

    outputs = console.Outputs(inputs=[*files, experiment], plot=plot, report=report, force=force)
    with console.progress("simulating") as progress:
        result = sense(
            files,
            field=field,
            nuclei=nuclei,
            cycles=cycles,
            experiment=experiment,
            sequence=sequence,
            pulses=whole_numbers(pulses, "--pulses"),
            cycle=cycle,
            axis=axis,
            time_unit=time_unit,
            columns=columns,
            direction=direction,
            progress=progress,
        )
    outputs.deliver(result, json=json, text=summary)
