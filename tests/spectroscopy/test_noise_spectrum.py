import math
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest

import phasecycle as pc
from phasecycle.experiment.assumptions import unstated

OU = {"rms": 60e3, "correlation_time": 2e-6}
TABLE = np.unique(np.append(np.geomspace(1e2, 1e8, 150), np.linspace(180e3, 420e3, 41)))
STOPS = {("cpmg", 1): 16, ("cpmg", 4): 22, ("udd", 6): 28, ("xy8", 16): 45, ("cpmg", 32): 70}


def lorentzian(f):
    return 4 * 60e3**2 * 2e-6 / (1 + (2 * np.pi * f * 2e-6) ** 2)


def power_law_with_peak(f):
    return 4e3 * (1e5 / f) + 4e3 * np.exp(-(((f - 300e3) / 30e3) ** 2) / 2)


SAMPLES = {
    "ou": {"noise": OU},
    "ou and t2": {"noise": OU, "t1": 100e-6, "t2": 50e-6},
    "peak": {"noise": {"frequencies": TABLE, "density": power_law_with_peak(TABLE)}},
}


def experiment(kind, m, sample, cycle="cogwheel"):
    times = np.linspace(1, 16, 16) / 16 * STOPS[kind, m] * (2e-6 if sample == "peak" else 1e-6)
    return pc.load_experiment(
        {
            "sequence": {"kind": kind, "pulses": m},
            "cycle": {"kind": cycle},
            "sweep": {"total_time": times},
            "sample": SAMPLES[sample],
            "errors": {"flip": -0.1},
        }
    )


@cache
def made(sample="ou"):
    """Cycled decays with every pulse 10 % short, and a little receiver noise."""
    random, decays = np.random.default_rng(1), []
    for kind, m in STOPS:
        run = pc.simulate(experiment(kind, m, sample))
        decays.append((run.time_s, run.signal.real + random.normal(0, 0.002, len(run.time_s))))
    return decays


@cache
def spectrum(sample, model):
    experiments = [experiment(kind, m, sample) for kind, m in STOPS]
    return pc.noise_spectrum(made(sample), model=model, experiment=experiments)


def plain(decays, **settings):
    kinds, pulses = map(list, zip(*STOPS, strict=True))
    return pc.noise_spectrum(decays, sequence=kinds, pulses=pulses, axis="total", **settings)


@pytest.mark.parametrize(
    ("sample", "model", "truth"),
    [
        ("ou", "ou", lorentzian),
        ("ou", "free", lorentzian),
        ("peak", "power-law+peak", power_law_with_peak),
        pytest.param("peak", "free", power_law_with_peak, marks=pytest.mark.slow),
    ],
)
def test_a_made_spectrum_comes_back(sample, model, truth):
    result = spectrum(sample, model)
    assert result.density == pytest.approx(truth(result.frequency_hz), rel=0.2)
    assert result.frequency_hz[0] < 60e3 and 350e3 < result.frequency_hz[-1] < 5e6
    assert np.all((result.low < result.density) & (result.density < result.high))
    assert result.warning_codes == ()
    for decay in result.decays:
        lost = math.sin(0.45 * math.pi) ** (2 * decay.sequence.pulses + 1)
        assert decay.amplitude == pytest.approx(lost, rel=0.03)


def test_the_parameters_of_shapes():
    (ou,) = spectrum("ou", "ou").components
    assert ou.values == pytest.approx({"rms_hz": 60e3, "correlation_time_s": 2e-6}, rel=0.02)
    result = spectrum("peak", "power-law+peak")
    assert result.components[0].values["exponent"] == pytest.approx(1, abs=0.02)
    assert result.centre_hz == pytest.approx(300e3, rel=0.01)
    assert result.rms_hz == pytest.approx(math.sqrt(4e3 * 30e3 * math.sqrt(2 * math.pi)), rel=0.03)


@pytest.mark.slow
def test_the_band_covers_the_truth_about_as_often_as_it_claims():
    random, covered = np.random.default_rng(2), []
    for _ in range(20):
        noisy = [(t, y + random.normal(0, 0.02, len(y))) for t, y in made()]
        result = plain(noisy, model="ou", phase_deg=0)
        truth = lorentzian(result.frequency_hz)
        covered.append(np.mean((result.low < truth) & (truth < result.high)))
    assert 0.85 < np.mean(covered) < 1


