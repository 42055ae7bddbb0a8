"""The settings of an analysis, checked before any file is read."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasecycle.errors import InputError, choose
from phasecycle.fitting.models import model_name
from phasecycle.sequences import MAX_PULSES
from phasecycle.units import parse_frequency, parse_time, time_scale

Span = str | Sequence[str | int | None]

_AXES = ("total", "tau", "recovery")
_AXIS_ALIASES = {"τ": "tau", "total-time": "total", "t1": "recovery"}


@dataclass(frozen=True)
class Limits:
    """An inclusive range, in seconds or in sample numbers. An open end is infinite."""

    low: float
    high: float
    in_seconds: bool

    def holds(self, axis: NDArray[Any]) -> NDArray[np.bool_]:
        """Which values of ``axis`` lie in the range, allowing for rounding at its ends."""
        slack = 1e-9 * np.abs(axis).max()
        return (axis >= self.low - slack) & (axis <= self.high + slack)


@dataclass(frozen=True)
class Settings:
    """The arguments of ``analyze`` in SI units. ``given`` keeps them as they were written."""

    given: Mapping[str, Any]
    axis: str | None
    pulses: int | None
    time_unit: float | None
    start: float
    fit_range: Limits | None
    model: str
    offset: bool
    weighted: bool
    shots: int | None
    t1: float | None
    select: Mapping[str, int | str]
    along: str | None
    rows: str | None
    row_order: tuple[int, ...] | None
    receiver_deg: tuple[float, ...] | None
    conjugate: bool
    window: Limits | None
    baseline: Limits | None
    remove_baseline: bool
    frequency: float | None
    phase_deg: float | None


@dataclass
class Remarks:
    """What the steps have to tell the user: ``notes`` of what was done, ``warnings`` of doubts."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def check_settings(given: Mapping[str, Any]) -> Settings:
    """Validate and convert the keyword arguments of ``analyze``."""

    def optional(name: str, convert: Any, *details: Any) -> Any:
        return None if given[name] is None else convert(given[name], *details)

    no_baseline = str(given["baseline"]).strip().lower() == "none" and bool(given["baseline"])
    return Settings(
        given={name: value for name, value in given.items() if value is not None},
        axis=optional("axis", lambda name: choose("axis", name, _AXES, _AXIS_ALIASES)),
        pulses=optional("pulses", _count, "--pulses", MAX_PULSES),
        time_unit=optional("time_unit", _time_unit),
        start=optional("start", parse_time) or 0.0,
        fit_range=optional("fit_range", _time_limits),
        model=model_name(given["model"]),
        offset=bool(given["offset"]),
        weighted=bool(given["weighted"]),
        shots=optional("shots", _count, "--shots", 10**15),
        t1=optional("t1", _positive_time, "--t1"),
        select={str(k).strip().lower(): v for k, v in (given["select"] or {}).items()},
        along=optional("along", _name),
        rows=optional("rows", _name),
        row_order=optional("row_order", _row_numbers),
        receiver_deg=optional("receiver_deg", _angles, "--receiver"),
        conjugate=bool(given["conjugate"]),
        window=optional("window", _limits, "--window"),
        baseline=None if no_baseline else optional("baseline", _limits, "--baseline"),
        remove_baseline=not no_baseline,
        frequency=optional("frequency", parse_frequency),
        phase_deg=optional("phase_deg", lambda angle: _angles([angle], "--phase")[0]),
    )


def _name(text: object) -> str:
    return str(text).strip().lower()


def _count(value: Any, option: str, most: int) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__") or not 1 <= value <= most:
        raise InputError(f"{option} must be a whole number from 1 to {most}, not {value!r}.")
    return int(value)


def _positive_time(value: object, option: str) -> float:
    if (seconds := parse_time(value)) <= 0:
        raise InputError(f"{option} must be greater than zero, not {value!r}.")
    return seconds


def _time_unit(unit: object) -> float:
    """Seconds in one step of the axis: a unit such as ``us``, or a time such as ``15.92 us``."""
    if scale := time_scale(str(unit)):
        return scale
    if not re.search(r"\d", str(unit)):
        raise InputError(f"--time-unit {unit!r} is not a time. Use s, ms, us, ns or ps.")
    return _positive_time(unit, "--time-unit")


def _angles(values: Any, option: str) -> tuple[float, ...]:
    try:
        angles = tuple(float(value) for value in values)
    except (TypeError, ValueError):
        angles = ()
    if isinstance(values, str) or not angles or not all(map(math.isfinite, angles)):
        raise InputError(f"{option} takes finite angles in degrees, not {values!r}.")
    return angles


def _row_numbers(values: Any) -> tuple[int, ...]:
    try:
        if all(value == int(value) for value in values):
            return tuple(int(value) for value in values)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"--row-order takes whole row numbers, as in 0,2,1,3, not {values!r}.")


def _limits(span: Span, option: str) -> Limits:
    ends = span.split(":") if isinstance(span, str) else list(span)
    if len(ends) != 2:
        raise InputError(f"{option} takes FROM:TO, as in 200ns:400ns, not {span!r}.")
    texts = ["" if end is None else str(end).strip() for end in ends]
    in_seconds = not all(text.isdecimal() or not text for text in texts)
    convert = parse_time if in_seconds else int
    low = convert(texts[0]) if texts[0] else -math.inf
    high = convert(texts[1]) if texts[1] else math.inf
    if low > high:
        raise InputError(f"{option} {span!r} ends before it starts. Swap its ends.")
    return Limits(low, high, in_seconds)


def _time_limits(span: Span) -> Limits:
    limits = _limits(span, "--fit-range")
    if not limits.in_seconds and any(0 < end < math.inf for end in (limits.low, limits.high)):
        raise InputError(f"--fit-range {span!r} has no unit. Add one, as in 2us:20us.")
    return limits
