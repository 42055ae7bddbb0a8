"""Fit the cu-mnt and cof-5 presets to the paper's T2 values, leaving out its two-step trains.

    python scripts/calibrate_presets.py [cu-mnt] [cof-5] [nv]

The rule of choice is the least score: Σ(ln(ours/paper)/5 %)² + 2·parameters, which is Akaike's
criterion. Each family of noise is first fitted with a usual line, spread of drive and window. The
best three are then fitted together with those, and the best of all again with a coupled nucleus.
These finalists are scored on spins that the fit has not seen.

The script writes every family's result to reproduction/model_fits.json, and prints the values for
the preset. `phasecycle reproduce` then predicts the two-step curves. For nv, only the strength of
the noise is fitted, to the Hahn T2.

A full simulation takes seconds, so each step is planned on the direct pathway's filter functions,
corrected by the last simulation. All simulations of a fit share their random numbers.
"""

import json
import math
import sys
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq, curve_fit, least_squares, minimize_scalar

import phasecycle as pc
from phasecycle.reproduction import bench, diamond, model_fits, paper
from phasecycle.sequences import make_sequence
from phasecycle.simulation.survey import survey
from phasecycle.spectroscopy.noise.filters import WHITE_RATE, Bins

SCATTER = 0.05
FINALISTS, POINTS, FINE_POINTS = 3, 10, 46
FREQUENCIES = np.append(0.0, np.geomspace(5e3, 2e7, 48)).round(-1)
F = np.maximum(FREQUENCIES, FREQUENCIES[1])

Values = dict[str, float]
Bounds = dict[str, tuple[float, float, float]]  # least, first guess, most


class Term(NamedTuple):
    bounds: Bounds
    density: Callable[..., np.ndarray]


def lorentzian(rms: float, time: float) -> np.ndarray:
    return 4 * rms**2 * time / (1 + (2 * np.pi * F * time) ** 2)


def gaussian(rms: float, sigma: float, centre: float = 0.0) -> np.ndarray:
    sides = sum(np.exp(-(((F - side) / sigma) ** 2) / 2) for side in (centre, -centre))
    return rms**2 * sides / (sigma * math.sqrt(2 * math.pi))


TERMS = {
    "white": Term({"rate_per_s": (1e2, 1e4, 2e5)}, lambda rate: 0 * F + rate / WHITE_RATE),
    "power law": Term(
        {"density_at_100_khz": (1e2, 1e4, 1e6), "exponent": (0.05, 1.0, 4.0)},
        lambda density, exponent: density * (1e5 / F) ** exponent,
    ),
    "slow OU": Term(
        {"slow_rms_hz": (1e4, 8e4, 1e6), "slow_time_s": (3e-7, 5e-6, 1e-4)}, lorentzian
    ),
    "fast OU": Term(
        {"fast_rms_hz": (1e4, 1e5, 1e6), "fast_time_s": (1e-8, 1e-7, 1e-6)}, lorentzian
    ),
    "Gaussian": Term({"rms_hz": (2e4, 8e4, 1e6), "sigma_hz": (1e4, 6e4, 5e5)}, gaussian),
    "cutoff": Term(
        {"density": (1e3, 1e5, 1e7), "cutoff_hz": (1e4, 8e4, 5e5), "sharpness": (0.5, 2.0, 8.0)},
        lambda density, cutoff, sharpness: density * np.exp(-((F / cutoff) ** sharpness)),
    ),
    "plateau": Term(
        {
            "plateau_rate_per_s": (1e3, 4e4, 5e5),
            "from_hz": (3e4, 3e5, 1.5e6),
            "to_hz": (5e5, 3e6, 2e7),
        },
        lambda rate, low, high: rate / WHITE_RATE / (1 + (low / F) ** 8) / (1 + (F / high) ** 8),
    ),
    "peak": Term(
        {
            "peak_rms_hz": (1e4, 8e4, 1e6),
            "centre_hz": (3e5, 1e6, 5e6),
            "relative_width": (0.15, 0.3, 0.6),
        },
        lambda rms, centre, width: gaussian(rms, width * centre, centre),
    ),
}
FAMILIES = (
    "power law + white",
    "slow OU + white",
    "slow OU + fast OU",
    "Gaussian + white",
    "Gaussian + fast OU",
    "Gaussian + plateau",
    "Gaussian + peak",
    "cutoff + white",
    "cutoff + plateau",
)
# A copper powder's line is hundreds of MHz wide, and an organic radical's a few gauss.
LINES = {"cu-mnt": (1e8, 2e8, 5e8), "cof-5": (5e6, 2e7, 5e7)}
INSTRUMENT = {"flip_sigma": (0.02, 0.1, 0.2), "window_s": (16e-9, 64e-9, 200e-9)}
# Larmor frequencies at the paper's fields. Each is tried as a spin ½, on the best family above.
NUCLEI = {"cu-mnt": {"1H": 14.22e6, "14N": 1.028e6}, "cof-5": {"1H": 14.27e6, "11B": 4.577e6}}
COUPLINGS = (0.02, 0.06, 0.2)  # the perpendicular coupling over the Larmor frequency


