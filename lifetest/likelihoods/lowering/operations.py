"""The elementwise operations that can be lowered: how each is evaluated and differentiated."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lifetest.samples.rows import Array


class Operation(NamedTuple):
    """A NumPy function, and its derivative as `rule(program, result, *arguments, *their_derivatives)`."""

    evaluate: Callable[..., Any]
    rule: Callable[..., Any] | None = None


def _softplus(x: Array) -> Array:
    return np.maximum(x, 0.0) + np.log1p(np.exp(-np.abs(x)))


def _log1mexp(x: Array) -> Array:
    # This form keeps its digits at both ends, so it needs no branch. 0 − x turns −0 into 0.
    return -np.log1p(1.0 / np.expm1(0.0 - x))


def _log_gamma_tail(shape: Array, x: Array, upper: float, order: float) -> Array:
    """The log of a regularised incomplete gamma function, or its first or second derivative in the shape."""
    tail = special.gammaincc if upper else special.gammainc
    if not order:
        return np.log(tail(shape, x))
    # No closed form exists. The log tail is smooth over the smaller of shape and √shape, on which these
    # sixth-order differences are good to about ten digits.
    step = 0.01 * np.minimum(shape, np.sqrt(shape))
    weights = (-1, 9, -45, 0, 45, -9, 1) if order == 1 else (2 / 3, -9, 90, -490 / 3, 90, -9, 2 / 3)
    total = sum(w * np.log(tail(shape + i * step, x)) for i, w in enumerate(weights, -3) if w)
    return total / (60 * step**order)


def _log_gamma_tail_rule(p: Any, out: Any, a: Any, x: Any, upper: Any, order: Any, da: Any, dx: Any, *_: Any) -> Any:
    log_density = (a - 1) * p.log(x) - x - p.gammaln(a)
    by_x = p.exp(log_density - p.log_gamma_tail(a, x, upper, 0)) * (1 - 2 * upper)
    if order.value == 1:
        by_x = by_x * (p.log(x) - p.psi(a) - out)
    return p.log_gamma_tail(a, x, upper, order + 1) * da + by_x * dx


def _dot(x: Array, y: Array) -> Array:
    if len(y) == 1:
        return x @ y.T
    return y @ x.T if len(x) == 1 else np.vecdot(x, y)[:, None]


_TWO_OVER_ROOT_PI = 2 / math.sqrt(math.pi)

OPERATIONS: dict[str, Operation] = {
    "add": Operation(np.add, lambda p, out, a, b, da, db: da + db),
    "sub": Operation(np.subtract, lambda p, out, a, b, da, db: da - db),
    "mul": Operation(np.multiply, lambda p, out, a, b, da, db: da * b + a * db),
    "truediv": Operation(np.divide, lambda p, out, a, b, da, db: (da - out * db) / b),
    "pow": Operation(np.power, lambda p, out, a, b, da, db: b * p.pow(a, b - 1) * da + p.xlogy(out, a) * db),
    "xlogy": Operation(special.xlogy, lambda p, out, a, b, da, db: p.xlogy(da, b) + a * db / b),
    "exp": Operation(np.exp, lambda p, out, x, dx: out * dx),
    "expm1": Operation(np.expm1, lambda p, out, x, dx: p.exp(x) * dx),
    "log": Operation(np.log, lambda p, out, x, dx: dx / x),
    "log1p": Operation(np.log1p, lambda p, out, x, dx: dx / (x + 1)),
    "sqrt": Operation(np.sqrt, lambda p, out, x, dx: 0.5 * dx / out),
    "softplus": Operation(_softplus, lambda p, out, x, dx: p.exp(x - out) * dx),
    "log1mexp": Operation(_log1mexp, lambda p, out, x, dx: -p.exp(x - out) * dx),
    "sinh": Operation(np.sinh, lambda p, out, x, dx: p.cosh(x) * dx),
    "cosh": Operation(np.cosh, lambda p, out, x, dx: p.sinh(x) * dx),
    "tanh": Operation(np.tanh, lambda p, out, x, dx: (1 - out * out) * dx),
    "sin": Operation(np.sin, lambda p, out, x, dx: p.cos(x) * dx),
    "cos": Operation(np.cos, lambda p, out, x, dx: -p.sin(x) * dx),
    "arctan": Operation(np.arctan, lambda p, out, x, dx: dx / (x * x + 1)),
    "erf": Operation(special.erf, lambda p, out, x, dx: _TWO_OVER_ROOT_PI * p.exp(-x * x) * dx),
    "erfc": Operation(special.erfc, lambda p, out, x, dx: -_TWO_OVER_ROOT_PI * p.exp(-x * x) * dx),
    "erfcx": Operation(special.erfcx, lambda p, out, x, dx: (2 * x * out - _TWO_OVER_ROOT_PI) * dx),
    "gammaln": Operation(special.gammaln, lambda p, out, x, dx: p.psi(x) * dx),
    "psi": Operation(special.psi, lambda p, out, x, dx: p.zeta(2, x) * dx),
    "zeta": Operation(special.zeta, lambda p, out, n, x, _, dx: -n * p.zeta(n + 1, x) * dx),
    "log_gamma_tail": Operation(_log_gamma_tail, _log_gamma_tail_rule),
    "abs": Operation(np.abs, lambda p, out, x, dx: p.sign(x) * dx),
    "maximum": Operation(np.maximum, lambda p, out, a, b, da, db: p.switch(p.ge(a, b), da, db)),
    "minimum": Operation(np.minimum, lambda p, out, a, b, da, db: p.switch(p.le(a, b), da, db)),
    "switch": Operation(np.where, lambda p, out, test, a, b, _, da, db: p.switch(test, da, db)),
    "sign": Operation(np.sign),
    "float": Operation(lambda test: test * 1.0),
    "dot": Operation(_dot),
}

TESTS = {
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "eq": np.equal,
    "neq": np.not_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "invert": np.logical_not,
    "isinf": np.isinf,
    "isnan": np.isnan,
}
OPERATIONS |= {name: Operation(test) for name, test in TESTS.items()}

# Operations that are written with the ones above.
COMPOSITES: dict[str, Callable[..., Any]] = {
    "neg": lambda p, x: -x,
    "sqr": lambda p, x: x * x,
    "reciprocal": lambda p, x: 1 / x,
    "second": lambda p, _, x: x,
    "identity": lambda p, x: x,
    "sigmoid": lambda p, x: p.exp(-p.softplus(-x)),
    "clip": lambda p, x, low, high: p.minimum(p.maximum(x, low), high),
    "gamma": lambda p, x: p.exp(p.gammaln(x)),
    "gammainc": lambda p, a, x: p.exp(p.log_gamma_tail(a, x, 0, 0)),
    "gammaincc": lambda p, a, x: p.exp(p.log_gamma_tail(a, x, 1, 0)),
}
