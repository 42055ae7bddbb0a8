"""The built-in cycles by name. A new cycle is one module and one line here."""

from collections.abc import Callable

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.cycles import binary, cogwheel, randomised, tuned
from phasecycle.cycles.base import BinaryCycle, Cycle, CycleOptions, WindingCycle
from phasecycle.errors import InputError, choose, whole_number
from phasecycle.sequences import PulseSequence

CYCLES: dict[str, Callable[[PulseSequence, CycleOptions], Cycle]] = {
    "none": binary.none,
    "two-step": binary.two_step,
    "complete": binary.complete,
    "complete-inversions": binary.complete_inversions,
    "hadamard": binary.hadamard,
    "hadamard-plain": binary.hadamard_plain,
    "hadamard-stacked": binary.hadamard_stacked,
    "hadamard-tuned": tuned.hadamard_tuned,
    "cogwheel": cogwheel.cogwheel,
    "random": randomised.random,
    "four-step": binary.four_step,
}
_ALIASES = {"tpc": "two-step", "2-step": "two-step", "cpc": "complete", "hpc": "hadamard"}
# The time constants for which a cycle is made. Those that are not listed are for T2 alone.
_MEASURES = {"four-step": ("T1",), "two-step": ("T1", "T2"), "none": ("T1", "T2")}

MAX_PHASE_STEPS = 2**32


def cycle_name(kind: str) -> str:
    """The registered name for what a user typed."""
    return choose("cycle", kind, CYCLES, _ALIASES)


def make_cycle(
    kind: str | None,
    sequence: PulseSequence,
    *,
    rows: int | None = None,
    phase_steps: int | None = None,
    seed: int | None = None,
) -> Cycle:
    """Build a cycle for ``sequence``. None is hadamard, or four-step for inversion recovery."""
    name = sequence.default_cycle if kind is None else cycle_name(kind)
    if sequence.quantity not in _MEASURES.get(name, ("T2",)):
        purpose = "decoupling trains" if sequence.quantity == "T1" else "inversion-recovery"
        raise InputError(
            f"{name} is for {purpose}. Use {sequence.default_cycle} for {sequence.kind}."
        )
    if seed is not None and name != "random":
        raise InputError(f"{name} is not drawn at random. Remove the seed.")
    seed = None if seed is None else whole_number("seed", seed, least=0)
    rows = None if rows is None else whole_number("rows", rows)
    phase_steps = None if phase_steps is None else whole_number("phase_steps", phase_steps)
    if phase_steps is not None and not 1 <= phase_steps <= MAX_PHASE_STEPS:
        raise InputError(
            f"phase_steps counts the phases in a full turn, from 1 to 2^32, not {phase_steps}. "
            "Use 4 for quadrature channels or 360 for whole degrees."
        )
    cycle = CYCLES[name](sequence, CycleOptions(rows, phase_steps, seed))
    if rows not in (None, cycle.rows):
        raise InputError(f"{name} has a fixed number of rows. Remove the row count of {rows}.")
    if phase_steps is not None and not fits_grid(cycle, phase_steps):
        raise InputError(
            f"{name} with {cycle.rows} rows needs phases off the grid of {phase_steps} steps, and "
            "rounding them would let other pathways through. Choose a row count that divides "
            f"{phase_steps}, or another cycle."
        )
    return cycle


def on_grid(phases_deg: Floats | tuple[float, ...], steps: int) -> bool:
    """Whether every phase is a multiple of 360°/``steps``."""
    step = 360 / steps
    phases = np.asarray(phases_deg)
    return bool(np.all(np.abs(phases - np.round(phases / step) * step) < 1e-9))


def fits_grid(cycle: Cycle, steps: int) -> bool:
    """Whether every pulse shift of ``cycle`` is a multiple of 360°/``steps``."""
    if isinstance(cycle, BinaryCycle):
        return steps % 2 == 0 or not any(cycle.masks)
    if isinstance(cycle, WindingCycle):
        return all(winding * steps % cycle.steps == 0 for winding in cycle.windings)
    return on_grid(cycle.shifts_deg(), steps)
