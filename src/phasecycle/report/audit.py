"""The figures, the table and the HTML page of an audit."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phasecycle.arrays import Floats
from phasecycle.auditing.maps import BiasMap, bias_map
from phasecycle.auditing.results import Audit
from phasecycle.auditing.verdict import percent_cell
from phasecycle.report import views
from phasecycle.report.audit_text import COLUMNS, describe, table_rows
from phasecycle.report.figures import cycle_colour, new_figure
from phasecycle.report.page import (
    Block,
    Grid,
    Heading,
    Page,
    Paragraph,
    Picture,
    settings_grid,
)
from phasecycle.units import display_unit

_LEGEND = (
    "T2 is A·exp(−t/T) fitted to the real part, against total time, with no offset. "
    "Bias is against the direct "
    "pathway. Signal is A, where perfect pulses give 1. Noise is the standard error of T2 when "
    "every cycle gets the same number of scans, and total adds it to the bias in quadrature. "
    "Averaging is the number of scans for the precision of two-step, relative to two-step."
)
_MAP_LIMIT_PERCENT = 20
_MAP_LABELLED_CELLS = 100
_MAP_LEAST_SIGNAL = 0.01


@views.figure.register
def decay_figure(result: Audit) -> Figure:
    """Each cycle's decay as it would be recorded, and its T2 with the noise to expect."""
    figure, (decays, errors) = new_figure(1, 2, size=(9.6, 3.9))
    scale, unit = display_unit(float(result.time_s.max()))
    order = np.argsort(result.time_s)
    time = result.time_s[order] / scale
    for place, (name, cycle) in enumerate(result.cycles.items()):
        colour = cycle_colour(name)
        decays.plot(time, cycle.signal.real[order], "o-", color=colour, markersize=3, label=name)
        if cycle.total_error < 1:
            spread = 100 * cycle.noise_error
            errors.errorbar(100 * cycle.bias, place, xerr=spread, fmt="o", color=colour, capsize=3)
        else:
            across = errors.get_yaxis_transform()
            errors.text(0.98, place, "error over 100 %", ha="right", va="center", transform=across)
    decays.plot(time, result.direct_signal.real[order], "k:", label="direct pathway")
    decays.set(xlabel=f"total time ({unit})", ylabel="simulated signal, real part")
    decays.legend(frameon=False)
    errors.axvline(0, color="k", linestyle=":")
    errors.set_yticks(range(len(result.cycles)), list(result.cycles))
    errors.set(xlabel="bias of T2 ± noise (%)", ylim=(len(result.cycles) - 0.5, -0.5))
    return figure


@views.figure.register
def map_figure(mapped: BiasMap) -> Figure:
    """A panel for each cycle: bias over flip error and m."""
    columns = min(2, len(mapped.bias))
    rows = math.ceil(len(mapped.bias) / columns)
    figure, panels = new_figure(rows, columns, size=(4.6 * columns + 0.4, 2.8 * rows))
    for panel, (name, bias) in zip(panels, mapped.bias.items(), strict=False):
        limit = _MAP_LIMIT_PERCENT
        image = panel.imshow(
            100 * bias, cmap="RdBu_r", vmin=-limit, vmax=limit, origin="lower", aspect="auto"
        )
        _thinned_ticks(panel, mapped)
        panel.set(title=name, xlabel="mean flip error (%)", ylabel="m")
        if bias.size <= _MAP_LABELLED_CELLS:
            _label_cells(panel, bias, mapped.amplitude[name])
    for spare in panels[len(mapped.bias) :]:
        spare.set_visible(False)
    figure.colorbar(image, ax=panels, label="bias of T2 (%)", extend="both")
    return figure


def _thinned_ticks(panel: Axes, mapped: BiasMap) -> None:
    flips = [f"{100 * flip:zg}" for flip in mapped.flips]
    for axis, labels in ((panel.xaxis, flips), (panel.yaxis, list(map(str, mapped.pulses)))):
        step = math.ceil(len(labels) / 10)
        axis.set_ticks(range(0, len(labels), step), labels[::step])


def _label_cells(panel: Axes, bias: Floats, amplitude: Floats) -> None:
    for (row, column), value in np.ndenumerate(bias):
        text = percent_cell(value, int(abs(value) < 1), signed=True).removesuffix(" %")
        faint = abs(amplitude[row, column]) < _MAP_LEAST_SIGNAL
        colour = "white" if abs(value) > 0.6 * _MAP_LIMIT_PERCENT / 100 else "black"
        label = f"({text})" if faint else text
        panel.text(column, row, label, ha="center", va="center", fontsize=8, color=colour)


@views.page.register
def _page(result: Audit) -> Page:
    best = list(result.cycles).index(result.recommended) if result.recommended else None
    mapped = bias_map(result.experiment) if result._map is None else result._map
    blocks: list[Block] = [
        Paragraph(result.verdict, "verdict"),
        *(Paragraph(f"Warning: {text}", "warning") for text in result.warnings),
        Paragraph(f"{describe(result)} Nothing on this page is measured."),
        Heading("Cycles"),
        Grid(COLUMNS, table_rows(result), best),
        Paragraph(_LEGEND),
        *(Paragraph(f"Left out: {name}: {why}") for name, why in result.skipped.items()),
        Picture(decay_figure(result), "Simulated decays, and the error of the T2 fitted to each."),
    ]
    if result._corrected:
        blocks += [Heading("Your two-step measurement"), Paragraph(str(result._corrected))]
    if mapped:
        caption = (
            "Simulated bias in percent, at the same total times. Brackets: under 1 % of the "
            "signal is left. A dash: the cycle cannot be played, is too slow to simulate, or "
            "leaves no decay to fit."
        )
        blocks += [Heading("Other pulse counts and errors"), Picture(map_figure(mapped), caption)]
    blocks += [Heading("Settings"), settings_grid(result.experiment.settings | {"snr": result.snr})]
    sequence = result.experiment.sequence
    title = f"T2 audit: {sequence.kind} with m = {sequence.pulses}"
    return Page(title, blocks)
