"""What a measurement holds, as ``inspect`` prints it."""

from phasecycle.measurement import TIME, Axis, Data, Measurement
from phasecycle.report.text import text_table
from phasecycle.units import format_time

_TIME_AXES = {
    "total": "the total time",
    "tau": "τ",
    "spacing": "the spacing of the pulses",
    "recovery": "the recovery time",
    None: "meaning not stated",
}


def describe(data: Data, name: str) -> str:
    """The axes, the first and last values, and the metadata of each measurement."""
    if isinstance(data, Measurement):
        return _describe(data, name)
    members = zip(data.pulses, data.members, strict=True)
    return "\n\n".join(_describe(member, f"{name}, m = {m}") for m, member in members)


def _describe(found: Measurement, name: str) -> str:
    record = found.to_dict()
    kind = "complex" if record["complex"] else "real"
    kind = f"simulated {kind}" if found.simulated else kind
    errors = ", with errors" if record["has_errors"] else ""
    lines = [
        f"{name}: {found.format}, {' × '.join(map(str, found.shape))} {kind} values{errors}",
        text_table(["axis", "points", "from", "to"], map(_axis_line, found.axes)),
    ]
    for end in ("first", "last"):
        lines.append(
            f"{end} value: {complex(*record[end]) if record['complex'] else record[end][0]:.9g}"
        )
    if any(axis.name == TIME for axis in found.axes):
        lines.append(f"time axis: {_TIME_AXES[found.time_axis]}")
    if found.experiment:
        lines.append(f"experiment: stored in the file ({found.experiment.sequence.kind})")
    return "\n".join([*lines, *(f"{key}: {value}" for key, value in found.metadata.items())])


def _axis_line(axis: Axis) -> list[object]:
    return [axis.name, len(axis.values), *(quantity(axis.values[k], axis.unit) for k in (0, -1))]


def quantity(value: float | str, unit: str) -> str:
    """A value along an axis, with its unit."""
    if isinstance(value, str):
        return value
    return format_time(float(value), digits=6) if unit == "s" else f"{value:.6g} {unit}".strip()
