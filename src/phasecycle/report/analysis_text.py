"""Results of ``analyze`` in words and tables, for the terminal and the page."""

import math
from collections.abc import Sequence
from pathlib import PurePath

from phasecycle.analysis.axes import besides_pulses
from phasecycle.analysis.curves import merged
from phasecycle.analysis.results import Analyses, Analysis, Decay, exponents, outcome
from phasecycle.analysis.settings import selection
from phasecycle.errors import some
from phasecycle.fitting.text import details, estimate, interval
from phasecycle.report.text import text_table
from phasecycle.units import format_estimate, format_percent, format_time

Table = tuple[list[str], list[list[str]]]

_IN_THE_TABLE = ("95 % interval", "parameters", "predicted bias")
READING_AICC = "A ΔAICc under about 4 is no reason to leave a simpler model; over 10 rules one out."


def headline(result: Analysis) -> str:
    """The result of a file with one decay, or with none."""
    if len(result.decays) == 1 and result.fit.fast_amplitude is not None and result.fit.found_decay:
        return f"{result} (the slower component)"
    return str(result)


def facts(result: Analysis, *, alone: bool = True) -> list[tuple[str, str]]:
    """What a reader needs beside the number, as labels and values."""
    decays = result.decays
    found = [("model", f"{d.fit.model}, {d.fit.formula}") for d in decays[:1]]
    single = decays[0] if len(decays) == 1 and decays[0].fit.found_decay else None
    if single:
        fit = single.fit
        parameters = f"{details(fit)}, c = {fit.offset:.4g}" if fit.offset_fitted else details(fit)
        found = [("95 % interval", interval(fit)), *found, ("parameters", parameters)]
    found.append(("time", result.convention))
    counts = some(dict.fromkeys(decay.pulses for decay in decays if decay.pulses))
    if result.experiment:
        members = result.experiment.members
        counts = counts or some(member.sequence.pulses for member in members)
        kinds = members[0].sequence.kind, members[0].cycle.kind
        found.append(("experiment", f"{kinds[0]}, m = {counts}, under {kinds[1]}"))
    elif counts:
        # The members of a series share this line, and their table gives each m.
        stated = f"m = {counts}," if alone else "m is taken"
        found.append(("pulses", f"{stated} from {result.pulses_from}"))
    if single:
        found += _of_the_bias(single) + _without_cycle(single, result.quantity)
    elif others := [dim for d in decays[:1] for dim in besides_pulses(d.where, d.pulses)]:
        found.append(("slices", f"named in SI units; {selection(others[0], 0)} keeps the first"))
    return [*found, *(("note", note) for note in result.notes)]


def _of_the_bias(decay: Decay) -> list[tuple[str, str]]:
    found = []
    if decay.predicted_bias is not None:
        found.append(("predicted bias", f"{_bias(decay)}, for the stated sample and pulse errors"))
    by_window = [
        f"{format_estimate(each['time_constant_s'], each['stderr_s'])} over "
        + (
            format_time(each["window_s"], digits=3)
            if each["window_s"]
            else f"{each['samples']} samples"
        )
        for each in decay.windows
        if math.isfinite(each["stderr_s"])
    ]
    return [*found, ("by window", ", ".join(by_window))] if by_window else found


def _bias(decay: Decay) -> str:
    return "" if decay.predicted_bias is None else format_percent(decay.predicted_bias, signed=True)


def _without_cycle(decay: Decay, quantity: str) -> list[tuple[str, str]]:
    if not (plain := decay.uncycled):
        return []
    rows = f"{'two-step, from rows' if len(plain.rows) > 1 else 'row'} {some(plain.rows, 4)}"
    if plain.fit.warnings:
        rows += "; this fit has warnings of its own"
    kept = format_percent(plain.kept_share)
    if not plain.direct_only:
        share = f"the cycle keeps {kept} of that signal: the direct pathway and any that leak"
    elif plain.kept_share > 1.0005:
        share = f"{kept} of that signal was the direct pathway; the others subtracted from it"
    else:
        share = f"{kept} of that signal was the direct pathway"
    return [("without the cycle", f"{outcome(quantity, plain.fit)} ({rows})"), ("pathways", share)]


def comparison_table(decay: Decay) -> Table:
    """The models side by side, the best first."""
    least = decay.comparison[0].aicc
    return ["model", "T", "ΔAICc", "warnings", "other parameters"], [
        [fit.model, estimate(fit), _gap(fit.aicc - least), str(len(fit.warnings)), details(fit)]
        for fit in decay.comparison
    ]


def _gap(value: float) -> str:
    return f"{value:.1f}" if math.isfinite(value) else "not determined"


def results_table(results: Sequence[Analysis], failed: Sequence[str] = ()) -> Table:
    """A line for each slice of each file."""
    lines = [
        {
            "file": f"{result.name} (simulated)" if result.simulated else result.name,
            "slice": decay.label,
            "m": str(decay.pulses or "")
            if besides_pulses(decay.where, decay.pulses) == decay.where
            else "",
            "result": outcome(result.quantity, decay.fit),
            "95 % interval": interval(decay.fit) if decay.fit.found_decay else "",
            "parameters": "" if decay.fit.model == "mono" else details(decay.fit),
            "predicted bias": _bias(decay),
            "axis": result.axis,
            "warnings": str(len(result.warnings_of(decay))),
        }
        for result in results
        for decay in result.decays
    ]
    lines += [{"file": each.name, "result": "a spectrum"} for each in results if not each.decays]
    lines += [{"file": name, "result": "failed"} for name in failed]
    header = [name for name in lines[0] if any(line.get(name) for line in lines)]
    header = header[1:] if len(results) + len(failed) == 1 else header
    return header, [[line.get(name, "") for name in header] for line in lines]


def summary(whole: Analysis | Analyses, *, compare: bool = False) -> str:
    """All that the terminal shows of one file or several. A series ends with its exponent."""
    results, failures = (
        (whole.results, whole.failures) if isinstance(whole, Analyses) else ((whole,), {})
    )
    if isinstance(whole, Analysis) and len(whole.decays) < 2:
        lines = [headline(whole)]
    else:
        lines = [text_table(*results_table(results, list(failures)))]
        if isinstance(whole, Analysis) and whole.simulated:
            lines.append("  source: simulated data")
    if whole.scaling:  # The members of a series have most things in common.
        each = [
            [f"{k}: {v}" for k, v in facts(r, alone=False) if k not in _IN_THE_TABLE]
            for r in results
        ]
        lines += [f"  {fact}" for fact in merged(each, [PurePath(r.name).name for r in results])]
    for result in results:
        if isinstance(whole, Analyses) and (compare or not whole.scaling):
            lines.append(f"\n{result.name}")
        if not whole.scaling:
            lines += [f"  {label}: {value}" for label, value in facts(result)]
        for decay in result.decays if compare else ():
            lines += [f"\n{decay.label}".rstrip(), text_table(*comparison_table(decay))]
    return "\n".join([*lines, *([READING_AICC] if compare else []), *exponents(whole.scaling)])
