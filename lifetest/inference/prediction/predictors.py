"""Simulated lives that carry the uncertainty of the parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from lifetest.errors import DataError, warn
from lifetest.inference.fit import Fit
from lifetest.inference.fit.named_lot import draws_in_lot
from lifetest.inference.intervals.bootstrap import of_which_empty, refits
from lifetest.inference.results.draws import thinned
from lifetest.inference.results.kinds import Result, Sampled
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.simulate import Lives
from lifetest.problems.fitted import Curve, fitted_curve, fitted_log_survival, has_distribution
from lifetest.problems.life_test import Fits
from lifetest.progress import steps
from lifetest.samples.rows import Array

# A prediction that rests on fewer effective draws than this gets a warning.
_FEWEST_DRAWS = 100


class Predictor(Protocol):
    """A source of simulated lives."""

    def __call__(self, age: float, hazards: Array, where: Mapping[str, float]) -> Array:
        """Return the times at which units of an age have met further cumulative hazards, with a row for each draw."""


def predictor_of(result: Result, draws: int, rng: np.random.Generator) -> Predictor:
    """Return the predictor of a fit or a posterior."""
    if isinstance(result, Fit) and result.lots:
        result.distribution("a prediction")
        return _Predictive(*draws_in_lot(result, draws, rng))
    if isinstance(result, Fit):
        return _Calibrated(result, draws, rng)
    return _Predictive(result.family, thinned(result, draws))


def predictor_of_survivor(posterior: Sampled, draws: int, age: float, where: Mapping[str, float]) -> Predictor:
    """Return the predictor of a posterior that has learnt that one more unit has survived to an age."""
    log_survival = posterior.family.evaluate("log_survival", age, *posterior.params.T, **where)
    if not np.isfinite(log_survival.max()):
        raise DataError(f"Under this posterior no unit reaches the age {age:g}.")
    weights = np.exp(log_survival - log_survival.max())
    effective = weights.sum() ** 2 / (weights @ weights)
    if effective < _FEWEST_DRAWS:
        warn(
            f"Survival to the age {age:g} is so surprising that the prediction rests on about {effective:.0f} of the "
            "posterior's draws. Add the unit to the sample as a survivor, and give in_sample=True."
        )
    even_shares = (np.arange(draws) + 0.5) / draws
    chosen = np.searchsorted(weights.cumsum() / weights.sum(), even_shares)
    return _Predictive(posterior.family, posterior.params[chosen])


@dataclass(frozen=True, eq=False)
class _Predictive:
    """The posterior predictive distribution, in which each life has its own draw of the parameters."""

    family: Family
    params: Array

    def __call__(self, age: float, hazards: Array, where: Mapping[str, float]) -> Array:
        lives = Lives(self.family.under(where), self.params.T[:, :, None])
        spent = -lives.log_survival(np.array(age)) if age else 0
        return lives(spent + hazards)


class _Refits(NamedTuple):
    """What a prediction needs of a batch of refits. Their samples are not kept."""

    log_survival: Curve
    lifetime: Curve
    is_fitted: Array
    is_interior: Array
    without_failure: int

    @classmethod
    def of(cls, found: Fits) -> "_Refits":
        return cls(
            log_survival=fitted_log_survival(found),
            lifetime=fitted_curve(found, _lifetime),
            is_fitted=has_distribution(found),
            is_interior=found.interior,
            without_failure=found.problem.rows.without_failure,
        )


def _lifetime(family: Family, hazard: Array, params: Array, **where: float) -> Array:
    return family.lifetime(hazard, *params, **where)


class _Calibrated:
    """A fit's lives, calibrated by the bootstrap. To plug the estimates in would give too short an interval.

    The hazard that each refit assigns to a life drawn from the fit is spread as the fit's own hazard at a true life is.
    """

    def __init__(self, fit: Fit, draws: int, rng: np.random.Generator) -> None:
        self.family, self.params = fit.distribution("a prediction")
        self.draws = draws
        batches = refits(fit.estimates, fit.sample.design, draws, rng, curves_only=True)
        with steps("Resampling", draws):
            self.batches = [_Refits.of(batch) for batch in batches]
        self._warn_of_lost_resamples()

    def _warn_of_lost_resamples(self) -> None:
        lost = sum(int((~batch.is_fitted).sum()) for batch in self.batches)
        empty = sum(batch.without_failure for batch in self.batches)
        if lost:
            warn(
                f"{lost:,} of {self.draws:,} resamples have no fitted distribution, and are left out of the prediction."
                f"{of_which_empty(empty)}"
            )

    @np.errstate(invalid="ignore")
    def __call__(self, age: float, hazards: Array, where: Mapping[str, float]) -> Array:
        family = self.family.under(where)
        spent = -family.evaluate("log_survival", age, *self.params) if age else 0.0
        lives = family.lifetime(spent + hazards, *self.params)
        assigned = np.maximum(self._hazards_under_refits(age, lives, where), np.finfo(float).tiny)
        predicted = family.lifetime(spent + assigned, *self.params)

        is_early, carried = self._before_thresholds(lives, where)
        predicted = np.where(is_early, np.maximum(carried, age), predicted)
        return np.where(np.isinf(lives), np.inf, predicted)

    def _hazards_under_refits(self, age: float, lives: Array, where: Mapping[str, float]) -> Array:
        """Return the cumulative hazard that each refit assigns to its row of lives, from an age on."""
        ends = np.cumsum([len(batch.is_fitted) for batch in self.batches])
        hazards = []
        for batch, own in zip(self.batches, np.split(lives, ends[:-1]), strict=True):
            at_the_age = batch.log_survival(np.array([[age]]), **where) if age else 0
            hazards.append(at_the_age - batch.log_survival(own, **where))
        return np.concatenate(hazards)

    def _before_thresholds(self, lives: Array, where: Mapping[str, float]) -> tuple[Array, Array]:
        """Tell which lives end before their refit's earliest, and return the predictions that stand for those.

        A refit on a boundary may have a threshold, before which it gives every life the same hazard of 0. Such a life
        keeps its ratio to the earliest life of the refit.
        """
        least_hazard = np.full((1, 1), 1 / self.draws)
        earliest_of_fit = self.family.under(where).lifetime(least_hazard, *self.params)
        earliest = np.concatenate([batch.lifetime(least_hazard, **where) for batch in self.batches])
        is_interior = np.concatenate([batch.is_interior for batch in self.batches])
        is_early = ~is_interior[:, None] & (lives < earliest) & (self.family.time_range.low == 0)
        return is_early, lives / earliest * earliest_of_fit
