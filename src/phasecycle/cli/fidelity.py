"""``phasecycle fidelity``."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from phasecycle.cli import console
from phasecycle.errors import InputError
from phasecycle.units import format_estimate, format_time

if TYPE_CHECKING:
    from phasecycle.qubits.coherence import QubitT2
    from phasecycle.qubits.fidelity import Fidelity
    from phasecycle.qubits.scan import FidelityScan


def _flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


def command(
    experiment: console.ExperimentFile,
    counts: Annotated[Path | None, typer.Option(help="Measured counts: CSV or JSON.")] = None,
    qubit: Annotated[str | None, typer.Option(help="The qubit to take from the counts.")] = None,
    shots: Annotated[
        int | None, typer.Option(help="Simulate this many a point and basis, over all rows.")
    ] = None,
    seed: Annotated[int, typer.Option(help="For the simulated shots.")] = 0,
    every_pulse: Annotated[bool, _flag("--every-pulse", "Also stop after each pulse.")] = False,
    populations: Annotated[bool, _flag("--populations", "Print each row's P(0).")] = False,
    pulses: Annotated[str | None, typer.Option(help="Scan m, as in 2,4,8,16.")] = None,
    cycles: Annotated[str | None, typer.Option(help="Compare, as in two-step,hadamard.")] = None,
    t2_only: Annotated[bool, _flag("--t2-only", "Fit T2 alone, which needs no z basis.")] = False,
    model: Annotated[str, typer.Option(help="For T2: mono, stretched or biexp.")] = "mono",
    save_counts: Annotated[Path | None, typer.Option(help="Write them to .csv or .json.")] = None,
    plot: console.Plot = None,
    force: console.Force = False,
    json: console.Json = False,
) -> None:
    """The effective state fidelity of a qubit, simulated or from counts, and T2 from counts."""
    from phasecycle.qubits.coherence import measure_t2
    from phasecycle.qubits.fidelity import fidelity
    from phasecycle.qubits.scan import scan_fidelity

    scanning = pulses is not None or cycles is not None
    details = {"--every-pulse": every_pulse, "--populations": populations}
    if scanning:
        single = {"--counts": counts, "--t2-only": t2_only, "--save-counts": save_counts}
        _refuse_beside("--pulses or --cycles", details | single)
    if t2_only:
        _refuse_beside("--t2-only", details)
    if save_counts and not (counts or t2_only) and shots is None:
        raise InputError("an exact simulation has no counts to save. Add --shots.")
    _check_outputs(plot, save_counts, force)

    result: Any
    if scanning:
        names = None if cycles is None else cycles.replace(",", " ").split()
        with console.progress("fidelity") as progress:
            result = scan_fidelity(
                experiment,
                pulses=_whole_numbers(pulses),
                cycles=names,
                qubit=qubit,
                shots=shots,
                seed=seed,
                progress=progress,
            )
    else:
        shared: dict[str, Any] = {"counts": counts, "shots": shots, "model": model, "seed": seed}
        if t2_only:
            result = measure_t2(experiment, qubits=qubit, **shared)
        else:
            result = fidelity(experiment, qubit=qubit, every_pulse=every_pulse, **shared)
    console.warn(result.warnings)
    if save_counts:
        console.wrote(result.counts.save(save_counts, overwrite=force))
    if plot:
        from phasecycle.report import qubits as drawn
        from phasecycle.report.figures import save_figure

        single_figure: Any = drawn.t2_figure if t2_only else drawn.fidelity_figure
        figure = drawn.scan_figure(result) if scanning else single_figure(result)
        console.wrote(save_figure(figure, plot, overwrite=force))
    if json:
        console.say_json({"t2": result.to_dict()} if t2_only else result.to_dict())
    elif scanning:
        _say_scan(result)
    elif t2_only:
        _say_t2(result)
    else:
        _say_fidelity(result, populations)


def _refuse_beside(option: str, others: dict[str, Any]) -> None:
    if given := [name for name, value in others.items() if value]:
        raise InputError(f"{given[0]} does not go with {option}. Run them one at a time.")


def _check_outputs(plot: Path | None, save_counts: Path | None, force: bool) -> None:
    console.check_outputs(plot, save_counts, force=force)
    if save_counts:
        from phasecycle.qubits.counts.writing import counts_format

        counts_format(save_counts)
    console.check_plot(plot)


def _whole_numbers(text: str | None) -> list[int] | None:
    try:
        return None if text is None else [int(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"--pulses takes whole numbers, as in 2,4,8, not {text!r}.") from None


def _header(result: "Fidelity") -> list[str]:
    return ["fidelity", *["95 % interval"] * (result.counts is not None), "Bloch length"]


def _cells(result: "Fidelity", value: float, interval: Any, length: float) -> list[str]:
    shown = "undefined" if math.isnan(value) else f"{value:.5f}"
    spread = [] if result.counts is None else [f"{interval[0]:.4f} to {interval[1]:.4f}"]
    return [shown, *spread, f"{length:.4f}"]


def _sweep_lines(result: "Fidelity") -> list[list[str]]:
    columns = result.time_s, result.effective_fidelity, result.interval, result.bloch_length
    return [[format_time(t), *_cells(result, *rest)] for t, *rest in zip(*columns, strict=True)]


def _say_fidelity(result: "Fidelity", populations: bool) -> None:
    sequence, cycle = result.experiment.sequence, result.experiment.cycle
    corrected = result.counts is not None and result.counts.readout is not None
    console.say(
        f"{sequence.kind}, m = {sequence.pulses}, under {cycle.kind}: {cycle.rows} "
        f"row{'s' * (cycle.rows > 1)}, {result.source}{', readout corrected' * corrected}"
    )
    console.say_table(["total time", *_header(result)], _sweep_lines(result))
    steps = result.fidelity_by_pulse, result.interval_by_pulse, result.bloch_length_by_pulse
    if found := [part[-1] for part in steps if part is not None]:
        console.say(f"\nin the train of {format_time(result.time_s[-1])}:")
        lines = ([k, *_cells(result, *step)] for k, step in enumerate(zip(*found, strict=True), 1))
        console.say_table(["after pulse", *_header(result)], lines)
    if populations:
        console.say("\nP(0) of each row:")
        shown = ([row, *(f"{p:.4f}" for p in ps)] for row, ps in enumerate(result.populations.T))
        console.say_table(["row", *map(format_time, result.time_s)], shown)
    if result.t2:
        console.say()
        _say_t2(result.t2)


def _say_scan(scan: "FidelityScan") -> None:
    first = scan.results[0][0]
    console.say(f"{first.experiment.sequence.kind}, {first.source}")
    lines = (
        [name, m, *line]
        for name, series in zip(scan.cycles, scan.results, strict=True)
        for m, result in zip(scan.pulses, series, strict=True)
        for line in _sweep_lines(result)
    )
    console.say_table(["cycle", "m", "total time", *_header(first)], lines)


def _say_t2(result: "QubitT2") -> None:
    columns = result.qubits, result.time_constant_s, result.stderr_s, result.interval_s
    for name, t2, stderr, (low, high) in zip(*columns, strict=True):
        console.say(
            f"qubit {name}: T2 = {format_estimate(t2, stderr)} "
            f"(95 % interval {format_time(low, digits=3)} to {format_time(high, digits=3)}; "
            f"{result.model} fit against the total time{', simulated' * result.counts.simulated})"
        )
