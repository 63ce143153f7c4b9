"""The textbook families."""

import math

import numpy as np
import pytensor.tensor as pt

from lifetest.likelihoods.families.family import Family, Limit
from lifetest.likelihoods.families.stable import log_any
from lifetest.likelihoods.lowering import Tensor
from lifetest.likelihoods.lowering.tails import log_ndtr

exponential = Family(
    "exponential",
    formula="exp(-rate*t)",
    log_survival=lambda t, rate: -rate * t,
    log_hazard=lambda t, rate: pt.log(rate) + pt.zeros_like(t),
    lifetime=lambda hazard, rate: hazard / rate,
    start=lambda centre, spread: (np.exp(-centre - 0.6),),
)


def _log_power(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return shape * (pt.log(t) - pt.log(scale))


weibull = Family(
    "weibull",
    formula="exp(-(t/scale)^shape)",
    log_survival=lambda t, shape, scale: -pt.exp(_log_power(t, shape, scale)),
    log_hazard=lambda t, shape, scale: pt.log(shape) - pt.log(t) + _log_power(t, shape, scale),
    lifetime=lambda hazard, shape, scale: scale * hazard ** (1 / shape),
    start=lambda centre, spread: (1.1 / spread, np.exp(centre + 0.7 * spread)),
)

loglogistic = Family(
    "loglogistic",
    formula="1/(1 + (t/scale)^shape)",
    log_survival=lambda t, shape, scale: -pt.softplus(_log_power(t, shape, scale)),
    log_hazard=lambda t, shape, scale: pt.log(shape) - pt.log(t) - pt.softplus(-_log_power(t, shape, scale)),
    lifetime=lambda hazard, shape, scale: scale * pt.expm1(hazard) ** (1 / shape),
    start=lambda centre, spread: (1.6 / spread, np.exp(centre)),
)


gamma = Family(
    "gamma",
    formula="Q(shape, t/scale), the upper regularised gamma function",
    log_survival=lambda t, shape, scale: pt.log(pt.gammaincc(shape, t / scale)),
    log_density=lambda t, shape, scale: _log_power(t, shape, scale) - pt.log(t) - t / scale - pt.gammaln(shape),
    start=lambda centre, spread: (
        1 / spread**2 + 0.5 / spread,
        np.exp(centre + spread) * spread**2 / (1 + spread * 1.5),
    ),
)


def _lognormal_log_density(t: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
    return -(((pt.log(t) - mu) / sigma) ** 2) / 2 - pt.log(t) - pt.log(sigma) - math.log(2 * math.pi) / 2


lognormal = Family(
    "lognormal",
    formula="Phi((mu - log t)/sigma)",
    real=["mu"],
    log_survival=lambda t, mu, sigma: log_ndtr((mu - pt.log(t)) / sigma),
    log_density=_lognormal_log_density,
    start=lambda centre, spread: (centre, spread),
)

gompertz = Family(
    "gompertz",
    formula="exp(-shape*(exp(rate*t) - 1))",
    log_survival=lambda t, shape, rate: -shape * pt.expm1(rate * t),
    log_hazard=lambda t, shape, rate: pt.log(shape) + pt.log(rate) + rate * t,
    lifetime=lambda hazard, shape, rate: pt.log1p(hazard / shape) / rate,
    limit=Limit(exponential, shrinks=("rate",)),
)

generalized_exponential = Family(
    "generalized_exponential",
    formula="1 - (1 - exp(-rate*t))^shape",
    log_survival=lambda t, shape, rate: log_any(-rate * t, shape),
    log_density=lambda t, shape, rate: pt.log(shape) + pt.log(rate) - rate * t + (shape - 1) * pt.log1mexp(-rate * t),
    lifetime=lambda hazard, shape, rate: -log_any(-hazard, 1 / shape) / rate,
)
