"""The result of ``scaling`` in words and a table, for the terminal and the page."""

import math

from phasecycle.fitting.scaling import Scaling
from phasecycle.fitting.text import with_error
from phasecycle.report.text import text_table


def scaling_text(result: Scaling) -> str:
    """What the command prints."""
    return f"{text_table(*scaling_table(result))}\n{scaling_note(result)}"


def scaling_table(result: Scaling) -> tuple[list[str], list[list[str]]]:
    """A line for each series."""
    header = ["series", "m", "exponent", "95 % interval", f"m for ×{result.gain:g}", "its interval"]
    return header, [
        [
            series.label,
            f"{series.pulses.min():g}–{series.pulses.max():g}",
            with_error(series.exponent, series.stderr),
            "{:.3f} to {:.3f}".format(*series.interval) if len(series.pulses) > 2 else "unknown",
            _count(series.pulses_for_gain) + ("*" if series.extrapolated else " "),
            " to ".join(map(_count, series.pulses_interval))
            if len(series.pulses) > 2
            else "unknown",
        ]
        for series in result.series
    ]


def scaling_note(result: Scaling) -> str:
    """What the pulse counts mean."""
    text = f"The gain of ×{result.gain:g} is over the line's value at m = 1."
    if result.simulated:
        text = f"The data are simulated. {text}"
    if any(series.extrapolated for series in result.series):
        return f"{text} * marks an extrapolation: it assumes the law beyond the measured m."
    return text


def _count(pulses: float) -> str:
    if math.isinf(pulses):
        return "never"
    return f"{float(f'{pulses:.3g}'):,.0f}" if pulses < 1e9 else f"{pulses:.1e}".replace("+", "")
