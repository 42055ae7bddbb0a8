"""Reasons to distrust a fit, as sentences for the user."""

import math

import numpy as np
from scipy import special

from phasecycle.arrays import Complexes, Floats
from phasecycle.fitting import residuals
from phasecycle.fitting.solver import Solution
from phasecycle.units import format_time

FALSE_ALARM = 1e-3  # the chance that one test flags a sound fit
NEGLIGIBLE_MISFIT = 1e-4  # of the signal; rounding and numerical error stay below it
LARGEST_RELATIVE_ERROR = 0.25
_FEWEST_SPARE_POINTS = 3


def solution_warnings(solution: Solution) -> list[str]:
    """Whether the data fix the time constant at all."""
    problem = solution.problem
    mean = np.average(problem.values, weights=problem.weights**2) if problem.offset else 0.0
    flat = float(np.sum(((problem.values - mean) * problem.weights) ** 2))
    added = solution.jacobian.shape[1] - problem.offset
    chance = residuals.chance_of_gain(flat, solution.cost, added, solution.freedom)
    found = []
    if solution.freedom < _FEWEST_SPARE_POINTS:
        found.append(
            f"{len(problem.values)} points are too few to check a fit of "
            f"{solution.jacobian.shape[1]} parameters. Record more, or use a simpler model."
        )
    # Few points cannot reach a small chance however clear the decay is. Asking it of them would
    # pass only the fits whose scatter, and so whose error bar, is too small by luck.
    elif chance > max(FALSE_ALARM / 10, 10 ** (-solution.freedom / 2)):
        found.append("no decay stands out: the signal is lost in noise, or is not a decay.")
    relative = solution.stderrs[0]
    if not solution.converged:
        found.append("the fit did not converge, so its numbers mean nothing. Try a simpler model.")
    elif math.isinf(relative) and solution.freedom:
        found.append(
            "the data do not determine the time constant: a parameter has no effect or ran to "
            "the end of its range. Do not quote the value."
        )
    elif LARGEST_RELATIVE_ERROR < relative < math.inf:
        found.append(
            f"the time constant is poorly determined (± {relative:.0%}) by this sweep and model. "
            "Quote the interval, not the standard error."
        )
    return found


def _misfit(solution: Solution) -> float:
    """The rms residual as a share of the signal; zero if it is too small or too few to judge."""
    misfit = float(np.sqrt(np.mean((solution.residuals / solution.problem.weights) ** 2)))
    return misfit * (misfit > NEGLIGIBLE_MISFIT and solution.freedom >= _FEWEST_SPARE_POINTS)


def _patterns(solution: Solution, time: Floats | None) -> dict[str, residuals.Pattern]:
    """The patterns in the residuals that noise does not explain, the clearest first."""
    if not _misfit(solution):
        return {}
    found = {"follow a pattern": residuals.trend(solution)}
    if time is not None:
        found["oscillate"] = residuals.oscillation(solution, time)
    ranked = sorted(found.items(), key=lambda item: item[1])
    return {verb: pattern for verb, pattern in ranked if pattern.chance < FALSE_ALARM}


def _is_faint(pattern: residuals.Pattern) -> bool:
    """Hundreds of real points nearly always show some drift, well under the noise."""
    return pattern.share < 0.25 and pattern.chance > 1e-9


def residual_notes(solution: Solution, time: Floats | None) -> list[str]:
    """A remark on a pattern that is real but too faint for a warning."""
    patterns = _patterns(solution, time).values()
    if not patterns or not all(map(_is_faint, patterns)):
        return []
    share = max(pattern.share for pattern in patterns)
    return [
        f"a faint pattern makes up {share:.0%} of the residual variance, which the error bar "
        "leaves out. --compare shows how far T depends on the model."
    ]


def residual_warnings(solution: Solution, time: Floats | None) -> list[str]:
    """Whether the model describes the data. ``time`` is None if there is no single sweep."""
    if not (misfit := _misfit(solution)):
        return []
    found = []
    for verb, pattern in _patterns(solution, time).items():
        if not _is_faint(pattern):
            found.append(
                f"the residuals are not noise: they {verb} (rms {100 * misfit:.2g} % of the "
                "signal). The model does not describe the data, and the error bar leaves that "
                "out. Look at --plot, and try other models with --compare."
            )
            break
    if time is not None and math.isfinite(solution.stderrs[0]):
        found += _scatter_warnings(solution, time, patterned=bool(found))
    if found:
        return found
    stated = solution.stated_variance
    if stated and special.chdtrc(solution.freedom, solution.cost / stated) < FALSE_ALARM:
        return [
            f"the residuals are {math.sqrt(solution.variance / stated):.2g} times the stated "
            "errors, so those are too small or the model is wrong. The error bar follows the "
            "residuals."
        ]
    return []


def _scatter_warnings(solution: Solution, time: Floats, *, patterned: bool) -> list[str]:
    """Whether the noise is independent and of one size, as the error bar assumes."""
    worst, stray = residuals.outlier(solution)
    if stray.chance < FALSE_ALARM and stray.share > 0.5:
        return [
            f"the residuals are not noise: the point at {format_time(time[worst])} lies far off "
            "the curve. Measure it again, or leave it out."
        ]
    chance, factor = residuals.correlation(solution)
    if chance < FALSE_ALARM and factor > 1.5:
        warning = (
            "the residuals are not independent noise: neighbours stray together, so the error bar "
            f"is about {factor:.1f} times too small. Fit unsmoothed data, and check for drift."
        )
        return [] if patterned else [warning]
    chance, factor = residuals.uneven_scatter(solution)
    if chance < FALSE_ALARM and factor > 1.25:
        return [
            "the scatter changes along the sweep, which can pass for a pattern and makes the error "
            f"bar about {factor:.1f} times too small. If it is noise, weight the points with a "
            "column of their errors, or with --shots."
        ]
    return []


def rabi_warnings(solution: Solution) -> list[str]:
    """Whether an oscillation could be passing for a decay that is otherwise sound."""
    if _misfit(solution) and residuals.rabi_cost(solution) < solution.cost + 4 * solution.variance:
        return [
            "a slow oscillation, such as a Rabi trace, describes the data as well as this model "
            "does. Check what was measured, or sweep further."
        ]
    return []


def grows(time: Floats, signal: Floats | Complexes) -> bool:
    """Whether the signal is 5 % larger in the last third of the sweep than in the first."""
    first, _, last = np.array_split(np.abs(signal[np.argsort(time)]), 3)
    return bool(len(last) and last.mean() > 1.05 * first.mean())


def sweep_warnings(time: Floats, exponents: Floats, *, offset: bool) -> list[str]:
    """Whether the sweep shows the decay. ``exponents`` is −log of the decay at each ``time``."""
    fallen = exponents - exponents.min()
    # A free offset trades against the time constant until the curve has visibly levelled off.
    if fallen.max() < (1.5 if offset else 0.5):
        remedy = ", or use --no-offset if the signal ends at zero" * offset
        return [
            f"the sweep is too short: by {format_time(time.max())} the fitted curve has gone only "
            f"{-math.expm1(-fallen.max()):.0%} of the way. Sweep to three time constants{remedy}."
        ]
    if len(np.unique(time[fallen < 3])) < 3:
        return ["the sweep is too coarse: the decay is over within two points. Add earlier times."]
    return []
