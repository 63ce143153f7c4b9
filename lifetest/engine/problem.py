"""What an estimator sees: a problem, with its parameters, terms, boundaries and targets.

A problem is a batch of samples that share their parameters, and one fit is a batch of one. A *point* is a set of
parameters in unconstrained space. An array of points has one in each row, and an array `samples` beside it says to
which sample each point belongs.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.derivatives import Derivatives, neighbours
from lifetest.ranges import POSITIVE, Range

if TYPE_CHECKING:
    from lifetest.engine.boundary import Boundary, Obstacle

Samples = Array | int


class Parameters(ABC):
    """The parameters of a problem, and their transform from unconstrained space."""

    names: tuple[str, ...]
    # For each coordinate, whether it can be of any size, so that steps in it are measured against its size.
    is_relative: Array

    @property
    def count(self) -> int:
        """The number of parameters, and so of coordinates."""
        return len(self.names)

    @abstractmethod
    def values(self, points: Array) -> Array:
        """Return the parameters at each point."""

    @abstractmethod
    def points(self, values: Array) -> Array:
        """Return the point of each row of parameters."""

    @abstractmethod
    def magnitudes(self, points: Array) -> Array:
        """Return each parameter on a logarithmic scale, which shows how near it is to the end of floating point."""

    def unit_of(self, target: "Target", points: Array) -> float:
        """Return an ordinary change in a target's link, near some points."""
        return target.unit


class Term(ABC):
    """A log-density. The terms of a problem add up to the function that is maximised or sampled."""

    @abstractmethod
    def __call__(self, points: Array, samples: Samples, order: int) -> Derivatives:
        """Return the term at each point, with its derivatives up to an order. It is −inf where it is undefined."""

    def take(self, samples: Array) -> Self:
        """Return the term of some of the samples. By default it is the same for them all."""
        return self

    def resampled(self, size: int) -> Self:
        """Return the term of so many resamples. One that holds data draws them again, and a prior returns itself."""
        raise NotImplementedError(f"{type(self).__name__} does not say what it is in a resample. Give it `resampled`.")

    @property
    def weighting(self) -> Array | None:
        """Kish's factor for the sampling weights of each sample, or None if the term has no weights."""
        return None

    def score_variance(self, points: Array) -> Array:
        """Return the variance of the gradient at one point for each sample. With no weights, it is the information."""
        return -self(points, np.arange(len(points)), 2).hessian


@dataclass(frozen=True)
class Target:
    """A function of the parameters that is to be estimated. It is one row of a summary.

    Intervals are found for its *link*, which is the target on a scale with no ends, such as its log.
    """

    name: str

    def link(self, parameters: Any, points: Array, order: int) -> Derivatives:
        """Return the link at each point, with its derivatives up to an order."""
        raise NotImplementedError

    @property
    def range(self) -> Range:
        """The lowest and the highest possible value."""
        return POSITIVE

    def unlink(self, link: Array) -> tuple[Array, Array, Array]:
        """Return the value that has a link, with its first and second derivatives in that link."""
        return self.range.derivatives(link)

    @property
    def unit(self) -> float:
        """An ordinary change in the link."""
        return 1.0

    @property
    def parameter(self) -> str | None:
        """The name of the parameter that this target is, or None if it is something else."""
        return None

    @property
    def mentions(self) -> frozenset[str]:
        """The parameters that the target names. A smaller problem that lacks one of them has no value for it."""
        return frozenset()

    def is_certain(self, parameters: Any) -> bool:
        """Tell whether the target has the same value at every point."""
        return False

    @np.errstate(all="ignore")
    def derivatives(self, parameters: Any, points: Array, order: int) -> Derivatives:
        """Return the target on its own scale, with its derivatives up to an order."""
        link = self.link(parameters, points, order)
        return link.through(*self.unlink(link.value))


class Problem(ABC):
    """A batch of functions to maximise or to sample. Calling it gives the sum of its terms."""

    size: int
    parameters: Parameters

    # Whether each function has only one peak, so that a search from `start` is enough.
    has_one_peak = False
    # Whether an evaluation costs so much that not every start should be followed to its end.
    is_costly = False
    # Whether a function rises without bound somewhere, so that its estimate is its highest peak.
    is_unbounded = False
    # Whether the functions are finite at every point, but for overflow.
    is_smooth = True
    # Whether a proper prior is among the terms, so that a walk with no estimate has not thereby met floating point.
    is_proper = False

    @property
    @abstractmethod
    def terms(self) -> Sequence[Term]:
        """The log-densities that add up to the function."""

    @property
    @abstractmethod
    def boundaries(self) -> "Sequence[Boundary]":
        """The ways in which a maximum can fail to be interior. The first that a fit has reached gives its verdict."""

    @property
    def obstacles(self) -> "Sequence[Obstacle]":
        """The boundaries that a search must not be left to run into."""
        return ()

    @abstractmethod
    def parameter_targets(self) -> Sequence[Target]:
        """Return each parameter as a target."""

    @abstractmethod
    def take(self, samples: Array) -> Self:
        """Return the problem of some of the samples."""

    @abstractmethod
    def spread_starts(self, sample: int) -> Array:
        """Return several points from which to search one sample's function, with the best first."""

    def start(self) -> Array:
        """Return a point for each sample that fits it fairly well and lies on no ridge."""
        return np.stack([self.spread_starts(sample)[0] for sample in range(self.size)])

    @property
    def central_start(self) -> Array | None:
        """A start for a batch of one that has one peak, apart from any ridges."""
        return None

    @property
    def ridge_coordinates(self) -> list[int]:
        """The places of the coordinates that those ridges may follow."""
        return list(range(self.parameters.count))

    def in_order(self, points: Array) -> Array:
        """Return the points with their labels in the conventional order, where some parameters can swap places."""
        return points

    @np.errstate(all="ignore")
    def __call__(self, points: Array, samples: Samples = 0, order: int = 2) -> Derivatives:
        first, *others = self.terms
        total = first(points, samples, order)
        for term in others:
            total = total.plus(term(points, samples, order))
            total.value[~np.isfinite(total.value)] = -np.inf
        return total

    @cached_property
    def boundary_starts(self) -> list[Array]:
        """Points near the boundaries that a search would not find alone. Each array has one for each sample."""
        return [start for boundary in self.boundaries for start in boundary.starts()]

    def other_starts(self, sample: int) -> Array:
        """Return all the points from which to look for another peak of one sample's function."""
        near_boundaries = (start[sample] for start in self.boundary_starts)
        return np.unique(np.vstack([self.spread_starts(sample), *near_boundaries]), axis=0)

    @property
    def has_branches(self) -> bool:
        """Whether a profile may have other branches, which searches from other starts can safely look for."""
        return not self.has_one_peak and not self.obstacles

    def is_at_a_cliff(self, points: Array, samples: Array, step: float) -> Array:
        """Tell whether the function is −inf a relative step from each point."""
        size, count = points.shape
        values = self(neighbours(points, step), np.repeat(samples, 2 * count), 0).value
        return np.asarray(np.isinf(values).reshape(size, -1).any(axis=1))
