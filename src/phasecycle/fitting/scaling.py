"""How T2 grows with the number of pulses: T2 ∝ m^γ, by a straight line in log–log."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from phasecycle.arrays import Floats, frozen
from phasecycle.errors import InputError, some
from phasecycle.fitting.scaling_sources import from_arrays, tables_of
from phasecycle.fitting.scaling_table import ScalingPoint, read_entries
from phasecycle.fitting.solver import distinct
from phasecycle.fitting.statistics import t_quantile
from phasecycle.fitting.text import with_error
from phasecycle.messages import CodedWarning, option, spelled, warning_record
from phasecycle.result import Result

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_CURVED = 0.01  # the p-value below which a bend counts as real


@dataclass(frozen=True, eq=False, kw_only=True)
class Series:
    """The power law of one series. With two points, errors and intervals are not finite.

    Attributes:
        group: The value of each grouping column.
        exponent: γ.
        stderr: Its standard error.
        interval: Its 95 % interval, from Student's t.
        prefactor_s: The line's T2 at m = 1.
        pulses_for_gain: The m at which the line is ``gain`` times its value at m = 1.
        pulses_interval: That for the ends of ``interval``; infinite if γ may be zero.
        extrapolated: Whether that reaches beyond the measured m, at either end.
    """

    group: Mapping[str, str]
    pulses: Floats = field(repr=False)
    t2_s: Floats = field(repr=False)
    errors_s: Floats | None = field(repr=False)
    exponent: float
    stderr: float
    interval: tuple[float, float]
    prefactor_s: float
    pulses_for_gain: float
    pulses_interval: tuple[float, float]
    extrapolated: bool

    @property
    def label(self) -> str:
        """The series in words."""
        return _label(self.group)

    def __str__(self) -> str:
        text = f"γ = {with_error(self.exponent, self.stderr)}"
        if math.isfinite(self.stderr):
            text += " (95 % interval {:.3f} to {:.3f})".format(*self.interval)
        return f"{text}, for m = {self.pulses.min():g} to {self.pulses.max():g}"

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values, with the grouping columns both at the top and in ``group``."""
        return {
            **self.group,
            "group": dict(self.group),
            "points": len(self.pulses),
            "measured_pulses": [float(self.pulses.min()), float(self.pulses.max())],
            "exponent": self.exponent,
            "stderr": self.stderr,
            "interval": list(self.interval),
            "prefactor_s": self.prefactor_s,
            "weighted": self.errors_s is not None,
            "pulses_for_gain": self.pulses_for_gain,
            "pulses_interval": list(self.pulses_interval),
            "extrapolated": self.extrapolated,
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class Scaling(Result):
    """The result of ``scaling``: a power law for each series, in the order of the table.

    Attributes:
        simulated: Whether any T2 is known to come from simulated data.
    """

    series: tuple[Series, ...]
    gain: float
    warnings: tuple[CodedWarning, ...]
    simulated: bool = False

    def __str__(self) -> str:
        lines = [f"{one.label}: {one}" if one.group else str(one) for one in self.series]
        return "\n".join([*lines, "The data are simulated."] if self.simulated else lines)

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        return {
            "series": [series.to_dict() for series in self.series],
            "gain": self.gain,
            "simulated": self.simulated,
            **warning_record(self.warnings),
        }

    def to_dataframe(self) -> "pd.DataFrame":
        """A line for each series: its grouping columns, γ and the pulses for the gain."""
        import pandas as pd

        return pd.DataFrame([{**one.group, **_numbers(one)} for one in self.series])

    def to_xarray(self) -> "xr.Dataset":
        """The power laws along ``series``, and their T2 in seconds along ``point``."""
        import xarray as xr

        laws = [_numbers(one) for one in self.series]
        points: dict[str, list[Any]] = {
            "point_series": [[one.label] * len(one.pulses) for one in self.series],
            "pulses": [one.pulses for one in self.series],
            "t2_s": [one.t2_s for one in self.series],
        }
        return xr.Dataset(
            {name: ("series", [law[name] for law in laws]) for name in laws[0]}
            | {name: ("point", np.concatenate(parts)) for name, parts in points.items()},
            coords={"series": [one.label for one in self.series]},
            attrs={"gain": self.gain},
        )


def _numbers(series: Series) -> dict[str, float]:
    names = ("exponent", "stderr", "prefactor_s", "pulses_for_gain", "extrapolated")
    ends = dict(zip(("interval_low", "interval_high"), series.interval, strict=True))
    return {name: getattr(series, name) for name in names} | ends


def scaling(
    table: Any,
    t2: ArrayLike | Sequence[Result] | None = None,
    errors: ArrayLike | None = None,
    *,
    gain: float = 10.0,
    by: Sequence[str] | None = None,
    time_unit: str | None = None,
) -> Scaling:
    """Fit T2 ∝ m^γ to each series.

    Args:
        table: T2 against m, as any of these:

            - a file, a DataFrame, a dict of columns or a dict for each row, with the columns
              ``pulses`` and ``t2_us`` (or another unit), and optionally ``stderr_us``;
            - a dict, a Series or a DataArray of T2 by its number of pulses;
            - what ``analyze`` or ``measure_t2`` returned, a file that ``analyze`` saved, or a
              list of those;
            - with ``t2``, the numbers of pulses; shape (points,).
        t2: T2 in seconds, or a fit, for each number of pulses.
        errors: The standard errors of ``t2`` in seconds, which weight the points.
        gain: The factor in T2 for which the number of pulses is worked out.
        by: The columns that tell series apart. The default is all the others.
        time_unit: The unit of T2, if its heading has none. Plain numbers in Python are seconds.

    Returns:
        The power law of each series, under ``series``: ``exponent``, ``stderr``, ``interval``.

    Examples:
        >>> pulses = np.array([4, 16, 64])
        >>> round(pc.scaling(pulses, 3e-6 * pulses**0.5).series[0].exponent, 6)
        0.5
    """
    if not 1 < gain < math.inf:
        raise InputError(f"{option('gain')} is a factor greater than 1, such as 10, not {gain}.")
    if t2 is None and errors is not None:
        raise InputError("errors go with the array t2. In a table, head their column stderr.")
    tables = tables_of(table) if t2 is None else [from_arrays(table, t2, errors)]
    entries, warnings = read_entries(tables, by=by, time_unit=time_unit)
    groups: dict[tuple[tuple[str, str], ...], list[ScalingPoint]] = {}
    for entry in entries:
        key = tuple((name, value.casefold()) for name, value in entry.group.items())
        groups.setdefault(key, []).append(entry)
    found = []
    for members in groups.values():
        if len({entry.pulses for entry in members}) < 2:
            text = f"it has one pulse count only, and is left out. See {option('by')}."
            own = [CodedWarning("one-pulse-count", text)]
        else:
            found.append(series := _fit_series(members, gain))
            own = _warnings(series, members)
        label = _label(members[0].group)
        warnings += [warning.about(label) if members[0].group else warning for warning in own]
    if not found:
        raise InputError(
            "no series has two different pulse counts. Measure T2 at three or more, or name the "
            f"columns that tell series apart with {option('by')} "
            f"({spelled(python='by=[]', shell='--by none')} for a single series)."
        )
    simulated = any(entry.simulated for entry in entries)
    return Scaling(
        series=tuple(found), gain=float(gain), warnings=tuple(warnings), simulated=simulated
    )


def _label(group: Mapping[str, str]) -> str:
    return ", ".join(filter(None, group.values())) or "all rows"


def _polynomial(
    pulses: Floats, t2: Floats, errors: Floats | None, degree: int
) -> tuple[float, float, float]:
    """Fit log T2 in log m: the constant, the highest coefficient, and the latter's error."""
    weights = np.ones(len(t2)) if errors is None else t2 / errors
    design = np.vander(np.log(pulses), degree + 1) * weights[:, None]
    inverse = np.linalg.pinv(design)
    coefficients = inverse @ (np.log(t2) * weights)
    residuals = np.log(t2) * weights - design @ coefficients
    dof = len(t2) - degree - 1
    variance = float(residuals @ residuals) / dof if dof else math.inf
    if errors is not None:  # a few points can lie closer to a line than their errors warrant
        variance = max(variance, 1.0)
    stderr = float(np.linalg.norm(inverse[0])) * math.sqrt(variance)
    return float(coefficients[-1]), float(coefficients[0]), stderr


def _fit_series(entries: list[ScalingPoint], gain: float) -> Series:
    entries = sorted(entries, key=lambda entry: entry.pulses)
    pulses = np.array([entry.pulses for entry in entries])
    t2 = np.array([entry.t2_s for entry in entries])
    stated = [entry.error_s for entry in entries]
    errors = None if None in stated else frozen(np.array(stated, dtype=float))
    constant, exponent, stderr = _polynomial(pulses, t2, errors, 1)
    reach = stderr * t_quantile(max(len(t2) - 2, 1))
    needed = _pulses_for(gain, exponent)
    return Series(
        group=entries[0].group,
        pulses=frozen(pulses),
        t2_s=frozen(t2),
        errors_s=errors,
        exponent=exponent,
        stderr=stderr,
        interval=(exponent - reach, exponent + reach),
        prefactor_s=math.exp(constant),
        pulses_for_gain=needed,
        pulses_interval=(_pulses_for(gain, exponent + reach), _pulses_for(gain, exponent - reach)),
        extrapolated=bool(pulses.min() > 1 or needed > pulses.max()),
    )


def _pulses_for(gain: float, exponent: float) -> float:
    return gain ** (1 / exponent) if exponent > math.log(gain) / 700 else math.inf


def _warnings(series: Series, entries: list[ScalingPoint]) -> list[CodedWarning]:
    found = []
    if flagged := sorted({entry.pulses for entry in entries if entry.flagged}):
        counts = some(f"{m:g}" for m in flagged)
        text = f"the fits at m = {counts} have warnings of their own, which γ inherits."
        found.append(CodedWarning("fits-have-warnings", text))
    if (points := len(series.pulses)) == 2:
        text = "two points fix a line but not its error. Add a third."
        return [*found, CodedWarning("two-points", text)]
    if series.interval[0] <= 0:
        text = "T2 is not shown to grow with m, so no number of pulses assures the gain."
        found.append(CodedWarning("no-growth", text))
    if len(distinct(series.pulses)) > 3:
        _, bend, error = _polynomial(series.pulses, series.t2_s, series.errors_s, 2)
        if abs(bend) > max(error * t_quantile(points - 3, 1 - _CURVED), 1e-6):
            text = (
                f"the points curve {'up' if bend > 0 else 'down'} in log–log, so γ depends on the "
                "range of m, and the extrapolation is worse than its interval says."
            )
            found.append(CodedWarning("not-a-power-law", text))
    return found
