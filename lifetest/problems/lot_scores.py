"""What a lot's own units say of its effects, and targets for a unit of that lot."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.derivatives import Derivatives, by_differences
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built.base import effects_of
from lifetest.likelihoods.families.built.scored import Scored
from lifetest.likelihoods.families.covariates.lots import Lots
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.targets import LifeTarget
from lifetest.problems.terms.lots import MarginalLikelihood, Scores
from lifetest.ranges import Range
from lifetest.samples.rows import Rows

# A score is an integral, so its differences need longer steps than those of a formula.
LONGER_STEPS = 10


def scores_of(parameters: FamilyParameters, rows: Rows, points: Array) -> Scores:
    """Return the mean and the standard deviation of each lot's scores, given one sample's rows, at each point."""
    return MarginalLikelihood(parameters, rows).moments(points)


def scores_of_lot(parameters: FamilyParameters, rows: Rows, lot: int, points: Array) -> Scores:
    """Return the same for the lot of one number. The `rows` need be only its own."""
    centre, spread = scores_of(parameters, rows, points)
    return Scores(centre[..., lot], spread[..., lot])


def is_in_lots(rows: Rows, lots: Lots) -> Array:
    """Tell which of one sample's rows are in all of some lots."""
    is_in = np.ones(rows.shape[1], dtype=bool)
    for grouping, number in lots.items():
        is_in &= rows.conditions[grouping.condition][0] == number
    return is_in


@dataclass(frozen=True)
class InLot(LifeTarget):
    """A target for a unit of the `lot` of that number, whose scores are their means given its `rows`."""

    target: LifeTarget
    lot: int
    rows: Rows

    @property
    def range(self) -> Range:
        return self.target.range

    @property
    def mentions(self) -> frozenset[str]:
        return self.target.mentions

    def unlink(self, link: Array) -> tuple[Array, Array, Array]:
        return self.target.unlink(link)

    def is_certain(self, parameters: Any) -> bool:
        return self.target.is_certain(parameters)

    def link(self, parameters: FamilyParameters, points: Array, order: int) -> Derivatives:
        if not effects_of(parameters.family) or self.is_certain(parameters):
            return self.target.link(parameters, points, order)

        def link_at(near: Array) -> Array:
            each = near.reshape(-1, parameters.count)
            scores = self._scores(parameters, each)
            return self._link_under(parameters.family, parameters.values(each), scores.centre).reshape(near.shape[:-1])

        return by_differences(link_at, points, LONGER_STEPS * parameters.difference_steps(points), order)

    def error_of_the_lot(self, parameters: FamilyParameters, point: Array) -> float:
        """Return the standard error that the link would still have if the parameters were known to be at a point."""
        if not effects_of(parameters.family) or self.is_certain(parameters):
            return 0.0
        centre, spread = self._scores(parameters, point)
        shifts = np.diag(spread[:, 0])
        params = np.repeat(parameters.values(point), len(shifts), axis=0)
        above = self._link_under(parameters.family, params, centre + shifts)
        below = self._link_under(parameters.family, params, centre - shifts)
        return float(np.linalg.norm(above - below) / 2)

    def _scores(self, parameters: FamilyParameters, points: Array) -> Scores:
        return scores_of_lot(parameters, self.rows, self.lot, points)

    def _link_under(self, family: Family, params: Array, scores: Array) -> Array:
        """Return the link under each row of parameters, with a column of scores for each."""
        scored = FamilyParameters.natural(Scored(family))
        return self.target.link(scored, np.hstack([params, scores.T]), 0).value


def in_lot(target: LifeTarget, lot: int, rows: Rows) -> LifeTarget:
    """Return a target for a unit of the lot that has these rows. A parameter is the same in every lot."""
    if target.parameter or isinstance(target, InLot):
        return target
    return InLot(target.name, target, lot, rows, given=target.given)
