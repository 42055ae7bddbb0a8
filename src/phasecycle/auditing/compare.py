"""Audit an experiment or a series: compare the cycles, search for a plan, and give a verdict."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phasecycle.arrays import frozen
from phasecycle.auditing.as_written import AsWritten
from phasecycle.auditing.choice import USABLE_ERROR, Setting, exponent_bias, slope_weights
from phasecycle.auditing.plans import AuditPlan, make_plan
from phasecycle.auditing.results import Audit, Exponent, SeriesAudit
from phasecycle.auditing.search import MemberSearch, Search
from phasecycle.auditing.trials import Progress, part
from phasecycle.auditing.verdict import explain
from phasecycle.auditing.warnings import audit_warnings, series_warnings
from phasecycle.auditing.windows import windows_to_try
from phasecycle.errors import InputError
from phasecycle.experiment.assumptions import unstated
from phasecycle.experiment.loading import ExperimentLike, load_experiment
from phasecycle.experiment.model import Experiment
from phasecycle.experiment.series import ExperimentSeries
from phasecycle.messages import option

DEFAULT_SNR = 500.0
_TABLES_SHARE = 0.3
# A search that rests on guesses gets this share of the usual time.
_SHARE_FOR_GUESSES = 0.3


def audit(
    experiment: ExperimentLike,
    *,
    snr: float = DEFAULT_SNR,
    cycles: Sequence[str] | None = None,
    progress: Progress | None = None,
) -> Audit | SeriesAudit:
    """Predict how wrong T2 will be, and find the cheapest way to measure it without bias.

    ``[instrument]`` says what the hardware can play. Unless ``[sample]`` states the noise, every
    plan is judged under white, intermediate and slow noise that give the same decay time.

    Args:
        experiment: A sweep, an echo train or a series, with its ``[sample]`` and ``[errors]``.
        snr: The undecayed Hahn echo over the noise of one point after all averaging. Every
            cycle gets the same number of scans, and so the same noise.
        cycles: The cycles to compare with two-step, in place of the standard ones.
        progress: Called with the fraction done.

    Returns:
        An ``Audit``, or for a series a ``SeriesAudit``. Times are in seconds, and a bias is a
        fraction of T2. ``result.plan.experiment`` plays the recommended plan.

    Examples:
        >>> result = pc.audit({
        ...     "sequence": {"kind": "cpmg", "pulses": 8},
        ...     "sweep": {"total_time": np.linspace(1e-6, 26e-6, 6)},
        ...     "sample": {"t1": "37 ms", "t2": "6.54 us", "offset": "dephased"},
        ...     "errors": {"flip": -0.1},
        ...     "instrument": {"composite_pulses": False},
        ... }, cycles=["cogwheel"])
        >>> round(result.cycles["two-step"].bias, 2), result.plan.cycle
        (0.04, 'cogwheel')
        >>> result.plan.experiment.save("better.toml").name
        'better.toml'
    """
    source = load_experiment(experiment)
    tables, search = simulate_all(source, snr, cycles, progress)
    settings = _listed(search)
    members = [_audit(table, search, k, settings) for k, table in enumerate(tables)]
    if isinstance(source, ExperimentSeries) and len(members) > 1:
        return _series_audit(source, tables, search, settings, members)
    return members[0]


def simulate_all(
    source: Experiment | ExperimentSeries,
    snr: float = DEFAULT_SNR,
    cycles: Sequence[str] | None = None,
    progress: Progress | None = None,
) -> tuple[list[AsWritten], Search]:
    """The table of cycles at each m, and the search for a plan."""
    if not 0 < snr < math.inf:
        raise InputError(f"{option('snr')} must be positive, not {snr}. A typical value is 500.")
    names = [cycles] if isinstance(cycles, str) else cycles
    tables = [AsWritten(member, names, snr) for member in source.members]
    size = _TABLES_SHARE / len(tables)
    for done, table in enumerate(tables):
        table.run(len(tables) ** -0.5, part(progress, done * size, size))
    everywhere = set.intersection(*(set(table.candidates.advisable) for table in tables))
    members = [
        MemberSearch(
            table.judged,
            {
                name: cycle
                for name, cycle in table.candidates.playable.items()
                if name in everywhere
            },
            table.direct_t2_s,
            snr,
        )
        for table in tables
    ]
    share = _SHARE_FOR_GUESSES if tables[0].guessed else 1.0
    return tables, Search(members, share, part(progress, _TABLES_SHARE, 1 - _TABLES_SHARE))


def _listed(search: Search) -> list[Setting]:
    """The best first: every window of the experiment's own pulse, and the best of the others."""
    ranked = search.ranked()
    best = {setting[:2]: setting for setting in reversed(ranked)}
    own = search.members[0].pulse
    return [each for each in ranked if each.pulse == own or each == best[each[:2]]]


