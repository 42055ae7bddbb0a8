"""``phasecycle analyze``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from phasecycle.cli import console
from phasecycle.cli.sequence_options import numbers
from phasecycle.errors import InputError

if TYPE_CHECKING:
    from phasecycle.analysis.results import Analyses, Analysis


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Data files or folders.")],
    experiment: Annotated[
        Path | None, _option("FILE", "The experiment file or manifest of what ran.")
    ] = None,
    axis: Annotated[
        str | None, _option("total|tau|recovery", "What the stored times are. tau: t = 2·M·τ.")
    ] = None,
    pulses: Annotated[int | None, _option("M", "Inversion pulses, for --axis tau.")] = None,
    time_unit: Annotated[
        str | None, _option("UNIT", "For an axis without one: s, ms, us, ns, or a step like 16us.")
    ] = None,
    start: Annotated[str | None, _option("TIME", "Add this to the stored axis.")] = None,
    fit_range: Annotated[str | None, _option("FROM:TO", "Fit these times only: 2us:20us.")] = None,
    model: Annotated[str, _option("mono|stretched|biexp", "The shape of the decay.")] = "mono",
    offset: Annotated[bool, typer.Option(help="Fit a constant c.")] = True,
    weights: Annotated[bool, typer.Option(help="Weight by errors, if there are any.")] = True,
    shots: Annotated[int | None, _option("N", "Shots behind each probability or count.")] = None,
    t1: Annotated[str | None, _option("TIME", "Warn if T2 exceeds twice this.")] = None,
    compare: Annotated[bool, typer.Option("--compare", help="Compare the three models.")] = False,
    joint: Annotated[
        bool, typer.Option("--joint", help="Fit the files together, as trains at several spacings.")
    ] = False,
    columns: Annotated[
        str | None, _option("NAMES", "Headings for a table: time_us,real,imag.")
    ] = None,
    select: Annotated[
        list[str] | None, _option("AXIS=K", "Keep position K, from 0 (-1: the last). May repeat.")
    ] = None,
    along: Annotated[str | None, _option("AXIS", "The axis to fit along.")] = None,
    rows: Annotated[
        str | None, _option("WHERE", "The rows: an axis, interleaved, blocks or summed.")
    ] = None,
    row_order: Annotated[
        str | None, _option("LIST", "The cycle's row at each stored position: 0,2,1,3.")
    ] = None,
    receiver: Annotated[
        str | None, _option("LIST", "Each row's receiver phase in degrees; 0 just adds them.")
    ] = None,
    conjugate: Annotated[
        bool, typer.Option("--conjugate", help="The instrument counts phase the other way round.")
    ] = False,
    window: Annotated[
        str | None, _option("FROM:TO", "Average transients here: times or sample numbers.")
    ] = None,
    baseline: Annotated[
        str | None, _option("FROM:TO|none", "Subtract the transients' mean here.")
    ] = None,
    frequency: Annotated[
        str | None, _option("F", "Read this point of each spectrum: 1.2kHz. 0 integrates.")
    ] = None,
    phase: Annotated[float | None, _option("DEGREES", "Take off this phase.")] = None,
    out: Annotated[Path | None, _option("FILE", "Save the results: .csv, .json or .nc.")] = None,
    save_data: Annotated[
        Path | None, _option("FILE", "Save the combined data and fit: .csv, .json or .nc.")
    ] = None,
    plot: console.Plot = None,
    report: console.Report = None,
    force: console.Force = False,
    json: console.Json = False,
) -> None:
    """Combine, phase and fit measured data: T2 or T1, with its error."""
    from phasecycle import analyze
    from phasecycle.analysis.results import Analyses
    from phasecycle.analysis.run import analyze_each

    console.protect_inputs([*files, experiment], out, save_data, plot, report)
    _check_outputs([out, save_data], plot, report, force=force)
    if joint and len(files) < 2:
        raise InputError("--joint fits two or more files together. Name them all.")
    settings: dict[str, Any] = {
        "experiment": experiment,
        "axis": axis,
        "pulses": pulses,
        "time_unit": time_unit,
        "start": start,
        "fit_range": fit_range,
        "model": model,
        "offset": offset,
        "weighted": weights,
        "shots": shots,
        "t1": t1,
        "columns": columns,
        "select": _selection(select),
        "along": along,
        "rows": rows,
        "row_order": numbers(row_order, "--row-order"),
        "receiver_deg": numbers(receiver, "--receiver"),
        "conjugate": conjugate,
        "window": window,
        "baseline": baseline,
        "frequency": frequency,
        "phase_deg": phase,
    }
    outcome: Analysis | Analyses
    if joint or len(files) == 1:
        outcome = analyze(files, **settings)
        table = Analyses((outcome,), {})
    else:
        with console.progress("analyzing") as progress:
            outcome = table = analyze_each(files, progress=progress, **settings)
    if json:
        console.say_json(outcome.to_dict(compare=compare))
    else:
        _say(table, several=outcome is table, compare=compare)
    for result in table.results:
        console.warn(f"{result.name}: " * (outcome is table) + text for text in result.warnings)
    if out:
        console.wrote(outcome.save(out, compare=compare, overwrite=force))
    if save_data and table.results:
        console.wrote(outcome.save_data(save_data, overwrite=force))
    _draw(table, plot, report, force=force)
    for name, why in table.failures.items():
        typer.echo(f"error: {why if why.startswith(name) else f'{name}: {why}'}", err=True)
    if table.failures:
        raise typer.Exit(2)


def _selection(texts: list[str] | None) -> dict[str, str] | None:
    pairs = [part.partition("=") for text in texts or () for part in text.split(",")]
    chosen = {name: place.strip() for name, _, place in pairs}
    if len(chosen) < len(pairs) or not all(chosen.values()):
        raise InputError("--select takes each axis once, with a position: --select time=-1.")
    return chosen or None


def _check_outputs(
    tables: list[Path | None], plot: Path | None, report: Path | None, force: bool
) -> None:
    from phasecycle.analysis.saving import output_format

    console.check_outputs(*tables, plot, report, force=force)
    for path in filter(None, tables):
        output_format(path)
    console.check_plot(plot)


def _say(table: "Analyses", *, several: bool, compare: bool) -> None:
    from phasecycle.report import analysis_text as text

    if several or len(table.results[0].decays) > 1:
        console.say_table(*text.results_table(table.results, list(table.failures)))
    else:
        console.say(text.headline(table.results[0]))
    for result in table.results:
        if several:
            console.say(f"\n{result.name}")
        for label, value in (*text.facts(result), *(("note", note) for note in result.notes)):
            console.say(f"  {label}: {value}")
        for decay in result.decays if compare else ():
            console.say(f"\n{decay.label}".rstrip())
            console.say_table(*text.comparison_table(decay))
    if compare:
        console.say(text.READING_AICC)


def _draw(table: "Analyses", plot: Path | None, report: Path | None, *, force: bool) -> None:
    if not (plot or report):
        return
    from phasecycle.report.analysis import analysis_figure, write_analysis_report
    from phasecycle.report.figures import save_figure

    if plot and table.results:
        console.wrote(save_figure(analysis_figure(*table.results), plot, overwrite=force))
    if report:
        console.wrote(write_analysis_report(table.results, table.failures, report, overwrite=force))
