"""What un-summed rows say about the pathways: their spectrum, and the signal without the cycle."""

from dataclasses import dataclass

import numpy as np

from phasecycle.arrays import Complexes, Floats, phasor
from phasecycle.cycles.base import BinaryCycle, Cycle, WindingCycle
from phasecycle.cycles.design import Design
from phasecycle.gf2 import walsh_transform


@dataclass(frozen=True, eq=False)
class RowSpectrum:
    """The Walsh or Fourier transform over rows, in which each class of pathways has its own place.

    Attributes:
        transform: walsh or fourier.
        amplitudes: The rms over the sweep of each component. Component 0 holds any baseline.
        kept: The component that the cycle keeps.
    """

    transform: str
    amplitudes: Floats
    kept: int


def row_spectrum(cycle: Cycle, rows: Complexes) -> RowSpectrum | None:
    """The spectrum of ``rows`` (rows × times); None for a table, which has no known structure."""
    if isinstance(cycle, BinaryCycle):
        name, components, kept = "walsh", walsh_transform(rows) / len(rows), cycle.receiver_mask
    elif isinstance(cycle, WindingCycle):
        name, components = "fourier", np.fft.fft(rows, axis=0) / len(rows)
        kept = cycle.receiver_winding
    else:
        return None
    return RowSpectrum(name, np.sqrt(np.mean(np.abs(components) ** 2, axis=1)), kept)


def two_step_weights(design: Design) -> Complexes | None:
    """Weights that pick out the rows which amount to a two-step experiment, if there are any.

    Those are the rows that shift all inversions alike, and the excitation by the same or 180° more:
    a shift of every pulse only turns the signal. A cogwheel of m > 1 has just one, row 0. Its row
    R/2 inverts every second pulse, which changes how their errors add up.
    """
    shifts = design.cycle.shifts_deg()
    relative = phasor(shifts - shifts[:, -1:])
    alike = np.all(np.abs(relative[:, 1:] - 1) < 1e-9, axis=1)
    groups = {sign: alike & (np.abs(relative[:, 0] - sign) < 1e-9) for sign in (1, -1)}
    shares = [sign * rows / rows.sum() for sign, rows in groups.items() if rows.any()]
    if not shares:
        return None
    return np.mean(shares, axis=0) * phasor(-shifts[:, -1]) / design.sequence.ideal_phasor()


def kept_share(cycled: Floats, uncycled: Floats) -> float:
    """The factor by which ``uncycled`` best matches ``cycled``. Strong points count most."""
    power = float(uncycled @ uncycled)
    return float(cycled @ uncycled) / power if power else float("nan")
