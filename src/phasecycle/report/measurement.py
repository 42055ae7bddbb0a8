"""The figure of a measurement as it is stored: not combined, phased or fitted."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from phasecycle.measurement import (
    CHANNEL,
    TIME,
    TRANSIENT,
    Axis,
    Data,
    Measurement,
    MeasurementSeries,
    part_at,
)
from phasecycle.report import views
from phasecycle.report.figures import PALETTE, literal
from phasecycle.report.measurement_text import quantity
from phasecycle.units import display_unit, frequency_unit

_TIME_LABELS = {
    "total": "total time",
    "tau": "τ",
    "spacing": "pulse spacing",
    "recovery": "recovery time",
}


@views.draw.register(Measurement)
@views.draw.register(MeasurementSeries)
def _draw(result: Data, axes: Axes) -> None:
    members = tuple(map(_without_monitors, result.members))
    shown = [members[k] for k in _spread(len(members), len(PALETTE))]
    sweep = _sweep(members[0])
    reach = max(np.abs(_positions(_sweep(member))).max() for member in shown)
    units = {"s": display_unit(reach), "Hz": frequency_unit(reach), "T": (1e-3, "mT")}
    scale, unit = units.get(sweep.unit, (1.0, sweep.unit))
    drawn, is_complex = 0, False
    for member in shown:
        x = _positions(_sweep(member)) / scale
        for label, values in _traces(member, len(PALETTE) // len(shown)):
            label = f"m = {member.metadata['pulses']}, {label}" if len(members) > 1 else label
            style: dict[str, Any] = {"color": PALETTE[drawn], "linewidth": 1}
            marker = "." if len(x) <= 100 else ""
            axes.plot(x, values.real, marker=marker, label=literal(label.strip(", ")), **style)
            if is_complex := values.dtype.kind == "c":
                axes.plot(x, values.imag, linestyle=":", **style)
            drawn += 1
    name = _TIME_LABELS.get(str(members[0].time_axis), TIME) if sweep.name == TIME else sweep.name
    name = "frequency" if sweep.unit == "Hz" else name
    axes.set_xlabel(literal(f"{name} ({unit})" if unit else name))
    axes.set_ylabel("real (solid) and imaginary (dotted) part" if is_complex else "signal")
    total = sum(math.prod(member.shape) // len(_sweep(member).values) for member in members)
    title = "Simulated data" if result.simulated else "Data as stored"
    axes.set_title(title if drawn == total else f"{title}: {drawn} of {total} traces")
    if drawn > 1:
        axes.legend(fontsize="small")


def _without_monitors(found: Measurement) -> Measurement:
    """A field or a temperature that was logged beside the signal would dwarf it."""
    if "signal_channel" not in found.metadata or "reference_channel" in found.metadata:
        return found
    return part_at(
        found,
        {CHANNEL: found.data[CHANNEL].values.tolist().index(found.metadata["signal_channel"])},
    )


def _sweep(found: Measurement) -> Axis:
    """The axis to draw along: the longer of time and transient, or else the fastest."""
    long = [axis for axis in found.axes if len(axis.values) > 1] or list(found.axes)
    timed = [axis for axis in long if axis.name in (TIME, TRANSIENT)]
    return max(timed, key=lambda axis: len(axis.values)) if timed else long[-1]


def _positions(axis: Axis) -> Any:
    return axis.values if axis.values.dtype.kind in "fiu" else np.arange(len(axis.values))


def _spread(count: int, most: int) -> list[int]:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def _traces(found: Measurement, most: int) -> Iterator[tuple[str, Any]]:
    """Traces from the first to the last, with their labels. Only these are read from disk."""
    others = [axis for axis in found.axes if axis.name != _sweep(found).name]
    shape = [len(axis.values) for axis in others]
    for flat in _spread(math.prod(shape), most):
        places = dict(zip(others, np.unravel_index(flat, shape) if shape else (), strict=True))
        labels = (
            f"{a.name} {quantity(a.values[k], a.unit)}"
            for a, k in places.items()
            if len(a.values) > 1
        )
        yield ", ".join(labels), found.data.isel({a.name: k for a, k in places.items()}).values
