"""Echo height as pulses are added at a fixed spacing: Figs. 2B, 2D, S4C and S5."""

from typing import Any

from matplotlib.axes import Axes

import phasecycle as pc
from phasecycle.report.figures import new_figure
from phasecycle.reproduction import bench
from phasecycle.reproduction.claims import (
    AGREEMENT,
    NEEDS_DATA,
    SIMULATED,
    Claim,
    PaperSection,
    judged,
    rough_share,
)
from phasecycle.reproduction.paper import Curve

_PULSES = (2, 4, 6, 8, 12, 16, 24, 32, 48, 64)

_SYSTEMS: dict[str, tuple[str, dict[str, Any], tuple[int, ...]]] = {
    "cu-mnt": ("Fig. 2B: Cu(mnt)2", {"tau": "150 ns"}, _PULSES),
    "nv": ("Fig. 2D: NV", {"tau": "120 ns"}, _PULSES),
    "cof-5": ("Fig. S4C: COF-5", {"tau": "400 ns"}, _PULSES[:-2]),
    "glycine": ("Fig. S5: glycine", {"rotor_periods": 200}, (1, 2, 3, 4, 6, 8)),
}


def section() -> PaperSection:
    """A panel and a claim for each of the four systems."""
    figure, panels = new_figure(2, 2, size=(9.6, 7))
    claims, models = [], []
    for axes, (preset, (title, spacing, pulses)) in zip(panels, _SYSTEMS.items(), strict=True):
        base = pc.load_preset(preset)
        plan = dict.fromkeys(bench.CYCLES, pulses)
        plan["complete"] = tuple(m for m in pulses if m <= 16)
        curves = bench.echo_against_pulses(base, plan, **spacing)
        _draw(axes, title, curves)
        models.append(f"{title}. {bench.assumptions(base)}")
        claims.append(_two_step_is_stronger(title, curves))
        if preset == "cu-mnt":
            claims.append(
                matches_complete(
                    f"{title}: Hadamard against complete, m ≤ 16", "nearly identical", curves
                )
            )
    bench.legend_below(panels[0])
    heights = "Figs. 2B, 2D, S4C, S5: the measured echo heights"
    return PaperSection(
        "Echo trains (Figs. 2B, 2D, S4C, S5)",
        (
            "Each point is a train of its own, with the paper's spacing and the cycle for its m. "
            "The cogwheel is the direct pathway alone, so the gap between it and another curve "
            "is what that cycle lets through. The direct pathway also loses signal at every "
            "imperfect pulse, so its decay along a train is faster than T2.",
            *models,
        ),
        figure,
        "Simulated height of the last echo, where perfect pulses and no decay give 1.",
        (*claims, Claim(heights, "plotted only", None, NEEDS_DATA)),
    )


def _draw(axes: Axes, title: str, curves: dict[str, Curve]) -> None:
    bench.draw_curves(axes, curves)
    bench.logarithmic(axes)
    axes.set(title=title, ylabel="echo", ylim=(0, 1.05))


def _two_step_is_stronger(title: str, curves: dict[str, Curve]) -> Claim:
    m = max(curves["two-step"])
    ratio = curves["two-step"][m] / curves["hadamard"][m]
    name = f"{title}: two-step echo over Hadamard echo"
    return judged(name, "above 1", ratio, SIMULATED, holds=ratio > 1, note=f"At m = {m}.")


def matches_complete(name: str, paper: str, curves: dict[str, Curve]) -> Claim:
    """The claim that Hadamard gives the echoes of the complete cycle."""
    gap = bench.largest_gap(curves["hadamard"], curves["complete"])
    tuned = bench.largest_gap(curves["hadamard-tuned"], curves["complete"])
    return judged(
        name,
        paper,
        gap,
        SIMULATED,
        holds=gap <= AGREEMENT,
        note=f"The largest difference; {rough_share(tuned)} for hadamard-tuned. It grows with the "
        f"pulse errors, which are assumed. Tolerance: {rough_share(AGREEMENT)}.",
        style=rough_share,
    )
