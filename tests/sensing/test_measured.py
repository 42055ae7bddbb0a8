"""``sense`` on measured spectra: finding dips, and assigning them to nuclei."""

import pickle

import numpy as np
import pandas as pd
import pytest

import phasecycle as pc
from phasecycle.spectroscopy.sensing.resonances import static_field

PROTON, FLUORINE, CARBON = (1 / (2 * ratio * 0.04) for ratio in (42.5775e6, 40.078e6, 10.7084e6))
NEAR_PROTON = np.linspace(250e-9, 340e-9, 91)
STATED = {"field": "400 G", "sequence": "xy8-16"}


def spectrum(*centres, spacing=NEAR_PROTON, depth=0.06, width=3e-9, noise=0.004, seed=0):
    lost = sum(depth * np.exp(-(((spacing - centre) / width) ** 2)) for centre in centres)
    scatter = np.random.default_rng(seed).normal(0, noise, len(spacing))
    return {"spacing": spacing, "signal": np.exp(-spacing / 3e-6) * (1 - lost) + scatter}


def names(dip):
    return [str(candidate) for candidate in dip.candidates]


def test_counts_and_their_reference_answer_whether_a_dip_is_a_proton():
    counts, drift = np.random.default_rng(1).poisson, np.linspace(1, 0.8, 91)
    data = spectrum(PROTON, noise=0)
    data |= {"signal": counts(1e5 * drift * data["signal"]), "reference": counts(1e5 * drift)}
    result = pc.sense(data, **STATED)
    (dip,) = result.dips
    assert (dip.spacing_s, dip.depth) == pytest.approx((PROTON, 0.06), rel=0.2)
    assert dip.spacing_s == pytest.approx(PROTON, rel=0.002)
    assert names(dip) == ["¹H (true, f)", "¹³C (spurious, 4f)"]
    assert (dip.ambiguous, dip.settled_by, result.warnings) == (True, "cogwheel", ())
    assert "cogwheel (258 rows)" in str(result)


@pytest.mark.parametrize(
    "known", [{"cycle": "cogwheel"}, {"sequence": "cpmg"}, {"nuclei": "¹H, F19"}], ids=str
)
def test_what_rules_out_the_spurious_dip(known):
    (dip,) = pc.sense(spectrum(PROTON), **STATED | known).dips
    assert (names(dip), dip.ambiguous, dip.settled_by) == (["¹H (true, f)"], False, None)


def test_a_nucleus_whose_true_dip_is_missing_makes_no_spurious_one():
    wide = np.arange(250e-9, 1300e-9, 2e-9)
    assert names(pc.sense(spectrum(PROTON, spacing=wide), **STATED).dips[0]) == ["¹H (true, f)"]
    assert pc.sense(spectrum(PROTON, CARBON, spacing=wide), **STATED).dips[0].ambiguous
    # A sweep that could have stepped over the true dip proves nothing.
    coarse = np.append(NEAR_PROTON, np.arange(400e-9, 1400e-9, 50e-9))
    assert pc.sense(spectrum(PROTON, spacing=coarse), **STATED).dips[0].ambiguous


@pytest.mark.parametrize("shift", [-0.019, 0.0, 0.019])
def test_a_dip_beside_the_proton_is_as_ambiguous_as_one_on_it(shift):
    (dip,) = pc.sense(spectrum(PROTON * (1 + shift), noise=0), **STATED).dips
    assert names(dip) == ["¹H (true, f)", "¹³C (spurious, 4f)"]


def test_a_hahn_echo_is_not_assigned_as_if_it_were_a_train():
    result = pc.sense(spectrum(PROTON), field=0.04, pulses=1)
    assert [dip.candidates for dip in result.dips] == [()]
    assert any("Hahn" in note for note in result.notes)


def test_the_remedy_is_one_that_the_hardware_can_play():
    experiment = {
        "sequence": {"kind": "xy8", "pulses": 128},
        "cycle": {"kind": "two-step"},
        "sweep": {"spacing": NEAR_PROTON, "spectrum": True},
        "instrument": {"phase_steps": 4},
    }
    (dip,) = pc.sense(spectrum(PROTON), field=0.04, experiment=experiment).dips
    assert dip.settled_by == "hadamard"


def test_neighbouring_dips_are_kept_apart():
    proton, fluorine = pc.sense(spectrum(PROTON, FLUORINE), **STATED).dips
    assert (names(proton)[0], names(fluorine)) == ("¹H (true, f)", ["¹⁹F (true, f)"])


def test_a_dip_that_no_nucleus_explains_is_left_unassigned():
    (dip,) = pc.sense(spectrum(270e-9), **STATED).dips
    assert not dip.candidates
    assert "no nucleus fits" in dip.verdict


@pytest.mark.parametrize("amplitude", [2e4, 1e5, 2e5])
def test_side_lobes_and_saturation_make_one_dip(amplitude):
    tables = {
        "sequence": {"kind": "xy8", "pulses": 32},
        "sweep": {"spacing": np.linspace(300e-9, 700e-9, 201)},
        "cycle": {"kind": "two-step"},
        "sample": {"ac_field": {"frequency": 1e6, "amplitude": amplitude}},
    }
    (dip,) = pc.sense(pc.simulate_rows(tables, noise=0.003)).dips
    assert dip.frequency_hz == pytest.approx(1e6, rel=0.03)


