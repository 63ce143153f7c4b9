"""PyTensor forms of the functions that keep their digits far into a tail.

Each result is marked with the operation that it stands for, so that a graph that holds it is read back as that one
operation, and not as the steps that PyTensor needs for it.
"""

import math
from collections.abc import Callable
from functools import wraps
from types import SimpleNamespace
from typing import Any

import numpy as np
import pytensor.tensor as pt

from lifetest.likelihoods.numerics.lowering import incomplete, operations
from lifetest.likelihoods.numerics.lowering.operations import NEGLIGIBLE, horner

# A PyTensor expression, or a number where a formula takes one.
Tensor = Any

# This holds the PyTensor function of each operation that has a form here.
FORMS: dict[str, Callable[..., Tensor]] = {}


def as_double(x: Tensor) -> Tensor:
    """Return an expression as it is, or a number as a float64 constant, whatever `floatX` says."""
    return pt.as_tensor(np.float64(x) if isinstance(x, int | float | np.floating | np.integer) else x)


def _form(function: Callable[..., Tensor]) -> Callable[..., Tensor]:
    """Enter a function in `FORMS`, and have it mark its results."""

    @wraps(function)
    def marked(*args: Tensor) -> Tensor:
        tensors = list(map(as_double, args))
        result = function(*tensors)
        result.tag.stands_for = function.__name__, tensors
        return result

    FORMS[function.__name__] = marked
    return marked


def only_where(test: Tensor, x: Tensor) -> Tensor:
    """Return `x`, for use in the branch of a switch that `test` chooses.

    PyTensor takes gradients backwards, so a NaN in the branch that is left out would reach `x`. This stops it.
    """
    result = pt.switch(test, x, np.float64(0.5))
    result.tag.stands_for = "identity", [x]
    return result


def branch(test: Tensor, if_true: Callable[..., Tensor], if_false: Callable[..., Tensor], *args: Tensor) -> Tensor:
    """Return a switch between two functions of `args`, whose gradient is that of the chosen one alone."""
    where_true = [only_where(test, x) for x in args]
    where_false = [only_where(~test, x) for x in args]
    return pt.switch(test, if_true(*where_true), if_false(*where_false))


@_form
def log_extreme_cdf(y: Tensor) -> Tensor:
    """Return log(1 − exp(−e^y)): log F from the log of the cumulative hazard."""
    return operations.log_extreme_cdf(pt, y)


@_form
def extreme_quantile(log_p: Tensor) -> Tensor:
    """Return log(−log(1 − p)), the inverse of `log_extreme_cdf`."""
    return pt.log(-pt.log1mexp(pt.maximum(log_p, NEGLIGIBLE))) + pt.minimum(log_p - NEGLIGIBLE, 0.0)


@_form
def log_softplus(y: Tensor) -> Tensor:
    """Return log(log(1 + e^y))."""
    return pt.log(pt.softplus(pt.maximum(y, NEGLIGIBLE))) + pt.minimum(y - NEGLIGIBLE, 0.0)


@_form
def log_minus_log(log_p: Tensor, log_rest: Tensor) -> Tensor:
    """Return log(−log p), from the smaller of p and 1 − p, whose log is `log_rest`."""
    return branch(log_p < log_rest, lambda p, _: pt.log(-p), lambda _, rest: extreme_quantile(rest), log_p, log_rest)


@_form
def logaddexp(a: Tensor, b: Tensor) -> Tensor:
    """Return log(e^a + e^b)."""
    larger = pt.switch(a > b, a, b)
    smaller = pt.switch(a > b, b, a)
    return larger + pt.softplus(pt.switch(pt.isinf(larger), -np.inf, smaller - larger))


@_form
def xlogy(x: Tensor, y: Tensor) -> Tensor:
    """Return x·log y, which is 0 where both are."""
    return x * pt.log(pt.switch(pt.eq(x, 0) & pt.eq(y, 0), np.float64(1), y))


@_form
def log_ndtr(z: Tensor) -> Tensor:
    """Return the log of the normal distribution function."""
    distance = pt.switch(z > 0, z, -z) * np.sqrt(0.5)
    smaller = pt.log(pt.erfcx(distance)) - np.float64(math.log(2)) - distance**2
    return pt.switch(z > 0, pt.log1mexp(smaller), smaller)


@_form
def polynomial(x: Tensor, *coefficients: Tensor) -> Tensor:
    """Return the polynomial with two or more constant coefficients, from that of x⁰ up."""
    return horner(x, *coefficients)


@_form
def gammasgn(x: Tensor) -> Tensor:
    """Return the sign of the gamma function."""
    return pt.switch((x < 0) & pt.eq(pt.floor(x) % 2, 1), np.float64(-1), np.float64(1))


@_form
def betaln(a: Tensor, b: Tensor) -> Tensor:
    """Return log B(a, b)."""
    return pt.gammaln(a) + pt.gammaln(b) - pt.gammaln(a + b)


@_form
def log_gamma_tail(a: Tensor, log_x: Tensor, upper: Tensor) -> Tensor:
    """Return log P(a, x), or log Q(a, x) if `upper`."""
    above = log_x > pt.log(a)

    def near(a: Tensor, log_x: Tensor) -> Tensor:
        return pt.log(branch(above, pt.gammaincc, pt.gammainc, a, pt.exp(log_x)))

    def far(a: Tensor, log_x: Tensor) -> Tensor:
        fraction = incomplete.gamma_fraction(a, pt.exp(log_x), above.astype("float64"))
        return incomplete.gamma_prefactor(pt, a, log_x) - pt.log(fraction)

    is_far = pt.minimum(incomplete.gamma_prefactor(pt, a, log_x), log_x) < incomplete.FAR
    smaller = branch(is_far, far, near, a, log_x)
    return branch(pt.eq(above, upper), _unchanged, pt.log1mexp, smaller)


@_form
def log_beta_tail(a: Tensor, b: Tensor, log_x: Tensor) -> Tensor:
    """Return log I_x(a, b)."""
    above = pt.exp(log_x) > a / (a + b)
    smaller = _log_lower_beta_tail(
        a=pt.switch(above, b, a),
        b=pt.switch(above, a, b),
        log_x=branch(above, pt.log1mexp, _unchanged, log_x),
    )
    return branch(above, pt.log1mexp, _unchanged, smaller)


def _log_lower_beta_tail(a: Tensor, b: Tensor, log_x: Tensor) -> Tensor:
    """Return log I_x(a, b) for an x below the mean."""

    def near(a: Tensor, b: Tensor, log_x: Tensor) -> Tensor:
        return pt.log(pt.betainc(a, b, pt.exp(log_x)))

    def prefactor(a: Tensor, b: Tensor, log_x: Tensor) -> Tensor:
        return incomplete.beta_prefactor(SimpleNamespace(betaln=betaln), a, b, log_x, pt.log1mexp(log_x))

    def far(a: Tensor, b: Tensor, log_x: Tensor) -> Tensor:
        return prefactor(a, b, log_x) - pt.log(incomplete.beta_fraction(a, b, pt.exp(log_x)))

    is_far = pt.minimum(prefactor(a, b, log_x), log_x) < incomplete.FAR
    return branch(is_far, far, near, a, b, log_x)


def _unchanged(x: Tensor) -> Tensor:
    return x
