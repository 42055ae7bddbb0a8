"""The result of a check in one line, claiming no more than a count can show."""

from collections.abc import Sequence
from decimal import Decimal

from phasecycle.messages import verb
from phasecycle.pathways.counting import Tally
from phasecycle.units import format_count


def _audit() -> str:
    return f"Counting is not weighing: run {verb('audit')} to see what this does to T2."


def format_weight(weight: Decimal) -> str:
    """A summed squared weight, to four digits."""
    return f"{float(weight):,.4g}" if 1e-3 <= weight < 1e4 or not weight else _exponent(weight)


def _exponent(weight: Decimal) -> str:
    return f"{weight:.3e}".replace("e+", "e")


def train_verdict(
    direct: float, everything: Tally, via_z: Tally, uncancelled: Sequence[str], slips: Sequence[str]
) -> str:
    """The verdict on a cycle for a decoupling train."""
    if direct < 1 or slips:
        return _faulty(direct, everything, slips)
    if everything.count is None or via_z.count is None or not everything.whole:
        return f"The direct pathway passes in full. {_partial(everything)} {_audit()}"
    others = everything.count - 1
    if not others:
        passes = (
            "Only the direct pathway passes, at any flip error, if the phases are played exactly"
        )
        advice = f"It loses signal at each imperfect pulse: {verb('audit')} shows how much."
        return f"{passes}{_also(uncancelled)}. {advice}"
    if not via_z.count:
        passes = f"No pathway through z passes, but {_pathways(others, 'other transverse')}"
        return f"{passes} beside the direct one{_also(uncancelled)}. {_audit()}"
    return (
        f"Beside the direct one, {_pathways(others, 'unwanted')}, {format_count(via_z.count)} by "
        f"way of z, which can make T2 look too long{_also(uncancelled)}. {_audit()}"
    )


def recovery_verdict(
    direct: float, unwanted: Tally, uncancelled: Sequence[str], slips: Sequence[str]
) -> str:
    """The verdict for an inversion recovery. ``unwanted`` leaves out the echo and its mirror."""
    if direct < 1 or slips:
        return _faulty(direct, None, slips)
    if unwanted.cancels:
        return (
            "The echo of what lay along z during the recovery passes in full, and no other "
            f"pathway that forms an echo does{_also(uncancelled)}."
        )
    return (
        "The recovery's echo passes in full, but so does signal that was transverse during the "
        f"recovery or that the last pulse excites{_also(uncancelled)}. Use four-step."
    )


def _faulty(direct: float, everything: Tally | None, slips: Sequence[str]) -> str:
    weight = "in full" if direct == 1 else f"at {direct:.{4 if direct < 0.9999 else 12}g} of 1"
    passes = (
        f"The direct pathway passes {weight}." if direct else "The direct pathway is cancelled."
    )
    cause = f": {slips[0].split('. ')[0].split(': ')[0].rstrip('.')}" if slips else ""
    partly = f" {_partial(everything)}" if everything and not everything.whole else ""
    return f"Mend this table{cause}. {passes}{partly}"


def _partial(everything: Tally) -> str:
    weight = everything.squared_weight
    total = "too small to resolve" if weight is None else format_weight(weight)
    return (
        "The rows have no group structure, so pathways pass partly; their summed squared weight "
        f"is {total}."
    )


def _pathways(count: int, kind: str) -> str:
    return f"{format_count(count)} {kind} {'pathway passes' if count == 1 else 'pathways pass'}"


def _also(uncancelled: Sequence[str]) -> str:
    verb = "is" if len(uncancelled) == 1 else "are"
    return f"; {' and '.join(uncancelled)} {verb} not cancelled" if uncancelled else ""
