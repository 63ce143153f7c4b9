"""The lives of the units that were withdrawn from a test, or are still running."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import DataError, generator, warn
from lifetest.inference.fit import Fit
from lifetest.inference.fit.unfailing import has_only_bounds
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.prediction.predictors import predictor_of
from lifetest.inference.prediction.running import has_running_units, is_condition, running
from lifetest.inference.prediction.unfailing import bounded_life, unbounded_life
from lifetest.inference.results.draws import median_and_ends, number_of_draws
from lifetest.inference.results.kinds import Result, check_result
from lifetest.likelihoods.families.built.base import refuse_lots
from lifetest.progress import with_progress
from lifetest.ranges import REAL
from lifetest.samples.designs import ranked_hazards
from lifetest.samples.rows import NEXT_TO_ZERO, Array

_MOST_ROWS = 200
_MOST_GROUPS = 5000


@dataclass(frozen=True, eq=False)
class _Group:
    """Units of one age under the same conditions. `orders` are the ranks of the failures that are predicted."""

    variables: dict[str, Any]
    where: dict[str, float]
    age: float
    units: int
    orders: Array

    def table(self, lives: Array) -> pd.DataFrame:
        """Label the median and the two ends of each failure."""
        labels = {**self.variables, "age": self.age, "units": self.units, "order": self.orders}
        return pd.DataFrame(lives, columns=["median", "lower", "upper"]).assign(**labels)


@with_progress("Predicting")
def predict_withdrawn(
    result: Result, level: float = 0.95, *, side: str = "both", draws: int = 4000, seed: int | None = None
) -> pd.DataFrame:
    """Predict when the withdrawn and still-running units fail.

    Parameters
    ----------
    result : Fit or Posterior
        The result of `fit` or `posterior`.
    level : float, optional
        The chance that a failure falls in its interval.
    side : {"both", "lower", "upper"}, optional
        An upper bound's interval starts at the units' age.
    draws : int, optional
        The futures that are simulated.
    seed : int, optional
        The same seed gives the same result.

    Returns
    -------
    DataFrame
        `median`, `lower` and `upper` of the `order`-th failure among the `units` last seen at one `age`, under the same
        conditions. Past 200 units in all, only the first, middle and last failure of each group are given.
        Under conditions at which nothing failed, a fit gives lower bounds and no medians.

    Examples
    --------
    >>> fit = lt.fit("exponential", lt.Sample([50, 100, 150], lt.TypeII(5, 3)))
    >>> lt.predict_withdrawn(fit, seed=1).index.tolist()
    [(150.0, 2, 1), (150.0, 2, 2)]
    """
    check_result(result)
    confidence = Confidence(level, side)
    draws = number_of_draws(draws)
    rng = generator(seed)
    groups = _groups(result)
    predictor = predictor_of(result, draws, rng)
    bounded = _bounds_of_unfailing(result, groups, confidence) if isinstance(result, Fit) else {}

    tables = []
    for group in groups:
        hazards = ranked_hazards(group.orders, group.units, draws, rng)
        if group in bounded:
            lives = bounded[group]
        else:
            # A predictor takes the age 0 for a new unit, but on the whole line these units have passed 0.
            age = NEXT_TO_ZERO if not group.age and result.family.time_range == REAL else group.age
            times = predictor(age, hazards, group.where)
            lives = median_and_ends(times, confidence, (group.age, np.inf))
        tables.append(group.table(lives))
    return pd.concat(tables).set_index([*groups[0].variables, "age", "units", "order"])


def _groups(result: Result) -> list[_Group]:
    """Return the groups of running units, unless there is none or there are too many."""
    refuse_lots(result.family, "This prediction", "lt.forecast keeps each running unit in its own lot.")
    if not has_running_units(result):
        raise DataError("No unit of this sample was withdrawn or is still running. For a new unit, use predict.")
    table = running(result)
    if len(table) > _MOST_GROUPS:
        raise DataError(
            f"Units were last seen at over {_MOST_GROUPS:,} different ages. Use predict with the ages you need, "
            "and in_sample=True."
        )
    has_every_order = table["units"].sum() <= _MOST_ROWS
    return [_group(record, has_every_order) for record in table.to_dict("records")]


def _group(record: dict[Any, Any], has_every_order: bool) -> _Group:
    age = record.pop("age")
    units = int(record.pop("units"))
    where = {name: value for name, value in record.items() if is_condition(name)}
    variables = {name: value for name, value in record.items() if not is_condition(name)}
    orders = np.arange(1, units + 1) if has_every_order else np.unique([1, (units + 1) // 2, units])
    return _Group(variables, where, age, units, orders)


def _bounds_of_unfailing(fit: Fit, groups: list[_Group], confidence: Confidence) -> dict[_Group, Array]:
    """Return the rows of each group under whose conditions nothing failed, and warn of them."""
    unfailing = [group for group in groups if has_only_bounds(fit, group.where, "a prediction")]
    if not unfailing:
        return {}
    units = sum(group.units for group in unfailing)
    reason = f"Nothing failed at the conditions of {units:,} of these units, so their lives have no medians"
    # Each bound takes a search of its own.
    if sum(len(group.orders) for group in unfailing) > _MOST_ROWS:
        warn(f"{reason}. They have too many ages to bound each one. For a lower bound above an age, use predict.")
        return {group: np.array([unbounded_life(group.age) for _ in group.orders]) for group in unfailing}
    warn(f"{reason}, and only lower bounds.")
    return {group: _bounds(fit, group, confidence) for group in unfailing}


def _bounds(fit: Fit, group: _Group, confidence: Confidence) -> Array:
    return np.array(
        [bounded_life(fit, group.age, group.where, confidence, order, group.units) for order in group.orders]
    )
