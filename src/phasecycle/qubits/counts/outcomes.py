"""Outcomes of single-shot readout, for every row, sweep point and basis."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from phasecycle.arrays import Floats, Ints
from phasecycle.errors import InputError, some
from phasecycle.experiment.loading import ExperimentLike
from phasecycle.experiment.model import Experiment
from phasecycle.files import PathLike
from phasecycle.units import format_count

BASES = ("x", "y", "z")
# Readout calibration: prepare |0⟩ or |1⟩ and measure at once.
CALIBRATIONS = ("cal0", "cal1")
MAX_ENTRIES = 2**22
MAX_SHOTS = 10**12


@dataclass(frozen=True, eq=False)
class Counts:
    """How often each qubit read 0 and 1. In every basis, ⟨σ⟩ = P(0) − P(1).

    Attributes:
        experiment: The experiment that was run.
        qubits: The name of each qubit.
        time_s: The total times really played, shape (qubits, points).
        outcomes: Zeros and ones, shape (qubits, points, rows, 3, 2), for the bases x, y and z.
            A basis that was not measured holds no shots.
        readout: Zeros and ones after preparing |0⟩ and |1⟩, shape (qubits, 2, 2), or None.
        warnings: Doubts that arose in building the circuits or reading the file.
        simulated: Whether they were drawn from the built-in simulator.
    """

    experiment: Experiment = field(repr=False)
    qubits: tuple[str, ...]
    time_s: Floats = field(repr=False)
    outcomes: Ints = field(repr=False)
    readout: Ints | None = field(default=None, repr=False)
    warnings: tuple[str, ...] = ()
    simulated: bool = False

    @property
    def bases(self) -> tuple[str, ...]:
        """The bases that were measured."""
        return tuple(name for i, name in enumerate(BASES) if self.outcomes[..., i, :].any())

    @classmethod
    def load(cls, path: PathLike, experiment: ExperimentLike | None = None) -> "Counts":
        """Read a CSV or JSON file. One that does not record its experiment needs ``experiment``."""
        from phasecycle.qubits.counts.reading import read_counts

        return read_counts(path, experiment)

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write a ``.csv`` or ``.json`` file that records the experiment too."""
        from phasecycle.qubits.counts.writing import write_counts

        return write_counts(self, path, overwrite=overwrite)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form of the counts file."""
        from phasecycle.qubits.counts.writing import counts_record

        return counts_record(self)


def qubit_index(counts: Counts, qubit: object | None) -> int:
    """Where ``qubit`` is among those counted. None will do if there is only one."""
    if qubit is None and len(counts.qubits) == 1:
        return 0
    if str(qubit) not in counts.qubits:
        asked = "Choose one" if qubit is None else f"There is no qubit {qubit}; choose another"
        raise InputError(
            f"the counts are of the qubits {some(counts.qubits)}. {asked} with --qubit "
            "(qubit= in Python)."
        )
    return counts.qubits.index(str(qubit))


def require_bases(counts: Counts, needed: Iterable[str], *, purpose: str, remedy: str) -> None:
    """Refuse counts that lack one of the ``needed`` bases."""
    if missing := [name for name in needed if name not in counts.bases]:
        raise InputError(
            f"{purpose} needs the {' and '.join(missing)} bas{'es' if missing[1:] else 'is'}, "
            f"and the counts hold only {' and '.join(counts.bases)}. {remedy}"
        )


def empty_outcomes(experiment: Experiment, qubits: int) -> Ints:
    """An array to count into, for an experiment that one can run on qubits."""
    check_runnable(experiment, qubits)
    return np.zeros((qubits, len(experiment.times_s), experiment.cycle.rows, 3, 2), dtype=np.int64)


def check_runnable(experiment: Experiment, qubits: int = 1) -> None:
    """Refuse an experiment that makes no sense as circuits, or needs too many."""
    if experiment.sequence.is_recovery:
        raise InputError(
            "inversion-recovery measures T1, and has neither a T2 nor one ideal state to compare "
            "with. Use a decoupling sequence here, and `simulate` or `analyze` for T1."
        )
    rows, points = experiment.cycle.rows, len(experiment.times_s)
    if rows * points * qubits > MAX_ENTRIES:
        raise InputError(
            f"{format_count(rows)} rows × {points} points × {qubits} qubit(s) is over the limit "
            f"of {format_count(MAX_ENTRIES)}. Use a shorter cycle or fewer points."
        )


def positive_count(value: object, name: str, *, most: int = MAX_SHOTS) -> int:
    """A setting that counts something, from 1 up."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not 1 <= value <= most:
        raise InputError(
            f"{name} must be a whole number from 1 to {format_count(most)}, not {value!r}."
        )
    return int(value)


def share_shots(shots: int, rows: int) -> tuple[int, tuple[str, ...]]:
    """Each row's equal share of a budget, and a warning if much of the budget is left over."""
    each, unused = divmod(positive_count(shots, "shots"), rows)
    if not each:
        raise InputError(
            f"{shots} shots cannot be shared among {rows} rows. shots is the budget of the whole "
            f"cycle: give at least {rows}, and preferably a multiple of it."
        )
    if unused <= 0.02 * shots:
        return each, ()
    return each, (
        f"{rows} rows take {each} shots each, which leaves {unused} of {shots} unused. To compare "
        "cycles at equal cost, give a multiple of their row counts.",
    )
