from itertools import combinations

import cirq
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.random import random_circuit
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import Operator, Statevector
from qiskit.transpiler import PassManager, generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qubits.devices import Faults, FaultyAer, FaultyCirq, fake, line_target, played, same_angles

from phasecycle import InputError, idle_pass, protect_idle, run_protected
from phasecycle.qubits.idle.windows import idle_settings, place_pulses, variant_phases

TARGET = line_target()
SEQUENCES = st.sampled_from(["xx", "X+X-", "cpmg", "udd", "xy4", "xy8"])
DURATIONS = {1: "20 ns", 2: "100 ns"}
A, B, C = cirq.LineQubit.range(3)


def memory(ticks=8000, *, measured=True):
    """Qubit 0 is stored along y and brought back to |1⟩."""
    circuit = QuantumCircuit(1, int(measured))
    circuit.sx(0)
    circuit.delay(ticks, 0)
    circuit.sx(0)
    if measured:
        circuit.measure(0, 0)
    return circuit


def cirq_memory():
    return cirq.Circuit(cirq.X(A) ** 0.5, cirq.wait(A, micros=8), cirq.X(A) ** 0.5, cirq.M(A))


def cirq_starts(circuit, qubit):
    """When each decoupling pulse on ``qubit`` starts, and the length of every moment, in ns."""

    def parts(op):
        inner = isinstance(op, cirq.CircuitOperation)
        return list(op.mapped_circuit().all_operations()) if inner else [op]

    def length(op):
        waits = isinstance(op.gate, cirq.WaitGate)
        return op.gate.duration.total_nanos() if waits else (20, 100)[len(op.qubits) - 1]

    moments = [max((sum(map(length, parts(op))) for op in m), default=0) for m in circuit]
    starts = []
    for moment, clock in zip(circuit, np.cumsum([0, *moments]), strict=False):
        for op in parts(moment[qubit]) if moment.operates_on([qubit]) else []:
            starts += [clock] * isinstance(op.gate, cirq.PhasedXPowGate)
            clock = clock + length(op)
    return starts, moments


@given(st.integers(1, 6), st.integers(2, 64))
def test_the_rows_cancel_singles_triples_and_pairs_of_distinct_columns(windows, budget):
    phases = variant_phases(idle_settings("xx", 2, budget, None), windows)
    signs = np.cos(np.radians(phases)).reshape(len(phases), -1).T
    columns = len(phases) // 2
    assert len(phases) <= budget and (columns >= len(signs) or 4 * columns > budget)
    for size in (1, 2, 3):
        for chosen in combinations(range(len(signs)), size):
            shared = size == 2 and (chosen[1] - chosen[0]) % columns == 0
            assert signs[list(chosen)].prod(axis=0).mean() == pytest.approx(float(shared))


@given(SEQUENCES, st.integers(0, 99), st.integers(1, 3000), st.sampled_from([1, 8, 16]))
def test_pulses_lie_on_the_grid_inside_the_window_and_refocus(name, begin, length, grid):
    positions = idle_settings(name, None, 1, None).sequence.positions
    starts = place_pulses(positions, (begin, begin + length), 32, grid)
    if starts is None:
        assert length < (32 + 2 * grid) * len(positions)
        return
    assert not np.any(starts % grid) and np.all(np.diff(starts) >= 32)
    assert begin <= starts[0] and starts[-1] + 32 <= begin + length
    if length > (32 + 4 * grid) * len(positions):
        intervals = np.diff([begin, *(starts + 16), begin + length])
        assert abs(intervals[::2].sum() - intervals[1::2].sum()) <= grid


@pytest.mark.parametrize(("seed", "name"), [(0, "xx"), (3, "xpxm"), (2, "udd"), (4, "xy16")])
def test_every_qiskit_variant_is_the_same_logical_circuit(seed, name):
    circuit = transpile(random_circuit(3, 4, 2, seed=seed), target=TARGET, seed_transpiler=0)
    protected = protect_idle(circuit, TARGET, sequence=name, max_rows=8)
    assert protected.windows and protected.circuit.layout == circuit.layout
    for variant in protected.variants():
        assert Operator(variant).equiv(Operator(circuit))
        added = variant.estimate_duration(TARGET, "dt") - circuit.estimate_duration(TARGET, "dt")
        assert 0 <= added < 16
        assert not any(s % 8 for line in played(variant, TARGET).values() for s in line.starts)


