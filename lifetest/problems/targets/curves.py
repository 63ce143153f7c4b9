"""The reliability and the hazard at a time, and the time by which a share has failed."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pytensor.tensor as pt

from lifetest.engine.batch import Array, outer
from lifetest.engine.derivatives import Derivatives
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.targets.base import LifeTarget
from lifetest.ranges import POSITIVE, SHARE, Range


@dataclass(frozen=True)
class Reliability(LifeTarget):
    """The probability of surviving past `time`. It falls as its link, the log of the cumulative hazard, rises."""

    time: float

    @property
    def range(self) -> Range:
        return SHARE

    def is_certain(self, parameters: FamilyParameters) -> bool:
        first, last = parameters.family.support
        return not first < self.time < last

    def link(self, parameters: FamilyParameters, points: Array, order: int) -> Derivatives:
        if self.is_certain(parameters):
            link = np.inf if self.time > parameters.family.support[0] else -np.inf
            return Derivatives.constant(np.full(len(points), link), parameters.count, order)
        return parameters.formula_at("log_cumulative_hazard", points, order, self.time, dict(self.given))

    def unlink(self, link: Array) -> tuple[Array, Array, Array]:
        hazard = np.exp(np.minimum(link, 700))
        value = np.exp(-hazard)
        return value, -hazard * value, hazard * value * (hazard - 1)

    @np.errstate(all="ignore")
    def values(self, family: Family, params: Array) -> Array:
        parameters = FamilyParameters.natural(family)
        if self.is_certain(parameters):
            return super().values(family, params)
        # The link keeps the digits of both tails, which a probability cannot hold, and takes twice as long.
        return np.exp(parameters.formula_at("log_survival", params, 0, self.time, dict(self.given)).value)


@dataclass(frozen=True)
class Hazard(LifeTarget):
    """The failure rate at `time`."""

    time: float

    def is_certain(self, parameters: FamilyParameters) -> bool:
        first, last = parameters.family.support
        return not first <= self.time < last

    def link(self, parameters: FamilyParameters, points: Array, order: int) -> Derivatives:
        def at(time: float) -> Derivatives:
            return parameters.formula_at("log_hazard", points, order, time, dict(self.given))

        if self.time or parameters.family.fails_at_zero:
            return at(self.time)
        # Here the hazard starts from 0 or from infinity, and its course just after time 0 tells which.
        is_falling = at(1e-100).value > at(1e-50).value
        return Derivatives.constant(np.where(is_falling, np.inf, -np.inf), parameters.count, order)


@dataclass(frozen=True)
class Quantile(LifeTarget):
    """The time by which a share `p` has failed. It lies in the family's `time_range`, whose link it has."""

    p: float
    time_range: Range = field(default=POSITIVE, kw_only=True)

    @property
    def range(self) -> Range:
        return self.time_range

    def link(self, parameters: FamilyParameters, points: Array, order: int) -> Derivatives:
        given = parameters.standardised(dict(self.given))
        log_time = self._log_time(parameters, points, given)
        if not order:
            return Derivatives.constant(log_time, parameters.count, order)

        # The cumulative hazard stays fixed along the quantile, which gives its derivatives implicitly.
        _, slope, curvature = log_cumulative_hazard(parameters, points, log_time, order, given)
        by_time = slope[:, -1:]
        gradient = -slope[:, :-1] / by_time
        if order == 1:
            return Derivatives(log_time, gradient, curvature)
        mixed = outer(curvature[:, :-1, -1], gradient)
        hessian = curvature[:, :-1, :-1] + mixed + mixed.mT + curvature[:, -1:, -1:] * outer(gradient, gradient)
        return Derivatives(log_time, gradient, -hessian / by_time[..., None])

    def _log_time(self, parameters: FamilyParameters, points: Array, given: Mapping[str, float]) -> Array:
        family = parameters.family
        hazard = -np.log1p(-self.p)
        log_time = family.time_range.link(family.lifetime(hazard, *parameters.standard_values(points).T, **given))
        has_formula = parameters.straighten.coordinates and family.has_closed_lifetime and not given
        if not has_formula or np.isfinite(log_time).all():
            return np.asarray(log_time)

        # Far along a ridge a parameter overflows, while its log, which the formula needs, does not.
        def formula(hazard: Tensor) -> Tensor:
            return family.time_range.link(family.closed_lifetime(hazard, *parameters.standard), pt)

        return parameters.differentiate("log_lifetime", formula, points, 0, hazard).value


def log_cumulative_hazard(
    parameters: FamilyParameters, points: Array, log_time: Array, order: int, given: Mapping[str, float] | None = None
) -> Derivatives:
    """Return log(−log S) under standardised conditions, with derivatives in the coordinates and, last, in log time."""
    return parameters.formula_in_time("log_cumulative_hazard", points, order, log_time, given or {})
