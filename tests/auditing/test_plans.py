"""Plans are checked by playing them: through `simulate` and `fit_decay`, which the search skips."""

import math

import numpy as np
import pytest

import phasecycle as pc
from phasecycle.auditing.candidates import other_pulses
from phasecycle.auditing.scenarios import noise_colours
from phasecycle.experiment.assumptions import unstated

BROAD = {
    "sequence": {"kind": "cpmg", "pulses": 4, "pi_length": "32 ns"},
    "sweep": {"tau": {"start": "100 ns", "stop": "1500 ns", "points": 8}},
    "sample": {"t1": "1 ms", "t2": "6 us", "offset": {"gaussian_fwhm": "60 MHz"}, "spins": 2048},
    "errors": {"flip": -0.03},
    "instrument": {"phase_steps": 4},
}
DEPHASED = {
    "sequence": {"kind": "cpmg", "pulses": 32},
    "sweep": {"total_time": {"start": "1 us", "stop": "26 us", "points": 10}},
    "sample": {"t1": "37 ms", "t2": "6.5 us", "offset": "dephased", "spins": 1024},
    "errors": {"flip": -0.1},
}


def broad(**tables):
    return pc.load_experiment(BROAD).replace(**tables)


def fitted(experiment):
    run = pc.simulate(experiment)
    decay = (
        (run.echo_time_s[0], run.echoes[0]) if experiment.every_echo else (run.time_s, run.signal)
    )
    return pc.fit_decay(*decay, offset=False).time_constant_s


@pytest.mark.slow
def test_the_table_and_the_map_honour_the_window(cli, tmp_path):
    peak = broad(sample={"spins": 8192})
    windowed = peak.replace(instrument={"window": "128 ns"})
    biases = []
    for each in (peak, windowed):
        biases.append(pc.audit(each, cycles=["two-step"]).cycles["two-step"].bias)
        assert biases[-1] == pytest.approx(
            fitted(each.replace(cycle={"kind": "two-step"})) / 6e-6 - 1, abs=0.015
        )
    assert biases[0] > biases[1] + 0.1
    mapped = pc.bias_map(windowed, pulses=[4], flips=[-0.03], cycles=["two-step"])
    assert mapped.bias["two-step"].item() == pytest.approx(biases[1], abs=0.015)
    printed = cli("audit", broad().save(tmp_path / "e.toml"), "--cycles", "two-step").out
    assert "peak of the echo, since no window is stated" in printed


def test_out_writes_the_plan_whose_range_holds_its_bias(cli, tmp_path):
    source = broad(instrument={"ringdown_time": "80 ns", "raster": "4 ns"})
    file, better = source.save(tmp_path / "e.toml"), tmp_path / "better.toml"
    result = cli("audit", file, "--out", better, "--json").json
    plan, played = result["plan"], pc.load_experiment(better)
    assert plan == result["plans"][0] and result["assumed"] == ["noise", "window"]
    assert (played.cycle.kind, played.cycle.rows) == (plan["cycle"], plan["rows"])
    assert played.instrument.window == plan["window_s"]
    assert played.times_s == pytest.approx([t for t in source.times_s if t >= plan["start_s"]])
    for each in result["plans"]:
        assert each["window_s"] / 2 + 16e-9 + 80e-9 <= each["start_s"] / 8 * (1 + 1e-9)
    bias = fitted(played.replace(sample={"spins": None})) / 6e-6 - 1
    assert plan["bias_low"] <= bias <= plan["bias_high"]
    assert plan["programs"] == pc.export(played, to="pulsespel", out=tmp_path / "out").programs


def test_averaging_is_the_ratio_of_variances_at_equal_scans():
    result = pc.audit(broad(sweep={"tau": np.linspace(0.3e-6, 1.5e-6, 4)}), cycles=["two-step"])
    plans = {round(plan.window_s * 1e9): plan for plan in result.plans}

    def variance(plan):
        run = pc.simulate(plan.experiment.replace(sample={"spins": None}))
        fit = pc.fit_decay(run.time_s, run.signal, offset=False)
        curve = fit.curve(run.time_s)
        slopes = np.column_stack([curve, curve * run.time_s / fit.time_constant_s])
        return np.linalg.inv(slopes.T @ slopes)[1, 1] / plan.window_s

    assert plans[32].averaging == 1
    assert plans[256].averaging == pytest.approx(
        variance(plans[256]) / variance(plans[32]), rel=0.15
    )


