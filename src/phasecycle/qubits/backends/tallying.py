"""From what a sampler returns to counts."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from phasecycle.arrays import Ints, frozen
from phasecycle.errors import InputError, some
from phasecycle.qubits.backends.plan import JobPlan
from phasecycle.qubits.backends.sdks import circuit_adapter, sdk_of
from phasecycle.qubits.counts.outcomes import Counts
from phasecycle.qubits.counts.shots import BASES, CALIBRATIONS, empty_outcomes

# For each circuit's tag, the zeros and ones of each of its rows, shape (qubits, 2).
Tallies = dict[str, list[Ints]]


def tally_results(plans: Sequence[JobPlan], results: Any) -> Tallies:
    """Sort the results by circuit, and refuse any that are foreign, missing or repeated."""
    widths = {tag: len(plan.qubits) for plan in plans for tag in plan.tags.values()}
    rows: Tallies = {tag: [] for tag in widths}
    for tag, tally in _tallies(results):
        if tag not in widths:
            raise InputError(
                f"the result measured as {tag!r} is not of this job. Combine results with the "
                "job that was submitted, as CircuitJob.save keeps it."
            )
        if len(tally) != widths[tag]:
            raise InputError(
                f"wrong register width: {tag} has {len(tally)} bits, and the job has "
                f"{widths[tag]} qubit(s). Submit the circuits as they were built."
            )
        rows[tag].append(tally)
    _check_results(plans, rows)
    return rows


def count(plans: Sequence[JobPlan], rows: Tallies) -> Counts:
    """The counts of one experiment, whose qubits may have taken turns in several plans."""
    outcomes, readout = map(np.concatenate, zip(*(_arrays(p, rows) for p in plans), strict=True))
    return Counts(
        experiment=plans[0].experiment,
        qubits=tuple(qubit for plan in plans for qubit in plan.qubits),
        time_s=frozen(np.concatenate([plan.time_s for plan in plans])),
        outcomes=frozen(outcomes),
        readout=frozen(readout) if readout.any() else None,
        warnings=tuple(dict.fromkeys(warning for plan in plans for warning in plan.warnings)),
    )


def _tallies(results: Any) -> Iterator[tuple[str, Ints]]:
    """For each circuit and row: its tag, and each qubit's zeros and ones, shape (qubits, 2)."""
    if isinstance(results, list | tuple | Iterator):
        for result in results:
            yield from _tallies(result)
    elif (sdk := sdk_of(results)) and not isinstance(results, str):
        for tag, bits in circuit_adapter(sdk).measured_bits(results):
            ones = bits.sum(axis=0, dtype=np.int64)
            yield tag, np.column_stack([len(bits) - ones, ones])
    else:
        raise InputError(
            f"cannot combine a {type(results).__name__}. Give a list of what the sampler "
            "returned. Counts from elsewhere go in a counts file."
        )


def _check_results(plans: Sequence[JobPlan], rows: Tallies) -> None:
    batches = [[plan.tags[piece] for piece in batch] for plan in plans for batch in plan.batches]
    if absent := [k for k, tags in enumerate(batches) if not all(rows[tag] for tag in tags)]:
        raise InputError(
            f"results are missing from batch {some(absent)} of the {len(batches)}, counting "
            "from 0. Give the results of every batch."
        )
    for piece, tag in (item for plan in plans for item in plan.tags.items()):
        where = f"basis {piece.basis} at point {piece.point}"
        if len(rows[tag]) != piece.rows:
            raise InputError(
                f"{where} has results for {len(rows[tag])} rows where {piece.rows} were built. "
                "Give each result once, and whole."
            )
        if not all(tally.any() for tally in rows[tag]):
            raise InputError(f"{where} has a row with zero shots. Run it again.")


def _arrays(plan: JobPlan, rows: Tallies) -> tuple[Ints, Ints]:
    outcomes = empty_outcomes(plan.experiment, len(plan.qubits))
    readout = np.zeros((len(plan.qubits), 2, 2), dtype=np.int64)
    for piece, tag in plan.tags.items():
        tally = np.stack(rows[tag], axis=1)
        if piece.basis in CALIBRATIONS:
            readout[:, CALIBRATIONS.index(piece.basis)] += tally.sum(axis=1)
        else:
            outcomes[:, piece.point, piece.start : piece.stop, BASES.index(piece.basis)] = tally
    return outcomes, readout
