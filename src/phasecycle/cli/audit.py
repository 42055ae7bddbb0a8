"""``phasecycle audit``."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from phasecycle.cli import console
from phasecycle.cli.lists import numbers, whole_numbers


def command(
    experiment: console.ExperimentFile,
    out: Annotated[
        Path | None, typer.Option(help="Write the experiment that plays the recommended plan.")
    ] = None,
    snr: Annotated[
        float, typer.Option(help="The Hahn echo over the noise of one averaged point.")
    ] = 500.0,
    phase_steps: Annotated[
        str | None,
        typer.Option(help="The hardware's phases: binary, quadrature, free, or steps per turn."),
    ] = None,
    max_rows: Annotated[int | None, typer.Option(help="The most rows you would run.")] = None,
    cycles: Annotated[
        str | None, typer.Option(help="Compare just these with two-step: hadamard,cogwheel.")
    ] = None,
    measured_t2: Annotated[
        str | None, typer.Option(help="A two-step T2, fitted with no offset, to correct: 7.5us.")
    ] = None,
    flip_range: Annotated[
        str | None, typer.Option(metavar="FROM:TO", help="Its mean flip error's range: -0.1:0.1.")
    ] = None,
    with_map: Annotated[
        bool | None,
        typer.Option("--map/--no-map", help="Map bias over m and flip error. On with --report."),
    ] = None,
    map_pulses: Annotated[str | None, typer.Option(help="The map's m: 8,16,32.")] = None,
    map_flips: Annotated[str | None, typer.Option(help="Its flip errors: -0.1,0,0.1.")] = None,
    plot: console.Plot = None,
    report: console.Report = None,
    force: console.Force = False,
    json: console.Json = False,
) -> None:
    """Predict how wrong T2 will be, and find the cheapest unbiased way to measure it."""
    from phasecycle.auditing.extras import audit_with_extras, on_hardware, save_plan
    from phasecycle.report.audit_text import audit_text

    outputs = console.Outputs(
        inputs=[experiment], plot=plot, report=report, others=[out], force=force
    )
    result = audit_with_extras(
        on_hardware(experiment, phase_steps=phase_steps, max_rows=max_rows),
        snr=snr,
        cycles=cycles.split(",") if cycles else None,
        measured_t2=measured_t2,
        flip_range=numbers(flip_range and flip_range.replace(":", ","), "--flip-range"),
        with_map=bool(report or map_pulses or map_flips) if with_map is None else with_map,
        map_pulses=whole_numbers(map_pulses, "--map-pulses"),
        map_flips=numbers(map_flips, "--map-flips"),
        stage=console.progress,
    )
    if out:
        save_plan(result, out, overwrite=force)
    outputs.deliver(result, json=json, text=partial(audit_text, with_map=with_map or not report))
