import itertools
from decimal import Decimal
from fractions import Fraction
from math import comb

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pathways import brute

from phasecycle import Design, InputError, design, load_experiment
from phasecycle.cycles.base import BinaryCycle, WindingCycle
from phasecycle.pathways import counting
from phasecycle.pathways.checking import check
from phasecycle.simulation.reference import final_states

SEEDS = st.integers(0, 2**32)


def assert_equals_brute_force(table):
    result = check(table)
    orders, weights = brute.weights(table)
    passed, via_z = weights > 2e-7, (orders == 0).any(axis=1)
    assert (result.surviving, result.surviving_via_z) == (passed.sum(), passed[via_z].sum())
    assert result.all_or_nothing == np.allclose(weights[passed], 1, rtol=0, atol=1e-11)
    assert float(result.squared_weight) == pytest.approx(np.sum(weights**2), rel=1e-5)
    assert float(result.squared_weight_via_z) == pytest.approx(sum(weights[via_z] ** 2), rel=1e-5)
    direct = (orders == table.sequence.direct_orders()).all(axis=1)
    assert result.direct_weight == pytest.approx(weights[direct][0], abs=1e-9)
    regrown = ~orders[:, : 1 + table.sequence.is_recovery].any(axis=1)
    assert result.t1_recovery_cancels == (not passed[regrown].any())
    assert result.z_cancels == (brute.weights(table, detected=0)[1].max() < 2e-7)
    assert result.baseline_cancels == (abs(table.weights().sum()) < 2e-7)
    return result


def assert_sets_equal_brute_force(table, result):
    sets, n = brute.surviving_sets(table), table.sequence.pulses - 1
    sizes = [sum(len(s) == q for s in sets) for q in range(n + 1)]
    assert list(result.pulse_sets.surviving) == sizes
    assert list(result.pulse_sets.share) == [size / comb(n, q) for q, size in enumerate(sizes)]
    assert result.hpo_ratio == pytest.approx(1 - (len(sets) - 1) / (2**n - 1))
    if len(sets) == 1:
        assert result.pulse_sets.smallest is None
    else:
        assert result.pulse_sets.smallest in [s for s in sets if len(s) == len(sets[1])]


@pytest.mark.parametrize("cycle", brute.TRAIN_CYCLES)
@pytest.mark.parametrize("m", range(1, 10))
def test_every_cycle_equals_brute_force(cycle, m):
    table = design("cpmg", m, cycle=cycle)
    result = assert_equals_brute_force(table)
    assert result.direct_weight == 1 and not result.warnings
    if m > 1 and not (table.cycle.shifts_deg() % 180).any():
        assert_sets_equal_brute_force(table, result)
    else:
        assert result.hpo_ratio is None


@pytest.mark.parametrize(
    ("m", "expected"),
    [
        (4, [(54, 38), (16, 0), (16, 0), (1, 0)]),
        (6, [(486, 422), (80, 16), (64, 0), (1, 0)]),
        (8, [(4374, 4118), (560, 304), (256, 0), (1, 0)]),
    ],
)
def test_reference_counts(m, expected):
    cycles = ("two-step", "hadamard", "complete", "cogwheel")
    results = [check(design("cpmg", m, cycle=cycle)) for cycle in cycles]
    assert [(r.surviving, r.surviving_via_z) for r in results] == expected


@given(st.integers(1, 6), st.integers(1, 12), st.sampled_from([2, 3, 4, 6, 8, 360, None]), SEEDS)
def test_random_tables_equal_brute_force(m, rows, steps, seed):
    rng = np.random.default_rng(seed)
    turns = rng.integers(0, steps, (rows, m + 2)) / steps if steps else rng.random((rows, m + 2))
    table = brute.tabled(360 * turns)
    result = assert_equals_brute_force(table)
    if steps == 2 and m > 1:
        assert_sets_equal_brute_force(table, result)


@given(st.integers(1, 6), st.lists(st.sampled_from([2, 3, 4, 5, 6, 8, 9]), max_size=3), SEEDS)
def test_shuffled_repeated_cosets_are_recognised_as_groups(m, orders, seed):
    rng = np.random.default_rng(seed)
    generators = np.array([rng.integers(0, n, m + 2) / n for n in orders]).reshape(-1, m + 2)
    rows = 360 * np.array(list(itertools.product(*map(range, orders)))) @ generators
    rows = rng.permutation(np.repeat(rows, 2, axis=0)) + rng.uniform(0, 360, m + 2)
    # Turning the pulses and the receiver of a row alike changes no detected pathway.
    rows += rng.uniform(0, 360, (len(rows), 1))
    assert assert_equals_brute_force(brute.tabled(rows)).all_or_nothing


