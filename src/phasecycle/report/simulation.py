"""The figures of ``simulate``: the decay, and the echo train and transient if there are any."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phasecycle.arrays import Complexes, Floats
from phasecycle.experiment.model import Experiment
from phasecycle.report import views
from phasecycle.report.figures import PALETTE, cycle_colour, literal, new_figure
from phasecycle.simulation.results import (
    Simulation,
    SimulationSeries,
    Transient,
    headline,
    time_name,
)
from phasecycle.units import display_unit, format_time

_MOST_CURVES = 5
_MOST_MARKERS = 64
_MOST_LABELS = 12
_WIDEST_TITLE = 70


@views.figure.register
def _figure(result: Simulation) -> Figure:
    panels = _panels(result)
    figure, axes = new_figure(len(panels), size=(6.4, 1.2 + 3.0 * len(panels)))
    for panel, own in zip(panels, axes, strict=True):
        panel(own)
    _title(axes[0], result.experiment, result.window_s)
    return figure


@views.draw.register
def _draw(result: Simulation, axes: Axes) -> None:
    _panels(result)[0](axes)
    _title(axes, result.experiment, result.window_s)


@views.draw.register
def _draw_transient(result: Transient, axes: Axes) -> None:
    _draw_sweep("delay after the last echo", result.delay_s, result.signal, result.time_s, axes)
    _title(axes, result.experiment)


@views.draw.register
def _draw_series(result: SimulationSeries, axes: Axes) -> None:
    experiment = result.members[0].experiment
    trains = all(len(one.time_s) == 1 and one.echoes is not None for one in result.members)
    curves = [
        (one.echo_time_s[0], one.echoes[0])
        if trains and one.echo_time_s is not None and one.echoes is not None
        else (one.time_s, one.signal)
        for one in result.members
    ]
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(curves)))
    label = "time of the echo" if trains else time_name(experiment)
    _draw_curves(axes, label, "m", zip(map(str, result.pulses), curves, colours, strict=True))
    _log_if_crowded(axes, np.concatenate([times for times, _ in curves]))
    if experiment:
        kinds = f"{experiment.sequence.kind} under {literal(experiment.cycle.kind)}"
        axes.set_title(f"Simulated {kinds}", fontsize="medium")


def _panels(result: Simulation) -> Sequence[Callable[[Axes], None]]:
    """One for each thing simulated. A sweep of one time has no decay worth a panel."""
    families = []
    if result.echoes is not None and result.echo_time_s is not None:
        families.append(("time of the echo", result.echo_time_s, result.echoes))
    if around := result.transient:
        families.append(("delay after the last echo", around.delay_s, around.signal))
    others = [partial(_draw_sweep, *family, result.time_s) for family in families]
    if others and len(result.time_s) == 1:
        return others
    return [partial(_draw_decay, result), *others]


def _draw_decay(result: Simulation, axes: Axes) -> None:
    scale, unit = display_unit(result.time_s.max())
    order = np.argsort(result.time_s)
    times, signal, error = result.time_s[order] / scale, result.signal[order], result.error[order]
    colour = cycle_colour(result.experiment.cycle.kind if result.experiment else "none")
    marker = "o" if len(times) <= _MOST_MARKERS else None
    axes.plot(times, signal.real, color=colour, marker=marker, markersize=4, label="real")
    axes.fill_between(times, signal.real - error, signal.real + error, color=colour, alpha=0.25)
    axes.plot(times, signal.imag, "--", color=PALETTE[-1], label="imaginary")
    _log_if_crowded(axes, times)
    _label(axes, f"{time_name(result.experiment)} ({unit})")
    axes.legend(frameon=False)


def _draw_sweep(label: str, times: Floats, signals: Complexes, sweep: Floats, axes: Axes) -> None:
    """A few of the sweep's curves, spread over it."""
    shown = np.unique(np.linspace(0, len(sweep) - 1, _MOST_CURVES).round().astype(int))
    curves = zip(times[shown], signals[shown], strict=True)
    names = map(format_time, sweep[shown])
    _draw_curves(axes, label, "sweep point", zip(names, curves, PALETTE, strict=False))


def _draw_curves(
    axes: Axes,
    label: str,
    title: str,
    curves: Iterable[tuple[str, tuple[Floats, Complexes], object]],
) -> None:
    listed = list(curves)
    scale, unit = display_unit(max(np.abs(times).max() for _, (times, _), _ in listed))
    for n, (name, (times, signal), colour) in enumerate(listed):
        order = np.argsort(times)
        x, y = times[order] / scale, signal[order]
        marker = "o" if len(x) <= _MOST_MARKERS else None
        shown = None if n % -(-len(listed) // _MOST_LABELS) else name
        axes.plot(x, y.real, color=colour, marker=marker, markersize=3, label=shown)
        axes.plot(x, y.imag, "--", color=colour, linewidth=0.8)
    _label(axes, f"{label} ({unit}); imaginary parts dashed")
    axes.legend(title=title, frameon=False, fontsize="small")


def _log_if_crowded(axes: Axes, times: Floats) -> None:
    if len(times) > 2 and np.median(times) < times.max() / 10:
        axes.set_xscale("log")


def _label(axes: Axes, time: str) -> None:
    axes.axhline(0, color=PALETTE[-1], linewidth=0.6, zorder=0)
    axes.set(xlabel=time, ylabel="cycled signal")


def _title(axes: Axes, experiment: Experiment | None, window: float = 0.0) -> None:
    text = literal(headline(experiment, window))
    text = text.replace(": ", ":\n") if len(text) > _WIDEST_TITLE else text
    axes.set_title(text[0].upper() + text[1:], fontsize="medium")
