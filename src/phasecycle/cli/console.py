"""Options and output that the verbs share. Results go to standard output, all else to error."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from time import monotonic
from typing import Annotated, Any

import typer

from phasecycle.errors import InputError
from phasecycle.files import check_target, mark_input, to_json

ExperimentFile = Annotated[
    Path, typer.Argument(metavar="EXPERIMENT", help="An experiment file (TOML) or a manifest.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, in SI units.")]
Force = Annotated[bool, typer.Option("--force", help="Replace output files that exist.")]
Plot = Annotated[Path | None, typer.Option(help="Save a figure: .png, .svg or .pdf.")]
Report = Annotated[Path | None, typer.Option(help="Write a self-contained HTML report.")]

_PROGRESS_DELAY_S = 2.0


def say(text: str = "") -> None:
    """Print a line of the result."""
    typer.echo(text)


def say_json(value: object) -> None:
    """Print the result as one JSON object."""
    typer.echo(to_json(value))


def say_series(records: Sequence[object]) -> None:
    """Print one result as it is, or those of a series as the list ``series``."""
    say_json(records[0] if len(records) == 1 else {"series": records})


def warn(messages: Iterable[str]) -> None:
    """Print warnings."""
    for message in messages:
        typer.echo(f"warning: {message}", err=True)


def wrote(*paths: Path | None) -> None:
    """Say which files were written."""
    for path in filter(None, paths):
        typer.echo(f"wrote {path}", err=True)


class Outputs:
    """Where a verb's result goes. Making this refuses unusable paths, before any work starts."""

    def __init__(
        self,
        *,
        inputs: Iterable[Path | None] = (),
        plot: Path | None = None,
        report: Path | None = None,
        others: Iterable[Path | None] = (),
        force: bool = False,
    ) -> None:
        self._plot, self._report, self._others, self._force = plot, report, tuple(others), force
        mark_input(*inputs)
        seen: set[Path] = set()
        for path in filter(None, (plot, report, *self._others)):
            if (target := check_target(path, overwrite=force).resolve()) in seen:
                raise InputError(f"{path} is named for two outputs. Give each its own file.")
            seen.add(target)
        if plot:
            from phasecycle.report.figures import figure_format

            figure_format(plot)

    def deliver(self, result: Any, *, json: bool, text: Callable[[Any], str] = str) -> None:
        """Print the result, and :meth:`finish`."""
        printed = to_json(result.to_dict()) if json else text(result)
        self._save(result)
        say(printed)
        self._own_up(result)

    def finish(self, result: Any) -> None:
        """Save the figure and the report, and print the warnings and what was written.

        The verb itself has written the ``others`` by now.
        """
        self._save(result)
        self._own_up(result)

    def _save(self, result: Any) -> None:
        if self._plot or self._report:
            from phasecycle.report.dispatch import plot, write_report
            from phasecycle.report.figures import save_figure

            if self._plot:
                save_figure(plot(result), self._plot, overwrite=self._force)
            if self._report:
                write_report(result, self._report, overwrite=self._force)

    def _own_up(self, result: Any) -> None:
        warn(getattr(result, "warnings", ()))
        wrote(*self._others, self._plot, self._report)


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a callback for the fraction done. Runs that last show it on standard error."""
    due, bar = monotonic() + _PROGRESS_DELAY_S, None

    def update(fraction: float) -> None:
        nonlocal due, bar
        if monotonic() < due:
            return
        if not sys.stderr.isatty():
            typer.echo(f"{label}: {fraction:.0%}", err=True)
            due = monotonic() + 5 * _PROGRESS_DELAY_S
            return
        if bar is None:
            from rich.console import Console
            from rich.progress import Progress

            bar = Progress(console=Console(stderr=True), transient=True)
            bar.add_task(label, total=1.0)
            bar.start()
        bar.update(bar.task_ids[0], completed=fraction)

    try:
        yield update
    finally:
        if bar is not None:
            bar.stop()
