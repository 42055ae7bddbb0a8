"""Tell titles, headings and units from the data below them."""

import re
from collections import Counter

from phasecycle.delimited import numerals
from phasecycle.delimited.headings import is_unit_row
from phasecycle.delimited.splitting import SPACES, RawRows, Row, split_line
from phasecycle.delimited.table import Table
from phasecycle.errors import InputError

Cells = tuple[str, ...]

# A number, perhaps with a unit or complex; a signed phase; or what stands for a missing number.
_VALUE = re.compile(
    r"\(?[-+]?[.,]?\d[\d.,]*(?:[eEdD][-+]?\d+)?(?:[-+][\d.eE+-]+[ij]\)?|\s?(?:[pnuμm]?s|°|deg|%))?"
    r"|'?[-+][xy]|[-+]?(?:nan|inf|infinity)|n/?a|#[\w/]+[!?]?",
    re.IGNORECASE,
)
_PHASE = re.compile(r"'?[-+]?[xy]|[-+]", re.IGNORECASE)
# A quoted heading, or a word with any unit that follows it: time (us), time [us], time / us.
_HEADING = re.compile(r'"[^"]*"|\S+(?:\s+(?:\([^()]*\)|\[[^\[\]]*\]|/\s*\S+))?')
_SAMPLE_ROWS = 21


def arrange(grid: RawRows, source: str) -> Table:
    """Make a table of ``grid``, refusing rows that do not fit it."""
    if not grid.rows:
        raise InputError("it holds no table. Check that it is the right file.")
    columns, width = _value_columns(grid.rows)
    start = _first_data_row(grid.rows, columns, width)
    above, body = grid.rows[:start], grid.rows[start:]
    if not body:
        raise InputError("it has headings but no rows of data. Check that it was saved whole.")
    header, titles = _take_header(grid, above, width)
    if header is None:
        header = _commented_header(grid, body[0][0], width)
    header, cells = _square(header, body, width)
    joint = " " if grid.separator == SPACES else grid.separator
    notes = sorted(grid.comments + [(n, joint.join(_trim(row))) for n, row in titles])
    lines = tuple(number for number, _ in body)
    return Table(header, cells, lines, tuple(note for _, note in notes), source)


def _trim(cells: Cells) -> Cells:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _is_value(cell: str, phases: bool = False) -> bool:
    pattern = _PHASE if phases and _PHASE.fullmatch(cell) else _VALUE
    return len(cell) < 400 and bool(pattern.fullmatch(numerals.tidy(cell)))


def _has_phases(rows: list[Row]) -> bool:
    """Whether a bare x or y is a phase here, and not a heading."""
    return any(map(_PHASE.fullmatch, rows[-1][1])) and len(rows) > 1


def _value_columns(rows: list[Row]) -> tuple[list[int], int]:
    """The columns that hold values, and the usual length of a row, judged by the last rows."""
    phases = _has_phases(rows)
    tail = [cells for _, cells in rows[-_SAMPLE_ROWS:]]
    flags = [[_is_value(cell, phases) for cell in cells] for cells in tail]
    most = max(map(sum, flags))
    flags = [row for row in flags if 2 * sum(row) > most] or flags
    width = Counter(map(len, reversed(flags))).most_common(1)[0][0]
    full = [row for row in flags if len(row) == width]
    return [k for k in range(width) if 2 * sum(row[k] for row in full) >= len(full)], width


def _first_data_row(rows: list[Row], columns: list[int], width: int) -> int:
    if not columns:
        return next(k for k, (_, cells) in enumerate(rows) if len(cells) == width) + 1
    phases = _has_phases(rows)

    def values(cells: Cells) -> list[bool]:
        return [k < len(cells) and _is_value(cells[k], phases) for k in columns]

    def is_heading(cells: Cells) -> bool:
        return not any(values(cells)) and 2 * sum(map(bool, cells)) > len(columns)

    first = next((k for k, (_, cells) in enumerate(rows) if all(values(cells))), len(rows) - 1)

    def is_damaged(cells: Cells) -> bool:
        unit = _unit_in(cells[0])
        alike = unit is not None and unit == _unit_in(rows[first][1][0])
        return alike or (any(values(cells)) and _may_be_data(cells, width))

    # Rows with some values, just above, are damaged data and must not be dropped as titles.
    start = first
    while start and is_damaged(rows[start - 1][1]):
        start -= 1
    if start == first or (start and is_heading(rows[start - 1][1])):
        return start
    # Nothing heads them, so the last that opens with a word or a gap does: "time, 0, 1, 2".
    headed = [k for k in range(start, first) if not values(rows[k][1])[0]]
    return headed[-1] + 1 if headed else start


