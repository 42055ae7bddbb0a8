"""Mistakes that other exporters have made. Each test names the public report it comes from."""

import json
import re

import numpy as np
import pytest
from exporters import importers, quick_readers
from exporters.cases import TARGETS, experiment_for
from exporters.shots import same_angles

from phasecycle import InputError
from phasecycle.exporters.run import export
from phasecycle.simulation.reference import final_states

AXES = [40.0, 0.0, 180.0, 90.0, 270.0, 40.0, 180.0]


def awkward(target, phases=AXES, **tables):
    positions = ((np.arange(6) + 0.5) / 6).tolist()
    sequence = {"kind": "custom", "positions": positions, "phases": phases}
    return experiment_for(target, "cpmg", 6, "none").replace(sequence=sequence).replace(**tables)


@pytest.fixture(scope="module", params=["FakeTorino", "FakeSherbrooke"])
def backend(request):
    return getattr(pytest.importorskip("qiskit_ibm_runtime.fake_provider"), request.param)()


def test_qasm3_survives_transpiling_for_a_device(backend, tmp_path):
    """Qiskit 7398, 7317, 7400, 2373 and metapackage 1585; Cirq 3289; Mitiq 1396 and 1397."""
    target = backend.target
    x, sx = (target[name][(7,)].duration for name in ("x", "sx"))
    grid = max(target.granularity, target.pulse_alignment, target.acquire_alignment)
    experiment = awkward(
        "qasm3",
        sequence={"pi_length": f"{x} s"},
        instrument={"qubit": 7, "raster": f"{grid * target.dt} s", "half_pi_length": f"{sx} s"},
    )
    result = export(experiment, to="qasm3", out=tmp_path)
    circuit, timeline = importers.qiskit_circuit(result.files[0]), result.experiment.timelines()[0]
    for level in range(4):
        compiled = importers.transpiled(circuit, level, backend)
        shot = importers.qiskit_shot(compiled, qubit=7, x=x, sx=sx, dt=target.dt).closed()
        assert same_angles([*shot.phases, shot.closing], [*AXES, 270])
        np.testing.assert_allclose([*shot.centres, shot.echo], [*timeline.centres, timeline.echo])
        assert all(gate.params[0] % grid == 0 for gate in compiled.data if gate.name == "delay")


def test_without_the_barriers_the_optimiser_does_change_the_axes(tmp_path):
    text = export(awkward("qasm3"), to="qasm3", out=tmp_path).files[0].read_text()
    (bare := tmp_path / "bare.qasm").write_text(text.replace("barrier $0;", ""))
    compiled = importers.transpiled(importers.qiskit_circuit(bare))
    shot = importers.qiskit_shot(compiled, qubit=0, x=32e-9, sx=32e-9).closed()
    assert not same_angles(shot.phases, AXES)


@pytest.mark.parametrize("seconds", [4.8e-7, 4.8e-4, 4.8])
def test_delays_read_back_in_their_own_unit(seconds, tmp_path):
    """Qiskit 16097 and 14895; qua-libs 558."""
    for target in ("qasm3", "cqasm"):
        experiment = experiment_for(target, "cpmg", 2, "none", sweep={"total_time": f"{seconds} s"})
        path = export(experiment, to=target, out=tmp_path / target).files[0]
        if target == "qasm3":
            shot = importers.qiskit_shot(importers.qiskit_circuit(path), qubit=0, x=32e-9, sx=32e-9)
        else:
            shot = importers.libqasm_shot(path)
        assert shot.closed().echo == pytest.approx(seconds, rel=1e-12)


@pytest.mark.parametrize("target", ["qasm3", "cqasm"])
def test_each_basis_reads_its_own_component(target, tmp_path):
    """pulseq-cest 6: only phases other than 0° and 180° show a sign. Run by Qiskit and QX."""
    phases = [45.0, 0.0, 180.0, 90.0, 270.0, 360 / 72 * 3, 180.0]
    result = export(awkward(target, phases, instrument={"qubit": 1}), to=target, out=tmp_path)
    expected = final_states(result.experiment.timelines()[0], phases, drives=1.1)[0, 0]
    found = []
    for path in result.files[:3]:
        lines = [line for line in path.read_text().splitlines() if "measure" not in line]
        basis_pulse = len(lines) - (not path.stem.endswith("z"))
        text = "\n".join([*map(over_rotated, lines[:basis_pulse]), *lines[basis_pulse:]])
        found.append(z_by_qiskit(text) if target == "qasm3" else z_by_qx(text))
    assert min(abs(expected)) > 0.05
    np.testing.assert_allclose(found, expected, atol=1e-6)


def over_rotated(line):
    """The same line with each pulse 10 % too strong."""
    line = re.sub(r"\b(s?)x \$", lambda m: f"rx({1.1 * np.pi / (1 + len(m[1]))}) $", line)
    line = re.sub(r"^(m?)([XY])90", lambda m: f"R{m[2].lower()}({'-' * len(m[1])}pi/2)", line)
    return re.sub(r"^(R[xyn]\(.*?pi)", r"\1*1.1", line)


