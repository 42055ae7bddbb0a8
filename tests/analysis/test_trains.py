import numpy as np
import pytest
from analysis.made import T2, experiment, measurement, noise, says, write_decay

from phasecycle import analyze
from phasecycle.errors import InputError
from phasecycle.simulation.run import simulate_rows

TRUE = pytest.approx(T2, rel=1e-6, abs=0)
LOSS = np.cos(0.45 * np.pi) ** 2


def trains(*times, pulses=8, **options):
    sweep = {"total_time": [f"{time} us" for time in times], "every_echo": True}
    return experiment(pulses=pulses, sweep=sweep, **options)


@pytest.mark.parametrize("kind", ["cpmg", "cp", "xy8"])
def test_two_spacings_separate_t2_from_the_loss(kind):
    result = analyze(simulate_rows(trains(8, 20, kind=kind), baseline=0.2))
    assert (result.time_constant_s, result.warnings) == (TRUE, ())
    assert result.fit.loss_per_pulse == pytest.approx(LOSS)
    assert result.decay.fitted == pytest.approx(result.decay.values)


@pytest.mark.parametrize(("times", "select"), [((20,), None), ((8, 20), {"time": 1})])
def test_one_spacing_is_too_short_by_the_loss_and_warns(times, select):
    result = analyze(simulate_rows(trains(*times)), select=select)
    assert 1 / result.time_constant_s == pytest.approx(1 / T2 - np.log(1 - LOSS) / 2.5e-6)
    assert says(result.warnings, "two or more spacings")


def test_one_echo_over_the_sweep_has_no_loss_to_confound_it():
    result = analyze(simulate_rows(trains(*range(8, 64, 8))), select={"echo": 3})
    assert (result.time_constant_s, result.warnings) == (TRUE, ())


def test_files_of_one_spacing_each_are_fitted_jointly():
    result = analyze([simulate_rows(trains(8)), simulate_rows(trains(20, pulses=6))])
    assert (result.time_constant_s, result.warnings) == (TRUE, ())
    with pytest.raises(InputError, match="two or more spacings"):
        analyze([simulate_rows(trains(8)), simulate_rows(trains(4, pulses=4))])


def test_plain_lists_of_echoes_with_their_own_gains(cli, tmp_path):
    number, files = np.arange(1, 41), []
    for gain, spacing in ((1, 0.2e-6), (7, 0.5e-6)):
        signal = np.exp(-number * spacing / T2) * 0.97**number + noise(40, 0.001, gain).real
        files.append(write_decay(tmp_path / f"{gain}.csv", number * spacing, gain * signal))
    found = cli("analyze", *files, "--joint", "--json").json
    assert abs(found["time_constant_s"] - T2) < 3 * found["stderr_s"] < 0.05 * T2
    assert abs(found["loss_per_pulse"] - 0.03) < 3 * found["loss_stderr"] < 0.003


def test_a_leaky_cycle_is_flagged():
    rows = simulate_rows(trains(8, 20, cycle="hadamard"))
    assert says(analyze(rows, bias=False).warnings, "others through")
    assert says(analyze(rows).warnings, "would be 6.54 µs")


def test_cogwheel_rows_summed_for_the_last_echo_cannot_give_the_others():
    played = trains(*range(4, 28, 4))
    summed = np.tensordot(played.trace_weights(), simulate_rows(played).data.values, 1)
    data = measurement(summed, time=None, echo=("", np.arange(1, 9)))
    with pytest.raises(InputError, match="summed for the last echo"):
        analyze(data, experiment=played)
    assert analyze(data, experiment=played, select={"echo": -1}).time_constant_s == TRUE


def test_a_train_whose_echoes_are_stored_by_their_times():
    played = trains(20)
    rows = simulate_rows(played).data.values[:, 0]
    expected = analyze(simulate_rows(played)).time_constant_s
    for name in ("time", "echo"):
        data = measurement(rows, row=None, **{name: ("s", 2.5e-6 * np.arange(1, 9))})
        assert analyze(data, experiment=played).time_constant_s / expected == pytest.approx(1)
    with pytest.raises(InputError, match="apart"):
        analyze(data, experiment=trains(30))
