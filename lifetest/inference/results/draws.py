"""Choosing draws, and summing them up."""

import numpy as np

from lifetest.errors import whole
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.results.kinds import Sampled
from lifetest.samples.limits import MAX_RESAMPLES
from lifetest.samples.rows import Array


def number_of_draws(draws: int) -> int:
    """Return a user's number of draws, or refuse it."""
    return whole("draws", draws, least=20, most=MAX_RESAMPLES)


def thinned(posterior: Sampled, size: int) -> Array:
    """Return so many evenly spaced draws of the parameters. They repeat if the posterior has too few."""
    return posterior.params[np.arange(size) * len(posterior.params) // size]


def median_and_ends(draws: Array, confidence: Confidence, limits: tuple[float, float] = (0, np.inf)) -> Array:
    """Return the median and the equal-tail interval of draws along the first axis, as the last axis."""

    def median_and_tails(level: float) -> Array:
        shares = [0.5, (1 - level) / 2, (1 + level) / 2]
        return np.nanquantile(draws, shares, axis=0, method="inverted_cdf").T

    central = median_and_tails(confidence.level)
    if confidence.side == "both":
        return central
    ends = confidence.ends(lambda level: median_and_tails(level)[..., 1:], limits)
    return np.concatenate([central[..., :1], ends], axis=-1)
