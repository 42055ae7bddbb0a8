"""The rows that must be followed to get a cycle's signal, its traces or the direct pathway."""

from dataclasses import dataclass

import numpy as np

from phasecycle.arrays import Complexes, Floats, phasor
from phasecycle.cycles.base import BinaryCycle
from phasecycle.cycles.design import Design
from phasecycle.errors import InputError
from phasecycle.experiment.model import Experiment
from phasecycle.simulation.plans import without_free_pulses
from phasecycle.units import format_count

MAX_PHASES = 2**24

# A pulse may stand for a weighted sum of itself at several shifts: (degrees, weight) for each.
Mixture = tuple[tuple[float, float], ...]
_PLAIN: Mixture = ((0.0, 1.0),)
# This four-step cycle keeps only the part of a pulse that swaps the coherence orders ±1.
_SWAPPING: Mixture = ((0.0, 0.25), (90.0, -0.25), (180.0, 0.25), (270.0, -0.25))


@dataclass(frozen=True, eq=False)
class RowGroup:
    """Rows that are followed together, each in the frame of its latest pulse.

    Attributes:
        mixtures: What each of pulses 0..m stands for.
        turns: What multiplies M+ on the way from each pulse's frame to the next, shape (m, rows).
        shares: What multiplies the rest of each state after pulse 0: 1, unless rows are merged.
        weights: What M+ of each row, in the frame of its last pulse, adds to the signal.
        frames: What takes it back to the laboratory frame, if every trace is wanted.
    """

    mixtures: tuple[Mixture, ...]
    turns: Complexes
    shares: Floats
    weights: Complexes
    frames: Complexes | None = None


def every_row(experiment: Experiment) -> RowGroup:
    """Each row of the cycle, with no short cut."""
    played = _played(experiment, experiment.design)
    frames = phasor(played[:, -1])
    weights = experiment.design.weights() * frames
    return RowGroup(
        (_PLAIN,) * played.shape[1], _turns(played), np.ones(len(played)), weights, frames
    )


def direct_row(experiment: Experiment) -> RowGroup:
    """One row that holds the direct pathway alone."""
    sequence = experiment.sequence
    played = experiment.errors.played_phases([sequence.phases_deg])
    weights = phasor(played[:, -1]) / sequence.ideal_phasor()
    return RowGroup((_PLAIN, *[_SWAPPING] * sequence.pulses), _turns(played), np.ones(1), weights)


def merged_rows(experiment: Experiment) -> RowGroup:
    """As few rows as give the cycled signal.

    RowGroup whose π pulses differ only by a common shift evolve alike after the excitation. Their
    states are added there, which halves every cycle that includes two-step.
    """
    design, mixtures = _without_free_pulses(experiment)
    played = _played(experiment, design)
    weights = design.weights() * phasor(played[:, -1])
    # A state is real, so only weights that differ by a sign can be merged.
    keys = np.column_stack([np.diff(played[:, 1:]), 2 * np.angle(weights, deg=True)])
    groups: dict[bytes, int] = {}
    rounded = np.rint(keys * 2**30).astype(np.int64) % (360 << 30)
    group = np.array([groups.setdefault(key.tobytes(), len(groups)) for key in rounded])
    first = np.unique(group, return_index=True)[1]
    turns, shares = _turns(played[first]), (weights / weights[first][group]).real
    turns[0] = 0.0
    np.add.at(turns[0], group, shares * _turns(played[:, :2])[0])
    return RowGroup(mixtures, turns, np.bincount(group, shares).astype(float), weights[first])


def _without_free_pulses(experiment: Experiment) -> tuple[Design, tuple[Mixture, ...]]:
    """Take the mean of each pulse that is flipped independently of all others, as in complete."""
    cycle, sequence = experiment.cycle, experiment.sequence
    if not isinstance(cycle, BinaryCycle):
        return experiment.design, (_PLAIN,) * (sequence.pulses + 1)
    reduced, flips = without_free_pulses(experiment, cycle)
    mixtures = tuple(_PLAIN if flip is None else ((0.0, 0.5), (flip, 0.5)) for flip in flips)
    return Design(sequence, reduced), mixtures


def _played(experiment: Experiment, design: Design) -> Floats:
    m = design.sequence.pulses
    if design.rows * (m + 1) > MAX_PHASES:
        raise InputError(
            f"with ac_field or nuclei, {design.cycle.kind} at m = {m} is followed row by row, and "
            f"its {format_count(design.rows)} rows pass the limit of {format_count(MAX_PHASES)} "
            "phases. Use fewer pulses or a shorter cycle."
        )
    return experiment.errors.played_phases(design.phases_deg)


def _turns(played: Floats) -> Complexes:
    return phasor(-np.diff(played).T)
