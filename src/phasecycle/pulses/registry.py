"""The built-in π pulses by name. A new one is one module and one line here."""

import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any

from phasecycle.errors import InputError, choose, unknown_name
from phasecycle.pulses import composite, shaped
from phasecycle.pulses.base import RECTANGULAR, Pulse, Segment, inversion

PULSES: dict[str, Callable[[], tuple[Segment, ...]]] = {
    "rectangular": lambda: RECTANGULAR.segments,
    "levitt": composite.levitt,
    "bb1": composite.bb1,
    "knill": composite.knill,
    "gaussian": shaped.gaussian,
    "sech": shaped.sech,
}
_ALIASES = {"rect": "rectangular", "square": "rectangular", "hard": "rectangular"}
_SEGMENT_KEYS = ("angle", "phase", "amplitude")
_MOST_DEGREES = 3600

PulseLike = str | Sequence[Any] | Mapping[str, Any]


def make_pulse(pulse: PulseLike) -> Pulse:
    """A π pulse from its name, a list of segments, or a table of ``amplitudes`` and ``phases``.

    A segment is ``[angle, phase]`` in degrees, or a table of ``angle``, ``phase`` and
    ``amplitude``, the last as a fraction of the full drive.
    """
    if isinstance(pulse, str):
        name = choose("pulse", pulse, PULSES, _ALIASES)
        return inversion(name, PULSES[name]())
    if isinstance(pulse, Mapping):
        _refuse_other_keys(pulse, ("amplitudes", "phases"))
        amplitudes = _numbers(pulse.get("amplitudes"), "amplitudes")
        phases = _numbers(pulse["phases"], "phases") if "phases" in pulse else 0.0
        return inversion("custom", shaped.tabulated(amplitudes, phases))
    if not isinstance(pulse, list | tuple):
        raise InputError(
            f'{pulse!r} is no pulse. Give a name such as "bb1", or segments such as '
            "[[90, 0], [180, 90], [90, 0]]."
        )
    return inversion("custom", map(_segment, pulse))


def _segment(written: Any) -> Segment:
    if isinstance(written, Mapping):
        _refuse_other_keys(written, _SEGMENT_KEYS)
        written = [written.get("angle"), written.get("phase", 0), written.get("amplitude", 1)]
    values = _numbers(written, "a segment")
    if len(values) not in (2, 3):
        raise InputError(f"a segment is [angle, phase] in degrees, not {written!r:.60}.")
    angle, phase, amplitude = (*values, 1.0)[:3]
    if not (0 < angle <= _MOST_DEGREES and 0 < amplitude <= 1):
        raise InputError(
            f"a segment needs an angle above 0° and up to {_MOST_DEGREES}°, and an amplitude above "
            f"0 and up to 1, not {written!r:.60}. To reverse one, add 180° to its phase."
        )
    return Segment(angle, phase, angle / 180 / amplitude)


def _numbers(values: Any, what: str) -> list[float]:
    listed = list(values) if isinstance(values, list | tuple) else []
    plain = (isinstance(v, Real) and not isinstance(v, bool) and math.isfinite(v) for v in listed)
    if not (listed and all(plain)):
        raise InputError(f"{what} must be a list of plain numbers, not {values!r:.60}.")
    return list(map(float, listed))


def _refuse_other_keys(table: Mapping[str, Any], known: Sequence[str]) -> None:
    for key in table:
        if key not in known:
            raise unknown_name("key", str(key), known)
