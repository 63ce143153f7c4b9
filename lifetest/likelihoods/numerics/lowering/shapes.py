"""The derivatives of the log incomplete gamma and beta functions in their shapes, which have no closed form.

A tail is its leading term, such as x^a·e^−x/Γ(a + 1), times an integral of exp(−f(s)) over s > 0. Since f is linear in
the shapes, the derivatives of the integral's log are the means and covariances of their coefficients. So one
quadrature gives them all, to about eleven digits. It is taken over the tail that lies away from the peak.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lifetest.likelihoods.numerics.lowering.gamma_ratios import log_gamma_ratio
from lifetest.likelihoods.numerics.lowering.incomplete import log1mexp
from lifetest.samples.rows import Array

# An integral ends where the log of its integrand has fallen by about this.
_FALL = 30.0
_NODE_COUNT = 24
# The last nodes are about e to this power times as far apart as the first.
_CROWDING = 2.0

# So many values are integrated at a time, which keeps the arrays in the cache.
_AT_A_TIME = 1000


def _crowded_rule() -> tuple[Array, Array]:
    """Return the nodes and weights of a Gauss-Legendre rule on (0, 1), with its nodes drawn towards 0."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODE_COUNT)
    exponents = _CROWDING * (nodes + 1) / 2
    stretch = np.expm1(_CROWDING)
    return np.expm1(exponents) / stretch, weights * _CROWDING / 2 * np.exp(exponents) / stretch


_NODES, _WEIGHTS = _crowded_rule()
# These rows weigh an integrand times 1, times the node, and times its square.
_MOMENTS = _WEIGHTS * _NODES ** np.arange(3)[:, None]


class ShapeDerivatives(NamedTuple):
    """The gradient and the Hessian of a log in the shapes, which run along the first axes."""

    gradient: Array
    hessian: Array

    @property
    def square(self) -> Array:
        """The product of each pair of slopes."""
        return self.gradient * self.gradient[:, None]


def gamma_tail_derivative(a: Array, log_x: Array, upper: Array, log_tail: Array, order: float) -> Array:
    """Differentiate `log_tail`, which is log P(a, x), or log Q(a, x) if `upper`, once or twice in a."""
    return _derivative(_gamma_derivatives, [a, log_x, upper, log_tail], [0] * int(order))


def beta_tail_derivative(a: Array, b: Array, log_x: Array, log_tail: Array, in_a: float, in_b: float) -> Array:
    """Differentiate `log_tail`, which is log I_x(a, b), so many times in a and in b. That is once or twice in all."""
    return _derivative(_beta_derivatives, [a, b, log_x, log_tail], [0] * int(in_a) + [1] * int(in_b))


def _derivative(differentiate: Callable[..., ShapeDerivatives], arguments: list[Array], shapes: list[int]) -> Array:
    """Return the derivative in one or two shapes, which are given by their places."""
    frozen = [(np.asarray(each, dtype=float).tobytes(), np.shape(each)) for each in arguments]
    gradient, hessian = _remembered(differentiate, *frozen)
    wanted = gradient if len(shapes) == 1 else hessian
    # A kernel may write over its results.
    return np.array(wanted[*shapes])


@lru_cache(maxsize=4)
def _remembered(differentiate: Callable[..., ShapeDerivatives], *frozen: Any) -> ShapeDerivatives:
    """Return all the derivatives, from the bytes and the size of each argument. A kernel asks for them one by one."""
    return differentiate(*(np.frombuffer(data).reshape(size) for data, size in frozen))


def _gamma_derivatives(a: Array, log_x: Array, upper: Array, log_tail: Array) -> ShapeDerivatives:
    x = np.exp(log_x)
    is_above = x > a + 1
    table = np.empty((2, *log_tail.shape))
    _fill(table, is_above, _upper_gamma, a, x)
    _fill(table, ~is_above, _lower_gamma, a, x)
    slope = table[0] + (log_x - special.psi(a + 1))
    curvature = table[1] - special.zeta(2, a + 1)
    outer = ShapeDerivatives(slope[None], curvature[None, None])
    return _complement_where(is_above != upper, outer, log_tail)


def _beta_derivatives(a: Array, b: Array, log_x: Array, log_tail: Array) -> ShapeDerivatives:
    log_rest = log1mexp(log_x)
    is_above = log_x - log_rest > np.log((a + 1) / (b + 1))
    lower = _lower_beta_where(~is_above, a, b, log_x, log_rest, log_tail.shape)
    upper = _lower_beta_where(is_above, b, a, log_rest, log_x, log_tail.shape)
    gradient = np.where(is_above, upper.gradient[::-1], lower.gradient)
    hessian = np.where(is_above, upper.hessian[::-1, ::-1], lower.hessian)
    return _complement_where(is_above, ShapeDerivatives(gradient, hessian), log_tail)


def _fill(table: Array, is_chosen: Array, integrate: Callable[..., Array], *arguments: Array) -> None:
    """Put the results of an integration in the chosen places of a table, whose first axis is that of the results."""
    full = np.empty((1 + len(arguments), *table.shape[1:]))
    for index, argument in enumerate((is_chosen, *arguments)):
        full[index] = argument
    flat = full.reshape(len(full), -1)
    (chosen,) = flat[0].nonzero()
    for start in range(0, len(chosen), _AT_A_TIME):
        places = chosen[start : start + _AT_A_TIME]
        table.reshape(len(table), -1)[:, places] = integrate(*flat[1:].take(places, axis=1))


