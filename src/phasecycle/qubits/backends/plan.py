"""Which circuits a job holds, in which batches: all that is needed to read its results."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.errors import InputError
from phasecycle.experiment.model import Experiment, experiment_from_record
from phasecycle.experiment.raster import Layout, lay_out
from phasecycle.exporters.circuits import BASIS_PHASES_DEG
from phasecycle.files import check_version, to_json
from phasecycle.messages import CodedWarning, warning_record
from phasecycle.qubits.counts.shots import BASES, CALIBRATIONS
from phasecycle.units import format_count

FORMAT = "phasecycle-qubit-job"
# Version 2 is a job of several plans. A job of one is still written as version 1.
FORMAT_VERSION = 2


@dataclass(frozen=True)
class Piece:
    """One parametrised circuit, run for the rows from ``start`` up to ``stop``."""

    point: int
    basis: str
    start: int
    stop: int

    @property
    def rows(self) -> int:
        """How many rows it runs."""
        return self.stop - self.start


@dataclass(frozen=True)
class JobPlan:
    """A job without its circuits. ``time_s`` has the times played on each qubit."""

    experiment: Experiment
    qubits: tuple[str, ...]
    time_s: tuple[tuple[float, ...], ...]
    shots_per_row: int
    batches: tuple[tuple[Piece, ...], ...]
    warnings: tuple[CodedWarning, ...]

    @cached_property
    def tags(self) -> dict[Piece, str]:
        """The name under which each piece is measured, which no other job shares."""
        record = self.to_record()
        played = [record[key] for key in ("qubits", "time_s", "batches")]
        table = [self.experiment.cycle.to_record(), self.experiment.sequence.phases_deg]
        text = to_json([played, table, self.experiment.sequence.kind])
        job = hashlib.sha256(text.encode()).hexdigest()[:8]
        pieces = (piece for batch in self.batches for piece in batch)
        return {piece: f"pc{job}_{number}" for number, piece in enumerate(pieces)}

    def phases_deg(self, piece: Piece) -> Floats:
        """The phase of each pulse of a piece, shape (rows, pulses), the basis pulse included."""
        if piece.basis in CALIBRATIONS:
            return np.zeros((piece.rows, 1))
        shifts = self.experiment.cycle.shifts_deg(piece.start, piece.stop)
        phases = shifts + self.experiment.sequence.phases_deg
        if (closing := BASIS_PHASES_DEG[piece.basis]) is not None:
            phases = np.column_stack([phases, np.full(piece.rows, closing)])
        return phases % 360

    def to_record(self) -> dict[str, Any]:
        """The plan as JSON values."""
        return {
            "format": FORMAT,
            "version": 1,
            "qubits": list(self.qubits),
            "time_s": [list(times) for times in self.time_s],
            "shots_per_row": self.shots_per_row,
            "batches": [[list(astuple(piece)) for piece in batch] for batch in self.batches],
            **warning_record(self.warnings),
            "experiment": self.experiment.to_record(),
        }


def job_record(plans: Sequence[JobPlan]) -> dict[str, Any]:
    """A job's plans as JSON values."""
    parts = [plan.to_record() for plan in plans]
    return {"format": FORMAT, "version": FORMAT_VERSION, "parts": parts} if parts[1:] else parts[0]


def plans_from_record(record: Any) -> tuple[JobPlan, ...]:
    """The inverse of :func:`job_record`."""
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError("this is not a saved job. Give the file that CircuitJob.save wrote.")
    check_version(record.get("version"), supported=FORMAT_VERSION, what="the job")
    parts = record.get("parts", [record])
    if not (isinstance(parts, list) and parts and all(isinstance(part, dict) for part in parts)):
        raise InputError("the job is damaged (it lists no parts). Save it again.")
    return tuple(map(_plan_from_record, parts))


def _plan_from_record(record: dict[str, Any]) -> JobPlan:
    experiment = experiment_from_record(record.get("experiment"))
    try:
        plan = JobPlan(
            experiment,
            tuple(map(str, record["qubits"])),
            tuple(tuple(map(float, times)) for times in record["time_s"]),
            int(record["shots_per_row"]),
            tuple(tuple(Piece(*piece) for piece in batch) for batch in record["batches"]),
            tuple(
                map(CodedWarning, record.get("warning_codes", repeat("stored")), record["warnings"])
            ),
        )
        if np.shape(plan.time_s) != (len(plan.qubits), len(experiment.times_s)):
            raise ValueError("time_s does not match its qubits and sweep")
        if any(piece.basis not in BASES + CALIBRATIONS for piece in plan.tags):
            raise ValueError("it has an unknown basis")
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"the job is damaged ({error!r}). Save it again.") from None
    return plan


def stated_layout(experiment: Experiment, raster: float) -> Layout:
    """The pulses with the experiment's own gate lengths, for a backend that states none."""
    half_pi = experiment.instrument.half_pi_length
    return lay_out(experiment, raster=raster, half_pi_length=half_pi, closing_pulse=True)


def unstated_lengths(experiment: Experiment) -> tuple[CodedWarning, ...]:
    """The warning for circuits that may go to hardware whose gate lengths nobody has stated."""
    if experiment.sequence.pi_length:
        return ()
    warning = CodedWarning(
        "unstated-gate-lengths",
        "pi_length is 0 and the backend states no gate lengths, so on hardware each shot will be "
        "longer than stated by all its gates. Set pi_length in [sequence].",
    )
    return (warning,)


def parameter_names(count: int, prefix: str) -> list[str]:
    """Names that sort alike as text and as numbers, so that no round trip can permute them."""
    return [f"{prefix}_{index:0{len(str(count))}d}" for index in range(count)]


def instructions_per_row(pulses: int) -> int:
    """Control instructions on one qubit, by IBM's costs: 4 for a pulse with its rz and delay."""
    # Then 50 to initialise, 10 to measure and 1 for a leading delay.
    return 4 * (pulses + 2) + 61


def rows_per_batch(
    *, shots: int, instructions: int, max_executions: int, max_instructions: int, max_rows: int
) -> int:
    """The most rows in one job, each of ``shots`` shots and ``instructions`` instructions."""
    for name, need, limit in (
        ("max_executions", shots, max_executions),
        ("max_instructions", instructions, max_instructions),
    ):
        if need > limit:
            raise InputError(
                f"a single row needs {format_count(need)} {name[4:]}, over the {name} of "
                f"{format_count(limit)} for a job. Raise the limit, or use fewer shots or pulses."
            )
    return min(max_executions // shots, max_instructions // instructions, max_rows)


def split(whole: list[Piece], capacity: int) -> Iterator[tuple[Piece, ...]]:
    """Fill batches of at most ``capacity`` rows, cutting pieces where they do not fit."""
    batch: list[Piece] = []
    room = capacity
    for piece in whole:
        start = piece.start
        while start < piece.stop:
            stop = min(piece.stop, start + room)
            batch.append(Piece(piece.point, piece.basis, start, stop))
            room -= stop - start
            start = stop
            if not room:
                yield tuple(batch)
                batch, room = [], capacity
    if batch:
        yield tuple(batch)
