"""How a cycle is simulated. The choice follows its structure, never its name.

- A cycle that passes the direct pathway alone follows just that pathway.
- In a 0°/180° cycle, a pulse that is flipped independently of all others is replaced by the mean of
  its two propagators. That leaves two rows of a complete cycle.
- What remains of such a cycle is merged as in a Walsh transform, if a flip is exactly 180°.
- Anything else goes row by row.

A composite or shaped pulse is multiplied out first, and then treated as any other. Only where phase
errors differ from segment to segment and from row to row does each row take its segments singly.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from phasecycle.arrays import Complexes, Floats, Ints, phasor
from phasecycle.cycles.base import BinaryCycle, CycleOptions, WindingCycle
from phasecycle.cycles.binary import none
from phasecycle.cycles.design import Design
from phasecycle.cycles.registry import fits_grid
from phasecycle.experiment.model import Experiment
from phasecycle.experiment.pulse_errors import PulseErrors
from phasecycle.gf2 import decompose, shared_bits
from phasecycle.sequences import Train
from phasecycle.simulation.engine.leaves import Leaves, Pulses, Recipe
from phasecycle.simulation.engine.program import VECTOR, Op, Program, ProgramBuilder
from phasecycle.simulation.engine.walsh import merged_program
from phasecycle.simulation.schedule import NO_PULSE, Reading, distinct_segments

_MAX_MERGED_RANK = 20
_CACHED_PHASES = 2**23
# Few enough rows for their vectors, and their readings, to stay in the processor's caches.
_ROWS_AT_ONCE, _ROWS_AT_ONCE_IF_READ_OFTEN = 256, 32


@dataclass(frozen=True, eq=False)
class RowBlock:
    """Rows that one run of the kernel follows together.

    Attributes:
        rows: Their numbers.
        rotations: For each pulse, and lastly for no pulse, the cosine and sine that take each row
            from the frame of the pulse before to that pulse's own. In its frame a pulse is about x.
        frames: What takes each reading of each row back to the laboratory frame.
        factors: The real and imaginary weight of each reading of each row, in its own frame.
    """

    rows: range
    rotations: Floats
    frames: Complexes
    factors: Floats


def _block(rows: range, rotations: Complexes, frames: Complexes, weights: Complexes) -> RowBlock:
    return RowBlock(
        rows, rotations.ravel().view(float), frames, (frames * weights).ravel().view(float)
    )


class RowPlan:
    """Every row of a design, one by one, and with ``singly`` each segment of each pulse."""

    def __init__(
        self,
        design: Design,
        errors: PulseErrors,
        reading: Reading,
        pulses: Pulses,
        *,
        singly: bool = False,
    ) -> None:
        self.rows = design.rows
        self.pulses = pulses
        self._design, self._errors, self._reading, self._singly = design, errors, reading, singly
        self._at_once = (
            _ROWS_AT_ONCE_IF_READ_OFTEN if len(reading.after_pulses) > 1 else _ROWS_AT_ONCE
        )
        played = design.sequence.played[: reading.last + 1]
        phases = [[part.phase_deg for part in each.segments] if singly else [0] for each in played]
        self._counts, self._phases = np.array([*map(len, phases)]), np.concatenate(phases)
        kept = 1 + _CACHED_PHASES // (self._at_once * len(self._phases))
        self._block = lru_cache(kept)(self._make_block)

    def cost(self, stages: Ints) -> int:
        """Steps per spin."""
        at_once = min(self.rows, self._at_once)
        return self._program(stages, at_once).cost * -(-self.rows // at_once)

    def passes(self, stages: Ints) -> Iterator[tuple[Program, RowBlock]]:
        """The runs of the kernel that make up the plan."""
        for start in range(0, self.rows, self._at_once):
            block = self._block(range(start, min(start + self._at_once, self.rows)))
            yield self._program(stages, len(block.rows)), block

    def _program(self, stages: Ints, rows: int) -> Program:
        return _row_program(stages.tobytes(), self.pulses, rows, self._singly)

    def _make_block(self, rows: range) -> RowBlock:
        sequence, cycle = self._design.sequence, self._design.cycle
        last, after = self._reading.last, self._reading.after_pulses
        asked = (cycle.shifts_deg(rows.start, rows.stop) + sequence.phases_deg).T[: last + 1]
        played = self._errors.played_phases(asked.repeat(self._counts, 0) + self._phases[:, None])
        rotations = phasor(-np.diff(played, axis=0, prepend=0.0, append=played[-1:]))
        weights = _echo_weights(asked)[after]
        receiver = cycle.receiver_deg(rows.start, rows.stop)
        weights[after == sequence.pulses] = phasor(-receiver) / sequence.ideal_phasor()
        frames = phasor(played[self._counts.cumsum()[after] - 1])
        return _block(rows, rotations, frames, weights / self.rows)


class MergedPlan:
    """The cycled signal of a 0°/180° design at its last echo, as if it were a single row."""

    rows = 1

    def __init__(
        self, experiment: Experiment, cycle: BinaryCycle, reading: Reading, pulses: Pulses
    ) -> None:
        sequence = experiment.sequence
        phases = experiment.errors.played_phases(sequence.phases_deg)
        masks = list(cycle.masks)
        for k, alternative in enumerate(pulses.alternatives):
            if alternative is not None:  # its mean commutes with Z, so it needs no joint
                masks[k] = masks[k - 1]
        self.pulses = pulses
        self._settings = tuple(phases.tolist()), tuple(masks), cycle.receiver_mask
        ones = np.ones((len(reading.after_pulses), 1), dtype=complex)
        self._block = _block(range(1), ones[:0], ones, ones / sequence.ideal_phasor())

    def cost(self, stages: Ints) -> int:
        """Steps per spin."""
        return sum(program.cost for program, _ in self.passes(stages))

    def passes(self, stages: Ints) -> Iterator[tuple[Program, RowBlock]]:
        """The one run of the kernel that makes up the plan."""
        yield _merged_program(stages.tobytes(), self.pulses, *self._settings), self._block


Plan = RowPlan | MergedPlan


def is_direct(plan: Plan) -> bool:
    """Whether the plan follows the direct pathway alone."""
    return plan.pulses.orders is not None


def row_plan(experiment: Experiment, reading: Reading) -> RowPlan:
    """Every row of the experiment, with no short cut."""
    singly = not _segments_move_together(experiment)
    return RowPlan(
        experiment.design, experiment.errors, reading, _pulses(experiment), singly=singly
    )


def direct_plan(experiment: Experiment, reading: Reading) -> Plan:
    """The direct pathway alone."""
    sequence = experiment.sequence
    filtered = replace(_pulses(experiment), orders=sequence.direct_orders())
    return _binary_plan(experiment, none(sequence, CycleOptions()), reading, filtered)


def cycled_plan(experiment: Experiment, reading: Reading) -> Plan:
    """The quickest way to the cycled signal."""
    cycle = experiment.cycle
    if passes_only_direct(experiment):
        return direct_plan(experiment, reading)
    if not (isinstance(cycle, BinaryCycle) and _segments_move_together(experiment)):
        return row_plan(experiment, reading)
    reduced, alternatives = without_free_pulses(experiment, cycle)
    pulses = replace(_pulses(experiment), alternatives=alternatives)
    return _binary_plan(experiment, reduced, reading, pulses)


def without_free_pulses(
    experiment: Experiment, cycle: BinaryCycle
) -> tuple[BinaryCycle, tuple[float | None, ...]]:
    """The cycle without the pulses that it flips on their own, and by how many degrees each is."""
    shared = cycle.receiver_mask | cycle.masks[0] | shared_bits(cycle.masks)
    free = [bool(mask & ~shared) for mask in cycle.masks]
    flips = _flips(experiment.errors, experiment.sequence.phases_deg).tolist()
    alternatives = tuple(flip if alone else None for flip, alone in zip(flips, free, strict=True))
    kept = [0 if alone else mask for mask, alone in zip(cycle.masks, free, strict=True)]
    basis, (*masks, receiver) = decompose([*kept, cycle.receiver_mask])
    return BinaryCycle(cycle.kind, len(basis), tuple(masks), receiver), alternatives


def _pulses(experiment: Experiment) -> Pulses:
    """The segments of each pulse, with the phases that they are played at in an unshifted row."""
    sequence, errors = experiment.sequence, experiment.errors
    exact = not (errors.distorts_phases or errors.phase_steps)

    @cache
    def recipe(excites: bool, own: float) -> Recipe:
        pulse = sequence.played[sequence.excitation] if excites else sequence.inversion
        phases = np.array([segment.phase_deg for segment in pulse.segments])
        if not exact:
            phases = errors.played_phases(own + phases) - errors.played_phases(own)
        return tuple(zip(distinct_segments(pulse)[1], phases.tolist(), strict=True))

    keys = [(k == sequence.excitation, own) for k, own in enumerate(sequence.phases_deg)]
    recipes = list(dict.fromkeys(recipe(*key) for key in dict.fromkeys(keys)))
    kinds = {key: recipes.index(recipe(*key)) for key in set(keys)}
    return Pulses(tuple(recipes), tuple(kinds[key] for key in keys), (None,) * len(keys))


def _segments_move_together(experiment: Experiment) -> bool:
    """Whether each row shifts all segments of a pulse alike, in spite of the phase errors."""
    sequence, cycle, errors = experiment.sequence, experiment.cycle, experiment.errors
    phases = {0.0, *(segment.phase_deg for segment in sequence.inversion.segments)}
    if len(phases) == 1:
        return True
    if isinstance(cycle, BinaryCycle):
        asked = np.add.outer(list(set(sequence.phases_deg)), list(phases))
        return bool(np.all(_flips(errors, asked) == 180))
    return _shifts_are_exact(experiment)


def _shifts_are_exact(experiment: Experiment) -> bool:
    errors = experiment.errors
    on_grid = not errors.phase_steps or fits_grid(experiment.cycle, errors.phase_steps)
    return on_grid and not errors.distorts_phases


def _binary_plan(
    experiment: Experiment, cycle: BinaryCycle, reading: Reading, pulses: Pulses
) -> Plan:
    sequence, errors = experiment.sequence, experiment.errors
    true_flips = not cycle.bits or bool(np.all(_flips(errors, sequence.phases_deg) == 180))
    at_the_end = not reading.every_echo and reading.last == sequence.pulses
    if true_flips and at_the_end and cycle.bits <= _MAX_MERGED_RANK:
        return MergedPlan(experiment, cycle, reading, pulses)
    return RowPlan(Design(sequence, cycle), errors, reading, pulses)


def _flips(errors: PulseErrors, phases: ArrayLike) -> Floats:
    """How many degrees a shift of 180° really moves each pulse."""
    plain, flipped = errors.played_phases(np.add.outer([0.0, 180.0], phases))
    moved = (flipped - plain) % 360
    return np.where(np.abs(moved - 180) < 1e-12, 180.0, moved)


def passes_only_direct(experiment: Experiment) -> bool:
    """Whether the cycle is a cogwheel, and is played without phase errors."""
    cycle, sequence = experiment.cycle, experiment.sequence
    if not (isinstance(cycle, WindingCycle) and isinstance(sequence, Train)):
        return False
    # If the windings alternate, each order by which a pathway strays from the direct one moves
    # it by the same tooth, and it can stray by at most 2m.
    orders = sequence.direct_orders()
    changes = [early - late for early, late in pairwise(cycle.windings)]
    teeth = {order * change % cycle.steps for order, change in zip(orders, changes, strict=False)}
    direct = cycle.windings[-1] + sum(
        q * change for q, change in zip(orders, changes, strict=False)
    )
    return (
        _shifts_are_exact(experiment)
        and len(teeth) == 1
        and cycle.steps // math.gcd(teeth.pop(), cycle.steps) > 2 * sequence.pulses
        and (direct - cycle.receiver_winding) % cycle.steps == 0
    )


def _echo_weights(phases: Floats) -> Complexes:
    """R times ``Design.weights(echo=j)`` for every j at once, from phases of shape (pulses, rows).

    The excitation leaves M+ at φ − 90°, and each inversion reflects it about its own axis.
    """
    signs = (-1.0) ** np.arange(len(phases))[:, None]
    terms = 2 * signs * phases
    terms[0] = phases[0] - 90.0
    return phasor(-signs * np.cumsum(terms, axis=0))


def _unpack(stages: bytes) -> Ints:
    return np.frombuffer(stages, dtype=np.int64).reshape(-1, 3)


@lru_cache(32)
def _merged_program(
    stages: bytes, pulses: Pulses, phases: tuple[float, ...], masks: tuple[int, ...], receiver: int
) -> Program:
    return merged_program(_unpack(stages), pulses, phases, masks, receiver)


@lru_cache(32)
def _row_program(stages: bytes, pulses: Pulses, rows: int, singly: bool) -> Program:
    builder = ProgramBuilder()
    stage, vectors = Leaves(builder, pulses), builder.add(Op.START, (), (rows,), size=VECTOR * rows)
    steps, waiting = [], None
    k, rotation, readings = -1, 0, 0
    for shape, interval, read in _unpack(stages).tolist():
        if shape != NO_PULSE:
            k += 1
            leaves = (
                stage.segments(k, shape, interval) if singly else [stage.pulse(k, shape, interval)]
            )
        elif read:
            leaves = [stage.idle(interval)]
        else:  # from an echo on to the next pulse
            waiting = stage.idle(interval)
            continue
        if waiting is not None:
            leaves[0], waiting = builder.merge(leaves[0], waiting, columns=4, affine=True), None
        for leaf in leaves:
            # The count of readings keeps a transient's equal steps from being taken for one.
            steps.append(builder.add(Op.ROWS, (leaf, vectors), (rotation, rows, readings), size=0))
            rotation += shape != NO_PULSE
        if read:
            steps.append(builder.add(Op.READ, (vectors,), (readings, rows), size=0))
            readings += 1
    return builder.assemble(steps)
