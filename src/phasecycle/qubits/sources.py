"""Where counts come from: a backend, a file, or the built-in simulator."""

from dataclasses import replace
from typing import Any

import numpy as np

from phasecycle.arrays import Floats, frozen
from phasecycle.errors import InputError
from phasecycle.experiment.model import Experiment
from phasecycle.files import PathLike
from phasecycle.qubits.backends.jobs import DEFAULT_SHOTS, as_qubits, build_circuits, signal_weights
from phasecycle.qubits.counts.outcomes import (
    BASES,
    Counts,
    empty_outcomes,
    qubit_index,
    share_shots,
)
from phasecycle.qubits.counts.reading import check_same_experiment, read_counts

CountsLike = Counts | PathLike


def gather_counts(
    experiment: Experiment,
    backend: Any,
    counts: CountsLike | None,
    *,
    qubits: Any,
    shots: int | None,
    tomography: bool,
    calibrate_readout: bool,
    seed: int,
) -> Counts:
    """The counts of ``qubits``, from whichever source the user named."""
    if counts is not None:
        if backend is not None or shots is not None or calibrate_readout:
            raise InputError(
                "counts hold their own shots and readout calibration. Give either counts, or a "
                "backend, shots and calibrate_readout."
            )
        return _chosen(_stored(experiment, counts), qubits)
    budget = DEFAULT_SHOTS if shots is None else shots
    if backend is not None:
        return build_circuits(
            experiment,
            backend,
            qubits=qubits,
            shots=budget,
            tomography=tomography,
            calibrate_readout=calibrate_readout,
        ).run()
    refuse_hardware_settings(qubits, calibrate_readout)
    bases = BASES if tomography else tuple(signal_weights(experiment))
    share_shots(budget, experiment.cycle.rows)
    states, doubts = simulated_states(experiment)
    drawn = draw_counts(experiment, states, budget, bases, seed)
    return replace(drawn, warnings=drawn.warnings + doubts)


def simulated_states(experiment: Experiment) -> tuple[Floats, tuple[str, ...]]:
    """Every row's Bloch vectors, shape (rows, points, 3), and the simulator's doubts."""
    from phasecycle.simulation.run import row_states, simulate

    return row_states(experiment), simulate(experiment).warnings


def refuse_hardware_settings(qubits: Any, calibrate_readout: bool) -> None:
    """Refuse settings that the built-in simulator would ignore."""
    if qubits is not None or calibrate_readout:
        raise InputError(
            "the built-in simulator has one qubit and a perfect readout. Give counts or a "
            "backend, or leave out the choice of qubit and calibrate_readout."
        )


def draw_counts(
    experiment: Experiment, states: Floats, shots: int, bases: tuple[str, ...], seed: int
) -> Counts:
    """Measure simulated ``states``, shape (rows, points, 3), with a budget of ``shots``."""
    if seed < 0:
        raise InputError(f"seed must be zero or positive, not {seed}.")
    each, warnings = share_shots(shots, experiment.cycle.rows)
    taken = each * np.isin(BASES, bases)
    chance = np.clip((1 + states.swapaxes(0, 1)) / 2, 0, 1)
    outcomes = empty_outcomes(experiment, 1)
    outcomes[..., 0] = np.random.default_rng(seed).binomial(taken, chance)
    outcomes[..., 1] = taken - outcomes[..., 0]
    times = frozen(np.array([experiment.times_s]))
    return Counts(experiment, ("0",), times, frozen(outcomes), None, warnings, simulated=True)


def _stored(experiment: Experiment, counts: CountsLike) -> Counts:
    if not isinstance(counts, Counts):
        return read_counts(counts, experiment)
    check_same_experiment(counts.experiment, experiment)
    return counts


def _chosen(counts: Counts, qubits: Any) -> Counts:
    if qubits is None:
        return counts
    index = [qubit_index(counts, qubit) for qubit in as_qubits(qubits)]
    return replace(
        counts,
        qubits=tuple(counts.qubits[i] for i in index),
        time_s=frozen(counts.time_s[index]),
        outcomes=frozen(counts.outcomes[index]),
        readout=None if counts.readout is None else frozen(counts.readout[index]),
    )
