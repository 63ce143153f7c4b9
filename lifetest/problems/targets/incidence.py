"""The chance of failing from one cause by a time."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lifetest.engine.batch import Array
from lifetest.engine.derivatives import Derivatives
from lifetest.likelihoods.causes import tanh_sinh
from lifetest.likelihoods.families.covariates.conditions import KNOWN_CAUSE
from lifetest.problems.parameters import FamilyParameters, as_columns
from lifetest.problems.targets.base import LifeTarget
from lifetest.ranges import SHARE, Range

# The nodes in (0, 1) of a rule of integration, and their weights.
_Rule = tuple[Array, Array]

_USUAL = tanh_sinh(0.15, -3.0, 2.85)
_FINE = tanh_sinh(0.15 / 8, -3.0, 2.85)

# The relative error that a rule may make in the failed share.
_TOLERANCE = 1e-10

# The relative error that every third node may make. That of all the nodes is then far smaller.
_TOLERANCE_OF_A_THIRD = 2e-3

# The fine rule takes so many points at a time, which bounds its memory.
_BATCH = 64


@dataclass(frozen=True)
class Incidence(LifeTarget):
    """The chance of failing by `time` from the cause whose number is `cause`.

    The cause's density is integrated by the tanh-sinh rule. With the rule's times held, the derivatives of the integral
    are the integrals of the derivatives.
    """

    time: float
    cause: int

    @property
    def range(self) -> Range:
        return SHARE

    def is_certain(self, parameters: FamilyParameters) -> bool:
        return self.time <= parameters.family.support[0]

    def link(self, parameters: FamilyParameters, points: Array, order: int) -> Derivatives:
        if self.is_certain(parameters):
            return Derivatives.constant(np.full(len(points), -np.inf), parameters.count, order)
        total, is_coarse = self._integral(_USUAL, parameters, points, order)
        coarse = np.flatnonzero(is_coarse)
        for start in range(0, len(coarse), _BATCH):
            batch = coarse[start : start + _BATCH]
            finer, _ = self._integral(_FINE, parameters, points[batch], order)
            for of_all, of_the_batch in zip(total, finer, strict=True):
                of_all[batch] = of_the_batch

        value = np.minimum(total.value, 1)
        spread = total.value * (1 - total.value)
        return total.through(special.logit(value), 1 / spread, (2 * value - 1) / spread**2)

    def _integral(
        self, rule: _Rule, parameters: FamilyParameters, points: Array, order: int
    ) -> tuple[Derivatives, Array]:
        """Return the incidence at each point, and whether it needs a finer rule, as where a steep cause takes over."""
        times, log_weights = self._times(rule, parameters, points)
        at_each_time = np.repeat(points, times.shape[1], axis=0)
        of_the_cause = dict(self.given) | {KNOWN_CAUSE: self.cause}
        log_density = parameters.formula_at("log_density", at_each_time, order, times.reshape(-1, 1), of_the_cause)
        terms = np.nan_to_num(np.exp(log_weights + log_density.value.reshape(times.shape)), posinf=0)

        # More nodes cannot help where the early times underflow.
        is_coarse = _thirds_disagree(terms) & (times[:, 0] > np.finfo(float).tiny)
        return _sum_of_exponentials(log_density, terms), is_coarse

    def _times(self, rule: _Rule, parameters: FamilyParameters, points: Array) -> tuple[Array, Array]:
        """Return the times of a rule for an integral over time, and the logs of their weights, for each point.

        Times that are spread over the period are tried first, since they need no inversion. They serve wherever they
        integrate the density of all the causes to the failed share. Elsewhere the times are spread over that share.
        """
        family = parameters.family
        given = parameters.standardised(dict(self.given))
        values = as_columns(parameters.standard_values(points))
        # The causes' shares jump where a step of stress begins, so each step has a rule of its own.
        ends = np.array([[*(start for start in family.scope.starts[1:] if start < self.time), self.time]])
        failed = np.exp(family.evaluate("log_cdf", ends, *values, **given))

        times, weights = _spread_over(rule, ends.repeat(len(points), axis=0))
        integral = np.vecdot(weights, np.exp(family.evaluate("log_density", times, *values, **given)))
        correction = np.log(failed[:, -1] / integral)
        log_weights = np.log(weights) + correction[:, None]

        is_rough = ~(np.abs(correction) < _TOLERANCE)
        if is_rough.any():
            values = values[:, is_rough]
            shares, weights = _spread_over(rule, failed[is_rough])
            times[is_rough] = np.minimum(family.lifetime(-np.log1p(-shares), *values, **given), self.time)
            log_weights[is_rough] = np.log(weights) - family.evaluate("log_density", times[is_rough], *values, **given)
        return times, log_weights


def _spread_over(rule: _Rule, ends: Array) -> tuple[Array, Array]:
    """Return the nodes and the weights of a rule for each row of ends, whose pieces run from 0 to each end in turn."""
    unit_nodes, unit_weights = rule
    widths = np.diff(ends, prepend=0)[..., None]
    nodes = ends[..., None] - widths + widths * unit_nodes
    return nodes.reshape(len(ends), -1), (widths * unit_weights).reshape(len(ends), -1)


def _thirds_disagree(terms: Array) -> Array:
    """Tell in which rows the sum of every third term is far from a third of the whole. Halves can agree by chance."""
    thirds = np.array([terms[:, first::3].sum(axis=1) for first in range(3)])
    whole = terms.sum(axis=1)
    return np.abs(3 * thirds - whole).max(axis=0) > _TOLERANCE_OF_A_THIRD * whole


def _sum_of_exponentials(logs: Derivatives, terms: Array) -> Derivatives:
    """Return the sum of each row of terms, with its derivatives, from those of the terms' logs."""
    size, count = terms.shape
    weights = terms[:, None]
    slopes = _finite(logs.gradient).reshape(size, count, -1)
    gradient = (weights @ slopes)[:, 0]
    if logs.hessian.ndim < 3:
        return Derivatives(terms.sum(axis=1), gradient, logs.hessian[:size])
    products = (slopes.mT * weights) @ slopes
    bends = weights @ _finite(logs.hessian).reshape(size, count, -1)
    return Derivatives(terms.sum(axis=1), gradient, products + bends.reshape(products.shape))


def _finite(derivatives: Array) -> Array:
    """Return derivatives with 0 for any that have overflowed, as they do where a term vanishes."""
    is_finite = np.isfinite(derivatives)
    return derivatives if is_finite.all() else np.where(is_finite, derivatives, 0)
