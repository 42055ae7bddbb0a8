"""Open a table."""

from pathlib import Path

from phasecycle.delimited.layout import arrange
from phasecycle.delimited.splitting import split_text
from phasecycle.delimited.spreadsheet import is_workbook, split_workbook
from phasecycle.delimited.table import Table
from phasecycle.errors import InputError
from phasecycle.files import PathLike, read_text

MAX_TABLE_BYTES = 256 * 2**20


def read_table(path: PathLike) -> Table:
    """Read CSV, TSV, aligned text or xlsx, whatever its encoding, separator and decimal mark."""
    file = Path(path)
    if not is_workbook(file):
        return parse_table(read_text(file, limit=MAX_TABLE_BYTES), source=str(file))
    try:
        return arrange(split_workbook(file), str(file))
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def parse_table(text: str, *, source: str = "the table") -> Table:
    """The table in ``text``. Messages call it ``source``."""
    try:
        if is_binary(text):
            raise InputError("it is neither text nor an intact xlsx workbook. Save it as CSV.")
        return arrange(split_text(text), source)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def is_binary(text: str) -> bool:
    """Whether decoded ``text`` has the control characters of a binary file."""
    start = text[:4096]
    return 50 * sum(char < " " and char not in "\t\n\f\x1b" for char in start) > len(start) + 100
