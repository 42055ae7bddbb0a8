"""Send an experiment to the engine that can simulate it, and say what limits the result."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.errors import InputError
from phasecycle.experiment.model import Experiment
from phasecycle.messages import CodedWarning
from phasecycle.sequences import NOT_REFOCUSED
from phasecycle.simulation.averaging import (
    STEPS_PER_SECOND,
    Average,
    Job,
    Progress,
    average,
    check_size,
)
from phasecycle.simulation.detection import checked_window
from phasecycle.simulation.engine.loading import load_kernel
from phasecycle.simulation.plans import cycled_plan, direct_plan, row_plan
from phasecycle.simulation.schedule import Reading
from phasecycle.units import format_time

Wanted = Literal["cycled", "direct", "rows"]

_PLANS = {"cycled": cycled_plan, "direct": direct_plan, "rows": row_plan}
# An error is worth a warning past this value, or past this share of the strongest signal.
_TOLERANCE, _TOLERANCE_WITH_NOISE, _RELATIVE_TOLERANCE = 2e-3, 1e-2, 0.02


def solve(experiment: Experiment, wanted: Wanted, progress: Progress | None = None) -> Average:
    """The ensemble's means, through the stated window."""
    if not experiment.sample.is_coupled:
        return average(_job(experiment, wanted), progress)
    from phasecycle.simulation.coupled.run import simulate_coupled

    mean = simulate_coupled(experiment, wanted, window=used_window(experiment), progress=progress)
    values = np.vstack([mean.signal, mean.rows]).T
    return Average(values[..., None], mean.error[:, None], mean.spins)


def processor_seconds(experiment: Experiment, wanted: Wanted = "cycled") -> float:
    """Roughly the longest that :func:`solve` may take. It refuses what that would."""
    if not experiment.sample.is_coupled:
        return check_size(_job(experiment, wanted)) / STEPS_PER_SECOND
    from phasecycle.simulation.coupled.run import coupled_seconds

    checked_window(experiment)
    return coupled_seconds(experiment, wanted)


def solve_each(
    members: Sequence[Experiment], wanted: Wanted, progress: Progress | None
) -> Iterator[Average]:
    """The means of each member of a series, all of which are checked before the first is run."""
    if len(members) == 1:
        yield solve(members[0], wanted, progress)
        return
    seconds = []
    for member in members:
        try:
            seconds.append(processor_seconds(member, wanted))
        except InputError as error:
            raise InputError(f"at m = {member.sequence.pulses}: {error}") from None
    marks = np.cumsum([0.0, *seconds])
    for n, member in enumerate(members):

        def report(fraction: float, ends: Floats = marks[n : n + 2] / marks[-1]) -> None:
            if progress:
                progress(float(np.interp(fraction, [0, 1], ends)))

        yield solve(member, wanted, report)


def used_window(experiment: Experiment) -> float:
    """The time over which each echo is averaged, or 0 for its peak."""
    window = checked_window(experiment)
    return 0.0 if experiment.sample.offset.dephased else window


def refuse_coupled(experiment: Experiment, what: str) -> None:
    """Refuse an AC field or nuclei where only the Bloch kernel can give ``what``."""
    if experiment.sample.is_coupled:
        raise InputError(
            f"{what} cannot be simulated with ac_field or nuclei. Remove them from [sample], or "
            "ask for the signal at the echo."
        )


def warnings_of(experiment: Experiment, mean: Average) -> tuple[CodedWarning, ...]:
    """What limits a result, its window aside."""
    warnings: list[CodedWarning] = [] if experiment.sequence.refocused else [NOT_REFOCUSED]
    if math.isinf(experiment.sample.t2) and math.isfinite(experiment.sample.t1):
        text = (
            "t2 is not given, so it is infinite, though no real spin exceeds 2·t1. Add t2 to "
            "[sample]."
        )
        warnings.append(CodedWarning("t2-unstated", text))
    tolerance = _TOLERANCE_WITH_NOISE if experiment.sample.noise else _TOLERANCE
    strongest = np.abs(mean.values[:, 0]).max()
    worst = int(mean.error.max(axis=1).argmax())
    if (error := mean.error.max()) > np.clip(_RELATIVE_TOLERANCE * strongest, 1e-6, tolerance):
        text = (
            f"the ensemble has not converged: with {mean.spins[worst]:,} spins the signal at "
            f"{format_time(experiment.times_s[worst])} has a standard error of {error:.2g}, and "
            f"the strongest signal is {strongest:.2g}. Set a larger `spins` in [sample]; four "
            "times as many halve the error."
        )
        warnings.append(CodedWarning("ensemble-not-converged", text))
    return (*warnings, *(() if experiment.sample.is_coupled else load_kernel().warnings))


def _job(experiment: Experiment, wanted: Wanted) -> Job:
    every_echo = experiment.every_echo and wanted != "direct"
    reading = Reading(experiment.sequence.pulses, every_echo, windows=(used_window(experiment),))
    return Job(experiment, reading, _PLANS[wanted](experiment, reading), keep_rows=wanted == "rows")
