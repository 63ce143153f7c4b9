"""Logs of the regularised incomplete gamma and beta functions, right where the functions themselves underflow.

Each takes the log of its argument. A formula that takes `p` gets its functions from there, so that it serves NumPy,
PyTensor and a `Program` alike. DLMF is NIST's Digital Library of Mathematical Functions. The derivatives in the
shapes are in `shapes.py`.
"""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import special

from lifetest.likelihoods.numerics.lowering.gamma_ratios import betaln
from lifetest.samples.rows import Array

# Below this log, a tail is taken from its continued fraction, of which `_DEPTH` terms then give 13 digits.
FAR = -600.0
_DEPTH = 5

# Where log x and the log of the shape are below this, SciPy is slow, and `_TERMS` terms of a series give all digits.
_SMALL = 0.1
_TERMS = 18
_MINUS_N = -np.arange(1.0, 1 + _TERMS)[:, None]
_ONES = np.ones(_TERMS)
_ZETA_3 = special.zeta(3)

# Up to so many values, all terms of the series are taken at once, since NumPy's calls cost more than their arithmetic.
_FEW = 500

_NUMPY = SimpleNamespace(exp=np.exp, gammaln=special.gammaln, betaln=betaln)


def log1mexp(x: Array) -> Array:
    """Return log(1 − e^x). This form keeps its digits at both ends, so it needs no branch. 0 − x turns −0 into 0."""
    return -np.log1p(1.0 / np.expm1(0.0 - x))


# The incomplete gamma function.


def log_gamma_tail(a: Array, log_x: Array, upper: Array | float) -> Array:
    """Return log P(a, x), or log Q(a, x) if `upper`."""
    shape = np.broadcast(a, log_x, upper).shape
    a, log_x, upper = _stacked(shape, a, log_x, upper)
    is_upper, known = _one_gamma_tail(a, log_x)
    return np.where(is_upper == upper, known, log1mexp(known)).reshape(shape)


def gamma_rule(p: Any, out: Any, a: Any, log_x: Any, upper: Any, da: Any, dx: Any, _: Any) -> Any:
    """Return the derivative of `log_gamma_tail`."""
    by_a = p.gamma_tail_derivative(a, log_x, upper, out, 1)
    return by_a * da + gamma_slope(p, a, log_x, upper, out) * dx


def second_gamma_rule(p: Any, out: Any, a: Any, log_x: Any, upper: Any, log_tail: Any, _: Any, *slopes: Any) -> Any:
    """Return the derivative of a first `gamma_tail_derivative`. It allows for the change in `log_tail`."""
    da, dx, *_ = slopes
    by_a = p.gamma_tail_derivative(a, log_x, upper, log_tail, 2)
    by_x = gamma_slope(p, a, log_x, upper, log_tail) * (log_x - p.psi(a) - out)
    return by_a * da + by_x * dx


def gamma_slope(p: Any, a: Any, log_x: Any, upper: Any, log_tail: Any) -> Any:
    """Return the slope of a log tail in log x."""
    return p.exp(gamma_prefactor(p, a, log_x) - log_tail) * (1 - 2 * upper)


def gamma_prefactor(p: Any, a: Any, log_x: Any) -> Any:
    """Return log(x^a·e^−x/Γ(a)), which is the log density of log x."""
    return a * log_x - p.exp(log_x) - p.gammaln(a)


def gamma_fraction(a: Any, x: Any, upper: Any) -> Any:
    """Return the ratio of the prefactor to a far tail, where `upper` is 1 or 0 (DLMF 8.9)."""
    distance = (x - a) * (2 * upper - 1) + upper
    base = upper * a + (1 - upper) * x
    rest = 0.0
    for k in range(_DEPTH, 0, -1):
        rest = k * (base - k * upper) / (distance + k * (1 + upper) + rest)
    return distance + rest


def _stacked(shape: tuple[int, ...], *arrays: Array | float) -> Array:
    """Broadcast some arrays to a shape, and return each as one row."""
    stack = np.empty((len(arrays), *shape))
    for index, array in enumerate(arrays):
        stack[index] = array
    return stack.reshape(len(arrays), -1)


def _one_gamma_tail(a: Array, log_x: Array) -> tuple[Array, Array]:
    """Return whether the tail that is easier to find is the upper one, and its log."""
    is_small = (log_x < _SMALL) & (a >= 0) & (a < math.exp(_SMALL))
    count = np.count_nonzero(is_small)
    if not count:
        return _smaller_gamma_tail(a, log_x)
    is_upper = np.zeros(len(a), dtype=bool)
    if count == len(a):
        return is_upper, _log_lower_series(a, log_x)
    known = np.empty(len(a))
    known[is_small] = _log_lower_series(a[is_small], log_x[is_small])
    rest = ~is_small
    is_upper[rest], known[rest] = _smaller_gamma_tail(a[rest], log_x[rest])
    return is_upper, known


def _log_lower_series(a: Array, log_x: Array) -> Array:
    """Return log P(a, x) for a small x, with the digits of 1 − P too (DLMF 8.7.1)."""
    x = np.exp(log_x)
    if x.size <= _FEW:
        series = _ONES @ (np.multiply.accumulate(x / _MINUS_N) / (a - _MINUS_N))
    else:
        series = np.zeros_like(a)
        for k in range(_TERMS if x.max() > 1e-3 else 5, 0, -1):
            series = x * (series + (-1) ** k / math.factorial(k) / (a + k))
    return a * log_x - _log_factorial(a) + np.log1p(a * series)


