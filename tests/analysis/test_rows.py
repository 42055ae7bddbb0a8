from dataclasses import replace

import numpy as np
import pytest
from analysis.made import DECAY, T2, TIME, experiment, measurement, noise, says
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import hadamard

from phasecycle import analyze
from phasecycle.analysis.pathway_shares import two_step_weights
from phasecycle.errors import InputError
from phasecycle.experiment.playback import Playback
from phasecycle.fitting.decay import fit_decay
from phasecycle.gf2 import walsh_transform
from phasecycle.simulation.run import simulate, simulate_rows

COGWHEEL = experiment()
TIMES = ("s", np.array(COGWHEEL.times_s))
ROWS = simulate_rows(COGWHEEL, baseline=0.3 - 0.2j).data.values
TRUE = pytest.approx(T2, rel=1e-7, abs=0)


@pytest.mark.parametrize(("kind", "pulses"), [("hahn", 1), ("cp", 3), ("cpmg", 8), ("xy4", 4)])
def test_a_cogwheel_gives_the_true_t2_and_the_closed_form_amplitude(kind, pulses):
    result = analyze(simulate_rows(experiment(kind=kind, pulses=pulses), baseline=2 + 1j))
    assert (result.time_constant_s, result.quantity, result.warnings) == (TRUE, "T2", ())
    assert result.fit.amplitude == pytest.approx(np.sin(0.45 * np.pi) ** (2 * pulses + 1))
    assert result.decay.phase_deg == pytest.approx(0, abs=1e-6)


def test_an_inversion_recovery_gives_t1():
    recovery = experiment(
        "four-step",
        sample={"t1": "37.03 ms", "t2": "6.54 us"},
        sequence={"kind": "inversion-recovery", "echo_delay": "200 ns"},
        sweep={"recovery_time": {"start": "1 ms", "stop": "200 ms", "points": 12, "scale": "log"}},
    )
    result = analyze(simulate_rows(recovery))
    assert (result.quantity, result.warnings) == ("T1", ())
    assert result.time_constant_s == pytest.approx(37.03e-3)
    assert result.decay.values[0] < 0 < result.decay.values[-1]


@settings(max_examples=10)
@given(st.permutations(range(10)), st.sampled_from([0, 1]), st.booleans())
def test_rows_in_any_order_and_from_0_or_1(order, first, labelled):
    numbers = [row + first for row in order]
    data = measurement(ROWS[order], row=("", numbers) if labelled else None, time=TIMES)
    result = analyze(data, experiment=COGWHEEL, row_order=None if labelled else numbers)
    assert result.time_constant_s == TRUE
    assert result.decay.uncycled.signal == pytest.approx(
        analyze(measurement(ROWS, row=None, time=TIMES), experiment=COGWHEEL).decay.uncycled.signal
    )


@pytest.mark.parametrize(
    ("data", "rows"),
    [
        (measurement(ROWS.T, time=TIMES, y=None), None),
        (measurement(ROWS, repeat=None, time=TIMES), None),
        (measurement(ROWS, y=None, x=None), "y"),
        (measurement(ROWS.T.ravel(), time=("s", np.repeat(TIMES[1], 10))), None),
        (measurement(ROWS.ravel(), time=("s", np.tile(TIMES[1], 10))), None),
        (measurement(ROWS.T.ravel(), x=None), "interleaved"),
        (measurement(ROWS.ravel(), time=("s", np.arange(100) * 4e-9)), "blocks"),
        (measurement([ROWS, ROWS], repeat=None, row=None, time=TIMES), None),
    ],
)
def test_rows_wherever_they_lie(data, rows):
    assert analyze(data, experiment=COGWHEEL, rows=rows).time_constant_s == TRUE


def test_rows_that_share_an_axis_with_transients_beside_them():
    echoes = np.multiply.outer(ROWS.T.ravel(), np.hanning(32))
    data = measurement([echoes, echoes], field=("T", [0.3, 0.4]), x=None, transient=None)
    result = analyze(data, experiment=COGWHEEL, rows="interleaved", along="x")
    assert [decay.fit.time_constant_s for decay in result.decays] == [TRUE, TRUE]


