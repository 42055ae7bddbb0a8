"""The built-in sequences by name. A new sequence is one module and one line here."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from phasecycle.errors import InputError, choose
from phasecycle.pulses import PulseLike, make_pulse
from phasecycle.sequences import concatenated, periodic, recovery, trains, uhrig
from phasecycle.sequences.base import PulseSequence, Request
from phasecycle.units import format_time

SEQUENCES: dict[str, Callable[[Request], PulseSequence]] = {
    "hahn": periodic.hahn,
    "cp": periodic.repeating([0.0]),
    "cpmg": periodic.repeating([90.0]),
    "xy4": periodic.repeating(periodic.XY4),
    "xy8": periodic.repeating(periodic.XY8),
    "xy16": periodic.repeating(periodic.XY16),
    "kdd": periodic.repeating(periodic.KDD),
    "ur": periodic.universally_robust,
    "udd": uhrig.udd,
    "cdd": concatenated.cdd,
    "cdd-x": concatenated.cdd_x,
    "custom": trains.custom,
    "inversion-recovery": recovery.inversion_recovery,
}
_ALIASES = {"ir": "inversion-recovery"}
# XY8-4 needs its dash, and UR8 does not.
_NUMBERED = re.compile(r"(.*\d(?=[-–_ ])|.*[^-–_ \d])[-–_ ]*(\d{1,6})")


def sequence_name(kind: str) -> tuple[str, int | None]:
    """The registered name in what a user typed, and the N of a spelling such as XY8-N."""
    if numbered := _NUMBERED.fullmatch(str(kind).strip()):
        with suppress(InputError):
            return choose("sequence", numbered[1], SEQUENCES), int(numbered[2])
    return choose("sequence", kind, SEQUENCES, _ALIASES), None


def make_sequence(
    kind: str,
    pulses: int | None = None,
    *,
    pi_length: float = 0.0,
    pulse: PulseLike = "rectangular",
    positions: Sequence[float] | None = None,
    phases_deg: Sequence[float] | None = None,
    echo_delay: float | None = None,
) -> PulseSequence:
    """Build and validate a sequence. ``positions`` and ``phases_deg`` are for ``custom``."""
    name, number = sequence_name(kind)
    if not 0 <= pi_length < math.inf:
        raise InputError(f"pi_length must be zero or positive, not {format_time(pi_length)}.")
    if name != "custom" and (positions is not None or phases_deg is not None):
        raise InputError(f"{name} fixes its own positions and phases. Use the custom sequence.")
    count = None if pulses is None else trains.checked_count(pulses)
    sequence = SEQUENCES[name](Request(name, number, count, positions, phases_deg, echo_delay))
    if echo_delay is not None and not sequence.echo_delay:
        raise InputError(f"echo_delay belongs to inversion-recovery. Remove it for {name}.")
    return replace(sequence, pi_length=pi_length, inversion=make_pulse(pulse))
