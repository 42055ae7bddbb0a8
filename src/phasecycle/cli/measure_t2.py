"""``phasecycle measure-t2``."""

from pathlib import Path
from typing import Annotated

import typer

from phasecycle.cli import console
from phasecycle.cli.lists import for_each

Shots = Annotated[
    int | None, typer.Option(help="Simulate this many a point and basis, over all rows.")
]
Seed = Annotated[int, typer.Option(help="For the simulated shots.")]
Model = Annotated[str, typer.Option(help="The decay to fit: mono, stretched, gaussian, biexp, ...")]
SaveCounts = Annotated[Path | None, typer.Option(help="Write the counts to .csv or .json.")]


def command(
    experiment: console.ExperimentFile,
    counts: Annotated[
        list[Path] | None,
        typer.Option(help="Measured counts: CSV or JSON. For a series, one for each m in order."),
    ] = None,
    qubit: Annotated[str | None, typer.Option(help="Take one qubit from the counts.")] = None,
    shots: Shots = None,
    seed: Seed = 0,
    model: Model = "mono",
    save_counts: SaveCounts = None,
    plot: console.Plot = None,
    report: console.Report = None,
    force: console.Force = False,
    json: console.Json = False,
) -> None:
    """The T2 of qubits, from counts or from simulated shots."""
    from phasecycle.experiment.loading import load_experiment
    from phasecycle.qubits.counts.writing import counts_format
    from phasecycle.qubits.measuring import measure_t2

    loaded = load_experiment(experiment)
    saved = for_each(save_counts, [member.sequence.pulses for member in loaded.members])
    outputs = console.Outputs(
        inputs=counts or (), plot=plot, report=report, others=saved, force=force
    )
    if save_counts:
        counts_format(save_counts)
    result = measure_t2(loaded, counts=counts, qubits=qubit, shots=shots, model=model, seed=seed)
    for member, path in zip(result.members, saved, strict=True):
        if path:
            member.counts.save(path, overwrite=force)
    outputs.deliver(result, json=json)
