"""The verbs: analyze one measurement, or several."""

import hashlib
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from os import PathLike as OsPath
from types import MappingProxyType
from typing import Any

from phasecycle.analysis.decays import fit_jointly, fit_slice
from phasecycle.analysis.points import Points, Slices, find_slices
from phasecycle.analysis.results import Analyses, Analysis, Decay, describe
from phasecycle.analysis.settings import Remarks, Settings, Span, check_settings
from phasecycle.analysis.timing import agreed_experiment
from phasecycle.analysis.trains import ONE_SPACING
from phasecycle.errors import InputError
from phasecycle.experiment.loading import ExperimentLike, load_single
from phasecycle.experiment.model import Experiment
from phasecycle.experiment.settings import plain_settings
from phasecycle.files import PathLike
from phasecycle.fitting.diagnostics import grows
from phasecycle.measurement import ECHO, TIME, TRANSIENT, Measurement
from phasecycle.pathways.checking import table_warnings
from phasecycle.units import format_time

Source = PathLike | Measurement


@dataclass(frozen=True, eq=False)
class _Input:
    name: str
    measurement: Measurement
    experiment: Experiment | None
    slices: Slices


def analyze(
    source: Source | Sequence[Source],
    *,
    experiment: ExperimentLike | None = None,
    axis: str | None = None,
    pulses: int | None = None,
    time_unit: str | None = None,
    start: str | None = None,
    fit_range: Span | None = None,
    model: str = "mono",
    offset: bool = True,
    weighted: bool = True,
    shots: int | None = None,
    t1: str | None = None,
    columns: str | Sequence[str] | None = None,
    select: Mapping[str, int | str] | None = None,
    along: str | None = None,
    rows: str | None = None,
    row_order: Sequence[int] | None = None,
    receiver_deg: Sequence[float] | None = None,
    conjugate: bool = False,
    window: Span | None = None,
    baseline: Span | None = None,
    frequency: str | None = None,
    phase_deg: float | None = None,
) -> Analysis:
    """Combine, phase and fit a measurement. Times are written with their unit, as ``"2 us"``.

    Args:
        source: A file, a folder or a measurement. A list of echo trains is fitted jointly.
        experiment: What ran: an experiment file or an export's manifest.
        axis: What the stored times are: total, tau (so t = 2·pulses·τ) or recovery.
        pulses: The number of inversion pulses, for ``axis="tau"``.
        time_unit: The unit of an axis that has none, or the time of one count.
        start: A time to add to an axis that counts from its first point.
        fit_range: The total times to fit, as ``"2us:20us"``; either end may be left out.
        model: mono, stretched or biexp.
        offset: Whether to fit a constant.
        weighted: Whether to use errors, where the file or ``shots`` gives them.
        shots: The shots behind each probability or count, for binomial weights.
        t1: T1, to check that T2 ≤ 2·T1. The default is the experiment's.
        columns: What the columns of a table hold; see ``read``.
        select: For extra axes, the position to keep, from 0; or a channel's name.
        along: The axis to fit along, if it is not the obvious one.
        rows: Where the rows are: an axis's name, interleaved, blocks or summed.
        row_order: The cycle's row at each stored position.
        receiver_deg: Each row's receiver phase ρ, for the weight exp(−iρ); ``[0]`` adds them.
        conjugate: Whether the instrument counts phase in the opposite sense.
        window: The part of each transient to average, in times or in sample numbers.
        baseline: The part whose mean is subtracted, or ``"none"``.
        frequency: The point of each transient's spectrum to read; ``"0"`` plainly integrates.
        phase_deg: The angle to take off the signal, instead of finding it.
    """
    arguments = dict(locals())
    del arguments["source"], arguments["experiment"]
    settings = check_settings(arguments)
    given = None if experiment is None else load_single(experiment)
    remarks = Remarks()
    sources = [source] if isinstance(source, str | OsPath | Measurement) else list(source)
    if not sources:
        raise InputError("there is nothing to analyze. Name a file.")
    measurements: list[Measurement] = []
    inputs = []
    with _explained_by(measurements):
        for item in sources:
            measurements.append(_read(item, settings))
            inputs.append(_prepare(_name(item), measurements[-1], given, settings, remarks))
        first = inputs[0]
        joint = len(inputs) > 1
        decays = [_joint(inputs, settings)] if joint else _each_slice(first, settings, remarks)
    quantity = _quantity(first)
    if quantity == "T2":
        decays = [_checked_against_t1(decay, first.experiment, settings) for decay in decays]
    for decay in decays:
        where = f"{decay.label}: " * bool(decay.where)
        remarks.warnings += [where + warning for warning in decay.warnings]
        remarks.notes += [where + note for note in decay.fit.notes]
    _remark_on_sweep(first, decays[0], remarks)
    return Analysis(
        " + ".join(item.name for item in inputs),
        quantity,
        first.slices.timing.axis,
        "; ".join(dict.fromkeys(item.slices.timing.convention for item in inputs)),
        tuple(decays),
        tuple(dict.fromkeys(remarks.warnings)),
        tuple(dict.fromkeys(remarks.notes)),
        any(measurement.simulated for measurement in measurements),
        MappingProxyType(_checksums(measurements)),
        MappingProxyType(plain_settings(settings.given)),
        first.experiment,
    )


