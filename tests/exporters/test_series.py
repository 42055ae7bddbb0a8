"""A series has one manifest, one script runs its PulseSPEL programs, and it comes back whole."""

import ast
import json
import re
import runpy
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from exporters import instruments, xepr_stand_in
from exporters.cases import TARGETS, experiment_for
from exporters.test_round_trip import direct_time_constant

from phasecycle import InputError, analyze, load_experiment
from phasecycle.exporters.run import export


def series_for(target, pulses=(2, 8), **tables):
    """Each m has the sweep that suits the largest."""
    settings = experiment_for(target, "cpmg", max(pulses), **tables).settings
    settings["sequence"]["pulses"] = list(pulses)
    return load_experiment(settings)


@pytest.mark.parametrize("target", TARGETS)
def test_a_series_is_the_export_of_each_member(target, tmp_path):
    series = series_for(target, (1, 2))
    result = export(series, to=target, out=tmp_path / "series")
    loaded = load_experiment(result.manifest)
    assert loaded.pulses == (1, 2) and json.loads(result.manifest.read_text())["version"] == 2
    alone = [
        export(member, to=target, out=tmp_path / str(m), name=f"cpmg_m{m}")
        for m, member in zip(series.pulses, series.members, strict=True)
    ]
    for member, own in zip(loaded.members, alone, strict=True):
        assert member.to_record() == own.experiment.to_record()
        for path in (path for path in own.files if "cpmg_m" in path.name):
            assert path.read_bytes() == (tmp_path / "series" / path.name).read_bytes()
    assert result.shots == sum(own.shots for own in alone)
    assert result.times_s == alone[0].times_s + alone[1].times_s


def test_version_2_still_opens(samples):
    series = load_experiment(samples / "manifest-v2.json")
    assert series.pulses == (2, 8)
    first, last = series.members
    assert first.times_s == (1.6e-6, 2.4e-6, 3.2e-6, 4e-6)
    assert last.timelines()[0].centres[:3].tolist() == [0, 400e-9, 1200e-9]
    assert last.playback.traces[0] == (0, 7, 8, 15, 16, 23, 24, 31)
    assert last.instrument.window == 32e-9


@pytest.mark.parametrize("changes", [{"members": []}, {"members": [3]}, {"settings": None}])
def test_a_damaged_series_is_refused(changes, samples, tmp_path):
    record = json.loads((samples / "manifest-v2.json").read_text())
    (path := tmp_path / "manifest.json").write_text(json.dumps(record | changes))
    with pytest.raises(InputError, match="damaged"):
        load_experiment(path)


def test_a_refusal_says_which_m_and_a_name_cannot_pose_as_one(tmp_path):
    with pytest.raises(InputError, match=r"at m = 8: .*max_pulses = 9"):
        export(series_for("table", instrument={"max_pulses": 4}), to="table", out=tmp_path)
    with pytest.raises(InputError, match="looks as if it stated m"):
        export(series_for("table"), to="table", out=tmp_path, name="cu_m4")
    assert not any(tmp_path.iterdir())


@pytest.fixture
def console(tmp_path, monkeypatch):
    """An exported series, and ``run(*options)``, which runs its script against the stand-in."""
    result = export(series_for("pulsespel"), to="pulsespel", out=tmp_path / "out", comment="5 %")
    main = runpy.run_path(str(tmp_path / "out/run_xepr.py"))["main"]
    main.__globals__.update(SETTLE_S=0, COMPILE_S=0.01)
    xepr = xepr_stand_in.Xepr(result.experiment.members[0])
    monkeypatch.setitem(sys.modules, "XeprAPI", SimpleNamespace(Xepr=lambda: xepr))
    data = tmp_path / "data"
    # Without a cable delay, the standard two-pulse program meets its echo at d0 = p1 − p0/2.
    return SimpleNamespace(
        result=result, xepr=xepr, data=data, run=lambda *more: main([str(data), "--d0=24", *more])
    )


