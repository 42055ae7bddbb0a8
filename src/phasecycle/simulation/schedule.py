"""One sweep point as the kernel sees it: pulses and readings, with free intervals between them."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from phasecycle.arrays import Floats, Ints
from phasecycle.experiment.model import Experiment
from phasecycle.pulses import Pulse
from phasecycle.sequences import InversionRecovery, Timeline

NO_PULSE = -1
MAX_LATTICE = 2**16
# Times that differ by less than this share of the longest differ by rounding alone.
_ROUNDING = 4e-15
_COMMENSURATE = 1e-11


@dataclass(frozen=True, eq=False)
class Reading:
    """When the spins are read.

    Attributes:
        last: The last pulse that is played. An echo before the end lies midway between two pulses.
        every_echo: Whether the echoes after pulses 1..last are all read.
        delays: For a transient, the times after the echo, shape (sweep points, samples).
        windows: The times over which each echo is averaged, where 0 is its peak.
    """

    last: int
    every_echo: bool = False
    delays: Floats | None = None
    windows: tuple[float, ...] = (0.0,)

    @property
    def after_pulses(self) -> Ints:
        """For each reading, the pulse that it follows."""
        if self.every_echo:
            return np.arange(1, self.last + 1)
        return np.full(1 if self.delays is None else self.delays.shape[1], self.last)


@dataclass(frozen=True, eq=False)
class Schedule:
    """A row of marks, which are pulse centres and readings, and the intervals that join them.

    Attributes:
        stages: For each interval, the first shape of the pulse before it (or ``NO_PULSE``), its
            type, and whether a reading follows.
        shapes: The shapes of the pulses' segments, as the kernel takes them, and lastly their
            nominal angles.
        intervals: The types of interval, as the kernel takes them.
        marks: The times of the marks.
        spans: Each interval's share of the time to the echo, from mark to mark. The fast offset of
            an ensemble acts over these.
        orders: The direct pathway's coherence order in each interval.
        lattice: The least whole number that makes every span whole, if there is one.
        echo: The time of the last echo.
        pulse_time: How long the pulses last in all.
        revolutions: How often the pulses take a spin round in all, at the nominal drive.
    """

    stages: Ints
    shapes: Floats
    intervals: Floats
    marks: Floats
    spans: Floats
    orders: Floats
    lattice: int | None
    echo: float
    pulse_time: float
    revolutions: float

    @property
    def reads(self) -> Ints:
        """The intervals that end in a reading."""
        return np.flatnonzero(self.stages[:, 2])

    def perfect(self) -> "Schedule":
        """The same with perfect, instantaneous pulses and no relaxation."""
        shapes, intervals = np.zeros_like(self.shapes), np.ones_like(self.intervals)
        shapes[:, 1] = self.shapes[:, 5]
        return replace(self, shapes=shapes, intervals=intervals)

    def unshared(self) -> "Schedule":
        """The same with a type for each interval, as noise needs."""
        stages = self.stages.copy()
        stages[:, 1] = np.arange(len(stages))
        return replace(self, stages=stages, intervals=self.intervals[self.stages[:, 1]])


def make_schedule(
    experiment: Experiment, timeline: Timeline, reading: Reading, point: int
) -> Schedule:
    """Lay out sweep point number ``point``, whose pulses are ``timeline``."""
    sample = experiment.sample
    marks, pulse_marks = _marks(timeline.centres, timeline.echo, reading)
    echo = float(marks[-1])
    spans, lattice = _spans(experiment, timeline, reading)
    if reading.delays is not None:
        marks = np.append(marks[:-1], np.maximum(echo + reading.delays[point], marks[-2]))
        spans = np.append(spans, np.zeros(len(marks) - 1 - len(spans)))

    halves = np.zeros(len(marks))
    halves[pulse_marks] = timeline.lengths[: reading.last + 1] / 2
    durations = np.maximum(np.diff(marks) - halves[:-1] - halves[1:], 0.0)
    alike = group_close(durations, echo)[1] * len(spans) + group_close(spans, 1.0)[1]
    kinds = np.unique(alike, return_inverse=True)[1]
    duration, span = (np.bincount(kinds, each) / np.bincount(kinds) for each in (durations, spans))
    decays = np.exp(-duration / sample.t1), np.exp(-duration / sample.t2)

    shapes, first_shapes, revolutions = _shapes(experiment, timeline, reading.last)
    starts = np.full(len(marks), NO_PULSE)
    starts[pulse_marks] = first_shapes
    latest_pulse = np.cumsum(starts[:-1] != NO_PULSE) - 1
    return Schedule(
        stages=np.column_stack([starts[:-1], kinds, starts[1:] == NO_PULSE]),
        shapes=shapes,
        intervals=np.column_stack([duration, span, *decays]),
        marks=marks,
        spans=spans,
        orders=np.array(experiment.sequence.direct_orders(), dtype=float)[latest_pulse],
        lattice=lattice,
        echo=echo,
        pulse_time=2 * float(halves.sum()),
        revolutions=revolutions,
    )


@lru_cache(16)
def distinct_segments(pulse: Pulse) -> tuple[Floats, tuple[int, ...]]:
    """The distinct pairs of angle in radians and share of the length, and each segment's pair."""
    pairs = [(math.radians(each.flip_deg), each.length / pulse.length) for each in pulse.segments]
    distinct, which = np.unique(pairs, axis=0, return_inverse=True)
    return distinct, tuple(which.ravel().tolist())


