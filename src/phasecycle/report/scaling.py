"""The table, figure and page of ``scaling``."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from phasecycle.fitting.scaling import Scaling
from phasecycle.report import views
from phasecycle.report.figures import PALETTE, literal, new_figure
from phasecycle.report.page import Block, Grid, Page, Paragraph, Picture
from phasecycle.report.scaling_text import scaling_note, scaling_table
from phasecycle.units import display_unit

_MARKERS = "osD^vP"
_MOST_IN_LEGEND = 14


@views.draw.register
def draw_scaling(result: Scaling, axes: Axes) -> None:
    """T2 against m on logarithmic axes. Each line is drawn over its measured range only."""
    scale, unit = display_unit(float(np.median([series.t2_s[0] for series in result.series])))
    for k, series in enumerate(result.series):
        colour, ends = PALETTE[k % len(PALETTE)], series.pulses[[0, -1]]
        error = f" ± {series.stderr:.3f}" if math.isfinite(series.stderr) else ""
        name = f": {literal(series.label)}" if series.group else ""
        axes.errorbar(
            series.pulses,
            series.t2_s / scale,
            None if series.errors_s is None else series.errors_s / scale,
            fmt=_MARKERS[k % len(_MARKERS)],
            color=colour,
            markersize=5,
            label=f"γ = {series.exponent:.3f}{error}{name}",
        )
        axes.plot(ends, series.prefactor_s * ends**series.exponent / scale, color=colour, lw=1)
    axes.set_xscale("log", base=2)
    axes.set(yscale="log", xlabel="inversion pulses, m", ylabel=f"T2 ({unit})")
    low, high = axes.get_ylim()
    if high < 1e3 * low:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high > 5 * low else "all"))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(NullFormatter())
    if len(result.series) <= _MOST_IN_LEGEND:
        axes.legend(frameon=False, fontsize=8)


@views.figure.register
def scaling_figure(result: Scaling) -> Figure:
    """The panel, with a long legend moved below it."""
    figure, (axes,) = new_figure(size=(7.0, 5.4))
    draw_scaling(result, axes)
    if len(result.series) > 3 and (legend := axes.get_legend()):
        legend.remove()
        figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=8)
    return figure


@views.page.register
def scaling_page(result: Scaling) -> Page:
    """The HTML page."""
    blocks: list[Block] = [
        *(Paragraph(warning, "warning") for warning in result.warnings),
        Grid(*scaling_table(result)),
        Paragraph(scaling_note(result)),
        Picture(scaling_figure(result), "Straight lines through log T2 against log m."),
    ]
    return Page("T2 against the number of pulses", blocks)
