import csv
import json
import pickle
from itertools import pairwise

import cirq
import numpy as np
import pytest
from qiskit import qasm3, transpile
from qiskit.primitives import StatevectorSampler
from qiskit_aer import AerSimulator
from qubits.devices import (
    Faults,
    FaultyAer,
    FaultyCirq,
    bound,
    fake,
    line_target,
    played,
    same_angles,
    tables,
)

from phasecycle import CircuitJob, InputError, build_circuits, fidelity, load_experiment, measure_t2
from phasecycle.simulation.run import simulate
from phasecycle.simulation.states import row_states

FAULTS = Faults(flip=0.12, offset=17e3, t1=150e-6, t2=60e-6)
SWEEP = {"start": "10 us", "stop": "120 us", "points": 5}


def assert_within_shot_noise(counts, experiment):
    """Every row, point and basis, by χ²."""
    chance = (1 + row_states(experiment)[0].swapaxes(0, 1)) / 2
    zeros, shots = counts.outcomes[0, ..., 0], counts.outcomes[0].sum(axis=-1)
    misfit = (zeros - shots * chance) ** 2 / (shots * chance * (1 - chance))
    assert misfit.mean() < 1 + 4 * np.sqrt(2 / misfit.size)


@pytest.mark.parametrize("sdk", ["qiskit", "cirq"])
@pytest.mark.parametrize(("kind", "m", "cycle"), [("udd", 3, "cogwheel"), ("xy4", 4, "hadamard")])
def test_both_simulators_agree_with_ours(sdk, kind, m, cycle):
    experiment = load_experiment(tables(kind, m, cycle, "40 us", **FAULTS.tables()))
    sampler = FaultyAer(FAULTS) if sdk == "qiskit" else FaultyCirq(FAULTS)
    result, exact = fidelity(experiment, sampler, shots=32_000), fidelity(experiment)
    assert_within_shot_noise(result.counts, experiment)
    assert abs(result.bloch_length - exact.bloch_length) < 4 * result.bloch_length_stderr
    assert result.effective_fidelity == pytest.approx(exact.effective_fidelity, abs=0.005)


def test_t2_on_cirq():
    experiment = tables("cpmg", 2, "cogwheel", SWEEP, **FAULTS.tables())
    qubits = [cirq.GridQubit(2, 1), cirq.GridQubit(0, 0)]
    result = measure_t2(experiment, FaultyCirq(FAULTS), qubits=qubits, shots=12_000)
    assert result.qubits == ("q(2, 1)", "q(0, 0)")
    assert np.all(
        np.abs(result.signal - simulate(experiment).signal.real) < 4 * result.signal_stderr
    )
    assert result.time_constant_s == pytest.approx(FAULTS.t2, rel=0.06)


def test_several_qubits_keep_their_own_t2_and_readout_is_calibrated_out():
    faults = [Faults(0, 9e3, 300e-6, t2) for t2 in (30e-6, 50e-6, 90e-6)]
    experiment = tables("cpmg", 2, "cogwheel", SWEEP)
    job = build_circuits(
        experiment, line_target(), qubits=[2, 0], shots=18_000, calibrate_readout=True
    )
    result = measure_t2(experiment, counts=job.run(FaultyAer(*faults, misread=(0.03, 0.15))))
    assert result.qubits == ("2", "0")
    assert result.time_constant_s == pytest.approx([90e-6, 30e-6], rel=0.08)
    assert result.amplitude == pytest.approx([1, 1], abs=0.05)


def test_every_pulse_on_a_backend():
    experiment = tables("cp", 3, "two-step", **FAULTS.tables())
    result = fidelity(experiment, FaultyAer(FAULTS), every_pulse=True, shots=10_000)
    exact = fidelity(experiment, every_pulse=True)
    assert result.fidelity_by_pulse == pytest.approx(exact.fidelity_by_pulse, abs=0.015)


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize("name", ["FakeTorino", "FakeSherbrooke"])
def test_axes_count_time_and_qubit_survive_transpiling(name, level):
    backend = fake(name)
    target = backend.target
    experiment = load_experiment(tables("udd", 6, "cogwheel", "10.101 us"))
    job = build_circuits(experiment, backend, qubits=[7, 3], tomography=True)
    pub, row = job.batches[0][0], 3
    options = {"optimization_level": level, "layout_method": "trivial"}
    circuits = [
        transpile(bound(pub, row), backend, **options),
        transpile(bound(pub, row), backend, scheduling_method="alap", **options),
        bound((transpile(pub[0], backend, **options), *pub[1:]), row),
    ]
    for circuit in circuits:
        lines = played(circuit, target)
        assert set(lines) == {7, 3}
        for line, (time,) in zip((lines[7], lines[3]), job.time_s, strict=True):
            assert line.names == ["sx", *["x"] * 6, "sx"]
            assert same_angles(line.axes, [*experiment.design.phases_deg[row], 270])
            centres = line.centres - line.centres[0]
            assert centres[-1] * target.dt == pytest.approx(time, rel=1e-9)
            assert np.diff(centres) @ (-1) ** np.arange(7) == 0
            assert not np.any(np.array(line.starts + line.delays) % target.granularity)
            assert line.readout % target.acquire_alignment == 0
    assert job.time_s == pytest.approx(10.101e-6, abs=8e-9)


