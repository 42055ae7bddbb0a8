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
from phasecycle.analysis.plain import find_slices
from phasecycle.analysis.points import Points
from phasecycle.analysis.settings import Log, Progress, Settings, about, part_of
from phasecycle.analysis.timing import agreed_experiment
from phasecycle.arrays import Floats, frozen, phasor
from phasecycle.errors import InputError, some
from phasecycle.fitting.diagnostics import grows
from phasecycle.fitting.phasing import find_phase
from phasecycle.measurement import ECHO, PULSES, TIME, TRANSIENT, Data, pulses_axis
from phasecycle.messages import CodedWarning, option
from phasecycle.readers.memory import is_one_source

if TYPE_CHECKING:
    from phasecycle.experiment.loading import ExperimentLike
    from phasecycle.experiment.model import Experiment
    from phasecycle.experiment.series import ExperimentSeries


@dataclass(frozen=True, eq=False, kw_only=True)
class Curve(Points):
    """One slice of a measurement, whose ``signal`` has been rotated by −``phase_deg``.

    Attributes:
        name: The file as it was named, or ``measurement``.
        quantity: T2, T1 or T1rho; T for a time constant that may be none of them; spectrum if
            the experiment senses a signal.
        axis: What the stored times were taken for: total, tau, spacing, recovery, or stored if
            that is not known.
        convention: That in words.
        pulses: m, if it is known.
        pulses_from: In words, where m came from.
        pulses_axis: What the data call m. In ``where`` it is always ``pulses``.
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
    pulses_axis: str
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
    experiment: Experiment | ExperimentSeries | None = None


class HoldsCurves:
    """A result that can stand in for the data that it came from."""

    def _held(self) -> Sequence[Curves]:
        raise NotImplementedError


def read_curves(
    source: Any, *, experiment: ExperimentLike | None = None, **keywords: Any
) -> Curves:
    """Read, combine and phase one source or a list of them, with the keywords of ``analyze``.

    What ``analyze`` returned gives back the curves that it fitted.
    """
    sources = [source] if isinstance(source, HoldsCurves) else sources_in(source)
    if not all(isinstance(each, HoldsCurves) for each in sources):
        return find_curves(sources, loaded(experiment), Settings.of(keywords))
    parts = [part for each in sources for part in each._held()]
    return Curves(
        curves=tuple(curve for part in parts for curve in part.curves),
        warnings=tuple(dict.fromkeys(text for part in parts for text in part.warnings)),
        notes=tuple(dict.fromkeys(text for part in parts for text in part.notes)),
        simulated=any(part.simulated for part in parts),
        files=tuple(path for part in parts for path in part.files),
    )


def loaded(experiment: ExperimentLike | None) -> Experiment | ExperimentSeries | None:
    """The experiment that a caller gave, if any."""
    if experiment is None:
        return None
    from phasecycle.experiment.loading import load_experiment

    return load_experiment(experiment)


def find_curves(
    sources: Sequence[Any],
    given: Experiment | ExperimentSeries | None,
    settings: Settings,
    *,
    progress: Progress = lambda _: None,
    companions: Sequence[int | None] = (),
) -> Curves:
    """The work of :func:`read_curves`. ``companions`` are the m in the names of other files."""
    from phasecycle.readers.registry import read

    members: list[series.SeriesEntry] = []
    whole, recorded = Log(), None
    with _explained_by(members):
        for item in sources:
            data = read(series.with_pulses(item, settings), columns=settings.columns)
            members += series.split(name_of(item), data, settings, whole)
            recorded = recorded or data.experiment
        chosen = series.identify(members, given.members if given else (), settings, whole)
        several = len({member.pulses for member in chosen} - {None}) > 1
        if several or len(chosen) < len(members) or len(settings.pulses or ()) > 1:
            settings = series.without_pulses(settings, members)
        logs = [Log(progress=part_of(progress, k, len(chosen))) for k in range(len(chosen))]
        curves = [
            replace(curve, where={PULSES: member.pulses, **curve.where}) if several else curve
            for member, log in zip(chosen, logs, strict=True)
            for curve in _curves_of(member, settings, log)
        ]
    first = curves[0]
    named = [c for c in curves if c.pulses_from in (series.FROM_NAME, series.FROM_NAMES)]
    counts = list(dict.fromkeys(c.pulses for c in named if c.axis in ("tau", "spacing")))
    if counts and not (given or series.is_evident_series([*counts, *companions])):
        whole.warn(
            "pulses-from-name",
            f"m = {some(counts)} is taken from the file's name alone, and T2 is in proportion to "
            f"it. Confirm it with {option('pulses', counts if several else counts[0])}.",
        )
    labels = [f"{pulses_axis(m.measurement)} = {m.pulses}" if several else "" for m in chosen]
    measurements = [member.measurement for member in chosen]
    planned = given or recorded
    return Curves(
        curves=tuple(curves),
        warnings=(*whole.warnings, *merged([log.warnings for log in logs], labels)),
        notes=(*whole.notes, *merged([log.notes for log in logs], labels)),
        simulated=any(measurement.simulated for measurement in measurements),
        files=tuple(dict.fromkeys(path for each in measurements for path in each.files)),
        experiment=planned
        if several and planned and len(planned.members) > 1
        else first.experiment,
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
    if (
        isinstance(source, Iterable)
        and not isinstance(source, list | tuple)
        and not is_one_source(source)
    ):
        source = list(source)
    if is_one_source(source) or not isinstance(source, list | tuple):
        return [source]
    if not source:
        raise InputError("there is nothing to analyze. Name a file, or give times and a signal.")
    return list(source)


def name_of(source: Any) -> str:
    """What to call a source: its file, or ``measurement``."""
    if isinstance(source, str | PathLike):
        return str(source)
    files = source.files if isinstance(source, Data) else ()
    return str(files[0]) if files else "measurement"


@contextmanager
def _explained_by(members: list[series.SeriesEntry]) -> Iterator[None]:
    """Add the readers' warnings to a refusal, since what they assumed is often its cause."""
    try:
        yield
    except InputError as error:
        warnings = dict.fromkeys(text for each in members for text in each.measurement.warnings)
        told = "".join(f" Warning on reading: {text}" for text in warnings)
        raise InputError(f"{error}{told}") from None


