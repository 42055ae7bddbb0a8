"""Series over m, plain numbers from Python, and experiments that are saved again."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import phasecycle as pc
from phasecycle.experiment.series import from_record
from phasecycle.units import exact_quantity, parse_frequency, parse_time

SERIES = {"kind": "cpmg", "pulses": [2, 4]}


@pytest.mark.parametrize(
    "sweep",
    [
        {"tau": ["1 us", "2 us"]},
        {"spacing": np.array([2e-6, 4e-6])},
        {"total_time": [[4e-6, 8e-6], {"start": "8 us", "stop": "16 us", "points": 2}]},
        {"total_time": {"start": [4e-6, 8e-6], "stop": ["8 us", "16 us"], "points": 2}},
    ],
)
def test_each_member_has_its_own_sweep(sweep, tmp_path):
    series = pc.load_experiment({"sequence": SERIES, "sweep": sweep})
    assert series.pulses == (2, 4)
    times = [member.times_s for member in series.members]
    assert np.array(times) == pytest.approx(np.array([[4e-6, 8e-6], [8e-6, 16e-6]]))
    assert from_record(series.to_record()) == series == pickle.loads(pickle.dumps(series))
    assert pc.load_experiment(series.save(tmp_path / "e.toml")) == series


@pytest.mark.parametrize(
    ("sequence", "times", "words"),
    [
        ({"pulses": [2, 2]}, 1e-6, "each once"),
        ({"pulses": []}, 1e-6, "from 1 to 256"),
        ({"kind": "xy4"}, 1e-6, "at m = 2: xy4 needs a multiple of 4"),
        ({}, [[1e-6]] * 3, "3 entries and the series 2"),
    ],
)
def test_a_faulty_series_is_refused(sequence, times, words):
    with pytest.raises(pc.InputError, match=words):
        pc.load_experiment({"sequence": SERIES | sequence, "sweep": {"total_time": times}})


def test_design_and_check_take_a_series(cli, tmp_path):
    file = pc.load_experiment({"sequence": SERIES, "sweep": {"tau": 1e-6}}).save(
        tmp_path / "e.toml"
    )
    assert [each["rows"] for each in cli("design", file, "--json").json["series"]] == [8, 16]
    assert [each["surviving"] for each in cli("check", file, "--json").json["series"]] == [
        "4",
        "16",
    ]
    assert cli("design", file, "--out", tmp_path / "t.csv").code == 0
    assert pc.check(table=tmp_path / "t-m4.csv").pulses == 4
    assert "is a series" in cli("pathways", file).refusal


def test_numbers_are_si_in_python_and_get_their_units_in_a_file(tmp_path):
    sample = {
        "t2": 6.54e-6,
        "offset": {"frequencies": [-2e6, 0, 1e6], "density": [0, 1, 0]},
        "noise": {"rms": 8e4, "correlation_time": 1e-5},
        "ac_field": {"frequency": 1e6, "amplitude": 1e5, "phase": 30},
        "nuclei": [{"larmor": 432e3, "parallel": -2e4}],
    }
    experiment = pc.load_preset("ion").replace(
        sample=sample,
        sequence={"pulse": [[90, 0], [180, 90], [90, 0]]},
        errors={"flip": {"values": [-0.1, 0.1], "weights": [1, 3]}},
    )
    text = experiment.save(tmp_path / "e.toml").read_text()
    assert '"6.54 us"' in text and '"432 kHz"' in text
    assert pc.load_experiment(tmp_path / "e.toml") == experiment
    (tmp_path / "e.toml").write_text(text.replace('"432 kHz"', "432"))
    with pytest.raises(pc.InputError, match="larmor: the frequency '432' has no unit"):
        pc.load_experiment(tmp_path / "e.toml")


def test_a_saved_experiment_takes_its_own_table_along(tmp_path):
    table = pc.design("cpmg", 2, cycle="cogwheel").save(tmp_path / "mine.csv")
    tables = {"sequence": {"kind": "cpmg-2"}, "cycle": {"table": table}, "sweep": {"tau": 1e-6}}
    experiment = pc.load_experiment(tables)
    saved = experiment.save(tmp_path / "elsewhere" / "e.toml")
    table.unlink()
    assert pc.load_experiment(saved) == experiment


@given(st.floats(1e-15, 1e12))
def test_a_saved_quantity_is_read_back_exactly(value):
    assert parse_time(exact_quantity(value, "s")) == value
    assert parse_frequency(exact_quantity(-value, "Hz")) == -value


def test_a_field_in_place_of_a_frequency_gets_the_conversion():
    with pytest.raises(pc.InputError, match=r"2\.80 MHz.*calibrate"):
        parse_frequency("70 G")


def test_no_verb_replaces_what_it_read(cli, tmp_path):
    table = pc.design("cpmg", 2).save(tmp_path / "mine.csv")
    file = tmp_path / "e.toml"
    file.write_text('sequence.kind = "cpmg-2"\ncycle.table = "mine.csv"\nsweep.tau = "1 us"')
    (tmp_path / "link.csv").hardlink_to(table)
    for target in (table, tmp_path / "link.csv"):
        assert "is an input" in cli("design", file, "--out", target, "--force").refusal
