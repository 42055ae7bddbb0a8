"""What the gate-level targets share: a circuit for each row, sweep point and basis."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product

from phasecycle.experiment.manifest import FILE_NAME
from phasecycle.experiment.raster import Layout
from phasecycle.exporters import limits
from phasecycle.exporters.job import (
    ExportJob,
    ProgramSet,
    Workload,
    as_text,
    decimal,
    numbered,
    row_by_row,
)
from phasecycle.messages import CodedWarning
from phasecycle.pulses import EXCITATION
from phasecycle.sequences import Train
from phasecycle.units import format_time

# The phase of the π/2 pulse that rotates each axis onto +z, so that ⟨σ⟩ = P(0) − P(1).
BASIS_PHASES_DEG = {"x": 270.0, "y": 0.0, "z": None}


@dataclass(frozen=True)
class Dialect:
    """How one language writes a circuit.

    Attributes:
        suffix: Of the file name.
        opening: The lines before the first pulse, given the header's lines.
        pulse: A pulse, given its role and its phase in degrees.
        wait: A delay, given in ticks.
        closing: The measurement.
        reset_s: The time that the device takes between two shots.
    """

    suffix: str
    opening: Callable[[list[str]], list[str]]
    pulse: Callable[[str, float], str]
    wait: Callable[[int], str]
    closing: str
    reset_s: float


def check(job: ExportJob, *, steps: int | None = None, remedy: str = "") -> None:
    """Refuse what no gate-level target can do, before any layout is made."""
    limits.need_last_echo_only(job)
    limits.check_pulse(job, composite=False, shaped=False)
    count = job.experiment.cycle.rows * len(job.experiment.times_s) * len(BASIS_PHASES_DEG)
    limits.check_volume(job, files=count, trains=count)
    limits.check_phases(job, steps=steps, more_deg=(0.0, 270.0), remedy=remedy)


def build(
    job: ExportJob,
    layout: Layout,
    dialect: Dialect,
    *,
    steps: Iterable[str],
    warnings: Iterable[CodedWarning],
) -> ProgramSet:
    """The circuits. The basis pulse is the same in every row; weights are applied afterwards."""
    rows, points = job.experiment.cycle.rows, len(layout.times_s)
    gaps, roles = layout.gaps.tolist(), [pulse.role for pulse in job.sequence.played]

    def render(row: int, point: int, basis: str) -> str:
        note = f"Row {row}, point {point} ({decimal(layout.times_s[point])} s), basis {basis}."
        lines = dialect.opening(job.header("//", note))
        pulses = zip(roles, job.phases_deg[row].tolist(), strict=True)
        for pulse, gap in zip(pulses, gaps[point], strict=True):
            lines += [dialect.pulse(*pulse), dialect.wait(gap)]
        if (phase := BASIS_PHASES_DEG[basis]) is not None:
            lines.append(dialect.pulse(EXCITATION.role, phase))
        return as_text([*lines, dialect.closing])

    files, circuits = {}, []
    for row, point, basis in product(range(rows), range(points), BASIS_PHASES_DEG):
        parts = job.name, numbered("row", row, rows), numbered("point", point, points), basis
        name = "_".join(parts) + dialect.suffix
        files[name] = partial(render, row, point, basis)
        circuits.append({"file": name, "row": row, "point": point, "basis": basis})
    reset = job.instrument.recycle_delay or dialect.reset_s
    duration = rows * len(BASIS_PHASES_DEG) * float((layout.shots_s + reset).sum())
    timing = f"The running time is for one shot of each circuit, {format_time(reset)} apart."
    return ProgramSet(
        layout=layout,
        files=files,
        traces=row_by_row(rows),
        receiver_applied=False,
        workload=Workload(programs=len(files), shots=len(files), duration_s=duration),
        instructions=(*steps, timing, *_coming_back(job)),
        window_s=0.0,
        details={"qubit": job.instrument.qubit, "circuits": circuits},
        warnings=tuple(warnings),
    )


def _coming_back(job: ExportJob) -> Iterator[str]:
    if isinstance(job.sequence, Train):
        yield (
            "Write the counts to a CSV file with the columns row, point, basis, zeros and ones: a "
            "line for each circuit, numbered as in its file name. Then `phasecycle fidelity "
            f"{FILE_NAME} --counts FILE` gives the fidelity and T2."
        )
    yield (
        "For the decay alone, the x and y circuits are enough. Write a CSV file with the columns "
        "row, time_s, real and imag, where real is P(0) - P(1) in basis x, and imag in basis y."
    )