@pytest.mark.slow
def test_t2_is_predicted_for_a_sequence_that_was_not_run():
    predicted = spectrum("ou", "free").predict("udd-12")
    played = experiment("udd", 6, "ou").replace(
        sequence={"pulses": 12}, sweep={"total_time": predicted.t2_s}, errors={"flip": 0}
    )
    assert pc.simulate(played).signal.real[0] == pytest.approx(1 / math.e, rel=0.02)
    assert predicted.interval_s[0] < predicted.t2_s < predicted.interval_s[1]
    assert not predicted.warnings
    (warning,) = spectrum("ou", "free").predict("cpmg", 4096).warnings
    assert warning.code == "prediction-extrapolated"
    with pytest.raises(pc.InputError, match="measures no T2"):
        spectrum("ou", "ou").predict("inversion-recovery")


@pytest.mark.parametrize("model", ["ou+white", "free", "white"])
def test_the_written_experiment_decays_as_the_spectrum_says(model, tmp_path):
    result = spectrum("ou and t2", model)
    decay = result.decays[-1]
    guessed = decay.experiment.replace(sample={"noise": None, "t2": 20e-6}, errors={"flip": 0})
    written = pc.load_experiment(result.apply(guessed).save(tmp_path / "new.toml"))
    expected = decay.predicted / decay.amplitude
    assert pc.simulate(written).signal.real == pytest.approx(expected, abs=0.005)
    assert "noise" not in [assumption.key for assumption in unstated(written)]
    if model == "ou+white":
        assert written.sample.t2 == pytest.approx(50e-6, rel=0.05)
        assert written.sample.noise.correlation_time == pytest.approx(2e-6, rel=0.05)


def test_a_nucleus_is_not_counted_twice():
    nucleus = {"larmor": 4e5, "parallel": 1e4, "perpendicular": 1e4}
    with pytest.raises(pc.InputError, match="count twice"):
        spectrum("ou", "ou").apply(
            experiment("cpmg", 4, "ou").replace(sample={"nuclei": [nucleus]})
        )


@pytest.mark.slow
def test_a_wrong_model_and_a_baseline_are_noticed():
    assert "decays-not-explained" in spectrum("ou", "white").warning_codes
    raised = [(t, 0.5 + y / 2) for t, y in made()]
    assert "decays-not-explained" in plain(raised, model="ou").warning_codes
    result = plain(raised, model="ou", offset=True)
    assert result.density == pytest.approx(lorentzian(result.frequency_hz), rel=0.1)
    assert [decay.offset for decay in result.decays[:3]] == pytest.approx([0.5] * 3, abs=0.01)


@pytest.mark.slow
def test_a_needless_shape_is_noticed():
    assert "peak-not-found" in spectrum("ou", "ou+peak").warning_codes
    assert "shape-unconstrained" in spectrum("ou", "ou+power-law").warning_codes


def test_one_decay_with_the_wrong_m_is_named():
    result = pc.noise_spectrum(made(), pulses=[1, 4, 6, 128, 32], model="ou", axis="total")
    assert any("m = 128 is missed" in warning for warning in result.warnings)


def test_the_leak_is_judged_by_the_cycle():
    def codes(cycle, **changes):
        played = [experiment(*key, "ou", cycle).replace(**changes) for key in STOPS]
        return pc.noise_spectrum(made(), model="ou", experiment=played).warning_codes

    assert codes("two-step") == codes("hadamard") == ("cycle-leaks",)
    assert codes("cogwheel", sequence={"pi_length": "60 ns"}) == ("long-pulses",)
    assert plain(made(), model="ou").warning_codes == ("cycle-unknown",)


def test_what_cannot_give_a_spectrum_says_what_to_measure():
    time, signal = made()[1]
    noise = np.random.default_rng(3).normal(0, 0.01, (3, len(time)))
    with pytest.raises(pc.InputError, match=r"has m = 4.*Measure decays at three or more"):
        pc.noise_spectrum((time, signal), pulses=4, axis="total")
    for values, cause in ((noise, "no decay has any signal"), (1 + noise, "fall too little")):
        with pytest.raises(pc.InputError, match=f"{cause}.*Measure decays"):
            pc.noise_spectrum({4**k: (time, y) for k, y in enumerate(values)}, axis="total")
    result = pc.noise_spectrum({4: (time, signal), 64: (time, noise[0])}, model="ou", axis="total")
    assert {"no-signal", "one-pulse-count"} <= set(result.warning_codes)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "pink"}, "unknown model"),
        ({"model": "free+white"}, "cannot be told apart"),
        ({"coherence": True, "offset": True}, "Keep one"),
        ({"coherence": True}, "at most 1"),
        ({"sequence": ["cpmg", "udd", "udd"]}, "one for each"),
        ({"pulses": None}, "number of pulses"),
    ],
)
def test_bad_settings(settings, message):
    decays = [(t, 100 * y) for t, y in made()[:2]]
    with pytest.raises(pc.InputError, match=message):
        pc.noise_spectrum(decays, **{"pulses": [1, 4], "axis": "total"} | settings)


