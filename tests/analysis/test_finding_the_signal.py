import numpy as np
import pytest
from analysis.made import DECAY, T2, TIME, experiment, measurement, noise, says

import phasecycle as pc
from phasecycle.analysis.curves import read_curves
from phasecycle.errors import InputError

DWELL = 5e-9


def train(period, *, signs=1, delay=0, echoes=40, **metadata):
    """One FID of echoes, then silence. The receiver is closed between the echoes."""
    samples = np.arange(int((echoes + 3) * period) + delay) - delay
    number = np.round(samples / period - 0.4)
    apart = samples - (number + 0.4) * period
    fid = signs**number * np.exp(1j - (apart / 3) ** 2 - samples * DWELL / T2)
    fid = (fid + noise(len(fid), 0.004)) * (abs(apart) < period / 4) * (number < echoes)
    settings = {"metadata": {"kind": "fid", "group_delay": delay, **metadata}}
    axis = ("s", np.arange(len(fid)) * DWELL)
    return measurement(fid * (samples >= 0), transient=axis, settings=settings)


@pytest.mark.parametrize(("period", "signs", "delay"), [(100, 1, 0), (83.37, 1, 68), (90, -1.0, 0)])
def test_a_train_in_one_fid_is_cut_into_its_echoes(period, signs, delay):
    found = pc.analyze(train(period, signs=signs, delay=delay))
    stated = pc.analyze(train(period, signs=signs, delay=delay), echo_period=period * DWELL)
    recorded = pc.analyze(train(period, signs=signs, delay=delay, echo_period_s=period * DWELL))
    for result in (found, stated, recorded):
        assert (result.quantity, result.time_constant_s) == ("T2", pytest.approx(T2, rel=0.015))
        assert len(result.decay.time_s) == 40
    assert found.warning_codes == ("echo-period-found", "one-spacing")
    assert stated.warning_codes == recorded.warning_codes == ("one-spacing",)


def test_an_experiment_gives_the_period_of_a_train():
    plan = experiment("none", 40, sweep={"spacing": 100 * DWELL, "every_echo": True}, errors={})
    assert pc.analyze(train(100), experiment=plan).time_constant_s == pytest.approx(T2, rel=0.015)
    with pytest.raises(InputError, match="does not agree"):
        pc.analyze(train(100), experiment=plan, echo_period="1 us")


def test_what_is_no_train_is_not_cut():
    time = np.arange(2000) * 20e-9
    for beats in (1, np.cos(2e7 * time), np.cos(2e7 * time) ** 2):
        fid = beats * np.exp((3e7j - 1 / T2) * time) + noise(2000, 0.01)
        assert read_curves(measurement(fid, transient=("s", time))).curves[0].quantity == "T"
    assert read_curves(train(100), echo_period="none").curves[0].quantity == "T"
    with pytest.raises(InputError, match="from one echo to the next"):
        pc.analyze(train(100), echo_period="1 s")


@pytest.mark.parametrize("widths", [1, 10])
def test_the_window_survives_a_line_that_drifts_from_row_to_row(widths):
    samples, phases = np.arange(400), np.array([0, -90, 180, 90])
    walk = np.cumsum(noise(160, 1, 3).real).reshape(40, 4).T
    frequency = 0.1 + widths * walk / np.ptp(walk) / (np.pi * 60)
    fids = np.exp(2j * np.pi * frequency[..., None] * (samples + 0.5) - samples / 60)
    fids *= np.outer(np.exp(1j * np.radians(phases)), 1 - 2 * DECAY)[..., None]
    axes = {"row": None, "time": ("s", TIME), "transient": ("s", samples * 250e-6)}
    settings = {"metadata": {"kind": "fid"}, "time_axis": "recovery"}
    data = measurement(fids + 0.3 + noise(fids.shape, 0.02), **axes, settings=settings)
    result = pc.analyze(data, receiver_deg=phases)
    assert (result.time_constant_s, result.warnings) == (pytest.approx(T2, rel=0.015), ())
    assert says(result.notes, "the line drifts")


def in_order(played, order, size=0.003):
    rows = pc.simulate_rows(played).data
    return rows.copy(data=rows.values[order] + 0.2 + noise(rows.shape, size))


@pytest.mark.parametrize(
    ("cycle", "order", "cause"),
    [
        ("hadamard-tuned", sorted(range(32), key=str), "sorted as text"),
        ("cogwheel", sorted(range(18), key=lambda row: str(row + 1)), "sorted as text"),
        ("cogwheel", [1, 0, *range(2, 18)], "rows 0 and 1"),
        ("hadamard", [*range(3), 20, *range(4, 20), 3, *range(21, 32)], "rows 3 and 20"),
    ],
)
def test_rows_in_a_wrong_order_betray_it_and_the_remedy_works(cycle, order, cause):
    played = experiment(cycle, 8, points=19, flip=-0.2)
    rows = in_order(played, order)
    wrong = pc.analyze(rows, experiment=played, bias=False)
    assert says(wrong.warnings, cause) and says(wrong.warnings, f"row_order={order}")
    assert "row-order" not in pc.analyze(rows, experiment=played, row_order=order).warning_codes


def test_shuffled_rows_are_flagged_though_their_order_cannot_be_found():
    played = experiment("hadamard", 8, points=19)
    rows = in_order(played, np.random.default_rng(0).permutation(32))
    assert says(pc.analyze(rows, experiment=played, bias=False).warnings, "do not fit the cycle")


@pytest.mark.parametrize("cycle", ["hadamard", "hadamard-tuned", "complete", "cogwheel"])
@pytest.mark.parametrize("offset", ["dephased", "0.3 MHz"])
@pytest.mark.parametrize("size", [0, 0.03])
@pytest.mark.slow
def test_rows_in_their_order_raise_no_alarm(cycle, offset, size):
    played = experiment(cycle, 6, points=19, sample={"t1": "10 us", "t2": T2, "offset": offset})
    rows = in_order(played, np.arange(played.cycle.rows), size)
    assert "row-order" not in pc.analyze(rows, experiment=played, bias=False).warning_codes
