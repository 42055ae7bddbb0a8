"""CPU time of ``phasecycle analyze`` on a 200-point table, against a bare ``curve_fit`` script.

Both run in turn in fresh interpreters, with compiled bytecode as an installed package has it.
Run as ``python benchmarks/startup.py [RUNS]``.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

BARE = """
import sys
import numpy as np
from scipy.optimize import curve_fit

t, y = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1).T
values, covariance = curve_fit(lambda t, a, T, c: a * np.exp(-t / T) + c, t, y, (1, 5, 0))
print(values[1], covariance[1, 1] ** 0.5)
"""


def seconds(arguments: list[str], environment: dict[str, str]) -> float:
    """The CPU time of one run. Windows reports none for a child, so there it is the wall time."""
    before, start = os.times(), time.perf_counter()
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)
    after = os.times()
    used = after.children_user + after.children_system
    return used - before.children_user - before.children_system or time.perf_counter() - start


def main(runs: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        table, t = str(Path(folder, "decay.csv")), np.linspace(0.1, 25, 200)
        y = np.exp(-t / 5) + np.random.default_rng(0).normal(0, 0.01, len(t))
        np.savetxt(table, np.c_[t, y], delimiter=",", header="total_time_us,signal", comments="")
        environment = {"PYTHONPYCACHEPREFIX": folder, **os.environ, "PYTHONDONTWRITEBYTECODE": ""}
        commands = (["-c", BARE, table], ["-m", "phasecycle", "analyze", table])
        _, *pairs = [[seconds(c, environment) for c in commands] for _ in range(runs + 1)]
    bare, ours = map(statistics.median, zip(*pairs, strict=True))
    ratios = [analyze / script for script, analyze in pairs]
    print(f"bare script {bare:.2f} s, phasecycle analyze {ours:.2f} s (medians of {runs})")
    print(f"ratio {statistics.median(ratios):.2f}, from {min(ratios):.2f} to {max(ratios):.2f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 9)