@pytest.mark.parametrize("scale", [-1, 1j, 1e-6])
def test_the_sign_phase_and_size_of_the_signal_do_not_matter(scale):
    data = spectrum(PROTON)
    (plain,) = pc.sense(data).dips
    (dip,) = pc.sense(data | {"signal": scale * data["signal"]}).dips
    assert (dip.spacing_s, dip.depth) == pytest.approx((plain.spacing_s, plain.depth))


def test_order_repeats_and_the_kind_of_axis_do_not_matter():
    data = spectrum(PROTON)
    expected = pc.sense(data).dips[0].spacing_s
    shuffled = pd.DataFrame(data).sample(frac=1, random_state=0)
    for source, settings in [
        (pd.concat([shuffled, shuffled]), {}),
        ({"tau": NEAR_PROTON / 2, "signal": data["signal"]}, {}),
        ((NEAR_PROTON * 128, data["signal"]), {"axis": "total", "pulses": 128}),
    ]:
        assert pc.sense(source, **settings).dips[0].spacing_s == pytest.approx(expected)


@pytest.mark.slow
def test_noise_seldom_makes_a_dip_and_a_dip_at_the_stated_limit_is_found():
    false, missed = 0, 0
    for seed in range(40):
        data = spectrum(seed=seed)
        (empty,) = pc.sense(data).spectra
        false += len(empty.dips)
        data["signal"][25 + seed] *= 1 - empty.detection_limit
        missed += not pc.sense(data).dips
    assert false <= 1
    assert missed <= 3


def test_an_empty_spectrum_says_what_it_would_have_missed():
    assert "would be missed" in str(pc.sense(spectrum(), **STATED))


def test_assumptions_are_warned_of():
    (warning,) = pc.sense({"tau": NEAR_PROTON, "signal": spectrum()["signal"]}).warnings
    assert (warning.code, "T2" in warning) == ("tau-or-spacing", False)
    assert pc.sense(spectrum(PROTON), field=0.04).warning_codes == ("sequence-assumed",)
    assert pc.sense(spectrum(PROTON), **STATED | {"field": 20}).warning_codes == ("no-resonance",)


@pytest.mark.parametrize(
    "typed", ["400 G", "400G", "40 mT", "0.04 T", "4e2 gauss", "40,0 mT", 0.04]
)
def test_a_field_is_read_in_any_unit(typed):
    assert static_field(typed) == pytest.approx(0.04)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"axis": None}, "does not say what its time axis is"),
        ({"axis": "total"}, "Give pulses"),
        ({"axis": "recovery"}, "no sweep of the pulse spacing"),
        ({"field": "400"}, "unit"),
        ({"field": "1.7 MHz"}, "unit"),
        ({"field": "-400 G"}, "above 0"),
        ({"field": 0.04, "nuclei": "12C"}, "unknown nucleus"),
        ({"sequence": "udd", "pulses": 8}, "equally spaced"),
        ({"sequence": "xy8-16", "pulses": 16}, "128 pulses"),
        ({"cycles": "cogwheel"}, "these are data"),
        ({"direction": "left"}, "unknown direction"),
    ],
)
def test_refusals_name_the_cause(settings, words):
    with pytest.raises(pc.InputError, match=words):
        pc.sense(tuple(spectrum(PROTON).values()), **{"axis": "spacing"} | settings)


def test_the_command_reads_a_table_and_reports(cli, tmp_path):
    file, page = tmp_path / "a&b.csv", tmp_path / "dips.html"
    data = spectrum(PROTON)
    pd.DataFrame({"spacing_ns": data["spacing"] * 1e9, "signal": data["signal"]}).to_csv(
        file, index=False
    )
    run = cli("sense", file, "--field", "40mT", "--sequence", "xy8-16", "--report", page)
    assert "ambiguous, ¹H (true, f) or ¹³C (spurious, 4f)" in run.out
    assert "a&amp;b.csv" in page.read_text(encoding="utf-8")
    assert cli("sense", file, "--report", file, "--force").code == 2


def test_the_result_pickles_and_converts():
    result = pickle.loads(
        pickle.dumps(pc.sense({64: spectrum(), 128: spectrum(PROTON)}, field=0.04))
    )
    assert result.to_dataframe()["settled_by"].tolist() == ["cogwheel"]
    assert pc.sense(spectrum()).to_dataframe().empty
    assert len(result.plot().axes) == 2


def test_real_xy_spectra(real_data):
    files = [real_data / "quaccatoo" / f"XY{m}.dat" for m in (8, 16, 32)]
    result = pc.sense(files, axis="spacing", pulses=[8, 16, 32])
    assert [len(each.dips) for each in result.spectra] == [1, 1, 1]
    assert all(364e-9 <= dip.spacing_s <= 372e-9 for dip in result.dips)


def test_real_cpmg_spectra_show_carbon(real_data):
    files = sorted((real_data / "nv_cpmg").glob("*.dat"))
    result = pc.sense(files, field="403.7 G", sequence="cpmg", columns="tau_us,signal,error")
    for each in result.spectra:
        if each.pulses >= 16:
            found = [dip.frequency_hz * k for dip, k in zip(each.dips, (3, 5), strict=True)]
            assert found == pytest.approx([432.3e3] * 2, rel=0.005)
    assert "¹³C alone would explain every dip." in result.notes
