import csv
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from readers.checks import assert_reads, refusal, warned
from readers.writers import noise

from phasecycle import InputError, Measurement, load_experiment
from phasecycle.experiment.playback import Playback
from phasecycle.measurement import Axis, labelled
from phasecycle.readers.generic.rows import write_rows
from phasecycle.readers.registry import read

EXPERIMENT = load_experiment(
    {
        "sequence": {"kind": "cpmg", "pulses": 2},
        "cycle": {"kind": "cogwheel"},
        "sweep": {"total_time": ["4 us", "2 us", "7 us"]},
    }
)
VALUES = noise(6, 3) / 7
AXES = {"row": ("", range(6)), "time": ("s", EXPERIMENT.times_s)}


def measurement(values=VALUES, experiment=EXPERIMENT, **axes):
    data = labelled(values, *(Axis(k, u, np.array(v)) for k, (u, v) in (axes or AXES).items()))
    return Measurement(data, "test", time_axis="total", experiment=experiment, simulated=True)


@pytest.fixture
def path(tmp_path):
    return write_rows(measurement(), tmp_path / "rows.csv")


def rewrite(path, change):
    """Apply ``change`` to the lines of data."""
    lines = path.read_text().splitlines()
    start = lines.index("row,time_s,real,imag") + 1
    path.write_text("\n".join(lines[:start] + change(lines[start:])))
    return path


def assert_whole(path):
    found = assert_reads(path, VALUES, **AXES)
    assert (found.experiment, found.simulated, found.time_axis) == (EXPERIMENT, True, "total")
    assert found.warnings == ()


def test_a_round_trip_loses_nothing_and_replaces_nothing(path):
    assert_whole(path)
    with pytest.raises(InputError, match="already exists"):
        write_rows(measurement(), path)


def test_the_released_version_opens(samples):
    found = read(samples / "rows-v1.csv")
    assert (found.shape, found.simulated, found.experiment.cycle.kind) == ((6, 4), True, "cogwheel")
    cycled = found.experiment.trace_weights() @ found.data.values
    expected = np.sin(0.45 * np.pi) ** 5 * np.exp(-np.array([2, 4, 6, 8]) / 5)
    np.testing.assert_allclose(cycled, expected, atol=1e-12)


def test_echoes_and_errors(tmp_path):
    axes = AXES | {"echo": ("", [1, 2])}
    written = measurement(noise(6, 3, 2), **axes)
    write_rows(replace(written, errors=abs(written.data)), tmp_path / "rows.csv")
    found = assert_reads(tmp_path / "rows.csv", noise(6, 3, 2), **axes)
    np.testing.assert_array_equal(found.errors, abs(written.data))


def test_what_an_export_plays_is_stored_too(tmp_path):
    playback = Playback(EXPERIMENT.timelines(), ((0, 1, 2), (3, 4, 5)), True)
    played = replace(EXPERIMENT, playback=playback)
    written = measurement(VALUES[:2], played, **AXES | {"row": ("", [0, 1])})
    found = read(write_rows(written, tmp_path / "rows.csv")).experiment
    np.testing.assert_array_equal(found.trace_weights(), played.trace_weights())
    np.testing.assert_array_equal(found.timelines()[1].centres, playback.timelines[1].centres)


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_it_survives_a_spreadsheet(path, separator, quoting):
    rows = [[*row, "", "", ""][:4] for row in csv.reader(path.read_text().splitlines())]
    if separator != ",":
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    with path.open("w", encoding="utf-16", newline="") as stream:
        csv.writer(stream, delimiter=separator, quoting=quoting).writerows(rows)
    assert_whole(path)


def test_it_survives_a_workbook(path):
    book = openpyxl.Workbook()
    for row in csv.reader(path.read_text().splitlines()):
        book.active.append(row)
    book.save(path.with_suffix(".xlsx"))
    assert_whole(path.with_suffix(".xlsx"))


@given(st.permutations(range(18)))
def test_lines_may_come_in_any_order(tmp_path, order):
    path = write_rows(measurement(), tmp_path / "rows.csv", overwrite=True)
    found = read(rewrite(path, lambda lines: [lines[k] for k in order]))
    np.testing.assert_array_equal(found.data.sel(time=list(EXPERIMENT.times_s)), VALUES)


def test_missing_and_repeated_entries_are_named(path):
    assert "missing: row 1, time 2 µs." in refusal(rewrite(path, lambda x: x[:4] + x[5:]))
    assert "repeated: row 0, time 4 µs (lines" in refusal(rewrite(path, lambda x: x + x[:1]))


def test_a_missing_row_keeps_the_labels_of_the_others(path):
    found = read(rewrite(path, lambda lines: lines[:3] + lines[6:]))
    assert found.axes[0].values.tolist() == [0, 2, 3, 4, 5]
    assert warned(found, "written with 18 lines and now has 15")


def test_a_damaged_record_or_later_version_is_refused(path):
    text = path.read_text()
    at = text.index("experiment: ") + 40
    path.write_text(text[:at] + ("A" if text[at] != "A" else "B") + text[at + 1 :])
    assert "experiment stored in its comments is damaged" in refusal(path)
    path.write_text(text.replace("rows: 1", "rows: 3"))
    assert "format version 3" in refusal(path)


def test_by_hand(tmp_path):
    (tmp_path / "hand.csv").write_text("Row;Tau (ns);Re\n2;200;-0,5\n1;100;1\n1;200;0,5\n2;100;-1")
    values = [[1, 0.5], [-1, -0.5]]
    found = assert_reads(tmp_path / "hand.csv", values, row=("", [1, 2]), time=("s", [1e-7, 2e-7]))
    assert (found.experiment, found.simulated, found.time_axis) == (None, False, "tau")
