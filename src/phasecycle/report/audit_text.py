"""An audit in words and table cells, alike for the terminal and the report."""

import math

from phasecycle.auditing.maps import BiasMap
from phasecycle.auditing.results import Audit
from phasecycle.auditing.verdict import percent_cell, times
from phasecycle.report.text import text_table
from phasecycle.units import format_time

COLUMNS = ("cycle", "rows", "T2", "bias", "signal", "noise", "total", "averaging")


def audit_text(result: Audit, *, with_map: bool) -> str:
    """What the command prints."""
    lines = [describe(result), text_table(COLUMNS, table_rows(result))]
    lines += [f"Left out {name}: {why}" for name, why in result.skipped.items()]
    if with_map and result._map:
        lines.append(f"\nBias by mean flip error:\n{map_table(result._map)}")
    lines.append(f"\n{result.verdict}")
    return "\n".join([*lines, str(result._corrected)] if result._corrected else lines)


def describe(result: Audit) -> str:
    """What was simulated, and the truth that the cycles are held to."""
    sequence = result.experiment.sequence
    return (
        f"Simulated {sequence.kind} with m = {sequence.pulses}: the direct pathway decays with "
        f"T2 = {format_time(result.direct_t2_s)} (total time)."
    )


def table_rows(result: Audit) -> list[list[str]]:
    """A line of ``COLUMNS`` for each cycle."""
    return [
        [
            name,
            str(cycle.rows),
            "no fit" if math.isnan(cycle.t2_s) else format_time(cycle.t2_s),
            percent_cell(cycle.bias, signed=True),
            "–" if math.isnan(cycle.amplitude) else f"{cycle.amplitude:.3g}",
            percent_cell(cycle.noise_error),
            percent_cell(cycle.total_error),
            times(cycle.averaging),
        ]
        for name, cycle in result.cycles.items()
    ]


def map_table(mapped: BiasMap) -> str:
    """A line for each cycle and m, and a column for each flip error."""
    return text_table(
        ["cycle", "m", *(percent_cell(flip, signed=True) for flip in mapped.flips)],
        (
            [name, pulses, *(percent_cell(value, signed=True) for value in line)]
            for name, bias in mapped.bias.items()
            for pulses, line in zip(mapped.pulses, bias, strict=True)
        ),
    )
