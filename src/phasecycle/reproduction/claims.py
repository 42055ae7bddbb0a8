"""A claim of the paper set beside our value, and a section of the page that backs it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from matplotlib.figure import Figure

from phasecycle.report.page import Block

EXACT = "computed exactly"
REFITTED = "refitted from the paper's tables"
SIMULATED = "simulated with stated assumptions"
FITTED = "fitted, not predicted"
INPUT = "an input returned, not predicted"
DIFFERS = "differs"
NEEDS_DATA = "needs the authors' data"
STATUSES = (EXACT, REFITTED, SIMULATED, FITTED, INPUT, DIFFERS, NEEDS_DATA)

# A simulated value agrees with the paper's if it is within this share of it.
AGREEMENT = 0.1

Value = float | str | None


def plain(value: float) -> str:
    """A count in full, and any other number to three digits."""
    return f"{value:,}" if isinstance(value, int) else f"{float(f'{value:.3g}'):,.12g}"


def rough_share(value: float) -> str:
    """A simulated fraction in percent, to the two digits that its scatter allows."""
    return f"{plain(float(f'{100 * value:.2g}'))} %"


def share(value: float) -> str:
    """A fraction in percent."""
    return f"{100 * value:.4g} %"


@dataclass(frozen=True)
class Claim:
    """One statement of the paper. Numbers are SI, and shares are fractions.

    Attributes:
        name: What is claimed, and where.
        paper: The paper's value, or its words in brief.
        ours: Our value. None if it cannot be had without the raw data.
        status: How ours was obtained, or ``differs`` if the two disagree.
        note: The tolerance, the assumption or the reason for a difference.
    """

    name: str
    paper: Value
    ours: Value
    status: str
    note: str = ""
    _style: Callable[[float], str] = field(default=plain, repr=False, compare=False)

    def cells(self) -> list[str]:
        """The name, both values and the status, as text."""
        values = (
            "–" if value is None else value if isinstance(value, str) else self._style(value)
            for value in (self.paper, self.ours)
        )
        return [self.name, *values, self.status]

    def to_dict(self) -> dict[str, Any]:
        """The claim as JSON values."""
        return {key: getattr(self, key) for key in ("name", "paper", "ours", "status", "note")}


def judged(
    name: str,
    paper: Value,
    ours: Value,
    basis: str,
    *,
    holds: bool,
    note: str = "",
    style: Callable[[float], str] = plain,
) -> Claim:
    """A claim whose status is ``basis`` if it holds, and ``differs`` if not."""
    if not holds:
        note = f"Ours is {basis}. {note}".strip()
    return Claim(name, paper, ours, basis if holds else DIFFERS, note, style)


def equal(name: str, paper: Value, ours: Value, *, note: str = "") -> Claim:
    """A claim that must be met exactly."""
    return judged(name, paper, ours, EXACT, holds=paper == ours, note=note)


def near(
    name: str,
    paper: float,
    ours: float,
    basis: str,
    *,
    within: float,
    note: str = "",
    style: Callable[[float], str] = plain,
) -> Claim:
    """A claim that holds if the two values are no more than ``within`` apart."""
    note = f"{note} Tolerance: {style(within)}.".strip()
    holds = bool(abs(ours - paper) <= within)
    return judged(name, paper, float(ours), basis, holds=holds, note=note, style=style)


def modelled(
    name: str,
    paper: float,
    ours: float,
    basis: str = SIMULATED,
    *,
    note: str = "",
    style: Callable[[float], str] = plain,
) -> Claim:
    """A simulated value. All have one tolerance, so that none is chosen to suit its result."""
    holds = bool(abs(ours / paper - 1) <= AGREEMENT)
    note = f"{note} Tolerance: {share(AGREEMENT)} of the paper's value.".strip()
    return judged(name, paper, float(ours), basis, holds=holds, note=note, style=style)


def above(
    name: str,
    bound: float,
    ours: float,
    basis: str,
    *,
    note: str = "",
    style: Callable[[float], str] = plain,
) -> Claim:
    """A claim that gives a lower bound."""
    holds = bool(ours > bound)
    return judged(
        f"{name}, at least", bound, float(ours), basis, holds=holds, note=note, style=style
    )


@dataclass(frozen=True)
class PaperSection:
    """One result of the paper: what we did, the figure, and the claims it bears on."""

    title: str
    text: tuple[str, ...]
    figure: Figure
    caption: str
    claims: tuple[Claim, ...]
    details: tuple[Block, ...] = ()
