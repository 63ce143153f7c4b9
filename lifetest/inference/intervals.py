"""Confidence intervals for a batch of fits."""

import numpy as np
from scipy.special import ndtri

from lifetest.inference.confidence import Confidence
from lifetest.inference.engine.bootstrap import Resampled, bootstrap_links
from lifetest.inference.engine.estimates import Estimates
from lifetest.inference.engine.profile import profile_links
from lifetest.inference.engine.targets import Target
from lifetest.samples.rows import Array

BOOTSTRAPS = ("bootstrap_p", "bootstrap_t")
RESAMPLED = (*BOOTSTRAPS, "calibrated")
INTERVALS = ("profile", "wald", "log", *RESAMPLED)


def normal_quantile(level: float) -> float:
    """The z of a two-sided interval."""
    return float(ndtri((1 + level) / 2))


def in_order(target: Target, pairs: Array) -> Array:
    """Pairs for the lower and upper end of a target's link, as pairs for those of the target. Reliability falls."""
    return pairs[..., ::-1] if target.unlink(np.zeros(1))[1] < 0 else pairs


@np.errstate(all="ignore")
def from_links(target: Target, links: Array) -> Array:
    """Lower and upper ends on a target's own scale, from those on its link scale."""
    return in_order(target, target.unlink(links)[0])


@np.errstate(all="ignore")
def normal_interval(target: Target, value: Array, error: Array, interval: str, level: float) -> Array:
    """The "wald" or "log" interval. A real parameter has no log, and gets the Wald interval for both."""
    margin = error[:, None] * (normal_quantile(level) * np.array([-1.0, 1.0]))
    if interval == "log" and target.range[0] == 0:
        return value[:, None] * np.exp(np.where(margin == 0, 0, margin / value[:, None]))
    return value[:, None] + margin


def interval_of(found: Estimates, target: Target, interval: str, level: float) -> Array:
    """Each fit's "profile", "wald" or "log" interval."""
    if interval == "profile":
        return from_links(target, profile_links(found, target, normal_quantile(level)))
    return normal_interval(target, *found.estimate(target), interval, level)


def bootstrap_interval(
    found: Estimates, resampled: Resampled, target: Target, interval: str, confidence: Confidence
) -> Array:
    """One fit's "bootstrap_p" or "bootstrap_t" interval."""

    def central(level: float) -> Array:
        return from_links(target, bootstrap_links(found, resampled, target, level, interval == "bootstrap_t"))

    return confidence.ends(central, target.range)
