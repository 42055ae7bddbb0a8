"""Choose a cycle from the simulated figures, and say why."""

import math
from collections.abc import Mapping

from phasecycle.auditing.candidates import BASELINE
from phasecycle.auditing.results import CycleAudit
from phasecycle.auditing.trials import GOOD_ENOUGH_BIAS
from phasecycle.units import format_percent

USABLE_ERROR = 0.25
# A total error within this factor and margin of the least is a tie, which the shorter cycle wins.
TIE_FACTOR, TIE_MARGIN = 1.1, 1e-4


def recommend(cycles: Mapping[str, CycleAudit]) -> str | None:
    """The cycle with the least total error, unless even that is unusable."""
    # The simulation has no baseline, so it would flatter a cycle that leaves one in.
    eligible = {name: cycle for name, cycle in cycles.items() if name != "none"}
    least = min(cycle.total_error for cycle in eligible.values())
    if least > USABLE_ERROR:
        return None
    limit = TIE_FACTOR * least + TIE_MARGIN
    tied = [name for name, cycle in eligible.items() if cycle.total_error <= limit]
    return min(tied, key=lambda name: (cycles[name].rows, cycles[name].total_error))


def explain(cycles: Mapping[str, CycleAudit], best: str | None, snr: float) -> str:
    """The verdict, in a few sentences."""
    two_step = cycles[BASELINE]
    level = f"at a signal-to-noise ratio of {snr:g}"
    if best is None:
        return (
            f"No cycle leaves usable signal with a T2 within {format_percent(USABLE_ERROR, 0)} "
            f"{level}. Two-step {_bias(two_step)}. "
            "Use fewer or better pulses, more averaging, or a sweep that covers the decay."
        )
    chosen = cycles[best]
    beaten = any(cycle.total_error < chosen.total_error - 1e-6 for cycle in cycles.values())
    rank = "the fewest rows for about the least total error" if beaten else "the least total error"
    error = f"{rank}, {format_percent(chosen.total_error)} {level}"
    good_enough = abs(two_step.bias) <= GOOD_ENOUGH_BIAS
    if best == BASELINE and good_enough:
        return f"Two-step is good enough: it {_bias(two_step)}, and has {error}."
    if best == BASELINE:
        return (
            f"Keep two-step, and quote its bias: it {_bias(two_step)}, but still has {error}. "
            f"{_when_to_switch(cycles, snr)}"
        )
    opening = f"Two-step {_bias(two_step)}."
    cost = f"It {_bias(chosen)}"
    if 0 < chosen.averaging < math.inf:
        cost += f" and needs {times(chosen.averaging)} the scans of two-step for equal precision"
    return f"{opening} Run {best} ({chosen.rows} rows): it has {error}. {cost}."


def _when_to_switch(cycles: Mapping[str, CycleAudit], snr: float) -> str:
    """The signal-to-noise ratio at which a less biased cycle overtakes two-step."""
    two_step = cycles[BASELINE]
    needed = {}
    for name, cycle in cycles.items():
        gain = two_step.bias**2 - cycle.bias**2
        loss = cycle.noise_error**2 - two_step.noise_error**2
        if abs(cycle.bias) < abs(two_step.bias) / 2 and 0 < loss < math.inf:
            needed[name] = snr * math.sqrt(loss / gain)
    if not needed:
        return "No other playable cycle halves that bias and keeps any signal."
    name = min(needed, key=needed.__getitem__)
    return (
        f"Cycles with less bias lose too much signal; {name} wins above a ratio of about "
        f"{float(f'{needed[name]:.2g}'):g}."
    )


def _bias(cycle: CycleAudit) -> str:
    if math.isnan(cycle.bias):
        return "gives no decay that can be fitted"
    if abs(cycle.bias) < 0.0005:
        return "has a bias below 0.05 %"
    return f"makes T2 {format_percent(abs(cycle.bias))} too {'long' if cycle.bias > 0 else 'short'}"


def percent_cell(share: float, decimals: int = 1, *, signed: bool = False) -> str:
    """A percentage for a table, with a dash for a figure that does not exist or is absurd."""
    return format_percent(share, decimals, signed=signed) if abs(share) < 100 else "–"


def times(factor: float) -> str:
    """``4.7×``, to two digits."""
    return f"{float(f'{factor:.2g}'):g}×" if math.isfinite(factor) else "–"