@dataclass(frozen=True)
class Target:
    """One measured T2, and the sweep that is taken to have given it."""

    kind: str
    cycle: str
    pulses: int
    t2: float
    sweep: bench.T2Sweep

    def times(self, points: int) -> np.ndarray:
        start = self.sweep.shortest_delay / make_sequence(self.kind, self.pulses).positions[0]
        return start + np.linspace(0, self.sweep.span * self.t2, points)

    def misfit(self, signal: np.ndarray) -> float:
        """ln(ours/paper), by the paper's fits: stretched for Hahn, and else mono-exponential."""
        time = self.times(len(signal)) / self.t2

        def unexplained(log_t2: float) -> float:
            shape = np.exp((time[0] - time) / math.exp(log_t2))
            return -((shape @ signal) ** 2) / (shape @ shape)

        mono = minimize_scalar(unexplained, bounds=(-3, 3), options={"xatol": 1e-9}).x
        if self.kind != "hahn":
            return float(mono)
        (_, t2, _), _ = curve_fit(
            lambda t, a, t2, b: a * np.exp(-((t / t2) ** b)),
            time,
            signal / signal[0],
            (1, math.exp(mono), 1.5),
            bounds=((0, 0.01, 0.3), (10, 100, 6)),
        )
        return math.log(t2)


@cache
def kernel(target: Target) -> np.ndarray:
    """χ of the direct pathway at each time, for each value of the tabulated density."""
    sequence, times = make_sequence(target.kind, target.pulses), target.times(FINE_POINTS)
    bins = Bins.around([(sequence, times)])
    hats = [np.interp(bins.centres, FREQUENCIES, unit) for unit in np.eye(len(F))]
    return bins.kernel(sequence, times) @ np.transpose(hats)


@cache
def modulation(target: Target, nucleus: tuple[float, float] | None) -> np.ndarray | float:
    """What a coupled nucleus leaves of the direct pathway of a spin on resonance.

    Every pathway is given this factor. The coupled engine would need minutes for one Hadamard
    decay of 128 pulses on a broad line.
    """
    if nucleus is None:
        return 1.0
    larmor, coupling = nucleus
    tables = {
        "sequence": {"kind": target.kind, "pulses": target.pulses, "pi_length": "32 ns"},
        "cycle": {"kind": "cogwheel"},
        "sweep": {"total_time": target.times(FINE_POINTS)},
        "sample": {"nuclei": [{"larmor": larmor, "parallel": 0, "perpendicular": coupling}]},
    }
    return pc.simulate(tables).signal.real


