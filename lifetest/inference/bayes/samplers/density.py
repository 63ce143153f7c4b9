"""What the samplers take and what they return."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lifetest.engine.batch import Array
from lifetest.inference.bayes.geometry.peaks import LogDensity, Peaks, starts_apart
from lifetest.inference.bayes.geometry.straightening import Straightening


class Run(NamedTuple):
    """The kept draws and the tuning steps of each chain, the number of chains, and their random numbers."""

    draws: int
    tune: int
    chains: int
    rng: np.random.Generator


@dataclass(frozen=True, eq=False)
class Chains:
    """The `points` have the shape (chains, draws, coordinates), and each of the `statistics` (chains, draws)."""

    points: Array
    statistics: dict[str, Array]


class Evaluated(NamedTuple):
    """Some proposals as points in rows, with their log posterior and their log-density in the sampler's coordinates."""

    points: Array
    log_posterior: Array
    log_density: Array


# A density takes the sampler's coordinates, with one proposal in each column.
Density = Callable[[Array], Evaluated]


def density_of(log_posterior: LogDensity, straightening: Straightening | None = None) -> Density:
    """Return the density of the points themselves, or that of their straight coordinates."""

    def density(proposed: Array) -> Evaluated:
        points, log_jacobian = to_points(proposed.T, straightening)
        heights = log_posterior(points)
        return Evaluated(points, heights, heights + log_jacobian)

    return density


def to_points(coordinates: Array, straightening: Straightening | None) -> tuple[Array, Array | float]:
    """Return the points at rows of a sampler's coordinates, and the log of the Jacobian there."""
    if straightening:
        return straightening.forward_with_jacobian(coordinates)
    return coordinates, 0.0


def peaks_in(straightening: Straightening | None, peaks: Peaks) -> Peaks:
    """Return the peaks in a sampler's coordinates."""
    return straightening.of_peaks(peaks) if straightening else peaks


def starts_of(density: Density, peaks: Peaks, run: Run) -> Array:
    """Return a start for each chain, in rows. They owe nothing to the tuned proposal, so R-hat can find its faults."""
    return starts_apart(lambda rows: density(rows.T).log_density, peaks, run.chains, run.rng)
