"""A fitted spectrum as the ``t2`` and ``noise`` of an experiment's ``[sample]``."""

import math
from typing import Any

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.errors import InputError
from phasecycle.experiment.sample import Sample
from phasecycle.spectroscopy.noise.band import FittedSpectrum
from phasecycle.spectroscopy.noise.filters import WHITE_RATE
from phasecycle.spectroscopy.noise.shapes import Lorentzian, White

_TOLERANCE = 0.01


def sample_settings(
    estimate: FittedSpectrum, sample: Sample, least_density: float
) -> dict[str, Any]:
    """The keys that make ``sample`` dephase as the spectrum does, and no faster.

    The simulator adds 1/t2 to the noise. So the white floor becomes ``t2``, in place of the old
    one, and only what stands above it becomes ``noise``. The floor holds T1's share, 1/(2·t1).
    ``least_density`` is the least that the data constrain; a table need not follow far below it.
    """
    if sample.nuclei or sample.ac_field:
        raise InputError(
            "the experiment has nuclei or an ac_field, which the measured spectrum already holds, "
            "so they would count twice. Remove them from [sample]."
        )
    relaxation = 1 / (2 * sample.t1 * WHITE_RATE)
    frequency = np.append(0.0, estimate.frequencies())
    density = estimate.spectrum.density(np.maximum(frequency, frequency[1]))
    coloured = [term for term in estimate.spectrum.terms() if not isinstance(term[0], White)]
    # Noise that is white throughout is written as noise too, so that it is seen to be stated.
    floor = max(float(density.min()) if coloured else 0.0, relaxation)
    if len(coloured) == 1 and isinstance(coloured[0][0], Lorentzian) and floor < 2 * least_density:
        shape, own = coloured[0]
        white = float((density - shape.density(np.maximum(frequency, frequency[1]), own))[-1])
        if relaxation <= white + _TOLERANCE * least_density:
            rms, time = map(_rounded, shape.values(own).values())
            noise = {"rms": rms, "correlation_time": time}
            return {"t2": _t2(max(white, relaxation), sample), "noise": noise}
    above = np.maximum(density - floor, 0.0)
    if not above.any():
        raise InputError(
            "the experiment's t1 alone would dephase faster than the measured spectrum does. "
            "Check its value and unit."
        )
    kept = _corners(frequency, above, _TOLERANCE * (density + 0.1 * least_density))
    table = {
        "frequencies": [_rounded(value, 7) for value in frequency[kept]],
        "density": [_rounded(value) for value in above[kept]],
    }
    return {"t2": _t2(floor, sample), "noise": table}


def _t2(floor: float, sample: Sample) -> float:
    return min(_rounded(1 / (WHITE_RATE * floor)) if floor > 1e-30 else math.inf, 2 * sample.t1)


def _rounded(value: float, digits: int = 4) -> float:
    return round(float(value), digits - 1 - math.floor(math.log10(value))) if value > 1e-30 else 0.0


def _corners(x: Floats, y: Floats, tolerance: Floats) -> list[int]:
    """Few points through which straight lines pass within ``tolerance`` of all the others."""
    kept = [0, len(x) - 1]
    while (miss := np.abs(np.interp(x, x[kept], y[kept]) - y) / tolerance).max() > 1:
        kept = sorted([*kept, int(miss.argmax())])
    return kept
