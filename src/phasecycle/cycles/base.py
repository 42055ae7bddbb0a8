"""What a phase cycle is: rows of pulse shifts, each with a receiver phase.

A cycle is a compact description, and its rows are made on demand. The three forms differ in
their structure, which the pathway counter and the simulator exploit.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.errors import InputError
from phasecycle.units import format_count

MAX_LISTED_PHASES = 2**27


@dataclass(frozen=True)
class CycleOptions:
    """What a user may ask of a cycle besides its name.

    Attributes:
        rows: The row count, for cycles that offer a choice.
        phase_steps: The hardware's phases are multiples of 360°/phase_steps. None: free.
        seed: Seeds a cycle that is drawn at random.
    """

    rows: int | None = None
    phase_steps: int | None = None
    seed: int | None = None


@dataclass(frozen=True)
class Cycle(ABC):
    """Shifts added to a sequence's own phases, row by row, and the receiver phase of each row."""

    kind: str

    @property
    @abstractmethod
    def rows(self) -> int:
        """The number of rows, which may be astronomical."""

    @property
    @abstractmethod
    def pulses(self) -> int:
        """m. Each row has m + 1 shifts."""

    @abstractmethod
    def _angles(self, rows: range) -> Floats:
        """Shifts of pulses 0..m and then the receiver, in [0, 360), shape (len(rows), m + 2)."""

    @abstractmethod
    def to_record(self) -> dict[str, Any]:
        """The whole cycle as JSON values, for the files that depend on it."""

    def shifts_deg(self, start: int = 0, stop: int | None = None) -> Floats:
        """Shifts of rows ``start`` up to ``stop``, shape (rows, m + 1)."""
        return self._listed(start, stop)[:, :-1]

    def receiver_deg(self, start: int = 0, stop: int | None = None) -> Floats:
        """Receiver phases ρ of rows ``start`` up to ``stop``. A row's weight is exp(−iρ)/R."""
        return self._listed(start, stop)[:, -1].copy()

    def _listed(self, start: int, stop: int | None) -> Floats:
        stop = self.rows if stop is None else min(stop, self.rows)
        if (stop - start) * (self.pulses + 2) > MAX_LISTED_PHASES:
            raise InputError(
                f"{self.kind} at m = {self.pulses} has {format_count(self.rows)} rows, too many "
                f"to list or run (the limit is {format_count(MAX_LISTED_PHASES)} phases). Use "
                "hadamard-tuned or cogwheel, or fewer pulses."
            )
        return self._angles(range(start, stop))


@dataclass(frozen=True)
class BinaryCycle(Cycle):
    """Shifts of 0° or 180° that form a group.

    Row r shifts pulse k by 180° when ``r & masks[k]`` has an odd number of set bits. There are
    ``2**bits`` rows, and ``receiver_mask`` gives the receiver in the same way.
    """

    bits: int
    masks: tuple[int, ...]
    receiver_mask: int

    @property
    def rows(self) -> int:
        return 1 << self.bits

    @property
    def pulses(self) -> int:
        return len(self.masks) - 1

    def _angles(self, rows: range) -> Floats:
        masks = (*self.masks, self.receiver_mask)
        if self.bits < 63:
            shared = np.arange(rows.start, rows.stop)[:, None] & np.array(masks, dtype=np.int64)
            return 180.0 * (np.bitwise_count(shared) & 1).astype(float)
        odd = [[(row & mask).bit_count() & 1 for mask in masks] for row in rows]
        return 180.0 * np.array(odd, dtype=float).reshape(-1, len(masks))

    def to_record(self) -> dict[str, Any]:
        # Hexadecimal text, because JSON readers round integers past 2**53.
        return {
            "kind": self.kind,
            "bits": self.bits,
            "masks": [f"{mask:x}" for mask in self.masks],
            "receiver_mask": f"{self.receiver_mask:x}",
        }


@dataclass(frozen=True)
class WindingCycle(Cycle):
    """Row r shifts pulse k by 360°·r·windings[k]/steps, and the receiver likewise."""

    steps: int
    windings: tuple[int, ...]
    receiver_winding: int

    @property
    def rows(self) -> int:
        return self.steps

    @property
    def pulses(self) -> int:
        return len(self.windings) - 1

    def _angles(self, rows: range) -> Floats:
        windings = [*self.windings, self.receiver_winding]
        return np.outer(np.arange(rows.start, rows.stop), windings) % self.steps * 360 / self.steps

    def to_record(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "steps": self.steps,
            "windings": list(self.windings),
            "receiver_winding": self.receiver_winding,
        }


@dataclass(frozen=True)
class TableCycle(Cycle):
    """Rows given one by one, in degrees, with no structure assumed."""

    shifts: tuple[tuple[float, ...], ...]
    receiver: tuple[float, ...]

    @property
    def rows(self) -> int:
        return len(self.receiver)

    @property
    def pulses(self) -> int:
        return len(self.shifts[0]) - 1

    @cached_property
    def _table(self) -> Floats:
        return np.column_stack([np.array(self.shifts, dtype=float), self.receiver]) % 360

    def _angles(self, rows: range) -> Floats:
        return self._table[rows.start : rows.stop].copy()

    def to_record(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "shifts_deg": [list(row) for row in self.shifts],
            "receiver_deg": list(self.receiver),
        }
