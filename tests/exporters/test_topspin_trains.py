"""An echo train in one FID: export it, run it on imperfect spins, and analyse the data sets."""

from dataclasses import replace

import numpy as np
import pytest
from exporters.cases import experiment_for
from exporters.instruments import batches, save_topspin
from exporters.shots import same_angles, signals
from exporters.topspin_interpreter import Console

from phasecycle import InputError, analyze, load_experiment, simulate_rows
from phasecycle.exporters.run import export

RATE = 1e5


def train(cycle, pulses=8, kind="cpmg", taus=(200e-6,), **tables):
    sweep = {"tau": list(taus), "every_echo": True}
    sample = {"t1": 1.0, "t2": 2 * pulses * taus[0], "offset": [40.0, -90.0]}
    experiment = experiment_for("topspin", kind, pulses, cycle, sweep=sweep, sample=sample)
    return experiment.replace(**tables)


def fid(scans, opened, experiment, samples):
    """The sum of the scans. Between two pulses each spin precesses and decays freely."""
    time, signal = np.arange(samples) / RATE, np.zeros(samples, complex)
    first, sample = scans[0], experiment.sample
    spins = {
        offset: experiment.replace(sample={"offset": offset}) for offset in sample.offset.values
    }
    for begin, end in opened:
        count = np.searchsorted(first.starts, first.read + begin)
        parts = ("starts", "lengths", "flips", "phases")
        cut = [
            replace(shot, read=shot.read + begin, **{p: getattr(shot, p)[:count] for p in parts})
            for shot in scans
        ]
        inside = (time >= begin) & (time < end)
        for offset, one in spins.items():
            rate = 2j * np.pi * offset - 1 / sample.t2
            signal[inside] += signals(cut, one).sum() * np.exp(rate * (time[inside] - begin))
    return signal


def run_on_console(result, folder):
    """Save a data set for each program, and check its shots against the manifest."""
    played = load_experiment(result.manifest)
    playback, points = played.playback, len(played.times_s)
    samples = 64 * int((max(played.times_s) + 2e-3) * RATE / 64 + 1)
    traces = (list(rows) for rows in playback.traces for _ in range(points))
    for number, batch in enumerate(batches(result), start=1):
        program = (result.manifest.parent / batch["file"]).read_text()
        console = Console(program, aq=samples / RATE)
        for place, scans in enumerate(console.slots):
            rows = next(traces)
            if played.sequence.inversion.is_rectangular:
                timeline = played.timelines()[place % points]
                np.testing.assert_allclose(scans[0].centres, timeline.centres, atol=1e-12)
                assert same_angles([shot.phases for shot in scans], played.design.phases_deg[rows])
            assert scans[0].echo == pytest.approx(playback.acquisition_start_s[place % points])
        pairs = zip(console.slots, console.opened, strict=True)
        fids = np.array([fid(scans, opened, played, samples) for scans, opened in pairs])
        save_topspin(folder / str(number), program, fids, rate=RATE)
    assert next(traces, None) is None
    return played


@pytest.mark.parametrize(
    ("cycle", "tables", "programs"),
    [
        ("two-step", {}, 1),
        ("hadamard", {}, 1),
        ("hadamard-tuned", {"instrument": {"max_phase_lists": 6}}, 8),
        ("cogwheel", {}, 1),
        ("cogwheel", {"cycle": {"rows": 21}, "instrument": {"max_batch_rows": 7}}, 3),
        ("cogwheel", {"taus": (200e-6, 300e-6), "kind": "xy4"}, 1),
        ("hadamard", {"taus": (200e-6, 300e-6), "sequence": {"pulse": "levitt"}}, 1),
    ],
)
def test_a_train_gives_the_t2_of_its_simulation(cycle, tables, programs, tmp_path):
    experiment = train(cycle, **{k: v for k, v in tables.items() if k != "cycle"})
    experiment = experiment.replace(cycle=tables.get("cycle", {}))
    result = export(experiment, to="topspin", out=tmp_path / "out")
    assert result.programs == programs
    played = run_on_console(result, tmp_path / "data")
    assert played.playback.receiver_applied == (cycle != "cogwheel")
    found = analyze(tmp_path / "data", bias=False, experiment=result.manifest, offset=False)
    expected = analyze(simulate_rows(played), bias=False, offset=False)
    for decay, simulated in zip(found.decays, expected.decays, strict=True):
        np.testing.assert_allclose(decay.time_s, simulated.time_s)
        assert decay.fit.time_constant_s == pytest.approx(simulated.fit.time_constant_s, rel=1e-3)


def test_a_long_train_is_one_loop_and_a_short_acquisition_is_an_error(tmp_path):
    result = export(train("two-step", 2000), to="topspin", out=tmp_path)
    program = result.files[0].read_text()
    assert "lo to 4 times 2000" in program and program.count("\n") < 70
    (opened,) = Console(program, aq=0.801).opened
    echoes = opened.mean(axis=1) + result.experiment.playback.acquisition_start_s[0]
    np.testing.assert_allclose(echoes, 400e-6 * np.arange(1, 2001))
    assert np.diff(opened).min() >= 1.99 * result.experiment.instrument.window
    with pytest.raises(AssertionError, match="restGap is not positive"):
        Console(program, aq=0.8)


def test_the_window_must_fit_between_the_pulses(tmp_path):
    with pytest.raises(InputError, match="needs 200 µs free"):
        export(train("two-step", instrument={"window": 380e-6}), to="topspin", out=tmp_path)
    result = export(train("two-step", taus=(50e-6,)), to="topspin", out=tmp_path)
    assert "dead-time" in result.warning_codes
