"""Build the circuits of an experiment, run them, and combine what comes back into counts."""

import json
import sys
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from phasecycle.arrays import Floats, frozen
from phasecycle.errors import InputError, whole_number
from phasecycle.experiment.loading import ExperimentLike, load_experiment
from phasecycle.experiment.model import Experiment
from phasecycle.files import PathLike, read_text, to_json, write_text
from phasecycle.messages import CodedWarning
from phasecycle.qubits.backends import plan as planning
from phasecycle.qubits.backends.crosstalk import arrange
from phasecycle.qubits.backends.plan import JobPlan, Piece
from phasecycle.qubits.backends.sdks import circuit_adapter, require_sdk, sdk_of
from phasecycle.qubits.backends.tallying import count, tally_results
from phasecycle.qubits.counts.outcomes import Counts
from phasecycle.qubits.counts.shots import BASES, CALIBRATIONS, check_runnable, share_shots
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
    _plans: tuple[JobPlan, ...] = field(repr=False)
    _backend: Any = field(default=None, repr=False)

    @property
    def qubits(self) -> tuple[str, ...]:
        """The name of each qubit."""
        return tuple(qubit for plan in self._members()[0] for qubit in plan.qubits)

    @property
    def time_s(self) -> Floats:
        """The total times as played, shape (qubits, points). A series has its m end to end."""
        members = ([times for plan in plans for times in plan.time_s] for plans in self._members())
        return frozen(np.concatenate(list(members), axis=1))

    @property
    def shots_per_row(self) -> int:
        """Each row's share of the budget; in a series, that of the longest cycle."""
        return min(plan.shots_per_row for plan in self._plans)

    @property
    def warnings(self) -> tuple[CodedWarning, ...]:
        """What had to be changed to fit the backend, and what may bias T2."""
        return tuple(dict.fromkeys(warning for plan in self._plans for warning in plan.warnings))

    def run(self, sampler: Any = None) -> Counts | tuple[Counts, ...]:
        """Run every batch, on ``sampler`` or else on the backend that it was built for."""
        if not self.batches:
            raise InputError("a loaded job has no circuits. Use it to combine, or build it again.")
        sdk = require_sdk(self._backend)
        runner = self._backend if sampler is None else sampler
        if sdk_of(runner) != sdk:
            raise InputError(f"these are {sdk.title()} circuits. Give a sampler of that SDK.")
        return self.combine(circuit_adapter(sdk).run(self.batches, runner))

    def combine(self, results: Any) -> Counts | tuple[Counts, ...]:
        """Count the results of all the batches, in any order. A series has counts for each m."""
        rows = tally_results(self._plans, results)
        members = tuple(count(plans, rows) for plans in self._members())
        return members if members[1:] else members[0]

    def _members(self) -> list[list[JobPlan]]:
        by_pulses = groupby(self._plans, key=lambda plan: plan.experiment.sequence.pulses)
        return [list(plans) for _, plans in by_pulses]

    def to_dict(self) -> dict[str, Any]:
        """All that ``combine`` needs, as JSON values."""
        return planning.job_record(self._plans)

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Keep what ``combine`` needs in a JSON file, for results that are fetched later."""
        return write_text(path, to_json(self.to_dict()) + "\n", overwrite=overwrite)

    @classmethod
    def load(cls, path: PathLike) -> "CircuitJob":
        """Open a saved job. It can combine results, but holds no circuits."""
        text = read_text(path)
        try:
            return cls((), planning.plans_from_record(json.loads(text)))
        except (ValueError, RecursionError) as error:
            problem = error if isinstance(error, InputError) else f"not valid JSON ({error})."
            raise InputError(f"{path}: {problem}") from None


def build_circuits(
    experiment: ExperimentLike,
    backend: Any,
    *,
    qubits: Any = None,
    schedule: str = "together",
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
        experiment: The sequence, cycle and sweep, or a series.
        backend: A Qiskit backend, target or ``SamplerV2``; a Cirq sampler; or "qiskit" or
            "cirq". Gate lengths that it does not state are the experiment's.
        qubits: The physical qubits. The default is the experiment's.
        schedule: How coupled qubits are pulsed: together, which leaves their ZZ in T2; staggered,
            midway between each other's pulses; or in-turn, in circuits of their own.
        shots: The budget for each sweep point and basis, shared equally among the rows.
        tomography: Measure x, y and z, as ``fidelity`` needs, and not only what T2 needs.
        calibrate_readout: Also spend one budget each on preparing and reading |0⟩ and |1⟩.
        max_executions: The most shots in one job, over all its circuits.
        max_instructions: The most control instructions on one qubit in one job.

    Returns:
        The job, whose ``run`` or ``combine`` gives the counts.

    Examples:
        >>> tables = {"sequence": {"kind": "cpmg-2", "pi_length": 24e-9}, "sweep": {"tau": 5e-6}}
        >>> build_circuits(tables, "cirq", shots=800).shots_per_row
        100
    """
    adapter = circuit_adapter(require_sdk(backend))
    limits = {"max_executions": max_executions, "max_instructions": max_instructions}
    limits = {name: whole_number(name, limit, least=1) for name, limit in limits.items()}
    plans, batches = [], []
    for member in load_experiment(experiment).members:
        chosen = as_qubits(member.instrument.qubit if qubits is None else qubits)
        check_runnable(member, len(chosen))
        whole = _whole_pieces(member, tomography=tomography, calibrate_readout=calibrate_readout)
        each, unused = share_shots(shots, member.cycle.rows)
        groups, crosstalk = arrange(member, chosen, adapter.coupling(backend), schedule)
        for group in groups:
            builder = adapter.Builder(group, backend)
            capacity = planning.rows_per_batch(
                shots=each,
                instructions=planning.instructions_per_row(member.sequence.pulses),
                max_rows=builder.max_circuits or sys.maxsize,
                **limits,
            )
            plan = JobPlan(
                experiment=member,
                qubits=tuple(map(str, group)),
                time_s=builder.time_s,
                shots_per_row=each,
                batches=tuple(planning.split(whole, capacity)),
                warnings=(*unused, *crosstalk, *builder.warnings),
            )
            plans.append(plan)
            batches += [[builder.build(plan, piece) for piece in batch] for batch in plan.batches]
    return CircuitJob(tuple(batches), tuple(plans), backend)


