"""A batch of fits, and the estimates and standard errors of any target under them."""

from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from lifetest.engine.batch import Array, outer, times
from lifetest.engine.climbing import climb
from lifetest.engine.lone import stands_alone
from lifetest.engine.newton import PEAK, Search
from lifetest.engine.problem import Problem, Target
from lifetest.engine.steps import eigen, units_at

AnyProblem = TypeVar("AnyProblem", bound=Problem)

# Where a fit has no interior maximum, its least curved axis is a ridge, as is any of less curvature than this.
_FLAT = 1e-5

# A link is steady along a ridge if its slope there is below this. A derived target nears its limit more slowly.
_STEADY_PARAMETER = 1e-4
_STEADY_TARGET = 1e-2

# A quantity whose log is below this is 0 in floating point.
_LOG_OF_NOTHING = -700

# On a boundary, an error below this comes from a corner of the function, whose curvature says nothing of the error.
_CORNER_ERROR = 1e-4

_STEPS_OF_A_RIVAL = 30


class _Spread(NamedTuple):
    """The axes of each Hessian, and the variance along each. It is infinite along a ridge."""

    directions: Array
    variance: Array


class Estimates(Generic[AnyProblem]):
    """The fit of each sample of a problem.

    The samples that are `at_limit` have their supremum on a boundary. They take their values from `limit`, which holds
    the fits of the smaller problem there, for those samples alone and in their order. Usually the limit lies at the end
    of the sample's own search. Where it `is_replaced`, that search led nowhere and counts for nothing.
    """

    def __init__(self, problem: AnyProblem, search: Search) -> None:
        self.problem = problem
        self.search = search
        self.limit: Estimates[AnyProblem] | None = None
        self.at_limit = np.zeros(problem.size, dtype=bool)
        self.is_replaced = self.at_limit
        self.interior: Array = search.outcome == PEAK
        # Whether each sample has a maximum, or a supremum that was reached.
        self.settled = search.settled

    def set_limit(self, limit: "Estimates[AnyProblem]", at_limit: Array, is_replaced: Array) -> None:
        """Let the fits of a smaller problem answer for the samples that are at its boundary."""
        self.limit = limit
        self.at_limit = at_limit
        self.is_replaced = is_replaced
        self.interior = self.interior & ~at_limit
        self.settled = self.settled | at_limit
        for name in ("value", "_spread", "inverse_information", "covariance"):
            vars(self).pop(name, None)

    def take(self, samples: Array) -> "Estimates[AnyProblem]":
        """Return some of the fits, by their indices."""
        taken = Estimates(self.problem.take(samples), self.search.take(samples))
        at_limit = self.at_limit[samples]
        if self.limit and at_limit.any():
            places_in_limit = np.cumsum(self.at_limit) - 1
            taken.set_limit(self.limit.take(places_in_limit[samples[at_limit]]), at_limit, self.is_replaced[samples])
        return taken

    @property
    def parameters(self) -> Any:
        """The parameters of the problem."""
        return self.problem.parameters

    @cached_property
    def value(self) -> Array:
        """The maximum or the supremum of each sample."""
        value = self.search.value.copy()
        if self.limit:
            value[self.is_replaced] = -np.inf
            value[self.at_limit] = np.maximum(value[self.at_limit], self.limit.value)
        return value

    @cached_property
    def rivals(self) -> list[Search]:
        """A rough search of each sample from beside each boundary. One that stays there has found a rival maximum."""
        everyone = np.arange(self.problem.size)
        starts = self.problem.boundary_starts
        return [climb(self.problem, points, everyone, tolerance=1e-2, steps=_STEPS_OF_A_RIVAL) for points in starts]

    @cached_property
    def stands_alone(self) -> bool:
        """Whether this is one fit at a peak, to which every other start leads unless it stays far below."""
        return self.problem.size == 1 and bool(self.interior[0]) and stands_alone(self.problem, self.search)

    # Covariance.

    @cached_property
    @np.errstate(all="ignore")
    def _spread(self) -> _Spread:
        unit = units_at(self.search.point, self.parameters.is_relative)
        information = -self.search.hessian * outer(unit, unit)
        curvature, directions = eigen(information if self.interior.all() else np.nan_to_num(information))
        is_flat = curvature < _FLAT
        is_flat[:, 0] = True
        variance = 1 / curvature
        variance[is_flat & ~self.interior[:, None]] = np.inf
        return _Spread(directions * unit[:, :, None], variance)

    @property
    def ridge_count(self) -> Array:
        """For each sample, the number of directions in which the function is level."""
        return np.asarray(np.isinf(self._spread.variance).sum(axis=1))

    @cached_property
    def inverse_information(self) -> Array:
        """The covariance of each point that the curvature alone gives, leaving out any ridge."""
        directions, variance = self._spread
        return (directions * np.where(np.isinf(variance), 0, variance)[:, None]) @ directions.mT

    @cached_property
    def _weighting(self) -> Array | None:
        return next((term.weighting for term in self.problem.terms if term.weighting is not None), None)

    @cached_property
    def covariance(self) -> Array:
        """The covariance of each point, leaving out any ridge. It is Laplace's, or with weights the sandwich."""
        bread = self.inverse_information
        if self._weighting is None:
            return bread
        return bread @ sum(term.score_variance(self.search.point) for term in self.problem.terms) @ bread

    @np.errstate(all="ignore")
    def design_effect(self, target: Target) -> Array:
        """Return the factor by which sampling weights raise a target's variance and its deviance (Rao and Scott)."""
        if self._weighting is None:
            return np.ones(self.problem.size)
        gradient = target.link(self.parameters, self.search.point, 1).gradient
        ratio = _variance(gradient, self.covariance) / _variance(gradient, self.inverse_information)
        return np.where(self.interior & (ratio > 0), ratio, self._weighting)

    # Targets.

    @np.errstate(all="ignore")
    def estimate(self, target: Target) -> tuple[Array, Array]:
        """Return a target's estimates, and their standard errors by the delta method."""
        link, error = self.link(target)
        value, slope, _ = target.unlink(link)
        return value, np.abs(slope) * error

    @np.errstate(all="ignore")
    def link(self, target: Target) -> tuple[Array, Array]:
        """Return the estimates of a target's link, and their standard errors. They are NaN where it has none."""
        link, gradient, _ = target.link(self.parameters, self.search.point, 1)
        if target.is_certain(self.parameters):
            return np.where(self.settled, link, np.nan), np.where(self.settled, 0, np.nan)
        error = np.sqrt(_variance(gradient, self.covariance))
        error[np.isinf(link)] = np.nan
        if self.interior.all():
            return link, error

        is_steady = self.settled & ~self.is_replaced & self._is_steady(target, gradient)
        has_vanished = self.settled & (link < _LOG_OF_NOTHING) & (target.parameter is None)
        link = np.where(self.interior | is_steady, link, np.where(has_vanished, -np.inf, np.nan))
        error = np.where(self.interior | (is_steady & (error > _CORNER_ERROR)), error, np.nan)
        for boundary in self.problem.boundaries:
            boundary.set_links(self, target, link, error)
        return link, error

    def _is_steady(self, target: Target, gradient: Array) -> Array:
        """Tell in which samples a target's link stays the same along every ridge."""
        directions, variance = self._spread
        slopes = (gradient[:, None] @ directions)[:, 0] * np.isinf(variance)
        drift = np.abs(slopes).max(axis=1) / self.parameters.unit_of(target, self.search.point)
        return np.asarray(drift < (_STEADY_TARGET if target.parameter is None else _STEADY_PARAMETER))

    def lost_parameters(self) -> list[str]:
        """For a batch of one, return the names of the parameters that have no estimate."""
        return [target.name for target in self.problem.parameter_targets() if np.isnan(self.link(target)[0][0])]


def _variance(gradient: Array, covariance: Array) -> Array:
    return np.vecdot(gradient, times(covariance, gradient))
