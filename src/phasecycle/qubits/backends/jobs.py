"""Build the circuits of an experiment, run them, and combine what comes back into counts."""

import importlib
import json
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from phasecycle.arrays import Floats, Ints, frozen
from phasecycle.errors import InputError, some
from phasecycle.experiment.loading import ExperimentLike, load_single
from phasecycle.experiment.model import Experiment
from phasecycle.files import PathLike, read_text, to_json, write_text
from phasecycle.qubits.backends import plan as planning
from phasecycle.qubits.backends.plan import Piece, Plan
from phasecycle.qubits.backends.sdks import Sdk, require_sdk, sdk_of
from phasecycle.qubits.counts.outcomes import (
    BASES,
    CALIBRATIONS,
    Counts,
    check_runnable,
    empty_outcomes,
    positive_count,
    share_shots,
)
from phasecycle.units import format_count

DEFAULT_SHOTS = 4096
# IBM's limits for one Sampler job: quantum.cloud.ibm.com/docs/guides/job-limits
MAX_EXECUTIONS = 10_000_000
MAX_INSTRUCTIONS = 26_800_000
MAX_BOUND_PHASES = 2**28


@dataclass(frozen=True, eq=False)
class CircuitJob:
    """The circuits of an experiment, split to fit a service's limits.

    Attributes:
        batches: One list for each job to submit. For Qiskit it holds the PUBs of one
            ``sampler.run``; for Cirq, (circuit, sweep, repetitions) for ``sampler.run_sweep``.
            Empty in a job that was loaded from a file.
    """

    batches: tuple[list[Any], ...] = field(repr=False)
    _plan: Plan = field(repr=False)
    _backend: Any = field(default=None, repr=False)

    @property
    def qubits(self) -> tuple[str, ...]:
        """The name of each qubit."""
        return self._plan.qubits

    @property
    def time_s(self) -> Floats:
        """The total times as played on the backend's grid, shape (qubits, points)."""
        return frozen(np.array(self._plan.time_s))

    @property
    def shots_per_row(self) -> int:
        """Each row's share of the budget."""
        return self._plan.shots_per_row

    @property
    def warnings(self) -> tuple[str, ...]:
        """What had to be changed to fit the backend."""
        return self._plan.warnings

    def run(self, sampler: Any = None) -> Counts:
        """Run every batch, on ``sampler`` or else on the backend that it was built for."""
        if not self.batches:
            raise InputError("a loaded job has no circuits. Use it to combine, or build it again.")
        sdk = require_sdk(self._backend)
        runner = self._backend if sampler is None else sampler
        if sdk_of(runner) != sdk:
            raise InputError(f"these are {sdk.title()} circuits. Give a sampler of that SDK.")
        return self.combine(_adapter(sdk).run(self.batches, runner))

    def combine(self, results: Any) -> Counts:
        """Count the results of all the batches, which may come in any order."""
        plan = self._plan
        pieces = {tag: piece for piece, tag in plan.tags.items()}
        rows: dict[str, list[Ints]] = {tag: [] for tag in pieces}
        for tag, tally in _tallies(results):
            if tag not in pieces:
                raise InputError(
                    f"the result measured as {tag!r} is not of this job. Combine results with the "
                    "job that was submitted, as CircuitJob.save keeps it."
                )
            if len(tally) != len(plan.qubits):
                raise InputError(
                    f"wrong register width: {tag} has {len(tally)} bits, and the job has "
                    f"{len(plan.qubits)} qubit(s). Submit the circuits as they were built."
                )
            rows[tag].append(tally)
        _check_results(plan, rows)
        return _count(plan, {pieces[tag]: np.stack(found, axis=1) for tag, found in rows.items()})

    def to_dict(self) -> dict[str, Any]:
        """All that ``combine`` needs, as JSON values."""
        return self._plan.to_record()

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Keep what ``combine`` needs in a JSON file, for results that are fetched later."""
        return write_text(path, to_json(self.to_dict()) + "\n", overwrite=overwrite)

    @classmethod
    def load(cls, path: PathLike) -> "CircuitJob":
        """Open a saved job. It can combine results, but holds no circuits."""
        text = read_text(path)
        try:
            return cls((), planning.plan_from_record(json.loads(text)))
        except (ValueError, RecursionError) as error:
            problem = error if isinstance(error, InputError) else f"not valid JSON ({error})."
            raise InputError(f"{path}: {problem}") from None


def build_circuits(
    experiment: ExperimentLike,
    backend: Any,
    *,
    qubits: Any = None,
    shots: int = DEFAULT_SHOTS,
    tomography: bool = False,
    calibrate_readout: bool = False,
    max_executions: int = MAX_EXECUTIONS,
    max_instructions: int = MAX_INSTRUCTIONS,
) -> CircuitJob:
    """Build an experiment's circuits in native gates, with delays on the backend's grid.

    Submit them as they are. If you do transpile Qiskit's, pass ``layout_method="trivial"``, or
    they are moved to other qubits, which the results cannot show.

    Args:
        experiment: The sequence, cycle and sweep.
        backend: A Qiskit backend, target or ``SamplerV2``; a Cirq sampler; or "qiskit" or
            "cirq". Gate lengths that it does not state are the experiment's.
        qubits: The physical qubits, which are measured at once. The default is the experiment's.
        shots: The budget for each sweep point and basis, shared equally among the rows.
        tomography: Measure x, y and z, as ``fidelity`` needs, and not only what T2 needs.
        calibrate_readout: Also spend one budget each on preparing and reading |0⟩ and |1⟩.
        max_executions: The most shots in one job, over all its circuits.
        max_instructions: The most control instructions on one qubit in one job.
    """
    loaded = load_single(experiment)
    adapter = _adapter(require_sdk(backend))
    chosen = as_qubits(loaded.instrument.qubit if qubits is None else qubits)
    check_runnable(loaded, len(chosen))
    rows, m = loaded.cycle.rows, loaded.sequence.pulses
    bases = BASES if tomography else tuple(signal_weights(loaded))
    whole = [Piece(p, basis, 0, rows) for p in range(len(loaded.times_s)) for basis in bases]
    whole += [Piece(0, prepared, 0, rows) for prepared in CALIBRATIONS if calibrate_readout]
    if len(whole) * rows * (m + 2) > MAX_BOUND_PHASES:
        raise InputError(
            f"{format_count(len(whole) * rows)} circuits of {m + 1} pulses are over the limit of "
            f"{format_count(MAX_BOUND_PHASES)} phases. Use fewer points or a shorter cycle."
        )
    each, warnings = share_shots(shots, rows)
    if (most := loaded.instrument.max_rows) and rows > most:
        raise InputError(
            f"{loaded.cycle.kind} has {rows} rows, over max_rows = {most} in [instrument]. Raise "
            "it, or choose a shorter cycle."
        )
    builder = adapter.Builder(loaded, backend, chosen)
    capacity = planning.rows_per_batch(
        shots=each,
        instructions=planning.instructions_per_row(m),
        max_executions=positive_count(max_executions, "max_executions"),
        max_instructions=positive_count(max_instructions, "max_instructions"),
        max_rows=builder.max_circuits or sys.maxsize,
    )
    plan = Plan(
        loaded,
        tuple(map(str, chosen)),
        builder.time_s,
        each,
        tuple(planning.split(whole, capacity)),
        (*warnings, *builder.warnings),
    )
    batches = tuple([builder.build(plan, piece) for piece in batch] for batch in plan.batches)
    return CircuitJob(batches, plan, backend)


def signal_weights(experiment: Experiment) -> dict[str, Floats]:
    """The bases that the real part of the cycled signal needs, and each row's weight in them."""
    weights = experiment.design.weights()
    parts = {"x": weights.real, "y": -weights.imag}
    return {basis: part for basis, part in parts.items() if np.abs(part).sum() > 1e-9}


