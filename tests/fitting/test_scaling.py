import math
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from analysis.made import says
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import phasecycle as pc
from phasecycle.fitting.decay import fit_decay
from phasecycle.fitting.scaling import scaling

# Cu(mnt)2 under CPMG, from Ni et al., arXiv:2511.12227.
HADAMARD = {8: 14.85, 14: 17.17, 16: 17.39, 30: 18.80, 64: 21.13, 128: 24.42}
TWO_STEP = {8: 16.80, 14: 18.50, 16: 20.58, 30: 24.63, 64: 33.13, 128: 43.53, 256: 64.05}
TWO_STEP |= {512: 98.91}
TABLE = "cycle,pulses,t2_us\n" + "".join(
    f"{cycle},{m},{t2}\n"
    for cycle, series in (("hadamard", HADAMARD), ("two-step", TWO_STEP))
    for m, t2 in series.items()
)


@pytest.fixture
def saved(tmp_path):
    def save(text=TABLE, encoding="utf-8"):
        (tmp_path / "t2.csv").write_text(text, encoding=encoding)
        return tmp_path / "t2.csv"

    return save


def test_the_papers_exponents(cli, saved):
    hadamard, two_step = cli("scaling", saved(), "--json").json["series"]
    assert (hadamard["cycle"], round(hadamard["exponent"], 3)) == ("hadamard", 0.167)
    assert (round(two_step["exponent"], 3), round(two_step["pulses_for_gain"])) == (0.422, 234)
    assert hadamard["pulses_for_gain"] == pytest.approx(0.96e6, rel=0.01)
    line = stats.linregress(np.log(list(HADAMARD)), np.log(list(HADAMARD.values())))
    assert hadamard["stderr"] == pytest.approx(line.stderr)
    assert hadamard["interval"] == pytest.approx(stats.t.interval(0.95, 4, line.slope, line.stderr))


def test_extrapolation_is_marked_and_a_bend_is_flagged(cli, saved, tmp_path):
    run = cli("scaling", saved(), "--plot", tmp_path / "p.svg", "--report", tmp_path / "p.html")
    assert "964,000*" in run.out and "extrapolation" in run.out
    assert "two-step: the points curve up" in run.err and "hadamard" not in run.err
    assert "<svg" in (tmp_path / "p.svg").read_text(encoding="utf-8")
    assert "964,000*" in (tmp_path / "p.html").read_text(encoding="utf-8")


@given(st.floats(0.05, 2), st.floats(1.1, 100), st.floats(-9, 3))
def test_an_exact_power_law(exponent, gain, size):
    rows = [{"m": m, "T2 (s)": 10**size * m**exponent} for m in (1, 2, 8, 32, 1024)]
    result = scaling(rows, gain=gain)
    (series,) = result.series
    assert (series.exponent, series.pulses_for_gain**exponent) == pytest.approx((exponent, gain))
    assert (series.extrapolated, result.warnings) == (series.pulses_for_gain > 1024, ())


def test_errors_weight_the_line():
    rows = [{"pulses": m, "t2_us": m**0.5, "stderr_ns": 10 * m**0.5} for m in (1, 4, 16)]
    rows.append({"pulses": 64, "t2_us": 30, "stderr_ns": 1e6})
    (series,) = scaling(rows).series
    assert series.exponent == pytest.approx(0.5, abs=1e-4)
    assert series.stderr == pytest.approx(0.01 / math.log(4) / 2**0.5, rel=1e-3)


def test_a_table_as_a_german_spreadsheet_saves_it(saved):
    text = TABLE.replace(",", ";").replace(".", ",").replace("t2_us", "T2 [µs]").upper()
    expected = [series.exponent for series in scaling(saved()).series]
    assert [s.exponent for s in scaling(saved(f"Results\n\n{text}", "utf-16")).series] == expected


def test_grouping_and_series_too_short_to_judge(cli, saved):
    file = saved("run,pulses,t2_us,Notes\na,2,4,cold\na,8,3,\nb,4,5,\n")
    result = scaling(file)
    assert says(result.warnings, "a: two points") and says(result.warnings, "b: it has one pulse")
    assert result.series[0].pulses_for_gain == result.series[0].stderr == math.inf
    assert cli("scaling", file, "--by", "none", "--json").json["series"][0]["points"] == 3


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("pulses,t2\n1,2\n2,3\n", [], "no unit"),
        ("pulses,t2_us\n1,2\n2,-3\n", [], "line 3"),
        ("pulses,t1_us\n1,2\n2,3\n", [], "no column of T2"),
        ("day,pulses,t2_us\n1,1,2\n2,2,3\n", [], "--by"),
        (TABLE, ["--gain", "0.5"], "greater than 1"),
        (TABLE, ["--by", "cycel"], "Did you mean 'cycle'"),
    ],
)
def test_refusals(cli, saved, text, options, words):
    assert words in cli("scaling", saved(text), *options).refusal


