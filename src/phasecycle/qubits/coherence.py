"""T2 from counts: the cycled signal, its binomial errors and a weighted fit."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from phasecycle.arrays import Floats, frozen
from phasecycle.errors import InputError
from phasecycle.experiment.loading import ExperimentLike, load_single
from phasecycle.experiment.model import Experiment
from phasecycle.fitting.decay import Fit, fit_decay
from phasecycle.fitting.models import PARAMETERS, model_name
from phasecycle.pathways.checking import table_warnings
from phasecycle.qubits.backends.jobs import signal_weights
from phasecycle.qubits.counts.estimates import readout_of, weighted_mean
from phasecycle.qubits.counts.outcomes import BASES, Counts, require_bases
from phasecycle.qubits.sources import CountsLike, gather_counts

# Residuals less likely than this under shot noise alone set the error bar themselves.
_MISFIT_CHANCE = 0.01
_LOW_AMPLITUDE = 0.85


@dataclass(frozen=True, eq=False)
class QubitT2:
    """The T2 of one or more qubits. The first axis of every array follows ``qubits``.

    Attributes:
        qubits: The name of each qubit.
        time_constant_s: The fitted T2.
        stderr_s: Its binomial standard error, or that of the residuals if they are much larger.
        interval_s: Its 95 % interval, shape (qubits, 2).
        model: The decay that was fitted. For biexp, T2 is the slower component's.
        amplitude: The size of the decay at t = 0.
        stretch: The exponent b of a stretched decay, and otherwise 1.
        time_s: The total times really played, shape (qubits, points).
        signal: The real part of the cycled signal, shape (qubits, points), with the readout
            error taken out if it was calibrated.
        signal_stderr: Its standard error, that of the calibration included.
        counts: The counts behind it all.
        warnings: Reasons for doubt.
    """

    qubits: tuple[str, ...]
    time_constant_s: Floats
    stderr_s: Floats
    interval_s: Floats
    model: str
    amplitude: Floats
    stretch: Floats = field(repr=False)
    time_s: Floats = field(repr=False)
    signal: Floats = field(repr=False)
    signal_stderr: Floats = field(repr=False)
    counts: Counts = field(repr=False)
    warnings: tuple[str, ...]
    _fits: tuple[Fit, ...] = field(repr=False)

    def curve(self, time: ArrayLike) -> Floats:
        """Each qubit's fitted decay at ``time``, in seconds; shape (qubits, times)."""
        return np.array([fit.curve(time) for fit in self._fits])

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values, each a list over the qubits."""
        return {
            "qubits": list(self.qubits),
            "model": self.model,
            "time_constant_s": self.time_constant_s.tolist(),
            "stderr_s": self.stderr_s.tolist(),
            "interval_s": self.interval_s.tolist(),
            "amplitude": self.amplitude.tolist(),
            "stretch": self.stretch.tolist(),
            "time_s": self.time_s.tolist(),
            "signal": self.signal.tolist(),
            "signal_stderr": self.signal_stderr.tolist(),
            "readout_corrected": self.counts.readout is not None,
            "warnings": list(self.warnings),
        }


def measure_t2(
    experiment: ExperimentLike,
    backend: Any = None,
    *,
    counts: CountsLike | None = None,
    qubits: Any = None,
    shots: int | None = None,
    calibrate_readout: bool = False,
    model: str = "mono",
    seed: int = 0,
) -> QubitT2:
    """Measure T2 on a backend, or fit it to counts that were taken already.

    With neither ``backend`` nor ``counts``, shots are drawn from the built-in simulator.

    Args:
        experiment: The sequence, cycle and sweep.
        backend: A Qiskit backend or ``SamplerV2``, or a Cirq sampler.
        counts: ``Counts``, or a file of them.
        qubits: The physical qubits, which are measured at once. The default is the
            experiment's, or all those in ``counts``.
        shots: The budget for each sweep point and basis, shared among the rows. Default 4096.
        calibrate_readout: Measure the readout error too, and take it out of the signal.
        model: mono, stretched or biexp.
        seed: For the built-in simulator.
    """
    loaded = load_single(experiment)
    if len(loaded.times_s) < (needed := points_for_t2(loaded, model)):
        raise InputError(
            f"a {model_name(model)} fit under {loaded.cycle.kind} needs at least {needed} sweep "
            f"points, and there are {len(loaded.times_s)}. Add points to [sweep]."
        )
    gathered = gather_counts(
        loaded,
        backend,
        counts,
        qubits=qubits,
        shots=shots,
        tomography=False,
        calibrate_readout=calibrate_readout,
        seed=seed,
    )
    return fit_counts(gathered, model)


def points_for_t2(experiment: Experiment, model: str) -> int:
    """The fewest sweep points that leave the fit two degrees of freedom."""
    return PARAMETERS[model_name(model)] + _leaves_offset(experiment) + 2


def _leaves_offset(experiment: Experiment) -> bool:
    """Whether a bias of the readout, or recovery by T1, outlives the cycle."""
    return bool(abs(experiment.design.weights().sum()) > 1e-9)


@dataclass(frozen=True)
class _Decay:
    """One qubit's signal and fit."""

    fit: Fit
    stderr_s: float
    interval_s: tuple[float, float]
    signal: Floats
    signal_stderr: Floats


