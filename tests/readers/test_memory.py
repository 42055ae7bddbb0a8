"""Arrays, dicts, frames and xarray's objects go wherever a file does, in SI units."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from readers.checks import assert_reads, refusal

from phasecycle import analyze, load_experiment
from phasecycle.measurement import Axis, Measurement, MeasurementSeries, labelled
from phasecycle.readers.generic.rows import write_rows
from phasecycle.readers.memory import is_one_source
from phasecycle.readers.registry import read

T = np.array([1, 2, 3, 4, 5]) / 3e6
Y = np.exp(-T / 7e-7)
R = 2 + T * 1e5
M = [1, 4, 16]
SOURCES = {
    "pair": (T, Y),
    "lists": [T.tolist(), Y.tolist()],
    "columns": np.column_stack([T, Y]),
    "lines": np.array([T, Y]),
    "records": np.rec.fromarrays([T, Y], names="time,signal"),
    "dict": {"t": T, "counts": Y},
    "unit in the key": {"time_us": T * 1e6, "signal": Y},
    "frame": pd.DataFrame({"time": T, "signal": Y}),
    "bare frame": pd.DataFrame(np.column_stack([T, Y])),
    "indexed frame": pd.DataFrame({"signal": Y}, index=T),
    "series": pd.Series(Y, index=T),
    "two series": (pd.Series(T), pd.Series(Y)),
    "array": xr.DataArray(Y, {"delay": T}),
    "array in µs": xr.DataArray(Y, {"time": ("time", T * 1e6, {"units": "µs"})}),
    "dataset": xr.Dataset({"signal": ("point", Y), "time_s": ("point", T)}),
}


@pytest.mark.parametrize("kind", SOURCES)
def test_every_kind_of_source_gives_the_same_floats(kind):
    assert is_one_source(SOURCES[kind])
    assert not is_one_source([SOURCES["pair"], SOURCES[kind]])
    assert not assert_reads(SOURCES[kind], Y, time=("s", T)).warnings


def test_durations_masks_and_later_changes():
    signal = np.ma.masked_array(Y.copy(), [0, 1, 0, 0, 0])
    found = read({"time": pd.to_timedelta([1, 2, 3, 4, 5], unit="us"), "signal": signal})
    signal[:] = 0
    assert_reads(found, np.delete(Y, 1), time=("s", [1e-6, 3e-6, 4e-6, 5e-6]))
    assert found.warning_codes == ("empty-cells",)


def test_a_third_array_is_errors_unless_it_looks_like_a_reference():
    np.testing.assert_array_equal(read((T, Y, Y / 50)).errors, Y / 50)
    assert read((T, Y, R)).warning_codes == ("columns-guessed",)
    assert read((T, Y, R), columns="time,signal,reference").metadata["reference_channel"]


@pytest.mark.parametrize("own_times", [False, True])
@pytest.mark.parametrize("form", ["nested", "by m", "long", "dataset"])
def test_signal_and_reference_counts_for_several_m(form, own_times):
    times = np.array([T * (m if own_times else 1) for m in M])
    signal, reference = np.outer(M, Y), np.outer(M, R)
    grid = ("pulses", "k")
    source = {
        "nested": {"m": M, "tau": times if own_times else T, "sig": signal, "ref": reference},
        "by m": {
            m: {"tau": t, "signal": s, "reference": r}
            for m, t, s, r in zip(M, times, signal, reference, strict=True)
        },
        "long": pd.DataFrame(
            {"pulses": np.repeat(M, 5), "tau": times.ravel()}
            | {"signal_counts": signal.ravel(), "reference_counts": reference.ravel()}
        ),
        "dataset": xr.Dataset(
            {"signal": (grid, signal), "reference": (grid, reference)},
            {"pulses": M, "tau": (grid, times) if own_times else ("k", T)},
        ),
    }[form]
    found = read(source)
    assert not found.warnings
    for k, (m, member) in enumerate(zip(M, found.members, strict=True)):
        channel = ("", ["signal", "reference"])
        assert_reads(member, [signal[k], reference[k]], channel=channel, time=("s", times[k]))
        assert (member.metadata["pulses"], member.time_axis) == (m, "tau")
        assert member.metadata["tau_by_name"]


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ((T, Y[:3]), "has 5 values"),
        ((T, Y, Y, Y), "4 arrays"),
        ({}, "not clear"),
        (None, "this NoneType"),
        ({"time": T, "signal": [1, np.inf, 1, 1, 1]}, "not a finite number"),
        ({"time": T, "signal": Y, "pulses": 2.5}, "must be whole"),
        ({2: {"time": T, "signal": Y, "pulses": 4}}, "another number of pulses"),
    ],
)
def test_bad_sources_are_refused(source, words):
    assert words in refusal(source)


def made_series():
    settings = {"sequence": {"kind": "cpmg", "pulses": [2, 4]}, "cycle": {"kind": "cogwheel"}}
    series = load_experiment(settings | {"sweep": {"tau": ["1 us", "2 us", "4 us"]}})
    members = []
    for one in series.members:
        axes = Axis("row", "", np.arange(one.cycle.rows)), Axis("time", "s", np.array(one.times_s))
        values = labelled(np.outer(axes[0].values + 1j, [1.0, 0.5, 0.25]), *axes)
        members.append(Measurement(values, "made", (), None, "total", one, simulated=True))
    return MeasurementSeries(tuple(members), series)


def assert_same(found, made):
    assert type(found) is type(made)
    for one, other in zip(found.members, made.members, strict=True):
        xr.testing.assert_identical(one.data, other.data)
        assert (one.time_axis, one.simulated) == ("total", True)
        assert one.experiment.times_s == other.experiment.times_s
        assert one.experiment.cycle == other.experiment.cycle


@pytest.mark.parametrize("series", [False, True])
@pytest.mark.parametrize("way", ["xarray", "frame", "pickle", "rows"])
def test_every_output_is_an_input(tmp_path, way, series):
    made = made_series() if series else made_series().members[1]
    out = {
        "xarray": made.to_xarray,
        "frame": made.to_dataframe,
        "pickle": lambda: pickle.loads(pickle.dumps(made)),
        "rows": lambda: write_rows(made, tmp_path / "rows.csv"),
    }[way]()
    assert_same(read(out), made)


def test_the_stored_rows_of_a_series_still_open():
    found = read(Path(__file__).parents[1] / "samples" / "rows-v2.csv")
    assert_same(found, made_series())
    assert found.pulses == found.experiment.pulses == (2, 4)


@pytest.mark.parametrize("counts", [[4], M])
def test_the_points_of_an_analysis_are_an_input(counts):
    result = analyze({m: {"total_time": m * T, "signal": Y} for m in counts})
    for m, member in zip(counts, read(result.to_xarray()).members, strict=True):
        np.testing.assert_allclose([member.axes[0].values / m, member.values.real], [T, Y])
        assert member.metadata["pulses"] == m
    assert "lists fits" in refusal(result.to_dataframe())
