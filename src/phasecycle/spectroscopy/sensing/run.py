"""``sense``: the spectrum of an experiment under each cycle, or the dips of a measured one."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from phasecycle.errors import InputError
from phasecycle.experiment.loading import load_single
from phasecycle.experiment.manifest import FORMAT
from phasecycle.experiment.model import Experiment
from phasecycle.experiment.series import ExperimentSeries
from phasecycle.messages import option
from phasecycle.spectroscopy.sensing.resonances import (
    nuclear_resonances,
    nucleus_names,
    static_field,
)
from phasecycle.spectroscopy.sensing.results import DipAssignment, Sensing


def sense(
    source: Any,
    *,
    field: str | float | None = None,
    nuclei: str | Iterable[str] | None = None,
    cycles: str | Iterable[str] | None = None,
    sequence: str | None = None,
    cycle: str | None = None,
    direction: str | None = None,
    progress: Callable[[float], None] | None = None,
    **reading: Any,
) -> Sensing | DipAssignment:
    """Tell true dips from spurious ones, in a planned experiment or in a measured spectrum.

    Args:
        source: An experiment with ``ac_field`` or ``nuclei``: its file, or a dict of its tables.
            Or data, as ``analyze`` takes them: files, or arrays of shape (spacings,) in seconds,
            such as ``{"spacing": …, "signal": …, "reference": …}``.
        field: The static magnetic field: ``"403.7 G"``, ``"40 mT"``, or a number of tesla.
        nuclei: Those to look for, among 1H, 2H, 13C, 15N, 19F, 29Si and 31P. The default is all.
        cycles: For an experiment, the cycles to compare with two-step. The default is random,
            hadamard, hadamard-tuned, cogwheel and its own.
        sequence: For data, the sequence that ran: ``"xy8"``, or ``"xy8-16"`` for 16 blocks.
        cycle: For data, the cycle that ran. The default is two-step.
        direction: For data, whether the signal goes ``"down"`` or ``"up"`` in a dip. The default
            is to tell from the data.
        progress: Called with the fraction done.
        **reading: For data, ``experiment`` and the keywords with which ``analyze`` reads them,
            such as ``axis``, ``pulses``, ``time_unit`` and ``columns``.

    Returns:
        For an experiment, a ``Sensing``: the spectrum and the dips under each cycle, and the cycle
        to run. For data, a ``DipAssignment``: each dip, the nuclei that would explain it, and the
        cycle that would settle which.

    Examples:
        Is this dip ¹H?

        >>> spacing = np.linspace(260e-9, 330e-9, 71)
        >>> counts = 9000 - 600 * np.exp(-(((spacing - 294e-9) / 4e-9) ** 2))
        >>> data = {"spacing": spacing, "signal": counts, "reference": np.full(71, 10000)}
        >>> dip = sense(data, field="400 G", sequence="xy8-16").dips[0]
        >>> [str(candidate) for candidate in dip.candidates], dip.settled_by
        (['¹H (true, f)', '¹³C (spurious, 4f)'], 'cogwheel')

        How deep would a spurious dip be?

        >>> planned = {
        ...     "sequence": {"kind": "xy8", "pulses": 128, "pi_length": "50 ns"},
        ...     "sweep": {"spacing": "250 ns"},
        ...     "sample": {"ac_field": {"frequency": "1 MHz", "amplitude": "100 kHz"}},
        ... }
        >>> dip = sense(planned, cycles=[]).cycles["two-step"].dips[0]
        >>> dip.kind, dip.harmonic, round(dip.depth, 3)
        ('spurious', '2f', 0.183)
    """
    tesla, names = None if field is None else static_field(field), nucleus_names(nuclei)
    if nuclei is not None and tesla is None:
        raise InputError(f"{option('nuclei')} are placed by the field. Give {option('field')}.")
    reading = {name: value for name, value in reading.items() if value is not None}
    if isinstance(source, list | tuple) and len(source) == 1:
        source = source[0]
    if not _is_experiment(source):
        from phasecycle.spectroscopy.sensing.measured import assign_dips

        if cycles is not None:
            raise InputError(
                f"{option('cycles')} are simulated for an experiment, and these are data. Name "
                f"the cycle that ran with {option('cycle')}."
            )
        return assign_dips(
            source,
            tesla,
            names,
            sequence=sequence,
            cycle=cycle,
            direction=direction,
            reading=reading,
        )

    from phasecycle.spectroscopy.sensing.simulated import simulate_spectra

    for name, value in {
        "sequence": sequence,
        "cycle": cycle,
        "direction": direction,
        **reading,
    }.items():
        if value is not None:
            raise InputError(
                f"{option(name)} describes measured data, and this is an experiment. Leave it out; "
                f"{option('cycles')} chooses the cycles to simulate."
            )
    experiment = load_single(source)
    result = simulate_spectra(experiment, cycles, progress)
    if tesla is None:
        return result
    ends = result.spacing_s[[0, -1]]
    marks = nuclear_resonances(tesla, names, experiment.sequence.block, *ends)
    return replace(result, resonances=marks)


def _is_experiment(source: object) -> bool:
    if isinstance(source, Mapping):
        return any(isinstance(source.get(table), Mapping) for table in ("sequence", "sweep"))
    if not isinstance(source, str | PathLike):
        return isinstance(source, Experiment | ExperimentSeries)
    path, suffix = Path(source), Path(source).suffix.lower()
    # An editor may have saved an experiment as experiment.toml.txt, perhaps in UTF-16.
    if suffix not in ("", ".txt", ".json") or not path.is_file():
        return suffix == ".toml"
    with path.open("rb") as file:
        start = file.read(2**14).replace(b"\0", b"").lower()
    return (FORMAT.encode() if suffix == ".json" else b"[sequence]") in start