@dataclass(frozen=True)
class Model:
    preset: str
    family: str
    nucleus: tuple[float, float] | None = None
    sweep: bench.T2Sweep = field(default_factory=bench.T2Sweep)

    @property
    def targets(self) -> list[Target]:
        curves = paper.fitted_curves(self.preset).items()
        return [Target(*key, m, t2, self.sweep) for key, curve in curves for m, t2 in curve.items()]

    @property
    def terms(self) -> list[Term]:
        return [TERMS[name] for name in self.family.split(" + ")]

    @property
    def bounds(self) -> Bounds:
        noise = {name: ends for term in self.terms for name, ends in term.bounds.items()}
        return {"line_fwhm_hz": LINES[self.preset], **INSTRUMENT, **noise}

    def values(self, x: np.ndarray) -> Values:
        return dict(zip(self.bounds, np.exp(x).tolist(), strict=True))

    def density(self, values: Values) -> np.ndarray:
        return sum(term.density(*(values[name] for name in term.bounds)) for term in self.terms)

    def tables(self, values: Values) -> dict[str, Any]:
        """The keys of the preset. The white floor goes into t2, with T1's share."""
        density = self.density(values)
        rate = WHITE_RATE * density[-1] + 1 / (2 * pc.load_preset(self.preset).sample.t1)
        above = np.maximum(density - density[-1], 0).round()
        count = min(len(above), 2 + np.flatnonzero(above)[-1])
        return {
            "sample": {
                "t2": 1 / rate,
                "offset": {"gaussian_fwhm": values["line_fwhm_hz"]},
                "noise": {"frequencies": FREQUENCIES[:count], "density": above[:count]},
            },
            "errors": {"flip": {"sigma": values["flip_sigma"]}},
            "instrument": {"window": values["window_s"]},
        }

    def direct(self, x: np.ndarray) -> np.ndarray:
        """The misfits if the cycles let nothing through. This takes milliseconds."""
        density = self.density(self.values(x))
        decays = ((each, kernel(each) @ density) for each in self.targets)
        return np.array(
            [t.misfit(np.exp(chi.min() - chi) * modulation(t, self.nucleus)) for t, chi in decays]
        )

    def decays(self, x: np.ndarray, *, seed: int = 1, effort: int = 1) -> list[np.ndarray]:
        """The cycled decays, with pulses of 32 ns on the whole line."""
        base, found = pc.load_preset(self.preset).replace(**self.tables(self.values(x))), []
        for target in self.targets:
            played = base.replace(
                sequence={"kind": target.kind, "pulses": target.pulses},
                cycle={"kind": target.cycle},
                sweep={"total_time": target.times(POINTS)},
            )
            spins = effort * int(np.clip(128 * target.pulses, 2048, 12288))
            windows = [base.instrument.window]
            run = survey(played, cycles=[played.cycle], windows=windows, spins=spins, seed=seed)
            found.append(run.cycled.real.mean(axis=0).ravel())
        return found

    def misfits(self, decays: list[np.ndarray]) -> np.ndarray:
        coarse, fine = (np.linspace(0, 1, points) for points in (POINTS, FINE_POINTS))
        return np.array(
            [
                target.misfit(PchipInterpolator(coarse, y)(fine) * modulation(target, self.nucleus))
                for target, y in zip(self.targets, decays, strict=True)
            ]
        )


