import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pathways import brute

from phasecycle import Design, InputError, design, load_experiment
from phasecycle.cycles.table_file import read_cycle_table
from phasecycle.pathways.checking import check

HADAMARD = design("cpmg", 6)
PLAYED = np.column_stack([HADAMARD.phases_deg, HADAMARD.receiver_deg]).astype(int)
SHIFTS = brute.angles(HADAMARD).astype(int)
WORDS = {
    "degrees": ["0", "90", "180", "270"],
    "marked": ["0°", "90°", "180°", "-90°"],
    "quadrants": ["0", "1", "2", "3"],
    "axes": ["+x", "+y", "-x", "-y"],
    "typed": ["X", "Y", "−X", "−Y"],
    "ones": ["1", None, "-1"],
    "signs": ["+", None, "-"],
}


@pytest.fixture
def save(tmp_path):
    def write(rows, *, top=(), name="t.csv", separator=","):
        lines = [*top, *(separator.join(map(str, row)) for row in rows)]
        (tmp_path / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / name

    return write


def played(path, sequence=HADAMARD.sequence):
    table = Design(sequence, read_cycle_table(path, sequence))
    return np.column_stack([table.phases_deg, table.receiver_deg])


@pytest.mark.parametrize("suffix", ["csv", "json"])
def test_the_version_1_samples_open(cli, samples, suffix):
    path, table = samples / f"table-v1.{suffix}", design("xy4", cycle="cogwheel")
    expected = np.column_stack([table.phases_deg, table.receiver_deg])
    np.testing.assert_allclose(played(path, table.sequence), expected, atol=1e-9)
    for named in ((), ("xy4",), ("xy4", 4)):
        printed = cli("check", *named, "--table", path, "--json").json
        assert (printed["sequence"], printed["rows"], printed["surviving"]) == ("xy4", 10, "1")
        assert printed["warnings"] == []


@pytest.mark.parametrize("suffix", ["csv", "json"])
@pytest.mark.parametrize(
    "table",
    [
        design("ir"),
        design("hahn", cycle="none"),
        design("cpmg", 6, cycle="cogwheel", rows=13),
        design("cp", 2, cycle="cogwheel", rows=360),
        *(design("udd", 6, cycle=cycle) for cycle in brute.TRAIN_CYCLES if cycle != "random"),
    ],
)
def test_what_design_writes_checks_like_the_design(tmp_path, table, suffix):
    result = check(table=table.save(tmp_path / f"t.{suffix}")).to_dict()
    assert result == check(table).to_dict() | {"cycle": "table", "notation": "degrees"}


@pytest.mark.parametrize("receiver", WORDS)
@pytest.mark.parametrize("pulses", WORDS)
def test_every_notation_and_layout_plays_the_same(save, pulses, receiver):
    source = SHIFTS if WORDS[pulses][1] is None else PLAYED
    rows = [
        [*(WORDS[pulses][p // 90] for p in row[:-1]), WORDS[receiver][row[-1] // 90]]
        for row in source
    ]
    header = [*(f"P{k + 1}" for k in range(7)), "Receiver"]
    numbered = [[k, *row] for k, row in enumerate(rows, 1)]
    for layout, options in (
        (rows, {}),
        (numbered, {"separator": " ", "top": ["# from the notebook"]}),
        ([header, *rows], {"separator": ";", "top": ["My cycle"]}),
        ([["Step", *header], *numbered], {"separator": "\t"}),
        ([row[::-1] for row in (header, *rows)], {}),
    ):
        np.testing.assert_array_equal(played(save(layout, **options)), PLAYED)


def test_the_papers_table_s3_as_printed(cli, save):
    rows = [["+", "+X", a, b] for a in ("+Y", "-Y") for b in ("+Y", "-Y")]
    path = save([["Sign", "Pulse 1", "Pulse 2", "Pulse 3"], *rows])
    printed = cli("check", "cpmg", "--table", path, "--json").json
    assert (printed["surviving"], printed["surviving_via_z"], printed["warnings"]) == ("4", "0", [])
    assert not printed["baseline_cancels"]


@given(st.lists(st.integers(0, 359), min_size=8, max_size=8))
def test_constant_offsets_change_no_count(save, offsets):
    path = save(SHIFTS + offsets)
    result = check(table=path)
    assert (result.surviving, result.surviving_via_z, result.direct_weight) == (80, 16, 1)
    assert result.pulse_sets == check(HADAMARD).pulse_sets
    np.testing.assert_array_equal(played(path), (SHIFTS + offsets) % 360)


def test_an_experiment_plays_bare_shifts_as_written_and_check_warns(save):
    path = save(SHIFTS)
    tables = {"sequence": {"kind": "cpmg", "pulses": 6}, "sweep": {"tau": ["1 us"]}}
    experiment = load_experiment(tables | {"cycle": {"table": path}})
    np.testing.assert_array_equal(experiment.design.phases_deg, SHIFTS[:, :-1])
    assert "own phases of cpmg" in check(HADAMARD, table=path).warnings[0]
    assert not check(design("cp", 6), table=path).warnings


def test_the_advice_on_a_turned_signal_mends_it(save):
    turned = PLAYED + np.array([0] * 7 + [90])
    assert "Add -90° to every receiver" in check(HADAMARD, table=save(turned)).warnings[0]


@pytest.mark.parametrize("row", [0, 5, 31])
def test_a_wrong_receiver_sign_is_named(cli, save, row):
    rows = PLAYED.copy()
    rows[row, -1] += 180
    run = cli("check", "--table", save(rows), "--json")
    (warning,) = run.json["warnings"]
    assert f"wrong receiver sign in row {row} (line {row + 1})" in warning and warning in run.err
    assert "wrong receiver sign" in run.json["verdict"]
    assert run.json["direct_weight"] == 30 / 32
    numbered = [[k, *phases] for k, phases in enumerate(rows, 1)]
    assert f"row {row + 1} (line {row + 1})" in check(table=save(numbered)).warnings[0]


def test_a_receiver_that_ignores_the_excitation_is_named(save):
    result = check(table=save([["x", "y", "+"], ["-x", "y", "+"]]))
    assert "wrong receiver sign in row 1 " in result.verdict and result.direct_weight == 0


def test_a_receiver_that_turns_backwards_is_named(save):
    rows = brute.angles(design("cp", 3, cycle="cogwheel", rows=7)) * [1, 1, 1, 1, -1]
    assert "turns the wrong way" in check(table=save(rows)).verdict


@pytest.mark.parametrize("row", [0, 3, -1])
@pytest.mark.parametrize("cycle", ["hadamard", "cogwheel", "complete"])
def test_a_dropped_row_is_named_with_its_phases(save, cycle, row):
    table = design("cpmg", 4, cycle=cycle)
    rows = np.column_stack([table.phases_deg, table.receiver_deg])
    result = check(table, table=save(np.delete(rows, row, axis=0)))
    *pulses, receiver = (f"{phase:g}°" for phase in rows[row])
    assert f"Add pulses {', '.join(pulses)} with receiver {receiver}." in result.warnings[0]
    assert "a row is missing" in result.verdict and not result.all_or_nothing


def test_a_dropped_row_is_named_by_its_number(save):
    rows = [[k, *row] for k, row in enumerate(PLAYED) if k != 9]
    assert "skips row 9" in check(table=save(rows)).verdict


def test_two_faults_are_both_named(save):
    rows = PLAYED[:-1].copy()
    rows[2, -1] = 180
    sign, lost = check(table=save(rows)).warnings
    assert "sign in row 2 " in sign and "a row is missing" in lost


def test_a_repeated_row_and_a_mistyped_pulse_are_named(save):
    assert "rows 4 (line 5), 32 (line 33)" in check(table=save([*PLAYED, PLAYED[4]])).verdict
    rows = PLAYED.copy()
    rows[7, 4] += 180
    assert "row 7 (line 8)" in check(table=save(rows)).verdict


def test_rounded_phases_are_counted_as_written_and_named(save):
    rows = brute.angles(design("cp", 6, cycle="cogwheel"))
    assert check(table=save(rows.round(6))).surviving == 1
    result = check(table=save(rows.round(1)))
    assert result.surviving > 1 and "rounded" in result.verdict and "360°/14" in result.warnings[0]


@pytest.mark.parametrize("words", ["degrees", "axes"])
@pytest.mark.parametrize("extra", [-1, 1])
@pytest.mark.parametrize("row", [0, 4, 31])
def test_ragged_columns_are_named(cli, save, row, extra, words):
    rows = [[WORDS[words][phase // 90] for phase in phases] for phases in PLAYED]
    rows[row] = (rows[row] * 2)[: 8 + extra]
    refusal = cli("check", "--table", save(rows)).refusal
    assert f"line {row + 1} has {8 + extra} cells" in refusal


@pytest.mark.parametrize("row", [0, 1, 31])
@pytest.mark.parametrize("column", [0, 3, 7])
def test_a_mistyped_cell_never_loses_its_row(cli, save, row, column):
    rows = PLAYED.astype(str)
    rows[row, column] = "9O?"
    assert f"line {row + 1}" in cli("check", "--table", save(rows)).refusal


def test_bits_and_quadrants_are_told_apart_by_an_option_or_a_comment(cli, save):
    path = save(SHIFTS // 180)
    assert "quadrants or bits" in cli("check", "--table", path).refusal
    assert cli("check", "--table", path, "--notation", "bits", "--json").json["surviving"] == "80"
    np.testing.assert_array_equal(played(save(SHIFTS // 180, top=["# Notation: bits"])), PLAYED)


def test_radians_must_be_stated(cli, save):
    assert "radians" in cli("check", "--table", save(np.radians(PLAYED))).refusal
    header = [*(f"p{k} (rad)" for k in range(7)), "receiver (rad)"]
    np.testing.assert_allclose(played(save([header, *np.radians(PLAYED)])), PLAYED)


def test_a_first_column_of_0_to_3_needs_the_pulse_count(cli, save):
    path = save([[k, (k + 1) % 4, (k + 1) % 4, k] for k in range(4)])
    assert "row numbers" in cli("check", "--table", path).refusal
    assert cli("check", "cpmg", 2, "--table", path, "--json").json["surviving"] == "9"


def test_decimal_commas(save):
    table = design("cpmg", 7, cycle="cogwheel", rows=320)
    rows = np.column_stack([table.phases_deg, table.receiver_deg])
    path = save([[f"{p:g}".replace(".", ",") for p in row] for row in rows], separator=";")
    np.testing.assert_allclose(played(path, table.sequence), rows)


@pytest.mark.parametrize(
    ("text", "arguments", "words"),
    [
        ("0,90,0\n180,90,180", ("cpmg", 4), "columns for 2 pulses"),
        ("0,0\n180,180", (), "at least three"),
        ("p0,p1,p2\n0,90,90\n180,90,90", (), "one receiver column"),
        ("0,90,0\n180,90,1", (), "receiver"),
        ("0,90,0\n180,90,1", ("--notation", "quadrants"), "does not belong"),
        ("0,1,0\n180,-1,180", (), "column 2 looks like signs"),
        ("0,1,1\n2,1,1", (), "receiver"),
        ("x,y,x\n180,y,-x", (), "does not belong among axes"),
        ("0,90,0\n180,,180\n0,90,0", (), "line 2"),
        ("0,90,0\n180,nan,180", (), "not a phase"),
        ("# phasecycle table 2\n0,90,0", (), "Upgrade"),
        ("0,90,0", ("hahn", "--cycle", "none"), "Leave out --cycle"),
        ("0,90,0", ("--notation", "degres"), "Did you mean"),
        ("", (), "no table"),
    ],
)
def test_refusals(cli, save, text, arguments, words):
    assert words in cli("check", *arguments, "--table", save([], top=[text])).refusal


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 2}, "Upgrade"),
        ({"phases_deg": [[0, 90], [180]]}, "ragged: row 1"),
        ({"receiver_deg": [0]}, "1 receiver"),
        ({"receiver_deg": [0, None]}, "finite"),
        ({"phases_deg": 3}, "not a phase table"),
    ],
)
def test_damaged_json(tmp_path, change, words):
    path = tmp_path / "t.json"
    path.write_text(json.dumps(design("hahn", cycle="two-step").to_dict() | change))
    with pytest.raises(InputError, match=words):
        check(table=path)


@pytest.mark.parametrize("top", ["90,180,receiver", "0,1,rx", "phi_0,phi_1,phi_R", "φ1,φ2,φR"])
def test_headings_as_spectroscopists_write_them(save, top):
    path = save([[0, 90, 0], [180, 90, 180]], top=[top])
    assert played(path, design("hahn").sequence).tolist() == [[0, 90, 0], [180, 90, 180]]


def test_three_columns_leave_no_room_for_row_numbers(save):
    result = check(table=save([[k, k, k] for k in range(4)]))
    assert (result.pulses, result.rows, result.surviving, result.warnings) == (1, 4, 3, ())


def test_an_empty_receiver_column_is_told_from_trailing_commas(save):
    empty = check(table=save([[0, 90, 90, ""], [180, 90, 90, ""]]))
    assert "receiver column is empty or missing" in empty.warnings[-1]
    assert check(table=save([[0, 90, 0, ""], [180, 90, 180, ""]])).warnings == ()


def test_only_a_table_that_fits_a_recovery_is_said_to(save):
    fits = check(table=save(design("ir").labels()))
    slipped = check(table=save([[0, 90, 90, 0], [180, 90, 90, 180], [180, 90, 90, 0]]))
    assert "inversion-recovery" in fits.warnings[-1]
    assert "inversion-recovery" not in "".join(slipped.warnings)


def test_a_line_for_each_pulse_is_refused_as_such(save):
    path = save([["ph1", 0, 2], ["ph2", 1, 1], ["ph31", 0, 2]])
    with pytest.raises(InputError, match="Transpose it"):
        check(table=path)


def test_pathways_warns_of_a_faulty_table(cli, save):
    path = save([[0, 90, 0], [180, 90, 0]])
    assert "wrong receiver sign" in cli("pathways", "hahn", "--table", path).err
