"""Reasons to distrust an audit, or to expect another T2 from ``analyze``."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from phasecycle.arrays import Complexes, Floats
from phasecycle.auditing.results import Audit
from phasecycle.auditing.trials import NO_SIGNAL, SWEEP_ADVICE, Decay, fit_real_part, normalised
from phasecycle.auditing.verdict import GOOD_ENOUGH_BIAS
from phasecycle.simulation.results import Simulation
from phasecycle.units import format_percent, format_time

# An uncertainty below this, or below a tenth of the bias, is not worth a warning.
_NOTABLE_ERROR = 0.005
# How far a decay may stray from an exponential, as a share of its strongest point.
_NOTABLE_MISFIT = 0.05


def audit_warnings(result: Audit, runs: Mapping[str, Simulation]) -> tuple[str, ...]:
    """The warnings for ``result``, which was made from ``runs``."""
    return (
        *_of_sweep(result.time_s, result.direct_t2_s),
        *_of_model(result),
        *_of_phase(result),
        *_of_ensemble(result, runs),
    )


def _of_sweep(time: Floats, t2: float) -> Iterator[str]:
    if time.max() - time.min() < t2 / 2:
        yield f"the sweep spans less than half of T2 = {format_time(t2)}. {SWEEP_ADVICE}"
    elif time.min() > 2 * t2:
        yield f"the sweep starts later than twice T2 = {format_time(t2)}. {SWEEP_ADVICE}"


def _of_model(result: Audit) -> Iterator[str]:
    """Whether the figures hold only for a plain exponential with no offset."""
    time, direct = result.time_s, normalised(result.direct_signal)
    if _misfit(time, direct) > _NOTABLE_MISFIT:
        yield (
            "the direct pathway's decay is not exponential, so every T2 here depends on the sweep "
            "and on the model. Compare them only with `analyze --no-offset` over the same sweep."
        )
    elif name := result.recommended:
        cycle = result.cycles[name]
        own, true = (fit_real_part(time, each, offset=True) for each in (cycle.signal, direct))
        bias = own.t2_s / true.t2_s - 1
        if abs(bias) > abs(cycle.bias) + GOOD_ENOUGH_BIAS:
            yield (
                f"the bias of {name} is {format_percent(bias, signed=True)} if an offset is "
                "fitted too, as analyze does by default. Use `analyze --no-offset`."
            )


def _misfit(time: Floats, signal: Complexes) -> float:
    return float(np.abs(signal.real - fit_real_part(time, signal).curve(time)).max())


def _of_phase(result: Audit) -> Iterator[str]:
    turned = [
        name
        for name, cycle in result.cycles.items()
        if np.linalg.norm(cycle.signal.imag) > np.linalg.norm(cycle.signal.real) + NO_SIGNAL
    ]
    if turned:
        yield (
            f"under {', '.join(turned)} most of the signal is imaginary. The audit fits the real "
            "part and analyze phases the signal first, so their T2 may differ. See it with "
            "`simulate --plot`."
        )


def _of_ensemble(result: Audit, runs: Mapping[str, Simulation]) -> Iterator[str]:
    """The simulator's own warnings, and what its error does to each bias."""
    yield from dict.fromkeys(text for run in runs.values() for text in run.warnings)
    for name, run in runs.items():
        cycle = result.cycles[name]
        decay = Decay(cycle.t2_s, cycle.amplitude)
        error = decay.relative_error(result.time_s, float(np.sqrt(np.mean(run.error**2))))
        if max(_NOTABLE_ERROR, abs(cycle.bias) / 10) < error < math.inf:
            yield (
                f"the simulated bias of {name} is uncertain by about {format_percent(error)}. "
                "Raise spins in [sample]."
            )