def _log_factorial(a: Array) -> Array:
    """Return log Γ(1 + a). A tiny a would be lost beside the 1, so it takes a Taylor series."""
    direct = special.gammaln(1 + a)
    is_tiny = a < 1e-4
    if not np.count_nonzero(is_tiny):
        return direct
    return np.where(is_tiny, a * (a * (np.pi**2 / 12 - _ZETA_3 / 3 * a) - np.euler_gamma), direct)


def _smaller_gamma_tail(a: Array, log_x: Array) -> tuple[Array, Array]:
    """Return whether x is past the median, or nearly, and the log of the tail on that side."""
    x = np.exp(log_x)
    above = (x > a) | ((a < 1) & (a * log_x > -0.7))
    below = ~above
    tail = np.empty(x.shape)
    tail[above] = special.gammaincc(a[above], x[above])
    tail[below] = special.gammainc(a[below], x[below])
    log_tail = np.log(tail)
    far = (np.fmin(log_tail, log_x) < FAR) & (x < np.inf)
    if np.count_nonzero(far):
        fraction = gamma_fraction(a[far], x[far], 1.0 * above[far])
        log_tail[far] = gamma_prefactor(_NUMPY, a[far], log_x[far]) - np.log(fraction)
    return above, log_tail


# The incomplete beta function.


def log_beta_tail(a: Array, b: Array, log_x: Array) -> Array:
    """Return log I_x(a, b). Above the mean it comes from the other tail, which is I_(1−x)(b, a)."""
    above = np.exp(log_x) > a / (a + b)
    log_rest = log1mexp(log_x)
    smaller = _log_lower_beta_tail(
        a=np.where(above, b, a),
        b=np.where(above, a, b),
        log_x=np.where(above, log_rest, log_x),
        prefactor=beta_prefactor(_NUMPY, a, b, log_x, log_rest),
    )
    return np.where(above, log1mexp(smaller), smaller)


def beta_rule(p: Any, out: Any, a: Any, b: Any, log_x: Any, da: Any, db: Any, dx: Any) -> Any:
    """Return the derivative of `log_beta_tail`."""
    by_a = p.beta_tail_derivative(a, b, log_x, out, 1, 0)
    by_b = p.beta_tail_derivative(a, b, log_x, out, 0, 1)
    return by_a * da + by_b * db + beta_slope(p, a, b, log_x, out) * dx


def second_beta_rule(p: Any, out: Any, a: Any, b: Any, log_x: Any, log_tail: Any, *rest: Any) -> Any:
    """Return the derivative of a first `beta_tail_derivative`. It allows for the change in `log_tail`."""
    in_a, in_b, da, db, dx, *_ = rest
    by_a = p.beta_tail_derivative(a, b, log_x, log_tail, in_a + 1, in_b)
    by_b = p.beta_tail_derivative(a, b, log_x, log_tail, in_a, in_b + 1)
    score = log_x + p.log_gamma_ratio(a, b, 1) if in_a.value else p.log1mexp(log_x) + p.log_gamma_ratio(b, a, 1)
    by_x = beta_slope(p, a, b, log_x, log_tail) * (score - out)
    return by_a * da + by_b * db + by_x * dx


def beta_slope(p: Any, a: Any, b: Any, log_x: Any, log_tail: Any) -> Any:
    """Return the slope of a log tail in log x."""
    log_rest = p.log1mexp(log_x)
    return p.exp(beta_prefactor(p, a, b, log_x, log_rest) - log_rest - log_tail)


def beta_prefactor(p: Any, a: Any, b: Any, log_x: Any, log_rest: Any) -> Any:
    """Return log(x^a·(1 − x)^b/B(a, b)), where `log_rest` is log(1 − x)."""
    return a * log_x + b * log_rest - p.betaln(a, b)


def beta_fraction(a: Any, b: Any, x: Any) -> Any:
    """Return the ratio of the prefactor to a far lower tail (DLMF 8.17.22)."""
    rest = 1.0
    for k in range(_DEPTH - 1, -1, -1):
        rest = 1 + (k + 1) * (b - k - 1) * x / ((a + 2 * k + 1) * (a + 2 * k + 2) * rest)
        rest = 1 - (a + k) * (a + b + k) * x / ((a + 2 * k) * (a + 2 * k + 1) * rest)
    return a * rest


def _log_lower_beta_tail(a: Array, b: Array, log_x: Array, prefactor: Array) -> Array:
    """Return log I_x(a, b) for an x below the mean."""
    x = np.exp(log_x)
    near = np.log(special.betainc(a, b, x))
    # Under a large a, x is so near to 1 that its rounding matters. The tail's slope makes up for that.
    correction = np.exp(prefactor - near) * (log_x - np.log(x)) / (1 - x)
    near = np.where(np.abs(correction) < 1, near + correction, near)
    is_far = (near < FAR) | (log_x < FAR)
    if not is_far.any():
        return near
    return np.where(is_far, prefactor - np.log(beta_fraction(a, b, x)), near)
