"""Make every figure of the manual, through the public interface alone.

    python scripts/make_figures.py [NAME ...]

With no name it makes them all, in docs/figures.
"""

import io
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import phasecycle as pc

FOLDER = Path(__file__).parents[1] / "docs" / "figures"
COLOURS = {
    "two-step": "#D55E00",
    "hadamard": "#0072B2",
    "hadamard-tuned": "#CC79A7",
    "cogwheel": "#009E73",
}


def blank(width: float = 6.4, height: float = 3.6) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def decays() -> Figure:
    """The demo's decays under four cycles."""
    with tempfile.TemporaryDirectory() as folder:
        figure = pc.plot(pc.demo(folder))
    ticks = [0.02, 0.05, 0.1, 0.2, 0.5]
    figure.axes[0].set_yticks(ticks, map(str, ticks))
    figure.axes[0].tick_params(axis="y", which="minor", labelleft=False)
    return figure


def sequence() -> Figure:
    """A short train above its phase table."""
    return pc.design("cpmg", 3, cycle="cogwheel").plot()


def pathways() -> Figure:
    """The pathways that the Hadamard cycle lets into the echo of CPMG-4."""
    design = pc.design("cpmg", 4, cycle="hadamard")
    return pc.plot(pc.list_pathways(design, flip=-0.1, show="overlapping"))


def bias_against_window() -> Figure:
    """The bias of T2 on a broad line, as the window grows."""
    t2, windows_ns = 6.54e-6, [0, 16, 32, 48, 64, 80, 96, 112, 128, 160, 192, 256]
    experiment = pc.load_experiment(
        {
            "sequence": {"kind": "cpmg", "pulses": 16, "pi_length": 32e-9},
            "sweep": {"total_time": np.linspace(8e-6, 26e-6, 6)},
            "sample": {"t1": 37e-3, "t2": t2, "offset": {"gaussian_fwhm": 100e6}},
            "errors": {"flip": 0},
        }
    )

    def bias(cycle: str, window_ns: float) -> float:
        run = pc.simulate(
            experiment.replace(cycle={"kind": cycle}, instrument={"window": window_ns * 1e-9})
        )
        return pc.fit_decay(run.time_s, run.signal.real, offset=False).time_constant_s / t2 - 1

    figure = blank()
    axes = figure.subplots()
    for cycle, colour in COLOURS.items():
        biases = [100 * bias(cycle, window) for window in windows_ns]
        axes.plot(windows_ns, biases, "o-", color=colour, label=cycle, markersize=4)
    axes.set(xlabel="integration window (ns)", ylabel="bias of T2 (%)")
    axes.set_title("Simulated CPMG-16, 32 ns π pulses, 100 MHz line")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    return figure


def noise_spectrum() -> Figure:
    """A spectrum recovered from noisy decays, beside the one that made them."""
    rms, correlation_time = 60e3, 2e-6
    experiment = {
        "sequence": {"kind": "cpmg", "pulses": [1, 4, 16]},
        "cycle": {"kind": "cogwheel"},
        "sweep": {"total_time": {"start": 1e-6, "stop": [16e-6, 24e-6, 48e-6], "points": 12}},
        "sample": {"noise": {"rms": rms, "correlation_time": correlation_time}},
    }
    found = pc.noise_spectrum(pc.simulate_rows(experiment, noise=0.005))
    frequency = found.frequency_hz
    truth = 4 * rms**2 * correlation_time / (1 + (2 * np.pi * frequency * correlation_time) ** 2)

    figure = blank()
    axes = figure.subplots()
    khz = frequency / 1e3
    axes.fill_between(khz, found.low, found.high, alpha=0.25, label="95 % band")
    axes.loglog(khz, found.density, label="recovered from m = 1, 4 and 16")
    axes.loglog(khz, truth, "k--", linewidth=1, label="put into the simulation")
    axes.set_xticks([30, 100, 300], ["30", "100", "300"])
    axes.set(xlabel="frequency (kHz)", ylabel="S(f) (Hz²/Hz)")
    axes.set_title("Noise spectrum from simulated decays")
    axes.legend(frameon=False)
    return figure


def dips() -> Figure:
    """A true and a spurious dip of a 1 MHz field, under two-step and under the cogwheel."""
    figure = blank(7.2, 3.4)
    panels = figure.subplots(1, 2, sharey=True)
    cases = (("True dip, 5 kHz amplitude", 500, 5e3), ("Spurious dip, 100 kHz", 375, 100e3))
    for axes, (title, centre_ns, amplitude) in zip(panels, cases, strict=True):
        spacing_ns = centre_ns + np.linspace(-15, 15, 61)
        experiment = {
            "sequence": {"kind": "xy8-16", "pi_length": 50e-9},
            "sweep": {"spacing": spacing_ns * 1e-9},
            "sample": {"offset": 1e6, "ac_field": {"frequency": 1e6, "amplitude": amplitude}},
            "errors": {"flip": 0.05},
            "instrument": {"window": 0},
        }
        sensing = pc.sense(experiment, cycles=["cogwheel"])
        for cycle, style in (("two-step", "-"), ("cogwheel", "--")):
            spectrum = sensing.cycles[cycle]
            relative = spectrum.signal / spectrum.reference
            axes.plot(spacing_ns, relative, style, color=COLOURS[cycle], label=cycle)
        axes.set(title=title, xlabel="pulse spacing (ns)")
    panels[0].set_ylabel("signal over that with no field")
    panels[0].legend(frameon=False, loc="lower left")
    figure.suptitle("Simulated XY8-16 in a field of 1 MHz")
    return figure


def t2_against_m() -> Image.Image:
    """The paper's T2 of Cu(mnt)2 beside our model. Reproducing the paper takes over a minute."""
    with tempfile.TemporaryDirectory() as folder:
        pc.reproduce(folder)
        with Image.open(Path(folder, "copper.png")) as picture:
            return picture.copy()


FIGURES: dict[str, Callable[[], Figure | Image.Image]] = {
    make.__name__.replace("_", "-"): make
    for make in (
        decays,
        sequence,
        pathways,
        bias_against_window,
        noise_spectrum,
        dips,
        t2_against_m,
    )
}


def save(picture: Figure | Image.Image, path: Path) -> None:
    """Write a PNG with a palette, which keeps it small."""
    if isinstance(picture, Figure):
        drawn = io.BytesIO()
        picture.savefig(drawn, dpi=110)
        picture = Image.open(drawn)
    picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def main(names: list[str]) -> None:
    if unknown := sorted(set(names) - set(FIGURES)):
        sys.exit(f"There is no figure {', '.join(unknown)}. Choose from {', '.join(FIGURES)}.")
    for name in names or FIGURES:
        path = FOLDER / f"{name}.png"
        save(FIGURES[name](), path)
        print(f"wrote {path.name}, {path.stat().st_size // 1000} kB", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
