"""``phasecycle inspect``."""

from pathlib import Path
from typing import Annotated

import typer

from phasecycle.cli import console

Columns = Annotated[
    str | None,
    typer.Option(help="Headings for a table (time_us,real,imag), or names for the axes."),
]


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A data file or folder.")],
    columns: Columns = None,
    plot: console.Plot = None,
    force: console.Force = False,
    json: console.Json = False,
) -> None:
    """Show what a data file holds: its axes, and its first and last values as stored."""
    from phasecycle.readers.registry import read
    from phasecycle.report.measurement_text import describe

    outputs = console.Outputs(inputs=[file], plot=plot, force=force)
    found = read(file, columns=columns)
    outputs.deliver(found, json=json, text=lambda data: describe(data, file.name or str(file)))
