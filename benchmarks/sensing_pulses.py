"""What composite pulses recover in sensing: XY8, m = 128, π = 50 ns, a field of 1 MHz.

python benchmarks/sensing_pulses.py
"""

import phasecycle as pc
from phasecycle.report.text import text_table
from phasecycle.units import format_percent, format_time

PULSES = ("rectangular", "levitt", "bb1", "knill", "gaussian")
ERRORS = {"+5 %, 1 MHz": (0.05, 1e6), "−10 %, 0": (-0.1, 0.0), "0, 2 MHz": (0.0, 2e6)}


def spectra(pulse: str, flip: float, offset: float, spacing: float, amplitude: float) -> dict:
    tables = {
        "sequence": {"kind": "xy8", "pulses": 128, "pi_length": 50e-9, "pulse": pulse},
        "sweep": {"spacing": spacing},
        "sample": {"ac_field": {"frequency": 1e6, "amplitude": amplitude}, "offset": offset},
        "errors": {"flip": flip},
    }
    return pc.sense(tables, cycles="cogwheel").cycles


def depth(spectrum: object) -> str:
    return format_percent(1 - spectrum.signal[0] / spectrum.reference[0])


def main() -> None:
    lines = []
    for label, errors in ERRORS.items():
        for pulse in PULSES:
            true, false = spectra(pulse, *errors, 500e-9, 5e3), spectra(pulse, *errors, 375e-9, 1e5)
            sequence = (
                pc.load_preset("nv").replace(sequence={"pulse": pulse, "pi_length": 50e-9}).sequence
            )
            cogwheel = true["cogwheel"]
            lines.append(
                [
                    label,
                    pulse,
                    format_time(sequence.shortest_time() / sequence.pulses),
                    format_percent(cogwheel.kept),
                    f"{cogwheel.averaging:.3g}",
                    depth(cogwheel),
                    depth(false["cogwheel"]),
                    depth(false["two-step"]),
                ]
            )
    under_cogwheel = ["kept", "scans", "true dip", "loss at 4f/3"]
    header = ["flip, offset", "pulse", "least spacing", *under_cogwheel, "two-step's 4f/3"]
    print(text_table(header, lines))


if __name__ == "__main__":
    main()
