"""A rectangular table of text cells."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phasecycle.arrays import Floats
from phasecycle.delimited import numerals
from phasecycle.delimited.headings import split_unit, squash
from phasecycle.errors import InputError

_GAP = re.compile(r"|[-+]?nan|n/?a|none|null|--+|#[\w/]+[!?]?", re.IGNORECASE)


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

    def take(self, rows: Sequence[int]) -> Self:
        """The table of only these rows, counted from 0."""
        cells = tuple(self.cells[k] for k in rows)
        return replace(self, cells=cells, lines=tuple(self.lines[k] for k in rows))

    def holds_numbers(self, column: int) -> bool:
        """Whether most of a column's filled cells begin as numbers do."""
        sample = [row[column] for row in self.cells[:64] if not _GAP.fullmatch(row[column])]
        return 2 * sum(bool(re.match(r"\(?[-+−]?[.,]?\d", cell)) for cell in sample) > len(sample)

    def gaps(self, column: int) -> NDArray[np.bool_]:
        """Which cells are empty, or hold NaN or a spreadsheet's mark for no value."""
        return np.array(
            [not t[:1].isdigit() and bool(_GAP.fullmatch(t)) for t in self.texts(column)]
        )

    def values(self, column: int, *, counts: bool = False) -> NDArray[Any]:
        """A column of real or complex numbers, as Python and MATLAB write them. Gaps are NaN."""
        gaps = self.gaps(column)
        if gaps.any():
            filled = np.flatnonzero(~gaps).tolist()
            found = self.take(filled).values(column, counts=counts) if filled else np.empty(0)
            values = np.full(len(gaps), np.nan, found.dtype)
            values[filled] = found
            return values
        texts = self.texts(column)
        if any(text.endswith(("j", "j)", "i")) for text in texts[:64]):
            with suppress(ValueError):  # The cell is then refused below, by its line.
                values = np.array([complex(t.replace("i", "j").replace(" ", "")) for t in texts])
                if np.isfinite(values).all():
                    return values
        return self.numbers(column, counts=counts)

    def numbers(self, column: int, *, counts: bool = False) -> Floats:
        """A column as finite numbers. Any other cell is refused by its line.

        With ``counts`` they are whole, so 2,035 is thousands unless the table says otherwise.
        """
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
        return self._typed_numbers(column, texts, counts)

    def _typed_numbers(self, column: int, texts: tuple[str, ...], counts: bool) -> Floats:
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
                marks = self._marks_for(texts, counts) if marks is None else marks
                values[row] = numerals.resolve(text, found, marks)
            except InputError as error:
                place = f"{self.source}, line {self.lines[row]}, {self.label(column)}"
                raise InputError(f"{place}: {error}") from None
        return values

    def _marks_for(self, texts: tuple[str, ...], counts: bool) -> set[str]:
        doubtful = {"doubtful"} if numerals.may_group_by_points(texts) else set()
        thousands = {"."} if counts and "," in "".join(texts) else set()
        return numerals.decimal_marks(texts) or self._marks or thousands or doubtful

    @cached_property
    def _marks(self) -> set[str]:
        return numerals.decimal_marks(chain.from_iterable(self.cells))

    @cached_property
    def _has_commas(self) -> bool:
        return any("," in "".join(row) for row in self.cells)


@dataclass(frozen=True, eq=False)
class ArrayTable(Table):
    """A table whose columns are arrays, so that its numbers never pass through text.

    It has no ``cells``, and its ``lines`` count its entries from 1.
    """

    arrays: tuple[NDArray[Any], ...] = ()

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.arrays)

    def texts(self, column: int) -> tuple[str, ...]:
        """The entries of a column, to use as labels."""
        return tuple(map(str, self.arrays[column].tolist()))

    def take(self, rows: Sequence[int]) -> Self:
        """The table of only these rows, counted from 0."""
        arrays = tuple(array[list(rows)] for array in self.arrays)
        return replace(self, arrays=arrays, lines=tuple(self.lines[k] for k in rows))

    def holds_numbers(self, column: int) -> bool:
        """Whether a column is of a numeric type, and not all gaps."""
        return self.arrays[column].dtype.kind in "fiuc" and not self.gaps(column).all()

    def gaps(self, column: int) -> NDArray[np.bool_]:
        """Which entries are NaN, or empty text."""
        array = self.arrays[column]
        return np.isnan(array) if array.dtype.kind in "fiuc" else super().gaps(column)

    def values(self, column: int, *, counts: bool = False) -> NDArray[Any]:
        """A column of real or complex numbers. Gaps are NaN."""
        array = self.arrays[column]
        if array.dtype.kind not in "fiuc":
            return super().values(column, counts=counts)
        self._refuse(column, np.isinf(array))
        return array.astype(complex if array.dtype.kind == "c" else float)

    def numbers(self, column: int, *, counts: bool = False) -> Floats:
        """A column as finite real numbers."""
        array = self.arrays[column]
        if array.dtype.kind not in "fiuc":
            return self._typed_numbers(column, self.texts(column), counts)
        self._refuse(column, ~np.isfinite(array) | (array.imag != 0))
        return array.real.astype(float)

    def _refuse(self, column: int, bad: NDArray[np.bool_]) -> None:
        for row in np.flatnonzero(bad)[:1]:
            raise InputError(
                f"{self.source}, line {self.lines[row]}, {self.label(column)}: "
                f"{self.arrays[column][row]} is not a finite number. Correct it, or remove it."
            )


def array_table(columns: Mapping[Any, ArrayLike], *, source: str = "the arrays") -> ArrayTable:
    """A table of arrays of one length, by heading. A single value fills its column."""
    given = {str(name): plain_array(values, str(name)) for name, values in columns.items()}
    lengths = {array.shape for array in given.values() if array.ndim}
    if len(lengths) != 1 or len(shape := lengths.pop()) != 1 or not shape[0]:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in given.items()) or "none"
        raise InputError(f"the columns must be filled and of one length. Their shapes: {shapes}.")
    arrays = tuple(np.broadcast_to(array, shape) for array in given.values())
    return ArrayTable(tuple(given), (), tuple(range(1, shape[0] + 1)), (), source, arrays)


def plain_array(values: Any, name: str) -> NDArray[Any]:
    """A copy of ``values`` as numbers or text. Durations become seconds, and masked values NaN."""
    if hasattr(values, "to_base_units") or hasattr(getattr(values, "unit", None), "decompose"):
        raise InputError(f"{name} carries a unit of its own. Give its plain values, in SI units.")
    if np.ma.isMaskedArray(values):
        values = (values * 1.0).filled(np.nan)
    try:
        array = np.array(values)
    except ValueError:
        raise InputError(f"the parts of {name} differ in length. Make them alike.") from None
    if array.dtype.kind == "m":
        return array / np.timedelta64(1, "s")
    if array.dtype.kind == "O" and not any(isinstance(item, str) for item in array.flat):
        for kind in (float, complex):
            with suppress(TypeError, ValueError):
                return array.astype(kind)
    return (
        array if array.dtype.kind in "fiucU" else array.astype(int if array.dtype == bool else str)
    )
