"""Coloured noise along a long echo train, judged on a short one.

Under coloured noise every spin wanders for the whole train, so a bias needs tens of thousands of
spins, which thousands of echoes make too slow. The factor by which a colour moves the fitted T2
depends mostly on the pulses, the spacing and T1/T2. It is therefore taken from a short train with
T1 and T2 shortened alike, and applied to the whole train's T2 under white noise.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from phasecycle.auditing.scenarios import noise_colours
from phasecycle.auditing.trials import Progress, Trials, part
from phasecycle.auditing.variants import with_sequence
from phasecycle.cycles.base import Cycle
from phasecycle.cycles.registry import make_cycle
from phasecycle.errors import InputError
from phasecycle.experiment.model import Experiment

SHORT_TRAIN = 256


def coloured_trials(
    experiment: Experiment, cycles: Mapping[str, Cycle], starts: Sequence[float] = (0.0,)
) -> Trials:
    """Trials under each of ``noise_colours``, by way of a short train if this one is long."""
    samples = list(noise_colours(experiment).values())
    if experiment.every_echo and len(samples) > 1 and experiment.sequence.pulses > 2 * SHORT_TRAIN:
        try:
            return _LongTrain(experiment, cycles)
        except InputError:
            pass  # the user's own positions or table have no shorter form
    return Trials(experiment, cycles, samples, starts=starts)


class _LongTrain(Trials):
    def __init__(self, experiment: Experiment, cycles: Mapping[str, Cycle]) -> None:
        sequence, sample = experiment.sequence, experiment.sample
        m = max(SHORT_TRAIN // sequence.block, 1) * sequence.block
        scale = m / sequence.pulses
        short = with_sequence(experiment, pulses=m).replace(
            sweep={"total_time": scale * experiment.times_s[0]},
            sample={"t1": scale * sample.t1, "t2": scale * sample.t2},
        )
        shorter = {name: make_cycle(cycle.kind, short.sequence) for name, cycle in cycles.items()}
        self._short = Trials(short, shorter, list(noise_colours(short).values()))
        self._whole = Trials(experiment, cycles, [sample])
        super().__init__(experiment, cycles, [sample] * len(self._short.samples))

    def begin(
        self, windows: Sequence[float], seconds: float, progress: Progress | None = None
    ) -> float:
        spent = self._whole.begin(windows, seconds / 2, part(progress, 0, 0.5))
        spent += self._short.begin(windows, seconds / 2, part(progress, 0.5, 0.5))
        self._combine()
        return spent

    def refine(
        self,
        name: str,
        windows: Sequence[float],
        sample: int,
        shrink: float,
        seconds: float,
        progress: Progress | None = None,
    ) -> float:
        # Of the three figures that make a coloured bias, the least known gets the spins.
        parts = [(self._whole, 0), *((self._short, each) for each in {0, sample} if sample)]
        trials, own = max(
            parts, key=lambda p: max(p[0].outcomes[name, w].error[0, p[1]] for w in windows)
        )
        spent = trials.refine(name, windows, own, shrink, seconds, progress)
        self._combine()
        return spent

    def _combine(self) -> None:
        for key, whole in self._whole.outcomes.items():
            short = self._short.outcomes[key]
            factors = (1 + short.bias) / (1 + short.bias[:, :1])
            errors = np.hypot(short.error, short.error[:, :1])
            factors[:, 0], errors[:, 0] = 1.0, 0.0
            bias, error = (1 + whole.bias) * factors - 1, np.hypot(whole.error, errors)
            self.outcomes[key] = replace(whole, bias=bias, error=error)
