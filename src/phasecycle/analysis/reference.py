"""Divide a signal by the reference that was recorded beside it, to take out drift."""

from typing import Any

import numpy as np

from phasecycle.analysis.settings import Log, selection
from phasecycle.measurement import CHANNEL

_MOST_DRIFT = 1.5  # from the first third of a sweep to the last


def divided(values: Any, variance: Any, names: tuple[str, str], log: Log) -> tuple[Any, Any]:
    """The ratio and its variance. The first axis of each array holds signal and reference."""
    signal, reference = np.asarray(values, np.result_type(values, float))
    with np.errstate(all="ignore"):
        if _mirrors(signal, reference):
            log.warn(
                "reference-mirrors",
                f"{names[1]} mirrors {names[0]} until the two meet, so it is taken for the "
                "opposite projection, and their ratio would not be exponential. Their difference "
                "over their sum was fitted.",
            )
            total = signal + reference
            result, slopes = (signal - reference) / total, [2 * reference, 2 * signal] / total**2
        else:
            log.note(f"{names[0]} is divided by {names[1]}.")
            if (factor := _change(reference)) > _MOST_DRIFT:
                log.warn(
                    "reference-varies",
                    f"{names[1]} changes by a factor of {factor:.2g} along the sweep, which is "
                    f"much for a drift, and {names[0]} was divided by it. If it is a decay of its "
                    f"own, leave it out with {selection(CHANNEL, names[0])}.",
                )
            result, slopes = signal / reference, [reference, signal] / reference**2
        if variance is None:
            return result, None
        return result, np.sum(np.abs(slopes) ** 2 * np.asarray(variance), axis=0)


def _change(reference: Any) -> float:
    """The larger end of the reference over the smaller."""
    third = max(reference.shape[-1] // 3, 1)
    ends = np.abs(reference[..., :third]).mean(), np.abs(reference[..., -third:]).mean()
    return float(max(ends) / min(ends))


def _mirrors(signal: Any, reference: Any) -> bool:
    """Whether the two meet at the end of the sweep, the reference having come part of the way.

    A drift moves both alike, so it is allowed for as a straight line.
    """
    usable = (signal.real > 0) & (reference.real > 0)
    if np.iscomplexobj(signal) or signal.ndim > 1 or usable.sum() < 8:
        return False
    level, ratio = np.log(reference[usable]), np.log(signal[usable] / reference[usable])
    start, end = ratio[:3].mean(), ratio[-3:].mean()
    if abs(end) > 0.3 * abs(start) or abs(start) < 8 * np.std(np.diff(ratio, 2)) / np.sqrt(6):
        return False
    # Neighbours stand in for each ratio, whose own noise is partly that of the reference.
    smooth = (ratio[:-2] + ratio[2:]) / 2
    columns = np.column_stack([smooth, np.vander(np.arange(len(smooth)), 2)])
    share = -np.linalg.lstsq(columns, level[1:-1])[0][0]
    return bool(0.25 < share < 0.8)
