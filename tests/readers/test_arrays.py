"""NumPy, netCDF and HDF5 files, and reading large ones a slice at a time."""

import tracemalloc

import h5py
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import basic_indices
from readers.checks import assert_reads, refusal, warned
from readers.writers import bes3t, noise, topspin

from phasecycle.readers import binary, folder
from phasecycle.readers.generic import numpy_files
from phasecycle.readers.registry import read

T = np.array([1.0, 2.0, 3.0, 4.0, 5.0])
SECONDS = ("s", T * 1e-6)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["<c16", ">c8"])
def test_a_bare_array_says_what_it_assumed(tmp_path, order, dtype):
    np.save(path := tmp_path / "a.npy", noise(2, 3, 4).astype(dtype, order=order))
    row, time, last = (("", range(size)) for size in (2, 3, 4))
    found = assert_reads(path, noise(2, 3, 4), row=row, time=time, transient=last)
    assert warned(found, "taken as row, time, transient") and warned(found, "holds no times")
    assert_reads(path, noise(2, 3, 4), time=row, repeat=time, echo=last, columns="time,scan,echo")


@pytest.mark.parametrize("stack", [np.column_stack, np.vstack])
def test_a_matrix_of_times_and_values(tmp_path, stack):
    np.save(path := tmp_path / "a.npy", stack([T, noise(5)]))
    assert_reads(path, noise(5), time=("", T))
    assert_reads(path, noise(5), time=SECONDS, columns="time_us,signal")


def test_records(tmp_path):
    np.save(tmp_path / "a.npy", np.rec.fromarrays([noise(5).real, T], names="signal,tau_us"))
    assert assert_reads(tmp_path / "a.npy", noise(5).real, time=SECONDS).time_axis == "tau"


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_named_arrays(tmp_path, save):
    path, values = tmp_path / "a.npz", noise(2, 5)
    save(path, signal=values[0], time_us=T, temperature=4.0)
    assert_reads(path, values[0], time=SECONDS)
    save(path, total_time_us=T, real=values.real, imag=values.imag, error=values.real, row=[1, 2])
    found = assert_reads(path, values, row=("", [1, 2]), time=SECONDS)
    assert (found.time_axis, found.warnings) == ("total", ())
    np.testing.assert_array_equal(found.errors, values.real)
    save(path, time_us=T, rows=values.T)
    assert_reads(path, values.T, time=SECONDS, row=("", [0, 1]))
    save(path, time_us=T[:4], signal=values)
    assert "'time_us' has 4 values" in refusal(path)
    save(path, a=values, b=values)
    assert "is the signal is not clear" in refusal(path)


def test_pickles_and_false_sizes_are_refused(tmp_path):
    np.save(path := tmp_path / "a.npy", np.array([{}, 1], dtype=object))
    assert "pickled" in refusal(path)
    np.savez(tmp_path / "a.npz", signal=np.array([{}, 1], dtype=object))
    assert "pickled" in refusal(tmp_path / "a.npz")
    with path.open("wb") as stream:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**9, 10**6)}
        np.lib.format.write_array_header_1_0(stream, header)
    assert "truncated" in refusal(path)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("signal", (10**6, 10**6), "f8", chunks=(10, 10))
    assert "more than the file holds" in refusal(tmp_path / "a.h5")


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_netcdf_from_xarray(tmp_path, engine):
    pytest.importorskip(engine)
    values, dims = noise(2, 5), ("sample", "delay")
    coordinates = {"sample": ["a", "b"], "delay": ("delay", T, {"units": "microseconds"})}
    dataset = xr.Dataset({"re": (dims, values.real), "im": (dims, values.imag)}, coordinates)
    dataset.to_netcdf(tmp_path / "a.nc", engine=engine)
    assert_reads(tmp_path / "a.nc", values, sample=("", "ab"), time=SECONDS)


LARGE = noise(4, 3, 5)


def write_large(place, format):
    if format == "bes3t":
        return bes3t(place / "a", list(LARGE), code="F")
    if format == "topspin":
        return topspin(place, LARGE)
    if format == "npz":
        np.savez(place / "a.npz", signal=LARGE)
    elif format == "batches":
        np.save(place / "batch0.npy", LARGE[:3])
        np.save(place / "batch1.npy", LARGE[3:])
    else:
        np.save(place / "a.npy", LARGE.copy(order=format))
    return place


@pytest.mark.parametrize("format", ["C", "F", "npz", "bes3t", "topspin", "batches"])
@settings(max_examples=15)
@given(data=st.data())
def test_any_slice_on_demand_is_that_of_the_array(tmp_path, monkeypatch, format, data):
    for module in (binary, folder, numpy_files):
        monkeypatch.setattr(module, "EAGER_BYTES", 0)
    monkeypatch.setattr(binary, "_WINDOW_BYTES", 100)
    key = data.draw(
        basic_indices(LARGE.shape, allow_ellipsis=False).filter(lambda k: LARGE[k].size)
    )
    variable = read(write_large(tmp_path, format)).data.variable
    np.testing.assert_array_equal(variable[key].values, LARGE[key])


@pytest.mark.parametrize("format", ["npy", "bes3t"])
def test_a_large_file_is_not_held_in_memory(tmp_path, format):
    path, shape = tmp_path / "a.npy", (64, 256, 256)
    if format == "npy":
        np.lib.format.open_memmap(path, "w+", complex, shape).flush()
    else:
        path = bes3t(tmp_path / "a", [noise(2, 2, 2)], ZPTS=64, YPTS=256, XPTS=256)
        with path.open("wb") as stream:
            stream.truncate(16 * np.prod(shape))
    tracemalloc.start()
    try:
        found = read(path)
        total = sum(found.data[row].values for row in range(4))
        assert found.to_dict()["last"] == [0, 0] and total.shape == shape[1:]
        assert tracemalloc.get_traced_memory()[1] < path.stat().st_size / 4
    finally:
        tracemalloc.stop()
