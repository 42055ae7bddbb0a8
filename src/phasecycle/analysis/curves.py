"""From any source to phased curves against the total time, with nothing fitted yet."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from phasecycle.analysis import series
from phasecycle.analysis.points import Points, find_slices
from phasecycle.analysis.settings import Log, Settings, about
from phasecycle.analysis.timing import agreed_experiment
from phasecycle.arrays import Floats, frozen, phasor
from phasecycle.errors import InputError
from phasecycle.fitting.diagnostics import grows
from phasecycle.fitting.phasing import find_phase
from phasecycle.measurement import ECHO, TIME, TRANSIENT, Measurement
from phasecycle.messages import CodedWarning

if TYPE_CHECKING:
    from phasecycle.experiment.loading import ExperimentLike
    from phasecycle.experiment.model import Experiment


@dataclass(frozen=True, eq=False, kw_only=True)
class Curve(Points):
    """One slice of a measurement, whose ``signal`` has been rotated by −``phase_deg``.

    Attributes:
        name: The file as it was named, or ``measurement``.
        quantity: T2 or T1; T for a time constant that may be neither.
        axis: What the stored times were taken for: total, tau, spacing, recovery, or stored if
            that is not known.
        convention: That in words.
        pulses: m, if it is known.
        pulses_from: In words, where m came from.
        along_train: Whether the points are the echoes of a train, at one spacing or several.
        warnings: Those that arose in reading and reducing its measurement.
    """

    name: str
    phase_deg: float
    quantity: str
    axis: str
    convention: str
    pulses: int | None
    pulses_from: str | None
    along_train: bool
    experiment: Experiment | None = field(repr=False)
    warnings: tuple[CodedWarning, ...]

    @property
    def values(self) -> Floats:
        """The real signal."""
        return frozen(np.abs(self.signal)) if self.magnitude else self.signal.real

    @property
    def errors(self) -> Floats | None:
        """Its standard errors, if they are known."""
        return None if self.variance is None else np.sqrt(self.variance)


@dataclass(frozen=True, eq=False)
class Curves:
    """Every curve of the sources, and what there is to say about them all."""

    curves: tuple[Curve, ...]
    warnings: tuple[CodedWarning, ...]
    notes: tuple[str, ...]
    simulated: bool
    files: tuple[Path, ...]


def read_curves(
    source: Any, *, experiment: ExperimentLike | None = None, **keywords: Any
) -> Curves:
    """Read, combine and phase one source or a list of them, with the keywords of ``analyze``."""
    return find_curves(source, experiments_of(experiment), Settings.of(keywords))


def experiments_of(experiment: ExperimentLike | None) -> tuple[Experiment, ...]:
    """The members of the experiment that a caller gave, if any."""
    if experiment is None:
        return ()
    from phasecycle.experiment.loading import load_experiment

    return load_experiment(experiment).members


def find_curves(source: Any, given: Sequence[Experiment], settings: Settings) -> Curves:
    """The work of :func:`read_curves`, with the settings checked."""
    members: list[series.Member] = []
    whole = Log()
    with _explained_by(members):
        for item in sources_in(source):
            members += series.split(name_of(item), _read(item, settings))
        of_series = len({member.pulses for member in members}) > 1
        chosen = series.identify(members, given, settings, whole)
        several = len({member.pulses for member in chosen}) > 1
        if of_series or several:
            kept = {dim: k for dim, k in (settings.select or {}).items() if dim != series.PULSES}
            settings = replace(settings, select=kept, pulses=None)
        logs = [Log() for _ in chosen]
        curves = [
            replace(curve, where={series.PULSES: member.pulses, **curve.where})
            if several
            else curve
            for member, log in zip(chosen, logs, strict=True)
            for curve in _curves_of(member, settings, log)
        ]
    labels = [f"{series.PULSES} = {member.pulses}" if several else "" for member in chosen]
    measurements = [member.measurement for member in chosen]
    return Curves(
        curves=tuple(curves),
        warnings=(*whole.warnings, *merged([log.warnings for log in logs], labels)),
        notes=(*whole.notes, *merged([log.notes for log in logs], labels)),
        simulated=any(measurement.simulated for measurement in measurements),
        files=tuple(dict.fromkeys(path for each in measurements for path in each.files)),
    )


def merged(lists: Sequence[Iterable[Any]], labels: Sequence[str]) -> tuple[Any, ...]:
    """The messages of several parts. One that not all of them have is led by its part's label."""
    parts = [list(messages) for messages in lists]
    shared = set(parts[0]).intersection(*parts[1:]) if parts else set()
    pairs = zip(parts, labels, strict=True)
    return tuple(
        dict.fromkeys(
            text if text in shared else about(label, text) for part, label in pairs for text in part
        )
    )


