"""Prove what a cycle lets through, at any length, without listing the pathways."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np

from phasecycle.arrays import phasor
from phasecycle.cycles.base import BinaryCycle, Cycle, WindingCycle
from phasecycle.cycles.design import Design
from phasecycle.cycles.registry import CYCLES
from phasecycle.cycles.table_file import TableLike
from phasecycle.errors import InputError
from phasecycle.messages import CodedWarning, warning_record
from phasecycle.pathways import faults
from phasecycle.pathways.counting import Family, Tally, counter, direct_weight
from phasecycle.pathways.pulse_sets import PulseSets, pulse_sets
from phasecycle.pathways.subject import DesignLike, Subject, resolve
from phasecycle.pathways.verdict import recovery_verdict, train_verdict
from phasecycle.pathways.weights import ZERO_WEIGHT
from phasecycle.result import Result
from phasecycle.sequences import Train
from phasecycle.units import exact_digits, format_rows, json_count

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class CycleCheck(Result):
    """What a cycle lets through of the 3^m pathways that end at the detected order.

    A value is None where it does not apply, or where a table is too irregular to determine it.

    Attributes:
        sequence: The sequence's name. None for a table that came without one.
        pulses: m.
        cycle: The cycle's name, or ``"table"``.
        notation: How the pulse phases of a table file were read.
        rows: R.
        all_or_nothing: Whether each pathway passes in full or not at all, as under any group.
        surviving: The pathways whose weight is not zero, the direct one included.
        surviving_via_z: Those of them that spend an interval along z.
        squared_weight: The sum of |weight|² over all pathways. It equals ``surviving`` if
            ``all_or_nothing``. A Decimal, because it may be too large for a float.
        squared_weight_via_z: The same sum over the pathways that visit z.
        direct_weight: The magnitude of the direct pathway's weight; 1 is full weight.
        baseline_cancels: Whether a constant added to every row cancels.
        t1_recovery_cancels: Whether all magnetisation that regrows after the π/2 pulse cancels.
        z_cancels: Whether the final z component cancels when the rows are added.
        pulse_sets: For a 0°/180° cycle, the surviving sets of pulses 2..m.
        verdict: The result in one line.
        warnings: Faults found in a table, each with its remedy.
    """

    sequence: str | None
    pulses: int
    cycle: str
    notation: str | None
    rows: int
    all_or_nothing: bool
    surviving: int | None
    surviving_via_z: int | None
    squared_weight: Decimal | None
    squared_weight_via_z: Decimal | None
    direct_weight: float
    baseline_cancels: bool
    t1_recovery_cancels: bool | None
    z_cancels: bool | None
    pulse_sets: PulseSets | None
    verdict: str
    warnings: tuple[CodedWarning, ...]

    @property
    def hpo_ratio(self) -> float | None:
        """The share of the non-empty sets of pulses 2..m that a 0°/180° cycle cancels."""
        return self.pulse_sets.hpo_ratio if self.pulse_sets else None

    def __str__(self) -> str:
        name = self.sequence or "a train"
        rows = format_rows(self.rows)
        return f"{name}, m = {self.pulses}, under {self.cycle}: {rows}\n{self.verdict}"

    def to_xarray(self) -> "xr.Dataset":
        """The findings. Counts are floats here, infinite past 1e308 and NaN where unknown."""
        import xarray as xr

        counts = ("rows", "surviving", "surviving_via_z", "squared_weight", "squared_weight_via_z")
        flags = ("baseline_cancels", "t1_recovery_cancels", "z_cancels")
        values = {
            key: getattr(self, key) for key in (*counts, "direct_weight", "hpo_ratio", *flags)
        }
        return xr.Dataset(
            {key: np.nan if v is None else float(Decimal(v)) for key, v in values.items()}
        )

    def to_dict(self) -> dict[str, Any]:
        """As JSON values. JSON readers round large integers, so counts are decimal strings."""
        counts = {"surviving": self.surviving, "surviving_via_z": self.surviving_via_z}
        sums = {key: getattr(self, key) for key in ("squared_weight", "squared_weight_via_z")}
        return (
            vars(self)
            | {key: None if count is None else exact_digits(count) for key, count in counts.items()}
            | {key: None if value is None else str(value) for key, value in sums.items()}
            | {
                "rows": json_count(self.rows),
                "hpo_ratio": self.hpo_ratio,
                "pulse_sets": self.pulse_sets and self.pulse_sets.to_dict(),
                **warning_record(self.warnings),
            }
        )


def check(
    design: "DesignLike | None" = None,
    *,
    table: TableLike | None = None,
    notation: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> CycleCheck:
    """Count what a cycle lets through, and diagnose a faulty table.

    Args:
        design: A ``Design``, or an experiment. It may be left out if there is a table.
        table: A phase table, which takes the place of the design's cycle: a file, or an array or
            DataFrame in degrees of shape (rows, m + 2), with the receiver last.
        notation: degrees, radians, quadrants, signs, bits or axes, where the table leaves it open.
        progress: Called with the fraction done.

    Returns:
        The exact counts of what passes, a verdict, and the faults of a table as warnings.

    Examples:
        >>> result = check(pc.design("cpmg", 8, cycle="hadamard"))
        >>> result.surviving, result.surviving_via_z
        (560, 304)
    """
    return check_subject(resolve(design, table, notation), progress)


def table_warnings(design: Design) -> tuple[CodedWarning, ...]:
    """The faults of a user's own table, for the verbs that play it or combine by it."""
    if design.cycle.kind in CYCLES:
        return ()
    try:
        found = check_subject(Subject(design)).warnings
    except InputError as error:
        found = (CodedWarning("table-unchecked", f"it could not be checked: {error}"),)
    return tuple(fault.about("the phase table") for fault in found)


