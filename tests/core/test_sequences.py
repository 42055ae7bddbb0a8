import itertools
import re

import numpy as np
import pytest
from scipy.linalg import expm

import phasecycle as pc
from phasecycle.pathways.leakage import Leak, leak_of
from phasecycle.sequences import make_sequence

X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def infidelity(sequence, *, flip=0.0, field=0 * Z):
    """How far the π pulses, and a static field for a total time of 1, are from doing nothing."""
    whole = np.eye(len(field), dtype=complex)
    bath = np.eye(len(field) // 2)
    intervals = np.diff([0, *sequence.positions, 1])
    for interval, phase in zip(intervals, np.radians(sequence.phases_deg[1:]), strict=False):
        pulse = expm(-0.5j * np.pi * (1 + flip) * (np.cos(phase) * X + np.sin(phase) * Y))
        whole = np.kron(pulse, bath) @ expm(-1j * field * interval) @ whole
    whole = (expm(-1j * field * intervals[-1]) @ whole).reshape(2, len(bath), 2, len(bath))
    return sum(np.sum(np.abs(np.einsum("ij,jaib->ab", p, whole)) ** 2) for p in (X, Y, Z))


@pytest.mark.parametrize(
    ("spelling", "kind", "pulses"),
    [
        ("XY8-4", "xy8", 32),
        ("xy-8", "xy8", 8),
        ("XY-8-2", "xy8", 16),
        ("xy16 2", "xy16", 32),
        ("CPMG-16", "cpmg", 16),
        ("udd7", "udd", 7),
        ("KDD-2", "kdd", 40),
        ("UR-10", "ur10", 10),
        ("ur6", "ur6", 6),
        ("CDD-3", "cdd", 84),
        ("cdd-x-4", "cdd-x", 10),
    ],
)
def test_spellings(spelling, kind, pulses):
    sequence = pc.design(spelling).sequence
    assert (sequence.kind, sequence.pulses, sequence.refocused) == (kind, pulses, True)
    assert pc.design(kind, pulses).sequence == sequence


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("xy8-4", 8), "xy8-4 has 32 pulses, not 8"),
        (("xy8-0",), "from 1 to 16384"),
        (("xy32",), "unknown sequence"),
        (("ur-5",), "even order"),
        (("ur-8", 12), "multiple of 8"),
        (("cdd", 16), "4, 20, 84"),
        (("kdd", 10), "Try 20"),
    ],
)
def test_impossible_sizes_are_refused(arguments, words):
    with pytest.raises(pc.InputError, match=words):
        pc.design(*arguments)


@pytest.mark.parametrize("n", [4, 6, 8, 10, 12])
def test_ur_n_cancels_pulse_errors_to_order_n(n):
    sequence = make_sequence(f"ur-{n}")
    large, small = (infidelity(sequence, flip=flip, field=0.7 * n * Z) for flip in (0.02, 0.01))
    assert np.log2(large / small) == pytest.approx(n, abs=0.05)


def test_kdd_is_xy4_of_knill_pulses_spread_out():
    kdd = make_sequence("kdd")
    assert kdd.equally_spaced
    assert kdd.phases_deg[1:11] == (30, 0, 90, 0, 30, 120, 90, 180, 90, 120)
    assert infidelity(kdd, flip=0.05) < 1e-4 * infidelity(make_sequence("xy4", 20), flip=0.05)


def test_cdd_follows_its_recursion_and_each_level_decouples_a_quantum_bath_better():
    parts = np.random.default_rng(1).normal(size=(4, 4, 2)) @ [1, 1j]
    half, errors = ".", []
    for level in (1, 2, 3):
        half = f"{half}X{half * 2}Y{half}"
        *delays, _ = itertools.accumulate(map(len, re.split("[XY]", half * 2)))
        sequence = make_sequence(f"cdd-{level}")
        assert sequence.positions == pytest.approx(np.array(delays) / (2 * half.count(".")))
        assert sequence.phases_deg[1:] == tuple(90 * (p == "Y") for p in half * 2 if p != ".")
        errors.append(infidelity(sequence, field=0.1 * (parts + parts.conj().T)))
    assert errors[0] > 3 * errors[1] > 9 * errors[2]


def test_times_agree_with_open_controls():
    peer = pytest.importorskip("qctrlopencontrols")
    pairs = [(f"cdd-x-{n}", peer.new_x_concatenated_sequence(1.0, n)) for n in (1, 2, 3, 6)]
    pairs += [
        ("udd-9", peer.new_uhrig_sequence(1.0, 9)),
        ("cp-5", peer.new_carr_purcell_sequence(1.0, 5)),
        ("cpmg-6", peer.new_cpmg_sequence(1.0, 6)),
    ]
    for name, theirs in pairs:
        ours = make_sequence(name)
        inside = (theirs.offsets > 0) & (theirs.offsets < 1 - 1e-9)
        assert ours.positions == pytest.approx(theirs.offsets[inside]), name
        assert ours.phases_deg[1:] == pytest.approx(np.degrees(theirs.azimuthal_angles[inside]))


@pytest.mark.parametrize(("kind", "m"), [("xy8", 32), ("cpmg", 7), ("udd", 6), ("kdd", 40)])
def test_the_random_cycle_passes_the_direct_pathway_and_follows_its_seed(kind, m):
    table = pc.design(kind, m, cycle="random", seed=3, rows=16, phase_steps=8)
    found = pc.check(table)
    assert (found.direct_weight, found.baseline_cancels, found.warnings) == (1, True, ())
    assert np.all(table.cycle.shifts_deg() % 45 == 0)
    assert table == pc.design(kind, m, cycle="random", seed=3, rows=16, phase_steps=8)
    assert table != pc.design(kind, m, cycle="random", seed=4, rows=16, phase_steps=8)


@pytest.mark.parametrize(
    ("cycle", "leak"),
    [
        ("none", Leak.STIMULATED),
        ("two-step", Leak.STIMULATED),
        ("hadamard", Leak.HIGHER_ORDER),
        ("complete", Leak.TRANSVERSE),
        ("cogwheel", Leak.NONE),
    ],
)
def test_a_leak_is_judged_by_the_table_and_not_its_name(cycle, leak):
    named = pc.design("cpmg", 8, cycle=cycle)
    for table in (named.to_dataframe(), named.to_dataframe().to_numpy()[:, 1:], named.to_dict()):
        loaded = pc.list_pathways(named, table=table, show="overlapping").design
        assert loaded.cycle.kind == "table"
        assert leak_of(loaded) == leak_of(named) == leak
