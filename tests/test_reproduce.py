import json

import pytest
from browser import render

from phasecycle.reproduction import claims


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
        "Fig. 1D: decay time of the stimulated echo": (37.03e-3, claims.DIFFERS),
        "Ion CP Hadamard fidelity, m ≤ 16, at least": (0.9981, claims.SIMULATED),
        "Transmon CP Hadamard fidelity, m ≤ 128, at least": (0.99686, claims.SIMULATED),
    }
    for name, (value, status) in expected.items():
        assert (found[name]["ours"], found[name]["status"]) == (pytest.approx(value, 3e-3), status)
    assert {found[name]["status"] for name in found if name.startswith("Table S")} == {claims.EXACT}
    assert found["Transmon CP two-step fidelity: m of its zeros"]["ours"] == "28, 84"
    assert all("Not a prediction" in found[name]["note"] for name in found if "Fig. 1D" in name)
    # The presets' fitted noise must still fit what it was fitted to.
    calibrated = [claim for claim in found.values() if claims.CALIBRATED in claim["note"]]
    assert len(calibrated) == 5
    assert {claim["status"] for claim in calibrated} == {claims.SIMULATED}

    text, images = render(tmp_path / "index.html")
    assert images == len(list(tmp_path.glob("*.png"))) == 9
    assert all(name in text for name in found)
    assert "already exists" in cli("reproduce", "--out", tmp_path).refusal

    released = json.loads((samples / "claims-v1.json").read_text(encoding="utf-8"))
    assert released.keys() <= result.keys()
    assert released["claims"][0].keys() <= result["claims"][0].keys()
