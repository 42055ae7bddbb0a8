"""The figure and page of ``noise-spectrum``."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from phasecycle.arrays import Floats
from phasecycle.report import views
from phasecycle.report.figures import PALETTE, new_figure
from phasecycle.report.noise_spectrum_text import decay_table, footnotes, spectrum_table
from phasecycle.report.page import Block, Grid, Heading, Page, Paragraph, Picture
from phasecycle.spectroscopy.noise.results import NoiseSpectrum
from phasecycle.units import display_unit, frequency_unit

_MOST_IN_LEGEND = 16


@views.draw.register
def draw_spectrum(result: NoiseSpectrum, axes: Axes) -> None:
    """S(f) and its band, over the constrained frequencies only."""
    scale, unit = frequency_unit(float(np.median(result.frequency_hz)))
    for start, stop in result.bands_hz:
        own = (result.frequency_hz >= start) & (result.frequency_hz <= stop)
        frequency = result.frequency_hz[own] / scale
        axes.fill_between(
            frequency, result.low[own], result.high[own], color=PALETTE[0], alpha=0.25, lw=0
        )
        axes.plot(frequency, result.density[own], color=PALETTE[0])
    simulated = ", from simulated data" if result.simulated else ""
    axes.set(yscale="log", xlabel=f"frequency ({unit})", ylabel="S (Hz²/Hz), one-sided")
    axes.set_title(f"{result.model}, with its 95 % band{simulated}", fontsize=10)
    _plain_log_x(axes, result.frequency_hz[-1] / result.frequency_hz[0])


def _plain_log_x(axes: Axes, ratio: float) -> None:
    if ratio < 10:
        return
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if ratio < 300 else (1,)))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())


def _extent(sweeps: list[Floats]) -> float:
    times = np.concatenate(sweeps)
    return float(times.max() / times[times > 0].min())


def _draw_decays(result: NoiseSpectrum, axes: Axes, below: Axes) -> None:
    """The data over their amplitudes, the predicted decays through them, and what is left."""
    totals = [decay.time_s for decay in result.decays]
    taus = [decay.time_s / (2 * decay.sequence.pulses) for decay in result.decays]
    # Sweeps across a dip share their τ, and would be crushed on an axis of total time.
    name, swept = ("t/2m", taus) if 5 * _extent(taus) < _extent(totals) else ("total time", totals)
    times = np.concatenate(swept)
    scale, unit = display_unit(float(np.median(times)))
    colours = colormaps["viridis"](np.linspace(0, 0.88, len(result.decays)))
    for decay, seconds, colour in zip(result.decays, swept, colours, strict=True):
        time = seconds / scale
        measured, predicted = (
            (values - decay.offset) / decay.amplitude for values in (decay.values, decay.predicted)
        )
        marker = "o" if decay.sequence.equally_spaced else "^"
        axes.plot(time, measured, marker, color=colour, markersize=3, label=decay.label)
        below.plot(time, measured - predicted, marker, color=colour, markersize=2.5)
        # No line is drawn across a part of the sweep that was skipped.
        steps = np.diff(time)
        skipped = 1 + np.flatnonzero(steps > 8 * np.maximum(np.roll(steps, 1), np.roll(steps, -1)))
        line = (np.insert(values, skipped, np.nan) for values in (time, predicted))
        axes.plot(*line, color=colour, lw=1)
    axes.set(ylabel="signal over its amplitude")
    axes.set_title("decays (points) and their prediction (lines)", fontsize=10)
    below.axhline(0, color="k", lw=0.5)
    below.set(xlabel=f"{name} ({unit})", ylabel="residual")
    axes.sharex(below)
    axes.tick_params(labelbottom=False)
    _plain_log_x(below, _extent(swept))


@views.figure.register
def spectrum_figure(result: NoiseSpectrum) -> Figure:
    """The spectrum above the decays that it predicts."""
    figure, (top, middle, bottom) = new_figure(3, size=(7.6, 8.4), heights=(3, 3, 1))
    draw_spectrum(result, top)
    _draw_decays(result, middle, bottom)
    if len(result.decays) <= _MOST_IN_LEGEND:
        figure.legend(loc="outside lower center", ncols=5, frameon=False, fontsize=8)
    return figure


@views.page.register
def spectrum_page(result: NoiseSpectrum) -> Page:
    """The HTML page."""
    headline, *rest = str(result).splitlines()
    blocks: list[Block] = [
        Paragraph(headline, "verdict"),
        *map(Paragraph, rest),
        *(Paragraph(warning, "warning") for warning in result.warnings),
        Picture(spectrum_figure(result), "The spectrum, and the decays that it predicts."),
        Heading("Spectrum"),
        Grid(*spectrum_table(result)),
        Heading("Decays"),
        Grid(*decay_table(result)),
        *map(Paragraph, footnotes(result)),
    ]
    return Page("Noise spectrum", blocks)