@pytest.mark.parametrize("rx", [False, True])
def test_qubits_with_unequal_gates_are_read_together(rx):
    target = line_target((16, 24, 44), rx=rx)
    job = build_circuits(tables("cpmg", 3, times="3 us"), target, qubits=range(3))
    lines = played(bound(job.batches[0][0], 0), target).values()
    (readout,) = {line.readout for line in lines}
    assert readout % 16 == 0
    for line, (time,) in zip(lines, job.time_s, strict=True):
        assert not np.any(np.array(line.starts) % 8)
        assert np.diff(line.centres) / 1e9 == pytest.approx(time / 6 * np.array([1, 2, 2, 1]))
        assert 0 <= readout - line.starts[-1] - line.lengths[-1] < 8


def test_cirq_circuits_keep_the_centres():
    experiment = tables("cpmg", 2, times="4 us", sequence={"pi_length": "40 ns"})
    circuit, sweep, shots = build_circuits(experiment, "cirq", shots=80).batches[0][0]
    gates = [operation.gate for operation in circuit.all_operations()]
    waits = [gate.duration.total_nanos() for gate in gates if isinstance(gate, cirq.WaitGate)]
    assert (waits, len(sweep), shots) == ([970, 1960, 970], 8, 10)


@pytest.mark.parametrize("sdk", ["qiskit", "cirq"])
def test_the_instrument_table_stands_in_for_a_device(sdk):
    assert "pi_length is 0" in build_circuits(tables(), sdk).warnings[0]
    instrument = {"raster": "20 ns", "half_pi_length": "40 ns", "qubit": 2}
    settings = tables(times="4.05 us", sequence={"pi_length": "40 ns"}, instrument=instrument)
    job = build_circuits(settings, sdk)
    assert job.qubits == ("2",) and job.time_s == pytest.approx(4e-6)
    assert "played as 4 µs" in job.warnings[0]


def test_parameters_keep_their_order_through_openqasm():
    experiment = load_experiment(tables("cpmg", 12, "cogwheel"))
    circuit, values, _ = build_circuits(experiment, line_target()).batches[0][0]
    ((names, _),) = values.items()
    assert tuple(p.name for p in qasm3.loads(qasm3.dumps(circuit)).parameters) == names


@pytest.mark.parametrize("sdk", ["qiskit", "cirq"])
def test_split_jobs_combine_later_and_in_any_order(sdk, tmp_path):
    experiment = load_experiment(tables("cp", 2, times=["9 us", "30 us"], **FAULTS.tables()))
    job = build_circuits(experiment, sdk, shots=4000, tomography=True, max_executions=5600)
    assert len(job.batches) == 5
    if sdk == "qiskit":
        sampler = FaultyAer(FAULTS)
        results = [sampler.run(batch).result() for batch in job.batches]
        spent = [sum(pub.data[name].array.size for pub in r for name in pub.data) for r in results]
    else:
        sampler = FaultyCirq(FAULTS)
        results = [[sampler.run_sweep(*item) for item in batch] for batch in job.batches]
        spent = [sum(row.repetitions for rows in r for row in rows) for r in results]
    assert spent == [5500] * 4 + [2000]
    later = CircuitJob.load(job.save(tmp_path / "job.json"))
    assert_within_shot_noise(later.combine(pickle.loads(pickle.dumps(results[::-1]))), experiment)
    with pytest.raises(InputError, match="missing from batch 1 of the 5"):
        later.combine(results[:1] + results[2:])
    with pytest.raises(InputError, match="each result once"):
        later.combine(results + results[:1])
    with pytest.raises(InputError, match="not of this job"):
        build_circuits(experiment.replace(sequence={"kind": "cpmg"}), sdk).combine(results)


def test_batches_respect_the_instruction_limit():
    costs = {"rz": 1, "delay": 1, "x": 2, "sx": 2, "measure": 10, "barrier": 0}
    job = build_circuits(tables("cpmg", 16, times=SWEEP), line_target(), max_instructions=10_000)

    def cost(circuit, values, _):
        rows = len(next(iter(values.values())))
        return rows * (50 + sum(costs[item.name] for item in circuit.data))

    totals = [sum(cost(*pub) for pub in batch) for batch in job.batches]
    assert max(totals) <= 10_000 < min(a + b for a, b in pairwise(totals))


