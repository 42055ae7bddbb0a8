"""Turn a complex signal so that its decay lies along the real axis."""

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from phasecycle.arrays import Complexes, Floats, phasor
from phasecycle.fitting.diagnostics import FALSE_ALARM
from phasecycle.fitting.models import decay_shape
from phasecycle.fitting.residuals import chance_of_gain
from phasecycle.fitting.solver import scaled_solution

# A phase that turns evenly moves T by about this many times the square of the bend that it gives.
_BIAS_PER_BEND = 30


def find_phase(time: Floats, signal: Complexes, *, rising: bool = False) -> float:
    """The angle in degrees to take off ``signal``, so that it falls (or rises) along the real axis.

    Only the change over the sweep counts, so an offset in either channel has no say and a
    recovery may cross zero. Real data are left as they are.
    """
    if not signal.imag.any():
        return 0.0
    change = signal - signal.mean()
    if np.abs(change).max() <= 1e-9 * np.abs(signal).max() or len(np.unique(time)) < 3:
        return float(np.angle(signal.mean(), deg=True))
    change = change / np.abs(change).max()
    principal = np.angle(np.sum(change**2), deg=True) / 2
    # Noise in a long tail tilts the principal axis. Projecting on a fitted decay averages it out.
    order = np.argsort(time, kind="stable")
    points = time[order] / np.abs(time).max()
    rough = (change[order] * phasor(-principal)).real
    solution, _ = scaled_solution(decay_shape("mono", points), points, rough, None, offset=True)
    decay = solution.problem.columns(solution.parameters, points)[:, 0]
    return float(np.angle((-1 if rising else 1) * (decay @ change[order]), deg=True))


def drift_warnings(time: Floats, signal: Complexes, fitted: Floats, error: float) -> list[str]:
    """Whether the phase turns along the sweep by enough to move T beyond its relative ``error``.

    The real part of such a signal is still a smooth decay, only too fast. What gives it away is an
    imaginary part that is neither constant nor a multiple of the ``fitted`` curve.
    """
    order, added = np.argsort(time), 4
    imaginary, freedom = signal.imag[order], len(time) - added - 2
    if freedom < 1 or not imaginary.any() or not (size := np.ptp(fitted)):
        return []
    smooth = chebvander(np.linspace(-1, 1, len(time)), added)
    curves = np.column_stack([(fitted[order] - fitted.mean()) / size, smooth])
    straight, bent = (
        float(np.sum((imaginary - part @ np.linalg.lstsq(part, imaginary)[0]) ** 2))
        for part in (curves[:, :2], curves)
    )
    bend = np.sqrt(max(straight - bent, 0) / len(time)) / size
    harmless = _BIAS_PER_BEND * bend**2 < max(error, 1e-3)
    if harmless or chance_of_gain(straight, bent, added, freedom) > FALSE_ALARM:
        return []
    return [
        f"the phase turns along the sweep (the imaginary part bends by {bend:.1%} of the signal), "
        "so the real part may not decay as the signal does, and the error bar leaves that out. "
        "Look at --plot, and check for drift or an offset from resonance."
    ]
