"""How often `analyze` is wrong with no warning, and how often it warns of a clean decay.

Every data set is made from a seed, with a known time constant. A result is wrong when it is more
than 3 standard errors and 5 % off. Run: python benchmarks/silent_errors.py [TRIALS] [KIND ...]
"""

import sys
from collections import Counter
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

import phasecycle as pc

T = 5e-6
Made = tuple[Any, dict[str, Any]]


class Draw:
    """A sweep of 30 to 119 points over 3 to 6 time constants, with 0.3 to 3 % of noise."""

    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        self.between = self.rng.uniform
        self.points = int(self.rng.integers(30, 120))
        self.time = np.linspace(0.05, self.between(3, 6), self.points) * T
        self.decay = np.exp(-self.time / T)
        self.sigma = 0.003 * 10 ** self.between(0, 1)

    def noise(self, shape: Any = None, factor: float = 1.0) -> Any:
        real, imag = self.rng.normal(0, factor * self.sigma, (2, *(shape or [self.points])))
        return real + 1j * imag

    def table(self, signal: Any, axis: str = "total_time") -> dict[str, Any]:
        return {axis: self.time, "signal": signal + self.noise().real}

    def transients(self, values: Any, axis: str, kind: str) -> pc.Measurement:
        samples = ("transient", np.arange(values.shape[-1]) * 2e-9, {"unit": "s"})
        coordinates = {"time": ("time", self.time, {"unit": "s"}), "transient": samples}
        data = xr.DataArray(values + self.noise(values.shape, 3), coordinates, list(coordinates))
        return pc.Measurement(data, "made", time_axis=axis, metadata={"kind": kind})


@cache
def cycled(kind: str, pulses: int, flip: float) -> tuple[Any, dict[str, Any], dict[str, Any]]:
    """Simulated rows, what an operator knows of them, and what a calibration would add."""
    plan = {
        "sequence": {"kind": "cpmg", "pulses": pulses},
        "cycle": {"kind": kind},
        "sweep": {"total_time": np.linspace(0.2 * T, 4 * T, 20)},
    }
    truth = {"sample": {"t1": 1e-2, "t2": T, "offset": "dephased"}, "errors": {"flip": flip}}
    return pc.simulate_rows(plan | truth).data, plan, truth


def rows(d: Draw, order: Callable[[int], Any] = np.arange) -> Made:
    kind, pulses = d.rng.choice(["hadamard-tuned", "cogwheel"]), d.rng.choice([6, 8])
    data, plan, _ = cycled(str(kind), int(pulses), float(d.rng.choice([-0.1, 0.05])))
    values = data.values[order(len(data))] + d.noise(data.shape) + 0.2
    return data.copy(data=values), {"experiment": plan}


def swapped_rows(d: Draw) -> Made:
    def order(count: int) -> Any:
        places, pair = np.arange(count), d.rng.choice(count, 2, replace=False)
        places[pair] = pair[::-1]
        return places

    return rows(d, order)


def leaky_cycle(d: Draw) -> Made:
    data, plan, truth = cycled("hadamard", 32, float(d.rng.choice([-0.1, -0.07, 0.05])))
    known = {"sample": truth["sample"] | {"t2": None}}
    experiment = pc.load_experiment(plan | truth).replace(**known)
    return data + d.noise(data.shape), {"experiment": experiment, "offset": False}


def doubled_step(d: Draw) -> Made:
    plan = {"sequence": {"kind": "cpmg", "pulses": 8}, "sweep": {"total_time": d.time / 2}}
    return ((d.time - d.time[0]) / 16, d.decay + d.noise().real), {"experiment": plan}


def series_in_tau(d: Draw) -> Made:
    members = {m: (d.time / (2 * m), d.decay + d.noise().real) for m in (2, 8)}
    return members, {"axis": "tau", "pulses": 8}


def magnitudes(d: Draw, heading: str) -> Made:
    return {"total_time": d.time, heading: np.abs(d.decay + d.noise(factor=2))}, {}


def recovery_magnitudes(d: Draw, heading: str) -> Made:
    signal = 1 - d.between(1.6, 2) * d.decay
    return {"recovery_time": d.time, heading: np.abs(signal + d.noise())}, {}


def drifting_counts(d: Draw) -> Made:
    drift = 1 + d.between(0, 0.1) * np.sin(d.time / T * d.between(0.2, 2) + d.between(0, 6))
    level = (0.3 * d.sigma) ** -2 * drift
    counts = {"signal": level * (0.7 + 0.3 * d.decay), "reference": level}
    return {"total_time": d.time} | {k: d.rng.poisson(v) for k, v in counts.items()}, {}


def calibrated_echo(d: Draw) -> Made:
    each = int(d.rng.integers(1, 3))
    signal = 0.5 - d.between(0.4, 0.5) * d.decay
    signal[-2 * each :] = np.repeat([0, 1], each)
    return d.table(signal), {}


def empty_cells(d: Draw) -> Made:
    return d.table(np.where(d.rng.random(d.points) < 0.05, np.nan, d.decay)), {}


def modulated(d: Draw, cycles_a_step: float) -> Made:
    phase = 2 * np.pi * cycles_a_step * d.time / (d.time[1] - d.time[0])
    return d.table(d.decay * (1 - d.between(0.05, 0.3) * (1 - np.cos(phase)))), {}


def revivals(d: Draw) -> Made:
    collapse = np.sin(np.pi * d.time / (d.between(0.4, 1) * T)) ** 4
    return d.table(d.decay * np.exp(-d.between(2, 8) * collapse)), {}


