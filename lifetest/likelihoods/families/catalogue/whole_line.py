"""The families of location and scale, whose values can have either sign."""

import math

import numpy as np
import pytensor.tensor as pt

from lifetest.likelihoods.families.catalogue.stable import log_normal_density
from lifetest.likelihoods.families.family import Family
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.likelihoods.numerics.lowering.tails import log_extreme_cdf, log_ndtr
from lifetest.ranges import REAL


def _normal_deviate(hazard: Tensor) -> Tensor:
    """Return the standard normal value at a cumulative hazard, from whichever tail holds its digits."""
    below = -pt.erfcinv(-2 * pt.expm1(-hazard))
    above = pt.erfcinv(2 * pt.exp(-hazard))
    return np.float64(math.sqrt(2)) * pt.switch(hazard < 1, below, above)


normal = Family(
    "normal",
    formula="Phi((mu - t)/sigma)",
    real=["mu"],
    support=REAL,
    log_survival=lambda t, mu, sigma: log_ndtr((mu - t) / sigma),
    log_density=lambda t, mu, sigma: log_normal_density((t - mu) / sigma) - pt.log(sigma),
    lifetime=lambda hazard, mu, sigma: mu + sigma * _normal_deviate(hazard),
    start=lambda centre, spread: (centre, spread),
)

logistic = Family(
    "logistic",
    formula="1/(1 + exp((t - mu)/sigma))",
    real=["mu"],
    support=REAL,
    log_survival=lambda t, mu, sigma: -pt.softplus((t - mu) / sigma),
    log_hazard=lambda t, mu, sigma: -pt.softplus((mu - t) / sigma) - pt.log(sigma),
    lifetime=lambda hazard, mu, sigma: mu + sigma * (hazard + pt.log1mexp(-hazard)),
    start=lambda centre, spread: (centre, 0.6 * spread),
)

smallest_extreme_value = Family(
    "smallest_extreme_value",
    formula="exp(-exp((t - mu)/sigma))",
    real=["mu"],
    support=REAL,
    log_survival=lambda t, mu, sigma: -pt.exp((t - mu) / sigma),
    log_hazard=lambda t, mu, sigma: (t - mu) / sigma - pt.log(sigma),
    lifetime=lambda hazard, mu, sigma: mu + sigma * pt.log(hazard),
    start=lambda centre, spread: (centre + 0.5 * spread, 0.9 * spread),
)

largest_extreme_value = Family(
    "largest_extreme_value",
    formula="1 - exp(-exp((mu - t)/sigma))",
    real=["mu"],
    support=REAL,
    log_survival=lambda t, mu, sigma: log_extreme_cdf((mu - t) / sigma),
    log_density=lambda t, mu, sigma: (mu - t) / sigma - pt.exp((mu - t) / sigma) - pt.log(sigma),
    lifetime=lambda hazard, mu, sigma: mu - sigma * pt.log(-pt.log1mexp(-hazard)),
    start=lambda centre, spread: (centre - 0.5 * spread, 0.9 * spread),
)
