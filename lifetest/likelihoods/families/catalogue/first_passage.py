"""The times at which random wear first passes a level: the inverse Gaussian and Birnbaum-Saunders families."""

import math

import numpy as np
import pytensor.tensor as pt

from lifetest.likelihoods.families.catalogue.stable import log_normal_density, polynomial
from lifetest.likelihoods.families.family import Family, Limit
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.likelihoods.numerics.lowering.tails import log_ndtr


def _fatigue_score(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return (pt.sqrt(t / scale) - pt.sqrt(scale / t)) / shape


def _fatigue_log_density(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    log_slope = pt.log1p(t / scale) + (pt.log(scale) - 3 * pt.log(t)) / 2 - pt.log(2 * shape)
    return log_normal_density(_fatigue_score(t, shape, scale)) + log_slope


def _levy_log_density(t: Tensor, shape: Tensor) -> Tensor:
    return log_normal_density(pt.sqrt(shape / t)) + (pt.log(shape) - 3 * pt.log(t)) / 2


# Half of its units never fail, so only a heavily censored sample can favour it.
_fatigue_limit = Family(
    "birnbaum_saunders_limit",
    formula="Phi(sqrt(scale/t))",
    log_survival=lambda t, scale: log_ndtr(pt.sqrt(scale / t)),
    log_density=lambda t, scale: _levy_log_density(t, scale) - math.log(2),
    start=lambda centre, spread: (np.exp(centre),),
)

birnbaum_saunders = Family(
    "birnbaum_saunders",
    formula="Phi((sqrt(scale/t) - sqrt(t/scale))/shape)",
    log_survival=lambda t, shape, scale: log_ndtr(-_fatigue_score(t, shape, scale)),
    log_density=_fatigue_log_density,
    limit=Limit(_fatigue_limit, far=6.0, grows=("scale",)),
)


# The inverse Gaussian has S = Φ(−u)·(1 − R(v)/R(u)), where R(z) = Φ(−z)/φ(z) is Mills' ratio. Late in life u and v
# are large and close, so there the quotient comes from the series z·R(z) = 1 − 1/z² + 3/z⁴ − ...
_LATE = 25.0
_MILLS = (-1, 3, -15, 105, -945, 10395)


def _log_mills_series(z: Tensor) -> Tensor:
    """Return log(z·R(z))."""
    return pt.log1p(polynomial(1 / z**2, *_MILLS) / z**2)


def _gaussian_log_survival(t: Tensor, mean: Tensor, shape: Tensor) -> Tensor:
    u = pt.sqrt(shape / t) * (t / mean - 1)
    v = pt.sqrt(shape / t) * (t / mean + 1)
    early = pt.log(pt.erfcx(v / np.sqrt(2)) / 2) - u**2 / 2 - log_ndtr(-u)
    late = _log_mills_series(v) - _log_mills_series(u) - pt.log1p(2 * mean / (t - mean))
    return log_ndtr(-u) + pt.log1mexp(pt.switch(u > _LATE, late, early))


def _gaussian_log_density(t: Tensor, mean: Tensor, shape: Tensor) -> Tensor:
    return log_normal_density(pt.sqrt(shape / t) * (t / mean - 1)) + (pt.log(shape) - 3 * pt.log(t)) / 2


_levy = Family(
    "levy",
    formula="2*Phi(sqrt(shape/t)) - 1",
    log_survival=lambda t, shape: pt.log1mexp(math.log(2) + log_ndtr(-pt.sqrt(shape / t))),
    log_density=_levy_log_density,
    start=lambda centre, spread: (np.exp(centre - 1),),
)

inverse_gaussian = Family(
    "inverse_gaussian",
    formula="Phi(sqrt(shape/t)*(1 - t/mean)) - exp(2*shape/mean)*Phi(-sqrt(shape/t)*(1 + t/mean))",
    log_survival=_gaussian_log_survival,
    log_density=_gaussian_log_density,
    # The mean has the unit of time, so no size of it is far. The ridge is straight, and soon levels off.
    limit=Limit(_levy, "mean", far=math.inf, keeps=("shape",)),
)
