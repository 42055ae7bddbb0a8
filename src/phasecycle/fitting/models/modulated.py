"""A decay under nuclear modulation (ESEEM)."""

import math
from dataclasses import replace

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.fitting.models.detuned import frequency_fields
from phasecycle.fitting.models.stretched import Stretched
from phasecycle.fitting.periodogram import highest_cycles, peaks, periodogram, waves
from phasecycle.fitting.solver import Problem, Solution, best_of
from phasecycle.fitting.statistics import FALSE_ALARM, f_p_value
from phasecycle.messages import CodedWarning, option

MOST_LINES = 6
# A wave with fewer cycles than this in its own decay time would only reshape the envelope.
_FEWEST_CYCLES = 0.5
_CLOSEST = 0.2  # cycles in the sweep; two lines any closer are one


class Modulated(Stretched):
    """An envelope times a constant and some waves, which may die away sooner than it does.

    After log T and log b come the waves' own rate of decay, and each one's cycles in the sweep.
    """

    formula = "A·exp(−(t/T)^b)·(1 + exp(−rt)·Σ k·cos(2πft + φ))"
    size = 7
    oscillates = True
    essential = 2

    def __init__(self, time: Floats, lines: int = 1, slowest: float = 1.0) -> None:
        super().__init__(time)
        # The waves of a single nucleus do not decay, and a rate of zero must not lie on a bound.
        self.add_parameter(-4.0, 4.0 * len(time))
        for _ in range(lines):
            self.add_parameter(slowest, max(highest_cycles(time), 2 * slowest))

    def columns(self, parameters: Floats, points: Floats) -> Floats:
        position = (points - self.start) / self.span
        damping = np.exp(np.minimum(-parameters[2] * position, 100.0))[:, None]
        lines = damping * waves(2 * math.pi * np.outer(position, parameters[3:]))
        envelope = self.envelope(parameters, points)[:, None]
        return np.hstack([envelope, envelope * lines])

    def search(self, problem: Problem) -> Solution:
        """Fit the envelope, then add the strongest wave left for as long as it is significant."""
        time = problem.points
        best = replace(problem, shape=Stretched(time)).solve(1e-3)
        # The first deep dip can pass for the decay, so go by the last strong point too.
        sizes = np.abs(problem.values - problem.values[-1])
        lasts = max(
            math.exp(best.parameters[0]), time[sizes >= sizes.max() / math.e][-1] - self.start
        )
        decays, highest = self.span / lasts, highest_cycles(time)
        slowest = above = max(1.0, min(_FEWEST_CYCLES * decays, highest / 4))
        while True:
            more = self._with_another_line(problem, best, slowest, above)
            first = len(best.parameters) == 2
            p_value = f_p_value(best.cost, more.cost, 2, more.dof) * 4 * len(time)
            if not first and p_value > 10 * FALSE_ALARM:
                return best
            rate, *cycles = more.parameters[2:]
            if min(cycles) < 1.01 * slowest + _FEWEST_CYCLES * max(rate, 0) / 2:
                if (above := 2.5 * above) < highest / 2:
                    continue
                return more if first else best
            if np.diff(np.sort(cycles)).min(initial=1.0) < _CLOSEST:
                return best
            best = more
            if len(cycles) == MOST_LINES or best.dof < best.size + 6 or best.variance < 1e-12:
                return best

    def _with_another_line(
        self, problem: Problem, last: Solution, slowest: float, above: float
    ) -> Solution:
        """Start a line of more cycles than ``above``. None may end with fewer than ``slowest``."""
        time, known = problem.points, last.parameters
        larger = replace(problem, shape=Modulated(time, max(len(known) - 2, 1), slowest))
        position = (time - self.start) / self.span
        left = last.residuals * problem.weights * self.envelope(known, time)
        starts = []
        for rate in known[2:3] if len(known) > 2 else (0.0, 5.0, 20.0):
            cycles, power = periodogram(time, left * np.exp(-rate * position))
            power[cycles < min(above + _FEWEST_CYCLES * rate, cycles[-1] / 2)] = 0
            for line in known[3:]:
                power[np.abs(cycles - line) < 0.5 + max(rate, 0) / 8] = 0
            starts += [np.array([*known[:2], rate, *known[3:], f]) for f in peaks(cycles, power, 3)]
        if len(known) > 2:
            return larger.descend(min(starts, key=larger.cost), 1e-3)
        # Deep modulation can lead the plain envelope astray.
        starts = sorted(starts, key=larger.cost)[:2]
        starts.append(np.array([math.log(self.span / 3), 0.0, *starts[0][2:]]))
        return best_of([larger.descend(start, 1e-3) for start in starts])

    def warnings(self, solution: Solution, sizes: Floats) -> list[CodedWarning]:
        """One wave is always fitted. If it follows only noise, it can bend the envelope far."""
        problem = solution.problem
        offset = problem.offset or not isinstance(problem.shape, Modulated)  # for a noise floor
        plain = replace(problem, shape=Stretched(problem.points), offset=offset).solve(1e-3)
        p_value = f_p_value(plain.cost, solution.cost, solution.size - plain.size, solution.dof)
        if p_value * len(problem.points) < 10 * FALSE_ALARM:  # as many frequencies were tried
            return []
        text = (
            "no modulation stands out from the noise, and a wave that follows noise can move T. "
            f"Use {option('model', 'stretched')}."
        )
        return [CodedWarning("modulation-unresolved", text)]

    def describe(self, solution: Solution, sizes: Floats, unit: float) -> dict[str, float]:
        lines = len(self.lower) - 3
        strongest = int(np.argmax(np.hypot(*sizes[1 : 1 + 2 * lines].reshape(2, lines))))
        frequency = frequency_fields(solution, 3 + strongest, self.span * unit)
        return super().describe(solution, sizes, unit) | frequency
