"""The effective fidelity against the number of pulses, under one cycle or several."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from phasecycle.arrays import Floats, frozen
from phasecycle.errors import InputError, some
from phasecycle.experiment.loading import ExperimentLike, load_experiment
from phasecycle.experiment.model import Experiment
from phasecycle.messages import CodedWarning, warning_record
from phasecycle.qubits.counts.shots import check_runnable, share_shots
from phasecycle.qubits.fidelity import Fidelity, fidelity
from phasecycle.qubits.partial_trains import row_signs
from phasecycle.result import Result

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False)
class FidelityScan(Result):
    """Fidelities for each cycle and each m. Arrays have the shape (cycles, pulses, points).

    Attributes:
        cycles: The name of each cycle.
        pulses: Each m.
        effective_fidelity: F.
        bloch_length: The length of the mean vector.
        results: The whole result for each cycle and m.
        warnings: Reasons to distrust the result.
    """

    cycles: tuple[str, ...]
    pulses: tuple[int, ...]
    effective_fidelity: Floats
    bloch_length: Floats
    results: tuple[tuple[Fidelity, ...], ...] = field(repr=False)
    warnings: tuple[CodedWarning, ...] = ()

    def __str__(self) -> str:
        first = self.results[0][0]
        lines = (
            f"{cycle}: F from {last.min():.5f} to {last.max():.5f} at the end of the sweep"
            for cycle, last in zip(self.cycles, self.effective_fidelity[..., -1], strict=True)
        )
        kind = first.experiment.sequence.kind
        return "\n".join([f"{kind}, m = {some(self.pulses)}, {first.source}", *lines])

    def to_xarray(self) -> "xr.Dataset":
        """F, the Bloch length and the total time, by cycle, m and sweep point."""
        import xarray as xr

        times = [[result.time_s for result in series] for series in self.results]
        columns = {
            "time_s": np.array(times),
            "effective_fidelity": self.effective_fidelity,
            "bloch_length": self.bloch_length,
        }
        return xr.Dataset(
            {name: (("cycle", "pulses", "point"), values) for name, values in columns.items()},
            {"cycle": list(self.cycles), "pulses": list(self.pulses)},
        )

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        whole = [[result.to_dict() for result in series] for series in self.results]
        keys = ("time_s", "effective_fidelity", "bloch_length", "interval")
        return {
            "source": self.results[0][0].source,
            "cycles": list(self.cycles),
            "pulses": list(self.pulses),
            **{key: [[result[key] for result in series] for series in whole] for key in keys},
            **warning_record(self.warnings),
        }


def scan_fidelity(
    experiment: ExperimentLike,
    backend: Any = None,
    *,
    pulses: Iterable[int] | None = None,
    cycles: Iterable[str] | None = None,
    qubit: Any = None,
    shots: int | None = None,
    calibrate_readout: bool = False,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> FidelityScan:
    """Run ``fidelity`` for each m in ``pulses`` under each of ``cycles``, at equal shots.

    Both default to those of the experiment or series. What is swept stays fixed as m grows: τ or
    the total time. ``progress`` is called with the fraction done; the rest is as for ``fidelity``.

    Returns:
        F and the Bloch length, in arrays of shape (cycles, pulses, points).

    Examples:
        >>> tables = {"sequence": {"kind": "cp", "pulses": [2, 4, 8]}, "sweep": {"tau": 5e-5}}
        >>> scan_fidelity(tables, cycles=["two-step", "hadamard"]).effective_fidelity.shape
        (2, 3, 1)
    """
    loaded = load_experiment(experiment)
    kinds = [cycles] if isinstance(cycles, str) else [None] if cycles is None else list(cycles)
    members = loaded.members
    if pulses is not None:
        members = tuple(members[0].replace(sequence={"pulses": m}) for m in pulses)
    if len({len(member.times_s) for member in members}) > 1:
        raise InputError("a scan needs as many sweep points at every m. Make them agree.")
    if not kinds or not members:
        raise InputError("there is nothing to scan. Give at least one m and one cycle.")
    # All are checked before any is run, since a backend's time is paid for.
    grid = [_varied(member, kind, shots) for kind in kinds for member in members]
    done: list[Fidelity] = []
    for number, varied in enumerate(grid):
        done.append(
            fidelity(
                varied,
                backend,
                qubit=qubit,
                shots=shots,
                calibrate_readout=calibrate_readout,
                seed=seed + number,
            )
        )
        if progress:
            progress(len(done) / len(grid))
    shape = (len(kinds), len(members), -1)
    results = tuple(tuple(done[i : i + len(members)]) for i in range(0, len(done), len(members)))
    return FidelityScan(
        tuple(series[0].experiment.cycle.kind for series in results),
        tuple(result.experiment.sequence.pulses for result in results[0]),
        frozen(np.reshape([result.effective_fidelity for result in done], shape)),
        frozen(np.reshape([result.bloch_length for result in done], shape)),
        results,
        tuple(
            warning.about(
                f"{result.experiment.cycle.kind}, m = {result.experiment.sequence.pulses}"
            )
            for result in done
            for warning in result.warnings
        ),
    )


def _varied(base: Experiment, kind: str | None, shots: int | None) -> Experiment:
    varied = base if kind is None else base.replace(cycle={"kind": kind})
    check_runnable(varied)
    row_signs(varied)
    if shots is not None:
        share_shots(shots, varied.cycle.rows)
    return varied