def _usable(search: Search, settings: Sequence[Setting]) -> bool:
    return bool(settings) and all(
        math.hypot(each.worst(0.0), each.noise_error) <= USABLE_ERROR
        for each in search.parts(settings[0])
    )


def _plan(
    source: Experiment | ExperimentSeries,
    tables: Sequence[AsWritten],
    members: Sequence[MemberSearch],
    setting: Setting,
) -> AuditPlan:
    parts = [member.estimate(setting, 1.0) for member in members]
    cycles = [table.candidates.playable[setting.cycle] for table in tables]
    return make_plan(source, setting, parts, cycles, guessed=tables[0].guessed)


def _audit(table: AsWritten, search: Search, place: int, settings: Sequence[Setting]) -> Audit:
    member, usable, cycles = search.members[place], _usable(search, settings), table.cycles()
    listed = settings if len(search.members) == 1 else settings[:1]
    plans = tuple(_plan(table.source, [table], [member], setting) for setting in listed)
    assumed = [each.key for each in unstated(table.experiment)]
    if windows_to_try(table.judged) and table.experiment.instrument.ringdown_time is None:
        assumed.append("ringdown_time")
    result = Audit(
        plan=plans[0] if usable else None,
        plans=plans,
        verdict="",
        assumed=tuple(assumed),
        cycles=cycles,
        recommended=table.best_cycle(cycles),
        direct_t2_s=table.direct_t2_s,
        snr=table.snr,
        skipped=table.candidates.skipped,
        warnings=(),
        time_s=table.trials.time,
        direct_signal=frozen(np.array(table.trials.direct_signal)),
        experiment=table.experiment,
    )
    warnings = audit_warnings(result, table, member, settings[0] if usable else None)
    return replace(
        result, verdict=explain(result, table.candidates.own, vague=table.vague), warnings=warnings
    )


def _series_audit(
    source: ExperimentSeries,
    tables: Sequence[AsWritten],
    search: Search,
    settings: Sequence[Setting],
    members: Sequence[Audit],
) -> SeriesAudit:
    weights, exponents = slope_weights(source.pulses), {}
    for name in members[0].cycles:
        if all(name in member.cycles for member in members):
            biases = zip(*(table.biases(name) for table in tables), strict=True)
            low, high = exponent_bias(source.pulses, *biases)
            slope = float(weights @ np.log([member.cycles[name].t2_s for member in members]))
            exponents[name] = Exponent(exponent=slope, bias_low=low, bias_high=high)
    skipped: dict[str, str] = {}
    for m, member in zip(source.pulses, members, strict=True):
        skipped = {name: f"at m = {m}, {why}" for name, why in member.skipped.items()} | skipped
    plans = tuple(_plan(source, tables, search.members, setting) for setting in settings)
    true_t2 = np.array([member.direct_t2_s for member in members])
    result = SeriesAudit(
        plan=plans[0] if members[0].plan else None,
        plans=plans,
        verdict="",
        assumed=members[0].assumed,
        snr=members[0].snr,
        skipped=skipped,
        warnings=series_warnings(members),
        exponents=exponents,
        direct_exponent=float(weights @ np.log(true_t2 / true_t2[0])),
        members=tuple(members),
        experiment=source,
    )
    return replace(
        result, verdict=explain(result, tables[-1].candidates.own, vague=tables[-1].vague)
    )
