"""The models beyond plain decays, fixed levels, magnitudes, and the advice that names them."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, special, stats

import phasecycle as pc
from phasecycle.fitting import statistics
from phasecycle.fitting.decay import compare_models, fit_decay, refit
from phasecycle.fitting.magnitude import rice_mean
from phasecycle.fitting.models import MODELS
from phasecycle.fitting.models.mono import Mono

T = np.linspace(0.02, 4, 160)


def noise(size, seed=0, points=160):
    return np.random.default_rng(seed).normal(0, size, points)


def two_pulse_eseem(t, depth, a, b):
    """Mims' formula for one spin-1/2 nucleus."""
    waves = 2 * np.cos(a * t) + 2 * np.cos(b * t) - np.cos((a + b) * t) - np.cos((a - b) * t)
    return 1 - depth / 4 * (2 - waves)


SIGNALS = {
    "gaussian": np.exp(-(T**2)),
    "detuned": 0.5 + 0.45 * np.exp(-T) * np.cos(2 * np.pi * 1.3 * T + 0.4),
    "modulated": np.exp(-T) * two_pulse_eseem(T, 0.4, 41, 25),
    "revivals": np.exp(-(T**1.5) - 9 * np.sin(np.pi * 2.7 * T) ** 4),
}


@pytest.mark.parametrize("model", SIGNALS)
def test_each_model_is_named_by_the_default_fit_and_gives_the_envelope(model):
    signal = SIGNALS[model] + noise(0.005)
    default = fit_decay(T, signal)
    assert default.warning_codes[0] == "model-misfit"
    assert f'model="{model}" describes the data' in default.warnings[-1]
    fit = fit_decay(T, signal, model=model)
    assert fit.time_constant_s == pytest.approx(1, abs=min(3 * fit.stderr_s, 0.03))
    assert fit.warnings == ()


def test_a_detuned_echo_agrees_with_scipy_on_an_uneven_sweep():
    def function(t, constant, frequency, a, phase):
        return 0.5 + a * np.exp(-t / constant) * np.cos(2 * np.pi * frequency * t + phase)

    time, true = np.sort(np.random.default_rng(1).uniform(0, 3, 160)), (1, 7.3, 0.45, 1.0)
    signal = function(time, *true) + noise(0.02)
    values, covariance = optimize.curve_fit(function, time, signal, true)
    fit = fit_decay(time, signal, model="detuned", offset=0.5)
    assert (fit.time_constant_s, fit.frequency_hz, fit.amplitude) == pytest.approx(values[:3], 1e-5)
    assert (fit.stderr_s, fit.frequency_stderr_hz) == pytest.approx(
        np.diag(covariance)[:2] ** 0.5, 1e-3
    )


def test_a_new_model_needs_a_class_and_a_line(monkeypatch):
    class Cubic(Mono):
        formula = "A·exp(−(t/T)³)"

        def stretch(self, parameters):
            return 3.0

    monkeypatch.setitem(MODELS, "cubic", Cubic)
    signal = np.exp(-(T**3))
    assert pc.analyze((T, signal), axis="total", model="cubic").time_constant_s == pytest.approx(1)
    assert compare_models(fit_decay(T, signal + noise(0.01)))[0].model == "cubic"


def test_no_wave_is_fitted_to_noise_in_a_comparison():
    models = [fit.model for fit in compare_models(fit_decay(T, np.exp(-T) + noise(0.02)))]
    assert sorted(models) == ["biexp", "gaussian", "mono", "stretched"]


@pytest.mark.parametrize(
    ("settings", "function", "start"),
    [
        ({"offset": 0.5}, lambda t, constant, a: 0.5 + a * np.exp(-t / constant), (1, 0.5)),
        ({"offset": 0.5, "initial": 1}, lambda t, constant: 0.5 + 0.5 * np.exp(-t / constant), 1),
        ({"initial": 1}, lambda t, constant, c: c + (1 - c) * np.exp(-t / constant), (1, 0.5)),
    ],
)
def test_fixed_levels_agree_with_scipy(settings, function, start):
    time = T + 0.2
    signal = 0.5 + 0.5 * np.exp(-time) + noise(0.02)
    values, covariance = optimize.curve_fit(function, time, signal, start)
    fit = fit_decay(time, signal, **settings)
    assert fit.time_constant_s == pytest.approx(values[0], rel=1e-5)
    assert fit.stderr_s == pytest.approx(covariance[0, 0] ** 0.5, rel=1e-3)
    assert fit.curve(time) == pytest.approx(function(time, *values), abs=1e-5)
    assert (fit.offset_fitted, fit.warnings) == ("offset" not in settings, ())
    assert refit(fit, fit.curve(time)).time_constant_s == pytest.approx(fit.time_constant_s)


def test_a_wrong_fixed_offset_is_named():
    fit = fit_decay(T, 0.52 + 0.48 * np.exp(-T) + noise(0.02), offset=0.5)
    assert "fixed-level-misfit" in fit.warning_codes


