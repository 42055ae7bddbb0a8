"""The most probable spectrum of a given form, and its uncertainty by Laplace's approximation."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag, cho_factor, cho_solve

from phasecycle.arrays import Floats, Ints
from phasecycle.spectroscopy.noise.filters import Bins
from phasecycle.spectroscopy.noise.shapes import Smooth, SpectralShape

# Without stated errors, no decay is trusted to better than this share of its height.
LEAST_NOISE = 1e-3
_MOST_STEPS = 200
_LONGEST_STEP = 2.0
# How many degrees of freedom the other decays lend to the noise level of one.
_LENT = 3
# A free amplitude could hide any constant in χ. This is the prior's size of χ at a decay's start.
_USUAL_FIRST_EXPONENT = 2.0


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A sum of shapes, with the parameters of each."""

    shapes: tuple[SpectralShape, ...] = ()
    parameters: Floats = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of(cls, terms: Sequence[tuple[SpectralShape, Floats]]) -> "Spectrum":
        """The sum of these shapes, each with its parameters."""
        return cls(tuple(shape for shape, _ in terms), np.concatenate([own for _, own in terms]))

    @cached_property
    def precision(self) -> Floats:
        """The inverse covariance of the prior."""
        return block_diag(np.empty((0, 0)), *(shape.precision for shape in self.shapes))

    def places(self) -> Iterator[tuple[SpectralShape, slice]]:
        """Each shape, and where its parameters are."""
        start = 0
        for shape in self.shapes:
            yield shape, slice(start, start := start + len(shape.precision))

    def terms(self) -> Iterator[tuple[SpectralShape, Floats]]:
        """Each shape and its parameters."""
        return ((shape, self.parameters[place]) for shape, place in self.places())

    def density(self, frequency: Floats) -> Floats:
        """S in Hz²/Hz."""
        return sum((shape.density(frequency, own) for shape, own in self.terms()), 0 * frequency)

    def gradient(self, frequency: Floats) -> Floats:
        """dS by each parameter, shape (frequencies, parameters)."""
        return np.hstack([shape.gradient(frequency, own) for shape, own in self.terms()])


@dataclass(frozen=True, eq=False)
class Inversion:
    """The points of all decays, end to end, and how a spectrum would make them.

    Attributes:
        kernel: Turns a density on the bins into χ at each point.
        owner: The decay to which each point belongs.
        errors: The stated standard error of each point or, if none is stated, its decay's height.
        stated: For each decay, whether its errors were stated.
        amplitude: Whether each decay has a free amplitude.
        offset: Whether each decay has a free constant.
    """

    bins: Bins
    kernel: Floats
    values: Floats
    owner: Ints
    errors: Floats
    stated: NDArray[np.bool_]
    amplitude: bool
    offset: bool
    _on_nodes: dict[int, Floats] = field(default_factory=dict)

    @cached_property
    def _starts(self) -> Ints:
        return np.flatnonzero(np.diff(self.owner, prepend=-1))

    def sums(self, values: Floats) -> Floats:
        """The sum over the points of each decay."""
        return np.add.reduceat(values, self._starts)

    def at_start(self, exponents: Floats) -> Floats:
        """χ, or its derivatives, at the first point of each decay, over the size expected there."""
        return exponents[self._starts] / (_USUAL_FIRST_EXPONENT if self.amplitude else math.inf)

    def exponents(self, spectrum: Spectrum) -> tuple[Floats, Floats]:
        """χ at each point, and its derivatives by the parameters."""
        chi, slopes = np.zeros(len(self.values)), [np.empty((len(self.values), 0))]
        for shape, own in spectrum.terms():
            if isinstance(shape, Smooth):
                if (count := len(shape.nodes)) not in self._on_nodes:
                    self._on_nodes[count] = self.kernel @ shape.between_nodes(self.bins.centres)
                slopes.append(self._on_nodes[count] * (shape.level * np.exp(own)))
                chi += slopes[-1].sum(axis=1)
            else:
                gradient = shape.gradient(self.bins.centres, own)
                (used,) = np.nonzero(gradient[:, 0] >= 1e-30 * gradient[:, 0].max())
                span = slice(used[0], used[-1] + 1)
                slopes.append(self.kernel[:, span] @ gradient[span])
                chi += slopes[-1][:, 0]  # the first parameter is the logarithm of the strength
        return chi, np.hstack(slopes)

    def match(self, chi: Floats, weights: Floats) -> "Match":
        """exp(−χ), with the amplitudes and constants that bring it closest to the data."""
        if not self.amplitude:
            return Match(self, weights, np.exp(-chi), np.exp(-chi), ())
        shape = np.exp(np.minimum.reduceat(chi, self._starts)[self.owner] - chi)
        flat = (self._unit(weights),) if self.offset else ()
        varying = self.without(flat, (weights * shape)[:, None])[:, 0]
        target = weights * self.values
        height = (self.sums(varying * target) / (self.sums(varying**2) + 1e-100))[self.owner]
        basis = (*flat, self._unit(varying))
        left = self.without(basis, target[:, None])[:, 0]
        return Match(self, weights, self.values - left / weights, height * shape, basis)

    def _unit(self, vector: Floats) -> Floats:
        return vector / np.sqrt(self.sums(vector**2) + 1e-100)[self.owner]

    def without(self, basis: tuple[Floats, ...], columns: Floats) -> Floats:
        """``columns`` less their part along each unit vector, decay by decay."""
        for unit in basis:
            columns = columns - unit[:, None] * self.sums(unit[:, None] * columns)[self.owner]
        return columns


