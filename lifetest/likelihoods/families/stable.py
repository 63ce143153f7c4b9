"""Pieces of formulas that keep their digits in both tails."""

import math

import pytensor.tensor as pt

from lifetest.likelihoods.lowering import Tensor

# Below this, exp(x) is lost beside 1.
_NEGLIGIBLE = -37.0


def log_extreme_cdf(y: Tensor) -> Tensor:
    """log(1 − exp(−e^y))."""
    return pt.log1mexp(-pt.exp(pt.clip(y, _NEGLIGIBLE, 7.0))) + pt.minimum(y - _NEGLIGIBLE, 0.0)


def extreme_quantile(log_p: Tensor) -> Tensor:
    """log(−log(1 − p)), the inverse of `log_extreme_cdf`."""
    return pt.log(-pt.log1mexp(pt.maximum(log_p, _NEGLIGIBLE))) + pt.minimum(log_p - _NEGLIGIBLE, 0.0)


def log_extreme_slope(y: Tensor) -> Tensor:
    """The log of the derivative of `log_extreme_cdf`."""
    return y - pt.exp(y) - log_extreme_cdf(y)


def log_any(log_p: Tensor, power: Tensor) -> Tensor:
    """log(1 − (1 − p)^power)."""
    return log_extreme_cdf(pt.log(power) + extreme_quantile(log_p))


def expm1_minus(x: Tensor) -> Tensor:
    """e^x − 1 − x."""
    series: Tensor = 1 / math.factorial(7)
    for k in range(6, 1, -1):
        series = series * x + 1 / math.factorial(k)
    return pt.switch(pt.abs(x) < 2**-7, series * x * x, pt.expm1(x) - x)


def log1p_minus(x: Tensor) -> Tensor:
    """log(1 + x) − x."""
    return -expm1_minus(pt.log1p(x))
