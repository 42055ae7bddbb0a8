"""What a TopSpin list or parameter means is taken from the pulse program that plays it."""

import numpy as np
import pytest
from readers.checks import assert_reads, refusal
from readers.writers import noise, topspin

from phasecycle.readers.registry import read

FIDS = noise(3, 150)
TRANSIENT = ("s", np.arange(150) / 1e4)
VD, VC, VP = np.array([1e-3, 2e-2, 0.3]), np.array([2, 4, 16]), np.array([1e-5, 2e-3, 0.1])
LISTS = {"vdlist": "1m\n20m\n0.3", "vclist": "2\n4\n16", "vplist": "10\n2m\n0.1s"}
D2, D20, P1, P2 = 1e-3, 1e-2, 10e-6, 20e-6
TIMINGS = {"D": [0, 5, D2, *[0] * 17, D20], "P": [0, 10, 20], "L": [0, 0, 0, 0, 4], "DE": 6.5}


def played(folder, body, values=FIDS, **keys):
    head, _, scan = body.rpartition("||")
    lines = [*head.split("|"), "1 ze", "2 d1 pl1:f1", *scan.split("|"), "go=2 ph31", "exit"]
    lists = LISTS | {"pulseprogram": "\n".join(lines)}
    return topspin(folder, values, lists=lists, **{"PULPROG": "<cpmg_t2>"} | TIMINGS | keys)


SWEEPS = {
    "hahn": ("p1 ph1|vd|p2 ph2|vd", VD, "tau", {"pulses": 1}),
    "halved": ("p1|vd*0.5|(p2 ph2):f1 ; vd|vd*0.5", VD, "total", {"pulses": 1}),
    "fixed train": ("p1|3 vd|p2|vd|lo to 3 times l4", VD, "tau", {"pulses": 4}),
    "spacing": ('p1|"DELTA=vd/2-p2/2"|3 DELTA|p2|DELTA|lo to 3 times 8', VD, "spacing", {}),
    "fixed part": ("p1|d2|vd|p2|vd|d2", 2 * (VD + D2) + P2, "total", {"pulses": 1}),
    "named list": ("define list<delay> t = <$VDLIST>||p1|t|p2|t", VD, "tau", {}),
    "recovery": ("p2|vd|p1", VD, "recovery", {}),
    "saturation": ("3 d2|p1|lo to 3 times l4|vd|p1", VD, "recovery", {}),
    "stimulated echo": ("p1|d2|p1|vd|p1|d2", VD, None, {}),
    "relation": ('"DELTA=d2-p1"||p1|3 DELTA|p2|DELTA|lo to 3 times c', 2 * D2 * VC, "total", {}),
    "two echoes a pass": (
        "p1|3 d2|p1*2 ph2|d2*2|p1*2 ph3|d2|lo to 3 times c",
        (4 * D2 + 2 * P2) * VC,
        "total",
        {"echo_time_s": 2 * D2 + P2},
    ),
    "nested": (
        "p1|top, 1m|4 d2|p2|d2|lo to 4 times l4|lo to top times c",
        (4 * (2 * D2 + P2) + 1e-3) * VC,
        "total",
        {},
    ),
    "other channel": (
        "p1|3 d2|(center (p2 ph2) (p2*3 ph3):f2)|p1:gp1|lo to 3 times c",
        (D2 + 3 * P2 + P1) * VC,
        "total",
        {},
    ),
    "spin lock": ("p1|vp ph2", VP, "total", {"quantity": "T1rho"}),
}


@pytest.mark.parametrize("name", SWEEPS)
def test_the_axis_follows_the_program(tmp_path, name):
    body, times, meaning, metadata = SWEEPS[name]
    found = assert_reads(played(tmp_path, body), FIDS, time=("s", times), transient=TRANSIENT)
    assert (found.time_axis, found.warnings) == (meaning, ())
    assert {key: found.metadata[key] for key in metadata} == pytest.approx(metadata)


@pytest.mark.parametrize(
    ("body", "axis", "code"),
    [
        ("p1|3 UNKNOWN|p2|d2|lo to 3 times c", "echo", "axis-counts"),
        ("p1|3 d2|p2|d2 id2|lo to 3 times c", "echo", "axis-counts"),
        ('p1|vd|if "l1==0" goto 5|p2|5 vd', "time", "program-not-followed"),
        ("vp ph1", "time", "pulse-length-axis"),
    ],
)
def test_what_cannot_be_followed_is_not_guessed(tmp_path, body, axis, code):
    found = read(played(tmp_path, body))
    assert (found.axes[0].name, found.time_axis, found.warning_codes) == (axis, None, (code,))


def test_a_list_that_the_program_never_reads_is_not_the_axis(tmp_path):
    assert read(played(tmp_path, "p1|d2|p2|d2")).axes[0].name == "f1"


def test_a_delay_that_the_program_steps_up(tmp_path):
    played(tmp_path, "p1|d2|p2|d2", IN=[0, 0, 5e-3])
    with (tmp_path / "pulseprogram").open("a") as program:
        program.write("\n30m wr #0 id2")
    found = assert_reads(tmp_path, FIDS, time=("s", [1e-3, 6e-3, 11e-3]), transient=TRANSIENT)
    assert found.time_axis == "tau"


def test_a_train_within_the_fid(tmp_path):
    train = "p1|d2|1u adc ph31|3 d2|{}p2|d2|lo to 3 times l4|rcyc=2"
    found = read(played(tmp_path, train.format(""), FIDS[0]))
    assert found.metadata["echo_period_s"] == pytest.approx(2 * D2 + P2)
    assert found.metadata["echo_count"] == 4
    gated = read(played(tmp_path, train.format("1u DWL_CLK_OFF|"), FIDS[0]))
    assert gated.warning_codes == ("receiver-gated",)
    assert "echo_period_s" not in gated.metadata


def test_a_folder_for_each_delay_is_a_sweep(tmp_path):
    for k, number in enumerate([10, 11, 14]):
        keys = {"D": [0, 9 - VD[k], *[0] * 5, VD[k]], "NS": 8 * (k + 1), "PULPROG": "<t1ir1d>"}
        topspin(tmp_path / str(number), FIDS[k] * (k + 1), **keys)
    found = assert_reads(tmp_path, FIDS, time=("s", VD), transient=TRANSIENT)
    assert (found.time_axis, found.warning_codes) == ("recovery", ("scans-scaled",))


def test_of_several_parameters_that_differ_the_program_tells_which_is_swept(tmp_path):
    for k, delay in enumerate(VD):
        played(tmp_path / str(k), "p1|d2|p2|d2", FIDS[k], D=[0, 5, delay, 7 * delay])
    assert assert_reads(tmp_path, FIDS, time=("s", VD), transient=TRANSIENT).time_axis == "tau"
    for program in tmp_path.glob("*/pulseprogram"):
        program.unlink()
    assert "differ in d2, d3" in refusal(tmp_path)
