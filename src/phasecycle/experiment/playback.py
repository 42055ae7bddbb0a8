"""What an exported program really plays and stores, and its form in the files we write."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from phasecycle.arrays import frozen
from phasecycle.cycles.design import Design
from phasecycle.sequences import Timeline


@dataclass(frozen=True)
class Playback:
    """An experiment as the hardware plays it.

    Attributes:
        timelines: The pulses of each sweep point, after rounding to the hardware's raster.
        traces: For each trace that the instrument stores, the rows that it has added up.
        receiver_applied: Whether it has multiplied each row by exp(−iρ) before adding.
        acquisition_start_s: For an echo train that is sampled in one FID, the time of the first
            sample at each sweep point, from the centre of pulse 0.
    """

    timelines: tuple[Timeline, ...]
    traces: tuple[tuple[int, ...], ...]
    receiver_applied: bool
    acquisition_start_s: tuple[float, ...] | None = None

    def to_record(self, times_s: tuple[float, ...]) -> dict[str, Any]:
        """As JSON values, with the sweep that the timelines make."""
        starts = self.acquisition_start_s
        return {
            "traces": [list(trace) for trace in self.traces],
            "receiver_applied": self.receiver_applied,
            "times_s": list(times_s),
            "lengths_s": self.timelines[0].lengths.tolist(),
            "centres_s": [timeline.centres.tolist() for timeline in self.timelines],
            "echoes_s": [timeline.echo for timeline in self.timelines],
            **({} if starts is None else {"acquisition_start_s": list(starts)}),
        }


def playback_from_record(
    record: Mapping[str, Any], design: Design, points: int
) -> tuple[Playback, tuple[float, ...]]:
    """The inverse of :meth:`Playback.to_record`. Damage raises a built-in error that names it."""
    timelines = _timelines(record, design, points)
    traces, starts = _traces(record, design), _acquisition_starts(record, timelines)
    playback = Playback(timelines, traces, record["receiver_applied"], starts)
    return playback, _times(record, design, timelines)


def _timelines(record: Mapping[str, Any], design: Design, points: int) -> tuple[Timeline, ...]:
    pulses = design.sequence.pulses + 1
    shapes = {"lengths_s": (pulses,), "centres_s": (points, pulses), "echoes_s": (points,)}
    arrays = {key: frozen(np.array(record[key], dtype=float)) for key in shapes}
    for key, array in arrays.items():
        if array.shape != shapes[key] or not np.all(np.isfinite(array) & (array >= 0)):
            raise ValueError(f"{key} does not hold times for {points} points of {pulses} pulses")
    lengths, centres, echoes = arrays.values()
    next_starts = np.column_stack([(centres - lengths / 2)[:, 1:], echoes])
    if np.any(next_starts - (centres + lengths / 2) < -1e-12 * echoes[:, None]):
        raise ValueError("its pulses overlap")
    flips = design.sequence.flips_deg
    return tuple(
        Timeline(row, lengths, flips, echo)
        for row, echo in zip(centres, echoes.tolist(), strict=True)
    )


def _times(
    record: Mapping[str, Any], design: Design, timelines: tuple[Timeline, ...]
) -> tuple[float, ...]:
    times = tuple(float(time) for time in record["times_s"])
    played = [design.sequence.swept_time(line) for line in timelines]
    if len(times) != len(played) or not np.allclose(times, played, rtol=1e-9, atol=0):
        raise ValueError("times_s disagrees with its pulses")
    return times


def _acquisition_starts(
    record: Mapping[str, Any], timelines: tuple[Timeline, ...]
) -> tuple[float, ...] | None:
    if "acquisition_start_s" not in record:
        return None
    starts = tuple(map(float, record["acquisition_start_s"]))
    in_shot = (0 <= start < line.echo for start, line in zip(starts, timelines, strict=False))
    if len(starts) != len(timelines) or not all(in_shot):
        raise ValueError("acquisition_start_s does not hold a time within each shot")
    return starts


def _traces(record: Mapping[str, Any], design: Design) -> tuple[tuple[int, ...], ...]:
    traces = tuple(tuple(trace) for trace in record["traces"])
    rows = sorted(row for trace in traces for row in trace)
    whole = all(type(row) is int for row in rows) and all(traces)
    if not whole or len(rows) != design.rows or rows != list(range(len(rows))):
        raise ValueError("traces does not list each row of the cycle once")
    if not isinstance(applied := record["receiver_applied"], bool):
        raise ValueError("receiver_applied is neither true nor false")
    if not applied and len(traces) != len(rows):
        raise ValueError("it has rows summed without their receiver phases")
    return traces
