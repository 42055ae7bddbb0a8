"""The figures and the page of ``analyze``."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from phasecycle.analysis.axes import describe
from phasecycle.analysis.curves import read_curves
from phasecycle.analysis.results import Analyses, Analysis, Decay, Uncycled, exponents, outcome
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
from phasecycle.report.scaling import draw_scaling
from phasecycle.units import display_unit

_MOST_IN_LEGEND = 8
_NORMALISED = "(signal − c) / A"
_AXIS_LABELS = {"recovery": "recovery time", "stored": "time as stored"}


def _results(whole: Analysis | Analyses) -> tuple[Analysis, ...]:
    return whole.results if isinstance(whole, Analyses) else (whole,)


def _pairs(whole: Analysis | Analyses) -> list[tuple[Analysis, Decay]]:
    return [(result, decay) for result in _results(whole) for decay in result.decays]


def analysis_figure(whole: Analysis | Analyses) -> Figure:
    """Data, fit and residuals; beside them the decay on a log scale, and any power law."""
    if not (pairs := _pairs(whole)):
        figure, (axes,) = new_figure()
        draw_main(whole, axes)
        return figure
    figure, (top, logarithmic, bottom, corner) = new_figure(
        2, 2, size=(10.4, 5.4), heights=(3, 2 if whole.scaling else 1.2)
    )
    scale = draw_main(whole, top, bottom)
    bottom.sharex(top)
    bottom.axhline(0, color=PALETTE[6], lw=0.6)
    bottom.set(xlabel=top.get_xlabel(), ylabel="residual")
    _draw_logarithmic(logarithmic, [decay for _, decay in pairs], scale)
    logarithmic.set_xlabel(top.get_xlabel())
    top.set_xlabel("")
    if whole.scaling:
        draw_scaling(whole.scaling, corner)
    else:
        logarithmic.set_subplotspec(corner.get_subplotspec().get_gridspec()[:, 1])  # type: ignore[union-attr]
        corner.remove()
    return figure


def draw_main(whole: Analysis | Analyses, top: Axes, bottom: Axes | None = None) -> float:
    """The signals and their fits, and on ``bottom`` the residuals. Returns the unit of time."""
    if not (pairs := _pairs(whole)):
        return _draw_spectra(whole, top)
    times = np.concatenate([decay.time_s for _, decay in pairs])
    scale, unit = display_unit(float(np.abs(times).max()))
    several = len(_results(whole)) > 1 or whole.scaling is not None
    if len(pairs) == 1:
        result = pairs[0][0]
        _draw_one(top, bottom, result, scale)
        count = len(result.warnings)
        counted = f" ({count} {'warning' if count == 1 else 'warnings'})" if count else ""
        top.set_title(text.headline(result) + counted, fontsize=10)
    else:
        for (result, decay), colour in zip(pairs, _colours(len(pairs)), strict=True):
            file = Path(result.name).name if len(_results(whole)) > 1 else ""
            name = literal(", ".join(filter(None, [file, decay.label])))
            label = f"{outcome(result.quantity, decay.fit)}: {name}"
            _draw(top, bottom, decay, scale, colour, label, normalised=several)
    if len(pairs) <= _MOST_IN_LEGEND:
        top.legend(frameon=False, fontsize=8)
    else:
        ends = [decay.label or Path(result.name).name for result, decay in (pairs[0], pairs[-1])]
        top.set_title(literal(f"dark to light: {ends[0]} to {ends[1]}"), fontsize=10)
    names = {_AXIS_LABELS.get(result.axis, "total time") for result, _ in pairs}
    top.set(
        xlabel=f"{names.pop() if len(names) == 1 else 'time'} ({unit})",
        ylabel=_NORMALISED if several else "signal",
        xscale="log" if _is_logarithmic(times) else "linear",
    )
    return scale


def _draw_panel(whole: Analysis | Analyses, axes: Axes) -> None:
    draw_main(whole, axes)


def _level_and_size(decay: Decay) -> tuple[float, float]:
    """c and A, so that equal time constants give one curve whatever the gain and the first time."""
    fit = decay.fit
    size = fit.amplitude + (fit.fast_amplitude or 0.0)
    if fit.found_decay and size and np.isfinite(size):
        return fit.offset, size
    return 0.0, float(np.abs(decay.values).max()) or 1.0


def _draw_logarithmic(axes: Axes, decays: Sequence[Decay], scale: float) -> None:
    """One exponential is a straight line here, so a second one or a stretch stands out."""
    least = 0.5
    for decay, colour in zip(decays, _colours(len(decays)), strict=True):
        level, size = _level_and_size(decay)
        time, order = decay.time_s / scale, np.argsort(decay.time_s)
        values, fitted = (decay.values - level) / size, (decay.fitted - level) / size
        axes.plot(
            time[values > 0],
            values[values > 0],
            "o",
            ms=3 if len(time) < 100 else 1.5,
            color=colour,
        )
        if decay.echo is None:
            line = "black" if len(decays) == 1 else colour
            axes.plot(time[order], np.where(fitted > 0, fitted, np.nan)[order], color=line, lw=1)
        least = min(least, max(np.std(values - fitted) / 2, np.abs(fitted).min() / 2, 1e-6))
    axes.set(yscale="log", ylim=(least, 2), ylabel=_NORMALISED)


def _draw_spectra(whole: Analysis | Analyses, axes: Axes) -> float:
    curves = read_curves(whole).curves
    if not curves:
        axes.set_title("no file could be analyzed", fontsize=10)
        return 1.0
    spacings = [curve.time_s / (curve.pulses or 1) for curve in curves]
    scale, unit = display_unit(max(spacing.max() for spacing in spacings))
    for curve, spacing in zip(curves, spacings, strict=True):
        label = literal(describe(curve.where) or Path(curve.name).name)
        axes.errorbar(
            spacing / scale, curve.values, curve.errors, fmt=".-", ms=3, lw=1, label=label
        )
    axes.set(xlabel=f"pulse spacing ({unit})", ylabel="cycled signal")
    if 1 < len(curves) <= _MOST_IN_LEGEND:
        axes.legend(frameon=False, fontsize=8)
    return scale


def _colours(count: int) -> Sequence[object]:
    if count <= len(PALETTE):
        return PALETTE[:count]
    return list(colormaps["viridis"](np.linspace(0, 0.9, count)))


def _is_logarithmic(times: Floats) -> bool:
    return bool(times.min() > 0 and np.median(times) < times.max() / 15)


def _draw_one(top: Axes, bottom: Axes | None, result: Analysis, scale: float) -> None:
    decay = result.decay
    time = decay.time_s / scale
    cycle = decay.experiment.cycle.kind if decay.experiment else None
    colour = cycle_colour(cycle) if cycle else PALETTE[0]
    _draw(top, bottom, decay, scale, colour, cycle or "data", line=decay.fit.formula)
    if decay.signal.imag.any() and np.array_equal(decay.values, decay.signal.real):
        # Less its mean, or an offset in that channel would flatten the plot.
        imaginary = decay.signal.imag - decay.signal.imag.mean()
        top.plot(time, imaginary + decay.fit.offset, ".", ms=2, color="0.7", zorder=1)
        top.lines[-1].set_label("imaginary part, shifted")
    if plain := decay.uncycled:
        grid, other = _grid(decay.time_s), cycle_colour("two-step")
        label = f"{plain.kind}: {outcome(result.quantity, plain.fit)}"
        top.plot(time, plain.signal.real, "s", ms=3, mfc="none", color=other, label=label)
        top.plot(grid / scale, plain.fit.curve(grid), "--", color=other, lw=1)
    if decay.echo is not None:
        grid = _grid(decay.time_s)
        top.plot(grid / scale, decay.fit.curve(grid), "--", color=PALETTE[1], label="without loss")


def _grid(time: Floats) -> Floats:
    spaced = np.geomspace if _is_logarithmic(time) else np.linspace
    return spaced(time.min(), time.max(), int(np.clip(4 * len(time), 400, 20_000)))


def _draw(
    top: Axes,
    bottom: Axes | None,
    decay: Decay,
    scale: float,
    colour: object,
    label: str,
    *,
    line: str | None = None,
    normalised: bool = False,
) -> None:
    level, size = _level_and_size(decay) if normalised else (0.0, 1.0)
    time = decay.time_s / scale
    errors = None if decay.errors is None else decay.errors / abs(size)
    dots: dict[str, Any] = {
        "fmt": "o",
        "ms": 4 if len(time) < 100 else 2,
        "color": colour,
        "elinewidth": 0.6,
    }
    top.errorbar(time, (decay.values - level) / size, errors, label=label, **dots)
    if bottom:
        bottom.errorbar(time, (decay.values - decay.fitted) / size, errors, **dots)
    if decay.echo is None:
        grid = _grid(decay.time_s)
        curve = grid / scale, (decay.fit.curve(grid) - level) / size
    else:  # lift the pen between trains
        breaks = np.flatnonzero(np.diff(decay.echo) <= 0) + 1
        curve = (
            np.insert(time, breaks, np.nan),
            np.insert((decay.fitted - level) / size, breaks, np.nan),
        )
    top.plot(*curve, color="black" if line else colour, lw=1, label=line, zorder=3)


def spectrum_figure(plain: Uncycled) -> Figure:
    """How much signal each group of pathways carried."""
    figure, (axes,) = new_figure(size=(6.8, 3.0))
    spectrum, kept = np.asarray(plain.spectrum), int(plain.kept_component or 0)
    axes.vlines(
        np.arange(len(spectrum)), 0, spectrum, color=PALETTE[6], label="cancelled by the cycle"
    )
    axes.vlines(kept, 0, spectrum[kept], color=PALETTE[2], lw=3, label="kept")
    axes.set(
        xlabel="group of pathways, by its response to the phase steps",
        ylabel="rms signal",
        ylim=(0, None),
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(frameon=False)
    return figure


def _page(whole: Analysis | Analyses) -> Page:
    results, failures = _results(whole), getattr(whole, "failures", {})
    blocks: list[Block] = [Paragraph(line, "verdict") for line in exponents(whole.scaling)]
    if len(results) == 1 and not failures:
        return Page(
            f"Analysis of {Path(results[0].name).name}", blocks + _blocks(results[0], Heading)
        )
    blocks.append(Grid(*text.results_table(results, list(failures))))
    blocks += [Paragraph(f"{name} failed: {why}", "warning") for name, why in failures.items()]
    if whole.scaling:
        blocks += [
            Paragraph(f"Warning: {warning}", "warning") for warning in whole.scaling.warnings
        ]
        blocks.append(Picture(analysis_figure(whole), "The decays, and T2 against m."))
    for result in results:
        blocks += [Heading(result.name), *_blocks(result, Paragraph)]
    return Page(f"Analysis of {len(results) + len(failures)} files", blocks)


def _blocks(result: Analysis, heading: type[Heading | Paragraph]) -> list[Block]:
    single = len(result.decays) == 1
    blocks: list[Block] = [
        Grid(*text.results_table([result]))
        if len(result.decays) > 1
        else Paragraph(text.headline(result), "verdict")
    ]
    blocks += [Paragraph(f"Warning: {warning}", "warning") for warning in result.warnings]
    blocks.append(Grid(["Item", "Value"], text.facts(result)))
    caption = "The signal, the fit and the residuals. On the log scale one exponential is straight."
    blocks.append(Picture(analysis_figure(result), caption if result.decays else "The spectrum."))
    if single and len(result.decay.comparison) > 1:
        fitted = result.decay.comparison.index(result.fit)
        blocks += [heading("Models"), Grid(*text.comparison_table(result.decay), highlight=fitted)]
        blocks.append(Paragraph(text.READING_AICC))
    if single and (plain := result.decay.uncycled) and plain.spectrum is not None:
        caption = (
            "The rows, sorted into groups of pathways that the phase steps treat alike. The cycle "
            "keeps one group. Group 0 holds any baseline as well."
        )
        blocks += [heading("Pathways"), Picture(spectrum_figure(plain), caption)]
    blocks.append(heading("Input and settings"))
    if result.checksums:
        blocks.append(Grid(["File", "SHA-256"], list(result.checksums.items())))
    recorded = {"experiment": result.experiment.settings} if result.experiment else {}
    return [*blocks, settings_grid({**result.settings, **recorded})]


for _kind in (Analysis, Analyses):
    views.draw.register(_kind, _draw_panel)
    views.figure.register(_kind, analysis_figure)
    views.page.register(_kind, _page)
