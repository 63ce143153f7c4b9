"""Mean life, and the lives of new and of withdrawn units."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import DataError, choose, generator, option, warn, whole
from lifetest.inference.bayes.posterior import Posterior
from lifetest.inference.fit import Fit
from lifetest.inference.intervals import calibrated
from lifetest.inference.intervals.bootstrap import of_which_empty, refits
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.intervals.direct import interval_of
from lifetest.inference.results.display import noted
from lifetest.inference.results.reach import note_on
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import Given, matching, variables_of
from lifetest.likelihoods.numerics.quadrature import spent_by
from lifetest.likelihoods.simulate import Lives
from lifetest.problems.fitted import fitted_curve, fitted_log_survival, has_distribution
from lifetest.problems.targets import LifeTarget, Quantile, an_age, conditions_at
from lifetest.problems.targets.remaining import MeanLife, RemainingQuantile, RestrictedMean
from lifetest.samples.designs import ranked_hazards
from lifetest.samples.limits import MAX_RESAMPLES
from lifetest.samples.rows import CAUSE, SOURCE, Array

Result = Fit | Posterior

# From an age, extra cumulative hazards of shape (draws, units) and conditions, the predicted times of failure.
Predictor = Callable[[float, Array, Mapping[str, float]], Array]

_FEWEST_DRAWS = 100
_MOST_ROWS = 200
_MOST_GROUPS = 5000
# Past this cumulative hazard, the life that is left is lost in the rounding of the age.
_MOST_SPENT = 1e8
_OUT_OF_REACH = "rests on lives that are too long for floating point"


def check_result(result: object) -> None:
    """Refuse anything but a fit or a posterior."""
    if not isinstance(result, Result):
        raise DataError(f"This needs the result of lt.fit or lt.posterior, not a {type(result).__name__}.")


def check_interval(result: Result, interval: str | None) -> None:
    """Refuse a choice of interval other than a fit's "profile" or "calibrated"."""
    if interval is not None and not isinstance(result, Fit):
        raise DataError(f"A posterior has the equal-tail interval here. Leave out {option('interval')}, or give a fit.")
    if interval is not None:
        choose("interval", interval, ("profile", "calibrated"))


def advice_on(result: Result, interval: str | None) -> str:
    """Return a fit's advice of the safer interval, if its failures are few and the user has chosen none."""
    if isinstance(result, Fit) and interval is None and result.has_few_failures:
        return result.advice()
    return ""


def central_shares(level: float) -> list[float]:
    """The probabilities of the median, and of the two ends of an equal-tail interval."""
    return [0.5, (1 - level) / 2, (1 + level) / 2]


def median_and_ends(draws: Array, confidence: Confidence, limits: tuple[float, float] = (0, np.inf)) -> Array:
    """The median and the equal-tail interval of draws along the first axis, as the last axis."""

    def quantiles(level: float) -> Array:
        return np.nanquantile(draws, central_shares(level), axis=0, method="inverted_cdf").T

    both = quantiles(confidence.level)
    ends = both[..., 1:] if confidence.side == "both" else confidence.ends(lambda p: quantiles(p)[..., 1:], limits)
    return np.concatenate([both[..., :1], ends], axis=-1)


