"""An experiment that suits each target, on that target's own time scale."""

from phasecycle import load_experiment

TARGETS = ("table", "pulsespel", "topspin", "qasm3", "cqasm", "pulseq", "qudi", "laboneq")
PI_LENGTH_S = dict.fromkeys(TARGETS, 32e-9) | {"cqasm": 20e-9, "laboneq": 40e-9}
PI_LENGTH_S |= {"topspin": 20e-6, "pulseq": 400e-6}


def experiment_for(target, kind="cpmg", pulses=4, cycle="hadamard", /, *, points=4, **tables):
    """Times are on no raster, and long enough for the close pulses at the ends of UDD."""
    pi = PI_LENGTH_S[target]
    first = 1.0137 * pi * ((pulses + 1) ** 2 if kind == "udd" else 8 * pulses) + 20 * pi
    return load_experiment(
        {
            "sequence": {"kind": kind, "pulses": pulses, "pi_length": f"{pi} s"},
            "cycle": {"kind": cycle},
            "sweep": {
                "total_time": {"start": f"{first} s", "stop": f"{7 * first} s", "points": points}
            },
            "sample": {
                "t1": f"{1000 * first} s",
                "t2": f"{3 * first} s",
                "offset": [f"{0.05 / first} Hz", f"{-0.11 / first} Hz"],
            },
            "errors": {"flip": [-0.04, -0.02]},
        }
    ).replace(**tables)
