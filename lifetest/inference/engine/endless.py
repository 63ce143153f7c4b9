"""The interval of a quantile where some units never fail, so that it may not exist.

A quantile grows too slowly on its way to infinity for a search to follow it. But a time is inside its interval exactly
when the interval of the failed share at that time holds the quantile's share, so the reliability is asked instead.
"""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from lifetest.inference.engine.estimates import Estimates
from lifetest.inference.engine.targets import Quantile, Reliability, Target
from lifetest.samples.rows import Array

Interval = Callable[[Estimates, Target], Array]

# In the log of time: how far past all else it is asked whether enough units have failed.
_LATE = np.log(100.0)


def may_be_endless(found: Estimates) -> bool:
    """Whether the family has a share, so that some of its units may never fail."""
    return any(high == 1 for _, high in found.chart.family.bounds.values())


def of_endless_lives(found: Estimates, target: Quantile, links: Array, interval: Interval) -> Array:
    """The links of each sample's interval, mended if the family has a share. `interval` gives those of any target."""
    if not may_be_endless(found):
        return links

    def excess(fits: Estimates, log_time: float) -> Array:
        """How far the ends of the log cumulative hazard at a time are above the quantile's."""
        ends = interval(fits, Reliability("", np.exp(log_time), given=target.given))
        return np.asarray(ends - np.log(-np.log1p(-target.p)))

    links, upper = links.copy(), links[:, 1]
    if np.isfinite(upper).any():
        links[excess(found, upper[np.isfinite(upper)].max() + _LATE)[:, 0] < 0, 1] = np.inf
    for i in np.flatnonzero(np.isposinf(found.link(target)[0])):
        fit = found.take(np.array([i]))
        rows = fit.objective.rows
        early, late = np.log(rows.first_failure()[0]), np.log(max(rows.time.max(), rows.upper.max()))
        links[i, 0] = _first_crossing(lambda log_time, fit=fit: excess(fit, log_time)[0, 1], early, late)  # type: ignore[misc]
    return links


def _first_crossing(excess: Callable[[float], float], early: float, late: float) -> float:
    """The log time at which a rising function reaches 0, or infinity if it has not long after `late`."""
    before = early - _LATE
    if excess(before) >= 0:
        return -np.inf
    for after in (late, late + _LATE, late + 4 * _LATE):
        if excess(after) >= 0:
            return float(optimize.brentq(lambda x: np.clip(excess(x), -50, 50), before, after, xtol=1e-4))
        before = after
    return np.inf
