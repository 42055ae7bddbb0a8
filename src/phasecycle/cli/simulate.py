"""``phasecycle simulate``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from phasecycle.cli import console
from phasecycle.cli.sequence_options import ends
from phasecycle.errors import InputError
from phasecycle.units import display_unit, format_count, format_rows, format_time

if TYPE_CHECKING:
    from phasecycle.arrays import Complexes, Floats
    from phasecycle.experiment.model import Experiment
    from phasecycle.simulation.results import Simulation, Transient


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
        str | None, typer.Option(metavar="FROM:TO", help="The transient's ends: -200ns:1us.")
    ] = None,
    samples: Annotated[
        int | None, typer.Option(help="The transient's number of samples.  [default: 201]")
    ] = None,
    plot: console.Plot = None,
    force: console.Force = False,
    json: console.Json = False,
) -> None:
    """Simulate the cycled signal of an experiment."""
    from phasecycle.experiment.loading import load_single
    from phasecycle.simulation.run import simulate, simulate_rows, simulate_transient

    if not rows and (noise or baseline or seed):
        raise InputError(
            "--noise, --baseline and --seed act on the un-summed rows. Add --rows FILE.csv; "
            "dephasing noise and its seed are keys of [sample]."
        )
    console.check_outputs(rows, plot, force=force)
    console.check_plot(plot)
    loaded = load_single(experiment)
    if rows:
        _check_rows(loaded, noise, baseline, seed)

    around = None
    if transient or window or samples is not None:
        start, stop = ends(window, "--window")
        count = {} if samples is None else {"points": samples}
        with console.progress("transient") as report:
            around = simulate_transient(loaded, start=start, stop=stop, progress=report, **count)
    with console.progress("simulating") as report:
        result = simulate(loaded, progress=report)
    console.warn(dict.fromkeys(result.warnings + (around.warnings if around else ())))

    if rows:
        from phasecycle.readers.generic.rows import write_rows

        with console.progress("rows") as report:
            stored = simulate_rows(
                loaded, noise=noise, baseline=baseline, seed=seed, progress=report
            )
        console.wrote(write_rows(stored, rows, overwrite=force))
    if plot:
        from phasecycle.report.figures import save_figure
        from phasecycle.report.simulation import simulation_figure

        console.wrote(save_figure(simulation_figure(loaded, result, around), plot, overwrite=force))
    if json:
        console.say_json(result.to_dict() | ({"transient": around.to_dict()} if around else {}))
    else:
        _say(loaded, result, around)


def _check_rows(experiment: "Experiment", noise: float, baseline: float, seed: int) -> None:
    """Refuse now what would otherwise be refused after the work."""
    from phasecycle.readers.generic.rows import MAX_LINES
    from phasecycle.simulation.run import rows_job

    job = rows_job(experiment, noise=noise, baseline=baseline, seed=seed)
    traces = len(experiment.playback.traces) if experiment.playback else job.plan.rows
    if (lines := traces * len(experiment.times_s) * len(job.reading.after_pulses)) > MAX_LINES:
        raise InputError(
            f"--rows would write {format_count(lines)} lines, over the limit of "
            f"{format_count(MAX_LINES)}. Use fewer times or a shorter cycle."
        )


def _say(experiment: "Experiment", result: "Simulation", around: "Transient | None") -> None:
    sequence, cycle = experiment.sequence, experiment.cycle
    rows = format_rows(cycle.rows)
    console.say(f"simulated {sequence.kind}, m = {sequence.pulses}, under {cycle.kind}: {rows}")
    swept = "recovery time" if sequence.is_recovery else "total time"
    _say_signal(swept, result.time_s, result.signal, result.error)
    for index, time in enumerate(result.time_s):
        point = f"{swept} {format_time(time)}"
        if not (result.echoes is None or result.echo_time_s is None or result.echo_error is None):
            console.say(f"\nevery echo at {point}")
            train = result.echo_time_s[index], result.echoes[index], result.echo_error[index]
            _say_signal("echo time", *train)
        if around:
            console.say(f"\ntransient at {point}")
            _say_signal("delay", around.delay_s[index], around.signal[index], around.error[index])


def _say_signal(name: str, times: "Floats", signal: "Complexes", errors: "Floats") -> None:
    scale, unit = display_unit(abs(times).max())
    columns = 4 if errors.max() > 5e-7 else 3
    lines = (
        (f"{time / scale:z.6g}", f"{value.real:z.6f}", f"{value.imag:z.6f}", f"{error:.6f}")
        for time, value, error in zip(times.round(18), signal, errors, strict=True)
    )
    header = f"{name} ({unit})", "real", "imag", "error"
    console.say_table(header[:columns], (line[:columns] for line in lines))
