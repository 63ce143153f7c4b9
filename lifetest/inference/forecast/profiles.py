"""The profile likelihoods of a forecast's expected counts."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lifetest.engine.estimates import Estimates
from lifetest.engine.profile import profile, profile_links
from lifetest.inference.fit import Fit
from lifetest.inference.forecast.tallies import Tally
from lifetest.problems.life_test import Fits
from lifetest.samples.rows import Array

# The signed roots at which a profile is followed, on each side. The link is nearly straight between them.
ROOTS = np.array([0.7, 1.4, 2.0, 3.0])

# With so many failures, and so small an error in the link, the profile is its own parabola.
_MANY_FAILURES = 1000
_SMALL_ERROR = 0.05

# Two counts whose errors are so closely correlated share a profile. That narrows the second's by 1% at most.
_ALIKE = 0.99
# A forecast of no more periods than this gives each its own profile.
_FEW_PERIODS = 4
# The step of a difference, in standard errors.
_STEP = 1e-3


class _Path(NamedTuple):
    """The `direction` in which a count grows fastest, and the parameters at its profile's roots."""

    direction: Array
    params: Array


def _repeated(found: Fits, count: int) -> Fits:
    """Return a batch of copies of one fit, whose profiles can be followed side by side."""
    rows = found.problem.rows
    copies = replace(rows, time=np.repeat(rows.time, count, axis=0))
    return Estimates(found.problem.on(copies), found.search.take(np.zeros(count, dtype=int)))


class Profiles:
    """Finds the profiles of a fit's counts in some periods. Of many periods, those that move together share one."""

    def __init__(self, fit: Fit, periods: int) -> None:
        self.fit = fit
        self.is_regular = fit.status == "interior" and not fit.has_few_failures
        self.may_share = periods > _FEW_PERIODS
        self.paths: list[_Path] = []

    def on_each_side(self, tally: Tally) -> Array:
        """Return a tally's links at each of `ROOTS`, with a column for below its estimate and one for above."""
        if self.is_regular:
            link, slopes = self._linearised(tally)
            error = np.linalg.norm(slopes)
            if self.fit.sample.failures >= _MANY_FAILURES and error < _SMALL_ERROR:
                return np.asarray(link + error * np.outer(ROOTS, [-1, 1]))
            if self.may_share and 0 < error < np.inf and self._has_path(tally, slopes / error):
                return self._along_paths(tally)
        return np.concatenate([profile_links(self.fit.estimates, tally.target, root) for root in ROOTS])

    def _links(self, tally: Tally, params: Array) -> Array:
        return tally.link(tally.moments(self.fit.family, params).mean)

    @np.errstate(all="ignore")
    def _linearised(self, tally: Tally) -> tuple[float, Array]:
        """Return a tally's link, and its slope along each axis of the estimates' covariance, in standard errors."""
        found = self.fit.estimates
        variances, axes = np.linalg.eigh(found.covariance[0])
        steps = _STEP * (axes * np.sqrt(variances)).T
        points = np.vstack([found.search.point, found.search.point + steps])
        links = self._links(tally, found.parameters.values(points))
        return links[0], (links[1:] - links[0]) / _STEP

    def _has_path(self, tally: Tally, direction: Array) -> bool:
        """Tell whether a profile runs this way. If none does yet, follow the tally's own, which may have no end."""
        if any(abs(path.direction @ direction) > _ALIKE for path in self.paths):
            return True
        copies = _repeated(self.fit.estimates, len(ROOTS))
        ends = profile(copies, tally.target, np.outer(ROOTS, [-1, 1]))
        params = copies.parameters.values(np.concatenate(ends.point))
        if not np.allclose(self._links(tally, params), ends.link.ravel(), atol=0.01):
            return False
        self.paths.append(_Path(direction, params))
        return True

    def _along_paths(self, tally: Tally) -> Array:
        """Return the least and the greatest link among the parameters that have each root."""
        links = self._links(tally, np.concatenate([path.params for path in self.paths]))
        by_root = links.reshape(-1, len(ROOTS), 2)
        return np.column_stack([by_root.min(axis=(0, 2)), by_root.max(axis=(0, 2))])
