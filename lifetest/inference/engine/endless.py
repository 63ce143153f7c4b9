"""The interval of a quantile where some units never fail, so that it may not exist.

A quantile grows too slowly on its way to infinity for a search to follow it. But a time is inside its interval exactly
when the interval of the failed share at that time holds the quantile's share, so the reliability is asked instead.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import optimize

from lifetest.inference.engine.estimates import Estimates
from lifetest.inference.engine.targets import Quantile, Reliability, Target
from lifetest.samples.rows import Array

Interval = Callable[[Estimates, Target], Array]

# In the log of time: how far past all else it is asked whether enough units have failed.
_LATE = np.log(100.0)


def may_be_endless(found: Estimates) -> bool:
    """Whether the family has a parameter such as a share, so that some of its units may never fail."""
    return any(high < np.inf for _, high in found.chart.family.bounds.values())


def of_endless_lives(found: Estimates, target: Quantile, links: Array, interval: Interval) -> tuple[Array, Array]:
    """The links of each sample's interval, mended if the family has a share, and whether the quantile may not exist.

    `interval` gives the links of any target.
    """
    if not may_be_endless(found):
        return links, np.zeros(len(links), dtype=bool)

    def excess(fits: Estimates, log_time: float) -> Array:
        """How far the ends of the log cumulative hazard at a time are above the quantile's."""
        ends = interval(fits, Reliability("", np.exp(log_time), given=target.given))
        return np.asarray(ends - np.log(-np.log1p(-target.p)))

    links, rows = links.copy(), found.objective.rows
    last = np.log(max(rows.time.max(), rows.upper.max()))
    is_endless = excess(found, links[np.isfinite(links)].max(initial=last) + _LATE)[:, 0] < 0
    links[is_endless, 1] = np.inf
    for i in np.flatnonzero(np.isposinf(found.link(target)[0])):
        of_one = partial(excess, found.take(np.array([i])))
        links[i, 0] = _first_crossing(of_one, np.log(rows.first_failure()[i]), last)
    return links, is_endless


def _first_crossing(excess: Callable[[float], Array], early: float, late: float) -> float:
    """The log time at which the upper end of `excess` reaches 0, or infinity if it has not long after `late`."""
    before = early - _LATE
    if excess(before)[0, 1] >= 0:
        return -np.inf
    for after in (late, late + _LATE, late + 4 * _LATE):
        if excess(after)[0, 1] >= 0:
            return float(optimize.brentq(lambda x: np.clip(excess(x)[0, 1], -50, 50), before, after, xtol=1e-4))
        before = after
    return np.inf