def train_in_one_fid(d: Draw, *, stated: bool) -> Made:
    period = d.between(40, 90)
    dwell, samples = d.time[-1] / (d.points * period), np.arange(int(d.points * period))
    tops = (samples - period / 2) / period
    shape = np.exp(-(((tops - np.round(tops)) / d.between(0.03, 0.12)) ** 2))
    fid = shape * np.exp(1j - samples * dwell / T) + d.noise(samples.shape, 2)
    data = xr.DataArray(fid, {"transient": ("transient", samples * dwell, {"unit": "s"})})
    return pc.Measurement(data, "made"), {"echo_period": period * dwell} if stated else {}


def fids(d: Draw, drift: float) -> Made:
    """An inversion recovery whose line wanders by ``drift`` times its width."""
    samples, width = np.arange(256), 1 / (np.pi * 40)
    walk = np.cumsum(d.rng.normal(size=d.points))
    frequency = d.between(-0.1, 0.1) + drift * width * (walk - walk.mean()) / np.ptp(walk)
    lines = np.exp(2j * np.pi * np.outer(frequency, samples) - samples / 40 + 1j)
    return d.transients((1 - 2 * d.decay)[:, None] * lines, "recovery", "fid"), {}


def echoes(d: Draw, slower: float) -> Made:
    """Echoes with a narrow spike of the share ``slower``, which decays three times as slowly."""
    wide, narrow = (np.exp(-((np.arange(-128, 128) / width) ** 2)) for width in (12, 3))
    values = np.outer(d.decay, wide) + slower * np.outer(d.decay ** (1 / 3), narrow)
    return d.transients(1j * values, "total", "echo"), {}


CLEAN: dict[str, Callable[[Draw], Made]] = {
    "plain decay": lambda d: (d.table(d.decay + 0.1), {}),
    "complex decay": lambda d: ((d.time, d.decay * np.exp(2j) + d.noise()), {"axis": "total"}),
    "recovery": lambda d: (d.table(1 - 2 * d.decay, "recovery_time"), {}),
    "fixed offset": lambda d: (d.table(0.5 + 0.5 * d.decay), {"offset": 0.5}),
    "series in tau": series_in_tau,
    "magnitudes": lambda d: magnitudes(d, "magnitude"),
    "recovery magnitudes": lambda d: recovery_magnitudes(d, "magnitude"),
    "drifting reference": drifting_counts,
    "calibration points": calibrated_echo,
    "rows in order": rows,
    "echo transients": lambda d: echoes(d, 0),
    "steady FIDs": lambda d: fids(d, 0),
    "drifting FIDs": lambda d: fids(d, 10 ** d.between(-0.5, 1)),
}
FAULTY: dict[str, Callable[[Draw], Made]] = {
    "spacing named tau": lambda d: (
        {"tau": d.time / 8, "signal": d.decay + d.noise().real},
        {"pulses": 8},
    ),
    "doubled step": doubled_step,
    "unnamed magnitudes": lambda d: magnitudes(d, "signal"),
    "unnamed recovery magnitudes": lambda d: recovery_magnitudes(d, "signal"),
    "empty cells": empty_cells,
    "detuned": lambda d: (d.table(d.decay * np.cos(d.time / T * d.between(1, 10))), {}),
    "modulated": lambda d: modulated(d, d.between(0.02, 0.5)),
    "aliased modulation": lambda d: modulated(d, d.between(0.5, 1.5)),
    "revivals": revivals,
    "train in one FID": lambda d: train_in_one_fid(d, stated=False),
    "train, period stated": lambda d: train_in_one_fid(d, stated=True),
    "second echo shape": lambda d: echoes(d, d.between(0.05, 0.5)),
    "rows sorted as text": lambda d: rows(d, lambda count: sorted(range(count), key=str)),
    "two rows swapped": swapped_rows,
    "leaky cycle": leaky_cycle,
}


def tally(make: Callable[[Draw], Made], trials: int, first_seed: int) -> Counter[str]:
    """How many results were wrong, warned of, or wrong and silent, and the warnings' codes."""
    counts: Counter[str] = Counter()
    for seed in range(first_seed, first_seed + trials):
        source, settings = make(Draw(seed))
        result = pc.analyze(source, **settings)
        wrong = abs(result.time_constant_s - T) > max(3 * result.stderr_s, 0.05 * T)
        warned = bool(result.warnings)
        counts.update(
            {"wrong": int(wrong), "warned": int(warned), "silent": int(wrong and not warned)}
        )
        counts.update(f"[{code}]" for code in set(result.warning_codes))
    return counts


def main(trials: int = 100, *only: str) -> None:
    """Print a line for each kind, and the two rates."""
    print(f"{'kind':28} wrong warned silent  commonest warnings, of {trials} each")
    silent, alarms = [], []
    for place, (name, make) in enumerate((CLEAN | FAULTY).items()):
        if only and not any(word in name for word in only):
            continue
        counts = tally(make, trials, 100_000 * place)
        codes = " ".join([f"{k}{n}" for k, n in counts.most_common() if k[0] == "["][:3])
        print(f"{name:28} {counts['wrong']:5} {counts['warned']:6} {counts['silent']:6}  {codes}")
        silent.append(counts["silent"] / trials)
        alarms += [counts["warned"] / trials] if name in CLEAN else []
    print(f"wrong with no warning: {np.mean(silent):.2%} of all, {max(silent):.0%} at worst")
    if alarms:
        print(f"false alarms on clean data: {np.mean(alarms):.2%}, {max(alarms):.0%} at worst")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]), *sys.argv[2:])
