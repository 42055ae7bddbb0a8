"""Labelled measured data, as every reader returns it."""

from __future__ import annotations

import copy
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from phasecycle.arrays import frozen
from phasecycle.files import to_json
from phasecycle.messages import CodedWarning, warning_record
from phasecycle.result import Result

if TYPE_CHECKING:  # A plain table is read without these, which take a second to load.
    import pandas as pd
    import xarray as xr

    from phasecycle.experiment.model import Experiment
    from phasecycle.experiment.series import ExperimentSeries

# Dimensions that the analysis understands. Any other (field, phase, y, ...) is an extra axis.
CHANNEL = "channel"  # separate signals recorded together
QUBIT = "qubit"  # qubits that were measured in one run
PULSES = "pulses"  # m, the number of inversion pulses
ROW = "row"  # un-summed rows of a phase cycle, under the file's own labels (ours count from 0)
REPEAT = "repeat"  # repeats of the same measurement, to be summed
TIME = "time"  # the swept delay
ECHO = "echo"  # the echoes of one train: their numbers from 1, or with unit "s" their times
TRANSIENT = "transient"  # samples within one echo or FID

TimeAxis = Literal["total", "tau", "spacing", "recovery"]


@dataclass(frozen=True, eq=False)
class Axis:
    """One axis of a measurement. ``unit`` is SI (``"s"``, ``"T"``), or ``""`` if not known."""

    name: str
    unit: str
    values: NDArray[Any]


@dataclass(frozen=True, eq=False)
class PlainArray:
    """Values on their axes, which a measurement takes in place of a DataArray."""

    values: NDArray[Any]
    axes: tuple[Axis, ...]

    @cached_property
    def array(self) -> xr.DataArray:
        """The same as a DataArray."""
        return labelled(self.values, *self.axes)


class _MadeOnUse:
    """A field that may be given as a ``PlainArray``, and is always read as a DataArray."""

    def __init__(self, *, optional: bool) -> None:
        self.optional = optional

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __set__(self, holder: object, value: object) -> None:
        vars(holder)[self.name] = value

    def __get__(self, holder: object, owner: type) -> Any:
        if holder is None and not self.optional:
            raise AttributeError(self.name)  # So that the dataclass has no default for it.
        held = None if holder is None else vars(holder)[self.name]
        return held.array if isinstance(held, PlainArray) else held


