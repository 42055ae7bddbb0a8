"""Where counts come from: a backend, a file, or the built-in simulator."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from phasecycle.arrays import Floats, frozen
from phasecycle.errors import InputError
from phasecycle.experiment.model import Experiment
from phasecycle.experiment.series import ExperimentSeries
from phasecycle.messages import CodedWarning
from phasecycle.qubits.backends.jobs import DEFAULT_SHOTS, as_qubits, build_circuits, signal_weights
from phasecycle.qubits.counts.outcomes import Counts
from phasecycle.qubits.counts.reading import CountsSource, check_same_experiment
from phasecycle.qubits.counts.shots import BASES, empty_outcomes, qubit_index, share_shots

CountsLike = Counts | CountsSource


def gather_counts(
    experiment: Experiment | ExperimentSeries,
    backend: Any,
    counts: CountsLike | Sequence[CountsLike] | None,
    *,
    qubits: Any,
    schedule: str = "together",
    shots: int | None,
    tomography: bool,
    calibrate_readout: bool,
    seed: int,
) -> tuple[Counts, ...]:
    """The counts of ``qubits`` at each m, from whichever source the user named."""
    if counts is not None:
        if backend is not None or shots is not None or calibrate_readout:
            raise InputError(
                "counts hold their own shots and readout calibration. Give either counts, or a "
                "backend, shots and calibrate_readout."
            )
        several: list[Any] = list(counts) if isinstance(counts, list | tuple) else [counts]
        if len(several) != len(experiment.members):
            raise InputError(
                f"there are {len(several)} sets of counts for {len(experiment.members)} number(s) "
                "of pulses. Give one for each, in the order of the experiment."
            )
        return tuple(_chosen(each, qubits) for each in map(_stored, experiment.members, several))
    budget = DEFAULT_SHOTS if shots is None else shots
    if backend is not None:
        ran = build_circuits(
            experiment,
            backend,
            qubits=qubits,
            schedule=schedule,
            shots=budget,
            tomography=tomography,
            calibrate_readout=calibrate_readout,
        ).run()
        # Qubits that took turns come back set by set.
        return tuple(_chosen(each, qubits) for each in (ran if isinstance(ran, tuple) else [ran]))
    refuse_hardware_settings(qubits, calibrate_readout)
    members = enumerate(experiment.members)
    return tuple(_simulated(member, budget, tomography, seed + k) for k, member in members)


def _simulated(experiment: Experiment, shots: int, tomography: bool, seed: int) -> Counts:
    bases = BASES if tomography else tuple(signal_weights(experiment))
    share_shots(shots, experiment.cycle.rows)
    states, warnings = simulated_states(experiment)
    drawn = draw_counts(experiment, states, shots, bases, seed)
    return replace(drawn, warnings=drawn.warnings + warnings)


def simulated_states(experiment: Experiment) -> tuple[Floats, tuple[CodedWarning, ...]]:
    """Every row's Bloch vectors, shape (rows, points, 3), and the warnings of that average."""
    # Measured counts need no simulator, which is slow to import.
    from phasecycle.simulation.states import row_states

    return row_states(experiment)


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
    p_zero = np.clip((1 + states.swapaxes(0, 1)) / 2, 0, 1)
    outcomes = empty_outcomes(experiment, 1)
    outcomes[..., 0] = np.random.default_rng(seed).binomial(taken, p_zero)
    outcomes[..., 1] = taken - outcomes[..., 0]
    times = frozen(np.array([experiment.times_s]))
    return Counts(experiment, ("0",), times, frozen(outcomes), None, warnings, simulated=True)


def _stored(experiment: Experiment, counts: CountsLike) -> Counts:
    if not isinstance(counts, Counts):
        return Counts.load(counts, experiment)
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
