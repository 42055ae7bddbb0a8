"""Every path through the kernel equals the plain reference."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from simulation.plain import PLUS, experiment, plain_signal, plain_states

from phasecycle.cycles.base import BinaryCycle, TableCycle, WindingCycle
from phasecycle.cycles.design import Design
from phasecycle.cycles.registry import CYCLES
from phasecycle.experiment.loading import load_experiment
from phasecycle.experiment.playback import Playback
from phasecycle.simulation.plans import MergedPlan, RowPlan, cycled_plan
from phasecycle.simulation.run import (
    direct_signal,
    simulate,
    simulate_rows,
    simulate_transient,
)
from phasecycle.simulation.schedule import Reading, make_schedule
from phasecycle.simulation.states import row_states

EXACT = {"rtol": 0, "atol": 1e-10}
SPINS = {"t1": "9 us", "t2": "4 us", "offset": ["-3.1 MHz", "0.7 MHz", "11 MHz"]}
NAMES = [name for name in CYCLES if name != "four-step"]
OWN_PULSE = [[90, 40, 0.5], [180, 130], [90, 40]]
PULSES = [
    None,
    None,
    None,
    None,
    "levitt",
    "bb1",
    "knill",
    {"amplitudes": [1, 3, -1, 2]},
    OWN_PULSE,
]

flips = st.floats(-0.4, 0.4)
degrees = st.floats(-5, 5)
weighted_flips = st.fixed_dictionaries(
    {"values": st.lists(flips, min_size=2, max_size=2), "weights": st.just([3, 0.5])}
)
errors = st.fixed_dictionaries(
    {"flip": st.lists(flips, min_size=1, max_size=2) | weighted_flips},
    optional={"excitation_flip": flips},
)
phase_errors = st.one_of(
    st.just({}),
    st.just({}),
    st.fixed_dictionaries({"quadrature": degrees}),
    st.fixed_dictionaries({"phase_steps": st.sampled_from([4, 7, 56, 360])}),
    st.fixed_dictionaries(
        {"channel_phase": st.fixed_dictionaries({"y": degrees, "minus_x": degrees})}
    ),
)


@st.composite
def experiments(draw, kinds=("cp", "cpmg", "udd", "custom"), most=9):
    m = draw(st.integers(1, most))
    sequence = {"kind": draw(st.sampled_from(kinds)), "pulses": m}
    sequence["pi_length"] = draw(st.sampled_from(["0", "30 ns"]))
    if (pulse := draw(st.sampled_from(PULSES))) is not None:
        sequence |= {"pulse": pulse, "pi_length": draw(st.sampled_from(["0", "4 ns"]))}
    if sequence["kind"] == "custom":
        edges = np.cumsum(draw(st.lists(st.floats(1, 3), min_size=m + 1, max_size=m + 1)))
        sequence["positions"] = edges[:-1] / edges[-1]
        sequence["phases"] = draw(st.lists(st.floats(0, 359), min_size=m + 1, max_size=m + 1))
    return load_experiment(
        {
            "sequence": sequence,
            "cycle": {"kind": draw(st.sampled_from(NAMES))},
            "sweep": {"total_time": ["2.3 us", "5 us"]},
            "sample": SPINS,
            "errors": draw(errors) | draw(phase_errors),
        }
    )


def under(setup, cycle):
    return replace(setup, design=Design(setup.sequence, cycle))


@settings(max_examples=60)
@given(experiments())
def test_built_in_cycles(setup):
    assert_allclose(simulate(setup).signal, plain_signal(setup), **EXACT)


@settings(max_examples=60)
@given(experiments(most=12), st.integers(0, 6), st.data())
def test_any_group_of_flips(setup, bits, data):
    mask = st.one_of(st.integers(0, 2**bits - 1), st.sampled_from([0, 2**bits // 2]))
    masks = data.draw(st.tuples(*[mask] * (setup.sequence.pulses + 1)))
    receiver = data.draw(st.one_of(st.just(masks[0]), mask))
    setup = under(setup, BinaryCycle("own", bits, masks, receiver))
    assert_allclose(simulate(setup).signal, plain_signal(setup), **EXACT)


@settings(max_examples=60)
@given(experiments(most=4), st.integers(2, 14), st.integers(0, 5), st.integers(0, 5), st.booleans())
def test_windings_that_may_or_may_not_be_cogwheels(setup, steps, even, odd, follows):
    windings = tuple((even, odd)[k % 2] for k in range(setup.sequence.pulses + 1))
    direct = int(np.diff([0, *setup.sequence.direct_orders()]) @ windings)
    setup = under(setup, WindingCycle("own", steps, windings, (direct + (not follows)) % steps))
    assert_allclose(simulate(setup).signal, plain_signal(setup), **EXACT)


@given(experiments(), st.integers(1, 300))
def test_any_table(setup, rows):
    table = np.random.default_rng(rows).uniform(0, 360, (rows, setup.sequence.pulses + 2))
    setup = under(setup, TableCycle("own", tuple(map(tuple, table[:, 1:])), tuple(table[:, 0])))
    assert_allclose(simulate(setup).signal, plain_signal(setup), **EXACT)


@given(experiments(), st.data())
def test_states_of_each_row(setup, data):
    last = data.draw(st.integers(0, setup.sequence.pulses))
    assert_allclose(
        row_states(setup, after_pulse=last).states, plain_states(setup, last=last), **EXACT
    )


@given(experiments(kinds=("cp", "cpmg"), most=7))
def test_every_echo(setup):
    setup = setup.replace(sweep={"every_echo": True})
    result, rows = simulate(setup), simulate_rows(setup).data
    m = setup.sequence.pulses
    assert rows.dims == ("row", "time", "echo")
    for j in range(1, m + 1):
        assert_allclose(result.echoes[:, j - 1], plain_signal(setup, last=j), **EXACT)
        assert_allclose(rows.sel(echo=j), plain_states(setup, last=j) @ PLUS, **EXACT)
        assert_allclose(result.echo_time_s[:, j - 1], result.time_s * j / m)
    assert_allclose(result.signal, result.echoes[:, -1], rtol=0)


@given(experiments(most=6))
def test_transient(setup):
    result = simulate_transient(setup, start="-20 ns", stop=1e-6, points=4)
    expected = [plain_signal(setup, delay=delay) for delay in result.delay_s[0]]
    assert_allclose(result.signal.T, expected, **EXACT)


@given(experiments())
def test_direct_pathway_is_what_a_cogwheel_leaves(setup):
    setup = setup.replace(errors=dict.fromkeys(["quadrature", "phase_steps", "channel_phase"]))
    expected = plain_signal(setup.replace(cycle={"kind": "cogwheel"}))
    assert_allclose(direct_signal(setup), expected, **EXACT)


@pytest.mark.parametrize("cycle", ["hadamard", "hadamard-tuned", "hadamard-stacked", "cogwheel"])
@pytest.mark.parametrize(("kind", "m"), [("udd", 100), ("cpmg", 65), ("xy16", 128)])
def test_long_trains(kind, m, cycle):
    setup = experiment(kind, m, cycle, "40 us", "4 ns", {"flip": -0.03}, **SPINS | {"t2": "18 us"})
    assert_allclose(simulate(setup).signal, plain_signal(setup), **EXACT)


@pytest.mark.parametrize("pulse", ["rectangular", "bb1"])
@pytest.mark.parametrize("cycle", ["four-step", "two-step", "none"])
def test_inversion_recovery(cycle, pulse):
    tables = {
        "sequence": {"kind": "inversion-recovery", "pi_length": "32 ns", "echo_delay": "200 ns"},
        "cycle": {"kind": cycle},
        "sweep": {"recovery_time": ["300 ns", "20 us"]},
        "sample": SPINS,
        "errors": {"flip": -0.1, "excitation_flip": 0.05},
    }
    setup = load_experiment(tables).replace(sequence={"pulse": pulse})
    assert_allclose(simulate(setup).signal, plain_signal(setup), **EXACT)


@pytest.mark.parametrize("applied", [False, True])
def test_playback_uses_its_own_timelines_and_traces(applied):
    setup = experiment(m=2, times=["2 us", "3 us"], pi="30 ns", errors={"flip": 0.1}, **SPINS)
    rounded = tuple(
        replace(line, centres=np.round(line.centres / 8e-9) * 8e-9) for line in setup.timelines()
    )
    traces = (tuple(range(8)),) if applied else ((0, 1, 2, 3), (4, 5, 6, 7))
    played = replace(setup, playback=Playback(rounded, traces, applied))
    expected = plain_signal(played)
    assert np.abs(expected - plain_signal(setup)).max() > 1e-3
    assert_allclose(simulate(played).signal, expected, **EXACT)
    assert_allclose(played.trace_weights() @ simulate_rows(played).data.values, expected, **EXACT)


def steps(kind, m, cycle, **errors):
    setup = experiment(kind, m, cycle, "1 ms", errors=errors)
    plan = cycled_plan(setup, Reading(m))
    return type(plan), plan.cost(make_schedule(setup, setup.timelines()[0], Reading(m), 0).stages)


def test_work_follows_the_structure_of_the_cycle():
    small, large = steps("udd", 64, "hadamard"), steps("udd", 1024, "hadamard")
    assert small[0] is large[0] is MergedPlan
    assert large[1] / small[1] < 16 * 10 / 6  # m·log m
    assert steps("cpmg", 1024, "hadamard")[1] < 10 * 1024
    assert steps("cpmg", 256, "hadamard-tuned")[1] < 1024 * 256 / 10
    for cycle in ("two-step", "complete", "cogwheel"):
        assert steps("cpmg", 1024, cycle)[1] < 1024
    kind, cost = steps("cpmg", 300, "complete", channel_phase={"minus_y": 2})
    assert kind is RowPlan and cost < 10 * 300