def with_gap():
    values = ROWS.copy()
    values[7, 2] = np.nan
    return values


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (measurement(ROWS[:8], row=None, time=TIMES), r"\(missing: 8, 9\)"),
        (measurement(ROWS[1:], row=("", range(1, 10)), time=TIMES), r"\(missing: 0\)"),
        (measurement(ROWS, row=("", [*range(9), 3]), time=TIMES), "missing: 9; repeated: 3"),
        (measurement(ROWS[[*range(10), 0, 1]], row=None, time=TIMES), r"\(surplus: 10, 11\)"),
        (measurement(with_gap(), row=None, time=TIMES), "rows 7 .* missing at some points"),
        (measurement(ROWS[:9], y=None, time=TIMES), "10 rows, and the axis y has 9"),
        (measurement(ROWS[:8], repeat=None, time=TIMES), "look like un-summed rows"),
        (measurement(ROWS.ravel(), x=None), 'rows="interleaved"'),
        (measurement(ROWS.ravel()[:-1], time=("s", np.tile(TIMES[1], 10)[:-1])), r"2.6e-05 \(9\)"),
    ],
)
def test_never_a_partial_sum(data, words):
    with pytest.raises(InputError, match=words):
        analyze(data, experiment=COGWHEEL)


@pytest.mark.parametrize("axis", ["row", "repeat"])
def test_rows_of_an_unknown_cycle_are_never_plainly_summed(axis):
    with pytest.raises(InputError, match="un-summed rows"):
        analyze(measurement(ROWS, **{axis: None}, time=TIMES), axis="total")


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (experiment("hadamard"), "its cycle is hadamard"),
        (experiment(kind="cp"), "its sequence is cp 4"),
        (experiment(points=11), "its times are 11 points"),
    ],
)
def test_an_experiment_that_is_not_the_recorded_one(other, words):
    with pytest.raises(InputError, match=words):
        analyze(simulate_rows(COGWHEEL), experiment=other)


def test_data_that_the_instrument_has_summed():
    summed = measurement(simulate(COGWHEEL).signal * 1j, time=None)
    result = analyze(summed, experiment=COGWHEEL)
    assert (result.time_constant_s, result.warnings) == (TRUE, ())
    assert says(result.notes, "summed by the instrument")


def test_batches_of_a_manifest_at_the_times_that_were_played():
    times = np.array(COGWHEEL.times_s) * (1 + 0.05 * np.cos(np.arange(10)))
    lines = tuple(COGWHEEL.sequence.timeline(time) for time in times)
    playback = Playback(lines, ((0, 1, 2, 3), (4, 5, 6, 7), (8, 9)), receiver_applied=True)
    played = replace(COGWHEEL, times_s=tuple(times), playback=playback)
    traces = simulate_rows(played).data.values
    for axis in (None, TIMES, ("s", TIMES[1] / 8), ("s", np.arange(10) * 1e-9)):
        result = analyze(measurement(traces, row=None, time=axis), experiment=played)
        assert (result.time_constant_s, result.warnings) == (TRUE, ())
        assert result.decay.uncycled is None
    with pytest.raises(InputError, match="stores 3 traces"):
        analyze(measurement(traces[0], time=TIMES), experiment=played)


def test_stated_receiver_phases_and_their_sense():
    phases = np.array([0, 90, 180, 270])
    scans = np.outer(np.exp(-1j * np.radians(phases)), DECAY) + 0.5 + noise((4, 40), 1e-3)
    data = measurement(scans, row=None, time=("s", TIME))
    wrong = analyze(data, axis="total", receiver_deg=phases)
    assert says(wrong.warnings, "opposite sense")
    for options in ({"receiver_deg": -phases}, {"receiver_deg": phases, "conjugate": True}):
        right = analyze(data, axis="total", **options)
        assert (right.time_constant_s, right.warnings) == (pytest.approx(T2, rel=0.01), ())


def test_rows_whose_receiver_the_instrument_has_applied():
    signs = (-1.0) ** np.arange(10)[:, None]
    data = measurement(simulate_rows(COGWHEEL).data.values * signs, row=None, time=TIMES)
    assert says(analyze(data, experiment=COGWHEEL).warnings, "receiver_deg=[0]")
    assert analyze(data, experiment=COGWHEEL, receiver_deg=[0]).time_constant_s == TRUE


def test_probabilities_from_a_single_channel():
    data = measurement(0.5 + 0.5 * simulate_rows(COGWHEEL).data.values.imag, row=None, time=TIMES)
    result = analyze(data, experiment=COGWHEEL, shots=1000)
    assert result.time_constant_s == TRUE
    assert not result.decay.signal.imag.any()
    # Late rows are coin tosses: ½/√shots each, and ten of them are averaged.
    assert result.decay.errors[-1] == pytest.approx(0.5 / (1000 * 10) ** 0.5, rel=0.01)


