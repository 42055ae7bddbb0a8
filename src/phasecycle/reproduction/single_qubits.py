"""Tomography and effective state fidelity of the ion and the transmon: Figs. 4, S7 and S8."""

import math
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes

import phasecycle as pc
from phasecycle.report.figures import cycle_colour, new_figure
from phasecycle.reproduction import bench
from phasecycle.reproduction.claims import (
    FITTED,
    INPUT,
    NEEDS_DATA,
    SIMULATED,
    Claim,
    PaperSection,
    above,
    judged,
    modelled,
    near,
    share,
)
from phasecycle.reproduction.paper import Curve

_POWERS = (2, 4, 8, 16, 32, 64)
_MODEL = (
    "The model has one error: every inversion is too long by the same angle ε, about x. It is on "
    "resonance, with no relaxation and no shot noise, so UDD's timing makes no difference and "
    "UDD is given the phases of CP."
)


def _state(pulses: int, cycle: str, error: float) -> pc.Fidelity:
    return pc.fidelity(
        {
            "sequence": {"kind": "cp", "pulses": pulses},
            "cycle": {"kind": cycle},
            "sweep": {"tau": 1e-6},
            "errors": {"flip": error / math.pi, "excitation_flip": 0},
        }
    )


def _fidelities(pulses: Iterable[int], error: float, *cycles: str) -> dict[str, Curve]:
    return {
        cycle: {m: float(_state(m, cycle, error).effective_fidelity[0]) for m in pulses}
        for cycle in cycles or bench.CYCLES
    }


def _error_from(two_step_fidelity: float, pulses: int) -> float:
    """The least ε for which two-step's cos²(mε/2) has this value."""
    return 2 * math.acos(math.sqrt(two_step_fidelity)) / pulses


def _draw(axes: Axes, title: str, curves: dict[str, Curve], two_step: Curve) -> None:
    bench.draw_curves(axes, curves)
    bench.draw_measured(axes, "two-step", two_step)
    axes.set(title=title, ylabel="effective fidelity", ylim=(-0.04, 1.04))


def _draw_vectors(axes: Axes, pulses: int, error: float) -> None:
    """The mean Bloch vector under each cycle. Its length is what the fidelity hides."""
    for place, cycle in enumerate(bench.CYCLES):
        vector = _state(pulses, cycle, error).bloch_vector[0]
        bars = np.arange(4) + 0.2 * (place - 1.5)
        axes.bar(bars, [*vector, np.linalg.norm(vector)], 0.2, color=cycle_colour(cycle))
    axes.axhline(0, color="k", linewidth=0.6)
    axes.set_xticks(range(4), ["x", "y", "z", "length"])
    axes.set(title=f"Tomography, m = {pulses}", ylabel="mean Bloch vector")


def ion() -> PaperSection:
    """Fig. 4 and S8B."""
    error = _error_from(0.583, 16)
    curves = _fidelities(_POWERS, error) | _fidelities((2, *range(4, 65, 4)), error, "two-step")
    populations = _state(16, "hadamard", error).populations[0]
    figure, (fidelity, vectors, rows) = new_figure(1, 3, size=(10.5, 3.5))
    _draw(fidelity, "Figs. 4C, 4D", curves, {16: 0.583, 64: 0.150})
    bench.legend_below(fidelity)
    _draw_vectors(vectors, 16, error)
    rows.plot(populations, ".", color=cycle_colour("hadamard"))
    rows.set(title="Fig. 4B: Hadamard, m = 16", xlabel="row", ylabel="P(0)", ylim=(-0.04, 1.04))
    hadamard, two_step = curves["hadamard"], curves["two-step"]
    predicted = "Predicted from the two-step fidelity of CP-16."
    return PaperSection(
        "A trapped ion (Figs. 4, S8)",
        (f"{_MODEL} ε = {error:.4f} rad is fitted to one number, two-step at CP-16.",),
        figure,
        "Points on the left: measured by Ni et al., for CP-16 and UDD-64. All else is simulated.",
        (
            _percent("Ion CP-16 two-step fidelity", 0.583, two_step[16], 0.001, FITTED),
            above(
                "Ion CP Hadamard fidelity, m ≤ 16",
                0.995,
                min(value for m, value in hadamard.items() if m <= 16),
                SIMULATED,
                note=predicted,
                style=share,
            ),
            _percent("Ion UDD-64 Hadamard fidelity", 0.995, hadamard[64], 0.005, note=predicted),
            modelled(
                "Ion UDD-64 two-step fidelity", 0.150, two_step[64], note=predicted, style=share
            ),
            _percent(
                "Ion mean P(0) over the rows",
                0.508,
                populations.mean(),
                0.01,
                INPUT,
                "It is one half at any ε, since the rows come in opposite pairs.",
            ),
            Claim("Figs. 4A, S8: the measured density matrices", "plotted only", None, NEEDS_DATA),
        ),
    )


def transmon() -> PaperSection:
    """Figs. S7 and S8A."""
    added, native = math.pi / 28, _error_from(0.973, 16)
    cp = _fidelities((*_POWERS, 128), added) | _fidelities(range(4, 129, 4), added, "two-step")
    udd = _fidelities(_POWERS, native)
    zeros = [m for m, value in cp["two-step"].items() if value < 1e-6]
    figure, (forced, own, vectors) = new_figure(1, 3, size=(10.5, 3.5))
    _draw(forced, "Fig. S7B: CP, ε = π/28", cp, {32: 0.0, 96: 0.0})
    _draw(own, "Fig. S7A: UDD", udd, {16: 0.973, 64: 0.535})
    bench.legend_below(own)
    _draw_vectors(vectors, 16, added)
    predicted = "Predicted from the two-step fidelity of UDD-16."
    return PaperSection(
        "A transmon (Figs. S7, S8)",
        (
            f"{_MODEL} For CP, ε is the π/28 that the paper added on purpose, and nothing is "
            f"fitted. For UDD, ε = {native:.4f} rad is fitted to two-step at m = 16.",
        ),
        figure,
        "Points: measured by Ni et al. Lines and bars: simulated; the bars for ε = π/28.",
        (
            above(
                "Transmon CP Hadamard fidelity, m ≤ 128",
                0.993,
                min(cp["hadamard"].values()),
                SIMULATED,
                style=share,
            ),
            judged(
                "Transmon CP two-step fidelity: m of its zeros",
                "32, 96",
                ", ".join(map(str, zeros)),
                SIMULATED,
                holds=zeros == [32, 96],
                note="The paper's zeros fit an error of π/32 rather than π/28.",
            ),
            _percent(
                "Transmon UDD-16 two-step fidelity", 0.973, udd["two-step"][16], 0.001, FITTED
            ),
            modelled(
                "Transmon UDD-64 two-step fidelity",
                0.535,
                udd["two-step"][64],
                note=predicted,
                style=share,
            ),
            above(
                "Transmon UDD Hadamard fidelity, m ≤ 16",
                0.993,
                min(value for m, value in udd["hadamard"].items() if m <= 16),
                SIMULATED,
                note=predicted,
                style=share,
            ),
        ),
    )


def _percent(
    name: str, paper: float, ours: float, within: float, basis: str = SIMULATED, note: str = ""
) -> Claim:
    return near(name, paper, ours, basis, within=within, note=note, style=share)
