"""A pilot fit of lots. It places default priors and tunes a sampler, and no answer is read from it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.maximum import estimate
from lifetest.engine.newton import INVALID
from lifetest.errors import DataError
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built.base import deviation_of, effects_of
from lifetest.likelihoods.families.covariates.lots import Effect
from lifetest.priors import Flat, Prior
from lifetest.problems.base_priors import base_priors
from lifetest.problems.life_test import LifeTest
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.targets import Parameter
from lifetest.problems.terms.likelihood import pointwise
from lifetest.problems.terms.lots import MarginalLikelihood
from lifetest.samples.rows import Rows

# The step of a difference, in units of an ordinary change.
_STEP = 1e-3

# A deviation is clear of 0 if the log posterior falls by this much where it is a tenth of its mode.
_CLEAR_FALL = 20


def lot_count(family: Family, effect: Effect) -> int:
    """Return the number of lots that have an effect."""
    return len(family.scope.lots[effect.grouping.name])


def lot_of_row(rows: Rows, effect: Effect) -> Array:
    """Return the number of the lot of each of one sample's rows."""
    return np.broadcast_to(rows.conditions[effect.grouping.condition][0], rows.shape[1]).astype(int)


def pilot_rows(family: Family, rows: Rows) -> Rows:
    """Return rows in which every effect is held at 0, but that of the most lots. One integral then serves each lot."""
    effects = sorted(effects_of(family), key=lambda effect: -lot_count(family, effect))
    held = {effect.condition: np.zeros((1, 1)) for effect in effects[1:]}
    return replace(rows, conditions={**rows.conditions, **held}) if held else rows


class Pilot(NamedTuple):
    """The parameters at a rough mode of a posterior, and the `conditions` of its rows with their scores there.

    `small_deviations` names the deviations that the data allow to be near 0.
    """

    family: Family
    rows: Rows
    params: dict[str, float]
    conditions: dict[str, Array]
    small_deviations: list[str]

    @classmethod
    def of(cls, family: Family, rows: Rows, priors: Mapping[str, Any]) -> "Pilot":
        """Find the mode. A default stands for any prior that is flat, or that only PyMC can evaluate."""
        defaults = base_priors(family, rows)
        usable = {name: prior for name, prior in priors.items() if isinstance(prior, Prior)}
        own = {name: prior for name, prior in usable.items() if name in defaults and not isinstance(prior, Flat)}
        held = pilot_rows(family, rows)
        problem = LifeTest(family, held, priors=defaults | own, jacobian=True)
        search = estimate(problem).search
        if search.outcome[0] == INVALID:
            raise DataError("The posterior is zero wherever the priors allow. Check that they suit the unit of time.")
        params = dict(zip(family.parameters, problem.parameters.values(search.point)[0], strict=True))
        small = [effect.name for effect in effects_of(family) if _may_be_small(problem, params, effect.name)]
        return cls(family, rows, params, held.covariates | _modes(problem, search.point), small)

    def effect_by_row(self, effect: Effect) -> Array:
        """Return the effect of each row's lot."""
        return np.asarray(self._deviation(effect) * self.rows.full(self.conditions[effect.condition])[0])

    @np.errstate(all="ignore")
    def slope(self, effect: Effect) -> Array:
        """Return the slope of each row's log-likelihood in its lot's effect."""
        rise = self._with_score(effect, _STEP)._terms() - self._with_score(effect, -_STEP)._terms()
        return np.asarray(np.nan_to_num(rise, posinf=0, neginf=0) / (2 * _STEP * self._deviation(effect)))

    def information(self, effect: Effect) -> Array:
        """Return how fast that slope falls as the effect rises. Where it does not fall, the row has no information."""
        fall = self.slope(effect) - self._with_score(effect, _STEP).slope(effect)
        return np.asarray(np.maximum(fall, 0) / (_STEP * self._deviation(effect)))

    def shared_information(self, effect: Effect, name: str) -> Array:
        """Return how fast that slope falls as a parameter's link rises."""
        limits = self.family.bounds[name]
        step = _STEP * Parameter.of(self.family, name).size
        value = limits.value(limits.link(self.params[name]) + step)
        moved = self._replace(params=self.params | {name: value})
        return np.asarray((self.slope(effect) - moved.slope(effect)) / step)

    def _deviation(self, effect: Effect) -> float:
        return float(deviation_of(self.family, effect, self.params))

    def _with_score(self, effect: Effect, change: float) -> "Pilot":
        score = self.conditions[effect.condition] + change
        return self._replace(conditions=self.conditions | {effect.condition: score})

    def _terms(self) -> Array:
        """Return each row's log-likelihood, given the scores."""
        rows = replace(self.rows, conditions={**self.rows.conditions, **self.conditions})
        return np.asarray(
            pointwise(FamilyParameters.natural(self.family), rows, np.array([[*self.params.values()]]))[0]
        )


@np.errstate(all="ignore")
def _may_be_small(problem: LifeTest, params: dict[str, float], name: str) -> bool:
    """Tell whether a deviation is free, and is not clear of 0."""
    if name not in params:
        return False
    smaller = params | {name: params[name] / 10}
    points = problem.parameters.points(np.array([[*params.values()], [*smaller.values()]]))
    at_the_mode, lower = problem(points, 0, 0).value
    return bool(at_the_mode - lower < _CLEAR_FALL)


@np.errstate(all="ignore")
def _modes(problem: LifeTest, point: Array) -> dict[str, Array]:
    """Return the likeliest score of each row's lot, as the condition of the effect that a problem integrates."""
    assert isinstance(problem.likelihood, MarginalLikelihood)
    groups = problem.likelihood.groups
    (effect,) = groups[0].effects
    modes = np.zeros(lot_count(problem.family, effect))
    for lots in groups:
        modes[lots.numbers] = lots.scores(point, np.zeros(1, dtype=int)).centre[0, 0]
    return {effect.condition: modes[lot_of_row(problem.rows, effect)][None]}
