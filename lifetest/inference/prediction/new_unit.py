"""The life of one unit, which is new or has reached an age."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lifetest.errors import generator, warn
from lifetest.inference.fit import Fit
from lifetest.inference.fit.unfailing import has_only_bounds
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.prediction.predictors import predictor_of, predictor_of_survivor
from lifetest.inference.prediction.unfailing import bounded_life
from lifetest.inference.results.below_zero import note_below_zero
from lifetest.inference.results.draws import median_and_ends, number_of_draws
from lifetest.inference.results.kinds import Result, check_result
from lifetest.inference.results.reach import note_on
from lifetest.inference.results.tabled import for_each_row
from lifetest.likelihoods.families.built.base import refuse_lots
from lifetest.likelihoods.families.covariates.conditions import Given
from lifetest.problems.targets import an_age, conditions_at
from lifetest.progress import with_progress
from lifetest.samples.rows import Array


@for_each_row
@with_progress("Predicting")
def predict(
    result: Result,
    level: float = 0.95,
    *,
    side: str = "both",
    age: float = 0,
    draws: int = 10_000,
    seed: int | None = None,
    in_sample: bool = False,
    given: Given = None,
) -> pd.Series:
    """Predict the life of a new unit, or of one that has reached an age.

    The interval carries the uncertainty of the parameters: the posterior's, or a fit's by the bootstrap.

    Parameters
    ----------
    result : Fit or Posterior
        The result of `fit` or `posterior`.
    level : float, optional
        The chance that the life falls in the interval.
    side : {"both", "lower", "upper"}, optional
        An upper bound's interval starts at `age`.
    age : float, optional
        The age that the unit has reached. The life is counted from 0, and not from this age.
    draws : int, optional
        The lives that are simulated.
    seed : int, optional
        The same seed gives the same result.
    in_sample : bool, optional
        Whether the sample holds the unit as a survivor already. If not, a posterior learns from its survival.
    given : dict, DataFrame, Duty or Fleet, optional
        One value for each variable of a `Regression`, such as ``{"celsius": 10}``.
        A table gives an answer for each of its rows, under its own index.

    Returns
    -------
    Series
        `median`, `lower` and `upper`. In a group in which nothing failed, a fit gives a lower bound and no median.

    Examples
    --------
    >>> fit = lt.fit("weibull", lt.datasets.load("B1"))
    >>> life = lt.predict(fit, age=100, draws=1000, seed=1)
    >>> bool(100 < life["lower"] < life["median"] < life["upper"])
    True
    """
    check_result(result)
    confidence = Confidence(level, side)
    draws = number_of_draws(draws)
    rng = generator(seed)
    age = an_age("age", age)
    if in_sample:
        refuse_lots(result.family, "This prediction", "lt.forecast keeps each running unit in its own lot.")
    family = result.family
    result, variables = result.in_lots(given)
    where = dict(conditions_at(result.family, variables))
    note_on(family, given)
    note_below_zero(result, where)

    if isinstance(result, Fit) and has_only_bounds(result, where, "a prediction"):
        warn("Nothing failed at these conditions, so the life has a lower bound, and no median or upper bound.")
        life = bounded_life(result, age, where, confidence)
    else:
        times = _simulated_lives(result, age, where, in_sample, draws, rng)
        life = median_and_ends(times, confidence, (age or result.family.time_range.low, np.inf))[0]
        _warn_if_unbounded(life, times, side)
    return pd.Series(life, index=["median", "lower", "upper"], name="life")


def _simulated_lives(
    result: Result, age: float, where: Mapping[str, float], in_sample: bool, draws: int, rng: np.random.Generator
) -> Array:
    if isinstance(result, Fit) or in_sample or not age:
        predictor = predictor_of(result, draws, rng)
    else:
        predictor = predictor_of_survivor(result, draws, age, where)
    return predictor(age, rng.standard_exponential((draws, 1)), where)


def _warn_if_unbounded(life: Array, times: Array, side: str) -> None:
    # The upper end of a lower bound is infinite as a matter of course.
    wanted = life[:2] if side == "lower" else life
    if np.isinf(wanted).any():
        warn(
            f"The prediction is unbounded: {np.isinf(times).mean():.0%} of the predicted lives have no end. Under this "
            "model some units never fail, or the data cannot tell how far a life may pass the last failure."
        )