def z_by_qiskit(text):
    circuit = pytest.importorskip("qiskit.qasm3").loads(text)
    zero, one = pytest.importorskip("qiskit.quantum_info").Statevector(circuit).probabilities([1])
    return zero - one


def z_by_qx(text):
    result = pytest.importorskip("qxelarator").execute_string(text)
    return sum(abs(value) ** 2 * (1 - 2 * int(bits[0])) for bits, value in result.state.items())


def test_qx_runs_a_whole_file_and_a_tiny_angle(tmp_path):
    """libqasm rejects 1e-05, which is how Python prints a small number."""
    fine = {"phase_steps": 360_000}
    result = export(awkward("cqasm", [0.001, *AXES[1:]], instrument=fine), to="cqasm", out=tmp_path)
    assert same_angles(importers.libqasm_shot(result.files[0]).phases[0], 0.001, 1e-9)
    run = pytest.importorskip("qxelarator").execute_string(result.files[0].read_text(), 50)
    assert sum(run.results.values()) == 50


def test_pulseq_times_that_fall_between_ticks_read_back_whole(tmp_path):
    """pypulseq 185 and 191: half of τ off the raster, and an ADC delay that loses its fraction."""
    tables = {"sequence": {"pi_length": "420 us"}, "sweep": {"total_time": "10.013 ms"}}
    result = export(
        experiment_for("pulseq", "cpmg", 3, "none", **tables), to="pulseq", out=tmp_path
    )
    (shot,) = importers.pypulseq_shots(result.files[0], pulses=4)
    np.testing.assert_allclose([*shot.centres, shot.echo], np.array([0, 1, 3, 5, 6]) * 1665e-6)


@pytest.mark.parametrize("target", TARGETS)
def test_every_program_defines_tau_and_says_that_it_is_unverified(target, tmp_path):
    """qudi-legacy 650: tau was the gap in some sequences and the centre distance in others."""
    result = export(experiment_for(target, "hahn", 1, "two-step"), to=target, out=tmp_path)
    programs = [path for path in result.files[:-1] if not path.name.endswith(("vdlist", "xepr.py"))]
    assert len(programs) > 1
    for path in programs:
        head = path.read_text(encoding="utf-8")[:600]
        assert "tau = t/(2m) and pulse centres are 2 tau apart" in head
        assert "No instrument has run" in head


@pytest.mark.parametrize("target", ["qasm3", "cqasm", "qudi"])
def test_a_closing_pulse_that_does_not_fit_is_refused(target, tmp_path):
    """qudi-legacy 630: times too short for the pulses were measured twice, unnoticed."""
    experiment = experiment_for(target, sweep={"tau": "10 ns"}, sequence={"pi_length": "12 ns"})
    with pytest.raises(InputError, match="no delay is ever clamped"):
        export(experiment.replace(instrument={"dead_time": "2 ns"}), to=target, out=tmp_path)


def test_qudi_centres_its_pulses_and_keeps_the_rotating_frame(tmp_path):
    """qudi-legacy 630 and qudi-iqo-modules 147."""
    tables = {"sequence": {"pi_length": "52 ns"}, "sweep": {"tau": "250 ns"}}
    result = export(experiment_for("qudi", "xy8", 8, "two-step", **tables), to="qudi", out=tmp_path)
    method = importers.qudi_method(result.files[0], rabi_period=104e-9)
    assert method()[1][0].rotating_frame is True
    shots, _ = importers.qudi_shots(method, 0)
    for shot in shots:
        np.testing.assert_allclose([*shot.centres[1:], shot.echo], np.r_[1:16:2, 16] * 250e-9)
    assert len(shots) == 4 and same_angles(shots[0].closing, shots[1].closing + 180)


def test_qudi_refuses_settings_that_would_spoil_the_pulses(tmp_path, caplog):
    """Qudi ignores phases on a digital channel, and rounds times to samples without a word."""
    plug_in = export(experiment_for("qudi", "hahn", 1), to="qudi", out=tmp_path).files[0]
    with pytest.raises(ValueError, match="digital microwave channel"):
        importers.qudi_method(plug_in, microwave_channel="d_ch3")()
    with pytest.raises(ValueError, match="multiple of 8e-10 s"):
        importers.qudi_method(plug_in, sample_rate=1.25e9)()
    with pytest.raises(ValueError, match="batch must be from 0 to 0"):
        importers.qudi_method(plug_in)(batch=1)
    importers.qudi_method(plug_in)()
    assert "rabi_period" not in caplog.text
    importers.qudi_method(plug_in, rabi_period=100e-9)()
    assert "not half of rabi_period" in caplog.text


def test_the_table_is_on_the_stated_raster(tmp_path):
    """The Pulse Streamer's client truncates fractions of a nanosecond."""
    experiment = experiment_for("table", "udd", 7, instrument={"raster": "1 ns"})
    result = export(experiment, to="table", out=tmp_path)
    starts = [float(r["start_s"]) * 1e9 for r in quick_readers.table_records(result.files[0])]
    np.testing.assert_allclose(starts, np.round(starts), rtol=0, atol=1e-6)
    assert json.loads(result.manifest.read_text())["raster_s"] == 1e-9
