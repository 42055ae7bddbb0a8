"""The paper's two kinds of measurement, on the built-in instrument, and how they are drawn."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter
from scipy.interpolate import PchipInterpolator

import phasecycle as pc
from phasecycle.report.figures import cycle_colour
from phasecycle.reproduction.paper import Curve

CYCLES = ("two-step", "hadamard", "hadamard-tuned", "cogwheel")
# Realisations of the noise, few enough to be quick. A fitted T2 is then good to a few percent.
SPINS = 4096
_MOST_SPINS, _SIGNAL_OVER_ERROR = 8 * SPINS, 20


def simulate(experiment: pc.Experiment) -> pc.Simulation:
    """The signal of one experiment, which is never a series here."""
    return cast(pc.Simulation, pc.simulate(experiment))


def variant(base: pc.Experiment, pulses: int, cycle: str, **sweep: Any) -> pc.Experiment:
    """``base`` with another length, cycle and sweep."""
    sample = {"spins": base.sample.spins or SPINS} if base.sample.noise else {}
    return base.replace(
        sequence={"pulses": pulses}, cycle={"kind": cycle}, sweep=sweep, sample=sample
    )


@dataclass(frozen=True)
class T2Sweep:
    """How T2 is measured at a fixed m. The paper does not say, so these are assumptions.

    Attributes:
        shortest_delay: The sweep starts where the first π pulse comes this long after the
            excitation. The default is the least that the paper used on its EPR spectrometer.
        span: It goes on for this many times T2.
    """

    shortest_delay: float = 150e-9
    span: float = 3.0

    def decay(self, base: pc.Experiment, pulses: int, cycle: str, t2: float) -> PchipInterpolator:
        """The simulated signal against time, over the sweep that suits ``t2``."""
        time = self._start(base, pulses) + np.linspace(0, self.span * t2, 12)
        signal = simulate(variant(base, pulses, cycle, total_time=time)).signal.real
        return PchipInterpolator(time, signal)

    def _start(self, base: pc.Experiment, pulses: int) -> float:
        first = variant(base, pulses, "none", total_time=1.0).sequence.positions[0]
        return self.shortest_delay / first

    def _resolved(self, base: pc.Experiment, pulses: int, cycle: str) -> pc.Experiment | None:
        """``base`` with enough spins to show the first signal; None if too many are needed."""
        run = simulate(variant(base, pulses, cycle, total_time=self._start(base, pulses)))
        needed = run.spins[0] * (_SIGNAL_OVER_ERROR * run.error[0] / abs(run.signal[0].real)) ** 2
        if needed > _MOST_SPINS:
            return None
        return base.replace(sample={"spins": math.ceil(needed)}) if needed > SPINS else base

    def fitted_t2(self, decay: PchipInterpolator, t2: float, model: str = "mono") -> float:
        """The time constant of a fit with no constant, over the sweep that suits ``t2``."""
        time = decay.x[0] + np.linspace(0, self.span * t2, 46)
        return pc.fit_decay(time, decay(time), model=model, offset=False).time_constant_s

    def t2_curve(
        self, base: pc.Experiment, cycle: str, pulses: Iterable[int], guess: float = 0.0
    ) -> Curve:
        """T2 against m, each from a sweep that spans that T2 itself, as an experimenter's would.

        The curve ends before the first m whose signal is lost in the scatter of the spins.
        """
        curve, t2 = {}, guess or max(base.times_s) / self.span
        for m in pulses:
            if (played := self._resolved(base, m, cycle)) is None:
                break
            for _ in range(6):
                reach = 1.6 * t2
                decay = self.decay(played, m, cycle, reach)
                for _ in range(12):
                    before, t2 = t2, self.fitted_t2(decay, min(t2, reach))
                    if abs(t2 / before - 1) < 0.005 or t2 > reach:
                        break
                    t2 = math.sqrt(before * t2)
                if reach / 2.5 < (t2 := min(t2, 2 * reach)) <= reach:
                    break
            curve[m] = t2
        return curve


def echo_against_pulses(
    base: pc.Experiment, plan: Mapping[str, Iterable[int]], **fixed: Any
) -> dict[str, Curve]:
    """Fix one swept value and add pulses, reading the last echo of each train."""
    return {
        cycle: {m: float(simulate(variant(base, m, cycle, **fixed)).signal[0].real) for m in pulses}
        for cycle, pulses in plan.items()
    }


def largest_gap(curve: Curve, reference: Curve) -> float:
    """The largest relative difference at the values of m that both curves have."""
    return max(abs(curve[m] / reference[m] - 1) for m in curve.keys() & reference.keys())


def draw_curves(axes: Axes, curves: Mapping[str, Curve], *, scale: float = 1.0) -> None:
    """Simulated values against m: a line for each cycle."""
    for cycle, curve in curves.items():
        values = np.array(list(curve.values())) * scale
        dashes = "--" if cycle in ("cogwheel", "complete") else "-"
        axes.plot(list(curve), values, dashes, color=cycle_colour(cycle), label=cycle)
    axes.set_xlabel("inversion pulses m")


def draw_measured(axes: Axes, cycle: str, curve: Curve, *, scale: float = 1.0) -> None:
    """The paper's values against m, as points."""
    values = np.array(list(curve.values())) * scale
    axes.plot(list(curve), values, "o", color=cycle_colour(cycle), label=f"{cycle}, paper")


def legend_below(axes: Axes) -> None:
    """One legend, from ``axes``, under all the panels of its figure."""
    axes.figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False
    )


def logarithmic(axes: Axes, *, both: bool = False) -> None:
    """Powers of two along m and, with ``both``, a logarithmic T2 in plain numbers."""
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    if both:
        axes.set_yscale("log")
        axes.yaxis.get_major_locator().set_params(subs=(1, 2, 5))  # type: ignore[call-arg]
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())


def assumptions(base: pc.Experiment) -> str:
    """The settings of a preset that the paper does not give."""
    settings = base.settings
    noise = settings["sample"].get("noise", {})
    values = {
        "π pulse": settings["sequence"].get("pi_length", "instantaneous"),
        "line": settings["sample"].get("offset", "on resonance"),
        "flip error": settings["errors"]["flip"],
        "T1": settings["sample"]["t1"],
        "window": settings.get("instrument", {}).get("window") or "none",
        "noise": "tabulated" if "density" in noise else noise or "none",
    }
    return "Model: " + "; ".join(f"{name} {_words(value)}" for name, value in values.items()) + "."


def _words(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key.replace('_', ' ')} {item}" for key, item in value.items())
    return str(value)
