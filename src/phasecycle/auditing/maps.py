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
from phasecycle.auditing.scenarios import unstated_warnings
from phasecycle.auditing.trials import Trials
from phasecycle.auditing.variants import prepare, with_mean_flip, with_sequence
from phasecycle.auditing.windows import own_window
from phasecycle.errors import InputError, some
from phasecycle.experiment.loading import ExperimentLike, load_experiment
from phasecycle.experiment.model import Experiment
from phasecycle.messages import CodedWarning, warning_record
from phasecycle.result import Result
from phasecycle.simulation.run import processor_seconds

if TYPE_CHECKING:
    import xarray as xr

MAX_CELLS = 10_000
DEFAULT_FLIPS = (-0.1, -0.05, 0.0, 0.05, 0.1)
# Processor seconds, as estimated: for a cell, and the most for a cycle that nobody asked for.
_CELL_S, _CELL_PATIENCE_S = 0.6, 10.0

_Cell = dict[str, tuple[float, float, float]]


@dataclass(frozen=True, eq=False, kw_only=True)
class BiasMap(Result):
    """Simulated T2 bias and signal, for each cycle an array of shape (pulses, flips).

    An entry is NaN where the cycle is left out, or no decay can be fitted.

    Attributes:
        bias: The fitted T2 over the direct pathway's, less 1, under the stated or white noise.
        bias_error: Twice the simulation's standard error of it.
        amplitude: The fitted amplitude, where perfect pulses give 1.
    """

    pulses: tuple[int, ...]
    flips: tuple[float, ...]
    bias: Mapping[str, Floats]
    amplitude: Mapping[str, Floats]
    bias_error: Mapping[str, Floats]
    warnings: tuple[CodedWarning, ...]

    def __str__(self) -> str:
        counts, flips = some(self.pulses), some(f"{flip:g}" for flip in self.flips)
        return f"Simulated bias of T2 at m = {counts} and mean flip errors of {flips}."

    def to_xarray(self) -> "xr.Dataset":
        """Bias and amplitude over cycle, pulses and flip."""
        import xarray as xr

        axes = {"cycle": list(self.bias), "pulses": list(self.pulses), "flip": list(self.flips)}
        layers = {"bias": self.bias, "bias_error": self.bias_error, "amplitude": self.amplitude}
        return xr.Dataset({k: (list(axes), list(v.values())) for k, v in layers.items()}, axes)

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        return {
            "pulses": list(self.pulses),
            "flips": list(self.flips),
            "bias": {name: values.tolist() for name, values in self.bias.items()},
            "amplitude": {name: values.tolist() for name, values in self.amplitude.items()},
            "bias_error": {name: values.tolist() for name, values in self.bias_error.items()},
            **warning_record(self.warnings),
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
    """Map the bias of T2 over m and the mean flip error, at the experiment's times and window.

    Args:
        experiment: The experiment. Its spread of flip errors is kept.
        pulses: Values of m. Default: those of a series, or those of m/4, m/2, m and 2m that fit.
        flips: Mean flip errors. Default: −10 % to +10 %, and the experiment's own.
        cycles: The cycles to map beside two-step, in place of the standard ones.
        executor: Runs the cells, on other processes or machines. The result is the same.
        progress: Called with the fraction done.

    Returns:
        For each cycle, the bias as a fraction of T2, in an array of shape (pulses, flips).

    Examples:
        >>> train = {
        ...     "sequence": {"kind": "cpmg", "pulses": 8},
        ...     "sweep": {"total_time": np.linspace(1e-6, 26e-6, 10)},
        ...     "sample": {"t1": "37 ms", "t2": "6.54 us", "offset": "dephased"},
        ... }
        >>> pc.bias_map(train, pulses=[8, 64], flips=[-0.1]).bias["hadamard"].round(2).tolist()
        [[0.01], [0.21]]
    """
    members = [prepare(member) for member in load_experiment(experiment).members]
    own = round(members[0].errors.flip.average, 12)
    errors = tuple(sorted({*DEFAULT_FLIPS, own}) if flips is None else map(float, flips))
    if not 0 < (size := len(errors) * (1 if pulses is None else len(pulses))) <= MAX_CELLS:
        raise InputError(f"a map has from 1 to {MAX_CELLS} cells, not {size}. Change its axes.")
    # Every cell is validated before the first is simulated.
    lines = _lines(members, pulses)
    counts = tuple(line.sequence.pulses for line in lines)
    jobs = [with_mean_flip(line, flip) for line, flip in product(lines, errors)]
    names, size = tuple(cycles or ()), len(jobs)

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

    return BiasMap(
        pulses=counts,
        flips=errors,
        bias=layer(0),
        amplitude=layer(1),
        bias_error=layer(2),
        warnings=tuple(unstated_warnings(jobs[0])),
    )


def _map_cell(experiment: Experiment, names: Sequence[str]) -> _Cell:
    patience = math.inf if names else _CELL_PATIENCE_S
    cycles = find_candidates(experiment, names or STANDARD[:-1], patience_s=patience).playable
    phased = experiment.errors.distorts_phases
    trials = Trials(experiment, cycles, [experiment.sample], phased=phased)
    trials.direct_t2_s()  # refuses a sweep that sees no decay
    trials.run_all(own_window(experiment), _CELL_S)
    return {
        name: (found.bias.item(), found.fit.amplitude.item(), 2 * found.error.item())
        for (name, _), found in trials.outcomes.items()
    }


def _lines(members: Sequence[Experiment], pulses: Sequence[int] | None) -> list[Experiment]:
    """The experiment at each m of the map. A member of a series keeps its own sweep."""
    own = {member.sequence.pulses: member for member in members}
    m, lines = members[0].sequence.pulses, []
    usual = list(own) if len(own) > 1 else sorted({m // 4, m // 2, m, 2 * m})
    for count in usual if pulses is None else pulses:
        try:
            line = prepare(with_sequence(own.get(count, members[0]), pulses=count))
            processor_seconds(line)
        except InputError:
            if pulses is None and count != m:
                continue  # the pulses overlap, the sequence has no such length, or it is too long
            raise
        lines.append(line)
    return lines
