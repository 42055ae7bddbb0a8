import numpy as np
import pytest
from readers.checks import assert_reads, refusal, warned
from readers.writers import bes3t, noise, qudi, table, topspin

from phasecycle.readers.registry import read

T = np.array([1.0, 2.0, 4.0])
SECONDS = ("s", T * 1e-6)
ROWS = noise(12, 3)


def write_each(folder, name, numbers=range(12)):
    for number, values in zip(numbers, ROWS, strict=False):
        table(folder / name.format(number), "time_us,re,im", T, values.real, values.imag)
    return folder


@pytest.mark.parametrize("name", ["row{}.csv", "cpmg32_ROW_{:03}_5K.TXT", "2026-01-05 row {}.dat"])
@pytest.mark.parametrize("start", [0, 1])
def test_files_are_rows_in_the_order_of_their_numbers(tmp_path, name, start):
    write_each(tmp_path, name, range(start, start + 12))
    for other in ("manifest.json", "experiment.toml", "notes.txt", ".row3.csv", "about 5 K.txt"):
        (tmp_path / other).write_text("not data")
    found = assert_reads(tmp_path, ROWS, row=("", range(start, start + 12)), time=SECONDS)
    assert (len(found.files), found.warnings) == (12, ())


def test_the_name_tells_repeats_from_rows(tmp_path):
    assert_reads(write_each(tmp_path, "scan{}.csv"), ROWS, repeat=("", range(12)), time=SECONDS)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("row3.csv", None, "number 3 (after row2.csv) is missing"),
        ("row03.csv", "time_us,re,im\n1,1,1\n2,1,1\n4,1,1", "3 (row03.csv, row3.csv) is repeated"),
        ("row3 copy.csv", "time_us,re,im\n1,1,1\n2,1,1\n4,1,1", "row3 copy.csv could belong"),
        ("row3.csv", "time_us,re,im\n1,1,1\n2,1,1\n5,1,1", "its time axis has other values"),
        ("row3.csv", "time_us,re,im\n1,1,1\n2,1,1", "row3.csv does not match row0.csv"),
        ("row0.csv", "", "row0.csv: it is empty"),
    ],
)
def test_faults_are_named(tmp_path, name, text, message):
    file = write_each(tmp_path, "row{}.csv") / name
    file.unlink() if text is None else file.write_text(text)
    assert message in refusal(tmp_path)


def test_batches_keep_their_own_row_numbers(tmp_path):
    def write(name, rows):
        columns = np.repeat(rows, 3), [*T] * len(rows), ROWS[rows].real.flat
        table(tmp_path / name, "row,time_us,real", *columns)

    write("early.csv", [0, 2])
    write("late.csv", [3, 1])
    assert_reads(tmp_path, ROWS[:4].real, row=("", range(4)), time=SECONDS)
    write("late.csv", [2, 1])
    assert "row 2 (early.csv, late.csv) is repeated" in refusal(tmp_path)


def test_pairs_of_files_beside_their_programs(tmp_path):
    for k in range(3):
        bes3t(tmp_path / f"cpmg_batch{k}", [ROWS[k]], ShotsPLoop=50)
        (tmp_path / f"cpmg_batch{k}.exp").write_text("begin exp")
    assert_reads(tmp_path, ROWS[:3], row=("", range(3)), time=("s", [1e-7, 1.1e-7, 1.2e-7]))
    bes3t(tmp_path / "cpmg_batch2", [ROWS[2]], ShotsPLoop=100)
    assert warned(read(tmp_path), "differ in their shots")
    (tmp_path / "cpmg_batch2.DSC").unlink()
    assert "cpmg_batch2.DSC" in refusal(tmp_path)


def test_topspin_data_sets_are_put_on_one_scale(tmp_path):
    topspin(tmp_path / "9", noise(2, 4), NC=-1)
    topspin(tmp_path / "10", noise(2, 4), NC=1)
    found = read(tmp_path)
    np.testing.assert_array_equal(found.data, [noise(2, 4), 4 * noise(2, 4)])
    assert found.axes[0].values.tolist() == [0, 1] and warned(found, "9 to 10 were taken as rows")


def test_qudi_batches_in_the_order_of_their_time_stamps(tmp_path):
    signals = noise(2, 3, 3).real
    for stamp, rows in (("20260105-0959-58", slice(2)), ("20260105-1007-03", slice(2, 3))):
        a, b = signals[:, rows].reshape(2, -1)
        columns = [np.resize(T * 1e-6, len(a)), a, b]
        qudi(tmp_path / f"{stamp}_pulsed_measurement.dat", columns, alternating=True)
        qudi(tmp_path / f"{stamp}_laser_pulses.dat", columns, alternating=True)
    assert_reads(tmp_path, signals, channel=("", [0, 1]), row=("", range(3)), time=SECONDS)


def test_unrelated_files_and_none(tmp_path):
    assert "no data" in refusal(tmp_path)
    assert "cold.csv, warm.csv" in refusal(write_each(tmp_path, "{}.csv", ["cold", "warm"]))
