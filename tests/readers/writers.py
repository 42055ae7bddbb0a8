"""Small files in each instrument's format, written from its description, not by our readers."""

import json
import struct

import h5py
import numpy as np


def noise(*shape, seed=0):
    """Whole complex numbers that every number type holds exactly, none of them zero."""
    parts = np.random.default_rng(seed).integers(1, 100, (2, *shape))
    return parts[0] - 1j * parts[1]


def interleaved(values):
    return np.stack([values.real, values.imag], axis=-1)


def bes3t(stem, channels, *, code="D", order="BIG", gauge=None, suffixes=(".DSC", ".DTA"), **keys):
    """``channels`` are arrays of one shape. The x axis is 100, 110, ... ns unless ``gauge``."""
    shape = channels[0].shape
    prefix = {"BIG": ">", "LIT": "<"}[order]
    dtype = prefix + {"C": "i1", "S": "i2", "I": "i4", "F": "f4", "D": "f8"}[code]
    parts = [p for c in channels for p in ([c.real, c.imag] if np.iscomplexobj(c) else [c])]
    settings = {
        "BSEQ": order,
        "IKKF": ",".join("CPLX" if np.iscomplexobj(c) else "REAL" for c in channels),
        "IRFMT": ",".join(code * len(channels)),
        "YTYP": "NODATA",
        "ZTYP": "NODATA",
    }
    for letter, size in zip("XYZ", reversed(shape), strict=False):
        axis = {"TYP": "IDX", "PTS": size, "MIN": 100, "WID": 10 * (size - 1)}
        named = {"X": ("Time", "ns"), "Y": ("Field", "G"), "Z": ("Power", "dB")}[letter]
        axis |= {"NAM": f"'{named[0]}'", "UNI": f"'{named[1]}'"}
        settings |= {letter + key: value for key, value in axis.items()}
    if gauge is not None:
        settings |= {"XTYP": "IGD", "XFMT": "D", "XMIN": "garbage"}
        np.asarray(gauge, prefix + "f8").tofile(stem.with_suffix(".XGF"))
    lines = ["#DESC\t1.2 * DESCRIPTOR INFORMATION", "* a comment at 6 µs"]
    lines += [f"{key}\t{value}" for key, value in (settings | keys).items()]
    lines += [
        "#DSL\t1.0",
        "PlsSPELPrgTxt  begin 100% \\",
        "YPTS 99\\",
        "end",
        "#MHL\t1.0",
        "ZPTS 7",
    ]
    stem.with_suffix(suffixes[0]).write_bytes("\r\n".join(lines).encode("latin-1"))
    np.stack(parts, axis=-1).astype(dtype).tofile(stem.with_suffix(suffixes[1]))
    return stem.with_suffix(suffixes[1])


def jcamp(path, **keys):
    lines = ["##TITLE= Parameter file, 5 µs", "##JCAMPDX= 5.0", "$$ a comment"]
    for key, value in keys.items():
        if isinstance(value, list):
            value = f"(0..{len(value) - 1})\n" + "\n".join(map(str, value))
        lines.append(f"##${key}= {value}")
    path.write_bytes("\n".join([*lines, "##END=\n"]).encode("cp1252"))


def topspin(folder, values, *, dtype="<i4", planned=None, lists=None, **keys):
    """A fid, or a ser of two or three dimensions. ``lists`` are further files, by name."""
    folder.mkdir(parents=True, exist_ok=True)
    rows = interleaved(values).astype(dtype).reshape(-1, 2 * values.shape[-1])
    raw = b"".join(row.tobytes() + bytes(-row.nbytes % 1024) for row in rows)
    (folder / ("fid" if values.ndim == 1 else "ser")).write_bytes(raw)
    settings = {
        "AQ_mod": 3,
        "BYTORDA": int(dtype[0] == ">"),
        "DTYPA": 2 * (dtype[1] == "f"),
        "GRPDLY": 3,
        "NC": 0,
        "NS": 8,
        "PARMODE": values.ndim - 1,
        "PULPROG": "<zg>",
        "SW_h": 10000,
        "TD": 2 * values.shape[-1],
    }
    jcamp(folder / "acqus", **settings | keys)
    for k, size in enumerate(reversed(planned or values.shape[:-1]), 2):
        jcamp(folder / f"acqu{k}s", TD=size)
    for name, text in (lists or {}).items():
        (folder / name).write_text(text)
    return folder


