"""Which cycles the stated hardware can play."""

from phasecycle.cycles.design import Design
from phasecycle.cycles.registry import make_cycle
from phasecycle.errors import InputError
from phasecycle.experiment.instrument import Instrument
from phasecycle.sequences import PulseSequence
from phasecycle.units import format_rows


def playable(name: str, sequence: PulseSequence, instrument: Instrument) -> Design:
    """The sequence under this cycle, or an error that says why the hardware cannot play it."""
    cycle = make_cycle(name, sequence, phase_steps=instrument.phase_steps)
    if instrument.max_rows and cycle.rows > instrument.max_rows:
        raise InputError(f"its {format_rows(cycle.rows)} exceed max_rows = {instrument.max_rows}.")
    return Design(sequence, cycle)
