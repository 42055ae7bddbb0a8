"""The experiment as it is written, with its own window, pulse and sweep, under each cycle."""

import math
from collections.abc import Sequence

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.auditing.candidates import find_candidates
from phasecycle.auditing.choice import USABLE_ERROR, bias_range
from phasecycle.auditing.long_trains import coloured_trials
from phasecycle.auditing.results import CycleAudit
from phasecycle.auditing.scenarios import noise_colours, with_cautious_guesses
from phasecycle.auditing.trials import Progress, TrialOutcome, Trials, part
from phasecycle.auditing.variants import BASELINE, hahn_echo, prepare, with_few_points
from phasecycle.auditing.windows import own_window
from phasecycle.errors import InputError
from phasecycle.experiment.model import Experiment

# Processor seconds, as estimated: for the table, for its ranges, and the most for a cycle that
# nobody asked for.
TABLE_S, RANGES_S, PATIENCE_S = 1.8, 0.8, 60.0
# A total error within this factor and margin of the least is a tie, which the shorter cycle wins.
_TIE_FACTOR, _TIE_MARGIN = 1.1, 1e-4


class AsWritten:
    """The table of cycles at one m. Making it refuses what cannot be audited; ``run`` fills it.

    Attributes:
        source: The experiment as the user gave it.
        experiment: What is simulated for the table.
        judged: The same with a cautious guess for what is unstated, on which advice rests.
    """

    def __init__(self, source: Experiment, names: Sequence[str] | None, snr: float) -> None:
        self.source, self.snr = source, snr
        self.experiment = experiment = prepare(source)
        sample = experiment.sample
        if math.isinf(sample.t2) and sample.noise is None:
            raise InputError('an audit needs a decay. Add t2 = "6.5 us", or noise, to [sample].')
        self.judged = with_cautious_guesses(experiment)
        self.candidates = find_candidates(
            experiment, names, patience_s=math.inf if names else PATIENCE_S
        )
        cycles, self.window = self.candidates.playable, own_window(experiment)
        self.trials = Trials(experiment, cycles, [sample], phased=experiment.errors.distorts_phases)
        self.direct_t2_s = self.trials.direct_t2_s()
        varied = self.guessed or len(noise_colours(experiment)) > 1
        self._others = [coloured_trials(with_few_points(self.judged), cycles)] if varied else []

    @property
    def guessed(self) -> bool:
        """Whether the pulses, the line or the drive had to be guessed."""
        return self.judged is not self.experiment

    def run(self, share: float, progress: Progress | None) -> None:
        """Simulate the table, in this ``share`` of the usual time."""
        seconds = TABLE_S if self._others else TABLE_S + RANGES_S
        self.trials.run_all(self.window, share * seconds, part(progress, 0, 0.6))
        for trials in self._others:
            step, first = part(progress, 0.6, 0.4), 0 if self.guessed else 1
            trials.run_all(self.window, share * RANGES_S, step, first_sample=first)

    def outcome(self, name: str) -> TrialOutcome:
        """One cycle, for the sample as written."""
        return self.trials.outcomes[name, self.window]

    def biases(self, name: str) -> tuple[Floats, Floats]:
        """The bias of a cycle and its error: as written, and then under each guess."""
        found = [trials.outcomes[name, self.window] for trials in (self.trials, *self._others)]
        figures = np.hstack([[each.bias[0], each.error[0]] for each in found])
        if self._others and not self.guessed:  # white noise was simulated twice
            figures = np.delete(figures, 1, axis=1)
        return figures[0], figures[1]

    @property
    def vague(self) -> bool:
        """Whether the simulation's error, and not the noise, sets the range of two-step."""
        bias, error = self.biases(BASELINE)
        return bool(4 * error.max() > max(np.ptp(bias), abs(bias[0]) / 2))

    def cycles(self) -> dict[str, CycleAudit]:
        """The table."""
        noise = hahn_echo(self.experiment, self.window) / self.snr
        reference = float(self.outcome(BASELINE).sensitivity[0, 0])
        table = {}
        for name, cycle in self.candidates.playable.items():
            outcome = self.outcome(name)
            sensitivity, (low, high) = (
                float(outcome.sensitivity[0, 0]),
                bias_range(*self.biases(name)),
            )
            table[name] = CycleAudit(
                rows=cycle.rows,
                t2_s=float(outcome.fit.t2_s[0, 0]),
                amplitude=float(outcome.fit.amplitude[0, 0]),
                bias=float(outcome.bias[0, 0]),
                bias_low=low,
                bias_high=high,
                noise_error=noise * sensitivity,
                averaging=(sensitivity / reference) ** 2 or math.nan,
                signal=outcome.signal[0],
            )
        return table

    def best_cycle(self, cycles: dict[str, CycleAudit]) -> str | None:
        """The cycle with the least total error in the worst case, unless even that is unusable."""
        totals = {
            name: math.hypot(np.abs(self.biases(name)[0]).max(), cycles[name].noise_error)
            for name in self.candidates.advisable
        }
        usable = {name: total for name, total in totals.items() if total <= USABLE_ERROR}
        limit = _TIE_FACTOR * min(usable.values(), default=0.0) + _TIE_MARGIN
        tied = [name for name, total in usable.items() if total <= limit]
        return min(tied, key=lambda name: (cycles[name].rows, usable[name]), default=None)
