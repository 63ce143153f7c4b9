"""Credible intervals and effective sample sizes of many sets of draws at once."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from lifetest.inference.intervals.confidence import Confidence
from lifetest.samples.rows import Array

CREDIBLE = ("hpd", "equal_tail")


@np.errstate(invalid="ignore")
def hpd(ordered: Array, level: float) -> Array:
    """Return the shortest interval of sorted draws along the last axis, as ArviZ defines it."""
    span = int(level * ordered.shape[-1])
    widths = ordered[..., span:] - ordered[..., : ordered.shape[-1] - span]
    start = np.argmin(widths, axis=-1, keepdims=True)
    return np.take_along_axis(ordered, start + np.array([0, span]), axis=-1)


@np.errstate(invalid="ignore")
def equal_tail(ordered: Array, level: float) -> Array:
    """Return the central interval of sorted draws along the last axis."""
    position = (ordered.shape[-1] - 1) * np.array([1 - level, 1 + level]) / 2
    low = ordered[..., np.floor(position).astype(int)]
    high = ordered[..., np.ceil(position).astype(int)]
    return np.where(low == high, low, low + (high - low) * (position % 1))


def credible_interval(
    ordered: Array,
    interval: str,
    confidence: Confidence,
    limits: ArrayLike,
    shortest: Callable[[Array, float], Array] = hpd,
) -> Array:
    """Return the "hpd" or "equal_tail" interval of sorted draws. The function `shortest` finds the first.

    A one-sided bound is a quantile, whichever is asked for.
    """
    method = shortest if interval == "hpd" and confidence.side == "both" else equal_tail
    return confidence.ends(partial(method, ordered), limits)


@np.errstate(all="ignore")
def effective_size(chain: Array) -> Array:
    """Return the effective size of one chain's mean along the last axis, by Geyer's initial positive sequence."""
    size = chain.shape[-1]
    centred = chain - chain.mean(axis=-1, keepdims=True)
    variance = np.vecdot(centred, centred)
    total = -variance
    is_positive = np.ones(chain.shape[:-1], dtype=bool)
    for lag in range(0, min(size - 1, 1000), 2):
        pair = sum(np.vecdot(centred[..., : size - j], centred[..., j:]) for j in (lag, lag + 1))
        is_positive &= pair > 0
        if not is_positive.any():
            break
        total = total + 2 * pair * is_positive
    return np.where(variance > 0, np.minimum(size * variance / total, size), 1.0)
