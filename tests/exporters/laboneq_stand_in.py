"""Runs an exported LabOne Q module without the package, by recording what it plays.

The slow tests check that LabOne Q's own compiler and simulator give the same shots.
"""

import math
import runpy
import sys
from contextlib import contextmanager
from types import SimpleNamespace
from unittest.mock import patch

from exporters.importers import Train

PI_AMPLITUDE = 0.5


class Experiment:
    def __init__(self, uid, signals):
        self.trains = []

    @contextmanager
    def acquire_loop_rt(self, count):
        yield

    @contextmanager
    def section(self, uid, **_):
        self.trains.append(Train())
        yield

    def play(self, signal, length, amplitude, phase):
        assert signal == "drive" and 0 <= amplitude <= 1
        self.trains[-1].pulse(length, amplitude * length, -math.degrees(phase))

    def delay(self, signal, time):
        self.trains[-1].clock += time

    def reserve(self, signal):
        pass


def load(path):
    return SimpleNamespace(**runpy.run_path(str(path)))


def shots(module, batch, **settings):
    simple = SimpleNamespace(
        Experiment=Experiment,
        ExperimentSignal=str,
        SectionAlignment=SimpleNamespace(RIGHT="right"),
        pulse_library=SimpleNamespace(const=lambda uid, length: length),
    )
    settings = {"pi_amplitude": PI_AMPLITUDE, "sample_rate": 2e9, "readout": id} | settings
    with patch.dict(sys.modules, {"laboneq": simple, "laboneq.simple": simple}):
        trains = module.experiment(batch, **settings).trains
    return [closed_shot(train.pulses) for train in trains if train.pulses]


def closed_shot(pulses, digits=7):
    """A shot from pulses of (start, length, area, phase). The last is the closing π/2 pulse."""
    train, quarter_turn = Train(), pulses[-1][2]
    train.pulses = [
        (start, length, round(90 * area / quarter_turn, digits), round(phase, digits + 3))
        for start, length, area, phase in pulses
    ]
    return train.shot().closed()