def _whole_pieces(loaded: Experiment, *, tomography: bool, calibrate_readout: bool) -> list[Piece]:
    """A circuit for each sweep point and basis, if a device can play them."""
    if not (pulse := loaded.sequence.inversion).is_rectangular:
        raise InputError(
            f"a backend plays its own calibrated π gate, and cannot play {pulse.name}. Remove "
            "pulse from [sequence], or export to a target that plays waveforms."
        )
    rows, m = loaded.cycle.rows, loaded.sequence.pulses
    bases = BASES if tomography else tuple(signal_weights(loaded))
    whole = [Piece(p, basis, 0, rows) for p in range(len(loaded.times_s)) for basis in bases]
    whole += [Piece(0, prepared, 0, rows) for prepared in CALIBRATIONS if calibrate_readout]
    if len(whole) * rows * (m + 2) > MAX_BOUND_PHASES:
        raise InputError(
            f"{format_count(len(whole) * rows)} circuits of {m + 1} pulses are over the limit of "
            f"{format_count(MAX_BOUND_PHASES)} phases. Use fewer points or a shorter cycle."
        )
    if (most := loaded.instrument.max_rows) and rows > most:
        raise InputError(
            f"{loaded.cycle.kind} has {rows} rows, over max_rows = {most} in [instrument]. Raise "
            "it, or choose a shorter cycle."
        )
    return whole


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
