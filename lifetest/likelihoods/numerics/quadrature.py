"""Expectations over a lifetime, as sums over a grid of cumulative hazards."""

from functools import cached_property

import numpy as np
import pytensor.tensor as pt

from lifetest.likelihoods.families import Family
from lifetest.likelihoods.numerics.lowering import Kernel, scalars
from lifetest.samples.rows import Array

# Survival at this cumulative hazard is near the end of floating point.
FAR = 600.0

# A tail has its final form by this log time, at which its index still has ten digits.
_FAR_LOG_TIME = 1e5

# An entropy leaves out the times whose density floating point cannot hold, if they have less than this chance.
_NEGLIGIBLE_CHANCE = 1e-6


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


def mean_lifetime(family: Family, params: Array, age: float = 0.0) -> Array:
    """Return the mean life left at `age`, for each row of parameters. It may be infinite, or NaN if out of reach."""
    return Lifetimes(family, params, age).mean


class Lifetimes:
    """The life that is left at an `age`, under each row of parameters. Its moments share one grid of times."""

    @np.errstate(all="ignore")
    def __init__(self, family: Family, params: Array, age: float = 0.0) -> None:
        self.family = family
        self.params = params
        self.age = age
        step = 0.125 if len(params) > 100 else 2**-7  # A formula with corners needs the finer grid.
        self.hazard, self.weight = hazard_grid(step)
        self.columns = params.T[:, :, None]
        self.spent = spent_by(family, age, self.columns)
        self.times = family.lifetime(self.spent + self.hazard, *self.columns)

    @cached_property
    @np.errstate(all="ignore")
    def mean(self) -> Array:
        """The mean. It is infinite if it does not exist, and NaN if it is out of reach."""
        return self._moment(np.maximum(self.times - self.age, 0), 1)

    @cached_property
    @np.errstate(all="ignore")
    def sd(self) -> Array:
        """The standard deviation. It is infinite if it does not exist, and NaN if it is out of reach."""
        # Distances are in units of the mean, so that their squares stay within floating point.
        distances = np.abs((self.times - self.age) / self.mean[:, None] - 1)
        return np.where(np.isinf(self.mean), np.inf, self.mean * np.sqrt(self._moment(distances, 2)))

    @cached_property
    @np.errstate(all="ignore")
    def entropy(self) -> Array:
        """The differential entropy, −E log f(T). It is NaN if some units never fail, since f is then no density."""
        log_density = self.family.evaluate("log_density", self.times, *self.columns) + self.spent
        chances = np.exp(-self.hazard) * self.weight
        is_held = np.isfinite(log_density) & np.isfinite(self.times)
        lost = np.where(is_held, 0, chances).sum(axis=1)
        return np.where(lost < _NEGLIGIBLE_CHANCE, -np.where(is_held, log_density, 0) @ chances, np.nan)

    @cached_property
    def _index(self) -> Array:
        return tail_index(self.family, self.params)

    def _moment(self, distances: Array, order: int) -> Array:
        """Return the mean of a power of some distances, which grow in proportion to the time."""
        terms = np.exp(order * np.log(distances) - self.hazard) * self.weight
        moment = self._sum_with_tail(terms, order)
        moment = np.where(moment < np.inf, moment, np.nan)
        return np.where(has_no_mean(self._index / order), np.inf, moment)

    def _sum_with_tail(self, terms: Array, order: int) -> Array:
        """Sum each row of terms, with what lies past the last time that floating point holds.

        A power law has a known integral there. Any other tail must be negligible by then, or the sum is NaN.
        """
        is_held = np.isfinite(self.times)
        total = np.where(is_held, terms, 0).sum(axis=1)
        rows = np.arange(len(terms))
        last = is_held.sum(axis=1) - 1
        last_term = terms[rows, last]
        last_index, _ = _local_index(self.family, np.log(self.times[rows, last]), self.params)
        is_power_law = np.abs(last_index / self._index - 1) < 1e-6
        beyond = last_term / self.weight[last] / (1 - order / self._index) - last_term / 2
        is_negligible = last_term <= 1e-12 * total
        return np.select([is_negligible, is_power_law], [total, total + beyond], np.nan)
