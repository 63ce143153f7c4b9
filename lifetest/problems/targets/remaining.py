"""The life that is left at an age: its mean, its mean up to a later age, and its quantiles."""

from dataclasses import dataclass

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.derivatives import Derivatives, by_differences
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.numerics.adaptive import integrate
from lifetest.likelihoods.numerics.quadrature import mean_lifetime, spent_by
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.targets.base import Conditions, LifeTarget
from lifetest.problems.targets.own import OwnTarget
from lifetest.problems.targets.own.tree import Call
from lifetest.ranges import REAL, Range

# The edges of the first panels of an integral, in the log of the share of a span that has passed.
_PANELS = (-700, -100, -30, -10, -3, 0)

# A formula is evaluated no nearer to time 0 than this.
_EARLIEST = 1e-305


@dataclass(frozen=True)
class _Remaining(LifeTarget):
    """A target about the units that have reached an `age`. It has no formula, so its derivatives are differences."""

    age: float

    def link(self, parameters: FamilyParameters, points: Array, order: int) -> Derivatives:
        family = parameters.family.under(dict(self.given))

        def link_at(near: Array) -> Array:
            return self._link_under(family, parameters.values_around(near))

        return by_differences(link_at, points, parameters.difference_steps(points), order)

    def _link_under(self, family: Family, params: Array) -> Array:
        """Return the link under parameters of the shape (points, neighbours, parameters)."""
        raise NotImplementedError


@dataclass(frozen=True)
class MeanLife(_Remaining):
    """The mean remaining life."""

    def _link_under(self, family: Family, params: Array) -> Array:
        rows = params.reshape(-1, params.shape[-1])
        means = mean_lifetime(family, rows, self.age)
        return np.log(means).reshape(params.shape[:-1])


def mean_life_of(family: Family, name: str, age: float, given: Conditions) -> LifeTarget:
    """Return the target of the mean life that is left at an age. On the whole line, a new unit's can be negative."""
    if family.time_range == REAL and not age:
        return OwnTarget(name, Call("mean", ()), REAL, given=given)
    return MeanLife(name, age, given=given)


@dataclass(frozen=True)
class RestrictedMean(_Remaining):
    """The mean of the life that is lived before the age `until`. Its link is the logit of its share of that span."""

    until: float

    @property
    def range(self) -> Range:
        return Range(0.0, self.until - self.age)

    def _link_under(self, family: Family, params: Array) -> Array:
        # Either share can be next to 1, so each has an integral of its own.
        def lived(points: Array, log_share: Array) -> Array:
            log_survival = self._log_survival(family, params[points], log_share)
            return np.asarray(np.exp(log_share) * np.exp(log_survival))

        def lost(points: Array, log_share: Array) -> Array:
            log_survival = self._log_survival(family, params[points], log_share)
            return np.asarray(np.exp(log_share) * -np.expm1(log_survival))

        every_point = np.arange(len(params))
        neighbours = params.shape[1]
        share_lived = integrate(lived, _PANELS, every_point, neighbours)
        share_lost = integrate(lost, _PANELS, every_point, neighbours)
        return np.asarray(np.log(share_lived) - np.log(share_lost))

    def _log_survival(self, family: Family, params: Array, log_share: Array) -> Array:
        """Return the log of the chance that a unit of this age lasts through a share of the span."""
        columns = np.moveaxis(params, -1, 0)[..., None]
        times = np.maximum(self.age + (self.until - self.age) * np.exp(log_share), _EARLIEST)
        log_survival = family.evaluate("log_survival", times, *columns) + spent_by(family, self.age, columns)
        return np.asarray(np.minimum(log_survival, 0))


@dataclass(frozen=True)
class RemainingQuantile(_Remaining):
    """The further time in which a share `p` of the units fail."""

    p: float

    def _link_under(self, family: Family, params: Array) -> Array:
        columns = np.moveaxis(params, -1, 0)
        hazard = spent_by(family, self.age, columns) - np.log1p(-self.p)
        further = family.lifetime(hazard, *columns) - self.age
        return np.log(np.maximum(further, 0))
