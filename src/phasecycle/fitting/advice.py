"""Judge a fit as a whole, and name the model or the setting that would suit the data better."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from phasecycle.errors import InputError
from phasecycle.fitting import diagnostics, magnitude, residuals
from phasecycle.fitting.estimation import Optimum, Task
from phasecycle.fitting.models import MODELS
from phasecycle.fitting.models.stretched import Stretched
from phasecycle.fitting.solver import Solution
from phasecycle.fitting.statistics import FALSE_ALARM, f_p_value
from phasecycle.messages import CodedWarning, option, spelled
from phasecycle.units import format_estimate

_SCREENED_POINTS = 512  # other models are tried on no more, or a warning could take a minute
_MOST_COMPARED = 8192  # points, for an oscillating model
# One more parameter earns a warning at this p-value, if it also moves T by enough to matter.
_SUSPECT = 0.01
_DECISIVE_AICC = 10


def warnings_of(estimate: Optimum) -> list[CodedWarning]:
    """Every reason to distrust a fit, the gravest first."""
    solution, problem, time = estimate.solution, estimate.solution.problem, estimate.time
    lead = [] if estimate.found_decay else [diagnostics.NO_DECAY]
    lead += diagnostics.residual_warnings(solution, time)
    found = diagnostics.solution_warnings(solution)
    level = estimate.task.level
    if level is not None and diagnostics.grows(time, problem.values):
        fixed = spelled(python=f"offset={level:g}", shell="--fixed-offset")
        setting = fixed if level else option("offset", False)
        text = f"the signal grows, which needs the constant c. Remove {setting}."
        return [*lead, CodedWarning("signal-grows", text), *found]
    if estimate.stands_out:
        exponents = (time / estimate.time_constant) ** estimate.model.stretch(solution.parameters)
        found += diagnostics.sweep_warnings(time, exponents, offset=problem.offset)
    found += estimate.model.warnings(solution, estimate.sizes)
    if not diagnostics.misfit(solution):
        return lead + found
    cause = _magnitude_warnings(estimate) or _fixed_end_warnings(estimate)
    if lead:
        # What a wrong model says of the sweep would send the user the wrong way.
        return lead + (cause or _better_model(estimate) or found)
    if not cause and math.isfinite(estimate.stderr):
        cause = _shape_warnings(estimate)
    if cause or found or estimate.model.oscillates:
        return cause + found
    return diagnostics.rabi_warnings(solution)


def other_models(estimate: Optimum) -> list[Optimum]:
    """The fits of the other models that the data allow.

    A wave can be fitted to any noise, so an oscillating model is among them only if it is the best.
    """
    names = [name for name, kind in MODELS.items() if not kind.oscillates]
    if len(estimate.time) <= _MOST_COMPARED and _has_wave(estimate.solution):
        names += [better.task.model] if (better := _screen(estimate)) else []
    return _solved(estimate.task, list(dict.fromkeys(names)), 1e-12)


def _solved(task: Task, names: list[str], tolerance: float) -> list[Optimum]:
    found = []
    for name in names:
        if name != task.model:
            with suppress(InputError):  # too few points, or negative times
                found.append(replace(task, model=name).solve(tolerance))
    return found


def _has_wave(solution: Solution) -> bool:
    if not diagnostics.misfit(solution):
        return False
    # Sharp revivals spread their power over many waves, but make neighbours alike.
    wave = residuals.oscillation(solution, solution.problem.points)
    return min(wave.p_value, residuals.correlation(solution)[0]) < 10 * FALSE_ALARM


def _screen(estimate: Optimum) -> Optimum | None:
    """The model that fits decisively better, or the simplest of several. Long data are thinned."""
    task = estimate.task
    if len(task.time) > _SCREENED_POINTS:
        kept = np.argsort(task.time)[:: math.ceil(len(task.time) / _SCREENED_POINTS)]
        errors = None if task.errors is None else task.errors[kept]
        task = replace(task, time=task.time[kept], values=task.values[kept], errors=errors)
        try:
            estimate = task.solve(1e-5)
        except InputError:  # a few times, each repeated often
            return None

    def sound(names: list[str]) -> list[Optimum]:
        return [
            other
            for other in _solved(task, names, 1e-5)
            if other.aicc < estimate.aicc - _DECISIVE_AICC
            and other.found_decay
            and not diagnostics.solution_warnings(other.solution)
            and not other.model.warnings(other.solution, other.sizes)
        ]

    found = sound([name for name, kind in MODELS.items() if not kind.oscillates])
    if all(_has_wave(each.solution) for each in (estimate, *found)):
        smooth = min(diagnostics.misfit(each.solution) for each in (estimate, *found))
        # A wave that leaves much unexplained may only be following a drift.
        found += [
            other
            for other in sound([name for name, kind in MODELS.items() if kind.oscillates])
            if diagnostics.misfit(other.solution) < 0.8 * smooth or not _has_wave(other.solution)
        ]
    return min(found, key=lambda other: other.aicc + 3 * other.solution.size, default=None)


def _result(estimate: Optimum) -> str:
    return f"T = {format_estimate(estimate.time_constant, estimate.stderr)}"


def _matters(estimate: Optimum, shift: float) -> bool:
    """Whether a ``shift`` of log T is large, both in itself and against the error bar."""
    return bool(abs(shift) > max(0.03, 1.5 * estimate.solution.stderrs[0]))


def _better_model(estimate: Optimum, *, only_if_it_matters: bool = False) -> list[CodedWarning]:
    """Name the model that the residuals call for."""
    if (best := _screen(estimate)) is None:
        return []
    shift = math.log(best.time_constant / estimate.time_constant)
    if only_if_it_matters and not _matters(estimate, shift):
        return []
    setting = option("model", best.task.model)
    if len(best.time) < len(estimate.time):
        text = f"{setting} fits better. Try it."
    elif diagnostics.residual_warnings(best.solution, best.time):
        text = f"{setting} fits better, though not fully, and gives {_result(best)}."
    else:
        text = f"{setting} describes the data, and gives {_result(best)}."
    cause = "the signal oscillates: " if best.model.oscillates else ""
    return [CodedWarning("better-model", cause + text)]


def _shape_warnings(estimate: Optimum) -> list[CodedWarning]:
    """Whether a change of shape that the residuals only hint at would move T."""
    solution, time = estimate.solution, estimate.solution.problem.points
    pattern, shift = residuals.Pattern(1.0, 0.0), 0.0
    if time[0] >= 0 and not isinstance(estimate.model, Stretched):
        # The slope of exp(−x), x = (t/T)^b, by log b is −x·log x times itself.
        stretch = estimate.model.stretch(solution.parameters)
        x = np.maximum(time / math.exp(solution.parameters[0]), 1e-12) ** stretch
        decay = solution.curve(time) - (solution.coefficients[-1] if solution.problem.offset else 0)
        if estimate.noise_floor is not None:  # the floor hides a change of the signal
            decay = np.maximum(decay - (estimate.noise_floor / estimate.scale) ** 2 / decay, 0.0)
        pattern, shift = residuals.pull(solution, decay * x * np.log(x))
    clear = pattern.p_value < FALSE_ALARM and pattern.share > 0.2
    # Real decays are seldom quite exponential, so a hint must move T further than usual.
    hint = pattern.p_value < _SUSPECT and abs(shift) > 0.05 and _matters(estimate, shift)
    if clear or hint:
        text = (
            "the decay may not have this model's shape: a free exponent fits better "
            f"(p = {pattern.p_value:.1g}), and the error bar leaves that out. Try "
            f"{option('model', 'stretched')}. Nuclear modulation that the steps are too coarse to "
            "show bends a decay too; finer steps would tell."
        )
        return [CodedWarning("model-dependent", text)]
    if _has_wave(solution) and not estimate.model.oscillates:
        return _better_model(estimate, only_if_it_matters=True)
    return []


def _fixed_end_warnings(estimate: Optimum) -> list[CodedWarning]:
    """Whether the data contradict a fixed offset or initial value by enough to move T."""
    task, solution = estimate.task, estimate.solution
    if (task.level is None and task.initial is None) or estimate.noise_floor is not None:
        return []
    problem = replace(solution.problem, offset=True, initial=None)
    free = replace(estimate, solution=problem.descend(solution.parameters, 1e-8))
    added = free.solution.size - solution.size
    p_value = f_p_value(solution.cost, free.solution.cost, added, free.solution.dof)
    shift = math.log(free.time_constant / estimate.time_constant)
    if p_value > _SUSPECT or not _matters(estimate, shift) or math.isinf(free.stderr):
        return []
    if diagnostics.residual_warnings(free.solution, free.time):
        return []  # the shape is at fault, and not the ends
    ends = free.curve(np.zeros(1))[0], free.sizes[-1] + (task.level or 0.0)
    text = (
        f"the data disagree with the fixed {'offset' if task.initial is None else 'ends'}: left "
        f"free, the curve runs from {ends[0]:.3g} to {ends[1]:.3g} and gives {_result(free)}. "
        "Check the levels, or let the fit find them."
    )
    return [CodedWarning("fixed-level-misfit", text)]


def _magnitude_warnings(estimate: Optimum) -> list[CodedWarning]:
    """Whether data that were not called magnitudes look it, or their floor is in doubt."""
    task, solution = estimate.task, estimate.solution
    if estimate.rival is not None:
        rival = replace(estimate, solution=estimate.rival)
        if _matters(estimate, math.log(rival.time_constant / estimate.time_constant)):
            text = (
                "the magnitudes level off far above their scatter. That was fitted as a baseline, "
                "but it may be the noise floor of magnitudes that were averaged, which gives "
                f"{_result(rival)}: {option('offset', False)} fits it so. Phased data would tell."
            )
            return [CodedWarning("floor-or-baseline", text)]
    if task.magnitude or task.values.min() < 0 or estimate.model.oscillates:
        return []
    # Magnitudes give themselves away only where they come near zero.
    noise = diagnostics.misfit(solution) * estimate.scale
    if task.values.min() > 2.5 * noise:
        return []
    ends_at_zero = solution.problem.offset and estimate.sizes[-1] < 0.3 * noise < estimate.sizes[0]
    if ends_at_zero and estimate.found_decay and not diagnostics.patterns(solution, None):
        return []
    other = estimate.as_magnitudes()
    if other.negated and diagnostics.misfit(other.solution) < diagnostics.misfit(solution) / 2:
        kind = "the magnitude of a recovery that passes through zero"
    elif (
        other.noise_floor is not None
        and magnitude.floor_matches_scatter(other.solution)
        and other.aicc < estimate.aicc + 4
        and not diagnostics.patterns(other.solution, other.time)
        and _matters(estimate, math.log(other.time_constant / estimate.time_constant))
    ):
        kind = "magnitudes that level off at their noise floor"
    else:
        return []
    text = (
        f"no value is negative, and the data look like {kind}. If they are, "
        f"{option('magnitude', True)} gives {_result(other)}."
    )
    return [CodedWarning("looks-like-magnitude", text)]
