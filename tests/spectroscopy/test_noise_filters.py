"""Filter functions and kernels against closed forms, and against the simulator's own algebra."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import jv

import phasecycle as pc
from phasecycle.sequences import make_sequence
from phasecycle.spectroscopy.noise.filters import Bins, filter_function
from phasecycle.spectroscopy.noise.shapes import SHAPES

X = np.linspace(0.013, 40.0, 997)
Z = 2 * np.pi * X


@pytest.mark.parametrize("m", [1, 2, 3, 4, 7, 16, 33])
def test_equal_spacing_has_the_closed_form(m):
    ends = np.cos(Z / 2) if m % 2 else np.sin(Z / 2)
    closed = 16 * np.sin(Z / (4 * m)) ** 4 * ends**2 / np.cos(Z / (2 * m)) ** 2 / Z**2
    assert filter_function(make_sequence("cpmg", m), X) == pytest.approx(
        closed, rel=1e-7, abs=1e-14
    )


def test_the_passbands_are_at_the_odd_harmonics():
    harmonics = np.array([1.0, 3.0, 5.0])
    passed = filter_function(make_sequence("xy8", 32), 16 * harmonics)
    assert passed == pytest.approx(4 / (np.pi * harmonics) ** 2)


@pytest.mark.parametrize("m", [3, 4, 10])
def test_udd_is_a_sum_of_bessel_functions(m):
    # The Jacobi–Anger expansion of Uhrig's sum keeps only the odd multiples of m + 1.
    orders = (m + 1) * np.arange(1, 81, 2)[:, None]
    series = 4 * (m + 1) * np.sum((-1j) ** orders * jv(orders, Z / 2), axis=0)
    closed = np.abs(series) ** 2 / Z**2
    assert filter_function(make_sequence("udd", m), X) == pytest.approx(closed, abs=1e-12)


def exponent(sequence, times, density):
    bins = Bins.around([(sequence, times)])
    return bins.kernel(sequence, times) @ density(bins.centres)


def test_hahn_echo_under_ornstein_uhlenbeck_noise():
    times, rms, tau = np.geomspace(0.3e-6, 30e-6, 9), 50e3, 2e-6
    u = times / tau
    closed = (2 * np.pi * rms * tau) ** 2 * (u - 3 + 4 * np.exp(-u / 2) - np.exp(-u))
    found = exponent(
        make_sequence("hahn"), times, lambda f: 4 * rms**2 * tau / (1 + (2 * np.pi * f * tau) ** 2)
    )
    assert found == pytest.approx(closed, rel=1e-3)


@settings(max_examples=12)
@given(st.sampled_from(["cpmg", "udd"]), st.integers(1, 40), st.floats(0.3e-6, 30e-6))
def test_the_kernel_agrees_with_the_simulator_in_the_time_domain(kind, m, tau):
    times, rms = np.array([5e-6, 20e-6, 60e-6]), 20e3
    tables = {
        "sequence": {"kind": kind, "pulses": m},
        "cycle": {"kind": "cogwheel"},
        "sweep": {"total_time": times},
        "sample": {"noise": {"rms": rms, "correlation_time": tau}},
    }
    found = exponent(
        make_sequence(kind, m), times, lambda f: 4 * rms**2 * tau / (1 + (2 * np.pi * f * tau) ** 2)
    )
    assert found == pytest.approx(-np.log(pc.simulate(tables).signal.real), rel=3e-3)


@pytest.mark.parametrize("name", SHAPES)
def test_each_shape_has_the_gradient_of_its_density(name):
    bins = Bins.around([(make_sequence("cpmg", 4), np.array([1e-6, 2e-5]))])
    shape, frequency = SHAPES[name](bins, 100.0), bins.centres[::50]
    random = np.random.default_rng(0)
    parameters, direction = random.normal(0, 0.3, (2, len(shape.precision)))
    up, down = (shape.density(frequency, parameters + h * direction) for h in (1e-6, -1e-6))
    slope = shape.gradient(frequency, parameters) @ direction
    assert slope == pytest.approx((up - down) / 2e-6, rel=1e-5, abs=1e-6)
    stronger = shape.density(frequency, shape.stronger(parameters, 3.0))
    assert stronger == pytest.approx(3 * shape.density(frequency, parameters))