PROGRAMS = ["cpmg_m2_batch0", *(f"cpmg_m8_batch{k}" for k in range(4))]


def test_the_script_runs_a_series_that_analyze_reads_back(console):
    console.run()
    assert console.xepr.ran == PROGRAMS == [p.stem for p in sorted(console.data.glob("*.DTA"))]
    assert console.xepr.values["PCycleOn"] is True
    found = analyze(console.data, bias=False, experiment=console.result.manifest, offset=False)
    for decay, member in zip(found.decays, console.result.experiment.members, strict=True):
        assert decay.fit.time_constant_s == pytest.approx(direct_time_constant(member), rel=2e-4)
        np.testing.assert_allclose(decay.time_s, member.times_s)


def test_a_dry_run_needs_no_xepr_and_writes_nothing(console, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "XeprAPI", SimpleNamespace())
    console.run("--dry-run")
    lines = capsys.readouterr().out.splitlines()
    assert lines[0] == f"5 of 5 programs to run, in 0:00:{round(console.result.duration_s):02d}."
    assert lines[1:] == [f"would run {name}.exp" for name in PROGRAMS]
    assert not console.data.exists()


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("error", "did not compile cpmg_m8_batch1: Syntax error in line 12"),
        ("silence", "did not compile cpmg_m8_batch1"),
        ("stale", "did not set ftEPR.PlsSPELEXPSlct"),
        ("abort", "stopped after 0 of 1 scans"),
        ("unsaved", "did not save"),
    ],
)
def test_it_stops_at_a_fault_and_resumes_there(console, fault, message):
    console.xepr.faults = {PROGRAMS[2]: fault}
    with pytest.raises(SystemExit, match=message):
        console.run()
    assert [path.stem for path in sorted(console.data.glob("*.DTA"))] == PROGRAMS[:2]
    console.xepr.faults, console.xepr.ran = {}, []
    console.run()
    assert console.xepr.ran == PROGRAMS[2:]


def test_it_never_mixes_or_replaces_results(console):
    console.xepr.faults = {PROGRAMS[1]: "error"}
    with pytest.raises(SystemExit):
        console.run()
    with pytest.raises(SystemExit, match="other programs or options"):
        console.run("--shots=20")
    (console.data / f"{PROGRAMS[0]}.DSC").unlink()
    with pytest.raises(SystemExit, match="only half saved"):
        console.run()
    assert console.xepr.ran == PROGRAMS[:1]


def test_the_script_suits_the_old_python_of_a_spectrometer(console):
    tree = ast.parse(console.result.files[-3].read_text("ascii"), feature_version=(3, 6))
    imported = {a.name for n in ast.walk(tree) if isinstance(n, ast.Import) for a in n.names}
    assert imported - sys.stdlib_module_names == {"XeprAPI"}


@pytest.mark.parametrize("target", ["table", "topspin", "qudi", "laboneq"])
def test_results_named_as_the_instructions_say_come_back_as_a_series(target, tmp_path):
    series = series_for(target, (2, 4), instrument={"max_batch_rows": 8})
    manifest = export(series, to=target, out=tmp_path / "series").manifest
    data = tmp_path / "data"
    for m, member in zip(series.pulses, series.members, strict=True):
        name = f"cpmg_m{m}"
        (own := data / name).mkdir(parents=True)
        getattr(instruments, target)(export(member, to=target, out=tmp_path / name, name=name), own)
        if target != "topspin":
            for path in list(own.iterdir()):
                path.rename(data / re.sub(r"(?=batch)|^data", f"{name}_", path.name))
            own.rmdir()
    found = analyze(data, bias=False, experiment=manifest, offset=False)
    expected = [direct_time_constant(member) for member in load_experiment(manifest).members]
    assert [decay.fit.time_constant_s for decay in found.decays] == pytest.approx(
        expected, rel=2e-4
    )