def test_the_released_job_sample_still_names_its_results(samples):
    job = CircuitJob.load(samples / "qubit-job-v1.json")
    shots = np.array([[[0]], [[0]], [[0]], [[1]]])
    results = [cirq.ResultDict(records={"pc75924d92_0": bits}) for bits in (shots, 1 - shots)]
    assert job.combine(results).outcomes[0, 0, :, 1].tolist() == [[3, 1], [1, 3]]


def test_runtime_adds_no_pulses_of_its_own(monkeypatch):
    from qiskit_ibm_runtime import SamplerV2

    backend, seen = fake("FakeManilaV2"), []
    sampler = SamplerV2(mode=backend)
    options, run = sampler.options, SamplerV2.run
    options.dynamical_decoupling.enable = options.twirling.enable_gates = True

    def watched(self, pubs):
        twirling = self.options.twirling
        seen.append(
            [
                self.options.dynamical_decoupling.enable,
                twirling.enable_gates,
                twirling.enable_measure,
            ]
        )
        return run(self, pubs)

    monkeypatch.setattr(SamplerV2, "run", watched)
    result = fidelity(tables("hahn", 1, "two-step", "2 us"), sampler, qubit=1, shots=2000)
    assert seen == [[False] * 3] and options.dynamical_decoupling.enable
    assert result.effective_fidelity > 0.99


@pytest.mark.parametrize("backend", [AerSimulator(), StatevectorSampler(), cirq.Simulator()])
def test_plain_simulators_need_no_settings(backend):
    result = fidelity(tables("cpmg", 1, "cogwheel"), backend, shots=400, calibrate_readout=True)
    assert result.bloch_vector[0, 1] == -1
    assert result.counts.readout.tolist() == [[[400, 0], [0, 400]]]


@pytest.mark.parametrize(
    ("backend", "options", "words"),
    [
        (object(), {}, "is no backend"),
        (line_target(), {"qubits": [3]}, "no qubit 3"),
        (line_target(), {"qubits": [1, 1]}, "none twice"),
        (line_target(rz_ticks=8), {}, "rz takes time"),
        (line_target((8000,)), {}, "no delay is ever clamped"),
        ("cirq", {"qubits": ["a"]}, "is no qubit"),
        ("cirq", {"max_executions": 10}, "a single row needs 256 executions"),
    ],
)
def test_refusals(backend, options, words):
    with pytest.raises(InputError, match=words):
        build_circuits(tables(), backend, **options)


def test_running_needs_a_sampler_of_the_same_sdk():
    with pytest.raises(InputError, match="nothing to run on"):
        build_circuits(tables(), "qiskit").run()
    with pytest.raises(InputError, match="these are Qiskit circuits"):
        build_circuits(tables(), "qiskit").run(cirq.Simulator())


def test_counts_from_the_openqasm_export_reach_a_t2(cli, tmp_path):
    from phasecycle.exporters.run import export

    times = ["10 us", "40 us", "70 us", "110 us"]
    experiment = tables("cpmg", 1, "cogwheel", times, **FAULTS.tables())
    export(experiment, to="qasm3", out=tmp_path)
    entries = json.loads((tmp_path / "manifest.json").read_text(encoding="utf-8"))["circuits"]
    pubs = [(qasm3.load(tmp_path / entry["file"]),) for entry in entries]
    results = FaultyAer(FAULTS).run(pubs, shots=4000).result()
    with (tmp_path / "counts.csv").open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["row", "point", "basis", "count0", "count1"])
        for entry, result in zip(entries, results, strict=True):
            ones = int(result.data.c.bitcount().sum())
            writer.writerow([entry["row"], entry["point"], entry["basis"], 4000 - ones, ones])
    shown = cli("fidelity", tmp_path / "manifest.json", "--counts", file.name, "--json").json
    assert shown["bloch_vector"] == pytest.approx(fidelity(experiment).bloch_vector, abs=0.03)
    assert shown["t2"]["time_constant_s"] == pytest.approx([FAULTS.t2], rel=0.06)


def test_counts_from_the_cqasm_export_give_the_ideal_state(tmp_path):
    import qxelarator

    from phasecycle.exporters.run import export

    settings = tables(
        "cpmg", 1, "cogwheel", sequence={"pi_length": "20 ns"}, instrument={"qubit": 2}
    )
    export(settings, to="cqasm", out=tmp_path)
    entries = json.loads((tmp_path / "manifest.json").read_text(encoding="utf-8"))["circuits"]
    for entry in entries:
        result = qxelarator.execute_file(str(tmp_path / entry["file"]), iterations=200, seed=1)
        entry["counts"] = dict(result.results)
    (tmp_path / "counts.json").write_text(json.dumps({"qubits": [0, 1, 2], "entries": entries}))
    result = fidelity(tmp_path / "manifest.json", counts=tmp_path / "counts.json", qubit=2)
    assert result.bloch_vector[0] == pytest.approx(result.ideal_vector, abs=0.1)
