"""``phasecycle analyze``."""

import inspect
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from phasecycle.cli import console
from phasecycle.cli.sequence_options import numbers
from phasecycle.errors import InputError
from phasecycle.files import to_json
from phasecycle.messages import option


def _option(kind: Any, metavar: str, text: str, *flags: str) -> Any:
    return Annotated[kind | None, typer.Option(*flags, metavar=metavar, help=text)]


def _switch(flags: str, text: str) -> Any:
    return Annotated[bool | None, typer.Option(flags, help=text, show_default=False)]


# The flag of each keyword of analyze. One that is not typed is not passed on.
_SETTINGS = {
    "axis": _option(
        str,
        "total|tau|spacing|recovery",
        "What the stored times are. tau: t = 2·M·τ. spacing, from pulse to pulse: t = M·spacing.",
    ),
    "pulses": _option(str, "M", "The number of π pulses; for a series, one for each file: 2,4,8."),
    "time_unit": _option(str, "UNIT", "For an axis without one: s, ms, us, ns, or a step: 16us."),
    "start": _option(str, "TIME", "Add this to the stored axis."),
    "fit_range": _option(str, "FROM:TO", "Fit these times only: 2us:20us."),
    "model": _option(str, "NAME", "mono (the default), stretched or biexp."),
    "offset": _switch("--offset/--no-offset", "Fit a constant c (the default)."),
    "weighted": _switch("--weights/--no-weights", "Weight by any errors (the default)."),
    "shots": _option(int, "N", "Shots behind each probability or count."),
    "t1": _option(str, "TIME", "Warn if T2 exceeds twice this."),
    "columns": _option(str, "NAMES", "Headings for a table: time_us,real,imag."),
    "select": _option(list[str], "AXIS=K", "Keep position K, from 0 (-1: the last). May repeat."),
    "along": _option(str, "AXIS", "The axis to fit along."),
    "rows": _option(str, "WHERE", "The rows: an axis, interleaved, blocks or summed."),
    "row_order": _option(str, "LIST", "The cycle's row at each stored position: 0,2,1,3."),
    "receiver_deg": _option(
        str, "LIST", "Each row's receiver phase in degrees; 0 just adds them.", "--receiver"
    ),
    "conjugate": _switch("--conjugate", "The instrument counts phase the other way round."),
    "window": _option(str, "FROM:TO", "Average transients here: times or sample numbers."),
    "baseline": _option(str, "FROM:TO|none", "Subtract the transients' mean here."),
    "frequency": _option(str, "F", "Read this point of each spectrum: 1.2kHz. 0 integrates."),
    "phase_deg": _option(float, "DEGREES", "Take off this phase.", "--phase"),
}
_LISTS = ("pulses", "row_order", "receiver_deg")


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Data files or folders.")],
    *,
    experiment: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The experiment or manifest of what ran.")
    ] = None,
    compare: Annotated[bool, typer.Option("--compare", help="Compare the models.")] = False,
    joint: Annotated[
        bool, typer.Option("--joint", help="Fit the files together, as trains at several spacings.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the results: .csv, .json or .nc.")
    ] = None,
    save_data: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the combined data and fit likewise.")
    ] = None,
    plot: console.Plot = None,
    report: console.Report = None,
    force: console.Force = False,
    json: console.Json = False,
    **typed: Any,
) -> None:
    """Combine, phase and fit measured data: T2 or T1, with its error."""
    from phasecycle.analysis.run import analyze, analyze_each
    from phasecycle.analysis.saving import output_format
    from phasecycle.report.analysis_text import summary

    outputs = console.Outputs(
        inputs=[*files, experiment], plot=plot, report=report, others=[out, save_data], force=force
    )
    for path in filter(None, [out, save_data]):
        output_format(path)
    if joint and len(files) < 2:
        raise InputError("--joint fits two or more files together. Name them all.")
    typed |= {name: numbers(typed[name], option(name)) for name in _LISTS}
    typed |= {"select": _selection(typed["select"]), "experiment": experiment}
    settings = {name: value for name, value in typed.items() if value is not None}
    with console.progress("analyzing") as progress:
        together = joint or len(files) == 1
        run = analyze if together else partial(analyze_each, progress=progress)
        result = run(files, **settings)
    if out:
        result.save(out, compare=compare, overwrite=force)
    if save_data:
        result.save_data(save_data, overwrite=force)
    outputs.deliver(
        result,
        json=False,
        text=lambda r: to_json(r.to_dict(compare=compare)) if json else summary(r, compare=compare),
    )
    for name, why in (failures := getattr(result, "failures", {})).items():
        typer.echo(f"error: {why if why.startswith(name) else f'{name}: {why}'}", err=True)
    if failures:
        raise typer.Exit(2)


def _selection(texts: list[str] | None) -> dict[str, str] | None:
    pairs = [part.partition("=") for text in texts or () for part in text.split(",")]
    chosen = {name: place.strip() for name, _, place in pairs}
    if len(chosen) < len(pairs) or not all(chosen.values()):
        raise InputError("--select takes each axis once, with a position: --select time=-1.")
    return chosen or None


def _show_settings() -> None:
    """Put the settings into the command's signature, from which Typer makes its flags."""
    files, experiment, *others, _ = inspect.signature(command).parameters.values()
    settings = (experiment.replace(name=name, annotation=kind) for name, kind in _SETTINGS.items())
    command.__signature__ = inspect.Signature([files, experiment, *settings, *others])  # type: ignore[attr-defined]


_show_settings()
