"""The points of a measurement that is one curve already, found without loading xarray."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from phasecycle.analysis.points import Points, Slices, fitted_points, usable, variance_of
from phasecycle.analysis.settings import Log, Settings
from phasecycle.analysis.timing import find_timing
from phasecycle.measurement import TIME, Measurement

if TYPE_CHECKING:
    from phasecycle.experiment.model import Experiment

_OF_OTHER_AXES = ("select", "along", "rows", "row_order", "receiver_deg", "conjugate")
_OF_TRANSIENTS = ("window", "baseline", "frequency", "echo_period")


def find_slices(
    measurement: Measurement, experiment: Experiment | None, settings: Settings, log: Log
) -> Slices:
    """The slices of any measurement. All but a lone curve against time go on to be reduced."""
    axes = measurement.axes
    lone = len(axes) == 1 and axes[0].name == TIME and axes[0].values.dtype.kind in "fiu"
    asked = any(name in settings.given for name in _OF_TRANSIENTS) or any(
        getattr(settings, name) for name in _OF_OTHER_AXES
    )
    if experiment or asked or not (lone and axes[0].unit in ("s", "") and len(axes[0].values)):
        from phasecycle.analysis.slicing import reduced_slices

        return reduced_slices(measurement, experiment, settings, log)
    timing = find_timing(measurement, TIME, None, settings, log)
    values = np.asarray(measurement.values)
    variance = usable(
        variance_of(values, measurement.error_values, settings), values, settings, log
    )
    points = Points(time_s=timing.time_s, signal=values.astype(complex), variance=variance)
    fitted = fitted_points([points], measurement.metadata, settings, log, decays=True)
    return Slices(fitted, TIME, timing)