def test_the_report_never_replaces_the_table(cli, tmp_path):
    (table := tmp_path / "t2.csv").write_text("pulses,t2_us\n1,3\n4,6\n")
    assert "is an input" in cli("scaling", table, "--report", table, "--force").refusal


PULSES = np.array([2, 4, 16, 64])
T2 = 3e-6 * PULSES**0.5


def decay(m):
    time = np.linspace(0.1, 4, 12) * 3e-6 * m**0.5
    return time, np.exp(-time / (3e-6 * m**0.5))


@pytest.mark.parametrize(
    "source",
    [
        lambda: (PULSES, T2),
        lambda: np.column_stack([PULSES, T2]),
        lambda: np.column_stack([PULSES, T2])[:3],
        lambda: np.array([PULSES, T2, T2 / 50])[:, :3],
        lambda: {"pulses": PULSES, "t2": T2},
        lambda: {"m": PULSES, "t2_us": T2 * 1e6},
        lambda: dict(zip(PULSES, T2, strict=True)),
        lambda: {m: fit_decay(*decay(m)) for m in PULSES},
        lambda: pd.DataFrame({"pulses": PULSES, "t2_s": T2}),
        lambda: pd.DataFrame({"pulses": PULSES, "t2_s": T2}).set_index("pulses"),
        lambda: pd.Series(T2, PULSES),
        lambda: xr.DataArray(T2 * 1e3, {"pulses": PULSES}, attrs={"units": "ms"}),
        lambda: xr.Dataset({"t2": ("row", T2), "pulses": ("row", PULSES)}),
        lambda: [pc.analyze(decay(m), axis="total", pulses=int(m)) for m in PULSES],
        lambda: pc.analyze({int(m): decay(m) for m in PULSES}, axis="total"),
        lambda: pc.analyze({int(m): decay(m) for m in PULSES}, axis="total").to_dataframe(),
        lambda: pc.analyze({int(m): decay(m) for m in PULSES}, axis="total").to_xarray(),
    ],
)
def test_data_in_python_are_in_seconds(source):
    (series,) = scaling(source()).series
    assert (series.exponent, series.prefactor_s * 1e6) == pytest.approx((0.5, 3))


@pytest.mark.parametrize("suffix", [".csv", ".json", ".nc"])
def test_what_analyze_saves_is_read_and_a_dead_decay_left_out(cli, tmp_path, suffix):
    curves = {int(m): decay(m) for m in PULSES}
    curves[128] = decay(128)[0], np.random.default_rng(0).normal(size=12)
    path = pc.analyze(curves, axis="total").save(tmp_path / f"t{suffix}")
    record = cli("scaling", path, "--json").json
    assert record["series"][0]["exponent"] == pytest.approx(0.5)
    assert "fit-left-out" in record["warning_codes"]


def test_results_that_do_not_know_their_pulses_are_refused():
    with pytest.raises(pc.InputError, match="number of pulses is not known"):
        scaling([pc.analyze(decay(m), axis="total") for m in PULSES])


def test_the_result_pickles_prints_and_plots():
    result = pickle.loads(pickle.dumps(scaling(PULSES, T2, T2 / 100)))
    assert str(result).startswith("γ = 0.5000 ± 0.0038")
    assert result.to_dataframe()["exponent"].item() == pytest.approx(0.5)
    assert result.to_xarray()["t2_s"].values == pytest.approx(T2)
    assert result.plot().axes[0].lines[0].get_ydata().astype(float) == pytest.approx(T2 * 1e6)


@pytest.mark.slow
def test_qubit_results_form_a_series():
    tables = {"cycle": {"kind": "two-step"}, "sample": {"t2": "5 us"}}
    tables["sweep"] = {"total_time": {"start": "1 us", "stop": "15 us", "points": 8}}
    results = [
        pc.measure_t2(tables | {"sequence": {"kind": "cpmg", "pulses": m}}, shots=10**5)
        for m in (2, 4, 8)
    ]
    (series,) = scaling(results).series
    assert (series.exponent, series.prefactor_s * 1e6) == pytest.approx((0, 5), abs=0.15)
