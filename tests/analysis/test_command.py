import csv
import hashlib
import json

import numpy as np
import pytest
import xarray as xr
from analysis.made import T2, TIME, experiment, noise, write_decay

from phasecycle import analyze
from phasecycle.experiment.model import experiment_from_record
from phasecycle.readers.generic.rows import write_rows
from phasecycle.simulation.run import simulate_rows


@pytest.fixture
def decay(tmp_path):
    return write_decay(tmp_path / "decay.csv")


@pytest.fixture
def rows(tmp_path):
    return write_rows(simulate_rows(experiment(points=20), noise=0.002), tmp_path / "rows.csv")


def table(path):
    """The lines of a saved table, whatever its format."""
    if path.suffix == ".nc":
        with xr.open_dataset(path, engine="scipy") as saved:
            columns = {name: array.values.tolist() for name, array in saved.items()}
    elif path.suffix == ".json":
        saved = json.loads(path.read_text(encoding="utf-8"))
        if "columns" not in saved:
            return saved.get("results", [saved])
        columns = saved["columns"]
    else:
        lines = path.read_text(encoding="utf-8").splitlines()
        return list(csv.DictReader(line for line in lines if not line.startswith("#")))
    return [dict(zip(columns, line, strict=True)) for line in zip(*columns.values(), strict=True)]


def test_the_result_is_printed_with_its_model_and_convention(cli, rows):
    run = cli("analyze", rows)
    assert (run.code, run.err) == (0, "")
    assert run.out.startswith("T2 = 6.5")
    for words in ("simulated", "A·exp(−t/T) + c", "total time", "was the direct pathway"):
        assert words in run.out


def test_json_keys(cli, decay):
    found = cli("analyze", decay, "--no-offset", "--json").json
    assert found["interval_s"][0] < T2 < found["interval_s"][1]
    assert abs(found["time_constant_s"] - T2) < 3 * found["stderr_s"]
    assert (found["stretch"], found["offset"], found["warnings"]) == (1, 0, [])


@pytest.mark.parametrize(
    ("best", "signal"),
    [
        ("mono", np.exp(-TIME / T2)),
        ("stretched", np.exp(-((TIME / T2) ** 1.5))),
        ("biexp", np.exp(-TIME / T2) + np.exp(-8 * TIME / T2)),
    ],
)
def test_the_comparison_picks_the_true_model(cli, tmp_path, best, signal):
    file = write_decay(tmp_path / "decay.csv", signal=signal + noise(40, 0.002).real)
    assert cli("analyze", file, "--compare", "--json").json["comparison"][0]["model"] == best


@pytest.mark.parametrize("suffix", [".csv", ".json", ".nc"])
def test_results_and_data_are_saved_and_the_data_read_back(cli, rows, tmp_path, suffix):
    out, data = tmp_path / f"résultat{suffix}", tmp_path / f"data{suffix}"
    found = cli("analyze", rows, "--out", out, "--save-data", data, "--json").json
    (line,) = table(out)
    assert float(line["time_constant_s"]) == found["time_constant_s"]
    assert line["convention"] == found["convention"]
    assert [float(point["real"]) for point in table(data)] == analyze(rows).decay.values.tolist()
    again = analyze(data)
    assert again.time_constant_s / found["time_constant_s"] == pytest.approx(1)
    assert (again.simulated, again.warnings) == (True, ())


@pytest.mark.parametrize("suffix", [".csv", ".json", ".nc"])
def test_version_1_results_keep_their_meaning(samples, tmp_path, suffix):
    (old,) = table(samples / f"result-v1{suffix}")
    result = analyze(simulate_rows(experiment()))
    (new,) = table(result.save(tmp_path / f"new{suffix}"))
    assert old.keys() <= new.keys()
    for key in ("time_constant_s", "amplitude", "stretch"):
        assert float(old[key]) / float(new[key]) == pytest.approx(1)
    if suffix == ".json":
        assert experiment_from_record(old["experiment"]) == experiment()


@pytest.mark.parametrize("suffix", [".csv", ".json", ".nc"])
def test_version_1_data_still_open(samples, suffix):
    assert analyze(samples / f"result-v1.data{suffix}").time_constant_s / T2 == pytest.approx(1)


def test_one_bad_file_does_not_lose_the_others(cli, decay, rows, tmp_path):
    out, page, plot = (tmp_path / name for name in ("all.csv", "all.html", "all.png"))
    files = [decay, tmp_path / "absent.csv", rows]
    run = cli("analyze", *files, "--out", out, "--report", page, "--plot", plot)
    assert (run.code, run.out.count("  time: "), run.err.count("error: ")) == (2, 2, 1)
    assert [bool(line["error"]) for line in table(out)] == [False, False, True]
    assert "absent.csv failed" in page.read_text(encoding="utf-8")
    assert plot.read_bytes().startswith(b"\x89PNG")
    found = json.loads(cli("analyze", *files, "--json").out)
    assert (len(found["results"]), len(found["failures"])) == (2, 1)


def test_the_report_has_the_checksum_and_a_name_stays_text(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = "=1+1,@a;+b&$x^$.csv"
    file = write_decay(tmp_path / name)
    assert cli("analyze", name, "--report", "r.html", "--out", "r.csv", "--t1", "1ms").code == 0
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert hashlib.sha256(file.read_bytes()).hexdigest() in page
    assert "b&amp;$x" in page and "<td>t1</td><td>1ms</td>" in page
    with (tmp_path / "r.csv").open(encoding="utf-8") as stream:
        cells = [cell.lstrip() for line in csv.reader(stream) for cell in line]
    assert f"'{name}" in cells and not any(cell.startswith(("=", "@", "+")) for cell in cells)


def test_outputs_are_checked_before_the_work(cli, decay, tmp_path):
    taken = tmp_path / "taken.json"
    taken.write_text("mine")
    assert "--force" in cli("analyze", decay, "--out", taken).refusal
    assert taken.read_text() == "mine"
    assert "is an input" in cli("analyze", decay, "--save-data", decay, "--force").refusal
    assert ".nc" in cli("analyze", decay, "--out", tmp_path / "out.xls").refusal
    assert ".png" in cli("analyze", decay, "--plot", tmp_path / "out.bmp").refusal
    assert "time=-1" in cli("analyze", decay, "--select", "time").refusal
    assert "unknown model" in cli("analyze", decay, decay, "--model", "gauss").refusal
