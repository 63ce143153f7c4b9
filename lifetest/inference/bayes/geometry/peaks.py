"""The peaks of a log-density, and the share of the mass that each holds.

A chain seldom crosses the valley between two peaks, and its R-hat cannot show a peak that no chain has seen. So the
peaks are found first, by climbing from many starts, and the samplers are told of them all.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from lifetest.samples.rows import Array

# This takes points in rows, and returns their log-densities.
LogDensity = Callable[[Array], Array]

# Two points that are fewer than this many standard deviations apart are on the same peak.
_SAME = 0.5
# A peak with less than this share of the mass is passed over. Laplace's method can be out by a factor of several,
# so this is well below the share that matters.
_NEGLIGIBLE = 0.001
# A peak matters if it holds this share of the mass.
MATTERS = 0.01
# A peak has been visited if the draws near it are at least this part of its share.
_VISITED = 0.1
# A chain starts up to this many standard deviations from its peak along each axis.
_START_REACH = 2.0


@dataclass(frozen=True, eq=False)
class Peaks:
    """The top of each peak, the log-density there, and the covariance that its curvature gives."""

    points: Array
    heights: Array
    covariances: Array

    def __len__(self) -> int:
        return len(self.points)

    @classmethod
    def standard(cls, k: int) -> "Peaks":
        """Return the one peak of a standard normal distribution."""
        return cls(np.zeros((1, k)), np.zeros(1), np.eye(k)[None])

    def take(self, index: Array | list[int]) -> "Peaks":
        """Return some of the peaks."""
        return Peaks(self.points[index], self.heights[index], self.covariances[index])

    def that_matter(self) -> "Peaks":
        """Return the peaks that hold enough of the mass to matter. The heaviest always does."""
        return self.take(np.flatnonzero(self.shares >= min(MATTERS, self.shares.max())))

    def in_proportion(self, count: int) -> "Peaks":
        """Return `count` peaks, among which each is repeated in proportion to its share."""
        return self.take(np.searchsorted(np.cumsum(self.shares), (np.arange(count) + 0.5) / count))

    def marginal(self, coordinates: Array) -> "Peaks":
        """Return the peaks in some of their coordinates. Each keeps its mass."""
        covariances = self.covariances[:, coordinates][:, :, coordinates]
        return Peaks(self.points[:, coordinates], self.log_masses - _log_volumes(covariances), covariances)

    @property
    def log_masses(self) -> Array:
        """The log of each peak's mass by Laplace's method, up to a constant that they share."""
        return self.heights + _log_volumes(self.covariances)

    @property
    def shares(self) -> Array:
        """Each peak's share of the mass, by Laplace's method."""
        masses = np.exp(self.log_masses - self.log_masses.max())
        return masses / masses.sum()

    def distances(self, points: Array) -> Array:
        """Return how many of its own standard deviations each peak (a row) lies from each point (a column)."""
        offsets = points - self.points[:, None]
        return np.sqrt(np.abs(np.vecdot(offsets @ np.linalg.inv(self.covariances), offsets)))

    def have_at_top(self, points: Array) -> Array:
        """Return whether each point is at the top of one of the peaks."""
        return np.asarray((self.distances(points) < _SAME).any(axis=0))

    def are_among(self, points: Array) -> Array:
        """Return whether each peak has one of the points at its top."""
        return np.asarray((self.distances(points) < _SAME).any(axis=1))


def _log_volumes(covariances: Array) -> Array:
    return np.linalg.slogdet(covariances).logabsdet / 2


def distinct(found: Peaks) -> Peaks:
    """Keep one of each peak that several searches reached, unless its mass is negligible. The heaviest comes first."""
    if len(found) == 1:
        return found
    is_same = found.distances(found.points) < _SAME
    kept: list[int] = []
    for i in np.argsort(-found.heights, kind="stable"):
        if not is_same[kept, i].any():
            kept.append(i)
    peaks = found.take(kept)
    order = np.argsort(-peaks.shares, kind="stable")
    return peaks.take(order[peaks.shares[order] > _NEGLIGIBLE])


def starts_apart(log_density: LogDensity, peaks: Peaks, count: int, rng: np.random.Generator) -> Array:
    """Return a start for each of `count` chains. They take the peaks in turn, and are more scattered than draws."""
    peaks = peaks.that_matter()
    own = peaks.take(np.arange(count) % len(peaks))
    k = own.points.shape[1]
    standard = rng.uniform(-_START_REACH, _START_REACH, (count, k, 1))
    offsets = (np.linalg.cholesky(own.covariances) @ standard)[..., 0]
    # A start that has fallen further than it could on a normal peak is beyond a cliff, and is drawn in.
    lowest = log_density(own.points) - k * _START_REACH**2
    for _ in range(10):
        has_fallen = ~(log_density(own.points + offsets) >= lowest)
        if not has_fallen.any():
            return own.points + offsets
        offsets[has_fallen] /= 2
    return own.points


def unvisited(peaks: Peaks, draws: Array) -> Array:
    """Return whether each peak matters and yet has next to none of the draws near it."""
    reach = np.sqrt(special.chdtri(draws.shape[1], 0.01))
    near = (peaks.distances(draws) < reach).mean(axis=1)
    return (peaks.shares > MATTERS) & (near < _VISITED * peaks.shares)
