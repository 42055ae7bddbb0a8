"""Name what spoils a typed table: a wrong sign, a lost row, a mistyped or rounded phase."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from phasecycle.arrays import Complexes, Floats
from phasecycle.errors import some
from phasecycle.messages import CodedWarning
from phasecycle.pathways.counting import direct_weight
from phasecycle.pathways.groups import (
    TOLERANCE_DEG,
    Group,
    generated_group,
    near_size,
    off_grid_deg,
)
from phasecycle.pathways.subject import Subject
from phasecycle.pathways.weights import RowPhases
from phasecycle.sequences import make_sequence

_SHOWN_ROWS = 3
_SHOWN_PHASES = 40


def receiver_faults(subject: Subject) -> Iterator[CodedWarning]:
    """Why the direct pathway does not add up over the rows."""
    design = subject.design
    phases = RowPhases.of(design.cycle)
    orders = design.sequence.direct_orders()
    direct = phases.factors(orders)
    mirrored = RowPhases(phases.intervals, phases.last, -phases.receiver).factors(orders)
    if abs(mirrored.mean()) > 1 - 1e-9:
        yield CodedWarning(
            "table-receiver-mirrored",
            "the receiver turns the wrong way: a row counts as exp(−i·receiver) times its signal. "
            "Negate the receiver phases, which swaps +y and -y.",
        )
        return
    errors = _departures(direct)
    inverted = np.abs(errors) > 179.99
    if inverted.any():
        yield CodedWarning(
            "table-receiver-sign",
            f"wrong receiver sign in {_name_rows(subject, np.flatnonzero(inverted))}: the direct "
            "pathway is subtracted there. Invert the receiver, unless the π/2 pulse is mistyped.",
        )
    if len(rotated := np.flatnonzero((np.abs(errors) >= 1) & ~inverted)):
        yield CodedWarning(
            "table-receiver-phase",
            f"wrong receiver phase in {_name_rows(subject, rotated)}: the direct pathway arrives "
            f"{some((f'{errors[r]:+.4g}°' for r in rotated), _SHOWN_ROWS)} from it. Add that to "
            "the receiver, unless a pulse is mistyped.",
        )


def _departures(factors: Complexes) -> Floats:
    """Each row's angle from the one that most rows have, or from the first of those that tie."""
    angles = np.round(np.angle(factors / factors[0], deg=True)) % 360
    _, first, counts = np.unique(angles, return_index=True, return_counts=True)
    return np.angle(factors / factors[first[counts == counts.max()].min()], deg=True)


def row_faults(subject: Subject) -> Iterator[CodedWarning]:
    """How the pulse phases fall just short of a group, if they do."""
    shifts = subject.design.cycle.shifts_deg()
    group = generated_group(shifts, limit=near_size(len(shifts)))
    if group is None:
        yield from _rounding(shifts)
        return
    tally = group.tally()
    usual = np.bincount(tally).argmax()
    if not usual or 2 * np.sum(tally == usual) <= group.size:
        yield from _misfits(subject, group)
        return
    if len(missing := np.flatnonzero(tally < usual)):
        lost = (shifts[0] + group.angles_deg(k, group.columns) for k in missing[:_SHOWN_ROWS])
        rows = (_describe_row(subject, row) for row in lost)
        yield CodedWarning(
            "table-missing-row",
            f"{'a row is' if len(missing) == 1 else f'{len(missing)} rows are'} missing, dropped "
            f"from a group of {group.size * usual}{_gap(subject)}. Add {'; '.join(rows)}"
            f"{' and the rest' if len(missing) > _SHOWN_ROWS else ''}.",
        )
    if len(repeated := np.flatnonzero(tally[group.index(group.rows)] > usual)):
        yield CodedWarning(
            "table-repeated-row",
            f"repeated phases in {_name_rows(subject, repeated)}. Remove or correct the copies.",
        )


def _misfits(subject: Subject, group: Group) -> Iterator[CodedWarning]:
    """A mistyped phase breaks a relation between the columns that the other rows all keep."""
    agreement = np.abs(group.spectrum(np.ones(len(group.rows), dtype=complex)))
    agreement[agreement > 1 - 1e-9] = 0
    angles = group.angles_deg(int(agreement.argmax()), group.rows)
    odd = np.flatnonzero(np.abs(_departures(np.exp(1j * np.radians(angles)))) >= 1)
    if 0 < 8 * len(odd) <= len(angles):
        yield CodedWarning(
            "table-mistyped-phase",
            f"the pulse phases in {_name_rows(subject, odd)} break a pattern that all other rows "
            "follow. Look for a mistyped phase.",
        )


