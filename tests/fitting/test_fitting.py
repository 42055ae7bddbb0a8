import math

import numpy as np
import pytest
from analysis.made import DECAY, T2, TIME, noise, says
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from phasecycle.errors import InputError
from phasecycle.fitting.decay import fit_decay
from phasecycle.fitting.phasing import find_phase

X = np.linspace(0.02, 5, 60)
SHAPES = {
    "mono": (lambda t, T, a, c: a * np.exp(-t / T) + c, (1, 1, 0.1)),
    "stretched": (lambda t, T, a, b, c: a * np.exp(-((t / T) ** b)) + c, (1, 1, 1.6, 0.1)),
    "biexp": (
        lambda t, T, a, fast, a2, c: a * np.exp(-t / T) + a2 * np.exp(-t / fast) + c,
        (1, 0.6, 0.12, 0.4, 0.1),
    ),
}


def noisy(model, size=0.004, seed=1):
    function, true = SHAPES[model]
    return function(X, *true) + noise(len(X), size, seed).real


@pytest.mark.parametrize("model", SHAPES)
@pytest.mark.parametrize("weighted", [False, True])
def test_values_and_errors_agree_with_scipy(model, weighted):
    function, true = SHAPES[model]
    errors = 0.002 * (1 + X) if weighted else None
    signal = function(X, *true) + noise(len(X), 1).real * (errors if weighted else 0.004)
    values, covariance = optimize.curve_fit(function, X, signal, true, sigma=errors, xtol=1e-13)
    stderrs = np.sqrt(np.diag(covariance))
    fit = fit_decay(X, signal, model=model, errors=errors)
    assert (fit.time_constant_s, fit.amplitude) == pytest.approx(values[:2], rel=1e-5)
    assert fit.stderr_s == pytest.approx(stderrs[0], rel=1e-3)
    assert fit.curve(X) == pytest.approx(function(X, *values), abs=1e-6)
    assert fit.warnings == ()
    if model == "stretched":
        assert (fit.stretch, fit.stretch_stderr) == pytest.approx((values[2], stderrs[2]), rel=1e-3)
    if model == "biexp":
        fast = (fit.fast_time_constant_s, fit.fast_amplitude, fit.fast_stderr_s)
        assert fast == pytest.approx((*values[2:4], stderrs[2]), rel=1e-3)


@pytest.mark.parametrize("model", SHAPES)
def test_the_interval_ends_where_a_refit_is_worse_by_the_f_quantile(model):
    function, true = SHAPES[model]
    signal = noisy(model, 0.02)
    fit = fit_decay(X, signal, model=model)
    least, freedom = np.sum((signal - fit.curve(X)) ** 2), len(X) - len(true)
    for end in fit.interval_s:
        held = optimize.least_squares(lambda p, T=end: function(X, T, *p) - signal, true[1:])
        ratio = (2 * held.cost - least) / (least / freedom)
        assert ratio == pytest.approx(stats.f.ppf(0.95, 1, freedom), rel=2e-3)


@settings(max_examples=25)
@given(
    st.sampled_from(list(SHAPES)),
    st.floats(-9, 2),
    st.floats(-9, 9),
    st.sampled_from([-1, 1]),
    st.booleans(),
)
def test_exact_data_of_any_scale_and_order_come_back_unflagged(model, time, size, sign, log):
    function, true = SHAPES[model]
    x = np.random.default_rng(0).permutation(np.geomspace(1e-3, 6, 30) if log else X)
    fit = fit_decay(x * 10**time, sign * 10**size * function(x, *true), model=model)
    assert fit.time_constant_s == pytest.approx(10**time, rel=1e-7, abs=0)
    assert fit.amplitude == pytest.approx(sign * 10**size * true[1], rel=1e-6, abs=0)
    assert fit.warnings == ()


def test_a_small_decay_on_a_huge_offset():
    fit = fit_decay(TIME, 1e6 + DECAY)
    assert (fit.time_constant_s / T2, fit.warnings) == (pytest.approx(1, rel=1e-6), ())


def test_a_sweep_that_starts_late():
    assert fit_decay(1000 + X, np.exp(-X)).time_constant_s == pytest.approx(1)


def test_intervals_cover_the_truth():
    found = [fit_decay(X, noisy("mono", 0.02, seed)) for seed in range(150)]
    covered = sum(fit.interval_s[0] < 1 < fit.interval_s[1] for fit in found)
    assert stats.binomtest(covered, len(found), 0.95).pvalue > 0.01
    assert sum(bool(fit.warnings) for fit in found[:30]) <= 1


@pytest.mark.parametrize("model", ["stretched", "biexp"])
def test_intervals_miss_when_the_exact_one_of_the_linearised_model_does(model):
    """Comparing decay by decay shows with 30 fits what a bare count would need hundreds for."""
    function, true = SHAPES[model]
    inverse = np.linalg.pinv(slopes := optimize.approx_fprime(true, lambda p: function(X, *p)))
    freedom, disagreements = len(X) - len(true), 0
    for seed in range(30):
        scatter = noise(len(X), 0.005, seed).real
        left = scatter - slopes @ inverse @ scatter
        stderr = np.linalg.norm(inverse[0]) * np.sqrt(left @ left / freedom)
        exact = abs(inverse[0] @ scatter) < stats.t.ppf(0.975, freedom) * stderr
        low, high = fit_decay(X, function(X, *true) + scatter, model=model).interval_s
        disagreements += exact != (low < 1 < high)
    assert disagreements <= 1


