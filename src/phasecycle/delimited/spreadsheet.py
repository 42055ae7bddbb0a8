"""The cells of an xlsx workbook, as text."""

import warnings
import zipfile
from pathlib import Path
from typing import Any

from phasecycle.delimited.splitting import COMMENT, RawRows, Row
from phasecycle.errors import InputError, import_extra, some

MAX_UNPACKED_BYTES = 512 * 2**20
MAX_CELLS = 2**24


def is_workbook(path: Path) -> bool:
    """Whether ``path`` is an xlsx workbook, whatever its name."""
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return False


def split_workbook(path: Path) -> RawRows:
    """The one sheet that holds numbers."""
    openpyxl = import_extra("openpyxl", extra="xlsx", purpose="reading a spreadsheet")
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"it unpacks to over {MAX_UNPACKED_BYTES >> 20} MiB. Save it as CSV.")
    try:
        # A stream, because openpyxl judges a path by its extension. It warns of lost styles.
        with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            grids = {page.title: _split_sheet(page) for page in book.worksheets}
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its XML and zip parsers raise.
        raise InputError(f"the workbook is damaged ({error!r:.80}). Save it again.") from error
    return _choose_sheet(grids)


def _choose_sheet(grids: dict[str, RawRows]) -> RawRows:
    filled = {title: grid for title, grid in grids.items() if grid.rows}
    tables = {title: grid for title, grid in filled.items() if _holds_numbers(grid)} or filled
    if len(tables) > 1:
        raise InputError(
            f"the sheets {some(map(repr, tables))} all hold tables. Save the one you want in a "
            "file of its own."
        )
    return next(iter(tables.values()), RawRows([], [], "\t"))


def _holds_numbers(grid: RawRows) -> bool:
    counts = (sum(cell.lstrip("-")[:1].isdigit() for cell in cells) for _, cells in grid.rows)
    return sum(count > 1 for count in counts) > 1


def _split_sheet(page: Any) -> RawRows:
    page.reset_dimensions()
    rows: list[Row] = []
    comments: list[tuple[int, str]] = []
    width = 0
    for number, values in enumerate(page.iter_rows(values_only=True), 1):
        cells = tuple(map(_text, values))
        if cells and COMMENT.match(cells[0]):
            comments.append((number, "\t".join(cells).rstrip()))
        elif any(cells):
            rows.append((number, cells))
            width = max(width, len(cells))
        if len(rows) * width > MAX_CELLS or number > 2**20:
            raise InputError(f"a sheet has over {MAX_CELLS:,} cells. Save it as CSV.")
    return RawRows([(n, cells + ("",) * (width - len(cells))) for n, cells in rows], comments, "\t")


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return "" if value is None else str(value).strip()
