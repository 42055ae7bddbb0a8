"""The inner loop: take every row's state through every pulse and gap, for many spins.

Rows are stored ``LANES`` side by side, and matrices are applied in tiles of 4 × 4. With those sizes
fixed, and indices that cannot be negative, the compiler handles several rows in one instruction.
"""

import math

import numpy as np
from numba import types, uint64

from phasecycle.arrays import Complexes, Floats, Ints
from phasecycle.simulation.engine.compiling import compile_cached

LANES = 64


def _follow(
    stages: Floats,
    kinds: Ints,
    carriers: Complexes,
    swings: Complexes,
    angles: Floats,
    phases: Floats,
    start: Floats,
    turns: Floats,
    shares: Floats,
    out: Floats,
) -> None:
    """Fill ``out``, shape (spins, phases, rows, size/2), with the transverse half of each state.

    Args:
        stages: Each distinct pulse with the gap after it, as a Fourier series in the phase of the
            field at the pulse's centre. Shape (spins, kinds, harmonics, size²).
        kinds: Which of them each of pulses 0..m is.
        carriers: exp(2πi·f·t) at the centre of each pulse.
        swings: A field of phase α rotates a spin by Re(swing·exp(iα)) in each gap.
        angles: The rest of the rotation in each gap, shape (spins, m + 1).
        phases: The values of α, shape (spins, phases).
        start: The state before pulse 0.
        turns: The real and imaginary parts of ``Rows.turns``, shape (m, 2, rows).
        shares: ``Rows.shares``.
    """
    size, rows = len(start), len(shares)
    half, chunks = size // 2, (rows + LANES - 1) // LANES
    one, two, three = uint64(LANES), uint64(2 * LANES), uint64(3 * LANES)
    matrix = np.empty(size * size)
    old, new = np.zeros(chunks * size * LANES), np.zeros(chunks * size * LANES)
    for spin in range(phases.shape[0]):
        for draw in range(phases.shape[1]):
            field = complex(math.cos(phases[spin, draw]), math.sin(phases[spin, draw]))
            for k in range(len(kinds)):
                kind, wave, power = kinds[k], carriers[k] * field, 1.0 + 0.0j
                for entry in range(size * size):
                    matrix[entry] = stages[spin, kind, 0, entry]
                for harmonic in range(1, stages.shape[2], 2):
                    power *= wave
                    for entry in range(size * size):
                        matrix[entry] += (
                            power.real * stages[spin, kind, harmonic, entry]
                            + power.imag * stages[spin, kind, harmonic + 1, entry]
                        )
                angle = angles[spin, k] + (swings[k] * field).real
                cos, sin = math.cos(angle), math.sin(angle)
                for line in range(size):
                    for entry in range(line * size, line * size + half, 2):
                        x, y = matrix[entry], matrix[entry + 1]
                        matrix[entry], matrix[entry + 1] = cos * x - sin * y, sin * x + cos * y

                for chunk in range(chunks):
                    first, base = uint64(chunk * LANES), chunk * size * LANES
                    count = uint64(min(LANES, rows - chunk * LANES))
                    if k == 0:
                        for j in range(size):
                            value = 0.0
                            for i in range(size):
                                value += start[i] * matrix[i * size + j]
                            for r in range(count):
                                share = shares[first + r] if j >= half else 1.0
                                new[uint64(base + j * LANES) + r] = share * value
                        continue
                    for i in range(0, half, 2):
                        at = uint64(base + i * LANES)
                        for r in range(count):
                            cos, sin = turns[k - 1, 0, first + r], turns[k - 1, 1, first + r]
                            x, y = old[at + r], old[at + one + r]
                            old[at + r], old[at + one + r] = cos * x - sin * y, sin * x + cos * y
                    for j in range(0, size, 4):
                        to = uint64(base + j * LANES)
                        for i in range(0, size, 4):
                            at, keep = uint64(base + i * LANES), 1.0 if i else 0.0
                            n = i * size + j
                            a0, a1, a2, a3 = matrix[n], matrix[n + 1], matrix[n + 2], matrix[n + 3]
                            n += size
                            b0, b1, b2, b3 = matrix[n], matrix[n + 1], matrix[n + 2], matrix[n + 3]
                            n += size
                            c0, c1, c2, c3 = matrix[n], matrix[n + 1], matrix[n + 2], matrix[n + 3]
                            n += size
                            d0, d1, d2, d3 = matrix[n], matrix[n + 1], matrix[n + 2], matrix[n + 3]
                            for r in range(count):
                                p, q = at + r, to + r
                                a, b, c, d = old[p], old[p + one], old[p + two], old[p + three]
                                new[q] = keep * new[q] + a * a0 + b * b0 + c * c0 + d * d0
                                q += one
                                new[q] = keep * new[q] + a * a1 + b * b1 + c * c1 + d * d1
                                q += one
                                new[q] = keep * new[q] + a * a2 + b * b2 + c * c2 + d * d2
                                q += one
                                new[q] = keep * new[q] + a * a3 + b * b3 + c * c3 + d * d3
                old, new = new, old
            for row in range(rows):
                for j in range(half):
                    out[spin, draw, row, j] = old[(row // LANES * size + j) * LANES + row % LANES]


def _array(dimensions: int, kind: types.Type = types.float64) -> types.Array:
    return types.Array(kind, dimensions, "C")


_WAVES = _array(1, types.complex128)
follow = compile_cached(
    _follow,
    types.void(_array(4), _array(1, types.int64), _WAVES, _WAVES, *map(_array, (2, 2, 1, 3, 1, 4))),
)