def specman(stem, streams, sweeps, params, *, dtype="<f4", triggers=1):
    """``streams`` are real arrays by name; ``sweeps`` start with the transient's line."""
    header = struct.pack("<2i", len(streams), dtype == "<f4")
    for values in streams.values():
        sizes = (*reversed(values.shape), 1, 1, 1)[:4]
        header += struct.pack("<6i", values.ndim, *sizes, values.size)
    body = b"".join(values.astype(dtype).tobytes() for values in streams.values())
    stem.with_suffix(".d01").write_bytes(header + body)
    lines = ["[general]", "name = test", "[sweep]", f"transient = {sweeps[0]}"]
    lines += [f"sweep{k} = {sweep}" for k, sweep in enumerate(sweeps[1:])]
    lines += ["[params]", *(f"{key} = {text};p;PPL variable" for key, text in params.items())]
    lines += ["[streams]", f"names = {', '.join(streams)}", "dwelltime = 400 ps, 400 ps"]
    stem.with_suffix(".exp").write_text("\n".join([*lines, f"triggers = {triggers}"]))
    return stem.with_suffix(".d01")


def acqu_par(folder, **keys):
    folder.mkdir(exist_ok=True)
    lines = (f"{k} = {json.dumps(value)}" for k, value in keys.items())
    (folder / "acqu.par").write_text("\n".join(["b1Freq = 14.855d", *lines]))
    return folder


def prospa(path, values, *, code=501, x=None, version=b"1.1V"):
    sizes = (*reversed(values.shape), 1, 1, 1)[: 4 if version == b"1.1V" else 3]
    dtype = {500: "<f4", 501: "<c8", 502: "<f8", 503: "<f4", 504: "<c8"}[code]
    axis = b"" if x is None else np.asarray(x, "<f4").tobytes()
    header = b"SORPATAD" + version + struct.pack(f"<{len(sizes) + 1}i", code, *sizes)
    path.write_bytes(header + axis + values.astype(dtype).tobytes())
    return path


def ciqtek(path, x, traces, *, name="Time[ns]", params=None):
    lines = [
        {
            "ReData": np.column_stack([x, trace.real]).tolist(),
            "ImData": np.column_stack([x, trace.imag]).tolist(),
            "params": params[k] if params else {},
        }
        for k, trace in enumerate(traces)
    ]
    path.write_text(json.dumps({"dataStore": {"lineDataList": lines, "xAxisName": name}}))
    return path


def qudi(path, columns, *, alternating, core=False):
    """``core`` writes the header of qudi-core, which lists its columns in a setting."""
    names = ["Controlled variable(s)", "Signal", "Signal2", "Error", "Error2"][: len(columns)]
    header = [
        "Saved Data from the class pulsed_measurement_logic",
        f"alternating: {alternating}",
        "\t".join(names),
    ]
    if core:
        header = [
            " [General]",
            " column_headers='Tau (s);;Signal ();;Signal ()'",
            " [Metadata]",
            f" alternating={alternating}",
            " ---- END HEADER ----",
        ]
    np.savetxt(path, np.transpose(columns), delimiter="\t", header="\n".join(header), comments="#")
    return path


def quantify(path, **arrays):
    """Each array is given as (values, name, unit)."""
    with h5py.File(path, "w") as file:
        file.attrs["name"] = '"echo"'
        for key, (values, name, unit) in arrays.items():
            file[key] = values
            file[key].attrs.update(name=f'"{name}"', long_name=name, units=f'"{unit}"')
    return path


def table(path, header, *columns, separator=","):
    lines = (separator.join(map(str, line)) for line in zip(*columns, strict=True))
    path.write_text("\n".join([header, *lines] if header else lines) + "\n", encoding="utf-8")
    return path


