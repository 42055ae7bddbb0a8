"""Reasons to distrust an audit, or to expect another T2 from ``analyze``. Each cause has one."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.auditing.as_written import AsWritten
from phasecycle.auditing.choice import GOOD_ENOUGH_BIAS, Setting
from phasecycle.auditing.fits import NO_SIGNAL, fit_exponentials, t2_with_offset
from phasecycle.auditing.results import Audit
from phasecycle.auditing.scenarios import unstated_warnings
from phasecycle.auditing.search import MemberSearch
from phasecycle.auditing.trials import SWEEP_ADVICE
from phasecycle.errors import some
from phasecycle.messages import CodedWarning, option, verb, warning_codes
from phasecycle.pathways.checking import table_warnings
from phasecycle.simulation.detection import window_warnings
from phasecycle.units import format_percent, format_time

# Twice the simulation's error is worth a warning past this, and past a fifth of the bias.
_NOTABLE_ERROR = 0.01
# How far a decay may stray from an exponential, as a share of its strongest point.
_NOTABLE_MISFIT = 0.05


def audit_warnings(
    result: Audit, table: AsWritten, member: MemberSearch, chosen: Setting | None
) -> tuple[CodedWarning, ...]:
    """The warnings for ``result``, whose plan is the setting ``chosen`` of ``member``."""
    return (
        *unstated_warnings(result.experiment),
        *table_warnings(result.experiment.design),
        *window_warnings(result.experiment),
        *_of_scope(table),
        *_of_sweep(result.time_s, result.direct_t2_s),
        *_of_model(result, table, member, chosen),
        *_of_phase(result),
        *_of_precision(result, table),
    )


def series_warnings(members: Sequence[Audit]) -> tuple[CodedWarning, ...]:
    """Each cause once, in the words of the last m that it concerns."""
    causes: dict[str, dict[int, str]] = {}
    for member in members:
        for code, warning in zip(warning_codes(member.warnings), member.warnings, strict=True):
            causes.setdefault(code, {})[member.experiment.sequence.pulses] = warning
    merged = []
    for code, texts in causes.items():
        *others, m = texts
        warning = CodedWarning(code, texts[m])
        alike = len(texts) == len(members) and len(set(texts.values())) == 1
        also = f" (and likewise at {some(others)})" if others else ""
        merged.append(warning if alike else warning.about(f"at m = {m}{also}"))
    return tuple(merged)


def _of_scope(table: AsWritten) -> Iterator[CodedWarning]:
    """What was not simulated."""
    experiment = table.experiment
    if len(experiment.times_s) < len(table.source.times_s):
        tau = format_time(experiment.times_s[0] / (2 * experiment.sequence.pulses))
        text = f"only the first train, at τ = {tau}, is audited. Audit each other τ by itself."
        yield CodedWarning("first-train-only", text)
    # Along a train, a cycle that removes other echoes makes the loss per pulse look like decay.
    if (slow := table.candidates.too_slow) and not experiment.every_echo:
        text = (
            f"not simulated, and perhaps better: {', '.join(slow)}. That would take minutes; "
            f"name a cycle with {option('cycles')} to wait for it."
        )
        yield CodedWarning("cycles-not-simulated", text)


def _of_sweep(time: Floats, t2: float) -> Iterator[CodedWarning]:
    if time.max() - time.min() < t2 / 2:
        text = f"the sweep spans less than half of T2 = {format_time(t2)}. {SWEEP_ADVICE}"
        yield CodedWarning("sweep-too-short", text)
    elif time.min() > 2 * t2:
        text = f"the sweep starts later than twice T2 = {format_time(t2)}. {SWEEP_ADVICE}"
        yield CodedWarning("sweep-starts-late", text)


def _of_model(
    result: Audit, table: AsWritten, member: MemberSearch, chosen: Setting | None
) -> Iterator[CodedWarning]:
    """Whether the figures hold only for a plain exponential with no offset."""
    time, ideal = result.time_s, table.trials.ideal[0]
    no_offset = f"{verb('analyze')} with {option('offset', False)}"
    if (
        np.abs(ideal - fit_exponentials(time, ideal).curves(time)).max()
        > _NOTABLE_MISFIT * ideal.max()
    ):
        text = (
            "the direct pathway's decay is not exponential, so every T2 here depends on the sweep "
            f"and on the model. Compare them only with {no_offset} over the same sweep."
        )
        yield CodedWarning("not-exponential", text)
        return
    decays = {}
    if name := result.recommended:
        decays[f"{name} as written"] = time, result.cycles[name].signal.real, ideal
    if chosen and result.plan:
        trials, signal = member.trials[chosen.pulse], member.outcome(chosen).signal[0].real
        kept = trials.time >= result.plan.start_s
        decays["the plan"] = trials.time[kept], signal[kept], trials.ideal[0, kept]
    for label, (points, signal, truth) in reversed(decays.items()):
        bias = t2_with_offset(points, signal) / t2_with_offset(points, truth) - 1
        own, true = fit_exponentials(points, np.array([signal, truth])).t2_s
        plain = own / true - 1
        if abs(bias) > abs(plain) + GOOD_ENOUGH_BIAS:
            text = (
                f"the bias of {label} is {format_percent(bias, signed=True)} if an offset is "
                f"fitted too, which is the default. Use {no_offset}."
            )
            yield CodedWarning("offset-adds-bias", text)
            return


def _of_phase(result: Audit) -> Iterator[CodedWarning]:
    rotated = [
        name
        for name, cycle in result.cycles.items()
        if np.linalg.norm(cycle.signal.imag) > np.linalg.norm(cycle.signal.real) + NO_SIGNAL
    ]
    if rotated:
        text = (
            f"under {', '.join(rotated)} most of the signal is imaginary. The table of cycles fits "
            f"the real part, while the plans and {verb('analyze')} phase the signal first, so "
            "their T2 may differ."
        )
        yield CodedWarning("signal-imaginary", text)


def _of_precision(result: Audit, table: AsWritten) -> Iterator[CodedWarning]:
    """Whether too few spins were simulated for the plan, or for the cycles that the user plays."""
    plan, errors = result.plan, {}
    if plan:
        errors["the plan"] = plan.bias_error, (plan.bias_low + plan.bias_high) / 2
    for name in filter(None, (next(iter(result.cycles)), table.candidates.own, result.recommended)):
        errors[name] = 2 * float(table.outcome(name).error[0, 0]), result.cycles[name].bias
    vague = [
        f"{label} by {format_percent(error)}"
        for label, (error, bias) in errors.items()
        if max(_NOTABLE_ERROR, abs(bias) / 5) < error < math.inf
    ]
    if vague:
        text = (
            f"the simulation leaves the bias uncertain: {', '.join(vague)}. The ranges allow for "
            "that. Set a larger spins in [sample] to narrow them."
        )
        yield CodedWarning("bias-uncertain", text)
