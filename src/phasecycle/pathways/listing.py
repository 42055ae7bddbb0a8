"""List the pathways of a short sequence: where each echoes, how strong it is and what passes."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from phasecycle.arrays import Complexes, Floats, Ints, frozen, phasor
from phasecycle.cycles.design import Design
from phasecycle.cycles.table_file import TableLike
from phasecycle.errors import InputError, choose
from phasecycle.messages import CodedWarning, warning_record
from phasecycle.pathways.checking import table_warnings
from phasecycle.pathways.counting import MAX_LISTED_PULSES, MAX_LISTED_WORK
from phasecycle.pathways.subject import DesignLike, resolve
from phasecycle.pathways.weights import ORDERS, ZERO_WEIGHT, RowPhases, every_weight
from phasecycle.result import Result
from phasecycle.sequences import InversionRecovery, PulseSequence, Train
from phasecycle.units import format_count

if TYPE_CHECKING:
    import xarray as xr

SELECTIONS = ("echoes", "overlapping", "surviving", "all")
MAX_ROW_PHASES = 2**22
_COINCIDENT = 1e-9


@dataclass(frozen=True, slots=True)
class Pathway:
    """One coherence-transfer pathway.

    Attributes:
        orders: The coherence order after each of the pulses 0..m.
        echo_position: The echo's delay after the last pulse, as a fraction of the total time t.
            None if there is no echo, and for an inversion recovery.
        echo_tau: The same in units of τ, where the sequence has one.
        amplitude: Its signal before cycling, where perfect pulses give the direct pathway 1.
        weight: The factor by which the cycle multiplies it.
        direct: Whether it is the wanted pathway.
        overlaps: Whether its echo falls on the wanted one. The direct pathway's does.
    """

    orders: tuple[int, ...]
    echo_position: float | None
    echo_tau: float | None
    amplitude: complex
    weight: complex
    direct: bool
    overlaps: bool

    @property
    def changes(self) -> tuple[int, ...]:
        """The change of order at each pulse."""
        return tuple(b - a for a, b in zip((0, *self.orders), self.orders, strict=False))

    def to_dict(self) -> dict[str, Any]:
        """As JSON values, with complex numbers as [re, im]."""
        return {
            "orders": list(self.orders),
            "changes": list(self.changes),
            "echo_position": self.echo_position,
            "echo_tau": self.echo_tau,
            "amplitude": [self.amplitude.real, self.amplitude.imag],
            "weight": [self.weight.real, self.weight.imag],
            "direct": self.direct,
            "overlaps": self.overlaps,
        }


@dataclass(frozen=True)
class PathwayList(Result):
    """Some of a design's 3^m pathways, with counts that cover them all.

    Attributes:
        design: The sequence and its cycle.
        flip: The relative error of the drive that the amplitudes assume.
        convention: ``"q"`` if the detected order is +1, ``"p"`` if it is −1.
        pathways: The direct one, then those that overlap it, then the rest; strongest first.
        echoes: How many pathways form an echo, the direct one included.
        overlapping: How many unwanted echoes fall on the wanted one.
        overlapping_surviving: How many of those the cycle does not cancel.
        nearest_echo: How far the nearest other echo lies from the wanted one, as a fraction of t.
        warnings: What is amiss with the sequence or the table.
    """

    design: Design = field(repr=False)
    flip: float
    convention: str
    pathways: tuple[Pathway, ...] = field(repr=False)
    echoes: int
    overlapping: int
    overlapping_surviving: int
    nearest_echo: float | None
    warnings: tuple[CodedWarning, ...] = ()

    def __str__(self) -> str:
        sequence = self.design.sequence
        lines = [
            f"{sequence.kind}, m = {sequence.pulses}, under {self.design.cycle.kind}, flip error "
            f"{self.flip:g}: {3**sequence.pulses:,} pathways, {self.echoes:,} with an echo",
            f"Unwanted echoes on the wanted one: {self.overlapping:,}, of which the cycle passes "
            f"{self.overlapping_surviving:,}.",
        ]
        if self.nearest_echo is not None:
            lines.append(f"The nearest other echo is {self.nearest_echo:.4g} t away.")
        return "\n".join(lines)

    def to_xarray(self) -> "xr.Dataset":
        """An entry for each listed pathway, labelled by its orders, as in ``+0+``."""
        import xarray as xr

        kinds = {"echo_position": float, "amplitude": complex, "weight": complex}
        columns = {
            key: ("orders", np.array([getattr(each, key) for each in self.pathways], dtype=kind))
            for key, kind in (kinds | {"direct": bool, "overlaps": bool}).items()
        }
        labels = ["".join("0+-"[order] for order in each.orders) for each in self.pathways]
        return xr.Dataset(columns, {"orders": labels})

    def row_phases_deg(self) -> Floats:
        """The phase that each row's shifts give each pathway's signal, shape (R, pathways)."""
        if self.design.rows * len(self.pathways) > MAX_ROW_PHASES:
            raise InputError(
                f"{format_count(self.design.rows)} rows by {len(self.pathways):,} pathways is more "
                f"than the limit of {MAX_ROW_PHASES:,} phases. Show only the overlapping ones."
            )
        changes = np.array([pathway.changes for pathway in self.pathways], dtype=float)
        changes = changes.reshape(-1, self.design.sequence.pulses + 1) * _sign(self.convention)
        return frozen(np.round(self.design.cycle.shifts_deg() @ changes.T, 9) % 360)

    def to_dict(self) -> dict[str, Any]:
        """As JSON values."""
        return {
            "sequence": self.design.sequence.kind,
            "pulses": self.design.sequence.pulses,
            "cycle": self.design.cycle.kind,
            **{key: value for key, value in vars(self).items() if key != "design"},
            "pathways": [pathway.to_dict() for pathway in self.pathways],
            **warning_record(self.warnings),
        }


def list_pathways(
    design: DesignLike,
    *,
    table: TableLike | None = None,
    notation: str | None = None,
    flip: float = 0.0,
    show: str = "echoes",
    window: float = 0.0,
    convention: str = "q",
) -> PathwayList:
    """List the pathways of a sequence of up to 12 inversion pulses.

    Args:
        design: A ``Design``, or an experiment.
        table: A phase table as ``check`` takes it, in the place of the design's cycle.
        notation: The table's notation, where it leaves that open.
        flip: Every pulse is on resonance and rotates by (1 + flip) times its nominal angle.
        show: Which to list: ``echoes``, ``overlapping``, ``surviving`` or ``all``.
        window: Echoes within this fraction of t of the wanted one count as overlapping it.
        convention: ``"p"`` negates the orders, so that −1 is detected, as is usual in NMR.

    Returns:
        The chosen pathways, each with its echo, its amplitude and the cycle's weight for it.

    Examples:
        >>> [pathway.echo_tau for pathway in list_pathways(pc.design("cpmg", 2)).pathways]
        [1.0, 1.0, 2.0, 3.0]
    """
    show, convention = choose("selection", show, SELECTIONS), choose("convention", convention, "qp")
    played = resolve(design, table, notation).design
    _check_request(played, flip, window)
    sequence, m = played.sequence, played.sequence.pulses
    orders = np.ones((3**m, m + 1), dtype=np.int64)
    orders[:, :m] = np.indices((3,) * m).reshape(m, -1).T - 1
    direct = (orders == sequence.direct_orders()).all(axis=1)
    phases = RowPhases.of(played.cycle)
    weights = np.round(every_weight(phases.intervals, phases.closing(1), ORDERS), 12) + 0.0
    weights[np.abs(weights) <= ZERO_WEIGHT] = 0
    amplitudes = _amplitudes(sequence, orders, flip)

    delays = _delays(sequence, orders)
    echoes = delays > _COINCIDENT
    distances = np.abs(delays - delays[direct])
    overlaps = (echoes & (distances <= window + _COINCIDENT)) | direct
    apart = distances[echoes & ~overlaps]
    shown = {"echoes": echoes | direct, "overlapping": overlaps, "surviving": weights != 0}
    ranked = np.lexsort((distances, -np.round(np.abs(amplitudes), 14), ~overlaps, ~echoes, ~direct))
    listed = ranked[shown[show][ranked]] if show in shown else ranked

    positions, taus = _echo_places(sequence, delays[listed], echoes[listed])
    columns = (values[listed].tolist() for values in (amplitudes, weights, direct, overlaps))
    signed = map(tuple, (orders[listed] * _sign(convention)).tolist())
    return PathwayList(
        played,
        flip,
        convention,
        tuple(map(Pathway, signed, positions, taus, *columns)),
        echoes=int(echoes.sum()),
        overlapping=int(np.sum(overlaps & ~direct)),
        overlapping_surviving=int(np.sum(overlaps & ~direct & (weights != 0))),
        nearest_echo=float(apart.min()) if len(apart) and isinstance(sequence, Train) else None,
        warnings=(*table_warnings(played), *played.warnings),
    )


def echo_label(result: PathwayList, pathway: Pathway) -> str:
    """A pathway's echo for a table or a figure: ``3τ``, ``0.125 t``, ``T + τ`` or ``none``."""
    if pathway.echo_tau is not None:
        return "τ" if pathway.echo_tau == 1 else f"{pathway.echo_tau:g}τ"
    if pathway.echo_position is not None:
        return f"{pathway.echo_position:.4g} t"
    first, second = (order * _sign(result.convention) for order in pathway.orders[:2])
    if isinstance(result.design.sequence, InversionRecovery) and first < 0:
        return ("T + τ", "T", "T − τ")[second + 1]
    return "none"


