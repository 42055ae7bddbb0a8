"""The effective fidelity against the number of pulses, under one cycle or several."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from phasecycle.arrays import Floats, frozen
from phasecycle.errors import InputError
from phasecycle.experiment.loading import ExperimentLike, load_single
from phasecycle.experiment.model import Experiment
from phasecycle.qubits.counts.outcomes import check_runnable, share_shots
from phasecycle.qubits.fidelity import Fidelity, fidelity
from phasecycle.qubits.partial_trains import row_signs


@dataclass(frozen=True, eq=False)
class FidelityScan:
    """Fidelities for each cycle and each m. Arrays have the shape (cycles, pulses, points).

    Attributes:
        cycles: The name of each cycle.
        pulses: Each m.
        effective_fidelity: F.
        bloch_length: The length of the mean vector.
        results: The whole result for each cycle and m.
        warnings: Reasons for doubt.
    """

    cycles: tuple[str, ...]
    pulses: tuple[int, ...]
    effective_fidelity: Floats
    bloch_length: Floats
    results: tuple[tuple[Fidelity, ...], ...] = field(repr=False)
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        whole = [[result.to_dict() for result in series] for series in self.results]
        keys = ("time_s", "effective_fidelity", "bloch_length", "interval")
        return {
            "source": self.results[0][0].source,
            "cycles": list(self.cycles),
            "pulses": list(self.pulses),
            **{key: [[result[key] for result in series] for series in whole] for key in keys},
            "warnings": list(self.warnings),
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

    Both default to the experiment's own. What is swept stays fixed as m grows: τ or the total
    time. ``progress`` is called with the fraction done; the rest is as for ``fidelity``.
    """
    loaded = load_single(experiment)
    kinds = [cycles] if isinstance(cycles, str) else [None] if cycles is None else list(cycles)
    counts = [None] if pulses is None else list(pulses)
    if not kinds or not counts:
        raise InputError("there is nothing to scan. Give at least one m and one cycle.")
    # All are checked before any is run, since a backend's time is paid for.
    grid = [_varied(loaded, kind, m, shots) for kind in kinds for m in counts]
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
    shape = (len(kinds), len(counts), -1)
    results = tuple(tuple(done[i : i + len(counts)]) for i in range(0, len(done), len(counts)))
    return FidelityScan(
        tuple(series[0].experiment.cycle.kind for series in results),
        tuple(result.experiment.sequence.pulses for result in results[0]),
        frozen(np.reshape([result.effective_fidelity for result in done], shape)),
        frozen(np.reshape([result.bloch_length for result in done], shape)),
        results,
        tuple(
            f"{result.experiment.cycle.kind}, m = {result.experiment.sequence.pulses}: {warning}"
            for result in done
            for warning in result.warnings
        ),
    )


def _varied(base: Experiment, kind: str | None, m: int | None, shots: int | None) -> Experiment:
    changes: dict[str, Any] = {} if kind is None else {"cycle": {"kind": kind}}
    varied = base.replace(**changes, **({} if m is None else {"sequence": {"pulses": m}}))
    check_runnable(varied)
    row_signs(varied)
    if shots is not None:
        share_shots(shots, varied.cycle.rows)
    return varied
