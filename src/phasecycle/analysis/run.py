"""The verbs: analyze one measurement, or several."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from phasecycle.analysis.axes import describe
from phasecycle.analysis.curves import Curve, experiments_of, find_curves, name_of, sources_in
from phasecycle.analysis.decays import fit_curve, fit_jointly
from phasecycle.analysis.results import Analyses, Analysis, Decay
from phasecycle.analysis.settings import Log, Settings, about, selection, takes_settings
from phasecycle.errors import InputError
from phasecycle.fitting.diagnostics import grows
from phasecycle.measurement import ECHO
from phasecycle.messages import CodedWarning, option
from phasecycle.units import format_time

if TYPE_CHECKING:
    from phasecycle.experiment.loading import ExperimentLike
    from phasecycle.experiment.model import Experiment


@takes_settings
def analyze(source: Any, *, experiment: ExperimentLike | None = None, **settings: Any) -> Analysis:
    """Combine, phase and fit a measurement. Times are written with their unit, as ``"2 us"``.

    Args:
        source: A file, a folder or a measurement. A list of echo trains is fitted jointly.
        experiment: What ran: an experiment file or an export's manifest.

    Keyword Args:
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
    return _analysis(source, experiments_of(experiment), Settings.of(settings))


def analyze_each(
    sources: Iterable[Any],
    *,
    progress: Callable[[float], None] | None = None,
    **settings: Any,
) -> Analyses:
    """Analyze each file with the same settings, those of ``analyze``. A bad one loses no other."""
    if isinstance(sources, str | PathLike):
        raise InputError("analyze_each takes a list of files. Use analyze for one.")
    # Bad settings are the caller's mistake, not any one file's.
    given = experiments_of(settings.pop("experiment", None))
    checked, listed = Settings.of(settings), list(sources)
    results, failures = [], {}
    for done, source in enumerate(listed, 1):
        try:
            results.append(_analysis(source, given, checked))
        except (InputError, OSError) as error:
            name = name_of(source)
            failures[f"{name} {done}" if name == "measurement" else name] = str(error)
        if progress:
            progress(done / len(listed))
    return Analyses(results=tuple(results), failures=failures)


def _analysis(source: Any, given: Sequence[Experiment], settings: Settings) -> Analysis:
    sources = sources_in(source)
    found = find_curves(sources, given, settings)
    curves, log = found.curves, Log(list(found.notes), list(found.warnings))
    if len(sources) > 1:
        decays = [_joint(curves, len(sources), settings)]
    else:
        decays = _each_curve(curves, settings, log)
    first = curves[0]
    if first.quantity == "T2":
        decays = [_checked_against_t1(decay, settings) for decay in decays]
    for decay in decays:
        log.warnings += [about(decay.label, warning) for warning in decay.warnings]
        log.notes += [about(decay.label, note) for note in decay.fit.notes]
    _check_sweep(first, decays[0], log)
    return Analysis(
        name=" + ".join(map(name_of, sources)),
        quantity=first.quantity,
        axis=first.axis,
        convention="; ".join(dict.fromkeys(curve.convention for curve in curves)),
        decays=tuple(decays),
        warnings=tuple(dict.fromkeys(log.warnings)),
        notes=tuple(dict.fromkeys(log.notes)),
        simulated=found.simulated,
        checksums={str(path): _checksum(path) for path in found.files if path.is_file()},
        settings=settings.given,
        experiment=first.experiment,
    )


def _each_curve(curves: Sequence[Curve], settings: Settings, log: Log) -> list[Decay]:
    decays, problems = [], []
    for curve in curves:
        try:
            decays.append(fit_curve(curve, settings))
        except InputError as error:
            problems.append(error)
            log.warn("slice-left-out", f"the slice at {describe(curve.where)} is left out: {error}")
    if not decays:
        raise problems[0]
    return decays


def _joint(curves: Sequence[Curve], sources: int, settings: Settings) -> Decay:
    for curve in curves:
        if len(curves) > sources and curve.where:
            remedy = selection(list(curve.where)[-1], 0)
            raise InputError(f"{curve.name} has several slices. Choose one with {remedy}.")
        if curve.echo is None and (curve.experiment or curve.axis not in ("total", "stored")):
            raise InputError(
                f"{curve.name} holds a sweep, and a joint fit needs every echo of a train. Analyze "
                "the files one by one."
            )
    return fit_jointly(curves, settings)


def _check_sweep(curve: Curve, decay: Decay, log: Log) -> None:
    experiment = curve.experiment
    if decay.echo is not None and experiment:
        from phasecycle.pathways.leakage import leak_of

        if leak_of(experiment.design):
            log.warn(
                "train-leaks",
                f"the loss per pulse is that of the direct pathway, but {experiment.cycle.kind} "
                "lets others through, which can bias T2. A cogwheel isolates it for every echo.",
            )
    if ECHO in decay.where:
        log.warn(
            "echoes-fitted-apart",
            "each echo was fitted by itself against the stored axis. If they form a train, give "
            f"{option('pulses')} or {option('experiment')}, so that echo j is placed at j/M of the "
            "total time.",
        )
    if curve.quantity == "T2" and not experiment and grows(decay.time_s, decay.signal):
        log.note(
            "the signal grows along the sweep. If it is a recovery, use "
            f"{option('axis', 'recovery')} for T1."
        )
    if decay.fit.stretch != 1 and not curve.time_s.min():
        log.note(
            "the axis starts at zero. If it leaves out a first delay, add that with "
            f"{option('start')}: a stretched fit depends on it."
        )


def _checked_against_t1(decay: Decay, settings: Settings) -> Decay:
    t1 = settings.t1 or (decay.experiment.sample.t1 if decay.experiment else math.inf)
    if decay.fit.time_constant_s <= 2 * t1 * (1 + 1e-6):
        return decay
    within = ", though within its error" if decay.fit.interval_s[0] <= 2 * t1 else ""
    warning = CodedWarning(
        "exceeds-t1",
        f"T2 exceeds 2·T1 ({format_time(2 * t1)}){within}, which no spin can do. Check the time "
        "axis and T1, and whether the cycle lets other pathways through.",
    )
    return replace(decay, warnings=(*decay.warnings, warning))


def _checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
