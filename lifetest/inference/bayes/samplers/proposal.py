"""A mixture of multivariate t distributions, fitted to weighted draws."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifetest.inference.bayes.geometry.peaks import Peaks
from lifetest.samples.rows import Array

# The components have this many degrees of freedom. Their tails outlast those of any proper posterior in logs.
_FREEDOM = 6
# At most this many numbers are held at once for all the components, which bounds the memory.
_MOST_NUMBERS = 2_000_000
# A component is dropped once it has less than this part of an even share.
_LEAST_SHARE = 0.008


@dataclass(frozen=True, eq=False)
class Proposal:
    """A mixture whose components have these `shares`, `centres` and Cholesky `factors`. Its draws are columns."""

    shares: Array
    centres: Array
    factors: Array

    def __len__(self) -> int:
        return len(self.shares)

    @classmethod
    def single(cls, centre: Array, scatter: Array) -> "Proposal":
        """Return a proposal of one component."""
        return cls(np.ones(1), centre[None], _cholesky(scatter)[None])

    @classmethod
    def about(cls, peaks: Peaks) -> "Proposal":
        """Return a component for each peak, weighted by its mass.

        That mass is only Laplace's, so a light peak gets more than its share, and tuning then corrects it.
        """
        shares = np.sqrt(peaks.shares)
        return cls(shares / shares.sum(), peaks.points, _cholesky(peaks.covariances))

    def widened(self, share: float, width: float) -> "Proposal":
        """Return a proposal that takes a share of its draws from wider copies of these components, as a guard."""
        return self.mixed_with(Proposal(self.shares, self.centres, self.factors * width), share)

    def mixed_with(self, other: "Proposal", share: float) -> "Proposal":
        """Return a proposal that takes a share of its draws from another."""
        return Proposal(
            np.concatenate([self.shares * (1 - share), other.shares * share]),
            np.concatenate([self.centres, other.centres]),
            np.concatenate([self.factors, other.factors]),
        )

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Return independent draws."""
        # A chi-square of 6 degrees is −2 log of a product of three uniforms.
        chi_square = -2 * np.log(np.prod(1 - rng.random((_FREEDOM // 2, size)), axis=0))
        draws = rng.standard_normal((self.centres.shape[1], size))
        draws *= np.sqrt(_FREEDOM / chi_square)
        if len(self.shares) == 1:
            return self.factors[0] @ draws + self.centres[0][:, None]
        component = np.searchsorted(np.cumsum(self.shares)[:-1], rng.random(size))
        return np.einsum("nij,jn->in", self.factors[component], draws) + self.centres[component].T

    def _components(self, draws: Array) -> tuple[Array, Array]:
        """Return each component's weighted density, up to a shared constant, and its 1 + distance²/freedom."""
        whitened = self._whitening @ (draws - self.centres[:, :, None])
        spread = 1 + np.einsum("cin,cin->cn", whitened, whitened) / _FREEDOM
        halves, is_odd = divmod(_FREEDOM + len(draws), 2)
        falls = _whole_power(spread, halves)
        return self._heights[:, None] / (falls * np.sqrt(spread) if is_odd else falls), spread

    @cached_property
    def _whitening(self) -> Array:
        return np.linalg.inv(self.factors)

    @cached_property
    def _heights(self) -> Array:
        return np.asarray(self.shares / np.diagonal(self.factors, axis1=1, axis2=2).prod(axis=1))

    @property
    def log_constant(self) -> float:
        """What `log_density` leaves out."""
        count = self.centres.shape[1]
        log_gammas = math.lgamma((_FREEDOM + count) / 2) - math.lgamma(_FREEDOM / 2)
        return log_gammas - count / 2 * math.log(_FREEDOM * math.pi)

    def log_density(self, draws: Array) -> Array:
        """Return the log-density of each draw, up to a constant."""
        size = max(_MOST_NUMBERS // max(self.centres.size, 1), 1)
        batches = [draws[:, start : start + size] for start in range(0, draws.shape[1], size)]
        return np.log(np.concatenate([self._components(batch)[0].sum(axis=0) for batch in batches]))

    def refitted(self, draws: Array, weights: Array, steps: int) -> "Proposal":
        """Return the proposal after some steps of expectation-maximisation on weighted draws."""
        # The old shape counts as a few draws, so that a component cannot collapse onto one.
        memory = max(2, len(self) / 4)
        fitted = self
        for _ in range(steps):
            fitted = fitted._improved(draws, weights, memory)
        return fitted

    def _improved(self, draws: Array, weights: Array, memory: float) -> "Proposal":
        """Take one step of expectation-maximisation, and drop the components that have next to no share."""
        densities, spread = self._components(draws)
        responsibilities = densities * (weights / np.maximum(densities.sum(axis=0), 1e-300))
        is_kept = responsibilities.sum(axis=1) > _LEAST_SHARE / max(len(self), 4)
        if not is_kept.any():
            return self
        responsibilities = responsibilities[is_kept]
        factors = self.factors[is_kept]
        shares = responsibilities.sum(axis=1)
        # Under a t distribution a far draw pulls less than a near one.
        pull = responsibilities * (1 + len(draws) / _FREEDOM) / spread[is_kept]
        centres = pull @ draws.T / pull.sum(axis=1)[:, None]
        offsets = draws - centres[:, :, None]
        effective = 1 / (weights @ weights)
        scatter = effective * (offsets * pull[:, None]) @ offsets.mT + memory * factors @ factors.mT
        scatter /= (effective * shares + memory)[:, None, None]
        return Proposal(shares / shares.sum(), centres, _cholesky(scatter))

    def split(self) -> "Proposal":
        """Return the proposal with each component cut in two along its longest axis."""
        variances, axes = np.linalg.eigh(self.factors @ self.factors.mT)
        shift = 0.7 * axes[:, :, -1] * np.sqrt(variances[:, -1:])
        centres = np.concatenate([self.centres - shift, self.centres + shift])
        return Proposal(np.tile(self.shares / 2, 2), centres, np.concatenate([self.factors] * 2) * math.sqrt(0.8))


def _whole_power(base: Array, power: int) -> Array:
    """Return a power by repeated squaring, which is several times quicker than NumPy's power."""
    if power == 1:
        return base
    even = _whole_power(base * base, power // 2)
    return even * base if power % 2 else even


def _cholesky(scatter: Array) -> Array:
    return np.linalg.cholesky(scatter * (1 + 1e-10 * np.eye(scatter.shape[-1])))
