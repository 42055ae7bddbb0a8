import json

import pytest
from browser import render
from test_results import assert_keeps_the_promise

import phasecycle as pc
from phasecycle.reproduction import bench, claims, model_fits, paper
from phasecycle.reproduction.results import Reproduction


@pytest.mark.parametrize("preset", ["cu-mnt", "cof-5"])
def test_a_preset_is_the_chosen_model_which_saw_no_two_step_train(preset):
    assert ("cpmg", "two-step") not in paper.fitted_curves(preset)
    finalists = [
        each for each in model_fits.stored(model_fits.FAMILIES, preset) if "finalist" in each
    ]
    chosen, loaded = min(finalists, key=lambda each: each["score"]), pc.load_preset(preset)
    assert chosen["family"] in model_fits.choice(preset)
    written = loaded.sample.offset.gaussian_fwhm, loaded.errors.flip.sigma, loaded.instrument.window
    fitted = [chosen["parameters"][key] for key in ("line_fwhm_hz", "flip_sigma", "window_s")]
    assert written == pytest.approx(fitted)


@pytest.mark.parametrize("guess", [1e-6, 300e-6])
def test_a_sweep_finds_its_own_t2_from_a_poor_guess(guess):
    tables = {"sequence": {"kind": "cpmg", "pulses": 1}, "sweep": {"tau": 1e-6}}
    base = pc.load_experiment(tables | {"sample": {"t2": 20e-6}})
    assert bench.T2Sweep().t2_curve(base, "cogwheel", [4], guess) == pytest.approx({4: 20e-6}, 0.01)


def test_the_result_counts_fitted_claims_apart(tmp_path):
    listed = (
        claims.modelled("predicted", 1.0, 1.05),
        claims.modelled("fitted", 1.0, 1.05, claims.FITTED),
        claims.modelled("fitted badly", 1.0, 2.0, claims.FITTED),
        claims.equal("in words", "a", "a"),
    )
    result = Reproduction(claims=listed, files=())
    assert_keeps_the_promise(result, tmp_path)
    assert "assumptions: 1. Fitted, not predicted: 1. Differs: 1." in str(result)
    assert result.to_dataframe()["ours"].tolist() == [1.05, 1.05, 2.0, "a"]
    assert [bar.get_width() for bar in result.plot().axes[0].patches] == [1, 1, 1, 1]


@pytest.mark.slow
def test_the_paper_is_reproduced(cli, tmp_path, samples):
    result = cli("reproduce", "--out", tmp_path, "--json").json
    found = {claim["name"]: claim for claim in result["claims"]}
    assert len(found) == len(result["claims"])
    assert json.loads((tmp_path / "claims.json").read_text(encoding="utf-8")) == result

    expected = {
        "Rows of hadamard at m = 34": (256, claims.EXACT),
        "HPO ratio at m = 32, ±H′": (0.9844, claims.EXACT),
        "Rows that suffice to cancel every pathway through z, at m = 16": (34, claims.DIFFERS),
        "Cu CPMG Hadamard exponent": (0.167, claims.REFITTED),
        "Cu CPMG two-step exponent": (0.422, claims.REFITTED),
        "Cu UDD Hadamard exponent": (0.811, claims.REFITTED),
        "Fig. 1D: decay time of the direct echo": (6.54e-6, claims.DIFFERS),
        "Ion CP Hadamard fidelity, m ≤ 16, at least": (0.9981, claims.SIMULATED),
        "Transmon CP Hadamard fidelity, m ≤ 128, at least": (0.99686, claims.SIMULATED),
    }
    for name, (value, status) in expected.items():
        assert (found[name]["ours"], found[name]["status"]) == (pytest.approx(value, 3e-3), status)
    # The broad line is sampled, which leaves some scatter in this weak echo.
    stimulated = found["Fig. 1D: decay time of the stimulated echo"]
    assert stimulated["ours"] == pytest.approx(37.03e-3, rel=0.02)
    assert {found[name]["status"] for name in found if name.startswith("Table S")} == {claims.EXACT}
    assert found["Transmon CP two-step fidelity: m of its zeros"]["ours"] == "28, 84"
    # What was fitted, or only returns an input, never counts as a simulated agreement.
    for name in ("NV Hahn T2", "Cu Hahn T2", "Cu UDD Hadamard exponent", "COF-5 Hadamard exponent"):
        assert found[f"{name}, modelled"]["status"] == claims.FITTED
    for name in ("Ion mean P(0) over the rows", "Fig. 1D: ratio of the two decay times, at least"):
        assert found[name]["status"] == claims.INPUT

    text, images = render(tmp_path / "index.html")
    assert images == len(list(tmp_path.glob("*.png"))) == 9
    assert all(name in text for name in found)
    assert "already exists" in cli("reproduce", "--out", tmp_path).refusal

    released = json.loads((samples / "claims-v1.json").read_text(encoding="utf-8"))
    assert released.keys() <= result.keys()
    assert released["claims"][0].keys() <= result["claims"][0].keys()
