"""Fit one decay or recovery."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phasecycle.arrays import Floats, phasor
from phasecycle.delimited.headings import stated_unit
from phasecycle.errors import InputError, some
from phasecycle.fitting.estimation import Task
from phasecycle.fitting.models import model_name
from phasecycle.fitting.phasing import find_phase
from phasecycle.fitting.results import Fit, compare_models, describe, refit
from phasecycle.messages import option
from phasecycle.units import time_scale

__all__ = ["Fit", "checked_data", "compare_models", "fit_decay", "refit"]

MAX_POINTS = 2**20


def fit_decay(
    time: ArrayLike,
    signal: ArrayLike,
    *,
    model: str = "mono",
    offset: bool | float = True,
    errors: ArrayLike | None = None,
    initial: float | None = None,
    magnitude: bool = False,
) -> Fit:
    """Fit a decay or a recovery by least squares. No starting values are needed.

    Args:
        time: Times in seconds, in any order; shape (points,). A Series' index or a DataArray's
            coordinate will do, and may hold durations or state another unit.
        signal: A value for each time. A complex signal is phased, and its real part fitted.
        model: mono, A·exp(−t/T); stretched, A·exp(−(t/T)^b); gaussian, with b = 2; biexp, the sum
            of two exponentials; detuned, a damped cosine; modulated or revivals, a stretched
            envelope under nuclear modulation or through revivals.
        offset: True fits a constant c, False leaves it out, and a number, such as 0.5, fixes it.
            The integer 1 means True, so write 1.0 to fix c there.
        errors: Standard errors of ``signal``, which weight the points.
        initial: Fix the value of the curve at t = 0, as calibration points do.
        magnitude: The values are magnitudes. A decay is fitted with its noise floor, and a
            recovery through zero gets its sign back.

    Returns:
        The fit: ``time_constant_s``, ``stderr_s``, ``interval_s``, ``warnings`` and ``curve``.

    Examples:
        >>> fit = pc.fit_decay([0, 1, 2, 3, 4], [16, 8, 4, 2, 1], offset=False)
        >>> round(fit.time_constant_s, 6)
        1.442695
        >>> time = np.linspace(0.05, 4, 12)
        >>> recovery = np.abs(1 - 2 * np.exp(-time / 0.8))
        >>> round(pc.fit_decay(time, recovery, magnitude=True).time_constant_s, 6)
        0.8
    """
    if magnitude and np.iscomplexobj(signal):
        signal = np.abs(np.asarray(signal))
    t, values, sigma = checked_data(time, signal, errors)
    if magnitude and values.min(initial=0) < 0:
        raise InputError(
            f"magnitudes cannot be negative, and these reach {values.min():.3g}. Remove "
            f"{option('magnitude', True)}, or give the values before any baseline was taken off."
        )
    offset = checked_offset(offset)
    level = None if offset is True else float(offset)
    start = None if initial is None else _finite("initial", initial)
    if start is not None and start == level:
        raise InputError(f"initial and offset are both {level:g}, which leaves nothing to decay.")
    return describe(Task(t, values, sigma, model_name(model), level, start, magnitude).solve())


def checked_data(
    time: ArrayLike, signal: ArrayLike, errors: ArrayLike | None
) -> tuple[Floats, Floats, Floats | None]:
    """Times in seconds, real values and errors that can be fitted."""
    try:
        t, z = _seconds(time), np.asarray(signal, dtype=complex)
        sigma = None if errors is None else np.broadcast_to(np.array(errors, float), t.shape)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError("time, signal and errors must be numbers, one for each point.") from None
    if t.ndim != 1 or z.shape != t.shape:
        raise InputError(
            f"time and signal must be lists of one length, not of shapes {t.shape} and {z.shape}."
        )
    if len(t) > MAX_POINTS:
        raise InputError(f"{len(t):,} points are over the limit of {MAX_POINTS:,}. Bin them first.")
    if len(bad := np.flatnonzero(~(np.isfinite(t) & np.isfinite(z)))):
        raise InputError(f"points {some(bad)} (from 0) are not finite numbers. Leave them out.")
    if sigma is not None and not np.all((sigma > 0) & np.isfinite(sigma)):
        raise InputError("errors must all be positive and finite. Correct them or leave them out.")
    return t, (z * phasor(-find_phase(t, z))).real, sigma


def checked_offset(offset: object) -> bool | float:
    """True, False or a fixed level. The integers 1 and 0 stand for True and False."""
    if offset is None or (isinstance(offset, Integral | np.bool_) and offset in (0, 1)):
        return bool(offset)
    return _finite("offset", offset)


def _finite(name: str, value: object) -> float:
    if not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{option(name)} must be a number on the signal's scale, not {value!r}.")
    return float(value)


def _seconds(time: Any) -> Floats:
    """Plain numbers are seconds, unless a DataArray states another unit."""
    values = np.asarray(time)
    if values.dtype.kind == "m":
        return values / np.timedelta64(1, "s")
    if values.dtype.kind == "M":
        raise InputError("the times are dates. Give the time since the excitation, in seconds.")
    unit = stated_unit(getattr(time, "attrs", {})) or "s"
    if (scale := time_scale(unit)) is None:
        raise InputError(f"the axis is in {unit!r}, which is no unit of time. Give seconds.")
    return values.astype(float) * scale
