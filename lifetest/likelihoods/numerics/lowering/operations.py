"""The elementwise operations that can be lowered: how each is evaluated and differentiated.

In a rule, `p` is the `Program` that makes the nodes, `out` is the operation's result, and `dx` is the derivative of x.
"""

import math
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lifetest.likelihoods.numerics.lowering import gamma_ratios, incomplete, shapes
from lifetest.samples.rows import Array

# Below this y, e^y is lost beside 1.
NEGLIGIBLE = -37.0
# Above this y, exp(−e^y) is 0.
_CERTAIN = 7.0

# Up to so many values, NumPy's calls cost more than their arithmetic.
_FEW = 100
_TWO_OVER_ROOT_PI = 2 / math.sqrt(math.pi)

_NUMPY = SimpleNamespace(exp=np.exp, log1mexp=incomplete.log1mexp, minimum=np.minimum, maximum=np.maximum)


class Operation(NamedTuple):
    """A NumPy function, and its derivative as `rule(program, result, *arguments, *their_derivatives)`.

    An operation with no rule has a derivative of 0.
    """

    evaluate: Callable[..., Any]
    rule: Callable[..., Any] | None = None


def _softplus(x: Array) -> Array:
    return np.maximum(x, 0.0) + np.log1p(np.exp(-np.abs(x)))


def _normal_hazard(z: Array) -> Array:
    """Return φ(z)/Φ(z), which is the slope of `log_ndtr`."""
    return _TWO_OVER_ROOT_PI / math.sqrt(2) / special.erfcx(-z / math.sqrt(2))


def log_extreme_cdf(p: Any, y: Any) -> Any:
    """Return log(1 − exp(−e^y)), with the functions of `p`."""
    clipped = p.minimum(p.maximum(y, NEGLIGIBLE), _CERTAIN)
    return p.log1mexp(-p.exp(clipped)) + p.minimum(y - NEGLIGIBLE, 0.0)


def _extreme_slope(y: Array) -> Array:
    """Return the slope of `log_extreme_cdf`."""
    hazard = np.exp(np.minimum(np.maximum(y, NEGLIGIBLE), _CERTAIN))
    return hazard / np.expm1(hazard)


def _extreme_slope_rule(p: Any, out: Any, y: Any, dy: Any) -> Any:
    return out * (1 - out - p.exp(p.minimum(y, _CERTAIN))) * dy


def _dot(x: Array, y: Array) -> Array:
    """Return a column with the sum of x·y over each row. Either may be one row that serves for all."""
    if y.shape[-2] == 1:
        return x @ y.mT
    if x.shape[-2] == 1:
        return y @ x.mT
    return np.vecdot(x, y)[..., None]


def horner(x: Any, *coefficients: Any) -> Any:
    """Evaluate the polynomial with these coefficients, of which the constant is the first."""
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def _polynomial(x: Array, *coefficients: float) -> Array:
    """Evaluate a polynomial. On a few values, a sum of powers takes fewer calls of NumPy than `horner` does."""
    if not x.shape or x.size > _FEW or len(coefficients) < 5:
        return horner(x, *coefficients)  # type: ignore[no-any-return]
    powers = np.empty((len(coefficients) - 1, x.size))
    powers[:] = x.ravel()
    total = coefficients[0] + np.dot(coefficients[1:], np.multiply.accumulate(powers))
    return total.reshape(x.shape)


