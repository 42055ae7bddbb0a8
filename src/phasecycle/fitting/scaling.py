"""How T2 grows with the number of pulses: T2 ∝ m^γ, by a straight line in log–log."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from phasecycle.arrays import Floats, frozen
from phasecycle.errors import InputError
from phasecycle.files import PathLike
from phasecycle.fitting.scaling_table import Entry, read_entries
from phasecycle.fitting.statistics import t_quantile

_CURVED = 0.01  # the chance below which a bend counts as real


@dataclass(frozen=True, eq=False)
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


@dataclass(frozen=True, eq=False)
class Scaling:
    """The result of ``scaling``: a power law for each series, in the order of the table."""

    series: tuple[Series, ...]
    gain: float
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        return {
            "series": [series.to_dict() for series in self.series],
            "gain": self.gain,
            "warnings": list(self.warnings),
        }


def scaling(
    table: PathLike | Iterable[Mapping[str, Any]],
    *,
    gain: float = 10.0,
    by: Sequence[str] | None = None,
    time_unit: str | None = None,
) -> Scaling:
    """Fit T2 ∝ m^γ to each series of a table.

    Args:
        table: A file, or a dict for each row, with the columns ``pulses`` and ``t2_us`` (or
            another unit), and optionally ``stderr_us`` to weight the points.
        gain: The factor in T2 for which the number of pulses is worked out.
        by: The columns that tell series apart. The default is all the others.
        time_unit: The unit of T2, if its heading has none.

    Examples:
        >>> rows = [{"pulses": m, "t2_us": 3 * m**0.5} for m in (4, 16, 64)]
        >>> round(scaling(rows).series[0].exponent, 6)
        0.5
    """
    if not 1 < gain < math.inf:
        raise InputError(f"--gain is a factor greater than 1, such as 10, not {gain}.")
    groups: dict[tuple[tuple[str, str], ...], list[Entry]] = {}
    for entry in read_entries(table, by=by, time_unit=time_unit):
        key = tuple((name, value.casefold()) for name, value in entry.group.items())
        groups.setdefault(key, []).append(entry)
    found, warnings = [], []
    for entries in groups.values():
        label = _label(entries[0].group)
        if len({entry.pulses for entry in entries}) < 2:
            warnings.append(f"{label}: it has one pulse count only, and is left out. See --by.")
            continue
        found.append(series := _fit_series(entries, gain))
        warnings += [f"{label}: {doubt}" for doubt in _doubts(series)]
    if not found:
        raise InputError(
            "no series has two different pulse counts. Add rows, or name the columns that tell "
            "series apart with --by (--by none for a single series)."
        )
    return Scaling(tuple(found), float(gain), tuple(warnings))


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
    freedom = len(t2) - degree - 1
    variance = float(residuals @ residuals) / freedom if freedom else math.inf
    if errors is not None:  # a few points can lie closer to a line than their errors warrant
        variance = max(variance, 1.0)
    stderr = float(np.linalg.norm(inverse[0])) * math.sqrt(variance)
    return float(coefficients[-1]), float(coefficients[0]), stderr


def _fit_series(entries: list[Entry], gain: float) -> Series:
    entries = sorted(entries, key=lambda entry: entry.pulses)
    pulses = np.array([entry.pulses for entry in entries])
    t2 = np.array([entry.t2_s for entry in entries])
    stated = [entry.error_s for entry in entries]
    errors = None if None in stated else frozen(np.array(stated, dtype=float))
    constant, exponent, stderr = _polynomial(pulses, t2, errors, 1)
    reach = stderr * t_quantile(max(len(t2) - 2, 1))
    needed = _pulses_for(gain, exponent)
    return Series(
        entries[0].group,
        frozen(pulses),
        frozen(t2),
        errors,
        exponent,
        stderr,
        (exponent - reach, exponent + reach),
        math.exp(constant),
        needed,
        (_pulses_for(gain, exponent + reach), _pulses_for(gain, exponent - reach)),
        bool(pulses.min() > 1 or needed > pulses.max()),
    )


def _pulses_for(gain: float, exponent: float) -> float:
    return gain ** (1 / exponent) if exponent > math.log(gain) / 700 else math.inf


def _doubts(series: Series) -> list[str]:
    points = len(series.pulses)
    if points == 2:
        return ["two points fix a line but not its error. Add a third."]
    found = []
    if series.interval[0] <= 0:
        found.append("T2 is not shown to grow with m, so no number of pulses assures the gain.")
    if len(np.unique(series.pulses)) > 3:
        _, bend, error = _polynomial(series.pulses, series.t2_s, series.errors_s, 2)
        if abs(bend) > max(error * t_quantile(points - 3, 1 - _CURVED), 1e-6):
            found.append(
                f"the points curve {'up' if bend > 0 else 'down'} in log–log, so γ depends on the "
                "range of m, and the extrapolation is worse than its interval says."
            )
    return found