def sources_in(source: Any) -> list[Any]:
    """The sources in a list of them. Arrays in a tuple or list are the columns of one source."""
    if isinstance(source, Iterator):
        source = list(source)
    if not isinstance(source, list | tuple):
        return [source]
    if not source:
        raise InputError("there is nothing to analyze. Name a file, or give times and a signal.")
    return [source] if _is_column(source[0]) else list(source)


def _is_column(item: Any) -> bool:
    if isinstance(item, list | tuple | range):
        return not len(item) or np.isscalar(item[0])
    # A DataArray with a coordinate is a whole source.
    return getattr(item, "ndim", None) == 1 and not getattr(item, "coords", None)


def name_of(source: Any) -> str:
    """What to call a source: its file, or ``measurement``."""
    if isinstance(source, str | PathLike):
        return str(source)
    files = source.files if isinstance(source, Measurement) else ()
    return str(files[0]) if files else "measurement"


@contextmanager
def _explained_by(members: list[series.Member]) -> Iterator[None]:
    """Add the readers' warnings to a refusal, since what they assumed is often its cause."""
    try:
        yield
    except InputError as error:
        warnings = dict.fromkeys(text for each in members for text in each.measurement.warnings)
        told = "".join(f" Warning on reading: {text}" for text in warnings)
        raise InputError(f"{error}{told}") from None


def _read(source: Any, settings: Settings) -> Measurement:
    if isinstance(source, Measurement):
        return source
    from phasecycle.readers.registry import read

    return read(source, columns=settings.columns)


def _curves_of(member: series.Member, settings: Settings, log: Log) -> list[Curve]:
    measurement = member.measurement
    log.warnings += measurement.warnings  # type: ignore[arg-type]
    if experiment := agreed_experiment(measurement, member.experiment):
        from phasecycle.pathways.checking import table_warnings

        log.warnings += table_warnings(experiment.design)  # type: ignore[arg-type]
    if member.pulses and not settings.pulses:
        settings = replace(settings, pulses=(member.pulses,))
    slices = find_slices(measurement, experiment, settings, log)
    timing, sweep, first = slices.timing, slices.sweep, slices.points[0]
    quantity = "T1" if timing.axis == "recovery" else "T2"
    # An unexplained signal that grows may well be a recovery.
    if timing.axis == "stored" and (sweep == TRANSIENT or grows(first.time_s, first.signal)):
        quantity = "T"
    precessing = sweep == TRANSIENT and first.signal.imag.any() and settings.phase_deg is None
    if precessing:
        log.note("the magnitude of the transient itself is fitted.")
    listed_echoes = sweep == ECHO or (sweep == TIME and "echo_time_s" in measurement.metadata)

    def curve(points: Points) -> Curve:
        phase = 0.0 if precessing else settings.phase_deg
        if phase is None:
            phase = find_phase(points.time_s, points.signal, rising=quantity != "T2")
        changed = {"signal": frozen(points.signal * phasor(-phase)), "magnitude": precessing}
        numbered = points.echo is not None and len(np.unique(points.echo)) > 1
        return Curve(
            **vars(points) | changed,
            name=member.name,
            phase_deg=phase,
            quantity=quantity,
            axis=timing.axis,
            convention=timing.convention,
            pulses=member.pulses,
            pulses_from=member.pulses_from,
            along_train=numbered or (points.echo is None and listed_echoes and not experiment),
            experiment=experiment,
            warnings=tuple(log.warnings),
        )

    return [curve(points) for points in slices.points]
