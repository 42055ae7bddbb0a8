"""Search the cycles, pulses, windows and first times for the best way to measure.

Everything is first simulated on a few spins. More are then spent only on what could still win.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.auditing.candidates import other_pulses
from phasecycle.auditing.choice import PlanPart, Setting, rank
from phasecycle.auditing.long_trains import coloured_trials
from phasecycle.auditing.trials import TARGET_ERROR, Progress, TrialOutcome, Trials, part
from phasecycle.auditing.variants import (
    BASELINE,
    MIN_POINTS,
    decay_times,
    hahn_echo,
    with_few_points,
    with_sequence,
)
from phasecycle.auditing.windows import longest_windows, own_window, ringdown, windows_to_try
from phasecycle.cycles.base import Cycle
from phasecycle.experiment.model import Experiment
from phasecycle.pulses import RECTANGULAR

# Processor seconds, as estimated, for the first look at everything and for the rest.
SCREEN_S, REFINE_S = 1.4, 9.0
# The standard error that will do once a third of that time is spent.
_TARGET_WHEN_SHORT = 0.0045
# With fewer, analyze cannot check its fit.
_FEWEST_POINTS_KEPT = 5
_LATEST_START_IN_T2 = 0.6
# Scores within this factor are a tie, which more spins need not settle.
_TIE = 1.05
# With another pulse, only two-step and the first of these that is playable are tried.
_CLEAN_CYCLES = ("cogwheel", "hadamard-tuned")
# A change must save this factor in scans to be worth making.
_OTHER_PULSE, _OTHER_WINDOW, _LATER_START = 8.0, 1.5, 1.2


class MemberSearch:
    """Every way to measure at one m.

    Attributes:
        trials: For each pulse that fits the sweep, its simulations.
        settings: For each setting, the first times from which the instrument can play it.
    """

    def __init__(
        self, experiment: Experiment, cycles: Mapping[str, Cycle], t2_s: float, snr: float
    ) -> None:
        self.experiment, self.pulse = experiment, experiment.sequence.inversion.name
        self.ringdown_s = ringdown(experiment)
        self.windows = windows_to_try(experiment) or [own_window(experiment)]
        self.trials: dict[str, Trials] = {}
        self.settings: dict[Setting, list[int]] = {}

        thinned = with_few_points(experiment)
        self._starts = _first_times(thinned, t2_s)
        self._add(thinned, cycles)
        clean = [name for name in _CLEAN_CYCLES if name in cycles][:1]
        for pulse in other_pulses(experiment):
            if variant := _with_pulse(thinned, pulse):
                self._add(variant, {name: cycles[name] for name in (BASELINE, *clean)})
        # The ratio is stated for the experiment's own window, and its own number of points.
        self._snr_window = own_window(experiment) or self.windows[0]
        share = math.sqrt(len(thinned.times_s) / len(experiment.times_s))
        self._noise = hahn_echo(experiment, self._snr_window) / snr * share

    def _add(self, experiment: Experiment, cycles: Mapping[str, Cycle]) -> None:
        pulse, times = experiment.sequence.inversion.name, np.array(experiment.times_s)
        longest = longest_windows(experiment, self.ringdown_s)
        first = 0.0 if experiment.every_echo else times.min()
        for window in self.windows:
            clear = [
                k
                for k, start in enumerate(self._starts)
                if start >= first and window <= longest[times >= start].min()
            ]
            if clear:
                self.settings |= {Setting(name, pulse, window): clear for name in cycles}
        if pulse == self.pulse or any(setting.pulse == pulse for setting in self.settings):
            self.trials[pulse] = coloured_trials(experiment, cycles, self._starts)

    def screen(self, seconds: float, progress: Progress | None) -> None:
        """Simulate everything roughly. The experiment's own pulse gets half of the time."""
        for done, (pulse, trials) in enumerate(self.trials.items()):
            used = {setting.window for setting in self.settings if setting.pulse == pulse}
            share = seconds / 2 / (1 if pulse == self.pulse else len(self.trials) - 1)
            step = part(progress, done / len(self.trials), 1 / len(self.trials))
            trials.begin(sorted(used | {self.windows[0]}), share, step)

    def outcome(self, setting: Setting) -> TrialOutcome:
        """The latest simulation of a setting."""
        return self.trials[setting.pulse].outcomes[setting.cycle, setting.window]

    def estimate(self, setting: Setting, errors: float) -> PlanPart:
        """A setting from its best first time, if ``errors`` standard errors add to each bias."""
        outcome, rows = self.outcome(setting), self.trials[setting.pulse].cycles[setting.cycle].rows
        noise = self._noise_errors(setting)
        references = self._noise_errors(Setting(BASELINE, self.pulse, self.windows[0]))
        reference = next((each for each in references if math.isfinite(each)), min(noise))
        bother = rows**0.25 * (1.0 if setting.pulse == self.pulse else _OTHER_PULSE)
        bother *= 1.0 if setting.window == self._snr_window else _OTHER_WINDOW
        stated = self.experiment.instrument.composite_pulses
        unconfirmed = not stated and setting.pulse not in (self.pulse, RECTANGULAR.name)
        estimates = (
            PlanPart(
                start=self._starts[k],
                bias=outcome.bias[k],
                error=outcome.error[k],
                noise_error=noise[k],
                averaging=(noise[k] / reference) ** 2,
                bother=bother * (_LATER_START if k else 1.0),
                unconfirmed=unconfirmed,
            )
            for k in self.settings[setting]
        )
        return min(estimates, key=lambda estimate: rank([estimate], errors))

    def _noise_errors(self, setting: Setting) -> list[float]:
        """For each first time. White noise in the mean over a window falls as its root."""
        scale = math.sqrt(self._snr_window / setting.window) if setting.window else 1.0
        return list(map(float, self._noise * scale * self.outcome(setting).sensitivity[:, 0]))


