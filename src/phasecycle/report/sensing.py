"""The figures and pages of ``sense``."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from phasecycle.report import views
from phasecycle.report.figures import PALETTE, cycle_colour, literal, new_figure
from phasecycle.report.page import Block, Grid, Heading, Page, Paragraph, Picture
from phasecycle.report.sensing_text import cycle_table, dip_table, heading, skipped_lines
from phasecycle.spectroscopy.sensing.resonances import Resonance, shown_name
from phasecycle.spectroscopy.sensing.results import (
    DipAssignment,
    MeasuredSpectrum,
    Sensing,
    format_factor,
)
from phasecycle.units import display_unit, format_percent, format_time

_MOST_PANELS = 8
_MOST_LABELS = 12
_MARKERS = {"true": "o", "spurious": "X"}
_RELATIVE = "signal / signal without the source"


@views.draw.register
def draw_spectra(result: Sensing, axes: Axes) -> None:
    """The spectra under all the cycles, on one scale."""
    for name in result.cycles:
        _draw_cycle(result, name, axes)
    scale = _label_spacing(axes, result.spacing_s)
    _draw_resonances(axes, result.resonances, scale)
    axes.set(ylabel=_RELATIVE, title=heading(result))
    axes.legend(frameon=False, fontsize=8)


@views.figure.register
def spectra_figure(result: Sensing) -> Figure:
    """A panel for each cycle, with its dips named."""
    count = len(result.cycles)
    figure, panels = new_figure(count, size=(7.5, 1.4 + 1.5 * count), share_x=True, share_y=True)
    scale = _label_spacing(panels[-1], result.spacing_s)
    for axes, (name, spectrum) in zip(panels, result.cycles.items(), strict=True):
        _draw_cycle(result, name, axes)
        for dip in sorted(spectrum.dips, key=lambda dip: -dip.depth)[:_MOST_LABELS]:
            axes.annotate(
                f"{dip.harmonic}{'' if dip.kind == 'true' else ', spurious'}",
                (dip.spacing_s / scale, 1 - dip.depth),
                xytext=(0, -13),
                textcoords="offset points",
                ha="center",
                fontsize=8,
            )
        kept, scans = format_percent(spectrum.kept, 0), format_factor(spectrum.averaging)
        axes.set_title(f"{literal(name)}: {kept} kept, {scans} the scans", loc="left", fontsize=9)
        axes.margins(y=0.2)
    _draw_resonances(panels[-1], result.resonances, scale)
    figure.suptitle(heading(result), fontsize=10)
    figure.supylabel(_RELATIVE, fontsize=10)
    return figure


@views.page.register
def spectra_page(result: Sensing) -> Page:
    """The HTML page of a simulated experiment."""
    names = list(result.cycles)
    best = names.index(result.recommended) if result.recommended else None
    blocks: list[Block] = [
        Paragraph(result.verdict, "verdict"),
        *(Paragraph(warning, "warning") for warning in result.warnings),
        Grid(*cycle_table(result), highlight=best),
        *map(Paragraph, skipped_lines(result)),
        Picture(spectra_figure(result), "Circles mark true dips, and crosses spurious ones."),
        Heading("Dips"),
        Grid(*dip_table(result)),
    ]
    return Page(f"Sensing: {heading(result)}", blocks)


def _draw_cycle(result: Sensing, name: str, axes: Axes) -> None:
    spectrum, colour = result.cycles[name], cycle_colour(name)
    scale = display_unit(result.spacing_s[-1])[0]
    # Where the reference passes through zero, the quotient says nothing.
    seen = np.abs(spectrum.reference) > 0.05 * abs(spectrum.kept)
    relative = spectrum.signal / np.where(seen, spectrum.reference, np.nan)
    style = "-" if len(relative) > 20 else ".-"
    axes.plot(result.spacing_s / scale, relative, style, color=colour, lw=1, label=literal(name))
    for dip in spectrum.dips:
        point = dip.spacing_s / scale, 1 - dip.depth
        axes.plot(*point, _MARKERS[dip.kind], color=colour, markeredgecolor="black", mew=0.5)


@views.draw.register
def draw_measured(result: DipAssignment, axes: Axes) -> None:
    """The measured spectra on one scale, with their dips and the resonances of the nuclei."""
    every = np.concatenate([spectrum.spacing_s for spectrum in result.spectra])
    scale = _label_spacing(axes, every)
    for k, spectrum in enumerate(result.spectra):
        _draw_points(spectrum, axes, scale, PALETTE[k % len(PALETTE)])
    if len(result.spectra) == 1:
        _name_dips(result.spectra[0], axes, scale)
    elif len(result.spectra) <= 2 * _MOST_PANELS:
        axes.legend(frameon=False, fontsize=7)
    _draw_resonances(axes, (mark for each in result.spectra for mark in each.resonances), scale)
    axes.set(ylabel="simulated signal" if result.simulated else "signal")


@views.figure.register
def measured_figure(result: DipAssignment) -> Figure:
    """A panel for each spectrum, unless there are many."""
    count = len(result.spectra)
    if not 1 < count <= _MOST_PANELS:
        figure, (axes,) = new_figure(size=(7.5, 5.0))
        draw_measured(result, axes)
        return figure
    figure, panels = new_figure(count, size=(7.5, 2.0 + 1.4 * count), share_x=True)
    scale = _label_spacing(panels[-1], np.concatenate([s.spacing_s for s in result.spectra]))
    for axes, spectrum in zip(panels, result.spectra, strict=True):
        _draw_points(spectrum, axes, scale, PALETTE[0])
        _name_dips(spectrum, axes, scale)
        axes.set_title(literal(spectrum.name), loc="left", fontsize=8)
    marks = (mark for spectrum in result.spectra for mark in spectrum.resonances)
    _draw_resonances(panels[-1], marks, scale)
    figure.supylabel("simulated signal" if result.simulated else "signal", fontsize=10)
    return figure


@views.page.register
def measured_page(result: DipAssignment) -> Page:
    """The HTML page of measured spectra."""
    blocks: list[Block] = [
        Paragraph(str(result).splitlines()[0], "verdict"),
        *(Paragraph(warning, "warning") for warning in result.warnings),
        *(
            Paragraph(f"{spectrum.name or 'The spectrum'} has a {dip}")
            for spectrum in result.spectra
            for dip in spectrum.dips
        ),
        *(Paragraph(f"Note: {note}") for note in result.notes),
        Picture(measured_figure(result), "Shaded: each dip that was found, at half its depth."),
    ]
    return Page("Dips of a measured spectrum", blocks)


def _draw_points(spectrum: MeasuredSpectrum, axes: Axes, scale: float, colour: str) -> None:
    spacing, name = spectrum.spacing_s / scale, literal(spectrum.name)
    axes.errorbar(spacing, spectrum.signal, spectrum.errors, fmt=".", color=colour, lw=0.6, ms=4)
    # The line breaks where the sweep jumps.
    steps = np.diff(spacing)
    jumps = 1 + np.flatnonzero(steps > 8 * np.append(steps[0], steps[:-1]))
    line = (np.insert(values, jumps, np.nan) for values in (spacing, spectrum.signal))
    axes.plot(*line, color=colour, lw=0.8, label=name)
    for dip in spectrum.dips:
        ends = (dip.spacing_s + np.array([-0.5, 0.5]) * dip.width_s) / scale
        axes.axvspan(*ends, color=colour, alpha=0.12, lw=0)


def _name_dips(spectrum: MeasuredSpectrum, axes: Axes, scale: float) -> None:
    axes.margins(y=0.25)
    for dip in sorted(spectrum.dips, key=lambda dip: -dip.depth)[:_MOST_LABELS]:
        names = " or ".join(dict.fromkeys(shown_name(each.source) for each in dip.candidates))
        axes.text(
            dip.spacing_s / scale,
            0.99,
            f"{format_time(dip.spacing_s)}{': ' if names else ''}{names}",
            transform=axes.get_xaxis_transform(),
            ha="center",
            va="top",
            fontsize=8,
        )


def _label_spacing(axes: Axes, spacing: np.ndarray) -> float:
    scale, unit = display_unit(float(spacing.max()))
    axes.set_xlabel(f"pulse spacing ({unit})")
    return scale


def _draw_resonances(axes: Axes, resonances: Iterable[Resonance], scale: float) -> None:
    """Under the axes, a line for each nucleus with the places of its true and spurious dips."""
    marks = list(dict.fromkeys(resonances))
    sources = list(dict.fromkeys(mark.source for mark in marks))
    if not marks:
        return
    # Its height is in inches, so that the layout can make room for it.
    corner = ScaledTranslation(0, 0, axes.transAxes)  # type: ignore[arg-type]
    inches = axes.figure.dpi_scale_trans + corner
    below, height = blended_transform_factory(axes.transAxes, inches), 0.2 * (len(sources) + 1)
    strip = axes.inset_axes((0, -height - 0.08, 1, height), transform=below, sharex=axes)
    for kind, marker in _MARKERS.items():
        own = [mark for mark in marks if mark.kind == kind]
        places = [mark.spacing_s / scale for mark in own], [sources.index(m.source) for m in own]
        colour = "black" if kind == "true" else PALETTE[1]
        strip.plot(*places, marker, color=colour, ms=5, mew=0, label=f"{kind} dip")
    for mark in marks:
        place = mark.spacing_s / scale, sources.index(mark.source)
        strip.annotate(
            mark.harmonic, place, xytext=(4, 0), textcoords="offset points", va="center", fontsize=6
        )
    strip.set_yticks(range(len(sources)), list(map(shown_name, sources)), fontsize=8)
    strip.set(ylim=(len(sources) + 0.6, -0.6), xlabel=axes.get_xlabel())
    strip.spines[["top", "right"]].set_visible(False)
    strip.legend(loc="lower right", ncols=2, frameon=False, fontsize=7, borderaxespad=0)
    axes.set_xlabel("")
    axes.tick_params(labelbottom=False)
