"""The obstacles of mixtures and thresholds: spikes, where the likelihood has no bound, and corners, where it has."""

from collections.abc import Callable

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.boundary import Obstacle, Verdict
from lifetest.engine.corners import TOUCHING, Corner
from lifetest.engine.newton import INVALID, SPIKE, Function, Search
from lifetest.engine.problem import Target
from lifetest.engine.profile import Ends, sides_of
from lifetest.errors import spelt
from lifetest.problems.boundaries.base import Fits, LifeBoundary
from lifetest.problems.guides.plain import Edge
from lifetest.problems.parameters import as_columns


class _Irregular(LifeBoundary):
    """A boundary that looks at where a family's thresholds lie."""

    def _edges(self, points: Array, samples: Array) -> list[Edge]:
        parameters = self.problem.parameters
        rows = parameters.standard_rows(self.problem.rows.take(samples))
        return self.problem.guide.edges(as_columns(parameters.standard_values(points)), rows)


class ThresholdCorners(_Irregular, Corner):
    """A threshold that has met a failure, where the density just after it is finite, as an exponential's is."""

    def gaps(self, points: Array, samples: Array) -> Array:
        bounded = [edge.gaps for edge in self._edges(points, samples) if edge.is_bounded]
        # A threshold that is fixed has one row of gaps for all the points.
        of_each_point = [np.broadcast_to(gaps, (len(points), gaps.shape[1])) for gaps in bounded]
        return np.hstack([points[:, :0], *of_each_point])


class Spikes(_Irregular, Obstacle):
    """A threshold that has met a failure where the density is unbounded, or a population that narrows to a few."""

    @np.errstate(all="ignore")
    def is_on_one(self, points: Array, samples: Array) -> Array:
        """Tell which points are on a spike of their sample's likelihood."""
        problem = self.problem
        is_spike = problem.guide.is_narrow(problem.parameters.values(points), problem.rows.take(samples))
        for edge in self._edges(points, samples):
            if not edge.is_bounded:
                is_spike = is_spike | (np.abs(edge.gaps) < TOUCHING).any(axis=1)
        return is_spike

    def intercept(self, search: Search, samples: Array, function: Function, climb: Callable[..., Search]) -> None:
        search.outcome[self.is_on_one(search.point, samples) & (search.outcome != INVALID)] = SPIKE

    def extend(self, found: Fits, target: Target, roots: Array, ends: Ends) -> None:
        """Where a spike cut a walk short, go on to the Wald end, but not past a parameter's ceiling."""
        ends.is_spiked &= np.isfinite(ends.link)
        if not ends.is_spiked.any():
            return
        link, error = found.link(target)
        sides = sides_of(roots)
        ceiling = np.where(
            sides > 0, self._log_ceilings(target, np.flatnonzero(ends.is_spiked.any(axis=1)))[:, None], np.inf
        )
        # With no error, there is nothing to say how far past the spike the end lies.
        wald = np.where(np.isnan(error)[:, None], sides * np.inf, link[:, None] + roots * error[:, None])
        outermost = sides * np.fmax(sides * ends.link, sides * np.minimum(wald, ceiling))
        ends.link = np.where(ends.is_spiked, outermost, ends.link)
        ends.is_spiked &= np.isinf(ceiling)

    def _log_ceilings(self, target: Target, samples: Array) -> Array:
        """Return the log of the highest value that each of some samples leaves to a parameter, or else infinity."""
        ceilings = np.full(self.problem.size, np.inf)
        for sample in samples:
            own = self.problem.guide.ceilings(self.problem.rows.take(np.array([sample])))
            ceilings[sample] = own.get(target.parameter or "", np.inf)
        return np.where(ceilings < target.range.high, np.log(ceilings), np.inf)

    def verdict(self, found: Fits) -> Verdict | None:
        if found.search.outcome[0] != SPIKE:
            return None
        message = (
            f"{self.problem.subject} has no regular peak for this sample: it rises to a spike, where a threshold meets "
            "the first failure or a population narrows to a few. Nothing is estimated, and the objective is only a "
            f"lower bound. Use a posterior, or fix a parameter with {spelt('lt.Fixed', '--fix')}."
        )
        return Verdict("boundary", float(found.value[0]), message, estimable=False)
