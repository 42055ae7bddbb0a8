"""The flags that say how to read and fit measured data, for each verb that takes them."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Annotated, Any, TypeVar

import typer

from phasecycle.cli.lists import numbers
from phasecycle.errors import InputError
from phasecycle.messages import option

_Command = TypeVar("_Command", bound=Callable[..., None])


def _option(kind: Any, metavar: str, text: str, *flags: str) -> Any:
    return Annotated[kind | None, typer.Option(*flags, metavar=metavar, help=text)]


def _switch(flags: str, text: str) -> Any:
    return Annotated[bool | None, typer.Option(flags, help=text, show_default=False)]


# The flag of each keyword of analyze. One that is not typed is not passed on.
_SETTINGS = {
    "axis": _option(
        str,
        "total|tau|spacing|recovery",
        "What the stored times are. tau: t = 2·M·τ. spacing, from pulse to pulse: t = M·spacing.",
    ),
    "pulses": _option(
        str, "M", "The number of π pulses; for a series, one for each file, or those to keep."
    ),
    "time_unit": _option(str, "UNIT", "For an axis without one: s, ms, us, ns, or a step: 16us."),
    "start": _option(str, "TIME", "Add this to the stored axis."),
    "fit_range": _option(str, "FROM:TO", "Fit these times only: 2us:20us."),
    "model": _option(
        str, "NAME", "mono (default), stretched, gaussian, biexp, detuned, modulated or revivals."
    ),
    "offset": _switch("--offset/--no-offset", "Fit a constant c (the default)."),
    "fixed_offset": _option(float, "C", "Hold the constant c at this value, such as 0.5."),
    "magnitude": _switch("--magnitude/--no-magnitude", "The values are magnitudes."),
    "calibration_points": _option(
        str, "omit|use|keep", "Leave them out (the default), fix the fit's ends, or fit them."
    ),
    "weighted": _switch("--weights/--no-weights", "Weight by any errors (the default)."),
    "shots": _option(int, "N", "Shots behind each probability or count."),
    "t1": _option(str, "TIME", "Warn if T2 exceeds twice this."),
    "bias": _switch("--bias/--no-bias", "Simulate the fit's bias, where that is possible."),
    "columns": _option(str, "NAMES", "Headings for a table: time_us,real,imag."),
    "select": _option(
        list[str], "AXIS=K", "Keep position K, from 0 (-1: the last), or a value: time=2us."
    ),
    "along": _option(str, "AXIS", "The axis to fit along."),
    "rows": _option(str, "WHERE", "The rows: an axis, interleaved, blocks or summed."),
    "row_order": _option(str, "LIST", "The cycle's row at each stored position: 0,2,1,3."),
    "receiver_deg": _option(
        str, "LIST", "Each row's receiver phase in degrees; 0 just adds them.", "--receiver"
    ),
    "conjugate": _switch("--conjugate", "The instrument counts phase the other way round."),
    "echo_period": _option(str, "TIME|none", "Cut a train in one FID into echoes this far apart."),
    "window": _option(str, "FROM:TO", "Average transients here: times or sample numbers."),
    "baseline": _option(str, "FROM:TO|none", "Subtract the transients' mean here."),
    "frequency": _option(str, "F", "Read this point of each spectrum: 1.2kHz. 0 integrates."),
    "phase_deg": _option(float, "DEGREES", "Take off this phase.", "--phase"),
}
_LISTS = ("pulses", "row_order", "receiver_deg")
_OF_THE_FIT = ("model", "offset", "fixed_offset", "t1", "bias")


def with_flags(*, without: Collection[str] = ()) -> Callable[[_Command], _Command]:
    """Give the flags to a command that ends in ``**typed``. With no model, the fit's all go."""
    left_out = {*without, *(_OF_THE_FIT if "model" in without else ())}

    def decorate(command: _Command) -> _Command:
        *own, _ = inspect.signature(command).parameters.values()
        keyword = inspect.Parameter.KEYWORD_ONLY
        flags = [
            inspect.Parameter(name, keyword, default=None, annotation=kind)
            for name, kind in _SETTINGS.items()
            if name not in left_out
        ]
        rest = [parameter.replace(kind=keyword) for parameter in own[2:]]
        command.__signature__ = inspect.Signature([*own[:2], *flags, *rest])  # type: ignore[attr-defined]
        return command

    return decorate


def keywords(typed: Mapping[str, Any]) -> dict[str, Any]:
    """The flags that were typed, as keywords of ``analyze``."""
    given = {name: value for name, value in typed.items() if value not in (None, [])}
    given |= {name: numbers(given[name], option(name)) for name in _LISTS if name in given}
    if "select" in given:
        given["select"] = _selection(given["select"])
    if "fixed_offset" in given:
        if "offset" in given:
            raise InputError("--fixed-offset says what c is. Remove --offset or --no-offset.")
        given["offset"] = given.pop("fixed_offset")
    return given


def _selection(texts: list[str]) -> dict[str, str]:
    pairs = [part.partition("=") for text in texts for part in text.split(",")]
    chosen = {name: place.strip() for name, _, place in pairs}
    if len(chosen) < len(pairs) or not all(chosen.values()):
        raise InputError("--select takes each axis once, with a position: --select time=-1.")
    return chosen
