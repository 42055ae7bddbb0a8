"""``phasecycle calibrate``."""

from pathlib import Path
from typing import Annotated

import typer

from phasecycle.cli import console
from phasecycle.errors import InputError


def command(
    nutation: Annotated[
        Path | None, typer.Option(help="The signal against the length of one pulse.")
    ] = None,
    line: Annotated[Path | None, typer.Option(help="A field sweep, a spectrum or an FID.")] = None,
    train: Annotated[Path | None, typer.Option(help="Every echo of a CPMG train.")] = None,
    rows: Annotated[Path | None, typer.Option(help="The un-summed rows of a cycle.")] = None,
    g: Annotated[float | None, typer.Option("--g", help="The g-value of a field sweep.")] = None,
    carrier: Annotated[
        str | None, typer.Option(help='The field or frequency of the pulses, as in "3480 G".')
    ] = None,
    time_unit: Annotated[
        str | None, typer.Option(help="The unit of the pulse lengths, if the file has none.")
    ] = None,
    experiment: Annotated[
        Path | None, typer.Option(help="The experiment to calibrate, which also describes --rows.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Write the calibrated experiment.")] = None,
    plot: console.Plot = None,
    report: console.Report = None,
    force: console.Force = False,
    json: console.Json = False,
) -> None:
    """Measure the π length, the spread of drive and the line from your own traces."""
    from phasecycle.calibration.run import calibrate

    if out and not experiment:
        raise InputError(
            "--out writes a calibrated copy of an experiment. Name it with --experiment."
        )
    inputs = [nutation, line, train, rows, experiment]
    outputs = console.Outputs(inputs=inputs, plot=plot, report=report, others=[out], force=force)
    result = calibrate(
        nutation=nutation,
        line=line,
        train=train,
        rows=rows,
        experiment=experiment,
        g=g,
        carrier=carrier,
        time_unit=time_unit,
    )
    if out and result.experiment:
        result.experiment.save(out, overwrite=force)
    outputs.deliver(
        result, json=json, text=lambda r: "\n".join([str(r), *(f"note: {n}" for n in r.notes)])
    )
