"""The sensor and its nuclei as linear equations, and the propagators of pulses and gaps.

In hertz, and in the frame of the drive, the Hamiltonian is

    (offset + b·cos(2πft + α))·Sz + drive·(Sx·cos φ + Sy·sin φ)
        + Σ [larmor·Iz + |1⟩⟨1|·(parallel·Iz + perpendicular·Ix)].

|0⟩ is z = +1, where the sensor starts and to which it relaxes. For an NV it is m_s = 0, which has
no hyperfine field, and |1⟩ is the level m_s = ±1 that is driven. The nuclei start unpolarised.

A state is a real row vector of the means of σ ⊗ N, for every product N of nuclear Pauli matrices.
σx and σy alternate in its first half, so as complex numbers that half is M+, and a rotation about z
multiplies it by a phase. σz and then the identity fill the second half. Propagators act from the
right. Without nuclei a state is (x, y, z, 1).
"""

import math
from collections.abc import Iterable
from functools import reduce
from itertools import product

import numpy as np

from phasecycle.arrays import Complexes, Floats
from phasecycle.experiment.sample import Sample
from phasecycle.pulses import Pulse

# The identity, σx, σy and σz.
_PAULI = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_RADIANS_PER_STEP = 0.2
_MOST_STEPS = 256
_NEGLIGIBLE = 1e-10


