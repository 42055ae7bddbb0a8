"""Times and frequencies as people type and read them. Inside the package all is SI."""

import math
import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from numbers import Real

from phasecycle.errors import InputError
from phasecycle.messages import verb

# Powers of ten, so that "6.54 us" and "6540 ns" give the same float.
_TIME_UNITS = {"ps": -12, "ns": -9, "us": -6, "ms": -3, "s": 0}
_TIME_WORDS = {"pico": "ps", "nano": "ns", "micro": "us", "milli": "ms"}
_FREQUENCY_UNITS = {"hz": 0, "khz": 3, "mhz": 6, "ghz": 9}
_FIELD_UNITS = {"t": 0, "tesla": 0, "mt": -3, "ut": -6, "μt": -6, "nt": -9}
_FIELD_UNITS |= {"kg": -1, "g": -4, "gauss": -4, "oe": -4, "mg": -7}
_UNITS_TO_USE = {
    "time": "s, ms, us, ns or ps",
    "frequency": "Hz, kHz, MHz or GHz",
    "magnetic field": "G, mT or T",
}
_QUANTITY = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d{1,3})?)\s*(\D*)")
_THOUSANDS_OR_DECIMAL = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_INFINITE = {"inf", "infinite", "infinity", "∞"}


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-").strip()


def _time_exponent(unit: str) -> int | None:
    name = _plain(unit).lower().replace("μ", "u")
    if word := re.fullmatch(r"(pico|nano|micro|milli|[pnum]|)(?:secs?|seconds?)", name):
        name = _TIME_WORDS.get(word[1], word[1] + "s")
    return _TIME_UNITS.get(name)


def time_scale(unit: str) -> float | None:
    """Seconds in one ``unit`` (``us``, ``µs``, ``MS``, ``msec``), or None if it is no time."""
    exponent = _time_exponent(unit)
    return None if exponent is None else float(f"1e{exponent}")


def _split(value: object, what: str, example: str) -> tuple[Decimal, str]:
    match = _QUANTITY.fullmatch(_plain(str(value)))
    if not match:
        raise InputError(f"{value!r} is not a {what}. Write a number and a unit, as in {example}.")
    number, unit = match.groups()
    if _THOUSANDS_OR_DECIMAL.fullmatch(number):
        raise InputError(
            f"the comma in {value!r} could mark decimals or thousands. "
            f"Write {number.replace(',', '.')} or {number.replace(',', '')}."
        )
    amount = Decimal(number.replace(",", "."))
    if not unit and amount:
        raise InputError(f"the {what} {value!r} has no unit. Add one, as in {example}.")
    if not abs(amount) < Decimal("1e100"):
        raise InputError(f"the {what} {value!r} is too large. Check its exponent.")
    return amount, unit


def _si_number(value: object, what: str) -> float | None:
    """A plain number from Python, which is in SI units already. None for text."""
    number = value.item() if hasattr(value, "item") and getattr(value, "size", 0) == 1 else value
    if isinstance(number, bool) or not isinstance(number, Real):
        return None
    if not abs(float(number)) < 1e100:
        raise InputError(f"the {what} must be finite, not {number}.")
    return float(number)


def _parse(
    value: object, what: str, example: str, exponent_of: Callable[[str], int | None]
) -> float:
    """A quantity in SI units. ``exponent_of`` gives a unit's power of ten, or None if unknown."""
    if (number := _si_number(value, what)) is not None:
        return number
    amount, unit = _split(value, what, example)
    if (exponent := exponent_of(unit) if unit else 0) is None:
        raise InputError(f"{value!r} has no unit of {what}. Use {_UNITS_TO_USE[what]}.")
    return float(amount.scaleb(exponent))


def parse_time(value: object, *, infinite: bool = False) -> float:
    """Seconds in ``"32ns"``, ``"6.54 µs"`` or ``6.54e-6``. Text other than zero needs a unit."""
    if infinite and str(value).strip().lower() in _INFINITE:
        return math.inf
    return _parse(value, "time", '"2 us"', _time_exponent)


