"""The life that is left at an age: its mean, its mean up to a later age, and its quantiles."""

from dataclasses import dataclass

import numpy as np

from lifetest.engine.derivatives import Derivatives, by_differences
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.numerics.adaptive import integrate
from lifetest.likelihoods.numerics.quadrature import mean_lifetime, spent_by
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.targets.base import LifeTarget
from lifetest.ranges import Range
from lifetest.samples.rows import Array

# Panels in the log of the share of a span that has passed.
_PANELS = (-700, -100, -30, -10, -3, 0)


@dataclass(frozen=True)
class _Remaining(LifeTarget):
    """Something about the units that have reached an `age`."""

    age: float

    def _link(self, family: Family, params: Array) -> Array:
        """The link under parameters of the shape (points, neighbours, parameters)."""
        raise NotImplementedError

    def link(self, parameters: FamilyParameters, points: Array, order: int) -> Derivatives:
        family = parameters.family.under(dict(self.given))
        return by_differences(
            lambda near: self._link(family, parameters.values_around(near)),
            points,
            parameters.difference_steps(points),
            order,
        )


@dataclass(frozen=True)
class MeanLife(_Remaining):
    """The mean remaining life."""

    def _link(self, family: Family, params: Array) -> Array:
        return np.log(mean_lifetime(family, params.reshape(-1, params.shape[-1]), self.age)).reshape(params.shape[:-1])


@dataclass(frozen=True)
class RestrictedMean(_Remaining):
    """The mean of the life that is lived before the age `until`. Its link is the logit of its share of that span."""

    until: float

    def _link(self, family: Family, params: Array) -> Array:
        def share(is_lived: bool) -> Array:
            def integrand(rows: Array, log_share: Array) -> Array:
                own, part = np.moveaxis(params[rows], -1, 0)[..., None], np.exp(log_share)
                times = np.maximum(self.age + (self.until - self.age) * part, 1e-305)
                log_s = np.minimum(family.evaluate("log_survival", times, *own) + spent_by(family, self.age, own), 0)
                return np.asarray(part * (np.exp(log_s) if is_lived else -np.expm1(log_s)))

            return integrate(integrand, _PANELS, np.arange(len(params)), params.shape[1])

        return np.asarray(np.log(share(True)) - np.log(share(False)))

    @property
    def range(self) -> Range:
        return Range(0.0, self.until - self.age)


@dataclass(frozen=True)
class RemainingQuantile(_Remaining):
    """The further time in which a share `p` of them fail."""

    p: float

    def _link(self, family: Family, params: Array) -> Array:
        own = np.moveaxis(params, -1, 0)
        return np.log(
            np.maximum(family.lifetime(spent_by(family, self.age, own) - np.log1p(-self.p), *own) - self.age, 0)
        )
