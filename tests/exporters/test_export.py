"""The verb: defaults, refusals, users' text, and the folder."""

import ast
import csv
import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from exporters import importers, pulsespel_interpreter, quick_readers
from exporters.cases import TARGETS, experiment_for
from exporters.instruments import batches, pulsespel, readings
from exporters.shots import signals
from exporters.topspin_interpreter import Console
from hypothesis import given
from hypothesis import strategies as st

from phasecycle import InputError, load_experiment
from phasecycle.analysis.run import analyze
from phasecycle.cycles.table_file import read_cycle_table
from phasecycle.exporters.job import plain_text
from phasecycle.exporters.run import export

ORDINARY = """
[sequence]
kind = "cpmg"
pulses = 4
pi_length = "32 ns"
[sweep]
total_time = { start = "2 us", stop = "26 us", points = 10 }
"""


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("target", TARGETS)
def test_the_command_needs_no_instrument_table(cli, target, tmp_path):
    slow = target in ("topspin", "pulseq")
    text = ORDINARY.replace(" us", "0 ms").replace("32 ns", "200 us") if slow else ORDINARY
    (file := tmp_path / "e.toml").write_text(text)
    found = cli("export", file, "--to", target.upper(), "--out", tmp_path / "a/b", "--json").json
    assert sorted(map(Path, found["files"])) == sorted((tmp_path / "a/b").iterdir())
    assert list(load_experiment(found["manifest"]).times_s) == found["times_s"]
    assert found["times_s"] == pytest.approx(found["requested_times_s"], rel=0.05)
    again = ("export", file, "--to", target, "--out", tmp_path / "a/b")
    assert "--force" in cli(*again).refusal
    assert "phasecycle analyze DATA --experiment manifest.json" in cli(*again, "--force").out


@pytest.mark.parametrize("target", TARGETS)
def test_instantaneous_pulses(target, tmp_path):
    experiment = experiment_for(target, "hahn", 1, sequence={"pi_length": 0})
    if target in ("table", "topspin", "qasm3", "cqasm"):
        result = export(experiment, to=target, out=tmp_path)
        assert set(result.experiment.timelines()[0].lengths) == {20e-9 if target == "cqasm" else 0}
        said = " ".join(result.instructions + result.warnings)
        assert ("last 20 ns" if target == "cqasm" else "pi_length is 0") in said
    else:
        with pytest.raises(InputError, match=r"pi_length is 0\. Add your calibrated"):
            export(experiment, to=target, out=tmp_path)


@pytest.mark.parametrize("kind", ["cpmg", "udd"])
def test_topspin_keeps_the_centres_for_the_p1_of_the_data_set(kind, tmp_path):
    tables = {"sequence": {"pi_length": 0}, "sweep": {"total_time": "6 ms"}}
    result = export(experiment_for("topspin", kind, 5, **tables), to="topspin", out=tmp_path)
    console = Console(result.files[0].read_text(), vdlist="6m", td1=1, p1=7.3e-6)
    shot = console.slots[0][0]
    assert shot.lengths == (7.3e-6, *[14.6e-6] * 5)
    positions = [0, *result.experiment.sequence.positions, 1]
    np.testing.assert_allclose([*shot.centres, shot.echo], np.multiply(positions, 6e-3), atol=13e-9)


def test_pulsespel_says_when_its_rounded_step_moves_the_end_of_the_sweep(tmp_path):
    sweep = {"total_time": {"start": "2 us", "stop": "26 us", "points": 512}}
    experiment = experiment_for("pulsespel", "cpmg", 8, "two-step", sweep=sweep)
    said = " ".join(export(experiment, to="pulsespel", out=tmp_path).warnings)
    assert "ends at 18.37 µs, because its step is rounded to a multiple of 32 ns" in said


COGWHEEL = {"kind": "cogwheel"}