@settings(max_examples=20)
@given(
    st.sampled_from(["mono", "stretched"]),
    st.floats(0.3, 40),
    st.floats(0, 4),
    st.sampled_from([0.001, 0.02, 0.2]),
    st.sampled_from([12, 25, 100]),
)
def test_a_rabi_trace_is_always_flagged(model, periods, damping, size, points):
    t = np.linspace(0, 1, points)
    # Sampled less than twice a period, a cosine is another, perhaps motionless, one.
    periods = min(periods, 0.45 * points)
    trace = np.cos(2 * np.pi * periods * t) * np.exp(-min(damping, 2 * periods) * t)
    assert fit_decay(t, trace + noise(points, size).real, model=model).warnings


@pytest.mark.parametrize(
    ("signal", "options", "words"),
    [
        (np.exp(-X / 20), {}, "too short"),
        (np.exp(-X / 0.02), {}, "too coarse"),
        (noise(60, 1).real, {}, "lost in noise"),
        (np.ones(60), {"offset": False}, "do not determine"),
        (np.zeros(60), {}, "do not determine"),
        (1 - X / 10, {}, "do not determine"),
        (np.exp(X / 3), {"offset": False}, "do not determine"),
        (noisy("stretched"), {}, "not noise"),
        (np.exp(-X) * (1 + 0.1 * np.cos(25 * X)) + noise(60, 0.005).real, {}, "oscillate"),
        (noisy("mono"), {"model": "biexp"}, "not resolved"),
        (np.exp(-X), {"model": "biexp"}, "not resolved"),
        (np.exp(-X) - np.exp(-5 * X), {"model": "biexp"}, "opposite signs"),
        (noisy("mono"), {"errors": 0.001}, "times the stated errors"),
        (1 - np.exp(-X), {"offset": False}, "Remove offset=False"),
        (noisy("mono") + 0.1 * (np.arange(60) == 30), {}, "2.552 s lies far off"),
        (np.exp(-X) * (1 + noise(60, 0.03, 3).real), {}, "scatter changes"),
    ],
)
def test_doubtful_fits_say_why(signal, options, words):
    assert says(fit_decay(X, signal, **options).warnings, words)


def test_smoothed_noise_is_flagged():
    time = np.linspace(0, 5, 1000)
    smoothed = np.convolve(noise(1001, 0.01).real, [1, 1], "valid")  # neighbours correlate by 1/2
    assert says(fit_decay(time, np.exp(-time) + smoothed).warnings, "about 1.7 times too small")


def test_six_clear_points_are_not_lost_in_noise():
    time = np.linspace(0.1, 4, 6)
    fit = fit_decay(time, np.exp(-time) + 0.02 * np.array([0, 1, -1, 1, -1, 1]))
    assert fit.warnings == ()


def test_no_spare_point_gives_no_error_bar():
    fit = fit_decay([1, 2, 3], [4, 2, 1])
    assert (fit.stderr_s, fit.interval_s) == (math.inf, (0, math.inf))
    assert says(fit.warnings, "too few")


def test_stated_errors_hold_when_the_scatter_is_far_less():
    function, true = SHAPES["mono"]
    errors = np.full(60, 0.01)
    _, covariance = optimize.curve_fit(
        function, X, function(X, *true), true, sigma=errors, absolute_sigma=True
    )
    fit = fit_decay(X, function(X, *true), errors=errors)
    assert fit.stderr_s == pytest.approx(covariance[0, 0] ** 0.5, rel=1e-4)


@pytest.mark.parametrize(
    ("time", "signal", "options", "words"),
    [
        ([1, 2], [2, 1], {}, "at least 3 different times"),
        ([1, 1, 1, 1], [2, 1, 2, 1], {}, "different times"),
        ([1, 2, 3], [2, 1], {}, "one length"),
        ([1, 2, 3, 4], [4, np.nan, 2, 1], {}, "points 1 "),
        (X, X, {"errors": 0}, "positive"),
        (X, X, {"model": "streched"}, "Did you mean 'stretched'"),
        (X - 1, X, {"model": "stretched"}, "negative times"),
    ],
)
def test_refusals(time, signal, options, words):
    with pytest.raises(InputError, match=words):
        fit_decay(time, signal, **options)


@given(st.floats(-179, 179), st.complex_numbers(max_magnitude=100), st.booleans())
def test_no_offset_steers_the_phase(angle, offset, recovery):
    shape = 1 - 2 * DECAY if recovery else DECAY
    signal = shape * np.exp(1j * np.radians(angle)) + offset
    assert find_phase(TIME, signal, rising=recovery) == pytest.approx(angle, abs=1e-6)
