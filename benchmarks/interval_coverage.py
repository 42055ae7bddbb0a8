"""How often a fit's 95 % interval covers the true time constant, over seeded, made decays.

Each kind of decay is fitted with the settings that suit it or, with ``--default``, with none. A fit
is silently wrong if it has no warning and is off by over 3 standard errors and over 5 %.

Run as ``python benchmarks/interval_coverage.py [--decays N] [--default] [KIND ...]``.
"""

import argparse
from typing import Any

import numpy as np

from phasecycle import fit_decay
from phasecycle.arrays import Floats

NOISE_LEVELS = (0.002, 0.005, 0.01, 0.02, 0.05)  # of the amplitude
SETTINGS: dict[str, dict[str, Any]] = {
    **{name: {"model": name} for name in ("mono", "stretched", "biexp", "gaussian")},
    **{name: {"model": name} for name in ("detuned", "modulated", "revivals")},
    "fixed-offset": {"offset": 0.5},
    "magnitude": {"magnitude": True},
    "magnitude-recovery": {"magnitude": True},
}


def made(kind: str, noise: float, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Times in units of the true time constant, and a noisy signal."""
    uniform = random.uniform
    points = random.integers(150, 400) if kind == "revivals" else random.integers(30, 120)
    time = np.linspace(0.02, uniform(3, 6), points)
    signal = np.exp(-time)
    if kind in ("stretched", "gaussian", "revivals"):
        signal = np.exp(-(time ** (2 if kind == "gaussian" else uniform(0.6, 2))))
    if kind == "biexp":
        share = uniform(0.3, 0.7)
        signal = (1 - share) * signal + share * np.exp(-time * uniform(5, 12))
    if kind == "detuned":
        signal *= np.cos(2 * np.pi * uniform(0.2, 2) * time + uniform(-0.5, 0.5))
    if kind == "modulated":  # a weakly coupled nucleus
        signal *= 1 - uniform(0.1, 0.8) * np.sin(np.pi * uniform(0.8, points / 25) * time) ** 4
    if kind == "revivals":
        signal *= np.exp(-uniform(3, 30) * np.sin(np.pi * uniform(2, 4) * time) ** 4)
    if kind == "magnitude-recovery":
        time = np.geomspace(0.02, uniform(3, 6), random.integers(8, 40))
        signal = 1 - uniform(1.6, 2) * np.exp(-time)
    real, imaginary = random.normal(0, noise, (2, len(time)))
    if kind.startswith("magnitude"):
        return time, np.hypot(signal + real, imaginary)
    return time, signal + real + (0.5 if kind == "fixed-offset" else uniform(-0.2, 0.2))


def trial(kind: str, noise: float, random: np.random.Generator, default: bool) -> tuple[bool, ...]:
    """Whether the interval covers the truth, the fit has a warning, and it is far off."""
    true = 10 ** random.uniform(-8, 1)
    time, signal = made(kind, noise, random)
    fit = fit_decay(time * true, signal, **({} if default else SETTINGS[kind]))
    far = abs(fit.time_constant_s - true) > max(3 * fit.stderr_s, 0.05 * true)
    flagged = bool(fit.warnings)
    return not flagged and fit.interval_s[0] <= true <= fit.interval_s[1], flagged, far


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(SETTINGS))
    parser.add_argument("--decays", type=int, default=100)
    parser.add_argument("--default", action="store_true")
    asked = parser.parse_args()
    print("kind                decays  warned  covered, of the rest  silently wrong")
    for kind in asked.kinds:
        random = np.random.default_rng(list(SETTINGS).index(kind))
        noises = np.resize(NOISE_LEVELS, asked.decays)
        covered, flagged, far = np.array([trial(kind, n, random, asked.default) for n in noises]).T
        share = covered.sum() / max(np.sum(~flagged), 1)
        print(
            f"{kind:18}  {asked.decays:6}  {flagged.mean():6.1%}  {share:20.1%}  "
            f"{np.sum(far & ~flagged):14}",
            flush=True,
        )


if __name__ == "__main__":
    main()
