"""One simulated T2 measurement, and the variations of an experiment that the audit tries."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phasecycle.arrays import Complexes, Floats, frozen, phasor
from phasecycle.errors import InputError
from phasecycle.experiment.model import Experiment
from phasecycle.fitting.decay import fit_decay
from phasecycle.fitting.phasing import find_phase
from phasecycle.simulation.results import Simulation
from phasecycle.simulation.run import direct_signal, simulate
from phasecycle.units import format_time

MIN_POINTS = 4
GOOD_ENOUGH_BIAS = 0.01
# Below this, a simulated signal is rounding error.
NO_SIGNAL = 1e-9
# A decay this much slower than the sweep has not been seen to decay.
LONGEST_T2_IN_SWEEPS = 1000
SWEEP_ADVICE = "Sweep from well below T2 to two or three times it."


@dataclass(frozen=True)
class Decay:
    """A·exp(−t/T) fitted to the real part of a signal. Both are NaN where nothing fits."""

    t2_s: float
    amplitude: float

    def curve(self, time: Floats) -> Floats:
        """The fitted signal."""
        return self.amplitude * np.exp(-time / self.t2_s)

    def relative_error(self, time: Floats, noise: float) -> float:
        """The standard error of T over T, if each point carried ``noise``."""
        # The fit's derivatives by ln A and ln T are the curve and the curve times t/T.
        weight, x = self.curve(time) ** 2, time / self.t2_s
        if not weight.sum() > 0:
            return math.inf
        information = weight @ (x - weight @ x / weight.sum()) ** 2
        return noise / math.sqrt(information) if information > 0 else math.inf


def measure(experiment: Experiment, progress: Callable[[float], None] | None = None) -> Simulation:
    """Simulate the decay as it would be recorded."""
    run = simulate(experiment, progress=progress)
    return replace(run, signal=phased(experiment, run.signal))


def phased(experiment: Experiment, signal: Complexes) -> Complexes:
    """Undo the rotation that phase errors give the echo, as one would with the receiver's phase."""
    if not experiment.errors.distorts_phases:
        return signal
    return frozen(signal * phasor(-find_phase(np.array(experiment.times_s), signal)))


def fit_real_part(time: Floats, signal: Complexes, *, offset: bool = False) -> Decay:
    """Fit a simulated signal. The audit's figures have no ``offset``; ``analyze`` fits one."""
    nothing = Decay(math.nan, math.nan)
    if np.abs(signal.real).max() < NO_SIGNAL:
        return nothing
    try:
        fit = fit_decay(time, signal.real, offset=offset)
    except InputError:
        return nothing
    if not 0 < fit.time_constant_s < LONGEST_T2_IN_SWEEPS * time.max():
        return nothing
    return Decay(fit.time_constant_s, fit.amplitude)


def true_decay(experiment: Experiment, direct: Complexes | None = None) -> float:
    """T2 of the direct pathway, however little signal the pulses leave in it.

    Only noise calls for its signal, which is simulated unless the caller has it as ``direct``.
    """
    if experiment.sample.noise is None:
        return experiment.sample.t2
    if direct is None:
        direct = direct_signal(experiment)
    time = np.array(experiment.times_s)
    if math.isnan(t2 := fit_real_part(time, normalised(direct)).t2_s):
        raise InputError(
            f"the direct pathway shows no decay from {format_time(time.min())} to "
            f"{format_time(time.max())}. {SWEEP_ADVICE}"
        )
    return t2


def normalised(signal: Complexes) -> Complexes:
    """``signal`` scaled and phased so that its strongest point is 1."""
    return signal / (signal[np.argmax(np.abs(signal))] or 1.0)


def prepare(experiment: Experiment) -> Experiment:
    """Refuse what has no T2 to audit, and hold the total times fixed for later variations."""
    sequence = experiment.sequence
    if sequence.quantity != "T2":
        raise InputError("audit is about T2, and inversion-recovery measures T1. Use simulate.")
    if not sequence.refocused:
        raise InputError(
            "these positions do not refocus the direct pathway at the total time, so there is no "
            "T2 to compare with. Make the odd and even intervals add up alike."
        )
    if len(experiment.times_s) < MIN_POINTS:
        raise InputError(
            f"audit fits the last echo against the total time, and needs {MIN_POINTS} sweep "
            f"points or more, not {len(experiment.times_s)}. Lengthen [sweep]."
        )
    if not experiment.every_echo and "total_time" in experiment.settings["sweep"]:
        return experiment
    fixed = experiment.replace(sweep={"total_time": experiment.times_s, "every_echo": None})
    return replace(fixed, playback=experiment.playback)


def mean_flip(experiment: Experiment) -> float:
    """The mean flip error of the inversion pulses."""
    spread = experiment.errors.flip
    return float(np.mean(spread.values)) if spread.values else spread.mean


def with_mean_flip(experiment: Experiment, flip: float) -> Experiment:
    """Move the mean flip error to ``flip``, keeping its spread."""
    spread = experiment.errors.flip
    moved: Any = {"mean": flip, "sigma": spread.sigma}
    if spread.values:
        moved = np.array(spread.values) - mean_flip(experiment) + flip
    return experiment.replace(errors={"flip": moved})
