"""Simulated T2 measurements of one experiment, which are repeated with more spins on demand."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from phasecycle.arrays import Complexes, Floats, frozen
from phasecycle.auditing.fits import Exponentials, fit_exponentials, phasing
from phasecycle.auditing.scenarios import ideal_decay
from phasecycle.auditing.variants import MIN_POINTS, decay_times
from phasecycle.cycles.base import Cycle
from phasecycle.errors import InputError
from phasecycle.experiment.model import Experiment
from phasecycle.experiment.sample import Sample
from phasecycle.simulation.survey import survey, survey_seconds
from phasecycle.units import format_time

Progress = Callable[[float], None]

# A bias is wanted to this standard error, so that twice it is half a point.
TARGET_ERROR = 0.0025
SWEEP_ADVICE = "Sweep from well below T2 to two or three times it."
_FEWEST_SPINS, _FIRST_SPINS, _MOST_SPINS = 2**9, 2**12, 2**20
_MOST_GROWTH = 5.0
# An exact grid counts as so many spins that it outweighs any sample.
_EXACT = 2.0**80


@dataclass(frozen=True, eq=False, kw_only=True)
class TrialOutcome:
    """One cycle and one window. The figures have the shape (first times, samples).

    Attributes:
        signal: Shape (samples, times), and NaN where the window overlaps a pulse.
        bias: The fitted T2 over that of perfect pulses, less 1. NaN where nothing fits.
        error: Its standard error, which is due to the finite number of spins.
        sensitivity: The relative error of T2 for a noise of 1, if the points that are fitted
            share the scans of the whole sweep.
        spins: How many were simulated under each sample.
    """

    signal: Complexes
    fit: Exponentials
    bias: Floats
    error: Floats
    sensitivity: Floats
    spins: Floats


class Trials:
    """The ``outcomes`` of one experiment, by cycle and window, under each of some samples.

    Args:
        starts: The first times from which to fit. The default is the whole sweep alone.
        phased: Whether to rotate each signal onto the real axis before it is fitted.

    Attributes:
        ideal: What perfect pulses would give, shape (samples, times).
        direct_signal: The direct pathway of the first run, for its first sample and window.
    """

    def __init__(
        self,
        experiment: Experiment,
        cycles: Mapping[str, Cycle],
        samples: Sequence[Sample],
        *,
        starts: Sequence[float] = (0.0,),
        phased: bool = True,
    ) -> None:
        self.experiment, self.cycles, self.samples, self.starts = (
            experiment,
            cycles,
            samples,
            starts,
        )
        self.time = frozen(decay_times(experiment))
        self.outcomes: dict[tuple[str, float], TrialOutcome] = {}
        self.direct_signal: Complexes | None = None
        self._phased, self._runs = phased, 0
        self._sums: dict[tuple[str, float], tuple[Complexes, Floats]] = {}
        self._costs: dict[tuple[tuple[str, ...], int, int | None], float] = {}
        self.ideal = np.array([ideal_decay(experiment, sample) for sample in samples])
        self.true_t2_s = np.array([self._true_t2(self.time >= start) for start in starts])

    def _true_t2(self, kept: np.ndarray) -> list[float]:
        if kept.sum() < MIN_POINTS:
            return [math.nan] * len(self.samples)
        ideal = self.ideal[:, kept]
        scaled = ideal / np.maximum(ideal.max(axis=1, keepdims=True), 1e-300)
        fitted = fit_exponentials(self.time[kept], scaled).t2_s
        return [t2 if own.noise else own.t2 for own, t2 in zip(self.samples, fitted, strict=True)]

    def direct_t2_s(self) -> float:
        """The true T2 of the first sample over the whole sweep."""
        if math.isnan(t2 := float(self.true_t2_s[0, 0])):
            raise InputError(
                f"the direct pathway shows no decay from {format_time(self.time.min())} to "
                f"{format_time(self.time.max())}. {SWEEP_ADVICE}"
            )
        return t2

    def seconds_per_spin(
        self, names: Sequence[str], windows: Sequence[float], sample: int | None = None
    ) -> float:
        """Roughly the processor time of :meth:`run`, for each spin."""
        if (key := (tuple(names), len(windows), sample)) not in self._costs:
            self._costs[key] = survey_seconds(**self._job(names, windows, _FIRST_SPINS, sample))
        return self._costs[key] / _FIRST_SPINS

    def _job(
        self, names: Sequence[str], windows: Sequence[float], spins: int, sample: int | None
    ) -> dict[str, Any]:
        return {
            "experiment": self.experiment,
            "cycles": [self.cycles[name] for name in names],
            "windows": windows,
            "samples": self.samples if sample is None else [self.samples[sample]],
            "spins": spins,
        }

    def run(
        self,
        names: Sequence[str],
        windows: Sequence[float],
        spins: int,
        sample: int | None = None,
        progress: Progress | None = None,
    ) -> None:
        """Simulate on fresh spins, under every sample or one, and add that to the outcomes."""
        job = self._job(names, windows, spins, sample)
        found = survey(**job, seed=self._runs, progress=progress)
        self._runs += 1
        # From here on the axes are replicate, sample, window and time.
        shape = (len(found.cycled), len(found.sampled), len(windows), -1)
        added = np.where(found.sampled, spins, _EXACT)
        which = slice(None) if sample is None else slice(sample, sample + 1)
        for n, name in enumerate(names):
            cycled = found.cycled[:, :, n].reshape(shape)
            for w, window in enumerate(windows):
                if (name, window) not in self._sums:
                    empty = np.zeros((len(cycled), len(self.samples), len(self.time)), complex)
                    self._sums[name, window] = empty, np.zeros(len(self.samples))
                sums, counts = self._sums[name, window]
                sums[:, which] += cycled[:, :, w] * added[:, None]
                counts[which] += added
                self.outcomes[name, window] = self._outcome(sums / counts[:, None], counts.copy())
        if self.direct_signal is None:
            self.direct_signal = self._in_phase(found.direct.reshape(shape)[:, :, 0])[:, 0].mean(0)

    def _in_phase(self, replicates: Complexes) -> Complexes:
        if not self._phased:
            return replicates
        return replicates * phasing(replicates.mean(axis=0), self.ideal)

    def _outcome(self, replicates: Complexes, spins: Floats) -> TrialOutcome:
        replicates = self._in_phase(replicates)
        mean, count = replicates.mean(axis=0), len(replicates)
        # The mean comes first, and then the mean without each replicate, for a jackknife.
        means = np.concatenate([[mean], (count * mean - replicates) / (count - 1)]).real
        figures = np.full((5, len(self.starts), len(self.samples)), np.nan)
        for k, start in enumerate(self.starts):
            if (kept := self.time >= start).sum() < MIN_POINTS:
                continue
            fits = fit_exponentials(self.time[kept], means[..., kept])
            fit = Exponentials(fits.t2_s[0], fits.amplitude[0])
            ratios = fits.t2_s / self.true_t2_s[k]
            error = np.where(spins < _EXACT, ratios[1:].std(axis=0) * math.sqrt(count - 1), 0.0)
            sensitivity = fit.sensitivity(self.time[kept]) * math.sqrt(kept.mean())
            figures[:, k] = *fit, ratios[0] - 1, error, sensitivity
        error, sensitivity = np.where(np.isnan(figures[3:]), np.inf, figures[3:])
        return TrialOutcome(
            signal=frozen(mean),
            fit=Exponentials(*figures[:2]),
            bias=figures[2],
            error=error,
            sensitivity=sensitivity,
            spins=spins,
        )

    def begin(
        self, windows: Sequence[float], seconds: float, progress: Progress | None = None
    ) -> float:
        """Take a first look at every cycle, in about ``seconds``. Returns the seconds spent."""
        names = list(self.cycles)
        cost = self.seconds_per_spin(names, windows)
        spins = int(np.clip(seconds / (cost or 1.0), _FEWEST_SPINS, _FIRST_SPINS))
        spins = min(spins, self.experiment.sample.spins or spins)
        self.run(names, windows, spins, None, progress)
        return cost * spins

    def refine(
        self,
        name: str,
        windows: Sequence[float],
        sample: int,
        shrink: float,
        seconds: float,
        progress: Progress | None = None,
    ) -> float:
        """Add spins, to divide the errors by ``shrink`` as far as ``seconds`` allow.

        The sample's own ``spins`` is the limit in their place. Returns the seconds spent, which
        are 0 if little could be added.
        """
        had = min(self.outcomes[name, window].spins[sample] for window in windows)
        cost = self.seconds_per_spin([name], windows, sample)
        wanted = had * np.clip(1.1 * shrink**2 - 1, 0.5, _MOST_GROWTH)
        stated = self.experiment.sample.spins
        spins = int(min(wanted, stated - had if stated else min(seconds / cost, _MOST_SPINS - had)))
        if spins < had / 4:
            return 0.0
        self.run([name], windows, spins, sample, progress)
        return cost * spins

    def run_all(
        self, window: float, seconds: float, progress: Progress | None = None, first_sample: int = 0
    ) -> None:
        """Simulate every cycle at one window, as precisely as is useful within ``seconds``.

        The samples before ``first_sample`` get only a first look.
        """
        left = seconds - self.begin([window], seconds / 4, part(progress, 0, 0.25))
        # The cheap cycles come first, and leave to the others what they do not need.
        names = sorted(self.cycles, key=lambda name: self.cycles[name].rows)
        jobs = [
            job
            for job in product(names, range(first_sample, len(self.samples)))
            if self._excess(*job, window) > 1
        ]
        for done, (name, sample) in enumerate(jobs):
            share = left / (len(jobs) - done)
            step = part(progress, 0.25 + 0.75 * done / len(jobs), 0.0)
            while (excess := self._excess(name, sample, window)) > 1:
                if not (spent := self.refine(name, [window], sample, excess, share, step)):
                    break
                share, left = share - spent, left - spent

    def _excess(self, name: str, sample: int, window: float) -> float:
        """The error over that which is useful. A large bias need not be known as well."""
        outcome = self.outcomes[name, window]
        bias, error = outcome.bias[0, sample], outcome.error[0, sample]
        return float(error / max(TARGET_ERROR, abs(bias) / 40)) if math.isfinite(error) else 0.0


def part(progress: Progress | None, start: float, size: float) -> Progress | None:
    """The callback of a step that makes up ``size`` of the work, from ``start`` on."""
    return progress and (lambda fraction: progress(start + size * fraction))
