"""Simulate an experiment whose sample has an AC field or coupled nuclei.

Pulses, the cycle, the line, noise and relaxation mean what they do for the Bloch kernel. The
signals act during the pulses too; ``system`` states their conventions.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal

import numpy as np
from numpy.polynomial import legendre

from phasecycle.arrays import Complexes, Floats, Ints
from phasecycle.errors import InputError
from phasecycle.experiment.model import Experiment
from phasecycle.sequences import Timeline
from phasecycle.simulation.coupled.rows import RowGroup, direct_row, every_row, merged_rows
from phasecycle.simulation.coupled.spins import REPLICATES, choose_spins
from phasecycle.simulation.coupled.system import SpinSystem, highest_harmonic
from phasecycle.simulation.engine.workers import Workers
from phasecycle.simulation.noise import make_dephasing
from phasecycle.simulation.plans import passes_only_direct
from phasecycle.units import format_count, format_frequency, format_time

Wanted = Literal["cycled", "direct", "rows"]

MAX_SECONDS = 10**4
MAX_TABULATED = 2**26
MAX_RADIANS_IN_PULSE = 200
_FEWEST_PHASES = 8
_PRODUCTS_PER_SECOND = 2e9
# The kernel returns after about this many products, so that Ctrl-C is heard.
_PIECE = 2**28


@dataclass(frozen=True, eq=False)
class CoupledAverage:
    """Ensemble means at each time of the sweep.

    Attributes:
        signal: The cycled signal, or that of the direct pathway, shape (times,).
        error: How far the finite ensemble may have moved it.
        spins: How many were simulated, each phase of the field counting as one.
        rows: M+ of every row, shape (rows, times). It has no rows unless they were wanted.
        replicates: Independent estimates of ``signal`` from parts of a sampled ensemble, shape
            (replicates, times). An exact ensemble has one.
    """

    signal: Complexes
    error: Floats
    spins: Ints
    rows: Complexes
    replicates: Complexes


def simulate_coupled(
    experiment: Experiment,
    wanted: Wanted = "cycled",
    *,
    window: float = 0.0,
    tolerance: float = 1e-7,
    progress: Callable[[float], None] | None = None,
) -> CoupledAverage:
    """The signal at the last echo, or a refusal at once if the job is too large.

    Args:
        window: The echo is averaged over this many seconds about its centre, which must fit.
        tolerance: The mean over a random phase of the field takes more phases until their highest
            harmonics are below this share of the signal. Its own error is far smaller.
        progress: Called with the fraction done.
    """
    engine = _Engine(experiment, wanted, window)
    average, timelines = partial(engine.average, tolerance=tolerance), experiment.timelines()
    # The first point makes what the others share.
    points = [average(timelines[0])]
    with Workers() as workers:
        for point in workers.map(average, timelines[1:], small=engine.is_small):
            points.append(point)
            if progress:
                progress(len(points) / len(timelines))
    values, error, spins, parts = (np.array(column) for column in zip(*points, strict=True))
    if not np.isfinite(values).all():
        raise InputError("the simulation overflowed. Check the units of the offsets and times.")
    return CoupledAverage(values[:, 0], error, spins, values[:, 1:].T, parts.T)


def coupled_seconds(experiment: Experiment, wanted: Wanted = "cycled") -> float:
    """Roughly the processor time of :func:`simulate_coupled`. It refuses what that would."""
    return _Engine(experiment, wanted, 0.0).seconds


def standard_error(replicates: Complexes | Floats) -> Floats:
    """That of the mean over the first axis; zero for the one replicate of an exact ensemble."""
    return np.std(replicates, axis=0) / math.sqrt(max(len(replicates) - 1, 1))


def _refuse_unsupported(experiment: Experiment) -> None:
    sequence, errors = experiment.sequence, experiment.errors
    if sequence.quantity != "T2":
        raise InputError(
            f"ac_field and nuclei are simulated under decoupling trains, not {sequence.kind}. "
            "Remove them from [sample]."
        )
    if experiment.every_echo:
        raise InputError(
            "with ac_field or nuclei only the last echo is simulated. Remove every_echo, and list "
            "several values of pulses for the earlier echoes."
        )
    has_phases = any(segment.phase_deg for segment in sequence.inversion.segments)
    if has_phases and (errors.distorts_phases or errors.phase_steps):
        raise InputError(
            f"with ac_field or nuclei, the segments of a {sequence.inversion.name} pulse cannot "
            "have phase errors. Remove channel_phase, quadrature and phase_steps from [errors], "
            "or use a pulse of one phase."
        )


def _rows(experiment: Experiment, wanted: Wanted) -> RowGroup:
    if wanted == "rows":
        return every_row(experiment)
    if wanted == "direct" or passes_only_direct(experiment):
        return direct_row(experiment)
    return merged_rows(experiment)


class _Engine:
    """What the points of a sweep share: the spins, the rows and the pulses' propagators."""

    def __init__(self, experiment: Experiment, wanted: Wanted, window: float) -> None:
        _refuse_unsupported(experiment)
        self.experiment, self.sample = experiment, experiment.sample
        played = experiment.playback
        self.lengths = played.timelines[0].lengths if played else experiment.sequence.lengths
        self.window = window
        self._refuse_fast_field()
        self.system = SpinSystem(self.sample, float(self.lengths.max()))
        self.spins = choose_spins(experiment, self.window)
        self.rows = _rows(experiment, wanted)
        self.seconds = self._checked_seconds()
        self.is_small = self.seconds < 5e-3 * len(experiment.times_s)
        turns = self.rows.turns
        self.turns = np.ascontiguousarray(np.stack([turns.real, turns.imag], axis=1))
        self.spans = np.diff([0.0, *experiment.sequence.positions, 1.0])
        # Every π pulse is pulse 1 but for its phase.
        keys = [(min(k, 1), mixture) for k, mixture in enumerate(self.rows.mixtures)]
        self._distinct = list(dict.fromkeys(keys))
        self.pulse_kinds = np.array([self._distinct.index(key) for key in keys])

    @cached_property
    def pulses(self) -> Floats:
        """The distinct pulses, shape (spins, kinds, harmonics, size, size)."""
        plain, turned = [self._pulse(0), self._pulse(1)], self.system.turned
        mixed = [
            np.sum([weight * turned(plain[k], shift) for shift, weight in mixture], axis=0)
            for k, mixture in self._distinct
        ]
        return np.stack(mixed, axis=1)

    def _refuse_fast_field(self) -> None:
        field, longest = self.sample.ac_field, max(float(self.lengths.max()), self.window)
        fastest = max(field.frequency, field.amplitude) if field else 0.0
        if 2 * math.pi * fastest * longest > MAX_RADIANS_IN_PULSE:
            raise InputError(
                f"an ac_field of {format_frequency(fastest)} is too fast to follow through a pulse "
                f"or window of {format_time(longest)}. Check their units."
            )

    def _most_phases(self, time: float) -> int:
        """How many evenly spaced phases of the field give the exact mean of a grid of spins."""
        field = self.sample.ac_field
        if field is None or field.phase is not None or self.spins.field_phase is not None:
            return 1
        reach = time + self.lengths[0] + self.window
        return highest_harmonic(2 * math.pi * field.amplitude * reach) + 1

    def _checked_seconds(self) -> float:
        experiment, size = self.experiment, self.system.size
        spins, rows, m = len(self.spins.weight), len(self.rows.weights), experiment.sequence.pulses
        times = len(experiment.times_s)
        stages = 3 if experiment.sequence.equally_spaced else m + 1
        tabulated = spins * self.system.harmonics * size**2 * stages
        followed = spins * self._most_phases(max(experiment.times_s))
        products = followed * m * (rows + 20) * size**2 + (tabulated + 20 * stages * size**2) * size
        # Tabulating a pulse takes about 300 matrix products for each harmonic of the field.
        tabulating = (
            300
            * spins
            * (self.system.harmonics - 1)
            * size**3
            * experiment.sequence.inversion.length
        )
        seconds = (times * products + tabulating) / _PRODUCTS_PER_SECOND + times * 1e-3
        if seconds > MAX_SECONDS or tabulated > MAX_TABULATED:
            cost = (
                f"takes about {seconds / 3600:,.1f} processor hours"
                if seconds > MAX_SECONDS
                else f"needs {tabulated * 8 / 2**30:,.1f} GB for its propagators"
            )
            raise InputError(
                f"{experiment.cycle.kind} at m = {m} over {format_count(times)} times, with "
                f"{format_count(followed)} spins and phases and {len(self.sample.nuclei)} nuclei, "
                f"{cost}, which is over the limit. Use fewer times or nuclei, a shorter cycle or a "
                "weaker ac_field, or set a smaller `spins` in [sample]."
            )
        return seconds

    def _pulse(self, k: int) -> Floats:
        pulse, length = self.experiment.sequence.played[k], float(self.lengths[k])
        drive, own_error = self.spins.drive, self.experiment.errors.excitation_flip
        if pulse.role == "excitation" and own_error is not None:
            drive = np.full_like(drive, 1 + own_error)
        offsets, system = self.spins.offset, self.system
        table = np.empty((len(offsets), system.harmonics, system.size, system.size))
        # Spins far from resonance need finer steps, which the others are spared.
        octaves = np.frexp(np.maximum(np.abs(offsets) * length, 0.5))[1]
        for chosen in (octaves == octave for octave in np.unique(octaves)):
            table[chosen] = system.pulse(pulse, length, offsets[chosen], drive[chosen])
        return table

    def average(
        self, timeline: Timeline, tolerance: float
    ) -> tuple[Complexes, float, int, Complexes]:
        """The signal and then any rows at one sweep point, its error, spins and replicates."""
        point = _Point(self, timeline)
        spins, field = self.spins, self.sample.ac_field
        fixed = math.radians(field.phase) if field and field.phase is not None else None
        if spins.field_phase is not None:
            drawn = spins.field_phase if fixed is None else np.full_like(spins.weight, fixed)
            values = point.signals(drawn[:, None])[:, 0]
            parts = REPLICATES * values[:, 0].reshape(REPLICATES, -1).sum(axis=1)
            return values.sum(axis=0), float(standard_error(parts)), len(values), parts

        def at(phases: Floats) -> Complexes:
            return point.signals(np.tile(phases, (len(spins.weight), 1))).sum(axis=0)

        most, error = self._most_phases(timeline.echo), 0.0
        count = min(most, _FEWEST_PHASES)
        # The grid starts at an odd phase, so that no symmetry hides a harmonic.
        phases = (1.0 if fixed is None else fixed) + 2 * np.pi * np.arange(count) / count
        values = at(phases)
        while (count := len(phases)) < most:
            highest = np.abs(np.fft.fft(values, axis=0)[count // 2 - 1 : count // 2 + 2]) / count
            if highest.max() <= tolerance * np.abs(values).max():
                error = float(highest[:, 0].max())
                break
            between = phases + np.pi / count
            values = np.stack([values, at(between)], axis=1).reshape(2 * count, -1)
            phases = np.column_stack([phases, between]).ravel()
        mean = values.mean(axis=0)
        return mean, error, count * len(spins.weight), mean[:1]


class _Point:
    """One sweep point, as m + 1 stages: each a pulse and the gap after it."""

    def __init__(self, engine: _Engine, timeline: Timeline) -> None:
        self._engine = engine
        system, spins, gaps = engine.system, engine.spins, timeline.gaps.copy()
        gaps[-1] = max(gaps[-1] - engine.window / 2, 0.0)
        starts = timeline.centres + timeline.lengths / 2
        self._opening = starts[-1] + gaps[-1]
        self._waves = system.carrier(timeline.centres), system.swing(starts, starts + gaps)
        turns = np.outer(spins.offset, gaps) + np.outer(spins.winding, engine.spans)
        self._angles = 2 * np.pi * turns
        if noise := engine.sample.noise:
            dephasing = make_dephasing(noise, np.append(timeline.centres, timeline.echo))
            random = np.random.default_rng([engine.sample.seed, 1])
            self._angles += dephasing.phases(random, len(spins.weight)).T

        # Most gaps differ by rounding alone.
        keys = np.rint(gaps / timeline.echo * 2**40) + 1j * engine.pulse_kinds
        _, first, self._kinds = np.unique(keys, return_index=True, return_inverse=True)
        stages = engine.pulses[:, engine.pulse_kinds[first]] @ system.gaps(gaps[first])[:, None]
        self._stages = np.ascontiguousarray(stages.reshape(*stages.shape[:3], -1))

    def signals(self, phases: Floats) -> Complexes:
        """The signal and any rows, times each spin's weight: (spins, phases, 1 + rows)."""
        engine, rows = self._engine, self._engine.rows
        products = phases.shape[1] * engine.turns.size * engine.system.size**2
        at_once, pieces = max(1, _PIECE // products), []
        for first in range(0, len(phases), at_once):
            plus = self._follow(slice(first, first + at_once), phases[first : first + at_once])
            traces = [] if rows.frames is None else [plus * rows.frames]
            pieces.append(np.concatenate([plus @ rows.weights[:, None], *traces], axis=-1))
        return np.concatenate(pieces) * engine.spins.weight[:, None, None]

    def _follow(self, spins: slice, phases: Floats) -> Complexes:
        """M+ in the frame of the last pulse, shape (spins, phases, rows)."""
        from phasecycle.simulation.coupled.kernel import follow

        engine, start = self._engine, self._engine.system.start
        out = np.empty((*phases.shape, len(engine.rows.shares), len(start) // 2))
        stages, angles, rows = self._stages[spins], self._angles[spins], engine.rows
        follow(
            stages, self._kinds, *self._waves, angles, phases, start, engine.turns, rows.shares, out
        )
        if not engine.window:
            return out.view(complex)[..., 0]
        return (out.view(complex) @ self._detector(spins, phases)[..., None])[..., 0]

    def _detector(self, spins: slice, phases: Floats) -> Complexes:
        """What turns the transverse half of a state, as the window opens, into its mean M+.

        An offset may make many turns in the window, so it is integrated exactly against Legendre
        polynomials through the slower rest.
        """
        from scipy.special import spherical_jn

        engine, start = self._engine, self._opening
        system, window = engine.system, engine.window
        nodes, weights = legendre.leggauss(10 + math.ceil(system.rate * window))
        orders, delays = np.arange(len(nodes)), window * (nodes + 1) / 2
        turn = np.pi * window * engine.spins.offset[spins, None]
        moments = (orders + 0.5) * 1j**orders * spherical_jn(orders, turn) * np.exp(1j * turn)
        shares = moments @ legendre.legvander(nodes, orders[-1]).T * weights
        angles = (system.swing(start, start + delays) * np.exp(1j * phases[..., None])).real
        free = system.gaps(delays)[:, : system.size // 2 : 2]
        return (shares[:, None] * np.exp(1j * angles)) @ (free[..., 0] + 1j * free[..., 1])
