"""The picture of a design: its pulses along time, and its phase table."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from phasecycle.arrays import Floats
from phasecycle.cycles.design import Design
from phasecycle.report import views
from phasecycle.report.design_text import title
from phasecycle.report.figures import PALETTE, literal, new_figure
from phasecycle.sequences import PulseSequence
from phasecycle.units import format_count

_MOST_ROWS = 256
_MOST_LABELLED = (32, 18)
_QUADRANT_COLOURS = ("#F2F2F2", "#A6CEE3", "#FDBF6F", "#B2A1D1")


def drawn_centres(sequence: PulseSequence) -> Floats:
    """Where pulses 0..m are drawn, with the echo at 1. A recovery is drawn with T = 3τ."""
    return np.array((0.0, *sequence.positions) if sequence.positions else (0.0, 0.6, 0.8))


@views.draw.register
def draw_sequence(design: Design, axes: Axes) -> None:
    """The pulses, coloured by their own phases, and the echo."""
    sequence = design.sequence
    centres = drawn_centres(sequence)
    longest = min(0.03 * sequence.inversion.length, 0.6 * float(np.diff([*centres, 1]).min()))
    unit = longest / sequence.inversion.length
    bars = []
    for centre, pulse, own in zip(centres, sequence.played, sequence.phases_deg, strict=True):
        start = centre - unit * pulse.length / 2
        for part in pulse.segments:
            bars.append((start, start + unit * part.length, part.amplitude, part.phase_deg + own))
            start += unit * part.length
    starts, ends, heights, phases = np.array(bars).T
    on_x = np.isclose((phases + 1e-6) % 180, 0, atol=1e-3)
    on_y = np.isclose(phases % 180, 90)
    kinds = {"±x": on_x, "±y": on_y, "other phases": ~(on_x | on_y)}
    for (label, chosen), colour in zip(kinds.items(), PALETTE, strict=False):
        if chosen.any():
            x = np.column_stack([starts, starts, ends, ends])[chosen].ravel()
            y = np.outer(heights[chosen], [0, 1, 1, 0]).ravel()
            axes.fill_between(x, y, color=colour, linewidth=0, label=label)
    delay = np.linspace(-0.04, 0.04, 41)
    axes.plot(1 + delay, 0.6 * np.exp(-((delay / 0.014) ** 2)), color="black", linewidth=1)
    axes.text(1, 0.65, "echo", ha="center", va="bottom", fontsize="small")
    if sequence.pulses <= _MOST_LABELLED[1]:
        for centre, pulse in zip(centres, sequence.played, strict=True):
            name = "π/2" if pulse.role == "excitation" else "π"
            axes.text(centre, 1.04, name, ha="center", va="bottom", fontsize="small")
    axes.set(xlim=(-0.05, 1.06), ylim=(0, 1.75), yticks=[], title=literal(title(design)))
    axes.set_xlabel("time / t" if sequence.positions else "time (not to scale)")
    axes.spines["left"].set_visible(False)
    axes.legend(loc="upper right", ncols=3, frameon=False, fontsize="small", borderaxespad=0)


@views.figure.register
def design_figure(design: Design) -> Figure:
    """The sequence above its phase table, of which a long cycle shows the first rows."""
    rows = min(design.rows, _MOST_ROWS)
    height = min(1.0 + 0.2 * rows, 5.0)
    figure, (top, bottom) = new_figure(2, size=(7.0, 1.9 + height), heights=(1.2, height))
    draw_sequence(design, top)
    _draw_table(design, rows, bottom)
    return figure


def _draw_table(design: Design, rows: int, axes: Axes) -> None:
    cycle, m = design.cycle, design.sequence.pulses
    phases = (cycle.shifts_deg(0, rows) + design.sequence.phases_deg) % 360
    table = np.column_stack([phases, cycle.receiver_deg(0, rows)])
    quadrants = bool(np.all(table % 90 == 0))
    colours = ListedColormap(_QUADRANT_COLOURS) if quadrants else "twilight"
    low = -45 if quadrants else 0
    image = axes.imshow(
        table, cmap=colours, vmin=low, vmax=low + 360, aspect="auto", interpolation="nearest"
    )
    axes.axvline(m + 0.5, color="black", linewidth=1)
    if design.rows <= _MOST_LABELLED[0] and m <= _MOST_LABELLED[1] // (1 if quadrants else 2):
        for (row, column), name in np.ndenumerate(np.array(design.labels())):
            phase = table[row, column]
            label = name.replace("-", "−") if quadrants else f"{phase:.0f}°"
            ink = "black" if quadrants or not 60 < phase < 300 else "white"
            axes.text(column, row, label, color=ink, ha="center", va="center", size=8)
    else:
        axes.figure.colorbar(image, ax=axes, label="phase (°)", ticks=[0, 90, 180, 270])
    ticks = list(range(0, m + 1 - m // 12, 1 + m // 17))
    axes.set_xticks([*ticks, m + 1], [*map(str, ticks), "receiver"])
    axes.locator_params(axis="y", integer=True, min_n_ticks=1)
    some = "" if rows == design.rows else f" (first {rows} of {format_count(design.rows)})"
    axes.set(xlabel="pulse", ylabel=f"row of the cycle{some}")
