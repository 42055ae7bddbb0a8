"""Other simulators, driven row by row, for ``simulation.py``. None is a dependency.

Each function takes one timeline, some rows of phases and some offsets, and returns the mean M+ of
each row and the seconds that it took. Whatever can be prepared once is left out of that time.
"""

import math
from time import perf_counter

import numpy as np

from phasecycle.arrays import Complexes, Floats
from phasecycle.experiment.model import Experiment
from phasecycle.simulation.engine.workers import thread_count

Timed = tuple[Complexes, float]


def blochsimulator(experiment: Experiment, phases: Floats, offsets: Floats) -> Timed:
    """Its C loop under OpenMP, with one step for each pulse and one for each gap."""
    from blochsimulator.blochsimulator_cy import simulate_bloch_parallel

    (line,), sample = experiment.timelines(), experiment.sample
    gamma = 26753.0  # its constant, in radians per second and gauss
    steps = np.column_stack([line.lengths, line.gaps]).ravel()
    fields = np.zeros((len(phases), len(steps)), dtype=complex)
    # Its spins turn the other way about x and about z.
    fields[:, ::2] = -_rabi(experiment) / gamma * np.exp(-1j * phases)
    fixed = np.zeros((len(steps), 3)), steps, sample.t1, sample.t2, -offsets, np.zeros((1, 3))
    start = perf_counter()
    ends = [simulate_bloch_parallel(row, *fixed, num_threads=thread_count()) for row in fields]
    return np.array([x.mean() + 1j * y.mean() for x, y, _ in ends]), perf_counter() - start


def qutip(experiment: Experiment, phases: Floats, offsets: Floats) -> Timed:
    """Products of ready-made superoperators, which is far quicker than ``mesolve``."""
    import qutip as qt

    signal, seconds = np.zeros(len(phases), dtype=complex), 0.0
    for offset in offsets:
        rows = _channels(experiment, phases, offset)
        start = perf_counter()
        for row, channels in enumerate(rows):
            state = qt.operator_to_vector(qt.fock_dm(2, 0))
            for channel in channels:
                state = channel * state
            signal[row] += 2 * qt.vector_to_operator(state)[1, 0] / len(offsets)
        seconds += perf_counter() - start
    return signal, seconds


def aer(experiment: Experiment, phases: Floats, offsets: Floats) -> Timed:
    """The density-matrix method, with one ready-made channel for each pulse and its gap."""
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import SuperOp
    from qiskit_aer import AerSimulator

    circuits = []
    for offset in offsets:
        for channels in _channels(experiment, phases, offset):
            circuits.append(circuit := QuantumCircuit(1))
            for channel in channels:
                circuit.append(SuperOp(channel.full()).to_instruction(), [0])
            circuit.save_density_matrix()
    simulator = AerSimulator(method="density_matrix", max_parallel_experiments=thread_count())
    start = perf_counter()
    result = simulator.run(circuits, shots=1).result()
    seconds = perf_counter() - start
    states = [result.data(n)["density_matrix"].data for n in range(len(circuits))]
    return 2 * np.array(states)[:, 1, 0].reshape(len(offsets), -1).mean(axis=0), seconds


def _rabi(experiment: Experiment) -> float:
    (flip,) = experiment.errors.flip.values
    return (1 + flip) * math.pi / experiment.sequence.pi_length


def _channels(experiment: Experiment, phases: Floats, offset: float) -> list[list[object]]:
    """For each row, the superoperator of each pulse and its gap, from the Lindblad equation."""
    import qutip as qt

    (line,), t1, t2 = experiment.timelines(), experiment.sample.t1, experiment.sample.t2
    jumps = [qt.sigmap() / math.sqrt(t1), qt.sigmaz() * math.sqrt((1 / t2 - 0.5 / t1) / 2)]
    free = qt.liouvillian(math.pi * offset * qt.sigmaz(), jumps)
    made = {}
    for k, (length, gap) in enumerate(zip(line.lengths, line.gaps, strict=True)):
        for phase in np.unique(phases[:, k]):
            axis = math.cos(phase) * qt.sigmax() + math.sin(phase) * qt.sigmay()
            driven = free + qt.liouvillian(_rabi(experiment) / 2 * axis)
            made[k, phase] = (free * gap).expm() * (driven * length).expm()
    return [[made[pulse] for pulse in enumerate(row)] for row in phases]
