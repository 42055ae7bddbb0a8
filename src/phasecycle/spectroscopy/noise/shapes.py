"""The shapes of which a spectrum is summed. A new one is a class here and a line in ``SHAPES``.

The first parameter of a shape is the logarithm of its strength. Each has a wide Gaussian prior,
which keeps a fit finite where the data say nothing.
"""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from phasecycle.arrays import Floats
from phasecycle.errors import InputError, choose
from phasecycle.spectroscopy.noise.filters import Bins

MAX_SHAPES = 6
_TINY_STEP = 1e-30
_NODE_STEP, _MOST_NODES = 0.08, 160

Numbers = NDArray[Any]


@dataclass(frozen=True, eq=False)
class SpectralShape(ABC):
    """One term of S(f).

    Attributes:
        bins: The frequencies that the decays probe.
        level: A rough density in Hz²/Hz, in which the strength is counted.
        name: The shape, as a user names it.
        spreads: The standard deviation of the prior of each parameter.
        signed: Those of ``values`` that may be negative.
    """

    bins: Bins
    level: float

    name: ClassVar[str]
    spreads: ClassVar[tuple[float, ...]]
    signed: ClassVar[tuple[str, ...]] = ()

    @property
    def precision(self) -> Floats:
        """The inverse covariance of the prior, whose mean is zero."""
        return np.diag(np.power(self.spreads, -2.0))

    def starts(self) -> list[Floats]:
        """Parameters from which to start a fit."""
        return [np.zeros(len(self.precision))]

    def stronger(self, parameters: Floats, factor: float) -> Floats:
        """The parameters of ``factor`` times this density."""
        return np.append(parameters[0] + math.log(factor), parameters[1:])

    @abstractmethod
    def density(self, frequency: Floats, parameters: Numbers) -> Numbers:
        """S in Hz²/Hz. It must accept complex parameters, by which it is differentiated."""

    @abstractmethod
    def values(self, parameters: Numbers) -> dict[str, Any]:
        """What the parameters mean, in SI units, under the keys of the JSON output."""

    def gradient(self, frequency: Floats, parameters: Floats) -> Floats:
        """dS by each parameter, shape (frequencies, parameters)."""
        steps = parameters + 1j * _TINY_STEP * np.eye(len(parameters))
        return np.transpose([self.density(frequency, step).imag for step in steps]) / _TINY_STEP

    def value_gradients(self, parameters: Floats) -> dict[str, Floats]:
        """The derivative of each of ``values`` by each parameter."""
        steps = [self.values(p) for p in parameters + 1j * _TINY_STEP * np.eye(len(parameters))]
        return {key: np.imag([step[key] for step in steps]) / _TINY_STEP for key in steps[0]}

    def landmarks(self, parameters: Floats) -> Floats:
        """Frequencies that a table needs in order to show this shape."""
        return np.empty(0)


class White(SpectralShape):
    """The same density at every frequency: an exponential decay that no pulses slow."""

    name = "white"
    spreads = (8.0,)

    def density(self, frequency: Floats, parameters: Numbers) -> Numbers:
        return np.full(len(frequency), self.level * np.exp(parameters[0]))

    def values(self, parameters: Numbers) -> dict[str, Any]:
        density = self.level * np.exp(parameters[0])
        return {"density": density, "rate_per_s": math.pi**2 * density}


class Lorentzian(SpectralShape):
    """Ornstein–Uhlenbeck noise: S = 4·rms²·τc/(1 + (2πf·τc)²)."""

    name = "ornstein-uhlenbeck"
    spreads = (8.0, 4.0)

    def starts(self) -> list[Floats]:
        return [np.array([0.0, corner]) for corner in (-2.0, 0.0, 3.0)]

    def density(self, frequency: Floats, parameters: Numbers) -> Numbers:
        rms, time = self.values(parameters).values()
        return 4 * rms**2 * time / (1 + (2 * np.pi * frequency * time) ** 2)

    def values(self, parameters: Numbers) -> dict[str, Any]:
        # The strength is the density in the middle of the band, which the data fix best.
        ratio = np.exp(parameters[1])
        time = ratio / (2 * np.pi * self.bins.middle)
        variance = self.level * np.exp(parameters[0]) * (1 + ratio**2) / (4 * time)
        return {"rms_hz": np.sqrt(variance), "correlation_time_s": time}


class PowerLaw(SpectralShape):
    """S = density·(reference/f)^exponent."""

    name = "power-law"
    spreads = (8.0, 2.0)
    signed = ("exponent",)

    def starts(self) -> list[Floats]:
        return [np.array([0.0, exponent - 1]) for exponent in (0.5, 2.0)]

    def density(self, frequency: Floats, parameters: Numbers) -> Numbers:
        exponent, density, reference = self.values(parameters).values()
        return density * np.exp(exponent * np.log(reference / frequency))

    def values(self, parameters: Numbers) -> dict[str, Any]:
        reference = 10.0 ** round(math.log10(self.bins.middle))
        density = self.level * np.exp(parameters[0])
        return {"exponent": 1 + parameters[1], "density": density, "reference_hz": reference}