@dataclass(frozen=True, eq=False)
class Measurement(Result):
    """Data as an instrument stored them.

    Attributes:
        data: Real or complex values, channels first and the fastest sweep last. Each dimension
            has a coordinate whose ``attrs["unit"]`` is SI, or ``""`` where the file states none.
            Large binary files stay on disk: a slice of ``data`` reads only its own part.
        format: The name of the reader.
        files: The files that were read.
        errors: Standard errors of ``data``, if the file has them.
        time_axis: What the time axis holds, only if the file states it beyond doubt.
        experiment: The experiment that the file itself records.
        simulated: Whether the file says that it was simulated.
        metadata: Settings from the header that matter to the analysis or the user. Each key is
            absent unless the file supports it. Those that bear on the analysis:

            - ``kind``: ``"fid"``, ``"echo"`` or ``"spectrum"``, what the transient axis holds.
            - ``group_delay``: points of digital-filter delay that precede each FID.
            - ``pulses``: m, the number of inversion pulses.
            - ``pulses_axis``: the axis that counts them, if it has another name than ``pulses``.
            - ``quantity``: ``"T1rho"`` for a spin lock.
            - ``tau_by_name``: true if only a heading says that the axis is τ.
            - ``assumed_si``: true if arrays from Python had no unit, and were taken as seconds.
            - ``usual_time_unit``: what the instrument normally uses, where the file states none.
            - ``usual_time_axis``: what its sweep normally is, where the file does not say.
            - ``echo_time_s``: the time from echo to echo, where the time axis runs along a train.
            - ``echo_period_s``, ``echo_count``, ``first_echo_s``: a train within each transient.
            - ``magnitude``: true if the values are absolute values, and so have a noise floor.
            - ``errors_relative``: true if ``errors`` are right only up to a common factor.
            - ``signal_channel``, ``reference_channel``: the labels of the channel that holds the
              signal, and of the one to divide it by.
            - ``quadrature``: true if two real channels are the real and imaginary parts.
            - ``alternating``: true if channels 0 and 1 are opposite projections, to subtract.
            - ``calibration_points``, ``calibration_states``: the positions along the time axis
              that are no part of the sweep, and the state prepared at each.
            - ``scans``, ``shots``, ``receiver_gain``: settings that scale the signal.
            - ``accumulated``: whether the values are sums over the scans and shots, or means.
            - ``scale``: the factor that the instrument took out to fit its integers.
        warnings: What was assumed or left out in reading.
    """

    data: xr.DataArray = _MadeOnUse(optional=False)  # type: ignore[assignment]
    format: str  # type: ignore[misc]
    files: tuple[Path, ...] = ()
    errors: xr.DataArray | None = _MadeOnUse(optional=True)  # type: ignore[assignment]
    time_axis: TimeAxis | None = None
    experiment: Experiment | None = None
    simulated: bool = False
    metadata: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[CodedWarning, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""
        return tuple(len(axis.values) for axis in self.axes)

    @property
    def values(self) -> NDArray[Any]:
        """``data`` as a NumPy array. This reads the whole of a large file."""
        return vars(self)["data"].values

    @property
    def error_values(self) -> NDArray[Any] | None:
        """``errors`` as a NumPy array."""
        return None if (errors := vars(self)["errors"]) is None else errors.values

    @property
    def axes(self) -> tuple[Axis, ...]:
        """The axes, in the order of ``shape``."""
        if isinstance(plain := vars(self)["data"], PlainArray):
            return plain.axes
        coordinates = (self.data[name] for name in self.data.dims)
        return tuple(Axis(str(c.name), c.attrs.get("unit", ""), c.values) for c in coordinates)

    @property
    def members(self) -> tuple[Measurement, ...]:
        """The measurement at each number of pulses, or itself alone if it has no such axis."""
        dim = pulses_axis(self)
        if dim not in (axis.name for axis in self.axes) or len(self.axes) == 1:
            return (self,)
        return tuple(
            replace(part_at(self, {dim: k}), metadata={**self.metadata, "pulses": int(m)})
            for k, m in enumerate(self.data[dim].values)
        )

    def __str__(self) -> str:
        kind = "complex" if self.data.dtype.kind == "c" else "real"
        kind = f"simulated {kind}" if self.simulated else kind
        sizes = " × ".join(f"{size} {name}" for name, size in self.data.sizes.items())
        errors = "" if self.errors is None else ", with errors"
        return f"{self.format}: {kind} values over {sizes}{errors}"

    def to_xarray(self) -> xr.Dataset:
        """``signal`` and any ``error``. ``read`` takes the attributes back too."""
        import xarray as xr

        about = {"metadata": to_json(self.metadata), "simulated": int(self.simulated)}
        about |= {"time_axis": self.time_axis} if self.time_axis else {}
        about |= {"experiment": json.dumps(self.experiment.to_record())} if self.experiment else {}
        errors = {} if self.errors is None else {"error": self.errors}
        return xr.Dataset({"signal": self.data, **errors}, attrs=about)

    def to_dataframe(self) -> pd.DataFrame:
        """A line for each value, in SI units. ``read`` takes the frame's ``attrs`` back too."""
        data = self.to_xarray()
        frame = data.to_dataframe(dim_order=self.data.dims).reset_index()
        frame.attrs = data.attrs | {"units": {axis.name: axis.unit for axis in self.axes}}
        return frame

    def _html_table(self) -> str:
        return self.data._repr_html_()  # It leaves a large file on disk.

    def to_dict(self) -> dict[str, Any]:
        """What ``phasecycle inspect --json`` prints: all but the bulk of the data."""
        first, last = (complex(self.data.variable[(k,) * self.data.ndim].values) for k in (0, -1))
        return {
            "format": self.format,
            "files": [str(file) for file in self.files],
            "shape": list(self.shape),
            "axes": [
                {"name": axis.name, "unit": axis.unit, "values": axis.values.tolist()}
                for axis in self.axes
            ],
            "first": [first.real, first.imag],
            "last": [last.real, last.imag],
            "complex": self.data.dtype.kind == "c",
            "has_errors": self.errors is not None,
            "time_axis": self.time_axis,
            "simulated": self.simulated,
            "experiment": self.experiment.settings if self.experiment else None,
            "metadata": dict(self.metadata),
            **warning_record(self.warnings),
        }


@dataclass(frozen=True, eq=False)
class MeasurementSeries(Result):
    """Measurements at several numbers of pulses, each with times, rows and errors of its own.

    Attributes:
        members: The measurement at each m, which is its ``metadata["pulses"]``.
        experiment: The series that the data themselves record.
    """

    members: tuple[Measurement, ...]
    experiment: ExperimentSeries | None = None

    def __post_init__(self) -> None:
        members = (
            with_fields(one, metadata={"pulses": one.experiment.sequence.pulses, **one.metadata})
            if one.experiment
            else one
            for one in self.members
        )
        object.__setattr__(self, "members", tuple(members))

    @property
    def pulses(self) -> tuple[int, ...]:
        """m of each member."""
        return tuple(member.metadata["pulses"] for member in self.members)

    @property
    def format(self) -> str:
        """The name of the reader."""
        return self.members[0].format

    @property
    def files(self) -> tuple[Path, ...]:
        """The files that were read."""
        return tuple(dict.fromkeys(file for member in self.members for file in member.files))

    @property
    def simulated(self) -> bool:
        """Whether any member says that it was simulated."""
        return any(member.simulated for member in self.members)

    @property
    def warnings(self) -> tuple[CodedWarning, ...]:
        """The warnings of all members."""
        return tuple(dict.fromkeys(text for member in self.members for text in member.warnings))

    def __str__(self) -> str:
        return "\n".join(
            f"m = {m}, {one}" for m, one in zip(self.pulses, self.members, strict=True)
        )

    def to_xarray(self) -> xr.Dataset:
        """The lines of ``to_dataframe`` along the dimension ``point``."""
        import xarray as xr

        frame = self.to_dataframe()
        units = frame.attrs.pop("units")
        columns = {
            name: ("point", values.to_numpy(), {"unit": units[name]} if name in units else {})
            for name, values in frame.items()
        }
        return xr.Dataset(columns, attrs=frame.attrs)

    def to_dataframe(self) -> pd.DataFrame:
        """A line for each value, led by its number of pulses, in SI units."""
        import pandas as pd

        frames = [member.to_dataframe() for member in self.members]
        about = [{k: v for k, v in frame.attrs.items() if k != "units"} for frame in frames]
        whole = pd.concat(frames, keys=self.pulses, names=[PULSES]).reset_index(PULSES)
        whole = whole.reset_index(drop=True)
        whole.attrs = {"units": frames[0].attrs["units"], "members": json.dumps(about)}
        whole.attrs["pulses"] = list(self.pulses)
        return whole

    def to_dict(self) -> dict[str, Any]:
        """What ``phasecycle inspect --json`` prints: each member, as for a single measurement."""
        return {
            "format": self.format,
            "files": [str(file) for file in self.files],
            "pulses": list(self.pulses),
            "members": [member.to_dict() for member in self.members],
            "simulated": self.simulated,
            "experiment": self.experiment.settings if self.experiment else None,
            **warning_record(self.warnings),
        }


Data = Measurement | MeasurementSeries


def pulses_axis(measurement: Measurement) -> str:
    """The name of the axis that counts the pulses, or counted them before it was split."""
    return str(measurement.metadata.get("pulses_axis", PULSES))


def with_fields(measurement: Measurement, **fields: Any) -> Measurement:
    """A copy with other fields. Unlike ``dataclasses.replace``, it does not load xarray."""
    other = copy.copy(measurement)
    vars(other).update(fields)
    return other


def rearranged(measurement: Measurement, method: str, *arguments: Any, **more: Any) -> Measurement:
    """Apply one xarray method to the data and to their errors alike."""
    data, errors = (
        None if array is None else getattr(array, method)(*arguments, **more)
        for array in (measurement.data, measurement.errors)
    )
    return with_fields(measurement, data=data, errors=errors)


def part_at(measurement: Measurement, positions: Mapping[str, Any]) -> Measurement:
    """The part at a position, or a list of positions, along each named axis."""
    return rearranged(measurement, "isel", positions, drop=True)


def labelled(values: Any, *axes: Axis) -> xr.DataArray:
    """Attach ``axes`` to a read-only view of an array."""
    import xarray as xr

    values = frozen(values.view()) if isinstance(values, np.ndarray) else values
    coordinates = {a.name: (a.name, np.asarray(a.values), {"unit": a.unit}) for a in axes}
    return xr.DataArray(values, dims=[axis.name for axis in axes], coords=coordinates)
