"""The fidelity of a qubit as text."""

import math
from typing import Any

from phasecycle.qubits.fidelity import Fidelity
from phasecycle.qubits.scan import FidelityScan
from phasecycle.report.text import text_table
from phasecycle.units import format_time


def fidelity_text(result: Fidelity, *, populations: bool) -> str:
    """F over the sweep, and then whatever else the result holds."""
    table = text_table(["total time", *_header(result)], _sweep_lines(result))
    parts = [f"{str(result).splitlines()[0]}\n{table}"]
    steps = result.fidelity_by_pulse, result.interval_by_pulse, result.bloch_length_by_pulse
    if found := [part[-1] for part in steps if part is not None]:
        lines = ([k, *_cells(result, *step)] for k, step in enumerate(zip(*found, strict=True), 1))
        table = text_table(["after pulse", *_header(result)], lines)
        parts.append(f"in the train of {format_time(result.time_s[-1])}:\n{table}")
    if populations:
        shown = ([row, *(f"{p:.4f}" for p in ps)] for row, ps in enumerate(result.populations.T))
        table = text_table(["row", *map(format_time, result.time_s)], shown)
        parts.append(f"P(0) of each row:\n{table}")
    return "\n\n".join([*parts, str(result.t2)] if result.t2 else parts)


def scan_text(scan: FidelityScan) -> str:
    """A line for each cycle, m and time."""
    first = scan.results[0][0]
    lines = (
        [name, m, *line]
        for name, series in zip(scan.cycles, scan.results, strict=True)
        for m, result in zip(scan.pulses, series, strict=True)
        for line in _sweep_lines(result)
    )
    table = text_table(["cycle", "m", "total time", *_header(first)], lines)
    return f"{first.experiment.sequence.kind}, {first.source}\n{table}"


def _header(result: Fidelity) -> list[str]:
    return ["fidelity", *([] if result.counts is None else ["95 % interval"]), "Bloch length"]


def _cells(result: Fidelity, value: float, interval: Any, length: float) -> list[str]:
    shown = "undefined" if math.isnan(value) else f"{value:.5f}"
    spread = [] if result.counts is None else [f"{interval[0]:.4f} to {interval[1]:.4f}"]
    return [shown, *spread, f"{length:.4f}"]


def _sweep_lines(result: Fidelity) -> list[list[str]]:
    columns = result.time_s, result.effective_fidelity, result.interval, result.bloch_length
    return [[format_time(t), *_cells(result, *rest)] for t, *rest in zip(*columns, strict=True)]
