import pytest
from test_results import assert_keeps_the_promise

import phasecycle as pc


@pytest.mark.slow
def test_the_demo_measures_what_its_audit_predicts_and_writes_the_plan(tmp_path):
    result = pc.demo(tmp_path / "demo")
    for name, analysis in result.analyses.items():
        predicted = result.audit.cycles[name].t2_s
        assert analysis.time_constant_s == pytest.approx(predicted, abs=4 * analysis.stderr_s)
    played = pc.load_experiment(tmp_path / "demo" / "plan.toml")
    assert played.instrument.window == result.audit.plan.window_s
    assert result.audit.verdict in str(result)
    assert_keeps_the_promise(result, tmp_path)
