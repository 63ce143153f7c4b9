"""The problem of bringing a family as near as it can come to the ranks of a sample's failures."""

from functools import cached_property

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.boundary import Boundary
from lifetest.engine.derivatives import Derivatives
from lifetest.engine.problem import Samples, Term
from lifetest.errors import DataError
from lifetest.likelihoods.families import Family
from lifetest.problems.boundaries import boundaries_of
from lifetest.problems.boundaries.base import LifeBoundary
from lifetest.problems.boundaries.spikes import Spikes, ThresholdCorners
from lifetest.problems.life_test import Fits, LifeTest
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.terms.distances import (
    AndersonDarling,
    CramerVonMises,
    Distance,
    LeastSquares,
    WeightedLeastSquares,
)
from lifetest.problems.terms.rank_regression import RegressionOnX, RegressionOnY
from lifetest.problems.terms.ranks import ranked_failures
from lifetest.samples.designs import Design
from lifetest.samples.levels import Levels
from lifetest.samples.rows import SOURCE, Rows

# The distance of each basis.
DISTANCES: dict[str, type[Distance]] = {
    "rrx": RegressionOnX,
    "rry": RegressionOnY,
    "lse": LeastSquares,
    "wlse": WeightedLeastSquares,
    "cvm": CramerVonMises,
    "ad": AndersonDarling,
}

# The runs of the ordered failures from which a search starts again, as shares of them, unless there are many.
_CLUSTERS = ((0.25, 0.75), (0.0, 0.6), (0.4, 1.0), (0.1, 0.9))
_MANY_FAILURES = 5000

_NOT_COMPLETE = "Its statistic is that of a complete sample, and this design censors units. lse and wlse allow that."


class Closeness(Term):
    """Minus the scaled distance of each sample. It is −inf for one with fewer failure times than it has parameters."""

    def __init__(self, parameters: FamilyParameters, rows: Rows, kind: type[Distance]) -> None:
        ranked = ranked_failures(rows)
        if kind.needs_every_life and rows.right.any():
            raise DataError(_NOT_COMPLETE)
        self.parts = [kind(parameters, failures) for failures in ranked]
        self.distinct_times: Array = np.sum([failures.distinct_times for failures in ranked], axis=0)
        self.has_too_few = self.distinct_times < parameters.count

    def __call__(self, points: Array, samples: Samples, order: int) -> Derivatives:
        first, *others = self.parts
        total = first(points, samples, order)
        for part in others:
            total = total.plus(part(points, samples, order))
        return total._replace(value=np.where(self.has_too_few[samples], -np.inf, total.value))


class TooFewTimes(LifeBoundary):
    """A sample with fewer failure times than parameters. Many fits are equally near to it, so none is searched for."""

    problem: "LeastDistance"

    def certain_samples(self) -> Array:
        return self.problem.likelihood.has_too_few


class OtherClusters(LifeBoundary):
    """Fits that follow some of the failures closely and give up the rest. One of them may be the nearest."""

    problem: "LeastDistance"

    @np.errstate(all="ignore")
    def starts_beside(self, points: Array) -> list[Array]:
        problem = self.problem
        # The samples of a batch start near their answer, and there are too many of them to search so widely.
        if problem.size > 1 or problem.rows.conditions.keys() - {SOURCE}:
            return []
        (distance,) = problem.likelihood.parts
        times = distance.failures.time[distance.failures.is_failure]
        if len(times) > _MANY_FAILURES:
            return []
        clusters = (times[round(first * len(times)) : round(last * len(times))] for first, last in _CLUSTERS)
        return [self._start_for(cluster) for cluster in clusters if len(np.unique(cluster)) > 1]

    def _start_for(self, times: Array) -> Array:
        """Return a point that suits some failure times alone."""
        rows = Rows(times[None], failed=np.ones((1, len(times)))).from_origin(self.problem.family.time_range.low)
        return self.problem.parameters.points(self.problem.starts_of_a_part(self.problem.family, rows)[:1])


class LeastDistance(LifeTest):
    """A life test in which one of the `DISTANCES`, which its `basis` names, takes the place of the likelihood."""

    likelihood: Closeness

    def _term_of_the_data(self, *, apart: bool) -> Term:
        return Closeness(self.parameters, self.rows, DISTANCES[self.basis])

    @cached_property
    def boundaries(self) -> list[Boundary]:
        # Spikes and corners are those of a density, which is in no distance.
        usual = [each for each in boundaries_of(self) if not isinstance(each, Spikes | ThresholdCorners)]
        return [TooFewTimes(self), OtherClusters(self), *usual]

    @property
    def subject(self) -> str:
        return f"The closeness of the {self.family.name} fit by {self.basis}"

    @cached_property
    def simpler_fits(self) -> list[tuple[str, Fits]]:
        """None are compared, since a difference of distances has no chi-square law."""
        return []

    def distance_at(self, value: float) -> float:
        """For a batch of one, return the distance at which the problem has a value."""
        (distance,) = self.likelihood.parts
        return max(-value * distance.usual.item(), 0.0)


def problem_of(family: Family, rows: Rows, basis: str) -> LifeTest:
    """Return the problem of some rows on any basis: the likelihood, the spacings or a distance."""
    kind = LeastDistance if basis in DISTANCES else LifeTest
    return kind(family, rows, basis)


def check_design(design: Design, basis: str) -> None:
    """Refuse a design that can give a sample for which a distance is not defined, even if this one's rows have it."""
    if basis not in DISTANCES:
        return
    if not design.counts_units:
        raise DataError("It needs the ranks of failures among all the units, and a ranked set is ranked within sets.")
    tests = design.designs if isinstance(design, Levels) else [design]
    if DISTANCES[basis].needs_every_life and any(getattr(test, "stop", None) for test in tests):
        raise DataError(_NOT_COMPLETE)
