import pickle

import numpy as np
import pytest
from scipy import stats

import phasecycle as pc

LENGTHS = np.linspace(0, 400e-9, 134)
QUANTILES = (np.arange(1000) + 0.5) / 1000
X = np.linspace(-1, 1, 301)
TABLES = {
    "sequence": {"kind": "cpmg", "pulses": 8},
    "cycle": {"kind": "cogwheel"},
    "sweep": {"total_time": {"start": "1 us", "stop": "12 us", "points": 8}},
    "sample": {"t1": "30 ms", "t2": "6 us", "offset": "dephased"},
}


def noise(size, points):
    return np.random.default_rng(0).normal(0, size, points)


def nutation(errors, wave=np.cos, delay=0.0):
    angles = np.pi * np.outer(LENGTHS + delay, 1 + errors) / 32e-9
    return wave(angles).mean(axis=1) + noise(0.01, len(LENGTHS))


def saved(path, heading, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=heading, comments="")
    return path


@pytest.mark.parametrize(("sigma", "wave"), [(0.0, np.cos), (0.05, np.sin), (0.25, np.cos)])
def test_a_normal_spread(sigma, wave):
    signal = (0.3 + nutation(sigma * stats.norm.ppf(QUANTILES), wave)) * np.exp(2j)
    found = pc.calibrate(nutation=(LENGTHS, signal))
    assert found.pi_length_s * 1e9 == pytest.approx(32, rel=0.01)
    assert found.settings["errors"]["flip"] == {"sigma": pytest.approx(sigma, rel=0.03, abs=0.005)}
    assert found.warnings == () and "offsets" in found.notes[0]


def test_a_skewed_spread_is_tabulated():
    errors = 0.1 * stats.gumbel_l.ppf(QUANTILES)
    errors -= errors.mean()
    found = pc.calibrate(nutation=(LENGTHS, nutation(errors)))
    assert found.pi_length_s * 1e9 == pytest.approx(32, rel=0.02)
    assert found.flip_sigma == pytest.approx(errors.std(), rel=0.15)
    table = found.settings["errors"]["flip"]
    assert stats.wasserstein_distance(table["values"], errors, table["weights"]) < 0.015


def test_relaxation_and_a_delay_are_kept_out_of_the_result():
    signal = nutation(0.05 * stats.norm.ppf(QUANTILES), delay=8e-9) * np.exp(-LENGTHS / 200e-9)
    found = pc.calibrate(nutation=(LENGTHS, signal))
    assert (found.pi_length_s * 1e9, found.flip_sigma * 640) == pytest.approx((32, 32), rel=0.05)
    assert found.warning_codes == ("nutation-relaxes", "pulse-delay")


@pytest.mark.parametrize(
    "signal",
    [
        np.exp(-LENGTHS / 1e-7),
        np.exp(-((LENGTHS / 2e-7) ** 2)),
        0 * LENGTHS,
        np.cos(LENGTHS / 2e-7),
    ],
)
def test_a_trace_that_does_not_oscillate_is_refused_by_name(cli, tmp_path, signal):
    path = saved(tmp_path / "flat.csv", "length_s,signal", LENGTHS, signal + noise(0.01, 134))
    assert "flat.csv does not oscillate" in cli("calibrate", "--nutation", path).refusal


@pytest.mark.parametrize(
    ("shape", "signal"),
    [
        ("gaussian", 2.0 ** -(((X - 0.1) / 0.1) ** 2)),
        ("gaussian", np.gradient(2.0 ** -(((X - 0.1) / 0.1) ** 2)) * 20),
        ("lorentzian", 5 - 1 / (1 + ((X - 0.1) / 0.1) ** 2)),
        ("lorentzian", np.exp(1j) / (1 + 1j * (X - 0.1) / 0.1)),
    ],
    ids=["plain", "derivative", "dip", "complex"],
)
def test_a_spectrum_keeps_its_offset_from_the_carrier(shape, signal):
    found = pc.calibrate(line=(X * 1e8, signal + noise(0.005, 301)))
    expected = {f"{shape}_fwhm": 2e7, "centre": 1e7}
    assert found.settings["sample"]["offset"] == pytest.approx(expected, rel=0.03)


