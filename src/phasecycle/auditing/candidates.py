"""The cycles that the stated hardware can play, and that can be simulated in good time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from phasecycle.cycles.base import Cycle
from phasecycle.cycles.design import Design
from phasecycle.cycles.registry import cycle_name, fits_grid, make_cycle
from phasecycle.errors import InputError
from phasecycle.experiment.model import Experiment
from phasecycle.messages import option
from phasecycle.simulation.run import processor_seconds
from phasecycle.units import format_count

BASELINE = "two-step"
STANDARD = (BASELINE, "hadamard", "hadamard-tuned", "cogwheel", "complete")
# With no row budget stated, only the complete cycle needs one to be left out.
MAX_COMPLETE_ROWS = 4096


@dataclass
class Candidates:
    """The experiment under each playable cycle, and why the others were left out.

    Attributes:
        too_slow: Those of ``skipped`` that the hardware could play.
    """

    playable: dict[str, Experiment] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    too_slow: list[str] = field(default_factory=list)


def find_candidates(
    experiment: Experiment, names: Sequence[str] | None, *, patience_s: float
) -> Candidates:
    """Try ``names`` and two-step; by default the standard cycles and the experiment's own.

    A cycle that may take over ``patience_s`` processor seconds is left out, unless it is two-step
    or the one in ``[cycle]``.
    """
    sequence, steps = experiment.sequence, experiment.instrument.phase_steps
    found = Candidates()
    for name in dict.fromkeys([BASELINE, *map(cycle_name, names or STANDARD)]):
        try:
            _offer(found, name, experiment, make_cycle(name, sequence, phase_steps=steps))
        except InputError as error:
            found.skipped[name] = str(error)
    if BASELINE not in found.playable:
        raise InputError(f"the hardware cannot play even two-step: {found.skipped[BASELINE]}")
    if not names:
        _offer_longer_tuned(found, experiment)
        _offer_own(found, experiment)
    own = experiment.cycle if experiment.settings.get("cycle") else None
    for name, variant in list(found.playable.items()):
        if name == BASELINE:
            processor_seconds(variant)  # refuses the whole audit
        elif why := _too_slow(variant, math.inf if variant.cycle == own else patience_s):
            found.skipped[name] = why
            found.too_slow.append(name)
            del found.playable[name]
    return found


def _too_slow(experiment: Experiment, patience_s: float) -> str | None:
    try:
        seconds = processor_seconds(experiment)
    except InputError as error:
        return str(error)
    if seconds <= patience_s:
        return None
    return (
        f"simulating it may take {math.ceil(seconds / 60)} processor minutes. "
        f"Name it with {option('cycles')}, or in [cycle], to wait for it."
    )


def _offer(found: Candidates, name: str, experiment: Experiment, cycle: Cycle) -> None:
    budget, steps = experiment.instrument.max_rows, experiment.instrument.phase_steps
    if budget is None and cycle.kind.startswith("complete"):
        budget = MAX_COMPLETE_ROWS
    if budget is not None and cycle.rows > budget:
        found.skipped[name] = f"{format_count(cycle.rows)} rows exceed the budget of {budget}."
    elif steps is not None and not fits_grid(cycle, steps):
        found.skipped[name] = f"its phases are off the grid of {steps} steps."
    else:
        found.playable[name] = with_cycle(experiment, cycle)


def _offer_longer_tuned(found: Candidates, experiment: Experiment) -> None:
    """A stated row budget may pay for two or four times the rows."""
    tuned, budget = found.playable.get("hadamard-tuned"), experiment.instrument.max_rows
    if tuned is None or budget is None:
        return
    for factor in (2, 4):
        rows = factor * tuned.cycle.rows
        if rows <= min(budget, 2**experiment.sequence.pulses):
            cycle = make_cycle("hadamard-tuned", experiment.sequence, rows=rows)
            _offer(found, f"hadamard-tuned-{factor}x", experiment, cycle)


def _offer_own(found: Candidates, experiment: Experiment) -> None:
    own = experiment.cycle
    if own.kind in found.skipped or any(own == other.cycle for other in found.playable.values()):
        return
    taken = own.kind in found.playable
    _offer(found, f"{own.kind}-{own.rows}-rows" if taken else own.kind, experiment, own)


def with_cycle(experiment: Experiment, cycle: Cycle) -> Experiment:
    """The same timing under another cycle, for ``simulate`` only: nothing else is updated."""
    return replace(experiment, design=Design(experiment.sequence, cycle))
