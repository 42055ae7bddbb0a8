"""The figure and the page of ``calibrate``."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from phasecycle.calibration.line import MeasuredLine
from phasecycle.calibration.nutation import Nutation
from phasecycle.calibration.results import Calibration, summary
from phasecycle.calibration.traces import Trace
from phasecycle.report import views
from phasecycle.report.figures import PALETTE, new_figure
from phasecycle.report.page import Block, Page, Paragraph, Picture
from phasecycle.units import display_unit, frequency_unit


@views.draw.register
def draw_calibration(result: Calibration, axes: Axes) -> None:
    """The first trace and its fit."""
    _draw_trace(*next(iter(result._traces.items())), axes)


@views.figure.register
def calibration_figure(result: Calibration) -> Figure:
    """Each trace with its fit, and the spread of drive if it is tabulated."""
    panels: list[Callable[[Axes], None]] = []
    for name, trace in result._traces.items():
        panels.append(partial(_draw_trace, name, trace))
        if isinstance(trace, Nutation) and trace.values:
            panels.append(partial(_draw_spread, trace))
    figure, every = new_figure(len(panels), size=(6.8, 1.0 + 2.6 * len(panels)))
    for panel, axes in zip(panels, every, strict=True):
        panel(axes)
    return figure


@views.page.register
def calibration_page(result: Calibration) -> Page:
    """The HTML page."""
    blocks: list[Block] = [
        *(Paragraph(line, "verdict") for line in str(result).splitlines()),
        *(Paragraph(f"Warning: {warning}", "warning") for warning in result.warnings),
        Picture(calibration_figure(result), "Each trace, and the model that was fitted to it."),
        *(Paragraph(f"Note: {note}") for note in result.notes),
    ]
    return Page("Calibration of the pulses and the line", blocks)


def _draw_trace(name: str, trace: Trace, axes: Axes) -> None:
    if isinstance(trace, Nutation):
        scale, unit = display_unit(trace.axis.max())
        label = f"pulse length ({unit})"
        axes.axvline(trace.pi_length_s / scale, color=PALETTE[1], lw=0.8, ls=":", label="π length")
    elif isinstance(trace, MeasuredLine):
        scale, unit = frequency_unit(np.abs(trace.axis).max())
        label = f"offset from the carrier ({unit})"
        if np.ptp(trace.axis) > 40 * trace.fwhm_hz:
            axes.set_xlim(*(trace.centre_hz + np.array([-10, 10]) * trace.fwhm_hz) / scale)
    else:
        scale, label = 1.0, "echo" if name == "train" else "row, at the first time"
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    size = 4 if len(trace.axis) < 100 else 2
    axes.plot(trace.axis / scale, trace.signal, "o", ms=size, color=PALETTE[0], label="data")
    axes.plot(trace.axis / scale, trace.fitted, color="black", lw=1, label="fit")
    axes.set(xlabel=label, ylabel="signal")
    axes.set_title(summary(name, trace), fontsize=10)
    axes.legend(frameon=False, fontsize=8)


def _draw_spread(nutation: Nutation, axes: Axes) -> None:
    values, weights = 100 * np.array(nutation.values), 100 * np.array(nutation.weights)
    axes.bar(values, weights, width=0.9 * np.diff(values).min(), color=PALETTE[2])
    axes.set(xlabel="error of the drive (%)", ylabel="share of the signal (%)")