def fit_counts(counts: Counts, model: str) -> QubitT2:
    """Fit every qubit in ``counts``."""
    weights = signal_weights(counts.experiment)
    require_bases(counts, weights, purpose="T2", remedy="Measure that too.")
    decays = [_fit_qubit(counts, qubit, weights, model) for qubit in range(len(counts.qubits))]
    fits = tuple(decay.fit for decay in decays)
    warnings = [
        f"qubit {name}: {warning}" if len(fits) > 1 else warning
        for name, fit in zip(counts.qubits, fits, strict=True)
        for warning in fit.warnings
    ]
    warnings += _leaks(counts.experiment, min(fit.amplitude for fit in fits))
    return QubitT2(
        counts.qubits,
        frozen(np.array([fit.time_constant_s for fit in fits])),
        frozen(np.array([decay.stderr_s for decay in decays])),
        frozen(np.array([decay.interval_s for decay in decays])),
        fits[0].model,
        frozen(np.array([fit.amplitude for fit in fits])),
        frozen(np.array([fit.stretch for fit in fits])),
        counts.time_s,
        frozen(np.array([decay.signal for decay in decays])),
        frozen(np.array([decay.signal_stderr for decay in decays])),
        counts,
        (*counts.warnings, *table_warnings(counts.experiment.design), *warnings),
        fits,
    )


def _leaks(experiment: Experiment, amplitude: float) -> list[str]:
    """Whether the cycle may have let through enough to bias T2."""
    kind, m = experiment.cycle.kind, experiment.sequence.pulses
    if m > 1 and kind in ("none", "two-step"):
        return [
            f"the cycle {kind} lets pulse errors store the signal along z, which inflates T2 "
            "where T1 is longer. Compare with cogwheel."
        ]
    if m > 4 and kind.startswith("hadamard") and amplitude < _LOW_AMPLITUDE:
        return [
            f"the amplitude is only {amplitude:.2f}. If that is from the pulses and not the "
            f"readout, {kind} may let through enough to bias T2. Compare with cogwheel."
        ]
    return []


def _fit_qubit(counts: Counts, qubit: int, weights: dict[str, Floats], model: str) -> _Decay:
    entries = np.concatenate([counts.outcomes[qubit, :, :, BASES.index(b)] for b in weights], 1)
    factors = np.concatenate(list(weights.values()))
    raw = weighted_mean(entries, factors, counts.experiment.cycle.rows)
    readout, weight_sum = readout_of(counts, qubit), float(factors.sum())
    signal, time = readout.correct(raw.value, weight_sum), counts.time_s[qubit]
    offset = _leaves_offset(counts.experiment)

    # The calibration's error is shared by all points. It moves the amplitude and the offset but
    # never T2, so it stays out of the weights.
    rough = fit_decay(time, signal, model=model, offset=offset).curve(time)
    errors = np.sqrt(raw.variance_at(rough * readout.gain + readout.bias * weight_sum))
    errors /= readout.gain
    fit = fit_decay(time, signal, model=model, offset=offset, errors=errors)
    shared = readout.shared_covariance(signal[:, None], weight_sum)[:, 0, 0]
    spread = _binomial_spread(fit, time, signal, errors, offset)
    return _Decay(fit, *spread, signal, np.sqrt(errors**2 + shared))


def _binomial_spread(
    fit: Fit, time: Floats, signal: Floats, errors: Floats, offset: bool
) -> tuple[float, tuple[float, float]]:
    """The standard error and interval of T2 that the known ``errors`` imply.

    A fit judges its noise by its residuals, which over a few points can be small by chance.
    A fit to the curve itself has none, and so falls back on the stated errors.
    """
    freedom, curve = len(time) - PARAMETERS[fit.model] - offset, fit.curve(time)
    misfit = special.chdtrc(freedom, np.sum(((signal - curve) / errors) ** 2)) < _MISFIT_CHANCE
    if misfit or not np.isfinite(fit.stderr_s):
        return fit.stderr_s, fit.interval_s
    # Its interval allows for unknown noise by Student's t. This takes that allowance out.
    shrink = special.ndtri(0.975) / special.stdtrit(freedom, 0.975)
    known = fit_decay(time, curve, model=fit.model, offset=offset, errors=errors * shrink)
    return known.stderr_s / shrink, known.interval_s
