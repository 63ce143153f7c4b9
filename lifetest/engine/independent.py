"""Independent problems side by side, so that a target can depend on the parameters of them all."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.boundary import Boundary
from lifetest.engine.derivatives import Derivatives
from lifetest.engine.estimates import Estimates
from lifetest.engine.newton import Search
from lifetest.engine.problem import Parameters, Problem, Samples, Target, Term


class SideBySide(Parameters):
    """The parameters of several problems, one problem's after another's."""

    def __init__(self, parts: Sequence[Parameters]) -> None:
        self.parts = parts
        self.names = tuple(name for part in parts for name in part.names)
        self.is_relative = np.concatenate([part.is_relative for part in parts])
        ends = np.cumsum([part.count for part in parts])
        self.places = [slice(end - part.count, end) for part, end in zip(parts, ends, strict=True)]

    def split(self, points: Array) -> list[tuple[Any, Array]]:
        """Return each part with its own coordinates, which are along the last axis."""
        return [(part, points[..., place]) for part, place in zip(self.parts, self.places, strict=True)]

    def values(self, points: Array) -> Array:
        return np.hstack([part.values(own) for part, own in self.split(points)])

    def points(self, values: Array) -> Array:
        return np.hstack([part.points(own) for part, own in self.split(values)])

    def magnitudes(self, points: Array) -> Array:
        return np.hstack([part.magnitudes(own) for part, own in self.split(points)])


@dataclass(frozen=True)
class _InPlace(Term):
    """A term of one problem, as a function of the coordinates of them all."""

    term: Term
    place: slice

    def __call__(self, points: Array, samples: Samples, order: int) -> Derivatives:
        own = self.term(points[:, self.place], samples, order)
        count = points.shape[1]
        return own.among(np.arange(count)[self.place], count, order)

    @property
    def weighting(self) -> Array | None:
        return self.term.weighting

    def score_variance(self, points: Array) -> Array:
        size, count = points.shape
        variance = np.zeros((size, count, count))
        variance[:, self.place, self.place] = self.term.score_variance(points[:, self.place])
        return variance


class Independent(Problem):
    """The sum of problems that share no parameter. It has none of their boundaries, so fit each of them first."""

    has_one_peak = True

    def __init__(self, parts: Sequence[Problem]) -> None:
        self.parts = parts
        self.size = parts[0].size
        self.parameters: SideBySide = SideBySide([part.parameters for part in parts])
        self.is_smooth = all(part.is_smooth for part in parts)
        self.is_proper = all(part.is_proper for part in parts)
        places = zip(parts, self.parameters.places, strict=True)
        self._terms = [_InPlace(term, place) for part, place in places for term in part.terms]

    @property
    def terms(self) -> Sequence[Term]:
        return self._terms

    @property
    def boundaries(self) -> Sequence[Boundary]:
        return ()

    def parameter_targets(self) -> Sequence[Target]:
        return ()

    def take(self, samples: Array) -> Self:
        return type(self)([part.take(samples) for part in self.parts])

    def spread_starts(self, sample: int) -> Array:
        return np.hstack([part.spread_starts(sample)[:1] for part in self.parts])


def side_by_side(fits: Sequence[Estimates[Any]]) -> Estimates[Independent]:
    """Return the fit of the sum of some independent problems, from the fit of each."""
    problem = Independent([found.problem for found in fits])
    searches = [found.search for found in fits]
    count = problem.parameters.count
    hessian = np.zeros((problem.size, count, count))
    for search, place in zip(searches, problem.parameters.places, strict=True):
        hessian[:, place, place] = search.hessian
    joined = Search(
        point=np.hstack([search.point for search in searches]),
        value=np.sum([search.value for search in searches], axis=0),
        hessian=hessian,
        outcome=np.max([search.outcome for search in searches], axis=0),
        rise=np.sum([search.rise for search in searches], axis=0),
        approach=np.hstack([search.approach for search in searches]),
    )
    return Estimates(problem, joined)