def test_nothing_precedes_the_first_use_or_follows_a_measurement():
    circuit = QuantumCircuit(3, 2)
    circuit.delay(4000, [0, 1])
    circuit.barrier()
    circuit.sx([0, 1])
    circuit.delay(4000, 0)
    circuit.measure([0, 1], [0, 1])
    circuit.delay(4000, [0, 1])
    circuit.reset(1)
    circuit.delay(4000, 1)
    circuit.barrier()
    lines = played(protect_idle(circuit, TARGET).variants()[0], TARGET)
    assert {q: line.names for q, line in lines.items()} == {0: ["sx", "x", "x"], 1: ["sx"]}
    assert max(lines[0].starts) < lines[0].readout


@pytest.mark.parametrize(("grid", "readout_grid"), [(8, 16), (16, 8), (1, 16)])
def test_pulses_and_readout_each_keep_their_own_grid(grid, readout_grid):
    target = line_target((20,), grid=grid, readout_grid=readout_grid)
    line = played(protect_idle(memory(1001), target).variants()[1], target)[0]
    assert not np.any(np.array(line.starts) % grid) and line.readout % readout_grid == 0
    assert 1001 <= line.starts[3] - line.starts[0] - 20 < 1001 + grid


def test_short_windows_are_left_empty():
    assert protect_idle(memory(32), TARGET).windows == 1
    assert protect_idle(memory(800), TARGET, min_window="800 ns").windows == 1
    for protected in (
        protect_idle(memory(24), TARGET),
        protect_idle(memory(800), TARGET, min_window="1 us"),
    ):
        assert (protected.rows, protected.windows, protected.skipped_windows) == (1, 0, 1)
        result = protected.run(StatevectorSampler(), shots=10)
        assert result.counts == {"1": 10} and "none was added" in result.warnings[0]


def test_reused_columns_are_reported():
    assert protect_idle(memory(), TARGET, pulses=8, max_rows=16).warnings == ()
    (warning,) = protect_idle(memory(), TARGET, pulses=8, max_rows=15).warnings
    assert "8 pulses share 4" in warning and "max_rows=16" in warning


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize("name", ["FakeTorino", "FakeSherbrooke"])
def test_drive_axes_survive_transpiling(name, level):
    backend = fake(name)
    protected = protect_idle(memory(), backend, sequence="xy4")
    wanted = variant_phases(idle_settings("xy4", None, 64, None), 1)[5, 0]
    assert wanted.tolist() == [180, 90, 180, 90]
    options = {"optimization_level": level, "layout_method": "trivial"}
    line = played(transpile(protected.variants()[5], backend, **options), backend.target)[0]
    assert same_angles(np.array(line.axes[1:5]), wanted)
    assert sum(line.delays) + sum(line.lengths[1:5]) == 8000
    assert not np.any(np.array(line.starts) % backend.target.granularity)


@pytest.mark.parametrize("sdk", ["qiskit", "cirq"])
def test_cycling_turns_a_coherent_error_into_a_small_loss(sdk):
    def survival(faults, **options):
        if sdk == "qiskit":
            protected, sampler = protect_idle(memory(), TARGET, **options), FaultyAer(faults)
        else:
            protected = protect_idle(cirq_memory(), durations=DURATIONS, **options)
            sampler = FaultyCirq(faults)
        result = protected.run(sampler, shots=16_000, observables="Z")
        return pytest.approx(-result.expectation_values[0], abs=4 * result.stderr[0])

    faults, angle = Faults(flip=0.05), 0.05 * np.pi
    assert np.cos(4 * angle) == survival(faults, pulses=4, max_rows=1)
    # The four signs of one column set multiply to +1, which leaves sin⁴.
    assert np.cos(angle) ** 4 + np.sin(angle) ** 4 == survival(faults, pulses=4)
    assert survival(Faults(offset=60e3), sequence="xy4") == 1


