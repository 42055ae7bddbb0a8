import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from analysis.made import DECAY, T2, TIME, experiment, measurement, noise, says, write_decay

import phasecycle as pc
from phasecycle.errors import InputError

TRUE = pytest.approx(T2, rel=1e-6, abs=0)


def covers(result, truth=T2, within=0.1):
    return abs(result.time_constant_s - truth) < 3 * result.stderr_s < 3 * within * truth


@pytest.mark.parametrize(
    "source",
    [
        (TIME, DECAY),
        [TIME.tolist(), DECAY.tolist()],
        np.column_stack([TIME, DECAY]),
        {"time_s": TIME, "signal": DECAY},
        pd.DataFrame({"time_us": TIME * 1e6, "signal": DECAY}),
        xr.DataArray(DECAY, {"time": TIME}),
    ],
)
def test_data_in_memory(source):
    result = pc.analyze(source, axis="total", fit_range=(1e-6, None), t1=1e-3)
    assert (result.time_constant_s, result.warnings) == (TRUE, ())
    assert says(result.notes, "bias is unknown")


def test_a_plain_table_loads_nothing_heavy(tmp_path):
    file = write_decay(tmp_path / "decay.csv")
    command = [sys.executable, "-X", "importtime", "-m", "phasecycle", "analyze", file]
    run = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
    imported = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
    assert "numpy" in imported
    assert not imported & {"xarray", "pandas", "scipy", "matplotlib", "phasecycle.experiment.model"}


def test_magnitudes_have_a_noise_floor(tmp_path):
    time = np.linspace(0.4e-6, 30e-6, 1000)
    values = np.abs(np.exp(-time / T2) + noise(1000, 0.07))
    file = write_decay(tmp_path / "m.csv", time, values, "total_time_s,magnitude")
    assert covers(pc.analyze(file), within=0.02)
    assert not covers(pc.analyze(file, magnitude=False))


def test_a_recovery_of_magnitudes_gets_its_sign_back(tmp_path):
    values = np.abs(1 - 1.9 * DECAY + noise(40, 0.005))
    result = pc.analyze(write_decay(tmp_path / "m.csv", TIME, values, "recovery_time_s,magnitude"))
    assert covers(result, within=0.01) and result.decay.values[0] < 0 and not result.warnings


def test_a_reference_takes_out_drift_and_passes_its_error_on():
    drift = 1000 * (1 + 0.1 * np.sin(TIME / 9e-6))
    table = {"total_time": TIME, "signal": drift * (0.7 + 0.3 * DECAY), "reference": drift}
    result = pc.analyze(table | {"error": np.full(40, 2.0)})
    assert (result.time_constant_s, result.warnings) == (TRUE, ())
    assert result.decay.errors == pytest.approx(2 / drift)
    assert pc.analyze(table, select={"channel": "signal"}).time_constant_s != TRUE


def test_a_reference_that_is_the_opposite_projection_is_not_plainly_divided_by():
    drift = np.linspace(1, 0.95, 40)
    signal, reference = drift * (1 + 0.2 * DECAY), drift * (1 - 0.2 * DECAY)
    table = {"total_time": TIME, "signal": signal, "reference": reference}
    result = pc.analyze(table)
    assert (result.time_constant_s, result.warning_codes) == (TRUE, ("reference-mirrors",))


@pytest.mark.parametrize("tail", [[0, 1], [0, 0, 1, 1], [1, 1, 0, 0]])
@pytest.mark.parametrize(
    ("axis", "population"), [("total", 0.5 - 0.5 * DECAY), ("recovery", DECAY)]
)
def test_calibration_points_are_found_and_left_out_or_used(tail, axis, population):
    time = TIME[0] + (TIME[1] - TIME[0]) * np.arange(40 + len(tail))
    volts = (3 - 2j) + (1 + 1j) * np.append(population, tail) + noise(len(time), 0.003)
    for use, words in ((None, "are left out"), ("use", "fix both ends")):
        result = pc.analyze((time, volts), axis=axis, calibration_points=use)
        assert result.time_constant_s == pytest.approx(T2, rel=0.02)
        assert len(result.decay.time_s) == 40
        assert says(result.notes, words) and result.fit.offset_fitted == (use is None)
    assert pc.analyze((time, volts), axis=axis, calibration_points="keep").warnings


