"""T2 under a sequence that has not been run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.errors import InputError
from phasecycle.messages import CodedWarning, warning_record
from phasecycle.sequences import NOT_REFOCUSED, PulseSequence
from phasecycle.spectroscopy.noise.band import FittedSpectrum
from phasecycle.units import format_percent, format_time

_MOST_OUTSIDE = 0.3
_STEP = 0.01


@dataclass(frozen=True, kw_only=True)
class PredictedT2:
    """When the direct pathway would first fall to 1/e of its amplitude.

    Attributes:
        sequence: The name of the sequence.
        pulses: m.
        t2_s: That total time. It is infinite if the spectrum never takes the signal so low.
        interval_s: Its 95 % interval, if the form of the spectrum is right.
        outside_share: The share of the dephasing that comes from outside the constrained band.
    """

    sequence: str
    pulses: int
    t2_s: float
    interval_s: tuple[float, float]
    outside_share: float
    warnings: tuple[CodedWarning, ...]

    def __str__(self) -> str:
        t2, low, high = (format_time(time, digits=3) for time in (self.t2_s, *self.interval_s))
        return f"{self.sequence}, m = {self.pulses}: predicted T2 = {t2} (95 %: {low} to {high})"

    def to_dict(self) -> dict[str, Any]:
        """The prediction as JSON values."""
        return vars(self) | {"interval_s": list(self.interval_s)} | warning_record(self.warnings)


def predict_t2(
    estimate: FittedSpectrum, bands: Sequence[tuple[float, float]], sequence: PulseSequence
) -> PredictedT2:
    """The 1/e time of exp(−χ) under ``sequence``."""
    if sequence.quantity != "T2" or not sequence.refocused:
        reason = f"{sequence.kind} measures no T2." if sequence.refocused else NOT_REFOCUSED
        raise InputError(f"{reason} Predict for a decoupling train, such as cpmg-64.")
    bins, spectrum = estimate.bins, estimate.spectrum
    # These times move the passband from far above the measured frequencies to far below them.
    shortest, longest = (sequence.pulses / f for f in (200 * bins.passbands[1], bins.edges[0] * 3))
    times = np.geomspace(shortest, longest, int(math.log(longest / shortest) / _STEP))
    kernel, density = bins.kernel(sequence, times), spectrum.density(bins.centres)
    chi = kernel @ density + 1e-300
    spread = estimate.half_width(kernel @ spectrum.gradient(bins.centres) / chi[:, None])
    t2, low, high = (_first_zero(times, np.log(chi) + side * spread) for side in (0, 1, -1))

    at = min(int(np.searchsorted(times, t2)), len(times) - 1)
    inside = np.any([(bins.centres >= start) & (bins.centres <= stop) for start, stop in bands], 0)
    outside = float(np.clip(1 - kernel[at] @ (density * inside) / chi[at], 0, 1))
    warnings = []
    if outside > _MOST_OUTSIDE:
        text = (
            f"{format_percent(outside, 0)} of the predicted dephasing comes from frequencies that "
            "the data do not constrain, so this T2 is an extrapolation. Measure a decay nearer it."
        )
        warnings.append(CodedWarning("prediction-extrapolated", text))
    if chi[at:].min() < 0.7 < chi[at]:
        text = "the signal comes back after this time, which is that of a dip and not of a decay."
        warnings.append(CodedWarning("prediction-revives", text))
    label = f"{sequence.kind}, m = {sequence.pulses}"
    return PredictedT2(
        sequence=sequence.kind,
        pulses=sequence.pulses,
        t2_s=t2,
        interval_s=(low, high),
        outside_share=outside,
        warnings=tuple(warning.about(label) for warning in warnings),
    )


def _first_zero(times: Floats, values: Floats) -> float:
    if not (values >= 0).any():
        return math.inf
    late = int(np.argmax(values >= 0))
    pair = slice(max(late - 1, 0), late + 1)
    return math.exp(np.interp(0.0, values[pair], np.log(times[pair])))