def analyze_each(
    sources: Iterable[Source],
    *,
    progress: Callable[[float], None] | None = None,
    **settings: Any,
) -> Analyses:
    """Analyze each file with the same settings, those of ``analyze``. A bad one loses no other."""
    if isinstance(sources, str | OsPath):
        raise InputError("analyze_each takes a list of files. Use analyze for one.")
    # Bad settings are the caller's mistake, not any one file's.
    check_settings((analyze.__kwdefaults__ or {}) | settings)
    if settings.get("experiment") is not None:
        settings["experiment"] = load_single(settings["experiment"])
    listed = list(sources)
    results, failures = [], {}
    for done, source in enumerate(listed, 1):
        try:
            results.append(analyze(source, **settings))
        except (InputError, OSError) as error:
            unnamed = isinstance(source, Measurement) and not source.files
            failures[_name(source) + f" {done}" * unnamed] = str(error)
        if progress:
            progress(done / len(listed))
    return Analyses(tuple(results), MappingProxyType(failures))


def _name(source: Source) -> str:
    if isinstance(source, Measurement):
        return str(source.files[0]) if source.files else "measurement"
    return str(source)


@contextmanager
def _explained_by(measurements: list[Measurement]) -> Iterator[None]:
    """Add the readers' warnings to a refusal, since what they assumed is often its cause."""
    try:
        yield
    except InputError as error:
        warnings = dict.fromkeys(text for item in measurements for text in item.warnings)
        if not warnings:
            raise
        told = " ".join(f"Warning on reading: {text}" for text in warnings)
        raise InputError(f"{error} {told}") from None


def _read(source: Source, settings: Settings) -> Measurement:
    if isinstance(source, Measurement):
        return source
    from phasecycle.readers.registry import read

    return read(source, columns=settings.given.get("columns"))


def _prepare(
    name: str,
    measurement: Measurement,
    given: Experiment | None,
    settings: Settings,
    remarks: Remarks,
) -> _Input:
    remarks.warnings += measurement.warnings
    experiment = agreed_experiment(measurement, given)
    remarks.warnings += table_warnings(experiment.design) if experiment else ()
    slices = find_slices(measurement, experiment, settings, remarks)
    return _Input(name, measurement, experiment, slices)


