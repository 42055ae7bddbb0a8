"""Fig. 3B: UDD echoes under each cycle, and the shape that two-step leaves."""

import numpy as np

import phasecycle as pc
from phasecycle.report.figures import cycle_colour, new_figure
from phasecycle.reproduction import bench
from phasecycle.reproduction.claims import AGREEMENT, SIMULATED, PaperSection, judged, rough_share
from phasecycle.reproduction.trains import matches_complete

_TOTAL_TIME = "5 us"


def section() -> PaperSection:
    """Echo height for m = 2 to 10, and the transient of UDD-8."""
    base = pc.load_preset("cu-mnt").replace(
        sequence={"kind": "udd"}, sweep={"total_time": _TOTAL_TIME}, instrument={"window": None}
    )
    plan = dict.fromkeys((*bench.CYCLES, "complete"), range(2, 11))
    curves = bench.echo_against_pulses(base, plan, total_time=_TOTAL_TIME)
    figure, (heights, shapes) = new_figure(1, 2, size=(9.6, 3.8))
    bench.draw_curves(heights, curves)
    heights.set(title=f"UDD, t = {_TOTAL_TIME.replace('u', 'µ')}", ylabel="echo")
    bench.legend_below(heights)

    signals = {}
    for cycle in bench.CYCLES:
        played = bench.variant(base, 8, cycle, total_time=_TOTAL_TIME)
        echo = pc.simulate_transient(played, stop="400 ns", points=161)
        signals[cycle] = echo.signal[0]
        shapes.plot(echo.delay_s[0] * 1e9, signals[cycle].real, color=cycle_colour(cycle))
    shapes.set(title="The echo of UDD-8", xlabel="time from the echo (ns)", ylabel="signal")
    direct = signals["cogwheel"]
    off = {name: np.linalg.norm(s - direct) / np.linalg.norm(direct) for name, s in signals.items()}
    return PaperSection(
        "UDD echoes (Fig. 3B)",
        (
            "UDD's uneven spacing scatters the unwanted echoes around the wanted one, which "
            "distorts it. Its intervals are symmetric, so a few still fall right on it. The "
            "model is that of Cu(mnt)2 above, read at the echo's peak.",
        ),
        figure,
        "Simulated.",
        (
            matches_complete(
                "Fig. 3B: UDD, Hadamard against complete, m ≤ 10", "identical", curves
            ),
            judged(
                "Fig. 3B: shape of the UDD-8 echo under two-step",
                "distorted",
                float(off["two-step"]),
                SIMULATED,
                holds=bool(off["two-step"] > max(AGREEMENT, 2 * off["hadamard"])),
                note="The root-mean-square departure from the direct pathway's echo; "
                f"{rough_share(float(off['hadamard']))} under Hadamard.",
                style=rough_share,
            ),
        ),
    )
