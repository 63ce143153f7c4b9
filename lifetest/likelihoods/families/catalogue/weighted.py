"""The weighted exponential, Gompertz and Lindley families."""

import pytensor.tensor as pt

from lifetest.likelihoods.families.catalogue.lindleys import (
    lindley,
    mixture_log_cumulative_hazard,
    mixture_log_hazard,
    mixture_log_survival,
)
from lifetest.likelihoods.families.catalogue.stable import expm1_minus, log1p_minus
from lifetest.likelihoods.families.definition.formulas import Formula
from lifetest.likelihoods.families.family import Family, Limit
from lifetest.likelihoods.numerics.lowering import Tensor

# The weighted exponential and Lindley have S = (1 + v)·e^−x, with x = rate·t. Near time 0, v and x cancel,
# so log S is taken as (log(1 + v) − v) + (v − x), with v − x worked out by hand.


def _ramp(x: Tensor, shape: Tensor) -> Tensor:
    return -pt.expm1(-shape * x) / shape


def _ramp_minus(x: Tensor, shape: Tensor) -> Tensor:
    return -expm1_minus(-shape * x) / shape


def _log_cumulative_hazard(log_survival: Formula, log_hazard: Formula) -> Formula:
    """The hazard starts as a ramp, whose area is the cumulative hazard where that would underflow."""

    def formula(t: Tensor, *params: Tensor) -> Tensor:
        hazard = -log_survival(t, *params)
        return pt.switch(hazard < 1e-250, pt.log(t / 2) + log_hazard(t, *params), pt.log(hazard))

    return formula


def _exponential_log_survival(t: Tensor, shape: Tensor, rate: Tensor) -> Tensor:
    return log1p_minus(_ramp(rate * t, shape)) + _ramp_minus(rate * t, shape)


def _exponential_log_hazard(t: Tensor, shape: Tensor, rate: Tensor) -> Tensor:
    ramp = _ramp(rate * t, shape)
    return pt.log1p(shape) + pt.log(rate) + pt.log(ramp) - pt.log1p(ramp)


weighted_exponential = Family(
    "weighted_exponential",
    formula="(1 + (1 - exp(-shape*rate*t))/shape)*exp(-rate*t)",
    log_survival=_exponential_log_survival,
    log_cumulative_hazard=_log_cumulative_hazard(_exponential_log_survival, _exponential_log_hazard),
    log_hazard=_exponential_log_hazard,
)


def _lindley_terms(t: Tensor, shape: Tensor, rate: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Return v, v − x, and the density's (1 + v)·h."""
    x = rate * t
    b = 1 + shape
    ramp = _ramp(x, shape)
    total = 1 + b + rate * b
    v = (b * x + ramp * (1 + rate * b + b * x)) / total
    v_minus = (_ramp_minus(x, shape) * (1 + rate * b) + b * x * ramp) / total
    scaled_hazard = (rate * b) ** 2 * (1 + t) * ramp / total
    return v, v_minus, scaled_hazard


def _lindley_log_survival(t: Tensor, shape: Tensor, rate: Tensor) -> Tensor:
    v, v_minus, _ = _lindley_terms(t, shape, rate)
    # Late on, v grows as the square of x, and it is the two terms in v that would cancel.
    return pt.switch(v < 1, log1p_minus(v) + v_minus, pt.log1p(v) - rate * t)


def _lindley_log_hazard(t: Tensor, shape: Tensor, rate: Tensor) -> Tensor:
    v, _, scaled_hazard = _lindley_terms(t, shape, rate)
    return pt.log(scaled_hazard) - pt.log1p(v)


weighted_lindley = Family(
    "weighted_lindley",
    formula="the tail of a density proportional to (1 + t)*exp(-rate*t)*(1 - exp(-shape*rate*t))",
    log_survival=_lindley_log_survival,
    log_cumulative_hazard=_log_cumulative_hazard(_lindley_log_survival, _lindley_log_hazard),
    log_hazard=_lindley_log_hazard,
)


def _gompertz_log_hazard(t: Tensor, shape: Tensor, rate: Tensor) -> Tensor:
    return pt.log(shape) + pt.log(rate) + rate * t + mixture_log_hazard(shape * pt.expm1(rate * t), shape * rate)


weighted_gompertz = Family(
    "weighted_gompertz",
    formula="(1 + G/(1 + shape*rate))*exp(-G), with G = shape*(exp(rate*t) - 1)",
    log_survival=lambda t, shape, rate: mixture_log_survival(shape * pt.expm1(rate * t), shape * rate),
    log_cumulative_hazard=lambda t, shape, rate: mixture_log_cumulative_hazard(
        shape * pt.expm1(rate * t), shape * rate
    ),
    log_hazard=_gompertz_log_hazard,
    limit=Limit(lindley, shrinks=("rate",)),
)
