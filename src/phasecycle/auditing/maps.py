"""The bias of each cycle over pulse count and flip error."""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from phasecycle.arrays import Floats, frozen
from phasecycle.auditing.candidates import STANDARD, find_candidates
from phasecycle.auditing.trials import (
    fit_real_part,
    mean_flip,
    measure,
    prepare,
    true_decay,
    with_mean_flip,
)
from phasecycle.errors import InputError, some
from phasecycle.experiment.loading import ExperimentLike, load_single
from phasecycle.experiment.model import Experiment
from phasecycle.result import Result
from phasecycle.simulation.run import processor_seconds

if TYPE_CHECKING:
    import xarray as xr

MAX_CELLS = 10_000
DEFAULT_FLIPS = (-0.1, -0.05, 0.0, 0.05, 0.1)
# Processor seconds that a cycle may take in one cell, if nobody asked for it.
CELL_PATIENCE_S = 10.0

_Cell = dict[str, tuple[float, float]]


@dataclass(frozen=True, eq=False, kw_only=True)
class BiasMap(Result):
    """Simulated T2 bias and signal, for each cycle an array of shape (pulses, flips).

    An entry is NaN where the cycle is left out, or no decay can be fitted.
    """

    pulses: tuple[int, ...]
    flips: tuple[float, ...]
    bias: Mapping[str, Floats]
    amplitude: Mapping[str, Floats]

    def __str__(self) -> str:
        counts, flips = some(self.pulses), some(f"{flip:g}" for flip in self.flips)
        return f"Simulated bias of T2 at m = {counts} and mean flip errors of {flips}."

    def to_xarray(self) -> "xr.Dataset":
        """Bias and amplitude over cycle, pulses and flip."""
        import xarray as xr

        axes = {"cycle": list(self.bias), "pulses": list(self.pulses), "flip": list(self.flips)}
        layers = {"bias": self.bias, "amplitude": self.amplitude}
        return xr.Dataset({k: (list(axes), list(v.values())) for k, v in layers.items()}, axes)

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        return {
            "pulses": list(self.pulses),
            "flips": list(self.flips),
            "bias": {name: values.tolist() for name, values in self.bias.items()},
            "amplitude": {name: values.tolist() for name, values in self.amplitude.items()},
        }


def bias_map(
    experiment: ExperimentLike,
    *,
    pulses: Sequence[int] | None = None,
    flips: Sequence[float] | None = None,
    cycles: Sequence[str] | None = None,
    executor: Executor | None = None,
    progress: Callable[[float], None] | None = None,
) -> BiasMap:
    """Map the bias of T2 over m and the mean flip error, at the experiment's total times.

    Args:
        experiment: The experiment. Its spread of flip errors is kept.
        pulses: Values of m. Default: those of m/4, m/2, m and 2m that the sequence allows.
        flips: Mean flip errors. Default: −10 % to +10 %, and the experiment's own.
        cycles: The cycles to map beside two-step, in place of the standard ones.
        executor: Runs the cells, on other processes or machines. The result is the same.
        progress: Called with the fraction done.
    """
    loaded = prepare(load_single(experiment))
    counts = tuple(_default_pulses(loaded) if pulses is None else pulses)
    own = round(mean_flip(loaded), 12)
    errors = tuple(sorted({*DEFAULT_FLIPS, own}) if flips is None else map(float, flips))
    if not 0 < (size := len(counts) * len(errors)) <= MAX_CELLS:
        raise InputError(f"a map has from 1 to {MAX_CELLS} cells, not {size}. Change its axes.")
    # Every cell is validated before the first is simulated.
    trains = [_with_pulses(loaded, count) for count in counts]
    jobs = [with_mean_flip(train, flip) for train, flip in product(trains, errors)]
    names = tuple(cycles or ())
    for train in trains:
        processor_seconds(train)

    cells: list[_Cell] = []
    for cell in (executor.map if executor else map)(_map_cell, jobs, [names] * size):
        cells.append(cell)
        if progress:
            progress(len(cells) / size)

    def layer(index: int) -> Mapping[str, Floats]:
        grids = {}
        for name in dict.fromkeys(name for cell in cells for name in cell):
            values = [cell[name][index] if name in cell else math.nan for cell in cells]
            grids[name] = frozen(np.reshape(values, (len(counts), len(errors))))
        return grids

    return BiasMap(pulses=tuple(map(int, counts)), flips=errors, bias=layer(0), amplitude=layer(1))


def _map_cell(experiment: Experiment, names: Sequence[str]) -> _Cell:
    time = np.array(experiment.times_s)
    truth = true_decay(experiment)
    cell = {}
    patience = math.inf if names else CELL_PATIENCE_S
    found = find_candidates(experiment, names or STANDARD[:-1], patience_s=patience)
    for name, variant in found.playable.items():
        decay = fit_real_part(time, measure(variant).signal)
        cell[name] = (decay.t2_s / truth - 1, decay.amplitude)
    return cell


def _with_pulses(experiment: Experiment, pulses: int) -> Experiment:
    return experiment.replace(sequence={"pulses": pulses}, cycle={"kind": "two-step"})


def _default_pulses(experiment: Experiment) -> list[int]:
    m = experiment.sequence.pulses
    allowed = []
    for count in sorted({m // 4, m // 2, m, 2 * m}):
        try:
            processor_seconds(_with_pulses(experiment, count))
        except InputError:
            continue  # the pulses overlap, the sequence has no such length, or it is too long
        allowed.append(count)
    return allowed
