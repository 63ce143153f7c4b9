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
    """Nodes and weights of the trapezoid rule in the log, which converges geometrically on smooth tails."""
    hazard = high * np.exp(-np.arange(0, np.log(high / low), step)[::-1])
    return hazard, step * hazard


def _index_at(family: Family, log_time: Array | float, params: Array) -> tuple[Array, Array]:
    """t·h(t) and log S(t). They are formulas of log time, so that the time itself may be past floating point."""

    def build() -> Kernel:
        y, *symbols = scalars(1 + params.shape[1])
        formulas = [y + family.log_hazard(pt.exp(y), *symbols), family.log_survival(pt.exp(y), *symbols)]
        return Kernel(formulas, [], [y, *symbols])

    log_index, log_s = family.cached("tail", build)(0, np.broadcast_to(log_time, len(params)), *params.T)
    return np.exp(log_index) + np.zeros(len(params)), log_s


@np.errstate(all="ignore")
def tail_index(family: Family, params: Array) -> Array:
    """For each row of parameters, the a of a far tail S(t) ∝ t^(−a). Moments of order a and up are infinite."""
    far, log_s = _index_at(family, _FAR_LOG_TIME, params)
    if (holds := np.isfinite(log_s) & ~np.isnan(far)).all():
        return far
    # Where the formula overflows at that time, the end of the grid is the farthest that can be seen.
    near, log_s = _index_at(family, np.log(np.minimum(family.lifetime(FAR, *params.T), 1e300)), params)
    return np.where(holds, far, np.where(log_s == -np.inf, np.inf, near))


def has_no_mean(index: Array | float) -> Array:
    """Whether a tail of this index is too heavy for a mean."""
    return np.asarray(index) <= 1 + 1e-9


def spent_by(family: Family, age: float, params: Array) -> Array | float:
    """The cumulative hazard at an age, with the parameters along the first axis."""
    return -family.evaluate("log_survival", age, *params) if age else 0.0


@np.errstate(all="ignore")
def mean_lifetime(family: Family, params: Array, age: float = 0.0) -> Array:
    """The mean life left at `age`, for each row of parameters. It may be infinite, or NaN if it is out of reach."""
    hazard, weight = hazard_grid(0.125 if len(params) > 100 else 2**-7)  # a formula with corners needs the finer grid
    columns = params.T[:, :, None]
    times = family.lifetime(spent_by(family, age, columns) + hazard, *columns)
    terms = np.exp(np.log(np.maximum(times - age, 0)) - hazard) * weight
    last = np.isfinite(times).sum(axis=1, keepdims=True) - 1
    time, term = (np.take_along_axis(array, last, axis=1)[:, 0] for array in (times, terms))
    total, index = np.where(np.isfinite(times), terms, 0).sum(axis=1), tail_index(family, params)
    # Past the last time that floating point holds, a power law has a known integral. Any other tail must be spent.
    is_power_law = np.abs(_index_at(family, np.log(time), params)[0] / index - 1) < 1e-6
    beyond = term / weight[last[:, 0]] / (1 - 1 / index) - term / 2
    mean = np.where(term <= 1e-12 * total, total, np.where(is_power_law, total + beyond, np.nan))
    return np.where(has_no_mean(index), np.inf, np.where(mean < np.inf, mean, np.nan))
