"""Fit echo trains at several spacings together, to tell T2 from the loss per pulse.

The direct pathway keeps the same share of itself at every pulse, so echo j at time t is
A·exp(−t/T2)·(1 − loss)^j. At one spacing j is proportional to t and the two cannot be told apart.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from phasecycle.arrays import Floats, frozen
from phasecycle.errors import InputError
from phasecycle.fitting import diagnostics
from phasecycle.fitting.decay import checked_data
from phasecycle.fitting.estimation import Optimum, Task, require_times
from phasecycle.fitting.models.base import Model
from phasecycle.fitting.results import Fit
from phasecycle.fitting.solver import scaled_problem
from phasecycle.messages import CodedWarning


@dataclass(frozen=True, eq=False)
class Echoes:
    """Echoes recorded with one gain: for each, its time, its number from 1, and its real signal."""

    time_s: Floats
    number: Floats
    signal: Floats
    errors: Floats | None = None


class _Trains(Model):
    """Points are rows of time, echo number and data set. The second parameter is the whole loss."""

    formula = "A·exp(−t/T)·(1 − loss)^j"

    def __init__(self, points: Floats, longest: float, *, offset: bool) -> None:
        super().__init__(np.array([0.0, points[:, 0].min(), 1.0]))
        self.add_parameter(-20.0, 10 * longest, np.array([0.0, 0.3, 1.0, 3.0, 10.0]))
        self.sets, self.offset = int(points[:, 2].max()) + 1, offset

    def columns(self, parameters: Floats, points: Floats) -> Floats:
        decay = np.exp(-points[:, 0] / math.exp(parameters[0]) - points[:, 1] * parameters[1])
        belongs = points[:, 2, None] == np.arange(self.sets)
        return np.hstack(
            [decay[:, None] * belongs, belongs[:, 1 : self.sets if self.offset else 1]]
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class TrainFit(Fit):
    """A joint fit. ``amplitude``, ``offset`` and ``curve`` are those of the first data set."""

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What falls short of a warning."""
        return tuple(diagnostics.residual_notes(self._estimate.solution, None))

    @cached_property
    def warnings(self) -> tuple[CodedWarning, ...]:
        """Reasons to distrust the fit."""
        solution, time = self._estimate.solution, self.time_s
        found = [] if self.found_decay else [diagnostics.NO_DECAY]
        found += diagnostics.solution_warnings(solution)
        found += diagnostics.residual_warnings(solution, None)
        found += diagnostics.sweep_warnings(time, time / self.time_constant_s, offset=False)
        if (self.loss_per_pulse or 0) < -max(4 * (self.loss_stderr or 0), 1e-6):
            text = (
                "the loss per pulse comes out negative: closer pulses prolong the decay. Either "
                "T2 itself depends on the spacing, as under decoupling or diffusion, or other "
                "pathways get through. Fit each spacing by itself."
            )
            found.append(CodedWarning("negative-loss", text))
        return tuple(found)

    @property
    def residuals(self) -> Floats:
        """``signal`` less the fitted model; shape (echoes,)."""
        return self.signal - self.fitted()

    def curve(self, time: ArrayLike) -> Floats:
        """The decay at ``time`` that perfect pulses would give."""
        decay = np.exp(-np.asarray(time, dtype=float) / self.time_constant_s)
        return self.amplitude * decay + self.offset

    def fitted(self) -> Floats:
        """The model at each echo, in the order given."""
        solution = self._estimate.solution
        return solution.curve(solution.problem.points) * self._estimate.scale


def several_spacings(time_s: Floats, number: Floats) -> bool:
    """Whether the echoes were recorded at pulse spacings more than 1 % apart."""
    spacings = time_s / number
    return bool(spacings.max() > 1.01 * spacings.min())


def fit_trains(sets: Sequence[Echoes], *, offset: bool) -> TrainFit:
    """Fit one T2 and one loss to all ``sets``, each with an amplitude and an offset of its own."""
    weighted = all(echoes.errors is not None for echoes in sets)
    time, signal, errors = checked_data(
        np.concatenate([echoes.time_s for echoes in sets]),
        np.concatenate([echoes.signal for echoes in sets]),
        np.concatenate([np.asarray(echoes.errors) for echoes in sets]) if weighted else None,
    )
    require_times(time, 2 + len(sets) * (1 + offset))
    number = np.concatenate([echoes.number for echoes in sets])
    if time.min() <= 0 or not several_spacings(time, number):
        raise InputError("a joint fit needs trains at two or more spacings, and these have one.")
    member = np.repeat(np.arange(len(sets)), [len(echoes.signal) for echoes in sets])
    unit, longest = float(time.max()), float(number.max())
    points = np.column_stack([time / unit, number / longest, member])
    shape = _Trains(points, longest, offset=offset)
    problem, scale = scaled_problem(shape, points, signal, errors, offset=offset)
    solution = problem.solve()
    task = Task(time, signal, errors, "train", None if offset else 0.0)
    estimate = Optimum(task, solution, unit, scale)
    kept = math.exp(-solution.parameters[1] / longest)
    return TrainFit(
        model=task.model,
        formula=f"{shape.formula} + c" if offset else shape.formula,
        time_constant_s=estimate.time_constant,
        stderr_s=estimate.stderr,
        amplitude=float(estimate.sizes[0]),
        offset=float(estimate.sizes[-1]) if offset else 0.0,
        offset_fitted=offset,
        loss_per_pulse=1 - kept,
        loss_stderr=kept * float(solution.stderrs[1]) / longest,
        time_s=frozen(time),
        signal=frozen(signal),
        _estimate=estimate,
    )
