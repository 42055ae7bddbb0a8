"""How close noise_spectrum comes to a known spectrum, and how often its 95 % band covers it.

The simulator makes ten decays under the cogwheel with every pulse 10 % short: CPMG, XY8 and UDD, at
sixteen times each. Each trial adds fresh receiver noise, whose size the fit is not told.

    python benchmarks/noise_spectrum.py [TRIALS [NOISE]]
"""

import sys
import time

import numpy as np

import phasecycle as pc

SEQUENCES = [("cpmg", m) for m in (1, 2, 4, 16, 32)] + [("xy8", 8), ("xy8", 24)]
SEQUENCES += [("udd", m) for m in (3, 6, 12)]
RMS, CORRELATION_TIME = 60e3, 2e-6
FREQUENCIES = np.unique(np.append(np.geomspace(100, 1e8, 500), np.linspace(150e3, 450e3, 201)))


def ornstein_uhlenbeck(f: np.ndarray) -> np.ndarray:
    return 4 * RMS**2 * CORRELATION_TIME / (1 + (2 * np.pi * f * CORRELATION_TIME) ** 2)


def power_law_with_peak(f: np.ndarray) -> np.ndarray:
    return 4e3 * (1e5 / f) + 4e3 * np.exp(-(((f - 300e3) / 30e3) ** 2) / 2)


TABLE = {"frequencies": FREQUENCIES, "density": power_law_with_peak(FREQUENCIES)}
CASES = [
    (ornstein_uhlenbeck, {"rms": RMS, "correlation_time": CORRELATION_TIME}, "ornstein-uhlenbeck"),
    (power_law_with_peak, TABLE, "power-law+peak"),
]


def clean_decays(noise: dict) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each sweep ends where the decay has fallen to about a twentieth."""

    def signal(kind: str, m: int, times: np.ndarray) -> np.ndarray:
        tables = {
            "sequence": {"kind": kind, "pulses": m},
            "cycle": {"kind": "cogwheel"},
            "sweep": {"total_time": times},
            "sample": {"noise": noise},
            "errors": {"flip": -0.1},
        }
        return pc.simulate(tables).signal.real

    decays = []
    for kind, m in SEQUENCES:
        rough = np.geomspace(1e-6, 1e-3, 20)
        found = signal(kind, m, rough)
        times = np.linspace(1, 16, 16) / 16 * rough[np.argmax(found < 0.05 * found[0])]
        decays.append((times, signal(kind, m, times)))
    return decays


def main(trials: int = 20, noise: float = 0.005) -> None:
    kinds, pulses = map(list, zip(*SEQUENCES, strict=True))
    print(f"{trials} trials with receiver noise of {noise:g}")
    for truth, settings, shape in CASES:
        clean = clean_decays(settings)
        for model in ("free", shape):
            random, found, start = np.random.default_rng(0), [], time.process_time()
            for _ in range(trials):
                noisy = [(t, y + noise * random.standard_normal(len(y))) for t, y in clean]
                result = pc.noise_spectrum(
                    noisy, model=model, sequence=kinds, pulses=pulses, axis="total", phase_deg=0
                )
                true = truth(result.frequency_hz)
                errors = np.abs(result.density / true - 1)
                covered = np.mean((result.low <= true) & (true <= result.high))
                alarm = "decays-not-explained" in result.warning_codes
                ends = result.frequency_hz[[0, -1]] / 1e3
                found.append([covered, np.median(errors), errors.max(), alarm, *ends])
            covered, usual, worst, alarms, low, high = np.transpose(found)
            print(
                f"{truth.__name__}, model {model}: {np.median(low):.3g} to {np.median(high):.4g} "
                f"kHz; covered {covered.mean():.1%} ± {covered.std() / np.sqrt(trials):.1%}; "
                f"median error {np.median(usual):.1%}; worst, median {np.median(worst):.1%} and "
                f"most {worst.max():.1%}; {alarms.sum():.0f} false alarms; "
                f"{(time.process_time() - start) / trials:.1f} CPU s a fit",
                flush=True,
            )


if __name__ == "__main__":
    main(*(kind(text) for kind, text in zip((int, float), sys.argv[1:], strict=False)))
