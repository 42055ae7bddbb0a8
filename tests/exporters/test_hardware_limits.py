"""Programs keep to what real consoles hold, and say what it takes to run them."""

import re
from itertools import pairwise

import numpy as np
import pytest
from exporters import importers, instruments, laboneq_stand_in, pulsespel_interpreter
from exporters.cases import TARGETS, experiment_for
from exporters.instruments import batches
from exporters.topspin_interpreter import Console

from phasecycle import InputError, load_experiment
from phasecycle.exporters.estimates import count_programs
from phasecycle.exporters.run import export


def epr(pulses=16, cycle="hadamard-tuned", **tables):
    """Short shots on a sample that relaxes fast."""
    return load_experiment(
        {
            "sequence": {"kind": "cpmg", "pulses": pulses, "pi_length": 32e-9},
            "cycle": {"kind": cycle},
            "sweep": {"tau": np.linspace(100e-9, 1000e-9, 10)},
            "sample": {"t1": 10e-6, "t2": 5e-6},
        }
    ).replace(**tables)


def variables(result):
    return {k: int(v) for k, v in re.findall(r"(?m)^(\w+) = (\d+)", result.files[0].read_text())}


@pytest.mark.parametrize(
    ("cycle", "instrument", "count"),
    [
        ("hadamard", {}, 16),
        ("hadamard-tuned", {}, 32),
        ("hadamard-tuned", {"max_phase_lists": 9}, 16),
        ("hadamard", {"max_pulses": 100}, 64),
        ("hadamard", {"max_phase_lists": 32, "max_pulses": 1000}, 8),
        ("hadamard", {"max_phase_lists": 32, "on_board_cycling": False}, 2),
        ("cogwheel", {"spinjet": True, "phase_steps": 360, "max_batch_rows": 72}, 8),
        ("cogwheel", {"spinjet": True, "phase_steps": 360, "on_board_cycling": False}, 2),
        ("cogwheel", {"spinjet": True, "phase_steps": 132, "on_board_cycling": False}, 6),
    ],
)
def test_pulsespel_keeps_to_the_lists_and_the_pulse_table(cycle, instrument, count, tmp_path):
    experiment = epr(32, cycle, instrument=instrument)
    result = export(experiment, to="pulsespel", out=tmp_path)
    assert count_programs(experiment, "pulsespel") == result.programs == count
    assert ("many-programs" in result.warning_codes) == (count > 16)
    for batch in batches(result):
        text = (tmp_path / batch["file"]).read_text()
        steps = len(re.search(r"asg1 (.*)", text)[1].split())
        slots = steps * len(re.findall(r"(?m)^ +p\d \[", text))
        assert steps == len(batch["rows"]) <= 64 and max(map(len, text.splitlines())) <= 361
        assert len(re.findall(r"(?m)^ ph\d", text)) <= instrument.get("max_phase_lists", 6)
        assert slots <= instrument.get("max_pulses", 300) or "on_board_cycling" in instrument


def test_the_tuned_channels_play_the_same_shots(tmp_path):
    plain, tuned = (
        export(epr(8, instrument={"mpfu": mpfu}), to="pulsespel", out=tmp_path / str(mpfu))
        for mpfu in (False, True)
    )
    texts = [[path.read_text() for path in result.files[:2]] for result in (plain, tuned)]
    assert "+<y>" in texts[1][1] and not re.search(r"[-+][xy]", texts[1][1])
    assert pulsespel_interpreter.run(*texts[0]).shots == pulsespel_interpreter.run(*texts[1]).shots


def duty_cycle(result):
    """From the program: a gate lasts 310 ns beyond its pulses, and bridges 400 ns."""
    run = pulsespel_interpreter.run(*(path.read_text() for path in result.files[:2]))
    gates = []
    for shot, *_ in run.shots.values():
        gaps = [b[0] - sum(a) for a, b in pairwise(zip(shot.starts, shot.lengths, strict=True))]
        gates.append(sum(shot.lengths) + 310e-9 + sum(g if g < 401e-9 else 310e-9 for g in gaps))
    return max(gates) / (variables(result)["srt"] * 1.02e-6)


def test_an_unstated_wait_is_lengthened_for_the_amplifier(tmp_path):
    result = export(epr(), to="pulsespel", out=tmp_path)
    assert 0.029 < duty_cycle(result) <= 0.03
    assert result.duty_cycle == pytest.approx(duty_cycle(result))
    assert "duty cycle of 8.0 %" in result.warnings[result.warning_codes.index("duty-cycle")]
    assert result.duration_s == pytest.approx(64 * 10 * 10 * variables(result)["srt"] * 1.02e-6)


