"""Check the audit's plans under noise spectra that it did not try.

Each seeded set-up states only t2. The recommended plan is then played by `simulate` under other
spectra with the same decay time, and fitted by `fit_decay`. Usage: audit_plans.py [FIRST [COUNT]]
"""

import sys
import time
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

import phasecycle as pc

SPINS = 2**15
POINTS = 8
# A line is broad if its width times the π length reaches this.
BROAD = 1.0


def log_uniform(random: Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def set_up(seed: int) -> tuple[str, pc.Experiment, Generator]:
    """An experiment of the field that the seed picks, with a sweep from well below T2."""
    random = np.random.default_rng([2026, seed])
    field = ("EPR", "NMR", "EPR", "NV", "EPR", "NMR", "NV")[seed % 7]
    kind, instrument = "cpmg", {}
    m = int(random.choice([4, 8, 16, 32, 64], p=[0.15, 0.25, 0.25, 0.25, 0.1]))
    flip = {"mean": random.uniform(-0.03, 0.03), "sigma": random.uniform(0.02, 0.1)}
    if field == "EPR":
        pi, width, t1 = random.choice([16e-9, 24e-9, 32e-9, 40e-9]), (1, 7), (30, 5000)
        instrument = {"phase_steps": 4} if random.random() < 0.6 else {}
    elif field == "NMR":
        pi, width, t1 = random.choice([10e-6, 20e-6, 30e-6]), (0.005, 2), (1.2, 30)
        instrument = {"phase_steps": int(random.choice([4, 360]))}
    else:
        pi, width, t1 = random.choice([30e-9, 50e-9, 80e-9]), (0.03, 0.3), (5, 300)
        kind, m = random.choice(["cpmg", "xy8"]), max(m, 8)
        flip = {"mean": random.uniform(-0.08, 0.08), "sigma": random.uniform(0, 0.05)}
        instrument = {"window": 0, "phase_steps": int(random.choice([4, 360]))}
    tau = pi * log_uniform(random, 4.5, 15)
    t2 = 2 * m * tau / random.uniform(0.1, 0.3)
    sweep = {"total_time": np.linspace(2 * m * tau, random.uniform(1.8, 2.5) * t2, POINTS)}
    if field == "NMR" and random.random() < 0.4:
        m, sweep = 128, {"tau": 2 * tau, "every_echo": True}
        t2 = 4 * m * tau / 2.5
    line = {"gaussian_fwhm": log_uniform(random, *width) / pi}
    tables = {
        "sequence": {"kind": str(kind), "pulses": m, "pi_length": float(pi)},
        "sweep": sweep,
        "sample": {"t1": t2 * log_uniform(random, *t1), "t2": t2, "offset": line},
        "errors": {"flip": flip},
        "instrument": instrument,
    }
    return field, pc.load_experiment(tables), random


def spectra(random: Generator, t2: float, spacing: float) -> Iterator[tuple[str, dict, float]]:
    """Three of four shapes, each with the share of the dephasing that it accounts for."""
    passed = 1 / (2 * spacing)  # the frequency that the train passes
    exponent = random.uniform(0.5, 2.5)
    f = np.append(0, np.geomspace(passed / 100, 12 * passed, 60))
    bump = np.exp(-0.5 * (f / (passed * random.uniform(0.3, 1))) ** 2)
    centre = passed * log_uniform(random, 0.5, 3)
    shapes = {
        "OU": {"rms": 1 / t2, "correlation_time": log_uniform(random, spacing / 10, 3 * t2)},
        f"1/f^{exponent:.1f}": {
            "rms": 1 / t2,
            "exponent": exponent,
            "low_cutoff": 0.1 / t2,
            "high_cutoff": 30 * passed,
        },
        "two scales": {"frequencies": f, "density": (bump + 0.05 * (f < 6 * passed)) / t2},
        "broad peak": {"frequencies": f, "density": 1 / (1 + (2 * f / centre - 2) ** 2) / t2},
    }
    for name in random.choice(list(shapes), 3, replace=False):
        yield str(name), shapes[name], 1.0 if random.random() < 0.6 else random.uniform(0.4, 1)


def decay(experiment: pc.Experiment) -> tuple[np.ndarray, np.ndarray]:
    run = pc.simulate(experiment)
    if experiment.every_echo:
        return run.echo_time_s[0], run.echoes[0]
    return run.time_s, run.signal


def perfect(experiment: pc.Experiment, sample: dict, **sweep: float) -> pc.Experiment:
    """The same train with perfect pulses, so that only the direct pathway exists."""
    sequence = experiment.sequence
    return pc.load_experiment({
        "sequence": {"kind": sequence.kind, "pulses": sequence.pulses},
        "cycle": {"kind": "cogwheel"},
        "sweep": sweep or experiment.settings["sweep"],
        "sample": sample,
    })  # fmt: skip


def true_bias(played: pc.Experiment, shape: dict, share: float) -> float:
    """The bias of the plan, if noise of this shape gives the decay time that was stated."""
    t1, t2 = played.sample.t1, played.sample.t2
    rate = share * (1 / t2 - 0.5 / t1)
    at = played.times_s[0] if played.every_echo else t2
    chi = -np.log(abs(decay(perfect(played, {"noise": shape}, total_time=at))[1][0]))
    gain = rate * at / chi
    scaled = (
        {"rms": shape["rms"] * gain**0.5}
        if "rms" in shape
        else {"density": shape["density"] * gain}
    )
    sample = {"t1": t1, "t2": min(1 / (1 / t2 - rate), 2 * t1), "noise": shape | scaled}
    measured = decay(played.replace(sample=sample | {"spins": SPINS, "seed": 7919}))
    fits = (
        pc.fit_decay(*each, offset=False) for each in (measured, decay(perfect(played, sample)))
    )
    return np.divide(*(fit.time_constant_s for fit in fits)) - 1


def main(first: int = 0, count: int = 30) -> None:
    held, met, started = [], [], time.process_time()
    for seed in range(first, first + count):
        field, experiment, random = set_up(seed)
        sequence, sample = experiment.sequence, experiment.sample
        plan, width = pc.audit(experiment).plan, sample.offset.gaussian_fwhm * sequence.pi_length
        kind = "train" if experiment.every_echo else sequence.kind
        label = f"{seed:3} {field:3} {kind:5} m={sequence.pulses:<3} line×π={width:5.2f}"
        if plan is None:
            print(f"{label} no usable plan", flush=True)
            met += [False] if width >= BROAD else []
            continue
        spacing = (experiment.times_s[0] if experiment.every_echo else sample.t2) / sequence.pulses
        biases = {
            name: true_bias(plan.experiment, *shape)
            for name, *shape in spectra(random, sample.t2, spacing)
        }
        inside = [plan.bias_low - 1e-4 <= b <= plan.bias_high + 1e-4 for b in biases.values()]
        held += inside
        notes = "" if all(inside) else "  OUTSIDE THE RANGE"
        if width >= BROAD:
            met.append(max(map(abs, biases.values())) <= 0.03 and plan.averaging <= 6)
            notes += "" if met[-1] else "  MISSES 3 % AT 6×"
        window = (plan.window_s or 0) / sequence.pi_length
        print(
            f"{label} {plan.cycle}, {plan.pulse}, window {window:.0f}π, {plan.averaging:.1f}×, "
            f"range {100 * plan.bias_low:+.1f} to {100 * plan.bias_high:+.1f}; true: "
            + ", ".join(f"{name} {100 * bias:+.1f}" for name, bias in biases.items())
            + notes,
            flush=True,
        )
    print(f"The range held the true bias {sum(held)} times in {len(held)}.")
    print(
        f"On broad lines, {sum(met)} of {len(met)} plans were within 3 % at 6× the scans or less."
    )
    print(f"{time.process_time() - started:.0f} processor seconds")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
