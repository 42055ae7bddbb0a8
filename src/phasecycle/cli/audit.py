"""``phasecycle audit``."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from phasecycle.cli import console
from phasecycle.cli.sequence_options import numbers
from phasecycle.errors import InputError, choose

if TYPE_CHECKING:
    from phasecycle.auditing.maps import BiasMap
    from phasecycle.experiment.model import Experiment

_HARDWARE = {"binary": 2, "quadrature": 4, "free": None}


def command(
    experiment: console.ExperimentFile,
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
    """Predict how wrong T2 will be under each cycle, and recommend one."""
    from phasecycle.auditing import summary
    from phasecycle.auditing.compare import audit
    from phasecycle.auditing.correction import true_t2_range
    from phasecycle.experiment.loading import load_single

    console.check_outputs(plot, report, force=force)
    console.check_plot(plot)
    loaded = _on_hardware(load_single(experiment), phase_steps, max_rows)
    counts, flips = _whole(numbers(map_pulses, "--map-pulses")), numbers(map_flips, "--map-flips")
    span = numbers(flip_range and flip_range.replace(":", ","), "--flip-range")
    names = cycles.split(",") if cycles else None
    if span and (len(span) != 2 or measured_t2 is None):
        raise InputError("--flip-range takes two errors, as in -0.1:0.1, and needs --measured-t2.")

    corrected = mapped = None
    if measured_t2 is not None:
        with console.progress("true T2") as progress:
            corrected = true_t2_range(
                loaded,
                measured_t2,
                flip_range=(span[0], span[1]) if span else None,
                progress=progress,
            )
        if "t2" not in loaded.settings.get("sample", {}) and loaded.sample.noise is None:
            loaded = loaded.replace(sample={"t2": f"{corrected.low_s:.6g} s"})
    with console.progress("audit") as progress:
        result = audit(loaded, snr=snr, cycles=names, progress=progress)
    if with_map or (with_map is None and (report or counts or flips)):
        from phasecycle.auditing.maps import bias_map

        with console.progress("map") as progress:
            mapped = bias_map(loaded, pulses=counts, flips=flips, cycles=names, progress=progress)

    if plot or report:
        from phasecycle.report.audit import decay_figure, write_audit_report
        from phasecycle.report.figures import save_figure

        if plot:
            save_figure(decay_figure(result), plot, overwrite=force)
        if report:
            write_audit_report(report, result, mapped=mapped, corrected=corrected, overwrite=force)
    if json:
        extras = {"map": mapped, "true_t2_range": corrected}
        console.say_json(result.to_dict() | {k: v.to_dict() for k, v in extras.items() if v})
    else:
        console.say(summary.describe(result))
        console.say_table(summary.COLUMNS, summary.table_rows(result))
        for name, why in result.skipped.items():
            console.say(f"Left out {name}: {why}")
        if mapped and (with_map or not report):
            _say_map(mapped)
        console.say(f"\n{result.verdict}")
        if corrected:
            console.say(summary.describe_range(corrected))
    console.warn(result.warnings + (corrected.warnings if corrected else ()))
    console.wrote(plot, report)


def _on_hardware(experiment: "Experiment", phases: str | None, rows: int | None) -> "Experiment":
    """Put the command line's limits into ``[instrument]``."""
    from phasecycle.experiment.model import build_experiment

    limits: dict[str, Any] = {} if rows is None else {"max_rows": rows}
    if phases is not None:
        named = not phases.isdecimal()
        limits["phase_steps"] = (
            _HARDWARE[choose("hardware", phases, _HARDWARE)] if named else int(phases)
        )
    if not limits:
        return experiment
    # The experiment's own cycle stays a candidate, though these limits may rule it out.
    tables = experiment.settings
    tables["instrument"] = tables.get("instrument", {}) | limits
    return build_experiment(tables, cycle=experiment.cycle)


def _whole(values: list[float] | None) -> list[int] | None:
    if values and not all(value.is_integer() for value in values):
        raise InputError("--map-pulses counts pulses. Give whole numbers, as in 8,16,32.")
    return None if values is None else [int(value) for value in values]


def _say_map(mapped: "BiasMap") -> None:
    from phasecycle.auditing.verdict import percent

    console.say("\nBias by mean flip error:")
    console.say_table(
        ["cycle", "m", *(percent(flip, signed=True) for flip in mapped.flips)],
        (
            [name, pulses, *(percent(value, signed=True) for value in line)]
            for name, bias in mapped.bias.items()
            for pulses, line in zip(mapped.pulses, bias, strict=True)
        ),
    )
