"""Ridges that lead to no declared family."""

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.boundary import Verdict
from lifetest.engine.newton import PEAK
from lifetest.engine.problem import Target
from lifetest.errors import listed
from lifetest.problems.boundaries.base import Fits, LifeBoundary

# A coordinate that is a log is at the end of floating point beyond this.
_LAST_LOG = 690

_SHARES_OF_THE_WAY = (1, 0.9, 0.75, 0.5)


class ThresholdRidges(LifeBoundary):
    """The ridges along which lives come to start at the first failure, or to end at the last time."""

    def starts(self) -> list[Array]:
        return [self.problem.parameters.points(values) for values in self.problem.guide.ridge_starts(self.problem.rows)]

    def keeps_the_usual_cut(self, found: Fits, target: Target, outcome: Array) -> Array | bool:
        # The root's law jumps at the end of such a ridge, and the truth may well be short of that end.
        return bool(self.problem.boundary_starts) and outcome != PEAK


class RidgesOfParts(LifeBoundary):
    """The ridges and bounds of the parts of a built family. One part at a time is started again from beside them."""

    def starts_beside(self, points: Array) -> list[Array]:
        problem = self.problem
        # The samples of a batch start near their answer, and there are too many of them to search so widely.
        if problem.size > 1 or problem.has_one_peak:
            return []
        with np.errstate(all="ignore"):
            (best,) = problem.parameters.values(points)
            restarts = problem.guide.restarts(best, problem.rows, problem.starts_of_a_part)
        return [self._usable(problem.parameters.points(values[None]), points) for values in restarts]

    def _usable(self, start: Array, best: Array) -> Array:
        """Draw a start in towards the best point until it is finite. It may suit its part's own rows alone."""
        on_the_way = (best + share * (start - best) for share in _SHARES_OF_THE_WAY)
        return next((point for point in on_the_way if self.problem(point).is_finite[0]), start)


class AnyRidge(LifeBoundary):
    """The boundary of a fit that has reached no other: the function keeps rising as some parameters run off."""

    def verdict(self, found: Fits) -> Verdict:
        lost = found.lost_parameters() or list(found.parameters.names)
        if found.settled[0]:
            message = (
                f"{self._rising(found, lost)}{self._on_slopes(lost)} Reliability, hazard and quantiles are those of "
                f"the limit. For {listed(lost)}, use a posterior with a proper prior, or another family."
            )
        else:
            message = (
                f"{self._rising(found, lost)} The search ended before it levelled off, so nothing is estimated and "
                "the objective is only a lower bound. Use a posterior with a proper prior, or another family."
            )
        return Verdict("boundary", float(found.value[0]), message)

    def _rising(self, found: Fits, lost: list[str]) -> str:
        is_at_the_end = not found.parameters.is_relative.any() and np.abs(found.search.point).max() > _LAST_LOG
        if is_at_the_end and not found.settled[0]:
            problem = "has no maximum within floating point: it is still rising"
        else:
            problem = "has no maximum for this sample: it keeps rising"
        return f"{self.problem.subject} {problem} as {drift_of(found, lost)}."

    def _on_slopes(self, lost: list[str]) -> str:
        slopes = [each.name for each in self.problem.family.coefficients if each.name and each.name in lost]
        if not slopes:
            return ""
        return (
            f" The slope of {listed(slopes)} has no finite estimate, as when all the failures are at one end of a "
            "term's range, or a category has none."
        )


@np.errstate(all="ignore")
def drift_of(found: Fits, names: list[str]) -> str:
    """For a batch of one, say which way some parameters have run, as in "shape grows and rate nears 0"."""
    problem = found.problem
    ends = np.vstack([problem.spread_starts(0)[:1], found.search.point])
    phrases = []
    for target, limits in zip(problem.parameter_targets(), problem.parameters.ranges, strict=True):
        if target.name in names:
            first, last = target.link(problem.parameters, ends, 0).value
            end = limits.high if last > first else limits.low
            without_end = "grows" if last > first else "falls"
            phrases.append(f"{target.name} nears {end:g}" if np.isfinite(end) else f"{target.name} {without_end}")
    return listed(phrases)
