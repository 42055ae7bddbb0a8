import numpy as np
import pytest
from analysis.made import DECAY, T2, TIME, experiment, measurement, noise, says

import phasecycle as pc


def measured(played):
    """The rows as an instrument would store them, with no record of the experiment."""
    return pc.simulate_rows(played).data


def test_the_bias_is_that_of_the_very_fit():
    played = experiment("hadamard", 32)
    rows, biases = measured(played), set()
    for settings in ({}, {"offset": False}, {"offset": False, "fit_range": ":15us"}):
        result = pc.analyze(rows, experiment=played, **settings)
        assert result.predicted_bias == pytest.approx(result.time_constant_s / T2 - 1, abs=1e-6)
        assert says(result.warnings, "too long") and says(result.warnings, "would be 6.54 µs")
        biases.add(round(result.predicted_bias, 3))
    assert len(biases) == 3 and 0.145 in biases  # as the closed sum over pathways gives


@pytest.mark.parametrize("t2", [None, "30 us"])
def test_t2_itself_need_not_be_known(t2):
    played = experiment("hadamard", 32)
    result = pc.analyze(measured(played), experiment=played.replace(sample={"t2": t2}))
    assert result.time_constant_s / (1 + result.predicted_bias) == pytest.approx(T2, rel=0.01)
    assert says(result.notes, "assumes white noise")


def test_a_bias_within_the_error_bar_is_no_warning():
    played = experiment("hadamard", 8)
    rows = measured(played)
    result = pc.analyze(rows + noise(rows.shape, 0.1), experiment=played, offset=False)
    assert result.predicted_bias == pytest.approx(0.013, abs=0.003)
    assert "predicted-bias" not in result.warning_codes


def test_what_is_not_stated_earns_no_all_clear():
    played = experiment("two-step", 8)
    result = pc.analyze(measured(played), experiment=played.replace(errors={"flip": None}))
    assert result.to_dict()["predicted_bias"] is None
    assert says(result.notes, "bias is unknown") and says(result.notes, "[errors] flip")
    assert pc.analyze(measured(played), experiment=played, bias=False).predicted_bias is None


@pytest.mark.parametrize(("cycle", "way"), [("two-step", "long"), ("cogwheel", "short")])
@pytest.mark.slow
def test_a_trains_warning_points_the_way_of_its_bias(cycle, way):
    line = {"offset": {"gaussian_fwhm": "20 MHz"}, "t1": "37 ms", "t2": T2, "spins": 256}
    played = experiment(cycle, 32, sweep={"total_time": "20 us", "every_echo": True}, sample=line)
    played = played.replace(sequence={"pi_length": "32 ns"})
    rows = measured(played)
    known = pc.analyze(rows, experiment=played, offset=False)
    assert known.predicted_bias == pytest.approx(known.time_constant_s / T2 - 1, abs=0.01)
    assert (known.predicted_bias > 0.03) == (way == "long") and says(known.warnings, f"too {way}")
    unknown = pc.analyze(rows, experiment=played.replace(sample={"offset": None}))
    (warning,) = (w for w in unknown.warnings if w.code == "one-spacing")
    assert [word for word in ("long", "short") if f"too {word}" in warning] == [way]


def test_a_cycle_loaded_as_a_table_is_judged_as_by_its_name(tmp_path):
    for kind in ("two-step", "hadamard", "cogwheel"):
        named = experiment(kind, 8, sweep={"total_time": ["8 us", "20 us"], "every_echo": True})
        table = named.replace(cycle={"table": named.design.save(tmp_path / f"{kind}.csv")})
        found = [pc.analyze(measured(named), experiment=e, bias=False) for e in (named, table)]
        assert found[0].warning_codes == found[1].warning_codes
        assert ("train-leaks" in found[1].warning_codes) == (kind != "cogwheel")


@pytest.mark.parametrize("spike", [0, 0.15])
def test_t2_is_fitted_at_several_windows(spike):
    wide, narrow = (np.exp(-((np.arange(-128, 128) / width) ** 2)) for width in (12, 2))
    values = np.outer(DECAY, wide) + spike * np.outer(DECAY**0.3, narrow) + noise((40, 256), 0.003)
    data = measurement(values, time=("s", TIME), transient=("s", np.arange(256) * 2e-9))
    result = pc.analyze(data, axis="total", offset=False)
    by_window = {each["samples"]: each["time_constant_s"] for each in result.decay.windows}
    assert len(by_window) >= 4 and ("windows-disagree" in result.warning_codes) == bool(spike)
    size = min(by_window)
    start = 128 - size // 2
    alone = pc.analyze(data, axis="total", offset=False, window=(start, start + size - 1))
    assert by_window[size] == pytest.approx(alone.time_constant_s, rel=0.015)


@pytest.mark.slow
def test_under_stated_noise_the_truth_is_what_perfect_pulses_give():
    slow = {"rms": "60 kHz", "correlation_time": "3 us"}
    sample = {"t1": "37 ms", "offset": "dephased", "noise": slow, "spins": 2048}
    played = experiment("hadamard", 4, flip=-0.25, sample=sample)
    result = pc.analyze(measured(played), experiment=played, offset=False)
    direct = pc.simulate(played.replace(cycle={"kind": "cogwheel"}))
    truth = pc.fit_decay(direct.time_s, direct.signal.real, offset=False).time_constant_s
    assert result.predicted_bias == pytest.approx(result.time_constant_s / truth - 1, abs=0.01)
    assert result.predicted_bias < -0.015


def test_a_prediction_from_few_spins_says_how_uncertain_it_is():
    exact = experiment("two-step", 8)
    rows = measured(exact)
    assert not says(pc.analyze(rows, experiment=exact).notes, "itself uncertain")
    line = {"offset": {"gaussian_fwhm": "50 MHz"}, "spins": 16}
    sampled = exact.replace(sequence={"pi_length": "16 ns"}, sample=line)
    assert says(pc.analyze(rows, experiment=sampled, offset=False).notes, "itself uncertain")
