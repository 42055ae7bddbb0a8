"""What ``calibrate`` returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from phasecycle.calibration.echoes import PulseError
from phasecycle.calibration.line import MeasuredLine
from phasecycle.calibration.nutation import Nutation
from phasecycle.calibration.traces import Trace
from phasecycle.fitting.text import with_error
from phasecycle.messages import CodedWarning, warning_record
from phasecycle.result import Result
from phasecycle.units import format_estimate, format_frequency, format_percent

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from phasecycle.experiment.model import Experiment
    from phasecycle.experiment.series import ExperimentSeries

_AXES = {"nutation": "pulse_length_s", "line": "offset_hz", "train": "echo", "rows": "row"}


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration(Result):
    """What the traces say of the pulses and the line. What was not measured is None.

    Attributes:
        pi_length_s: The length of a rectangular π pulse at the mean drive.
        flip_sigma: The standard deviation of the drive, relative to its mean.
        line_fwhm_hz: The full width of the line at half its height.
        train_flip: The size of the relative pulse error that explains a train's first echoes.
        rows_flip: The same, from un-summed rows.
        settings: The measured keys, by table, as ``Experiment.replace`` takes them.
        experiment: The experiment that was given, with those keys written into it.
        notes: What was assumed, and what the traces cannot tell apart.
    """

    pi_length_s: float | None
    flip_sigma: float | None
    line_fwhm_hz: float | None
    train_flip: float | None
    rows_flip: float | None
    settings: dict[str, dict[str, Any]]
    experiment: "Experiment | ExperimentSeries | None"
    warnings: tuple[CodedWarning, ...]
    notes: tuple[str, ...]
    _traces: dict[str, Trace] = field(repr=False)

    def __str__(self) -> str:
        return "\n".join(summary(name, trace) for name, trace in self._traces.items())

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        return self._numbers() | {
            "line_shape": getattr(self._traces.get("line"), "shape", None),
            "train_flip_interval": getattr(self._traces.get("train"), "interval", None),
            "rows_flip_interval": getattr(self._traces.get("rows"), "interval", None),
            "settings": self.settings,
            **warning_record(self.warnings),
            "notes": list(self.notes),
        }

    def to_dataframe(self) -> "pd.DataFrame":
        """One line of what was measured, in SI units."""
        import pandas as pd

        return pd.DataFrame(
            [{k: value for k, value in self._numbers().items() if value is not None}]
        )

    def to_xarray(self) -> "xr.Dataset":
        """What was measured, and each trace with its fit, in SI units."""
        import xarray as xr

        data = xr.Dataset({k: value for k, value in self._numbers().items() if value is not None})
        for name, trace in self._traces.items():
            data.coords[_AXES[name]] = trace.axis
            data[f"{name}_signal"] = _AXES[name], trace.signal
            data[f"{name}_fit"] = _AXES[name], trace.fitted
        return data

    def _numbers(self) -> dict[str, Any]:
        nutation, line = self._traces.get("nutation"), self._traces.get("line")
        return {
            "pi_length_s": self.pi_length_s,
            "pi_length_stderr_s": getattr(nutation, "pi_length_stderr_s", None),
            "flip_sigma": self.flip_sigma,
            "flip_sigma_stderr": getattr(nutation, "sigma_stderr", None),
            "line_fwhm_hz": self.line_fwhm_hz,
            "line_centre_hz": getattr(line, "centre_hz", None),
            "g": getattr(line, "g", None),
            "train_flip": self.train_flip,
            "rows_flip": self.rows_flip,
        }


def summary(name: str, trace: Trace) -> str:
    """What one trace says, in a line."""
    if isinstance(trace, Nutation):
        length = format_estimate(trace.pi_length_s, trace.pi_length_stderr_s)
        spread = with_error(100 * trace.sigma, 100 * trace.sigma_stderr)
        form = "tabulated" if trace.values else "normal"
        return f"π length {length}; spread of drive {spread} % ({form})"
    if isinstance(trace, MeasuredLine):
        shape = trace.shape if trace.frequencies else trace.shape.title()
        text = f"line width {format_frequency(trace.fwhm_hz, digits=3)} (FWHM, {shape})"
        if abs(trace.centre_hz) > trace.fwhm_hz / 100:
            text += f", {format_frequency(trace.centre_hz, digits=3)} from the carrier"
        return text
    assert isinstance(trace, PulseError)
    low, high = map(format_percent, trace.interval)
    if not trace.interval[0]:
        return f"pulse error from the {name}: none seen, up to {high}"
    form = "a spread; " if trace.is_spread else ""
    return f"pulse error from the {name}: {format_percent(trace.size)} ({form}{low} to {high})"
