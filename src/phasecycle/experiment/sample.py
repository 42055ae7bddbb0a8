"""The ``[sample]`` table: the spins that are simulated."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from phasecycle.errors import InputError
from phasecycle.experiment.fields import (
    Frequency,
    Lifetime,
    Number,
    PositiveFrequency,
    PositiveTime,
    Section,
    Unit,
    Whole,
    as_list,
)
from phasecycle.experiment.signals import MAX_NUCLEI, AcField, Nucleus
from phasecycle.units import format_time

MAX_TABLE_POINTS = 65536
MAX_SPINS = 2**26


class _Density(Section):
    """A density given at rising frequencies: linear between them, and zero outside."""

    frequencies: Annotated[tuple[Frequency, ...], Field(max_length=MAX_TABLE_POINTS)] | None = None
    density: tuple[Annotated[Number, Field(ge=0)], ...] | None = None

    @model_validator(mode="after")
    def _table_is_whole(self) -> Self:
        if self.frequencies is None and self.density is None:
            return self
        frequencies, density = self.frequencies or (), self.density or ()
        if len(frequencies) != len(density) or len(density) < 2:
            raise InputError(
                f"there are {len(frequencies)} frequencies and {len(density)} values of density. "
                "Give one value for each of at least two frequencies."
            )
        if not all(low < high for low, high in pairwise(frequencies)):
            raise InputError("the frequencies must rise. Sort the table and list each once.")
        if not any(density):
            raise InputError("the density is zero everywhere. Give a positive value.")
        return self


class Line(_Density):
    """The resonance offsets of the ensemble: one shape, shifted by ``centre``."""

    dephased: bool = False
    values: Annotated[tuple[Frequency, ...], Field(min_length=1)] = (0.0,)
    gaussian_fwhm: PositiveFrequency | None = None
    lorentzian_fwhm: PositiveFrequency | None = None
    centre: Frequency = 0.0

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        keys = ("dephased", "values", "gaussian_fwhm", "lorentzian_fwhm", "frequencies")
        given = [key for key in keys if key in self.model_fields_set and getattr(self, key)]
        if len(given) > 1:
            raise InputError(f"a line has one shape, not {' and '.join(given)}. Keep only one.")
        return self


class Noise(_Density):
    """Stationary Gaussian noise δf(t) on each spin's offset, in one of three forms.

    Its one-sided spectral density S(f), in Hz²/Hz, has ⟨δf²⟩ = ∫₀^∞ S(f) df = rms².

    - Ornstein–Uhlenbeck: ``rms`` and ``correlation_time``.
    - Power law, S ∝ 1/f^exponent between the cutoffs: ``rms``, ``exponent``, ``low_cutoff`` and
      ``high_cutoff``.
    - Tabulated: ``frequencies`` and ``density``.
    """

    rms: PositiveFrequency | None = None
    correlation_time: PositiveTime | None = None
    exponent: Annotated[Number, Field(ge=-2, le=4)] | None = None
    low_cutoff: PositiveFrequency | None = None
    high_cutoff: PositiveFrequency | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        forms = (
            {"rms", "correlation_time"},
            {"rms", "exponent", "low_cutoff", "high_cutoff"},
            {"frequencies", "density"},
        )
        if {key for key, value in self if value is not None} not in forms:
            raise InputError(
                "these keys make no spectrum. Give rms and correlation_time (Ornstein–Uhlenbeck); "
                "rms, exponent, low_cutoff and high_cutoff (power law); or frequencies and density."
            )
        if self.low_cutoff and self.high_cutoff and self.low_cutoff >= self.high_cutoff:
            raise InputError("low_cutoff must lie below high_cutoff. Check their units.")
        if self.frequencies and self.frequencies[0] < 0:
            raise InputError("the spectrum is one-sided. List no negative frequency.")
        return self


def _line(value: Any) -> Any:
    if isinstance(value, Mapping):
        return value
    if isinstance(value, str) and value.strip().lower() == "dephased":
        return {"dephased": True}
    if isinstance(value, str) and value.strip().isalpha():
        raise InputError(
            f'{value!r} is no line. Write "dephased", an offset such as "1.5 MHz", a list of '
            'offsets, or a shape such as { gaussian_fwhm = "20 MHz" }.'
        )
    return {"values": as_list(value)}


class Sample(Section):
    """``[sample]``. Relaxation acts during pulses too.

    Attributes:
        spins: The size of a sampled ensemble. None: the simulator chooses.
        seed: Seeds the noise, and the spins of a sampled ensemble.
    """

    t1: Lifetime = math.inf
    t2: Lifetime = math.inf
    offset: Annotated[Line, BeforeValidator(_line), Unit("Hz")] = Line()
    noise: Noise | None = None
    ac_field: AcField | None = None
    nuclei: Annotated[
        tuple[Nucleus, ...], Field(max_length=MAX_NUCLEI), BeforeValidator(as_list)
    ] = ()
    spins: Annotated[Whole, Field(ge=16, le=MAX_SPINS)] | None = None
    seed: Annotated[Whole, Field(ge=0)] = 0

    @property
    def is_coupled(self) -> bool:
        """Whether an AC field or nuclei act on the spins, which the Bloch kernel cannot follow."""
        return bool(self.ac_field or self.nuclei)

    @model_validator(mode="after")
    def _t2_within_twice_t1(self) -> Self:
        if "t2" in self.model_fields_set and self.t2 > 2 * self.t1 * (1 + 1e-12):
            raise InputError(
                f"t2 ({format_time(self.t2)}) exceeds 2·t1 ({format_time(2 * self.t1)}), which "
                "no spin can do. Check their units."
            )
        return self