@pytest.mark.parametrize(
    ("target", "tables", "message", "mended"),
    [
        ("pulsespel", {"cycle": COGWHEEL}, 'kind = "hadamard-tuned".*spinjet = true',
         {"instrument": {"spinjet": True}}),
        ("pulsespel", {"cycle": COGWHEEL | {"rows": 14}, "instrument": {"spinjet": True}},
         "Set rows = 10", {"cycle": {"rows": 10}}),
        ("cqasm", {"cycle": COGWHEEL}, "Set rows = 12", {"cycle": {"rows": 12}}),
        ("cqasm", {"cycle": COGWHEEL}, "finer phase_steps", {"instrument": {"phase_steps": 360}}),
        ("topspin", {"cycle": COGWHEEL | {"rows": 9}}, "rows = 10", {"cycle": {"rows": 10}}),
        ("table", {"instrument": {"phase_steps": 2}}, "own phases", {"sequence": {"kind": "cp"}}),
        ("qasm3", {"sequence": {"kind": "cp"}, "instrument": {"phase_steps": 2}}, "closing π/2",
         {"instrument": {"phase_steps": 4}}),
        ("table", {"instrument": {"max_rows": 12}}, "cogwheel has 10 rows", {"cycle": COGWHEEL}),
        ("qasm3", {"instrument": {"max_files": 100}}, "max_files = 192",
         {"instrument": {"max_files": 192}}),
        ("qudi", {"instrument": {"max_pulses": 5}}, "max_pulses = 6",
         {"instrument": {"max_pulses": 6}}),
        ("topspin", {"instrument": {"max_phase_lists": 2}}, "max_phase_lists = 3",
         {"instrument": {"max_phase_lists": 3}}),
        ("pulsespel", {"instrument": {"max_duration": "5 us"}}, "End the sweep earlier",
         {"sweep": {"total_time": "4 us"}}),
        ("pulsespel", {"instrument": {"max_lines": 30}}, "over max_lines",
         {"instrument": {"max_lines": 60}}),
        ("pulsespel", {"instrument": {"raster": "0.5 ns"}}, "whole nanoseconds",
         {"instrument": {"raster": "1 ns"}}),
        ("cqasm", {"instrument": {"device": "Starmon 7"}}, "no Rn gate.*two-step",
         {"cycle": {"kind": "two-step"}}),
        ("laboneq", {"instrument": {"raster": "0.8 ns"}}, "no whole number of samples",
         {"instrument": {"raster": "0.5 ns"}}),
        ("pulsespel", {"cycle": {"kind": "random"}}, "Set phase_steps = 4 in .cycle",
         {"cycle": {"phase_steps": 4}}),
        ("pulsespel", {"sequence": {"kind": "ur-6", "pulses": 6}}, "own phases.*spinjet = true",
         {"instrument": {"spinjet": True}}),
        ("pulseq", {"instrument": {"raster": "5 us"}}, "even number",
         {"instrument": {"raster": "4 us"}}),
        ("pulseq", {"instrument": {"window": "8 ms"}}, "total_time of at least 34.28 ms",
         {"sweep": {"total_time": "34.28 ms"}}),
    ],
)  # fmt: skip
def test_a_refusal_names_a_setting_that_fits(target, tables, message, mended, tmp_path):
    experiment = experiment_for(target, **tables)
    with pytest.raises(InputError, match=message):
        export(experiment, to=target, out=tmp_path / "out")
    assert not any(tmp_path.iterdir())
    assert export(experiment.replace(**mended), to=target, out=tmp_path / "out").manifest.is_file()


@pytest.mark.parametrize(
    ("target", "pulses", "cycle", "message"),
    [
        ("table", 64, "complete", "1.84e19 rows"),
        ("qasm3", 512, "hadamard", "24,576 programs"),
        ("pulseq", 1024, "hadamard", "16,793,600 pulses"),
        ("pulsespel", 300, "two-step", "max_pulses = 301"),
        ("qsam3", 1, "none", "Did you mean 'qasm3'"),
    ],
)
def test_input_past_a_limit_is_refused(target, pulses, cycle, message, tmp_path):
    experiment = experiment_for(target if target in TARGETS else "table", "cpmg", pulses, cycle)
    with pytest.raises(InputError, match=message):
        export(experiment, to=target, out=tmp_path)


def test_topspin_refuses_a_phase_that_no_divisor_gives(tmp_path):
    sequence = {"kind": "custom", "positions": [0.5], "phases": [np.pi]}
    with pytest.raises(InputError, match="never rounded"):
        export(experiment_for("topspin", "hahn", 1, sequence=sequence), to="topspin", out=tmp_path)


@pytest.mark.parametrize("target", sorted(set(TARGETS) - {"topspin"}))
def test_every_echo_works_or_is_refused_by_name(target, tmp_path):
    experiment = experiment_for(target, "cpmg", 4, "cogwheel", sweep={"every_echo": True})
    if target not in ("table", "pulseq"):
        with pytest.raises(InputError, match="cannot do every_echo"):
            export(experiment, to=target, out=tmp_path)
        return
    result = export(experiment, to=target, out=tmp_path)
    echoes = np.outer(result.times_s, np.arange(1, 5) / 4)
    if target == "table":
        records = [r for r in quick_readers.table_records(result.files[0]) if r["event"] == "echo"]
        np.testing.assert_allclose([float(r["centre_s"]) - 8e-9 for r in records], echoes.ravel())
        return
    shots = importers.pypulseq_shots(result.files[0], pulses=5)
    np.testing.assert_allclose([shot.echo for shot in shots], np.tile(echoes.ravel(), 10))
    lines = ["row,time_s,echo,real,imag"]
    for (row, point, echo), value in np.ndenumerate(signals(shots, experiment).reshape(10, 4, 4)):
        lines.append(f"{row},{result.times_s[point]},{echo + 1},{value.real},{value.imag}")
    (data := tmp_path / "data.csv").write_text("\n".join(lines))
    analysis = analyze(data, bias=False, experiment=result.manifest, offset=False)
    assert analysis.time_constant_s == pytest.approx(experiment.sample.t2, rel=5e-3)