@dataclass(frozen=True, eq=False)
class Match:
    """A predicted set of decays beside the data.

    Attributes:
        predicted: The model at each point.
        decaying: That without its constant.
        basis: The weighted changes that the amplitudes and constants can make.
    """

    problem: Inversion
    weights: Floats
    predicted: Floats
    decaying: Floats
    basis: tuple[Floats, ...]

    @cached_property
    def residuals(self) -> Floats:
        """Data less model, in standard errors."""
        return self.weights * (self.problem.values - self.predicted)

    def response(self, changes: Floats) -> Floats:
        """How each column of changes to χ moves the weighted model, once amplitudes follow."""
        return self.problem.without(self.basis, -(self.weights * self.decaying)[:, None] * changes)


@dataclass(frozen=True, eq=False)
class Posterior:
    """A spectrum, how well it explains the data, and how far its parameters may be off."""

    spectrum: Spectrum
    chi: Floats
    slopes: Floats
    match: Match

    @classmethod
    def at(cls, problem: Inversion, spectrum: Spectrum, weights: Floats) -> "Posterior":
        """The state of a fit at ``spectrum``."""
        chi, slopes = problem.exponents(spectrum)
        return cls(spectrum, chi, slopes, problem.match(chi, weights))

    @cached_property
    def jacobian(self) -> Floats:
        """The weighted model's derivatives, shape (points, parameters)."""
        return self.match.response(self.slopes)

    @cached_property
    def cost(self) -> float:
        """Minus twice the logarithm of likelihood times prior, less constants."""
        parameters, residuals = self.spectrum.parameters, self.match.residuals
        hidden = self.match.problem.at_start(self.chi)
        prior = hidden @ hidden + parameters @ self.spectrum.precision @ parameters
        return float(residuals @ residuals + prior)

    @property
    def downhill(self) -> Floats:
        """Minus half the gradient of the cost."""
        hidden, slopes = map(self.match.problem.at_start, (self.chi, self.slopes))
        prior = slopes.T @ hidden + self.spectrum.precision @ self.spectrum.parameters
        return self.jacobian.T @ self.match.residuals - prior

    @cached_property
    def curvature(self) -> Floats:
        """The inverse covariance of the parameters."""
        slopes = self.match.problem.at_start(self.slopes)
        return self.jacobian.T @ self.jacobian + slopes.T @ slopes + self.spectrum.precision

    @cached_property
    def covariance(self) -> Floats:
        """The covariance of the parameters."""
        return np.asarray(np.linalg.inv(self.curvature), dtype=float)

    @cached_property
    def evidence(self) -> float:
        """The logarithm of the probability of the data under this form of spectrum."""
        prior, after = (np.linalg.slogdet(m)[1] for m in (self.spectrum.precision, self.curvature))
        return float(np.log(self.match.weights).sum() + (prior - after - self.cost) / 2)

    @cached_property
    def degrees_of_freedom(self) -> Floats:
        """What the fit leaves of each decay's points."""
        leverage = np.sum((self.jacobian @ self.covariance) * self.jacobian, axis=1)
        return np.maximum(self.match.problem.sums(1 - leverage) - len(self.match.basis), 0.01)

    @cached_property
    def _squares(self) -> Floats:
        problem = self.match.problem
        return problem.sums(((problem.values - self.match.predicted) / problem.errors) ** 2)

    @property
    def reduced_chi2(self) -> float | None:
        """χ² over the degrees of freedom, for the decays whose errors were stated."""
        if not (stated := self.match.problem.stated).any():
            return None
        return float(self._squares[stated].sum() / self.degrees_of_freedom[stated].sum())

    def noise_weights(self) -> Floats:
        """One over the error of each point, as the residuals show it.

        Stated errors are scaled up together if they must be, and never down.
        """
        problem, free, squares = self.match.problem, self.degrees_of_freedom, self._squares
        stated, variance = problem.stated, np.full(len(free), max(1.0, self.reduced_chi2 or 1.0))
        if not stated.all():
            usual = np.median((squares / free)[~stated])
            own = (squares + _LENT * usual) / (free + _LENT)
            variance[~stated] = np.maximum(own, LEAST_NOISE**2)[~stated]
        return 1 / (problem.errors * np.sqrt(variance)[problem.owner])


def descend(start: Posterior, *, tolerance: float = 0.01) -> Posterior:
    """The least cost at fixed weights, by Levenberg and Marquardt's method.

    It solves the normal equations, which for a free curve is ten times faster than SciPy's SVD.
    """
    here, damping = start, 1e-2
    problem, weights, shapes = start.match.problem, start.match.weights, start.spectrum.shapes
    for _ in range(_MOST_STEPS if shapes else 0):
        parameters, downhill = here.spectrum.parameters, here.downhill
        ridge = damping + 1e-13 * here.curvature.diagonal().max()
        step = cho_solve(cho_factor(here.curvature + ridge * np.eye(len(parameters))), downhill)
        if step @ downhill < tolerance:
            break
        step /= max(1.0, np.abs(step).max() / _LONGEST_STEP)
        trial = Posterior.at(problem, Spectrum(shapes, parameters + step), weights)
        gain = here.cost - trial.cost
        # A step that gains far less than it promised has overshot, even if it is kept.
        damping *= 0.25 if gain > 0.3 * (step @ downhill) else 6
        if gain > 0 and math.isfinite(trial.cost):
            here = trial
    return here


def settle(start: Posterior) -> Posterior:
    """Fit the spectrum and the noise levels in turn, until they agree."""
    here = descend(start)
    for _ in range(8):
        weights = here.noise_weights()
        settled = np.abs(np.log(weights / here.match.weights)).max() < 0.03
        here = descend(Posterior.at(here.match.problem, here.spectrum, weights))
        if settled:
            break
    return here
