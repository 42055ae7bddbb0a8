"""What can be audited, and the variations of an experiment that the audit tries."""

from dataclasses import replace
from typing import Any

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.auditing.fits import NO_SIGNAL
from phasecycle.cycles.base import Cycle
from phasecycle.cycles.design import Design
from phasecycle.errors import InputError
from phasecycle.experiment.model import Experiment
from phasecycle.messages import verb
from phasecycle.sequences import Timeline
from phasecycle.simulation import schedule
from phasecycle.simulation.run import direct_signal

MIN_POINTS = 4
BASELINE = "two-step"
_FEW_POINTS = 24


def prepare(experiment: Experiment) -> Experiment:
    """Refuse what has no T2 to audit, and fix the sweep so that later variations keep it.

    A sweep keeps its total times. ``every_echo`` stays on only for an echo train, which is an
    experiment with too few spacings to sweep; its first spacing is kept.
    """
    _refuse_without_t2(experiment)
    times, m = experiment.times_s, experiment.sequence.pulses
    if experiment.every_echo and len(times) < MIN_POINTS <= m:
        train = experiment.replace(sweep={"tau": times[0] / (2 * m)})
        played = experiment.playback
        played = played and replace(played, timelines=played.timelines[:1])
        return replace(train, times_s=times[:1], playback=played)
    if len(times) < MIN_POINTS:
        raise InputError(
            f"a decay needs {MIN_POINTS} sweep points or more, not {len(times)}. Lengthen "
            f"[sweep], or record a train of {MIN_POINTS} echoes or more with every_echo = true."
        )
    if not experiment.every_echo and "total_time" in experiment.settings["sweep"]:
        return experiment
    fixed = experiment.replace(sweep={"total_time": times, "every_echo": None})
    return replace(fixed, playback=experiment.playback)


def _refuse_without_t2(experiment: Experiment) -> None:
    sequence, sample = experiment.sequence, experiment.sample
    if sequence.quantity != "T2":
        raise InputError(
            f"an audit is about T2, and {sequence.kind} measures {sequence.quantity}. Use "
            f"{verb('simulate')}."
        )
    if experiment.is_spectrum:
        raise InputError(
            f"this experiment senses a signal, and has no T2 to audit. {verb('sense')} compares "
            "the cycles on its spectrum."
        )
    if sample.ac_field or sample.nuclei:
        raise InputError(
            "an audit simulates no ac_field and no nuclei. Remove them from [sample], or see "
            f"their effect with {verb('sense')}."
        )
    if not sequence.refocused:
        raise InputError(
            "these positions do not refocus the direct pathway at the total time, so there is no "
            "T2 to compare with. Make the odd and even intervals add up alike."
        )


def decay_times(experiment: Experiment) -> Floats:
    """The time of each point that is fitted: the sweep, or the echoes of a train."""
    if not experiment.every_echo:
        return np.array(experiment.times_s)
    return echo_times(experiment.timelines()[0])


def echo_times(line: Timeline) -> Floats:
    """The echo after each π pulse of a train."""
    return schedule.echo_times(line.centres, line.echo)[1:]


def hahn_echo(experiment: Experiment, window: float) -> float:
    """The height of a Hahn echo with the same line and rectangular pulses, before any decay."""
    written = experiment.settings
    hahn = {
        "sequence": {"kind": "hahn", "pi_length": experiment.sequence.pi_length},
        "sweep": {"total_time": max(experiment.times_s) + 2 * window},
        "sample": {"offset": written.get("sample", {}).get("offset", 0)},
        "errors": written.get("errors", {}),
        "instrument": {"window": window} if window else {},
    }
    return max(float(abs(direct_signal(hahn)[0])), NO_SIGNAL)


def with_few_points(experiment: Experiment) -> Experiment:
    """The sweep in rising order, thinned if it is long, for the simulator only."""
    order = np.argsort(experiment.times_s)
    kept = order[np.linspace(0, len(order) - 1, min(len(order), _FEW_POINTS)).round().astype(int)]
    played = experiment.playback
    played = played and replace(played, timelines=tuple(played.timelines[k] for k in kept))
    return replace(experiment, times_s=tuple(experiment.times_s[k] for k in kept), playback=played)


def with_cycle(experiment: Experiment, cycle: Cycle) -> Experiment:
    """The same timing under another cycle, for the simulator: the settings are not updated."""
    return replace(experiment, design=Design(experiment.sequence, cycle))


def with_sequence(experiment: Experiment, **changes: Any) -> Experiment:
    """Other keys in ``[sequence]``, under two-step."""
    return experiment.replace(sequence=changes, cycle={"kind": BASELINE})


def with_mean_flip(experiment: Experiment, flip: float) -> Experiment:
    """Move the mean flip error to ``flip``, keeping its spread."""
    spread = experiment.errors.flip
    moved: dict[str, Any] = {"mean": flip, "sigma": spread.sigma}
    if spread.values:
        moved = {"values": np.array(spread.values) - spread.average + flip}
        moved |= {"weights": spread.weights} if spread.weights else {}
    return experiment.replace(errors={"flip": moved})