def group_close(values: Floats, scale: float) -> tuple[Floats, Ints]:
    """Like ``np.unique`` with its inverse, but blind to the rounding of numbers near ``scale``."""
    order = np.argsort(values)
    starts = np.diff(values[order], prepend=-np.inf) > _ROUNDING * scale
    groups = np.empty(len(values), dtype=np.int64)
    groups[order] = np.cumsum(starts) - 1
    return values[order][starts], groups


def echo_times(centres: Floats, echo: float) -> Floats:
    """When the spins are read after each pulse: midway to the next, and lastly at ``echo``."""
    return np.append((centres[:-1] + centres[1:]) / 2, echo)


def _marks(centres: Floats, echo: float, reading: Reading) -> tuple[Floats, Ints]:
    """The times of the marks, and which of them are pulses."""
    echoes = echo_times(centres, echo)
    played = np.arange(reading.last + 1)
    if not reading.every_echo:
        return np.append(centres[played], echoes[reading.last]), played
    paired = np.column_stack([centres, echoes])[played[1:]]
    return np.append(centres[0], paired), np.maximum(2 * played - 1, 0)


def _spans(
    experiment: Experiment, timeline: Timeline, reading: Reading
) -> tuple[Floats, int | None]:
    centres, echo = timeline.centres, timeline.echo
    sequence = experiment.sequence
    # A dephased line is narrow against 1/raster, so the rounding of an export does not count.
    nominal = experiment.sample.offset.dephased
    if nominal and isinstance(sequence, InversionRecovery):
        # Coherence left by the first pulse refocuses only if it is τ or 2τ before the second.
        ratio = centres[1] / (centres[2] - centres[1])
        wait = next((n for n in (1, 2) if math.isclose(ratio, n, rel_tol=1e-9)), 3)
        centres, echo = np.array([0.0, wait, wait + 1]), wait + 2.0
    elif nominal:
        centres = np.array([0.0, *sequence.positions])
        intervals = np.diff(centres)[::-1]
        echo = centres[-1] + intervals[::2].sum() - intervals[1::2].sum()
        echo = echo if sequence.refocused else 1.0
    marks = _marks(centres, echo, reading)[0]
    spans = np.diff(marks) / marks[-1]
    lattice = _lattice(spans)
    return spans if lattice is None else np.round(spans * lattice) / lattice, lattice


def _lattice(spans: Floats) -> int | None:
    lattice = 1
    for span in group_close(spans, 1.0)[0]:
        fraction = Fraction(span).limit_denominator(MAX_LATTICE)
        lattice = math.lcm(lattice, fraction.denominator)
        if lattice > MAX_LATTICE or not fraction or abs(fraction - span) > _COMMENSURATE:
            return None
    return lattice


def _shapes(experiment: Experiment, timeline: Timeline, last: int) -> tuple[Floats, Ints, float]:
    """The shapes of all segments, the first shape of each pulse, and the driven revolutions."""
    sequence, sample = experiment.sequence, experiment.sample
    own_error = experiment.errors.excitation_flip
    kinds = (np.arange(last + 1) == sequence.excitation) + 1j * timeline.lengths[: last + 1]
    _, examples, which = np.unique(kinds, return_index=True, return_inverse=True)
    tables, angles = [], []
    for k in examples:
        pairs, order = distinct_segments(sequence.played[k])
        nominal, length = pairs[:, 0], pairs[:, 1] * timeline.lengths[k]
        fixed, driven = 0 * nominal, nominal
        if k == sequence.excitation and own_error is not None:
            fixed, driven = nominal * (1 + own_error), 0 * nominal
        columns = fixed, driven, length, length / sample.t1, length / sample.t2, nominal
        tables.append(np.column_stack(columns))
        angles.append(driven[list(order)].sum())
    firsts = np.cumsum([0, *map(len, tables)])
    return np.vstack(tables), firsts[which], float(np.take(angles, which).sum()) / (2 * math.pi)