def test_the_pass_runs_after_a_preset_pass_manager():
    backend = fake("FakeManilaV2")
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.cx([0, 1], [1, 2])
    circuit.measure_all()
    manager = generate_preset_pass_manager(1, backend, scheduling_method="alap", seed_transpiler=1)
    scheduled = manager.run(circuit)
    manager.post_scheduling = PassManager([idle_pass(backend)])
    filled = manager.run(circuit)
    found = manager.property_set
    assert filled.count_ops()["x"] == 2 and filled.layout == scheduled.layout
    result = StatevectorSampler(seed=1).run([(filled, found["idle_values"])], shots=20).result()
    assert result[0].data.meas.shape == (found["idle_rows"],) == (4,)
    assert set(result[0].data.meas.get_counts()) == {"000", "111"}
    one = PassManager([idle_pass(backend, row=3)]).run(scheduled)
    assert one == protect_idle(scheduled, backend).variants()[3]


def test_expectation_values_come_from_an_estimator_or_a_function():
    protected = protect_idle(memory(measured=False), TARGET, pulses=4)
    spoil = FaultyAer(Faults(flip=0.05)).spoil
    by_function = protected.run(lambda c, shots: Statevector(spoil(c)).probabilities() @ [1, -1])
    expected = -(np.cos(0.05 * np.pi) ** 4 + np.sin(0.05 * np.pi) ** 4)
    assert by_function.expectation_values == pytest.approx([expected])
    assert by_function.to_dict()["stderr"] == [None]
    estimator = StatevectorEstimator(seed=1)
    estimated = protected.run(estimator, observables=["Z", "X"], shots=10**8)
    assert estimated.expectation_values == pytest.approx([-1, 0], abs=1e-3)
    assert estimated.stderr == pytest.approx([1e-4, 1e-4])
    queued = estimator.run([(spoil(c), ["Z", "X"]) for c in protected.variants()]).result()
    assert protected.combine(queued).expectation_values == pytest.approx([expected, 0])


def test_rows_weigh_the_same_whatever_their_shots():
    protected = protect_idle(memory(), TARGET, max_rows=2)
    result = protected.combine([{"0": 900}, {"0": 50, "1": 50}], observables="z")
    assert result.probabilities == {"0": 0.75, "1": 0.25} and result.counts == {"0": 950, "1": 50}
    assert result.expectation_values == pytest.approx([0.5]) and "unequal" in result.warnings[-1]
    for results, words in [
        ([{"0": 1}], "results for 1 rows, and the cycle has 2"),
        ([{"0": 1}, {}], "row 1 has zero shots"),
        ([{"0": 1}, {"01": 1}], "wrong register width"),
        ([0.5, {"0": 1}], "row 1 is"),
        ([0.5, [1, 2]], "unequal numbers"),
    ]:
        with pytest.raises(InputError, match=words):
            protected.combine(results)


def test_outcomes_keep_each_sdks_bit_order():
    circuit = QuantumCircuit(2, 2).compose(memory(), [0], [0])
    circuit.measure(1, 1)
    result = protect_idle(circuit, TARGET).run(AerSimulator(), shots=8, observables=["IZ", "ZI"])
    assert (result.counts, result.expectation_values.tolist()) == ({"01": 8}, [-1, 1])
    circuit = cirq_memory() + cirq.Circuit(cirq.M(B))
    result = run_protected(
        circuit, cirq.Simulator(), shots=8, observables="ZI", durations=DURATIONS
    )
    assert (result.counts, result.expectation_values.tolist()) == ({"10": 8}, [-1])


