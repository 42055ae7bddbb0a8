"""What composite and shaped pulses cost, and what the SIMD lanes buy over plain Numba.

Run ``python benchmarks/kernel.py``. Every figure is a ratio of processor times on one thread, at
m = 256 and, in all but one line, with the same 2048 spins.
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
SLOW = ("hadamard-tuned", "random")


def train(kind: str, cycle: str) -> Experiment:
    offsets = np.random.default_rng(0).normal(0, 3e6, SPINS)
    return load_single(
        {
            "sequence": {"kind": kind, "pulses": M, "pi_length": 32e-9},
            "cycle": {"kind": cycle},
            "sweep": {"total_time": np.linspace(4e-3, 9e-3, 1 if cycle in SLOW else 4)},
            "sample": {"t1": 1.0, "t2": 0.01, "offset": offsets},
            "errors": {"flip": -0.02},
        }
    )


def seconds(*experiments: Experiment) -> list[float]:
    """The best time of each, taken in turns so that a busy machine slows all alike."""
    rounds: list[list[float]] = []
    while len(rounds) < 3 or (len(rounds) < 12 and np.sum(rounds) < 1.5):
        rounds.append([])
        for experiment in experiments:
            start = process_time()
            simulate(experiment)
            rounds[-1].append(process_time() - start)
    return np.min(rounds, axis=0).tolist()


def pulses() -> None:
    print("time with each pulse over that with rectangular ones (target: at most 1.5)")
    cases = {f"{kind}, {cycle}": train(kind, cycle) for kind in ("udd", "cpmg") for cycle in CYCLES}
    # Here the simulator chooses the spins, and longer pulses need a finer grid of them.
    line = {"offset": {"gaussian_fwhm": 1e6}}
    cases["cpmg, two-step, own grid"] = cases["cpmg, two-step"].replace(sample=line)
    lines = []
    for name, case in cases.items():
        plain, *others = seconds(*(case.replace(sequence={"pulse": pulse}) for pulse in PULSES))
        lines.append([name, f"{plain * 1e3:.0f} ms", *(f"{each / plain:.2f}" for each in others)])
    print(text_table(["", *PULSES], lines))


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
                times += seconds(train(*case))
        print(f"{', '.join(case)}: {times[1] / times[0]:.1f}")


if __name__ == "__main__":
    os.environ["PHASECYCLE_THREADS"] = "1"
    pulses()
    lanes()
