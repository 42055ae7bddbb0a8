import pickle

import cirq
import numpy as np
import pytest
from qiskit.providers.fake_provider import GenericBackendV2

import phasecycle as pc

PAIR = cirq.LineQubit.range(2)
T2, ZZ_HZ = 80e-6, 2e3
EXPERIMENT = {
    "sequence": {"kind": "cpmg", "pulses": 2},
    "cycle": {"kind": "two-step"},
    "sweep": {"total_time": np.linspace(8e-6, 160e-6, 6)},
    "sample": {"t1": 1e-3, "t2": T2},
}
SERIES = EXPERIMENT | {"sequence": {"kind": "cpmg", "pulses": [2, 4, 8]}}


class Coupled(cirq.Sampler):
    """Two qubits that dephase, and shift each other's frequency, for as long as a moment waits."""

    def run_sweep(self, program, params, repetitions=1):
        moments = []
        for moment in program[:-1]:
            waits = [op.gate.duration for op in moment if isinstance(op.gate, cirq.WaitGate)]
            time = max(waits).total_nanos() * 1e-9 if waits else 0
            dephasing = cirq.phase_damp(1 - np.exp(-2 * time / T2)).on_each(PAIR)
            moments += [moment, cirq.CZ(*PAIR) ** (2 * ZZ_HZ * time), dephasing]
        simulator = cirq.DensityMatrixSimulator(seed=1, dtype=np.complex128)
        return simulator.run_sweep(cirq.Circuit(moments) + program[-1:], params, repetitions)


@pytest.mark.parametrize(
    ("schedule", "code"),
    [("together", "coupled-qubits"), ("staggered", "staggered-pulses"), ("in-turn", None)],
)
def test_zz_shortens_t2_unless_the_qubits_are_staggered_or_take_turns(schedule, code):
    result = pc.measure_t2(EXPERIMENT, Coupled(), qubits=PAIR, shots=40_000, schedule=schedule)
    assert {"coupled-qubits", "staggered-pulses"} & set(result.warning_codes) == {code} - {None}
    if schedule == "together":
        assert np.all(result.time_constant_s < 0.92 * T2)
    else:
        assert result.time_constant_s == pytest.approx([T2, T2], rel=0.04)


def test_only_qubits_that_the_device_couples_are_kept_apart(tmp_path):
    line = GenericBackendV2(4, coupling_map=[[0, 1], [1, 2], [2, 3]], seed=1)

    def job(qubits, schedule="together"):
        return pc.build_circuits(EXPERIMENT, line, qubits=qubits, schedule=schedule)

    assert not [text for text in job([0, 2]).warnings if "coupled" in text]
    assert any("qubits 1 and 2 are coupled" in text for text in job([1, 2]).warnings)
    turns = job([0, 3, 1, 2], "in-turn")
    assert (len(turns.batches), turns.qubits) == (2, ("0", "2", "3", "1"))
    assert pc.CircuitJob.load(turns.save(tmp_path / "job.json")).to_dict() == turns.to_dict()
    with pytest.raises(pc.InputError, match="in-turn"):
        pc.build_circuits(EXPERIMENT, "cirq", qubits=[0, 1, 2], schedule="staggered")


def test_a_series_runs_as_one_job_and_ends_with_its_exponent(samples):
    job = pc.build_circuits(SERIES, Coupled(), qubits=PAIR[0], shots=20_000)
    results = [Coupled().run_sweep(*run) for batch in job.batches[::-1] for run in batch]
    counts = pc.CircuitJob.load(samples / "qubit-job-v2.json").combine(results)
    result = pickle.loads(pickle.dumps(pc.measure_t2(SERIES, counts=counts)))
    assert result.to_dataframe()["time_constant_s"].tolist() == pytest.approx([T2] * 3, rel=0.05)
    assert result.scaling.series[0].exponent == pytest.approx(0, abs=0.05)
    with pytest.raises(pc.InputError, match="another phase table"):
        pc.measure_t2(SERIES, counts=counts[::-1])


def test_the_verb_saves_and_reads_the_counts_of_a_series(cli, tmp_path):
    file = pc.load_experiment(SERIES).save(tmp_path / "e.toml")
    drawn = cli("measure-t2", file, "--save-counts", tmp_path / "c.csv", "--json").json
    given = [word for m in (2, 4, 8) for word in ("--counts", tmp_path / f"c-m{m}.csv")]
    assert cli("measure-t2", file, *given, "--json").json["scaling"] == drawn["scaling"]
    again = cli("measure-t2", file, *given, "--save-counts", tmp_path / "c.csv", "--force")
    assert "is an input" in again.refusal


@pytest.mark.parametrize(("cycle", "warned"), [("two-step", True), ("cogwheel", False)])
def test_a_cycle_loaded_as_a_table_gets_the_warnings_of_its_name(cycle, warned, tmp_path):
    named = pc.load_experiment(EXPERIMENT).replace(cycle={"kind": cycle})
    tabled = named.replace(cycle={"table": named.design.save(tmp_path / "t.csv")})
    assert pc.measure_t2(tabled).warnings == pc.measure_t2(named).warnings
    assert ("cycle-leaks" in pc.measure_t2(tabled).warning_codes) == warned


def test_counts_come_back_from_each_of_their_forms():
    result = pc.measure_t2(EXPERIMENT)
    counts, frame = result.counts, result.counts.to_dataframe()
    for form in (frame, frame.to_dict("list"), counts.to_dict(), counts.to_xarray()):
        assert pc.measure_t2(EXPERIMENT, counts=form).time_constant_s == result.time_constant_s


def test_a_backend_refuses_a_composite_pulse_by_name():
    with pytest.raises(pc.InputError, match="cannot play bb1"):
        pc.build_circuits(pc.load_experiment(EXPERIMENT).replace(sequence={"pulse": "bb1"}), "cirq")


def test_fidelity_warns_when_its_own_average_has_not_converged():
    tables = {
        "sequence": {"kind": "udd-64", "pi_length": 20e-9},
        "cycle": {"kind": "two-step"},
        "sweep": {"total_time": 2e-3},
        "sample": {"offset": {"gaussian_fwhm": 30e6}},
        "errors": {"flip": 0.1},
    }
    assert pc.fidelity(tables).warning_codes == ("ensemble-not-converged",)
