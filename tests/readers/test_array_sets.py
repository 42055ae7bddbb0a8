"""Groups, qubits and I/Q pairs in HDF5, netCDF and MATLAB files, and formats that are not read."""

import gzip
import pickle

import h5py
import numpy as np
import pytest
import xarray as xr
from readers.checks import assert_reads, refusal
from readers.writers import hdf5, interleaved, matlab_7_3, noise, pycqed, quantify, table
from scipy.io import savemat

from phasecycle.readers import binary
from phasecycle.readers.registry import read

T = np.arange(1, 6) * 1e-6
Y = noise(2, 5)
TIME, QUBITS = ("s", T), ("", ["q0", "q1"])
ONE = {
    "a group": {"run/data/time_s": T, "run/data/I": Y[0].real, "run/data/Q": Y[0].imag},
    "times apart": {"axes/time_s": T, "data/signal": Y[0], "settings/gains": [1, 2]},
    "a pair": {"time_s": T, "iq": interleaved(Y[0]), "gain": 3},
    "records": {"time_s": T, "y": np.rec.fromarrays([Y[0].real, Y[0].imag], names="I,Q")},
    "beside a fit": {"raw/time_s": T, "raw/signal": Y[0], "fit/parameters": [1.0, 2.0]},
}
TWO = {
    "groups": {f"q{k}/{name}": v for k in (0, 1) for name, v in (("t_s", T), ("y", Y[k]))},
    "shared times": {"time_s": T, "q0/signal": Y[0], "q1/signal": Y[1]},
    "numbered": {"time_s": T, "I0": Y[0].real, "Q0": Y[0].imag, "I1": Y[1].real, "Q1": Y[1].imag},
    "named": {"time_s": T}
    | {f"{p}_q{k}": v for k in (0, 1) for p, v in zip("IQ", interleaved(Y[k]).T, strict=True)},
}


@pytest.mark.parametrize("layout", ONE)
def test_one_signal(tmp_path, layout):
    assert_reads(hdf5(tmp_path / "a.dat", ONE[layout]), Y[0], time=TIME)


@pytest.mark.parametrize("layout", TWO)
def test_two_qubits(tmp_path, layout):
    assert_reads(hdf5(tmp_path / "a.h5", TWO[layout]), Y, qubit=QUBITS, time=TIME)


def test_qubits_with_their_own_times_in_netcdf_under_another_name(tmp_path):
    times = {"delaysq0": T[:4], "delaysq1": T[1:]}
    values = {"yq0": Y[0, :4], "yq1": Y[1, 1:]}
    arrays = {k: ((f"delays{k[1:]}", "ReIm"), interleaved(v)) for k, v in values.items()}
    xr.Dataset(arrays, times, {"tuid": "1"}).to_netcdf(tmp_path / "a.hdf5", engine="scipy")
    expected = Y.copy()
    expected[0, 4] = expected[1, 0] = np.nan
    assert_reads(tmp_path / "a.hdf5", expected, qubit=QUBITS, time=TIME)


def test_a_qubit_dimension_with_i_and_q(tmp_path):
    dims = ("qubit", "idle_time")
    coordinates = {"qubit": ["q0", "q1"], "idle_time": (dims[1], T * 1e9, {"units": "ns"})}
    data = xr.Dataset({"I": (dims, Y.real), "Q": (dims, Y.imag)}, coordinates)
    data.to_netcdf(tmp_path / "a.nc", engine="scipy")
    assert_reads(tmp_path / "a.nc", Y, qubit=QUBITS, time=TIME)


def test_groups_named_for_their_pulses_are_a_series(tmp_path):
    arrays = {"m2/time_s": T, "m2/signal": Y[0], "m16/time_s": 2 * T[:4], "m16/signal": Y[1, :4]}
    found = read(hdf5(tmp_path / "a.h5", arrays))
    assert_reads(found.members[found.pulses.index(16)], Y[1, :4], time=("s", 2 * T[:4]))