def test_marked_calibration_points_may_lie_anywhere():
    metadata = {"calibration_points": [0, 1], "calibration_states": [0, 1]}
    values = np.concatenate([[0, 1], DECAY[2:]])
    data = measurement(values, time=("s", TIME), settings={"metadata": metadata})
    assert pc.analyze(data, axis="total").time_constant_s == TRUE
    with pytest.raises(InputError, match="no calibration points"):
        pc.analyze((TIME, DECAY), calibration_points="use")


def test_a_fixed_offset_rescues_a_short_sweep(cli, tmp_path):
    signal = 0.5 + 0.5 * DECAY[:10] + noise(10, 0.003).real
    file = write_decay(tmp_path / "short.csv", TIME[:10], signal)
    found = cli("analyze", file, "--fixed-offset", "0.5", "--json").json
    assert (found["offset"], found["time_constant_s"]) == (0.5, pytest.approx(T2, rel=0.03))
    assert found["stderr_s"] < pc.analyze(file).stderr_s / 4
    assert "Remove" in cli("analyze", file, "--fixed-offset", "0.5", "--no-offset").refusal


@pytest.mark.parametrize(
    ("model", "factor"),
    [
        ("detuned", lambda t: np.cos(2 * np.pi * t / 5e-6)),
        ("revivals", lambda t: np.exp(-6 * np.sin(np.pi * t / 3e-6) ** 4)),
    ],
)
@pytest.mark.slow
def test_the_model_that_is_suggested_gives_the_envelope(model, factor):
    time = np.linspace(0.05e-6, 20e-6, 160)
    source = time, np.exp(-time / T2) * factor(time) + noise(160, 0.005).real
    assert says(pc.analyze(source, axis="total").warnings, f'model="{model}"')
    assert covers(pc.analyze(source, axis="total", model=model), within=0.03)


def test_a_fit_that_found_no_decay_leads_with_that(cli, tmp_path):
    file = write_decay(tmp_path / "flat.csv", signal=1 + noise(40, 0.01).real)
    run = cli("analyze", file)
    assert (run.code, run.out.splitlines()[0]) == (0, "no decay found, so there is no T2")
    assert cli("analyze", file, "--json").json["time_constant_s"] > 0


def test_a_sensing_experiment_comes_back_as_a_spectrum(tmp_path):
    spacing = np.linspace(400e-9, 600e-9, 21)
    plan = experiment("two-step", 8, "xy8", sweep={"spacing": spacing, "spectrum": True})
    dip = 1 - 0.4 * np.exp(-(((spacing - 520e-9) / 15e-9) ** 2))
    rows = 1j * np.outer([1, -1], dip) + 0.3
    result = pc.analyze(measurement(rows, row=None, time=("s", spacing)), experiment=plan)
    found = result.to_dict()
    assert (found["signal"], found["spacing_s"]) == (pytest.approx(dip), pytest.approx(spacing))
    assert pc.analyze((TIME, DECAY)).to_dict().keys() >= {"interval_s", "amplitude"} <= found.keys()
    assert (found["time_constant_s"], found["model"], result.warnings) == (None, None, ())
    assert "lowest at 520 ns" in str(result)
    assert result.to_dataframe()["real"].tolist() == pytest.approx(dip)
    assert pc.write_report(result, tmp_path / "spectrum.html").exists()
    with pytest.raises(InputError, match="no T2 was fitted"):
        _ = result.time_constant_s


def test_equal_time_constants_are_drawn_as_one_curve():
    each = pc.analyze_each([(TIME, DECAY), (TIME[8:], 3 + 50 * DECAY[8:])], axis="total")
    first, second = (bars[0].get_ydata() for bars in pc.plot(each).axes[0].containers)
    assert second == pytest.approx(first[8:])
    assert "log" in [axes.get_yscale() for axes in pc.plot(each).axes]
