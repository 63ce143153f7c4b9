"""Logs of the regularised incomplete gamma and beta functions, right where the functions themselves underflow.

Each takes the log of its argument. The formulas that take `p` serve NumPy, PyTensor and a `Program` alike.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import special

from lifetest.samples.rows import Array

# Below this log, a tail is taken from its continued fraction, of which `_DEPTH` terms then give 13 digits.
FAR = -600.0
_DEPTH = 5


def log1mexp(x: Array) -> Array:
    """log(1 − e^x). This form keeps its digits at both ends, so it needs no branch. 0 − x turns −0 into 0."""
    return -np.log1p(1.0 / np.expm1(0.0 - x))


_NUMPY = SimpleNamespace(exp=np.exp, gammaln=special.gammaln)


def gamma_front(p: Any, a: Any, log_x: Any) -> Any:
    """log(x^a·e^−x/Γ(a)), which is the density of log x."""
    return a * log_x - p.exp(log_x) - p.gammaln(a)


def gamma_fraction(a: Any, x: Any, upper: Any) -> Any:
    """The front's ratio to a far tail, where `upper` is 1 or 0 (DLMF 8.9)."""
    rest, distance, base = 0.0, (x - a) * (2 * upper - 1) + upper, upper * a + (1 - upper) * x
    for k in range(_DEPTH, 0, -1):
        rest = k * (base - k * upper) / (distance + k * (1 + upper) + rest)
    return distance + rest


def beta_front(p: Any, a: Any, b: Any, log_x: Any, log_rest: Any) -> Any:
    """log(x^a·(1 − x)^b/B(a, b)), where `log_rest` is log(1 − x)."""
    return a * log_x + b * log_rest + p.gammaln(a + b) - p.gammaln(a) - p.gammaln(b)


def beta_fraction(a: Any, b: Any, x: Any) -> Any:
    """The front's ratio to a far lower tail (DLMF 8.17.22)."""
    rest = 1.0
    for k in range(_DEPTH - 1, -1, -1):
        rest = 1 + (k + 1) * (b - k - 1) * x / ((a + 2 * k + 1) * (a + 2 * k + 2) * rest)
        rest = 1 - (a + k) * (a + b + k) * x / ((a + 2 * k) * (a + 2 * k + 1) * rest)
    return a * rest


def _log_gamma_tail(a: Array, log_x: Array, upper: Array | float) -> Array:
    a, log_x = np.broadcast_arrays(a, log_x)
    x = np.exp(log_x)
    above = (x > a) | ((a < 1) & (a * log_x > -0.7) & (log_x > FAR))  # past the median, or nearly
    smaller = np.empty(x.shape)
    # Here SciPy's upper tail takes fifty times as long as elsewhere. It is at least 0.04, so it can be had from the
    # lower tail of the next shape (DLMF 8.8.5).
    near = above & (x <= 1.1) & (a > 0.2)
    rest = above & ~near
    if near.any():
        first_term = np.exp(gamma_front(_NUMPY, a[near], log_x[near])) / a[near]
        smaller[near] = np.log1p(-special.gammainc(a[near] + 1, x[near]) - first_term)
    smaller[rest] = np.log(special.gammaincc(a[rest], x[rest]))
    smaller[~above] = np.log(special.gammainc(a[~above], x[~above]))
    if (far := (smaller < FAR) | (log_x < FAR)).any():
        far &= x < np.inf
        fraction = gamma_fraction(a[far], x[far], 1.0 * above[far])
        smaller[far] = gamma_front(_NUMPY, a[far], log_x[far]) - np.log(fraction)
    return np.where(above == upper, smaller, log1mexp(smaller))


def _log_beta_tail(a: Array, b: Array, log_x: Array) -> Array:
    above = np.exp(log_x) > a / (a + b)
    a, b = np.where(above, b, a), np.where(above, a, b)
    log_x, log_rest = np.where(above, log1mexp(log_x), log_x), np.where(above, log_x, log1mexp(log_x))
    smaller = np.log(special.betainc(a, b, np.exp(log_x)))
    if (far := (smaller < FAR) | (log_x < FAR)).any():
        fraction = beta_front(_NUMPY, a, b, log_x, log_rest) - np.log(beta_fraction(a, b, np.exp(log_x)))
        smaller = np.where(far, fraction, smaller)
    return np.where(above, log1mexp(smaller), smaller)


def _in_shape(function: Callable[[Array], Array], shape: Array, order: float, stacked: bool = False) -> Array:
    """A log tail, or its first or second derivative in a shape.

    No closed form exists. The log tail is smooth over the smaller of shape and √shape, on which these
    sixth-order differences are good to about ten digits.
    """
    if not order:
        return function(shape)
    step = 0.01 * np.minimum(shape, np.sqrt(shape))
    weights = (-1, 9, -45, 0, 45, -9, 1) if order == 1 else (2 / 3, -9, 90, -490 / 3, 90, -9, 2 / 3)
    shapes = {i: shape + i * step for i, w in enumerate(weights, -3) if w}
    # For small arrays the cost is in the calls, so one call takes all the shapes.
    values = function(np.stack(list(shapes.values()))) if stacked else map(function, shapes.values())
    return sum(weights[i + 3] * value for i, value in zip(shapes, values, strict=True)) / (60 * step**order)


def log_gamma_tail(a: Array, log_x: Array, upper: Array | float, order: float) -> Array:
    """log P(a, x), or log Q(a, x) if `upper`, differentiated `order` times in a."""
    a = np.broadcast_arrays(a, log_x)[0] if np.ndim(a) < np.ndim(log_x) else a
    return _in_shape(lambda a: _log_gamma_tail(a, log_x, upper), a, order, stacked=np.size(log_x) < 2000)


def log_beta_tail(a: Array, b: Array, log_x: Array, in_a: float, in_b: float) -> Array:
    """log I_x(a, b), differentiated so many times in a and in b."""
    return _in_shape(lambda a: _in_shape(lambda b: _log_beta_tail(a, b, log_x), b, in_b), a, in_a)


def gamma_rule(p: Any, out: Any, a: Any, log_x: Any, upper: Any, order: Any, da: Any, dx: Any, *_: Any) -> Any:
    """The derivative of `log_gamma_tail`."""
    by_x = p.exp(gamma_front(p, a, log_x) - p.log_gamma_tail(a, log_x, upper, 0)) * (1 - 2 * upper)
    if order.value == 1:
        by_x = by_x * (log_x - p.psi(a) - out)
    return p.log_gamma_tail(a, log_x, upper, order + 1) * da + by_x * dx


def beta_rule(p: Any, out: Any, a: Any, b: Any, log_x: Any, in_a: Any, in_b: Any, *slopes: Any) -> Any:
    """The derivative of `log_beta_tail`."""
    da, db, dx, *_ = slopes
    log_rest = p.log1mexp(log_x)
    by_x = p.exp(beta_front(p, a, b, log_x, log_rest) - log_rest - p.log_beta_tail(a, b, log_x, 0, 0))
    if in_a.value or in_b.value:
        by_x = by_x * (p.psi(a + b) - out + (log_x - p.psi(a) if in_a.value else log_rest - p.psi(b)))
    by_a, by_b = p.log_beta_tail(a, b, log_x, in_a + 1, in_b), p.log_beta_tail(a, b, log_x, in_a, in_b + 1)
    return by_a * da + by_b * db + by_x * dx
