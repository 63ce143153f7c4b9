"""Logs of the regularised incomplete gamma and beta functions, right where the functions themselves underflow.

Each takes the log of its argument. The formulas that take `p` serve NumPy, PyTensor and a `Program` alike.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import special

from lifetest.samples.rows import Array

# Below this log, a tail is taken from its continued fraction, of which `_DEPTH` terms then give 13 digits.
FAR = -600.0
_DEPTH = 5

# Where log x and the log of the shape are below this, SciPy is slow, and so many terms of a series give all digits.
_SMALL, _TERMS = 0.1, 18
# Up to so many values, all terms are taken at once, since NumPy's calls cost more than their arithmetic.
_FEW = 500
_MINUS_N, _ONES = -np.arange(1.0, 1 + _TERMS)[:, None], np.ones(_TERMS)
# Up to so many, a tail's slopes add little to its cost, and are found with it.
_WITH_SLOPES = 150
_ZETA_3 = special.zeta(3)

_OFFSETS = np.arange(-3, 4)
_DIFFERENCES = np.array([[-1, 9, -45, 0, 45, -9, 1], [2 / 3, -9, 90, -490 / 3, 90, -9, 2 / 3]]) / 60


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


def _log_lower_series(a: Array, log_x: Array) -> Array:
    """log P(a, x) for a small x, with the digits of 1 − P too (DLMF 8.7.1)."""
    x = np.exp(log_x)
    if x.size <= _FEW:
        series = _ONES @ (np.multiply.accumulate(x / _MINUS_N) / (a - _MINUS_N))
    else:
        series = np.zeros_like(a)
        for k in range(_TERMS if x.max() > 1e-3 else 5, 0, -1):
            series = x * (series + (-1) ** k / math.factorial(k) / (a + k))
    log_factorial = special.gammaln(1 + a)
    if np.count_nonzero(is_tiny := a < 1e-4):
        log_factorial = np.where(is_tiny, a * (a * (np.pi**2 / 12 - _ZETA_3 / 3 * a) - np.euler_gamma), log_factorial)
    return a * log_x - log_factorial + np.log1p(a * series)


def _log_gamma_tail(a: Array, log_x: Array, upper: Array | float) -> Array:
    """For vectors of one length."""
    small = (log_x < _SMALL) & (a < math.exp(_SMALL))
    if (count := np.count_nonzero(small)) == len(a):
        above, known = ~small, _log_lower_series(a, log_x)
    elif not count:
        above, known = _smaller_gamma_tail(a, log_x)
    else:
        above, known, rest = np.zeros(len(a), dtype=bool), np.empty(len(a)), ~small
        known[small] = _log_lower_series(a[small], log_x[small])
        above[rest], known[rest] = _smaller_gamma_tail(a[rest], log_x[rest])
    return np.where(above == upper, known, log1mexp(known))


def _smaller_gamma_tail(a: Array, log_x: Array) -> tuple[Array, Array]:
    """Whether x is past the median, or nearly, and the log of the tail on that side."""
    x = np.exp(log_x)
    above = (x > a) | ((a < 1) & (a * log_x > -0.7))
    smaller, below = np.empty(x.shape), ~above
    smaller[above] = special.gammaincc(a[above], x[above])
    smaller[below] = special.gammainc(a[below], x[below])
    smaller = np.log(smaller)
    if np.count_nonzero(far := (np.fmin(smaller, log_x) < FAR) & (x < np.inf)):
        fraction = gamma_fraction(a[far], x[far], 1.0 * above[far])
        smaller[far] = gamma_front(_NUMPY, a[far], log_x[far]) - np.log(fraction)
    return above, smaller


def _log_beta_tail(a: Array, b: Array, log_x: Array) -> Array:
    above = np.exp(log_x) > a / (a + b)
    a, b = np.where(above, b, a), np.where(above, a, b)
    log_x, log_rest = np.where(above, log1mexp(log_x), log_x), np.where(above, log_x, log1mexp(log_x))
    smaller = np.log(special.betainc(a, b, np.exp(log_x)))
    if (far := (smaller < FAR) | (log_x < FAR)).any():
        fraction = beta_front(_NUMPY, a, b, log_x, log_rest) - np.log(beta_fraction(a, b, np.exp(log_x)))
        smaller = np.where(far, fraction, smaller)
    return np.where(above, log1mexp(smaller), smaller)


def _step(shape: Array) -> Array:
    return 0.01 * np.minimum(shape, np.sqrt(shape))


def _in_shape(function: Callable[[Array], Array], shape: Array, order: float) -> Array:
    """A log tail, or its first or second derivative in a shape.

    No closed form exists. The log tail is smooth over the smaller of shape and √shape, on which these
    sixth-order differences are good to about ten digits.
    """
    if not order:
        return function(shape)
    step, weights = _step(shape), _DIFFERENCES[int(order) - 1]
    return sum(w * function(shape + i * step) for i, w in zip(_OFFSETS, weights, strict=True) if w) / step**order


@lru_cache(maxsize=2)
def _gamma_jet(arguments: bytes) -> tuple[Array, Array, Array]:
    """The three orders of `_in_shape`, from one call. A Hessian asks for each soon after the one before."""
    a, log_x, upper = np.frombuffer(arguments).reshape(3, -1)
    step, stencil = _step(a), np.empty((3, len(_OFFSETS), len(a)))
    stencil[0], stencil[1], stencil[2] = a + _OFFSETS[:, None] * step, log_x, upper
    tails = _log_gamma_tail(*stencil.reshape(3, -1)).reshape(len(_OFFSETS), -1)
    slope, curvature = _DIFFERENCES @ tails / step
    return tails[len(_OFFSETS) // 2], slope, curvature / step


def log_gamma_tail(a: Array, log_x: Array, upper: Array | float, order: float) -> Array:
    """log P(a, x), or log Q(a, x) if `upper`, differentiated `order` times in a."""
    shape = np.broadcast(a, log_x, upper).shape
    arguments = np.empty((3, *shape))
    arguments[0], arguments[1], arguments[2] = a, log_x, upper
    if order or math.prod(shape) * len(_OFFSETS) <= _WITH_SLOPES:
        return _gamma_jet(arguments.tobytes())[int(order)].reshape(shape).copy()
    return _log_gamma_tail(*arguments.reshape(3, -1)).reshape(shape)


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
