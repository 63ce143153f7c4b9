"""The share of a fleet that is expected to fail, as a target that can be profiled."""

from dataclasses import dataclass

import numpy as np

from lifetest.engine.derivatives import Derivatives
from lifetest.inference.forecast.fleet import SURE, Fleet, Period
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.targets import LifeTarget
from lifetest.ranges import SHARE, Range
from lifetest.samples.rows import Array


@dataclass(frozen=True)
class FailingShare(LifeTarget):
    """The share of a fleet that is expected to fail in a period. Its link is the logit."""

    fleet: Fleet
    period: Period

    @property
    def range(self) -> Range:
        return SHARE

    @np.errstate(all="ignore")
    def link(self, parameters: FamilyParameters, points: Array, order: int) -> Derivatives:
        fleet = self.fleet
        hazard, spent = self._hazards(parameters, points, order)
        shares = fleet.units / fleet.units.sum()
        failing = -np.expm1(-hazard) * shares
        lasting = np.where(hazard < SURE, np.exp(-hazard) * shares, 0)

        slope = lasting * fleet.factor
        of_each_group = spent.through(failing.ravel(), slope, -slope * fleet.factor)
        all_failing = _sum_over_groups(of_each_group, hazard.shape)
        # This share has a sum of its own, since one less the other would lose its digits.
        all_lasting = Derivatives(lasting.sum(axis=1), -all_failing.gradient, -all_failing.hessian)
        return _log(all_failing).minus(_log(all_lasting))

    def _hazards(self, parameters: FamilyParameters, points: Array, order: int) -> tuple[Array, Derivatives]:
        """Return the groups' hazards, with a row for each point, and their derivatives before any factor."""
        fleet = self.fleet
        if fleet.scope:
            family = fleet.life(parameters.family)
            coordinates = parameters.straighten.coordinates
            parameters = FamilyParameters(family, parameters.ranges, coordinates, rescale=parameters.rescale)

        def at_each_point(values: Array) -> Array:
            return np.tile(values, len(points))[:, None]

        repeated = np.repeat(points, len(fleet.age), axis=0)
        conditions = {name: at_each_point(values) for name, values in fleet.conditions.items()}
        ages = fleet.ages(self.period)
        at_ages = [
            parameters.formula_at("log_survival", repeated, order, at_each_point(age), conditions) for age in ages
        ]
        values = [each.value.reshape(len(points), -1) for each in at_ages]
        hazard = fleet.between(ages, values)
        falls = [_finite(at_ages[0]).minus(_finite(later)) for later in at_ages[1:]]
        if not self.period.start:
            return hazard, falls[0]

        at_end, at_start = map(_survival, falls, fleet.spent(ages, values))
        own = (hazard / fleet.factor).ravel()
        return hazard, _finite(at_start.minus(at_end).through(own, np.exp(own), np.exp(2 * own)))


def _survival(fall: Derivatives, spent: Array) -> Derivatives:
    """Return the chance of lasting through a fall in log S, whose value is `spent`."""
    lasting = np.exp(-spent.ravel())
    return fall.through(lasting, -lasting, lasting)


def _finite(function: Derivatives) -> Derivatives:
    """Return derivatives in which all that is not finite is 0."""
    return Derivatives(*(np.nan_to_num(part, posinf=0, neginf=0) for part in function))


def _sum_over_groups(function: Derivatives, shape: tuple[int, ...]) -> Derivatives:
    """Add up the rows of each point's groups. `shape` counts the points and the groups."""
    by_point = [np.nan_to_num(part).reshape(*shape, *part.shape[1:]) for part in function]
    return Derivatives(*(part.sum(axis=1) for part in by_point))


def _log(function: Derivatives) -> Derivatives:
    """Return the log of a function. It is first divided by its value, since a tiny one's square would underflow."""
    relative = function.through(function.value, 1 / function.value, 0)
    return relative.through(np.log(function.value), 1, -1)
