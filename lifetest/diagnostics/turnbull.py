"""Turnbull's estimate: the nonparametric maximum of the likelihood, under any censoring and truncation.

All of its probability lies on a few times. Self-consistency steps alone approach the maximum very slowly, so each is
followed by a step of the iterative convex minorant algorithm, which can empty or refill many of those times at once.
"""

from dataclasses import dataclass

import numpy as np

from lifetest.samples.rows import Array

# The search ends when no move of probability would raise the log-likelihood, for each unit, faster than this.
_TOLERANCE = 1e-7
_MOST_STEPS = 2000
_MOST_HALVINGS = 12


@dataclass(frozen=True)
class _Ranges:
    """For each row of `count` units, the candidate times from `first` up to but not including `last`, of `size`."""

    first: Array
    last: Array
    count: Array
    size: int

    @classmethod
    def of(cls, times: Array, low: Array, high: Array, count: Array) -> "_Ranges":
        """The times in each (low, high], with equal ranges merged."""
        first, last = (np.searchsorted(times, end, side="right") for end in (low, high))
        keys, row = np.unique(first * (len(times) + 1) + last, return_inverse=True)
        return cls(keys // (len(times) + 1), keys % (len(times) + 1), np.bincount(row, count), len(times))

    def probability(self, survival: Array) -> Array:
        return survival[self.first] - survival[self.last]

    def at_ends(self, values: Array, sign: int) -> Array:
        """For each step of the curve, the sum of the rows' values that begin there, and `sign` times those that end."""
        return np.bincount(self.first, values, self.size + 1) + sign * np.bincount(self.last, values, self.size + 1)

    def slope(self, survival: Array) -> Array:
        """The derivative of Σ count·log(probability) in each step of the curve."""
        return self.at_ends(self.count / self.probability(survival), -1)

    def gain(self, old: Array, new: Array) -> float:
        """The change in Σ count·log(probability) from one curve to another."""
        return float(self.count @ np.log1p(self.probability(new - old) / self.probability(old)))


def _candidate_times(low: Array, high: Array, entry: Array, cutoff: Array) -> Array:
    """The right ends of the innermost intervals. Probability anywhere else does at least as well on one of them."""
    ends = np.unique(np.concatenate([high, entry]))
    ends = ends[np.diff(np.searchsorted(np.sort(np.concatenate([low, cutoff])), ends), prepend=0) > 0]
    return ends[np.searchsorted(np.sort(low), ends) > np.searchsorted(np.sort(high), ends)]


def _convex_minorant_step(survival: Array, seen: _Ranges, watched: _Ranges) -> Array:
    """Newton's step with a diagonal Hessian, made monotone, and halved until the likelihood rises."""
    from scipy.optimize import isotonic_regression

    slope = (seen.slope(survival) - watched.slope(survival))[1:-1]
    # A step at which only truncation ends has no curvature, and takes the least that any other can have.
    curvature = np.maximum(seen.at_ends(seen.count / seen.probability(survival) ** 2, 1)[1:-1], seen.count.min())
    if not np.isfinite(curvature).all():
        return survival
    target = isotonic_regression(survival[1:-1] + slope / curvature, weights=curvature, increasing=False).x
    trial = np.concatenate([[1], np.clip(target, 0, 1), [0]])
    for _ in range(_MOST_HALVINGS):
        if 0 < seen.gain(survival, trial) - watched.gain(survival, trial) < np.inf:
            return trial
        trial = (survival + trial) / 2
    return survival


@np.errstate(all="ignore")
def turnbull(low: Array, high: Array, entry: Array, cutoff: Array, count: Array) -> tuple[Array, Array, bool]:
    """The times at which the curve can fall, the reliability after each, and whether the maximum was reached.

    The `count` units of a row failed in (low, high], and are in the sample because they failed in (entry, cutoff].
    """
    times = _candidate_times(low, high, entry, cutoff)
    seen = _Ranges.of(times, low, high, count)
    watched = _Ranges.of(times, entry, cutoff, count)
    survival = np.linspace(1, 0, len(times) + 1)
    is_settled = False
    for _ in range(_MOST_STEPS):
        # The derivatives in each time's probability, of the rows' own terms and of their truncation, agree at the top.
        ratio = np.cumsum(seen.slope(survival))[:-1] / np.cumsum(watched.slope(survival))[:-1]
        mass = -np.diff(survival)
        is_settled = bool(ratio.max() < 1 + _TOLERANCE and mass @ np.abs(ratio - 1) < _TOLERANCE)
        beyond = np.append(np.cumsum((mass * np.maximum(ratio, 0))[::-1])[::-1], 0)
        if is_settled or not (seen.probability(beyond / beyond[0]) > 0).all():
            break
        survival = _convex_minorant_step(beyond / beyond[0], seen, watched)
    return times[np.isfinite(times)], survival[1:][np.isfinite(times)], is_settled
