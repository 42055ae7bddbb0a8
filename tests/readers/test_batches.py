"""Batches are brought to one scale or refused, and a folder may hold a series or a sweep."""

import pickle

import numpy as np
import pytest
from readers import writers
from readers.checks import assert_reads, refusal

from phasecycle.readers import binary, folder
from phasecycle.readers.registry import read

T, Y = np.arange(1, 5) * 1e-6, writers.noise(4).real


def qudi(path, values, sweeps, method="mean"):
    path = writers.qudi(path.with_suffix(".dat"), [T, values, values / 8], alternating=False)
    header = f"#Measurement sweeps: {sweeps}\n#analysis parameters: {{'method': '{method}'}}\n"
    path.write_text(header + path.read_text())
    return path


def prospa(path, values, scans, gain, **keys):
    writers.acqu_par(path, nrPnts=4, dwellTime=1, nrScans=scans, rxGain=gain, **keys)
    writers.prospa(path / "data.1d", values, code=500)


# Each writes values that were added up over some scans at some gain.
SUMS = {
    "bes3t": lambda p, y, n, g: writers.bes3t(p, [y], NbScansDone=n, VideoGain=f"{g} dB"),
    "bes3t shots": lambda p, y, n, g: writers.bes3t(p, [y], ShotsPLoop=n, VideoGain=f"{g} dB"),
    "topspin": lambda p, y, n, g: writers.topspin(p, y + 0j, NS=n, RG=g),
    "varian": lambda p, y, n, g: writers.varian(p, y + 0j, scans=[n], gain=(1, [g])),
    "esp": lambda p, y, n, g: writers.esp(p, y, JSD=n, RRG=g, XXUN="ns", XXLB=0, XXWI=3),
    "prospa": lambda p, y, n, g: prospa(p, y, n, g, accumulate="yes"),
}


@pytest.mark.parametrize("format", SUMS)
def test_sums_are_scaled_and_unequal_gain_is_refused(tmp_path, format):
    SUMS[format](tmp_path / "batch0", 2 * Y, 2, 30)
    SUMS[format](tmp_path / "batch1", 6 * Y, 6, 30)
    found = read(tmp_path)
    np.testing.assert_allclose(found.values, [2 * Y, 2 * Y])
    assert "scans-scaled" in found.warning_codes
    SUMS[format](tmp_path / "batch1", 2 * Y, 2, 36)
    assert "receiver_gain (36.0, 30.0)" in refusal(tmp_path)


def test_means_are_left_alone_and_what_could_be_either_is_refused(tmp_path):
    for k, scans in enumerate([2, 6]):
        prospa(tmp_path / f"batch{k}", Y, scans, 30, accumulate="no")
    np.testing.assert_array_equal(read(tmp_path).values, [Y, Y])
    for k, scans in enumerate([2, 6]):
        prospa(tmp_path / f"batch{k}", Y, scans, 30)
    assert "differ in scans" in refusal(tmp_path)


@pytest.mark.parametrize(("method", "growth"), [("mean", 3), ("sum", 3), ("mean_norm", 1)])
def test_qudi_s_counts_grow_with_its_sweeps(tmp_path, method, growth):
    qudi(tmp_path / "batch0", Y, 1000, method)
    qudi(tmp_path / "batch1", growth * Y, 3000, method)
    np.testing.assert_allclose(read(tmp_path).values, [Y, Y])
    np.testing.assert_allclose(read(tmp_path).errors, [Y / 8, Y / 8])
    for k in range(2):
        qudi(tmp_path / f"batch{k}", Y, -1, method)
    assert ("scans-unknown" in read(tmp_path).warning_codes) == (growth > 1)


def test_qudi_s_xy8_sweeps_the_spacing_but_our_export_of_it_does_not(tmp_path):
    assert read(qudi(tmp_path / "nv_XY8_pulsed", Y, 1)).time_axis == "spacing"
    assert read(qudi(tmp_path / "xy8_batch0_pulsed", Y, 1)).time_axis is None
    assert read(qudi(tmp_path / "run_pulsed", Y, 1)).metadata["usual_time_axis"] == "spacing"


@pytest.mark.parametrize("pattern", ["cpmg_m{m}_batch{k}", "cpmg_m{m}/batch{k}"])
def test_the_results_of_a_series(tmp_path, pattern):
    for m, batches in {2: 1, 16: 3}.items():
        for k in range(batches):
            (stem := tmp_path / pattern.format(m=m, k=k)).parent.mkdir(exist_ok=True)
            writers.bes3t(stem, [m * Y + k])
    (tmp_path / "run_all.py").write_text("")
    found = read(tmp_path)
    assert found.pulses == (2, 16)
    np.testing.assert_array_equal(found.members[0].values, 2 * Y)
    np.testing.assert_array_equal(found.members[1].values, [16 * Y + k for k in range(3)])


def test_a_time_in_each_name_makes_a_sweep(tmp_path):
    for k, name in enumerate(["500us", "2.5ms", "1s"]):
        writers.tecmag(tmp_path / f"ir_{name}.tnt", Y * k)
    axes = {"time": ("s", [5e-4, 2.5e-3, 1]), "transient": ("s", np.arange(4) / 1e4)}
    assert_reads(tmp_path, np.outer(range(3), Y), **axes)


def test_a_folder_that_stays_on_disk_pickles_and_plots(tmp_path, monkeypatch):
    monkeypatch.setattr(binary, "EAGER_BYTES", 0)
    monkeypatch.setattr(folder, "EAGER_BYTES", 0)
    rows = writers.noise(9, 5000)
    for k, row in enumerate(rows):
        writers.bes3t(tmp_path / f"row{k}", [row])
    packed = pickle.dumps(read(tmp_path))
    assert len(packed) < rows.nbytes / 4
    (axes,) = pickle.loads(packed).plot().axes
    np.testing.assert_array_equal(axes.lines[-2].get_ydata(), rows[-1].real)
    assert "7 of 9 traces" in axes.get_title()
