"""The share of a fleet that is expected to fail, as a target that can be profiled."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lifetest.engine.derivatives import Derivatives
from lifetest.inference.forecast.fleet import SURE, Fleet
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.targets import LifeTarget
from lifetest.ranges import SHARE, Range
from lifetest.samples.rows import Array


@dataclass(frozen=True)
class FailingShare(LifeTarget):
    """The share of a fleet that is expected to fail within a horizon. Its link is the logit."""

    fleet: Fleet
    horizon: float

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
        """Return the groups' hazards, with a row for each point, and the derivatives of their fall in log S."""
        fleet = self.fleet
        if fleet.scope:
            family = fleet.life(parameters.family)
            coordinates = parameters.straighten.coordinates
            parameters = FamilyParameters(family, parameters.ranges, coordinates, rescale=parameters.rescale)

        def at_each_point(values: Array) -> Array:
            return np.tile(values, len(points))[:, None]

        repeated = np.repeat(points, len(fleet.age), axis=0)
        conditions = {name: at_each_point(values) for name, values in fleet.conditions.items()}
        age_now, age_then = fleet.ends(self.horizon)
        now = parameters.formula_at("log_survival", repeated, order, at_each_point(age_now), conditions)
        then = parameters.formula_at("log_survival", repeated, order, at_each_point(age_then), conditions)
        shape = (len(points), len(fleet.age))
        hazard = fleet.between(now.value.reshape(shape), then.value.reshape(shape))
        return hazard, _finite(now).minus(_finite(then))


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


@np.errstate(all="ignore")
def scaled_to(fleet: Fleet, hazards: Array, logits: Array) -> Array:
    """Return rows of the groups' `hazards`, each times the factor that gives the failing share one of these logits."""
    least = max(hazards.max(), 1e-200) * 1e-12
    log_hazards = np.log(np.maximum(hazards, least))
    # The grid is fine near a factor of 1, and reaches almost as far as floating point does.
    log_factors = np.sinh(np.linspace(-7, 7, 1401)) * 0.9
    tried = np.exp(log_hazards + log_factors[:, None])
    log_lasting = special.logsumexp(-np.minimum(tried, 1e300), b=fleet.units, axis=1)
    tried_logits = np.log(fleet.expected(tried)) - log_lasting

    is_usable = np.isfinite(tried_logits)
    chosen = np.interp(logits, tried_logits[is_usable], log_factors[is_usable])
    return np.asarray(np.exp(log_hazards + chosen[:, None]))
