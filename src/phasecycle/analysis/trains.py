"""Fit echo trains at several spacings together, to tell T2 from the loss per pulse.

The direct pathway keeps the same share of itself at every pulse, so echo j at time t is
A·exp(−t/T2)·(1 − loss)^j. At one spacing j is proportional to t and the two cannot be told apart.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.errors import InputError
from phasecycle.fitting import diagnostics
from phasecycle.fitting.decay import Fit, checked_data
from phasecycle.fitting.models import Shape, time_constant_range
from phasecycle.fitting.solver import scaled_solution

ONE_SPACING = (
    "along one echo train, the signal lost at each pulse cannot be told from decay, so this T2 "
    "may be too short. Record trains at two or more spacings and fit them together (--joint)."
)


@dataclass(frozen=True, eq=False)
class Echoes:
    """Echoes recorded with one gain: for each, its time, its number from 1, and its real signal."""

    time_s: Floats
    number: Floats
    signal: Floats
    errors: Floats | None = None


@dataclass(frozen=True, eq=False)
class TrainFit(Fit):
    """A joint fit. ``amplitude``, ``offset`` and ``curve`` are those of the first data set."""

    @property
    def notes(self) -> tuple[str, ...]:
        """Remarks that fall short of a warning."""
        return tuple(diagnostics.residual_notes(self._solution, None))

    def curve(self, time: object) -> Floats:
        """The decay at ``time`` that perfect pulses would give."""
        decay = np.exp(-np.asarray(time, dtype=float) / self.time_constant_s)
        return self.amplitude * decay + self.offset

    def fitted(self) -> Floats:
        """The model at each echo, in the order given."""
        return self._solution.curve(self._solution.problem.points) * self._signal_scale

    def _doubts(self) -> list[str]:
        solution = self._solution
        found = diagnostics.solution_warnings(solution)
        found += diagnostics.residual_warnings(solution, None)
        time = solution.problem.points[:, 0] * self._time_scale
        found += diagnostics.sweep_warnings(time, time / self.time_constant_s, offset=False)
        if (self.loss_per_pulse or 0) < -max(4 * (self.loss_stderr or 0), 1e-6):
            found.append(
                "the loss per pulse comes out negative: closer pulses prolong the decay. Either "
                "T2 itself depends on the spacing, as under decoupling or diffusion, or other "
                "pathways get through. Fit each spacing by itself."
            )
        return found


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
        2 + len(sets) * (1 + offset),
    )
    number = np.concatenate([echoes.number for echoes in sets])
    if time.min() <= 0 or not several_spacings(time, number):
        raise InputError("a joint fit needs trains at two or more spacings, and these have one.")
    member = np.repeat(np.arange(len(sets)), [len(echoes.signal) for echoes in sets])
    unit, longest = float(time.max()), float(number.max())
    points = np.column_stack([time / unit, number / longest, member])

    def columns(parameters: Floats, at: Floats) -> Floats:
        decay = np.exp(-at[:, 0] / math.exp(parameters[0]) - at[:, 1] * parameters[1])
        belongs = at[:, 2, None] == np.arange(len(sets))
        return np.column_stack([decay[:, None] * belongs, belongs[:, 1:] if offset else at[:, :0]])

    low, high, grid = time_constant_range(np.array([0.0, points[:, 0].min(), 1.0]))
    losses = np.array([0.0, 0.3, 1.0, 3.0, 10.0])
    shape = Shape(columns, (low, -20.0), (high, 10 * longest), (grid, losses))
    solution, scale = scaled_solution(shape, points, signal, errors, offset=offset)
    constant = math.exp(solution.parameters[0]) * unit
    kept = math.exp(-solution.parameters[1] / longest)
    return TrainFit(
        "train",
        "A·exp(−t/T)·(1 − loss)^j" + " + c" * offset,
        constant,
        constant * float(solution.stderrs[0]),
        float(solution.coefficients[0] * scale),
        float(solution.coefficients[-1] * scale) if offset else 0.0,
        solution,
        unit,
        scale,
        loss_per_pulse=1 - kept,
        loss_stderr=kept * float(solution.stderrs[1]) / longest,
    )
