"""One time of the sweep: its schedule, its noise, and what the receiver makes of each spin."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from phasecycle.arrays import Complexes, Floats, Ints
from phasecycle.experiment.model import Experiment
from phasecycle.sequences import Timeline
from phasecycle.simulation.detection import blurred_factor, window_factor
from phasecycle.simulation.noise import make_dephasing
from phasecycle.simulation.schedule import Reading, make_schedule

_ALL = slice(None)


class Point:
    """Sweep point number ``index``, whose pulses are ``timeline``.

    Within a window, noise counts as a steady offset: its mean over the free time around that echo.
    That is exact for static noise, and for any other it errs by up to about window/(7·T2).

    Attributes:
        quiet: The schedule without noise, in which equal intervals are shared.
        schedule: The schedule with noise, if there is any.
        windows: The windows that are read, where 0 is the echo's peak.
    """

    def __init__(
        self, experiment: Experiment, timeline: Timeline, reading: Reading, index: int
    ) -> None:
        self._sample = sample = experiment.sample
        self.noise = sample.noise
        self.windows = tuple(0.0 if sample.offset.dephased else each for each in reading.windows)
        self.quiet = make_schedule(experiment, timeline, reading, index)
        self.schedule = self.quiet.unshared() if sample.noise else self.quiet
        marks, self._orders = self.quiet.marks, self.quiet.orders
        if any(self.windows):  # the noise goes on after the echo, for as long as it took to form
            marks = np.append(marks, 2 * marks[-1] - marks[-2])
            self._orders = np.append(self._orders, self._orders[-1])
        self._marks, self._reads = marks, self.quiet.reads
        self.dephasing = make_dephasing(sample.noise, marks) if sample.noise else None

    @property
    def draws(self) -> int:
        """How many standard normal numbers make one spin's noise."""
        return len(self._orders) if self.dephasing else 0

    def phases(self, normal: Floats) -> Floats | None:
        """The radians that noise adds in each interval, from numbers of shape (draws, spins)."""
        return self.dephasing.filtered(normal) if self.dephasing else None

    def weights(self, spins: Floats, phases: Floats | None) -> Complexes:
        """What each spin's M+ at the echo counts for, shape (windows, readings or 1, spins)."""
        offsets, reads = spins[:1], self._reads
        if phases is not None and any(self.windows):
            gained = phases[reads] + phases[reads + 1]
            offsets = offsets + gained / (2 * math.pi * self._free_times[:, None])
        rate = 1 / self._sample.t2
        return np.array([window_factor(each, offsets, rate) for each in self.windows]) * spins[3]

    def direct_phasors(self, phases: Floats | None) -> Complexes:
        """How noise has rotated each spin's direct pathway, shape (readings, spins)."""
        if phases is None:
            return np.ones((1, 1), dtype=complex)
        orders, reads = self._orders, self._reads
        if len(reads) == 1:
            gained = (orders[: reads[0] + 1] @ phases[: reads[0] + 1])[None]
        else:
            gained = np.cumsum(orders[:, None] * phases, axis=0)[reads]
        return np.exp(1j * orders[reads, None] * gained)

    def direct_weights(self, spins: Floats, heard: NDArray[np.bool_] | slice = _ALL) -> Complexes:
        """The mean over noise of :meth:`weights` times :meth:`direct_phasors`, over ``survival``.

        It is costly, so spins that are not ``heard`` may be given no weight.
        """
        if not (self.dephasing and any(self.windows)):
            return self.weights(spins, None)
        rates, chosen, variance = self._noise_in_window
        factors = np.zeros((len(self.windows), len(rates), spins.shape[1]), dtype=complex)
        factors[..., heard] = [
            [blurred_factor(window, spins[0, heard], rate, variance) for rate in rates]
            for window in self.windows
        ]
        return (factors * spins[3])[:, chosen]

    @cached_property
    def survival(self) -> Floats:
        """What noise and a dephased line leave of the direct pathway at each reading."""
        kept = np.exp(-self._variances[self._reads] / 2)
        if self._sample.offset.dephased:
            kept *= np.abs(np.cumsum(self.quiet.orders * self.quiet.spans)[self._reads]) < 1e-9
        return kept

    @cached_property
    def _variances(self) -> Floats:
        return self._variances_of(self._orders)

    def _variances_of(self, orders: Floats) -> Floats:
        return np.maximum(self.dephasing.variances(orders), 0.0) if self.dephasing else 0 * orders

    @cached_property
    def _free_times(self) -> Floats:
        return self._marks[self._reads + 2] - self._marks[self._reads]

    @cached_property
    def _noise_in_window(self) -> tuple[Floats, Ints, float]:
        """The distinct rates of decay through an echo, each echo's one, and the blur's variance."""
        growth = self._variances[self._reads + 1] - self._variances[self._reads - 1]
        # A long train soon settles, so its echoes have few rates that differ enough to matter.
        unit = 1e-4 / max(self.windows)
        steps, chosen = np.unique(
            np.round(growth / (2 * self._free_times * unit)), return_inverse=True
        )
        last_two = (np.arange(len(self._orders)) >= self._reads[-1]).astype(float)
        variance = self._variances_of(last_two)[-1] / self._free_times[-1] ** 2
        return steps * unit + 1 / self._sample.t2, chosen, variance
