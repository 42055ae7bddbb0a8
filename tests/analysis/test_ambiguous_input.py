"""Headings and file names that may or may not be numbers of pulses, and other ambiguous input."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from analysis.made import noise, write_decay

import phasecycle as pc
from phasecycle.errors import InputError

TAU = np.linspace(0.5e-6, 25e-6, 30)


def decay(constant=5e-6):
    return np.exp(-TAU / constant) + noise(len(TAU), 0.002).real


def long_table(path, heading, labels, time="tau_s"):
    """Against the stored axis, the decay at position k has the time constant (k + 2) µs."""
    lines = [f"{heading},{time},signal"]
    for k, label in enumerate(labels):
        lines += [f"{label},{t},{y}" for t, y in zip(TAU, decay((k + 2) * 1e-6), strict=True)]
    path.write_text("\n".join(lines))
    return path


def microseconds(result):
    return pytest.approx([1e6 * d.fit.time_constant_s for d in result.decays], rel=0.02)


@pytest.mark.parametrize("heading", ["m", "n", "n_pulses", "pulses"])
def test_the_axis_of_pulses_keeps_its_heading(tmp_path, heading):
    path = long_table(tmp_path / "a.csv", heading, [1, 4, 16])
    assert pc.read(path).data.dims == (heading, "time")
    result = pc.analyze(path, axis="tau")
    assert [d.where for d in result.decays] == [{heading: m} for m in (1, 4, 16)]
    assert microseconds(result) == [4, 24, 128]
    assert microseconds(pc.analyze(path, axis="tau", select={heading: 2})) == [128]
    exponent = pytest.approx(result.scaling.series[0].exponent)
    for source in (result, result.save(tmp_path / "fits.csv")):
        assert [series.exponent for series in pc.scaling(source).series] == [exponent]
    for source in (result.to_xarray(), result.save_data(tmp_path / "data.csv")):
        assert [d.pulses for d in pc.analyze(source).decays] == [1, 4, 16]


def test_the_axis_of_an_array_keeps_its_name(tmp_path):
    np.savez(tmp_path / "a.npz", m=[2, 8], total_time_s=TAU, signal=[decay(2e-6), decay(4e-6)])
    assert pc.read(tmp_path / "a.npz").data.dims == ("m", "time")
    assert pc.analyze(tmp_path / "a.npz").scaling.series[0].exponent == pytest.approx(0.5, abs=0.02)


def test_pulses_overrides_a_column_that_may_count_blocks(tmp_path):
    path = long_table(tmp_path / "a.csv", "N", [1, 2, 8])
    chosen = pc.analyze(path, axis="tau", select={"n": 0}, pulses=8)
    assert microseconds(chosen) == [32]
    every = pc.analyze(path, axis="tau", pulses=16)
    assert microseconds(every) == [64, 96, 128]
    assert "pulses-differ" in set(chosen.warning_codes) & set(every.warning_codes)
    with pytest.raises(InputError, match="the data hold m = 1, 2, 8"):
        pc.analyze(long_table(path, "pulses", [1, 2, 8]), pulses=16)


def test_a_column_headed_m_can_hold_the_rows(tmp_path):
    path = long_table(tmp_path / "a.csv", "m", [1, 2], "total_time_s")
    result = pc.analyze(path, rows="m", receiver_deg=[0, 0])
    assert np.corrcoef(result.decay.values, decay(2e-6) + decay(3e-6))[0, 1] > 1 - 1e-9


def test_a_series_that_starts_at_no_pulses_can_be_selected_from(tmp_path):
    path = long_table(tmp_path / "a.csv", "pulses", [0, 1, 4], "total_time_s")
    assert microseconds(pc.analyze(path, select={"pulses": 0})) == [2]
    assert microseconds(pc.analyze(path, select={"pulses": 1})) == [3]
    assert microseconds(pc.analyze(path, pulses=4)) == [4]


def test_columns_that_count_up_in_ones_are_no_series(tmp_path):
    path = write_decay(tmp_path / "a.csv", TAU, np.transpose([decay()] * 3), "tau_s,m1,m2,m3")
    assert microseconds(pc.analyze(path, axis="tau", pulses=2)) == [20, 20, 20]


@pytest.mark.parametrize(
    ("numbers", "doubtful"), [((1, 2, 3), True), ((10, 50, 295), True), ((1, 2, 4, 24), False)]
)
def test_numbers_in_names_may_be_runs_or_temperatures(tmp_path, numbers, doubtful):
    paths = [write_decay(tmp_path / f"cpmg_{k}.csv", TAU, decay(), "tau_s,signal") for k in numbers]
    results = [pc.analyze(paths, axis="tau"), pc.analyze_each(paths, axis="tau")]
    results += [] if numbers == (1, 2, 3) else [pc.analyze(tmp_path, axis="tau")]
    assert {"pulses-from-name" in result.warning_codes for result in results} == {doubtful}


@pytest.mark.parametrize("name", ["2pulse_eseem.csv", "echo_2-pulse.csv"])
def test_a_two_pulse_echo_has_one_inversion(tmp_path, name):
    path = write_decay(tmp_path / name, TAU, decay(), "tau_s,signal")
    assert microseconds(pc.analyze(path, axis="tau")) == [10]


@pytest.mark.parametrize(("constant", "warned"), [(10e-6, True), (200e-6, False)])
def test_a_reference_that_decays_is_questioned(constant, warned):
    data = {"total_time": TAU, "signal": 0.3 * decay(), "reference": np.exp(-TAU / constant)}
    assert ("reference-varies" in pc.analyze(data).warning_codes) == warned
    assert microseconds(pc.analyze(data, select={"channel": "signal"})) == [5]


def test_the_integer_one_asks_for_a_fitted_offset():
    signal = decay() + 0.3
    assert pc.fit_decay(TAU, signal, offset=1).offset == pytest.approx(0.3, abs=0.01)
    assert microseconds(pc.analyze((TAU, signal), axis="total", offset=1)) == [5]
    assert pc.fit_decay(TAU, signal + 0.7, offset=1.0).offset == 1.0


@pytest.mark.parametrize("suffix", [".csv", ".json", ".nc"])
def test_saved_magnitudes_are_still_magnitudes(tmp_path, suffix):
    sizes = np.abs(np.exp(-TAU / 5e-6) + noise(len(TAU), 0.05))
    first = pc.analyze({"total_time": TAU, "magnitude": sizes})
    assert first.fit.noise_floor
    for source in (first.save_data(tmp_path / f"data{suffix}"), first.to_xarray()):
        assert pc.analyze(source).time_constant_s == pytest.approx(first.time_constant_s)


def test_fields_may_have_their_unit_in_each_cell(tmp_path):
    (path := tmp_path / "sweep.csv").write_text("field,signal\n3400 G,1\n341 mT,3\n3420 G,2\n")
    (axis,) = pc.read(path).axes
    assert (axis.name, axis.unit) == ("field", "T")
    assert axis.values == pytest.approx([0.340, 0.341, 0.342])
    long_table(path, "field", ["340 mT", "345 mT"], "total_time_s")
    assert microseconds(pc.analyze(path, select={"field": "3450 G"})) == [3]
    path.write_text("field,signal\n3400 G,1\n2 us,3\n3420 G,2\n")
    with pytest.raises(InputError, match="line 3"):
        pc.read(path)


def test_decays_side_by_side_in_python_form_a_series():
    both = np.transpose([decay(2e-6), decay(4e-6)])
    frame = pd.DataFrame(both, TAU, pd.Index([2, 8], name="pulses"))
    for source, pulses in [
        (frame, None),
        (frame.T, None),
        ([frame[2], frame[8]], [2, 8]),
        ((TAU, both), [2, 8]),
        ({"2": (TAU, both[:, 0]), "8": (TAU, both[:, 1])}, None),
    ]:
        result = pc.analyze(source, axis="tau", pulses=pulses)
        assert microseconds(result) == [8, 64]


def test_a_unit_that_arrays_state_is_never_passed_over():
    def labelled(**attributes):
        return xr.DataArray(decay(), coords={"time": ("time", TAU * 1e6, attributes)})

    assert microseconds(pc.analyze(labelled(Units="us"), axis="total")) == [5]
    with pytest.raises(InputError, match="does not state the unit"):
        pc.analyze(labelled(units="dt"), axis="total")
    assert microseconds(pc.analyze(labelled(units="dt"), axis="total", time_unit="2us")) == [10]


@pytest.mark.parametrize("depth", [0, 0.3])
def test_the_modulated_model_says_when_it_follows_only_noise(depth):
    signal = decay() * (1 + depth * np.cos(2e6 * TAU)) + noise(len(TAU), 0.005, 1).real
    fit = pc.fit_decay(TAU, signal, model="modulated")
    assert ("modulation-unresolved" in fit.warning_codes) == (depth == 0)


@pytest.mark.parametrize(
    ("key", "pulses"), [("KDD-2", 40), ("CDD-2", 20), ("UR-8", 8), ("XY16-4", 64), ("Hahn", 1)]
)
def test_keys_are_read_as_the_names_of_sequences(key, pulses):
    result = pc.analyze({key: (TAU, decay()), "CPMG-2": (TAU, decay())}, axis="spacing")
    assert microseconds(result) == [5 * pulses, 10]


@pytest.mark.parametrize(
    ("name", "pulses"),
    [("KDD-2", 40), ("kdd_40", 40), ("XY16-4", 64), ("xy8_16_pulses", 16), ("xy8_16_batch0", 16)],
)
def test_file_names_count_blocks_or_pulses(tmp_path, name, pulses):
    path = write_decay(tmp_path / f"{name}.csv", TAU, decay(), "spacing_s,signal")
    assert microseconds(pc.analyze(path)) == [5 * pulses]


def test_a_warning_about_the_exponent_is_not_one_of_each_decay():
    result = pc.analyze({m: (TAU, decay()) for m in (1, 4)}, axis="total")
    assert result.scaling.warnings and set(result.scaling.warnings) <= set(result.warnings)
    assert [result.warnings_of(each) for each in result.decays] == [[], []]


def test_an_empty_first_value_beside_a_time_with_its_unit_is_skipped_with_a_warning(tmp_path):
    lines = [f"{t} us,{'' if t == 1 else 0.8**t}" for t in range(1, 12)]
    (tmp_path / "d.csv").write_text("\n".join(["time,signal", *lines]))
    found = pc.read(tmp_path / "d.csv")
    assert found.shape == (10,) and any("line 2" in text for text in found.warnings)


def test_no_offset_may_be_spelled_none():
    assert pc.fit_decay([0, 1, 2, 3, 4], [16, 8, 4, 2, 1], offset=None).offset == 0
