"""How the predicted two-step curve moves with the sweep and the window, which the paper omits.

    python scripts/vary_prediction.py [cu-mnt] [cof-5]

Run it after calibrate_presets.py. For each change, the chosen family's noise is fitted again to the
same curves as before. Nothing here feeds back into the presets.
"""

import sys

import numpy as np
from calibrate_presets import LINES, Model, fit, store

import phasecycle as pc
from phasecycle.reproduction import model_fits, paper
from phasecycle.reproduction.bench import T2Sweep

CHANGES = {
    "none": (T2Sweep(), None),
    "sweep of 2·T2": (T2Sweep(span=2.0), None),
    "sweep of 4·T2": (T2Sweep(span=4.0), None),
    "first delay of 250 ns": (T2Sweep(shortest_delay=250e-9), None),
    "window of 16 ns": (T2Sweep(), 16e-9),
    "window of 32 ns": (T2Sweep(), 32e-9),
    "window of 128 ns": (T2Sweep(), 128e-9),
}


def vary(preset: str) -> None:
    chosen, records = model_fits.stored(model_fits.FAMILIES, preset)[0], []
    pulses = list(paper.measured(preset, "cpmg", "two-step"))
    for change, (sweep, window) in CHANGES.items():
        model = Model(preset, chosen["family"], sweep=sweep)
        values = chosen["parameters"] | ({"window_s": window} if window else {})
        x = np.log([values[name] for name in model.bounds])
        x, misfits = fit(model, x, steps=0 if change == "none" else 2)
        played = pc.load_preset(preset).replace(**model.tables(model.values(x)))
        t2 = [float(f"{t2:.3g}") for t2 in sweep.t2_curve(played, "two-step", pulses).values()]
        records.append(
            {"change": change, "misfits": misfits.round(3).tolist(), "two_step_t2_s": t2}
        )
        print(preset, records[-1], flush=True)
    store(model_fits.VARIATIONS, preset, records)


if __name__ == "__main__":
    for name in sys.argv[1:] or LINES:
        vary(name)
