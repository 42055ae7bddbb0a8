"""The simulator against QuTiP, closed forms and published reference values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit
from simulation.plain import experiment, plain_states

from phasecycle.experiment.loading import load_experiment
from phasecycle.experiment.pulse_errors import PulseErrors
from phasecycle.simulation.run import (
    direct_signal,
    simulate,
    simulate_rows,
    simulate_transient,
)
from phasecycle.simulation.states import row_states

COPPER = {"t1": "37.03 ms", "t2": "6.54 us"}
TEN_TIMES = {"start": "1 us", "stop": "26 us", "points": 10}


def fitted(result):
    """A, and T over the true T2, of A·exp(−t/T)."""
    times, signal = result.time_s / 6.54e-6, result.signal.real
    return curve_fit(lambda t, a, scale: a * np.exp(-t / scale), times, signal, (signal[0], 1))[0]


@pytest.mark.filterwarnings("ignore:matplotlib not found")
@pytest.mark.parametrize(("kind", "m", "cycle"), [("udd", 3, "hadamard"), ("xy4", 4, "cogwheel")])
def test_lindblad_equation_in_qutip(kind, m, cycle):
    qutip = pytest.importorskip("qutip")
    t1, t2, offset, drive = 3e-6, 1.1e-6, 4.3e6, 0.92
    setup = experiment(
        kind, m, cycle, "1.5 us", "40 ns", {"flip": -0.08}, t1="3 us", t2="1.1 us", offset="4.3 MHz"
    )
    x, y, z = pauli = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()
    jumps = [qutip.sigmap() / np.sqrt(t1), z * np.sqrt((1 / t2 - 0.5 / t1) / 2)]
    free = qutip.liouvillian(np.pi * offset * z, jumps)
    (line,) = setup.timelines()
    expected = []
    for phases in np.radians(setup.design.phases_deg):
        state = qutip.operator_to_vector(qutip.fock_dm(2, 0))
        for phase, length, gap in zip(phases, line.lengths, line.gaps, strict=True):
            field = drive * np.pi / 40e-9 / 2 * (np.cos(phase) * x + np.sin(phase) * y)
            pulse = free + qutip.liouvillian(field)
            state = (free * gap).expm() * (pulse * length).expm() * state
        expected.append([(qutip.vector_to_operator(state) * axis).tr().real for axis in pauli])
    assert_allclose(row_states(setup).states[:, 0], expected, rtol=0, atol=1e-10)
    assert_allclose(plain_states(setup)[:, 0], expected, rtol=0, atol=1e-10)
    cycled = setup.design.weights() @ np.array(expected) @ [1, 1j, 0]
    assert_allclose(simulate(setup).signal, cycled, rtol=0, atol=1e-10)


@pytest.mark.parametrize("offset", ["0", "1.5 MHz", "dephased", {"lorentzian_fwhm": "3 MHz"}])
@pytest.mark.parametrize(("kind", "m"), [("hahn", 1), ("cp", 7), ("xy8", 16), ("udd", 14)])
def test_cogwheel_closed_form(kind, m, offset):
    setup = experiment(kind, m, "cogwheel", TEN_TIMES, "0", {"flip": -0.1}, offset=offset, **COPPER)
    expected = np.sin(0.9 * np.pi / 2) ** (2 * m + 1) * np.exp(-np.array(setup.times_s) / 6.54e-6)
    assert_allclose(simulate(setup).signal, expected, rtol=0, atol=1e-12)
    from_rows = setup.design.weights() @ simulate_rows(setup).data.values
    assert_allclose(from_rows, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("m", "cycle", "ratio", "amplitude"),
    [
        (8, "two-step", 1.041, 0.97),
        (8, "hadamard", 1.013, 0.83),
        (8, "cogwheel", 1.000, 0.81),
        (32, "two-step", 1.019, 0.97),
        (32, "hadamard", 1.145, 0.79),
        (32, "cogwheel", 1.000, 0.45),
        (64, "two-step", 1.016, 0.975),
        (64, "hadamard", 1.210, 0.55),
        (64, "cogwheel", 1.000, 0.20),
    ],
)
def test_bias_of_t2_with_short_pulses(m, cycle, ratio, amplitude):
    setup = experiment(
        "cpmg", m, cycle, TEN_TIMES, "0", {"flip": -0.1}, offset="dephased", **COPPER
    )
    found = fitted(simulate(setup))
    assert found[0] == pytest.approx(amplitude, abs=0.005)
    assert found[1] == pytest.approx(ratio, abs=0.0005)


def test_quadrature_error_lets_pathways_through_a_cogwheel():
    errors = {"flip": -0.05, "quadrature": 1}
    setup = experiment("cpmg", 128, "cogwheel", TEN_TIMES, "0", errors, offset="dephased", **COPPER)
    assert abs(fitted(simulate(setup))[1] - 1) == pytest.approx(0.012, abs=0.001)


def test_played_phases():
    asked = [0, 45, 90, 180, 270, 315]
    channels = PulseErrors(channel_phase={"x": 1, "y": 3, "minus_y": -2})
    assert_allclose(channels.played_phases(asked), [1, 47, 93, 180, 268, 314.5])
    assert_allclose(PulseErrors(quadrature=2).played_phases(asked), [0, 47, 90, 180, 270, 313])
    assert_allclose(PulseErrors(phase_steps=4).played_phases([44, 45, 225, -80]), [0, 90, 270, 270])


def test_excitation_flip_replaces_the_spread():
    errors = {"flip": {"mean": 0.05, "sigma": 0.1}, "excitation_flip": -1 / 3}
    # A 60° pulse, and the mean of sin²(θ/2) = (1 + cos πε)/2 over the normal distribution.
    expected = (
        np.sin(np.pi / 3) * (1 + np.cos(0.05 * np.pi) * np.exp(-((0.1 * np.pi) ** 2) / 2)) / 2
    )
    assert_allclose(direct_signal(experiment("hahn", 1, errors=errors)), expected, atol=1e-8)


@pytest.mark.parametrize("offset", ["dephased", {"gaussian_fwhm": "20 MHz"}])
def test_inversion_recovery_closed_form(offset):
    setup = load_experiment(
        {
            "sequence": {"kind": "inversion-recovery", "echo_delay": "200 ns"},
            "sweep": {"recovery_time": ["1.03 us", "10 ms", "200 ms"]},
            "sample": COPPER | {"offset": offset},
            "errors": {"flip": -0.1},
        }
    )
    angle = 0.9 * np.pi
    z = 1 - (1 - np.cos(angle)) * np.exp(-np.array(setup.times_s) / 37.03e-3)
    expected = z * np.sin(angle / 2) ** 3 * np.exp(-0.4 / 6.54)
    assert_allclose(simulate(setup).signal, expected, atol=1e-8)
    assert_allclose(direct_signal(setup), expected, atol=1e-12)


def test_transient_shows_the_four_echoes_of_two_unequal_pulses():
    # Pulses at 0, 1 and 4 µs, all of 90°: echoes 1, 2, 3 and 4 µs after the last.
    setup = load_experiment(
        {
            "sequence": {"kind": "custom", "positions": [1 / 6, 4 / 6]},
            "cycle": {"kind": "none"},
            "sweep": {"total_time": "6 us"},
            "sample": {"offset": {"gaussian_fwhm": "20 MHz"}},
            "errors": {"flip": -0.5, "excitation_flip": 0},
        }
    )
    result = simulate_transient(setup, start="-1.5 us", stop="2 us", points=8)
    assert_allclose(abs(result.signal[0]), [0, 0.5, 0, 0.25, 0, 0, 0, 0.25], atol=1e-7)
    # The third is made of z that has recovered.
    recovering = setup.replace(sample={"t1": "2 us", "t2": "4 us"})
    third = simulate_transient(recovering, start="1 us", stop="2 us", points=2).signal[0, 0]
    assert abs(third) == pytest.approx((1 - np.exp(-0.5)) * 0.5 * np.exp(-6 / 4), abs=1e-7)


@pytest.mark.parametrize(
    ("line", "shape"),
    [
        ({"gaussian_fwhm": "8 MHz"}, lambda t: np.exp(-((np.pi * 8e6 * t) ** 2) / np.log(16))),
        ({"lorentzian_fwhm": "8 MHz"}, lambda t: np.exp(-np.pi * 8e6 * abs(t))),
        (
            {"frequencies": ["-8 MHz", "0", "8 MHz"], "density": [0, 5, 0]},
            lambda t: np.sinc(8e6 * t) ** 2,
        ),
    ],
)
def test_echo_is_the_fourier_transform_of_the_line(line, shape):
    setup = experiment("hahn", 1, "two-step", offset=line | {"centre": "3 MHz"})
    result = simulate_transient(setup, start="-150 ns", stop="150 ns", points=21)
    delay = result.delay_s[0]
    expected = shape(delay) * np.exp(2j * np.pi * 3e6 * delay)
    assert result.error.max() < 6e-4
    assert np.all(abs(result.signal[0] - expected) < 4 * result.error[0] + 1e-9)