def _polynomial_rule(p: Any, out: Any, x: Any, *rest: Any) -> Any:
    """Return the derivative of a polynomial. `rest` holds its constant coefficients, then dx, then their zeros."""
    count = len(rest) // 2
    dx = rest[count]
    coefficients = [power * rest[power] for power in range(1, count)]
    slope = p.polynomial(x, *coefficients) if len(coefficients) > 1 else coefficients[0]
    return slope * dx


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
    "log1mexp": Operation(incomplete.log1mexp, lambda p, out, x, dx: -p.exp(x - out) * dx),
    "log_extreme_cdf": Operation(partial(log_extreme_cdf, _NUMPY), lambda p, out, y, dy: p.extreme_slope(y) * dy),
    "extreme_slope": Operation(_extreme_slope, _extreme_slope_rule),
    "logaddexp": Operation(np.logaddexp, lambda p, out, a, b, da, db: p.exp(a - out) * da + p.exp(b - out) * db),
    "sinh": Operation(np.sinh, lambda p, out, x, dx: p.cosh(x) * dx),
    "cosh": Operation(np.cosh, lambda p, out, x, dx: p.sinh(x) * dx),
    "tanh": Operation(np.tanh, lambda p, out, x, dx: (1 - out * out) * dx),
    "sin": Operation(np.sin, lambda p, out, x, dx: p.cos(x) * dx),
    "cos": Operation(np.cos, lambda p, out, x, dx: -p.sin(x) * dx),
    "arctan": Operation(np.arctan, lambda p, out, x, dx: dx / (x * x + 1)),
    "tan": Operation(np.tan, lambda p, out, x, dx: (1 + out * out) * dx),
    "arcsin": Operation(np.arcsin, lambda p, out, x, dx: dx / p.sqrt(1 - x * x)),
    "arccos": Operation(np.arccos, lambda p, out, x, dx: -dx / p.sqrt(1 - x * x)),
    "arcsinh": Operation(np.arcsinh, lambda p, out, x, dx: dx / p.cosh(out)),
    "arccosh": Operation(np.arccosh, lambda p, out, x, dx: dx / p.sinh(out)),
    "arctanh": Operation(np.arctanh, lambda p, out, x, dx: dx / (1 - x * x)),
    "erf": Operation(special.erf, lambda p, out, x, dx: _TWO_OVER_ROOT_PI * p.exp(-x * x) * dx),
    "erfc": Operation(special.erfc, lambda p, out, x, dx: -_TWO_OVER_ROOT_PI * p.exp(-x * x) * dx),
    "erfcx": Operation(special.erfcx, lambda p, out, x, dx: (2 * x * out - _TWO_OVER_ROOT_PI) * dx),
    "erfinv": Operation(special.erfinv, lambda p, out, x, dx: p.exp(out * out) * dx / _TWO_OVER_ROOT_PI),
    "erfcinv": Operation(special.erfcinv, lambda p, out, x, dx: -p.exp(out * out) * dx / _TWO_OVER_ROOT_PI),
    "log_ndtr": Operation(special.log_ndtr, lambda p, out, z, dz: p.normal_hazard(z) * dz),
    "normal_hazard": Operation(_normal_hazard, lambda p, out, z, dz: -out * (z + out) * dz),
    "gammasgn": Operation(special.gammasgn),
    "gammaln": Operation(special.gammaln, lambda p, out, x, dx: p.psi(x) * dx),
    "psi": Operation(special.psi, lambda p, out, x, dx: p.zeta(2, x) * dx),
    "zeta": Operation(special.zeta, lambda p, out, n, x, _, dx: -n * p.zeta(n + 1, x) * dx),
    "log_gamma_ratio": Operation(gamma_ratios.log_gamma_ratio, gamma_ratios.ratio_rule),
    "betaln": Operation(gamma_ratios.betaln, gamma_ratios.betaln_rule),
    "log_gamma_tail": Operation(incomplete.log_gamma_tail, incomplete.gamma_rule),
    "gamma_tail_derivative": Operation(shapes.gamma_tail_derivative, incomplete.second_gamma_rule),
    "log_beta_tail": Operation(incomplete.log_beta_tail, incomplete.beta_rule),
    "beta_tail_derivative": Operation(shapes.beta_tail_derivative, incomplete.second_beta_rule),
    "polynomial": Operation(_polynomial, _polynomial_rule),
    "abs": Operation(np.abs, lambda p, out, x, dx: p.sign(x) * dx),
    "maximum": Operation(np.maximum, lambda p, out, a, b, da, db: p.switch(p.ge(a, b), da, db)),
    "minimum": Operation(np.minimum, lambda p, out, a, b, da, db: p.switch(p.le(a, b), da, db)),
    "switch": Operation(np.where, lambda p, out, test, a, b, _, da, db: p.switch(test, da, db)),
    "floor": Operation(np.floor),
    "ceil": Operation(np.ceil),
    "sign": Operation(np.sign),
    "float": Operation(lambda test: test * 1.0),
    "dot": Operation(_dot),
}

# These operations give truth values, not numbers.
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

# These operations are written with the ones above.
COMPOSITES: dict[str, Callable[..., Any]] = {
    "neg": lambda p, x: -x,
    "sqr": lambda p, x: x * x,
    "reciprocal": lambda p, x: 1 / x,
    "second": lambda p, _, x: x,
    "identity": lambda p, x: x,
    "sigmoid": lambda p, x: p.exp(-p.softplus(-x)),
    "clip": lambda p, x, low, high: p.minimum(p.maximum(x, low), high),
    "gamma": lambda p, x: p.gammasgn(x) * p.exp(p.gammaln(x)),
    "gammainc": lambda p, a, x: p.exp(p.log_gamma_tail(a, p.log(x), 0)),
    "gammaincc": lambda p, a, x: p.exp(p.log_gamma_tail(a, p.log(x), 1)),
    "betainc": lambda p, a, b, x: p.exp(p.log_beta_tail(a, b, p.log(x))),
    "exp2": lambda p, x: p.exp(math.log(2) * x),
    "log2": lambda p, x: p.log(x) / math.log(2),
    "log10": lambda p, x: p.log(x) / math.log(10),
}
