"""The scale on which precision is stated: a factor on a life, or a margin about a value on the whole line."""

from abc import ABC, abstractmethod

import numpy as np

from lifetest.inference.intervals.direct import normal_quantile
from lifetest.inference.results.display import figure
from lifetest.likelihoods.families import Family
from lifetest.ranges import REAL
from lifetest.samples.rows import Array

# A factor above this is written in words, since its digits mean nothing.
_HOPELESS = 1e6


class Scale(ABC):
    """How two values are compared. Their gap is a difference of links, and it is `stated` as a ratio or as itself."""

    # The words for an interval's reach, for an estimate against the truth, and for life in use against life on test.
    reach_name: str
    error_name: str
    gain_name: str

    @abstractmethod
    def gap(self, values: Array, others: Array) -> Array:
        """Return how far some values are above others."""

    @abstractmethod
    def slope(self, values: Array) -> Array:
        """Return the change in the gap for a unit change in each value."""

    @abstractmethod
    def stated(self, gap: Array | float) -> Array:
        """Return a gap as a user reads it."""

    @abstractmethod
    def in_words(self, reach: float) -> str:
        """Write a reach that has been stated."""

    def reach(self, error: Array | float, confidence: float) -> Array:
        """Return how far an interval reaches either side of an estimate that has this standard error."""
        return self.stated(normal_quantile(confidence) * error)


class _Factor(Scale):
    reach_name = "factor"
    error_name = "ratio"
    gain_name = "acceleration"

    def gap(self, values: Array, others: Array) -> Array:
        # An estimate of the wrong sign is within no factor of the truth.
        return np.asarray(np.log(np.maximum(values / others, 0)))

    def slope(self, values: Array) -> Array:
        return 1 / values

    @np.errstate(over="ignore")
    def stated(self, gap: Array | float) -> Array:
        return np.asarray(np.exp(gap))

    def in_words(self, reach: float) -> str:
        if reach > _HOPELESS:
            return "over a million"
        return figure(reach, (reach - 1) / 2) if reach < 1.01 or reach >= 100 else f"{reach:.2f}"


class _Margin(Scale):
    reach_name = "margin"
    error_name = "error"
    gain_name = "shift"

    def gap(self, values: Array, others: Array) -> Array:
        return np.asarray(values - others)

    def slope(self, values: Array) -> Array:
        return np.ones_like(values)

    def stated(self, gap: Array | float) -> Array:
        return np.asarray(gap)

    def in_words(self, reach: float) -> str:
        return figure(reach)


FACTOR = _Factor()
MARGIN = _Margin()


def scale_of_life(family: Family) -> Scale:
    """Return the scale on which a family's quantiles are compared."""
    return MARGIN if family.time_range == REAL else FACTOR
