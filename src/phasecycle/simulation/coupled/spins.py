"""The spins of a sensing experiment: an exact grid if a small one exists, or else a sample.

They are the same at every sweep point and under every cycle, so the error of a sample largely
cancels where two spectra are compared.
"""

import math
from dataclasses import dataclass

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.experiment.model import Experiment
from phasecycle.simulation import lines
from phasecycle.simulation.ensemble import drive_distribution, line_distribution
from phasecycle.simulation.lines import Distribution

REPLICATES = 8
_FEWEST, _MOST = 256, 4096
_PULSES_IN_ALL = 2**22
# A grid is followed at about this many phases of the field, where a sampled spin takes one.
_PHASES = 8
# Multiples of these irrationals fill the unit cube evenly.
_STRIDES = np.array([(1 + math.sqrt(5)) / 2, math.sqrt(2), math.sqrt(3), math.sqrt(7)])


@dataclass(frozen=True, eq=False)
class Spins:
    """An ensemble. Each array has one entry for each spin.

    Attributes:
        offset: In hertz.
        drive: Over the nominal drive.
        winding: For a dephased line, the turns that a spin gains over the whole total time.
        weight: Its share of the signal.
        field_phase: For a sample, a phase of the AC field that was drawn for it. A sample is
            ``REPLICATES`` independent and equal parts, one after another. None for a grid.
    """

    offset: Floats
    drive: Floats
    winding: Floats
    weight: Floats
    field_phase: Floats | None = None


def sample_size(experiment: Experiment) -> int:
    """How many spins are drawn if there is no small grid: as stated, or fewer in a larger job."""
    sample, m = experiment.sample, experiment.sequence.pulses
    affordable = _PULSES_IN_ALL // (len(experiment.times_s) * m * 4 ** len(sample.nuclei))
    return sample.spins or int(np.clip(affordable, _FEWEST, _MOST))


def choose_spins(experiment: Experiment, window: float) -> Spins:
    """The ensemble for the whole sweep."""
    sample, count = experiment.sample, sample_size(experiment)
    sequence = experiment.sequence
    degrees = sum(segment.flip_deg for pulse in sequence.played for segment in pulse.segments)
    parts = (
        line_distribution(sample.offset, max(experiment.times_s) + sequence.pi_length + window),
        drive_distribution(experiment, degrees / 360),
        _winding(experiment),
    )
    spread = math.prod(part.size for part in parts if part.quantile)
    if not sample.noise and spread * _PHASES <= max(count, _PHASES):
        grids = [part.grid() for part in parts if part.grid]
        return Spins(*_combined(grids))

    # A list is used whole, and is combined with each draw of the rest.
    one = np.zeros(1), np.ones(1)
    *listed, weight = _combined([p.grid() if p.grid and not p.quantile else one for p in parts])
    shifts = np.random.default_rng([sample.seed, 0]).random((REPLICATES, 1, 4))
    draws = -(-count // (REPLICATES * len(weight)))
    cube = ((np.arange(draws * len(weight))[:, None] * _STRIDES + shifts) % 1).reshape(-1, 4).T
    repeats = REPLICATES * draws
    offset, drive, winding = (
        part.quantile(np.clip(uniform, 1e-9, 1 - 1e-9)) if part.quantile else np.tile(v, repeats)
        for part, v, uniform in zip(parts, listed, cube[1:], strict=True)
    )
    return Spins(offset, drive, winding, np.tile(weight, repeats) / repeats, 2 * np.pi * cube[0])


def _combined(grids: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats, Floats, Floats]:
    """Every combination of three grids' values, and its weight."""
    nodes, weights = (np.meshgrid(*each, indexing="ij") for each in zip(*grids, strict=True))
    return nodes[0].ravel(), nodes[1].ravel(), nodes[2].ravel(), np.prod(weights, axis=0).ravel()


def _winding(experiment: Experiment) -> Distribution:
    sequence = experiment.sequence
    if not experiment.sample.offset.dephased:
        return lines.listed(0.0)
    if sequence.equally_spaced:
        return lines.uniform(2 * sequence.pulses)
    return lines.incommensurate(np.diff([0.0, *sequence.positions, 1.0]))