@pytest.mark.parametrize("cycle", ["hadamard", "complete", "complete-inversions", "cogwheel"])
@pytest.mark.parametrize("pulses", [2, 5])
def test_the_same_rows_give_the_two_step_experiment(cycle, pulses):
    played = experiment(cycle, pulses)
    two_step = simulate(played.replace(cycle={"kind": "two-step"})).signal
    cycled = simulate(played).signal.real
    plain = analyze(simulate_rows(played), offset=False).decay.uncycled
    assert plain.signal == pytest.approx(two_step, abs=1e-9)
    expected = fit_decay(played.times_s, two_step.real, offset=False).time_constant_s
    assert plain.fit.time_constant_s / expected == pytest.approx(1)
    assert plain.kept_share == pytest.approx(cycled @ two_step.real / np.sum(two_step.real**2))
    assert plain.direct_only == (cycle == "cogwheel")
    assert plain.spectrum[plain.kept_component] == pytest.approx(np.sqrt(np.mean(cycled**2)))


def test_the_middle_row_of_a_cogwheel_is_no_second_step():
    played = experiment(pulses=8)
    rows = simulate_rows(played).data.values / played.sequence.ideal_phasor()
    two_step = simulate(played.replace(cycle={"kind": "two-step"})).signal
    assert np.abs((rows[0] - rows[9]) / 2 - two_step).max() > 0.1
    assert np.flatnonzero(two_step_weights(played.design)).tolist() == [0]


def test_a_baseline_does_not_count_as_two_step_signal():
    played = experiment(pulses=8)
    clean, raised = (analyze(simulate_rows(played, baseline=b)).decay.uncycled for b in (0, 1j))
    assert raised.kept_share == pytest.approx(clean.kept_share)
    exact = analyze(simulate_rows(played), offset=False).decay.uncycled
    assert raised.kept_share == pytest.approx(exact.kept_share, abs=0.03)


def test_the_walsh_transform_is_sylvesters_matrix():
    rows = noise((16, 3), 1)
    assert walsh_transform(rows) == pytest.approx(hadamard(16) @ rows)


def test_rows_that_a_stopped_run_left_as_zeros_are_not_summed():
    rows = np.outer([1, -1, 1, 0], DECAY)
    axes = {"row": None, "time": ("s", TIME)}
    with pytest.raises(InputError, match=r"rows 3 .* only zeros"):
        analyze(measurement(1j * rows, **axes), receiver_deg=[0, 180, 0, 180])
    counts = analyze(measurement(rows, **axes), receiver_deg=[0, 180, 0, 180])
    assert says(counts.warnings, "only zeros")


def test_a_refusal_keeps_the_warning_that_explains_it(cli, tmp_path, samples):
    lines = (samples / "rows-v1.csv").read_text(encoding="utf-8").splitlines()
    last_row = lines[-1].split(",")[0] + ","
    cut = [line for line in lines if not line.startswith(last_row)]
    (tmp_path / "cut.csv").write_text("\n".join(cut), encoding="utf-8")
    (warning,) = cli("inspect", tmp_path / "cut.csv", "--json").json["warnings"]
    refusal = cli("analyze", tmp_path / "cut.csv").refusal
    assert "missing" in refusal and warning in refusal


def test_a_part_of_an_export_does_not_pass_for_the_whole(cli, tmp_path):
    (tmp_path / "e.toml").write_text(
        'sequence = { kind = "cpmg", pulses = 8, pi_length = "32 ns" }\n'
        'sweep.total_time = { start = "3.2 us", stop = "19.2 us", points = 6 }\n'
    )
    decay = "".join(f"{3.2 * k:.1f},{0.6**k}\n" for k in range(1, 7))
    (tmp_path / "results").mkdir()
    for name in ("results/cpmg_8_batch0.csv", "results/cpmg_8_batch1.csv", "summed.csv"):
        (tmp_path / name).write_text("time_us,signal\n" + decay)

    def analyze(data, experiment):
        return cli("analyze", tmp_path / data, "--experiment", tmp_path / experiment, "--json")

    assert analyze("summed.csv", "e.toml").json["warnings"] == []
    assert "one batch" in analyze("results/cpmg_8_batch0.csv", "e.toml").json["warnings"][0]
    assert "give its manifest" in analyze("results", "e.toml").refusal
    cli("export", tmp_path / "e.toml", "--to", "pulsespel", "--out", tmp_path / "programs")
    assert "batches, from 0" in analyze("results", "programs/manifest.json").refusal
