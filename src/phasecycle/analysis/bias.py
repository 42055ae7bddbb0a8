"""How far imperfect pulses have moved a fit: the same fit, made to a simulation."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from phasecycle.analysis.curves import Curve
from phasecycle.analysis.decays import same_fit
from phasecycle.analysis.fitted import Decay
from phasecycle.analysis.settings import Log, about
from phasecycle.arrays import Floats, phasor
from phasecycle.errors import InputError
from phasecycle.experiment.assumptions import how_to_state, unstated
from phasecycle.experiment.model import Experiment
from phasecycle.fitting.phasing import find_phase
from phasecycle.messages import CodedWarning, verb
from phasecycle.pathways.leakage import Leak, leak_of
from phasecycle.units import format_percent, format_time

MOST_SECONDS = 120.0  # of processor time, by the simulator's cautious estimate
_NEGLIGIBLE = 1e-3
# The sample's T2 is adjusted until the simulated fit lies this near the measured one.
_NEAR = 0.05
# A prediction whose standard error is above this says so.
_PRECISE = 0.003
_REFITS = 8


class Predictor:
    """Predicts the bias of one fit after another, within one budget of time."""

    def __init__(self, *, simulated: bool, log: Log) -> None:
        self._simulated, self._log, self._seconds = simulated, log, MOST_SECONDS

    def judged(
        self, decay: Decay, curves: Sequence[Curve], progress: Callable[[float], None]
    ) -> Decay:
        """``decay``, which was fitted to ``curves``, with its bias and any warning of it."""
        try:
            bias = self._bias(decay, curves, progress)
        except InputError as error:
            self._log.note(f"the cycle's bias is unknown: {error}")
            return decay
        fit = decay.fit
        if bias is None or abs(bias) <= max(_NEGLIGIBLE, fit.stderr_s / fit.time_constant_s):
            return replace(decay, predicted_bias=bias)
        remedy = f"{verb('audit')} looks for a cycle and a window without that bias."
        if decay.echo is None and curves[0].along_train and bias < 0:
            remedy = f"Fit trains at two or more spacings together, or see {verb('audit')}."
        warning = CodedWarning(
            "predicted-bias",
            f"for this sample and these pulses, this fit comes out {format_percent(abs(bias))} too "
            f"{'long' if bias > 0 else 'short'} in simulation, which exceeds its error bar. The "
            f"true T2 would be {format_time(fit.time_constant_s / (1 + bias), digits=3)}. {remedy}",
        )
        return replace(decay, predicted_bias=bias, warnings=(*decay.warnings, warning))

    def _bias(
        self, decay: Decay, curves: Sequence[Curve], progress: Callable[[float], None]
    ) -> float | None:
        experiments = [curve.experiment for curve in curves if curve.experiment]
        if len(experiments) < len(curves):
            raise InputError("some of the data have no experiment.")
        # What a simulation left unstated was truly so.
        missing = () if self._simulated else unstated(experiments[0])
        essential = [each for each in missing if each.essential]
        if all(map(_is_exact, curves)):
            if not essential:
                return 0.0
            self._log.note("the cycle passes only the direct pathway, so flip errors give no bias.")
            return None
        if essential:
            raise InputError(f"it depends on the sample and the pulses. {how_to_state(essential)}")
        sample, measured = experiments[0].sample, decay.fit.time_constant_s
        t2 = sample.t2 if sample.noise or math.isfinite(sample.t2) else measured
        for _ in range(3):
            t2 = t2 if sample.noise else min(t2, 2 * sample.t1)
            signals = [self._signal(curve, t2, progress) for curve in curves]
            fit = same_fit(decay, curves, [values for values, _ in signals])
            if not fit.found_decay:
                raise InputError(f"its simulation shows no decay. Run {verb('audit')}.")
            bias = fit.time_constant_s / self._truth(decay, curves, t2, progress) - 1
            if sample.noise or abs(fit.time_constant_s / measured - 1) < _NEAR:
                break
            t2 = measured / (1 + bias)
        if (spread := _sampling_error(decay, curves, signals)) > _PRECISE:
            text = (
                f"the predicted bias is itself uncertain by about {format_percent(spread)}, since "
                "the simulated spins are a sample. A larger spins in [sample] narrows that."
            )
            self._log.note(about(decay.label, text))
        seen = curves[0].window_samples and curves[0].dwell_s
        if assumed := [each.taken_as for each in missing if not (seen and each.key == "window")]:
            self._log.note(
                f"the predicted bias assumes {' and '.join(assumed)}, which the experiment does "
                f"not state, and could be far off otherwise. {verb('audit')} gives its range."
            )
        return bias

    def _truth(
        self, decay: Decay, curves: Sequence[Curve], t2: float, progress: Callable[[float], None]
    ) -> float:
        """What the same fit gives for perfect pulses."""
        noisy = any(curve.experiment and curve.experiment.sample.noise for curve in curves)
        ideal = [
            self._signal(curve, t2, progress, perfect=True)[0]
            if noisy
            else np.exp(-curve.time_s / t2)
            for curve in curves
        ]
        fit = same_fit(decay, curves, ideal)
        return fit.time_constant_s if noisy or math.isfinite(fit.stderr_s) else t2

    def _signal(
        self, curve: Curve, t2: float, progress: Callable[[float], None], *, perfect: bool = False
    ) -> tuple[Floats, Floats]:
        """The simulated signal at the points of ``curve``, phased as the data, and its error."""
        from phasecycle.simulation.run import processor_seconds, simulate_single

        experiment, place = _as_run(curve, t2, perfect=perfect)
        self._seconds -= processor_seconds(experiment)
        if self._seconds < 0:
            raise InputError(f"it would take minutes to simulate. Run {verb('audit')}.")
        run = simulate_single(experiment, progress)
        if curve.echo is None or run.echoes is None or run.echo_error is None:
            signal, error = run.signal[place], run.error[place]
        else:
            echoes = place, curve.echo.astype(int) - 1
            signal, error = run.echoes[echoes], run.echo_error[echoes]
        if curve.magnitude:
            return np.abs(signal), error
        return (signal * phasor(-find_phase(curve.time_s, signal))).real, error


def _sampling_error(
    decay: Decay, curves: Sequence[Curve], signals: Sequence[tuple[Floats, Floats]]
) -> float:
    """The relative scatter of the fitted T2 when the signals are redrawn within their errors."""
    if all(error.max() <= _PRECISE**2 * np.abs(values).max() for values, error in signals):
        return 0.0
    random = np.random.default_rng(0)
    redrawn = ([random.normal(*signal) for signal in signals] for _ in range(_REFITS))
    found = [same_fit(decay, curves, each).time_constant_s for each in redrawn]
    return float(np.std(found, ddof=1) / np.mean(found))


def _is_exact(curve: Curve) -> bool:
    """Whether only the direct pathway is fitted, with the same loss at every point."""
    experiment = curve.experiment
    if not experiment or experiment.errors.distorts_phases or experiment.errors.phase_steps:
        return False
    return not curve.along_train and leak_of(experiment.design) is Leak.NONE


def _as_run(curve: Curve, t2: float, *, perfect: bool) -> tuple[Experiment, np.ndarray]:
    """The experiment with the times and the window of ``curve``, and the sweep point of each."""
    planned = curve.experiment
    assert planned is not None
    m = planned.sequence.pulses
    totals = curve.time_s * (1 if curve.echo is None else m / curve.echo)
    _, first, place = np.unique(np.round(totals / totals.max(), 9), True, True)
    changes: dict[str, dict[str, object]] = {
        "sample": {"t2": t2} if math.isfinite(t2) else {},
        "sweep": {"total_time": totals[first], "every_echo": curve.echo is not None},
    }
    if curve.window_samples and curve.dwell_s and not planned.sample.offset.dephased:
        changes["instrument"] = {"window": curve.window_samples[0] * curve.dwell_s}
    if perfect:
        changes["errors"] = dict.fromkeys(planned.settings.get("errors", {}))
        changes |= {"sequence": {"pi_length": 0, "pulse": None}, "cycle": {"kind": "two-step"}}
        return planned.replace(**changes), place
    # A stored table must not be made anew.
    return replace(planned.replace(**changes), design=planned.design), place
