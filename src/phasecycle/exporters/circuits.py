"""What the gate-level targets share: a circuit for each row, sweep point and basis."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product

from phasecycle.experiment.manifest import FILE_NAME
from phasecycle.experiment.raster import Layout
from phasecycle.exporters import limits
from phasecycle.exporters.job import Job, Program, as_text, decimal, numbered, row_by_row

# The phase of the π/2 pulse that turns each axis onto +z, so that ⟨σ⟩ = P(0) − P(1).
BASIS_PHASES_DEG = {"x": 270.0, "y": 0.0, "z": None}


@dataclass(frozen=True)
class Dialect:
    """How one language writes a circuit.

    Attributes:
        suffix: Of the file name.
        opening: The lines before the first pulse, given the header's lines.
        pulse: A pulse, given its flip angle and phase in degrees.
        wait: A delay, given in ticks.
        closing: The measurement.
    """

    suffix: str
    opening: Callable[[list[str]], list[str]]
    pulse: Callable[[float, float], str]
    wait: Callable[[int], str]
    closing: str


def check(job: Job, *, steps: int | None = None, remedy: str = "") -> None:
    """Refuse what no gate-level target can do, before any layout is made."""
    limits.need_last_echo_only(job)
    count = job.experiment.cycle.rows * len(job.experiment.times_s) * len(BASIS_PHASES_DEG)
    limits.check_volume(job, files=count, trains=count)
    limits.check_phases(job, steps=steps, more_deg=(0.0, 270.0), remedy=remedy)


def build(
    job: Job, layout: Layout, dialect: Dialect, *, steps: Iterable[str], warnings: Iterable[str]
) -> Program:
    """The circuits. The basis pulse is the same in every row; weights are applied afterwards."""
    rows, points = job.experiment.cycle.rows, len(layout.times_s)
    gaps = layout.gaps.tolist()

    def render(row: int, point: int, basis: str) -> str:
        note = f"Row {row}, point {point} ({decimal(layout.times_s[point])} s), basis {basis}."
        lines = dialect.opening(job.header("//", note))
        pulses = zip(layout.flips_deg.tolist(), job.phases_deg[row].tolist(), strict=True)
        for pulse, gap in zip(pulses, gaps[point], strict=True):
            lines += [dialect.pulse(*pulse), dialect.wait(gap)]
        if (phase := BASIS_PHASES_DEG[basis]) is not None:
            lines.append(dialect.pulse(90.0, phase))
        return as_text([*lines, dialect.closing])

    files, circuits = {}, []
    for row, point, basis in product(range(rows), range(points), BASIS_PHASES_DEG):
        parts = job.name, numbered("row", row, rows), numbered("point", point, points), basis
        name = "_".join(parts) + dialect.suffix
        files[name] = partial(render, row, point, basis)
        circuits.append({"file": name, "row": row, "point": point, "basis": basis})
    return Program(
        layout,
        files,
        row_by_row(rows),
        receiver_applied=False,
        instructions=(*steps, *_coming_back(job)),
        details={"qubit": job.instrument.qubit, "circuits": circuits},
        warnings=tuple(warnings),
    )


def _coming_back(job: Job) -> Iterator[str]:
    if not job.experiment.sequence.is_recovery:
        yield (
            "Write the counts to a CSV file with the columns row, point, basis, zeros and ones: a "
            "line for each circuit, numbered as in its file name. Then `phasecycle fidelity "
            f"{FILE_NAME} --counts FILE` gives the fidelity and T2."
        )
    yield (
        "For the decay alone, the x and y circuits are enough. Write a CSV file with the columns "
        "row, time_s, real and imag, where real is P(0) - P(1) in basis x, and imag in basis y."
    )