def _rounding(shifts: Floats) -> Iterator[CodedWarning]:
    """The phases of a group of R rows differ by multiples of 360°/R."""
    steps, relative = len(shifts), shifts - shifts[0]
    off = off_grid_deg(np.unique(relative), steps).max()
    if not TOLERANCE_DEG < off <= min(1.0, 90 / steps):
        return
    if generated_group(np.round(relative * steps / 360) * 360 / steps, limit=steps):
        yield CodedWarning(
            "table-rounded-phases",
            f"the phases look rounded: they lie up to {off:.2g}° from multiples of 360°/{steps}, "
            "and are counted as written. Write six decimals, or choose rows to fit the hardware.",
        )


def playing_faults(subject: Subject, direct_phase_deg: float) -> Iterator[CodedWarning]:
    """What leaves the counts alone but matters when an experiment plays the table."""
    sequence = subject.design.sequence
    shifts = subject.design.cycle.shifts_deg()
    if not any(off_grid_deg(row - row[0], 2).max() < 1 for row in shifts):
        yield CodedWarning(
            "table-own-phases-missing",
            f"no row has the own phases of {sequence.kind}, signs apart. The counts hold for bare "
            "shifts too, but an experiment plays a table as written: add the own phases for that.",
        )
    elif abs(direct_phase_deg) >= 1:
        yield CodedWarning(
            "table-rotated-signal",
            f"the cycled signal comes out rotated by {direct_phase_deg:.4g}°, which changes no "
            f"count. Add {direct_phase_deg:.4g}° to every receiver phase to make it positive.",
        )


def misreadings(subject: Subject, direct: float) -> Iterator[CodedWarning]:
    """What a table that came with no sequence may be instead, if it fails as a train."""
    cycle = subject.design.cycle
    recovery = make_sequence("inversion-recovery").direct_orders()
    if cycle.pulses == 2 and abs(direct_weight(cycle, recovery)) > 1 - 1e-9:
        yield CodedWarning(
            "table-read-as-train",
            "the table was read as a train, but fits an inversion-recovery. If it is, name that.",
        )
    elif subject.table and not subject.table.headed and direct <= 0.5:
        yield CodedWarning(
            "table-receiver-missing",
            f"the last column with phases was taken as the receiver, which makes m = "
            f"{cycle.pulses}. If it is a pulse, the receiver column is empty or missing: add it.",
        )


def _name_rows(subject: Subject, rows: Iterable[int]) -> str:
    table = subject.table
    labels, lines = (table.labels, table.lines) if table else ((), ())
    names = [f"{labels[r] if labels else r}{f' (line {lines[r]})' if lines else ''}" for r in rows]
    counting = "" if labels else ", counting from 0"
    return f"{'rows' if len(names) > 1 else 'row'} {some(names, _SHOWN_ROWS)}{counting}"


def _gap(subject: Subject) -> str:
    labels = subject.table.labels if subject.table else ()
    numbers = sorted(int(label) for label in labels if label.isdecimal() and len(label) < 10)
    skipped = [early + 1 for early, late in pairwise(numbers) if late > early + 1]
    return f", and the numbering skips row {some(skipped, _SHOWN_ROWS)}" if skipped else ""


def _describe_row(subject: Subject, shifts: Floats) -> str:
    """A row's phases, with the receiver that treats the direct pathway as the first row does."""
    sequence, cycle = subject.design.sequence, subject.design.cycle
    changes = np.diff([0, *sequence.direct_orders()])
    receiver = cycle.receiver_deg(0, 1)[0] + (shifts - cycle.shifts_deg(0, 1)[0]) @ changes
    own = subject.table.own_phases_deg(sequence) if subject.table else sequence.phases_deg
    *pulses, last = (f"{p:.9g}°" for p in np.round([*(shifts + own), receiver], 6) % 360)
    return f"pulses {some(pulses, _SHOWN_PHASES)} with receiver {last}"
