"""Fig. 1C and 1D: an unequal CPMG-2 pulls the direct and the stimulated echo apart."""

import numpy as np

import phasecycle as pc
from phasecycle.report.figures import cycle_colour, new_figure
from phasecycle.reproduction.bench import CYCLES, simulate
from phasecycle.reproduction.claims import INPUT, PaperSection, above, modelled
from phasecycle.reproduction.paper import CU_HAHN_T2_S
from phasecycle.units import format_time

_FIRST_DELAY = 400e-9


def _unequal(between: float, read: float, cycle: str) -> pc.Experiment:
    """Two inversions ``between`` apart, with the signal read ``read`` after the second."""
    total = _FIRST_DELAY + between + read
    positions = [_FIRST_DELAY / total, (_FIRST_DELAY + between) / total]
    return pc.load_preset("cu-mnt").replace(
        sequence={"kind": "custom", "pulses": 2, "positions": positions},
        cycle={"kind": cycle},
        sweep={"total_time": total},
        sample={"t2": CU_HAHN_T2_S, "noise": None},
        instrument={"window": None},
    )


def _echo(between: float, read: float, cycle: str) -> float:
    return float(simulate(_unequal(between, read, cycle)).signal[0].real)


def section() -> PaperSection:
    """The transient under each cycle, and the decay of each echo."""
    figure, (transient, decays) = new_figure(1, 2, size=(9.6, 3.8))
    for place, cycle in enumerate(CYCLES):
        echo = pc.simulate_transient(
            _unequal(1.2e-6, 0.8e-6, cycle), start="-0.6 us", stop="0.2 us"
        )
        time, signal = echo.delay_s[0] * 1e6 + 0.8, echo.signal[0].real
        transient.plot(time, signal, color=cycle_colour(cycle), label=cycle, lw=3 - 0.7 * place)
    transient.set(xlabel="time after the last pulse (µs)", ylabel="signal")
    transient.legend(frameon=False)

    short, long = np.linspace(1.2e-6, 10e-6, 8), np.linspace(2e-3, 100e-3, 8)
    direct = [_echo(gap, gap - _FIRST_DELAY, "complete") for gap in short.tolist()]
    stimulated = [_echo(gap, _FIRST_DELAY, "two-step") for gap in long.tolist()]
    constants = []
    for label, time, values in (("direct", 2 * short, direct), ("stimulated", long, stimulated)):
        fit = pc.fit_decay(time, values, offset=False)
        constants.append(fit.time_constant_s)
        grid = np.geomspace(1e-6, 0.2, 200)
        name = f"{label}: {format_time(fit.time_constant_s)}"
        (line,) = decays.semilogx(grid, fit.curve(grid) / fit.amplitude, label=name)
        decays.semilogx(time, np.array(values) / fit.amplitude, "o", color=line.get_color())
    decays.set(
        xlabel="time spent decaying (s)", ylabel="echo over its amplitude", ylim=(-0.03, 1.25)
    )
    decays.legend(frameon=False, ncols=2, loc="upper center")

    fast, slow = constants
    return PaperSection(
        "The direct and the stimulated echo (Fig. 1C, D)",
        (
            "The model is the cu-mnt preset with the paper's Hahn T2 in place of its noise. The "
            f"first delay, {format_time(_FIRST_DELAY)}, is assumed. It shows which time constant "
            "each echo follows: T2 for the direct one and T1 for the stimulated one. Both are "
            "inputs here, so neither value is a prediction.",
        ),
        figure,
        "Simulated. Left: two-step keeps the stimulated echo at 0.4 µs, and the other cycles "
        "cancel it. Right: the decay of each echo.",
        (
            modelled(
                "Fig. 1D: decay time of the direct echo",
                7.33e-6,
                fast,
                basis=INPUT,
                note="It is the paper's Hahn T2.",
                style=format_time,
            ),
            modelled(
                "Fig. 1D: decay time of the stimulated echo",
                4.64e-3,
                slow,
                basis=INPUT,
                note="It is the paper's T1. Spectral diffusion, which is not in this model, "
                "would shorten it.",
                style=format_time,
            ),
            above(
                "Fig. 1D: ratio of the two decay times",
                600,
                slow / fast,
                INPUT,
                note="It is T1 over T2, and shows only which of them each echo follows.",
            ),
        ),
    )
