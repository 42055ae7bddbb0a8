import pickle

import numpy as np
import pytest
from analysis.made import experiment, measurement, noise, says, write_decay

import phasecycle as pc
from phasecycle.analysis.curves import read_curves
from phasecycle.errors import InputError

PULSES = (1, 2, 4, 8, 16)
T2S = pytest.approx([20e-6 * m**0.5 for m in PULSES], rel=0.03)


def decay(m, points=30):
    time = np.linspace(0.05, 4, points) * 20e-6 * m**0.5
    return time, np.exp(-time / (20e-6 * m**0.5)) + noise(points, 0.002, m).real


def family(path, heading, stored):
    """A table with a column of m. ``stored`` gives the axis and the total times of each."""
    lines = [f"pulses,{heading},signal"]
    for m in PULSES:
        axis, total = stored(m)
        signal = np.exp(-total / (20e-6 * m**0.5)) + noise(len(axis), 0.002, m).real
        lines += [f"{m},{x},{y}" for x, y in zip(axis, signal, strict=True)]
    path.write_text("\n".join(lines))
    return path


@pytest.fixture
def common(tmp_path):
    time = np.linspace(1e-6, 250e-6, 40)
    return family(tmp_path / "family.csv", "total_time_s", lambda _: (time, time))


def constants(result):
    return [decay.fit.time_constant_s for decay in result.decays]


def is_square_root(result):
    low, high = result.scaling.series[0].interval
    return 0.45 < low < 0.505 and 0.495 < high < 0.55


def test_a_column_of_m_turns_each_tau_into_its_own_total_time(tmp_path):
    tau = np.linspace(0.25e-6, 25e-6, 60)
    result = pc.analyze(family(tmp_path / "f.csv", "tau_s", lambda m: (tau, 2 * m * tau)))
    assert constants(result) == T2S and is_square_root(result)
    assert (result.warning_codes, result.pulses_from) == (("tau-or-spacing",), "the column pulses")


def test_each_m_may_have_its_own_times(tmp_path, cli):
    file = family(tmp_path / "f.csv", "total_time_s", lambda m: [decay(m, 20 + m)[0]] * 2)
    assert constants(pc.analyze(file)) == T2S
    assert cli("analyze", file).out.splitlines()[-1].startswith("T2 ∝ m^γ with γ = 0.")


def test_selection_by_value_and_by_position(common):
    for settings in ({"pulses": 4}, {"select": {"pulses": 4.0}}):
        result = pc.analyze(common, **settings)
        assert (result.time_constant_s, result.warnings) == (pytest.approx(40e-6, rel=0.02), ())
    assert pc.analyze(common, select={"m": 16}).decay.pulses == 16
    both = pc.analyze(common, select={"pulses": 4})
    assert (both.decay.pulses, both.warning_codes) == (16, ("selection-ambiguous",))
    assert says(both.warnings, "give pulses=4")
    assert [decay.pulses for decay in pc.analyze(common, pulses=[2, 8]).decays] == [2, 8]
    with pytest.raises(InputError, match="hold m = 1, 2, 4"):
        pc.analyze(common, pulses=3)


@pytest.mark.parametrize("suffix", [".csv", ".json", ".nc"])
def test_scaling_reads_what_analyze_saves(cli, common, tmp_path, suffix):
    found = cli("analyze", common, "--out", tmp_path / f"t{suffix}", "--json").json
    (again,) = cli("scaling", tmp_path / f"t{suffix}", "--json").json["series"]
    assert again["exponent"] == pytest.approx(found["scaling"]["series"][0]["exponent"])
    assert again["exponent"] == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("name", ["a_1.5us_N{}.dat", "run3_n-{}_b.dat", "cpmg{}.csv"])
def test_m_from_the_names_of_files(cli, tmp_path, name):
    files = [
        write_decay(tmp_path / name.format(m), decay(m)[0] / m, decay(m)[1], "spacing_s,signal")
        for m in PULSES
    ]
    for result in (pc.analyze(files), pc.analyze(tmp_path)):
        assert constants(result) == T2S and is_square_root(result) and not result.warnings
        assert result.pulses_from.startswith("the file name")
    found = cli("analyze", *files, "--json").json
    assert [each["time_constant_s"] for each in found["results"]] == T2S
    assert (found["scaling"]["series"][0]["points"], found["warnings"]) == (5, [])
    assert pc.analyze(files[2]).warning_codes == ("pulses-from-name",)
    assert pc.analyze(files[2], pulses=8).warning_codes == ("pulses-differ",)


