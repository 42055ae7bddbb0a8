"""Cut text into rows of cells, having found its separator."""

import csv
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field

from phasecycle.delimited import numerals
from phasecycle.errors import InputError

Row = tuple[int, tuple[str, ...]]  # a line number, and the cells on that line

SPACES = " "
# A spreadsheet's #N/A or #DIV/0! is a cell, and must not hide its line as a comment would.
COMMENT = re.compile(r"""[\s"']*(?:#(?!N/?[AV]\b|[A-Z/0]+[!?]|##+[,;\t]+[-\d])|%|//)""")
_DECORATION = re.compile(r"```\w*|[-=_|:+ ]*[-=_]{3}[-=_|:+ ]*")
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_WORD = re.compile(r'"[^"]*"|[^ \t]+')
_SAMPLE_LINES = 50
_OPENING_LINES = 1000
_WIDE_ROW = 256


@dataclass(frozen=True)
class RawRows:
    """Rows of any length, before the header is told from the data."""

    rows: list[Row]
    comments: list[tuple[int, str]]
    separator: str
    opening: dict[int, str] = field(default_factory=dict)  # the first lines, as they were written


def split_text(text: str) -> RawRows:
    """Split ``text`` at tabs, semicolons, commas, bars or spaces, whichever it uses."""
    lines: list[tuple[int, str]] = []
    comments: list[tuple[int, str]] = []
    separator = None
    for number, line in enumerate(text.replace("\0", "").split("\n"), 1):
        if line[:1].isdigit():
            lines.append((number, line))
        elif COMMENT.match(line):
            comments.append((number, line))
        elif not lines and (stated := _SEPARATOR_LINE.fullmatch(line.strip(" "))):
            separator = stated[1]
        elif line.strip(' \t,;"\xa0') and not _is_decoration(line):
            lines.append((number, line))
    if separator not in ("\t", ";", ",", "|"):
        separator = _find_separator([line for _, line in lines[-_SAMPLE_LINES:]])
    rows = [row for row in _split_lines(lines, separator) if any(row[1])]
    notes = [(number, _rejoin(line, separator)) for number, line in comments]
    return RawRows(rows, notes, separator, dict(lines[:_OPENING_LINES]))


def split_line(line: str, separator: str) -> tuple[str, ...]:
    """The cells of one line."""
    if separator == SPACES:
        return tuple(word.strip('"') for word in _WORD.findall(line))
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(separator)
    return tuple(cell.strip() for cell in cells)


def _is_decoration(line: str) -> bool:
    return len(line) < 400 and bool(_DECORATION.fullmatch(line.strip()))


def _find_separator(sample: list[str]) -> str:
    bare = [_QUOTED.sub("q", line).strip(" ") for line in sample]
    # Titles are prose, and say nothing of the separator.
    bare = [line for line in bare if _is_mostly_numbers(line)] or bare

    def usual(mark: str) -> bool:
        return 2 * sum(mark in line.strip() for line in bare) >= max(len(bare), 1)

    if usual(";"):
        return ";"
    if usual("|"):
        return "|"
    spaced = [line.split() for line in bare]
    numbers_only = [len(words) > 1 and all(map(numerals.readings, words)) for words in spaced]
    if usual("\t") and not any(re.search(r",\t|\t,\s", line) for line in bare):
        cells = [cell.strip() for line in bare for cell in line.rstrip().split("\t")]
        padded = len({line.rstrip().count("\t") for line in bare}) > 1 and "" in cells
        mixed = any(" " in cell and not numerals.readings(cell) for cell in cells)
        aligned = all(numbers_only) and len(set(map(len, spaced))) == 1
        return SPACES if aligned and (padded or mixed) else "\t"
    return "," if usual(",") and 2 * sum(numbers_only) <= len(bare) else SPACES


def _is_mostly_numbers(line: str) -> bool:
    start = line[:200]
    return sum(map(str.isdigit, start)) > sum(map(str.isalpha, start))


def _split_lines(lines: list[tuple[int, str]], separator: str) -> Iterator[Row]:
    if separator == SPACES:
        yield from ((number, _shared(split_line(line, SPACES))) for number, line in lines)
        return
    reader = csv.reader(
        (line + "\n" for _, line in lines), delimiter=separator, skipinitialspace=True
    )
    start = 0
    try:
        for cells in reader:
            # An unclosed quote would swallow the lines below it, rows and all.
            if reader.line_num > start + 1 and any(_holds_rows(cell, separator) for cell in cells):
                raise csv.Error("a quotation mark is not closed")
            yield lines[start][0], _shared(tuple(map(str.strip, cells)))
            start = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"line {lines[start][0]} cannot be split into cells: {error}. Correct the line."
        ) from None


def _shared(cells: tuple[str, ...]) -> tuple[str, ...]:
    """A long phase table has millions of cells but few distinct ones, so keep each only once."""
    repetitive = len(cells) > _WIDE_ROW and 2 * len(set(cells[:_WIDE_ROW])) < _WIDE_ROW
    return tuple(map(sys.intern, cells)) if repetitive else cells


def _holds_rows(cell: str, separator: str) -> bool:
    return "\n" in cell and (cell.endswith("\n") or separator in cell.partition("\n")[2])


def _rejoin(comment: str, separator: str) -> str:
    """A comment without the quotes and trailing separators that a spreadsheet adds."""
    if comment.lstrip().startswith('"') and separator != SPACES:
        comment = separator.join(split_line(comment, separator))
    return comment.strip().strip('"').rstrip(",;\t ").lstrip("'")
