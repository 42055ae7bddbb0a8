"""The figure of a fit."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phasecycle.fitting import text
from phasecycle.fitting.results import Fit
from phasecycle.report import views
from phasecycle.report.figures import PALETTE, new_figure
from phasecycle.units import display_unit

_CURVE_POINTS = 400


@views.draw.register
def draw_fit(fit: Fit, axes: Axes) -> None:
    """The signal and the fitted curve against time."""
    time = fit.time_s
    scale, unit = display_unit(float(np.abs(time).max()))
    logarithmic = time.min() > 0 and np.median(time) < time.max() / 15
    count = max(_CURVE_POINTS, min(4 * len(time), 50 * _CURVE_POINTS))
    grid = (np.geomspace if logarithmic else np.linspace)(time.min(), time.max(), count)
    _dots(axes, fit, fit.signal, scale, label="data")
    axes.plot(grid / scale, fit.curve(grid), color="black", lw=1, zorder=3, label=fit.formula)
    title = f"T = {text.estimate(fit)}" if fit.found_decay else "no decay found"
    if warnings := len(fit.warnings):
        title += f" ({warnings} {'warning' if warnings == 1 else 'warnings'})"
    axes.set(xlabel=f"time ({unit})", ylabel="signal", xscale="log" if logarithmic else "linear")
    axes.set_title(title, fontsize=10)
    axes.legend(frameon=False, fontsize=8)


@views.figure.register
def fit_figure(fit: Fit) -> Figure:
    """Data and fit above, residuals below."""
    figure, (top, bottom) = new_figure(2, size=(6.8, 5.2), heights=(3, 1), share_x=True)
    draw_fit(fit, top)
    _dots(bottom, fit, fit.residuals, display_unit(float(np.abs(fit.time_s).max()))[0])
    bottom.axhline(0, color=PALETTE[6], lw=0.6)
    bottom.set(xlabel=top.get_xlabel(), ylabel="residual")
    top.set_xlabel("")
    return figure


def _dots(axes: Axes, fit: Fit, values: np.ndarray, scale: float, label: str = "") -> None:
    size = 4 if len(values) < 100 else 2
    time = fit.time_s / scale
    axes.errorbar(time, values, fit.errors, fmt="o", ms=size, elinewidth=0.6, label=label)
