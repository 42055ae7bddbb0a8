"""The detection window, against the transient, a plain sum over spins, and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import simpson
from scipy.special import erf
from simulation.plain import PLUS, experiment, plain_signal, plain_states

from phasecycle.errors import InputError
from phasecycle.simulation.detection import blurred_factor, longest_window
from phasecycle.simulation.run import direct_signal, simulate, simulate_rows, simulate_transient
from phasecycle.simulation.states import row_states

SPINS = {"t1": "9 us", "t2": "4 us", "offset": ["-3.1 MHz", "0.7 MHz", "11 MHz"]}
NODES, WEIGHTS = np.polynomial.legendre.leggauss(24)


def windowed(setup, window, **others):
    return setup.replace(instrument={"window": window, **others})


def mean_of_transient(setup, window, points=201):
    echo = simulate_transient(setup, start=-window / 2, stop=window / 2, points=points)
    return simpson(echo.signal, x=echo.delay_s) / window, echo.error.max()


@pytest.mark.parametrize("cycle", ["two-step", "hadamard", "cogwheel", "random"])
def test_window_equals_a_plain_sum_over_spins_and_delays(cycle):
    setup = experiment("udd", 5, cycle, ["4 us", "6 us"], "30 ns", {"flip": [-0.1, 0.2]}, **SPINS)
    states = sum(
        w / 2 * plain_states(setup, delay=x * 1e-7) for x, w in zip(NODES, WEIGHTS, strict=True)
    )
    setup = windowed(setup, "200 ns")
    assert_allclose(simulate_rows(setup).data, states @ PLUS, atol=1e-10)
    assert_allclose(simulate(setup).signal, setup.design.weights() @ (states @ PLUS), atol=1e-10)
    assert np.abs(simulate(setup).signal - plain_signal(setup)).max() > 0.01


@pytest.mark.parametrize("pi", ["0", "32 ns"])
@pytest.mark.parametrize("time", ["2 us", "40 us"])
def test_window_equals_the_integrated_transient_of_a_broad_line(time, pi):
    line = {"gaussian_fwhm": "40 MHz", "centre": "3 MHz"}
    setup = experiment(m=4, times=time, pi=pi, errors={"flip": 0.1}, offset=line, t2="30 us")
    expected, _ = mean_of_transient(setup, 3e-7)
    assert_allclose(simulate(windowed(setup, 3e-7)).signal, expected, atol=1e-6)


def test_gaussian_echo_has_the_closed_form_with_slow_noise_as_part_of_its_width():
    sigma, rms, window = 2e6, 1.5e6, 4e-7
    noise = {"rms": rms, "correlation_time": 10.0}
    line = {"gaussian_fwhm": sigma * np.sqrt(8 * np.log(2))}
    setup = windowed(experiment(m=2, times="2 us", offset=line, noise=noise, spins=256), window)
    x = np.pi * np.hypot(sigma, rms) * window / np.sqrt(2)
    assert_allclose(simulate(setup).signal, np.sqrt(np.pi) * erf(x) / (2 * x), atol=1e-4)


@pytest.mark.parametrize("correlation_time", ["20 ns", "1 us", "300 us"])
def test_window_under_noise_equals_the_integrated_transient(correlation_time):
    noise = {"rms": "400 kHz" if "ns" in correlation_time else "150 kHz"}
    noise |= {"correlation_time": correlation_time}
    sample = {"offset": ["0.4 MHz", "-1 MHz"], "noise": noise, "spins": 2**14}
    setup = experiment(m=3, cycle="two-step", times="6 us", errors={"flip": -0.3}, **sample)
    expected, error = mean_of_transient(setup, 8e-7, points=21)
    result = simulate(windowed(setup, 8e-7))
    assert_allclose(result.signal, expected, atol=4 * np.hypot(error, result.error[0]))
    direct = setup.replace(cycle={"kind": "cogwheel"})
    expected, _ = mean_of_transient(direct, 8e-7, points=21)
    assert_allclose(direct_signal(windowed(direct, 8e-7)), expected, rtol=0.012)


@pytest.mark.parametrize("variance", [0.0, 1e-6, 3.0, 1e4])
@pytest.mark.parametrize("rate", [-0.7, 0.0, 2.0])
def test_blurred_factor_is_the_integral(rate, variance):
    offsets, delays = np.array([0.0, -0.3, 1.7, 9.0]), np.linspace(-1, 1, 8001)
    values = np.exp(np.outer(2j * np.pi * offsets - rate, delays) - variance * delays**2 / 2)
    assert_allclose(
        blurred_factor(2.0, offsets, rate, variance), simpson(values, x=delays) / 2, atol=1e-8
    )


@pytest.mark.parametrize("noise", [None, {"rms": "300 kHz", "correlation_time": "30 us"}])
@pytest.mark.parametrize("cycle", ["two-step", "cogwheel"])
def test_each_echo_of_a_train_is_the_last_echo_of_a_shorter_train(cycle, noise):
    def train(m, every_echo):
        sample = SPINS | ({"noise": noise, "spins": 2**14} if noise else {})
        setup = experiment("cpmg", m, cycle, f"{m} us", "30 ns", {"flip": -0.2}, **sample)
        return simulate(windowed(setup, "600 ns").replace(sweep={"every_echo": every_echo}))

    whole, parts = train(3, True), [train(m, False) for m in (1, 2, 3)]
    tolerance = 1e-10 + 6 * whole.echo_error.max() + 1e-5 * bool(noise)
    assert_allclose(whole.echoes[0], [part.signal[0] for part in parts], rtol=0, atol=tolerance)


def test_sampling_for_the_window_is_unbiased_and_beats_plain_sampling():
    line = {"gaussian_fwhm": "200 MHz"}
    setup = experiment("udd", 3, "two-step", "4 us", "32 ns", {"flip": 0.1}, offset=line)
    exact = simulate(setup := windowed(setup, "400 ns"))
    drawn = simulate(setup.replace(sample={"spins": 2048}))
    assert exact.error[0] < 1e-7 < drawn.error[0]
    assert abs(drawn.signal - exact.signal) < 4 * drawn.error
    # Drawn from the whole line, only 2048/85 spins would lie within the window's band.
    assert drawn.error < 0.06 * abs(exact.signal)


def test_receiver_noise_falls_with_the_root_of_the_window():
    setup = experiment(m=4, times=["5 us", "9 us"], pi="32 ns")

    def added(setup):
        return (simulate_rows(setup, noise=0.1).data - simulate_rows(setup).data).values

    assert_allclose(added(windowed(setup, "32 ns")), added(setup))
    assert_allclose(added(windowed(setup, "128 ns")), added(setup) / 2)


def test_a_window_must_fit():
    setup = experiment(m=4, times=["2 us", "8 us"], pi="32 ns", offset="1 MHz")
    assert not simulate(windowed(setup, "468 ns")).warnings
    with pytest.raises(InputError, match="overlaps a pulse at 2 µs, where at most 468 ns fits"):
        simulate(windowed(setup, "470 ns"))
    ringing = windowed(setup, "300 ns", ringdown_time="100 ns")
    assert_allclose(longest_window(ringing), [268e-9, 1768e-9])
    assert simulate(ringing).warning_codes == ("window-in-ringdown",)


def test_a_dephased_line_and_a_qubit_s_state_have_no_window():
    setup = experiment(errors={"flip": 0.1}, offset={"dephased": True, "centre": "2 MHz"})
    result = simulate(windowed(setup, "300 ns"))
    assert result.warning_codes == ("window-needs-line",) and result.window_s == 0
    assert_allclose(result.signal, simulate(setup).signal, rtol=0)
    qubit = experiment(offset="2 MHz")
    assert_allclose(row_states(windowed(qubit, "1 ms")).states, row_states(qubit).states, rtol=0)


def test_a_window_far_longer_than_t2_hears_nothing():
    noise = {"rms": "1 MHz", "correlation_time": "1 us"}
    for sample in {}, {"noise": noise, "spins": 64}:
        setup = experiment("hahn", 1, "two-step", "1 s", t2="1 us", offset="1 kHz", **sample)
        assert abs(simulate(windowed(setup, "0.9 s")).signal) < 1e-100


def test_a_window_as_long_as_the_noise_s_decay_gets_a_warning_that_holds_its_error():
    noise = {"rms": "230 kHz", "correlation_time": "50 ns"}
    setup = experiment("hahn", 1, "cogwheel", "10 us", noise=noise)
    result, (expected, _) = simulate(windowed(setup, "9 us")), mean_of_transient(setup, 9e-6)
    assert result.warning_codes == ("window-approximate",) and "by 0.05" in result.warnings[0]
    assert 0.005 < abs(result.signal - expected) < 0.05
    assert not simulate(windowed(setup, "1 us")).warnings


def test_blurred_factors_of_many_spins_equal_those_of_a_few():
    offsets = np.random.default_rng(0).normal(0, 1, 5000)
    few = blurred_factor(2.0, offsets[:9], 0.3, 2.0)
    assert_allclose(blurred_factor(2.0, offsets, 0.3, 2.0)[:9], few, atol=5e-5)
