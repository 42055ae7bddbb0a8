"""A sequence and a cycle together: the phase table that an instrument plays."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from phasecycle.arrays import Complexes, Floats, phasor
from phasecycle.cycles.base import Cycle
from phasecycle.cycles.registry import make_cycle, on_grid
from phasecycle.errors import InputError, some
from phasecycle.files import PathLike, known_suffix, to_json, write_text
from phasecycle.messages import CodedWarning, spelled
from phasecycle.pulses import PulseLike
from phasecycle.result import Result
from phasecycle.sequences import NOT_REFOCUSED, PulseSequence, make_sequence
from phasecycle.units import format_count, format_rows, json_count

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

FORMAT_VERSION = 1
MAX_WRITTEN_PHASES = 2**25
_QUADRANTS = ("+x", "+y", "-x", "-y")


@dataclass(frozen=True)
class Design(Result):
    """A sequence under a cycle. Rows are made when they are asked for."""

    sequence: PulseSequence
    cycle: Cycle

    def __post_init__(self) -> None:
        if self.cycle.pulses != self.sequence.pulses:
            raise InputError(
                f"the cycle has phases for {self.cycle.pulses + 1} pulses, but the sequence has "
                f"{self.sequence.pulses + 1}, the first included. Make them agree."
            )

    def __str__(self) -> str:
        sequence, pulse = self.sequence, self.sequence.inversion
        line = f"{sequence.kind}, m = {sequence.pulses}, under {self.cycle.kind}: "
        line += format_rows(self.rows)
        if pulse.is_rectangular:
            return line
        parts = some(f"{part.flip_deg:.4g}° at {part.phase_deg:+.5g}°" for part in pulse.segments)
        played = f"{len(pulse.segments)} steps" if pulse.is_shaped else parts
        return f"{line}\nEach π pulse is {pulse.name}, {pulse.length:.3g} times pi_length: {played}"

    @property
    def warnings(self) -> tuple[CodedWarning, ...]:
        """What is amiss with the sequence."""
        return () if self.sequence.refocused else (NOT_REFOCUSED,)

    @property
    def rows(self) -> int:
        """R, the number of rows."""
        return self.cycle.rows

    @property
    def positions(self) -> tuple[float, ...]:
        """Centres of pulses 1..m as fractions of the total time."""
        return self.sequence.positions

    @property
    def phases_deg(self) -> Floats:
        """Phases of pulses 0..m, the sequence's own included, shape (R, m + 1)."""
        return (self.cycle.shifts_deg() + self.sequence.phases_deg) % 360

    @property
    def receiver_deg(self) -> Floats:
        """Receiver phase ρ of each row, shape (R,)."""
        return self.cycle.receiver_deg()

    def weights(self, *, echo: int | None = None) -> Complexes:
        """Factors w, shape (R,), for which Σ w·M+ is the cycled signal: +1 if all is perfect.

        ``echo`` (1..m) selects the direct pathway of the echo after that pulse from the same rows.
        """
        if echo is not None and not 1 <= echo <= self.sequence.pulses:
            raise InputError(f"echo must be from 1 to {self.sequence.pulses}, not {echo}.")
        if echo in (None, self.sequence.pulses):
            receiver = self.receiver_deg
        else:
            steps = np.diff([0, *self.sequence.direct_orders(last=echo)])
            receiver = self.cycle.shifts_deg()[:, : len(steps)] @ steps
        return phasor(-receiver) / (self.rows * self.sequence.ideal_phasor(last=echo))

    def to_xarray(self) -> "xr.Dataset":
        """The phases and the receiver in degrees, by row and pulse."""
        import xarray as xr

        self._check_size()
        return xr.Dataset(
            {
                "phases_deg": (("row", "pulse"), self.phases_deg),
                "receiver_deg": ("row", self.receiver_deg),
            },
            {"row": np.arange(self.rows), "pulse": np.arange(self.sequence.pulses + 1)},
        )

    def to_dataframe(self) -> "pd.DataFrame":
        """The table as ``save`` writes it: a line for each row, in degrees."""
        import pandas as pd

        self._check_size()
        table = np.column_stack([self.phases_deg, self.receiver_deg])
        return pd.DataFrame(table, columns=self._headings()).rename_axis("row").reset_index()

    def to_dict(self) -> dict[str, Any]:
        """The whole table as JSON values."""
        self._check_size()
        pulse = self.sequence.inversion
        return {
            "format": "phasecycle-table",
            "version": FORMAT_VERSION,
            **summary_record(self),
            **({} if pulse.is_rectangular else {"pulse": pulse.to_dict()}),
            "positions": list(self.positions),
            "phases_deg": self.phases_deg.tolist(),
            "receiver_deg": self.receiver_deg.tolist(),
        }

    def labels(self, *, degrees: bool = False) -> list[list[str]]:
        """Each row's pulse phases and receiver, as +x/-y if all are quadrants, else in degrees."""
        self._check_size()
        table = np.column_stack([self.phases_deg, self.receiver_deg])
        values, index = np.unique(table, return_inverse=True)
        if degrees or not on_grid(values, 4):
            names = [f"{value:.15g}" for value in values]
        else:
            names = [_QUADRANTS[round(value / 90) % 4] for value in values]
        return np.array(names, dtype=object)[index.reshape(table.shape)].tolist()

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write the table, in degrees, to a ``.csv`` or ``.json`` file."""
        suffix = known_suffix(path, (".csv", ".json"))
        text = self._csv() if suffix == ".csv" else to_json(self.to_dict()) + "\n"
        return write_text(path, text, overwrite=overwrite)

    def _csv(self) -> str:
        m = self.sequence.pulses
        out = io.StringIO()
        out.write(f"# phasecycle table {FORMAT_VERSION}\n")
        out.write(f"# {self.sequence.kind} with m = {m} under {self.cycle.kind}\n")
        writer = csv.writer(out, lineterminator="\n")
        writer.writerow(["row", *self._headings()])
        writer.writerows([row, *cells] for row, cells in enumerate(self.labels(degrees=True)))
        return out.getvalue()

    def _headings(self) -> list[str]:
        return [*(f"pulse{k}_deg" for k in range(self.sequence.pulses + 1)), "receiver_deg"]

    def _html_table(self) -> str:
        return super()._html_table() if self.rows * self.sequence.pulses <= 2**16 else ""

    def _check_size(self) -> None:
        if self.rows * (self.sequence.pulses + 2) > MAX_WRITTEN_PHASES:
            raise InputError(
                f"{self.cycle.kind} at m = {self.sequence.pulses} has {format_count(self.rows)} "
                f"rows, too many to list (the limit is {format_count(MAX_WRITTEN_PHASES)} "
                f"phases). Ask for its size with {spelled(python='.rows', shell='--summary')}, or "
                "choose a shorter cycle."
            )


def summary_record(table: Design) -> dict[str, Any]:
    """What a design is and how long, as JSON values."""
    sequence = table.sequence
    return {
        "sequence": sequence.kind,
        "pulses": sequence.pulses,
        "cycle": table.cycle.kind,
        "rows": json_count(table.rows),
    }


def design(
    sequence: str,
    pulses: int | None = None,
    *,
    cycle: str | None = None,
    pulse: PulseLike = "rectangular",
    rows: int | None = None,
    phase_steps: int | None = None,
    seed: int | None = None,
    positions: Sequence[float] | None = None,
    phases_deg: Sequence[float] | None = None,
) -> Design:
    """Design the phase table for a sequence.

    Args:
        sequence: hahn, cp, cpmg, xy4, xy8, xy16, kdd, ur, udd, cdd, cdd-x, custom or
            inversion-recovery, or a spelling with its size, such as XY8-4 or UR-10.
        pulses: m, the number of inversion pulses.
        cycle: The cycle's name. The default is hadamard, or four-step for inversion recovery.
        pulse: The π pulse: rectangular, levitt, bb1, knill, gaussian or sech, or a list of
            ``[angle, phase]`` segments in degrees.
        rows: The row count, for cogwheel, hadamard-tuned and random.
        phase_steps: The number of phases in a full turn that the hardware can play.
        seed: Seeds the random cycle.
        positions: For custom, the m pulse centres as fractions of the total time.
        phases_deg: For custom, the m own phases, or m + 1 with the excitation first.

    Returns:
        The design. Its ``phases_deg`` have the shape (rows, m + 1), and its ``receiver_deg``
        the shape (rows,).

    Examples:
        >>> design("cpmg", 32, cycle="hadamard").phases_deg.shape
        (128, 33)
    """
    built = make_sequence(sequence, pulses, pulse=pulse, positions=positions, phases_deg=phases_deg)
    return Design(built, make_cycle(cycle, built, rows=rows, phase_steps=phase_steps, seed=seed))
