import shlex

import pytest
from analysis.made import says

from phasecycle import analyze
from phasecycle.readers.registry import read

HAHN = "epyrtools/2020_10_DMTTFBr_T2EH_28dB_6K_20ns_40ns_hperpc.DTA"
ESEEM = "easyspin/2010_06_25_IKKG_C95_2pESEEM.DTA"


@pytest.fixture
def run(cli, real_data):
    def analyzed(line):
        file, *options = shlex.split(line)
        return cli("analyze", real_data / file, *options, "--json")

    return analyzed


@pytest.mark.parametrize(
    ("line", "expected", "stretch", "warning"),
    [
        (f"{HAHN} --axis total", 3.846e-6, 1, None),
        (f"{HAHN} --axis total --model stretched", 3.708e-6, 1.115, None),
        ("dnplab/2D_ESE.DTA --axis tau --pulses 1", 1.958e-6, 1, "oscillate"),
        (f"{ESEEM} --axis total", 3.047e-6, 1, "not noise"),
        ("easyspin/T1_BDPA_dtol_95K.d01 --axis recovery", 29.03e-3, 1, None),
        ("quantify/echo_4.715GHz.hdf5 --axis total", 10.00e-6, 1, None),
        ("nmrinversions/CPMG_graphene.csv --time-unit s", 1.683e-3, 1, "as stored"),
        ("nmrinversions/cpmg.dps --time-unit ms --model stretched", 65.38e-3, 0.665, "as stored"),
        (
            "nmrinversions/spinsolve_IRCPMG --select recovery=-1 --model stretched",
            2.148e-3,
            0.394,
            "two or more spacings",
        ),
    ],
)
def test_reference_fits(run, line, expected, stretch, warning):
    found = run(line).json
    assert (found["time_constant_s"], found["stretch"]) == pytest.approx((expected, stretch), 0.03)
    assert says(found["warnings"], warning) if warning else found["warnings"] == []


def test_the_topspin_recovery(run):
    found = run("dnplab/topspin_304 --axis recovery").json
    assert (found["quantity"], found["time_constant_s"]) == ("T1", pytest.approx(2.32, rel=0.1))


@pytest.mark.parametrize(
    "file",
    [
        "epyrtools/2024_08_CaWO4171Yb_rabi_6K_6724G_18dB.DTA",
        "qudi_hira/20220316-1434-53_rabi_broken_cable_22dBm_pulsed_measurement.dat",
        "relaxometrynmr/T2_cpmg_38",
    ],
)
@pytest.mark.parametrize("model", ["mono", "stretched", "biexp"])
def test_what_is_no_decay_is_flagged_by_its_fit(real_data, file, model):
    assert analyze(real_data / file, axis="total", model=model).fit.warnings


@pytest.mark.parametrize(
    "file", ["easyspin/bes3tint.dta", "dnplab/Nitroxide_Q_Band.d01", "easyspin/CIQTEK_1D.epr"]
)
def test_field_sweeps_are_refused(run, file):
    assert "not a time" in run(file).refusal


def test_the_four_prospa_scans(run, real_data):
    folder = "dnplab/water_phase_cycled"
    assert "4 un-summed rows" in run(folder).refusal
    assert says(run(f"{folder} --receiver 0,90,180,270").json["warnings"], "opposite sense")
    result = analyze(real_data / folder, receiver_deg=[0, -90, 180, 90])
    assert result.decay.signal == pytest.approx(
        [1, 1j, -1, -1j] @ read(real_data / folder).data.values / 4
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "expected", "within"),
    [
        ("dnplab/kea_T1_rows --receiver 0,-90,180,90", 2.62, 0.02),
        ("dnplab/kea_T1_rows/data.2d", 2.62, 0.02),
        ("cpmg_tools/sn_train", 3.5e-3, 0.2e-3),
        ("nmrinversions/CPMG_silicon_oil.tnt", 591 * 200e-6, 2e-3),
        ("pycqed/211611_echo_QR.hdf5", 12.2e-6, 0.1e-6),
        ("quantify/echo_with_calibration_points.hdf5", 14.9e-6, 0.1e-6),
        ("quantify/echo_with_calibration_points.hdf5 --calibration-points use", 13.61e-6, 1e-8),
    ],
)
def test_drifts_trains_and_calibration_points(run, line, expected, within):
    assert run(line).json["time_constant_s"] == pytest.approx(expected, abs=within)
