"""Expectations over a lifetime, as sums over a grid of cumulative hazards."""

import numpy as np

from lifetest.likelihoods.families import Family
from lifetest.samples.rows import Array

# Survival at this cumulative hazard is near the end of floating point.
FAR = 600.0


def hazard_grid(step: float, low: float = 1e-13, high: float = FAR) -> tuple[Array, Array]:
    """Nodes and weights of the trapezoid rule in the log, which converges geometrically on smooth tails."""
    hazard = high * np.exp(-np.arange(0, np.log(high / low), step)[::-1])
    return hazard, step * hazard


@np.errstate(all="ignore")
def tail_index(family: Family, params: Array) -> Array:
    """For each row of parameters, the a of a far tail S(t) ∝ t^(−a). Moments of order a and up are infinite."""
    time = np.minimum(family.lifetime(FAR, *params.T), 1e300)
    return np.exp(np.log(time) + family.evaluate("log_hazard", time, *params.T))


def has_no_mean(index: Array | float) -> Array:
    """Whether a tail of this index is too heavy for a mean."""
    return np.asarray(index) <= 1 + 1e-9


@np.errstate(all="ignore")
def mean_lifetime(family: Family, params: Array) -> Array:
    """The mean for each row of parameters, which may be infinite."""
    hazard, weight = hazard_grid(0.125)
    terms = np.exp(np.log(family.lifetime(hazard, *params.T[:, :, None])) - hazard)
    # Past the grid a heavy tail is a power law, whose integral is known.
    decay = 1 - 1 / tail_index(family, params)
    beyond = np.nan_to_num(terms[:, -1] * (1 / decay - weight[-1] / 2))
    return np.where(decay > 1e-9, terms @ weight + beyond, np.inf)