def test_a_missing_batch_is_not_summed(tmp_path):
    result = export(experiment_for("pulsespel", "cpmg", 8), to="pulsespel", out=tmp_path / "out")
    (data := tmp_path / "data").mkdir()
    pulsespel(result, data)
    for path in data.glob(f"{Path(batches(result)[-1]['file']).stem}.*"):
        path.unlink()
    with pytest.raises(InputError, match=r"missing|batches|traces"):
        analyze(data, experiment=result.manifest)


def test_the_phase_table_is_one_that_check_reads(tmp_path):
    experiment = experiment_for("table", "xy4", 4, "cogwheel")
    result = export(experiment, to="table", out=tmp_path)
    cycle = read_cycle_table(result.files[1], experiment.sequence)
    np.testing.assert_allclose(cycle.shifts_deg(), experiment.cycle.shifts_deg(), atol=1e-9)
    np.testing.assert_allclose(cycle.receiver_deg(), experiment.cycle.receiver_deg())


@pytest.mark.parametrize("target", ["qasm3", "cqasm"])
def test_counts_come_back_through_fidelity(cli, target, tmp_path):
    experiment = experiment_for(target, "cp", 2, sample={"offset": 0}, errors={"flip": 1 / 28})
    result = export(experiment, to=target, out=tmp_path)
    lines = ["row,point,basis,zeros,ones"]
    for entry in json.loads(result.manifest.read_text())["circuits"]:
        row, point, basis = entry["row"], entry["point"], entry["basis"]
        assert entry["file"].startswith(f"cp_2_row{row}_point{point}_{basis}.")
        shot = quick_readers.circuit_shot(tmp_path / entry["file"], experiment.sequence.pi_length)
        assert len(shot.phases) == (3 if basis == "z" else 4)
        mean = 0 if basis == "z" else readings([[shot.closed()]], result).item().real
        zeros = round(1e8 * (1 + mean) / 2)
        lines.append(f"{row},{point},{basis},{zeros},{10**8 - zeros}")
    (counts := tmp_path / "counts.csv").write_text("\n".join(lines))
    found = cli("fidelity", result.manifest, "--counts", counts, "--json").json
    assert found["effective_fidelity"] == pytest.approx([1] * 4, abs=1e-6)
    decay = np.exp(-np.array(result.times_s) / experiment.sample.t2)
    assert found["bloch_length"] == pytest.approx(decay, rel=0.02)


HOSTILE = (
    'a "quoted" \'word\'\nend exp\r\nexit\u2028x $0;\x0b\x85 */ /* """ \\\n#include <x> ??/\n'
    "[BLOCKS]\n;$DIM=3D ${times} {0} ,=1+1,@SUM(A1)\t=2; coding: utf-7 \x00 \ud800 5 µs \\"
)


@pytest.mark.parametrize("target", TARGETS)
def test_a_comment_stays_a_comment(target, tmp_path):
    experiment = experiment_for(target, "hahn", 1, "two-step")
    clean = export(experiment, to=target, out=tmp_path / "clean")
    result = export(experiment, to=target, out=tmp_path / "out", comment=HOSTILE)
    assert json.loads(result.manifest.read_text())["comment"] == HOSTILE
    for before, after in zip(clean.files[:-2], result.files[:-2], strict=True):
        kept = re.sub(rb"(?m)^(;|#|//) Comment: [ -~]*\n", b"", after.read_bytes())
        assert kept.split(b"Hash")[0] == before.read_bytes().split(b"Hash")[0]
    first = result.files[0]
    text = first.read_text()
    assert "Comment: a _quoted_ _word_ end exp exit" in text
    if target == "table":
        comments = [cells for cells in csv.reader(text.splitlines()) if cells[0].startswith("#")]
        assert {len(cells) for cells in comments} == {1}
    elif target == "pulsespel":
        assert len(pulsespel_interpreter.run(text, result.files[1].read_text()).shots) == 4
    elif target == "topspin":
        assert len(Console(text, vdlist=result.files[1].read_text(), td1=4).slots) == 4
    elif target == "qasm3":
        assert importers.qiskit_circuit(first) == importers.qiskit_circuit(clean.files[0])
    elif target == "cqasm":
        assert importers.libqasm_shot(first) == importers.libqasm_shot(clean.files[0])
    elif target == "pulseq":
        assert len(importers.pypulseq_shots(first, pulses=2)) == 8
    else:
        trees = (ast.parse(path.read_bytes()) for path in (first, clean.files[0]))
        assert len(set(map(ast.dump, trees))) == 1


