"""What composite and shaped pulses cost, and what the SIMD lanes buy over plain Numba.

Run ``python benchmarks/kernel.py``. Every figure is a ratio of processor times on one thread, at
m = 256 with the same 2048 spins.
"""

import os
from time import process_time
from unittest import mock

import numpy as np

from phasecycle.experiment.loading import load_single
from phasecycle.experiment.model import Experiment
from phasecycle.pulses import PULSES
from phasecycle.report.text import text_table
from phasecycle.simulation.engine.loading import kernel_on_lanes, plain_kernel
from phasecycle.simulation.run import simulate

M, SPINS = 256, 2048
CYCLES = ("two-step", "complete", "cogwheel", "hadamard", "hadamard-tuned")


def train(kind: str, cycle: str, pulse: str = "rectangular") -> Experiment:
    offsets = np.random.default_rng(0).normal(0, 3e6, SPINS)
    return load_single(
        {
            "sequence": {"kind": kind, "pulses": M, "pi_length": 32e-9, "pulse": pulse},
            "cycle": {"kind": cycle},
            "sweep": {"total_time": np.linspace(4e-3, 9e-3, 2 if "tuned" in cycle else 4)},
            "sample": {"t1": 1.0, "t2": 0.01, "offset": offsets},
            "errors": {"flip": -0.02},
        }
    )


def seconds(experiment: Experiment) -> float:
    """The best of several runs, after the first has built the kernel's program."""
    taken: list[float] = []
    while len(taken) < 3 or (len(taken) < 12 and sum(taken) < 0.3):
        start = process_time()
        simulate(experiment)
        taken.append(process_time() - start)
    return min(taken)


def pulses() -> None:
    print("time with each pulse over that with rectangular ones (target: at most 1.5)")
    shapes, lines = [name for name in PULSES if name != "rectangular"], []
    for kind in ("udd", "cpmg"):
        for cycle in CYCLES:
            plain = seconds(train(kind, cycle))
            ratios = (f"{seconds(train(kind, cycle, name)) / plain:.2f}" for name in shapes)
            lines.append([f"{kind}, {cycle}", f"{plain * 1e3:.0f}", *ratios])
    print(text_table(["", "rectangular (ms)", *shapes], lines))


def lanes() -> None:
    print("\ntime in plain Numba over that on lanes (they are kept for 1.5 or more)")
    kernels = kernel_on_lanes(), plain_kernel()
    cases = [
        ("udd", "two-step"),
        ("udd", "hadamard"),
        ("cpmg", "hadamard-tuned"),
        ("xy8", "random"),
    ]
    for case in cases:
        times = []
        for kernel in kernels:
            with mock.patch("phasecycle.simulation.evolve.load_kernel", return_value=kernel):
                times.append(seconds(train(*case)))
        print(f"{', '.join(case)}: {times[1] / times[0]:.1f}")


if __name__ == "__main__":
    os.environ["PHASECYCLE_THREADS"] = "1"
    pulses()
    lanes()
