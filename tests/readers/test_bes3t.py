import numpy as np
import pytest
from readers.checks import assert_reads, refusal, warned
from readers.writers import bes3t, noise

from phasecycle.readers.registry import read

TIME = ("s", 1e-7 + 1e-8 * np.arange(5))


@pytest.fixture
def stem(tmp_path):
    return tmp_path / "decay"


@pytest.mark.parametrize("code", "CSIFD")
@pytest.mark.parametrize("order", ["BIG", "LIT"])
def test_number_types_and_byte_orders(stem, code, order):
    for values in (noise(5), noise(5).imag):
        assert_reads(bes3t(stem, [values], code=code, order=order), values, time=TIME)


def test_channels_come_first_and_x_last(stem):
    channels = [noise(2, 3, 5), noise(2, 3, 5, seed=1).real, noise(2, 3, 5, seed=2)]
    axes = {"power": ("dB", [100, 110]), "field": ("T", [0.01, 0.011, 0.012]), "time": TIME}
    assert_reads(bes3t(stem, channels), np.array(channels), channel=("", range(3)), **axes)


def test_an_uneven_axis_comes_from_its_own_file(stem):
    path = bes3t(stem, [noise(3)], order="LIT", gauge=[0, 24, 96])
    assert_reads(path, noise(3), time=("s", [0, 24e-9, 96e-9]))
    stem.with_suffix(".XGF").unlink()
    assert "decay.XGF" in refusal(path)


def test_a_nameless_second_axis_is_repeats(stem):
    found = read(bes3t(stem, [noise(2, 5)], YNAM="'unkown'", YUNI="'index'"))
    assert found.data.dims == ("repeat", "time") and warned(found, "taken as repeats")


@pytest.mark.parametrize("suffixes", [(".dsc", ".dta"), (".DSC", ".dta"), (".Dsc", ".DTA")])
def test_either_file_in_any_case_or_their_folder(stem, suffixes):
    bes3t(stem, [noise(5)], suffixes=suffixes)
    for path in (*map(stem.with_suffix, suffixes), stem.parent):
        assert_reads(path, noise(5), time=TIME)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"XPTS": 6}, "truncated: it holds 80 bytes, and its header describes 96"),
        ({"XPTS": 10**15}, "truncated"),
        ({"XPTS": 4}, "describes only 64"),
        ({"XPTS": -5}, "not a count"),
        ({"XWID": "nan"}, "XWID is 'nan'"),
        ({"IRFMT": "A"}, "only the binary types"),
        ({"XTYP": "NTUP"}, "only IDX and IGD"),
    ],
)
def test_a_header_that_does_not_fit(stem, keys, message):
    assert message in refusal(bes3t(stem, [noise(5)], **keys))


@pytest.mark.parametrize(("gone", "kept"), [(".DSC", ".DTA"), (".DTA", ".DSC")])
def test_a_missing_companion_exits_with_one_message(cli, stem, gone, kept):
    bes3t(stem, [noise(5)])
    stem.with_suffix(gone).unlink()
    assert f"companion file decay{gone}" in cli("inspect", stem.with_suffix(kept)).refusal


def test_inspect(cli, stem):
    path = bes3t(stem, [np.array([[1 + 2j, 3], [4, 5 - 6j]])])
    found = cli("inspect", path, "--json").json
    assert (found["shape"], found["first"], found["last"]) == ([2, 2], [1, 2], [5, -6])
    assert found["axes"][1] == {"name": "time", "unit": "s", "values": [1e-7, 1.1e-7]}
    assert "time 2 100 ns 110 ns" in " ".join(cli("inspect", path).out.split())
    assert "does not exist" in cli("inspect", stem).refusal


def test_echo_shapes_against_a_delay_can_be_named(tmp_path):
    path = bes3t(tmp_path / "a", [noise(2, 3)], YNAM="'Time'", YUNI="'us'")
    assert warned(read(path), 'columns="time,transient"')
    axes = {"time": ("s", [100e-6, 110e-6]), "transient": ("s", [100e-9, 110e-9, 120e-9])}
    assert assert_reads(path, noise(2, 3), columns="time,transient", **axes).warnings == ()
    assert "1 names were given" in refusal(path, columns="time")
