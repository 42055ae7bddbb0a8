import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qubits.devices import tables
from scipy.spatial.transform import Rotation

from phasecycle import InputError, fidelity, load_experiment, scan_fidelity
from phasecycle.qubits.direction import direction_fidelity, fidelity_interval
from phasecycle.qubits.sources import draw_counts
from phasecycle.simulation.states import row_states

PAPER = {"errors": {"flip": 1 / 28, "excitation_flip": 0}}
EPSILON = np.pi / 28
TOML = """
sequence = { kind = "cp", pulses = 4 }
sweep = { total_time = { start = "10 us", stop = "200 us", points = 6 } }
sample = { t1 = "1 ms", t2 = "80 us" }
errors = { flip = 0.02 }
"""


@pytest.fixture
def experiment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "e.toml").write_text(TOML)
    return "e.toml"


def test_reference_values_against_m():
    pulses = np.array([2, 16, 28, 32, 64, 84, 128])
    scan = scan_fidelity(tables(**PAPER), pulses=pulses, cycles=["tpc", "hadamard", "cogwheel"])
    two_step, hadamard, cogwheel = scan.effective_fidelity[..., 0]
    assert two_step == pytest.approx(np.cos(pulses * EPSILON / 2) ** 2, abs=1e-9)
    assert two_step[[2, 5]] == pytest.approx(0, abs=1e-9)
    assert hadamard[[0, 1, 3, 4, 6]] == pytest.approx(0.99686, abs=5e-6)
    assert cogwheel == pytest.approx(1, abs=1e-9)
    assert scan.bloch_length[2, :, 0] == pytest.approx(np.cos(EPSILON / 2) ** (2 * pulses))


@pytest.mark.parametrize("kind", ["cp", "udd", "xy8"])
@pytest.mark.parametrize("cycle", ["two-step", "hadamard"])
def test_after_every_pulse_equals_plain_rotations(kind, cycle):
    experiment = load_experiment(tables(kind, 8, cycle, errors={"flip": 0.07}))
    phases, signs = experiment.design.phases_deg, np.cos(np.radians(experiment.design.receiver_deg))

    def states(drive):
        state, seen = np.tile([0.0, 0.0, 1.0], (len(phases), 1)), []
        for k, phase in enumerate(np.radians(phases.T)):
            axes = np.column_stack([np.cos(phase), np.sin(phase), 0 * phase])
            state = Rotation.from_rotvec(axes * drive * np.pi / (1 if k else 2)).apply(state)
            seen.append(signs @ state / len(signs))
        return np.array(seen[1:])

    real, ideal = states(1.07), states(1.0)
    length = np.linalg.norm(real, axis=1)
    result = fidelity(experiment, every_pulse=True)
    assert result.bloch_length_by_pulse[0] == pytest.approx(length)
    assert result.fidelity_by_pulse[0] == pytest.approx((1 + (real * ideal).sum(1) / length) / 2)


@pytest.mark.parametrize("kind", ["cpmg", "udd"])
def test_a_cogwheel_is_exact_after_every_pulse_of_a_detuned_train(kind):
    settings = tables(kind, 5, "cogwheel", sample={"offset": "37 kHz"}, **PAPER)
    result = fidelity(settings, every_pulse=True)
    assert result.fidelity_by_pulse == pytest.approx(1)
    assert result.bloch_length_by_pulse[0] == pytest.approx(
        np.cos(EPSILON / 2) ** (2 * np.arange(1, 6))
    )


def test_populations_follow_each_row():
    result = fidelity(tables(cycle="two-step", **PAPER))
    tilt = np.sin(4 * EPSILON) / 2
    assert result.populations[0] == pytest.approx([0.5 - tilt, 0.5 + tilt])


def test_a_vector_of_no_length_has_no_fidelity():
    settings = tables(errors={"flip": -1})
    exact = fidelity(settings)
    assert exact.to_dict()["effective_fidelity"] == [None]
    assert exact.bloch_length == pytest.approx(0) and "undefined" in exact.warnings[0]
    sampled = fidelity(settings, shots=1600)
    assert sampled.interval.tolist() == [[0, 1]] and "lost in shot noise" in sampled.warnings[0]


@pytest.mark.parametrize(
    ("settings", "options", "words"),
    [
        (tables(cycle={"kind": "cogwheel", "rows": 9}), {}, "0° or 180°"),
        (tables("cp", 40, "complete"), {}, "over the limit"),
        (tables(), {"shots": 8}, "cannot be shared among 16 rows"),
        (tables(), {"shots": 0}, "whole number"),
        (tables(), {"shots": 64, "seed": -1}, "seed"),
        (tables(), {"qubit": 3}, "one qubit"),
        (tables(), {"counts": "c.csv", "shots": 64}, "their own shots"),
        (tables(), {"counts": "c.csv", "every_pulse": True}, "end of the train"),
        (tables("cp", 1024), {"every_pulse": True}, "over the limit"),
        (
            tables("custom", 3, sequence={"positions": [0.3, 0.4, 0.9]}),
            {"every_pulse": True},
            "pulse 2 comes before",
        ),
        (
            {"sequence": {"kind": "ir", "echo_delay": "1 us"}, "sweep": {"recovery_time": "1 ms"}},
            {},
            "measures T1",
        ),
    ],
)
def test_refusals(settings, options, words):
    with pytest.raises(InputError, match=words):
        fidelity(settings, **options)


