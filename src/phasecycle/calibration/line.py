"""The distribution of resonance offsets, from a field sweep or a spectrum."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from phasecycle.arrays import Floats
from phasecycle.calibration.spectra import LineSweep
from phasecycle.calibration.traces import Trace, point_noise, rms_misfit
from phasecycle.errors import InputError
from phasecycle.fitting.solver import CurveFamily, Solution, best_of, scaled_problem
from phasecycle.messages import CodedWarning, option
from phasecycle.readers.axes import si_unit
from phasecycle.units import format_frequency, parse_frequency

HERTZ_PER_TESLA = 13.99624494e9  # the Bohr magneton over Planck's constant
FREE_ELECTRON_G = 2.002319
_TABLE_SIZE = 129
_WELL_DESCRIBED = 0.012  # the rms misfit, as a share of the height, up to which a shape is kept
_FAINT = 0.005  # of the height


@dataclass(frozen=True, eq=False, kw_only=True)
class MeasuredLine(Trace):
    """A line against the offset from the carrier.

    Attributes:
        shape: gaussian, lorentzian or tabulated.
        fwhm_hz: The width between the outermost points at half height.
        centre_hz: The offset of the centre; for a table, that of its highest point.
        frequencies: The offsets of a table.
        density: Its values, with the highest at 1.
        g: The g-value that converted a field sweep.
    """

    shape: str
    fwhm_hz: float
    centre_hz: float
    frequencies: tuple[float, ...] = ()
    density: tuple[float, ...] = ()
    g: float | None = None

    @property
    def offset(self) -> dict[str, Any]:
        """The line as ``[sample] offset`` takes it."""
        if self.frequencies:
            return {"frequencies": list(self.frequencies), "density": list(self.density)}
        width, centre = _rounded(np.array([self.fwhm_hz, self.centre_hz]), self.fwhm_hz)
        return {f"{self.shape}_fwhm": width} | ({"centre": centre} if centre else {})


class _LineShape(CurveFamily):
    """The parameters are the logarithm of the FWHM and the centre, in units of a rough width."""

    lower, upper, grids = (-3.0, -3.0), (3.0, 3.0), ()

    def __init__(self, name: str) -> None:
        self.name = name

    def columns(self, parameters: Floats, points: Floats) -> Floats:
        square = (2 * (points - parameters[1]) / math.exp(parameters[0])) ** 2
        return (2.0**-square if self.name == "gaussian" else 1 / (1 + square))[:, None]


def fit_line(sweep: LineSweep, *, g: float | None, carrier: float | str | None) -> MeasuredLine:
    """A Gaussian or a Lorentzian where one describes the line, and otherwise a table of it."""
    axis, warnings = sweep.axis, []
    signal, notes = _upright(sweep)
    if np.median(np.diff(axis)) * 8 * len(axis) < np.ptp(axis):
        raise InputError(f"{sweep.name} has wide gaps in its axis. Keep the part around the line.")
    smooth = _smoothed(signal)
    low, high = _half_height(axis, smooth - min(smooth[0], smooth[-1], _baseline(signal).mean()))
    peak = _top(axis, smooth)
    points = (axis - (low + high) / 2) / (high - low)
    problem, scale = scaled_problem(_LineShape("gaussian"), points, signal, offset=True)
    names = ("gaussian", "lorentzian")
    best = best_of(
        [replace(problem, shape=_LineShape(name)).descend(np.zeros(2)) for name in names]
    )
    described = math.isfinite(best.stderrs[0]) and _misfit_on_line(best) < _WELL_DESCRIBED
    if described:
        shape, fitted = getattr(best.problem.shape, "name", ""), best.curve(points) * scale
        width = math.exp(best.parameters[0]) * (high - low)
        peak = (low + high) / 2 + best.parameters[1] * (high - low)
        heights = fitted - best.coefficients[-1] * scale
    else:
        shape, heights = "tabulated", _cleaned(smooth - _baseline(signal), point_noise(smooth))
        fitted, width = heights + _baseline(signal), float(np.ptp(_half_height(axis, heights)))
    ends = heights[[0, -1]] if described else smooth[[0, -1]] - smooth.min()
    if ends.max() > (0.3 if described else 0.15) * heights.max():
        text = "the sweep ends before the line does, so its wings are a guess. Sweep wider."
        warnings.append(CodedWarning("line-cut-off", text))
    if width < 2.5 * np.median(np.diff(axis)):
        text = "the line is hardly wider than a step of the sweep, so it may be narrower still."
        warnings.append(CodedWarning("line-unresolved", f"{text} Use finer steps."))
    slope = 1.0
    if sweep.unit == "T":
        g = _g_value(sweep, g, peak, notes, warnings)
        slope = -g * HERTZ_PER_TESLA  # a spin that needs more field is slow at the working one
    elif g is not None:
        raise InputError(f"{sweep.name} is a spectrum in Hz already. Leave {option('g')} out.")
    origin = _carrier(sweep, carrier, peak, notes)
    order = slice(None, None, -1 if slope < 0 else 1)
    offsets, width = (slope * (axis - origin))[order], abs(slope) * float(width)
    frequencies, density = ((), ()) if described else _table(offsets, heights[order])
    return MeasuredLine(
        axis=offsets,
        signal=signal[order],
        fitted=fitted[order],
        shape=shape,
        fwhm_hz=width,
        centre_hz=float(slope * (peak - origin)) + 0.0,
        frequencies=frequencies,
        density=density,
        g=g,
        warnings=tuple(warnings),
        notes=tuple(notes),
    )


def _baseline(signal: Floats) -> Floats:
    """The straight line through both ends, or the level of the lower if they differ much."""
    edge = max(len(signal) // 16, 2)
    ends = np.median(signal[:edge]), np.median(signal[-edge:])
    if abs(ends[1] - ends[0]) > 0.15 * np.ptp(signal):
        return np.full(len(signal), min(ends))
    return np.linspace(*ends, len(signal))


def _smoothed(signal: Floats) -> Floats:
    """Smooth until the noise is 1 % of the height, but over no more than a tenth of the width."""
    rough = gaussian_filter1d(signal, 1.0, mode="nearest")
    height = rough.max() - np.median(_baseline(signal))
    wide = np.sum(rough > rough.max() - height / 2)
    points = min((point_noise(signal) / (0.01 * height)) ** 2 / 3.5, wide / 10)
    return gaussian_filter1d(signal, points, mode="nearest") if points > 0.3 else signal


def _upright(sweep: LineSweep) -> tuple[Floats, list[str]]:
    """The signal with its line pointing up, and integrated if it was a derivative."""
    signal, edge = sweep.signal, max(len(sweep.signal) // 16, 2)
    level = np.median(np.concatenate([signal[:edge], signal[-edge:], [np.median(signal)] * edge]))
    change = gaussian_filter1d(signal - level, 1.0, mode="nearest")
    up, down = change.max(), -change.min()
    # Smoothing leaves 0.53 of the noise, and the level has some too.
    if not max(up, down) > 3.3 * point_noise(signal) + 1e-12 * abs(level):
        raise InputError(
            f"no line stands out of the noise in {sweep.name}. Average for longer, or check the "
            "range of the sweep."
        )
    returns = max(abs(change[0]), abs(change[-1])) < 0.5 * min(up, down)
    if returns and min(up, down) > max(0.3 * max(up, down), 3.3 * point_noise(signal)):
        areas = (signal - signal.mean()) * np.gradient(sweep.axis)
        integral = np.cumsum(areas) - areas / 2
        note = "the signal has two lobes, as in continuous-wave EPR, so it was integrated."
        return integral * np.sign(integral.sum()), [note]
    return (signal, []) if up > down else (-signal, ["the line is a dip, and was inverted."])


def _top(axis: Floats, heights: Floats) -> float:
    """The middle of the highest peak, even if it is flat."""
    high = heights >= heights.max() - 0.03 * np.ptp(heights)
    stretch = np.cumsum(~high)
    return float(axis[high & (stretch == stretch[np.argmax(heights)])].mean())


def _half_height(axis: Floats, heights: Floats) -> tuple[float, float]:
    """The outermost crossings of half the height, or the ends of the sweep."""
    half = heights.max() / 2
    first, last = np.flatnonzero(heights >= half)[[0, -1]]
    before, after = [max(first - 1, 0), first], [min(last + 1, len(axis) - 1), last]
    low, high = (float(np.interp(half, heights[pair], axis[pair])) for pair in (before, after))
    return low, high


def _misfit_on_line(solution: Solution) -> float:
    """A long, empty baseline must not hide a poor fit of the line itself."""
    problem, smooth = solution.problem, gaussian_filter1d(solution.residuals, 2.0)
    near = np.abs(problem.points) < 2
    # A satellite is no part of the shape, however little it adds to the mean square.
    if np.abs(smooth).max() > max(0.08, 2.2 * point_noise(solution.residuals)):
        return math.inf
    if near.sum() < 8:
        return rms_misfit(solution)
    part = replace(problem, values=problem.values[near], weights=problem.weights[near])
    return rms_misfit(replace(solution, problem=part, residuals=solution.residuals[near]))


def _cleaned(heights: Floats, noise: float) -> Floats:
    """Zero where there is only baseline, whose noise would otherwise count as spins."""
    spread = max(noise, -float(np.quantile(heights, 0.05)) / 1.6)
    clear = heights > min(max(4 * spread, _FAINT * heights.max()), heights.max() / 2)
    stretch = np.cumsum(heights <= _FAINT * heights.max() / 2)
    return np.where(np.isin(stretch, stretch[clear]), np.maximum(heights, 0.0), 0.0)


def _table(offsets: Floats, heights: Floats) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """At most ``_TABLE_SIZE`` points for each part of the line, without the baseline between."""
    on_line = np.convolve(heights > 0, np.ones(3), "same") > 0
    stride = math.ceil(on_line.sum() / _TABLE_SIZE)
    if stride > 1:
        heights = np.where(heights > 0, gaussian_filter1d(heights, stride / 3), 0.0)
    kept = on_line & ((np.arange(len(heights)) % stride == 0) | (heights == 0))
    frequencies = _rounded(offsets[kept], float(np.diff(offsets).min()) * 100)
    return tuple(frequencies), tuple((heights[kept] / heights[kept].max()).round(4).tolist())


def _rounded(values: Floats, scale: float) -> list[float]:
    """To the fourth digit of ``scale``."""
    return [round(float(value), 3 - math.floor(math.log10(scale))) + 0.0 for value in values]


def _g_value(
    sweep: LineSweep, g: float | None, peak: float, notes: list[str], warnings: list[CodedWarning]
) -> float:
    if g is not None:
        return g
    if (frequency := sweep.measurement.metadata.get("frequency_hz")) and peak > 0:
        g = float(frequency / (HERTZ_PER_TESLA * peak))
        notes.append(
            f"g = {g:.4f} follows from the peak and the file's {format_frequency(frequency)}. With "
            f"a zero-field or a large hyperfine splitting that is not the slope: give "
            f"{option('g')}."
        )
        return g
    text = (
        f"no g-value was given, so the field was converted with the free electron's, "
        f"{FREE_ELECTRON_G:.4f}. The width is in proportion to it: give {option('g')}."
    )
    warnings.append(CodedWarning("g-assumed", text))
    return FREE_ELECTRON_G


def _carrier(sweep: LineSweep, given: float | str | None, peak: float, notes: list[str]) -> float:
    """The field or the frequency at which the pulses are played."""
    low, high = sweep.axis[[0, -1]]
    if given is None:
        if sweep.unit == "Hz" and low < 0 < high:
            notes.append("the spectrum's zero is taken as the frequency of the pulses.")
            return 0.0
        notes.append(
            f"the pulses are taken to be at the line's peak; {option('carrier')} moves them."
        )
        return peak
    carrier = parse_frequency(given) if sweep.unit == "Hz" else _parse_field(given)
    if not low <= carrier <= high:
        raise InputError(
            f"{option('carrier')} is {carrier:g} {sweep.unit}, outside the sweep from {low:g} to "
            f"{high:g} {sweep.unit}. Check its unit."
        )
    return carrier


def _parse_field(given: float | str) -> float:
    if not isinstance(given, str):
        return float(given)
    if match := re.fullmatch(r"\s*([-+]?\d*\.?\d+(?:[eE][-+]?\d+)?)\s*(\D+?)\s*", given):
        unit, scale = si_unit(match[2]) or ("", 1.0)
        if unit == "T":
            return float(match[1]) * scale
    raise InputError(f'{given!r} is not a magnetic field. Write it as in "3480 G" or "348 mT".')
