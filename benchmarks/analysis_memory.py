"""Combine 1024 rows × 256 times × 512 transient points, 2 GiB as complex128, from a file.

Each analysis runs in a fresh process, whose peak resident memory is reported. The file is written
to the temporary folder and removed again. Needs Linux or macOS.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import phasecycle as pc

T2_S = 6.54e-6
PULSES, SAMPLES = 256, 512  # hadamard has 1024 rows


def experiment(points: int) -> pc.Experiment:
    sweep = {"total_time": {"start": "1 us", "stop": "26 us", "points": points}}
    return pc.load_experiment({"sequence": {"kind": "cpmg", "pulses": PULSES}, "sweep": sweep})


def write(path: Path, points: int) -> None:
    """Echoes of a known T2 on a baseline, with noise, written one row at a time."""
    played, random = experiment(points), np.random.default_rng(0)
    echo = np.exp(-(((np.arange(SAMPLES) - 300) / 25) ** 2))
    echoes = np.outer(np.exp(-np.array(played.times_s) / T2_S), echo)
    weights = played.trace_weights()
    header = {"descr": "<c16", "fortran_order": False, "shape": (len(weights), points, SAMPLES)}
    with path.open("wb") as stream:
        np.lib.format.write_array_header_1_0(stream, header)
        for weight in weights:
            noise = random.normal(size=(points, 2 * SAMPLES)).view(complex)
            (echoes / (weight * len(weights)) + 0.5 + noise).tofile(stream)


def measure(path: str, points: int) -> None:
    from phasecycle import analyze
    from phasecycle.readers import registry  # noqa: F401  (its import is not part of the time)

    played, started = experiment(points), time.perf_counter()
    result = analyze(path, experiment=played)
    seconds = time.perf_counter() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(json.dumps([seconds, peak * (1 if sys.platform == "darwin" else 1024), str(result)]))


def main() -> None:
    print(f"true T2 = {T2_S * 1e6} µs")
    costs = []
    with tempfile.TemporaryDirectory() as folder:
        for points in (26, 256):
            write(path := Path(folder) / f"rows_{points}.npy", points)
            child = [sys.executable, __file__, str(path), str(points)]
            seconds, peak, result = json.loads(subprocess.check_output(child))
            size = path.stat().st_size
            costs.append((size, seconds))
            print(
                f"{size / 2**20:5.0f} MiB: {seconds:5.1f} s, peak memory {peak / 2**20:.0f} MiB "
                f"({peak / size:.2f} of the file), {result}"
            )
    (small, quick), (large, slow) = costs
    print(f"{large / small:.1f} times the data took {slow / quick:.1f} times as long")


if __name__ == "__main__":
    if len(sys.argv) == 3:
        measure(sys.argv[1], int(sys.argv[2]))
    else:
        main()
