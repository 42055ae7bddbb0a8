"""``sense`` on planned experiments, and their round trip through an instrument."""

import json
import pickle

import numpy as np
import pytest
from scipy.special import j0

import phasecycle as pc

# Depths in per cent of the true dip (5 kHz), and of those at 2f and 4f/3 (100 kHz).
PERFECT = {
    "two-step": (36.8, 18.3, 15.0),
    "random": (36.8, 1.3, 1.1),
    "hadamard": (36.8, 0.6, 0.6),
    "hadamard-tuned": (36.8, 0.6, 0.6),
    "cogwheel": (36.8, 0.6, 0.6),
}
IMPERFECT = {
    "two-step": (34.9, 18.2, 66.1),
    "random": (34.7, 1.6, 6.0),
    "hadamard": (25.0, 0.9, 7.7),
    "hadamard-tuned": (41.2, 1.5, 5.3),
    "cogwheel": (36.8, 0.7, 0.7),
}
KEPT = (0.99, 1.00, 0.95, 0.11, 0.12)
FIELD_T = 0.04
CARBON = {"larmor": 10.7084e6 * FIELD_T, "parallel": -22e3, "perpendicular": 120e3}
PROTON_SPACING = 1 / (2 * 42.5775e6 * FIELD_T)


def planned(spacing, amplitude=1e5, *, errors=1, pulses=128, **tables):
    field = {"frequency": 1e6, "amplitude": amplitude}
    plain = {
        "sequence": {"kind": "xy8", "pulses": pulses, "pi_length": 50e-9},
        "sweep": {"spacing": spacing},
        "sample": {"ac_field": field, "offset": errors * 1e6},
        "errors": {"flip": errors * 0.05},
    }
    return pc.load_experiment(plain).replace(**tables)


def carbon(points=41, **tables):
    sample = {"ac_field": None, "nuclei": [CARBON]}
    return planned(np.linspace(255e-9, 335e-9, points), sample=sample, **tables)


def depths(spectrum):
    return 1 - spectrum.signal / spectrum.reference


@pytest.mark.parametrize(("errors", "table"), [(0, PERFECT), (1, IMPERFECT)])
def test_the_depths_under_five_cycles_are_the_reference_values(errors, table):
    true = pc.sense(planned(500e-9, 5e3, errors=errors)).cycles
    false = pc.sense(planned([250e-9, 375e-9], errors=errors)).cycles
    assert list(true) == list(table)
    for name, expected in table.items():
        found = 100 * np.append(depths(true[name]), depths(false[name]))
        assert found == pytest.approx(expected, abs=0.1), name
        assert [(dip.kind, dip.harmonic) for dip in true[name].dips] == [("true", "f")]
    if errors:
        assert [spectrum.kept for spectrum in true.values()] == pytest.approx(KEPT, abs=0.006)
        assert true["cogwheel"].averaging == pytest.approx((0.99 / 0.122) ** 2, rel=0.03)
        assert true["hadamard"].distortion == pytest.approx(1 - 25.0 / 36.8, abs=0.005)


def test_dips_are_listed_at_their_resonances_though_the_sweep_steps_over_them():
    result = pc.sense(planned([2e-7, 3.1e-7, 5.6e-7]), cycles="cogwheel")
    listed = [
        (d.harmonic, d.kind, round(d.spacing_s * 1e9)) for d in result.cycles["two-step"].dips
    ]
    assert listed == [("2f", "spurious", 250), ("4f/3", "spurious", 375), ("f", "true", 500)]
    assert [dip.kind for dip in result.cycles["cogwheel"].dips] == ["true"]
    assert result.recommended == "cogwheel"
    assert result.warning_codes == ("sweep-too-coarse",)


def test_side_lobes_of_a_saturated_dip_are_not_dips():
    instant = {"pi_length": 0}
    result = pc.sense(
        planned(np.linspace(3e-7, 7e-7, 101), 4e5, pulses=32, errors=0, sequence=instant), cycles=[]
    )
    (dip,) = result.cycles["two-step"].dips
    assert (dip.spacing_s, dip.depth) == pytest.approx((5e-7, 1 - j0(4 * 4e5 * 16e-6)), rel=1e-5)
    assert result.verdict.endswith("is enough.")


def test_pulse_errors_split_a_true_dip_under_cpmg():
    sweep = np.linspace(4e-7, 6e-7, 41)
    result = pc.sense(planned(sweep, 2e4, pulses=32, sequence={"kind": "cpmg"}), cycles="cogwheel")
    early, late = (dip.spacing_s for dip in result.cycles["two-step"].dips)
    assert early < 480e-9 < 520e-9 < late
    assert [dip.spacing_s for dip in result.cycles["cogwheel"].dips] == pytest.approx([5e-7])
    assert result.recommended == "cogwheel"


def test_carbon_fakes_a_proton_under_two_step_and_not_under_the_cogwheel():
    result = pc.sense(carbon(), cycles="cogwheel", field=FIELD_T)
    (dip,) = result.cycles["two-step"].dips
    assert (dip.kind, dip.harmonic, dip.depth > 0.05) == ("spurious", "4f", True)
    assert dip.spacing_s == pytest.approx(PROTON_SPACING, rel=0.005)
    assert not result.cycles["cogwheel"].dips
    assert np.ptp(depths(result.cycles["cogwheel"])) < dip.depth / 100
    assert {"¹H (true, f)", "¹³C (spurious, 4f)"} <= set(map(str, result.resonances))


