"""The Nadarajah-Haghighi family, its weighted form, and their limits as shape → ∞ with shape·rate fixed."""

import math

import numpy as np
import pytensor.tensor as pt

from lifetest.likelihoods.families.definition.formulas import Formula
from lifetest.likelihoods.families.family import Family, Limit
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.samples.rows import Array


def log_survival(t: Tensor, shape: Tensor, rate: Tensor) -> Tensor:
    return -pt.expm1(shape * pt.log1p(rate * t))


def log_hazard(t: Tensor, shape: Tensor, rate: Tensor) -> Tensor:
    return pt.log(shape) + pt.log(rate) + (shape - 1) * pt.log1p(rate * t)


def lifetime(hazard: Tensor, shape: Tensor, rate: Tensor) -> Tensor:
    return pt.expm1(pt.log1p(hazard) / shape) / rate


def _limit_start(centre: Array, spread: Array) -> tuple[Array]:
    return (np.exp(-centre - 1.5 * spread),)


_limit = Family(
    "nadarajah_haghighi_limit",
    formula="exp(1 - exp(rate*t))",
    log_survival=lambda t, rate: -pt.expm1(rate * t),
    log_hazard=lambda t, rate: pt.log(rate) + rate * t,
    lifetime=lambda hazard, rate: pt.log1p(hazard) / rate,
    start=_limit_start,
)

nadarajah_haghighi = Family(
    "nadarajah_haghighi",
    formula="exp(1 - (1 + rate*t)^shape)",
    log_survival=log_survival,
    log_hazard=log_hazard,
    lifetime=lifetime,
    limit=Limit(_limit, shrinks=("rate",)),
)


# Weighting turns a survival function S into S/w, where w = (1 + S)/2.


def _log_weight(log_s: Tensor) -> Tensor:
    return pt.log1p(pt.expm1(log_s) / 2)


def _weighted(log_s: Tensor) -> Tensor:
    return log_s - _log_weight(log_s)


def _weighted_log_hazard(base: Family) -> Formula:
    return lambda *args: base.log_hazard(*args) - _log_weight(base.log_survival(*args)) - math.log(2)


def _unweighted(hazard: Tensor) -> Tensor:
    return hazard + pt.log1p(-pt.expm1(-hazard))


_weighted_limit = Family(
    "weighted_nadarajah_haghighi_limit",
    formula="2/(1 + exp(exp(rate*t) - 1))",
    log_survival=lambda t, rate: _weighted(_limit.log_survival(t, rate)),
    log_hazard=_weighted_log_hazard(_limit),
    lifetime=lambda hazard, rate: pt.log1p(_unweighted(hazard)) / rate,
    start=_limit_start,
)

weighted_nadarajah_haghighi = Family(
    "weighted_nadarajah_haghighi",
    formula="2/(1 + exp((1 + rate*t)^shape - 1))",
    log_survival=lambda t, shape, rate: _weighted(log_survival(t, shape, rate)),
    log_hazard=_weighted_log_hazard(nadarajah_haghighi),
    lifetime=lambda hazard, shape, rate: lifetime(_unweighted(hazard), shape, rate),
    limit=Limit(_weighted_limit, shrinks=("rate",)),
)
