"""The ``[errors]`` table: how the simulated pulses are imperfect."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, model_validator

from phasecycle.arrays import Floats, phasor
from phasecycle.errors import InputError
from phasecycle.experiment.fields import Count, Number, Section, as_list


def _not_percent(value: Any) -> Any:
    too_large = isinstance(value, int | float) and abs(value) > 1
    if too_large or (isinstance(value, str) and "%" in value):
        raise InputError(f"a flip error is a fraction up to ±1, not {value!r}. Write 5 % as 0.05.")
    return value


FlipError = Annotated[Number, Field(ge=-1, le=1), BeforeValidator(_not_percent)]
PhaseError = Annotated[Number, Field(ge=-90, le=90)]


class FlipSpread(Section):
    """Relative errors of the drive: values with equal or given weights, or a normal spread."""

    values: Annotated[tuple[FlipError, ...], Field(min_length=1)] | None = None
    weights: tuple[Annotated[Number, Field(ge=0)], ...] | None = None
    mean: FlipError = 0.0
    sigma: Annotated[Number, Field(ge=0, le=1), BeforeValidator(_not_percent)] = 0.0

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.values and (self.mean or self.sigma):
            raise InputError("give a list of values, or mean and sigma, but not both.")
        weights = self.weights
        if weights is not None and not (len(weights) == len(self.values or ()) and any(weights)):
            raise InputError("weights needs one entry for each of values, and not all zero.")
        return self

    @property
    def average(self) -> float:
        """The mean error over the spins, in either form."""
        return float(np.average(self.values, weights=self.weights)) if self.values else self.mean


class ChannelPhases(Section):
    """How many degrees each of the four channels adds to its phase."""

    x: PhaseError = 0.0
    y: PhaseError = 0.0
    minus_x: PhaseError = 0.0
    minus_y: PhaseError = 0.0


def _spread(value: Any) -> Any:
    return value if isinstance(value, Mapping) else {"values": as_list(value)}


class PulseErrors(Section):
    """``[errors]``.

    Attributes:
        flip: The drive is (1 + flip) times nominal.
        excitation_flip: Takes the place of ``flip`` for the π/2 pulse, alike for every spin.
        channel_phase: The phase error of each channel, interpolated for phases between two.
        quadrature: A phase φ is played as φ + quadrature·sin 2φ, in degrees.
        phase_steps: Phases are rounded to multiples of 360°/phase_steps, before other errors.
    """

    flip: Annotated[FlipSpread, BeforeValidator(_spread)] = FlipSpread()
    excitation_flip: FlipError | None = None
    channel_phase: ChannelPhases = ChannelPhases()
    quadrature: PhaseError = 0.0
    phase_steps: Annotated[Count, Field(le=2**32)] | None = None

    @property
    def distorts_phases(self) -> bool:
        """Whether a channel or quadrature error is set. Rounding does not count."""
        return bool(self.quadrature) or any(error for _, error in self.channel_phase)

    def played_phases(self, asked_deg: ArrayLike) -> Floats:
        """The phases, in degrees, that the pulses have when ``asked_deg`` are programmed."""
        phases = np.asarray(asked_deg, dtype=float) % 360
        if self.phase_steps:
            # Ties go up, whatever the last bit of the phase says.
            steps = np.floor(phases * self.phase_steps / 360 + 0.500001)
            phases = steps * 360 / self.phase_steps
        if not self.distorts_phases:
            return phases
        channels = [error for _, error in self.channel_phase]
        channel = np.interp(phases, [0, 90, 180, 270], channels, period=360)
        return phases + channel + self.quadrature * phasor(2 * phases).imag
