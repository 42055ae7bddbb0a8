"""The ``[sequence]`` and ``[cycle]`` tables: what is played."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field

from phasecycle.errors import InputError
from phasecycle.experiment.fields import (
    Count,
    Number,
    PositiveFrequency,
    PositiveTime,
    Section,
    Time,
    Whole,
)
from phasecycle.pulses import PulseLike, make_pulse
from phasecycle.sequences import InversionRecovery, PulseSequence, make_sequence


def _playable(pulse: PulseLike) -> PulseLike:
    make_pulse(pulse)
    return pulse


class SequenceSection(Section):
    """``[sequence]``."""

    kind: str
    pulses: Whole | None = None
    pi_length: Time = 0.0
    pulse: Annotated[Any, AfterValidator(_playable)] = "rectangular"
    positions: tuple[Number, ...] | None = None
    phases: tuple[Number, ...] | None = None
    echo_delay: PositiveTime | None = None
    rotor_rate: PositiveFrequency | None = None

    def build(self) -> PulseSequence:
        """The validated sequence."""
        sequence = make_sequence(
            self.kind,
            self.pulses,
            pi_length=self.pi_length,
            pulse=self.pulse,
            positions=self.positions,
            phases_deg=self.phases,
            echo_delay=self.echo_delay,
        )
        if isinstance(sequence, InversionRecovery) and self.echo_delay is None:
            raise InputError('inversion-recovery needs its echo\'s τ. Add echo_delay = "200 ns".')
        return sequence


class CycleSection(Section):
    """``[cycle]``. ``table`` names a user's own phase table, relative to the experiment file."""

    kind: str | None = None
    rows: Count | None = None
    phase_steps: Count | None = None
    seed: Annotated[Whole, Field(ge=0)] | None = None
    table: str | None = None