def _complement_where(is_other: Array, tail: ShapeDerivatives, log_wanted: Array) -> ShapeDerivatives:
    """Return the derivatives of a log tail, or in some places those of the other tail, whose log is `log_wanted`."""
    factor = np.where(is_other, -np.expm1(-log_wanted), 1.0)
    gradient = factor * tail.gradient
    hessian = factor * (tail.hessian + (1 - factor) * tail.square)
    # The slopes of a tail that is 0 may be infinite, but the other tail is then constant.
    is_constant = factor == 0
    return ShapeDerivatives(np.where(is_constant, 0.0, gradient), np.where(is_constant, 0.0, hessian))


def _reach(slope: Array, curvature: Array, last_slope: Array) -> Array:
    """Return about how far a function must go to rise by `_FALL`, from its slope and curvature at 0 and its last slope.

    A parabola would stop short, since the curvature dies away. A straight line stops late, unless there is none.
    """
    parabola = 2 * _FALL / (slope + np.hypot(slope, np.sqrt(2 * _FALL * curvature)))
    return np.minimum(parabola + _FALL / last_slope, _FALL / np.abs(slope))


def _upper_gamma(a: Array, x: Array) -> Array:
    """Return two derivatives of log(a·∫(1 + s)^(a − 1)·e^(−x·s) ds), which is log Q less its leading term."""
    curvature = np.maximum(a - 1, 0)
    s = _NODES[:, None] * _reach(x - curvature, curvature, x)
    logs = np.log1p(s)
    integrand = np.exp((a - 1) * logs - x * s)
    total = _WEIGHTS @ integrand
    integrand *= logs
    mean = _WEIGHTS @ integrand / total
    variance = _WEIGHTS @ (integrand * logs) / total - mean**2
    return np.array([mean + 1 / a, variance - 1 / a**2])


def _lower_gamma(a: Array, x: Array) -> Array:
    """Return two derivatives of log(1 + x·∫exp(x·(1 − e^−s) − (a + 1)·s) ds), which is log P less its leading term."""
    reach = _reach(a + 1 - x, x, a + 1)
    minus_s = _NODES[:, None] * -reach
    integrand = np.exp((a + 1) * minus_s - x * np.expm1(minus_s))
    total, first, second = _MOMENTS @ integrand * (x * reach)
    slope = -reach * first / (1 + total)
    return np.array([slope, reach**2 * second / (1 + total) - slope**2])


def _lower_beta_where(
    is_chosen: Array, a: Array, b: Array, log_x: Array, log_rest: Array, shape: tuple[int, ...]
) -> ShapeDerivatives:
    """Return the derivatives of log I_x(a, b) in some places. Its leading term is x^a·(1 − x)^b/(a·B(a, b))."""
    table = np.zeros((5, *shape))
    _fill(table, is_chosen, _lower_beta, a, b, np.exp(log_x - log_rest))
    # Γ(a + b)/Γ(a + 1) is taken as a ratio, so that a large a keeps its digits.
    table[0] += log_x + log_gamma_ratio(a + 1, b - 1, 1)
    table[1] += log_rest + log_gamma_ratio(b, a, 1)
    table[2] += log_gamma_ratio(a + 1, b - 1, 2)
    table[3] += special.zeta(2, a + b)
    table[4] += log_gamma_ratio(b, a, 2)
    return ShapeDerivatives(table[:2], table[[[2, 3], [3, 4]]])


def _lower_beta(a: Array, b: Array, odds: Array) -> Array:
    """Return the derivatives of log(1 + (a + b)·odds·∫(1 + odds·(1 − e^−s))^(b − 1)·e^(−(a + 1)·s) ds).

    That is log I less its leading term. They are in a, in b, twice in a, in both, and twice in b.
    """
    rise = np.maximum(b - 1, 0) * odds
    reach = _reach(a + 1 - rise, rise * (1 + odds), a + 1)
    minus_s = _NODES[:, None] * -reach
    logs = np.log1p(-odds * np.expm1(minus_s))
    integrand = np.exp((a + 1) * minus_s + (b - 1) * logs)
    total, by_s, by_s_twice = _MOMENTS @ integrand
    integrand *= logs
    by_b, by_both = _MOMENTS[:2] @ integrand
    by_b_twice = _WEIGHTS @ (integrand * logs)
    by_a = -reach * by_s

    both = a + b
    scale = odds * reach / (1 + both * odds * reach * total)
    in_a = scale * (total + both * by_a)
    in_b = scale * (total + both * by_b)
    twice_in_a = scale * (2 * by_a + both * reach**2 * by_s_twice) - in_a**2
    in_both = scale * (by_a + by_b - both * reach * by_both) - in_a * in_b
    twice_in_b = scale * (2 * by_b + both * by_b_twice) - in_b**2
    return np.array([in_a, in_b, twice_in_a, in_both, twice_in_b])
