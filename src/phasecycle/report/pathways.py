"""The coherence-transfer diagram: the pulses, and below them a staff of orders for each pathway."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phasecycle.arrays import Floats
from phasecycle.pathways.checking import CycleCheck
from phasecycle.pathways.listing import Pathway, PathwayList, echo_label
from phasecycle.report import views
from phasecycle.report.design import drawn_centres
from phasecycle.report.figures import PALETTE, literal, new_figure
from phasecycle.sequences import InversionRecovery, PulseSequence
from phasecycle.units import format_count

MAX_DRAWN = 8
_WANTED, _PASSED, _CANCELLED = PALETTE[0], PALETTE[1], PALETTE[6]


@views.figure.register
def pathway_diagram(result: PathwayList) -> Figure:
    """Draw the pathways of ``result`` that matter most, each with its echo."""
    sequence = result.design.sequence
    drawn = _worth_drawing(result)
    centres = drawn_centres(sequence)
    echoes = [_echo_time(pathway, centres) for pathway in drawn]
    end = max([1.0, *filter(None, echoes)]) + 0.04
    figure, (top, *staves) = new_figure(
        len(drawn) + 1, size=(8.0, 1.7 + 0.72 * len(drawn)), share_x=True
    )
    _draw_pulses(top, centres, sequence)
    for axes, pathway, echo in zip(staves, drawn, echoes, strict=True):
        _draw_pathway(axes, result, pathway, centres, echo, end)
    top.set_xlim(-0.05, end)
    lowest = (top, *staves)[-1]
    lowest.spines["bottom"].set_visible(True)
    lowest.tick_params(bottom=True)
    lowest.set_xlabel("time / t")
    if isinstance(sequence, InversionRecovery):
        lowest.set_xticks([*centres, 1.0], ["0", "T", "T + τ", "T + 2τ"])
        lowest.set_xlabel("time (not to scale)")
    figure.supylabel(f"coherence order {result.convention}", fontsize="medium")
    listed = len(result.pathways)
    some = f"; {len(drawn)} of {listed:,}, those that pass first" if listed > len(drawn) else ""
    figure.suptitle(
        f"{sequence.kind}, m = {sequence.pulses}, under {literal(result.design.cycle.kind)}, "
        f"flip error {result.flip:g}{some}",
        fontsize="medium",
    )
    return figure


@views.draw.register
def draw_pathways(result: PathwayList, axes: Axes) -> None:
    """The same pathways on one staff, slightly apart."""
    centres, drawn = drawn_centres(result.design.sequence), _worth_drawing(result)
    for shift, pathway in zip(np.linspace(0.1, -0.1, len(drawn)), drawn, strict=True):
        role, colour = _role(pathway)
        label = None if role in axes.get_legend_handles_labels()[1] else role
        orders = np.array([0, *pathway.orders]) + shift
        axes.stairs(orders, [-0.05, *centres, 1.0], baseline=None, color=colour, label=label)
    axes.set(xlabel="time / t", ylabel=f"coherence order {result.convention}", yticks=[-1, 0, 1])
    axes.legend(frameon=False)


@views.draw.register
def draw_counts(result: CycleCheck, axes: Axes) -> None:
    """How many pathways there are and how many pass, in powers of ten."""
    counts = {
        "all pathways": 3**result.pulses,
        "pass": result.surviving,
        "pass by way of z": result.surviving_via_z,
    }
    bars = axes.barh(list(counts), [math.log10(n) if n else 0 for n in counts.values()])
    labels = ["unknown" if n is None else format_count(n) for n in counts.values()]
    axes.bar_label(bars, labels, padding=3)
    axes.invert_yaxis()
    axes.margins(x=0.2)
    axes.set(xlabel="log10 of the number of pathways", title=literal(str(result).splitlines()[0]))


def _worth_drawing(result: PathwayList) -> list[Pathway]:
    """The wanted pathway, then those that leak into its echo, then the other strong ones."""
    ranked = sorted(result.pathways, key=lambda p: not (p.direct or (p.overlaps and p.weight)))
    return ranked[:MAX_DRAWN]


def _role(pathway: Pathway) -> tuple[str, str]:
    if not pathway.weight:
        return "cancelled", _CANCELLED
    return ("wanted", _WANTED) if pathway.direct else ("passes", _PASSED)


def _echo_time(pathway: Pathway, centres: Floats) -> float | None:
    delay = -pathway.orders[-1] * float(np.diff(centres) @ pathway.orders[:-1])
    return centres[-1] + delay if delay > 1e-9 else None


def _draw_pulses(axes: Axes, centres: Floats, sequence: PulseSequence) -> None:
    width = min(0.03, 0.5 * float(np.diff(centres).min()))
    axes.bar(centres, 1.0, width=width * sequence.flips_deg / 180, color="black")
    for centre, pulse in zip(centres, sequence.played, strict=True):
        name, side = "π" if pulse.role == "inversion" else "π/2", "center" if centre else "right"
        axes.text(centre, 1.05, name, ha=side, va="bottom", fontsize="small")
    axes.axvline(1.0, ymax=0.6, color="black", linestyle=":", linewidth=1)
    axes.text(1.0, 1.05, "read", ha="left", va="bottom", fontsize="small")
    axes.set(ylim=(0, 1.7), yticks=[])
    axes.spines["left"].set_visible(False)
    axes.tick_params(bottom=False)


def _draw_pathway(
    axes: Axes,
    result: PathwayList,
    pathway: Pathway,
    centres: Floats,
    echo: float | None,
    end: float,
) -> None:
    weight = abs(pathway.weight)
    colour = _role(pathway)[1]
    ramp = min(0.008, 0.2 * float(np.diff(centres).min()))
    times = [-0.05, *np.add.outer(centres, [-ramp, ramp]).ravel(), end]
    axes.plot(times, np.repeat([0, *pathway.orders], 2), "-" if weight else "--", color=colour)
    if echo is not None:
        axes.plot(echo, pathway.orders[-1], "o", color=colour)
    axes.axvline(1.0, color="black", linestyle=":", linewidth=1)
    axes.set_yticks([-1, 0, 1], ["−1", "0", "+1"], fontsize="small")
    axes.set_ylim(-1.4, 1.4)
    axes.grid(axis="y", color="0.9")
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.tick_params(left=False, bottom=False)
    role = "wanted" if pathway.direct else "overlaps" if pathway.overlaps else "apart"
    lines = [
        "no echo" if echo is None else f"echo after {echo_label(result, pathway)}, {role}",
        f"amplitude {abs(pathway.amplitude):.3g}",
        f"passes, weight {weight:.3g}" if weight else "cancelled",
    ]
    axes.text(
        1.01, 0.5, "\n".join(lines), transform=axes.transAxes, va="center", size=8, color=colour
    )