class Peak(SpectralShape):
    """A Gaussian line, such as that of nuclei at their Larmor frequency."""

    name = "peak"
    spreads = (6.0, 3.0, 2.0)
    _USUAL_WIDTH = 0.05

    def at(self, centre: float, relative_width: float) -> Floats:
        """The parameters of a line of unit strength."""
        return np.log([1.0, centre / self.bins.middle, relative_width / self._USUAL_WIDTH])

    def density(self, frequency: Floats, parameters: Numbers) -> Numbers:
        centre, rms, sigma = self.values(parameters).values()
        # The mirror image keeps the area at rms² when the line reaches down to zero frequency.
        sides = sum(np.exp(-(((frequency - side) / sigma) ** 2) / 2) for side in (centre, -centre))
        return rms**2 * sides / (sigma * math.sqrt(2 * math.pi))

    def values(self, parameters: Numbers) -> dict[str, Any]:
        strength, place, width = np.exp(parameters)
        centre = place * self.bins.middle
        # A line can be no narrower than the bins on which it is summed.
        sigma = centre * np.sqrt((self._USUAL_WIDTH * width) ** 2 + self.bins.resolution**2 / 2)
        rms = np.sqrt(strength * self.level * self.bins.middle)
        return {"centre_hz": centre, "rms_hz": rms, "sigma_hz": sigma}

    def landmarks(self, parameters: Floats) -> Floats:
        centre, _, sigma = self.values(parameters).values()
        return centre + sigma * np.linspace(-4, 4, 33)


@dataclass(frozen=True, eq=False)
class Smooth(SpectralShape):
    """A free curve: log S at nodes evenly spaced in log f, with S straight between them.

    Its prior makes the slope of log S against log f a random walk, so every power law is smooth.

    Attributes:
        roughness: How far that slope wanders over a factor of e in frequency.
    """

    roughness: float = 0.1

    name = "free"

    @cached_property
    def nodes(self) -> Floats:
        """The frequencies of the parameters. S is constant beyond the outer two."""
        low, high = self.bins.edges[0] * 10, self.bins.passbands[1] * 30
        return np.geomspace(low, high, min(_MOST_NODES, int(math.log(high / low) / _NODE_STEP)))

    @cached_property
    def precision(self) -> Floats:
        count, step = len(self.nodes), math.log(self.nodes[1] / self.nodes[0])
        slopes, bends = (np.diff(np.eye(count), order, axis=0) for order in (1, 2))
        # The last two terms are weak. They stop the curve from running away beyond the data.
        bending = bends.T @ bends / (self.roughness**2 * step**3)
        return bending + slopes.T @ slopes / (200 * step) + np.eye(count) / (400 * count)

    def starts(self) -> list[Floats]:
        return [np.log(self.bins.middle / self.nodes)]

    def stronger(self, parameters: Floats, factor: float) -> Floats:
        return parameters + math.log(factor)

    def between_nodes(self, frequency: Floats) -> Any:
        """The sparse matrix that takes S at the nodes to S at ``frequency``."""
        count = len(self.nodes)
        place = np.interp(frequency, self.nodes, np.arange(count))
        left = np.minimum(place.astype(int), count - 2)
        rows = np.tile(np.arange(len(frequency)), 2)
        shares = np.append(left + 1 - place, place - left)
        return sparse.csr_array((shares, (rows, np.append(left, left + 1))), (len(place), count))

    def density(self, frequency: Floats, parameters: Numbers) -> Numbers:
        return np.interp(frequency, self.nodes, self.level * np.exp(parameters))

    def gradient(self, frequency: Floats, parameters: Floats) -> Floats:
        return self.between_nodes(frequency).toarray() * self.level * np.exp(parameters)

    def values(self, parameters: Numbers) -> dict[str, Any]:
        return {}


SHAPES: dict[str, type[SpectralShape]] = {
    shape.name: shape for shape in (Smooth, White, Lorentzian, PowerLaw, Peak)
}
_ALIASES = {"ou": Lorentzian.name, "lorentzian": Lorentzian.name, "power": PowerLaw.name}


def parse_model(model: str | Sequence[str]) -> tuple[type[SpectralShape], ...]:
    """The shapes in ``"power-law+peak"``, or in a list of names."""
    names = re.split(r"[+,]", model) if isinstance(model, str) else list(model)
    kinds = tuple(SHAPES[choose("model", name, SHAPES, _ALIASES)] for name in names)
    if not 1 <= len(kinds) <= MAX_SHAPES:
        raise InputError(f"a model sums from 1 to {MAX_SHAPES} shapes, not {len(kinds)}.")
    if kinds.count(White) > 1 or (Smooth in kinds and len(kinds) - kinds.count(Peak) > 1):
        raise InputError(
            f"the terms of the model {model!r} cannot be told apart. Name white once, and add only "
            "peaks to free."
        )
    return kinds
