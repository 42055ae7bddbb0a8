import nmrglue
import numpy as np
import pytest
from readers.checks import assert_reads, refusal, warned
from readers.writers import noise, topspin

from phasecycle.readers.registry import read

FIDS = noise(3, 150)
TRANSIENT = ("s", np.arange(150) / 1e4)
VDLIST = {"vdlist": "20u\n1.5m\n\n2\n"}
DELAYS = [2e-5, 1.5e-3, 2]
TIMINGS = {"D": [0] * 6 + [5e-6] + [0] * 13 + [1e-3], "P": [0, 10, 20]}


@pytest.mark.parametrize("dtype", ["<i4", ">i4", "<f8", ">f8"])
def test_padded_rows_of_each_number_type(tmp_path, dtype):
    topspin(tmp_path, FIDS, dtype=dtype, lists=VDLIST)
    for path in (tmp_path, tmp_path / "ser", tmp_path / "acqus"):
        found = assert_reads(path, FIDS, time=("s", DELAYS), transient=TRANSIENT)
    assert (found.metadata["group_delay"], found.time_axis, found.warnings) == (3, None, ())


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("dtype", [">i4", "<f8"])
def test_nmrglue_reads_the_same(tmp_path, dtype):
    topspin(tmp_path, FIDS, dtype=dtype)
    for file in tmp_path.glob("acqu*"):
        file.write_text(file.read_text("cp1252"), "utf-8")
    _, theirs = nmrglue.bruker.read(str(tmp_path), read_pulseprogram=False, read_procs=False)
    np.testing.assert_array_equal(read(tmp_path).data, theirs[:, :150])


def test_a_fid_padded_or_not_and_real(tmp_path):
    assert_reads(topspin(tmp_path, FIDS[0]), FIDS[0], transient=TRANSIENT)
    (tmp_path / "fid").write_bytes((tmp_path / "fid").read_bytes()[:1200])
    assert_reads(tmp_path, FIDS[0], transient=TRANSIENT)
    real = np.column_stack([FIDS[0].real, FIDS[0].imag]).ravel()
    assert_reads(topspin(tmp_path, FIDS[0], AQ_mod=0), real, transient=("s", np.arange(300) / 2e4))


def test_three_dimensions(tmp_path):
    topspin(tmp_path, noise(2, 3, 150), lists=VDLIST)
    assert_reads(
        tmp_path, noise(2, 3, 150), f1=("", [0, 1]), time=("s", DELAYS), transient=TRANSIENT
    )


@pytest.mark.parametrize("zeros", [0, 1])
def test_a_run_stopped_early(tmp_path, zeros):
    stored = np.concatenate([FIDS[:2], np.zeros((zeros, 150))])
    topspin(tmp_path, stored, planned=[3], lists=VDLIST)
    found = assert_reads(tmp_path, FIDS[:2], time=("s", DELAYS[:2]), transient=TRANSIENT)
    assert warned(found, "only 2 of the 3 planned")


def test_truncation_is_not_an_early_stop(tmp_path):
    assert "truncated" in refusal(topspin(tmp_path, FIDS, TD=2 * 10**12))
    assert "truncated" in refusal(topspin(tmp_path, FIDS, planned=[10**9]))
    topspin(tmp_path, FIDS)
    (tmp_path / "ser").write_bytes((tmp_path / "ser").read_bytes()[:-100])
    assert "truncated" in refusal(tmp_path)
    (tmp_path / "acqus").unlink()
    assert "acqus is missing" in refusal(tmp_path)


@pytest.mark.parametrize(
    ("keys", "delay"),
    [({"DSPFVS": 10, "DECIM": 12}, 60.375), ({"DSPFVS": 10, "DECIM": 12, "DIGMOD": 0}, 0)],
)
def test_the_filter_delay_of_old_consoles(tmp_path, keys, delay):
    assert read(topspin(tmp_path, FIDS, GRPDLY=-1, **keys)).metadata["group_delay"] == delay


@pytest.mark.parametrize(
    ("name", "program", "period", "assumed"),
    [
        ("cpmg", None, 2.02e-3, False),
        ("mine", "2 d1\n3 d6 ; gap\n (p2 pl1 ph2):f1\n d6\n lo to 3 times c\n go=2", 30e-6, False),
        ("my_cpmg", None, 2.02e-3, True),
    ],
)
def test_loop_counts_become_times_only_with_a_reason(tmp_path, name, program, period, assumed):
    lists = {"vclist": "2\n4\n16"} | ({"pulseprogram": program} if program else {})
    topspin(tmp_path, FIDS, lists=lists, PULPROG=f"<{name}>", **TIMINGS)
    times = ("s", period * np.array([2, 4, 16]))
    found = assert_reads(tmp_path, FIDS, time=times, transient=TRANSIENT)
    assert (found.time_axis, warned(found, "D20 + P2 + D20 = 2.02 ms")) == ("total", assumed)


def test_loop_counts_of_an_unknown_program_stay_counts(tmp_path):
    topspin(tmp_path, FIDS, lists={"vclist": "2\n4\n16"}, **TIMINGS)
    assert warned(assert_reads(tmp_path, FIDS, echo=("", [2, 4, 16]), transient=TRANSIENT), "loop")


def test_a_stale_list_is_passed_over_and_a_bad_one_refused(tmp_path):
    lists = VDLIST | {"vclist": "2\n4\n16"}
    topspin(tmp_path, FIDS, lists=lists, VDLIST="<DDDDDDDD>", VCLIST="<counts>")
    assert read(tmp_path).data.dims[0] == "echo"
    (tmp_path / "vclist").write_text("2\nfour\n16")
    assert "vclist, line 2: 'four'" in refusal(tmp_path)


def test_a_list_that_is_missing_is_named(tmp_path):
    assert read(topspin(tmp_path, FIDS)).warnings == ()
    assert warned(read(topspin(tmp_path, FIDS, PULPROG="<t1ir>")), "is missing")
