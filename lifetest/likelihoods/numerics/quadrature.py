"""Expectations over a lifetime, as sums over a grid of cumulative hazards."""

import numpy as np
import pytensor.tensor as pt

from lifetest.likelihoods.families import Family
from lifetest.likelihoods.numerics.lowering import Kernel, scalars
from lifetest.samples.rows import Array

# Survival at this cumulative hazard is near the end of floating point.
FAR = 600.0

# A tail has its final form by this log time, at which its index still has ten digits.
_FAR_LOG_TIME = 1e5


def hazard_grid(step: float, low: float = 1e-13, high: float = FAR) -> tuple[Array, Array]:
    """Return the nodes and weights of the trapezoid rule in the log, which converges geometrically on smooth tails."""
    depths = np.arange(0, np.log(high / low), step)
    hazard = high * np.exp(-depths[::-1])
    return hazard, step * hazard


@np.errstate(all="ignore")
def tail_index(family: Family, params: Array) -> Array:
    """Return the a of a far tail S(t) ∝ t^(−a), for each row of parameters. Moments of order a and up are infinite."""
    far, log_survival = _local_index(family, _FAR_LOG_TIME, params)
    is_seen = np.isfinite(log_survival) & ~np.isnan(far)
    if is_seen.all():
        return far
    # Where the formula overflows at that time, the end of the grid is the farthest that can be seen.
    last_time = np.minimum(family.lifetime(FAR, *params.T), 1e300)
    near, log_survival = _local_index(family, np.log(last_time), params)
    near = np.where(log_survival == -np.inf, np.inf, near)
    return np.where(is_seen, far, near)


def _local_index(family: Family, log_time: Array | float, params: Array) -> tuple[Array, Array]:
    """Return t·h(t) and log S(t). They are formulas of log time, so that the time itself may be past floating point."""

    def build() -> Kernel:
        y, *symbols = scalars(1 + params.shape[1])
        formulas = [y + family.log_hazard(pt.exp(y), *symbols), family.log_survival(pt.exp(y), *symbols)]
        return Kernel(formulas, [], [y, *symbols])

    kernel = family.cached("tail", build)
    log_index, log_survival = kernel(0, np.broadcast_to(log_time, len(params)), *params.T)
    return np.exp(log_index) + np.zeros(len(params)), log_survival


def has_no_mean(index: Array | float) -> Array:
    """Say whether a tail of this index is too heavy for a mean."""
    return np.asarray(index) <= 1 + 1e-9


def spent_by(family: Family, age: float, params: Array) -> Array | float:
    """Return the cumulative hazard at an age. The parameters lie along the first axis."""
    return -family.evaluate("log_survival", age, *params) if age else 0.0


@np.errstate(all="ignore")
def mean_lifetime(family: Family, params: Array, age: float = 0.0) -> Array:
    """Return the mean life left at `age`, for each row of parameters. It may be infinite, or NaN if out of reach."""
    step = 0.125 if len(params) > 100 else 2**-7  # a formula with corners needs the finer grid
    hazard, weight = hazard_grid(step)
    columns = params.T[:, :, None]
    times = family.lifetime(spent_by(family, age, columns) + hazard, *columns)
    terms = np.exp(np.log(np.maximum(times - age, 0)) - hazard) * weight
    index = tail_index(family, params)
    mean = _sum_with_tail(family, params, index, times, terms, weight)
    mean = np.where(mean < np.inf, mean, np.nan)
    return np.where(has_no_mean(index), np.inf, mean)


def _sum_with_tail(family: Family, params: Array, index: Array, times: Array, terms: Array, weight: Array) -> Array:
    """Sum each row of terms, with what lies past the last time that floating point holds.

    A power law has a known integral there. Any other tail must be negligible by then, or the sum is NaN.
    """
    is_held = np.isfinite(times)
    total = np.where(is_held, terms, 0).sum(axis=1)
    rows = np.arange(len(times))
    last = is_held.sum(axis=1) - 1
    last_term = terms[rows, last]
    last_index, _ = _local_index(family, np.log(times[rows, last]), params)
    is_power_law = np.abs(last_index / index - 1) < 1e-6
    beyond = last_term / weight[last] / (1 - 1 / index) - last_term / 2
    is_negligible = last_term <= 1e-12 * total
    return np.select([is_negligible, is_power_law], [total, total + beyond], np.nan)