def test_a_stated_wait_is_kept_with_a_warning(tmp_path):
    result = export(epr(instrument={"recycle_delay": 50e-6}), to="pulsespel", out=tmp_path)
    assert duty_cycle(result) == pytest.approx(0.08, abs=0.002)
    assert "duty-cycle" in result.warning_codes
    allowed = epr(instrument={"max_duty_cycle": 0.1})
    assert "duty-cycle" not in export(allowed, to="pulsespel", out=tmp_path / "a").warning_codes


@pytest.mark.parametrize("target", ["table", "pulsespel", "topspin", "pulseq"])
def test_a_stated_duty_cycle_is_a_limit_and_its_remedy_fits(target, tmp_path):
    limit = {"max_duty_cycle": 0.01, "recycle_delay": 1e-6}
    experiment = experiment_for(target, instrument=limit)
    with pytest.raises(InputError, match=r"max_duty_cycle is 1\.0 %") as refusal:
        export(experiment, to=target, out=tmp_path)
    wait = re.search(r'recycle_delay = "(.*?)"', str(refusal.value))[1]
    result = export(experiment.replace(instrument={"recycle_delay": wait}), to=target, out=tmp_path)
    assert 0.009 < result.duty_cycle <= 0.01


@pytest.mark.parametrize("target", ["pulsespel", "table"])
def test_echoes_in_the_dead_time_are_reported_or_refused(target, tmp_path):
    # At τ = 100 ns, a gate of 32 ns opens 100 − 16 − 16 ns after the last pulse.
    experiment = epr(instrument={"window": 32e-9})
    result = export(experiment, to=target, out=tmp_path)
    said = result.warnings[result.warning_codes.index("dead-time")]
    assert "at 2 of 10 sweep times" in said and "as little as 68 ns" in said
    with pytest.raises(InputError, match="needs 86 ns free"):
        export(experiment.replace(instrument={"ringdown_time": 70e-9}), to=target, out=tmp_path)
    known = experiment.replace(instrument={"ringdown_time": 68e-9})
    assert "dead-time" not in export(known, to=target, out=tmp_path / "known").warning_codes


def test_topspin_says_how_long_de_may_be(tmp_path):
    experiment = experiment_for("topspin", "cpmg", 32, "two-step", sweep={"total_time": 2e-3})
    result = export(experiment, to="topspin", out=tmp_path)
    assert "dead-time" in result.warning_codes
    assert "DE must be under 21.25 µs" in " ".join(result.instructions)
    program, delays = (path.read_text() for path in result.files[:2])
    assert '"acqt0=0"\nbaseopt_echo\n' in program
    assert Console(program, vdlist=delays, td1=1, de=21e-6).slots[0][0].echo == pytest.approx(2e-3)
    with pytest.raises(AssertionError, match="lastGap is not positive"):
        Console(program, vdlist=delays, td1=1, de=21.5e-6)
    with pytest.raises(InputError, match="no delay is ever clamped"):
        export(experiment.replace(instrument={"ringdown_time": 50e-6}), to="topspin", out=tmp_path)


def nv(points, **instrument):
    sweep = {"total_time": np.linspace(2e-6, 200e-6, points)}
    return experiment_for("qudi", "xy8", 8, sweep=sweep, instrument=instrument)


@pytest.mark.parametrize(
    ("points", "instrument", "size"),
    [(4, {}, 32), (17, {}, 8), (17, {"max_readouts": 100}, 2), (4, {"max_waveform": 2e-3}, 2)],
)
def test_qudi_keeps_to_the_counter_and_the_memory(points, instrument, size, tmp_path):
    result = export(nv(points, **instrument), to="qudi", out=tmp_path)
    assert result.programs == 32 // size
    blocks, (ensemble,), _ = importers.qudi_method(result.files[0])()
    assert ensemble.measurement_information["number_of_lasers"] == 2 * size * points
    played = sum(element.init_length_s for block in blocks for element in block.element_list)
    assert result.waveform_s == pytest.approx(played, rel=1e-3)


def test_qudi_says_when_one_row_is_too_much(tmp_path):
    result = export(nv(300), to="qudi", out=tmp_path)
    assert {"counter-gates", "waveform-memory"} <= set(result.warning_codes)
    for limit in ({"max_waveform": 1e-3}, {"max_readouts": 512}):
        with pytest.raises(InputError, match=f"over {next(iter(limit))}"):
            export(nv(300, **limit), to="qudi", out=tmp_path / "refused")