def test_the_mean_magnitude_is_that_of_rices_distribution():
    signal = np.array([0, 0.1, 0.3, 1, 2.0])
    assert rice_mean(signal, 0.2) == pytest.approx(stats.rice.mean(signal / 0.2, scale=0.2))


@pytest.mark.parametrize("averaged", [1, 64])
def test_a_noise_floor_does_not_shorten_the_decay(averaged):
    time = np.linspace(0.05, 5, 400)
    real, imaginary = np.random.default_rng(3).normal(0, 0.06, (2, averaged, 400))
    signal = np.hypot(np.exp(-time) + real, imaginary).mean(axis=0)
    plain, fit = fit_decay(time, signal), fit_decay(time, signal, magnitude=True)
    assert plain.time_constant_s < 0.93
    assert averaged > 1 or plain.warning_codes == ("looks-like-magnitude",)
    assert fit.time_constant_s == pytest.approx(1, abs=2.5 * fit.stderr_s)
    assert fit.noise_floor == pytest.approx(0.06 * np.sqrt(np.pi / 2), rel=0.1)


def test_a_magnitude_on_a_true_baseline_keeps_its_offset():
    fit = fit_decay(T, 2 + np.exp(-T) + noise(0.005), magnitude=True)
    assert (fit.offset, fit.time_constant_s) == pytest.approx((2, 1), rel=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_a_magnitude_recovery_gets_its_sign_back(seed):
    time = np.random.default_rng(seed).permutation(np.geomspace(0.03, 5, 10 + 3 * seed))
    true = 1 - 1.9 * np.exp(-time)
    signal = np.abs(true + noise(0.005, seed, len(time)))
    fit = fit_decay(time, signal, magnitude=True)
    assert fit.signal == pytest.approx(true, abs=0.03)
    assert fit.time_constant_s == pytest.approx(1, abs=0.02)
    assert "looks-like-magnitude" in fit_decay(time, signal).warning_codes


@pytest.mark.parametrize("signal", [noise(1), 1 - T / 10, np.ones(160)])
def test_a_fit_that_found_no_decay_leads_with_that(signal):
    fit = fit_decay(T, signal)
    assert not fit.found_decay and fit.warning_codes[0] == "no-decay"
    assert str(fit).startswith("no decay found")


@pytest.mark.parametrize(
    "data",
    [
        pd.Series(np.exp(-T), T * 1e-3),
        pd.Series(np.exp(-T), pd.to_timedelta(T, "ms")),
        xr.DataArray(np.exp(-T), {"delay": ("delay", T, {"units": "ms"})}, "delay"),
    ],
)
def test_labelled_data_may_have_durations_or_units(data):
    time = data.index if isinstance(data, pd.Series) else data.delay
    assert fit_decay(time, data).time_constant_s == pytest.approx(1e-3, rel=1e-4)


@pytest.mark.parametrize(
    ("arguments", "settings", "words"),
    [
        ((T, T - 1), {"magnitude": True}, "cannot be negative"),
        ((T, T), {"offset": "half"}, "must be a number"),
        ((T, T), {"offset": 1.0, "initial": 1}, "nothing to decay"),
        (([], []), {}, "there are 0"),
    ],
)
def test_refusals(arguments, settings, words):
    with pytest.raises(pc.InputError, match=words):
        fit_decay(*arguments, **settings)


def test_a_fit_pickles_converts_and_plots():
    fit = pickle.loads(pickle.dumps(fit_decay(T, np.exp(-T) + noise(0.01), errors=0.01)))
    table = fit.to_dataframe()
    assert table["residual"].to_numpy() == pytest.approx(table["signal"] - fit.curve(table["time"]))
    assert fit.to_xarray().attrs["time_constant_s"] == fit.time_constant_s
    assert fit.plot().axes[0].lines[0].get_ydata().astype(float) == pytest.approx(fit.signal)


@pytest.mark.parametrize("dof", [1, 2, 7, 60, 5000, 2**20])
def test_statistics_agree_with_scipy(dof):
    for added, ratio in ((1, 0.2), (1, 11.0), (3, 2.0), (30, 4.0)):
        expected = special.fdtrc(added, dof, ratio)
        found = statistics.f_p_value(dof + added * ratio, dof, added, dof)
        assert found == pytest.approx(expected, rel=1e-6)
    for p_value in (0.995, 0.4, 1e-5):
        found = statistics.chi2_p_value(special.chdtri(dof, p_value), dof)
        assert found == pytest.approx(p_value, rel=2e-2 if dof > 5000 else 1e-3)
    assert statistics.t_quantile(dof) == pytest.approx(special.stdtrit(dof, 0.975), rel=1e-6)


def test_analysing_a_table_imports_nothing_heavy(tmp_path):
    np.savetxt(
        tmp_path / "t.csv", np.c_[T, np.exp(-T) + noise(0.01)], header="total_time_us signal"
    )
    command = [sys.executable, "-X", "importtime", "-m", "phasecycle", "analyze", "t.csv"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stderr.decode()
    imported = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "numpy" in imported
    assert not imported & {"scipy", "xarray", "pandas", "matplotlib", "phasecycle.experiment.model"}
