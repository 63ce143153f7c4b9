"""The Type-II Lehmann-Fréchet family, its special cases, and the Kumaraswamy inverse Gompertz."""

import numpy as np
import pytensor.tensor as pt

from lifetest.likelihoods.families.catalogue.classical import weibull
from lifetest.likelihoods.families.catalogue.stable import extreme_quantile, log_extreme_cdf, log_extreme_slope
from lifetest.likelihoods.families.family import Coordinates, Family, Limit
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.likelihoods.numerics.lowering.incomplete import log1mexp
from lifetest.samples.rows import Array


def log_survival(t: Tensor, power: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return power * log_extreme_cdf(shape * (pt.log(scale) - pt.log(t)))


def log_hazard(t: Tensor, power: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return pt.log(power) + pt.log(shape) - pt.log(t) + log_extreme_slope(shape * (pt.log(scale) - pt.log(t)))


def lifetime(hazard: Tensor, power: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return pt.exp(pt.log(scale) - extreme_quantile(-hazard / power) / shape)


def ridge_coordinates(direction: int) -> Coordinates:
    """Return coordinates for the Lehmann-Fréchet, or for the exponentiated Weibull if `direction` is −1.

    With L = log(1 + power), the family nears a Weibull of shape L·shape and scale scale/L^(1/shape), but only as 1/L.
    The coordinates are the logs of L and of that Weibull's parameters, with 1 + L in the scale. They straighten the
    other ridge too, along which power falls to 0 with power·shape fixed.
    """

    def to_logs(position: Tensor, log_shape: Tensor, log_scale: Tensor) -> list[Tensor]:
        shift = direction * pt.softplus(position) * pt.exp(position - log_shape)
        return [pt.exp(position) + log_extreme_cdf(position), log_shape - position, log_scale + shift]

    def from_logs(log_power: Array, log_shape: Array, log_scale: Array) -> list[Array]:
        size = np.logaddexp(0, log_power)
        return [np.log(size), log_shape + np.log(size), log_scale - direction * np.log1p(size) * np.exp(-log_shape)]

    return Coordinates(to_logs, from_logs)


lehmann_frechet = Family(
    "lehmann_frechet",
    formula="(1 - exp(-(scale/t)^shape))^power",
    log_survival=log_survival,
    log_hazard=log_hazard,
    lifetime=lifetime,
    limit=Limit(weibull, "power", far=4.8, grows=("scale",), shrinks=("shape",)),
    coordinates=ridge_coordinates(1),
    # As power → 0 with power·shape fixed, it nears a Pareto that starts at the first failure.
    rival_start=lambda first, spread: (0.01, 60 / spread, np.exp(first - spread / 60)),
)

_ONE = np.float64(1)

inverse_weibull = Family(
    "inverse_weibull",
    formula="1 - exp(-(scale/t)^shape)",
    log_survival=lambda t, shape, scale: log_survival(t, _ONE, shape, scale),
    log_hazard=lambda t, shape, scale: log_hazard(t, _ONE, shape, scale),
    lifetime=lambda hazard, shape, scale: lifetime(hazard, _ONE, shape, scale),
    start=lambda centre, spread: (1 / spread, np.exp(centre - 0.5 * spread)),
)


def _with_shape(name: str, shape: np.float64, formula: str) -> Family:
    def start(centre: Array, spread: Array) -> tuple[Array, Array]:
        """A large power is near a Weibull of shape log(power)·shape, and a small one a Pareto of index power·shape."""
        power = np.expm1(np.clip(1 / (shape * spread), 0.01, 600))
        return power, np.exp(centre) * (-log1mexp(-1 / power)) ** (1 / shape)

    return Family(
        name,
        formula=formula,
        log_survival=lambda t, power, scale: log_survival(t, power, shape, scale),
        log_hazard=lambda t, power, scale: log_hazard(t, power, shape, scale),
        lifetime=lambda hazard, power, scale: lifetime(hazard, power, shape, scale),
        start=start,
    )


kumaraswamy_inverse_rayleigh = _with_shape("kumaraswamy_inverse_rayleigh", 2 * _ONE, "(1 - exp(-(scale/t)^2))^power")
kumaraswamy_inverse_exponential = _with_shape("kumaraswamy_inverse_exponential", _ONE, "(1 - exp(-scale/t))^power")


def _gompertz_exponent(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    """Return log(shape·(exp(scale/t) − 1))."""
    return pt.log(shape) + scale / t + pt.log1mexp(-scale / t)


def _gompertz_log_hazard(t: Tensor, power: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    log_speed = pt.log(scale) - 2 * pt.log(t) - pt.log1mexp(-scale / t)
    return pt.log(power) + log_speed + log_extreme_slope(_gompertz_exponent(t, shape, scale))


# With K = log(1 + 1/shape), the exponent is 0 at the time scale/K. As K grows with power·K fixed, lives come to start
# then; as K falls to 0, that time is the limit's scale. The position is log(shape) for a large one, and else −log K.


def _gompertz_to_logs(log_rate: Tensor, position: Tensor, log_time: Tensor) -> list[Tensor]:
    log_shape = -pt.exp(-position) - log_extreme_cdf(-position)
    return [log_rate - pt.softplus(-position), log_shape, log_time - position]


def _gompertz_from_logs(log_power: Array, log_shape: Array, log_scale: Array) -> list[Array]:
    size = np.logaddexp(0, -log_shape)
    return [log_power + np.log1p(size), -np.log(size), log_scale - np.log(size)]


kumaraswamy_inverse_gompertz = Family(
    "kumaraswamy_inverse_gompertz",
    formula="(1 - exp(-shape*(exp(scale/t) - 1)))^power",
    log_survival=lambda t, power, shape, scale: power * log_extreme_cdf(_gompertz_exponent(t, shape, scale)),
    log_hazard=_gompertz_log_hazard,
    lifetime=lambda hazard, power, shape, scale: scale / pt.softplus(extreme_quantile(-hazard / power) - pt.log(shape)),
    limit=Limit(kumaraswamy_inverse_exponential, keeps=("power",), shrinks=("scale",)),
    coordinates=Coordinates(_gompertz_to_logs, _gompertz_from_logs),
    rival_start=lambda first, spread: (0.02 / spread, np.exp(-50.0), 49 * np.exp(first)),
)
