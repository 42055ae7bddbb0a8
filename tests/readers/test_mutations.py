"""However a file is damaged, it is either read or refused with a message."""

import re
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from readers import writers
from readers.writers import noise
from scipy.io import savemat

from phasecycle import InputError, load_experiment
from phasecycle.files import to_json
from phasecycle.readers.generic.rows import write_rows
from phasecycle.readers.registry import read

T, VALUES = np.array([1.0, 2.0, 3.0, 4.0]), noise(2, 4)
NUMBERS = [b"0", b"-1", b"1", b"3", b"1.5", b"1e308", b"1e999", b"nan", b"", b"9" * 12, b"9" * 30]
WORDS = [b"\xff\xff\xff\x7f", b"\xff" * 4, b"\0" * 4, b'"', b",", b"\n", b"\t", b"=", b"[", b"#"]


def write_rows_file(folder):
    path = writers.table(folder / "a.csv", "time_us,row0,row1", T, *VALUES.real)
    experiment = load_experiment({"sequence": {"kind": "hahn"}, "sweep": {"tau": "1 us"}})
    return write_rows(replace(read(path), experiment=experiment), path, overwrite=True)


def write_workbook(folder):
    book = openpyxl.Workbook()
    for row in (["time", "signal"], [1, 2], [2, 1]):
        book.active.append(row)
    book.save(folder / "a.xlsx")


def write_topspin(folder, name, text):
    lists = {name: text, "pulseprogram": "3 d2\n p2 ph2\n d2\n lo to 3 times c\n vd"}
    writers.topspin(folder, VALUES, lists=lists, D=[0, 0, 1e-3], P=[0, 1, 2], DSPFVS=20)


def write_prospa(folder, binary):
    delays = {"tauSteps": 2, "minTau": 1, "maxTau": 9, "logspace": "yes", "dwellTime": 1}
    writers.acqu_par(folder, experiment="T1IRT2", nrEchoes=4, echoTime=9, nrPnts=8, **delays)
    if binary:
        return writers.prospa(folder / "data.2d", VALUES, code=504, x=9 * T)
    return np.savetxt(folder / "a.dat", writers.interleaved(VALUES).reshape(2, 8), "%g")


def write_specman(folder):
    sweeps, streams = ["T,4,1,a,b", "X,2,1,t"], {"Re": VALUES.real, "Im": VALUES.imag}
    writers.specman(folder / "a", streams, sweeps, {"t": "1 us logto 2 us"})


def write_series(folder):
    write_rows(read({2: (T, VALUES[0]), 4: (2 * T, VALUES[1])}), folder / "a.csv")


SAVED = '{"format": "phasecycle-data", "version": 1, "columns": {"time_s": [1, 2], "real": [2, 1]}}'
WRITERS = {
    "rows": write_rows_file,
    "wide": lambda f: writers.table(f / "a.csv", "t (us),y1,y2,shots", T, *VALUES.real, T),
    "bare": lambda f: writers.table(f / "a.txt", "", T, VALUES[0].real, VALUES[0].imag),
    "xlsx": write_workbook,
    "minispec": lambda f: writers.table(f / "a.dps", "", range(4), T, T, separator="\t"),
    "bes3t": lambda f: writers.bes3t(f / "a", [VALUES, VALUES.real], gauge=T),
    "vdlist": lambda f: write_topspin(f, "vdlist", "1m\n2m"),
    "vclist": lambda f: write_topspin(f, "vclist", "2\n4"),
    "specman": write_specman,
    "prospa": lambda f: write_prospa(f, True),
    "spinsolve": lambda f: write_prospa(f, False),
    "ciqtek": lambda f: writers.ciqtek(f / "a.epr", T, VALUES, params=[{"time2": "1"}] * 2),
    "qudi": lambda f: writers.qudi(f / "a.dat", [T, *VALUES.real], alternating=True),
    "npy": lambda f: np.save(f / "a.npy", VALUES),
    "npz": lambda f: np.savez_compressed(f / "a.npz", time_s=T, signal=VALUES),
    "netcdf": lambda f: xr.Dataset({"y": ("t", T)}, {"t": T}).to_netcdf(f / "a.nc", engine="scipy"),
    "saved": lambda f: (f / "a.dat").write_text(SAVED),
    "varian": lambda f: writers.varian(f, VALUES, array="d2", d2=(3, [1, 2])),
    "tecmag": lambda f: writers.tecmag(f / "a.tnt", VALUES, window=2, texts=["=te", "te", "1m"]),
    "esp": lambda f: writers.esp(f / "a", VALUES, XXUN="ns", XXLB=0, XXWI=3, XYWI=1),
    "matlab": lambda f: savemat(f / "a.mat", {"t": T, "run": {"signal": VALUES, "note": "a"}}),
    "pycqed": lambda f: writers.pycqed(f / "a.hdf5", T, I=T, Q=T),
    "groups": lambda f: writers.hdf5(f / "a.h5", {"time": T, "q0/y": T, "q1/y": T}),
    "lines": lambda f: (f / "a.csv").write_text("t,1,2,3,4\nsignal,4,3,,1\nreference,5,5,5,5"),
    "series": write_series,
    "folder": lambda f: [writers.table(f / f"row{k}.csv", "t,y", T, T) for k in range(2)],
}


@st.composite
def mutated(draw, raw):
    start = draw(st.integers(0, len(raw)))
    kind = draw(st.sampled_from(["cut", "delete", "overwrite", "insert", "number", "line"]))
    if kind == "number" and (numbers := list(re.finditer(rb"\d+", raw))):
        start, stop = draw(st.sampled_from(numbers)).span()
        return raw[:start] + draw(st.sampled_from(NUMBERS)) + raw[stop:]
    if kind == "line":
        lines = raw.split(b"\n")
        k = draw(st.integers(0, len(lines) - 1))
        return b"\n".join(lines[:k] + [lines[k]] * draw(st.sampled_from([0, 2])) + lines[k + 1 :])
    if kind in ("cut", "delete"):
        return raw[:start] + raw[start + draw(st.integers(1, 9)) :] * (kind == "delete")
    new = draw(st.sampled_from(WORDS) | st.binary(min_size=1, max_size=4))
    return raw[:start] + new + raw[start + len(new) * (kind == "overwrite") :]


@pytest.fixture(params=WRITERS)
def originals(request, tmp_path):
    WRITERS[request.param](tmp_path)
    assert read(tmp_path).members[0].data.size > 1
    return {file: file.read_bytes() for file in sorted(tmp_path.iterdir())}


@given(data=st.data())
def test_a_damaged_file_is_read_or_refused(tmp_path, originals, data):
    contents = dict(originals)
    for file in data.draw(st.lists(st.sampled_from(list(originals)), min_size=1, max_size=3)):
        contents[file] = data.draw(mutated(contents[file]))
    for file, content in contents.items():
        file.write_bytes(content)
    try:
        found = read(tmp_path)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        for one in found.members:
            assert one.values.size == np.prod([len(axis.values) for axis in one.axes]) > 0
            assert "null" not in to_json([axis.values for axis in one.axes if axis.unit])
        to_json(found.to_dict())
