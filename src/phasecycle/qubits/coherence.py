"""T2 from counts: the cycled signal, its binomial errors and a weighted fit."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from phasecycle.arrays import Floats, frozen
from phasecycle.experiment.model import Experiment
from phasecycle.fitting.decay import Fit, fit_decay
from phasecycle.fitting.models import MODELS, model_name
from phasecycle.messages import CodedWarning, warning_record
from phasecycle.pathways.checking import table_warnings
from phasecycle.pathways.leakage import Leak, leak_of
from phasecycle.qubits.backends.jobs import signal_weights
from phasecycle.qubits.counts.estimates import readout_of, weighted_mean
from phasecycle.qubits.counts.outcomes import Counts
from phasecycle.qubits.counts.shots import BASES, require_bases
from phasecycle.result import Result
from phasecycle.units import format_estimate, format_time

if TYPE_CHECKING:
    import xarray as xr

# Residuals less likely than this under shot noise alone set the error bar themselves.
_MISFIT_P_VALUE = 0.01
_LOW_AMPLITUDE = 0.85


@dataclass(frozen=True, eq=False)
class QubitT2(Result):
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
        warnings: Reasons to distrust the result.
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
    warnings: tuple[CodedWarning, ...]
    _fits: tuple[Fit, ...] = field(repr=False)

    def __str__(self) -> str:
        origin = ", simulated" if self.counts.simulated else ""
        columns = self.qubits, self.time_constant_s, self.stderr_s, self.interval_s, self._fits
        return "\n".join(
            f"qubit {name}: T2 = {format_estimate(t2, stderr)} (95 % interval "
            f"{format_time(low, digits=3)} to {format_time(high, digits=3)}; {self.model} fit "
            f"against the total time{origin})"
            if fit.found_decay
            else f"qubit {name}: no decay was found{origin}"
            for name, t2, stderr, (low, high), fit in zip(*columns, strict=True)
        )

    @property
    def members(self) -> tuple["QubitT2", ...]:
        """This result alone, as a series of one."""
        return (self,)

    def to_xarray(self) -> "xr.Dataset":
        """The fitted values by qubit, and the signal by qubit and sweep point."""
        import xarray as xr

        fitted = ("time_constant_s", "stderr_s", "amplitude", "stretch")
        curves = ("time_s", "signal", "signal_stderr")
        return xr.Dataset(
            {name: ("qubit", getattr(self, name)) for name in fitted}
            | {name: (("qubit", "point"), getattr(self, name)) for name in curves},
            {"qubit": list(self.qubits)},
        )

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
            **warning_record(self.warnings),
        }


def points_for_t2(experiment: Experiment, model: str) -> int:
    """The fewest sweep points that leave the fit two degrees of freedom."""
    return MODELS[model_name(model)].size + _leaves_offset(experiment) + 2


def _leaves_offset(experiment: Experiment) -> bool:
    """Whether a bias of the readout, or recovery by T1, outlives the cycle."""
    return bool(abs(experiment.design.weights().sum()) > 1e-9)


@dataclass(frozen=True)
class _QubitDecay:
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
        warning.about(f"qubit {name}") if len(fits) > 1 else warning
        for name, fit in zip(counts.qubits, fits, strict=True)
        for warning in fit.warnings
    ]
    warnings += _leaks(counts.experiment, min(fit.amplitude for fit in fits))
    return QubitT2(
        qubits=counts.qubits,
        time_constant_s=frozen(np.array([fit.time_constant_s for fit in fits])),
        stderr_s=frozen(np.array([decay.stderr_s for decay in decays])),
        interval_s=frozen(np.array([decay.interval_s for decay in decays])),
        model=fits[0].model,
        amplitude=frozen(np.array([fit.amplitude for fit in fits])),
        stretch=frozen(np.array([fit.stretch for fit in fits])),
        time_s=counts.time_s,
        signal=frozen(np.array([decay.signal for decay in decays])),
        signal_stderr=frozen(np.array([decay.signal_stderr for decay in decays])),
        counts=counts,
        warnings=(*counts.warnings, *table_warnings(counts.experiment.design), *warnings),
        _fits=fits,
    )


def _leaks(experiment: Experiment, amplitude: float) -> list[CodedWarning]:
    """Whether the cycle may have let through enough to bias T2."""
    leak = leak_of(experiment.design)
    if leak == Leak.STIMULATED:
        text = (
            "this cycle lets pulse errors store the signal along z, which inflates T2 where T1 is "
            "longer."
        )
    elif leak == Leak.HIGHER_ORDER and amplitude < _LOW_AMPLITUDE:
        text = (
            f"the amplitude is only {amplitude:.2f}. If that is from the pulses and not the "
            "readout, this cycle may let through enough to bias T2."
        )
    else:
        return []
    return [CodedWarning("cycle-leaks", f"{text} Compare with cogwheel.")]


def _fit_qubit(counts: Counts, qubit: int, weights: dict[str, Floats], model: str) -> _QubitDecay:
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
    return _QubitDecay(fit, *spread, signal, np.sqrt(errors**2 + shared))


def _binomial_spread(
    fit: Fit, time: Floats, signal: Floats, errors: Floats, offset: bool
) -> tuple[float, tuple[float, float]]:
    """The standard error and interval of T2 that the known ``errors`` imply.

    A fit judges its noise by its residuals, which over a few points can be small by chance.
    A fit to the curve itself has none, and so falls back on the stated errors.
    """
    degrees_of_freedom, curve = len(time) - MODELS[fit.model].size - offset, fit.curve(time)
    misfit = (
        special.chdtrc(degrees_of_freedom, np.sum(((signal - curve) / errors) ** 2))
        < _MISFIT_P_VALUE
    )
    if misfit or not np.isfinite(fit.stderr_s):
        return fit.stderr_s, fit.interval_s
    # Its interval allows for unknown noise by Student's t. This takes that allowance out.
    shrink = special.ndtri(0.975) / special.stdtrit(degrees_of_freedom, 0.975)
    known = fit_decay(time, curve, model=fit.model, offset=offset, errors=errors * shrink)
    return known.stderr_s / shrink, known.interval_s
