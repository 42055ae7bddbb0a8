"""How well ``calibrate`` recovers the π length and the spread of drive from seeded, made traces.

Each trace is a sum over spins, with 60 to 256 points over 6 to 16 π lengths and noise from 0.3 to
3 % of the amplitude. Run as ``python benchmarks/calibration.py [TRACES]``.
"""

import sys
from typing import Any

import numpy as np
from scipy import stats

import phasecycle as pc

QUANTILES = (np.arange(2000) + 0.5) / 2000
SPREADS = {
    "normal": stats.norm(),
    "skewed": stats.skewnorm(-6),
    "long tail": stats.gumbel_l(),
    "uniform": stats.uniform(),
}


def trial(spread: Any, random: np.random.Generator) -> tuple[float, float, bool]:
    """The relative errors of the π length and of the spread, and whether there was a warning."""
    pi_length, sigma = 10 ** random.uniform(-8, -4), random.uniform(0.04, 0.2)
    errors = spread.ppf(QUANTILES)
    drive = 1 + sigma * (errors - errors.mean()) / errors.std()
    lengths = np.linspace(0, random.uniform(6, 16), random.integers(60, 257)) * pi_length
    wave = random.choice([np.cos, np.sin])(np.pi * np.outer(lengths / pi_length, drive))
    noise = random.normal(0, 10 ** random.uniform(-2.5, -1.5), (2, len(lengths)))
    signal = (wave.mean(axis=1) + noise[0] + 1j * noise[1]) * np.exp(2j * np.pi * random.random())
    found = pc.calibrate(nutation=(lengths, signal + random.uniform(-1, 1)))
    return found.pi_length_s / pi_length - 1, found.flip_sigma / sigma - 1, bool(found.warnings)


def main(traces: int) -> None:
    print("spread     traces  π within 2 %  worst  spread within 15 %  worst  warned")
    for seed, (name, spread) in enumerate(SPREADS.items()):
        random = np.random.default_rng(seed)
        length, width, warned = np.abs([trial(spread, random) for _ in range(traces)]).T
        print(
            f"{name:9}  {traces:6}  {np.mean(length < 0.02):12.0%}  {length.max():5.1%}  "
            f"{np.mean(width < 0.15):18.0%}  {width.max():5.0%}  {warned.mean():6.0%}",
            flush=True,
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 25)