def test_quantify_with_two_qubits(tmp_path):
    parts = [
        (part, f"{name} q{k}", "V")
        for k in (0, 1)
        for name, part in zip("IQ", interleaved(Y[k]).T, strict=True)
    ]
    path = quantify(
        tmp_path / "a.h5", x0=(T, "tau", "s"), **{f"y{k}": p for k, p in enumerate(parts)}
    )
    assert_reads(path, Y, qubit=QUBITS, time=TIME)


@pytest.mark.parametrize("ends", [[], [0, 0, 1, 1], [0, 0, 1, 1, 1.7, 1.7]])
def test_pycqed_and_its_calibration_points(tmp_path, ends):
    values = np.r_[0.5 - 0.5 * np.exp(-np.arange(40) / 12), ends]
    values = values + np.random.default_rng(0).normal(0, 0.02, len(values))
    times = 1e-6 * np.arange(len(values))
    path = pycqed(tmp_path / "a.hdf5", times, I=values, Q=2 * values)
    found = assert_reads(path, values * (1 + 2j), time=("s", times))
    assert found.metadata.get("calibration_points", []) == list(range(40, len(values)))


@pytest.mark.parametrize("compressed", [False, True])
def test_matlab(tmp_path, compressed):
    path = tmp_path / "a.mat"
    others = {"note": "text", "cells": np.array([1, "a"], object), "gain": 3}
    savemat(path, {"tau_us": T * 1e6, "signal": Y[0][:, None], **others}, do_compression=compressed)
    assert assert_reads(path, Y[0], time=TIME).time_axis == "tau"
    savemat(path, {"run": {"time_s": T, "rows": Y, **others}}, do_compression=compressed)
    assert_reads(path, Y, row=("", [0, 1]), time=TIME)
    savemat(path, {"data": np.column_stack([T, Y[0].real])}, do_compression=compressed)
    assert_reads(path, Y[0].real, time=TIME, columns="time_s,signal")
    savemat(path, {"note": "text"})
    assert "no plain arrays" in refusal(path)


def test_matlab_7_3_is_transposed_and_its_lazy_arrays_pickle(tmp_path, monkeypatch):
    monkeypatch.setattr(binary, "EAGER_BYTES", 0)
    found = read(matlab_7_3(tmp_path / "a.mat", time_s=T, signal=Y.real), columns="row,time")
    assert_reads(pickle.loads(pickle.dumps(found)), Y.real, row=("", [0, 1]), time=TIME)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"JEOL.NMR" + bytes(99), "JEOL"),
        (b"TDSm" + bytes(99), "TDMS"),
        (b"SQLite format 3\0", "SQLite"),
        (b"##TITLE= a\n##XYDATA= (X++(Y..Y))\n1 2\n3 4", "JCAMP-DX"),
        (b'<?xml version="1.0"?><a>1, 2</a>', "XML"),
        (pickle.dumps([1.0]), "pickle"),
        (gzip.compress(b"time,signal", mtime=0), "archive"),
        (bytes(range(256)), "no format that phasecycle reads"),
    ],
)
@pytest.mark.parametrize("suffix", [".csv", ".h5", ".npy"])
def test_a_format_that_is_not_read_is_named_and_not_called_damaged(tmp_path, content, name, suffix):
    (path := tmp_path / f"a{suffix}").write_bytes(content)
    message = refusal(path).removeprefix(str(path))
    assert name in message
    assert "damaged" not in message


@pytest.mark.parametrize("suffix", [".h5", ".npy", ".mat", ".tnt", ".nc"])
def test_a_table_is_a_table_whatever_its_name(tmp_path, suffix):
    assert_reads(
        table(tmp_path / f"a{suffix}", "time_s,signal", T, Y[0].real), Y[0].real, time=TIME
    )


def test_netcdf_s_packed_and_unwritten_values(tmp_path):
    path = hdf5(tmp_path / "a.nc", {"time_s": np.arange(1, 6), "signal": [9, 7, 5, 4, -999]})
    with h5py.File(path, "a") as file:
        file["time_s"].attrs["scale_factor"] = 1e-6
        file["signal"].attrs["_FillValue"] = -999
    assert_reads(path, [9, 7, 5, 4], time=("s", T[:4]))
