"""The boundary past which a quantile does not exist, because too few of the units ever fail."""

import numpy as np
from scipy import optimize

from lifetest.engine.batch import Array
from lifetest.engine.boundary import Substitute
from lifetest.engine.problem import Target
from lifetest.engine.profile import Ends, profile
from lifetest.problems.boundaries.base import Fits, LifeBoundary
from lifetest.problems.targets import Quantile, Reliability
from lifetest.ranges import POSITIVE

# In the log of time, how far past all else it is asked whether enough units have failed.
_LATE = np.log(100.0)

# In the log of time, the step over which the slope of a root is measured.
_STEP = 0.01


class EndlessLives(LifeBoundary):
    """Where a family has a parameter such as a share, some of its units may never fail.

    A quantile grows too slowly on its way to infinity for a search to follow it. But a time is inside its interval
    exactly when the interval of the failed share at that time holds the quantile's share. So the reliability is asked.
    """

    def _applies_to(self, target: Target) -> bool:
        has_a_share = any(limits.high < np.inf for limits in self.problem.family.bounds.values())
        return has_a_share and isinstance(target, Quantile) and target.range == POSITIVE

    def extend(self, found: Fits, target: Target, roots: Array, ends: Ends) -> None:
        if not self._applies_to(target):
            return
        assert isinstance(target, Quantile)
        rows = self.problem.rows
        last = np.log(max(rows.time.max(), rows.upper.max()))
        late = ends.link[np.isfinite(ends.link)].max(initial=last) + _LATE
        excess, _ = _excess(found, target, late, roots[:, 1])
        may_not_exist = (excess < 0) & np.isfinite(roots[:, 1])
        ends.link[may_not_exist, 1] = np.inf
        ends.is_unproven[may_not_exist, 1] = False

        for sample in np.flatnonzero(np.isposinf(found.link(target)[0]) & np.isfinite(roots[:, 0])):
            one = found.take(np.array([sample]))
            first = np.log(rows.first_failure()[sample])
            ends.link[sample, 0], ends.steepness[sample, 0] = _earliest(one, target, roots[[sample], 0], first, last)

    def substitutes(self, found: Fits, target: Target, root: float) -> list[Substitute]:
        """The lower end of a quantile with an infinite estimate has the root of the reliability at about that time."""
        if not self._applies_to(target) or root > 0:
            return []
        assert isinstance(target, Quantile)
        substitutes = []
        for sample in np.flatnonzero(np.isposinf(found.link(target)[0])):
            one = found.take(np.array([sample]))
            log_time = profile(one, target, np.array([root, np.inf])).link[0, 0]
            if np.isfinite(log_time):
                reliability = Reliability("", np.exp(log_time), given=target.given)
                substitutes.append(Substitute(np.array([sample]), one, reliability, direction=-1))
        return substitutes


def _excess(found: Fits, target: Quantile, log_time: float, roots: Array) -> tuple[Array, Array]:
    """Return how far the log cumulative hazard at a time is above the quantile's, at one end of its interval.

    A later quantile goes with a lower hazard, so that end has the opposite of the quantile's root. The steepness of
    the root there comes second.
    """
    reliability = Reliability("", np.exp(log_time), given=target.given)
    ends = profile(found, reliability, np.column_stack([-roots, np.full(len(roots), np.inf)]))
    return ends.link[:, 0] - np.log(-np.log1p(-target.p)), ends.steepness[:, 0]


def _earliest(found: Fits, target: Quantile, root: Array, first: float, last: float) -> tuple[float, float]:
    """For a batch of one, return the first log time by which the share may have failed, and the root's steepness."""

    def excess(log_time: float) -> float:
        return float(np.clip(_excess(found, target, log_time, root)[0][0], -50, 50))

    before = first - _LATE
    if excess(before) >= 0:
        return -np.inf, np.inf
    for after in (last, last + _LATE, last + 4 * _LATE):
        if excess(after) >= 0:
            log_time = float(optimize.brentq(excess, before, after, xtol=1e-4))
            (later,), (steepness,) = _excess(found, target, log_time + _STEP, root)
            return log_time, float(steepness * (later - excess(log_time)) / _STEP)
        before = after
    return np.inf, np.inf
