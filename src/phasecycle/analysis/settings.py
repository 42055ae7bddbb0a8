"""The settings of an analysis: each is written here once, with its default and its check."""

# ruff: noqa: RUF009 (the calls make dataclass fields)

import inspect
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Integral
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from phasecycle.errors import InputError, choose, unknown_name, whole_number
from phasecycle.fitting.decay import checked_offset
from phasecycle.fitting.models import model_name
from phasecycle.messages import CodedWarning, option, spelled
from phasecycle.sequences import MAX_PULSES
from phasecycle.units import parse_frequency, parse_time, time_scale

_AXES = ("total", "tau", "spacing", "recovery")
_AXIS_ALIASES = {"τ": "tau", "total-time": "total", "t1": "recovery", "2tau": "spacing"}

Progress = Callable[[float], None]

_Function = TypeVar("_Function", bound=Callable[..., Any])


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


@dataclass
class Log:
    """What the steps have to tell the user: notes of what was done, warnings, and progress."""

    notes: list[str] = field(default_factory=list)
    warnings: list[CodedWarning] = field(default_factory=list)
    progress: Progress = lambda _: None

    def note(self, text: str) -> None:
        """Say what was done to the data."""
        self.notes.append(text)

    def warn(self, code: str, text: str) -> None:
        """Give a reason to distrust the result."""
        self.warnings.append(CodedWarning(code, text))


def part_of(progress: Progress, done: float, parts: float) -> Progress:
    """The progress of the part that follows ``done`` others, as that of the whole."""
    return lambda fraction: progress((done + fraction) / parts)


def about(label: str, message: Any) -> Any:
    """A note or a warning led by the file or slice that it concerns. A warning keeps its code."""
    if not label:
        return message
    return message.about(label) if isinstance(message, CodedWarning) else f"{label}: {message}"


def selection(axis: str, wanted: object) -> str:
    """How the reader of a message would select along ``axis``."""
    return spelled(python=f'select={{"{axis}": {wanted!r}}}', shell=f"--select {axis}={wanted}")


# Each check takes the value and the setting's name as the user spells it.


def _name(text: object, _: str) -> str:
    return str(text).strip().lower()


def _positive_time(value: object, name: str) -> float:
    if (seconds := parse_time(value)) <= 0:
        raise InputError(f"{name} must be greater than zero, not {value!r}.")
    return seconds


def _time_unit(unit: object, name: str) -> float:
    """Seconds in one step of the axis: a unit such as ``us``, or a time such as ``15.92 us``."""
    if scale := time_scale(str(unit)):
        return scale
    if not re.search(r"\d", str(unit)):
        raise InputError(f"{name} {unit!r} is not a time. Use s, ms, us, ns or ps.")
    return _positive_time(unit, name)


def _angles(values: Any, name: str) -> tuple[float, ...]:
    try:
        angles = tuple(float(value) for value in values)
    except (TypeError, ValueError):
        angles = ()
    if isinstance(values, str) or not angles or not all(map(math.isfinite, angles)):
        raise InputError(f"{name} takes finite angles in degrees, not {values!r}.")
    return angles


def _whole_numbers(values: Any, name: str) -> tuple[int, ...]:
    try:
        if all(value == int(value) for value in values):
            return tuple(int(value) for value in values)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} takes whole numbers, not {values!r}.")


def _pulses(value: Any, name: str) -> tuple[int, ...]:
    counts = _whole_numbers(value, name) if np.ndim(value) else (value,)
    return tuple(whole_number(name, m, least=1, most=MAX_PULSES) for m in counts)


def _selections(chosen: Any, name: str) -> dict[str, Any]:
    if not isinstance(chosen, Mapping):
        raise InputError(f"{name} takes a dict, as in {selection('time', -1)}, not {chosen!r}.")
    return {_name(axis, name): wanted for axis, wanted in chosen.items()}