class Search:
    """The settings that every member can play, ranked for the series as a whole."""

    def __init__(
        self, members: Sequence[MemberSearch], share: float, progress: Progress | None
    ) -> None:
        self.members = members
        self.settings = [
            setting
            for setting in members[0].settings
            if all(setting in member.settings for member in members)
        ]
        size = len(members)
        for done, member in enumerate(members):
            member.screen(SCREEN_S / math.sqrt(size), part(progress, done / size / 3, 1 / size / 3))
        self._refine(share * REFINE_S * size**0.25, part(progress, 1 / 3, 2 / 3))

    def parts(self, setting: Setting, errors: float = 1.0) -> list[PlanPart]:
        """The setting at each m. By default a bias is taken as one standard error larger."""
        return [member.estimate(setting, errors) for member in self.members]

    def ranked(self) -> list[Setting]:
        """Every setting, the best first."""
        return sorted(self.settings, key=lambda setting: rank(self.parts(setting), 1.0))

    def contenders(self) -> list[Setting]:
        """The best setting, and those that beat it if the simulation's error has wronged them."""
        if not self.settings:
            return []
        leader = self.ranked()[0]
        best = rank(self.parts(leader), 1.0)
        hopes = {setting: rank(self.parts(setting, -2.0), -2.0) for setting in self.settings}
        hopeful = (
            setting
            for setting, (tier, score) in hopes.items()
            if score < math.inf and (setting == leader or (tier, score * _TIE) < best)
        )
        return sorted(hopeful, key=hopes.__getitem__)

    def errors(self, setting: Setting, member: MemberSearch) -> Floats:
        """The standard error under each noise, for the first times that might be chosen."""
        return np.maximum(*(member.estimate(setting, errors).error for errors in (-2.0, 1.0)))

    def _refine(self, seconds: float, progress: Progress | None) -> None:
        left, exhausted = seconds, set()
        target = TARGET_ERROR
        wanted = self._jobs(target)
        while jobs := {job: each for job, each in wanted.items() if job not in exhausted}:
            # The most promising cycle and pulse come first, and there the least known figure.
            leading = [job for job in jobs if job[:2] == next(iter(jobs))[:2]]
            job = cycle, pulse, member, sample = max(leading, key=lambda j: max(jobs[j].values()))
            shrink, share = max(jobs[job].values()) / target, left / min(len(jobs), 3)
            step = part(progress, min(1 - left / seconds, 1.0), 0.0)
            spent = member.trials[pulse].refine(cycle, list(jobs[job]), sample, shrink, share, step)
            left -= spent
            target = TARGET_ERROR if left > 2 * seconds / 3 else _TARGET_WHEN_SHORT
            if spent:
                wanted = self._jobs(target)
            else:
                exhausted.add(job)

    def _jobs(self, target: float) -> dict[tuple[str, str, MemberSearch, int], dict[float, float]]:
        """By cycle, pulse, m and noise: each window that could win and is not known well."""
        jobs: dict[tuple[str, str, MemberSearch, int], dict[float, float]] = {}
        for setting in self.contenders():
            for member in self.members:
                for sample, error in enumerate(self.errors(setting, member).tolist()):
                    if error > target:
                        job = (setting.cycle, setting.pulse, member, sample)
                        jobs.setdefault(job, {})[setting.window] = error
        return jobs


def _first_times(experiment: Experiment, t2_s: float) -> list[float]:
    """The sweep's own first time, and the later ones that leave most of the decay."""
    times = decay_times(experiment).tolist()
    if experiment.every_echo:
        return times[:1]
    last = max(len(times) - max(_FEWEST_POINTS_KEPT, len(times) // 3), 0)
    return [time for time in times[: last + 1] if time <= times[0] + _LATEST_START_IN_T2 * t2_s]


def _with_pulse(experiment: Experiment, pulse: str) -> Experiment | None:
    """The experiment with another pulse, at those of its times at which that fits."""
    roomy = experiment.replace(sweep={"total_time": 1e3 * max(experiment.times_s)})
    variant = with_sequence(roomy, pulse=pulse)
    times = [time for time in experiment.times_s if time >= variant.sequence.shortest_time()]
    enough = len(times) >= (1 if experiment.every_echo else MIN_POINTS)
    return variant.replace(sweep={"total_time": times}) if enough else None
