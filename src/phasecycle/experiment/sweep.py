"""The ``[sweep]`` table: the times at which the sequence is played."""

from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, StrictBool, model_validator

from phasecycle.errors import InputError, choose
from phasecycle.experiment.fields import Count, PositiveTime, Section, as_list
from phasecycle.sequences import PulseSequence
from phasecycle.units import format_time, parse_time

MAX_POINTS = 65536


class _Range(Section):
    start: Any
    stop: Any
    points: Annotated[Count, Field(le=MAX_POINTS)]
    scale: str = "linear"

    @model_validator(mode="before")
    @classmethod
    def _refuse_step(cls, data: Any) -> Any:
        if "step" in data:
            raise InputError("a range has no step. Give start, stop and the number of points.")
        return data

    def values(self, start: float, stop: float) -> list[float]:
        scale = choose("scale", self.scale, ("linear", "log"), {"logarithmic": "log"})
        if min(start, stop) <= 0:
            raise InputError("start and stop must be greater than zero.")
        if self.points == 1 and start != stop:
            raise InputError("one point cannot reach from start to stop. Ask for more points.")
        spaced = (np.geomspace if scale == "log" else np.linspace)(start, stop, self.points)
        return [float(f"{value:.14g}") for value in spaced]


def _expand_times(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return as_list(value)
    span = _Range.model_validate(value)
    return span.values(parse_time(span.start), parse_time(span.stop))


def _expand_periods(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return as_list(value)
    span = _Range.model_validate(value)
    if not (isinstance(span.start, int) and isinstance(span.stop, int)):
        raise InputError("start and stop count rotor periods. Give whole numbers.")
    return [round(periods) for periods in span.values(span.start, span.stop)]


_Sized = Field(min_length=1, max_length=MAX_POINTS)
Times = Annotated[tuple[PositiveTime, ...], _Sized, BeforeValidator(_expand_times)]
Periods = Annotated[tuple[Count, ...], _Sized, BeforeValidator(_expand_periods)]

SWEPT_KEYS = ("total_time", "tau", "spacing", "rotor_periods", "recovery_time")


class SweepSection(Section):
    """``[sweep]``: exactly one of ``SWEPT_KEYS``, as a value, a list or a range."""

    total_time: Times | None = None
    tau: Times | None = None
    spacing: Times | None = None
    rotor_periods: Periods | None = None
    recovery_time: Times | None = None
    every_echo: bool = False
    spectrum: StrictBool | None = None

    def times(self, sequence: PulseSequence, rotor_rate: float | None) -> tuple[float, ...]:
        """Total times in seconds, or recovery times for an inversion recovery."""
        given = [key for key in SWEPT_KEYS if getattr(self, key) is not None]
        if len(given) != 1:
            raise InputError(f"[sweep] needs exactly one of {', '.join(SWEPT_KEYS)}.")
        key, values = given[0], getattr(self, given[0])
        if (sequence.swept == "recovery") != (key == "recovery_time"):
            raise InputError(f"{sequence.kind} cannot sweep {key}. Sweep {sequence.swept}_time.")
        periodic = "every_echo" if self.every_echo else key
        if periodic not in ("total_time", "recovery_time") and not sequence.equally_spaced:
            raise InputError(
                f"{periodic} needs equally spaced pulses, which {sequence.kind} lacks. "
                "Sweep the last echo over total_time."
            )
        factor = {"tau": 2.0 * sequence.pulses, "spacing": 1.0 * sequence.pulses}.get(key, 1.0)
        if key == "rotor_periods":
            if rotor_rate is None:
                raise InputError('rotor_periods needs a rate: rotor_rate = "60 kHz" in [sequence].')
            factor = sequence.pulses / rotor_rate
        times = tuple(float(factor * value) for value in values)
        time, count = Counter(times).most_common(1)[0]
        if count > 1:
            raise InputError(
                f"[sweep] {key} gives the time {format_time(time)} {count} times. "
                "List each once, or ask for fewer points."
            )
        return times