def varian(folder, values, *, dtype=">f4", scans=None, planned=None, **parameters):
    """A block for each FID. Parameters are text, or (subtype, numbers): 3 is a delay, 6 a pulse."""
    folder.mkdir(parents=True, exist_ok=True)
    rows = interleaved(values).astype(dtype).reshape(-1, 2 * values.shape[-1])
    status = 1 | {">i2": 0, ">i4": 4, ">f4": 8}[dtype]
    sizes = (rows.shape[1], rows.itemsize, rows[0].nbytes, rows[0].nbytes + 28)
    raw = struct.pack(">6i2hi", planned or len(rows), 1, *sizes, 0, status, 1)
    for k, row in enumerate(rows):
        raw += struct.pack(">4hi4f", 0, status, k + 1, 0, scans[k] if scans else 4, 0, 0, 0, 0)
        raw += row.tobytes()
    (folder / "fid").write_bytes(raw)
    lines = []
    for name, value in ({"comment": "5 µs", "sw": (5, [1e4]), "array": ""} | parameters).items():
        if isinstance(value, str):
            lines += [f"{name} 2 2 8 0 0 2 1 0 1 64", f'1 "{value}"', "0"]
        else:
            numbers = " ".join(map(str, [len(value[1]), *value[1]]))
            lines += [f"{name} {value[0]} 1 14 14 14 2 1 8194 1 64", numbers, "0"]
    (folder / "procpar").write_bytes("\n".join([*lines, ""]).encode("latin-1"))
    return folder


def tecmag(path, values, *, window=None, texts=()):
    """``texts`` are those of the sequence, in their order."""
    from nmrglue.fileio.tecmag import TNTTMAG, TNTTMG2

    header = np.zeros(1, TNTTMAG)
    header["npts"] = header["actual_npts"] = (*values.shape[::-1], 1, 1, 1)[:4]
    header["acq_points"], header["dwell"] = window or values.shape[-1], 1e-4
    header["actual_scans"] = 8
    sections = {b"TMAG": header, b"DATA": values.astype("<c8"), b"TMG2": np.zeros(1, TNTTMG2)}
    raw = b"TNT1.005" + b"".join(
        struct.pack("<4s2I", tag, 1, part.nbytes) + part.tobytes() for tag, part in sections.items()
    )
    listed = b"".join(struct.pack("<2I", 0, len(text)) + text.encode() for text in texts)
    path.write_bytes(raw + (b"PSEQ\1\0\0\0001.18 BIN" + listed if texts else b""))
    return path


def esp(stem, values, *, dos=True, **keys):
    numbers = interleaved(values) if np.iscomplexobj(values) else values
    numbers.astype("<f4" if dos else ">i4").tofile(stem.with_suffix(".spc"))
    flags = 2 + 16 * np.iscomplexobj(values) + 4096 * (values.ndim == 2)
    settings = {"JSS": flags, "ANZ": numbers.size} | ({"DOS": "Format"} if dos else {})
    if values.ndim == 2:
        settings |= {"SSX": numbers[0].size, "SSY": len(values)}
    lines = (f"{key} {value}" for key, value in (settings | keys).items())
    stem.with_suffix(".par").write_bytes("\r".join(lines).encode())
    return stem.with_suffix(".spc")


def hdf5(path, arrays, **options):
    """``arrays`` by their paths in the file."""
    with h5py.File(path, "w", **options) as file:
        for name, values in arrays.items():
            file[name] = values
    return path


def matlab_7_3(path, **variables):
    hdf5(path, {k: np.atleast_2d(v).T for k, v in variables.items()}, userblock_size=512)
    with h5py.File(path, "a") as file:
        for name in variables:
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def pycqed(path, times, **results):
    hdf5(path, {"Experimental Data/Data": np.column_stack([times, *results.values()])})
    with h5py.File(path, "a") as file:
        file["Experimental Data"].attrs.update(
            sweep_parameter_names=[b"Time"],
            sweep_parameter_units=[b"s"],
            value_names=[name.encode() for name in results],
        )
    return path
