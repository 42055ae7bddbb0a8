"""The points that qubit software appends to a sweep, with the qubit prepared in |0⟩ and in |1⟩."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from phasecycle.analysis.settings import Log, Settings
from phasecycle.arrays import Complexes, Floats
from phasecycle.errors import InputError
from phasecycle.messages import option

_COUNTS = (8, 6, 4, 2)
_FEWEST_OTHERS = 8


def find(
    signals: Sequence[Complexes], metadata: Mapping[str, Any], settings: Settings, log: Log
) -> dict[int, int]:
    """The state at each position that is a calibration point, as marked or as the data show."""
    places = [int(place) for place in metadata.get("calibration_points", ())]
    found = "which the file marks as calibration points"
    if not places and signals:
        counts = [_trailing(signal) for signal in signals[:64]]
        count = max(_COUNTS, key=counts.count)
        if counts.count(count) >= len(counts) / 3:
            places = list(range(len(signals[0]) - count, len(signals[0])))
        found = "which jump between two levels as calibration points do"
    halves = [2 * k // len(places) for k in range(len(places))]
    states = dict(zip(places, metadata.get("calibration_states") or halves, strict=False))
    if settings.calibration_points == "use":
        if not {0, 1} <= set(states.values()):
            raise InputError(
                "no calibration points for both states were found. Remove "
                f"{option('calibration_points')}; {option('offset')} can fix the final level."
            )
        log.note(f"{len(places)} points, {found}, scale the signal and fix both ends of the fit.")
    elif places:
        log.note(
            f"{len(places)} points, {found}, are left out. {option('calibration_points', 'use')} "
            f"fixes the fit's ends by them, and {option('calibration_points', 'keep')} fits them."
        )
    return states


def _scatter(signal: Complexes | Floats) -> float:
    """The rms noise of a smooth signal, from the second differences of its later half."""
    return float(np.sqrt(np.mean(np.abs(np.diff(signal[len(signal) // 2 :], 2)) ** 2) / 6))


def _trailing(signal: Complexes) -> int:
    """How many points at the end form two tight levels, one of them back where the decay began."""
    for count in _COUNTS:
        if len(signal) < count + _FEWEST_OTHERS or not np.isfinite(signal[-count:]).all():
            continue
        body, pairs = signal[:-count][np.isfinite(signal[:-count])], signal[-count:].reshape(2, -1)
        if len(body) < _FEWEST_OTHERS:
            continue
        start, end, means = body[:2].mean(), body[-3:].mean(), pairs.mean(axis=1)
        noise, fall, gap = _scatter(body), abs(start - end), abs(means[0] - means[1])
        tight = np.abs(pairs - means[:, None]).max() < min(4 * noise + 0.02 * gap, gap / 4)
        returns = np.abs(means - start).min() < 0.6 * fall
        if tight and returns and gap > max(8 * noise, 0.7 * fall) and fall > 4 * noise:
            return count
    return 0


def levels(signal: Complexes, states: Mapping[int, int]) -> tuple[complex, complex, float]:
    """The level at which the decay starts, the other, and their error over their difference."""
    groups = [signal[[place for place, s in states.items() if s == state]] for state in (0, 1)]
    body = np.delete(signal, list(states))
    body = body[np.isfinite(body)]
    start, end = sorted((complex(g.mean()) for g in groups), key=lambda v: abs(v - body[:3].mean()))
    if not abs(start - end) > 0:
        raise InputError("the calibration points of the two states are equal. Leave them out.")
    error = _scatter((body / (start - end)).real) / math.sqrt(min(map(len, groups)))
    return start, end, error
