"""How often the 95 % interval covers the true time constant, over 1000 seeded decays a model.

Run as ``python benchmarks/interval_coverage.py [MODEL ...]``.
"""

import sys
from collections.abc import Sequence

import numpy as np

from phasecycle.fitting.decay import fit_decay

DECAYS = 1000
NOISE_LEVELS = (0.002, 0.005, 0.01, 0.02, 0.05)  # of the amplitude
MODELS = ("mono", "stretched", "biexp")


def trial(model: str, noise: float, random: np.random.Generator) -> tuple[bool, bool]:
    """Fit one random decay. Returns whether the interval covers the truth, and if it is flagged."""
    true = 10 ** random.uniform(-8, 1)
    time = np.linspace(0.02, random.uniform(3, 6), random.integers(30, 120)) * true
    decay = np.exp(-((time / true) ** (random.uniform(0.6, 2) if model == "stretched" else 1)))
    if model == "biexp":
        share = random.uniform(0.3, 0.7)
        decay = (1 - share) * decay + share * np.exp(-time / true * random.uniform(5, 12))
    signal = decay + random.uniform(-0.2, 0.2) + random.normal(0, noise, len(time))
    fit = fit_decay(time, signal * 10 ** random.uniform(-6, 6), model=model)
    return fit.interval_s[0] <= true <= fit.interval_s[1], bool(fit.warnings)


def main(models: Sequence[str]) -> None:
    print("model      noise  decays  flagged  covered, of all  covered, of the unflagged")
    for model in models:
        random = np.random.default_rng(MODELS.index(model))
        each = DECAYS // len(NOISE_LEVELS)
        found = {f"{n:.1%}": [trial(model, n, random) for _ in range(each)] for n in NOISE_LEVELS}
        found["all"] = [outcome for outcomes in found.values() for outcome in outcomes]
        for noise, outcomes in found.items():
            covered, flagged = np.array(outcomes).T
            print(
                f"{model:9}  {noise:>5}  {len(covered):6}  {flagged.mean():7.1%}  "
                f"{covered.mean():15.1%}  {covered[~flagged].mean():25.1%}",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:] or MODELS)
