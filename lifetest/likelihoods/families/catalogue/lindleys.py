"""The Lindley family and its relatives. All but the two-parameter one depend on the unit of time."""

import numpy as np
import pytensor.tensor as pt

from lifetest.likelihoods.families.catalogue.stable import log1p_minus
from lifetest.likelihoods.families.family import Family
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.samples.rows import Array

# On its own clock x, each is a mixture of an exponential and a gamma of shape 2, at the given odds.


def mixture_log_survival(x: Tensor, odds: Tensor) -> Tensor:
    return pt.log1p(x / (1 + odds)) - x


def mixture_log_cumulative_hazard(x: Tensor, odds: Tensor) -> Tensor:
    return pt.log(x * odds / (1 + odds) - log1p_minus(x / (1 + odds)))


def mixture_log_hazard(x: Tensor, odds: Tensor) -> Tensor:
    return pt.log(odds + x) - pt.log1p(odds + x)


def _start(centre: Array, spread: Array) -> tuple[Array]:
    return (np.exp(-centre),)


lindley = Family(
    "lindley",
    formula="L(t) = (1 + rate*t/(1 + rate))*exp(-rate*t)",
    log_survival=lambda t, rate: mixture_log_survival(rate * t, rate),
    log_cumulative_hazard=lambda t, rate: mixture_log_cumulative_hazard(rate * t, rate),
    log_hazard=lambda t, rate: pt.log(rate) + mixture_log_hazard(rate * t, rate),
    start=_start,
)

two_parameter_lindley = Family(
    "two_parameter_lindley",
    formula="(1 + rate*t/(1 + shape*rate))*exp(-rate*t)",
    log_survival=lambda t, shape, rate: mixture_log_survival(rate * t, shape * rate),
    log_cumulative_hazard=lambda t, shape, rate: mixture_log_cumulative_hazard(rate * t, shape * rate),
    log_hazard=lambda t, shape, rate: pt.log(rate) + mixture_log_hazard(rate * t, shape * rate),
)


def _modified_log_hazard(t: Tensor, rate: Tensor) -> Tensor:
    bump = rate * t * pt.exp(-rate * t)
    return pt.log(rate) + pt.log((rate - pt.expm1(-rate * t) + 2 * bump) / (1 + rate + bump))


def _modified_log_cumulative_hazard(t: Tensor, rate: Tensor) -> Tensor:
    x = rate * t
    return pt.log(x * (rate - pt.expm1(-x)) / (1 + rate) - log1p_minus(x * pt.exp(-x) / (1 + rate)))


modified_lindley = Family(
    "modified_lindley",
    formula="(1 + rate*t*exp(-rate*t)/(1 + rate))*exp(-rate*t)",
    log_survival=lambda t, rate: pt.log1p(rate * t * pt.exp(-rate * t) / (1 + rate)) - rate * t,
    log_cumulative_hazard=_modified_log_cumulative_hazard,
    log_hazard=_modified_log_hazard,
    start=_start,
)

exponentiated_lindley = Family(
    "exponentiated_lindley",
    formula="1 - (1 - L(t))^shape, with L the Lindley's",
    log_survival=lambda t, shape, rate: pt.log1mexp(shape * lindley.log_cdf(t, rate)),
    log_density=lambda t, shape, rate: (
        pt.log(shape) + lindley.log_density(t, rate) + (shape - 1) * lindley.log_cdf(t, rate)
    ),
)


def _marshall_olkin_log_survival(t: Tensor, shape: Tensor, rate: Tensor) -> Tensor:
    return -pt.softplus(lindley.log_cdf(t, rate) - lindley.log_survival(t, rate) - pt.log(shape))


def _marshall_olkin_log_hazard(t: Tensor, shape: Tensor, rate: Tensor) -> Tensor:
    log_l = lindley.log_survival(t, rate)
    return lindley.log_hazard(t, rate) - pt.log(shape * pt.exp(log_l) - pt.expm1(log_l))


marshall_olkin_lindley = Family(
    "marshall_olkin_lindley",
    formula="shape*L(t)/(1 - (1 - shape)*L(t)), with L the Lindley's",
    log_survival=_marshall_olkin_log_survival,
    log_hazard=_marshall_olkin_log_hazard,
)
