"""A design as text."""

from phasecycle.cycles.design import Design
from phasecycle.report.text import text_table


def title(design: Design) -> str:
    """The design in one line."""
    return str(design).splitlines()[0]


def phase_table(design: Design, *, degrees: bool = False) -> str:
    """The summary, and a line for each row of the cycle."""
    header = ["row", *(f"p{k}" for k in range(design.sequence.pulses + 1)), "receiver"]
    rows = ([row, *cells] for row, cells in enumerate(design.labels(degrees=degrees)))
    return f"{design}\n{text_table(header, rows)}"