@pytest.mark.parametrize("t1", [math.inf, 2 * 6e-6])
@pytest.mark.parametrize("kind", ["cpmg", "udd"])
def test_every_colour_has_the_stated_decay_time(kind, t1):
    sequence = {"kind": kind, "pulses": 6}
    tables = {"sequence": sequence, "cycle": {"kind": "cogwheel"}, "sweep": {"total_time": 6e-6}}
    experiment = pc.load_experiment(tables | {"sample": {"t1": t1, "t2": 6e-6}})
    colours = noise_colours(experiment.replace(sweep={"total_time": [1e-6, 9e-6]}))
    assert list(colours) == ["white", "intermediate", "slow"]
    for sample in colours.values():
        noise = sample.noise and sample.noise.model_dump(exclude_none=True)
        played = experiment.replace(sample={"t2": sample.t2, "noise": noise})
        assert pc.simulate(played).signal.real == pytest.approx([1 / math.e])


@pytest.mark.slow
def test_the_range_holds_a_spectrum_that_was_not_tried():
    experiment = pc.load_experiment(DEPHASED).replace(
        sequence={"pulses": 8}, cycle={"kind": "two-step"}, errors={"flip": -0.2}
    )
    cycle = pc.audit(experiment, cycles=["two-step"]).cycles["two-step"]
    noise = {"rms": 1e5, "exponent": 1.5, "low_cutoff": 2e4, "high_cutoff": 2e7}
    perfect = experiment.replace(cycle={"kind": "cogwheel"}, errors={"flip": 0})
    at_t2 = perfect.replace(
        sample={"t2": "inf", "t1": None, "noise": noise}, sweep={"total_time": 6.5e-6}
    )
    noise["rms"] /= math.sqrt(-math.log(pc.simulate(at_t2).signal.real[0]))
    sample = {"t2": "74 ms", "noise": noise, "spins": 8192}
    bias = fitted(experiment.replace(sample=sample)) / fitted(perfect.replace(sample=sample)) - 1
    assert cycle.bias_low < bias < cycle.bias - 0.05 < cycle.bias_high


@pytest.mark.parametrize(
    ("table", "key"),
    [("sample", "offset"), ("sequence", "pi_length"), ("errors", "flip"), ("sample", "t1")],
)
def test_what_is_unstated_never_earns_an_all_clear(table, key):
    result = pc.audit(broad(**{table: {key: None}}), cycles=["two-step"])
    assert key in result.assumed and key in result.verdict and "good enough" not in result.verdict
    assert result.warning_codes.count("unstated-errors") == 1
    assert ("calibrate" in result.verdict) == (key != "t1")
    assert len(result.verdict.split(". ")) == 3 and result.cycles["two-step"].bias_high > 0.1


def test_a_zero_counts_as_stated():
    stated = broad(sequence={"pi_length": 0}, sample={"offset": 0}, errors={"flip": 0})
    assert not any(each.essential for each in unstated(stated))
    assert "good enough" in pc.audit(stated, cycles=["two-step"]).verdict


def test_no_window_is_proposed_for_a_readout_at_the_peak():
    result = pc.audit(broad(instrument={"window": 0}), cycles=["two-step"])
    assert {plan.window_s for plan in result.plans} == {None} and "window" not in result.assumed


def test_a_better_pulse_with_two_step_can_be_the_answer():
    experiment = pc.load_experiment(DEPHASED).replace(sequence={"pulses": 64})
    plan = pc.audit(experiment, cycles=["cogwheel"]).plan
    assert plan.cycle == "two-step" and plan.pulse in ("bb1", "knill") and plan.averaging < 1.2
    assert fitted(plan.experiment) == pytest.approx(6.5e-6, rel=0.005)


