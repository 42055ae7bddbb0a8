"""``phasecycle demo``."""

from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from phasecycle.cli import console

_FOLDER = "phasecycle-demo"


def command(
    out: Annotated[
        Path | None, typer.Option(help=f"The folder to write. Default: a new {_FOLDER}.")
    ] = None,
    force: console.Force = False,
    json: console.Json = False,
) -> None:
    """Run the main job on a shipped example, under four cycles side by side."""
    from phasecycle.example import demo

    folders = (Path(_FOLDER if n == 1 else f"{_FOLDER}-{n}") for n in count(1))
    out = out or next(folder for folder in folders if force or not folder.exists())
    with console.progress("demo") as progress:
        result = demo(out, overwrite=force, progress=progress)
    closing = f"See decays.png and audit.html in {out}, where plan.toml plays this plan."
    console.Outputs().deliver(result, json=json, text=lambda shown: f"{shown}\n{closing}")
