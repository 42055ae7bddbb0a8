"""Varian, Tecmag, Bruker ESP and Kea's spectra."""

import nmrglue
import numpy as np
import pytest
from readers.checks import assert_reads, refusal, warned
from readers.writers import acqu_par, esp, noise, prospa, tecmag, varian

from phasecycle.readers.registry import read

FIDS = noise(3, 8)
TRANSIENT = ("s", np.arange(8) / 1e4)
DELAYS = [0.01, 0.1, 2]
RECOVERY = {"array": "d2", "d2": (3, DELAYS), "seqfil": "s2pul", "p1": (6, [20])}


@pytest.mark.parametrize("dtype", [">i2", ">i4", ">f4"])
def test_varian_as_nmrglue_reads_it(tmp_path, dtype):
    varian(tmp_path, FIDS, dtype=dtype, **RECOVERY)
    for path in (tmp_path, tmp_path / "fid", tmp_path / "procpar"):
        found = assert_reads(path, FIDS, time=("s", DELAYS), transient=TRANSIENT)
    assert (found.time_axis, found.warnings) == ("recovery", ())
    np.testing.assert_array_equal(nmrglue.varian.read_fid(tmp_path / "fid", as_2d=True)[1], FIDS)


def test_varian_arrays_scans_and_an_early_stop(tmp_path):
    arrays = {"array": "phase,(nt,pw)", "phase": (7, [1, 2]), "pw": (6, [1, 2, 4])}
    varian(tmp_path, noise(2, 3, 8), **arrays)
    axes = {"phase": ("", [1, 2]), "time": ("s", [1e-6, 2e-6, 4e-6]), "transient": TRANSIENT}
    assert assert_reads(tmp_path, noise(2, 3, 8), **axes).time_axis is None
    varian(tmp_path, FIDS * [[1], [2], [0]], scans=[4, 8, 0], **RECOVERY)
    found = assert_reads(tmp_path, FIDS[:2], time=("s", DELAYS[:2]), transient=TRANSIENT)
    assert found.warning_codes == ("stopped-early", "scans-scaled")


def test_varian_sizes_are_checked(tmp_path):
    varian(tmp_path, FIDS, planned=2**31 - 1, **RECOVERY)
    (tmp_path / "fid").write_bytes((tmp_path / "fid").read_bytes()[:-4])
    assert "truncated" in refusal(tmp_path)


def test_tecmag_as_nmrglue_reads_it(tmp_path):
    path = tecmag(tmp_path / "a.bin", FIDS)
    np.testing.assert_array_equal(nmrglue.tecmag.read(path)[1].T.squeeze(), FIDS)
    assert_reads(path, FIDS, d2=("", [0, 1, 2]), transient=TRANSIENT)
    tecmag(path, FIDS, texts=["de0:2", "ph0", "0 1 2", "de0:2", "10m\r\n100m\r\n2s"])
    assert_reads(path, FIDS, time=("s", DELAYS), transient=TRANSIENT)
    path.write_bytes(path.read_bytes()[:1100])
    assert "truncated" in refusal(path)


def test_a_tecmag_train_goes_by_the_value_of_its_variable_not_the_default(tmp_path):
    texts = ["tau", "=[Echo_Time]/2", "Echo_Time", "2m", "120u", "Echo_Time", "3m"]
    path = tecmag(tmp_path / "a.tnt", FIDS.ravel(), window=8, texts=texts)
    assert warned(
        assert_reads(path, FIDS, time=("s", [2e-3, 4e-3, 6e-3]), transient=TRANSIENT), "3m"
    )
    tecmag(path, FIDS.ravel(), window=8, texts=texts[2:])  # No event uses the variable.
    assert_reads(path, FIDS, echo=("", [1, 2, 3]), transient=TRANSIENT)


@pytest.mark.parametrize("dos", [True, False])
@pytest.mark.parametrize("values", [FIDS, FIDS.real])
def test_esp(tmp_path, values, dos):
    x, y = {"XXUN": "ns", "XXLB": 100, "XXWI": 70}, {"XYUN": "G", "XYLB": 1420, "XYWI": 2}
    time = ("s", 1e-7 + 1e-8 * np.arange(8))
    path = esp(tmp_path / "a", values, dos=dos, **x, **y)
    for named in (path, path.with_suffix(".par"), tmp_path):
        assert_reads(named, values, field=("T", [0.1420, 0.1421, 0.1422]), time=time)
    esp(tmp_path / "a", values[0], dos=dos, HCF=3435, HSW=70)
    assert_reads(path, values[0], field=("T", 0.34 + 1e-3 * np.arange(8)))
    assert "truncated" in refusal(esp(tmp_path / "a", values[0], ANZ=10**14))


@pytest.mark.parametrize("hertz", [-700, 0, 30])
def test_kea_s_spectra_are_told_from_its_fids_and_echoes(tmp_path, hertz):
    t = np.arange(256) / 4e3
    fid = np.exp(-t / 8e-3 + 2j * np.pi * hertz * t) + noise(256) / 5e3
    echo = np.exp(-(((t - 0.032) / 4e-3) ** 2) + 2j * np.pi * hertz * t)
    acqu_par(tmp_path, nrPnts=256, dwellTime=250)
    for values in (fid, echo):
        assert read(prospa(tmp_path / "data.1d", values)).metadata["kind"] == "fid"
    found = read(prospa(tmp_path / "data.1d", np.fft.fftshift(np.fft.fft(fid))))
    assert (found.metadata["kind"], found.axes[0].unit) == ("spectrum", "Hz")
    assert found.axes[0].values[abs(found.values).argmax()] == pytest.approx(hertz, abs=16)
