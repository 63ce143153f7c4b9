"""Mean life, and the lives of new and of withdrawn units."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import DataError, generator, number, probability, warn, whole
from lifetest.inference.bayes.posterior import Posterior
from lifetest.inference.engine.bootstrap import refits
from lifetest.inference.engine.chart import Chart, Jet
from lifetest.inference.engine.targets import Quantile, Target
from lifetest.inference.fit import Fit
from lifetest.inference.intervals import interval_of
from lifetest.likelihoods.quadrature import mean_lifetime
from lifetest.samples.designs import RankedSet, ranked_hazards
from lifetest.samples.rows import Array

Result = Fit | Posterior

# From an age and extra cumulative hazards of shape (draws, units), the predicted times of failure.
Predictor = Callable[[float, Array], Array]

_MOST_ROWS = 200
_MOST_GROUPS = 5000


def check_result(result: object) -> None:
    """Refuse anything but a fit or a posterior."""
    if not isinstance(result, Result):
        raise DataError(f"This needs the result of lt.fit or lt.posterior, not a {type(result).__name__}.")


def central_shares(level: float) -> list[float]:
    """The probabilities of the median, and of the two ends of an equal-tail interval."""
    return [0.5, (1 - level) / 2, (1 + level) / 2]


def thinned(posterior: Posterior, size: int) -> Array:
    """`size` evenly spaced draws of the parameters, repeated if there are too few."""
    return posterior.params[np.arange(size) * len(posterior.params) // size]


@dataclass(frozen=True)
class _MeanLife(Target):
    def link(self, chart: Chart, points: Array, order: int) -> Jet:
        step = 1e-5
        offsets = step * np.vstack([np.zeros(chart.k), np.eye(chart.k), -np.eye(chart.k)])
        params = chart.to_params((points[:, None] + offsets).reshape(-1, chart.k))
        logs = np.log(mean_lifetime(chart.family, params)).reshape(len(points), -1)
        return Jet(logs[:, 0], (logs[:, 1 : 1 + chart.k] - logs[:, 1 + chart.k :]) / (2 * step), points[:, :0])


def mean_life(result: Result, level: float = 0.95) -> pd.DataFrame:
    """The mean life and the B10 life, by which a tenth have failed, with intervals.

    From a fit, the mean has a log interval and B10 a profile interval. From a posterior each has its median
    and equal-tail interval. An infinite mean is given as infinite, with a warning.
    """
    check_result(result)
    level, b10 = probability("level", level), Quantile("b10_life", 0.1)
    if isinstance(result, Fit):
        result.distribution("a mean life")
        found, pairs = result.estimates, ((_MeanLife("mean_life"), "log"), (b10, "profile"))
        rows: list[Any] = [
            [found.estimate(t)[0][0], *interval_of(found, t, interval, level)[0]] for t, interval in pairs
        ]
        if rows[0][0] == np.inf:
            warn(
                f"The mean life is infinite: the fitted {result.family.name} tail is too heavy. "
                "Use the median or B10 life."
            )
    else:
        draws = mean_lifetime(result.family, thinned(result, 2000)), b10.values(result.family, result.params)
        rows = [np.quantile(d, central_shares(level), method="inverted_cdf") for d in draws]
        if share := np.isinf(draws[0]).mean():
            warn(f"The mean life is infinite with posterior probability {share:.2g}. Use the median or B10 life.")
    return pd.DataFrame(rows, index=["mean_life", "b10_life"], columns=["estimate", "lower", "upper"])


def _predictor(result: Result, draws: int, rng: np.random.Generator) -> Predictor:
    if isinstance(result, Posterior):
        family, columns = result.family, thinned(result, draws).T[:, :, None]

        def from_posterior(age: float, extra: Array) -> Array:
            return family.lifetime(extra - (family.evaluate("log_survival", age, *columns) if age else 0), *columns)

        return from_posterior
    family, params = result.distribution("a prediction")
    batches = refits(result.estimates, result.sample.design, draws, rng)
    curves, fitted = zip(*((batch.log_survival(), batch.fitted) for batch in batches), strict=True)
    cuts = np.cumsum(list(map(len, fitted)))[:-1]
    if lost := draws - int(np.concatenate(fitted).sum()):
        warn(f"{lost:,} of {draws:,} resamples have no fitted distribution, and are left out of the prediction.")

    def from_fit(age: float, extra: Array) -> Array:
        # Bootstrap calibration: the hazard that each refit assigns to a life drawn from the fit is spread
        # as the fit's own hazard at a true life is. Plugging the fit in would give too short an interval.
        spent = -family.evaluate("log_survival", age, *params) if age else 0.0
        lives = np.split(family.lifetime(spent + extra, *params), cuts)
        judged = [(log_s(np.array([[age]])) if age else 0) - log_s(t) for log_s, t in zip(curves, lives, strict=True)]
        return family.lifetime(spent + np.concatenate(judged), *params)

    return from_fit


def _ends(times: Array, level: float) -> Array:
    return np.nanquantile(times, central_shares(level), axis=0, method="inverted_cdf").T


def predict(
    result: Result, level: float = 0.95, *, age: float = 0, draws: int = 10_000, seed: int | None = None
) -> pd.Series:
    """The median and the prediction interval of the life of a new unit, or of one that has reached `age`.

    The interval carries the uncertainty of the parameters: the posterior's, or a fit's by the bootstrap.
    """
    check_result(result)
    level, draws, rng = probability("level", level), whole("draws", draws, least=20), generator(seed)
    age = 0.0 if age == 0 else number("age", age, above=0)
    times = _predictor(result, draws, rng)(age, rng.standard_exponential((draws, 1)))
    return pd.Series(_ends(times, level)[0], index=["median", "lower", "upper"], name="life")


def predict_withdrawn(
    result: Result, level: float = 0.95, *, draws: int = 4000, seed: int | None = None
) -> pd.DataFrame:
    """When the withdrawn and still-running units fail.

    Each row is the `order`-th failure among the `units` last seen at one `age`. Past 200 units in all, only
    the first, middle and last failure of each group are given.
    """
    check_result(result)
    level, draws, rng = probability("level", level), whole("draws", draws, least=20), generator(seed)
    rows = result.sample.rows
    if isinstance(result.sample.design, RankedSet) or not rows.right.any():
        raise DataError("No unit of this sample was withdrawn or is still running. For a new unit, use predict.")
    groups = pd.Series(rows.full(rows.right)[0]).groupby(rows.time[0]).sum().loc[lambda units: units > 0].astype(int)
    if len(groups) > _MOST_GROUPS:
        raise DataError(
            f"Units were last seen at over {_MOST_GROUPS:,} different ages. Use predict with the ages you need."
        )
    predictor, tables = _predictor(result, draws, rng), []
    for age, units in groups.items():
        order = np.arange(1, units + 1) if groups.sum() <= _MOST_ROWS else np.unique([1, (units + 1) // 2, units])
        extra = ranked_hazards(order, units, draws, rng)
        table = pd.DataFrame(_ends(predictor(age, extra), level), columns=["median", "lower", "upper"])
        tables.append(table.assign(age=age, units=units, order=order))
    return pd.concat(tables).set_index(["age", "units", "order"])
