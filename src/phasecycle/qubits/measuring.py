"""Measure the T2 of qubits, at one number of pulses or over a series."""

from collections.abc import Sequence
from typing import Any

from phasecycle.errors import InputError
from phasecycle.experiment.loading import ExperimentLike, load_experiment
from phasecycle.fitting.models import model_name
from phasecycle.messages import verb
from phasecycle.qubits.coherence import QubitT2, fit_counts, points_for_t2
from phasecycle.qubits.series import QubitSeries, fit_series
from phasecycle.qubits.sources import CountsLike, gather_counts


def measure_t2(
    experiment: ExperimentLike,
    backend: Any = None,
    *,
    counts: CountsLike | Sequence[CountsLike] | None = None,
    qubits: Any = None,
    schedule: str = "together",
    shots: int | None = None,
    calibrate_readout: bool = False,
    model: str = "mono",
    seed: int = 0,
) -> QubitT2 | QubitSeries:
    """Measure T2 on a backend, or fit it to counts that were taken already.

    With neither ``backend`` nor ``counts``, shots are drawn from the built-in simulator.

    Args:
        experiment: The sequence, cycle and sweep, or a series.
        backend: A Qiskit backend or ``SamplerV2``, or a Cirq sampler.
        counts: ``Counts``, or a file, DataFrame or dict of them. For a series, a list with those
            of each m.
        qubits: The physical qubits. The default is the experiment's, or all those in ``counts``.
        schedule: How a backend pulses coupled qubits: together, staggered or in-turn.
        shots: The budget for each sweep point and basis, shared among the rows. Default 4096.
        calibrate_readout: Measure the readout error too, and take it out of the signal.
        model: A model of ``fit_decay``.
        seed: For the built-in simulator.

    Returns:
        Each qubit's T2 in seconds, in arrays of shape (qubits,). For a series, those of each m
        and the exponent γ.

    Examples:
        >>> result = measure_t2(pc.load_preset("ion").replace(cycle={"kind": "cogwheel"}))
        >>> result.time_constant_s.shape
        (1,)
    """
    loaded = load_experiment(experiment)
    for member in loaded.members:
        if member.is_spectrum:
            raise InputError(
                f"this experiment senses a signal, and has no T2. Use {verb('sense')}."
            )
        if len(member.times_s) < (needed := points_for_t2(member, model)):
            raise InputError(
                f"a {model_name(model)} fit under {member.cycle.kind} needs at least {needed} "
                f"sweep points, and there are {len(member.times_s)}. Add points to [sweep]."
            )
    gathered = gather_counts(
        loaded,
        backend,
        counts,
        qubits=qubits,
        schedule=schedule,
        shots=shots,
        tomography=False,
        calibrate_readout=calibrate_readout,
        seed=seed,
    )
    members = tuple(fit_counts(each, model) for each in gathered)
    return fit_series(members) if members[1:] else members[0]
