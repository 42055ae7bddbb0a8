"""The cycles and pulses that the stated hardware can play."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from phasecycle.auditing.variants import BASELINE, with_cycle
from phasecycle.cycles.base import BinaryCycle, Cycle
from phasecycle.cycles.registry import cycle_name, fits_grid, make_cycle, on_grid
from phasecycle.errors import InputError
from phasecycle.experiment.model import Experiment
from phasecycle.messages import option
from phasecycle.pulses import make_pulse
from phasecycle.simulation.run import processor_seconds
from phasecycle.units import format_count

STANDARD = (BASELINE, "hadamard", "hadamard-tuned", "cogwheel", "complete")
# With no row budget stated, only the complete cycle needs one to be left out.
MAX_COMPLETE_ROWS = 4096
# The audit's own labels for hadamard-tuned with two and four times its rows.
_LONGER_TUNED = {"hadamard-tuned-2x": 2, "hadamard-tuned-4x": 4}
_PULSES = ("rectangular", "levitt", "bb1", "knill")
_PHASE_CHANNELS = 4
# Every echo of a 0°/180° cycle is simulated row by row, and a long one cannot win along a train.
_MOST_TRAIN_ROWS = 128


@dataclass
class Candidates:
    """Each playable cycle, and why the others were left out.

    Attributes:
        too_slow: Those of ``skipped`` that the hardware could play.
        own: The name of the cycle in ``[cycle]``, if it is stated and playable.
    """

    playable: dict[str, Cycle] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    too_slow: list[str] = field(default_factory=list)
    own: str | None = None

    @property
    def advisable(self) -> list[str]:
        """The cycles that may be advised. One row would keep a baseline, which is not simulated."""
        return [name for name, cycle in self.playable.items() if cycle.rows > 1]


def find_candidates(
    experiment: Experiment, names: Sequence[str] | None, *, patience_s: float
) -> Candidates:
    """Try ``names`` and two-step; by default the standard cycles and the experiment's own.

    A cycle that may take over ``patience_s`` processor seconds is left out, unless it is two-step
    or the one in ``[cycle]``.
    """
    found = Candidates()
    for name in dict.fromkeys([BASELINE, *map(_label, names or STANDARD)]):
        try:
            _offer(found, name, experiment, _make(name, experiment))
        except InputError as error:
            found.skipped[name] = str(error)
    if BASELINE not in found.playable:
        raise InputError(f"the hardware cannot play even two-step: {found.skipped[BASELINE]}")
    if not names:
        _offer_longer_tuned(found, experiment)
        _offer_own(found, experiment)
    own = experiment.cycle if experiment.settings.get("cycle") else None
    for name, cycle in list(found.playable.items()):
        variant = with_cycle(experiment, cycle)
        if name == BASELINE:
            processor_seconds(variant)  # refuses the whole audit
        elif why := _too_slow(variant, math.inf if cycle == own else patience_s):
            found.skipped[name] = why
            found.too_slow.append(name)
            del found.playable[name]
    found.own = next((name for name, cycle in found.playable.items() if cycle == own), None)
    return found


def other_pulses(experiment: Experiment) -> list[str]:
    """The built-in pulses, beside the experiment's own, whose segments the instrument can play.

    Unless ``composite_pulses`` says otherwise, four switched channels play none, and a
    synthesiser with finer phases plays all that lie on its grid.
    """
    steps, allowed = experiment.instrument.phase_steps, experiment.instrument.composite_pulses
    if allowed is None:
        allowed = steps is None or steps > _PHASE_CHANNELS
    found = []
    for name in _PULSES if allowed else _PULSES[:1]:
        phases = tuple(segment.phase_deg for segment in make_pulse(name).segments)
        if name != experiment.sequence.inversion.name and (not steps or on_grid(phases, steps)):
            found.append(name)
    return found


def _label(name: str) -> str:
    return name.strip().lower() if name.strip().lower() in _LONGER_TUNED else cycle_name(name)


def _make(name: str, experiment: Experiment) -> Cycle:
    sequence, steps = experiment.sequence, experiment.instrument.phase_steps
    if name not in _LONGER_TUNED:
        return make_cycle(name, sequence, phase_steps=steps)
    rows = _LONGER_TUNED[name] * make_cycle("hadamard-tuned", sequence).rows
    return make_cycle("hadamard-tuned", sequence, rows=rows, phase_steps=steps)


def _too_slow(experiment: Experiment, patience_s: float) -> str | None:
    try:
        seconds = processor_seconds(experiment)
    except InputError as error:
        return str(error)
    cycle, named = experiment.cycle, math.isinf(patience_s)
    remedy = f"Name it with {option('cycles')}, or in [cycle], to wait for it."
    long_binary = isinstance(cycle, BinaryCycle) and cycle.rows > _MOST_TRAIN_ROWS
    if experiment.every_echo and long_binary and not named:
        return f"it is slow to simulate along a train, where it would add false decay. {remedy}"
    if seconds <= patience_s:
        return None
    return f"simulating it may take {math.ceil(seconds / 60)} processor minutes. {remedy}"


def _offer(found: Candidates, name: str, experiment: Experiment, cycle: Cycle) -> None:
    budget, steps = experiment.instrument.max_rows, experiment.instrument.phase_steps
    if budget is None and cycle.kind.startswith("complete"):
        budget = MAX_COMPLETE_ROWS
    if budget is not None and cycle.rows > budget:
        found.skipped[name] = f"{format_count(cycle.rows)} rows exceed the budget of {budget}."
    elif steps is not None and not fits_grid(cycle, steps):
        found.skipped[name] = f"its phases are off the grid of {steps} steps."
    else:
        found.playable[name] = cycle


def _offer_longer_tuned(found: Candidates, experiment: Experiment) -> None:
    """A stated row budget may pay for two or four times the rows."""
    tuned, budget = found.playable.get("hadamard-tuned"), experiment.instrument.max_rows
    if tuned is None or budget is None:
        return
    for name, factor in _LONGER_TUNED.items():
        if factor * tuned.rows <= min(budget, 2**experiment.sequence.pulses):
            _offer(found, name, experiment, _make(name, experiment))


def _offer_own(found: Candidates, experiment: Experiment) -> None:
    own = experiment.cycle
    if own.kind in found.skipped or own in found.playable.values():
        return
    taken = own.kind in found.playable
    _offer(found, f"{own.kind}-{own.rows}-rows" if taken else own.kind, experiment, own)
