"""Measured T2 against m, from Tables S5 and S6 of Ni et al., arXiv:2511.12227."""

import phasecycle as pc

CU_HAHN_T2_S = 6.54e-6
NV_HAHN_T2_S = 9.29e-6

_T2_US = {
    ("cu-mnt", "cpmg", "hadamard"): (
        (8, 14, 16, 30, 64, 128),
        (14.85, 17.17, 17.39, 18.80, 21.13, 24.42),
    ),
    ("cu-mnt", "cpmg", "two-step"): (
        (8, 14, 16, 30, 64, 128, 256, 512),
        (16.80, 18.50, 20.58, 24.63, 33.13, 43.53, 64.05, 98.91),
    ),
    ("cu-mnt", "udd", "hadamard"): (
        (4, 6, 8, 10, 12, 14),
        (13.70, 16.88, 23.22, 30.56, 31.56, 35.72),
    ),
    ("cof-5", "cpmg", "complete"): ((2, 4), (5.88, 7.57)),
    ("cof-5", "cpmg", "hadamard"): ((6, 8, 16, 32), (9.63, 11.06, 14.47, 19.91)),
    ("cof-5", "cpmg", "two-step"): (
        (2, 4, 8, 16, 32, 64, 128, 256),
        (6.16, 8.79, 12.36, 17.03, 25.48, 33.74, 43.23, 56.70),
    ),
}

# T2 in seconds for each m.
Curve = dict[int, float]


def measured(preset: str, sequence: str, cycle: str) -> Curve:
    """One series of the tables."""
    pulses, values = _T2_US[preset, sequence, cycle]
    return {m: t2 / 1e6 for m, t2 in zip(pulses, values, strict=True)}


def fitted_curves(preset: str) -> dict[tuple[str, str], Curve]:
    """By sequence and cycle, all that a model may be fitted to: no two-step train is among them."""
    curves = {
        (sequence, cycle): measured(preset, sequence, cycle)
        for sample, sequence, cycle in _T2_US
        if sample == preset and cycle != "two-step"
    }
    return curves | ({("hahn", "two-step"): {1: CU_HAHN_T2_S}} if preset == "cu-mnt" else {})


def power_law(curve: Curve) -> tuple[float, float]:
    """The exponent γ and the prefactor of T2 ∝ m^γ."""
    (series,) = pc.scaling(list(curve), list(curve.values())).series
    return series.exponent, series.prefactor_s
