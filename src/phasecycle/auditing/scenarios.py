"""What the audit puts in the place of the things that an experiment does not state.

``t2`` says how fast the echo decays, and not why. Pathways that a pulse fails to invert refocus
slow noise badly, so the sign of the bias depends on the colour of the noise.
"""

import math
from functools import partial

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.auditing.variants import decay_times, echo_times, with_sequence
from phasecycle.experiment.assumptions import how_to_state, unstated
from phasecycle.experiment.model import Experiment
from phasecycle.experiment.sample import Noise, Sample
from phasecycle.messages import CodedWarning
from phasecycle.sequences import Timeline
from phasecycle.simulation.noise import make_dephasing

STATED = "stated"
# The correlation times: in pulse spacings at the decay time, and in decay times.
_INTERMEDIATE_IN_SPACINGS, _SLOW_IN_DECAYS = 0.5, 10.0
# A poor but ordinary spectrometer: the line's width times the π length, the spread of drive, and
# the π length over the shortest interval.
_BROAD_LINE, _DRIVE_SPREAD, _LONG_PULSE = 3.0, 0.1, 0.25


def noise_colours(experiment: Experiment) -> dict[str, Sample]:
    """The sample as stated, or under white, intermediate and slow noise of the same decay time."""
    sample, sequence = experiment.sample, experiment.sequence
    if sample.noise is not None:
        return {STATED: sample}
    # T1 accounts for a part of the decay, and noise for the rest.
    rate = 1 / sample.t2 - 0.5 / sample.t1
    if rate * sample.t2 < 1e-3:
        return {"white": sample}
    if experiment.every_echo:
        time = experiment.times_s[0]
        exponent = rate * time
    else:
        # A steep decay would leave nothing to fit in a sweep that starts late, as at the larger m
        # of a series. Slow noise lengthens T2 there, so the decay is taken to reach the sweep.
        time = max(sample.t2, 2 * min(experiment.times_s))
        exponent = rate * sample.t2
    centres = np.array([0.0, *sequence.positions]) * time
    line = Timeline(centres, sequence.lengths, sequence.flips_deg, time)
    correlation_times = {
        "intermediate": _INTERMEDIATE_IN_SPACINGS * time / sequence.pulses,
        "slow": _SLOW_IN_DECAYS * max(time, sample.t2),
    }
    colours = {"white": sample}
    for name, correlation_time in correlation_times.items():
        unit = Noise(rms=1 / time, correlation_time=correlation_time)
        rms = math.sqrt(exponent / _dephasing(unit, line)[-1]) / time
        noise = Noise(rms=rms, correlation_time=correlation_time)
        colours[name] = sample.model_copy(update={"t2": 2 * sample.t1, "noise": noise})
    return colours


def ideal_decay(experiment: Experiment, sample: Sample) -> Floats:
    """What perfect pulses would give at ``decay_times``: the truth that a bias is measured from."""
    exponent = decay_times(experiment) / sample.t2
    if sample.noise is not None:
        each = partial(_dephasing, sample.noise, every_echo=experiment.every_echo)
        exponent += np.concatenate(list(map(each, experiment.timelines())))
    return np.exp(-exponent)


def _dephasing(noise: Noise, line: Timeline, *, every_echo: bool = False) -> Floats:
    """χ of the direct pathway at the last echo, or at each."""
    readings = echo_times(line) if every_echo else np.array([line.echo])
    marks = np.sort(np.append(line.centres, readings))
    orders = np.where(np.searchsorted(line.centres, marks[:-1], side="right") % 2, 1.0, -1.0)
    variances = make_dephasing(noise, marks).variances(orders)
    return np.maximum(variances[np.searchsorted(marks, readings) - 1], 0.0) / 2


def unstated_warnings(experiment: Experiment) -> list[CodedWarning]:
    """One warning, if the experiment lacks something without which no bias can be trusted."""
    if not (missing := [each for each in unstated(experiment) if each.essential]):
        return []
    taken = " and ".join(each.taken_as for each in missing)
    text = f"the simulated T2 assumes {taken}, so it is no all-clear. {how_to_state(missing)}"
    return [CodedWarning("unstated-errors", text)]


def with_cautious_guesses(experiment: Experiment) -> Experiment:
    """Long pulses, a broad line and an uneven drive, wherever the experiment states none.

    An unstated T1 is infinite, which is the cautious guess already.
    """
    missing = {each.key for each in unstated(experiment)}
    guessed = experiment
    if "pi_length" in missing:
        sequence = experiment.sequence
        interval = np.diff([0.0, *sequence.positions, 1.0]).min() * min(experiment.times_s)
        length = _LONG_PULSE * interval / sequence.inversion.length
        guessed = with_sequence(guessed, pi_length=float(f"{length:.2g}"))
    if "offset" in missing:
        length = guessed.sequence.pi_length
        line = {"gaussian_fwhm": _BROAD_LINE / length} if length else "dephased"
        guessed = guessed.replace(sample={"offset": line})
    if "flip" in missing:
        guessed = guessed.replace(errors={"flip": {"mean": 0, "sigma": _DRIVE_SPREAD}})
    return guessed
