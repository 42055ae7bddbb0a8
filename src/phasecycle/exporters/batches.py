"""Split a phase table that is too large for one program into batches of rows."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.errors import InputError
from phasecycle.exporters.job import ExportJob, numbered

Rows = list[int]


def split_rows(
    job: ExportJob,
    *,
    max_rows: int,
    fits: Callable[[Rows], bool] = lambda rows: True,
    summed: bool = False,
) -> list[Rows]:
    """The fewest batches of rows that each fit one program.

    All are equally long, so the same number of shots in each gives every row the same weight,
    whether the instrument adds its rows or averages them. Rows that are ``summed`` need not be
    consecutive.
    """
    count = job.experiment.cycle.rows
    orders = [list(range(count)), *([_alike_together(job)] if summed else [])]
    for size in range(min(count, job.instrument.max_batch_rows or max_rows), 0, -1):
        for order in orders if count % size == 0 else ():
            batches = [sorted(order[start : start + size]) for start in range(0, count, size)]
            if all(map(fits, batches)):
                return batches
    needed = max(len(np.unique(row)) for row in segment_phases(job))
    raise InputError(
        f"a single row has {needed} different phases, more than {job.target} has phase lists. Set "
        f"max_phase_lists = {needed} in [instrument] if yours has that many, draw the cycle from "
        "fewer phase_steps in [cycle], or export to table."
    )


def _alike_together(job: ExportJob) -> list[int]:
    """The rows, with those side by side that differ only by a shift of the whole train.

    A Hadamard table then needs half as many programs, each of which cancels the baseline.
    """
    shifts = job.experiment.cycle.shifts_deg()
    relative = (shifts[:, :1:-1] - shifts[:, -1:]) % 360
    return np.lexsort([np.arange(len(shifts)), *relative.T]).tolist()


def describe_rows(rows: Rows) -> str:
    """``rows 0 to 7``, or where to find them if they are not consecutive."""
    if rows[-1] - rows[0] == len(rows) - 1:
        return f"rows {rows[0]} to {rows[-1]}"
    return f"{len(rows)} rows, which the manifest lists"


def batch_names(job: ExportJob, batches: Sequence[Rows], suffix: str = "") -> list[str]:
    """The name of each batch's file."""
    return [numbered(f"{job.name}_batch", k, len(batches)) + suffix for k in range(len(batches))]


def batch_records(names: Sequence[str], batches: Sequence[Rows]) -> dict[str, Any]:
    """The manifest's list of batches."""
    pairs = zip(names, batches, strict=True)
    return {"batches": [{"file": name, "rows": rows} for name, rows in pairs]}


def segment_phases(job: ExportJob, steps: int | None = None) -> Floats:
    """The phase of each segment of each pulse, shape (R, segments in a shot).

    With ``steps``, what the segments add to their pulse's phase is rounded to 360°/``steps``.
    """
    played = job.sequence.played
    offsets = np.array([segment.phase_deg for pulse in played for segment in pulse.segments])
    if steps:
        offsets = np.rint(offsets * steps / 360) * 360 / steps
    counts = [len(pulse.segments) for pulse in played]
    return np.round(job.phases_deg.repeat(counts, axis=1) + offsets, 11) % 360


def distinct_columns(table: Any) -> tuple[list[tuple[Any, ...]], list[int]]:
    """The different columns of a table in order of first use, and which of them each column is."""
    seen: dict[tuple[Any, ...], int] = {}
    index = [seen.setdefault(tuple(column), len(seen)) for column in table.T.tolist()]
    return list(seen), index
