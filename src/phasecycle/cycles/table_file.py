"""Read a user's phase table: a column for each pulse and one for the receiver.

Angles are phases as played. A sign or a bit names no axis, so it keeps or inverts the pulse's own
phase.
"""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phasecycle.arrays import Floats, frozen
from phasecycle.cycles.base import TableCycle
from phasecycle.cycles.design import FORMAT_VERSION, MAX_WRITTEN_PHASES
from phasecycle.cycles.table_notation import (
    NOTATIONS,
    Columns,
    guess_pulse_notation,
    guess_receiver_notation,
    is_phase,
)
from phasecycle.delimited import Table, read_table
from phasecycle.errors import InputError, choose, some
from phasecycle.files import PathLike, check_version, read_text
from phasecycle.sequences import MAX_PULSES, PulseSequence

TableLike = PathLike | Mapping[str, Any] | ArrayLike

_RECEIVER = re.compile(
    r"(?:(?:phase|phi|ph|[φϕ])[\W_]*)?"
    r"(?:receiver|receive|rec|recv|rcv|rcvr|rx|acq|acquisition|det|detect|detection|detector|ph31"
    r"|sign|weight|ρ|rho)(?:[\W_].*|phase|sign)?"
    r"|(?:phase|phi|ph|[φϕ])[\W_]*r(?:[\W_].*)?"
)
_ROW = re.compile(r"#?\s*(?:row|step|scan|index|cycle|no|nr|n|)[\W_]*(?:no|nr|number|#)?\.?")
_NOTE = re.compile(r"notes?|comments?|remarks?|labels?")
_NUMBERED = re.compile(r"(\D*)(\d{1,6})(\D*)")


@dataclass(frozen=True, eq=False)
class PhaseTable:
    """A table as it was written.

    Attributes:
        phases_deg: Pulses 0..m, shape (R, m + 1).
        receiver_deg: Shape (R,).
        notation: How the pulses were written.
        source: The file's name.
        lines: The line of each row, if the file has lines.
        labels: The file's own row numbers, if it has any.
        sequence: The sequence that the file names, if ``design`` wrote it.
        headed: Whether the file says which column is the receiver.
    """

    phases_deg: Floats
    receiver_deg: Floats
    notation: str
    source: str
    lines: tuple[int, ...] = ()
    labels: tuple[str, ...] = ()
    sequence: str | None = None
    headed: bool = True

    @property
    def pulses(self) -> int:
        """m."""
        return self.phases_deg.shape[1] - 1

    def own_phases_deg(self, sequence: PulseSequence) -> Floats:
        """What the table's phases already include of the sequence's own."""
        return np.array(sequence.phases_deg) * (self.notation not in ("signs", "bits"))

    def cycle(self, sequence: PulseSequence) -> TableCycle:
        """The shifts that make ``sequence`` play this table."""
        if self.pulses != sequence.pulses:
            raise InputError(
                f"{self.source} has columns for {self.pulses + 1} pulses, but {sequence.kind} with "
                f"m = {sequence.pulses} has {sequence.pulses + 1}, the first included. A table "
                "needs a column for each, and then the receiver."
            )
        own = self.own_phases_deg(sequence)
        # Equal phases share one float object, which keeps a table of millions small.
        shared: dict[float, float] = {}
        rows = (((row - own) % 360).tolist() for row in self.phases_deg)
        shifts = tuple(tuple(map(shared.setdefault, row, row)) for row in rows)
        return TableCycle("table", shifts, tuple((self.receiver_deg % 360).tolist()))


def read_cycle_table(path: PathLike, sequence: PulseSequence) -> TableCycle:
    """The cycle that plays the table in ``path`` as it is written."""
    return read_phase_table(path, pulses=sequence.pulses).cycle(sequence)


