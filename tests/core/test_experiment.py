import json

import numpy as np
import pytest

from phasecycle import InputError, design, load_experiment
from phasecycle.experiment.model import experiment_from_record


@pytest.fixture
def text(samples):
    return (samples / "experiment-v1.toml").read_text(encoding="utf-8")


@pytest.fixture
def experiment(samples):
    return load_experiment(samples / "experiment-v1.toml")


def test_version_1_opens_whole(experiment):
    assert experiment.times_s == (2e-6, 10e-6, 18e-6, 26e-6)
    assert (experiment.cycle.kind, experiment.cycle.rows) == ("hadamard", 128)
    assert (experiment.sample.t1, experiment.sample.t2) == (37.03e-3, 6.54e-6)
    first = experiment.timelines()[0]
    np.testing.assert_allclose(first.centres[:3], [0, 31.25e-9, 93.75e-9])
    np.testing.assert_allclose(first.gaps[[0, 1, -1]], [7.25e-9, 30.5e-9, 15.25e-9])


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode("cp1252"),
        lambda text: text.replace("µ", "u").upper().encode("utf-8-sig"),
        lambda text: text.replace('= "', "= “").replace('"', "”").encode(),
    ],
)
def test_files_as_people_save_them(save, text, experiment, tmp_path):
    (tmp_path / "e.toml").write_bytes(save(text))
    assert load_experiment(tmp_path / "e.toml") == experiment


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"32 ns"', '"100 ns"', "pulses overlap at 2 µs"),
        ('"32 ns"', "32", "pi_length: the time '32' has no unit"),
        ('"37.03 ms"', '"3 us"', "exceeds 2·t1"),
        ("pulses", "pluses", "Did you mean 'pulses'"),
        ("[errors]", "[error]", "Did you mean 'errors'"),
        ("points", "point", "Did you mean 'points'"),
        ("points = 4", "points = 1000000000", "65536"),
        ("pulses = 32", "pulses = true", "a number is needed"),
        ('"32 ns"', "32 ns", "not valid TOML"),
        ('"hpc"', '"hadamard-tuned-2x"', "Did you mean 'hadamard-tuned'"),
        ("[errors]", "", "flip is out of place. Put it under [errors]"),
        ("[sequence]", "", "kind is out of place. Put it under [sequence] or [cycle]"),
        ("flip = -0.1", "flip = -10", "Write 5 % as 0.05"),
        ("flip = -0.1", 'flip = { sigma = "5%" }', "Write 5 % as 0.05"),
        ("flip = -0.1", "flip = []", "flip: the list is empty"),
        ("pulses = 32", "pulses = 4.5", "a whole number is needed, not 4.5"),
        ("points = 4", 'step = "8 us"', "a range has no step"),
        ("[sequence]", "version = 2\n[sequence]", "Upgrade"),
    ],
)
def test_mistakes_get_one_message(old, new, words, text, tmp_path, cli):
    (tmp_path / "e.toml").write_text(text.replace(old, new), encoding="utf-8")
    assert words in cli("simulate", tmp_path / "e.toml").refusal


def test_what_is_no_experiment_is_refused(experiment):
    with pytest.raises(InputError, match="this Design is no experiment"):
        load_experiment(experiment.design)
    with pytest.raises(InputError, match="looks like data"):
        load_experiment("rows.csv")


def test_replace_takes_a_table_in_any_letter_case(experiment):
    assert experiment.replace(Cycle={"kind": "cogwheel"}).design.rows == 66


def test_counts_that_mean_nothing_are_refused(experiment):
    with pytest.raises(InputError, match="rows must be a whole number"):
        design("cpmg", 4, cycle="cogwheel", rows=10.5)
    with pytest.raises(InputError, match="echo must be from 1 to 32"):
        experiment.design.weights(echo=-1)


def test_sweeps(experiment):
    log = {"start": "10 us", "stop": "1 ms", "points": 3, "scale": "log"}
    assert experiment.replace(sweep={"total_time": log}).times_s == (1e-5, 1e-4, 1e-3)
    assert experiment.replace(sweep={"tau": "150 ns"}).times_s == pytest.approx([9.6e-6])
    spun = experiment.replace(sequence={"rotor_rate": "60 kHz"}, sweep={"rotor_periods": [200]})
    assert np.diff(spun.timelines()[0].centres[1:]) == pytest.approx(200 / 60e3)
    with pytest.raises(InputError, match="equally spaced"):
        experiment.replace(sequence={"kind": "udd"}, sweep={"tau": "1 us"})
    with pytest.raises(InputError, match="2 times"):
        experiment.replace(sweep={"total_time": ["2 us", "2000 ns"]})


def test_a_record_carries_its_own_cycle(experiment):
    record = json.loads(json.dumps(experiment.to_record()))
    assert experiment_from_record(record) == experiment
    record["cycle"]["masks"][2:4] = record["cycle"]["masks"][3:1:-1]
    stored = experiment_from_record(record)
    assert stored.cycle != experiment.cycle
    assert stored.replace(errors={"flip": 0}).cycle == stored.cycle
    record["cycle"]["masks"].pop()
    with pytest.raises(InputError, match="Make them agree"):
        experiment_from_record(record)
