"""How well the plans that could win are known, and the audit's time against an older release.

    python benchmarks/audit_precision.py [OLD_SRC]

OLD_SRC is the src folder of the release to compare with. The set-up is CPMG-64 with 32 ns pulses on
a 100 MHz line and a 10 % spread of drive, with only t2 stated, and with slow noise stated.
"""

import json
import os
import subprocess
import sys
import time

import phasecycle as pc
from phasecycle.auditing.compare import simulate_all

SAMPLES = {
    "t2 only": {"t2": "104 us"},
    "slow noise": {"t2": "74 ms", "noise": {"rms": "1.05 MHz", "correlation_time": "1 ms"}},
}
WARM_UP = {
    "sequence": {"kind": "cpmg", "pulses": 2},
    "sweep": {"total_time": ["1 us", "2 us", "3 us", "4 us"]},
    "sample": {"t2": "2 us", "spins": 16},
}
TIMED = """
import json, sys, time, phasecycle as pc
pc.audit(json.loads(sys.argv[1]))
started = time.process_time()
pc.audit(json.loads(sys.argv[2]))
print(time.process_time() - started)
"""


def broad(sample: dict) -> dict:
    return {
        "sequence": {"kind": "cpmg", "pulses": 64, "pi_length": "32 ns"},
        "sweep": {"total_time": {"start": "19.2 us", "stop": "208 us", "points": 10}},
        "sample": {"t1": "37 ms", "offset": {"gaussian_fwhm": "100 MHz"}} | sample,
        "errors": {"flip": {"mean": 0, "sigma": 0.1}},
    }


def old_seconds(source: str, tables: dict) -> float:
    command = [sys.executable, "-c", TIMED, json.dumps(WARM_UP), json.dumps(tables)]
    return float(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": source}))


def main(old_source: str | None = None) -> None:
    pc.audit(WARM_UP)
    for label, sample in SAMPLES.items():
        started = time.process_time()
        _, search = simulate_all(pc.load_experiment(broad(sample)))
        seconds = time.process_time() - started
        ratio = (
            f", {seconds / old_seconds(old_source, broad(sample)):.2f}× the old"
            if old_source
            else ""
        )
        print(f"{label}: {seconds:.1f} processor seconds{ratio}; ± is one standard error")
        best = search.ranked()[0]
        for setting in search.contenders():
            (part,) = search.parts(setting)
            pairs = zip(100 * part.bias, 100 * part.error, strict=True)
            print(
                f"  {'best' if setting == best else '    '} {setting.cycle}, {setting.pulse}, "
                f"{setting.window * 1e9:.0f} ns, from {part.start * 1e6:.0f} µs, "
                f"{part.averaging:.1f}×: {', '.join(f'{b:+.2f} ± {e:.2f}' for b, e in pairs)}",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
