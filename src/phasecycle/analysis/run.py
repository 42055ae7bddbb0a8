"""The verbs: analyze one measurement, or several."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from phasecycle.analysis import series
from phasecycle.analysis.axes import besides_pulses, describe
from phasecycle.analysis.curves import Curve, find_curves, loaded, merged, name_of, sources_in
from phasecycle.analysis.decays import fit_curve, fit_jointly
from phasecycle.analysis.results import Analyses, Analysis, Decay
from phasecycle.analysis.settings import (
    Log,
    Progress,
    Settings,
    about,
    part_of,
    selection,
    takes_settings,
)
from phasecycle.analysis.trains import may_be_train, train_warnings
from phasecycle.errors import InputError, some
from phasecycle.fitting.diagnostics import grows
from phasecycle.measurement import ECHO, PULSES
from phasecycle.messages import CodedWarning, option, verb
from phasecycle.readers.axes import pulses_in_name
from phasecycle.units import format_time

if TYPE_CHECKING:
    from phasecycle.experiment.loading import ExperimentLike
    from phasecycle.experiment.model import Experiment
    from phasecycle.experiment.series import ExperimentSeries
    from phasecycle.fitting.scaling import Scaling
    from phasecycle.readers.memory import Source

# Each fit, and the curves that it was made to.
_Fitted = list[tuple[Decay, Sequence[Curve]]]


@takes_settings
def analyze(
    source: Source | Sequence[Source],
    *,
    experiment: ExperimentLike | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Analysis:
    """Combine, phase and fit a measurement, or a series of them over m.

    Times and frequencies are numbers in SI units, or text with a unit, as ``"2 us"``.

    Args:
        source: A file, a folder, ``(time, signal[, errors])``, a dict of arrays, a DataFrame, a
            DataArray, or whatever else ``read`` takes. A dict ``{m: source}`` is a series, and so
            is a list of sweeps whose m differ. A list of echo trains is fitted jointly.
        experiment: What ran: an experiment, its file or an export's manifest.
        progress: Called with the fraction done.

    Keyword Args:
        axis: What the stored times are: total, tau (t = 2·m·τ), spacing (t = m·spacing) or
            recovery.
        pulses: m, the number of π pulses. For a series, a list with the m of each source; if the
            data state their own m, those to keep.
        time_unit: The unit of an axis that has none, or the time of one count.
        start: A time to add to an axis that counts from its first point.
        fit_range: The total times to fit: ``(2e-6, None)`` or ``"2us:20us"``.
        model: mono (the default), stretched, gaussian, biexp, detuned, modulated or revivals.
        offset: True (the default) fits a constant, False leaves it out, and a float fixes it.
        magnitude: Whether the values are magnitudes. The default is what the data say.
        calibration_points: omit (the default), use to fix both ends of the fit, or keep.
        weighted: False ignores the errors that the data or ``shots`` give.
        shots: The shots behind each probability or count, for binomial weights.
        t1: T1, to check that T2 ≤ 2·T1. The default is the experiment's.
        bias: False skips the simulation that predicts the bias.
        columns: What the columns of a table hold; see ``read``.
        select: For each extra axis, a position from 0 (an int), a value (a float, or text with a
            unit) or a label.
        along: The axis to fit along, if it is not the obvious one.
        rows: Where the rows are: an axis's name, interleaved, blocks or summed.
        row_order: The cycle's row at each stored position.
        receiver_deg: Each row's receiver phase ρ, for the weight exp(−iρ); ``[0]`` adds them.
        conjugate: Whether the instrument counts phase in the opposite sense.
        echo_period: The time from echo to echo of a train that is held in one FID, or ``"none"``.
        window: The part of each transient to average, in times or in sample numbers (ints).
        baseline: The part whose mean is subtracted, or ``"none"``.
        frequency: The point of each transient's spectrum to read; 0 plainly integrates.
        phase_deg: The angle to take off the signal, instead of finding it.

    Returns:
        The analysis. Of one decay it has ``time_constant_s``, ``stderr_s`` and ``predicted_bias``;
        of several, ``decays``, and of a series ``scaling`` too. Always read its ``warnings``.

    Examples:
        >>> time = np.linspace(1e-6, 30e-6, 30)
        >>> result = pc.analyze((time, np.exp(-time / 5e-6)), axis="total")
        >>> round(result.time_constant_s, 9)
        5e-06
        >>> decays = {m: (time, np.exp(-time / (2e-6 * m**0.5))) for m in (2, 4, 16)}
        >>> round(pc.analyze(decays, axis="total").scaling.series[0].exponent, 3)
        0.5
    """
    return _analysis(sources_in(source), loaded(experiment), Settings.of(settings), progress)


def analyze_jointly(
    sources: Sequence[Source], *, progress: Progress | None = None, **settings: Any
) -> Analysis:
    """Fit ``sources`` together as trains, even if they could be a series."""
    given = loaded(settings.pop("experiment", None))
    return _analysis(sources, given, Settings.of(settings), progress, joint=True)


def analyze_each(
    sources: Iterable[Source], *, progress: Progress | None = None, **settings: Any
) -> Analyses:
    """Analyze each source by itself. One that fails loses no other.

    Args:
        sources: Files, or anything else that ``analyze`` takes.
        progress: Called with the fraction done.
        **settings: The keywords of ``analyze``. ``pulses`` may list the m of each source.

    Returns:
        The ``results``, the message for each of the ``failures``, and ``scaling`` if the sources
        form a series over m.

    Examples:
        >>> time = np.linspace(1e-6, 30e-6, 30)
        >>> each = pc.analyze_each([(time, np.exp(-time / 5e-6)), "absent.csv"], axis="total")
        >>> len(each.results), list(each.failures)
        (1, ['absent.csv'])
    """
    if isinstance(sources, str | PathLike):
        raise InputError("analyze_each takes a list of files. Use analyze for one.")
    # Bad settings are the caller's mistake, not any one file's.
    given = loaded(settings.pop("experiment", None))
    checked, listed = Settings.of(settings), list(sources)
    counts = checked.pulses or ()
    named = [pulses_in_name(name_of(source)) for source in listed]
    results, failures = [], {}
    for done, source in enumerate(listed):
        own = replace(checked, pulses=(counts[done],)) if len(counts) == len(listed) else checked
        part = progress and part_of(progress, done, len(listed))
        try:
            results.append(_analysis(sources_in(source), given, own, part, companions=named))
        except (InputError, OSError) as error:
            name = name_of(source)
            failures[f"{name} {done + 1}" if name == "measurement" else name] = str(error)
        if part:
            part(1.0)
    log = Log()
    alone = [r.decays[0] for r in results if r.quantity == "T2" and len(r.decays) == 1]
    law = _scaling(alone, log) if len(alone) == len(results) else None
    return Analyses(
        results=tuple(results), failures=failures, scaling=law, _series_warnings=tuple(log.warnings)
    )


def _analysis(
    sources: Sequence[Any],
    given: Experiment | ExperimentSeries | None,
    settings: Settings,
    progress: Progress | None,
    *,
    joint: bool = False,
    companions: Sequence[int | None] = (),
) -> Analysis:
    reading, fitting, simulating = (part_of(progress or Log.progress, k, 3) for k in range(3))
    found = find_curves(sources, given, settings, progress=reading, companions=companions)
    curves, first = found.curves, found.curves[0]
    log = Log(list(found.notes), list(found.warnings), fitting)
    fitted: _Fitted = []
    if joint or (len(sources) > 1 and not _is_series(curves, settings, log)):
        fitted = [(_joint(curves, len(sources), settings), curves)]
    elif first.quantity != "spectrum":
        fitted = _each_curve(curves, settings, log)
    decays = [decay for decay, _ in fitted]
    if first.quantity == "T2":
        log.progress = simulating
        decays = _with_bias(fitted, found.simulated, settings, log)
        decays = [_checked_against_t1(decay, settings) for decay in decays]
    if any(decay.errors is not None for decay in decays):
        weights = f"the noise of {settings.shots} shots" if settings.shots else "the file's errors"
        log.note(f"the points are weighted by {weights}.")
    labels = [decay.label for decay in decays]
    log.warnings += [about(d.label, warning) for d in decays for warning in d.warnings]
    log.notes += merged([decay.fit.notes for decay in decays], labels)
    if decays:
        _check_sweep(first, decays[0], log)
    law = _scaling(decays, log) if first.quantity == "T2" else None
    lean = tuple(replace(c, rows=None, row_variance=None, windows=None) for c in curves)
    return Analysis(
        name=" + ".join(dict.fromkeys(map(name_of, sources))),
        quantity=first.quantity,
        axis=first.axis,
        convention="; ".join(dict.fromkeys(curve.convention for curve in curves)),
        decays=tuple(decays),
        warnings=tuple(dict.fromkeys(log.warnings)),
        notes=tuple(dict.fromkeys(log.notes)),
        simulated=found.simulated,
        checksums={str(path): _checksum(path) for path in found.files if path.is_file()},
        settings=settings.given,
        experiment=found.experiment,
        scaling=law,
        _found=replace(found, curves=lean),
    )


def _is_series(curves: Sequence[Curve], settings: Settings, log: Log) -> bool:
    """Whether several sources are sweeps at several m, and not trains to fit together."""
    if not all(curve.where.get(PULSES) for curve in curves):
        return False
    if any(curve.along_train for curve in curves):
        return False
    if all(curve.pulses_from == series.FROM_NAME and may_be_train(curve) for curve in curves):
        log.warn(
            "series-or-trains",
            "the files are fitted together as echo trains, but their names suggest a series over "
            f"m. If they are sweeps, give {option('pulses', [c.pulses for c in curves])}.",
        )
        return False
    return True


def _each_curve(curves: Sequence[Curve], settings: Settings, log: Log) -> _Fitted:
    fitted: _Fitted = []
    problems = []
    for done, curve in enumerate(curves, 1):
        try:
            fitted.append((fit_curve(curve, settings), [curve]))
        except InputError as error:
            problems.append(error)
            log.warn("slice-left-out", f"the slice at {describe(curve.where)} is left out: {error}")
        log.progress(done / len(curves))
    if not fitted:
        raise problems[0]
    return fitted


def _joint(curves: Sequence[Curve], sources: int, settings: Settings) -> Decay:
    for curve in curves:
        if len(curves) > sources and curve.where:
            remedy = selection(list(curve.where)[-1], 0)
            raise InputError(f"{curve.name} has several slices. Choose one with {remedy}.")
        if curve.echo is None and (curve.experiment or curve.axis not in ("total", "stored")):
            raise InputError(
                f"{curve.name} holds a sweep, and a joint fit needs every echo of a train. Analyze "
                f"the files one by one, or give the m of each with {option('pulses')}."
            )
    return fit_jointly(curves, settings)


def _with_bias(fitted: _Fitted, simulated: bool, settings: Settings, log: Log) -> list[Decay]:
    """Each decay with its predicted bias, or else with what can be said of a train's."""
    predictor = None
    if not fitted[0][1][0].experiment:
        log.note(
            "the cycle's bias is unknown. To find it, state the sequence, the sample and the "
            f"pulse errors in an experiment, and give that as {option('experiment')} or to "
            f"{verb('audit')}."
        )
    elif settings.bias is not False:
        from phasecycle.analysis.bias import Predictor

        predictor = Predictor(simulated=simulated, log=log)
    decays = []
    for done, (decay, curves) in enumerate(fitted):
        if predictor and decay.fit.found_decay:
            decay = predictor.judged(decay, curves, part_of(log.progress, done, len(fitted)))
        joint = decay.echo is not None
        if decay.predicted_bias is None and (joint or curves[0].along_train):
            told = train_warnings(curves[0], joint=joint)
            if len(fitted) > 1:
                log.warnings += told
            else:
                decay = replace(decay, warnings=(*decay.warnings, *told))
        decays.append(decay)
    return decays


