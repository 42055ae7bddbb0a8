"""``phasecycle analyze``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from phasecycle.cli import console
from phasecycle.cli.reading_options import keywords, with_flags
from phasecycle.errors import InputError
from phasecycle.files import to_json


@with_flags()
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
    from phasecycle.analysis.run import analyze, analyze_each, analyze_jointly
    from phasecycle.analysis.saving import output_format
    from phasecycle.report.analysis_text import summary

    outputs = console.Outputs(
        inputs=[*files, experiment], plot=plot, report=report, others=[out, save_data], force=force
    )
    for path in filter(None, [out, save_data]):
        output_format(path)
    if joint and len(files) < 2:
        raise InputError("--joint fits two or more files together. Name them all.")
    settings = keywords(typed) | {"experiment": experiment}
    with console.progress("analyzing") as progress:
        run = analyze_jointly if joint else analyze if len(files) == 1 else analyze_each
        result = run(files, progress=progress, **settings)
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