def check_subject(subject: Subject, progress: Callable[[float], None] | None = None) -> CycleCheck:
    """:func:`check`, once its arguments are resolved."""
    sequence, cycle = subject.design.sequence, subject.design.cycle
    tally = counter(cycle)
    # Magnetisation that regrows in an interval goes on like a pathway that was along z till then.
    everything, regrown = tally(Family()), tally(Family(start=sequence.excitation + 1))
    via_z = everything.without(tally(Family(with_z=False)))
    direct = direct_weight(cycle, sequence.direct_orders())
    magnitude = round(abs(direct), 12)
    baseline = _baseline_cancels(cycle)
    uncancelled = [
        name
        for name, cancels in (("a baseline", baseline), ("T1 recovery", regrown.cancels))
        if cancels is False
    ]
    slips = [] if cycle.kind in CYCLES else _table_slips(subject, magnitude, everything)
    is_train = isinstance(sequence, Train)
    if not is_train:
        unwanted = everything.without(tally(Family(start=1, with_z=False)))
        verdict = recovery_verdict(magnitude, unwanted, uncancelled, slips)
    else:
        verdict = train_verdict(magnitude, everything, via_z, uncancelled, slips)
    if cycle.kind not in CYCLES and subject.sequence_known and magnitude == 1:
        slips += faults.playing_faults(subject, float(np.angle(direct, deg=True)))
    if not subject.sequence_known and magnitude < 1:
        slips += faults.misreadings(subject, magnitude)
    return CycleCheck(
        sequence=sequence.kind if subject.sequence_known else None,
        pulses=sequence.pulses,
        cycle=cycle.kind,
        notation=subject.table.notation if subject.table else None,
        rows=cycle.rows,
        all_or_nothing=everything.whole,
        surviving=everything.count,
        surviving_via_z=via_z.count,
        squared_weight=everything.squared_weight,
        squared_weight_via_z=via_z.squared_weight,
        direct_weight=magnitude,
        baseline_cancels=baseline,
        t1_recovery_cancels=regrown.cancels,
        z_cancels=tally(Family(detected=0)).cancels,
        pulse_sets=pulse_sets(cycle, progress) if is_train else None,
        verdict=verdict,
        warnings=tuple(slips),
    )


def _baseline_cancels(cycle: Cycle) -> bool:
    if isinstance(cycle, BinaryCycle):
        return cycle.receiver_mask != 0
    if isinstance(cycle, WindingCycle):
        return cycle.receiver_winding % cycle.steps != 0
    return bool(abs(phasor(cycle.receiver_deg()).mean()) <= ZERO_WEIGHT)


def _table_slips(subject: Subject, direct: float, everything: Tally) -> list[CodedWarning]:
    if isinstance(subject.design.cycle, BinaryCycle | WindingCycle):
        return []
    slips = list(faults.receiver_faults(subject)) if direct < 1 else []
    return slips if everything.whole else [*slips, *faults.row_faults(subject)]
