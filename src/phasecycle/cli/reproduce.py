"""``phasecycle reproduce``."""

from pathlib import Path
from typing import Annotated

import typer

from phasecycle.cli import console


def command(
    out: Annotated[Path, typer.Option(help="The folder for the page and its figures.")],
    force: console.Force = False,
    json: console.Json = False,
) -> None:
    """Check the results of Ni et al., arXiv:2511.12227, claim by claim."""
    from phasecycle.report.reproduction import claims_text
    from phasecycle.reproduction.run import reproduce

    outputs = console.Outputs(others=[out / "index.html"], force=force)
    with console.progress("reproduce") as progress:
        result = reproduce(out, overwrite=force, progress=progress)
    outputs.deliver(
        result, json=json, text=lambda r: claims_text((c.cells() for c in r.claims), r.summary)
    )
