"""The coherence-transfer diagram: the pulses, and below them a staff of orders for each pathway."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phasecycle.arrays import Floats
from phasecycle.pathways.listing import Pathway, PathwayList, echo_label
from phasecycle.report import views
from phasecycle.report.figures import PALETTE, literal, new_figure

MAX_DRAWN = 8
_WANTED, _PASSED, _CANCELLED = PALETTE[0], PALETTE[1], PALETTE[6]
# An inversion recovery has no scale, so it is drawn with T = 3τ.
_RECOVERY_CENTRES = (0.0, 0.6, 0.8)


@views.figure.register
def pathway_diagram(result: PathwayList) -> Figure:
    """Draw the first few pathways of ``result``, each with its echo."""
    sequence = result.design.sequence
    drawn = result.pathways[:MAX_DRAWN]
    centres = np.array(_RECOVERY_CENTRES if sequence.is_recovery else (0.0, *sequence.positions))
    echoes = [_echo_time(pathway, centres) for pathway in drawn]
    end = max([1.0, *filter(None, echoes)]) + 0.04
    figure, (top, *staves) = new_figure(
        len(drawn) + 1, size=(8.0, 1.7 + 0.72 * len(drawn)), share_x=True
    )
    _draw_pulses(top, centres, sequence.flips_deg)
    for axes, pathway, echo in zip(staves, drawn, echoes, strict=True):
        _draw_pathway(axes, result, pathway, centres, echo, end)
    top.set_xlim(-0.05, end)
    lowest = (top, *staves)[-1]
    lowest.spines["bottom"].set_visible(True)
    lowest.tick_params(bottom=True)
    if sequence.is_recovery:
        lowest.set_xticks([*centres, 1.0], ["0", "T", "T + τ", "T + 2τ"])
    lowest.set_xlabel("time (not to scale)" if sequence.is_recovery else "time / t")
    figure.supylabel(f"coherence order {result.convention}", fontsize="medium")
    some = f"; first {len(drawn)} of {len(result.pathways):,}" * (len(result.pathways) > len(drawn))
    figure.suptitle(
        f"{sequence.kind}, m = {sequence.pulses}, under {literal(result.design.cycle.kind)}, "
        f"flip error {result.flip:g}{some}",
        fontsize="medium",
    )
    return figure


def _echo_time(pathway: Pathway, centres: Floats) -> float | None:
    delay = -pathway.orders[-1] * float(np.diff(centres) @ pathway.orders[:-1])
    return centres[-1] + delay if delay > 1e-9 else None


def _draw_pulses(axes: Axes, centres: Floats, flips_deg: Floats) -> None:
    width = min(0.03, 0.5 * float(np.diff(centres).min()))
    axes.bar(centres, 1.0, width=width * flips_deg / 180, color="black")
    for centre, flip in zip(centres, flips_deg, strict=True):
        name, side = ("π", "center") if flip == 180 else ("π/2", "center" if centre else "right")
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
    colour = _CANCELLED if not weight else _WANTED if pathway.direct else _PASSED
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