@pytest.mark.parametrize(
    ("instrument", "pulses"),
    [
        ({"phase_steps": None}, ["levitt", "bb1", "knill"]),
        ({"phase_steps": 360}, ["levitt", "knill"]),
        ({"phase_steps": 4}, []),
        ({"phase_steps": 4, "composite_pulses": True}, ["levitt"]),
        ({"phase_steps": None, "composite_pulses": False}, []),
    ],
)
def test_the_instrument_decides_the_pulses(instrument, pulses):
    assert other_pulses(broad(instrument=instrument)) == pulses


def test_a_composite_pulse_starts_where_it_fits():
    tight = broad(
        instrument={"phase_steps": None, "window": 0}, sweep={"tau": np.linspace(50e-9, 750e-9, 8)}
    )
    plans = {plan.pulse: plan for plan in pc.audit(tight, cycles=["two-step"]).plans}
    assert plans["bb1"].start_s > tight.times_s[0]
    assert plans["bb1"].experiment.times_s[0] == pytest.approx(plans["bb1"].start_s)


@pytest.mark.parametrize("echoes", [64, pytest.param(2000, marks=pytest.mark.slow)])
def test_one_train_is_audited_as_analyze_fits_it(echoes):
    t2 = echoes * 1e-4
    line = {"gaussian_fwhm": "40 kHz"}
    train = pc.load_experiment({
        "sequence": {"kind": "cpmg", "pulses": echoes, "pi_length": "20 us"},
        "cycle": {"kind": "two-step"},
        "sweep": {"tau": "250 us", "every_echo": True},
        "sample": {"t1": 10 * t2, "t2": t2, "offset": line, "spins": 1024},
        "errors": {"flip": {"mean": 0, "sigma": 0.1}},
        "instrument": {"phase_steps": 4},
    })  # fmt: skip
    result = pc.audit(train, cycles=["two-step"])
    analysed = pc.analyze(pc.simulate_rows(train), offset=False, bias=False).time_constant_s
    assert result.cycles["two-step"].t2_s == pytest.approx(analysed, rel=0.03)
    assert result.cycles["two-step"].bias > 0.08
    assert result.plan.window_s > 20e-6 and result.plan.experiment.every_echo
    assert abs(fitted(result.plan.experiment) / t2 - 1) < result.cycles["two-step"].bias / 2


def test_a_series_gets_its_false_exponents_and_one_plan(cli, tmp_path):
    pulses = [2, 8, 32]
    tables = DEPHASED | {"sequence": {"kind": "cpmg", "pulses": pulses}}
    series = pc.load_experiment(tables | {"instrument": {"composite_pulses": False}})
    file, better = series.save(tmp_path / "series.toml"), tmp_path / "better.toml"
    options = ("--cycles", "hadamard,cogwheel", "--max-rows", 128)
    result = cli("audit", file, "--json", "--out", better, *options).json

    def exponent(members):
        return np.polyfit(np.log(pulses), np.log([fitted(each) for each in members]), 1)[0]

    false = exponent(series.replace(cycle={"kind": "hadamard"}).members)
    assert false > 0.03 and result["direct_exponent"] == 0
    assert result["exponents"]["hadamard"]["exponent"] == pytest.approx(false, abs=1e-4)
    played = pc.load_experiment(better)
    assert (
        played.pulses == tuple(pulses) and played.members[0].cycle.kind == result["plan"]["cycle"]
    )
    low, high = result["plan"]["exponent_bias"]
    assert low - 1e-4 <= exponent(played.members) <= high + 1e-4
    assert len(set(result["warning_codes"])) == len(result["warnings"])


def test_each_member_of_a_series_keeps_its_own_first_time():
    sequence = BROAD["sequence"] | {"pulses": [2, 8]}
    sweep = {"total_time": {"start": "1.6 us", "stop": "12.8 us", "points": 8}}
    tables = BROAD | {
        "sequence": sequence,
        "sweep": sweep,
        "instrument": {"phase_steps": 4, "ringdown_time": "100 ns"},
    }
    result = pc.audit(tables, cycles=["two-step"])
    starts = [member.plans[0].start_s for member in result.members]
    assert starts[1] > 1.6e-6
    assert [each.times_s[0] for each in result.plans[0].experiment.members] == pytest.approx(starts)