def thinned(posterior: Posterior, size: int) -> Array:
    """`size` evenly spaced draws of the parameters, repeated if there are too few."""
    return posterior.params[np.arange(size) * len(posterior.params) // size]


def _life_left(result: Result, age: float, until: float | None, given: Given) -> tuple[LifeTarget, LifeTarget, str]:
    """The mean and the B10 life that are left at an age, and a note that says so."""
    age, where = an_age("age", age), conditions_at(result.family, given)
    end = np.inf if until is None or until == np.inf else an_age("until", until)
    if end <= age:
        raise DataError(f"until is an age, and must be later than the age {age:g}, not {end:g}.")
    family, params = result.distributions("a mean life")
    result.check_life_at(dict(where), "a mean life")
    spent = np.asarray(spent_by(family.under(dict(where)), age, params.T))
    if not (spent < _MOST_SPENT).all():
        raise DataError(
            f"Under {'this fit' if isinstance(result, Fit) else 'some draws of this posterior'}, next to no unit "
            f"reaches the age {age:g}, so the life that is left then cannot be found. Give a lower age."
        )
    mean = (
        MeanLife("mean_life", age, given=where) if end == np.inf else RestrictedMean("mean_life", age, end, given=where)
    )
    b10 = RemainingQuantile("b10_life", age, 0.1, given=where) if age else Quantile("b10_life", 0.1, given=where)
    notes = [f"These are the lives that are left at the age {age:g}."] * bool(age)
    return mean, b10, " ".join(notes + [f"The mean counts life up to the age {end:g} alone."] * (end < np.inf))


def mean_life(
    result: Result,
    level: float = 0.95,
    *,
    side: str = "both",
    given: Given = None,
    age: float = 0,
    until: float | None = None,
    interval: str | None = None,
    resamples: int | None = None,
    seed: int | None = None,
) -> pd.DataFrame:
    """The mean life and the B10 life, by which a tenth have failed, with intervals.

    Parameters
    ----------
    result : Fit or Posterior
    level : float, optional
        The confidence or credibility of the intervals.
    side : {"both", "lower", "upper"}, optional
        With one bound, the other end is that of the range.
    given : dict, optional
        One value for each variable of a `Regression`.
    age : float, optional
        Both rows are then the further life of the units that have reached this age.
    until : float, optional
        An age past which life does not count towards the mean. This restricted mean is finite for every family.
    interval : {"profile", "calibrated"}, optional
        For a fit, the interval of both rows.
    resamples, seed : int, optional
        Of a calibrated interval, as in `Fit.summary`.

    Returns
    -------
    DataFrame
        `estimate`, `lower` and `upper` of `mean_life` and `b10_life`. From a fit the mean has by default the Wald
        interval of its log, and the restricted mean and B10 have profile intervals. With few failures the table
        advises the calibrated one. From a posterior each has its median and equal-tail interval. An infinite mean is
        given as infinite, with a warning.

    Examples
    --------
    >>> fit = lt.fit("exponential", [50, 100, 150])
    >>> [round(lt.mean_life(fit, **kind).loc["mean_life", "estimate"].item()) for kind in ({"age": 80}, {"until": 100})]
    [100, 63]
    """
    check_result(result)
    check_interval(result, interval)
    confidence, (mean, b10, note) = Confidence(level, side), _life_left(result, age, until, given)
    if isinstance(result, Fit):
        found, rows = result.estimates, list[Any]()
        for target, usual in ((mean, "log" if mean.range[1] == np.inf else "profile"), (b10, "profile")):
            (value,), _ = found.estimate(target)
            if (kind := interval if interval and (np.isfinite(value) or target is b10) else usual) == "calibrated":
                ends = calibrated.intervals(found, result.sample, [target], confidence, resamples, seed)[0]
            else:
                ends = interval_of(found, target, kind, confidence)
            rows.append([value, *ends[0, :2]])
        if rows[0][0] == np.inf:
            warn(
                f"The mean life is infinite: the fitted {result.family.name} tail is too heavy, or some units never "
                "fail. Use a quantile, such as the B10 life, or restrict the mean with until=."
            )
        elif np.isnan(rows[0]).any():
            warn(f"The mean life is finite, but {_OUT_OF_REACH}, so it or its interval is NaN. Use the B10 life.")
    else:
        draws = mean.values(result.family, thinned(result, 2000)), b10.values(result.family, result.params)
        rows = [
            median_and_ends(np.fmin(d, np.inf), confidence, t.range) for d, t in zip(draws, (mean, b10), strict=True)
        ]
        if share := np.isnan(draws[0]).mean():
            warn(f"With posterior probability {share:.2g} the mean life {_OUT_OF_REACH}, and is counted as infinite.")
        if share := np.isinf(draws[0]).mean():
            warn(f"The mean life is infinite with posterior probability {share:.2g}. Use the median or B10 life.")
        for message in result.influence.moved([b10], {mean: rows[0][0]}):
            warn(message)
    table = pd.DataFrame(rows, index=["mean_life", "b10_life"], columns=["estimate", "lower", "upper"])
    return noted(table, [note, note_on(result.family, given), advice_on(result, interval)])


def _lifetime(family: Family, hazard: Array, params: Array, **where: float) -> Array:
    return family.lifetime(hazard, *params, **where)


def _given_survival(posterior: Posterior, age: float, draws: int, where: Mapping[str, float]) -> Array:
    """Draws of the parameters, given that one more unit has survived to `age`."""
    log_s = posterior.family.evaluate("log_survival", age, *posterior.params.T, **where)
    if not np.isfinite(log_s.max()):
        raise DataError(f"Under this posterior no unit reaches the age {age:g}.")
    weight = np.exp(log_s - log_s.max())
    if (effective := weight.sum() ** 2 / (weight @ weight)) < _FEWEST_DRAWS:
        warn(
            f"Survival to the age {age:g} is so surprising that the prediction rests on about {effective:.0f} of the "
            "posterior's draws. Add the unit to the sample as a survivor, and give in_sample=True."
        )
    return posterior.params[np.searchsorted(weight.cumsum() / weight.sum(), (np.arange(draws) + 0.5) / draws)]


def _predictor(
    result: Result, draws: int, rng: np.random.Generator, new_age: float = 0, new: Mapping[str, float] | None = None
) -> Predictor:
    """`new_age` and `new` are the age and the conditions of a unit that the sample does not hold."""
    if isinstance(result, Posterior):
        family = result.family
        chosen = _given_survival(result, new_age, draws, new or {}) if new_age else thinned(result, draws)

        def from_posterior(age: float, extra: Array, where: Mapping[str, float]) -> Array:
            lives = Lives(family.under(where), chosen.T[:, :, None])
            return lives(extra - (lives.log_survival(np.array(age)) if age else 0))

        return from_posterior
    family, params = result.distribution("a prediction")
    earliest = np.full((1, 1), 1 / draws)
    parts = [
        (
            fitted_log_survival(b),
            has_distribution(b),
            b.interior,
            fitted_curve(b, _lifetime),
            b.problem.rows.without_failure,
        )
        for b in refits(result.estimates, result.sample.design, draws, rng, curves_only=True)
    ]
    curves, fitted, interior, quantiles, empty = zip(*parts, strict=True)
    has_threshold = ~np.concatenate(interior)[:, None]
    cuts = np.cumsum(list(map(len, fitted)))[:-1]
    if lost := draws - int(np.concatenate(fitted).sum()):
        warn(
            f"{lost:,} of {draws:,} resamples have no fitted distribution, and are left out of the prediction."
            f"{of_which_empty(sum(empty))}"
        )

    @np.errstate(invalid="ignore")
    def from_fit(age: float, extra: Array, where: Mapping[str, float]) -> Array:
        # Bootstrap calibration: the hazard that each refit assigns to a life drawn from the fit is spread
        # as the fit's own hazard at a true life is. Plugging the fit in would give too short an interval.
        own, first_life = family.under(where), np.concatenate([time(earliest, **where) for time in quantiles])
        spent = -own.evaluate("log_survival", age, *params) if age else 0.0
        lives = own.lifetime(spent + extra, *params)
        pairs = zip(curves, np.split(lives, cuts), strict=True)
        judged = np.concatenate(
            [(log_s(np.array([[age]]), **where) if age else 0) - log_s(t, **where) for log_s, t in pairs]
        )
        predicted = own.lifetime(spent + np.maximum(judged, np.finfo(float).tiny), *params)
        # A refit on a boundary may have a threshold, before which it gives every life the same hazard of 0. Such a
        # life keeps its ratio to the earliest life of the refit.
        carried = np.maximum(lives / first_life * own.lifetime(earliest, *params), age)
        return np.where(np.isinf(lives), np.inf, np.where(has_threshold & (lives < first_life), carried, predicted))

    return from_fit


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
    """The median and the prediction interval of the life of a new unit, or of one that has reached an age.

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
    given : dict, optional
        One value for each variable of a `Regression`, such as ``{"celsius": 10}``.

    Returns
    -------
    Series
        `median`, `lower` and `upper`.

    Examples
    --------
    >>> fit = lt.fit("weibull", lt.datasets.load("B1"))
    >>> life = lt.predict(fit, age=100, draws=1000, seed=1)
    >>> bool(100 < life["lower"] < life["median"] < life["upper"])
    True
    """
    check_result(result)
    confidence, draws, rng = (
        Confidence(level, side),
        whole("draws", draws, least=20, most=MAX_RESAMPLES),
        generator(seed),
    )
    age, where = an_age("age", age), dict(conditions_at(result.family, given))
    note_on(result.family, given)
    result.check_life_at(where, "a prediction")
    predictor = _predictor(result, draws, rng, 0 if in_sample else age, where)
    times = predictor(age, rng.standard_exponential((draws, 1)), where)
    life = median_and_ends(times, confidence, (age, np.inf))[0]
    if np.isinf(life[: 2 if side == "lower" else 3]).any():
        warn(
            f"The prediction is unbounded: {np.isinf(times).mean():.0%} of the predicted lives have no end. Under this "
            "model some units never fail, or the data cannot tell how far a life may pass the last failure."
        )
    return pd.Series(life, index=["median", "lower", "upper"], name="life")


def running(result: Result, apart: Mapping[str, Array] | None = None) -> pd.DataFrame:
    """The `units` that were last seen alive at each `age`, with the variables and the conditions that they have.

    `apart` holds further columns, with a value for each row, by which units are kept apart.
    """
    rows, covariates = result.sample.rows, result.sample.row_covariates
    used = [column for name in variables_of(result.family) if (column := matching(name, covariates))]
    own = {name: rows.full(x)[0] for name, x in rows.conditions.items() if name not in (CAUSE, SOURCE)}
    table = pd.DataFrame({f"{name} " if name in ("age", "units", "order") else name: covariates[name] for name in used})
    units = np.rint(rows.full(rows.right / np.where(rows.weight > 0, rows.weight, 1))[0])
    table = table.assign(age=rows.full(rows.time)[0], **own, **(apart or {}), units=units)
    return table[table["units"] > 0].groupby(list(table)[:-1], as_index=False).sum()


def predict_withdrawn(
    result: Result, level: float = 0.95, *, side: str = "both", draws: int = 4000, seed: int | None = None
) -> pd.DataFrame:
    """When the withdrawn and still-running units fail.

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

    Examples
    --------
    >>> fit = lt.fit("exponential", lt.Sample([50, 100, 150], lt.TypeII(5, 3)))
    >>> lt.predict_withdrawn(fit, seed=1).index.tolist()
    [(150.0, 2, 1), (150.0, 2, 2)]
    """
    check_result(result)
    confidence, draws, rng = (
        Confidence(level, side),
        whole("draws", draws, least=20, most=MAX_RESAMPLES),
        generator(seed),
    )
    rows = result.sample.rows
    if not result.sample.design.counts_units or not rows.right.any():
        raise DataError("No unit of this sample was withdrawn or is still running. For a new unit, use predict.")
    groups = running(result)
    if len(groups) > _MOST_GROUPS:
        raise DataError(
            f"Units were last seen at over {_MOST_GROUPS:,} different ages. Use predict with the ages you need, "
            "and in_sample=True."
        )
    predictor, tables = _predictor(result, draws, rng), []
    variables = [name for name in groups if name not in ("age", "units") and not name.startswith("@")]
    for group in groups.to_dict("records"):
        age, units, where = group["age"], int(group["units"]), {n: x for n, x in group.items() if n.startswith("@")}
        order = (
            np.arange(1, units + 1) if groups["units"].sum() <= _MOST_ROWS else np.unique([1, (units + 1) // 2, units])
        )
        result.check_life_at(where, "a prediction")
        extra = ranked_hazards(order, units, draws, rng)
        values = median_and_ends(predictor(age, extra, where), confidence, (age, np.inf))
        table = pd.DataFrame(values, columns=["median", "lower", "upper"])
        tables.append(table.assign(**{name: group[name] for name in variables}, age=age, units=units, order=order))
    return pd.concat(tables).set_index([*variables, "age", "units", "order"])