def test_cycles_share_one_budget():
    for cycle in ("two-step", "hadamard"):
        counts = fidelity(tables(cycle=cycle), shots=4096).counts
        assert counts.outcomes.sum(axis=(2, 4)).tolist() == [[[4096] * 3]]
    assert "leaves 4 of 100" in fidelity(tables(), shots=100).warnings[0]


@pytest.mark.parametrize(
    ("cycle", "pulses", "shots"),
    [("cogwheel", 3, 512), ("hadamard", 8, 4096), ("two-step", 16, 512), ("two-step", 28, 512)],
)
def test_the_interval_covers_the_truth(cycle, pulses, shots):
    experiment = load_experiment(tables("cp", pulses, cycle, **PAPER))
    truth, states = fidelity(experiment).effective_fidelity[0], row_states(experiment)[0]
    drawn = (draw_counts(experiment, states, shots, tuple("xyz"), seed) for seed in range(500))
    low, high = np.array([fidelity(experiment, counts=c).interval[0] for c in drawn]).T
    assert 0.92 <= np.mean((low - 1e-9 <= truth) & (truth <= high + 1e-9)) <= 0.98


@given(
    st.tuples(*[st.floats(-1, 1)] * 3).filter(lambda v: np.linalg.norm(v) > 1e-6),
    st.tuples(*[st.floats(1e-8, 0.1)] * 3),
)
def test_the_interval_holds_the_estimate(vector, variances):
    vector, ideal = np.array(vector), np.array([0.0, -1.0, 0.0])
    low, high = fidelity_interval(vector, np.diag(variances), ideal)
    assert 0 <= low <= direction_fidelity(vector, ideal) <= high <= 1


def test_command_gives_lists_over_the_sweep(cli, experiment):
    shown = cli("fidelity", experiment, "--json").json
    assert shown["effective_fidelity"] == fidelity(experiment).effective_fidelity.tolist()
    assert len(shown["bloch_length"]) == 6
    assert (shown["source"], shown["t2"]) == ("simulated", None)
    text = cli("fidelity", experiment, "--every-pulse", "--populations").out
    assert all(words in text for words in ("Bloch length", "after pulse", "P(0) of each row"))


def test_command_goes_from_counts_to_t2(cli, experiment, tmp_path):
    options = ("--shots", 160_000, "--save-counts", "c.json", "--every-pulse", "--plot", "f.png")
    first = cli("fidelity", experiment, "--json", *options).json
    again = cli("fidelity", experiment, "--counts", "c.json", "--json").json
    assert again["effective_fidelity"] == first["effective_fidelity"]
    assert again["source"] == "simulated shots"
    assert again["t2"]["time_constant_s"] == pytest.approx([80e-6], rel=0.02)
    alone = cli("fidelity", experiment, "--counts", "c.json", "--t2-only", "--plot", "t.svg")
    assert "T2 = " in alone.out and "T2 = " in (tmp_path / "t.svg").read_text(encoding="utf-8")
    assert "already exists" in cli("fidelity", experiment, *options).refusal


def test_command_scans_m(cli, experiment, tmp_path):
    options = ("--pulses", "2,4,16", "--cycles", "two-step,cogwheel")
    shown = cli("fidelity", experiment, *options, "--plot", "m.svg", "--json").json
    assert np.shape(shown["effective_fidelity"]) == np.shape(shown["bloch_length"]) == (2, 3, 6)
    assert "cogwheel" in (tmp_path / "m.svg").read_text(encoding="utf-8")
    assert cli("fidelity", experiment, *options).out.count("cogwheel") == 18


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--pulses", "2,x"], "whole numbers"),
        (["--pulses", ""], "nothing to scan"),
        (["--pulses", "2", "--counts", "c.csv"], "does not go with"),
        (["--save-counts", "c.csv"], "Add --shots"),
        (["--shots", "64", "--save-counts", "c.txt"], ".csv or .json"),
        (["--plot", "f.gif"], ".png"),
        (["--counts", "absent.csv"], "cannot read"),
        (["--model", "cubic"], "unknown model"),
    ],
)
def test_command_refusals(cli, experiment, options, words):
    assert words in cli("fidelity", experiment, *options).refusal


def test_all_is_importable_without_either_sdk():
    script = f"""
import json, sys
sys.modules.update(qiskit=None, cirq=None)
from phasecycle import InputError, build_circuits, idle_pass
said = []
for call in (lambda: build_circuits({tables()}, "cirq"), lambda: idle_pass(None)):
    try:
        call()
    except InputError as error:
        said.append(str(error))
print(json.dumps(said))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    for_cirq, for_qiskit = json.loads(run.stdout)
    assert ".[cirq]" in for_cirq and ".[qiskit]" in for_qiskit
