"""``phasecycle fidelity``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from phasecycle.cli import console
from phasecycle.cli.lists import whole_numbers
from phasecycle.cli.measure_t2 import Model, SaveCounts, Seed, Shots
from phasecycle.errors import InputError


def _flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


def command(
    experiment: console.ExperimentFile,
    counts: Annotated[Path | None, typer.Option(help="Measured counts: CSV or JSON.")] = None,
    qubit: Annotated[str | None, typer.Option(help="The qubit to take from the counts.")] = None,
    shots: Shots = None,
    seed: Seed = 0,
    every_pulse: Annotated[bool, _flag("--every-pulse", "Also stop after each pulse.")] = False,
    populations: Annotated[bool, _flag("--populations", "Print each row's P(0).")] = False,
    pulses: Annotated[str | None, typer.Option(help="Scan m, as in 2,4,8,16.")] = None,
    cycles: Annotated[str | None, typer.Option(help="Compare, as in two-step,hadamard.")] = None,
    t2_only: Annotated[bool, _flag("--t2-only", "Fit T2 alone, as measure-t2 does.")] = False,
    model: Model = "mono",
    save_counts: SaveCounts = None,
    plot: console.Plot = None,
    report: console.Report = None,
    force: console.Force = False,
    json: console.Json = False,
) -> None:
    """The effective state fidelity of a qubit, simulated or from counts, and T2 from counts."""
    from phasecycle.experiment.loading import load_experiment, load_single
    from phasecycle.qubits.counts.writing import counts_format
    from phasecycle.qubits.fidelity import fidelity
    from phasecycle.qubits.measuring import measure_t2
    from phasecycle.qubits.scan import scan_fidelity
    from phasecycle.report.qubits_text import fidelity_text, scan_text

    loaded = load_single(experiment) if t2_only else load_experiment(experiment)
    scanning = pulses is not None or cycles is not None or len(loaded.members) > 1
    details = {"--every-pulse": every_pulse, "--populations": populations}
    if scanning:
        single = {"--counts": counts, "--t2-only": t2_only, "--save-counts": save_counts}
        _refuse_beside("--pulses or --cycles, or a series", details | single)
    if t2_only:
        _refuse_beside("--t2-only", details)
    if save_counts and not (counts or t2_only) and shots is None:
        raise InputError("an exact simulation has no counts to save. Add --shots.")
    outputs = console.Outputs(
        inputs=[counts], plot=plot, report=report, others=[save_counts], force=force
    )
    if save_counts:
        counts_format(save_counts)
    if scanning:
        with console.progress("fidelity") as progress:
            scan = scan_fidelity(
                loaded,
                pulses=whole_numbers(pulses, "--pulses"),
                cycles=None if cycles is None else cycles.replace(",", " ").split(),
                qubit=qubit,
                shots=shots,
                seed=seed,
                progress=progress,
            )
        outputs.deliver(scan, json=json, text=scan_text)
        return
    shared: dict[str, Any] = {"counts": counts, "shots": shots, "model": model, "seed": seed}
    result: Any
    if t2_only:
        result = measure_t2(loaded, qubits=qubit, **shared)
    else:
        result = fidelity(loaded, qubit=qubit, every_pulse=every_pulse, **shared)
    if save_counts:
        result.counts.save(save_counts, overwrite=force)
    if json:
        console.say_json({"t2": result.to_dict()} if t2_only else result.to_dict())
    else:
        console.say(str(result) if t2_only else fidelity_text(result, populations=populations))
    outputs.finish(result)


def _refuse_beside(option: str, others: dict[str, Any]) -> None:
    if given := [name for name, value in others.items() if value]:
        raise InputError(f"{given[0]} does not go with {option}. Run them one at a time.")
