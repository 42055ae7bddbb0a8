"""The figure of the demo."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from phasecycle.analysis.results import Analysis
from phasecycle.report.figures import cycle_colour
from phasecycle.units import format_estimate, format_time


def draw_fits(analyses: Mapping[str, Analysis], true_t2_s: float, axes: Axes) -> None:
    """Each decay over its fitted amplitude, so that the slopes alone differ."""
    for name, analysis in analyses.items():
        decay, fit, colour = analysis.decay, analysis.fit, cycle_colour(name)
        label = f"{name}: {format_estimate(fit.time_constant_s, fit.stderr_s)}"
        time = decay.time_s * 1e6
        axes.semilogy(time, decay.values / fit.amplitude, "o", color=colour, ms=4, label=label)
        axes.semilogy(time, decay.fitted / fit.amplitude, color=colour, linewidth=1)
    time = np.array(axes.dataLim.intervalx)
    truth = np.exp(-time / 1e6 / true_t2_s)
    axes.semilogy(time, truth, "k:", label=f"true T2: {format_time(true_t2_s)}")
    axes.set(xlabel="total time (µs)", ylabel="echo over its fitted amplitude")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.set_title("One sample, the same imperfect pulses, four cycles (simulated)")
    axes.legend(frameon=False)
