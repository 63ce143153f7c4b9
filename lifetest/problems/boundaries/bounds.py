"""A maximum at an end of a parameter's range, or of its prior."""

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.boundary import Verdict
from lifetest.engine.problem import Target
from lifetest.errors import listed
from lifetest.problems.boundaries.base import Fits, LifeBoundary

# A search that has run this near to a bound has reached it.
_ON_A_BOUND = 1e-4

# One whose log odds between the ends of a prior are beyond this has reached an end.
_AT_AN_EDGE = 10


def sides_reached(found: Fits) -> Array:
    """Return, for each sample and parameter, −1 if the maximum is on its lower bound, 1 if on its upper, or else 0."""
    ranges = list(found.problem.family.bounds.values())
    is_closed = np.array([limits.is_closed for limits in ranges])
    values = found.problem.parameters.standard_values(found.search.point)
    lows, highs = np.transpose(ranges)
    on_low = np.isclose(values, lows, rtol=_ON_A_BOUND, atol=_ON_A_BOUND)
    on_high = np.isclose(values, highs, rtol=_ON_A_BOUND, atol=_ON_A_BOUND)
    has_run_off = found.settled & ~found.interior & ~found.at_limit
    return np.asarray((1 * on_high - 1 * on_low) * is_closed * has_run_off[:, None])


class OnABound(LifeBoundary):
    """A parameter on a bound that is itself a possible value. That bound is its estimate."""

    def _side_of(self, found: Fits, target: Target) -> Array:
        if target.parameter is None or not target.range.is_closed:
            return np.zeros(self.problem.size)
        return sides_reached(found)[:, found.parameters.names.index(target.parameter)]

    def set_links(self, found: Fits, target: Target, link: Array, error: Array) -> None:
        side = self._side_of(found, target)
        link[side != 0] = side[side != 0] * np.inf

    def keeps_the_usual_cut(self, found: Fits, target: Target, outcome: Array) -> Array:
        # An estimate on a bound can have a calibrated interval of almost no length, which would claim too much.
        return np.asarray(self._side_of(found, target) != 0)

    def verdict(self, found: Fits) -> Verdict | None:
        (sides,) = sides_reached(found)
        if not sides.any() or found.lost_parameters():
            return None
        reached = [
            f"{name} on its bound of {limits.high if side > 0 else limits.low:g}"
            for (name, limits), side in zip(self.problem.family.bounds.items(), sides, strict=True)
            if side
        ]
        message = (
            f"{self.problem.subject} is highest with {listed(reached)}. That is the estimate, and it has no standard "
            "error. The other standard errors take it as known, so use the profile or the calibrated interval."
        )
        return Verdict("boundary", float(found.value[0]), message)


class OnThePriorsEdge(LifeBoundary):
    """A parameter at an end of a prior that is narrower than its own range."""

    def verdict(self, found: Fits) -> Verdict | None:
        each = zip(
            self.problem.family.bounds.items(), self.problem.parameters.ranges, found.search.point[0], strict=True
        )
        names = [name for (name, own), kept, link in each if kept != own and kept.is_finite and abs(link) > _AT_AN_EDGE]
        if not names:
            return None
        message = (
            f"{self.problem.subject} is highest with {listed(names)} at the edge of its prior, where it has no "
            "standard error. Widen that prior."
        )
        return Verdict("boundary", float(found.value[0]), message)
