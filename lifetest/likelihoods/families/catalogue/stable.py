"""Pieces of the built-in families' formulas that keep their digits in both tails."""

import math

import pytensor.tensor as pt

from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.likelihoods.numerics.lowering.tails import extreme_quantile, log_extreme_cdf, polynomial

__all__ = [
    "expm1_minus",
    "extreme_quantile",
    "log1p_minus",
    "log_any",
    "log_extreme_cdf",
    "log_extreme_slope",
    "log_normal_density",
    "polynomial",
]


def log_normal_density(z: Tensor) -> Tensor:
    """Return log φ(z)."""
    return -(z**2) / 2 - math.log(2 * math.pi) / 2


def log_extreme_slope(y: Tensor) -> Tensor:
    """Return the log of the derivative of `log_extreme_cdf`."""
    return y - pt.exp(y) - log_extreme_cdf(y)


def log_any(log_p: Tensor, power: Tensor) -> Tensor:
    """Return log(1 − (1 − p)^power)."""
    return log_extreme_cdf(pt.log(power) + extreme_quantile(log_p))


def expm1_minus(x: Tensor) -> Tensor:
    """Return e^x − 1 − x."""
    series = polynomial(x, *(1 / math.factorial(k) for k in range(2, 8)))
    return pt.switch(pt.abs(x) < 2**-7, series * x * x, pt.expm1(x) - x)


def log1p_minus(x: Tensor) -> Tensor:
    """Return log(1 + x) − x."""
    return -expm1_minus(pt.log1p(x))
