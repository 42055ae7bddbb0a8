"""Experiments for the tests, and their signals by the plain reference."""

import numpy as np

from phasecycle.experiment.loading import load_experiment
from phasecycle.sequences import Timeline
from phasecycle.simulation.reference import final_states

PLUS = np.array([1, 1j, 0])


def experiment(kind="cpmg", m=4, cycle="hadamard", times="5 us", pi="0", errors=None, **sample):
    return load_experiment(
        {
            "sequence": {"kind": kind, "pulses": m, "pi_length": pi},
            "cycle": {"kind": cycle},
            "sweep": {"total_time": times},
            "sample": sample,
            "errors": errors or {},
        }
    )


def plain_states(setup, *, offsets=None, weights=None, last=None, delay=0.0):
    """Mean Bloch vectors (rows, times, 3) over the listed flips and ``offsets``."""
    errors, sample = setup.errors, setup.sample
    offsets = np.array(sample.offset.values) if offsets is None else offsets
    weights = np.full(len(offsets), 1 / len(offsets)) if weights is None else weights
    flips = errors.flip.values or [errors.flip.mean]
    shares = np.array(errors.flip.weights or np.ones(len(flips)))
    count = 1 + (setup.sequence.pulses if last is None else last)
    parts = [(k, each) for k in range(count) for each in setup.sequence.played[k].segments]
    pulse = np.array([k for k, _ in parts])
    asked = setup.design.phases_deg[:, pulse] + [each.phase_deg for _, each in parts]
    phases = errors.played_phases(asked)
    states = np.zeros((len(phases), len(setup.times_s), 3))
    for index, whole in enumerate(setup.timelines()):
        early = count < len(whole.centres)
        echo = whole.centres[count - 1 : count + 1].mean() if early else whole.echo + delay
        # Each segment is laid out as a rectangular pulse of its own.
        lengths = setup.sequence.pi_length * np.array([each.length for _, each in parts])
        before = np.cumsum([0, *setup.sequence.lengths])[pulse]
        centres = (
            (whole.centres - whole.lengths / 2)[pulse] - before + lengths.cumsum() - lengths / 2
        )
        for flip, share in zip(flips, shares / shares.sum(), strict=True):
            own = flip if errors.excitation_flip is None else errors.excitation_flip
            drives = 1 + np.where(pulse == setup.sequence.excitation, own, flip)
            line = Timeline(centres, lengths, drives * [each.flip_deg for _, each in parts], echo)
            spins = final_states(line, phases, offsets=offsets, t1=sample.t1, t2=sample.t2)
            states[:, index] += np.einsum("rsi,s->ri", spins, weights) * share
    return states


def plain_signal(setup, *, last=None, **options):
    return setup.design.weights(echo=last) @ (plain_states(setup, last=last, **options) @ PLUS)