def _sign(convention: str) -> int:
    return -1 if convention == "p" else 1


def _check_request(design: Design, flip: float, window: float) -> None:
    m = design.sequence.pulses
    if m > MAX_LISTED_PULSES:
        raise InputError(
            f"m = {m} has {format_count(3**m)} pathways, and listing stops at m = "
            f"{MAX_LISTED_PULSES}. Use check, which counts them at any length."
        )
    if design.rows > (most := min(MAX_LISTED_WORK // 3**m, 2**20)):
        raise InputError(f"listing at m = {m} takes up to {most:,} rows. Use check, or fewer rows.")
    if not -1 <= flip <= 1:
        raise InputError(f"flip is a fraction from -1 to 1, not {flip}. 10 % short is -0.1.")
    if not 0 <= window <= 1:
        raise InputError(f"window is a fraction of the total time, from 0 to 1, not {window}.")
    if window and isinstance(design.sequence, InversionRecovery):
        raise InputError("an inversion recovery has no total time. Leave the window out.")


def _amplitudes(sequence: PulseSequence, orders: Ints, flip: float) -> Complexes:
    """The product of the elements of each pulse's rotation, in the basis (M−, Mz, M+)."""
    amplitudes = np.full(len(orders), 1 / sequence.ideal_phasor())
    before = np.zeros(len(orders), dtype=np.int64)
    for pulse, phase, after in zip(sequence.played, sequence.phases_deg, orders.T, strict=True):
        rotation = pulse.rotation(1 + flip) * phasor(phase * np.subtract.outer(ORDERS, ORDERS))
        amplitudes *= rotation[after + 1, before + 1]
        before = after
    return amplitudes + 0.0


def _delays(sequence: PulseSequence, orders: Ints) -> Floats:
    """When each pathway refocuses after the last pulse, in units of t, or of τ in a recovery."""
    if isinstance(sequence, InversionRecovery):
        # The recovery time is swept, so an echo that depends on it has no fixed place.
        return np.where(orders[:, 0], np.copysign(np.inf, -orders[:, 0]), -orders[:, 1])
    return -(orders[:, :-1] @ np.diff([0.0, *sequence.positions]))


def _echo_places(
    sequence: PulseSequence, delays: Floats, echoes: NDArray[np.bool_]
) -> tuple[list[float | None], list[float | None]]:
    """The echoes' delays as fractions of t and in units of τ, each None where it has no meaning."""

    def where(applies: bool, values: Floats) -> list[float | None]:
        known = echoes & np.isfinite(values) & applies
        return [v if k else None for v, k in zip(values.tolist(), known.tolist(), strict=True)]

    if isinstance(sequence, InversionRecovery):
        return where(False, delays), where(True, np.round(delays))
    taus = np.round(delays * 2 * sequence.pulses)
    return where(True, np.round(delays, 14)), where(sequence.equally_spaced, taus)
