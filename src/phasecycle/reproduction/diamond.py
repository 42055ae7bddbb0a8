"""Figs. 2E and S6: long CPMG trains on NV centres, against T1."""

import numpy as np

import phasecycle as pc
from phasecycle.report.figures import cycle_colour, new_figure
from phasecycle.reproduction import bench
from phasecycle.reproduction.claims import FITTED, SIMULATED, PaperSection, judged, modelled
from phasecycle.reproduction.paper import NV_HAHN_T2_S
from phasecycle.units import format_time

_LONGEST = 1536
_SPINS_OF_LONGEST = 1024
# It starts at the τ of the paper's echo trains.
SWEEP = bench.T2Sweep(shortest_delay=120e-9)


def section() -> PaperSection:
    """T2 against m under each cycle, and CPMG-1536 beside the decay that T1 alone would give."""
    base = pc.load_preset("nv")
    direct = SWEEP.t2_curve(base, "cogwheel", (1, 8, 32, 64, _LONGEST), NV_HAHN_T2_S)
    longest = direct.pop(_LONGEST)
    # All cycles share the sweep of the direct pathway.
    curves = {
        cycle: {m: SWEEP.fitted_t2(SWEEP.decay(base, m, cycle, t), t) for m, t in direct.items()}
        for cycle in bench.CYCLES
    }
    figure, (short, long) = new_figure(1, 2, size=(9.6, 3.8))
    bench.draw_curves(short, curves, scale=1e6)
    bench.logarithmic(short, both=True)
    short.set(title="Fig. S6", ylabel="apparent T2 (µs)")
    short.legend(frameon=False)

    few, t2 = base.replace(sample={"spins": _SPINS_OF_LONGEST}), {}
    for cycle in ("two-step", "cogwheel"):
        decay = SWEEP.decay(few, _LONGEST, cycle, longest)
        t2[cycle], first = SWEEP.fitted_t2(decay, longest), float(decay(decay.x[0]))
        label = f"{cycle}: {format_time(t2[cycle], digits=3)}, first echo {first:.2g}"
        long.plot(decay.x * 1e3, decay(decay.x) / first, "o-", c=cycle_colour(cycle), label=label)
    t1 = base.sample.t1
    time = np.linspace(decay.x[0], 2 * t1, 100)
    by_t1 = np.exp((time[0] - time) / t1)
    long.plot(time * 1e3, by_t1, "k:", label=f"the input T1: {format_time(t1)}")
    long.set(title=f"Fig. 2E: CPMG-{_LONGEST}", xlabel="time (ms)", ylabel="echo over the first")
    long.legend(frameon=False, fontsize=8)

    ratios = [curves["two-step"][m] / curves["hadamard"][m] for m in (32, 64)]
    return PaperSection(
        "NV centres against T1 (Figs. 2E, S6)",
        (
            "The noise strength is fitted to the Hahn T2. Its correlation time is assumed, and "
            "the long train's T2 depends on it, so agreement there is weak evidence.",
            bench.assumptions(base),
            f"At m = {_LONGEST}, two-step gives {t2['two-step'] / t2['cogwheel']:.2f} times the "
            "direct pathway's T2 in this model, and the rest of the gain over the Hahn echo is "
            "real decoupling. The paper puts its long T2 down to mixing with T1; this model "
            "neither shows that nor rules it out. "
            "The direct pathway keeps almost no signal at this length, so a cycle "
            "that isolates it is of no practical use there; the 8192-row binary cycles are not "
            "simulated at this length, to keep the run short.",
        ),
        figure,
        "Simulated.",
        (
            modelled(
                "NV Hahn T2, modelled",
                NV_HAHN_T2_S,
                curves["two-step"][1],
                basis=FITTED,
                style=format_time,
            ),
            judged(
                "Fig. S6: NV two-step T2 over Hadamard T2, m = 32 and 64",
                "above 1",
                min(ratios),
                SIMULATED,
                holds=min(ratios) > 1,
                note="The lesser of the two. It depends on the assumed noise and pulse errors.",
            ),
            modelled(
                "Fig. 2E: two-step T2 of CPMG-1536 over T1",
                0.25,
                t2["two-step"] / t1,
                note="It follows from the Hahn T2 and from the correlation time, which is assumed.",
            ),
        ),
    )
