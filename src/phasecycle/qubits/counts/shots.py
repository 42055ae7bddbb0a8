"""Outcomes of single-shot readout, for every row, sweep point and basis."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from phasecycle.arrays import Floats, Ints
from phasecycle.errors import InputError, some, whole_number
from phasecycle.experiment.model import Experiment
from phasecycle.messages import CodedWarning, option, verb
from phasecycle.units import format_count

BASES = ("x", "y", "z")
# Readout calibration: prepare |0⟩ or |1⟩ and measure at once.
CALIBRATIONS = ("cal0", "cal1")
MAX_ENTRIES = 2**22
MAX_SHOTS = 10**12


@dataclass(frozen=True, eq=False)
class Shots:
    """The numbers behind ``Counts``, which describes them."""

    experiment: Experiment = field(repr=False)
    qubits: tuple[str, ...]
    time_s: Floats = field(repr=False)
    outcomes: Ints = field(repr=False)
    readout: Ints | None = field(default=None, repr=False)
    warnings: tuple[CodedWarning, ...] = ()
    simulated: bool = False

    @property
    def bases(self) -> tuple[str, ...]:
        """The bases that were measured."""
        return tuple(name for i, name in enumerate(BASES) if self.outcomes[..., i, :].any())


def qubit_index(counts: Shots, qubit: object | None) -> int:
    """Where ``qubit`` is among those counted. None will do if there is only one."""
    if qubit is None and len(counts.qubits) == 1:
        return 0
    if str(qubit) not in counts.qubits:
        asked = "Choose one" if qubit is None else f"There is no qubit {qubit}; choose another"
        raise InputError(
            f"the counts are of the qubits {some(counts.qubits)}. {asked} with {option('qubit')}."
        )
    return counts.qubits.index(str(qubit))


def require_bases(counts: Shots, needed: Iterable[str], *, purpose: str, remedy: str) -> None:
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
    if experiment.sequence.quantity != "T2":
        raise InputError(
            "inversion-recovery measures T1, and has neither a T2 nor one ideal state to compare "
            f"with. Use a decoupling sequence here, and {verb('analyze')} for T1."
        )
    rows, points = experiment.cycle.rows, len(experiment.times_s)
    if rows * points * qubits > MAX_ENTRIES:
        raise InputError(
            f"{format_count(rows)} rows × {points} points × {qubits} qubit(s) is over the limit "
            f"of {format_count(MAX_ENTRIES)}. Use a shorter cycle or fewer points."
        )


def share_shots(shots: int, rows: int) -> tuple[int, tuple[CodedWarning, ...]]:
    """Each row's equal share of a budget, and a warning if much of the budget is left over."""
    each, unused = divmod(whole_number("shots", shots, least=1, most=MAX_SHOTS), rows)
    if not each:
        raise InputError(
            f"{shots} shots cannot be shared among {rows} rows. shots is the budget of the whole "
            f"cycle: give at least {rows}, and preferably a multiple of it."
        )
    if unused <= 0.02 * shots:
        return each, ()
    warning = CodedWarning(
        "unused-shots",
        f"{rows} rows take {each} shots each, which leaves {unused} of {shots} unused. To compare "
        "cycles at equal cost, give a multiple of their row counts.",
    )
    return each, (warning,)
