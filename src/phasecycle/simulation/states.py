"""The Bloch vector of every row, as tomography of a qubit would find it."""

from typing import NamedTuple

import numpy as np

from phasecycle.arrays import Floats, frozen
from phasecycle.errors import whole_number
from phasecycle.experiment.loading import ExperimentLike, load_single
from phasecycle.messages import CodedWarning
from phasecycle.sequences import Train
from phasecycle.simulation.averaging import Job, Progress, average
from phasecycle.simulation.dispatch import refuse_coupled, warnings_of
from phasecycle.simulation.plans import row_plan
from phasecycle.simulation.schedule import Reading


class RowStates(NamedTuple):
    """Ensemble-mean Bloch vectors, shape (rows, times, 3), and the warnings of that average."""

    states: Floats
    warnings: tuple[CodedWarning, ...]


def row_states(
    experiment: ExperimentLike, *, after_pulse: int | None = None, progress: Progress | None = None
) -> RowStates:
    """The states at the last echo, or midway between pulse ``after_pulse`` and the next.

    A state is read at an instant, so the instrument's window has no part in it.
    """
    loaded = load_single(experiment)
    refuse_coupled(loaded, "a qubit's state")
    last = m = loaded.sequence.pulses
    if after_pulse is not None:
        first = 0 if isinstance(loaded.sequence, Train) else m
        last = whole_number("after_pulse", after_pulse, least=first, most=m)
    reading = Reading(last)
    job = Job(loaded, reading, row_plan(loaded, reading), keep_rows=True, states=True)
    mean = average(job, progress)
    plus, z = np.split(mean.values[:, 1:, 0].T, 2)
    states = frozen(np.stack([plus.real, plus.imag, z.real], axis=-1))
    return RowStates(states, warnings_of(loaded, mean))
