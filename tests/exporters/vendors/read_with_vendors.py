"""Print as JSON the pulses that a vendor's own toolchain finds in exported files.

python read_with_vendors.py opensquirrel|laboneq FILE...

This runs in the environment of requirements.txt, and imports nothing of phasecycle. It connects to
nothing: the instruments are only described, and any use of the network is an error.
"""

import json
import math
import runpy
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np

PI_AMPLITUDE = 0.5


def opensquirrel(path):
    """Each gate as (cycle, angle, phase), after the compiler has parsed and printed the circuit."""
    from opensquirrel import Circuit

    printed = str(Circuit.from_string(Path(path).read_text()))
    clock, gates = 0, []
    for statement in Circuit.from_string(printed).ir.statements:
        if statement.name == "wait":
            clock += statement.time.value
        elif statement.name not in ("init", "measure"):
            x, y, z = np.sign(statement.bsr.angle) * statement.bsr.axis.value
            assert z == 0
            gates.append(
                (clock, math.degrees(abs(statement.bsr.angle)), math.degrees(math.atan2(y, x)))
            )
            clock += 1
    return gates


def laboneq(path):
    """For each batch and shot, the segments (start, length, area, phase) and the laser's start."""
    from laboneq import simple
    from laboneq.core.utilities.compile_experiment import compile_experiment

    setup = simple.DeviceSetup("described")
    # LabOne Q wants these fields filled, even to compile. They name no host and no device.
    setup.add_dataserver(host="", port=0)
    setup.add_instruments(simple.HDAWG(uid="awg", address="none", device_options="HDAWG8"))
    setup.add_connections(
        "awg",
        simple.create_connection(to_signal="q/drive", ports=["SIGOUTS/0", "SIGOUTS/1"]),
        simple.create_connection(to_signal="q/laser", ports=["SIGOUTS/2"], type="rf"),
    )
    lines = setup.logical_signal_groups["q"].logical_signals
    module, flash = runpy.run_path(path), simple.pulse_library.const(length=100e-9)
    batches = []
    for batch in range(module["BATCHES"]):
        experiment = module["experiment"](
            batch,
            pi_amplitude=PI_AMPLITUDE,
            sample_rate=2.4e9,
            readout=lambda exp: exp.play("laser", flash),
            signals=["laser"],
            count=1,
        )
        experiment.set_signal_map(dict(lines))
        compiled = compile_experiment(setup, experiment)
        length = compiled.estimated_runtime + 1e-6
        simulator = simple.OutputSimulator(compiled, length, length)
        drive, laser = (
            _runs(simulator.get_snippet(lines[name].physical_channel, 0, length))
            for name in ("drive", "laser")
        )
        ends = [start for start, *_ in laser]
        places = np.searchsorted(ends, [start for start, *_ in drive])
        batches.append([([], end) for end in ends])
        for place, run in zip(places, drive, strict=True):
            batches[-1][place][0].append(run)
    return batches


def _runs(snippet):
    """The stretches of equal samples that are not zero."""
    wave, step = np.append(snippet.wave, 0), snippet.time[1] - snippet.time[0]
    edges = np.flatnonzero(abs(np.diff(wave, prepend=0)) > 1e-6)
    return [
        (
            float(snippet.time[first]),
            float((end - first) * step),
            float(abs(wave[first]) * (end - first) * step),
            float(np.angle(wave[first], deg=True)),
        )
        for first, end in pairwise(edges)
        if abs(wave[first]) > 1e-6
    ]


def _refuse_network(event, _):
    if event in ("socket.connect", "socket.getaddrinfo", "socket.sendto"):
        raise RuntimeError("the offline compiler tried to use the network")


if __name__ == "__main__":
    sys.addaudithook(_refuse_network)
    read = {"opensquirrel": opensquirrel, "laboneq": laboneq}[sys.argv[1]]
    sys.stdout.write("\n" + json.dumps([read(path) for path in sys.argv[2:]]))