def _curves_of(member: series.SeriesEntry, settings: Settings, log: Log) -> list[Curve]:
    measurement = member.measurement
    log.warnings += measurement.warnings
    if experiment := agreed_experiment(measurement, member.experiment):
        from phasecycle.pathways.checking import table_warnings

        log.warnings += table_warnings(experiment.design)
    has_echoes = any(axis.name == ECHO for axis in measurement.axes)
    # A name may say how many echoes there are, but not that they form a train.
    if (
        member.pulses
        and not settings.pulses
        and not (has_echoes and member.pulses_from == series.FROM_NAME)
    ):
        settings = replace(settings, pulses=(member.pulses,))
    slices = find_slices(measurement, experiment, settings, log)
    timing, sweep, first = slices.timing, slices.sweep, slices.points[0]
    quantity = measurement.metadata.get("quantity") or ("T1" if timing.axis == "recovery" else "T2")
    if experiment and experiment.is_spectrum:
        quantity = "spectrum"
    # An unexplained signal that grows may well be a recovery.
    elif timing.axis == "stored" and (sweep == TRANSIENT or grows(first.time_s, first.signal)):
        quantity = "T"
    magnitude = settings.magnitude
    if magnitude is None and sweep == TRANSIENT and first.signal.imag.any():
        if magnitude := settings.phase_deg is None:
            log.note("the magnitude of the transient itself is fitted.")
    elif magnitude is None and measurement.metadata.get("magnitude"):
        magnitude = all(np.all(points.signal == np.abs(points.signal)) for points in slices.points)
    elif magnitude and not first.signal.imag.any() and np.any(first.signal.real < 0):
        raise InputError(f"magnitudes cannot be negative. Remove {option('magnitude', True)}.")
    listed_echoes = sweep == ECHO or (sweep == TIME and "echo_time_s" in measurement.metadata)

    def curve(points: Points) -> Curve:
        phase = 0.0 if magnitude or points.level_error is not None else settings.phase_deg
        if phase is None and quantity == "spectrum":
            phase = float(np.angle(points.signal.sum(), deg=True))
        if phase is None:
            phase = find_phase(points.time_s, points.signal, rising=quantity in ("T1", "T"))
        phased = replace(
            points, signal=frozen(points.signal * phasor(-phase)), magnitude=bool(magnitude)
        )
        numbered = points.echo is not None and len(np.unique(points.echo)) > 1
        return Curve(
            **vars(phased),
            name=member.name,
            phase_deg=phase,
            quantity=quantity,
            axis=timing.axis,
            convention=timing.convention,
            pulses=member.pulses,
            pulses_from=member.pulses_from,
            pulses_axis=pulses_axis(measurement),
            along_train=numbered or (points.echo is None and listed_echoes and not experiment),
            experiment=experiment,
            warnings=tuple(log.warnings),
        )

    return [curve(points) for points in slices.points]
