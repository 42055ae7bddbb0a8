"""The pulse error that shows in echoes which were recorded for another purpose."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import optimize

from phasecycle.analysis.curves import Curve
from phasecycle.arrays import Floats
from phasecycle.calibration.traces import Trace, point_noise
from phasecycle.errors import InputError
from phasecycle.fitting.decay import fit_decay
from phasecycle.fitting.solver import CurveFamily, scaled_problem
from phasecycle.fitting.statistics import t_quantile
from phasecycle.messages import CodedWarning, option
from phasecycle.pulses import RECTANGULAR
from phasecycle.units import format_percent

if TYPE_CHECKING:
    from phasecycle.experiment.model import Experiment

FEWEST_ECHOES = 8
_FIRST_ECHOES = 32
_MOSTLY_OFFSETS = 0.35  # nobody sets a pulse length this badly
_TIMES_USED = 4
_TRIED = np.array([0.0, 0.01, 0.02, 0.04, 0.07, 0.1, 0.14, 0.2, 0.27, 0.35, 0.45, 0.6])


@dataclass(frozen=True, eq=False, kw_only=True)
class PulseError(Trace):
    """The size of the relative error of the π pulses. Its sign cannot be told.

    Attributes:
        interval: Its 95 % interval. If that starts at zero, no error was seen.
        is_spread: Whether a normal spread of that σ fits better than one error for all spins.
    """

    size: float
    interval: tuple[float, float]
    is_spread: bool = False

    @property
    def flip(self) -> dict[str, float] | float:
        """The error as ``[errors] flip`` takes it."""
        return {"sigma": round(self.size, 4)} if self.is_spread else -round(self.size, 4)


def cpmg_echoes(loss: float, count: int) -> Floats:
    """The first echoes of CPMG on a dephased line, with ``loss`` = cos²(θ/2) for pulses of θ.

    From echo to echo each spin rotates about a fixed axis. The part of it along that axis stays,
    and the rest precesses.
    """
    phase = np.pi * (np.arange(2 * count + 1) + 0.25) / (2 * count + 1)
    half_cosine = math.sqrt(loss) * np.cos(phase)
    along = (1 - loss) / (1 - half_cosine**2)
    angles = 2 * np.outer(np.arange(1, count + 1), np.arccos(half_cosine))
    return np.mean(along + (1 - along) * np.cos(angles), axis=1)


class _Train(CurveFamily):
    """The parameters are 10·cos²(θ/2), and the slope and the bend of the decay's logarithm."""

    lower, upper = (0.0, -5.0, -20.0), (9.0, 40.0, 20.0)
    grids = (np.array([0.03, 0.3, 1.0, 3.0]), np.array([0.0, 1.0, 4.0]), np.zeros(1))

    def columns(self, parameters: Floats, points: Floats) -> Floats:
        decay = np.exp(-parameters[1] * points - parameters[2] * points**2)
        return (cpmg_echoes(abs(parameters[0]) / 10, len(points)) * decay)[:, None]


def error_from_train(curve: Curve) -> PulseError:
    """Fit the alternation of the first echoes: the odd ones fall short by about cos²(θ/2)."""
    _require_plain_cpmg(curve)
    signal = _first_echoes(curve)
    numbers = np.arange(1.0, len(signal) + 1)
    problem, scale = scaled_problem(_Train(), numbers / len(signal), signal, offset=False)
    solution = problem.solve()
    if solution.cost > 0.1 * np.sum(problem.values**2):
        raise InputError(
            f"the first echoes of {curve.name} are lost in noise, or change sign. Give a CPMG "
            "train with a clear signal."
        )
    ends = (solution.parameters[0], *solution.interval())
    size, low, high = (2 / math.pi * math.asin(math.sqrt(np.clip(x / 10, 0, 1))) for x in ends)
    warnings = []
    if not low:
        text = (
            f"the first echoes do not alternate, so the pulse error is under "
            f"{format_percent(high)} if the line dephases between pulses. A narrow line hides "
            "any error from CPMG."
        )
        warnings.append(CodedWarning("no-alternation", text))
    if low > _MOSTLY_OFFSETS:
        text = (
            "so weak a first echo usually means a line wider than the pulses excite, as in a field "
            "gradient, and no error of their length. Measure the line and a nutation."
        )
        warnings.append(CodedWarning("train-offsets", text))
    left = math.sqrt(np.mean(solution.residuals[:FEWEST_ECHOES] ** 2))
    if low and left > max(3 * point_noise(solution.residuals), 0.01 * solution.parameters[0]):
        text = "one error of the flip angle describes the first echoes only roughly. See the plot."
        warnings.append(CodedWarning("train-misfit", text))
    note = (
        "the train cannot tell long pulses from short ones, nor either from a spread of drive or "
        "from offsets. It is taken to be CPMG on a line that dephases between pulses."
    )
    return PulseError(
        axis=numbers,
        signal=signal,
        fitted=solution.curve(problem.points) * scale,
        size=size,
        interval=(low, high),
        warnings=tuple(warnings),
        notes=(note,),
    )


