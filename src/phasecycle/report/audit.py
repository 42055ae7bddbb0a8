"""The figures and the HTML page of an audit, of its map and of its corrected T2."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from phasecycle.auditing.correction import T2Range
from phasecycle.auditing.maps import BiasMap, bias_map
from phasecycle.auditing.plans import AuditPlan
from phasecycle.auditing.results import Audit, SeriesAudit
from phasecycle.auditing.verdict import times
from phasecycle.report import audit_text as text
from phasecycle.report import views
from phasecycle.report.figures import cycle_colour, new_figure
from phasecycle.report.page import Block, Grid, Heading, Page, Paragraph, Picture, settings_grid
from phasecycle.units import display_unit, format_time

_CYCLES_LEGEND = (
    "T2 is A·exp(−t/T) fitted to the real part, against total time, with no offset. Bias is "
    "against the T2 that perfect pulses would give. Signal is A, where perfect pulses give 1. "
    "Noise is the standard error of T2 when every cycle gets the same number of scans, and total "
    "adds it to the bias in quadrature. Averaging is the number of scans for the precision of "
    "two-step, relative to two-step. The range covers what the experiment does not state."
)
_SERIES_LEGEND = (
    "γ is the slope of ln T2 against ln m, and the range of its error covers what the experiment "
    "does not state. The other columns give the bias of T2 at each m."
)
_PLANS_LEGEND = (
    "Averaging is the number of scans for the same precision, relative to two-step with the "
    "experiment's own pulse and a window of one π length. Programs are those that an export writes."
)
_MAP_CAPTION = (
    "Simulated bias in percent, at the same times and window. Brackets: under 1 % of the signal is "
    "left. A dash: the cycle cannot be played, is too slow to simulate, or leaves no decay to fit."
)
_MAP_LIMIT_PERCENT = 20
_MAP_LABELLED_CELLS = 100
_MAP_LEAST_SIGNAL = 0.01
_MOST_MARKERS = 40
_FAINTEST = 1e-3


@views.draw.register
def _draw_decays(result: Audit, axes: Axes) -> None:
    """Each decay over its fitted amplitude on a log scale, so that a bias shows as a slope."""
    scale, unit = display_unit(float(result.time_s.max()))
    order = np.argsort(result.time_s)
    time, style = result.time_s[order], "o-" if len(order) <= _MOST_MARKERS else "-"
    for name, cycle in result.cycles.items():
        if math.isfinite(cycle.amplitude):
            scaled = cycle.signal.real[order] / cycle.amplitude
            axes.plot(time / scale, scaled, style, color=cycle_colour(name), ms=3, lw=1, label=name)
    truth = np.exp(-time / result.direct_t2_s)
    axes.plot(time / scale, truth, "k:", label=f"true T2: {format_time(result.direct_t2_s)}")
    axes.set_yscale("log", nonpositive="mask")
    axes.set_ylim(bottom=max(axes.get_ylim()[0], min(_FAINTEST, truth[0] / 10)))
    axes.set(xlabel=f"total time ({unit})", ylabel="simulated echo over its fitted amplitude")
    axes.legend(frameon=False)


@views.draw.register
def _draw_exponents(result: SeriesAudit, axes: Axes) -> None:
    """The T2 that each cycle would give against m."""
    members = sorted(result.members, key=lambda member: member.experiment.sequence.pulses)
    pulses, truth = sorted(result.experiment.pulses), [member.direct_t2_s for member in members]
    scale, unit = display_unit(max(truth))
    for name, each in result.exponents.items():
        t2 = np.array([member.cycles[name].t2_s for member in members]) / scale
        label = f"{name}: γ = {each.exponent:z.2f}"
        axes.plot(pulses, t2, "o-", color=cycle_colour(name), ms=4, lw=1, label=label)
    label = f"true: γ = {result.direct_exponent:z.2f}"
    axes.plot(pulses, np.array(truth) / scale, "k:", label=label)
    axes.set_xscale("log", base=2)
    axes.set(yscale="log", xlabel="inversion pulses, m", ylabel=f"simulated T2 ({unit})")
    plain, narrow = StrMethodFormatter("{x:g}"), axes.get_ylim()[1] < 10 * axes.get_ylim()[0]
    axes.xaxis.set_major_formatter(plain)
    axes.yaxis.set_major_formatter(plain)
    axes.yaxis.set_minor_formatter(plain if narrow else NullFormatter())
    axes.legend(frameon=False)


@views.figure.register
def _audit_figure(result: Audit | SeriesAudit) -> Figure:
    """The main panel, beside the range of the bias of each cycle as written and of each plan."""
    figure, (main, ranges) = new_figure(1, 2, size=(10.4, 4.4))
    views.draw(result, main)
    members = result.members if isinstance(result, SeriesAudit) else (result,)
    bars = []
    for name in (name for name in members[0].cycles if all(name in m.cycles for m in members)):
        ends = np.array([(m.cycles[name].bias_low, m.cycles[name].bias_high) for m in members])
        bars.append((f"{name}, as written", name, ends.min(), ends.max()))
    written = len(bars)
    bars += [(_plan_label(p), p.cycle, p.bias_low, p.bias_high) for p in text.shortlist(result)]
    _draw_ranges(bars, ranges)
    ranges.axhline(written - 0.5, color="0.8", linewidth=0.8)
    if result.plan:
        ranges.get_yticklabels()[written].set_fontweight("bold")
    return figure


def _plan_label(plan: AuditPlan) -> str:
    pulse = [] if plan.pulse == "rectangular" else [plan.pulse]
    window = [format_time(plan.window_s)] if plan.window_s else []
    return ", ".join([plan.cycle, *pulse, *window, f"{times(plan.averaging)} scans"])


def _draw_ranges(bars: Sequence[tuple[str, str, float, float]], axes: Axes) -> None:
    for place, (_, cycle, low, high) in enumerate(bars):
        if -1 < low <= high < 3:
            ends, colour = [100 * low, 100 * high], cycle_colour(cycle)
            axes.plot(ends, [place] * 2, "|-", color=colour, linewidth=4, ms=10, mew=1.5)
        else:
            across = axes.get_yaxis_transform()
            axes.text(0.98, place, "no usable decay", ha="right", va="center", transform=across)
    axes.axvline(0, color="k", linestyle=":")
    axes.set_yticks(range(len(bars)), [label for label, *_ in bars], fontsize=9)
    axes.set(xlabel="range of the bias of T2 (%)", ylim=(len(bars) - 0.5, -0.5))


@views.draw.register
def _draw_true_t2(result: T2Range, axes: Axes) -> None:
    scale, unit = display_unit(result.measured_t2_s)
    flips, true_t2 = 100 * np.array(result.flips), np.array(result.true_t2_s) / scale
    axes.plot(flips, true_t2, "o-", markersize=4, label="true T2 that would give it")
    axes.axhline(result.measured_t2_s / scale, color="k", linestyle=":", label="measured T2")
    axes.set(xlabel="mean flip error (%)", ylabel=f"T2 ({unit})")
    axes.legend(frameon=False)


@views.draw.register
def _draw_first_map(mapped: BiasMap, axes: Axes) -> None:
    image = _draw_map(mapped, next(iter(mapped.bias)), axes)
    axes.figure.colorbar(image, ax=axes, label="bias of T2 (%)", extend="both")


@views.figure.register
def _map_figure(mapped: BiasMap) -> Figure:
    """A panel for each cycle: bias over flip error and m."""
    columns = min(2, len(mapped.bias))
    rows = math.ceil(len(mapped.bias) / columns)
    figure, panels = new_figure(rows, columns, size=(4.6 * columns + 0.4, 2.8 * rows))
    for place, name in enumerate(mapped.bias):
        image = _draw_map(mapped, name, panels[place])
        if place + columns < len(mapped.bias):
            panels[place].set_xlabel("")
    for spare in panels[len(mapped.bias) :]:
        spare.set_visible(False)
    figure.get_layout_engine().set(hspace=0.08)  # type: ignore[union-attr,call-arg]
    figure.colorbar(image, ax=panels, label="bias of T2 (%)", extend="both")
    return figure


def _draw_map(mapped: BiasMap, name: str, axes: Axes) -> AxesImage:
    bias, limit = mapped.bias[name], _MAP_LIMIT_PERCENT
    image = axes.imshow(
        100 * bias, cmap="RdBu_r", vmin=-limit, vmax=limit, origin="lower", aspect="auto"
    )
    flips = [f"{100 * flip:zg}" for flip in mapped.flips]
    for axis, labels in ((axes.xaxis, flips), (axes.yaxis, list(map(str, mapped.pulses)))):
        step = math.ceil(len(labels) / 10)
        axis.set_ticks(range(0, len(labels), step), labels[::step])
    axes.set(title=name, xlabel="mean flip error (%)", ylabel="m")
    for cell in np.ndindex(bias.shape) if bias.size <= _MAP_LABELLED_CELLS else ():
        label = text.map_cell(bias.item(cell), mapped.bias_error[name].item(cell)).removesuffix(
            " %"
        )
        label = f"({label})" if abs(mapped.amplitude[name][cell]) < _MAP_LEAST_SIGNAL else label
        colour = "white" if abs(100 * bias[cell]) > 0.6 * limit else "black"
        axes.text(cell[1], cell[0], label, ha="center", va="center", fontsize=8, color=colour)
    return image


@views.page.register
def _page(result: Audit | SeriesAudit) -> Page:
    single = isinstance(result, Audit)
    blocks: list[Block] = [
        Paragraph(result.verdict, "verdict"),
        *(Paragraph(f"Warning: {warning}", "warning") for warning in result.warnings),
        Paragraph(f"{text.describe(result)} Nothing on this page is measured."),
        *map(Paragraph, text.assumptions(result)),
        Picture(_audit_figure(result), "The experiment as written, and the best plans."),
        Heading("Plans"),
        Paragraph(text.plans_heading(result)),
        Grid(*text.plans_table(result), 0 if result.plan else None),
        Paragraph(_PLANS_LEGEND),
        Heading("The experiment as written"),
        Grid(*text.cycles_table(result)),
        Paragraph(_CYCLES_LEGEND if single else _SERIES_LEGEND),
        *(Paragraph(f"Left out {name}: {why}") for name, why in result.skipped.items()),
    ]
    if isinstance(result, Audit) and result._corrected:
        blocks += [Heading("Your two-step measurement"), Paragraph(str(result._corrected))]
    mapped = result._map
    if isinstance(result, Audit) and mapped is None:
        mapped = bias_map(result.experiment)
    if mapped:
        picture = Picture(_map_figure(mapped), _MAP_CAPTION)
        blocks += [Heading("Other pulse counts and errors"), picture]
    blocks += [Heading("Settings"), settings_grid(result.experiment.settings | {"snr": result.snr})]
    members = result.experiment.members
    counts = ", ".join(str(member.sequence.pulses) for member in members)
    return Page(f"T2 audit: {members[0].sequence.kind} with m = {counts}", blocks)
