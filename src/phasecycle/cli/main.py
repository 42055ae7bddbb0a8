"""The ``phasecycle`` command."""

import importlib
import io
import sys
from collections.abc import Iterable
from typing import Annotated

import typer

from phasecycle.errors import InputError
from phasecycle.files import guarding_inputs
from phasecycle.messages import at_the_shell
from phasecycle.version import __version__

# Each verb is a module with a function named command, which imports heavy libraries itself.
VERBS = (
    "demo",
    "init",
    "calibrate",
    "design",
    "check",
    "pathways",
    "simulate",
    "audit",
    "export",
    "inspect",
    "analyze",
    "scaling",
    "noise-spectrum",
    "sense",
    "measure-t2",
    "fidelity",
    "reproduce",
)


def build_app(verbs: Iterable[str] = VERBS) -> typer.Typer:
    """The command, with only ``verbs`` imported."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for verb in verbs:
        module = importlib.import_module(f"phasecycle.cli.{verb.replace('-', '_')}")
        app.command(verb)(module.command)
    return app


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"phasecycle {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Phase cycling for dynamical decoupling: a T2 that imperfect pulses have not biased."""


def main(arguments: list[str] | None = None) -> None:
    """Run a verb. Bad input exits with 2 and one message; Ctrl-C exits with 130."""
    for stream in (sys.stdout, sys.stderr):
        # Redirected output on Windows is cp1252, which has no τ or π.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    words = sys.argv[1:] if arguments is None else arguments
    app = build_app([word for word in words[:1] if word in VERBS] or VERBS)
    try:
        with at_the_shell(), guarding_inputs():
            app(arguments, prog_name="phasecycle")
    except (InputError, OSError) as error:
        typer.echo(f"error: {error}", err=True)
        raise SystemExit(2) from None