def _require_plain_cpmg(curve: Curve) -> None:
    if (experiment := curve.experiment) is None:
        return
    sequence, shifts = experiment.sequence, experiment.cycle.shifts_deg()[:, 1:]
    at_right_angles = all((p - sequence.phases_deg[0]) % 180 == 90 for p in sequence.phases_deg[1:])
    if not (sequence.equally_spaced and at_right_angles and len(set(sequence.phases_deg[1:])) == 1):
        problem = f"is {sequence.kind}"
    elif sequence.inversion != RECTANGULAR:
        problem = "has composite or shaped pulses"
    elif np.ptp(shifts, axis=1).any():
        problem = f"was cycled by {experiment.cycle.kind}, which cancels the alternation"
    else:
        return
    raise InputError(
        f"{curve.name} {problem}. The first echoes show the error of rectangular pulses in CPMG "
        f"under two-step or no cycle. For un-summed rows, use {option('rows')}."
    )


def _first_echoes(curve: Curve) -> Floats:
    """Echoes 1, 2, 3 … of the train with the closest pulses, as positive values."""
    time, values = curve.time_s, curve.signal
    if curve.echo is not None:
        spacings = time / curve.echo
        closest = np.flatnonzero(spacings < spacings.min() * (1 + 1e-6))
        time, values = time[closest], values[closest]
    order = np.argsort(time)[:_FIRST_ECHOES]
    time, values = time[order], values[order]
    steps = np.diff(time)
    if len(time) < FEWEST_ECHOES or np.ptp(steps) > 0.05 * steps.mean() or time[0] > 1.6 * steps[0]:
        raise InputError(
            f"{curve.name} is no list of every echo of a train. Give at least {FEWEST_ECHOES} "
            "echoes, evenly spaced and from the first one on."
        )
    return (values * np.exp(-1j * np.angle(values.sum()))).real


def error_from_rows(curve: Curve) -> PulseError:
    """Find the error at which simulated rows share the signal among pathways as these rows do.

    Each time has an amplitude and a baseline of its own, so only differences between rows count.
    """
    experiment, rows = curve.experiment, curve.rows
    if experiment is None or rows is None or len(rows) <= 2 or curve.along_train:
        raise InputError(
            f"{curve.name} does not show the classes of pathways. That takes the last echo in each "
            "un-summed row of a cycle of more than two rows, such as hadamard or cogwheel, and "
            f"its {option('experiment')}."
        )
    decay = fit_decay(curve.time_s, curve.values, offset=False) if len(curve.time_s) > 2 else None
    t2 = decay.time_constant_s if decay and decay.found_decay else experiment.sample.t2
    order = np.argsort(curve.time_s)
    early = order[: max(np.sum(curve.time_s < t2 / 2), 2)]
    used = early[np.unique(np.linspace(0, len(early) - 1, _TIMES_USED).astype(int))]
    stated_line = "offset" in experiment.settings.get("sample", {})
    model = _RowModel(_simplified(experiment, curve.time_s[used], t2, stated_line), rows[:, used])
    size, is_spread = min(
        ((model.best_size(spread), spread) for spread in (False, True)),
        key=lambda found: model.cost(*found) * (1 + 4 / model.dof if found[1] else 1),
    )
    least, fitted = model.cost(size, is_spread), model.fitted(size, is_spread)
    # The signal that leaks goes as the square of the error, and so the cost is a parabola in that.
    further = math.hypot(size, max(size / 3, 0.02))
    change = np.sum(np.abs(model.fitted(further, is_spread) - fitted) ** 2)
    reach = t_quantile(model.dof) * (further**2 - size**2) * math.sqrt(least / model.dof / change)
    low, high = (math.sqrt(min(max(size**2 + side * reach, 0.0), 1.0)) for side in (-1, 1))
    warnings = []
    whole = np.sum(np.abs(model.rows - model.rows.mean(axis=0)) ** 2)
    if least > 0.5 * whole:
        raise InputError(
            f"the rows of {curve.name} do not follow their cycle, or are lost in noise. Check the "
            "experiment and the order of the rows."
        )
    if not low:
        text = f"the rows show no leak, so the pulse error is under {format_percent(high)}."
        warnings.append(CodedWarning("no-leak-seen", text))
    elif model.is_patterned(fitted):
        text = "a flip error describes the rows only roughly. State the line, and see the plot."
        warnings.append(CodedWarning("rows-misfit", text))
    note = "the rows cannot tell long pulses from short ones"
    note += (
        "." if stated_line else ", nor from offsets: the line is not stated, and taken as dephased."
    )
    rotation = np.exp(-1j * np.angle(np.sum(model.rows[:, 0] ** 2)) / 2)
    return PulseError(
        axis=np.arange(float(len(rows))),
        signal=(model.rows[:, 0] * rotation).real,
        fitted=(fitted[:, 0] * rotation).real,
        size=size,
        interval=(low, high),
        is_spread=is_spread,
        warnings=tuple(warnings),
        notes=(note,),
    )


