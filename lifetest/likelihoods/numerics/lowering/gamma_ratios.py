"""Logs of ratios of gamma functions, which keep their digits where one argument is far larger than the other.

A likelihood whose ridge leads to an infinite shape would otherwise end in rounding, through which a search crawls.
"""

import math
from typing import Any

import numpy as np
from scipy import special

from lifetest.samples.rows import Array

# Where the step is less than this share of the start, a difference is taken as the integral of its slope.
_SHORT = 0.01
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


def log_gamma_ratio(start: Array, step: Array, order: float) -> Array:
    """Return log(Γ(start + step)/Γ(start)), differentiated `order` times in the start."""
    difference = _log_gamma(start + step, int(order)) - _log_gamma(start, int(order))
    is_short = np.abs(step) < _SHORT * start
    if not np.count_nonzero(is_short):
        return difference
    between = np.asarray(start)[..., None] + np.multiply.outer(step, (_NODES + 1) / 2)
    return np.where(is_short, _log_gamma(between, int(order) + 1) @ _WEIGHTS * step / 2, difference)


def ratio_rule(p: Any, out: Any, start: Any, step: Any, order: Any, d_start: Any, d_step: Any, _: Any) -> Any:
    """Return the derivative of `log_gamma_ratio`."""
    by_step = _log_gamma(start + step, int(order.value) + 1, p)
    return p.log_gamma_ratio(start, step, order + 1) * d_start + by_step * d_step


def betaln(a: Array, b: Array) -> Array:
    """Return log B(a, b)."""
    smaller = np.minimum(a, b)
    return special.gammaln(smaller) - log_gamma_ratio(np.maximum(a, b), smaller, 0)


def betaln_rule(p: Any, out: Any, a: Any, b: Any, da: Any, db: Any) -> Any:
    """Return the derivative of `betaln`."""
    return -p.log_gamma_ratio(a, b, 1) * da - p.log_gamma_ratio(b, a, 1) * db


def _log_gamma(x: Any, order: int, p: Any = special) -> Any:
    """Return log Γ(x), differentiated `order` times, with the functions of `p`."""
    if order == 0:
        return p.gammaln(x)
    if order == 1:
        return p.psi(x)
    return (-1) ** order * math.factorial(order - 1) * p.zeta(order, x)
