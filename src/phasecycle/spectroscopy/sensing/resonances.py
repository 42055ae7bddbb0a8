"""Where a signal of one frequency can make a dip, and the frequencies of common nuclei.

A train whose phases repeat after B pulses is periodic in B spacings, so a frequency f is resonant
at the spacings n/(B·f). The direct pathway answers only at the odd multiples of 1/(2f): those dips
are true. The rest need finite or imperfect pulses, and are spurious (Loretz et al., PRX 5, 021009).
"""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal

from phasecycle.errors import InputError, choose
from phasecycle.messages import option
from phasecycle.sequences import PulseSequence
from phasecycle.units import parse_field

# |γ|/2π in Hz/T.
GYROMAGNETIC_RATIOS = {
    "1H": 42.5775e6,
    "2H": 6.5359e6,
    "13C": 10.7084e6,
    "15N": 4.316e6,
    "19F": 40.078e6,
    "29Si": 8.465e6,
    "31P": 17.235e6,
}
HIGHEST_TRUE = 9
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_STRONGEST_TESLA = 30.0


@dataclass(frozen=True, kw_only=True)
class Resonance:
    """A spacing at which a signal can make a dip.

    Attributes:
        source: The signal: a nucleus such as ``13C``, or ``ac_field`` or ``nucleus 1`` of a sample.
        frequency_hz: Its frequency f.
        periods: How many of its periods pass from one pulse to the next.
    """

    source: str
    frequency_hz: float
    periods: Fraction

    @property
    def spacing_s(self) -> float:
        """The time from one pulse's centre to the next."""
        return self.periods / self.frequency_hz

    @property
    def kind(self) -> Literal["true", "spurious"]:
        """Whether the direct pathway has this dip."""
        return "true" if self.periods.denominator == 2 else "spurious"

    @property
    def harmonic(self) -> str:
        """The frequency 1/(2·spacing) that the dip seems to show: ``f``, ``f/3`` or ``4f/3``."""
        times, over = (1 / (2 * self.periods)).as_integer_ratio()
        return f"{times if times > 1 else ''}f{f'/{over}' if over > 1 else ''}"

    def __str__(self) -> str:
        return f"{shown_name(self.source)} ({self.kind}, {self.harmonic})"

    def to_dict(self) -> dict[str, Any]:
        """As JSON values."""
        return {name: getattr(self, name) for name in ("source", "kind", "harmonic", "spacing_s")}


def resonances(
    source: str, frequency: float, block: int, shortest: float, longest: float
) -> list[Resonance]:
    """Every resonance between two spacings, for a train whose phases repeat after ``block``."""
    period = math.lcm(block, 2)
    first = max(1, math.ceil(shortest * frequency * period - 1e-9))
    last = math.floor(longest * frequency * period + 1e-9)
    return [
        Resonance(source=source, frequency_hz=frequency, periods=Fraction(n, period))
        for n in range(first, last + 1)
    ]


def nuclear_resonances(
    field: float, nuclei: Iterable[str], block: int, shortest: float, longest: float
) -> tuple[Resonance, ...]:
    """The resonances of free nuclei in ``field`` tesla, up to the orders that are looked for.

    Higher orders lie so close together that some would fit any dip.
    """
    found = []
    for name in nuclei:
        frequency = GYROMAGNETIC_RATIOS[name] * field
        last = min(longest, HIGHEST_TRUE / (2 * frequency))
        each = resonances(name, frequency, block, shortest, last)
        found += [mark for mark in each if mark.kind == "true" or mark.periods <= 1]
    return tuple(found)


def check_spacing(sequence: PulseSequence) -> None:
    """Refuse a sequence that has no one spacing."""
    if not sequence.equally_spaced:
        raise InputError(
            f"a spectrum needs equally spaced pulses, which {sequence.kind} lacks. Use a train "
            "such as xy8 or cpmg."
        )


def shown_name(source: str) -> str:
    """A source as it is printed: ¹³C for ``13C``."""
    return source.translate(_SUPERSCRIPTS) if source in GYROMAGNETIC_RATIOS else source


def nucleus_names(nuclei: str | Iterable[str] | None) -> tuple[str, ...]:
    """The names of the nuclei that a user typed as ``1H``, ``H1`` or ``¹H``; by default all."""
    if nuclei is None:
        return tuple(GYROMAGNETIC_RATIOS)
    typed = nuclei.replace(",", " ").split() if isinstance(nuclei, str) else list(nuclei)
    if not typed:
        raise InputError(f"{option('nuclei')} is empty. Name some, or leave it out.")
    aliases = {re.sub(r"(\d+)(\D+)", r"\2\1", name): name for name in GYROMAGNETIC_RATIOS}
    plain = (unicodedata.normalize("NFKC", str(name)) for name in typed)
    return tuple(dict.fromkeys(choose("nucleus", n, GYROMAGNETIC_RATIOS, aliases) for n in plain))


def static_field(value: object) -> float:
    """Tesla in ``"403.7 G"``, ``"40 mT"`` or ``0.04``, if a magnet could give it."""
    tesla = parse_field(value)
    if not 0 < tesla <= _STRONGEST_TESLA:
        raise InputError(
            f"{option('field')} must be above 0 and at most {_STRONGEST_TESLA:g} T, not {tesla:g} "
            'T. A plain number is in tesla; write gauss as in "403.7 G".'
        )
    return tesla