def test_trains_that_are_named_by_their_length_are_still_fitted_together(tmp_path):
    files = []
    for m, spacing in ((40, 2e-6), (80, 0.5e-6)):
        number = np.arange(1, m + 1)
        signal = np.exp(-number * spacing / 20e-6) * 0.99**number
        files.append(write_decay(tmp_path / f"cpmg{m}.csv", number * spacing, signal))
    result = pc.analyze(files)
    assert result.time_constant_s == pytest.approx(20e-6)
    assert result.warning_codes == ("series-or-trains",)


def test_counts_and_their_reference_for_a_series_in_one_call():
    rng, counts = np.random.default_rng(0), {}
    for m in PULSES:
        time, signal = decay(m)
        bright = 1e7 * (1 + 0.05 * np.sin(np.arange(30) / 7))
        dark = rng.poisson(bright * (0.7 + 0.3 * signal))
        counts[m] = {"spacing": time / m, "signal": dark, "reference": rng.poisson(bright)}
    blocks = {name: np.array([counts[m][name] for m in PULSES]) for name in counts[1]}
    for result in (
        pc.analyze(counts),
        pc.analyze({f"CPMG-{m}": arrays for m, arrays in counts.items()}),
        pc.analyze(blocks, pulses=PULSES),
        pc.analyze(list(counts.values()), pulses=PULSES),
    ):
        assert constants(result) == T2S and is_square_root(result) and not result.warnings
    again = pickle.loads(pickle.dumps(result))
    assert again.to_dataframe()["time_constant_s"].tolist() == constants(result)
    assert again.to_xarray().sizes == {"entry": 5, "point": 150}
    assert [curve.pulses for curve in read_curves(again).curves] == list(PULSES)


def test_a_block_of_signals_with_a_list_of_m():
    time = np.linspace(1e-6, 250e-6, 40)
    block = np.exp(-np.outer([1 / (20e-6 * m**0.5) for m in PULSES], time))
    assert constants(pc.analyze((time, block), axis="total", pulses=PULSES)) == T2S


def test_a_dead_decay_is_left_out_of_the_exponent():
    members = {m: decay(m) for m in PULSES} | {32: (decay(32)[0], noise(30, 0.002).real)}
    result = pc.analyze(members, axis="total")
    assert is_square_root(result) and "series-incomplete" in result.warning_codes
    assert "pulses = 32: no decay found" in str(result)


@pytest.mark.slow
def test_a_series_experiment_gives_each_member_its_cycle(tmp_path):
    series = experiment(pulses=[2, 4, 8])
    members = {e.sequence.pulses: pc.simulate_rows(e).data for e in series.members}
    result = pc.analyze(members, experiment=series)
    assert constants(result) == pytest.approx([6.54e-6] * 3)
    assert result.experiment.pulses == (2, 4, 8)
    assert pc.write_report(result, tmp_path / "series.html").stat().st_size > 10_000
    with pytest.raises(InputError, match="does not say its number of pulses"):
        pc.analyze(members[4], experiment=series)


@pytest.mark.parametrize("suffix", [".csv", ".json", ".nc"])
def test_the_saved_data_of_a_series_read_back_as_that_series(tmp_path, suffix):
    members = {m: (decay(m)[0] / m, decay(m)[1]) for m in PULSES}
    result = pc.analyze(members, axis="spacing")
    for again in (result.save_data(tmp_path / f"data{suffix}"), result.to_xarray()):
        assert constants(pc.analyze(again)) == pytest.approx(constants(result))


def test_a_decay_along_the_number_of_pulses_is_no_series():
    counts = np.array([2, 4, 8, 16, 32, 64])
    axes = {"pulses": ("", counts), "field": ("T", [0.3, 0.4])}
    data = measurement(np.exp(-counts / 20)[:, None] * [1, 2], **axes)
    result = pc.analyze(data, along="pulses", time_unit="1 us", axis="total")
    assert constants(result) == pytest.approx([20e-6] * 2)