class SpinSystem:
    """The equations of motion of a sample.

    Attributes:
        size: The length of a state.
        start: The state before the first pulse.
        harmonics: The number of terms in :meth:`pulse`.
    """

    def __init__(self, sample: Sample, longest_pulse: float) -> None:
        count = len(sample.nuclei)
        products = [_kron(factors) for factors in product(_PAULI, repeat=count)]
        transverse = [np.kron(axis, each) for each in products for axis in _PAULI[1:3]]
        others = [np.kron(axis, each) for axis in _PAULI[[3, 0]] for each in products]
        self._basis = np.array(transverse + others)
        self.size = size = len(self._basis)
        z, one = np.arange(size // 2, size).reshape(2, -1)
        self.start = np.zeros(size)
        self.start[[z[0], one[0]]] = 1.0

        sensor = [np.kron(axis / 2, products[0]) for axis in _PAULI]
        self._x, self._y, self._z = map(self._generator, sensor[1:])
        hamiltonian = np.zeros_like(sensor[0])
        for index, nucleus in enumerate(sample.nuclei):
            ix, iz = (
                _kron(axis / 2 if k == index + 1 else _PAULI[0] for k in range(count + 1))
                for axis in _PAULI[[1, 3]]
            )
            hyperfine = nucleus.parallel * iz + nucleus.perpendicular * ix
            hamiltonian += nucleus.larmor * iz + (sensor[0] - sensor[3]) @ hyperfine
        self._free = 2 * np.pi * self._generator(hamiltonian)
        self._free[np.diag_indices(size // 2)] -= 1 / sample.t2
        self._free[z, z] -= 1 / sample.t1
        self._free[one, z] += 1 / sample.t1

        field = sample.ac_field
        self._amplitude: float = field.amplitude if field else 0.0
        self._frequency: float = field.frequency if field else 0.0
        # Nothing but the offset and the drive changes a state faster than this, in rad/s.
        self.rate = 2 * math.pi * (self._amplitude + self._frequency) + _norm(self._free)
        self.harmonics = 2 * highest_harmonic(2 * math.pi * self._amplitude * longest_pulse) + 1

    def _generator(self, hamiltonian: Complexes) -> Floats:
        """The matrix of ρ → −i[H, ρ]."""
        changes = -1j * (hamiltonian @ self._basis - self._basis @ hamiltonian)
        flat = self._basis.reshape(self.size, -1)
        return (changes.reshape(flat.shape) @ flat.conj().T).real / len(hamiltonian)

    def gaps(self, durations: Floats) -> Floats:
        """Free evolution, but for the offset and the field, which commute with it."""
        if not self._free.any():
            return np.broadcast_to(np.eye(self.size), (len(durations), *self._free.shape))
        return _exponential(durations[:, None, None] * self._free)

    def carrier(self, times: Floats) -> Complexes:
        """exp(2πi·f·t) for the field's frequency."""
        return np.exp(2j * np.pi * self._frequency * times)

    def swing(self, start: Floats, stop: Floats) -> Complexes:
        """Between these times, a field of phase α rotates a free spin by Re(swing·exp(iα))."""
        mean = self._amplitude * np.sinc(self._frequency * (stop - start))
        return 2 * np.pi * mean * (stop - start) * self.carrier((start + stop) / 2)

    def pulse(self, pulse: Pulse, length: float, offsets: Floats, drives: Floats) -> Floats:
        """A pulse at phase 0 for each offset and drive, shape (spins, harmonics, size, size).

        It is a short Fourier series in the field's phase θ at its centre, and the harmonics are the
        factors of 1, cos θ, sin θ, cos 2θ and so on.
        """
        whole, time = np.eye(self.size), -length / 2
        fields = np.exp(2j * np.pi * np.arange(self.harmonics) / self.harmonics)
        at_rest = self._free + 2 * np.pi * offsets[:, None, None, None] * self._z
        for segment in pulse.segments:
            angles, phase = math.radians(segment.flip_deg) * drives, math.radians(segment.phase_deg)
            duration = length * segment.length / pulse.length
            axis = math.cos(phase) * self._x + math.sin(phase) * self._y
            exponent = angles[:, None, None, None] * axis + duration * at_rest
            if not (duration and self._amplitude):
                whole = whole @ _exponential(exponent)
                continue
            # Fourth-order Magnus steps. Spins so far off resonance that they would need more
            # than the most are not tipped, and then the field commutes with the rest.
            needed = min(_norm(exponent) / _RADIANS_PER_STEP, _MOST_STEPS)
            steps = math.ceil(needed + self.rate * duration / _RADIANS_PER_STEP)
            commutator = (exponent @ self._z - self._z @ exponent) / steps
            edges = np.linspace(time, time + duration, 2 * steps + 1)[:, None]
            halves = (self.swing(edges[:-1], edges[1:]) * fields).real[..., None, None]
            for early, late in zip(halves[::2], halves[1::2], strict=True):
                step = exponent / steps + (early + late) * self._z + (late - early) / 3 * commutator
                whole = whole @ _exponential(step)
            time += duration
        whole = np.broadcast_to(whole, (len(offsets), self.harmonics, self.size, self.size))
        waves = np.vander(fields, self.harmonics // 2 + 1, increasing=True).view(float)
        return np.einsum("hp,spij->shij", np.linalg.inv(np.delete(waves, 1, axis=1)), whole)

    def turned(self, propagator: Floats, angle_deg: float) -> Floats:
        """The propagator of the same pulse, with its phase shifted."""
        rotation = _exponential(math.radians(angle_deg) * self._z)
        return rotation.T @ propagator @ rotation


def highest_harmonic(angle: float) -> int:
    """Where the Fourier series of exp(i·angle·cos θ) ends, since J_n(x) < (x/2)^n / n!."""
    order, least = int(1.35 * angle), math.log(_NEGLIGIBLE)
    while angle and (order + 1) * math.log(angle / 2) - math.lgamma(order + 2) > least:
        order += 1
    return order


def _kron(factors: Iterable[Complexes]) -> Complexes:
    return reduce(np.kron, factors, np.ones((1, 1), dtype=complex))


def _norm(matrices: Floats) -> float:
    return float(np.abs(matrices).sum(axis=-1).max())


def _exponential(matrices: Floats) -> Floats:
    """exp of a whole stack at once, by Taylor's series and squaring. SciPy takes them singly."""
    squarings = max(0, math.frexp(_norm(matrices))[1] + 1)
    scaled, identity = matrices / 2.0**squarings, np.eye(matrices.shape[-1])
    result = identity + scaled / 12
    for order in range(11, 0, -1):
        result = identity + scaled @ result / order
    for _ in range(squarings):
        result = result @ result
    return result
