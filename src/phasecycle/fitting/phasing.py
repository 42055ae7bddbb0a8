"""Rotate a complex signal so that its decay lies along the real axis."""

import numpy as np

from phasecycle.arrays import Complexes, Floats, phasor
from phasecycle.fitting.models.mono import Mono
from phasecycle.fitting.residuals import polynomials
from phasecycle.fitting.solver import distinct, scaled_problem
from phasecycle.fitting.statistics import FALSE_ALARM, f_p_value
from phasecycle.messages import CodedWarning, spelled
from phasecycle.units import format_percent

# A phase that drifts evenly moves T by about this many times the square of the bend that it gives.
_BIAS_PER_BEND = 30


def find_phase(time: Floats, signal: Complexes, *, rising: bool = False) -> float:
    """The angle in degrees to take off ``signal``, so that it falls (or rises) along the real axis.

    Only the change over the sweep counts, so an offset in either channel has no say and a
    recovery may cross zero. Real data are left as they are.
    """
    if not signal.imag.any():
        return 0.0
    change = signal - signal.mean()
    if np.abs(change).max() <= 1e-9 * np.abs(signal).max() or len(distinct(time)) < 3:
        return float(np.angle(signal.mean(), deg=True))
    change = change / np.abs(change).max()
    principal = np.angle(np.sum(change**2), deg=True) / 2
    # Noise in a long tail tilts the principal axis. Projecting on a fitted decay averages it out.
    order = np.argsort(time, kind="stable")
    points = time[order] / np.abs(time).max()
    rough = change[order] * phasor(-principal)
    problem, scale = scaled_problem(Mono(points), points, rough.real, offset=True)
    solution = problem.solve(1e-8)
    decay = solution.design[:, 0]
    if solution.cost * scale**2 > 4 * np.sum(rough.imag**2) + 1e-9:
        # An oscillation has little in common with a decay, and its start gives the sign.
        decay = rough.real * np.sign(rough.real[0] or 1.0)
    return float(np.angle((-1 if rising else 1) * (decay @ change[order]), deg=True))


def drift_warnings(
    time: Floats, signal: Complexes, fitted: Floats, error: float
) -> list[CodedWarning]:
    """Whether the phase drifts along the sweep by enough to move T beyond its relative ``error``.

    The real part of such a signal is still a smooth decay, only too fast. What gives it away is an
    imaginary part that is neither constant nor a multiple of the ``fitted`` curve.
    """
    order, added = np.argsort(time), 4
    imaginary, dof = signal.imag[order], len(time) - added - 2
    if dof < 1 or not imaginary.any() or not (size := np.ptp(fitted)):
        return []
    smooth = polynomials(len(time), added)
    curves = np.column_stack([(fitted[order] - fitted.mean()) / size, smooth])
    straight, bent = (
        float(np.sum((imaginary - part @ np.linalg.lstsq(part, imaginary)[0]) ** 2))
        for part in (curves[:, :2], curves)
    )
    bend = np.sqrt(max(straight - bent, 0) / len(time)) / size
    harmless = _BIAS_PER_BEND * bend**2 < max(error, 1e-3)
    if harmless or f_p_value(straight, bent, added, dof) > FALSE_ALARM:
        return []
    text = (
        "the phase turns along the sweep (the imaginary part bends by "
        f"{format_percent(bend)} of the signal), so the real part may not decay as the signal "
        "does, and the error bar leaves that out. Look at "
        f"{spelled(python='the plot', shell='--plot')}, and check for drift or an offset from "
        "resonance."
    )
    return [CodedWarning("phase-drift", text)]
