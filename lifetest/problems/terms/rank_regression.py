"""The sums of squares between a family's line on its probability paper and the failures that are plotted there.

The paper is the family's own. Its horizontal axis is the link of a quantile, which is log time for positive lives. The
height of a share is the place of its quantile under some fixed parameters, and is scaled so that the quartiles are at
0 and 1. Under any parameters the family is then the line through its own two quartiles.
"""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.derivatives import Derivatives
from lifetest.errors import DataError
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.targets import Quantile
from lifetest.problems.terms.distances import Distance, of_samples
from lifetest.problems.terms.ranks import RankedFailures

_QUARTILES = np.array([0.25, 0.75])

# A family is taken to be straight if it is so at these shares, at points whose coordinates are near these.
_SHARES_TRIED = np.array([0.003, 0.05, 0.5, 0.9, 0.995])
_COORDINATES_TRIED = (0.3, -0.2, 0.7)


class _Paper:
    """The probability paper of a family under some conditions."""

    def __init__(self, parameters: FamilyParameters, conditions: dict[str, float]) -> None:
        self.parameters = parameters
        self.conditions = conditions
        given = tuple(conditions.items())
        time_range = parameters.family.time_range
        self.quartiles = [Quantile("", float(share), given=given, time_range=time_range) for share in _QUARTILES]

    def place(self, time: Array) -> Array:
        """Return the place of each time on the horizontal axis."""
        return np.asarray(self.parameters.family.time_range.link(time))

    def height(self, shares: Array, coordinate: float = _COORDINATES_TRIED[0]) -> Array:
        """Return the height of each failed share."""
        point = coordinate * (1 + 0.1 * np.arange(self.parameters.count))
        (params,) = self.parameters.standard_values(point[None])
        conditions = self.parameters.standardised(self.conditions)

        def places(shares: Array) -> Array:
            return self.place(self.parameters.family.lifetime(-np.log1p(-shares), *params, **conditions))

        lower, upper = places(_QUARTILES)
        return np.asarray((places(shares) - lower) / (upper - lower))

    def is_straight(self) -> bool:
        """Tell whether the family is a straight line on this paper, whatever its parameters are."""
        first, *others = (self.height(_SHARES_TRIED, coordinate) for coordinate in _COORDINATES_TRIED)
        return bool(np.isfinite(first).all() and np.allclose(others, first, rtol=1e-6, atol=1e-6))


class _RankRegression(Distance):
    """A sum of squares about the line, which needs only the means and the scatter of each sample's points."""

    @np.errstate(all="ignore")
    def __init__(self, parameters: FamilyParameters, failures: RankedFailures) -> None:
        super().__init__(parameters, failures)
        family = parameters.family
        self._paper = _Paper(parameters, failures.conditions)
        if not family.cached((_Paper, *failures.conditions.items()), self._paper.is_straight):
            raise DataError(
                f"It fits a straight line, and the {family.name} family is straight on no probability paper. "
                "Least squares on the distribution function (lse) needs none."
            )
        if (failures.is_failure & (failures.time == family.time_range.low)).any():
            raise DataError("A failure at time 0 has no place on an axis of log time.")

        x = self._paper.place(failures.time)
        y = self._paper.height(np.where(failures.is_failure, failures.median_rank, 0.5))
        mean_x = failures.mean(x)
        mean_y = failures.mean(y)
        self._xx = failures.total((x - mean_x) ** 2)
        self._yy = failures.total((y - mean_y) ** 2)
        xy = failures.total((x - mean_x) * (y - mean_y))
        self._moments = np.hstack(np.broadcast_arrays(failures.count, mean_x, mean_y, self._xx, xy, self._yy))

    def distance(self, points: Array, samples: Array, order: int) -> Derivatives:
        count, mean_x, mean_y, xx, xy, yy = of_samples(self._moments, samples).T
        lower, upper = (quartile.link(self.parameters, points, order) for quartile in self._paper.quartiles)
        slope = upper.minus(lower)
        centre = lower.plus(slope.through(mean_y * slope.value, mean_y, 0))

        miss = centre.value - mean_x
        of_the_centre = centre.through(count * miss**2, 2 * count * miss, 2 * count)
        scatter = xx - 2 * xy * slope.value + yy * slope.value**2
        of_the_slope = slope.through(scatter, 2 * (yy * slope.value - xy), 2 * yy)
        return self._from_squares_along_time(of_the_centre.plus(of_the_slope), slope)

    @abstractmethod
    def _from_squares_along_time(self, squares: Derivatives, slope: Derivatives) -> Derivatives:
        """Return the distance, from the squares along the time axis and the line's run for each unit of height."""

    def _variance(self, squares: Array) -> Array:
        """Return the variance of the points along one axis, or 1 where they all have one time."""
        variance = squares / np.maximum(self.failures.count, 1)
        return np.where(self.failures.distinct_times[:, None] > 1, variance, 1.0)


class RegressionOnX(_RankRegression):
    """The sum of the squared errors along the time axis."""

    @cached_property
    def usual(self) -> Array:
        return self._variance(self._xx)

    def _from_squares_along_time(self, squares: Derivatives, slope: Derivatives) -> Derivatives:
        return squares


class RegressionOnY(_RankRegression):
    """The sum of the squared errors along the axis of probability, on which the quartiles are 1 apart."""

    @cached_property
    def usual(self) -> Array:
        return self._variance(self._yy)

    def _from_squares_along_time(self, squares: Derivatives, slope: Derivatives) -> Derivatives:
        run = slope.value
        return _product(squares, slope.through(run**-2, -2 * run**-3, 6 * run**-4))


def _product(first: Derivatives, second: Derivatives) -> Derivatives:
    """Return the derivatives of the product of two functions."""
    value = first.value * second.value
    product = first.through(value, second.value, 0).plus(second.through(0 * value, first.value, 0))
    if product.hessian.ndim < 3:
        return product
    mixed = first.gradient[:, :, None] * second.gradient[:, None]
    return product._replace(hessian=product.hessian + mixed + mixed.mT)
