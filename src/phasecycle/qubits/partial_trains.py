"""The signs of a cycle's rows, and the train stopped at the echo after each of its pulses."""

from collections.abc import Iterator

import numpy as np

from phasecycle.arrays import Floats, phasor
from phasecycle.cycles.base import TableCycle
from phasecycle.cycles.registry import on_grid
from phasecycle.errors import InputError
from phasecycle.experiment.model import Experiment, build_experiment
from phasecycle.units import format_count

MAX_PHASES = 2**26


def row_signs(experiment: Experiment) -> Floats:
    """±1 for each row. A receiver with other phases has no meaning for z, and is refused."""
    receiver = experiment.design.receiver_deg
    if not on_grid(receiver, 2):
        raise InputError(
            f"the effective state adds whole Bloch vectors, so the receiver must be 0° or 180° in "
            f"every row, and that of {experiment.cycle.kind} with {len(receiver)} rows is not. "
            "Use a cogwheel with an even number of rows or a binary cycle, or ask for T2 alone."
        )
    return np.round(phasor(receiver).real)


def after_each_pulse(experiment: Experiment) -> Iterator[Experiment]:
    """The experiments that stop at the echo after pulse 1, 2, ..., m − 1. Checks come first."""
    m, rows = experiment.sequence.pulses, experiment.cycle.rows
    if rows * m * m // 2 > MAX_PHASES:
        raise InputError(
            f"stopping {format_count(rows)} rows after each of {m} pulses is over the limit of "
            f"{format_count(MAX_PHASES)} phases. Use fewer pulses, or scan a few values of m."
        )
    echoes = [0.0]
    for k, centre in enumerate(experiment.sequence.positions[:-1], 1):
        if centre <= echoes[-1]:
            raise InputError(
                f"pulse {k} comes before the echo that it would refocus, so there is no echo "
                "after it. Move it, or leave out the fidelity after every pulse."
            )
        echoes.append(2 * centre - echoes[-1])
    return (_stopped(experiment, last, echoes[last]) for last in range(1, m))


def _stopped(experiment: Experiment, last: int, echo: float) -> Experiment:
    sequence, receiver = experiment.sequence, experiment.design.receiver_deg
    shifts = experiment.cycle.shifts_deg()[:, : last + 1]
    # Shifting all of a row's pulses alike rotates its echo, which brings it to the row's own sign.
    common = receiver - shifts @ np.diff([0, *sequence.direct_orders(last=last)])
    shifted = ((shifts + common[:, None]) % 360).tolist()
    cycle = TableCycle(experiment.cycle.kind, tuple(map(tuple, shifted)), tuple(receiver.tolist()))
    tables = {
        "sequence": {
            "kind": "custom",
            "positions": [centre / echo for centre in sequence.positions[:last]],
            "phases": sequence.phases_deg[: last + 1],
            "pi_length": experiment.timelines()[0].lengths[1] / sequence.inversion.length,
            "pulse": experiment.settings["sequence"].get("pulse", "rectangular"),
        },
        "sweep": {"total_time": [time * echo for time in experiment.times_s]},
    }
    return build_experiment(experiment.settings | tables, cycle=cycle)