@given(st.integers(1, 6), st.integers(1, 20), st.booleans(), SEEDS)
def test_any_windings_equal_brute_force(m, steps, equal_steps, seed):
    rng = np.random.default_rng(seed)
    windings = rng.integers(0, steps, m + 2)
    if equal_steps:
        windings[:-1] = np.cumsum(windings[0] * rng.choice([-1, 1], m + 1)) % steps
    cycle = WindingCycle("wound", steps, tuple(windings[:-1].tolist()), int(windings[-1]))
    assert_equals_brute_force(Design(design("cp", m).sequence, cycle))


@given(st.integers(2, 7), st.integers(0, 6), SEEDS)
def test_any_masks_equal_brute_force(m, bits, seed):
    *masks, receiver = np.random.default_rng(seed).integers(0, 2**bits, m + 2).tolist()
    table = Design(design("cp", m).sequence, BinaryCycle("masked", bits, tuple(masks), receiver))
    assert_sets_equal_brute_force(table, assert_equals_brute_force(table))


@pytest.mark.parametrize(
    "cycle", [c for c in brute.TRAIN_CYCLES if not c.startswith(("complete", "random"))]
)
def test_a_long_cycle_and_its_listed_rows_agree(cycle):
    table = design("cpmg", 70, cycle=cycle)
    built, listed = check(table).to_dict(), check(brute.tabled(brute.angles(table)[::-1])).to_dict()
    assert listed == built | {"cycle": "table"}


def test_counts_past_4300_digits_are_exact(cli):
    m = 9100
    result = cli("check", "cpmg", m, "--cycle", "two-step", "--json")
    assert Decimal(result.json["surviving"]) == 2 * 3 ** (m - 1)
    assert Decimal(result.json["surviving_via_z"]) == 2 * 3 ** (m - 1) - 2**m


def test_complete_and_cogwheel_at_1536(cli):
    printed = cli("check", "cpmg", 1536, "--cycle", "complete", "--json").json
    assert printed["rows"] == printed["surviving"] == str(2**1536)
    assert (printed["surviving_via_z"], printed["hpo_ratio"]) == ("0", 1)
    assert check(design("udd", 1536, cycle="cogwheel", rows=2**24)).surviving == 1


