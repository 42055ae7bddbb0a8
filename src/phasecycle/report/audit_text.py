"""An audit in words and table cells, alike for the terminal and the report."""

import math

from phasecycle.auditing.maps import BiasMap
from phasecycle.auditing.plans import AuditPlan
from phasecycle.auditing.results import Audit, SeriesAudit
from phasecycle.auditing.verdict import exponent_span, times
from phasecycle.errors import some
from phasecycle.messages import option, verb
from phasecycle.report.text import text_table
from phasecycle.units import format_percent, format_time

Cells = tuple[list[str], list[list[str]]]

_PLANS_SHOWN = 5


def audit_text(result: Audit | SeriesAudit, *, with_map: bool) -> str:
    """What the command prints."""
    lines = [describe(result), text_table(*cycles_table(result))]
    lines += [f"Left out {name}: {why}" for name, why in result.skipped.items()]
    if with_map and result._map:
        lines += ["\nBias by mean flip error:", text_table(*map_table(result._map))]
    if result.plans:
        lines += [f"\n{plans_heading(result)}", text_table(*plans_table(result))]
    lines += [*assumptions(result), f"\n{result.verdict}"]
    if isinstance(result, Audit) and result._corrected:
        lines.append(str(result._corrected))
    return "\n".join(lines)


def describe(result: Audit | SeriesAudit) -> str:
    """What was simulated, and the truth that the cycles are held to."""
    experiment = result.experiment.members[0]
    kind, window = experiment.sequence.kind, experiment.instrument.window
    read = f"over a window of {format_time(window)}" if window else "at the peak of the echo"
    if "window" in result.assumed:
        read += ", since no window is stated"
    if isinstance(result, SeriesAudit):
        return (
            f"Simulated {kind} with m = {some(result.experiment.pulses)}, read {read}.\n"
            f"The direct pathway has the exponent γ = {result.direct_exponent:z.3f} in T2 ∝ m^γ."
        )
    what = f"one train of {experiment.sequence.pulses} {kind} echoes"
    what = what if experiment.every_echo else f"{kind} with m = {experiment.sequence.pulses}"
    truth = (
        "Perfect pulses would give" if experiment.every_echo else "The direct pathway decays with"
    )
    return (
        f"Simulated {what}, read {read}.\n"
        f"{truth} T2 = {format_time(result.direct_t2_s)} (total time)."
    )


def cycles_table(result: Audit | SeriesAudit) -> Cells:
    """A line for each cycle, for the experiment as written."""
    if isinstance(result, SeriesAudit):
        header = [
            "cycle",
            "γ",
            "range of its error",
            *(f"m = {m}" for m in result.experiment.pulses),
        ]
        return header, [
            [
                name,
                "no fit" if math.isnan(each.exponent) else f"{each.exponent:z.3f}",
                "–" if math.isnan(each.bias_low) else exponent_span(each.bias_low, each.bias_high),
                *(percent_cell(member.cycles[name].bias, signed=True) for member in result.members),
            ]
            for name, each in result.exponents.items()
        ]
    return ["cycle", "rows", "T2", "bias", "signal", "noise", "total", "averaging", "range"], [
        [
            name,
            str(cycle.rows),
            "no fit" if math.isnan(cycle.t2_s) else format_time(cycle.t2_s),
            percent_cell(cycle.bias, signed=True),
            "–" if math.isnan(cycle.amplitude) else f"{cycle.amplitude:.3g}",
            percent_cell(cycle.noise_error),
            percent_cell(cycle.total_error),
            times(cycle.averaging),
            _range(cycle.bias_low, cycle.bias_high),
        ]
        for name, cycle in result.cycles.items()
    ]


def shortlist(result: Audit | SeriesAudit) -> list[AuditPlan]:
    """The best few plans, each with a cycle or a pulse of its own."""
    best = {(plan.cycle, plan.pulse): plan for plan in reversed(result.plans)}
    return [plan for plan in result.plans if plan in best.values()][:_PLANS_SHOWN]


def plans_heading(result: Audit | SeriesAudit) -> str:
    """What the plans are judged under."""
    noise = "white, intermediate and slow" if "noise" in result.assumed else "the stated"
    return (
        f"The best plans, under {noise} noise ({verb('analyze')} with {option('offset', False)}):"
    )


def plans_table(result: Audit | SeriesAudit) -> Cells:
    """A line for each plan of the shortlist."""
    return ["cycle", "pulse", "window", "from", "bias", "noise", "averaging", "programs"], [
        [
            plan.cycle,
            plan.pulse,
            format_time(plan.window_s) if plan.window_s else "peak",
            format_time(plan.start_s),
            _range(plan.bias_low, plan.bias_high),
            percent_cell(plan.noise_error),
            times(plan.averaging),
            str(plan.programs or "–"),
        ]
        for plan in shortlist(result)
    ]


def assumptions(result: Audit | SeriesAudit) -> list[str]:
    """Lines on what the experiment does not state."""
    lines = [f"Not stated, and so assumed: {', '.join(result.assumed)}."] if result.assumed else []
    plan, first = result.plan, result.experiment.members[0]
    if plan and plan.window_s and "window" in result.assumed:
        lines.append(
            "If a closing pulse reads the echo, as for NV, set window = 0 in [instrument]."
        )
    composite = plan and plan.pulse not in ("rectangular", first.sequence.inversion.name)
    if composite and first.instrument.composite_pulses is None:
        lines.append("If you cannot play this pulse, set composite_pulses = false in [instrument].")
    return lines


def map_table(mapped: BiasMap) -> Cells:
    """A line for each cycle and m, and a column for each flip error."""
    return ["cycle", "m", *(percent_cell(flip, signed=True) for flip in mapped.flips)], [
        [name, str(m), *map(map_cell, mapped.bias[name][k], mapped.bias_error[name][k])]
        for name in mapped.bias
        for k, m in enumerate(mapped.pulses)
    ]


def map_cell(bias: float, error: float) -> str:
    """A bias, with the simulation's error where that reaches a point."""
    if not 0.01 <= error < 100:
        return percent_cell(bias, signed=True)
    return f"{100 * bias:+z.0f} ± {100 * error:.0f} %"


def percent_cell(share: float, *, signed: bool = False) -> str:
    """A percentage for a table, with a dash for a figure that does not exist or is absurd."""
    return format_percent(share, signed=signed) if abs(share) < 100 else "–"


def _range(low: float, high: float) -> str:
    ends = [percent_cell(end, signed=True) for end in (low, high)]
    return "–" if "–" in ends else " to ".join(dict.fromkeys(ends)).replace(" % to", " to")
