"""One set of draws for many cycles, windows and spectra gives what separate simulations give."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from simulation.plain import experiment

from phasecycle.cycles.registry import make_cycle
from phasecycle.errors import InputError
from phasecycle.simulation.run import direct_signal, simulate
from phasecycle.simulation.survey import survey, survey_seconds

CYCLES = ("two-step", "hadamard", "cogwheel")
NOISE = {"rms": "200 kHz", "correlation_time": "20 us"}


def train(**sample):
    sample = {"t1": "1 ms", "t2": "20 us", "offset": {"gaussian_fwhm": "30 MHz"}} | sample
    return experiment(m=4, times=["2 us", "9 us"], pi="32 ns", errors={"flip": -0.1}, **sample)


def surveyed(setup, windows, **options):
    cycles = [make_cycle(name, setup.sequence) for name in CYCLES]
    return survey(setup, cycles=cycles, windows=windows, **options)


def alone(setup, cycle, window):
    return setup.replace(cycle={"kind": cycle}, instrument={"window": window or None})


@pytest.mark.parametrize("every_echo", [False, True])
@pytest.mark.parametrize("spins", [2**8, 2**13])
def test_survey_agrees_with_separate_simulations(spins, every_echo):
    quiet = train().replace(sweep={"every_echo": every_echo})
    setups, windows = [quiet, quiet.replace(sample={"noise": NOISE, "spins": 2**14})], [0, 2e-7]
    result = surveyed(quiet, windows, samples=[each.sample for each in setups], spins=spins)
    assert result.sampled == (spins < 2**13, True)
    mean, error = result.cycled.mean(axis=0), result.cycled.std(axis=0, ddof=1) / 4
    for place in np.ndindex(mean.shape[:3]):
        setup = alone(setups[place[0]], CYCLES[place[1]], windows[place[2]])
        own = simulate(setup)
        signal = own.echoes if every_echo else own.signal[:, None]
        tolerance = 4 * np.hypot(error[place], own.error[:, None]) + 1e-6
        assert np.all(abs(mean[place] - signal) < tolerance), place
    assert_array_equal(result.direct, result.cycled[:, :, 2])
    assert_allclose(result.direct.mean(axis=0)[1, 1, :, -1], direct_signal(setup), rtol=0.01)


def test_a_window_that_overlaps_a_pulse_is_not_a_number():
    result = surveyed(train(), [1e-7, 1e-6, 1e-3], spins=64)
    assert np.isnan(result.direct[0, 0, :, :, 0]).tolist() == [[0, 0], [1, 0], [1, 1]]


def test_seeds_are_independent_and_threads_change_nothing(monkeypatch):
    setup, results = train(noise=NOISE), []
    for threads, seed in ("1", 0), ("3", 0), ("3", 1):
        monkeypatch.setenv("PHASECYCLE_THREADS", threads)
        results.append(surveyed(setup, [1e-7], spins=2**14, seed=seed).cycled)
    assert_array_equal(results[0], results[1])
    assert not np.isclose(results[0], results[2], atol=0, rtol=1e-12).any()


def test_cost_grows_with_the_spins_and_signals_are_refused():
    setup = train(noise=NOISE)
    few, many = (
        survey_seconds(setup, cycles=[setup.cycle], windows=[0], spins=n) for n in (2**14, 2**18)
    )
    assert 15 < many / few < 17
    with pytest.raises(InputError, match="ac_field"):
        surveyed(train(ac_field={"frequency": 1e6, "amplitude": 1e3}), [0], spins=64)