@pytest.mark.parametrize("size", [4, 8, 16, 64, 512])
def test_d_by_recursion_closed_form_and_enumeration(size):
    table = design("cpmg", size, cycle="hadamard-plain")
    found = list(check(table).pulse_sets.surviving)
    signs = [(-1) ** ((q + 1) // 2) for q in range(size)]
    ripple = [signs[q] * (size - 1) * comb(size // 2 - 1, q // 2) for q in range(size)]
    assert found == [Fraction(comb(size - 1, q) + ripple[q], size) for q in range(size)]
    recursion = [1, 0]
    for q in range(2, size):
        rest = comb(size - 1, q - 1) - recursion[-1] - (size - q + 1) * recursion[-2]
        recursion.append(Fraction(rest, q))
    assert found == recursion
    if size <= 16:
        assert found == np.bincount([len(s) for s in brute.surviving_sets(table)]).tolist()
    stacked = check(design("cpmg", size, cycle="hadamard")).pulse_sets.surviving
    assert list(stacked) == [0 if q % 2 else count for q, count in enumerate(found)]


@pytest.mark.parametrize(("cycle", "ratio"), [("hadamard-plain", "96.88"), ("hpc", "98.44")])
def test_the_papers_hpo_ratios(cli, cycle, ratio):
    assert f"{ratio} %" in cli("check", "cpmg", 32, "--cycle", cycle).out


@given(st.integers(1, 6), st.integers(2, 80), SEEDS)
def test_the_sum_over_pairs_of_rows_equals_brute_force(monkeypatch, m, rows, seed):
    monkeypatch.setattr(counting, "MAX_LISTED_PULSES", 0)
    table = brute.tabled(np.random.default_rng(seed).uniform(0, 360, (rows + 2, m + 2)))
    result, (orders, weights) = check(table), brute.weights(table)
    assert result.surviving is None
    assert float(result.squared_weight) == pytest.approx(sum(weights**2), rel=1e-5)
    via_z = weights[(orders == 0).any(axis=1)]
    assert float(result.squared_weight_via_z) == pytest.approx(sum(via_z**2), rel=1e-5)


def test_a_long_irregular_table_is_weighed_but_not_counted():
    m, half = 700, 32
    signs = np.random.default_rng(1).choice([-1, 1], (half, m))
    rows = [[e, *90 * (1 - row), e] for e in (0, 180) for row in signs]
    result = check(brute.tabled(rows))
    # In integers: 3 for each interval in which two rows agree, and −1 for each other one.
    steps = np.diff(rows).astype(int) % 360
    differ = (steps[:, None] != steps[None]).astype(int)
    pairs = zip(differ[..., :-1].sum(axis=2).flat, differ.sum(axis=2).flat, strict=True)
    exact = Decimal(sum(3 ** (m - int(a)) * (-1) ** int(b) for a, b in pairs)) / len(rows) ** 2
    assert abs(result.squared_weight / exact - 1) < 1e-5 and exact > Decimal("1e308")
    assert (result.surviving, result.all_or_nothing, result.hpo_ratio) == (None, False, None)
    assert (result.t1_recovery_cancels, result.z_cancels) == (True, False)
    assert "no group structure" in result.verdict and "audit" in result.verdict


def test_a_sum_lost_in_rounding_is_not_reported():
    cogwheel = brute.angles(design("cpmg", 40, cycle="cogwheel"))
    extra = np.random.default_rng(0).uniform(0, 360, (3, 42))
    extra[:, -1] = extra[:, :-1] @ np.diff([0, *design("cpmg", 40).sequence.direct_orders()])
    result = check(brute.tabled(np.concatenate([cogwheel + row for row in extra])))
    assert result.direct_weight == 1
    assert result.squared_weight is result.t1_recovery_cancels is None


def test_a_dropped_row_is_counted_exactly_at_length():
    m, rows = 64, 256
    full = check(design("cpmg", m)).surviving
    result = check(brute.tabled(brute.angles(design("cpmg", m))[1:]))
    # What the group cancelled is left with the negative of the lost row.
    assert result.surviving == 3**m
    expected = full + (3**m - full) / (rows - 1) ** 2
    assert float(result.squared_weight) == pytest.approx(expected, rel=1e-5)


def test_a_table_too_large_to_weigh_is_refused():
    rows = np.random.default_rng(0).uniform(0, 360, (9000, 16))
    with pytest.raises(InputError, match="fit no group"):
        check(brute.tabled(rows))


@pytest.mark.parametrize("cycle", brute.TRAIN_CYCLES)
def test_what_is_said_to_cancel_does_so_in_the_bloch_equations(cycle):
    table = design("udd", 3, cycle=cycle)
    result, timeline = check(table), table.sequence.timeline(1.0)
    spin = {"offsets": 0.83, "drives": 0.8}
    z = final_states(timeline, table.phases_deg, **spin)[:, 0, 2]
    assert result.z_cancels == (abs(table.weights() @ z) < 1e-12)
    # With T1 = T2, all that does not decay as exp(−t/T) has regrown on the way.
    still, relaxed = (
        table.weights()
        @ final_states(timeline, table.phases_deg, t1=t, t2=t, **spin)[:, 0, :2]
        @ [1, 1j]
        for t in (np.inf, 1.0)
    )
    assert result.t1_recovery_cancels == (abs(relaxed - still / np.e) < 1e-12)


@pytest.mark.parametrize(
    ("cycle", "surviving", "words"),
    [("four-step", 2, "no other pathway"), ("two-step", 4, "Use four-step"), ("none", 9, "Use")],
)
def test_inversion_recovery(cycle, surviving, words):
    result = assert_equals_brute_force(design("inversion-recovery", cycle=cycle))
    assert (result.surviving, result.hpo_ratio) == (surviving, None)
    assert words in result.verdict and "T2" not in result.verdict


def test_an_experiment_can_be_checked(cli, tmp_path):
    path = tmp_path / "e.toml"
    path.write_text('[sequence]\nkind = "xy8"\n[sweep]\ntau = ["1 us"]\n')
    assert check(load_experiment(path)) == check(design("xy8"))
    assert cli("check", path, "--json").json["surviving"] == "560"
    assert "Change them there" in cli("check", path, "--cycle", "cogwheel").refusal


@pytest.mark.parametrize("cycle", brute.TRAIN_CYCLES)
def test_the_verdict_is_one_line_that_points_to_audit(cli, cycle):
    assert "phasecycle audit" in cli("check", "cpmg", 12, "--cycle", cycle).out.splitlines()[-1]


@pytest.mark.parametrize(("m", "rows"), [(52, 2**52), (53, str(2**53))])
def test_rows_are_a_json_integer_while_a_float_holds_them(m, rows):
    assert check(design("cpmg", m, cycle="complete")).to_dict()["rows"] == rows
