"""Reasons to distrust a fit, as sentences for the user."""

import math

import numpy as np

from phasecycle.arrays import Complexes, Floats
from phasecycle.fitting import residuals
from phasecycle.fitting.solver import Solution, distinct
from phasecycle.fitting.statistics import FALSE_ALARM, chi2_p_value, f_p_value
from phasecycle.messages import CodedWarning, option, spelled
from phasecycle.units import format_percent, format_time

NEGLIGIBLE_MISFIT = 1e-4  # of the signal; rounding and numerical error stay below it
LARGEST_RELATIVE_ERROR = 0.25
FEWEST_DOF = 3

NO_DECAY = CodedWarning(
    "no-decay",
    "no decay stands out: the signal is lost in noise, never levels off, or is not a decay.",
)


def stands_out(solution: Solution, *, tries: int = 1) -> bool:
    """Whether the model, the best of ``tries``, describes the data better than a constant."""
    problem = solution.problem
    mean = np.average(problem.values, weights=problem.weights**2)
    flat = float(np.sum(((problem.values - mean) * problem.weights) ** 2))
    p_value = f_p_value(flat, solution.cost, max(solution.size - 1, 1), solution.dof) * tries
    # Few points cannot reach a small p-value however clear the decay is. Asking it of them would
    # pass only the fits whose scatter, and so whose error bar, is too small by luck.
    return solution.dof < FEWEST_DOF or p_value <= max(FALSE_ALARM / 10, 10 ** (-solution.dof / 2))


def solution_warnings(solution: Solution) -> list[CodedWarning]:
    """Whether the data fix the time constant at all."""
    found = []
    if solution.dof < FEWEST_DOF:
        text = (
            f"{len(solution.residuals)} points are too few to check a fit of {solution.size} "
            "parameters. Record more, or use a simpler model."
        )
        found.append(CodedWarning("too-few-points", text))
    relative = solution.stderrs[0]
    if not solution.converged:
        text = "the fit did not converge, so its numbers mean nothing. Try a simpler model."
        found.append(CodedWarning("not-converged", text))
    elif math.isinf(relative) and solution.dof:
        text = (
            "the data do not determine the time constant: a parameter has no effect or ran to "
            "the end of its range. Do not quote the value."
        )
        found.append(CodedWarning("not-determined", text))
    elif LARGEST_RELATIVE_ERROR < relative < math.inf:
        text = (
            f"the time constant is poorly determined (± {format_percent(relative, 0)}) by this "
            "sweep and model. Quote the interval, not the standard error."
        )
        found.append(CodedWarning("poorly-determined", text))
    return found


def misfit(solution: Solution) -> float:
    """The rms residual as a share of the signal; zero if it is too small or too few to judge."""
    rms = float(np.sqrt(np.mean((solution.residuals / solution.problem.weights) ** 2)))
    return rms if rms > NEGLIGIBLE_MISFIT and solution.dof >= FEWEST_DOF else 0.0


def patterns(solution: Solution, time: Floats | None) -> dict[str, residuals.Pattern]:
    """The patterns in the residuals that noise does not explain, the clearest first."""
    if not misfit(solution):
        return {}
    found = {"follow a pattern": residuals.trend(solution)}
    if time is not None:
        found["oscillate"] = residuals.oscillation(solution, time)
    ranked = sorted(found.items(), key=lambda item: item[1])
    return {verb: pattern for verb, pattern in ranked if pattern.p_value < FALSE_ALARM}


def _is_faint(pattern: residuals.Pattern) -> bool:
    """Hundreds of real points nearly always show some drift, well under the noise."""
    return pattern.share < 0.25 and pattern.p_value > 1e-9


def _comparing() -> str:
    return spelled(python="fitting other models", shell="--compare")


def residual_notes(solution: Solution, time: Floats | None) -> list[str]:
    """A note on a pattern that is real but too faint for a warning."""
    found = patterns(solution, time).values()
    if not found or not all(map(_is_faint, found)):
        return []
    share = format_percent(max(pattern.share for pattern in found), 0)
    return [
        f"a faint pattern makes up {share} of the residual variance, which the error bar leaves "
        f"out; {_comparing()} shows how far T depends on the model."
    ]


