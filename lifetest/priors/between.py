"""A prior from a range of plausible values."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy import special

from lifetest.errors import DataError, number
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.priors.distributions import LogNormal, Normal, Prior, scipy_stats
from lifetest.ranges import POSITIVE, REAL, Range

_USUAL_SHARE = 0.95


@dataclass(frozen=True)
class Between(Prior):
    """A normal distribution whose central 95% runs from one value to another.

    It is on the log of a positive quantity, on the log odds of a probability or of any quantity with two bounds, and on
    a real quantity itself.

    Parameters
    ----------
    lower, upper : float
        The ends of the plausible range.
    share : float, optional
        The probability that the quantity lies between them.
    limits : tuple of float, optional
        The range of the quantity, which chooses the scale. It is set when the prior is given for a quantity.

    Examples
    --------
    >>> fit = lt.fit("weibull", lt.datasets.load("B1"), priors={"shape": lt.priors.Between(1.5, 3)})
    >>> print(fit.priors["shape"].distribution().ppf([0.025, 0.975]).round(2))
    [1.5 3. ]
    """

    lower: float
    upper: float
    share: float = _USUAL_SHARE
    limits: Range = field(default=REAL, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        self._check(lower=-math.inf)
        self._check(upper=self.lower)
        object.__setattr__(self, "share", number("The share of a between prior", self.share, above=0, below=1))
        object.__setattr__(self, "limits", Range(*self.limits))

    def on(self, name: str, limits: Range) -> "Between":
        scale = limits if limits.is_finite else limits.without_bounds
        is_inside = scale.low < self.lower and self.upper < scale.high
        if not is_inside or self.lower < limits.low or self.upper > limits.high:
            raise DataError(
                f"{name} is {limits.in_words()}, and both ends of its prior {self} must lie inside that range. "
                "Move them inwards, or use uniform(a, b) for a prior that reaches an end."
            )
        return replace(self, limits=scale)

    @property
    def arguments(self) -> tuple[float, ...]:
        return (self.lower, self.upper) if self.share == _USUAL_SHARE else (self.lower, self.upper, self.share)

    @property
    def numbers(self) -> tuple[float, ...]:
        """The mean and the standard deviation of the normal distribution."""
        low, high = self.limits.link(np.array([self.lower, self.upper]))
        deviations = -2 * special.ndtri((1 - self.share) / 2)
        return float((low + high) / 2), float((high - low) / deviations)

    @property
    def form(self) -> object:
        return Between, self.limits

    @property
    def support(self) -> tuple[float, float]:
        return self.limits

    @staticmethod
    def _short(value: float) -> str:
        return f"{value:.10g}"

    # Unlike that of other priors, this density depends on the range of the quantity, and so on the instance.
    def log_density(self, x: Tensor, *numbers: Tensor) -> Tensor:  # type: ignore[override]
        if not self.limits.is_finite:
            return self.plain().log_density(x, *numbers)
        low, high = map(np.float64, self.limits)
        return Normal.log_density(self.limits.link(x, pt), *numbers) - pt.log(x - low) - pt.log(high - x)

    def plain(self) -> Prior:
        if self.limits.is_finite:
            return self
        return LogNormal(*self.numbers) if self.limits == POSITIVE else Normal(*self.numbers)

    def distribution(self) -> Any:
        if not self.limits.is_finite:
            return self.plain().distribution()
        mu, sigma = self.numbers
        low, high = self.limits
        return scipy_stats().johnsonsb(-mu / sigma, 1 / sigma, loc=low, scale=high - low)