def _scaling(decays: Sequence[Decay], log: Log) -> Scaling | None:
    """The power law through the decays, if their m differ."""
    if len({decay.pulses for decay in decays} - {None}) < 2:
        return None
    from phasecycle.fitting.scaling import scaling

    sound = [d for d in decays if d.pulses and d.fit.found_decay and math.isfinite(d.fit.stderr_s)]
    if lost := [decay.pulses or "unknown" for decay in decays if decay not in sound]:
        log.warn("series-incomplete", f"γ leaves out m = {some(lost)}, which gave no T2 against m.")
    weighted = all(d.fit.stderr_s > 1e-6 * d.fit.time_constant_s for d in sound)
    rows = [
        {"pulses": d.pulses, "t2_s": d.fit.time_constant_s}
        | ({"stderr_s": d.fit.stderr_s} if weighted else {})
        | {"slice": describe(besides_pulses(d.where, d.pulses))}
        | {"sequence": f"{e.sequence.kind} under {e.cycle.kind}" if (e := d.experiment) else ""}
        for d in sound
    ]
    by = [name for name in ("slice", "sequence") if len({row[name] for row in rows}) > 1]
    try:
        law = scaling(rows, by=by)
    except InputError:
        return None
    log.warnings += law.warnings
    return law


def _check_sweep(curve: Curve, decay: Decay, log: Log) -> None:
    if ECHO in decay.where:
        log.warn(
            "echoes-fitted-apart",
            "each echo was fitted by itself against the stored axis. If they form a train, give "
            f"{option('pulses')} or {option('experiment')}, so that echo j is placed at j/M of the "
            "total time.",
        )
    if curve.quantity == "T2" and not curve.experiment and grows(decay.time_s, decay.signal):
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
    if not decay.fit.found_decay or decay.fit.time_constant_s <= 2 * t1 * (1 + 1e-6):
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