def test_a_table_and_analyses_give_the_same_as_arrays():
    expected = spectrum("ou", "ou").components[0].values
    frame = pd.concat(
        pd.DataFrame({"sequence": kind, "pulses": m, "time": t, "signal": y})
        for (kind, m), (t, y) in zip(STOPS, made(), strict=True)
    )
    analyses = [
        pc.analyze(decay, experiment=experiment(*key, "ou"))
        for key, decay in zip(STOPS, made(), strict=True)
    ]
    for result in (
        pc.noise_spectrum(frame, model="ou", axis="total"),
        pc.noise_spectrum(analyses, model="ou"),
    ):
        assert result.components[0].values == pytest.approx(expected, rel=1e-3)


@pytest.mark.slow
def test_long_decays_are_thinned():
    time = np.linspace(0, 50e-6, 5000)
    decays = {m: (time, np.exp(-time / 10e-6)) for m in (1, 8)}
    result = pc.noise_spectrum(decays, model="white", axis="total")
    assert result.components[0].values["rate_per_s"] == pytest.approx(1e5, rel=1e-4)
    assert len(result.decays[0].time_s) <= 1024


def test_the_result_is_a_result():
    result = spectrum("ou", "ou")
    copy = pickle.loads(pickle.dumps(result))
    assert copy.to_dict() == result.to_dict()
    assert list(copy.to_dataframe()) == ["frequency_hz", "density", "low", "high"]


def test_the_command(cli, tmp_path, samples):
    files = [tmp_path / f"{kind}_m{m}.csv" for kind, m in STOPS]
    for file, (time, signal) in zip(files, made(), strict=True):
        pd.DataFrame({"total_time_us": time * 1e6, "signal": signal}).to_csv(file, index=False)
    old = experiment("cpmg", 4, "peak").save(tmp_path / "old.toml")
    call = ["noise-spectrum", *files, "--model", "ou"]
    outputs = ["--into", old, "--out", tmp_path / "new.toml", "--report", tmp_path / "page.html"]
    found = cli(*call, *outputs, "--predict", "cpmg-64", "--json").json
    assert found["density"] == pytest.approx(lorentzian(np.array(found["frequency_hz"])), rel=0.05)
    assert [decay["sequence"] for decay in found["decays"]] == [kind for kind, _ in STOPS]
    assert found["predictions"][0]["pulses"] == 64
    assert pc.load_experiment(tmp_path / "new.toml").sample.noise.rms == pytest.approx(60e3, 0.02)

    assert "m is taken from the file name" in cli(*call, "--out", tmp_path / "s.csv").out
    written, released = (
        pd.read_csv(file, comment="#")
        for file in (tmp_path / "s.csv", samples / "noise-spectrum-v1.csv")
    )
    assert written["high"].tolist() == pytest.approx(found["high"])
    assert list(released) == list(written)
    assert "--into" in cli(*call, "--out", tmp_path / "none.toml").refusal
    assert "never replaced" in cli(*call, "--out", files[0], "--force").refusal


@pytest.mark.parametrize("model", ["peak+white", pytest.param("free", marks=pytest.mark.slow)])
def test_the_carbon_peak_of_a_real_nv_centre(cli, real_data, model):
    files = sorted((real_data / "nv_cpmg").glob("*.dat"))
    settings = ["--columns", "tau_us,signal,error", "--coherence", "--model", model]
    found = cli("noise-spectrum", *files, *settings, "--json").json
    assert found["centre_hz"] == pytest.approx(432.2e3, rel=0.005)  # ¹³C at 403.7 G
    assert found["rms_hz"] == pytest.approx(27.5e3, rel=0.05)
    assert "decays-not-explained" not in found["warning_codes"]


def test_keys_that_spell_a_sequence_give_each_decay_its_own():
    time = np.linspace(1e-6, 30e-6, 12)
    decays = dict.fromkeys(["XY8-1", "UDD-8", "hahn"], (time, np.exp(-time / 10e-6)))
    result = pc.noise_spectrum(decays, model="white", axis="total")
    assert {decay.label for decay in result.decays} == {"xy8, m = 8", "udd, m = 8", "hahn, m = 1"}
