"""The manifest says what was played, and is refused when damaged."""

import json

import numpy as np
import pytest
from exporters.cases import TARGETS, experiment_for

from phasecycle import InputError, load_experiment
from phasecycle.exporters.run import export
from phasecycle.simulation.run import simulate


def test_version_1_still_opens(samples):
    experiment = load_experiment(samples / "manifest-v1.json")
    assert (experiment.sequence.kind, experiment.cycle.kind) == ("cpmg", "hadamard")
    assert experiment.times_s == (1e-6, 2.008e-6, 3.016e-6, 4.024e-6)
    assert experiment.playback.traces == ((0, 1, 2, 3), (4, 5, 6, 7))
    assert experiment.playback.receiver_applied
    assert experiment.instrument.window is None
    timeline = experiment.timelines()[1]
    assert timeline.centres.tolist() == [0, 502e-9, 1506e-9]
    assert timeline.lengths.tolist() == [16e-9, 32e-9, 32e-9]
    assert experiment.trace_weights().tolist() == [0.125j, 0.125j]


@pytest.mark.parametrize("target", TARGETS)
def test_it_holds_the_experiment_as_played(target, tmp_path):
    result = export(experiment_for(target, "udd", 3), to=target, out=tmp_path)
    played = load_experiment(result.manifest)
    assert played.design == result.experiment.design
    assert played.times_s == result.times_s
    assert played.playback.traces == result.experiment.playback.traces
    np.testing.assert_array_equal(simulate(played).signal, simulate(result.experiment).signal)
    assert json.loads(result.manifest.read_text())["files"] == [path.name for path in result.files]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": "other"}, "not a manifest"),
        ({"version": 3}, "Upgrade phasecycle"),
        ({"version": None}, "no valid format version"),
        ({"experiment": []}, "stored experiment is damaged"),
        ({"traces": [[0, 1, 2, 3]]}, "each row of the cycle once"),
        ({"traces": [[0, 1, 2, 3], [3, 5, 6, 7]]}, "each row of the cycle once"),
        ({"traces": [[0, 1, 2, 3], [4, 5, 6, 7.0]]}, "each row of the cycle once"),
        ({"traces": 3}, "damaged"),
        ({"receiver_applied": False}, "summed without their receiver"),
        ({"receiver_applied": "false"}, "neither true nor false"),
        ({"times_s": [1, 2, 3, 4]}, "times_s disagrees"),
        ({"echoes_s": [1e-6]}, "echoes_s does not hold"),
        ({"lengths_s": [0, None, 0]}, "lengths_s does not hold"),
        ({"lengths_s": [0, 1e-6, 0]}, "overlap"),
        ({"centres_s": [[0], [0, 1]]}, "damaged"),
    ],
)
def test_damage_is_refused(samples, tmp_path, changes, message):
    record = json.loads((samples / "manifest-v1.json").read_text())
    (path := tmp_path / "manifest.json").write_text(json.dumps(record | changes))
    with pytest.raises(InputError, match=message):
        load_experiment(path)


def test_a_cut_or_incomplete_file_is_refused(samples, tmp_path):
    text, path = (samples / "manifest-v1.json").read_text(), tmp_path / "manifest.json"
    for damaged, message in (
        (text[:200], "not valid JSON"),
        (text.replace('"traces', '"t'), "lacks"),
    ):
        path.write_text(damaged)
        with pytest.raises(InputError, match=message):
            load_experiment(path)
