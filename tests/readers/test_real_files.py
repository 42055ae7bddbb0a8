"""Public files from real instruments, against the readings that come with them."""

import nmrglue
import numpy as np
import pytest

from phasecycle.readers.registry import read

DMTTF = "epyrtools/2020_10_DMTTFBr_T2EH_28dB_6K_20ns_40ns_hperpc.DTA"
RABI = "epyrtools/2024_08_CaWO4171Yb_rabi_6K_6724G_18dB.DTA"
QUDI = "qudi_hira/20220316-1434-53_rabi_broken_cable_22dBm_pulsed_measurement.dat"
CALIBRATION = "easyspin/calib_10dB_RT_9370-9440mT_lin_1G.DTA"

# The shape; the swept axis, with its unit and ends; and the first value, where it is known.
READINGS = {
    DMTTF: ([256], -1, "s", 0, 10200e-9, 507739 + 94659j),
    "dnplab/2D_ESE.DTA": ([50, 512], -1, "s", 100e-9, 5210e-9, 11587 + 6157j),
    "easyspin/2010_06_25_IKKG_C95_2pESEEM.DTA": ([1500], -1, "s", 0, 11992e-9, 76407 + 16149j),
    RABI: ([256], -1, "s", 0, 510e-9, 317259 - 79123j),
    "easyspin/00012107.dta": ([512], -1, "s", 0, 4088e-9, 11201728 - 80231392j),
    "easyspin/bes3tint.dta": ([1024], -1, "T", 0.02, 1.42, -40),
    CALIBRATION: ([2, 2801], -1, "T", 9.37, 9.44, 876 + 1075j),
    "dnplab/DEER.DTA": ([504], -1, "s", -120e-9, 7928e-9, 35063120 - 1435885j),
    "deerlab/experimental_sparse_ptbp1_4pdeer.DTA": ([34], -1, "s", 0, 7824e-9, 1537437 + 106396j),
    "easyspin/T1_BDPA_dtol_95K.d01": ([200], -1, "s", 100e-9, 90e-3, None),
    "easyspin/steps -16pi to 16pi short.d01": ([8, 5000], 0, "deg", -2880, 2880, None),
    "dnplab/Nitroxide_Q_Band.d01": ([2, 128], -1, "T", 1.2, 1.23, None),
    "easyspin/CIQTEK_1D.epr": ([1024], -1, "T", 0.34406, 0.35406, None),
    "dnplab/topspin_304": ([8, 7983], 0, "s", 0.02, 30, None),
    "relaxometrynmr/T2_cpmg_38": ([9, 12500], 0, "s", 2 * 15.92e-6, 512 * 15.92e-6, None),
    "dnplab/water_phase_cycled": ([4, 1024], -1, "s", 0, 1023 * 20e-6, None),
    "nmrinversions/spinsolve_IRCPMG": ([16, 1024], -1, "s", 100e-6, 0.1024, None),
    "nmrinversions/cpmg.dps": ([10000], -1, "", 0.21508, 2122.00288, None),
    "nmrinversions/CPMG_graphene.csv": ([32], -1, "", 0.0007, 0.0224, None),
    QUDI: ([25], -1, "s", 10e-9, 1.21e-6, None),
    "ssnake/satrec2D.fid": ([12, 1923], 0, "s", 1e-3, 5, None),
    "easyspin/eth_sband_qese_2d.SPC": ([20, 600], -1, "s", 0, 9584e-9, None),
    "relaxometrynmr/T1rho_79": ([26, 4994], 0, "s", 10e-6, 0.4, None),
    "dnplab/kea_T1_rows/data.2d": ([15, 4096], -1, "Hz", -2000, 2000 - 4000 / 4096, None),
    "tergite/dataset_T2_echo_0.hdf5": ([10, 50, 1], 1, "s", 8e-9, 294.008e-6, None),
    "nv_cpmg/ndata_t1-1.65-1.83--2.75-3.05us_N8.dat": ([50], 0, "", 1.65, 3.05, None),
    "quantify/echo_4.715GHz.hdf5": ([80], -1, "s", 0.4e-6, 32e-6, None),
}


@pytest.mark.parametrize("name", READINGS)
def test_reads_as_listed(cli, real_data, name):
    shape, swept, unit, start, stop, first = READINGS[name]
    found = cli("inspect", real_data / name, "--json").json
    axis = found["axes"][swept]
    assert (found["shape"], axis["unit"]) == (shape, unit)
    assert [axis["values"][0], axis["values"][-1]] == pytest.approx([start, stop], rel=1e-9)
    assert first is None or complex(*found["first"]) == first


def test_specman_agrees_with_its_own_text_export(real_data):
    binary, text = (read(real_data / f"easyspin/T1_BDPA_dtol_95K.{end}") for end in ("d01", "dat"))
    np.testing.assert_allclose(binary.data, text.data, rtol=1e-5)
    np.testing.assert_allclose(binary.axes[0].values, text.axes[0].values, rtol=1e-5)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["dnplab/topspin_304", "relaxometrynmr/T2_cpmg_38"])
def test_topspin_agrees_with_nmrglue(real_data, name):
    ours = read(real_data / name).data.values
    _, theirs = nmrglue.bruker.read(str(real_data / name), read_pulseprogram=False)
    np.testing.assert_array_equal(ours, theirs[:, : ours.shape[1]])


def test_prospa_s_scans_cancel_unless_weighted(real_data):
    rows = read(real_data / "dnplab/water_phase_cycled").data
    share = np.linalg.norm(rows.sum("row")) / np.linalg.norm([1, 1j, -1, -1j] @ rows.values)
    assert share == pytest.approx(0.059, abs=0.001)


def test_tecmag_s_echo_time_accounts_for_the_time_that_the_run_took(real_data):
    path = real_data / "nmrinversions/CPMG_silicon_oil.tnt"
    found, (header, theirs) = read(path), nmrglue.tecmag.read(path)
    np.testing.assert_array_equal(found.values.ravel(), theirs.ravel())
    scan = header["last_delay"] + found.axes[0].values[-1]
    assert header["actual_scans"] * scan == pytest.approx(header["elapsed_time"], rel=0.005)


def test_varian_agrees_with_nmrglue(real_data):
    path = real_data / "ssnake/satrec2D.fid"
    np.testing.assert_array_equal(read(path).values, nmrglue.varian.read(str(path))[1])


def test_pycqed_s_calibration_points(real_data):
    found = read(real_data / "pycqed/211611_echo_QR.hdf5")
    assert found.metadata["calibration_points"] == [62, 63, 64, 65]
