from dataclasses import replace

import numpy as np
import pytest
from qubits.devices import tables

from phasecycle import InputError, fidelity, load_experiment, measure_t2
from phasecycle.qubits.counts.estimates import weighted_mean
from phasecycle.qubits.sources import draw_counts
from phasecycle.simulation.states import row_states

T2 = 100e-6
SWEEP = {"start": "1 us", "stop": "250 us", "points": 10}


def decaying(cycle="cogwheel", times=SWEEP, **more):
    sample = {"t1": "10 ms", "t2": "100 us"}
    return load_experiment(tables("cpmg", 3, cycle, times, sample=sample, **more))


def misread(experiment, states, shots, seed, *, calibration_shots):
    """A readout that gives 1 for 5 % of zeros, and 0 for 20 % of ones."""
    counts = draw_counts(experiment, 0.75 * states + 0.15, shots, tuple("xyz"), seed)
    zeros = np.random.default_rng([seed, 1]).binomial(calibration_shots, [0.95, 0.2])
    return replace(counts, readout=np.array([np.column_stack([zeros, calibration_shots - zeros])]))


@pytest.mark.parametrize("shots", [1, 2, 50])
def test_the_variance_is_that_of_repeated_runs(shots):
    chance = np.resize([0.8, 0.3, 0.7, 0.2], 128)
    zeros = np.random.default_rng(0).binomial(shots, chance, size=(4000, 128))
    mean = weighted_mean(np.stack([zeros, shots - zeros], -1), np.resize([1, -1], 128) / 128, 128)
    assert mean.variance.mean() == pytest.approx(mean.value.var(), rel=0.08)


def test_unanimous_shots_keep_an_error():
    mean = weighted_mean(np.array([[100, 0], [0, 100]]), np.array([0.5, -0.5]), 2)
    assert (mean.value, np.sqrt(mean.variance)) == pytest.approx((1, 2 / 200))


@pytest.mark.slow
def test_few_shots_near_certainty_do_not_bias_t2():
    experiment = decaying()
    states = row_states(experiment)[0]
    drawn = (draw_counts(experiment, states, 64, ("y",), seed) for seed in range(150))
    results = [measure_t2(experiment, counts=counts) for counts in drawn]
    logs = np.log([result.time_constant_s[0] / T2 for result in results])
    low, high = np.array([result.interval_s[0] for result in results]).T
    assert abs(logs.mean()) < 3 * logs.std() / np.sqrt(len(logs))
    assert 0.90 <= np.mean((low < T2) & (high > T2)) <= 0.99


@pytest.mark.parametrize("cycle", ["cogwheel", "complete-inversions"])
def test_calibration_restores_the_state_and_carries_its_error(cycle):
    experiment = decaying(cycle, "30 us", errors={"flip": 0.05})
    exact, states = fidelity(experiment), row_states(experiment)[0]
    drawn = (misread(experiment, states, 80_000, s, calibration_shots=500) for s in range(400))
    results = [fidelity(experiment, counts=counts) for counts in drawn]
    lengths = np.array([result.bloch_length[0] for result in results])
    assert lengths.mean() == pytest.approx(exact.bloch_length[0], abs=0.006)
    assert results[0].bloch_length_stderr[0] == pytest.approx(lengths.std(), rel=0.15)
    low, high = np.array([result.interval[0] for result in results]).T
    truth = exact.effective_fidelity[0]
    assert np.mean((low <= truth) & (truth <= high + 1e-9)) > 0.92
    mean_populations = np.mean([result.populations for result in results], axis=0)
    assert mean_populations == pytest.approx(exact.populations, abs=0.004)


@pytest.mark.parametrize("cycle", ["cogwheel", "none"])
def test_readout_error_moves_the_amplitude_and_never_t2(cycle):
    experiment = decaying(cycle)
    counts = misread(experiment, row_states(experiment)[0], 800_000, 0, calibration_shots=10_000)
    raw = measure_t2(experiment, counts=replace(counts, readout=None))
    corrected = measure_t2(experiment, counts=counts)
    assert corrected.time_constant_s == pytest.approx(raw.time_constant_s, rel=1e-6)
    assert corrected.stderr_s == pytest.approx(raw.stderr_s, rel=1e-4)
    assert raw.time_constant_s == pytest.approx(T2, rel=0.02)
    assert (raw.amplitude[0], corrected.amplitude[0]) == pytest.approx((0.75, 1), abs=0.02)
    assert corrected.signal_stderr[0, 0] > 3 * raw.signal_stderr[0, 0]


def test_the_error_of_t2_is_binomial_unless_the_residuals_are_far_larger():
    experiment = decaying(times=["20 us", "60 us", "120 us", "200 us"])
    states, time = row_states(experiment)[0], np.array(experiment.times_s)
    signal = np.exp(-time / T2)
    slopes = np.column_stack([signal * time / T2**2, signal]) / np.sqrt(1 - signal**2)[:, None]
    expected = np.sqrt(np.linalg.inv(slopes.T @ slopes * 80_000)[0, 0])
    for seed in range(8):
        result = measure_t2(
            experiment, counts=draw_counts(experiment, states, 80_000, ("y",), seed)
        )
        assert result.stderr_s == pytest.approx(expected, rel=0.04)
        assert np.ptp(result.interval_s) == pytest.approx(2 * 1.96 * expected, rel=0.04)
    drifting = states * np.array([1, 0.9, 1, 0.9])[:, None]
    result = measure_t2(experiment, counts=draw_counts(experiment, drifting, 80_000, ("y",), 0))
    assert result.stderr_s > 5 * expected and result.warnings


def test_a_swapped_calibration_is_refused():
    experiment = decaying()
    counts = misread(experiment, row_states(experiment)[0], 800, 0, calibration_shots=1000)
    with pytest.raises(InputError, match="not swapped"):
        measure_t2(experiment, counts=replace(counts, readout=counts.readout[:, ::-1]))


def test_t2_takes_a_receiver_of_any_phase():
    experiment = decaying({"kind": "cogwheel", "rows": 7}, errors={"flip": 0.2})
    result = measure_t2(experiment, shots=700_000)
    assert result.counts.bases == ("x", "y")
    direct = np.cos(0.1 * np.pi) ** 7 * np.exp(-result.time_s / T2)
    assert np.all(np.abs(result.signal - direct) < 4 * result.signal_stderr)


def test_hadamard_is_flagged_once_pulse_errors_cost_amplitude():
    for flip, flagged in ((0.01, False), (0.1, True)):
        result = measure_t2(
            decaying(errors={"flip": flip}).replace(
                sequence={"pulses": 16}, cycle={"kind": "hadamard"}, sample={"offset": "dephased"}
            )
        )
        assert any("Compare with cogwheel" in text for text in result.warnings) == flagged


def test_two_step_is_flagged_and_short_sweeps_are_refused():
    assert "inflates T2" in measure_t2(decaying("two-step")).warnings[-1]
    with pytest.raises(InputError, match="at least 4 sweep points"):
        measure_t2(decaying(times=["1 us", "2 us", "3 us"]))
