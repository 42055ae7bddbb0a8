"""Simulated T2 measurements of one experiment, which are repeated with more spins on demand."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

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

# A bias is wanted to this standard error, so that twice it stays below half a point.
TARGET_ERROR = 0.002
FEWEST_SPINS, MOST_SPINS = 2**9, 2**19
SWEEP_ADVICE = "Sweep from well below T2 to two or three times it."
_FIRST_SPINS = 2**12


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """One cycle and one window. The figures have the shape (first times, samples).

    Attributes:
        signal: Shape (samples, times), and NaN where the window overlaps a pulse.
        direct: The direct pathway's part of it.
        bias: The fitted T2 over that of perfect pulses, less 1. NaN where nothing fits.
        error: Its standard error, which is due to the finite number of spins.
        sensitivity: The relative error of T2 for a noise of 1, if the points that are fitted
            share the scans of the whole sweep.
    """

    signal: Complexes
    direct: Complexes
    fit: Exponentials
    bias: Floats
    error: Floats
    sensitivity: Floats
    spins: int


class Trials:
    """The ``outcomes`` of one experiment, by cycle and window, under each of some samples.

    Args:
        starts: The first times from which to fit. The default is the whole sweep alone.
        phased: Whether to rotate each signal onto the real axis before it is fitted.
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
        self.outcomes: dict[tuple[str, float], Outcome] = {}
        self._phased, self._runs = phased, 0
        self.seconds(list(cycles), [0.0], FEWEST_SPINS)  # refuses a noise that is too much work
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

    def seconds(self, names: Sequence[str], windows: Sequence[float], spins: int) -> float:
        """Roughly the processor time of :meth:`run`."""
        cycles = [self.cycles[name] for name in names]
        return survey_seconds(
            self.experiment, cycles=cycles, windows=windows, samples=self.samples, spins=spins
        )

    def affordable(
        self, names: Sequence[str], windows: Sequence[float], seconds: float, most: int
    ) -> int:
        """The most spins, up to ``most``, that ``seconds`` pay for; or the sample's own number."""
        if self.experiment.sample.spins:
            return self.experiment.sample.spins
        spins = most
        while spins > FEWEST_SPINS and (cost := self.seconds(names, windows, spins)) > seconds:
            spins = max(spins >> math.ceil(math.log2(cost / seconds)), FEWEST_SPINS)
        return spins

    def run(
        self,
        names: Sequence[str],
        windows: Sequence[float],
        spins: int,
        progress: Progress | None = None,
    ) -> None:
        """Simulate these cycles and windows on fresh spins, and replace their outcomes."""
        found = survey(
            self.experiment,
            cycles=[self.cycles[name] for name in names],
            windows=windows,
            samples=self.samples,
            spins=spins,
            seed=self._runs,
            progress=progress,
        )
        self._runs += 1
        # From here on the axes are replicate, window, sample and time.
        shape = (len(found.cycled), len(self.samples), len(windows), -1)
        direct = found.direct.reshape(shape).swapaxes(1, 2).mean(axis=0)
        for n, name in enumerate(names):
            signals = found.cycled[:, :, n].reshape(shape).swapaxes(1, 2)
            outcomes = self._outcomes(signals if any(found.sampled) else signals[:1], direct, spins)
            self.outcomes |= {(name, w): each for w, each in zip(windows, outcomes, strict=True)}

    def _outcomes(self, signals: Complexes, direct: Complexes, spins: int) -> list[Outcome]:
        mean, count = signals.mean(axis=0), len(signals)
        if self._phased:
            signals = signals * phasing(mean, self.ideal)
            mean, direct = signals.mean(axis=0), direct * phasing(direct, self.ideal)
        # The mean comes first, and then the mean without each replicate, for a jackknife.
        means = np.concatenate([[mean.real], (count * mean - signals).real / max(count - 1, 1)])
        figures = np.full((5, len(self.starts), *mean.shape[:2]), np.nan)
        for k, start in enumerate(self.starts):
            if (kept := self.time >= start).sum() < MIN_POINTS:
                continue
            fits = fit_exponentials(self.time[kept], means[: count + (count > 1), ..., kept])
            fit = Exponentials(fits.t2_s[0], fits.amplitude[0])
            ratios = fits.t2_s / self.true_t2_s[k]
            error = ratios[-count:].std(axis=0) * math.sqrt(count - 1)
            sensitivity = fit.sensitivity(self.time[kept]) * math.sqrt(kept.mean())
            figures[:, k] = *fit, ratios[0] - 1, np.nan_to_num(error, nan=np.inf), sensitivity
        return [
            Outcome(
                signal=frozen(mean[w]),
                direct=frozen(direct[w]),
                fit=Exponentials(t2, amplitude),
                bias=bias,
                error=error,
                sensitivity=np.nan_to_num(sensitivity, nan=np.inf, posinf=np.inf),
                spins=spins,
            )
            for w, (t2, amplitude, bias, error, sensitivity) in enumerate(
                np.moveaxis(figures, 2, 0)
            )
        ]

    def refine(
        self,
        names: Sequence[str],
        windows: Sequence[float],
        shrink: float,
        seconds: float,
        progress: Progress | None = None,
    ) -> float:
        """Run again, to divide the errors by ``shrink`` if ``seconds`` allow.

        Returns the seconds spent: 0 if they would not even double the spins.
        """
        had = min(self.outcomes[name, window].spins for name in names for window in windows)
        wanted = min(had << math.ceil(math.log2(min(max(shrink**2, 2), 16))), MOST_SPINS)
        if (spins := self.affordable(names, windows, seconds, wanted)) <= had:
            return 0.0
        self.run(names, windows, spins, progress)
        return self.seconds(names, windows, spins)

    def run_all(self, window: float, seconds: float, progress: Progress | None = None) -> None:
        """Simulate every cycle at one window, as precisely as is useful within ``seconds``."""
        names = list(self.cycles)
        spins = self.affordable(names, [window], seconds / 4, _FIRST_SPINS)
        self.run(names, [window], spins, part(progress, 0, 0.25))
        left = seconds - self.seconds(names, [window], spins)
        # The cheap cycles come first, and leave to the others what they do not need.
        names.sort(key=lambda name: self.cycles[name].rows)
        for done, name in enumerate(names):
            share = left / (len(names) - done)
            while (excess := self._excess(name, window)) > 1:
                step = part(progress, 0.25 + 0.75 * done / len(names), 0.75 / len(names))
                if not (spent := self.refine([name], [window], excess, share, step)):
                    break
                share, left = share - spent, left - spent

    def _excess(self, name: str, window: float) -> float:
        """The error over that which is useful. A large bias need not be known as well."""
        outcome = self.outcomes[name, window]
        useful = np.maximum(TARGET_ERROR, np.abs(outcome.bias) / 50)
        return float(np.nan_to_num(outcome.error / useful, nan=0.0, posinf=0.0).max())


def part(progress: Progress | None, start: float, size: float) -> Progress | None:
    """The callback of a step that makes up ``size`` of the work, from ``start`` on."""
    return progress and (lambda fraction: progress(start + size * fraction))
