"""The Burr XII family, and the Lomax, which is its special case of shape 1."""

import numpy as np
import pytensor.tensor as pt

from lifetest.likelihoods.families.catalogue.classical import exponential, loglogistic, weibull
from lifetest.likelihoods.families.family import Family, Limit
from lifetest.likelihoods.numerics.lowering import Tensor


def _lifetime(hazard: Tensor, power: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return scale * pt.expm1(hazard / power) ** (1 / shape)


burr_xii = Family(
    "burr_xii",
    formula="(1 + (t/scale)^shape)^(-power)",
    log_survival=lambda t, power, shape, scale: power * loglogistic.log_survival(t, shape, scale),
    log_hazard=lambda t, power, shape, scale: pt.log(power) + loglogistic.log_hazard(t, shape, scale),
    lifetime=_lifetime,
    limit=Limit(weibull, "power", keeps=("shape",), grows=("scale",)),
    # As power → 0 with power·shape fixed, it nears a Pareto that starts at the first failure.
    rival_start=lambda first, spread: (0.01, 60 / spread, np.exp(first - spread / 20)),
)

lomax = Family(
    "lomax",
    formula="(1 + t/scale)^(-shape)",
    log_survival=lambda t, shape, scale: -shape * pt.log1p(t / scale),
    log_hazard=lambda t, shape, scale: pt.log(shape) - pt.log(scale) - pt.log1p(t / scale),
    lifetime=lambda hazard, shape, scale: scale * pt.expm1(hazard / shape),
    limit=Limit(exponential, grows=("scale",)),
)
