import numpy as np
import pytest
import xarray as xr
from analysis.made import DECAY, T2, TIME, experiment, measurement, noise, says
from hypothesis import given
from hypothesis import strategies as st

from phasecycle import analyze
from phasecycle.analysis import sums
from phasecycle.errors import InputError

SAMPLES = np.arange(200) * 2e-9
AXES = {"time": ("s", TIME), "transient": ("s", SAMPLES)}


def echo(centre=240e-9):
    return np.exp(-(((SAMPLES - centre) / 20e-9) ** 2))


def analyzed(values, metadata=None, **options):
    data = measurement(values, **AXES, settings={"metadata": metadata or {}})
    return analyze(data, axis="total", offset=False, **options)


def test_the_echo_is_found_beside_ringing_on_a_drifting_baseline():
    ringing = 5 * np.exp(-SAMPLES / 15e-9)
    drift = (3j + noise(40, 0.5, seed=1))[:, None]
    result = analyzed(np.outer(DECAY, echo()) * 1j + ringing + drift + noise((40, 200), 0.005))
    assert (result.time_constant_s, result.warnings) == (pytest.approx(T2, rel=0.01), ())
    assert result.decay.phase_deg == pytest.approx(90, abs=1)


def test_a_stated_window_and_baseline_are_plain_means():
    values = np.outer(DECAY, echo()) + noise((40, 200), 0.01)
    expected = values[:, 110:131].mean(axis=1) - values[:, :51].mean(axis=1)
    for window, baseline in (("220ns:260ns", ":100ns"), ((110, 130), "0:50")):
        result = analyzed(values, window=window, baseline=baseline, phase_deg=0)
        assert result.decay.signal == pytest.approx(expected)
    bare = analyzed(values, window="110:130", baseline="none", phase_deg=0)
    assert bare.decay.signal == pytest.approx(values[:, 110:131].mean(axis=1))


def test_an_fid_is_read_at_the_peak_of_its_spectrum_or_at_a_stated_line():
    def line(hertz):
        return np.exp((2j * np.pi * hertz - 1 / 150e-9) * SAMPLES)

    fids = np.outer(DECAY, line(50e6)) + 0.3 * np.outer(DECAY**3, line(-100e6))
    assert analyzed(fids, {"kind": "fid"}).time_constant_s == pytest.approx(T2, rel=0.01)
    other = analyzed(fids, frequency="-100 MHz", window="0:199")
    assert other.time_constant_s == pytest.approx(T2 / 3, rel=0.05)


def test_the_window_comes_from_the_cycled_signal_and_not_a_larger_unwanted_echo():
    played = experiment("two-step", sweep={"total_time": [f"{time} s" for time in TIME.tolist()]})
    wanted, unwanted = np.outer(DECAY, echo()), 10 * np.outer(DECAY**0.2, echo(100e-9))
    data = measurement([unwanted + wanted, unwanted - wanted], row=None, **AXES)
    assert analyze(data, experiment=played).time_constant_s / T2 == pytest.approx(1)


def test_an_echo_that_moves_is_flagged():
    moving = [size * echo(50e-9 + 7e-9 * k) for k, size in enumerate(DECAY)]
    assert says(analyzed(np.array(moving)).warnings, "moves or changes shape")


def test_the_last_pulses_own_fid_is_not_taken_for_the_echo_unflagged():
    values = np.outer(DECAY, echo()) + 2 * np.outer(DECAY**5, np.exp(-SAMPLES / 15e-9))
    assert says(analyzed(values).warnings, "second signal")
    assert analyzed(values, window="220ns:260ns", baseline="none").time_constant_s == pytest.approx(
        T2, rel=1e-4
    )


@pytest.mark.parametrize(
    ("shape", "size", "best"),
    [
        (np.exp(-(((SAMPLES - 200e-9) / 190e-9) ** 2)), 0.01, {"window": "40:160"}),
        (
            echo() * np.exp(2j * np.pi * 60e6 * SAMPLES),
            0.5,
            {"window": "112:127", "frequency": "60 MHz"},
        ),
    ],
    ids=["fills the record", "under the noise of one sample"],
)
def test_a_hard_echo_is_read_nearly_as_well_as_by_one_who_knows_it(shape, size, best):
    values = np.outer(DECAY, shape) + noise((40, 200), size)
    found, known = analyzed(values), analyzed(values, **best)
    assert found.stderr_s < 1.5 * known.stderr_s
    assert abs(found.time_constant_s - T2) < 3 * found.stderr_s


@pytest.mark.parametrize(("degrees", "flagged"), [(5, False), (60, True)])
def test_a_drifting_phase_is_flagged_where_it_matters(degrees, flagged):
    signal = DECAY * np.exp(1j * np.radians(degrees) * TIME / TIME[-1]) + noise(40, 0.003)
    result = analyze(measurement(signal, time=("s", TIME)), axis="total")
    assert says(result.warnings, "phase turns") == flagged
    assert (abs(result.time_constant_s - T2) > 2 * result.stderr_s) == flagged


def test_a_lone_fid_is_fitted_from_the_end_of_the_filters_delay():
    fid = np.exp((2j * np.pi * 50e6 - 1 / 60e-9) * SAMPLES) * (np.arange(200) > 20)
    settings = {"metadata": {"group_delay": 20.5}}
    result = analyze(measurement(fid, transient=("s", SAMPLES), settings=settings))
    assert result.time_constant_s / 60e-9 == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"window": "1us:2us"}, "does not lie within"),
        ({"window": "100:200"}, "does not lie within"),
        ({"window": "100ns"}, "FROM:TO"),
        ({"window": "30:20"}, "ends before"),
        ({"baseline": "100:150"}, "overlaps"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(InputError, match=words):
        analyzed(np.outer(DECAY, echo()), **options)


@given(st.integers(1, 130), st.sets(st.sampled_from("abc")))
def test_sums_do_not_depend_on_the_slabs(monkeypatch, slab, over):
    monkeypatch.setattr(sums, "SLAB_VALUES", slab)
    data = xr.DataArray(noise((4, 5, 6), 1), dims=list("abc"))
    weights = xr.DataArray(noise((6, 4), 1, seed=1), dims=list("ca"))
    expected = (data * weights).sum(list(over))
    assert sums.weighted_sum(data, weights, list(over)).values == pytest.approx(expected.values)


@pytest.mark.parametrize("length", [8, 200])
def test_a_record_of_the_echos_top_alone_has_no_baseline(length):
    top = np.cos(np.linspace(-0.7, 0.8, length))
    values = np.outer(DECAY, top) + 0.05 * np.outer(DECAY**0.5, np.linspace(-1, 1, length))
    data = measurement(values + noise((40, length), 0.002), time=("s", TIME), transient=None)
    result = analyze(data, axis="total")
    assert result.time_constant_s == pytest.approx(T2, rel=0.01)
    assert says(result.notes, "no baseline removed")
