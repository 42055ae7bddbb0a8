"""The notations in which people write phases, and how the cells of a table tell them apart."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.delimited import Table, numerals
from phasecycle.errors import InputError, some
from phasecycle.messages import option

_AXES = {"x": 0.0, "y": 90.0, "+x": 0.0, "+y": 90.0, "-x": 180.0, "-y": 270.0}
_SIGNS = {"+": 0.0, "-": 180.0}
_CODES: dict[str, dict[float, float]] = {
    "quadrants": {0: 0.0, 1: 90.0, 2: 180.0, 3: 270.0},
    "signs": {1: 0.0, -1: 180.0},
    "bits": {0: 0.0, 1: 180.0},
    "axes": {},
}
NOTATIONS = ("degrees", "radians", *_CODES)
_UNITS = {"degrees": r"deg(?:rees?)?|°", "radians": r"rad(?:ians?)?", "signs": r"signs?|weights?"}


def _remedy() -> str:
    return f"with {option('notation')}, or in a first line such as '# notation: quadrants'"


def _plain(cell: str) -> str:
    text = numerals.tidy(cell).lower().replace(" ", "").lstrip("'=")
    return re.sub(r"(?<=\d)(?:°|o|deg)$", "°", text)


def is_phase(cell: str) -> bool:
    text = _plain(cell)
    return text in _AXES or text in _SIGNS or bool(numerals.readings(text.rstrip("°")))


class Columns:
    """Some columns in one notation. A table has few distinct cells, so each is parsed once."""

    def __init__(self, table: Table, columns: Sequence[int]) -> None:
        self.table, self.columns = table, columns
        self.texts = {cell: _plain(cell) for cell in dict.fromkeys(self._cells())}
        self.words = set(self.texts.values())
        marks = numerals.decimal_marks(word.rstrip("°") for word in self.words)
        self.numbers: dict[str, float] = {}
        for cell, text in self.texts.items():
            if text in _AXES or text in _SIGNS:
                continue
            found = numerals.readings(text.rstrip("°"))
            if not found or not all(abs(value) < 1e9 for value in found.values()):
                raise self.refuse(cell, "is not a phase. Write degrees, ±1, 0 to 3, or +x and -y")
            # No phase runs to thousands, so 1,125 has a decimal comma.
            self.numbers[cell] = min(found.values(), key=abs)
            if len(marks) > 1 and len(found) == 1 and "," in text:
                raise self.refuse(cell, "has a comma among decimal points. Use one mark only")
        self.values = set(self.numbers.values())

    def _cells(self) -> Iterator[str]:
        return chain.from_iterable(map(row.__getitem__, self.columns) for row in self.table.cells)

    def refuse(self, cell: str, problem: str) -> InputError:
        """The error for the first place where ``cell`` stands."""
        rows = zip(self.table.lines, self.table.cells, strict=True)
        line, k = next((line, k) for line, row in rows for k in self.columns if row[k] == cell)
        shown = repr(cell[:40]) if cell else "the empty cell (are the columns ragged?)"
        place = f"{self.table.source}, line {line}, {self.table.label(k)}"
        return InputError(f"{place}: {shown} {problem}.")

    def headed_notation(self) -> str | None:
        """The notation that the headings or the cells themselves state."""
        if self.words & _AXES.keys():
            return "axes"
        if self.words & _SIGNS.keys():
            return "signs"
        if any(word.endswith("°") for word in self.words):
            return "degrees"
        names = " ".join(self.table.header[k] for k in self.columns) if self.table.header else ""
        found = [
            notation
            for notation, unit in _UNITS.items()
            if re.search(rf"(?<![a-z])(?:{unit})(?![a-z])", names.lower())
        ]
        if len(found) > 1:
            raise InputError(f"{self.table.source} mixes {' and '.join(found)}. Use one of them.")
        return found[0] if found else None

    def degrees(self, notation: str) -> Floats:
        """The phases, shape (rows, columns)."""
        angles = {cell: self._angle(cell, notation) for cell in self.texts}
        phases = np.fromiter(map(angles.__getitem__, self._cells()), float)
        return phases.reshape(-1, len(self.columns))

    def _angle(self, cell: str, notation: str) -> float:
        angle = self.numbers.get(cell)
        if angle is None:
            angle = {"axes": _AXES, "signs": _SIGNS}.get(notation, {}).get(self.texts[cell])
        elif notation in _CODES:
            angle = _CODES[notation].get(angle)
        elif notation == "radians":
            angle = math.degrees(angle)
        if angle is None:
            raise self.refuse(cell, f"does not belong among {notation}. Keep to one notation")
        return angle


def guess_pulse_notation(block: Columns) -> str:
    values = block.values
    if values == {0} or max(map(abs, values)) >= 90:
        for k in block.columns if values & {-1, 1, 2, 3} else ():
            if 0 < max(abs(block.numbers[cell]) for cell in set(block.table.texts(k))) <= 3:
                raise InputError(
                    f"{block.table.source}: {block.table.label(k)} looks like signs or quadrants "
                    f"beside degrees. Keep to one notation, or state it {_remedy()}."
                )
        return "degrees"
    if values <= {1, -1}:
        return "signs"
    if values <= {0, 1, 2, 3} and values & {2, 3}:
        return "quadrants"
    choice = "quadrants or bits" if values == {0, 1} else "degrees, radians or another unit"
    raise InputError(
        f"{block.table.source}: the phases {some(f'{v:g}' for v in sorted(values))} could be "
        f"{choice}. Correct any slip, or state the notation {_remedy()}."
    )


def guess_receiver_notation(block: Columns, pulse_notation: str) -> str:
    """Signs may stand beside any notation. Otherwise the receiver is written like the pulses."""
    values = block.values
    plain_ones = block.words == {"1"} and pulse_notation in ("quadrants", "bits")
    if values <= {1, -1} and not plain_ones:
        return "signs"
    if values == {0} or max(map(abs, values)) >= 90:
        return "degrees"
    if pulse_notation in ("degrees", "axes", "signs"):
        if values <= {0, 1, 2, 3} and values & {2, 3}:
            return "quadrants"
    elif not plain_ones:
        return pulse_notation
    raise InputError(
        f"{block.table.source}: the receiver's {some(f'{v:g}' for v in sorted(values))} could be "
        f"signs, quadrants or another unit beside pulses in {pulse_notation}. Write the receiver "
        "as + and -, or as +x, +y, -x and -y, or head it receiver_deg."
    )
