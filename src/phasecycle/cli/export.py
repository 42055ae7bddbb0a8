"""``phasecycle export``."""

from pathlib import Path
from typing import Annotated

import typer

from phasecycle.cli import console


def command(
    experiment: console.ExperimentFile,
    to: Annotated[
        str,
        typer.Option(
            metavar="TARGET",
            help="table, pulsespel, topspin, qasm3, cqasm, pulseq, qudi or laboneq.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="The folder to write into.")],
    name: Annotated[str | None, typer.Option(help="The stem of the file names.")] = None,
    comment: Annotated[str, typer.Option(help="Text for the head of each program.")] = "",
    force: console.Force = False,
    json: console.Json = False,
) -> None:
    """Write programs that an instrument can run, and a manifest for the analysis."""
    from phasecycle.exporters.run import export
    from phasecycle.report.export_text import export_text

    outputs = console.Outputs(inputs=[experiment])
    with console.progress("export") as progress:
        result = export(
            experiment,
            to=to,
            out=out,
            name=name,
            comment=comment,
            overwrite=force,
            progress=progress,
        )
    outputs.deliver(result, json=json, text=export_text)
