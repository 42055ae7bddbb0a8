"""Results of ``analyze`` and ``scaling`` in words and tables, for the terminal and the page."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from phasecycle.analysis.results import Analyses, Analysis, Decay
from phasecycle.errors import some
from phasecycle.report.text import text_table
from phasecycle.units import display_unit, format_estimate, format_time

if TYPE_CHECKING:
    from phasecycle.fitting.decay import Fit
    from phasecycle.fitting.scaling import Scaling

Table = tuple[list[str], list[list[str]]]

READING_AICC = "A ΔAICc under about 4 is no reason to leave a simpler model; over 10 rules one out."


def estimate(fit: "Fit") -> str:
    """``3.85 ± 0.08 µs``."""
    return format_estimate(fit.time_constant_s, fit.stderr_s)


def _decimals(spread: float) -> int:
    """Enough decimal places to show two digits of ``spread``, up to six."""
    return min(6, max(0, 1 - math.floor(math.log10(max(spread, 1e-6)))))


def _with_error(value: float, error: float) -> str:
    if not math.isfinite(error):
        return f"{value:.3g} ± unknown"
    return f"{value:.{_decimals(error)}f} ± {error:.{_decimals(error)}f}"


def interval(fit: "Fit") -> str:
    """The interval, with enough digits to tell its ends apart."""
    low, high = fit.interval_s
    if not high < 10 * low:
        return f"{format_time(low, digits=2)} to {format_time(high, digits=2)}"
    scale, unit = display_unit(fit.time_constant_s)
    places = _decimals((high - low) / scale)
    return f"{low / scale:.{places}f} to {high / scale:.{places}f} {unit}"


def details(fit: "Fit") -> str:
    """The parameters besides T."""
    if fit.fast_time_constant_s is not None:
        fast = format_estimate(fit.fast_time_constant_s, fit.fast_stderr_s or 0.0)
        return f"T′ = {fast}, A = {fit.amplitude:.4g}, A′ = {fit.fast_amplitude:.4g}"
    if fit.stretch_stderr is not None:
        return f"b = {_with_error(fit.stretch, fit.stretch_stderr)}, A = {fit.amplitude:.4g}"
    if fit.loss_per_pulse is not None:
        loss = _with_error(100 * fit.loss_per_pulse, 100 * (fit.loss_stderr or 0.0))
        return f"loss per pulse = {loss} %, A = {fit.amplitude:.4g}"
    return f"A = {fit.amplitude:.4g}"


def headline(result: "Analysis") -> str:
    """The result of a file with one decay."""
    slower = " (the slower component)" * (result.fit.model == "biexp")
    return f"{result}{slower}"


def facts(result: "Analysis") -> list[tuple[str, str]]:
    """What a reader needs beside the number, as labels and values."""
    fit = result.decays[0].fit
    found = [("model", f"{fit.model}, {fit.formula}")]
    if len(result.decays) == 1:
        offset = f", c = {fit.offset:.4g}" * fit.formula.endswith("+ c")
        found = [("95 % interval", interval(fit)), *found, ("parameters", details(fit) + offset)]
    found.append(("time", result.convention))
    if experiment := result.experiment:
        sequence, cycle = experiment.sequence, experiment.cycle
        found.append(("experiment", f"{sequence.kind}, m = {sequence.pulses}, under {cycle.kind}"))
    if len(result.decays) == 1:
        return found + _without_cycle(result.decay, result.quantity)
    axis = next(iter(result.decays[0].where))
    return [*found, ("slices", f"named in SI units; --select {axis}=0 keeps the first")]


def _without_cycle(decay: "Decay", quantity: str) -> list[tuple[str, str]]:
    if not (plain := decay.uncycled):
        return []
    rows = f"{'two-step, from rows' if plain.kind == 'two-step' else 'row'} {some(plain.rows, 4)}"
    doubted = "; this fit has warnings of its own" * bool(plain.fit.warnings)
    if plain.direct_only:
        share = f"{plain.kept_share:.1%} of that signal was the direct pathway"
        share += "; the others subtracted from it" * (plain.kept_share > 1.0005)
    else:
        share = (
            f"the cycle keeps {plain.kept_share:.1%} of that signal: the direct pathway and any "
            "others that it lets through"
        )
    return [
        ("without the cycle", f"{quantity} = {estimate(plain.fit)} ({rows}{doubted})"),
        ("pathways", share),
    ]


def comparison_table(decay: "Decay") -> Table:
    """The models side by side, the best first."""
    least = decay.comparison[0].aicc
    return ["model", "T", "ΔAICc", "warnings", "other parameters"], [
        [fit.model, estimate(fit), _gap(fit.aicc - least), str(len(fit.warnings)), details(fit)]
        for fit in decay.comparison
    ]


def _gap(value: float) -> str:
    return f"{value:.1f}" if math.isfinite(value) else "not determined"


def results_table(results: Sequence["Analysis"], failed: Sequence[str] = ()) -> Table:
    """A line for each slice of each file."""
    lines = [
        [
            f"{result.name}{' (simulated)' * result.simulated}",
            decay.label,
            f"{result.quantity} = {estimate(decay.fit)}",
            interval(decay.fit),
            "" if decay.fit.model == "mono" else details(decay.fit),
            result.axis,
            str(len(result.warnings_of(decay))),
        ]
        for result in results
        for decay in result.decays
    ]
    lines += [[name, "", "failed", "", "", "", ""] for name in failed]
    header = ["file", "slice", "result", "95 % interval", "parameters", "axis", "warnings"]
    one_file = len(results) + len(failed) == 1
    shown = [k for k in range(one_file, len(header)) if any(line[k] for line in lines)]
    return [header[k] for k in shown], [[line[k] for k in shown] for line in lines]


def summary(outcome: "Analysis | Analyses", *, compare: bool = False) -> str:
    """All that the terminal shows of one file or several."""
    several = isinstance(outcome, Analyses)
    results = outcome.results if isinstance(outcome, Analyses) else (outcome,)
    if several or len(results[0].decays) > 1:
        lines = [text_table(*results_table(results, list(getattr(outcome, "failures", ()))))]
    else:
        lines = [headline(results[0])]
    for result in results:
        lines += [f"\n{result.name}"] if several else []
        lines += [f"  {label}: {value}" for label, value in facts(result)]
        lines += [f"  note: {note}" for note in result.notes]
        for decay in result.decays if compare else ():
            lines += [f"\n{decay.label}".rstrip(), text_table(*comparison_table(decay))]
    return "\n".join([*lines, READING_AICC] if compare else lines)


def scaling_table(result: "Scaling") -> Table:
    """A line for each series."""
    header = ["series", "m", "exponent", "95 % interval", f"m for ×{result.gain:g}", "its interval"]
    return header, [
        [
            series.label,
            f"{series.pulses.min():g}–{series.pulses.max():g}",
            _with_error(series.exponent, series.stderr),
            "{:.3f} to {:.3f}".format(*series.interval) if len(series.pulses) > 2 else "unknown",
            _count(series.pulses_for_gain) + ("*" if series.extrapolated else " "),
            " to ".join(map(_count, series.pulses_interval))
            if len(series.pulses) > 2
            else "unknown",
        ]
        for series in result.series
    ]


def scaling_remark(result: "Scaling") -> str:
    """What the pulse counts mean."""
    text = f"The gain of ×{result.gain:g} is over the line's value at m = 1."
    if any(series.extrapolated for series in result.series):
        return f"{text} * marks an extrapolation: it assumes the law beyond the measured m."
    return text


def _count(pulses: float) -> str:
    if math.isinf(pulses):
        return "never"
    return f"{float(f'{pulses:.3g}'):,.0f}" if pulses < 1e9 else f"{pulses:.1e}".replace("+", "")
