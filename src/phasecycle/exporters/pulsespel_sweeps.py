"""The timing of a PulseSPEL program: its pulse and delay variables, and its sweep blocks."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from phasecycle.errors import InputError
from phasecycle.experiment.raster import Layout
from phasecycle.exporters.batches import distinct_columns
from phasecycle.sequences import PulseSequence

# d0 and d9 have a fixed meaning, and d30 and d31 are increments by custom.
_DELAYS = tuple(f"d{number}" for number in range(1, 30) if number != 9)
_LENGTHS = tuple(f"p{number}" for number in range(31))


@dataclass(frozen=True)
class Sweep:
    """One ``sweep`` block.

    Attributes:
        span: Its range of x.
        before: Assignments ahead of it.
        delays: For each pulse line, the delay variables that follow it.
        increments: Assignments after each point.
    """

    span: str
    before: list[str]
    delays: list[list[str]]
    increments: list[str]

    def lines(self, pulses: Sequence[str]) -> Iterator[str]:
        """The block, around these pulse lines."""
        yield from (f"  {line}" for line in self.before)
        yield from (f"  sweep x={self.span}", "   shot i=1 to h", "    d9")
        for pulse, delays in zip(pulses, self.delays, strict=True):
            yield from (f"    {line}" for line in (pulse, *delays))
        yield from ("    d0", "    acq [sg1]", "   next i")
        yield from (f"   {line}" for line in self.increments)
        yield "  next x"


def length_variables(layout: Layout) -> dict[str, int]:
    """Ticks by name: p0 for the π/2 pulse, p1 for a rectangular π, and more for segments."""
    pulses = layout.pulse_ticks
    standard = [layout.half_pi, pulses.rectangular_pi]
    lengths = standard + sorted({segment.ticks for segment in pulses.inversion} - set(standard))
    if len(lengths) > len(_LENGTHS):
        raise InputError(
            f"the pulse's segments have more lengths than PulseSPEL's {len(_LENGTHS)} variables "
            "hold. Use fewer segments, or export to table."
        )
    return dict(zip(_LENGTHS, lengths, strict=False))


def pulse_lines(sequence: PulseSequence, layout: Layout, sources: Sequence[str]) -> list[str]:
    """A line for each segment of a shot, which takes its phase from one of ``sources``."""
    names = {ticks: name for name, ticks in length_variables(layout).items()}
    parts = (part for pulse in sequence.played for part in layout.pulse_ticks.segments(pulse))
    return [f"{names[part.ticks]} [{source}]" for part, source in zip(parts, sources, strict=True)]


def sweeps_of(sequence: PulseSequence, layout: Layout) -> list[Sweep]:
    """One block with increments if the delays rise evenly, and otherwise one for each point."""
    lengths = [[part.ticks for part in layout.pulse_ticks.segments(p)] for p in sequence.played]
    offsets = np.concatenate([np.cumsum([0, *parts[:-1]]) for parts in lengths])
    starts = layout.starts.repeat(list(map(len, lengths)), axis=1) + offsets
    trigger = layout.echoes - layout.pulse_ticks.rectangular_pi + layout.half_pi / 2
    ticks = np.diff(np.column_stack([starts, np.rint(trigger).astype(np.int64)]))
    tick = round(layout.raster_s * 1e9)
    axis = np.rint(np.array(layout.times_s) * 1e9).astype(np.int64)
    columns, index = distinct_columns(ticks * tick)
    steps = np.diff(np.column_stack([ticks * tick, axis]), axis=0)
    if len(columns) <= len(_DELAYS) and np.all(steps >= 0) and np.all(steps == steps[:1]):
        values = dict(zip(_DELAYS, columns, strict=False)) | {"dx": tuple(axis.tolist())}
        before = [f"{name} = {column[0]}" for name, column in values.items()]
        rising = {name: v[1] - v[0] for name, v in values.items() if v[-1] > v[0]}
        increments = [f"{name} = {name} + {step}" for name, step in rising.items()]
        return [Sweep("1 to sx", before, [[_DELAYS[k]] for k in index], increments)]
    sweeps = []
    for x, (delays, time) in enumerate(zip(ticks.tolist(), axis.tolist(), strict=True), start=1):
        terms = _as_sums(delays)
        names = dict(zip(sorted({term for sum_ in terms for term in sum_}), _DELAYS, strict=False))
        before = [*(f"{name} = {term * tick}" for term, name in names.items()), f"dx = {time}"]
        sweeps.append(Sweep(f"{x} to {x}", before, [[names[t] for t in s] for s in terms], []))
    return sweeps


def _as_sums(delays: list[int]) -> list[list[int]]:
    """Each delay as a sum, from few enough terms for the variables. Consecutive delays add up."""
    if len(set(delays)) <= len(_DELAYS):
        return [[delay] for delay in delays]
    for base in range(16, 1, -1):
        places = [base**power for power in range(int(math.log(max(delays), base)) + 1, -1, -1)]
        terms = [[d // p % base * p for p in places if d // p % base] for d in delays]
        if len({term for sum_ in terms for term in sum_}) <= len(_DELAYS):
            return terms
    raise InputError(
        f"the delays do not fit PulseSPEL's {len(_DELAYS)} free variables. Use fewer pulses, or "
        "set a coarser raster in [instrument]."
    )
