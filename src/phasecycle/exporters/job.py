"""What every target is given, and what it hands back."""

import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from importlib.resources import files
from string import Template
from typing import Any

from phasecycle.arrays import Floats
from phasecycle.errors import InputError
from phasecycle.experiment.instrument import Instrument
from phasecycle.experiment.model import Experiment
from phasecycle.experiment.raster import Layout
from phasecycle.messages import CodedWarning
from phasecycle.sequences import PulseSequence

# Opens the first line of every exported file, by which a later export knows it.
MARK = "Written by phasecycle export"
MAX_COMMENT_LENGTH = 1000

_SWEPT_TIME = {
    "total": (
        "The total time t runs from the centre of the first pulse to the echo. In an",
        "equally spaced train tau = t/(2m) and pulse centres are 2 tau apart.",
    ),
    "recovery": ("The swept time runs from the centre of the first pulse to that of the second.",),
}
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,23}")
# No quote, backslash, star, question mark, bracket, # or $: each ends or opens something in one
# of the formats, or in the C preprocessor that reads a TopSpin program.
_NOT_PLAIN = re.compile(r"[^A-Za-z0-9 .,:+\-=()%/_]")
_SPELLED = str.maketrans({"μ": "u", "π": "pi", "τ": "tau", "°": " deg", "−": "-", "–": "-"})


@dataclass(frozen=True)
class ExportJob:
    """One experiment to export, under a ``name`` that is safe in file names and code."""

    experiment: Experiment
    target: str
    name: str
    comment: str = ""

    @property
    def sequence(self) -> PulseSequence:
        """The pulse sequence."""
        return self.experiment.sequence

    @property
    def instrument(self) -> Instrument:
        """The ``[instrument]`` table."""
        return self.experiment.instrument

    @cached_property
    def phases_deg(self) -> Floats:
        """Phases of pulses 0..m, shape (R, m + 1)."""
        return self.experiment.design.phases_deg

    @cached_property
    def receiver_deg(self) -> Floats:
        """Receiver phases, shape (R,)."""
        return self.experiment.design.receiver_deg

    @cached_property
    def _opening(self) -> list[str]:
        sequence, cycle = self.sequence, self.experiment.cycle
        lines = [
            f"{MARK}. No instrument has run this kind of file.",
            f"{self.name}: {sequence.kind}, m = {sequence.pulses}, under {cycle.kind} "
            f"({cycle.rows} rows).",
            *_SWEPT_TIME[sequence.swept],
        ]
        comment = textwrap.wrap(plain_text(self.comment), 70)
        return [plain_text(line) for line in lines] + [f"Comment: {line}" for line in comment]

    def header(self, marker: str, *notes: str) -> list[str]:
        """The comment lines that open a file, each behind the format's comment ``marker``."""
        return [f"{marker} {line}" for line in (*self._opening, *notes)]


@dataclass(frozen=True, kw_only=True)
class Workload:
    """What it takes to run an export once, as it is written.

    Attributes:
        programs: The programs to load and run.
        shots: The pulse trains that they play.
        duration_s: Their running time, without loading and saving.
        duty_cycle: The largest share of the time for which a power amplifier is on.
        waveform_s: The most waveform that one program puts into a generator's memory.
    """

    programs: int
    shots: int
    duration_s: float
    duty_cycle: float | None = None
    waveform_s: float | None = None


@dataclass(frozen=True, kw_only=True)
class ProgramSet:
    """A target's answer to a job. Files are rendered one at a time, as they are written.

    Attributes:
        layout: The pulse times.
        files: For each file name, a function that gives its text.
        traces: For each trace that the instrument stores, the rows that it adds up.
        receiver_applied: Whether the instrument applies the receiver phases.
        workload: What it takes to run them.
        instructions: How to load and run them, a step to each entry. A series prints once each
            step that its members share, so what depends on m goes into steps of its own.
        window_s: The window that the programs set: 0 for the peak, and None if they set none.
        acquisition_start_s: When sampling starts at each point, for a train in one FID.
        details: Further keys for the manifest: ``batches`` or ``circuits``.
        warnings: What the user should check.
    """

    layout: Layout
    files: Mapping[str, Callable[[], str]]
    traces: tuple[tuple[int, ...], ...]
    receiver_applied: bool
    workload: Workload
    instructions: tuple[str, ...]
    window_s: float | None = None
    acquisition_start_s: tuple[float, ...] | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[CodedWarning, ...] = ()


def check_text(name: str | None, comment: str) -> None:
    """Refuse a name or a comment that some format could not hold."""
    if name is not None and not _NAME.fullmatch(name):
        raise InputError(
            f"the name {name[:40]!r} cannot name a program on every instrument. Use up to 24 "
            "ASCII letters, digits and underscores, starting with a letter."
        )
    if len(comment) > MAX_COMMENT_LENGTH:
        raise InputError(
            f"the comment has {len(comment)} characters. Keep it to {MAX_COMMENT_LENGTH}."
        )


def plain_text(text: str) -> str:
    """One line of ASCII that cannot leave a comment in any of the formats."""
    letters = unicodedata.normalize("NFKD", text).translate(_SPELLED)
    unaccented = "".join(char for char in letters if not unicodedata.combining(char))
    return _NOT_PLAIN.sub("_", " ".join(unaccented.split()))


def decimal(value: float) -> str:
    """A number to 15 digits and without an exponent, which some of the formats misread."""
    return format(Decimal(f"{value + 0.0:.15g}"), "f")


def numbered(stem: str, index: int, count: int) -> str:
    """``stem`` and ``index``, padded so that ``count`` of them sort in order."""
    return f"{stem}{index:0{len(str(count - 1))}d}"


def as_text(lines: Iterable[str]) -> str:
    """The text of a file."""
    return "\n".join(lines) + "\n"


def python_script(template: str, name: str = "", **values: object) -> str:
    """The script ``template`` in ``templates``, with its ``$name`` and each value as a literal."""
    text = (files(__package__) / "templates" / f"{template}.py.txt").read_text(encoding="utf-8")
    literals = {key: _literal(value) for key, value in values.items()}
    return Template(text).substitute(literals, name=name)


def _literal(value: object) -> str:
    if isinstance(value, list) and isinstance(value[0], list | tuple):
        return "[\n" + "".join(f"    {_wrapped(row)},\n" for row in value) + "]"
    return _wrapped(value)


def _wrapped(value: object) -> str:
    return textwrap.fill(
        repr(value), 96, subsequent_indent=" " * 5, break_on_hyphens=False, break_long_words=False
    )


def row_by_row(rows: int) -> tuple[tuple[int, ...], ...]:
    """The traces of an instrument that stores each row by itself."""
    return tuple((row,) for row in range(rows))
