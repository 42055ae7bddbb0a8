import pytest

import phasecycle as pc


@pytest.mark.parametrize("slip", [False, True])
def test_a_wrong_receiver_sign_is_named_wherever_the_table_is_used(slip, tmp_path):
    rows = pc.design("cpmg", 4, cycle="hadamard").labels()
    rows[5][-1] = "-x" if slip else rows[5][-1]
    (tmp_path / "own.csv").write_text("\n".join(map(",".join, rows)))
    experiment = pc.load_preset().replace(
        sequence={"pulses": 4}, cycle={"table": tmp_path / "own.csv"}
    )
    results = (
        pc.export(experiment, to="table", out=tmp_path / "out"),
        pc.analyze(pc.simulate_rows(experiment)),
        pc.audit(experiment.replace(sample={"spins": 256}), cycles=["two-step"]),
        pc.measure_t2(experiment, shots=4000),
    )
    for result in results:
        faults = [text for text in result.warnings if text.startswith("the phase table")]
        assert ["row 5" in text for text in faults] == [True] * slip