def _each_slice(item: _Input, settings: Settings, remarks: Remarks) -> list[Decay]:
    slices, decays, problems = item.slices.points, [], []
    precessing = item.slices.sweep == TRANSIENT and slices[0].signal.imag.any()
    if precessing and settings.phase_deg is None:
        remarks.notes.append("the magnitude of the transient itself is fitted.")
        slices = [replace(points, magnitude=True) for points in slices]
    rising = _quantity(item) != "T2"
    for points in slices:
        try:
            decays.append(fit_slice(points, item.experiment, settings, rising=rising))
        except InputError as error:
            problems.append(error)
            remarks.warnings.append(f"the slice at {describe(points.where)} is left out: {error}")
    if not decays:
        raise problems[0]
    return decays


def _joint(inputs: list[_Input], settings: Settings) -> Decay:
    sets: list[Points] = []
    for item in inputs:
        numbered = item.slices.points[0].echo is not None
        if len(item.slices.points) > 1:
            axis = next(iter(item.slices.points[0].where))
            raise InputError(f"{item.name} has several slices. Choose one with --select {axis}=0.")
        if not numbered and (item.experiment or item.slices.timing.axis in ("tau", "recovery")):
            raise InputError(
                f"{item.name} holds a sweep, and a joint fit needs every echo of a train. Analyze "
                "the files one by one."
            )
        sets += item.slices.points
    return fit_jointly(sets, settings)


def _remark_on_sweep(item: _Input, decay: Decay, remarks: Remarks) -> None:
    sweep, experiment = item.slices.sweep, item.experiment
    along_train = sweep == ECHO or (sweep == TIME and "echo_time_s" in item.measurement.metadata)
    if decay.echo is None and along_train and not experiment:
        remarks.warnings.append(ONE_SPACING)
    if decay.echo is not None and experiment and experiment.cycle.kind != "cogwheel":
        remarks.warnings.append(
            f"the loss per pulse is that of the direct pathway, but {experiment.cycle.kind} lets "
            "others through, which can bias T2. A cogwheel isolates it for every echo."
        )
    if ECHO in decay.where:
        remarks.warnings.append(
            "each echo was fitted by itself against the stored axis. If they form a train, give "
            "--pulses or --experiment, so that echo j is placed at j/M of the total time."
        )
    if _quantity(item) == "T2" and not experiment and grows(decay.time_s, decay.signal):
        remarks.notes.append(
            "the signal grows along the sweep. If it is a recovery, use --axis recovery for T1."
        )
    if decay.fit.model == "stretched" and not item.slices.timing.time_s.min():
        remarks.notes.append(
            "the axis starts at zero. If it leaves out a first delay, add that with --start: a "
            "stretched fit depends on it."
        )


def _quantity(item: _Input) -> str:
    """The name of the time constant. An unexplained signal that grows may well be a recovery."""
    axis, points = item.slices.timing.axis, item.slices.points[0]
    if axis != "stored":
        return "T1" if axis == "recovery" else "T2"
    return "T" if grows(points.time_s, points.signal) or item.slices.sweep == TRANSIENT else "T2"


def _checked_against_t1(decay: Decay, experiment: Experiment | None, settings: Settings) -> Decay:
    t1 = settings.t1 or (experiment.sample.t1 if experiment else math.inf)
    if decay.fit.time_constant_s <= 2 * t1 * (1 + 1e-6):
        return decay
    within = ", though within its error" * (decay.fit.interval_s[0] <= 2 * t1)
    warning = (
        f"T2 exceeds 2·T1 ({format_time(2 * t1)}){within}, which no spin can do. Check the time "
        "axis and T1, and whether the cycle lets other pathways through."
    )
    return replace(decay, warnings=(*decay.warnings, warning))


def _checksums(measurements: Iterable[Measurement]) -> dict[str, str]:
    sums = {}
    for path in (path for measurement in measurements for path in measurement.files):
        if path.is_file():
            with path.open("rb") as stream:
                sums[str(path)] = hashlib.file_digest(stream, "sha256").hexdigest()
    return sums
