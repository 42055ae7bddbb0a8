"""Field types that the tables of an experiment file share."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from phasecycle.errors import InputError, unknown_name
from phasecycle.units import parse_frequency, parse_time


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError(f"a number is needed, not {str(value).lower()}.")
    return value


def as_list(value: Any) -> Any:
    """Let one value stand for a list of one."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return value if isinstance(value, list | tuple) else [value]


@dataclass(frozen=True)
class Unit:
    """Marks a field whose plain numbers are in this SI unit, which a file must spell out."""

    symbol: str


Time = Annotated[float, BeforeValidator(parse_time), Field(ge=0), Unit("s")]
PositiveTime = Annotated[float, BeforeValidator(parse_time), Field(gt=0), Unit("s")]
Lifetime = Annotated[
    float, BeforeValidator(partial(parse_time, infinite=True)), Field(gt=0), Unit("s")
]
Frequency = Annotated[float, BeforeValidator(parse_frequency), Unit("Hz")]
PositiveFrequency = Annotated[Frequency, Field(gt=0)]
Number = Annotated[float, BeforeValidator(_not_boolean), Field(allow_inf_nan=False)]
Whole = Annotated[int, BeforeValidator(_not_boolean)]
Count = Annotated[Whole, Field(ge=1)]


class Section(BaseModel):
    """A table of the experiment file: frozen, in SI units, and strict about its keys."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            for key in data:
                if key not in cls.model_fields:
                    raise unknown_name("key", str(key), cls.model_fields)
        return data