def read_phase_table(
    path: TableLike, *, pulses: int | None = None, notation: str | None = None
) -> PhaseTable:
    """Read a table. ``pulses``, if known, settles whether a first column numbers the rows."""
    notation = None if notation is None else choose("notation", notation, NOTATIONS)
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() == ".json":
        source = str(path) if isinstance(path, str | os.PathLike) else "this table"
        if notation not in (None, "degrees"):
            raise InputError(f"{source} is always in degrees. Leave the notation out.")
        return _in_degrees(path, source)
    table = _with_true_header(read_table(path))
    _check_size(len(table.cells), table.width - 1, table.source)
    notes = "\n".join(table.preamble)
    if version := re.search(r"phasecycle table (\w+)", notes, re.IGNORECASE):
        check_version(version[1], supported=FORMAT_VERSION, what=table.source)
    if stated := re.search(r"^\W*notation\s*[:=]\s*(\w+)", notes, re.IGNORECASE | re.MULTILINE):
        notation = notation or choose("notation", stated[1], NOTATIONS)
    named = re.search(r"([\w-]+) with m = \d+ under", notes) if version else None

    labels, columns, last = _named_columns(table) if table.header else _bare_columns(table, pulses)
    if len(columns) < 2:
        raise InputError(
            f"{table.source} needs a column for the excitation, one for each later pulse and one "
            "for the receiver, so at least three. Add what is missing."
        )
    body, receiver = Columns(table, columns), Columns(table, [last])
    notation = notation or body.headed_notation() or guess_pulse_notation(body)
    receiver_notation = receiver.headed_notation() or guess_receiver_notation(receiver, notation)
    return PhaseTable(
        frozen(body.degrees(notation)),
        frozen(receiver.degrees(receiver_notation)[:, 0]),
        notation,
        table.source,
        table.lines,
        () if labels is None else table.texts(labels),
        named[1].lower() if named else None,
        headed=table.header is not None,
    )


def _check_size(rows: int, columns: int, source: str) -> None:
    if rows * columns > MAX_WRITTEN_PHASES or columns > MAX_PULSES + 2:
        raise InputError(
            f"{source} is too large: a table may hold {MAX_WRITTEN_PHASES:,} phases and "
            f"{MAX_PULSES} inversion pulses. Use a built-in cycle by its name."
        )


def _in_degrees(table: TableLike, source: str) -> PhaseTable:
    """A table from a JSON file or from Python."""
    try:
        stored = _as_record(table)
        version, rows = stored.get("version", FORMAT_VERSION), stored["phases_deg"]
        check_version(version, supported=FORMAT_VERSION, what=source)
        for k, row in enumerate(rows):
            if len(row) != len(rows[0]):
                raise ValueError(f"ragged: row {k} has {len(row)} phases, row 0 {len(rows[0])}")
        phases, receiver = np.array(rows, float), np.array(stored["receiver_deg"], float)
        if phases.ndim != 2 or phases.shape[1] < 2 or receiver.shape != (len(rows),):
            raise ValueError(f"{len(rows)} rows of phases and {receiver.size} receiver phases")
        if not (np.isfinite(phases).all() and np.isfinite(receiver).all()):
            raise ValueError("a phase is not a finite number")
    except InputError:
        raise
    except (
        ValueError,
        KeyError,
        TypeError,
        AttributeError,
        OverflowError,
        RecursionError,
        IndexError,
    ) as why:
        raise InputError(
            f"{source} is not a phase table ({why}). It needs phases_deg, with a list for each "
            "row, and receiver_deg; or a line for each row, with the receiver last."
        ) from None
    _check_size(len(phases), phases.shape[1] + 1, source)
    sequence = str(stored["sequence"]) if "sequence" in stored else None
    return PhaseTable(frozen(phases), frozen(receiver), "degrees", source, sequence=sequence)


def _as_record(table: Any) -> Any:
    if isinstance(table, str | os.PathLike):
        return json.loads(read_text(table))
    if isinstance(table, Mapping) and "phases_deg" in table:
        return table
    if isinstance(table, Mapping) or hasattr(table, "columns"):
        names = [name for name in table if not _ROW.fullmatch(str(name).lower())]
        names.sort(key=lambda name: _is_receiver(str(name)))
        table = np.column_stack([table[name] for name in names])
    columns = np.asarray(table, dtype=float)
    return {"phases_deg": columns[..., :-1], "receiver_deg": columns[..., -1]}


def _is_receiver(cell: str) -> bool:
    return bool(_RECEIVER.fullmatch(cell.lower()))


