"""Families of 1/X, where X has another family. The F of one is the S of the other."""

import numpy as np
import pytensor.tensor as pt

from lifetest.likelihoods.families.catalogue import haghighi
from lifetest.likelihoods.families.catalogue.frechet import inverse_weibull, ridge_coordinates
from lifetest.likelihoods.families.catalogue.stable import log_any, log_extreme_cdf, log_extreme_slope
from lifetest.likelihoods.families.family import Family, Limit
from lifetest.likelihoods.numerics.lowering import Tensor


def _weibull_log_cdf(t: Tensor, power: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return power * log_extreme_cdf(shape * (pt.log(t) - pt.log(scale)))


def _weibull_log_density(t: Tensor, power: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    log_slope = pt.log(power) + pt.log(shape) - pt.log(t) + log_extreme_slope(shape * (pt.log(t) - pt.log(scale)))
    return log_slope + _weibull_log_cdf(t, power, shape, scale)


def _weibull_lifetime(hazard: Tensor, power: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return pt.exp(pt.log(scale) + pt.log(-log_any(-hazard, 1 / power)) / shape)


# The inverse of the Lehmann-Fréchet, whose two ridges it mirrors.
exponentiated_weibull = Family(
    "exponentiated_weibull",
    formula="1 - (1 - exp(-(t/scale)^shape))^power",
    log_survival=lambda t, power, shape, scale: pt.log1mexp(_weibull_log_cdf(t, power, shape, scale)),
    log_density=_weibull_log_density,
    lifetime=_weibull_lifetime,
    limit=Limit(inverse_weibull, "power", far=4.8, shrinks=("shape", "scale")),
    coordinates=ridge_coordinates(-1),
    late_start=lambda last, spread: (0.01, 60 / spread, np.exp(last + spread / 60)),
)

_haghighi_limit = Family(
    "inverted_nadarajah_haghighi_limit",
    formula="1 - exp(1 - exp(scale/t))",
    log_survival=lambda t, scale: pt.log1mexp(-pt.expm1(scale / t)),
    log_density=lambda t, scale: pt.log(scale) - 2 * pt.log(t) + scale / t - pt.expm1(scale / t),
    lifetime=lambda hazard, scale: scale / pt.log1p(-pt.log1mexp(-hazard)),
    start=lambda centre, spread: (np.exp(centre - 1.5 * spread),),
)


def _haghighi_log_density(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return haghighi.log_hazard(1 / t, shape, scale) + haghighi.log_survival(1 / t, shape, scale) - 2 * pt.log(t)


inverted_nadarajah_haghighi = Family(
    "inverted_nadarajah_haghighi",
    formula="1 - exp(1 - (1 + scale/t)^shape)",
    log_survival=lambda t, shape, scale: pt.log1mexp(haghighi.log_survival(1 / t, shape, scale)),
    log_density=_haghighi_log_density,
    lifetime=lambda hazard, shape, scale: 1 / haghighi.lifetime(-pt.log1mexp(-hazard), shape, scale),
    limit=Limit(_haghighi_limit, shrinks=("scale",)),
)