def parse_frequency(value: object) -> float:
    """Hertz in ``"1.5 MHz"`` or ``1.5e6``. Text other than zero needs a unit."""

    def exponent_of(unit: str) -> int | None:
        if unit == "mHz":
            raise InputError(f"{value!r} could mean millihertz or megahertz. Write Hz or MHz.")
        if unit.lower() in _FIELD_UNITS:
            raise InputError(
                f"{value!r} is a magnetic field. Give the frequency that it shifts: 1 G (0.1 mT) "
                f"is 2.80 MHz for g = 2. {verb('calibrate')} converts a field sweep."
            )
        return _FREQUENCY_UNITS.get(unit.lower())

    return _parse(value, "frequency", '"1.5 MHz"', exponent_of)


def parse_field(value: object) -> float:
    """Tesla in ``"403.7 G"``, ``"40 mT"`` or ``0.04``."""
    return _parse(value, "magnetic field", '"403.7 G"', lambda unit: _FIELD_UNITS.get(unit.lower()))


def exact_quantity(value: float, unit: str) -> str:
    """A number of ``"s"`` or ``"Hz"`` as readable text that parses back to the same float."""
    scale, name = display_unit(value) if unit == "s" else frequency_unit(value)
    digits = Decimal(repr(value)).scaleb(-round(math.log10(scale))).normalize()
    return f"{digits:f} {name.replace('µ', 'u')}"


def frequency_unit(hertz: float) -> tuple[float, str]:
    """The scale and name of the unit in which ``hertz`` reads best."""
    units = ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"))
    return next((unit for unit in units if abs(hertz) >= unit[0] * (1 - 1e-9)), (1.0, "Hz"))


def format_frequency(hertz: float, *, digits: int = 4) -> str:
    """``432.2 kHz``, to ``digits`` significant digits."""
    scale, name = frequency_unit(hertz)
    return f"{float(f'{hertz / scale:.{digits}g}'):.12g} {name}"


def format_percent(share: float, decimals: int = 1, *, signed: bool = False) -> str:
    """``+1.5 %`` for 0.015. What rounds to zero has no sign."""
    if not math.isfinite(share):
        return "unknown"
    rounded = round(100 * share, decimals) + 0.0
    return f"{rounded:{'+' if signed and rounded else ''}.{decimals}f} %"


def display_unit(seconds: float) -> tuple[float, str]:
    """The scale and name of the unit in which ``seconds`` reads best."""
    if seconds and math.isfinite(seconds):
        for scale, name in ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")):
            if abs(seconds) >= scale * (1 - 1e-9):
                return scale, name
        return 1e-12, "ps"
    return 1.0, "s"


def format_time(seconds: float, *, digits: int = 4) -> str:
    """``6.54 µs``, to ``digits`` significant digits."""
    if math.isinf(seconds):
        return "infinite"
    scale, name = display_unit(seconds)
    return f"{float(f'{seconds / scale:.{digits}g}'):.12g} {name}"


def format_estimate(seconds: float, error: float) -> str:
    """``3.85 ± 0.08 µs``: the error to one digit (two below 3), the value to the same place."""
    if not (math.isfinite(seconds) and math.isfinite(error)):
        return f"{format_time(seconds)} ± unknown"
    scale, name = display_unit(seconds)
    value, spread = seconds / scale, error / scale
    if spread < 1e-6:
        return f"{value:.6f} ± {spread:.6f} {name}"
    place = math.floor(math.log10(spread))
    decimals = max(0, -place + (spread < 3 * 10.0**place))
    return f"{value:.{decimals}f} ± {spread:.{decimals}f} {name}"


def format_count(count: int) -> str:
    """An integer for a message: in full up to a trillion, and ``2.04e90`` beyond."""
    return f"{count:,}" if abs(count) < 10**12 else f"{Decimal(count):.2e}".replace("e+", "e")


def format_rows(count: int) -> str:
    """The length of a cycle: ``1 row``, ``128 rows``."""
    return f"{format_count(count)} {'row' if count == 1 else 'rows'}"


def exact_digits(count: int) -> str:
    """Every decimal digit of ``count``; ``str`` refuses more than 4300."""
    return format(Decimal(count), "f")


def json_count(count: int) -> int | str:
    """A count as a JSON number while every reader holds it exactly, and as digits beyond."""
    return count if count < 2**53 else exact_digits(count)