def _with_true_header(table: Table) -> Table:
    """Phases may look like headings or a title, and headings such as 90, 180 like phases."""
    for title in table.preamble:
        words = re.split(r"[,;|\s]+", title.strip())
        if len(words) > 1 and all(map(is_phase, words)):
            raise InputError(
                f"{table.source}: the columns are ragged: the row {title[:40]!r} has {len(words)} "
                f"cells where the table has {table.width}. Correct it."
            )
    if _is_receiver(table.cells[-1][0]):
        raise InputError(
            f"{table.source} has a line for each pulse. Transpose it, so that it has a line for "
            "each step, and a column for each pulse and for the receiver."
        )
    header = table.header
    if header is None and len(table.cells) > 1 and any(map(_is_receiver, table.cells[0])):
        return replace(table, header=table.cells[0], cells=table.cells[1:], lines=table.lines[1:])
    if header is None or any(map(_is_receiver, header)):
        return table
    if 2 * sum(map(is_phase, header)) <= len(header):
        return table
    lines = (table.lines[0] - 1, *table.lines)
    return replace(table, header=None, cells=(header, *table.cells), lines=lines)


def _named_columns(table: Table) -> tuple[int | None, list[int], int]:
    """The columns of the row numbers, the pulses and the receiver, by their headings."""
    names = [name.lower() for name in table.header or ()]
    receivers = [k for k, name in enumerate(names) if _is_receiver(name)]
    labels = [k for k, name in enumerate(names) if _ROW.fullmatch(name) and (name or not k)]
    notes = [k for k, name in enumerate(names) if _NOTE.fullmatch(name)]
    if not labels and 0 not in receivers and len(table.cells) > 4 and _counts_rows(table):
        labels = [] if _NUMBERED.fullmatch(names[0]) else [0]
    columns = [k for k in range(len(names)) if k not in (*receivers, *labels, *notes)]
    if len(receivers) != 1:
        found = some(repr(names[k]) for k in receivers) or "none"
        raise InputError(
            f"{table.source} needs one receiver column, and has {found}. Head it 'receiver', and "
            "the others 'pulse0', 'pulse1' and so on."
        )
    parts = [match for k in columns if (match := _NUMBERED.fullmatch(names[k]))]
    numbers = [int(part[2]) for part in parts]
    alike = len(parts) == len(columns) and len({part[1] for part in parts}) == 1
    if alike and sorted(numbers) == list(range(min(numbers), min(numbers) + len(numbers))):
        columns = [k for _, k in sorted(zip(numbers, columns, strict=True))]
    return (labels[0] if labels else None), columns, receivers[0]


def _bare_columns(table: Table, pulses: int | None) -> tuple[int | None, list[int], int]:
    """The same without headings: perhaps row numbers, then the pulses, then the receiver."""
    numbered = table.width > 3 and _counts_rows(table)
    if numbered:
        first = table.texts(0)
        rest = {cell for row in table.cells for cell in row[1:]}
        # A short count could be quadrant numbers, and a long one a cogwheel in whole degrees.
        short = {*first, *rest} <= set("0123") or len(first) == 1
        doubtful = short or (len(first) > 4 and table.texts(2) == first)
        if doubtful and pulses is None:
            raise InputError(
                f"{table.source}: the first column could be row numbers or the excitation's "
                "phases. Name the sequence and its number of pulses, or add headings."
            )
        numbered = not (doubtful and table.width - 2 == pulses)
    return (0 if numbered else None), list(range(numbered, table.width - 1)), table.width - 1


def _counts_rows(table: Table) -> bool:
    """Whether the first column counts the rows, in any order and with a few left out."""
    texts = table.texts(0)
    if not all(re.fullmatch(r"\d{1,9}", text) for text in texts):
        return False
    numbers = np.unique([int(text) for text in texts])
    repeated, skipped = len(texts) - len(numbers), numbers[-1] - numbers[0] + 1 - len(numbers)
    return bool(
        numbers[0] <= 1 + (len(texts) > 2)
        and 8 * repeated < len(texts)
        and 2 * skipped < len(numbers)
    )
