"""Tables in lines, with gaps, references, magnitudes, marks and several numbers of pulses."""

import subprocess
import sys

import numpy as np
import pytest
from readers.checks import assert_reads, refusal, warned
from readers.writers import table

from phasecycle.readers.registry import read

T = np.array([1, 2, 3, 4, 5, 8, 9, 10.0])
Y = np.exp(-T / 4).round(4)
TIME = ("s", T * 1e-6)


def in_lines(path, *lines):
    path.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    return path


def test_lines_with_names_without_them_and_with_the_user_s(tmp_path):
    path = in_lines(tmp_path / "a.csv", ["tau (us)", *T], ["signal", *Y], ["error", *Y / 8])
    np.testing.assert_array_equal(assert_reads(path, Y, time=TIME).errors, Y / 8)
    in_lines(path, ["time_us", *T], *([f"row{k}", *k * Y] for k in range(5)))
    assert_reads(path, np.outer(range(5), Y), row=("", range(5)), time=TIME)
    assert_reads(in_lines(path, T, Y), Y, time=("", T))
    assert "could be time, real" in refusal(in_lines(path, T, Y, Y / 8))
    assert assert_reads(path, Y, time=TIME, columns="tau_us,signal,error").time_axis == "tau"


@pytest.mark.parametrize("gap", ["", "NaN", "#N/A", "NA", "None"])
@pytest.mark.parametrize("header", ["time_us,signal", ""])
@pytest.mark.parametrize("line", [0, 3, 7])
def test_an_empty_cell_is_skipped_with_its_line(tmp_path, gap, header, line):
    path = table(tmp_path / "a.csv", header, T, [*Y[:line], gap, *Y[line + 1 :]])
    found = read(path, columns="time_us,signal")
    assert_reads(found, np.delete(Y, line), time=("s", np.delete(TIME[1], line)))
    assert warned(found, f"line {line + 1 + bool(header)} ")


def test_a_gap_in_one_row_takes_its_time_from_all_but_channels_keep_theirs(tmp_path):
    holed = [Y[0], "", *Y[2:]]
    path = table(tmp_path / "a.csv", "time_us,row0,row1", T, Y, holed)
    assert_reads(path, [np.delete(Y, 1)] * 2, row=("", [0, 1]), time=("s", np.delete(TIME[1], 1)))
    found = read(table(path, "time_us,water,oil", T, Y, holed))
    assert np.isfinite(found.values).sum(axis=1).tolist() == [8, 7]
    assert "'oops'" in refusal(table(path, "time_us,signal", T, [Y[0], "oops", *Y[2:]]))


@pytest.mark.parametrize(("heading", "warns"), [("counts", False), ("signal", True)])
def test_counts_with_their_thousands_marked(tmp_path, heading, warns):
    counts = (4000 * Y).round()
    typed = [f'"{count:,.0f}"' for count in counts]
    found = assert_reads(table(tmp_path / "a.csv", f"t_us,{heading}", T, typed), counts, time=TIME)
    assert bool(found.warnings) == warns


@pytest.mark.parametrize("header", ["signal,reference", "sig,ref", "Counts,Reference counts"])
def test_a_reference_is_a_channel_to_divide_by(tmp_path, header):
    path = table(tmp_path / "a.csv", f"time_us,{header}", T, Y, 2 + T)
    found = assert_reads(path, [Y, 2 + T], channel=("", ["signal", "reference"]), time=TIME)
    assert (found.metadata["reference_channel"], found.warnings) == ("reference", ())
    assert_reads(table(path, "time_us,contrast,reference", T, Y, 2 + T), Y, time=TIME)


@pytest.mark.parametrize(
    "heading", ["magnitude", "abs(signal)", "|S|", "Echo magnitude (V)", "Abs"]
)
def test_magnitudes_are_marked(tmp_path, heading):
    assert read(table(tmp_path / "a.csv", f"time_us,{heading}", T, Y)).metadata["magnitude"]
    assert not read(table(tmp_path / "a.csv", f"time_us,{heading}", T, Y - 0.5)).metadata


def test_marked_calibration_points_keep_their_place_past_a_gap(tmp_path):
    path = tmp_path / "a.csv"
    found = read(table(path, "t_us,p1,cal", T, ["", *Y[1:]], [""] * 6 + [0, 1]))
    assert found.metadata == {"calibration_points": [5, 6], "calibration_states": [0, 1]}
    found = read(table(path, "t_us,p1,is_calibration", T, Y, [False] * 6 + [True] * 2))
    assert found.metadata == {"calibration_points": [6, 7]}


@pytest.mark.parametrize("heading", ["pulses", "n_pulses", "m", "N"])
def test_each_number_of_pulses_has_its_own_times(tmp_path, heading):
    counts, times = [1] * 8 + [4] * 5, np.r_[T, 3 * T[:5]]
    found = read(table(tmp_path / "a.csv", f"{heading},t_us,signal", counts, times, [*Y, *Y[:5]]))
    assert found.pulses == (1, 4)
    assert_reads(found.members[1], Y[:5], time=("s", 3e-6 * T[:5]))


def test_a_column_for_each_number_of_pulses(tmp_path):
    found = read(table(tmp_path / "a.csv", "spacing_us,m=2,m=8", T, Y, Y**2))
    assert [(m.metadata["pulses"], m.time_axis) for m in found.members] == [
        (2, "spacing"),
        (8, "spacing"),
    ]


def test_a_plain_table_loads_no_heavy_library(tmp_path):
    script = (
        "import sys, phasecycle as pc; pc.read(sys.argv[1]).values;"
        "heavy = {'xarray', 'pandas', 'scipy', 'pydantic', 'nmrglue', 'phasecycle.experiment'};"
        "sys.exit(str(heavy & set(sys.modules)) if heavy & set(sys.modules) else 0)"
    )
    path = table(tmp_path / "a.csv", "time_us,signal", T, Y)
    subprocess.run([sys.executable, "-c", script, path], check=True)


def test_samples_with_times_of_their_own_are_not_merged(tmp_path):
    labels, times = ["oil"] * 8 + ["water"] * 5, np.r_[T, T[:5] + 0.5]
    found = read(table(tmp_path / "a.csv", "sample,t_us,signal", labels, times, [*Y, *Y[:5]]))
    water = found.data.sel(sample="water").dropna("time")
    np.testing.assert_allclose([water.time * 1e6, water], [T[:5] + 0.5, Y[:5]])


@pytest.mark.parametrize(("heading", "factor"), [("tau", 2), ("spacing", 1)])
def test_pulses_swept_at_one_delay(tmp_path, heading, factor):
    path = table(tmp_path / "a.csv", f"pulses,{heading}_us,signal", T, [3] * 8, Y)
    for source in (path, {"pulses": T, heading: 3e-6, "signal": Y}):
        assert assert_reads(source, Y, time=("s", factor * 3e-6 * T)).time_axis == "total"


def test_a_field_or_a_frequency_is_no_time(tmp_path):
    assert_reads(table(tmp_path / "a.csv", "Field,signal", T, Y), Y, field=("", T))
    assert not assert_reads({"frequency": T, "signal": Y}, Y, frequency=("Hz", T)).warnings


def test_a_spreadsheet_s_total_is_no_total_time(tmp_path):
    path = in_lines(tmp_path / "a.csv", ["tau (us)", *T], ["signal", *Y], ["Total", *T + Y])
    assert assert_reads(path, Y, time=TIME).time_axis == "tau"
    assert_reads(table(path, "time_us,signal,Total", T, Y, T + Y), Y, time=TIME)
