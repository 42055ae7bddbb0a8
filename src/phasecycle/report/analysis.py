"""The figures and the page of ``analyze``."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from phasecycle.analysis.results import Analyses, Analysis, Decay, Uncycled
from phasecycle.arrays import Floats
from phasecycle.report import analysis_text as text
from phasecycle.report import views
from phasecycle.report.figures import PALETTE, cycle_colour, literal, new_figure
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

_MOST_IN_LEGEND = 8
_AXIS_LABELS = {"recovery": "recovery time", "stored": "time as stored"}


def analysis_figure(*results: Analysis) -> Figure:
    """Data and fit above, residuals below. Several files are each scaled to their largest value."""
    figure, (top, bottom) = new_figure(2, size=(6.8, 5.2), heights=(3, 1), share_x=True)
    pairs = [(result, decay) for result in results for decay in result.decays]
    times = np.concatenate([decay.time_s for _, decay in pairs])
    scale, unit = display_unit(float(np.abs(times).max()))
    first, several = results[0], len(results) > 1
    if len(pairs) == 1:
        _draw_one(top, bottom, first, scale)
        doubts = f" ({len(first.warnings)} warning{'s' * (len(first.warnings) > 1)})"
        top.set_title(text.headline(first) + doubts * bool(first.warnings), fontsize=10)
    else:
        for (result, decay), colour in zip(pairs, _colours(len(pairs)), strict=True):
            name = ", ".join(filter(None, [Path(result.name).name * several, decay.label]))
            label = f"{result.quantity} = {text.estimate(decay.fit)}: {literal(name)}"
            size = (float(np.abs(decay.values).max()) or 1.0) if several else 1.0
            _draw(top, bottom, decay, scale, colour, label, size=size)
    if len(pairs) <= _MOST_IN_LEGEND:
        top.legend(frameon=False, fontsize=8)
    else:
        ends = [decay.label or Path(result.name).name for result, decay in (pairs[0], pairs[-1])]
        top.set_title(literal(f"dark to light: {ends[0]} to {ends[1]}"), fontsize=10)
    if _is_logarithmic(times):
        bottom.set_xscale("log")
    names = {_AXIS_LABELS.get(result.axis, "total time") for result in results}
    bottom.axhline(0, color=PALETTE[6], lw=0.6)
    bottom.set(xlabel=f"{names.pop() if len(names) == 1 else 'time'} ({unit})", ylabel="residual")
    top.set_ylabel("signal, scaled" if several else "signal")
    return figure


def _colours(count: int) -> Sequence[object]:
    if count <= len(PALETTE):
        return PALETTE[:count]
    return list(colormaps["viridis"](np.linspace(0, 0.9, count)))


def _is_logarithmic(times: Floats) -> bool:
    return bool(times.min() > 0 and np.median(times) < times.max() / 15)


def _draw_one(top: Axes, bottom: Axes, result: Analysis, scale: float) -> None:
    decay = result.decay
    time = decay.time_s / scale
    cycle = result.experiment.cycle.kind if result.experiment else None
    colour = cycle_colour(cycle) if cycle else PALETTE[0]
    _draw(top, bottom, decay, scale, colour, cycle or "data", line=decay.fit.formula)
    if decay.signal.imag.any() and np.array_equal(decay.values, decay.signal.real):
        # Less its mean, or an offset in that channel would flatten the plot.
        imaginary = decay.signal.imag - decay.signal.imag.mean()
        top.plot(time, imaginary + decay.fit.offset, ".", ms=2, color="0.7", zorder=1)
        top.lines[-1].set_label("imaginary part, shifted")
    if plain := decay.uncycled:
        grid, other = _grid(decay.time_s), cycle_colour("two-step")
        label = f"{plain.kind}: {result.quantity} = {text.estimate(plain.fit)}"
        top.plot(time, plain.signal.real, "s", ms=3, mfc="none", color=other, label=label)
        top.plot(grid / scale, plain.fit.curve(grid), "--", color=other, lw=1)
    if decay.echo is not None:
        grid = _grid(decay.time_s)
        top.plot(grid / scale, decay.fit.curve(grid), "--", color=PALETTE[1], label="without loss")


def _grid(time: Floats) -> Floats:
    spaced = np.geomspace if _is_logarithmic(time) else np.linspace
    return spaced(time.min(), time.max(), 400)


def _draw(
    top: Axes,
    bottom: Axes,
    decay: Decay,
    scale: float,
    colour: object,
    label: str,
    *,
    line: str | None = None,
    size: float = 1.0,
) -> None:
    time = decay.time_s / scale
    errors = None if decay.errors is None else decay.errors / size
    dots: dict[str, Any] = {
        "fmt": "o",
        "ms": 4 if len(time) < 100 else 2,
        "color": colour,
        "elinewidth": 0.6,
    }
    top.errorbar(time, decay.values / size, errors, label=label, **dots)
    bottom.errorbar(time, (decay.values - decay.fitted) / size, errors, **dots)
    if decay.echo is None:
        grid = _grid(decay.time_s)
        curve = grid / scale, decay.fit.curve(grid) / size
    else:  # lift the pen between trains
        breaks = np.flatnonzero(np.diff(decay.echo) <= 0) + 1
        curve = np.insert(time, breaks, np.nan), np.insert(decay.fitted / size, breaks, np.nan)
    top.plot(*curve, color="black" if line else colour, lw=1, label=line, zorder=3)


def spectrum_figure(plain: Uncycled) -> Figure:
    """The size of each component of the transform over rows."""
    figure, (axes,) = new_figure(size=(6.8, 3.0))
    spectrum, kept = np.asarray(plain.spectrum), int(plain.kept_component or 0)
    axes.vlines(np.arange(len(spectrum)), 0, spectrum, color=PALETTE[6], label="cancelled")
    axes.vlines(kept, 0, spectrum[kept], color=PALETTE[2], lw=3, label="kept")
    axes.set(
        xlabel=f"{str(plain.transform).title()} component", ylabel="rms signal", ylim=(0, None)
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(frameon=False)
    return figure


def _page(results: Sequence[Analysis], failures: Mapping[str, str]) -> Page:
    blocks: list[Block] = []
    several = len(results) + len(failures) > 1
    if several:
        blocks.append(Grid(*text.results_table(results, list(failures))))
        blocks += [Paragraph(f"{name} failed: {why}", "warning") for name, why in failures.items()]
    for result in results:
        blocks += [*[Heading(result.name)] * several, *_blocks(result, headings=not several)]
    title = f"Analysis of {len(results) + len(failures)} files"
    if not several and results:
        title = f"Analysis of {Path(results[0].name).name}"
    return Page(title, blocks)


def _blocks(result: Analysis, *, headings: bool) -> list[Block]:
    single = len(result.decays) == 1
    blocks: list[Block] = [
        Paragraph(text.headline(result), "verdict")
        if single
        else Grid(*text.results_table([result]))
    ]
    blocks += [Paragraph(f"Warning: {warning}", "warning") for warning in result.warnings]
    blocks.append(
        Grid(["Item", "Value"], [*text.facts(result), *(("note", n) for n in result.notes)])
    )
    blocks.append(Picture(analysis_figure(result), "The signal, the fit and the residuals."))
    if single and len(result.decay.comparison) > 1:
        blocks += [Heading("Models")] * headings
        fitted = result.decay.comparison.index(result.fit)
        blocks.append(Grid(*text.comparison_table(result.decay), highlight=fitted))
        blocks.append(Paragraph(text.READING_AICC))
    if single and (plain := result.decay.uncycled) and plain.spectrum is not None:
        caption = (
            "The transform over rows. Each component holds one class of pathways, and component 0 "
            "any baseline as well."
        )
        blocks += [*[Heading("Pathways")] * headings, Picture(spectrum_figure(plain), caption)]
    blocks += [Heading("Input and settings")] * headings
    if result.checksums:
        blocks.append(Grid(["File", "SHA-256"], list(result.checksums.items())))
    recorded = {"experiment": result.experiment.settings} if result.experiment else {}
    return [*blocks, settings_grid({**result.settings, **recorded})]


views.figure.register(Analysis, analysis_figure)
views.figure.register(Analyses, lambda several: analysis_figure(*several.results))
views.page.register(Analysis, lambda result: _page([result], {}))
views.page.register(Analyses, lambda several: _page(several.results, several.failures))