def _limits(span: Any, name: str, *, samples: bool = True) -> Limits:
    """Whole numbers count samples where that is allowed. Other numbers are seconds."""
    ends = span.split(":") if isinstance(span, str) else list(span) if np.ndim(span) else []
    if len(ends) != 2:
        raise InputError(f"{name} takes FROM:TO, as in 200ns:400ns, not {span!r}.")
    first, last = ((end.strip() or None) if isinstance(end, str) else end for end in ends)
    counted = samples and all(
        end is None or isinstance(end, Integral) or str(end).isdecimal() for end in (first, last)
    )
    convert: Callable[[Any], float] = int if counted else parse_time
    low = -math.inf if first is None else convert(first)
    high = math.inf if last is None or last == math.inf else convert(last)
    if low > high:
        raise InputError(f"{name} {span!r} ends before it starts. Swap its ends.")
    return Limits(low, high, not counted)


def _or_none(check: Callable[[Any, str], Any]) -> Callable[[Any, str], Any]:
    return lambda value, name: "none" if _name(value, name) == "none" else check(value, name)


def _setting(check: Callable[[Any, str], Any], default: Any = None) -> Any:
    return field(default=default, metadata={"check": check})


def _plainly(convert: Callable[[Any], Any], default: Any = None) -> Any:
    return _setting(lambda value, _: convert(value), default)


@dataclass(frozen=True)
class Settings:
    """The keywords of ``analyze``, checked and in SI units. Make one with :meth:`of`."""

    axis: str | None = _plainly(lambda name: choose("axis", name, _AXES, _AXIS_ALIASES))
    pulses: tuple[int, ...] | None = _setting(_pulses)
    time_unit: float | None = _setting(_time_unit)
    start: float | None = _plainly(parse_time)
    fit_range: Limits | None = _setting(lambda span, name: _limits(span, name, samples=False))
    model: str = _plainly(model_name, "mono")
    offset: bool | float = _plainly(checked_offset, True)
    magnitude: bool | None = _plainly(bool)
    calibration_points: str | None = _setting(
        lambda use, name: choose(name, use, ("omit", "use", "keep"))
    )
    weighted: bool = _plainly(bool, True)
    shots: int | None = _setting(lambda n, name: whole_number(name, n, least=1, most=10**15))
    t1: float | None = _setting(_positive_time)
    bias: bool | None = _plainly(bool)
    columns: str | Sequence[str] | None = _plainly(lambda names: names)
    select: Mapping[str, Any] | None = _setting(_selections)
    along: str | None = _setting(_name)
    rows: str | None = _setting(_name)
    row_order: tuple[int, ...] | None = _setting(_whole_numbers)
    receiver_deg: tuple[float, ...] | None = _setting(_angles)
    conjugate: bool = _plainly(bool, False)
    echo_period: float | str | None = _setting(_or_none(_positive_time))
    window: Limits | None = _setting(_limits)
    baseline: Limits | str | None = _setting(_or_none(_limits))
    frequency: float | None = _plainly(parse_frequency)
    phase_deg: float | None = _setting(lambda angle, name: _angles([angle], name)[0])
    # The keywords as they were written, in JSON values.
    given: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> Self:
        """Check and convert what a caller gave."""
        for name in keywords.keys() - _KEYWORDS.keys():
            raise TypeError(str(unknown_name("keyword", name, _KEYWORDS)))
        every = {name: keywords.get(name, known.default) for name, known in _KEYWORDS.items()}
        given = {name: value for name, value in every.items() if value is not None}
        checked = {n: _KEYWORDS[n].metadata["check"](v, option(n)) for n, v in given.items()}
        if len(counts := checked.get("pulses", ())) == 1:
            given["pulses"] = counts[0]
        return cls(**checked, given=_plain(given))

    @property
    def m(self) -> int | None:
        """The number of π pulses, if one alone is set."""
        return self.pulses[0] if self.pulses and len(self.pulses) == 1 else None


_KEYWORDS = {known.name: known for known in fields(Settings) if known.metadata}


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if hasattr(value, "__array__"):
        return np.asarray(value).tolist()
    return [_plain(item) for item in value] if isinstance(value, list | tuple | range) else value


def takes_settings(function: _Function) -> _Function:
    """Show each setting in the signature of a function that takes ``**settings``."""
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    shown = (
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=known.default)
        for name, known in _KEYWORDS.items()
    )
    function.__signature__ = signature.replace(parameters=[*own, *shown])  # type: ignore[attr-defined]
    return function