def test_a_field_sweep_is_mirrored_and_goes_into_a_series(cli, tmp_path):
    lines = 2.0 ** -((X / 0.05) ** 2) + 0.3 * 2.0 ** -(((X - 0.4) / 0.05) ** 2)
    sweep = saved(tmp_path / "sweep.csv", "field_G,signal", 3400 + 50 * X, lines + noise(0.01, 301))
    rabi = saved(tmp_path / "rabi.csv", "length_s,signal", LENGTHS, nutation(np.zeros(1)))
    series = TABLES | {"sequence": {"kind": "cpmg", "pulses": [2, 4]}}
    before, after = pc.load_experiment(series).save(tmp_path / "a.toml"), tmp_path / "b.toml"
    given = ("--nutation", rabi, "--line", sweep, "--g", "4", "--experiment", before)
    record = cli("calibrate", *given, "--out", after, "--json").json
    gauss = 4 * 1.3996e6
    assert record["line_fwhm_hz"] == pytest.approx(5 * gauss, rel=0.05)
    assert "offsets-or-spread" in record["warning_codes"]
    member = pc.load_experiment(after).members[1]
    assert member.sequence.pi_length * 1e9 == pytest.approx(32, rel=0.002)
    offsets, density = np.array(member.sample.offset.frequencies), member.sample.offset.density
    mean = np.trapezoid(offsets * density, offsets) / np.trapezoid(density, offsets)
    assert mean == pytest.approx(-20 * gauss * 0.3 / 1.3, rel=0.1)
    assert "is an input" in cli("calibrate", *given, "--out", before, "--force").refusal


def test_an_fid_gives_its_line():
    time = np.arange(512) * 1e-3
    fid = np.exp(2j * np.pi * 40 * time - np.pi * 12 * time + 0.7j)
    found = pc.calibrate(
        line=pc.Measurement(
            pc.read((time, fid)).data.rename(time="transient"), "made", metadata={"kind": "fid"}
        )
    )
    expected = {"lorentzian_fwhm": 12, "centre": 40}
    assert found.settings["sample"]["offset"] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("flip", [0.0, -0.12, 0.3])
def test_the_first_echoes_of_a_simulated_train(flip):
    train = {
        "sequence": {"kind": "cpmg", "pulses": 24},
        "cycle": {"kind": "two-step"},
        "sweep": {"tau": ["50 ns"], "every_echo": True},
        "errors": {"flip": flip},
    }
    found = pc.calibrate(train=pc.simulate_rows(TABLES | train, noise=0.001))
    assert found.train_flip == pytest.approx(abs(flip), abs=0.005 if flip else 0.03)
    assert found.warning_codes == (() if flip else ("no-alternation",))
    assert ("errors" in found.settings) == bool(flip)


@pytest.mark.parametrize(("cycle", "flip"), [("cogwheel", -0.1), ("hadamard", {"sigma": 0.1})])
def test_the_pathways_in_unsummed_rows(cycle, flip):
    tables = TABLES | {"cycle": {"kind": cycle}}
    rows = pc.simulate_rows(tables | {"errors": {"flip": flip}}, noise=0.003, baseline=0.2)
    found = pc.calibrate(rows=rows)
    assert found.settings["errors"]["flip"] == pytest.approx(flip, abs=0.004)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({}, "nothing to calibrate"),
        ({"line": (X, noise(1, 301))}, "no line stands out"),
        ({"line": (X, 2.0 ** -(9 * X**2)), "carrier": "5 Hz"}, "outside the sweep"),
        ({"line": (X, X), "g": -2}, "g-value such as"),
        ({"nutation": (LENGTHS[:5], LENGTHS[:5])}, "at least 10"),
        ({"train": (LENGTHS**2, np.exp(-LENGTHS / 1e-7))}, "no list of every echo"),
        ({"rows": (LENGTHS, np.exp(-LENGTHS / 1e-7))}, "does not show the classes"),
    ],
)
def test_refusals(given, words):
    with pytest.raises(pc.InputError, match=words):
        pc.calibrate(**given)


def test_the_result_pickles_converts_and_plots():
    signal = nutation(np.zeros(1))
    found = pickle.loads(pickle.dumps(pc.calibrate(nutation=(LENGTHS, signal))))
    assert found.to_dataframe()["pi_length_s"].item() == found.pi_length_s
    assert found.to_xarray()["nutation_fit"].values == pytest.approx(signal, abs=0.05)
    assert found.plot().axes[0].get_title().startswith("π length 32.0")


def test_real_traces(real_data):
    found = pc.calibrate(
        nutation=real_data / "epyrtools/2024_08_CaWO4171Yb_rabi_6K_6724G_18dB.DTA",
        line=real_data / "dnplab/Nitroxide_Q_Band.d01",
        train=real_data / "nmrinversions/CPMG_silicon_oil.tnt",
    )
    flip, line = found.settings["errors"]["flip"], found.settings["sample"]["offset"]
    commonest = (1 + flip["values"][np.argmax(flip["weights"])]) / (2 * found.pi_length_s)
    assert (found.pi_length_s * 1e9, commonest / 1e6) == pytest.approx((40, 13.6), rel=0.02)
    assert np.ptp(line["frequencies"]) / 2.8e6 == pytest.approx(115, rel=0.15)
    assert found.to_dict()["train_flip_interval"][0] > 0