def residual_warnings(solution: Solution, time: Floats | None) -> list[CodedWarning]:
    """Whether the model describes the data. ``time`` is None if there is no single sweep."""
    if not (rms := misfit(solution)):
        return []
    found = []
    if clear := [verb for verb, p in patterns(solution, time).items() if not _is_faint(p)]:
        text = (
            f"the residuals are not noise: they {clear[0]} (rms {100 * rms:.2g} % of the signal). "
            "The model does not describe the data, and the error bar leaves that out. Look at "
            f"{spelled(python='the plot', shell='--plot')}."
        )
        found.append(CodedWarning("model-misfit", text))
    if time is not None and math.isfinite(solution.stderrs[0]):
        found += _scatter_warnings(solution, time, patterned=bool(found))
    stated = solution.problem.stated_variance
    if not found and stated and chi2_p_value(solution.cost / stated, solution.dof) < FALSE_ALARM:
        text = (
            f"the residuals are {math.sqrt(solution.variance / stated):.2g} times the stated "
            "errors, so those are too small or the model is wrong. The error bar follows the "
            "residuals."
        )
        found.append(CodedWarning("errors-too-small", text))
    return found


def _scatter_warnings(solution: Solution, time: Floats, *, patterned: bool) -> list[CodedWarning]:
    """Whether the noise is independent and of one size, as the error bar assumes."""
    worst, stray = residuals.outlier(solution)
    if stray.p_value < FALSE_ALARM and stray.share > 0.5:
        text = (
            f"the residuals are not noise: the point at {format_time(time[worst])} lies far off "
            "the curve. Measure it again, or leave it out."
        )
        return [CodedWarning("outlier", text)]
    p_value, factor = residuals.correlation(solution)
    if p_value < FALSE_ALARM and factor > 1.5:
        text = (
            "the residuals are not independent noise: neighbours stray together, so the error bar "
            f"is about {factor:.1f} times too small. Fit unsmoothed data, and check for drift."
        )
        return [] if patterned else [CodedWarning("correlated-noise", text)]
    p_value, factor = residuals.uneven_scatter(solution)
    if p_value < FALSE_ALARM and factor > 1.25:
        text = (
            "the scatter changes along the sweep, which can pass for a pattern and makes the error "
            f"bar about {factor:.1f} times too small. If it is noise, weight the points with their "
            f"errors, or with {option('shots')}."
        )
        return [CodedWarning("uneven-scatter", text)]
    return []


def rabi_warnings(solution: Solution) -> list[CodedWarning]:
    """Whether an oscillation could be passing for a decay that is otherwise sound."""
    if misfit(solution) and residuals.rabi_cost(solution) < solution.cost + 4 * solution.variance:
        text = (
            "a slow oscillation, such as a Rabi trace, describes the data as well as this model "
            "does. Check what was measured, or sweep further."
        )
        return [CodedWarning("may-oscillate", text)]
    return []


def grows(time: Floats, signal: Floats | Complexes) -> bool:
    """Whether the signal is 5 % larger in the last third of the sweep than in the first."""
    first, _, last = np.array_split(np.abs(signal[np.argsort(time)]), 3)
    return bool(len(last) and last.mean() > 1.05 * first.mean())


def sweep_warnings(time: Floats, exponents: Floats, *, offset: bool) -> list[CodedWarning]:
    """Whether the sweep shows the decay. ``exponents`` is −log of the decay at each ``time``."""
    fallen = exponents - exponents.min()
    # A free offset trades against the time constant until the curve has visibly levelled off.
    if fallen.max() < (1.5 if offset else 0.5):
        remedy = f", or use {option('offset', False)} if the signal ends at zero" if offset else ""
        text = (
            f"the sweep is too short: by {format_time(time.max())} the fitted curve has gone only "
            f"{format_percent(-math.expm1(-fallen.max()), 0)} of the way. Sweep to three time "
            f"constants{remedy}."
        )
        return [CodedWarning("sweep-too-short", text)]
    if len(distinct(time[fallen < 3])) < 3:
        text = "the sweep is too coarse: the decay is over within two points. Add earlier times."
        return [CodedWarning("sweep-too-coarse", text)]
    return []