@given(st.text())
def test_plain_text_is_one_line_of_harmless_ascii(text):
    plain = plain_text(text)
    assert plain.isascii() and plain.isprintable() and not set(plain) & set("\"'\\*?#$[];@")


@pytest.mark.parametrize("name", ['a"b', "a b", "a\n", "../up", "", "1st", "é", "a" * 25, "a;b"])
def test_a_name_that_could_break_out_is_refused(name, tmp_path):
    with pytest.raises(InputError, match="letters, digits and underscores"):
        export(experiment_for("table"), to="table", out=tmp_path, name=name)


def test_a_new_export_replaces_the_old_one_whole_and_nothing_else(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    export(experiment_for("qasm3", "hahn", 1), to="qasm3", out=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match="already holds"):
        export(experiment_for("table"), to="table", out=tmp_path, name="other")
    assert contents(tmp_path) == before
    result = export(experiment_for("table"), to="table", out=tmp_path, overwrite=True)
    assert set(tmp_path.iterdir()) == {*result.files, tmp_path / "notes.txt"}


def test_programs_that_no_manifest_lists_are_neither_mixed_in_nor_deleted(tmp_path):
    export(experiment_for("qasm3", "hahn", 1), to="qasm3", out=tmp_path).manifest.unlink()
    before = contents(tmp_path)
    with pytest.raises(InputError, match="programs from another export"):
        export(experiment_for("table"), to="table", out=tmp_path, overwrite=True)
    assert contents(tmp_path) == before


def test_an_edited_manifest_deletes_nothing_outside_its_folder(tmp_path):
    (outside := tmp_path / "keep.txt").write_text("mine")
    manifest = export(experiment_for("table"), to="table", out=tmp_path / "out").manifest
    record = json.loads(manifest.read_text())
    record["files"] += ["../keep.txt", str(outside)]
    manifest.write_text(json.dumps(record))
    export(experiment_for("table"), to="table", out=tmp_path / "out", overwrite=True)
    assert outside.read_text() == "mine"


def test_an_interrupted_export_leaves_everything_as_it_was(tmp_path):
    def interrupt(fraction):
        if fraction > 0.5:
            raise KeyboardInterrupt

    export(experiment_for("table"), to="table", out=tmp_path)
    before = contents(tmp_path)
    for out in (tmp_path, tmp_path / "new" / "folder"):
        with pytest.raises(KeyboardInterrupt):
            export(experiment_for("qudi"), to="qudi", out=out, overwrite=True, progress=interrupt)
        assert contents(tmp_path) == before


def test_a_failed_move_puts_the_earlier_export_back(tmp_path, monkeypatch):
    export(experiment_for("table"), to="table", out=tmp_path)
    before, replace, moves = contents(tmp_path), Path.replace, []

    def fail_once(source, destination):
        moves.append(source)
        if len(moves) == 6:
            raise PermissionError(13, "in use")
        return replace(source, destination)

    monkeypatch.setattr(Path, "replace", fail_once)
    with pytest.raises(InputError, match=r"cannot write to .*in use"):
        export(experiment_for("qudi"), to="qudi", out=tmp_path, overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("input_name", ["manifest.json", "INSTRUCTIONS.txt"])
def test_an_export_never_replaces_its_own_input(cli, input_name, tmp_path):
    export(experiment_for("table"), to="table", out=tmp_path)
    (tmp_path / "INSTRUCTIONS.txt").write_text(ORDINARY)
    before, source = contents(tmp_path), tmp_path / input_name
    assert (
        "is an input" in cli("export", source, "--to", "qudi", "--out", tmp_path, "--force").refusal
    )
    with pytest.raises(InputError, match="is an input"):
        export(source, to="qudi", out=tmp_path, overwrite=True)
    assert contents(tmp_path) == before


def test_the_result_pickles_plots_and_becomes_a_table(tmp_path):
    result = export(experiment_for("pulsespel"), to="pulsespel", out=tmp_path)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    assert "uncoded" not in result.warning_codes and len(result.warning_codes) > 0
    assert result.to_dataframe()["time_s"].tolist() == list(result.times_s)
    (axes,) = result.plot().axes
    assert [len(bars.get_paths()) for bars in axes.collections] == [1, 4, 1]


def test_a_file_is_no_folder(tmp_path):
    (file := tmp_path / "file").write_text("mine")
    for out, message in ((file, "is a file"), (file / "below", "cannot write")):
        with pytest.raises(InputError, match=message):
            export(experiment_for("table"), to="table", out=out, overwrite=True)
    assert file.read_text() == "mine"


def test_plain_text_keeps_what_a_physicist_writes():
    assert plain_text("Müller's π, τ = 5 µs\nat 90°") == "Muller_s pi, tau = 5 us at 90 deg"
