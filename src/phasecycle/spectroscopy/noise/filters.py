"""Filter functions, and the matrix that turns a spectrum into the exponents of decays.

Under Gaussian noise the direct pathway is exp(−χ), with χ = ½(2π)²·∫₀^∞ S(f)·|Y(f)|² df. S is the
one-sided density of the offset and Y the Fourier transform of the pathway's sign. A pulse counts as
an instant, as in the simulator. Y/t then depends on x = f·t alone, so each sequence has one table.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import cumulative_simpson
from scipy.special import diric

from phasecycle.arrays import Complexes, Floats
from phasecycle.errors import InputError
from phasecycle.sequences import PulseSequence

# White noise of density S dephases at the rate WHITE_RATE·S, under any sequence.
WHITE_RATE = math.pi**2
MAX_UNEVEN_PULSES = 2048

_STEP = 1 / 16
_FINE_BINS = 3072
_COARSE_STEP = 0.03


def filter_function(sequence: PulseSequence, x: Floats) -> Floats:
    """|Y/t|² at x = f·t, for x > 0."""
    m = sequence.pulses
    if sequence.equally_spaced:
        # The pulses form a geometric series, which is real about the middle of the train.
        pulses = 2 * m * diric(np.pi * (2 * x / m + 1), m) * 1j ** (m + 1)
        return _with_ends(m, x, pulses * np.exp(1j * np.pi * x))
    turns = np.exp(2j * np.pi * np.outer(x, sequence.positions))
    return _with_ends(m, x, turns @ _jumps(m))


def _jumps(m: int) -> Floats:
    """The change of the pathway's sign at each pulse."""
    return 2.0 * (-1.0) ** np.arange(1, m + 1)


def _with_ends(m: int, x: Floats, pulses: Complexes | Floats) -> Floats:
    return np.abs(1 + pulses - (-1) ** m * np.exp(2j * np.pi * x)) ** 2 / (2 * np.pi * x) ** 2


def _on_even_steps(sequence: PulseSequence, first: float, side: int) -> tuple[Floats, Floats]:
    """x and the filter function at side² steps. exp(a + b) factors, which makes one product."""
    fine = _STEP * np.arange(side)
    coarse = first + side * fine
    x = np.add.outer(coarse, fine).ravel()
    if sequence.equally_spaced:
        return x, filter_function(sequence, x)
    slow, fast = (np.exp(2j * np.pi * np.outer(v, sequence.positions)) for v in (coarse, fine))
    m = sequence.pulses
    return x, _with_ends(m, x, ((slow * _jumps(m)) @ fast.T).ravel())


def passed_below(sequence: PulseSequence) -> tuple[Floats, Floats]:
    """x, and χ/(S·t) for noise that is white up to f = x/t and zero above."""
    if sequence.pulses > MAX_UNEVEN_PULSES and not sequence.equally_spaced:
        raise InputError(
            f"the filter function of unevenly spaced pulses is limited to {MAX_UNEVEN_PULSES} "
            f"pulses, and this {sequence.kind} has {sequence.pulses}. Leave it out."
        )
    slow = np.geomspace(1e-5, 2.0, 800)
    side = math.isqrt(int((16 * sequence.pulses + 2048) / _STEP))
    fast, values = _on_even_steps(sequence, slow[-1] + _STEP, side)
    x, values = np.append(slow, fast), np.append(filter_function(sequence, slow), values)
    return x, np.maximum.accumulate(cumulative_simpson(2 * WHITE_RATE * values, x=x, initial=0))


@dataclass(frozen=True, eq=False)
class Bins:
    """Frequency bins, narrow where the filters are. The outer two reach to zero and infinity.

    Attributes:
        edges: In Hz, shape (bins + 1,).
        fine: The bins that are narrow. They are evenly spaced in log f.
        passbands: The lowest and the highest of the frequencies m/(2t) that were measured.
    """

    edges: Floats
    fine: slice
    passbands: tuple[float, float]

    @classmethod
    def around(cls, sweeps: Iterable[tuple[PulseSequence, Floats]]) -> "Bins":
        """The bins for these sequences, each with its total times."""
        spans = np.array(
            [(s.pulses, max(t[t > 0].min(), t.max() / 100), t.max()) for s, t in sweeps]
        )
        m, shortest, longest = spans.T
        low, high = float(np.min(m / longest) / 2), float(np.max(m / shortest) / 2)
        below = _log_steps(0.003 / longest.max(), low / 2)[:-1]
        fine = np.geomspace(low / 2, 8 * high, _FINE_BINS + 1)
        edges = np.concatenate([below, fine, _log_steps(8 * high, 1000 * high)[1:]])
        return cls(edges, slice(len(below), len(below) + _FINE_BINS), (low, high))

    @cached_property
    def centres(self) -> Floats:
        """The frequency of each bin."""
        return np.sqrt(self.edges[:-1] * self.edges[1:])

    @property
    def resolution(self) -> float:
        """The width of a narrow bin, as a share of its frequency."""
        return math.log(self.edges[self.fine.start + 1] / self.edges[self.fine.start])

    @property
    def middle(self) -> float:
        """The geometric mean of the passbands."""
        return math.sqrt(math.prod(self.passbands))

    def kernel(self, sequence: PulseSequence, times: Floats) -> Floats:
        """K, of shape (times, bins), such that χ = K @ S at these total times."""
        table, passed = passed_below(sequence)
        x = np.outer(times, self.edges[1:-1])
        # Far above the passband the filter is 1/x² on average, and its whole area is known.
        tail = WHITE_RATE - (WHITE_RATE - passed[-1]) * table[-1] / np.maximum(x, table[-1])
        below = np.where(x < table[-1], np.interp(x, table, passed), tail)
        return times[:, None] * np.diff(below, prepend=0.0, append=WHITE_RATE, axis=1)


def _log_steps(low: float, high: float) -> Floats:
    return np.geomspace(low, high, 2 + int(math.log(high / low) / _COARSE_STEP))