def test_coinciding_dips_are_told_apart_by_their_source():
    proton = {"larmor": 1 / (2 * PROTON_SPACING), "perpendicular": 8e3}
    both = carbon(3).replace(sample={"nuclei": [CARBON, proton]})
    cycles = pc.sense(both, cycles="cogwheel").cycles
    found = {n: {(d.resonance.source, d.kind) for d in each.dips} for n, each in cycles.items()}
    true = ("nucleus 2", "true")
    assert found == {"two-step": {("nucleus 1", "spurious"), true}, "cogwheel": {true}}


def test_a_sampled_line_keeps_the_true_dip_and_fakes_none_under_the_cogwheel():
    sample = {"offset": {"gaussian_fwhm": 3e6}, "spins": 256}
    spread = {"flip": {"sigma": 0.03}}
    experiment = planned([2.5e-7, 5e-7], 2e4, pulses=32, sample=sample, errors=0).replace(
        errors=spread
    )
    (dip,) = pc.sense(experiment, cycles="cogwheel").cycles["cogwheel"].dips
    assert dip.depth == pytest.approx(1 - j0(4 * 2e4 * 16e-6), abs=0.02)


def test_only_cycles_that_the_hardware_can_play_are_compared():
    result = pc.sense(planned(375e-9, instrument={"phase_steps": 4, "max_rows": 256}))
    assert list(result.cycles) == ["two-step", "random"]
    assert "max_rows" in result.skipped["hadamard"]
    assert "grid" in result.skipped["cogwheel"]
    assert result.recommended is None


def test_the_experiments_own_cycle_is_compared_as_it_is_stated():
    own = planned(375e-9, pulses=8, cycle={"kind": "random", "rows": 6, "seed": 3})
    spectrum = pc.sense(own).cycles["random"]
    assert spectrum.rows == 6
    assert spectrum.signal == pytest.approx(pc.simulate(own).signal.real, abs=1e-6)


def test_no_all_clear_rests_on_pulses_that_were_not_stated():
    tables = planned([2e-7, 6e-7], pulses=8).settings
    del tables["sequence"]["pi_length"], tables["errors"]
    result = pc.sense(tables, cycles=[])
    assert "sensing-unstated" in result.warning_codes
    assert "enough" not in result.verdict


@pytest.mark.parametrize(
    ("changes", "settings", "words"),
    [
        ({"sample": {"ac_field": None}}, {}, "nothing to sense"),
        ({"sequence": {"kind": "udd"}, "sweep": {"total_time": 1e-3}}, {}, "equally spaced"),
        ({"sequence": {"kind": "hahn", "pulses": 1}}, {}, "two pulses or more"),
        ({"sweep": {"spacing": [1e-6, 1e-2]}}, {}, "resonances in this sweep"),
        ({"instrument": {"window": 1e-6}}, {}, "overlaps a pulse"),
        ({}, {"axis": "tau"}, "describes measured data"),
        ({}, {"cycles": "cogweel"}, "Did you mean 'cogwheel'"),
        ({}, {"field": 400}, "tesla"),
        ({}, {"nuclei": "1H"}, "Give field"),
    ],
)
def test_refusals_name_the_cause(changes, settings, words):
    with pytest.raises(pc.InputError, match=words):
        pc.sense(planned(5e-7).replace(**changes), **settings)


def test_the_command_prints_plots_and_reports(cli, tmp_path):
    file = planned([2.5e-7, 3.75e-7, 5e-7], pulses=16).save(tmp_path / "nv.toml")
    page, figure = tmp_path / "nv.html", tmp_path / "nv.png"
    run = cli("sense", file, "--cycles", "cogwheel", "--report", page, "--plot", figure)
    assert "4f/3  spurious" in run.out
    assert "Run cogwheel" in page.read_text(encoding="utf-8")
    record = cli("sense", file.rename(tmp_path / "nv.toml.txt"), "--json").json
    assert record["spacing_s"] == pytest.approx([2.5e-7, 3.75e-7, 5e-7])
    assert all({"signal", "dips"} <= each.keys() for each in record["cycles"].values())


def test_the_result_pickles_and_converts():
    result = pickle.loads(pickle.dumps(pc.sense(planned([3.75e-7, 5e-7], pulses=8))))
    assert result.to_xarray().signal.shape == (5, 2)
    assert len(result.to_dataframe()) == 10
    assert "spurious" in result._repr_html_()
    assert json.loads(json.dumps(result.to_dict()))["simulated"]


@pytest.mark.parametrize(("cycle", "dips"), [("two-step", 1), ("cogwheel", 0)])
def test_an_exported_experiment_comes_back_as_a_spectrum(cycle, dips, cli, tmp_path):
    file = carbon(cycle={"kind": cycle}, pulses=64, sequence={"pi_length": 80e-9})
    file = file.save(tmp_path / "nv.toml")
    manifest, rows = tmp_path / "out" / "manifest.json", tmp_path / "rows.csv"
    assert cli("export", file, "--to", "table", "--out", manifest.parent).code == 0
    assert cli("simulate", manifest, "--rows", rows, "--noise", 0.001).code == 0

    analysis = pc.analyze(rows, experiment=manifest)
    assert not analysis.decays
    expected = np.abs(pc.simulate(manifest).signal)
    table = analysis.to_dataframe()
    assert np.hypot(table["real"], table["imag"]).tolist() == pytest.approx(expected, abs=0.004)

    found = cli("sense", rows, "--experiment", manifest, "--field", "400G", "--json").json
    assert [dip["settled_by"] for dip in found["spectra"][0]["dips"]] == ["cogwheel"] * dips
