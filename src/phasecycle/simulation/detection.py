"""The receiver: it averages the echo over a window, which keeps the spins near resonance.

Within the window a spin only precesses and decays, so its mean there is its value at the echo
times a factor: sinc(f·W) for the offset f, if nothing decays.
"""

import math

import numpy as np
from scipy.special import erfcx

from phasecycle.arrays import Complexes, Floats
from phasecycle.errors import InputError
from phasecycle.experiment.model import Experiment
from phasecycle.messages import CodedWarning
from phasecycle.simulation.noise import make_dephasing
from phasecycle.units import format_time

_ROUNDING = 1 + 1e-9
_NODES_PER_LOBE = 100  # of the sinc, at which straight lines between them err by 4e-5
_TOLERATED = 0.005
_FADED = 6.0  # exp(−6²) is lost in rounding


def window_factor(window: float, offsets: Floats, rate: float) -> Complexes:
    """The mean of exp((2πi·offset − rate)·δ) over δ from −window/2 to window/2."""
    angle, decay = (math.pi * window) * offsets, _decay(window, rate)
    if abs(decay) < 1e-14:
        return np.sinc(window * offsets).astype(complex)
    factor = np.empty(angle.shape, dtype=complex)
    even, odd = math.sinh(decay) * np.cos(angle), math.cosh(decay) * np.sin(angle)
    size = decay**2 + angle**2
    factor.real, factor.imag = (
        (even * decay + odd * angle) / size,
        (odd * decay - even * angle) / size,
    )
    return factor


def blurred_factor(window: float, offsets: Floats, rate: float, variance: float) -> Complexes:
    """The mean of :func:`window_factor` over normal noise of ``variance``, in (rad/s)²."""
    spread = math.sqrt(variance / 2) * window / 2
    if spread < 1e-4:
        return window_factor(window, offsets, rate)
    nodes = 2 + np.ptp(offsets) * window * _NODES_PER_LOBE
    if 2 * nodes < len(offsets):
        grid = np.linspace(offsets.min(), offsets.max(), int(nodes))
        return np.interp(offsets, grid, blurred_factor(window, grid, rate, variance))
    used = min(1.0, _FADED / spread)
    # The mean is even in this exponent, and erfcx is accurate where its real part is positive.
    decay = _decay(window, rate)
    exponent = (1j * math.pi * window * offsets + decay) * math.copysign(used, decay)
    width = used * spread
    ends = (
        sign * np.exp(sign * exponent - width**2) * erfcx(exponent / (2 * width) - sign * width)
        for sign in (1, -1)
    )
    return np.sum(list(ends), axis=0) * (used * math.sqrt(math.pi) / (4 * width))


def _decay(window: float, rate: float) -> float:
    """The logarithm of the change over half a window. Past the clip, no signal is left to scale."""
    return float(np.clip(-rate * window / 2, -300, 300))


def room_for_window(experiment: Experiment) -> Floats:
    """At each time of the sweep, the longest window that overlaps no pulse."""
    rooms = []
    for line in experiment.timelines():
        between = np.diff(line.centres[1:]) - np.maximum(line.lengths[1:-1], line.lengths[2:])
        rooms.append(np.min(between if experiment.every_echo else [], initial=2 * line.gaps[-1]))
    return np.maximum(rooms, 0.0) * _ROUNDING


def longest_window(experiment: Experiment) -> Floats:
    """At each time of the sweep, the longest window that is also clear of the stated ring-down."""
    ringdown = experiment.instrument.ringdown_time or 0.0
    return np.maximum(room_for_window(experiment) - 2 * ringdown, 0.0)


def noise_scale(experiment: Experiment, window: float | None) -> float:
    """White receiver noise in the mean over ``window``, over that in a window of ``pi_length``."""
    pi_length = experiment.sequence.pi_length
    return math.sqrt(pi_length / window) if window and pi_length else 1.0


def checked_window(experiment: Experiment) -> float:
    """The stated window, or 0 for the echo's peak. One that overlaps a pulse is refused."""
    window = experiment.instrument.window
    if not window:
        return 0.0
    rooms = room_for_window(experiment)
    if window > rooms.min():
        raise InputError(
            f"[instrument] window of {format_time(window)} overlaps a pulse at "
            f"{format_time(experiment.times_s[rooms.argmin()])}, where at most "
            f"{format_time(rooms.min() / _ROUNDING)} fits around the echo. Shorten the window, "
            "or leave more time between the last pulse and the echo."
        )
    return window


def window_warnings(experiment: Experiment) -> list[CodedWarning]:
    """What the simulated window leaves out."""
    window = experiment.instrument.window
    warnings: list[CodedWarning] = []
    if window and experiment.sample.offset.dephased:
        text = (
            'the echo of a "dephased" line has no width to average over, so this is its peak, and '
            'the window is not used. Give the line a shape, as in { gaussian_fwhm = "20 MHz" }.'
        )
        warnings.append(CodedWarning("window-needs-line", text))
    if window and (early := window > longest_window(experiment)).any():
        text = (
            f"the window opens during the ring-down at {early.sum()} of {len(early)} times, up to "
            f"{format_time(np.array(experiment.times_s)[early].max())}, and ring-down is not "
            "simulated. Shorten the window, or start the sweep later."
        )
        warnings.append(CodedWarning("window-in-ringdown", text))
    if window and (error := _noise_error(experiment, window)) > _TOLERATED:
        text = (
            "the noise dephases the spins within the window itself, which is simulated only "
            f"roughly: the signal may be off by {error:.1g}. Shorten the window, or integrate the "
            "transient."
        )
        warnings.append(CodedWarning("window-approximate", text))
    return warnings


def _noise_error(experiment: Experiment, window: float) -> float:
    """Roughly the most that the signal changes when noise counts as steady within the window."""
    noise, worst = experiment.sample.noise, 0.0
    if noise is None or experiment.sample.offset.dephased:
        return worst
    orders = np.array(experiment.sequence.direct_orders(), dtype=float)
    for line in experiment.timelines():
        intervals = np.diff(marks := np.append(line.centres, line.echo))
        # Fast noise gives window²/(24·τ·T2), and slower noise up to twice that.
        share = window**2 / (12 * intervals[-1] * (intervals @ orders**2))
        if share / math.e > _TOLERATED:
            exponent = make_dephasing(noise, marks).variances(orders)[-1] / 2
            worst = max(worst, share * exponent * math.exp(-exponent))
    return worst
