"""Figures of the effective state fidelity, and of T2 from counts."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator, ScalarFormatter

from phasecycle.arrays import Floats
from phasecycle.qubits.coherence import QubitT2
from phasecycle.qubits.fidelity import Fidelity
from phasecycle.qubits.scan import FidelityScan
from phasecycle.report import views
from phasecycle.report.figures import PALETTE, cycle_colour, literal, new_figure
from phasecycle.units import display_unit, format_estimate, format_time

_UNIT_RANGE = (-0.04, 1.06)


@views.figure.register
def fidelity_figure(result: Fidelity) -> Figure:
    """F and the Bloch length over the sweep, the rows' populations, and whatever else is known."""
    panels: list[Callable[[Axes, Fidelity], None]] = [_over_sweep, _populations]
    if result.fidelity_by_pulse is not None:
        panels.append(_by_pulse)
    if t2 := result.t2:
        panels.append(lambda axes, _: _decays(axes, t2))
    figure, grid = new_figure(len(panels), size=(6.4, 0.4 + 2.5 * len(panels)))
    for draw, axes in zip(panels, grid, strict=True):
        draw(axes, result)
    sequence, cycle = result.experiment.sequence, result.experiment.cycle
    title = f"{sequence.kind}, m = {sequence.pulses}, under {cycle.kind} ({result.source})"
    figure.suptitle(literal(title))
    return figure


@views.figure.register
def scan_figure(scan: FidelityScan) -> Figure:
    """F and the Bloch length against m, at the last point of the sweep."""
    figure, (top, bottom) = new_figure(2, size=(6.4, 5.6), share_x=True)
    order = np.argsort(scan.pulses)
    pulses = np.array(scan.pulses)[order]
    for i, name in enumerate(scan.cycles):
        style: dict[str, Any] = {
            "color": cycle_colour(name),
            "label": literal(name),
            "marker": "osD^v"[i % 5],
        }
        intervals = np.array([result.interval[-1] for result in scan.results[i]])
        _fidelities(top, pulses, scan.effective_fidelity[i, order, -1], intervals[order], **style)
        bottom.plot(pulses, scan.bloch_length[i, order, -1], markersize=4, **style)
    top.set(ylabel="effective fidelity", ylim=_UNIT_RANGE)
    bottom.set(xlabel="pulses, m", ylabel="Bloch length", ylim=_UNIT_RANGE)
    if pulses[-1] >= 8 * pulses[0] and np.median(pulses) < pulses[-1] / 3:
        bottom.set_xscale("log", base=2)
        bottom.xaxis.set_major_formatter(ScalarFormatter())
        bottom.xaxis.set_minor_locator(NullLocator())
    else:
        bottom.xaxis.set_major_locator(MaxNLocator(integer=True))
    bottom.legend(frameon=False)
    first = scan.results[0][0]
    top.set_title(f"{first.experiment.sequence.kind}, {_held(scan)} ({first.source})")
    return figure


def _held(scan: FidelityScan) -> str:
    """What stays fixed as m grows."""
    experiment = scan.results[0][0].experiment
    if "total_time" in experiment.settings["sweep"]:
        return f"t = {format_time(experiment.times_s[-1])}"
    return f"τ = {format_time(experiment.times_s[-1] / (2 * scan.pulses[0]))}"


@views.figure.register
def t2_figure(result: QubitT2) -> Figure:
    """Each qubit's cycled signal and its fit."""
    figure, (axes,) = new_figure()
    _decays(axes, result)
    return figure


def _fidelities(axes: Axes, x: Any, values: Floats, intervals: Floats, **style: Any) -> None:
    (line,) = axes.plot(x, values, markersize=4, **style)
    axes.vlines(x, intervals[:, 0], intervals[:, 1], color=line.get_color(), linewidth=1)


def _with_length(axes: Axes, x: Any, values: Floats, intervals: Floats, length: Floats) -> None:
    _fidelities(axes, x, values, intervals, marker="o", label="effective fidelity")
    axes.plot(x, length, "s--", markersize=3.5, label="Bloch length")
    axes.set_ylim(_UNIT_RANGE[0], max(_UNIT_RANGE[1], 1.04 * length.max()))
    axes.legend(frameon=False)


def _over_sweep(axes: Axes, result: Fidelity) -> None:
    scale, unit = display_unit(result.time_s.max())
    order = np.argsort(result.time_s)
    values, length = result.effective_fidelity[order], result.bloch_length[order]
    _with_length(axes, result.time_s[order] / scale, values, result.interval[order], length)
    axes.set_xlabel(f"total time ({unit})")


def _populations(axes: Axes, result: Fidelity) -> None:
    rows = result.populations[-1]
    axes.plot(rows, "o", markersize=3)
    axes.axhline(rows.mean(), color=PALETTE[6], linewidth=1, label=f"mean {rows.mean():.3f}")
    axes.set(xlabel=f"row, at {format_time(result.time_s[-1])}", ylabel="P(0)")
    axes.set_ylim(min(_UNIT_RANGE[0], rows.min()), max(_UNIT_RANGE[1], rows.max()))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(frameon=False)


def _by_pulse(axes: Axes, result: Fidelity) -> None:
    series = (result.fidelity_by_pulse, result.interval_by_pulse, result.bloch_length_by_pulse)
    values, intervals, length = (part[-1] for part in series if part is not None)
    _with_length(axes, np.arange(1, len(values) + 1), values, intervals, length)
    axes.set_xlabel(f"after pulse, in the train of {format_time(result.time_s[-1])}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _decays(axes: Axes, result: QubitT2) -> None:
    scale, unit = display_unit(result.time_s.max())
    for q, name in enumerate(result.qubits):
        time, colour = result.time_s[q], PALETTE[q % len(PALETTE)]
        estimate = format_estimate(result.time_constant_s[q], result.stderr_s[q])
        axes.errorbar(
            time / scale,
            result.signal[q],
            result.signal_stderr[q],
            fmt="o",
            markersize=4,
            color=colour,
            label=literal(f"qubit {name}: T2 = {estimate}"),
        )
        smooth = np.linspace(time.min(), time.max(), 200)
        axes.plot(smooth / scale, result.curve(smooth)[q], color=colour, linewidth=1)
    axes.set(xlabel=f"total time ({unit})", ylabel="cycled signal")
    axes.legend(frameon=False)
