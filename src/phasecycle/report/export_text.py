"""An export as text."""

from phasecycle.exporters.results import Export


def export_text(result: Export) -> str:
    """The summary, and the instructions by number."""
    steps = (f"{number}. {step}" for number, step in enumerate(result.instructions, start=1))
    return "\n".join([str(result), *steps])
