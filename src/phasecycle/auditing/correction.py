"""From a T2 measured with two-step cycling back to the true values that could have given it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import brentq

from phasecycle.auditing.choice import GOOD_ENOUGH_BIAS
from phasecycle.auditing.fits import t2_with_offset
from phasecycle.auditing.long_trains import coloured_trials
from phasecycle.auditing.scenarios import unstated_warnings
from phasecycle.auditing.trials import Trials
from phasecycle.auditing.variants import BASELINE, prepare, with_mean_flip
from phasecycle.auditing.windows import own_window
from phasecycle.cycles.registry import make_cycle
from phasecycle.errors import InputError, some
from phasecycle.experiment.loading import ExperimentLike, load_single
from phasecycle.experiment.model import Experiment
from phasecycle.messages import CodedWarning, option, verb, warning_record
from phasecycle.result import Result
from phasecycle.simulation.detection import checked_window
from phasecycle.units import format_percent, format_time, parse_time

if TYPE_CHECKING:
    import xarray as xr

# The true T2 is sought within this factor of the measured one.
SEARCH_FACTOR = 256
_FLIP_POINTS = (9, 41)
_SPIN_PULSES = 2**20
_COLOURS_S = 0.5


@dataclass(frozen=True, kw_only=True)
class T2Range(Result):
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
    warnings: tuple[CodedWarning, ...]

    def __str__(self) -> str:
        errors = [format_percent(flip, signed=True) for flip in (self.flips[0], self.flips[-1])]
        values = [format_time(t2, digits=3) for t2 in (self.low_s, self.high_s)]
        return (
            f"A two-step T2 of {format_time(self.measured_t2_s)}, fitted with no offset, at a "
            f"mean flip error of {' to '.join(dict.fromkeys(errors))}, fits a true T2 of "
            f"{' to '.join(dict.fromkeys(values))} in this model."
        )

    def to_xarray(self) -> "xr.Dataset":
        """The true T2 in seconds at each mean flip error."""
        import xarray as xr

        return xr.Dataset({"true_t2_s": ("flip", list(self.true_t2_s))}, {"flip": list(self.flips)})

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        return vars(self) | warning_record(self.warnings)


def true_t2_range(
    experiment: ExperimentLike,
    measured_t2: str | float,
    *,
    flip_range: Sequence[float] | None = None,
    progress: Callable[[float], None] | None = None,
) -> T2Range:
    """Find the range of true T2 that fits a two-step measurement.

    Args:
        experiment: The measurement's sequence and sweep, and the sample's T1 and line.
            Its ``t2`` is the unknown, and is ignored.
        measured_t2: T of A·exp(−t/T), fitted over that sweep with no offset, as
            ``"7.5 us"`` or in seconds.
        flip_range: The least and greatest mean flip error. Default: the experiment's own.
        progress: Called with the fraction done.

    Returns:
        The least and greatest true T2 in seconds, and the value at each flip error.

    Examples:
        >>> train = {
        ...     "sequence": {"kind": "cpmg", "pulses": 8},
        ...     "sweep": {"total_time": np.linspace(1e-6, 26e-6, 10)},
        ...     "sample": {"t1": "37 ms", "offset": "dephased"},
        ...     "errors": {"flip": -0.1},
        ... }
        >>> round(pc.true_t2_range(train, 6.81e-6).low_s, 8)
        6.54e-06
    """
    if (measured_t2_s := parse_time(measured_t2)) <= 0:
        raise InputError(f"the measured T2 must be positive, not {format_time(measured_t2_s)}.")
    loaded = prepare(load_single(experiment))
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
    solutions = list(solved.values())
    warnings = (
        *unstated_warnings(variants[0] if flip_range else loaded),
        *_offset_warnings(solutions, measured_t2_s),
        *_noise_warnings(solutions),
    )
    if unsolved := [f"{flip:.3g}" for flip in flips if flip not in solved]:
        text = f"{problem} at flip errors of {some(unsolved)}; the range leaves those out."
        warnings += (CodedWarning("no-true-t2", text),)
    true = {flip: each.direct_t2_s() for flip, each in solved.items()}
    found = tuple(true.get(flip, math.nan) for flip in flips)
    return T2Range(
        measured_t2_s=measured_t2_s,
        low_s=min(true.values()),
        high_s=max(true.values()),
        flips=flips,
        true_t2_s=found,
        warnings=warnings,
    )


def _noise_warnings(solutions: Sequence[Trials]) -> tuple[CodedWarning, ...]:
    """The range takes unstated noise to be white. Say so if another colour would leave it."""
    true_t2 = [each.direct_t2_s() for each in solutions]
    others = []
    for each in dict.fromkeys((solutions[0], solutions[-1])):
        trials = coloured_trials(each.experiment, each.cycles)
        trials.run_all(own_window(each.experiment), _COLOURS_S)
        (outcome,) = trials.outcomes.values()
        others += (each.direct_t2_s() * (1 + outcome.bias[0, 0]) / (1 + outcome.bias[0])).tolist()
    beyond = np.nan_to_num(np.abs(others / np.clip(others, min(true_t2), max(true_t2)) - 1))
    if beyond.max() <= GOOD_ENOUGH_BIAS:
        return ()
    text = (
        "the range holds for white noise. Under slower noise the true T2 could be about "
        f"{format_time(others[beyond.argmax()], digits=3)}. State the noise in [sample], or run "
        "the audit's plan."
    )
    return (CodedWarning("range-needs-white-noise", text),)


def _offset_warnings(solutions: Sequence[Trials], measured: float) -> tuple[CodedWarning, ...]:
    """A two-step decay has a slow tail, of which a fitted offset takes up a part."""
    fits = (
        t2_with_offset(each.time, outcome.signal[0].real)
        for each in solutions
        for outcome in each.outcomes.values()
    )
    values = [measured, *(t2 for t2 in fits if not math.isnan(t2))]
    farthest = max(values, key=lambda t2: abs(t2 - measured))
    if abs(farthest / measured - 1) <= GOOD_ENOUGH_BIAS:
        return ()
    text = (
        f"the range holds only if {format_time(measured)} was fitted with no offset. With one, "
        f"which analyze fits by default, such a decay can give {format_time(farthest, digits=3)}. "
        f"Take the measured T2 from {verb('analyze')} with {option('offset', False)}."
    )
    return (CodedWarning("range-needs-no-offset", text),)


def _flips_to_try(experiment: Experiment, span: Sequence[float] | None) -> tuple[float, ...]:
    if span is None:
        return (experiment.errors.flip.average,)
    if len(span) != 2:
        raise InputError(f"{option('flip_range')} takes the least and the greatest flip error.")
    low, high = sorted(span)
    if not -1 < low <= high < 1:
        raise InputError(f"flip errors lie between −1 and 1, not at {span}. 10 % is 0.1.")
    # On resonance the bias ripples with a period of 2/m in the flip error.
    points = int(np.clip(4 * experiment.sequence.pulses * (high - low) + 1, *_FLIP_POINTS))
    perfect = [0.0] if low < 0 < high else []
    return tuple(sorted({*np.linspace(low, high, points).round(12).tolist(), *perfect}))


def _solve(experiment: Experiment, measured: float) -> Trials | None:
    """The simulation whose ``t2`` makes two-step give ``measured``, if there is one."""
    ceiling = math.log(min(2 * experiment.sample.t1, SEARCH_FACTOR * measured))
    floor = math.log(measured / SEARCH_FACTOR)

    @cache
    def with_t2(log_t2: float) -> Trials:
        variant = experiment.replace(sample={"t2": math.exp(log_t2)})
        return _two_step(variant)

    def excess(log_t2: float) -> float:
        (outcome,) = with_t2(log_t2).outcomes.values()
        return math.log(outcome.fit.t2_s.item() / measured)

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


def _two_step(experiment: Experiment) -> Trials:
    """Simulate two-step, on the same spins at every call so that the result is smooth in t2."""
    cycles = {BASELINE: make_cycle(BASELINE, experiment.sequence)}
    trials = Trials(
        experiment, cycles, [experiment.sample], phased=experiment.errors.distorts_phases
    )
    spins = int(np.clip(_SPIN_PULSES // experiment.sequence.pulses, 2**12, 2**15))
    trials.run([BASELINE], [checked_window(experiment)], experiment.sample.spins or spins)
    return trials
