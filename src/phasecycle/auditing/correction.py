"""From a T2 measured with two-step cycling back to the true values that could have given it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import brentq

from phasecycle.auditing.candidates import BASELINE, with_cycle
from phasecycle.auditing.trials import (
    fit_real_part,
    mean_flip,
    measure,
    prepare,
    true_decay,
    with_mean_flip,
)
from phasecycle.auditing.verdict import GOOD_ENOUGH_BIAS
from phasecycle.cycles.registry import make_cycle
from phasecycle.errors import InputError, some
from phasecycle.experiment.loading import ExperimentLike, load_single
from phasecycle.experiment.model import Experiment
from phasecycle.units import format_time, parse_time

# The true T2 is sought within this factor of the measured one.
SEARCH_FACTOR = 256
_FLIP_POINTS = (9, 41)


@dataclass(frozen=True)
class T2Range:
    """The true T2 values for which simulated two-step cycling gives the measured one.

    Attributes:
        measured_t2_s: The measured value.
        low_s: The least true T2 over the range of flip errors.
        high_s: The greatest.
        flips: The mean flip errors that were tried.
        true_t2_s: The true T2 for each; NaN where none gives the measured value.
        warnings: Flip errors that were left out, and what fitting an offset would change.
    """

    measured_t2_s: float
    low_s: float
    high_s: float
    flips: tuple[float, ...]
    true_t2_s: tuple[float, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        return dict(vars(self))


def true_t2_range(
    experiment: ExperimentLike,
    measured_t2: str,
    *,
    flip_range: tuple[float, float] | None = None,
    progress: Callable[[float], None] | None = None,
) -> T2Range:
    """Find the range of true T2 that fits a two-step measurement.

    Args:
        experiment: The measurement's sequence and sweep, and the sample's T1 and line.
            Its ``t2`` is the unknown, and is ignored.
        measured_t2: T of A·exp(−t/T), fitted over that sweep with no offset: ``"7.5 us"``.
        flip_range: The least and greatest mean flip error. Default: the experiment's own.
        progress: Called with the fraction done.
    """
    if (measured_t2_s := parse_time(measured_t2)) <= 0:
        raise InputError(f"the measured T2 must be positive, not {format_time(measured_t2_s)}.")
    loaded = prepare(load_single(experiment))
    loaded = with_cycle(loaded, make_cycle(BASELINE, loaded.sequence))
    flips = _flips_to_try(loaded, flip_range)
    variants = [with_mean_flip(loaded, flip) for flip in flips]
    solved = {}
    for done, (flip, variant) in enumerate(zip(flips, variants, strict=True), 1):
        if solution := _solve(variant, measured_t2_s):
            solved[flip] = solution
        if progress:
            progress(done / len(flips))
    problem = f"no true T2 gives {format_time(measured_t2_s)} under two-step"
    if not solved:
        raise InputError(f"{problem} with these settings. Check t1, the line and the sweep.")
    warnings = _offset_warnings(solved.values(), measured_t2_s)
    if unsolved := [f"{flip:.3g}" for flip in flips if flip not in solved]:
        warnings += (f"{problem} at flip errors of {some(unsolved)}; the range leaves those out.",)
    true = {flip: true_decay(each) for flip, each in solved.items()}
    found = tuple(true.get(flip, math.nan) for flip in flips)
    return T2Range(measured_t2_s, min(true.values()), max(true.values()), flips, found, warnings)


def _offset_warnings(solutions: Iterable[Experiment], measured: float) -> tuple[str, ...]:
    """A two-step decay has a slow tail, of which a fitted offset takes up a part."""
    fits = (fit_real_part(np.array(e.times_s), measure(e).signal, offset=True) for e in solutions)
    values = [measured, *(fit.t2_s for fit in fits if not math.isnan(fit.t2_s))]
    farthest = max(values, key=lambda t2: abs(t2 - measured))
    if abs(farthest / measured - 1) <= GOOD_ENOUGH_BIAS:
        return ()
    return (
        f"the range holds only if {format_time(measured)} was fitted with no offset. With one, "
        f"which analyze fits by default, such a decay can give {format_time(farthest, digits=3)}. "
        "Take the measured T2 from `analyze --no-offset`.",
    )


def _flips_to_try(experiment: Experiment, span: tuple[float, float] | None) -> tuple[float, ...]:
    if span is None:
        return (mean_flip(experiment),)
    low, high = sorted(span)
    if not -1 < low <= high < 1:
        raise InputError(f"flip errors lie between −1 and 1, not at {span}. 10 % is 0.1.")
    # On resonance the bias ripples with a period of 2/m in the flip error.
    points = int(np.clip(4 * experiment.sequence.pulses * (high - low) + 1, *_FLIP_POINTS))
    perfect = [0.0] if low < 0 < high else []
    return tuple(sorted({*np.linspace(low, high, points).round(12).tolist(), *perfect}))


def _solve(experiment: Experiment, measured: float) -> Experiment | None:
    """``experiment`` with the ``t2`` for which it gives ``measured``, if there is one."""
    time = np.array(experiment.times_s)
    ceiling = math.log(min(2 * experiment.sample.t1, SEARCH_FACTOR * measured))
    floor = math.log(measured / SEARCH_FACTOR)

    def with_t2(log_t2: float) -> Experiment:
        return experiment.replace(sample={"t2": f"{math.exp(log_t2)!r} s"})

    @cache
    def excess(log_t2: float) -> float:
        fitted = fit_real_part(time, measure(with_t2(log_t2)).signal).t2_s
        return math.log(fitted / measured)

    # Walk from the measured value until the fitted T2 crosses it.
    near = min(math.log(measured), ceiling)
    step = -math.copysign(math.log(2), excess(near))
    while math.isfinite(excess(near)):
        far = min(max(near + step, floor), ceiling)
        if excess(near) * excess(far) <= 0:
            try:
                return with_t2(brentq(excess, near, far, xtol=1e-6))
            except ValueError:  # no decay could be fitted somewhere in between
                break
        if far == near:
            break
        near = far
    return None
