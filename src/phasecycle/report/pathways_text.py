"""What ``check`` and ``pathways`` find, as text."""

import cmath
import math
from collections.abc import Iterable, Iterator

from phasecycle.errors import some
from phasecycle.files import PathLike
from phasecycle.pathways.checking import CycleCheck
from phasecycle.pathways.listing import PathwayList, echo_label
from phasecycle.pathways.pulse_sets import PulseSets
from phasecycle.pathways.verdict import format_weight
from phasecycle.report.text import text_table
from phasecycle.units import format_count, format_percent, format_rows

_SHOWN_SIZES = 8
_SHOWN_PATHWAYS = 60
_SHOWN_BY_ROW = 12


def check_text(result: CycleCheck, table: PathLike | None = None) -> str:
    """The findings, the surviving sets and the verdict. ``table`` is the file that was checked."""
    under = f"{table}, read as {result.notation}" if table else result.cycle
    lines = [
        f"{result.sequence or 'a train'}, m = {result.pulses}, under {under}: "
        f"{format_rows(result.rows)}",
        *(f"  {label:<24}{value}" for label, value in _findings(result)),
    ]
    if result.pulse_sets and result.pulse_sets.smallest:
        lines += ["", _sets_text(result.pulse_sets)]
    return "\n".join([*lines, "", result.verdict])


def _findings(result: CycleCheck) -> Iterator[tuple[str, str]]:
    total = _count(3**result.pulses)
    if result.surviving is None or result.surviving_via_z is None:
        yield "surviving pathways", f"cannot be counted for this table; {total} in all"
    else:
        partly = "" if result.all_or_nothing else ", in full or in part"
        yield "surviving pathways", f"{_count(result.surviving)} of {total}{partly}"
        yield "  that visit z", _count(result.surviving_via_z)
    if not result.all_or_nothing:
        for label, weight in (
            ("summed squared weight", result.squared_weight),
            ("  by way of z", result.squared_weight_via_z),
        ):
            yield label, "lost in rounding" if weight is None else format_weight(weight)
    full = result.direct_weight == 1
    yield "direct pathway", "full weight" if full else f"weight {result.direct_weight:.12g}"
    words = {True: "cancels", False: "does not cancel", None: "cannot be determined"}
    yield "baseline", words[result.baseline_cancels]
    yield "T1 recovery", words[result.t1_recovery_cancels]
    yield "z component", words[result.z_cancels]
    if sets := result.pulse_sets:
        smallest = sets.smallest
        # A cycle that lets a set through must not round up to 100 %.
        rounds_up = smallest and sets.hpo_ratio >= 0.99995
        yield "HPO ratio", "over 99.99 %" if rounds_up else format_percent(sets.hpo_ratio, 2)
        example = f"size {len(smallest)}, such as {{{some(smallest, 24)}}}" if smallest else "none"
        yield "smallest surviving set", example


def _count(count: int) -> str:
    return f"{count:,}" if count < 10**21 else format_count(count)


def _sets_text(sets: PulseSets) -> str:
    sizes = range(1, len(sets.surviving))
    rows = (
        [q, format_count(sets.surviving[q]), f"{sets.share[q]:.4g}"] for q in sizes[:_SHOWN_SIZES]
    )
    more = f"\n(--json goes on to q = {sizes[-1]})" if len(sizes) > _SHOWN_SIZES else ""
    return text_table(["set size q", "surviving D(q)", "share p(q)"], rows) + more


def list_text(result: PathwayList) -> str:
    """The first pathways, between the two parts of the summary."""
    letter = result.convention
    header = ["#", f"orders {letter}", f"changes Δ{letter}", "echo", "amplitude", "weight"]
    rows = (
        [
            number,
            _signed(pathway.orders),
            _signed(pathway.changes),
            echo_label(result, pathway),
            _polar(pathway.amplitude),
            _polar(pathway.weight),
            "wanted" if pathway.direct else "yes" if pathway.overlaps else "no",
        ]
        for number, pathway in enumerate(result.pathways[:_SHOWN_PATHWAYS], 1)
    )
    headline, *findings = str(result).splitlines()
    hidden = len(result.pathways) - _SHOWN_PATHWAYS
    more = [f"({hidden:,} more; --json lists them all)"] if hidden > 0 else []
    return "\n".join([headline, text_table([*header, "overlap"], rows), *more, *findings])


def row_phases_text(result: PathwayList) -> str:
    """The phase that each row gives each of the first pathways."""
    design, phases = result.design, result.row_phases_deg()[:, :_SHOWN_BY_ROW]
    numbers = (f"#{number}" for number in range(1, phases.shape[1] + 1))
    pulses = (f"p{k}" for k in range(design.sequence.pulses + 1))
    rows = (
        [row, *labels, *(f"{phase:.6g}°" for phase in phases[row])]
        for row, labels in enumerate(design.labels())
    )
    return text_table(["row", *pulses, "receiver", *numbers], rows)


def _signed(orders: Iterable[int]) -> str:
    return " ".join(f"{order:+d}" if order else " 0" for order in orders)


def _polar(value: complex) -> str:
    """A real value with its sign, and any other as a magnitude and an angle."""
    if abs(value.imag) <= 1e-9 * abs(value):
        return f"{value.real:.4g}"
    return f"{abs(value):.4g}∠{math.degrees(cmath.phase(value)):.4g}°"
