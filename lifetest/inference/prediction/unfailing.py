"""Prediction bounds for a group in which nothing failed.

Such a group sets only an exact bound: with the chance exp(−d), its hazard is above one at which its test expects d
failures. So d is a standard exponential, by which a predicted cumulative hazard is divided. The lower bound on a life
that follows is exact if the group differs by a factor of the hazard and all else is known. With n units that survived
a time, it gives one more unit the chance 1/(n + 1) of failing within that time.
"""

from collections.abc import Mapping

import numpy as np
from scipy import optimize, special

from lifetest.inference.fit import Fit
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.intervals.direct import interval_of
from lifetest.problems.targets.remaining import RemainingQuantile
from lifetest.samples.rows import Array


def bounded_life(
    fit: Fit, age: float, where: Mapping[str, float], confidence: Confidence, order: int = 1, units: int = 1
) -> Array:
    """Return the median, which is NaN, and the two ends for the `order`-th failure among some units of one age."""
    tail, _ = confidence.shares
    if tail == 0:
        return unbounded_life(age)
    # Any d would do if all else were known. That of the tail carries the doubt about the rest at the same level.
    hazard = -np.log(tail) * _quantile_of_ratio(tail, order, units)
    target = RemainingQuantile("", age, -np.expm1(-hazard), given=tuple(where.items()))
    further = interval_of(fit.estimates, target, "profile", Confidence(1 - tail, "lower"))[0, 0]
    return np.array([np.nan, age + further, np.inf])


def unbounded_life(age: float) -> Array:
    """Return the median and the two ends of a life of which only the present age is known."""
    return np.array([np.nan, age, np.inf])


def _quantile_of_ratio(share: float, order: int, units: int) -> float:
    """Return a quantile of the `order`-th least of some standard exponentials, over one more."""

    def excess(log_ratio: float) -> float:
        later = units - order + 1
        log_share = special.betaln(order, later + np.exp(-log_ratio)) - special.betaln(order, later)
        return float(log_share - np.log(share))

    return float(np.exp(optimize.brentq(excess, -100, 100)))