def test_cirq_windows_span_moments_and_keep_the_timing():
    busy = [cirq.Moment(cirq.CZ(B, C) ** 0.3)] * 5
    circuit = cirq.Circuit(
        cirq.Moment(cirq.H(B)),
        *busy,
        cirq.Moment(cirq.H(A), cirq.H(C)),
        *busy,
        cirq.Moment(cirq.wait(A, B, nanos=300), cirq.H(C)),
        cirq.Moment(cirq.CZ(A, B)),
    )
    protected = protect_idle(
        circuit, sequence="xy4", durations={**DURATIONS, cirq.CZPowGate: "100 ns"}
    )
    for variant in protected.variants()[::5]:
        assert cirq.equal_up_to_global_phase(cirq.unitary(variant), cirq.unitary(circuit))
        starts, moments = cirq_starts(variant, A)
        assert sum(moments) == sum(cirq_starts(circuit, A)[1])
        intervals = np.diff([540, *(np.array(starts) + 10), 1340])
        assert intervals == pytest.approx([100, 200, 200, 200, 100], abs=21)
        assert intervals[::2].sum() == intervals[1::2].sum()
    measured = cirq.Circuit(cirq.Moment(cirq.H(A)), cirq.Moment(cirq.M(A)), *busy)
    assert protect_idle(measured, durations=DURATIONS).windows == 0


def test_cirqs_thermal_noise_sees_the_time_in_a_protected_window():
    noise = cirq.devices.ThermalNoiseModel(
        {A}, {cirq.HPowGate: 0}, dephase_rate_GHz=1e-4, require_physical_tag=False
    )
    circuit = cirq.Circuit(cirq.H(A), cirq.wait(A, micros=20), cirq.H(A))

    def z(variant, shots):
        simulator = cirq.DensityMatrixSimulator(noise=noise)
        return simulator.simulate_expectation_values(variant, cirq.Z(A))[0].real

    result = protect_idle(circuit, durations={1: 1e-9}).run(z)
    assert result.expectation_values[0] == pytest.approx(np.exp(-2), abs=1e-3)
    assert result.warnings == ()


def test_a_pulse_that_must_be_nested_is_reported():
    circuit = cirq.Circuit(cirq.H(A), cirq.Moment(cirq.CZ(B, C)), cirq.Moment(cirq.H(A)))
    protected = protect_idle(circuit, durations={1: "20 ns", 2: "400 ns"})
    assert "nested-pulses" in [warning.code for warning in protected.warnings]


def refused_circuits():
    branching, untranspiled, free = memory(), memory(), memory()
    with branching.if_test((0, 1)):
        branching.x(0)
    untranspiled.h(0)
    free.rz(Parameter("theta"), 0)
    timed = {"durations": DURATIONS}
    controlled = cirq.Circuit(cirq.M(A, key="m"), cirq.X(B).with_classical_controls("m"))
    nested = cirq.Circuit(cirq.CircuitOperation(cirq.FrozenCircuit(cirq.X(A))))
    return [
        (branching, TARGET, {}, r"control flow \(if_else\)"),
        (untranspiled, TARGET, {}, "no h on qubit 0. Transpile"),
        (free, TARGET, {}, r"unbound parameters \(theta\)"),
        (memory(), AerSimulator(), {}, "real durations"),
        (memory(), cirq.Simulator(), {}, "needs a Qiskit backend"),
        (memory(), TARGET, {"pulses": 3}, "would flip the qubit"),
        (memory(), TARGET, {"sequence": "hahn"}, "unknown idle sequence"),
        (memory(), TARGET, {"max_rows": 0}, "max_rows"),
        ("OPENQASM 3;", TARGET, {}, "is no circuit"),
        (controlled, None, timed, "control flow"),
        (nested, None, timed, "CircuitOperation"),
        (cirq.Circuit(cirq.X(A) ** sympy.Symbol("t")), None, timed, "unbound"),
        (cirq_memory(), None, {}, "real durations"),
        (cirq_memory(), None, {"durations": {2: "1 us"}}, "Add cirq.PhasedXPowGate"),
    ]


@pytest.mark.parametrize(("circuit", "backend", "options", "words"), refused_circuits())
def test_refusals(circuit, backend, options, words):
    with pytest.raises(InputError, match=words):
        protect_idle(circuit, backend, **options)