def as_qubits(qubits: Any) -> list[Any]:
    """A list of distinct qubits, from one or several."""
    several = isinstance(qubits, Iterable) and not isinstance(qubits, str)
    chosen = list(qubits) if several else [qubits]
    if not chosen or len(set(map(str, chosen))) < len(chosen):
        raise InputError(f"qubits must name at least one qubit and none twice, not {chosen}.")
    return chosen


def _adapter(sdk: Sdk) -> Any:
    return importlib.import_module(f"phasecycle.qubits.backends.{sdk}_circuits")


def _tallies(results: Any) -> Iterator[tuple[str, Ints]]:
    """For each circuit and row: its tag, and each qubit's zeros and ones, shape (qubits, 2)."""
    if isinstance(results, list | tuple | Iterator):
        for result in results:
            yield from _tallies(result)
    elif (sdk := sdk_of(results)) and not isinstance(results, str):
        for tag, bits in _adapter(sdk).measured_bits(results):
            ones = bits.sum(axis=0, dtype=np.int64)
            yield tag, np.column_stack([len(bits) - ones, ones])
    else:
        raise InputError(
            f"cannot combine a {type(results).__name__}. Give a list of what the sampler "
            "returned. Counts from elsewhere go in a counts file."
        )


def _check_results(plan: Plan, rows: dict[str, list[Ints]]) -> None:
    absent = [
        number
        for number, batch in enumerate(plan.batches)
        if any(not rows[plan.tags[piece]] for piece in batch)
    ]
    if absent:
        raise InputError(
            f"results are missing from batch {some(absent)} of the {len(plan.batches)}, counting "
            "from 0. Give the results of every batch."
        )
    for piece, tag in plan.tags.items():
        where = f"basis {piece.basis} at point {piece.point}"
        if len(rows[tag]) != piece.rows:
            raise InputError(
                f"{where} has results for {len(rows[tag])} rows where {piece.rows} were built. "
                "Give each result once, and whole."
            )
        if not all(tally.any() for tally in rows[tag]):
            raise InputError(f"{where} has a row with zero shots. Run it again.")


def _count(plan: Plan, tallies: dict[Piece, Ints]) -> Counts:
    outcomes = empty_outcomes(plan.experiment, len(plan.qubits))
    readout = np.zeros((len(plan.qubits), 2, 2), dtype=np.int64)
    for piece, tally in tallies.items():
        if piece.basis in CALIBRATIONS:
            readout[:, CALIBRATIONS.index(piece.basis)] += tally.sum(axis=1)
        else:
            outcomes[:, piece.point, piece.start : piece.stop, BASES.index(piece.basis)] = tally
    return Counts(
        plan.experiment,
        plan.qubits,
        frozen(np.array(plan.time_s)),
        frozen(outcomes),
        frozen(readout) if readout.any() else None,
        plan.warnings,
    )
