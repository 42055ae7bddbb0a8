"""The tables of ``sense``, for the terminal and the page."""

from phasecycle.report.text import text_table
from phasecycle.spectroscopy.sensing.results import DipAssignment, Sensing, format_factor
from phasecycle.units import format_count, format_frequency, format_percent, format_time

Table = tuple[list[str], list[list[str]]]


def cycle_table(result: Sensing) -> Table:
    """What each cycle costs, and what it leaves."""
    header = ["cycle", "rows", "signal kept", "scans", "deepest spurious", "true dips off by"]
    return header, [
        [
            name,
            format_count(spectrum.rows),
            format_percent(spectrum.kept),
            format_factor(spectrum.averaging),
            format_percent(max(d.depth for d in spectrum.spurious))
            if spectrum.spurious
            else "none",
            format_percent(spectrum.distortion, 0),
        ]
        for name, spectrum in result.cycles.items()
    ]


def dip_table(result: Sensing) -> Table:
    """Every dip under every cycle."""
    header = ["cycle", "spacing", "seems", "source", "harmonic", "kind", "depth", "kept", "scans"]
    return header, [
        [
            name,
            format_time(dip.spacing_s),
            format_frequency(1 / (2 * dip.spacing_s)),
            dip.resonance.source,
            dip.harmonic,
            dip.kind,
            format_percent(dip.depth),
            format_percent(dip.kept),
            format_factor(dip.averaging),
        ]
        for name, spectrum in result.cycles.items()
        for dip in spectrum.dips
    ]


def heading(result: Sensing) -> str:
    """What was simulated."""
    ends = dict.fromkeys(map(format_time, result.spacing_s[[0, -1]]))
    return f"simulated {result.sequence}, m = {result.pulses}, spacing {' to '.join(ends)}"


def skipped_lines(result: Sensing) -> list[str]:
    """Why cycles were left out."""
    return [f"{name} is left out: {why}" for name, why in result.skipped.items()]


def summary(result: Sensing | DipAssignment) -> str:
    """What the command prints."""
    if isinstance(result, DipAssignment):
        return str(result)
    tables = [text_table(*table) for table in (dip_table(result), cycle_table(result)) if table[1]]
    return "\n\n".join(
        [heading(result), *tables, "\n".join([*skipped_lines(result), result.verdict])]
    )