def _unit_in(cell: str) -> str | None:
    """The unit of a cell such as ``2 us``."""
    quantity = re.fullmatch(r"[\d.,]+\s*([^\W\d]{1,3})", cell)
    return quantity[1] if quantity else None


def _may_be_data(cells: Cells, width: int) -> bool:
    return _is_value(cells[0]) or (len(cells) == width and 2 * sum(map(bool, cells)) >= width)


def _take_header(grid: RawRows, above: list[Row], width: int) -> tuple[Cells | None, list[Row]]:
    """The headings, and the titles that are left above them."""

    def headings(row: Row) -> Cells | None:
        return _fit_heading(row[1], grid.opening.get(row[0], ""), width, grid.separator)

    for depth in (1, 2):  # Origin puts a line of comments below the line of units.
        if len(above) > depth and is_unit_row(units := above[-depth][1]):
            names = headings(above[-depth - 1])
            if names and (grid.separator != SPACES or len(units) == width):
                return tuple(map(_with_unit, names, (*units, *[""] * width))), above[: -depth - 1]
    if not above:
        return None, []
    if header := headings(above[-1]):
        return header, above[:-1]
    number, cells = above[-1][0], _trim(above[-1][1])
    if grid.separator == SPACES or len(cells) == 1 or cells[0].endswith((":", "=")):
        return None, above
    if len(cells) > width:
        raise InputError(_ragged(number, len(cells), width))
    return cells, above[:-1]  # Too short, unless the rows end in empty cells.


def _with_unit(name: str, unit: str) -> str:
    bare = unit.strip("()[]- ")
    return f"{name} ({bare})" if bare else name


def _fit_heading(cells: Cells, line: str, width: int, separator: str) -> Cells | None:
    """One heading for each column, or None if the line does not split so."""
    filled = _trim(cells)
    if separator != SPACES and (len(filled) > 1 or len(cells) >= width):
        lone_title = len(filled) == 1 < width
        return cells[:width] if len(filled) <= width <= len(cells) and not lone_title else None
    # Headings may be spaced out, or have another separator than the numbers.
    line = line.strip()
    ways = (_HEADING.findall(line), re.split(r"\s{2,}|\t", line), re.split("[,;]", line))
    words = next((words for words in ways if len(words) == width), None)
    return tuple(word.strip(' "') for word in words) if words else None


def _commented_header(grid: RawRows, first_line: int, width: int) -> Cells | None:
    """Headings in the last comment above the data, as NumPy and Qudi write them."""
    above = [text for number, text in grid.comments if number < first_line]
    line = above[-1] if above else ""
    bare = line.lstrip("#%/").strip()
    cells = split_line(bare, grid.separator)
    if re.search("[:=]", bare) or all(map(_is_value, cells)):
        return None
    return _fit_heading(cells, bare, width, grid.separator)


def _square(
    header: Cells | None, body: list[Row], width: int
) -> tuple[Cells | None, tuple[Cells, ...]]:
    """Check that the rows are of one length, and drop the columns that are wholly empty."""
    used = [
        k
        for k in range(width)
        if (header and k < len(header) and header[k])
        or any(k < len(cells) and cells[k] for _, cells in body)
    ]
    needed = used[-1] + 1
    if header is not None and len(header) < needed:
        number, cells = next(row for row in body if any(row[1][len(header) :]))
        raise InputError(_ragged(number, len(_trim(cells)), len(header)))
    for number, cells in body:
        if len(cells) != width and (len(cells) < needed or any(cells[width:])):
            raise InputError(_ragged(number, len(_trim(cells)), needed))
    if len(used) == needed:
        return header and header[:needed], tuple(cells[:needed] for _, cells in body)
    kept = tuple(tuple(cells[k] for k in used) for _, cells in body)
    return header and tuple(header[k] for k in used), kept


def _ragged(line: int, found: int, wanted: int) -> str:
    return (
        f"line {line} has {found} {'cell' if found == 1 else 'cells'} where the table has "
        f"{wanted}, so the columns are ragged. Correct it, or start it with # if it is a note. "
        "(Decimal "
        "commas need semicolons between cells.)"
    )
