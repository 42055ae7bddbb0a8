"""The parts of a TopSpin program that a swept last echo and an echo train share."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.cycles.registry import on_grid
from phasecycle.errors import InputError
from phasecycle.experiment.raster import Layout
from phasecycle.exporters import limits
from phasecycle.exporters.batches import Rows, describe_rows, segment_phases
from phasecycle.exporters.job import ExportJob, decimal
from phasecycle.units import format_time

RASTER, DEFAULT_WAIT, MAX_STEPS = 12.5e-9, 5.0, 128
# The pre-scan delay DE is at most 10 µs in five of nine real data sets, and 15 to 50 µs in four.
SHORT_DE, LONG_DE = 10e-6, 50e-6
_PHASE_PRESET = 1e-6
_MAX_DIVISOR = 65536
_PHASE_PROGRAMS, _MAX_PHASE_PROGRAMS = 28, 30
_ENTRIES_PER_LINE = 16
_SEGMENT_LENGTHS = tuple(f"p{number}" for number in range(3, 32))


@dataclass(frozen=True)
class SegmentPhases:
    """The phase of each segment in each row, and how many phase programs there may be."""

    degrees: Floats
    most_programs: int
    rounded_by_deg: float


def phase_table(job: ExportJob) -> SegmentPhases:
    """Refuse what TopSpin cannot play. Every phase must be a multiple of 360°/N."""
    limits.check_pulse(job, composite=True, shaped=False)
    limits.check_phases(job)
    if (divisor := _common_divisor(job.phases_deg)) is None:
        raise InputError(
            f"TopSpin needs phases that are multiples of 360°/N, with N up to {_MAX_DIVISOR}, and "
            "phases are never rounded. Give them to 0.01°, or use a cycle with fewer rows."
        )
    exact = played = segment_phases(job)
    # The cycle must shift a whole pulse exactly, but what a segment adds is the same in each row.
    if _common_divisor(exact) is None:
        played = segment_phases(job, _MAX_DIVISOR // divisor * divisor)
    rounded_by = float(np.abs((played - exact + 180) % 360 - 180).max())
    most = min(job.instrument.max_phase_lists or _PHASE_PROGRAMS, _MAX_PHASE_PROGRAMS)
    return SegmentPhases(played, most, rounded_by)


def _common_divisor(phases_deg: Floats) -> int | None:
    """The least N, up to 65536, for which every phase is a multiple of 360°/N."""
    values = np.unique(phases_deg)
    turns = (Fraction(phase / 360).limit_denominator(_MAX_DIVISOR) for phase in values)
    divisor = math.lcm(*(turn.denominator for turn in turns))
    return divisor if divisor <= _MAX_DIVISOR and on_grid(values, divisor) else None


def phase_steps(phases_deg: Sequence[float] | Floats) -> tuple[int, list[int]]:
    """The divisor N of a phase program, and these phases in steps of 360°/N."""
    divisor = _common_divisor(np.asarray(phases_deg)) or _MAX_DIVISOR
    divisor = 4 if 4 % divisor == 0 else divisor
    return divisor, [round(phase * divisor / 360) % divisor for phase in phases_deg]


def phase_program(number: int, divisor: int, steps: Sequence[int]) -> list[str]:
    """The lines of one phase program."""
    first, *rest = (
        " ".join(map(str, steps[start : start + _ENTRIES_PER_LINE]))
        for start in range(0, len(steps), _ENTRIES_PER_LINE)
    )
    unit = "" if divisor == 4 else f"({divisor}) "
    return [f"ph{number}={unit}{first}", *(f"    {line}" for line in rest)]


def lead_time(job: ExportJob) -> float:
    """The idle time that is needed before a pulse."""
    return _PHASE_PRESET if job.instrument.dead_time is None else job.instrument.dead_time


def microseconds(seconds: float) -> str:
    """A literal time."""
    return f"{decimal(seconds * 1e6)}u"


def opening(job: ExportJob, rows: Rows, verb: str) -> list[str]:
    """The comments that open the program which ``verb`` these rows."""
    notes = [
        "Never compiled by TopSpin: check it in the pulse program display before you run it.",
        f"{verb} {describe_rows(rows)}.",
    ]
    if rate := job.experiment.rotor_rate:
        notes.append(f"The delays are for a spinning rate of {decimal(rate)} Hz.")
    return [*job.header(";", *notes), "", "#include <Avance.incl>"]


def delay_definitions(names: Sequence[str]) -> Iterator[str]:
    """A defined delay must have a value before the body starts."""
    for name in dict.fromkeys(names):
        yield from (f"define delay {name}", f'"{name}=1m"')


def _segment_variables(layout: Layout) -> dict[int, str]:
    """By their ticks, the names of the segments of a composite pulse."""
    segments = layout.pulse_ticks.inversion
    lengths = sorted({segment.ticks for segment in segments}) if len(segments) > 1 else []
    if len(lengths) > len(_SEGMENT_LENGTHS):
        raise InputError(
            f"the pulse's segments have more than {len(_SEGMENT_LENGTHS)} different lengths, too "
            "many for TopSpin. Use fewer segments, or export to table."
        )
    return dict(zip(lengths, _SEGMENT_LENGTHS, strict=False))


def pulse_lengths(layout: Layout) -> list[str]:
    """p1 is the π/2 and p2 the whole π pulse. Without a stated length, the data set gives p1."""
    if not layout.pi:
        return ['"p2=p1*2"']
    segments = {name: ticks for ticks, name in _segment_variables(layout).items()}
    lengths = {"p1": layout.half_pi, "p2": layout.pi} | segments
    return [f'"{name}={microseconds(float(layout.seconds(n)))}"' for name, n in lengths.items()]


def pulse_lines(job: ExportJob, layout: Layout, programs: Sequence[int]) -> list[list[str]]:
    """For each pulse, a line for each segment. ``programs`` are their phase programs, in order."""
    variables, numbers = _segment_variables(layout), iter(programs)
    lengths = {
        "excitation": ["p1"],
        "inversion": [variables.get(part.ticks, "p2") for part in layout.pulse_ticks.inversion],
    }
    return [
        [f"  {length} ph{next(numbers)}" for length in lengths[pulse.role]]
        for pulse in job.sequence.played
    ]


def setting_steps(
    job: ExportJob, layout: Layout, table: SegmentPhases, wait: float
) -> Iterator[str]:
    """The instructions for the power, the wait and the rotor."""
    pi = format_time(layout.pulse_ticks.rectangular_pi * layout.raster_s, digits=6)
    pulse = (
        f"Set the power so that {pi} is a π pulse"
        if layout.pi
        else "pi_length is 0, so set P1 and the power to your calibrated π/2 pulse"
    )
    yield (
        f"{pulse}, and D1 to {format_time(wait)}, or to five times T1 if that is longer. Keep NS, "
        "RG and the power the same in every data set."
    )
    if table.rounded_by_deg > 1e-9:
        yield (
            f"The phases within the {job.sequence.inversion.name} pulse are rounded by up to "
            f"{table.rounded_by_deg:.1g}°, alike in every row. The cycle's shifts are exact."
        )
    if rate := job.experiment.rotor_rate:
        yield f"Spin at {decimal(rate)} Hz: the delays do not follow another rate."
