"""A rectangular table of text cells."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.delimited import numerals
from phasecycle.delimited.headings import split_unit, squash
from phasecycle.errors import InputError


@dataclass(frozen=True)
class Table:
    """The cells of a table, trimmed, with all that surrounds them set apart.

    Attributes:
        header: The column headings, if there are any. A line of units is merged: ``time (us)``.
        cells: The data, row by row. There is at least one row, and all have the same length.
        lines: The line of the file that each row is on, counting from 1.
        preamble: Title lines and comment lines, the latter with their ``#``.
        source: The file's name, for messages.
    """

    header: tuple[str, ...] | None
    cells: tuple[tuple[str, ...], ...]
    lines: tuple[int, ...]
    preamble: tuple[str, ...] = ()
    source: str = "the table"

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.cells[0])

    def find(self, *names: str) -> int | None:
        """The column headed by the first of ``names`` that heads one, or None.

        Letter case, spaces and punctuation are ignored. ``"time"`` finds ``Time (µs)`` too.
        """
        whole = [squash(heading) for heading in self.header or ()]
        bare = [squash(split_unit(heading)[0]) for heading in self.header or ()]
        for name in names:
            for headings in (whole, bare):
                found = [k for k, heading in enumerate(headings) if heading == squash(name)]
                if len(found) > 1:
                    raise InputError(
                        f"{self.source}: columns {found[0] + 1} and {found[1] + 1} are both "
                        f"headed {name!r}. Rename or remove one."
                    )
                if found:
                    return found[0]
        return None

    def unit(self, column: int) -> str:
        """The unit in a column's heading, as written, or ``""``."""
        return split_unit(self.header[column])[1] if self.header else ""

    def label(self, column: int) -> str:
        """A column as a message names it."""
        heading = self.header[column] if self.header else ""
        return f"column {heading!r}" if heading else f"column {column + 1}"

    def texts(self, column: int) -> tuple[str, ...]:
        """The cells of a column."""
        return tuple(row[column] for row in self.cells)

    def numbers(self, column: int) -> Floats:
        """A column as finite numbers. Any other cell is refused by its line."""
        texts = self.texts(column)
        joined = "".join(texts)
        doubtful = "." in joined and numerals.may_group_by_points(texts)
        if not (self._has_commas or doubtful or "_" in joined):
            try:
                values = np.fromiter(map(float, texts), float, len(texts))
            except ValueError:
                pass
            else:
                if np.isfinite(values).all():
                    return values
        return self._typed_numbers(column, texts)

    def _typed_numbers(self, column: int, texts: tuple[str, ...]) -> Floats:
        values = np.empty(len(texts))
        marks: set[str] | None = None
        for row, text in enumerate(texts):
            found = numerals.readings(text)
            try:
                if not found or not all(map(math.isfinite, found.values())):
                    shown = f"{text[:40]!r} is not a finite number" if text else "the cell is empty"
                    raise InputError(f"{shown}. Correct it, or remove the line.")
                if len(set(found.values())) == 1:
                    values[row] = next(iter(found.values()))
                    continue
                marks = self._marks_for(texts) if marks is None else marks
                values[row] = numerals.resolve(text, found, marks)
            except InputError as error:
                place = f"{self.source}, line {self.lines[row]}, {self.label(column)}"
                raise InputError(f"{place}: {error}") from None
        return values

    def _marks_for(self, texts: tuple[str, ...]) -> set[str]:
        doubtful = {"doubtful"} if numerals.may_group_by_points(texts) else set()
        return numerals.decimal_marks(texts) or self._marks or doubtful

    @cached_property
    def _marks(self) -> set[str]:
        return numerals.decimal_marks(chain.from_iterable(self.cells))

    @cached_property
    def _has_commas(self) -> bool:
        return any("," in "".join(row) for row in self.cells)
