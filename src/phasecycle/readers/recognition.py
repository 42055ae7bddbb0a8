"""Tell the format of a file or folder from its content, without loading any reader."""

import re
from pathlib import Path
from typing import Any

from phasecycle.delimited.loading import is_binary
from phasecycle.delimited.spreadsheet import is_workbook
from phasecycle.errors import InputError
from phasecycle.files import decode
from phasecycle.readers.base import find_file, head, head_text, partner

TABLE, FOLDER = "generic.tabular", "folder"

_HDF5 = rb"(?:.{512}|.{1024}|.{2048})?\x89HDF\r\n\x1a\n"
# How a file begins, for each module that reads one by itself.
_SIGNATURES = {
    "generic.numpy_files": rb"\x93NUMPY|PK\x03\x04.{26,500}?\.npy",
    "containers.matlab": rb"MATLAB \d|.{124}(?:\0\x01IM|\x01\0MI)",
    "containers.hdf5": _HDF5,
    "generic.netcdf": rb"CDF[\x01\x02]",
    "vendor.tecmag": rb"TNT1\.\d{3}",
    "vendor.prospa": rb"SORPATAD",
}
_TEXT_SIGNATURES = {
    "generic.saved": r'(?m:^)"?# phasecycle (?:data|result):|'
    r'\A{.*?"format":\s*"phasecycle-(?:data|result)',
    "vendor.bes3t": r"\A\s*#DESC",
    "vendor.ciqtek": r'\A\s*{.*"dataStore"',
    "vendor.qudi": r'\A(?=["\s]*#).*?(?m:^)["# ]*(?i:Saved Data from the class|\[General\]|'
    r"alternating\s*[:=]|Controlled variable)",
}
# Formats that are not read: how they begin, their name, and the way to read their data.
_AS_TEXT = "Export the decay from its own program as text, with a column of times"
_UNPACK = "Unpack it, and name what it holds"
_UNREAD = (
    (rb"JEOL\.NMR|RMN\.LOEJ", "a JEOL Delta file", _AS_TEXT),
    (rb".{8}(?:\x7b\x14\x16\x40|\x40\x16\x14\x7b)", "an NMRPipe file", "Name the raw data"),
    (rb"UCSF NMR", "a Sparky spectrum", "Name the raw data"),
    (rb"SIMP\s+(?:NP|TYPE|SW)=", "a SIMPSON file", _AS_TEXT),
    (rb"\s*##TITLE.*##(?:XYDATA|NTUPLES|DATA ?TYPE= ?NMR)", "a JCAMP-DX file", _AS_TEXT),
    (rb"(?:\xef\xbb\xbf)?\s*<\?xml", "XML, as Magnettech and RS2D write", _AS_TEXT),
    (rb"PQ(?:TTTR|HISTO)", "a PicoQuant file of photon times", _AS_TEXT),
    (rb"TDS[mh]", "a LabVIEW TDMS file", _AS_TEXT),
    (rb"CPYU?A", "an Origin project", _AS_TEXT),
    (rb"SIMPLE  =", "a FITS file", _AS_TEXT),
    (rb"<stata_dta>", "a Stata file", _AS_TEXT),
    (rb"CDF\x05", "netCDF in the CDF-5 format", "Save it as netCDF-4"),
    (rb"\x0e\x03\x13\x01", "an HDF4 file", "Save it as HDF5"),
    (rb"SQLite format 3", "an SQLite database, as QCoDeS writes", "Export the run as netCDF"),
    (rb"PAR1|ARROW1", "a Parquet or Feather file", "Load it with pandas, and give the DataFrame"),
    (rb"\x80[\x02-\x05]", "a Python pickle, which could run code", "Save it with numpy.savez"),
    (rb"\xd0\xcf\x11\xe0", "an old Office file, such as .xls", "Save it as .xlsx or CSV"),
    (rb"PK.{28}mimetypeapplication/vnd\.oasis", "an OpenDocument file", "Save it as .xlsx or CSV"),
    (rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!|.{257}ustar", "an archive", _UNPACK),
    (rb"%PDF|\x89PNG|\xff\xd8\xff|GIF8|II\*\0|MM\0\*", "a picture or a PDF", "Name the data"),
)
# Files with no signature, which only their extension tells.
_BY_EXTENSION = {
    "vendor.bes3t": ".dsc .dta .xgf .ygf .zgf",
    "vendor.specman": ".d01",
    "vendor.minispec": ".dps",
}
# The same for binary content that has lost its signature, or never had one.
_BINARY_BY_EXTENSION = {
    "generic.numpy_files": ".npz",
    "containers.matlab": ".mat",
}
_UNREAD_BY_NAME = (
    (r"[123][ri]{1,3}$", "a spectrum that TopSpin processed", "Name the experiment folder"),
    (r".*\.(?:ibw|pxp)$", "an Igor Pro file", _AS_TEXT),
    (r".*\.ridat$", "an Oxford Instruments RiDat file", _AS_TEXT),
    (r".*\.mnova$", "an Mnova document", "Name the raw data"),
)
_TOPSPIN_FILES = re.compile(r"fid|ser|acqu[2-4]?s?|v[cdp]list|pulseprogram")


def recognise(path: Path) -> str:
    """The module under ``readers`` that reads ``path``. A format that none reads is named."""
    if path.is_dir():
        return _folder_format(path)
    start = head(path, 2**16)
    if not start:
        raise InputError("it is empty. Check that it was saved, and copied whole.")
    text = decode(start)
    signed = (name for name, mark in _SIGNATURES.items() if re.match(mark, start, re.DOTALL))
    marked = (
        name
        for name, mark in _TEXT_SIGNATURES.items()
        if re.search(mark, text if name == "vendor.ciqtek" else text[:4096], re.DOTALL)
    )
    if found := next(signed, None) or next(marked, None) or _by_company(path, text):
        return found
    _refuse(_UNREAD, start[:4096])
    if found := _by_extension(path, _BY_EXTENSION):
        return found
    if not (is_binary(text) or start.startswith(b"PK\x03\x04")) or is_workbook(path):
        return TABLE
    _refuse(_UNREAD_BY_NAME, path.name.lower())
    if found := _by_extension(path, _BINARY_BY_EXTENSION):
        return found
    if start.startswith(b"PK"):
        raise InputError(f"it is a zip archive, and no whole xlsx workbook. {_UNPACK}.")
    raise InputError(
        f"it is binary, and begins as no format that phasecycle reads ({start[:8]!r}). {_AS_TEXT}."
    )


def _folder_format(folder: Path) -> str:
    marks = {"procpar": "varian", "acqus": "topspin", "ser": "topspin", "fid": "topspin"}
    for name, vendor in (marks | {"acqu.par": "prospa"}).items():
        if find_file(folder, name):
            return f"vendor.{vendor}"
    if find_file(folder, "acq") and find_file(folder, "data"):
        raise InputError(f"it is a Chemagnetics data set, which is not read. {_AS_TEXT}.")
    return FOLDER


def _by_company(path: Path, text: str) -> str | None:
    """A file that is one part of a data set, and is told by the others."""
    name, suffix = path.name.lower(), path.suffix.lower()
    if name == "procpar" or (name == "fid" and find_file(path.parent, "procpar")):
        return "vendor.varian"
    if name == "fid" and path.parent.suffix == ".fid":
        return "vendor.varian"
    if _TOPSPIN_FILES.fullmatch(name):
        return "vendor.topspin"
    if suffix == ".dta" and partner(path, ".DSC"):
        return "vendor.bes3t"
    # Xepr's pulse programs end in .exp too.
    if suffix == ".exp" and ("[sweep]" in text or partner(path, ".d01")):
        return "vendor.specman"
    if suffix == ".epr" and text.lstrip().startswith("{"):
        return "vendor.ciqtek"
    if name == "acqu.par" or re.fullmatch(r"\.[1-4]d", suffix):
        return "vendor.prospa"
    if suffix in (".spc", ".par"):
        return "vendor.esp"
    # Not find_file, which would list a folder of rows once for each of them.
    beside = any(path.with_name(other).is_file() for other in ("acqu.par", "ACQU.PAR"))
    return "vendor.prospa" if beside and is_prospa_text(path) else None


def is_prospa_text(path: Path) -> bool:
    """Whether a file beside an ``acqu.par`` holds bare numbers, as Prospa exports them."""
    if path.suffix.lower() not in (".dat", ".csv", ".txt") or path.name.lower() == "delaytimes.txt":
        return False
    return bool(re.match(r"\s*[-+.\d][-+.,;\deE \t]*(?:\n|$)", head_text(path, 256)))


def _by_extension(path: Path, listed: dict[str, str]) -> str | None:
    return next(
        (name for name, ends in listed.items() if path.suffix.lower() in ends.split()), None
    )


def _refuse(formats: tuple[tuple[Any, str, str], ...], subject: Any) -> None:
    for pattern, name, remedy in formats:
        if re.match(pattern, subject, re.DOTALL):
            raise InputError(f"it is {name}, and that format is not read. {remedy}.")
