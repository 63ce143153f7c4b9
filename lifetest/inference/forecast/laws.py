"""The law of a count, from its mean and its variance.

It is the binomial or the negative binomial that has them, which are the two sides of Panjer's (1981) class. For units
with one chance of failing that is exact, and for unlike ones a limit is right to about one failure.
"""

from typing import NamedTuple

import numpy as np

from lifetest.samples.rows import Array

# Past this variance the law is drawn as a normal with its skewness, which is several times quicker.
_NEARLY_NORMAL = 30.0
# A variance within this share of the mean is a Poisson's.
_POISSON = 1e-9


class Moments(NamedTuple):
    """The mean and the variance of a count, under each of some sets of parameters."""

    mean: Array
    variance: Array


def drawn(moments: Moments, rng: np.random.Generator) -> Array:
    """Draw one count for each mean and variance."""
    is_wide = moments.variance > _NEARLY_NORMAL
    if is_wide.all():
        return _skewed_normal(*moments, rng)
    is_steady = moments.variance < moments.mean * (1 - _POISSON)
    laws = {_skewed_normal: is_wide, _binomial: ~is_wide & is_steady, _negative_binomial: ~is_wide & ~is_steady}
    counts = np.zeros(len(is_wide))
    for law, has_it in laws.items():
        counts[has_it] = law(moments.mean[has_it], moments.variance[has_it], rng)
    return counts


def _skewed_normal(mean: Array, variance: Array, rng: np.random.Generator) -> Array:
    """Draw by Cornish and Fisher's expansion."""
    normal = rng.standard_normal(len(mean))
    skew = (2 * variance / mean - 1) * (normal**2 - 1) / 6
    return np.asarray(np.maximum(np.rint(mean + np.sqrt(variance) * normal + skew), 0))


def _binomial(mean: Array, variance: Array, rng: np.random.Generator) -> Array:
    # The trials are rounded up, which errs towards a wider law.
    trials = np.maximum(np.ceil(mean / (1 - variance / mean) * (1 - _POISSON)), 1)
    return np.asarray(rng.binomial(trials.astype(np.int64), np.minimum(mean / trials, 1)))


def _negative_binomial(mean: Array, variance: Array, rng: np.random.Generator) -> Array:
    excess = np.maximum(variance / np.maximum(mean, 1e-300) - 1, _POISSON)
    return np.asarray(rng.poisson(rng.gamma(mean / excess, excess)))
