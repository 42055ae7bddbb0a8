"""The verdict, in three sentences: what the measurement gives, what to run, and what that costs."""

import math

from phasecycle.auditing.choice import GOOD_ENOUGH_BIAS, TOLERABLE_BIAS, USABLE_ERROR
from phasecycle.auditing.plans import AuditPlan
from phasecycle.auditing.results import Audit, SeriesAudit
from phasecycle.auditing.variants import BASELINE
from phasecycle.auditing.windows import windows_to_try
from phasecycle.experiment.assumptions import how_to_state, unstated
from phasecycle.units import format_percent, format_rows, format_time

_NEGLIGIBLE_BIAS = 0.0005


def explain(result: Audit | SeriesAudit, own: str | None, *, vague: bool) -> str:
    """The verdict. ``own`` is the audit's name for the cycle that the experiment states.

    ``vague`` says that two-step's range is mostly the error of the simulation.
    """
    members = result.members if isinstance(result, SeriesAudit) else (result,)
    missing = [each for each in unstated(members[0].experiment) if each.essential]
    names = [name for name in (BASELINE, own) if all(name in each.cycles for each in members)]
    findings = [_finding(result, name) for name in dict.fromkeys(filter(None, names))]
    if missing:
        keys, found = " or ".join(each.key for each in missing), ", and ".join(findings)
        return (
            f"The bias is unknown, since the experiment states no {keys}: on cautious guesses, "
            f"{found}. {_advice(result, members, 'Until it is known, run')} {how_to_state(missing)}"
        )
    worst = max(
        _size(each.cycles[BASELINE].bias_low, each.cycles[BASELINE].bias_high) for each in members
    )
    opening = "Two-step is good enough: as written" if worst <= GOOD_ENOUGH_BIAS else "As written"
    if vague and worst > GOOD_ENOUGH_BIAS:
        findings[0] += " (most of that range is the simulation's own error: set a larger spins)"
    elif "noise" in result.assumed and worst > GOOD_ENOUGH_BIAS:
        findings[0] += ", depending on the noise"
    found = ", and ".join(findings)
    return f"{opening}, {found}. {_advice(result, members, 'Run')} {_cost(result)}"


def _finding(result: Audit | SeriesAudit, name: str) -> str:
    if isinstance(result, Audit):
        cycle = result.cycles[name]
        return f"{name} {_effect(cycle.bias_low, cycle.bias_high)}"
    exponent = result.exponents[name]
    if math.isnan(exponent.bias_low):
        return f"{name} gives no decay that can be fitted at some m"
    return f"{name} moves the exponent by {exponent_span(exponent.bias_low, exponent.bias_high)}"


def _advice(result: Audit | SeriesAudit, members: tuple[Audit, ...], run: str) -> str:
    plan = result.plan
    if not result.plans:
        return "No plan reads the echo clear of the ring-down over enough of this sweep."
    if plan is None:
        return (
            f"No cycle leaves usable signal with a T2 within {format_percent(USABLE_ERROR, 0)} at "
            f"a signal-to-noise ratio of {result.snr:g}."
        )
    effect = _effect(plan.bias_low, plan.bias_high)
    if plan.exponent_bias:
        effect += f", and moves the exponent by {exponent_span(*plan.exponent_bias)}"
    biased = _size(plan.bias_low, plan.bias_high) > 2 * TOLERABLE_BIAS
    quote = ", and quote its bias" if biased else ""
    return f"{run} {_described(plan, members)}{quote}: it {effect}."


def _described(plan: AuditPlan, members: tuple[Audit, ...]) -> str:
    """The cycle, and whatever else differs from the experiment as written."""
    several = len(members) > 1
    changes = []
    if plan.pulse != members[0].experiment.sequence.inversion.name:
        changes.append(f"{plan.pulse} pulses")
    if plan.window_s:
        changes.append(f"a window of {format_time(plan.window_s)}")
    if any(each.plan and each.plan.start_s > each.time_s.min() for each in members):
        start = "later starts" if several else f"a sweep from {format_time(plan.start_s)}"
        changes.append(start)
    rows = f"up to {plan.rows} rows" if several and plan.rows > 2 else format_rows(plan.rows)
    listed = " and ".join(filter(None, [", ".join(changes[:-1]), *changes[-1:]]))
    return f"{plan.cycle} ({rows}) with {listed}" if changes else f"{plan.cycle} ({rows})"


def _cost(result: Audit | SeriesAudit) -> str:
    if (plan := result.plan) is None:
        return "Use fewer or better pulses, more averaging, or a sweep that covers the decay."
    windowed = windows_to_try(result.experiment.members[0])
    reference = "two-step at a window of one π length" if windowed else "two-step as written"
    cost = f"That takes {times(plan.averaging)} the scans of {reference}"
    if plan.programs is None:
        return f"{cost}."
    return f"{cost}, in {plan.programs} {plan.target} program{'' if plan.programs == 1 else 's'}."


def _size(low: float, high: float) -> float:
    return math.inf if math.isnan(low) else max(-low, high)


def _effect(low: float, high: float) -> str:
    if math.isnan(low):
        return "may give no decay that can be fitted"
    if math.isinf(high):
        return "leaves too little signal to tell its bias"
    if _size(low, high) < _NEGLIGIBLE_BIAS:
        return "has a bias below 0.05 %"
    decimals = 1 if _size(low, high) < 0.1 else 0
    short, long = (format_percent(abs(end), decimals) for end in (low, high))
    if low < 0 < high and float(short.split()[0]) and float(long.split()[0]):
        return f"makes T2 between {short} too short and {long} too long"
    ends = dict.fromkeys((short, long) if high > -low else (long, short))
    return f"makes T2 {' to '.join(ends)} too {'long' if high > -low else 'short'}"


def exponent_span(low: float, high: float) -> str:
    """``-0.021 to +0.104``."""
    return " to ".join(dict.fromkeys(f"{end:+z.3f}" for end in (low, high)))


def times(factor: float) -> str:
    """``4.7×``, to two digits."""
    return f"{float(f'{factor:.2g}'):g}×" if math.isfinite(factor) else "–"
