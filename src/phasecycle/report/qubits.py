"""Figures of the effective state fidelity, and of T2 from counts."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator, ScalarFormatter

from phasecycle.arrays import Floats
from phasecycle.qubits.coherence import QubitT2
from phasecycle.qubits.counts.outcomes import Counts
from phasecycle.qubits.counts.shots import BASES
from phasecycle.qubits.fidelity import Fidelity
from phasecycle.qubits.idle.results import ProtectedResult
from phasecycle.qubits.scan import FidelityScan
from phasecycle.qubits.series import QubitSeries
from phasecycle.report import views
from phasecycle.report.figures import PALETTE, cycle_colour, literal, new_figure
from phasecycle.units import display_unit, format_estimate, format_time

_MOST_OUTCOMES = 16


@views.figure.register
def fidelity_figure(result: Fidelity) -> Figure:
    """F and the Bloch length over the sweep, the rows' populations, and whatever else is known."""
    panels: list[Callable[[Fidelity, Axes], None]] = [_over_sweep, _populations]
    if result.fidelity_by_pulse is not None:
        panels.append(_by_pulse)
    if t2 := result.t2:
        panels.append(lambda _, axes: _decays(t2, axes))
    figure, grid = new_figure(len(panels), size=(6.4, 0.4 + 2.5 * len(panels)))
    for draw, axes in zip(panels, grid, strict=True):
        draw(result, axes)
    sequence, cycle = result.experiment.sequence, result.experiment.cycle
    title = f"{sequence.kind}, m = {sequence.pulses}, under {cycle.kind} ({result.source})"
    figure.suptitle(literal(title))
    return figure


@views.figure.register
def scan_figure(scan: FidelityScan) -> Figure:
    """F and the Bloch length against m, at the last point of the sweep."""
    figure, (top, bottom) = new_figure(2, size=(6.4, 5.6), share_x=True)
    _scan_fidelities(scan, top)
    order = np.argsort(scan.pulses)
    for i, lengths in enumerate(scan.bloch_length[:, order, -1]):
        bottom.plot(np.array(scan.pulses)[order], lengths, markersize=4, **_scan_style(scan, i))
    bottom.set(xlabel=top.get_xlabel(), ylabel="Bloch length")
    top.set_xlabel("")
    _show_differences(bottom)
    return figure


@views.draw.register
def _scan_fidelities(scan: FidelityScan, axes: Axes) -> None:
    order = np.argsort(scan.pulses)
    pulses = np.array(scan.pulses)[order]
    for i, series in enumerate(scan.results):
        intervals = np.array([result.interval[-1] for result in series])[order]
        values = scan.effective_fidelity[i, order, -1]
        _fidelities(axes, pulses, values, intervals, **_scan_style(scan, i))
    _show_differences(axes)
    if pulses[-1] >= 8 * pulses[0] and np.median(pulses) < pulses[-1] / 3:
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter(ScalarFormatter())
        axes.xaxis.set_minor_locator(NullLocator())
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(frameon=False)
    first = scan.results[0][0]
    title = f"{first.experiment.sequence.kind}{_held(scan)} ({first.source})"
    axes.set(xlabel="pulses, m", ylabel="effective fidelity", title=title)


def _scan_style(scan: FidelityScan, index: int) -> dict[str, Any]:
    name = scan.cycles[index]
    return {"color": cycle_colour(name), "label": literal(name), "marker": "osD^v"[index % 5]}


def _show_differences(axes: Axes) -> None:
    """Run the axis from the lowest value up to 1, so that values near 1 stand apart."""
    high = max(1.0, axes.dataLim.y1)
    span = max(high - axes.dataLim.y0, 1e-3)
    axes.set_ylim(high - 1.05 * span, high + 0.05 * span)
    axes.ticklabel_format(axis="y", useOffset=False)


def _held(scan: FidelityScan) -> str:
    """What stays fixed as m grows."""
    times = np.array([result.experiment.times_s[-1] for result in scan.results[0]])
    held = {"t": times, "τ": times / (2 * np.array(scan.pulses))}
    fixed = (name for name, values in held.items() if np.allclose(values / values[0], 1))
    return next((f", {name} = {format_time(held[name][0])}" for name in fixed), "")


def _fidelities(axes: Axes, x: Any, values: Floats, intervals: Floats, **style: Any) -> None:
    (line,) = axes.plot(x, values, markersize=4, **style)
    axes.vlines(x, intervals[:, 0], intervals[:, 1], color=line.get_color(), linewidth=1)


def _with_length(axes: Axes, x: Any, values: Floats, intervals: Floats, length: Floats) -> None:
    _fidelities(axes, x, values, intervals, marker="o", label="effective fidelity")
    axes.plot(x, length, "s--", markersize=3.5, label="Bloch length")
    _show_differences(axes)
    axes.legend(frameon=False)


@views.draw.register
def _over_sweep(result: Fidelity, axes: Axes) -> None:
    scale, unit = display_unit(result.time_s.max())
    order = np.argsort(result.time_s)
    values, length = result.effective_fidelity[order], result.bloch_length[order]
    _with_length(axes, result.time_s[order] / scale, values, result.interval[order], length)
    axes.set_xlabel(f"total time ({unit})")


def _populations(result: Fidelity, axes: Axes) -> None:
    rows = result.populations[-1]
    axes.plot(rows, "o", markersize=3)
    axes.axhline(rows.mean(), color=PALETTE[6], linewidth=1, label=f"mean {rows.mean():.3f}")
    axes.set(xlabel=f"row, at {format_time(result.time_s[-1])}", ylabel="P(0)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(frameon=False)


def _by_pulse(result: Fidelity, axes: Axes) -> None:
    series = (result.fidelity_by_pulse, result.interval_by_pulse, result.bloch_length_by_pulse)
    values, intervals, length = (part[-1] for part in series if part is not None)
    _with_length(axes, np.arange(1, len(values) + 1), values, intervals, length)
    axes.set_xlabel(f"after pulse, in the train of {format_time(result.time_s[-1])}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


@views.draw.register
def _decays(result: QubitT2, axes: Axes) -> None:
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


@views.draw.register
def _series(result: QubitSeries, axes: Axes) -> None:
    if result.scaling:
        result.scaling.plot(axes)
    else:
        _decays(result.members[-1], axes)


@views.draw.register
def _counts(counts: Counts, axes: Axes) -> None:
    """P(0) of the first qubit's rows along the sweep."""
    scale, unit = display_unit(counts.time_s.max())
    for basis in counts.bases:
        outcomes = counts.outcomes[0, :, :, BASES.index(basis)]
        times = np.repeat(counts.time_s[0] / scale, outcomes.shape[1])
        shares = outcomes[..., 0] / outcomes.sum(axis=-1)
        axes.plot(times, shares.ravel(), ".", alpha=0.6, label=f"basis {basis}")
    axes.set(xlabel=f"total time ({unit})", ylabel="P(0) of each row")
    axes.set_title(literal(f"qubit {counts.qubits[0]}"))
    axes.legend(frameon=False)


@views.draw.register
def _protected(result: ProtectedResult, axes: Axes) -> None:
    if shares := result.probabilities:
        shown = sorted(sorted(shares, key=shares.__getitem__)[-_MOST_OUTCOMES:])
        axes.barh(shown, [shares[outcome] for outcome in shown])
        axes.set(xlabel="probability", ylabel="outcome")
    else:
        numbers = np.arange(len(result.stderr))
        axes.errorbar(numbers, result.expectation_values, result.stderr, fmt="o")
        axes.set(xlabel="observable", ylabel="expectation value", xticks=numbers)