def fit(
    model: Model, start: np.ndarray | None, *, steps: int, instrument: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The logarithms of the parameters, and the misfits, by space mapping in a trust region.

    The line, the drive and the window are held, unless ``instrument`` is set.
    """
    least, guess, most = np.log(list(model.bounds.values())).T
    settings = np.arange(len(guess)) <= len(INSTRUMENT)
    moving = ~settings | instrument
    slopes = np.zeros((len(model.targets), len(guess)))  # of what the cycle adds to the misfits

    def weighted(x: np.ndarray, misfits: np.ndarray) -> np.ndarray:
        # The weak pull towards the first guess only settles what the data leave open.
        return np.append(misfits / SCATTER, 2 * (x - guess) / (most - least))

    def plan(x: np.ndarray, added: Any, reach: float) -> np.ndarray:
        spread = np.eye(len(x))[:, moving]

        def expected(step: np.ndarray) -> np.ndarray:
            y = x + spread @ (step - 1)
            return weighted(y, model.direct(y) + added + slopes @ (y - x))

        # Steps are counted from 1, because SciPy scales its differences by the value.
        box = (1 + np.clip(end - x, -reach, reach)[moving] for end in (least - 0.01, most + 0.01))
        first = np.ones(moving.sum())
        found = least_squares(expected, first, bounds=tuple(box), ftol=3e-3, diff_step=1e-4)
        return np.clip(x + spread @ (found.x - 1), least, most)

    x = plan(guess, 0.0, 10.0) if start is None else start
    here, reach = model.misfits(model.decays(x)), 0.6
    for k in np.flatnonzero(settings & moving):
        slopes[:, k] = (here - model.misfits(model.decays(x - 0.4 * np.eye(len(x))[k]))) / 0.4
    for _ in range(steps):
        added = here - model.direct(x)
        trial = plan(x, added, reach)
        if np.abs(step := trial - x).max() < 0.02:
            break
        there = model.misfits(model.decays(trial))
        surprise = there - model.direct(trial) - added - slopes @ step
        slopes += np.outer(surprise, step) / (step @ step)  # Broyden's update
        if np.sum(weighted(trial, there) ** 2) < np.sum(weighted(x, here) ** 2):
            x, here = trial, there
        else:
            reach = np.abs(step).max() / 2
    return x, here


def scored(name: str, model: Model, x: np.ndarray, misfits: np.ndarray) -> dict[str, Any]:
    values = model.values(x) | ({"perpendicular_hz": model.nucleus[1]} if model.nucleus else {})
    record = {
        "family": name,
        "score": round(float(np.sum((misfits / SCATTER) ** 2) + 2 * len(values)), 1),
        "parameters": {key: float(f"{value:.3g}") for key, value in values.items()},
        "misfits": misfits.round(3).tolist(),
    }
    print(model.preset, json.dumps(record), flush=True)
    return record


def store(name: str, preset: str, records: list[dict[str, Any]]) -> None:
    """Replace one preset's entries in a file of the package, with a line for each."""
    path = Path(model_fits.__file__).with_name(name)
    stored = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    parts = (
        f'"{key}": [\n' + ",\n".join(map(json.dumps, entries)) + "\n]"
        for key, entries in (stored | {preset: records}).items()
    )
    path.write_text("{" + ",\n".join(parts) + "}\n", encoding="utf-8")


def calibrate(preset: str) -> None:
    fits, records = {}, {}

    def finish(name: str, model: Model, start: np.ndarray, **settings: Any) -> None:
        fits[name] = x = fit(model, start, **settings)[0]
        misfits = model.misfits(model.decays(x, seed=2, effort=2))
        records[name] = scored(name, model, x, misfits) | {"finalist": True}

    def ranked() -> list[dict[str, Any]]:
        return sorted(records.values(), key=lambda each: ("finalist" not in each, each["score"]))

    for name in FAMILIES:
        fits[name], misfits = fit(Model(preset, name), None, steps=2)
        records[name] = scored(name, Model(preset, name), fits[name], misfits)
    for name in [record["family"] for record in ranked()[:FINALISTS]]:
        finish(name, Model(preset, name), fits[name], steps=5, instrument=True)

    plain = Model(preset, ranked()[0]["family"])
    decays = plain.decays(fits[plain.family])
    for isotope, larmor in NUCLEI[preset].items():
        tried = (replace(plain, nucleus=(larmor, share * larmor)) for share in COUPLINGS)
        model = min(tried, key=lambda each: np.sum(each.misfits(decays) ** 2))
        finish(f"{plain.family} + {isotope} nucleus", model, fits[plain.family], steps=2)
    store(model_fits.FAMILIES, preset, ranked())
    print(preset_lines(preset))


def preset_lines(preset: str) -> str:
    """The end of the preset's file, for the family that was chosen."""
    chosen = model_fits.stored(model_fits.FAMILIES, preset)[0]
    if chosen["family"] not in FAMILIES:
        raise SystemExit(f"{chosen['family']} won. Add its nucleus to the preset by hand.")
    values = chosen["parameters"]
    sample = Model(preset, chosen["family"]).tables(values)["sample"]

    def listed(items: Iterable[str]) -> str:
        lines = textwrap.wrap(", ".join(items), 96, initial_indent="  ", subsequent_indent="  ")
        return "\n".join(["[", *lines, "]"]).replace("_", " ")

    return f"""\
# From here on all is fitted, not measured, by scripts/calibrate_presets.py. The noise is
# "{chosen["family"]}", and t2 is its white floor.
t2 = "{sample["t2"] * 1e6:.5g} us"
offset = {{ gaussian_fwhm = "{values["line_fwhm_hz"] / 1e6:g} MHz" }}

[sample.noise]
frequencies = {listed(f'"{f / 1e3:g}_kHz"' for f in sample["noise"]["frequencies"])}
density = {listed(f"{density:.0f}" for density in sample["noise"]["density"])}

[errors]
flip = {{ sigma = {values["flip_sigma"]:g} }}

[instrument]
window = "{values["window_s"] * 1e9:g} ns"
"""


def calibrate_nv() -> None:
    base, hahn = pc.load_preset("nv"), paper.NV_HAHN_T2_S

    def misfit(rms: float) -> float:
        trial = base.replace(sample={"noise": base.settings["sample"]["noise"] | {"rms": rms}})
        return diamond.SWEEP.t2_curve(trial, "two-step", [1], hahn)[1] - hahn

    print(f"nv: rms = {brentq(misfit, 4e4, 9e4, xtol=200):.3g} Hz")


if __name__ == "__main__":
    for chosen in sys.argv[1:] or ("nv", *LINES):
        calibrate_nv() if chosen == "nv" else calibrate(chosen)
