"""A mixture of multivariate t distributions, fitted to weighted draws."""

import math
from dataclasses import dataclass

import numpy as np

from lifetest.samples.rows import Array

# Degrees of freedom. Polynomial tails outlast those of any proper posterior in log-parameters.
_FREEDOM = 6


@dataclass(frozen=True, eq=False)
class Proposal:
    """Components with these `shares`, `centres` and Cholesky factors. Draws are columns."""

    shares: Array
    centres: Array
    factors: Array

    @classmethod
    def single(cls, centre: Array, scatter: Array) -> "Proposal":
        """One component."""
        return cls(np.ones(1), centre[None], _cholesky(scatter)[None])

    def widened(self, share: float, width: float) -> "Proposal":
        """With a share of the draws coming from wider copies of the components, as a guard."""
        return Proposal(
            np.concatenate([self.shares * (1 - share), self.shares * share]),
            np.concatenate([self.centres, self.centres]),
            np.concatenate([self.factors, self.factors * width]),
        )

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Independent draws."""
        # A chi-square of 6 degrees is −2 log of a product of three uniforms.
        chi_square = -2 * np.log(np.prod(1 - rng.random((_FREEDOM // 2, size)), axis=0))
        draws = rng.standard_normal((self.centres.shape[1], size)) * np.sqrt(_FREEDOM / chi_square)
        if len(self.shares) == 1:
            return self.factors[0] @ draws + self.centres[0][:, None]
        component = np.searchsorted(np.cumsum(self.shares)[:-1], rng.random(size))
        return np.einsum("nij,jn->in", self.factors[component], draws) + self.centres[component].T

    def _components(self, draws: Array) -> tuple[Array, Array]:
        """Each component's weighted density, up to a shared constant, and its 1 + distance²/freedom."""
        whitened = np.linalg.inv(self.factors) @ (draws - self.centres[:, :, None])
        spread = 1 + np.einsum("cin,cin->cn", whitened, whitened) / _FREEDOM
        heights = self.shares / np.diagonal(self.factors, axis1=1, axis2=2).prod(axis=1)
        return heights[:, None] * _whole_power(1 / np.sqrt(spread), _FREEDOM + len(draws)), spread

    def log_density(self, draws: Array) -> Array:
        """Up to a constant."""
        return np.log(self._components(draws)[0].sum(axis=0))

    def refitted(self, draws: Array, weights: Array, steps: int) -> "Proposal":
        """After some steps of weighted expectation-maximisation."""
        fitted, effective = self, 1 / (weights @ weights)
        for _ in range(steps):
            densities, spread = fitted._components(draws)
            owned = densities * (weights / np.maximum(densities.sum(axis=0), 1e-300))
            keep = owned.sum(axis=1) > 0.002
            if not keep.any():
                break
            owned, spread, factors = owned[keep], spread[keep], fitted.factors[keep]
            shares, pull = owned.sum(axis=1), owned * (1 + len(draws) / _FREEDOM) / spread
            centres = pull @ draws.T / pull.sum(axis=1)[:, None]
            offsets = draws - centres[:, :, None]
            # The old shape counts as a few draws, so that a component cannot collapse onto one.
            scatter = effective * (offsets * pull[:, None]) @ offsets.mT + 2 * factors @ factors.mT
            fitted = Proposal(
                shares / shares.sum(), centres, _cholesky(scatter / (effective * shares + 2)[:, None, None])
            )
        return fitted

    def split(self) -> "Proposal":
        """With each component cut in two along its longest axis."""
        variances, axes = np.linalg.eigh(self.factors @ self.factors.mT)
        shift = 0.7 * axes[:, :, -1] * np.sqrt(variances[:, -1:])
        centres = np.concatenate([self.centres - shift, self.centres + shift])
        return Proposal(np.tile(self.shares / 2, 2), centres, np.concatenate([self.factors] * 2) * math.sqrt(0.8))


def _whole_power(base: Array, power: int) -> Array:
    """By repeated squaring, which is several times quicker than NumPy's power."""
    if power == 1:
        return base
    even = _whole_power(base * base, power // 2)
    return even * base if power % 2 else even


def _cholesky(scatter: Array) -> Array:
    return np.linalg.cholesky(scatter * (1 + 1e-10 * np.eye(scatter.shape[-1])))
