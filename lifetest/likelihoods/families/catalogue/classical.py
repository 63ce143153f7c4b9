"""The textbook families."""

import numpy as np
import pytensor.tensor as pt

from lifetest.likelihoods.families.catalogue.stable import log_any, log_normal_density
from lifetest.likelihoods.families.family import Family, Limit
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.likelihoods.numerics.lowering.tails import log_ndtr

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
    return log_normal_density((pt.log(t) - mu) / sigma) - pt.log(t) - pt.log(sigma)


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

rayleigh = Family(
    "rayleigh",
    formula="exp(-(t/scale)^2/2)",
    log_survival=lambda t, scale: -pt.exp(_log_power(t, 2, scale)) / 2,
    log_hazard=lambda t, scale: pt.log(t) - 2 * pt.log(scale),
    lifetime=lambda hazard, scale: scale * pt.sqrt(2 * hazard),
    start=lambda centre, spread: (np.exp(centre + spread / 2),),
)

chen = Family(
    "chen",
    formula="exp(-rate*(exp(t^shape) - 1))",
    log_survival=lambda t, shape, rate: -rate * pt.expm1(t**shape),
    log_hazard=lambda t, shape, rate: pt.log(rate) + pt.log(shape) + (shape - 1) * pt.log(t) + t**shape,
    lifetime=lambda hazard, shape, rate: pt.log1p(hazard / rate) ** (1 / shape),
)

kumaraswamy = Family(
    "kumaraswamy",
    formula="(1 - t^shape)^power, for t < 1",
    support=(0, 1),
    log_survival=lambda t, power, shape: power * pt.log1mexp(shape * pt.log(t)),
    lifetime=lambda hazard, power, shape: pt.exp(pt.log1mexp(-hazard / power) / shape),
)
