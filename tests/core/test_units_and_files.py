import codecs
import json
import math
import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasecycle import InputError
from phasecycle.errors import import_extra
from phasecycle.files import (
    atomic_path,
    check_target,
    check_version,
    decode,
    read_text,
    to_json,
    write_text,
)
from phasecycle.units import exact_digits, format_estimate, parse_frequency, parse_time


@pytest.mark.parametrize(
    "text", ["6.54 us", "6.54µs", "6.54 μs", "6540NS", "6,54 US", "6.54e-3 ms", "6.54\u00a0usec"]
)
def test_spellings_of_one_time_give_one_float(text):
    assert parse_time(text) == 6.54e-6


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (float("nan"), "finite"),
        ("5", "no unit"),
        ("1,500 ns", "thousands"),
        ("5 MHz", "no unit of time"),
    ],
)
def test_unclear_times_are_refused(value, words):
    with pytest.raises(InputError, match=words):
        parse_time(value)


def test_frequencies():
    assert parse_frequency("−1.5 mhz") == parse_frequency("-1500 kHz") == -1.5e6
    with pytest.raises(InputError, match="millihertz or megahertz"):
        parse_frequency("3 mHz")


@given(st.floats(1e-15, 1e6))
def test_a_time_survives_being_written(seconds):
    assert parse_time(f"{seconds!r} s") == seconds


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (3.846e-6, 7.9e-8, "3.85 ± 0.08 µs"),
        (29.03e-3, 0.19e-3, "29.03 ± 0.19 ms"),
        (84e-6, 51e-6, "84 ± 51 µs"),
        (2.0, math.nan, "2 s ± unknown"),
    ],
)
def test_estimates_are_rounded_to_their_error(value, error, text):
    assert format_estimate(value, error) == text


def test_exact_digits_pass_pythons_limit():
    assert exact_digits(10**5000 + 1) == "1" + "0" * 4999 + "1"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_reads_alike(encoding):
    assert decode(codecs.encode("t = 2 µs\r\nb\rc\n", encoding)) == "t = 2 µs\nb\nc\n"


def test_a_failed_write_loses_nothing(tmp_path):
    target = write_text(tmp_path / "a.txt", "old", overwrite=False)
    with pytest.raises(KeyboardInterrupt), atomic_path(target, overwrite=True) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    with pytest.raises(InputError, match="already exists"):
        write_text(target, "new", overwrite=False)
    with pytest.raises(InputError, match="cannot write"):
        write_text(target / "below.txt", "new", overwrite=True)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a.txt", "old")]
    with pytest.raises(InputError, match="over the limit"):
        read_text(target, limit=2)


def test_an_output_that_cannot_be_written_is_refused_before_the_work(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="file is a file, not a folder"):
        check_target(tmp_path / "file" / "new" / "a.png", overwrite=True)
    monkeypatch.setattr(os, "access", lambda *_: False)  # no mode stops root, who may run this
    with pytest.raises(InputError, match="is read-only"):
        check_target(tmp_path / "new" / "a.png", overwrite=True)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_never_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="a device or a pipe"):
        write_text(tmp_path / "pipe", "text", overwrite=True)


def test_json_is_strict():
    value = {"a": np.array([1.0, np.nan]), "b": 1 + 2j, "c": math.inf}
    assert json.loads(to_json(value)) == {"a": [1, None], "b": [1, 2], "c": None}


def test_a_later_format_and_a_missing_extra_name_their_remedy():
    with pytest.raises(InputError, match="Upgrade"):
        check_version(2, supported=1, what="the file")
    with pytest.raises(InputError, match=r"pip install \"\.\[hdf5\]\""):
        import_extra("no_such_module", extra="hdf5", purpose="Reading HDF5")
