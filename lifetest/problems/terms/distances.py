"""The distances between a family's distribution function and the ranks of a sample's failures."""

from abc import abstractmethod

import numpy as np
import pytensor.tensor as pt

from lifetest.engine.batch import Array
from lifetest.engine.derivatives import Derivatives
from lifetest.engine.problem import Samples, Term
from lifetest.errors import DataError
from lifetest.likelihoods.numerics.lowering import Kernel, Tensor, scalars
from lifetest.problems.parameters import FamilyParameters, as_columns, as_table, unpacked
from lifetest.problems.terms.ranks import RankedFailures

# The points times failures in one pass: as many as keep the arrays in the cache.
_CELLS = 12_000

# Many formulas are NaN at time 0, and have reached their limit by this time.
_NEXT_TO_ZERO = 1e-100


class Distance(Term):
    """Minus a distance, in units of its `usual` size.

    In those units its curvature grows with the failures as a log-likelihood's does. So the engine's tolerances, and its
    test for a ridge, keep their meaning.
    """

    # Whether it is defined only where no unit is censored.
    needs_every_life = False

    def __init__(self, parameters: FamilyParameters, failures: RankedFailures) -> None:
        self.parameters = parameters
        self.failures = failures

    @property
    @abstractmethod
    def usual(self) -> Array:
        """An ordinary size of each sample's distance, as a column."""

    @abstractmethod
    def distance(self, points: Array, samples: Array, order: int) -> Derivatives:
        """Return the distance at each point, with its derivatives up to an order."""

    def __call__(self, points: Array, samples: Samples, order: int) -> Derivatives:
        samples = np.broadcast_to(samples, len(points))
        distance = self.distance(points, samples, order)
        factor = -1 / of_samples(self.usual, samples)[:, 0]
        value = factor * distance.value
        return distance.through(np.where(np.isfinite(value), value, -np.inf), factor, 0)


def of_samples(array: Array, samples: Array) -> Array:
    """Return the rows of an array that belong to some samples. One that they all share stays shared."""
    return array if len(array) == 1 else array[samples]


class _SumOverFailures(Distance):
    """A weighted sum of one formula of each failure's time and its position."""

    def __init__(self, parameters: FamilyParameters, failures: RankedFailures) -> None:
        super().__init__(parameters, failures)
        time = np.where(failures.time == 0, _NEXT_TO_ZERO, failures.time)
        self._data = [time, self.position(), np.where(failures.is_failure, self.weight(), 0.0)]
        self._conditions = parameters.standardised(failures.conditions)

    @abstractmethod
    def position(self) -> Array:
        """Return the share with which the distribution function at each failure is compared."""

    def weight(self) -> Array:
        """Return the weight of each failure."""
        return np.ones((1, 1))

    def formula(self, time: Tensor, position: Tensor, conditions: dict[str, Tensor], *, careful: bool) -> Tensor:
        """Return what one failure adds, before it is weighted. Unless `careful`, it may not be finite in a tail."""
        log_survival = self.parameters.family.log_survival(time, *self.parameters.standard, **conditions)
        return (1 - pt.exp(log_survival) - position) ** 2

    def distance(self, points: Array, samples: Array, order: int) -> Derivatives:
        step = max(1, _CELLS // self.failures.time.shape[1])
        parts = [slice(start, start + step) for start in range(0, max(len(points), 1), step)]
        table = np.vstack([self._sums(points[part], samples[part], order) for part in parts])
        return unpacked(table, points.shape[1])

    def _sums(self, points: Array, samples: Array, order: int) -> Array:
        """Return a row of the value and the derivatives for each point."""
        data = [of_samples(array, samples) for array in self._data]
        ones = np.ones((1, data[0].shape[1]))
        data += [value * ones for value in self._conditions.values()]
        columns = np.ascontiguousarray(as_columns(points))
        table = as_table(self._kernel(careful=False)(order, *columns, *data, ones), len(points))

        # Far in a tail, a slope that has underflowed can meet one that has overflowed.
        spoilt = np.flatnonzero(~np.isfinite(table).all(axis=1))
        if spoilt.size:
            own = [of_samples(array, spoilt) for array in data]
            each = self._kernel(careful=True)(order, *columns[:, spoilt], *own, lenient=True)
            table[spoilt] = as_table([(x * ones).sum(axis=1, keepdims=True) for x in each], spoilt.size)
        return table

    def _kernel(self, *, careful: bool) -> Kernel:
        """Return the quick kernel, which sums over the failures, or the careful one, which gives each."""

        def build() -> Kernel:
            data = scalars(3 + len(self._conditions))
            time, position, weight, *values = data
            term = weight * self.formula(
                time, position, dict(zip(self._conditions, values, strict=True)), careful=careful
            )
            return Kernel([term], self.parameters.symbols, data, summed=not careful)

        return self.parameters.kernel((type(self).formula, careful, *self._conditions), build)


class LeastSquares(_SumOverFailures):
    """Σ (F(xᵢ) − E Uᵢ)², where Uᵢ is the i-th uniform order statistic under the sample's withdrawals."""

    def __init__(self, parameters: FamilyParameters, failures: RankedFailures) -> None:
        super().__init__(parameters, failures)
        self._under_the_truth = failures.total(self.weight() * failures.variance)

    @property
    def usual(self) -> Array:
        return self._under_the_truth

    def position(self) -> Array:
        return self.failures.expected_share


class WeightedLeastSquares(LeastSquares):
    """Σ (F(xᵢ) − E Uᵢ)² / Var Uᵢ."""

    def weight(self) -> Array:
        return 1 / self.failures.variance


class CramerVonMises(_SumOverFailures):
    """W² = 1/(12n) + Σ (F(xᵢ) − (i − ½)/n)²."""

    needs_every_life = True

    @property
    def usual(self) -> Array:
        return np.full((1, 1), 1 / 6)

    def position(self) -> Array:
        return self.failures.midpoint

    def distance(self, points: Array, samples: Array, order: int) -> Derivatives:
        squares = super().distance(points, samples, order)
        return squares._replace(value=squares.value + 1 / (12 * of_samples(self.failures.units, samples)[:, 0]))


class AndersonDarling(_SumOverFailures):
    """A² = −n − 2 Σ (pᵢ log F(xᵢ) + (1 − pᵢ) log S(xᵢ)), where pᵢ = (i − ½)/n."""

    needs_every_life = True

    def __init__(self, parameters: FamilyParameters, failures: RankedFailures) -> None:
        super().__init__(parameters, failures)
        start, _ = parameters.family.support
        if (failures.time <= start).any():
            raise DataError(f"A failure at time {start:g} makes the statistic infinite, whatever the parameters.")

    @property
    def usual(self) -> Array:
        return np.ones((1, 1))

    def position(self) -> Array:
        return self.failures.midpoint

    def formula(self, time: Tensor, position: Tensor, conditions: dict[str, Tensor], *, careful: bool) -> Tensor:
        family = self.parameters.family
        log_survival = family.log_survival(time, *self.parameters.standard, **conditions)
        if careful or family.cancels:
            log_cdf = family.log_cdf(time, *self.parameters.standard, **conditions)
        else:
            log_cdf = pt.log(-pt.expm1(log_survival))
        return -1 - 2 * (position * log_cdf + (1 - position) * log_survival)