def _simplified(
    experiment: "Experiment", times: Floats, t2: float, stated_line: bool
) -> "Experiment":
    """The experiment at a few times, with the measured decay in place of its noise."""
    sample: dict[str, Any] = {"t2": min(t2, 2 * experiment.sample.t1), "noise": None}
    if not stated_line:
        sample["offset"] = "dephased"
    return experiment.replace(sweep={"total_time": times}, sample=sample)


class _RowModel:
    """Measured rows at a few times, shape (rows, times), against simulated ones."""

    def __init__(self, experiment: "Experiment", rows: np.ndarray) -> None:
        self.experiment, self.rows = experiment, rows
        self.is_complex = bool(rows.imag.any())
        free = 2 * (len(rows) - 2) if self.is_complex else len(rows) - 3
        self.dof = max(free * rows.shape[1] - 1, 1)
        self._known: dict[tuple[float, bool], np.ndarray] = {}

    def fitted(self, size: float, is_spread: bool) -> np.ndarray:
        from phasecycle.simulation.run import simulate_rows  # Numba is slow to import

        if (size, is_spread) not in self._known:
            flip = {"sigma": size} if is_spread else -size
            (made,) = simulate_rows(self.experiment.replace(errors={"flip": flip})).members
            columns = []
            for model, data in zip(made.data.values.T, self.rows.T, strict=True):
                parts = [model] if self.is_complex else [model.real, model.imag]
                design = np.column_stack([*parts, np.ones(len(data))])
                columns.append(design @ np.linalg.lstsq(design, data, rcond=1e-9)[0])
            self._known[size, is_spread] = np.column_stack(columns)
        return self._known[size, is_spread]

    def cost(self, size: float, is_spread: bool) -> float:
        return float(np.sum(np.abs(self.rows - self.fitted(size, is_spread)) ** 2))

    def best_size(self, is_spread: bool) -> float:
        tried = _TRIED[_TRIED <= 0.35] if is_spread else _TRIED
        best = int(np.argmin([self.cost(size, is_spread) for size in tried.tolist()]))
        around = tried[max(best - 1, 0)], tried[min(best + 1, len(tried) - 1)]
        found = optimize.minimize_scalar(
            lambda size: self.cost(float(size), is_spread), bounds=around, options={"xatol": 2e-4}
        )
        return float(found.x)

    def is_patterned(self, fitted: np.ndarray) -> bool:
        """Whether what is left repeats from one time to the next, and rivals the leak itself."""
        left = self.rows - fitted
        alike = abs(np.vdot(left[:, :-1], left[:, 1:]))
        leak = np.sum(np.abs(fitted - self.fitted(0.0, False)) ** 2)
        return bool(alike > max(4 * np.sum(np.abs(left) ** 2) / math.sqrt(self.dof), 0.03 * leak))
