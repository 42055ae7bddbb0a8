"""``phasecycle simulate``."""

from pathlib import Path
from typing import Annotated

import typer

from phasecycle.cli import console
from phasecycle.cli.lists import ends
from phasecycle.errors import InputError


def command(
    experiment: console.ExperimentFile,
    rows: Annotated[
        Path | None, typer.Option(help="Also write the un-summed rows to this CSV file.")
    ] = None,
    noise: Annotated[
        float, typer.Option(help="Receiver noise in those rows: σ of each quadrature.")
    ] = 0.0,
    baseline: Annotated[float, typer.Option(help="A constant added to those rows.")] = 0.0,
    seed: Annotated[int, typer.Option(help="Seeds the receiver noise.")] = 0,
    transient: Annotated[
        bool, typer.Option("--transient", help="Also give the signal around the last echo.")
    ] = False,
    window: Annotated[
        str | None,
        typer.Option(
            metavar="FROM:TO",
            help="The transient's ends: -200ns:1us. The detection window is a key of the file.",
        ),
    ] = None,
    samples: Annotated[
        int | None, typer.Option(help="The transient's number of samples.  [default: 201]")
    ] = None,
    plot: console.Plot = None,
    force: console.Force = False,
    json: console.Json = False,
) -> None:
    """Simulate the cycled signal of an experiment or a series."""
    from phasecycle.experiment.loading import load_experiment
    from phasecycle.report.simulation_text import simulation_text
    from phasecycle.simulation import run
    from phasecycle.simulation.results import with_transient

    if not rows and (noise or baseline or seed):
        raise InputError(
            "--noise, --baseline and --seed act on the un-summed rows. Add --rows FILE.csv; "
            "dephasing noise and its seed are keys of [sample]."
        )
    outputs = console.Outputs(inputs=[experiment], plot=plot, others=[rows], force=force)
    loaded = load_experiment(experiment)
    run.check_receiver(noise, baseline, seed)
    if rows:
        run.check_rows_file(loaded)

    around = None
    if transient or window or samples is not None:
        start, stop = ends(window, "--window")
        count = {} if samples is None else {"points": samples}
        with console.progress("transient") as report:
            around = run.simulate_transient(
                loaded, start=start, stop=stop, progress=report, **count
            )
    with console.progress("simulating") as report:
        if rows:
            from phasecycle.readers.generic.rows import write_rows

            result, stored = run.simulate_with_rows(loaded, noise, baseline, seed, report)
            write_rows(stored, rows, overwrite=force)
        else:
            result = run.simulate(loaded, progress=report)
    shown = with_transient(result.members[0], around) if around else result
    outputs.deliver(shown, json=json, text=simulation_text)
