"""Keep the ZZ coupling between qubits out of their T2.

π pulses on both qubits of a pair at once leave ZZ as it is, so it dephases them. It is refocused
if only one is pulsed, or if their pulses fall midway between each other's.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

from phasecycle.cycles.design import Design
from phasecycle.errors import InputError, choose, some
from phasecycle.experiment.model import Experiment
from phasecycle.messages import CodedWarning, option

SCHEDULES = ("together", "staggered", "in-turn")

# Whether two qubits are coupled. None: the backend does not say, so any pair may be.
Coupling = Callable[[Any, Any], bool] | None
# Qubits that are measured at once, each with the experiment that it plays.
Group = dict[Any, Experiment]


def arrange(
    experiment: Experiment, qubits: Sequence[Any], coupled: Coupling, schedule: str
) -> tuple[list[Group], tuple[CodedWarning, ...]]:
    """The groups that are measured one after another, and what is left to warn of."""
    schedule = choose("schedule", schedule, SCHEDULES)
    pairs = [pair for pair in combinations(qubits, 2) if coupled is None or coupled(*pair)]
    if not pairs or schedule == "together":
        warnings = (_unrefocused(pairs, known=coupled is not None),) if pairs else ()
        return [dict.fromkeys(qubits, experiment)], warnings
    sets = _uncoupled_sets(qubits, pairs)
    if schedule == "in-turn":
        return [dict.fromkeys(each, experiment) for each in sets], ()
    sequence = experiment.sequence
    if len(sets) > 2 or sequence.pulses % 2 or not sequence.equally_spaced:
        raise InputError(
            "staggering needs an even number of equally spaced pulses, and qubits that fall into "
            f"two sets with no coupling inside either. Use {option('schedule', 'in-turn')}."
        )
    early, late = (_shifted(experiment, quarter) for quarter in (-1, 1))
    warning = CodedWarning(
        "staggered-pulses",
        "the pulses are moved by a quarter of their spacing, so noise that is slower than the "
        f"whole train is refocused less well than by {sequence.kind} as it stands. Where that "
        f"matters, use {option('schedule', 'in-turn')}.",
    )
    return [{qubit: early if qubit in sets[0] else late for qubit in qubits}], (warning,)


def _unrefocused(pairs: list[tuple[Any, Any]], *, known: bool) -> CodedWarning:
    named = some((f"{first} and {second}" for first, second in pairs), 3)
    state = "are coupled" if known else "may be coupled, since the backend does not say,"
    return CodedWarning(
        "coupled-qubits",
        f"qubits {named} {state} and are pulsed at once, which does not refocus their ZZ and can "
        f"shorten T2. Use {option('schedule', 'in-turn')} or {option('schedule', 'staggered')}.",
    )


def _uncoupled_sets(qubits: Sequence[Any], pairs: list[tuple[Any, Any]]) -> list[list[Any]]:
    """Colour the qubits breadth first, which needs only two colours wherever two can do."""
    neighbours: dict[Any, list[Any]] = {qubit: [] for qubit in qubits}
    for first, second in pairs:
        neighbours[first].append(second)
        neighbours[second].append(first)
    colours: dict[Any, int] = {}
    for root in qubits:
        queue = [root]
        for qubit in queue:
            if qubit not in colours:
                taken = {colours.get(other) for other in neighbours[qubit]}
                colours[qubit] = min(set(range(len(taken) + 1)) - taken)
                queue += neighbours[qubit]
    return [[q for q in qubits if colours[q] == colour] for colour in set(colours.values())]


def _shifted(experiment: Experiment, quarters: int) -> Experiment:
    sequence = experiment.sequence
    positions = tuple(place + quarters / (4 * sequence.pulses) for place in sequence.positions)
    design = Design(replace(sequence, kind="custom", positions=positions), experiment.cycle)
    return replace(experiment, design=design, playback=None)
