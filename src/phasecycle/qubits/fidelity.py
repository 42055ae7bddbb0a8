"""The effective state of a cycle and its fidelity (Ni et al., arXiv:2511.12227).

Tomography gives a Bloch vector for each row. Their mean under the rows' signs points along n,
and F = (1 + n·n_ideal)/2. Scaling the mean to a direction hides lost contrast, so its length is
always given beside F.
"""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from phasecycle.arrays import Floats, frozen
from phasecycle.errors import InputError, some
from phasecycle.experiment.loading import ExperimentLike, load_single
from phasecycle.experiment.model import Experiment
from phasecycle.messages import CodedWarning, verb, warning_record
from phasecycle.qubits.coherence import QubitT2, fit_counts, points_for_t2
from phasecycle.qubits.counts.estimates import readout_of, weighted_mean
from phasecycle.qubits.counts.outcomes import Counts
from phasecycle.qubits.counts.shots import BASES, check_runnable, qubit_index, require_bases
from phasecycle.qubits.direction import direction_fidelity, fidelity_interval
from phasecycle.qubits.partial_trains import after_each_pulse, row_signs
from phasecycle.qubits.sources import (
    CountsLike,
    gather_counts,
    refuse_hardware_settings,
    simulated_states,
)
from phasecycle.result import Result
from phasecycle.units import format_time

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False)
class Fidelity(Result):
    """The effective state at each point of the sweep.

    Attributes:
        time_s: The total times, shape (points,).
        effective_fidelity: F. NaN where the mean vector is zero and so has no direction.
        bloch_length: The length of the mean vector.
        interval: The 95 % interval of F, shape (points, 2). Of no width if there are no shots.
        bloch_length_stderr: The standard error of the length.
        bloch_vector: The mean vector, shape (points, 3).
        ideal_vector: The state that perfect pulses would leave, shape (3,).
        populations: P(0) of each row in the z basis, shape (points, rows).
        source: "simulated" (exact), "simulated shots" or "counts".
        experiment: The experiment.
        counts: The counts, unless the result is exact.
        t2: The T2 of the same counts, if the sweep has enough points.
        fidelity_by_pulse: With ``every_pulse``, F after pulses 1..m, shape (points, m).
        bloch_length_by_pulse: Likewise the length.
        interval_by_pulse: Likewise the interval, shape (points, m, 2).
        warnings: Reasons to distrust the result.
    """

    time_s: Floats
    effective_fidelity: Floats
    bloch_length: Floats
    interval: Floats = field(repr=False)
    bloch_length_stderr: Floats = field(repr=False)
    bloch_vector: Floats = field(repr=False)
    ideal_vector: Floats = field(repr=False)
    populations: Floats = field(repr=False)
    source: str
    experiment: Experiment = field(repr=False)
    counts: Counts | None = field(default=None, repr=False)
    t2: QubitT2 | None = field(default=None, repr=False)
    fidelity_by_pulse: Floats | None = field(default=None, repr=False)
    bloch_length_by_pulse: Floats | None = field(default=None, repr=False)
    interval_by_pulse: Floats | None = field(default=None, repr=False)
    warnings: tuple[CodedWarning, ...] = ()

    def __str__(self) -> str:
        corrected = self.counts is not None and self.counts.readout is not None
        design = str(self.experiment.design).splitlines()[0]
        lines = [
            f"{design}, {self.source}{', readout corrected' if corrected else ''}",
            f"at {format_time(self.time_s[-1])}, F = {self.effective_fidelity[-1]:.5f} and the "
            f"Bloch length is {self.bloch_length[-1]:.4f}",
        ]
        return "\n".join([*lines, str(self.t2)] if self.t2 else lines)

    def to_xarray(self) -> "xr.Dataset":
        """F, the ends of its interval and the Bloch length, over the total time."""
        import xarray as xr

        names = ("effective_fidelity", "bloch_length", "bloch_length_stderr")
        columns = {name: getattr(self, name) for name in names}
        columns["low"], columns["high"] = self.interval.T
        return xr.Dataset({k: ("time_s", v) for k, v in columns.items()}, {"time_s": self.time_s})

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values. A fidelity that is undefined is None."""
        arrays = {
            name: np.where(np.isnan(value), np.array(None), value).tolist()
            for name, value in vars(self).items()
            if isinstance(value, np.ndarray)
        }
        return {
            "source": self.source,
            "sequence": self.experiment.sequence.kind,
            "pulses": self.experiment.sequence.pulses,
            "cycle": self.experiment.cycle.kind,
            "rows": self.experiment.cycle.rows,
            **arrays,
            "readout_corrected": self.counts is not None and self.counts.readout is not None,
            "t2": self.t2.to_dict() if self.t2 else None,
            **warning_record(self.warnings),
        }


def fidelity(
    experiment: ExperimentLike,
    backend: Any = None,
    *,
    counts: CountsLike | None = None,
    qubit: Any = None,
    shots: int | None = None,
    calibrate_readout: bool = False,
    every_pulse: bool = False,
    model: str = "mono",
    seed: int = 0,
) -> Fidelity:
    """The effective state fidelity, from the built-in simulator, a backend or counts.

    Args:
        experiment: The sequence, cycle and sweep. The receiver must be of signs only.
        backend: A Qiskit backend or ``SamplerV2``, or a Cirq sampler.
        counts: ``Counts`` in all three bases, or a file, DataFrame or dict of them.
        qubit: The physical qubit to use, or the one to pick from ``counts``.
        shots: The budget for each sweep point and basis, shared among the rows. By default the
            simulator is exact, and a backend takes 4096.
        calibrate_readout: Measure the backend's readout error too, and take it out.
        every_pulse: Also stop the train after each pulse. A backend then runs m experiments.
        model: The decay to fit, where the counts give a T2 as well.
        seed: For the built-in simulator's shots.

    Returns:
        F and the Bloch length at each total time, in arrays of shape (points,).

    Examples:
        >>> tables = {"sequence": {"kind": "cp", "pulses": 8}, "sweep": {"tau": "50 us"}}
        >>> fidelity(tables).effective_fidelity.round(6).tolist()
        [1.0]
    """
    loaded = load_single(experiment)
    check_runnable(loaded)
    row_signs(loaded)
    enough_for_t2 = len(loaded.times_s) >= points_for_t2(loaded, model)
    if every_pulse and counts is not None:
        raise InputError(
            "counts hold the state at the end of the train only. For the fidelity after every "
            "pulse, use the simulator or a backend."
        )

    def measure(train: Experiment) -> Fidelity:
        if backend is None and counts is None and shots is None:
            refuse_hardware_settings(qubit, calibrate_readout)
            return _exact(train)
        (gathered,) = gather_counts(
            train,
            backend,
            counts,
            qubits=None if qubit is None else [qubit],
            shots=shots,
            tomography=True,
            calibrate_readout=calibrate_readout,
            seed=seed + loaded.sequence.pulses - train.sequence.pulses,
        )
        return _counted(gathered)

    earlier = after_each_pulse(loaded) if every_pulse else iter(())
    result = measure(loaded)
    if every_pulse:
        result = _with_steps(result, [*map(measure, earlier), result])
    if result.counts is not None and enough_for_t2 and not loaded.is_spectrum:
        t2 = fit_counts(result.counts, model)
        warnings = tuple(text.about("T2") for text in t2.warnings if text not in result.warnings)
        result = replace(result, t2=t2, warnings=result.warnings + warnings)
    return result


def _ideal(experiment: Experiment) -> Floats:
    plus = experiment.sequence.ideal_phasor()
    return frozen(np.array([plus.real, plus.imag, 0.0]) + 0.0)


def _exact(experiment: Experiment) -> Fidelity:
    (states, warnings), ideal = simulated_states(experiment), _ideal(experiment)
    vectors = np.tensordot(row_signs(experiment), states, axes=1) / len(states)
    values, times = direction_fidelity(vectors, ideal), np.array(experiment.times_s)
    return Fidelity(
        time_s=frozen(times),
        effective_fidelity=frozen(values),
        bloch_length=frozen(np.linalg.norm(vectors, axis=-1)),
        interval=frozen(np.column_stack([values, values])),
        bloch_length_stderr=frozen(np.zeros(len(values))),
        bloch_vector=frozen(vectors),
        ideal_vector=ideal,
        populations=frozen((1 + states[..., 2].T) / 2),
        source="simulated",
        experiment=experiment,
        warnings=warnings
        + _vanished(times[np.isnan(values)], "is zero, so its fidelity is undefined"),
    )


def _counted(counts: Counts) -> Fidelity:
    qubit, experiment = qubit_index(counts, None), counts.experiment
    remedy = f"Measure all three, or ask for T2 alone with {verb('measure_t2')}."
    require_bases(counts, BASES, purpose="tomography", remedy=remedy)
    outcomes, readout = counts.outcomes[qubit], readout_of(counts, qubit)
    weights, ideal = row_signs(experiment) / experiment.cycle.rows, _ideal(experiment)

    raw = weighted_mean(outcomes.swapaxes(1, 2), weights, experiment.cycle.rows)
    vectors = readout.correct(raw.value, float(weights.sum()))
    covariances = raw.variance[..., None] * np.eye(3) / readout.gain**2
    covariances += readout.shared_covariance(vectors, float(weights.sum()))
    pairs = list(zip(vectors, covariances, strict=True))
    intervals = np.array([fidelity_interval(*pair, ideal) for pair in pairs])
    z = 2 * outcomes[:, :, 2, 0] / outcomes[:, :, 2].sum(axis=-1) - 1
    lost = counts.time_s[qubit][np.ptp(intervals, axis=1) == 1]
    return Fidelity(
        time_s=counts.time_s[qubit],
        effective_fidelity=frozen(direction_fidelity(vectors, ideal)),
        bloch_length=frozen(np.linalg.norm(vectors, axis=-1)),
        interval=frozen(intervals),
        bloch_length_stderr=frozen(np.array([_length_stderr(*pair) for pair in pairs])),
        bloch_vector=frozen(vectors),
        ideal_vector=ideal,
        populations=frozen((1 + readout.correct(z, 1.0)) / 2),
        source="simulated shots" if counts.simulated else "counts",
        experiment=experiment,
        counts=counts,
        warnings=counts.warnings
        + _vanished(lost, "is lost in shot noise, so its fidelity says nothing. Take more shots"),
    )


def _length_stderr(vector: Floats, covariance: Floats) -> float:
    if not vector.any():
        return float(np.sqrt(covariance.diagonal().max()))
    return float(np.sqrt(vector @ covariance @ vector / (vector @ vector)))


def _vanished(times: Floats, consequence: str) -> tuple[CodedWarning, ...]:
    if not len(times):
        return ()
    text = f"at {some(map(format_time, times), 4)} the mean Bloch vector {consequence}."
    return (CodedWarning("no-bloch-vector", text),)


def _with_steps(result: Fidelity, steps: list[Fidelity]) -> Fidelity:
    return replace(
        result,
        fidelity_by_pulse=frozen(np.stack([step.effective_fidelity for step in steps], axis=1)),
        bloch_length_by_pulse=frozen(np.stack([step.bloch_length for step in steps], axis=1)),
        interval_by_pulse=frozen(np.stack([step.interval for step in steps], axis=1)),
    )
