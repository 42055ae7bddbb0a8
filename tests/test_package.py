import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import phasecycle as pc
from phasecycle.experiment.presets import PRESETS

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
def test_the_wheel_runs_the_demo_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path)
    source = ROOT / "src"
    shipped = [f for f in source.rglob("*") if f.is_file() and "__pycache__" not in f.parts]
    assert [f for f in shipped if not (tmp_path / f.relative_to(source)).exists()] == []

    # The working folder comes first on the path, so this is the unpacked wheel.
    script = "import phasecycle.cli.main as m; print(m.__file__); m.main(['demo'])"
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, encoding="utf-8"
    )
    assert run.returncode == 0, run.stderr
    assert run.stdout.startswith(str(tmp_path))

    folder = tmp_path / "phasecycle-demo"
    t2 = {
        cycle: pc.analyze(folder / f"{cycle}-rows.csv", offset=False).time_constant_s / 6.5e-6
        for cycle in ("two-step", "hadamard", "cogwheel")
    }
    assert t2["cogwheel"] == pytest.approx(1, abs=0.01)
    assert min(t2["two-step"], t2["hadamard"]) > 1.08
    with pytest.raises(pc.InputError, match="already exists"):
        pc.demo(folder)


@pytest.mark.parametrize("preset", PRESETS)
def test_each_preset_can_be_written_and_simulated(preset, cli, tmp_path):
    file = tmp_path / "e.toml"
    assert cli("init", file, "--preset", preset.upper()).code == 0
    assert pc.load_experiment(file) == pc.load_preset(preset)
    assert "already exists" in cli("init", file).refusal
    signal = cli("simulate", file, "--json").json["real"]
    # Only a few per cent of the wide line of Cu(mnt)2 are excited.
    assert 0.01 < signal[0] < 1 and abs(signal[-1]) < 0.6 * signal[0]


def test_a_printed_result_says_that_it_is_simulated():
    assert str(pc.analyze(pc.simulate_rows(pc.load_preset("ion")))).endswith("simulated data")