def test_the_qudi_plug_in_asks_the_generator_and_its_remedy_fits(tmp_path):
    plug_in = export(nv(4), to="qudi", out=tmp_path).files[0]
    with pytest.raises(ValueError, match="Set max_batch_rows = 3 "):
        importers.qudi_method(plug_in, memory=64_800_000)()
    export(nv(4, max_batch_rows=3), to="qudi", out=tmp_path, overwrite=True)
    blocks, *_ = importers.qudi_method(plug_in, memory=64_800_000)()
    assert 25e9 * sum(e.init_length_s for block in blocks for e in block.element_list) < 64_800_000


def test_laboneq_refuses_settings_that_would_spoil_the_pulses(tmp_path):
    experiment = experiment_for("laboneq", "hahn", 1, instrument={"raster": 1e-9})
    module = laboneq_stand_in.load(export(experiment, to="laboneq", out=tmp_path).files[0])
    for settings, message in (({"sample_rate": 2.4e9}, "round"), ({"pi_amplitude": 1.1}, "clips")):
        with pytest.raises(ValueError, match=message):
            laboneq_stand_in.shots(module, 0, **settings)
    with pytest.raises(ValueError, match="5 readings were given"):
        module.save([np.ones(5)], tmp_path)
    readings = [np.ones(2 * 4 * experiment.cycle.rows)]
    module.save(readings, tmp_path)
    with pytest.raises(FileExistsError):
        module.save(readings, tmp_path)


@pytest.mark.parametrize("target", TARGETS)
def test_every_export_states_its_programs_shots_and_running_time(cli, target, tmp_path):
    wait = 1e3 * experiment_for(target).sequence.pi_length
    experiment = experiment_for(target, "cpmg", 2, instrument={"recycle_delay": wait})
    file = experiment.save(tmp_path / "experiment.toml")
    found = cli("export", file, "--to", target, "--out", tmp_path / "out", "--json").json
    repeats = {"pulsespel": 10, "qasm3": 3, "cqasm": 3, "qudi": 2, "laboneq": 2}.get(target, 1)
    assert found["shots"] == 8 * 4 * repeats
    assert found["programs"] == (found["shots"] if "qasm" in target else 1)
    # Xepr repeats every shot at the rate of the longest, and Qudi has its own wait.
    shot = (max if target == "pulsespel" else np.mean)(found["times_s"])
    period = shot + (4.5e-6 if target == "qudi" else wait)
    assert found["duration_s"] == pytest.approx(found["shots"] * period, rel=0.03)
    assert (found["duty_cycle"] is None) == (target in ("qasm3", "cqasm", "qudi", "laboneq"))
    assert (found["waveform_s"] is None) == (target not in ("qudi", "laboneq"))
    assert f"{found['shots']} shots, about" in (tmp_path / "out/INSTRUCTIONS.txt").read_text(
        "utf-8"
    )


@pytest.mark.parametrize(
    ("target", "stated", "window"),
    [
        ("pulsespel", None, 32e-9),
        ("pulsespel", 63e-9, 64e-9),
        ("pulseq", None, 320e-6),
        ("pulseq", 330e-6, 360e-6),
        ("table", 63e-9, 63e-9),
        ("topspin", None, None),
        ("qudi", 63e-9, 0),
        ("qasm3", None, 0),
    ],
)
def test_the_manifest_has_the_window_that_the_programs_set(target, stated, window, tmp_path):
    experiment = experiment_for(target, "hahn", 1, "two-step", instrument={"window": stated})
    result = export(experiment, to=target, out=tmp_path)
    played = load_experiment(result.manifest)
    assert played.instrument == result.experiment.instrument
    assert played.instrument.window == window
    assert ("window-unused" in result.warning_codes) == (target == "qudi")
    if target == "pulsespel":
        assert variables(result)["pg"] == round(window * 1e9)


def test_each_batch_of_a_hadamard_table_cancels_the_baseline(tmp_path):
    result = export(
        epr(16, "hadamard", sample={"offset": 0}, errors={"flip": 0}),
        to="pulsespel",
        out=tmp_path / "out",
    )
    _, rows = instruments.pulsespel(result, tmp_path)
    for batch in batches(result):
        assert sum(rows[row][0].factor for row in batch["rows"]) == 0


def test_laboneq_splits_a_table_of_many_phases_to_fit_its_memory(tmp_path):
    few, many = (
        export(experiment_for("laboneq", "cpmg", 32, cycle, sweep={"total_time": 32e-6}),
               to="laboneq", out=tmp_path / cycle)
        for cycle in ("hadamard", "random")
    )  # fmt: skip
    assert few.programs == 4 < many.programs
    assert max(few.waveform_s, many.waveform_s) <= 49e-6
