"""``phasecycle noise-spectrum``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from phasecycle.cli import console, reading_options
from phasecycle.errors import InputError
from phasecycle.files import known_suffix


@reading_options.with_flags(without=("model",))
def command(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Decays at several numbers of pulses.")
    ],
    experiment: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="The experiment or manifest; once, or for each file."),
    ] = None,
    sequence: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The sequence, or one for each file: cpmg,udd."),
    ] = None,
    model: Annotated[
        str,
        typer.Option(
            metavar="SHAPES",
            help="free, or a sum of white, ou, power-law and peak: power-law+peak.",
        ),
    ] = "free",
    coherence: Annotated[
        bool, typer.Option("--coherence", help="The values are exp(−χ): fit no amplitude.")
    ] = False,
    offset: Annotated[bool, typer.Option("--offset", help="Fit a constant to each decay.")] = False,
    predict: Annotated[
        list[str] | None,
        typer.Option(metavar="SEQUENCES", help="Predict T2 under these: cpmg-256,udd-12."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Save the spectrum (.csv, .json), or an experiment with it (.toml).",
        ),
    ] = None,
    into: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The experiment that --out copies. Default: the data's."),
    ] = None,
    plot: console.Plot = None,
    report: console.Report = None,
    force: console.Force = False,
    json: console.Json = False,
    **typed: Any,
) -> None:
    """Find the spectrum of the dephasing noise from decays at several numbers of pulses."""
    from phasecycle.report.noise_spectrum_text import summary
    from phasecycle.spectroscopy.noise.results import SUFFIXES
    from phasecycle.spectroscopy.noise.run import noise_spectrum

    inputs = [*files, *(experiment or ()), into]
    outputs = console.Outputs(inputs=inputs, plot=plot, report=report, others=[out], force=force)
    as_experiment = out and known_suffix(out, (*SUFFIXES, ".toml")) == ".toml"
    if into and not as_experiment:
        raise InputError("--into names the experiment to copy. Name the copy with --out NEW.toml.")
    with console.progress("fitting") as progress:
        result = noise_spectrum(
            files,
            model=model,
            coherence=coherence,
            offset=offset,
            sequence=sequence.split(",") if sequence else None,
            experiment=experiment or None,
            predict=[name for names in predict or () for name in names.split(",")],
            progress=progress,
            **reading_options.keywords(typed),
        )
    if out:
        (result.apply(into) if as_experiment else result).save(out, overwrite=force)
    outputs.deliver(result, json=json, text=summary)
