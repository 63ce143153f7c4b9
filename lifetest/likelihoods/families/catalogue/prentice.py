"""The generalized gamma in Prentice's form, which passes smoothly through the lognormal at shape 0.

With w = (log t − mu)/sigma and a = 1/shape², a·exp(shape·w) has the gamma distribution of shape a. As shape nears 0,
a grows without bound, so there S comes from Temme's expansion about the normal (DLMF 8.12).
"""

import math

import numpy as np
import pytensor.tensor as pt

from lifetest.likelihoods.families.catalogue.stable import log_normal_density, polynomial
from lifetest.likelihoods.families.family import Coordinates, Family
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.likelihoods.numerics.lowering.operations import horner
from lifetest.likelihoods.numerics.lowering.tails import log_gamma_tail, log_minus_log, log_ndtr
from lifetest.samples.rows import Array

# Below these sizes of shape and of shape·w, the series give eleven digits.
_SMALL_SHAPE = 0.1
_SMALL_EXPONENT = 0.4

_EXPONENTIAL = [2 / math.factorial(k + 2) for k in range(10)]
_STIRLING = (1 / 12, -1 / 360, 1 / 1260)
_TEMME = (
    (-1 / 3, 1 / 12, -2 / 135, 1 / 864, 1 / 2835, -139 / 777600, 1 / 25515, -2.18545e-6, -1.85406e-6, 8.2967e-7),
    (-1 / 540, -1 / 288, 1 / 378, -77 / 77760, 1 / 4860, -4.0188e-7, -1.80986e-5, 7.6492e-6),
    (25 / 6048, -139 / 51840, 1 / 1296, 2.009e-6, -1.0737e-4),
    (101 / 155520, 2.2947e-4, -4.6919e-4),
)


def _stretch(u: Tensor) -> Tensor:
    """Return 2(e^u − 1 − u)/u², for a small u. It turns w² into the square of a normal score."""
    return polynomial(u, *_EXPONENTIAL)


def _log_density(t: Tensor, mu: Tensor, sigma: Tensor, shape: Tensor) -> Tensor:
    w = (pt.log(t) - mu) / sigma
    u = shape * w
    a = 1 / shape**2
    half_square = pt.switch(pt.abs(u) < _SMALL_EXPONENT, w**2 * _stretch(u) / 2, a * (pt.expm1(u) - u))
    log_constant = pt.switch(
        pt.abs(shape) < _SMALL_SHAPE,
        log_normal_density(0.0) - shape**2 * polynomial(shape**4, *_STIRLING),
        (a - 0.5) * pt.log(a) - a - pt.gammaln(a),
    )
    return log_constant - half_square - pt.log(sigma) - pt.log(t)


def _log_tail_near_normal(w: Tensor, shape: Tensor, side: int) -> Tensor:
    z = w * pt.sqrt(_stretch(shape * w))
    correction = shape * horner(shape**2, *(polynomial(shape * z, *terms) for terms in _TEMME))
    log_tail = log_ndtr(-side * z)
    return log_tail + pt.log1p(side * correction * pt.exp(log_normal_density(z) - log_tail))


def _log_tail(t: Tensor, mu: Tensor, sigma: Tensor, shape: Tensor, side: int) -> Tensor:
    """Return log S if `side` is 1, and log F if it is −1."""
    w = (pt.log(t) - mu) / sigma
    a = 1 / shape**2
    near_normal = (pt.abs(shape) < _SMALL_SHAPE) & (pt.abs(shape * w) < _SMALL_EXPONENT)
    upper = (side * shape > 0).astype("float64")
    log_gamma = log_gamma_tail(a, pt.log(a) + shape * w, upper)
    return pt.switch(near_normal, _log_tail_near_normal(w, shape, side), log_gamma)


def _log_cumulative_hazard(t: Tensor, mu: Tensor, sigma: Tensor, shape: Tensor) -> Tensor:
    return log_minus_log(_log_tail(t, mu, sigma, shape, 1), _log_tail(t, mu, sigma, shape, -1))


# As shape runs off either way with sigma·|shape| fixed, log life nears an exponential law that ends or starts at mu.
# In asinh(shape) and the log of that product, both ridges are straight.


def _to_logs(mu: Tensor, log_width: Tensor, position: Tensor) -> list[Tensor]:
    return [mu, log_width - pt.log(pt.cosh(position)), pt.sinh(position)]


def _from_logs(mu: Array, log_sigma: Array, shape: Array) -> list[Array]:
    return [mu, log_sigma + np.log(np.hypot(1, shape)), np.arcsinh(shape)]


generalized_gamma = Family(
    "generalized_gamma",
    formula="Q(a, a*exp(shape*(log t - mu)/sigma)) with a = 1/shape^2, or 1 minus that if shape < 0",
    real=["mu", "shape"],
    log_survival=lambda t, mu, sigma, shape: _log_tail(t, mu, sigma, shape, 1),
    log_cumulative_hazard=_log_cumulative_hazard,
    log_density=_log_density,
    coordinates=Coordinates(_to_logs, _from_logs),
    # The density of log life is log-concave, so at each shape the likelihood has one peak.
    start=lambda centre, spread: (centre, spread, 0.0),
    rival_start=lambda first, spread: (first, spread / 8, -8.0),
    late_start=lambda last, spread: (last, spread / 8, 8.0),
)
