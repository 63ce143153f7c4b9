"""The profile, Wald and log intervals, on a target's own scale."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from lifetest.engine.batch import Array
from lifetest.engine.estimates import Estimates
from lifetest.engine.problem import Target
from lifetest.engine.profile import Ends, profile, usual_roots
from lifetest.inference.intervals.confidence import Confidence


def interval_of(found: Estimates[Any], target: Target, interval: str, confidence: Confidence) -> Array:
    """Return the two ends of each fit's "profile", "wald" or "log" interval."""
    if interval == "profile":
        return from_links(target, profile_ends(found, target, confidence).link)
    return normal_interval(target, *found.estimate(target), interval, confidence)


def profile_ends(found: Estimates[Any], target: Target, confidence: Confidence) -> Ends:
    """Return the ends of each fit's profile interval, on the target's link."""
    return profile(found, target, usual_roots(found, target, link_shares(target, confidence)))


def normal_interval(target: Target, value: Array, error: Array, interval: str, confidence: Confidence) -> Array:
    """Return the "wald" or the "log" interval. A target that can be negative gets the Wald interval for both."""
    on_the_log = interval == "log" and target.range.low == 0
    return confidence.ends(partial(_normal_ends, value, error, on_the_log), target.range)


@np.errstate(all="ignore")
def _normal_ends(value: Array, error: Array, on_the_log: bool, level: float) -> Array:
    margin = error[:, None] * (normal_quantile(level) * np.array([-1.0, 1.0]))
    if on_the_log:
        return value[:, None] * np.exp(np.where(margin == 0, 0, margin / value[:, None]))
    return value[:, None] + margin


def normal_quantile(level: float) -> float:
    """Return the z of a two-sided interval."""
    return float(ndtri((1 + level) / 2))


def link_shares(target: Target, confidence: Confidence) -> Array:
    """Return the chances that a target's link lies below the lower end of its interval, and below the upper."""
    shares = np.array(confidence.shares)
    return 1 - shares[::-1] if _falls(target) else shares


def in_order(target: Target, pairs: Array) -> Array:
    """Turn pairs for the lower and the upper end of a target's link into pairs for those of the target."""
    return pairs[..., ::-1] if _falls(target) else pairs


@np.errstate(all="ignore")
def from_links(target: Target, links: Array) -> Array:
    """Return lower and upper ends on a target's own scale, from those on its link."""
    return in_order(target, target.unlink(links)[0])


def _falls(target: Target) -> bool:
    """Tell whether a target falls as its link rises, as a reliability does."""
    _, slope, _ = target.unlink(np.zeros(1))
    return bool(slope[0] < 0)
