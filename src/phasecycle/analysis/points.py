"""The points of one slice, and those of them that are fitted. Nothing here needs xarray."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from phasecycle.analysis import calibration_points
from phasecycle.analysis.settings import Log, Settings
from phasecycle.analysis.timing import Timing
from phasecycle.arrays import Complexes, Floats, frozen
from phasecycle.errors import InputError
from phasecycle.messages import option
from phasecycle.units import format_time

_ALONG_THE_SWEEP = ("time_s", "signal", "variance", "echo", "rows", "row_variance", "windows")


@dataclass(frozen=True, eq=False, kw_only=True)
class Points:
    """One slice.

    Attributes:
        where: The value of each extra axis.
        echo: For trains, the number of each echo.
        rows: Each row's raw signal, shape (rows, points).
        windows: The signal over other windows of the transient, shape (windows, points).
        window_samples: The length of the window that gave ``signal``, and then of those.
        dwell_s: The time from one sample of the transient to the next.
        relative: Whether the variances are right only up to a common factor.
        magnitude: Whether the signal's size is fitted, and not its real part.
        level_error: Where calibration points have scaled the signal to run from 1 towards 0, the
            standard error of each of their two levels.
    """

    where: dict[str, Any] = field(default_factory=dict)
    time_s: Floats = field(repr=False)
    signal: Complexes = field(repr=False)
    variance: Floats | None = field(default=None, repr=False)
    echo: Floats | None = field(default=None, repr=False)
    rows: Complexes | None = field(default=None, repr=False)
    row_variance: Floats | None = field(default=None, repr=False)
    windows: Complexes | None = field(default=None, repr=False)
    window_samples: tuple[int, ...] = ()
    dwell_s: float | None = None
    relative: bool = False
    magnitude: bool = False
    level_error: float | None = None

    def only(self, mask: Any) -> "Points":
        """The points at which ``mask`` is true."""
        arrays = {name: getattr(self, name) for name in _ALONG_THE_SWEEP}
        return replace(
            self, **{k: frozen(v[..., mask]) for k, v in arrays.items() if v is not None}
        )


@dataclass(frozen=True, eq=False)
class Slices:
    """The slices of a measurement, and the name and times of the axis that they run along."""

    points: list[Points]
    sweep: str
    timing: Timing


def fitted_points(
    slices: list[Points], metadata: Mapping[str, Any], settings: Settings, log: Log, *, decays: bool
) -> list[Points]:
    """Leave out calibration points, points outside the fit range, and those with no value."""
    time = slices[0].time_s
    inside = np.ones(len(time), bool)
    if settings.fit_range:
        inside = settings.fit_range.holds(time)
        if not inside.any():
            raise InputError(
                f"{option('fit_range')} holds none of the times, which run from "
                f"{format_time(time.min())} to {format_time(time.max())}. Move it."
            )
        log.note(f"{inside.sum()} of {len(time)} points lie in the fit range.")
    states = {}
    if settings.calibration_points != "keep":
        signals = [points.signal for points in slices] if decays else []
        states = calibration_points.find(signals, metadata, settings, log)
    inside[list(states)] = False
    if settings.calibration_points == "use":
        slices = [_calibrated(points, states) for points in slices]
    if lost := sum(np.sum(inside & ~np.isfinite(points.signal)) for points in slices):
        log.warn("missing-points", f"{lost} points have no value in the file, and were left out.")
    relative = bool(metadata.get("errors_relative"))
    return [replace(p.only(inside & np.isfinite(p.signal)), relative=relative) for p in slices]


def _calibrated(points: Points, states: Mapping[int, int]) -> Points:
    start, end, error = calibration_points.levels(points.signal, states)
    variance = None if points.variance is None else points.variance / abs(start - end) ** 2
    signal = (points.signal - end) / (start - end)
    return replace(points, signal=signal, variance=variance, level_error=error, windows=None)


def variance_of(values: Any, errors: Any, settings: Settings) -> Any:
    """The variance of each stored value, if it is known. Arrays and DataArrays work alike."""
    if not settings.weighted:
        return None
    if settings.shots:
        return _shot_variance(values, settings.shots)
    if errors is None:
        return None
    with np.errstate(all="ignore"):  # A negative error becomes infinite, and so unusable.
        return (errors / (errors >= 0)) ** 2


def usable(variance: Any, signal: Any, settings: Settings, log: Log) -> Any:
    """The variance of a reduced signal, or None if it cannot weight every point."""
    if variance is None or settings.shots:
        return variance
    if not (((variance > 0) & np.isfinite(variance)) | ~np.isfinite(signal)).all():
        log.warn(
            "unusable-errors",
            "some of the file's errors are zero, negative or missing, so the fit is unweighted.",
        )
        return None
    return variance


def _shot_variance(data: Any, shots: int) -> Any:
    """The binomial variance of probabilities, of counts, or of expectation values in −1..1."""
    values = np.asarray(data)[np.isfinite(np.asarray(data))]
    low, high = values.real.min(initial=0), values.real.max(initial=0)
    counts = low >= 0 and 1 < high <= shots and np.all(values.real % 1 == 0)
    if values.imag.any() or not (counts or -1 <= low <= high <= 1):
        raise InputError(
            f"{option('shots')} needs real probabilities (0 to 1), expectation values (−1 to 1) or "
            f"whole counts (0 to {shots}), and these data run from {low:g} to {high:g}. Leave it "
            "out."
        )
    floor, span = (0, shots) if counts else (-1, 2) if low < 0 else (0, 1)
    # Laplace's rule keeps a point at which every shot agreed from having no error at all.
    probability = ((data.real - floor) / span * shots + 1) / (shots + 2)
    return span**2 * probability * (1 - probability) / shots
