"""The mean life and the B10 life, of new units or of those that have reached an age."""

import numpy as np
import pandas as pd

from lifetest.errors import DataError, warn
from lifetest.inference.fit import DistanceFit, Fit
from lifetest.inference.fit.named_lot import in_named_lot, widened
from lifetest.inference.fit.unfailing import has_only_bounds
from lifetest.inference.intervals import calibrated
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.intervals.direct import interval_of
from lifetest.inference.results.below_zero import note_below_zero
from lifetest.inference.results.display import noted
from lifetest.inference.results.draws import median_and_ends, thinned
from lifetest.inference.results.kinds import Result, Sampled, advice_on, check_interval, check_result
from lifetest.inference.results.reach import note_on
from lifetest.inference.results.tabled import for_each_row
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import Given
from lifetest.likelihoods.numerics.quadrature import spent_by
from lifetest.problems.targets import Conditions, LifeTarget, Quantile, an_age, conditions_at
from lifetest.problems.targets.remaining import RemainingQuantile, RestrictedMean, mean_life_of
from lifetest.progress import with_progress
from lifetest.samples.rows import Array

# Past this cumulative hazard, the life that is left is lost in the rounding of the age.
_MOST_SPENT = 1e8

# A mean needs an integral for each draw of a posterior, so it takes only this many.
_DRAWS_OF_A_MEAN = 2000

_OUT_OF_REACH = "rests on lives that are too long for floating point"
_ONLY_BOUNDS = "Nothing failed at these conditions, so the lives have bounds and no estimates."


@for_each_row
@with_progress("Finding the mean life")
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
    """Estimate the mean life and the B10 life, by which a tenth have failed, with intervals.

    Parameters
    ----------
    result : Fit or Posterior
    level : float, optional
        The confidence or credibility of the intervals.
    side : {"both", "lower", "upper"}, optional
        With one bound, the other end is that of the range.
    given : dict, DataFrame, Duty or Fleet, optional
        One value for each variable of a `Regression`.
        A table gives an answer for each of its rows, under its own index.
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
        given as infinite, with a warning. A group in which nothing failed has lower bounds, and no estimates.
        A fit by rank regression or least distance has the percentile intervals of its bootstrap.

    Examples
    --------
    >>> fit = lt.fit("exponential", [50, 100, 150])
    >>> [round(lt.mean_life(fit, **kind).loc["mean_life", "estimate"].item()) for kind in ({"age": 80}, {"until": 100})]
    [100, 63]
    """
    check_result(result)
    check_interval(result, interval)
    confidence = Confidence(level, side)
    age = an_age("age", age)
    family = result.family
    result, variables = result.in_lots(given)
    where = conditions_at(result.family, variables)
    end = _end_of_the_mean(until, age)
    _check_reached(result, age, where)
    mean, b10 = _targets(result.family, age, end, where)
    if isinstance(result, Fit):
        mean, b10 = in_named_lot(result, [mean, b10])

    advice = advice_on(result, interval)
    if not isinstance(result, Fit):
        rows = _of_posterior(result, mean, b10, confidence)
    elif has_only_bounds(result, dict(where), "a mean life"):
        rows = [_row_of_fit(result, target, "profile", confidence) for target in (mean, b10)]
        advice = _ONLY_BOUNDS
    else:
        rows = _of_fit(result, mean, b10, interval, confidence, resamples, seed)
    table = pd.DataFrame(rows, index=["mean_life", "b10_life"], columns=["estimate", "lower", "upper"])
    return noted(table, [_note_on_ages(age, end), note_on(family, given), note_below_zero(result, dict(where)), advice])


def _end_of_the_mean(until: float | None, age: float) -> float:
    """Return the age up to which life counts towards the mean."""
    if until is None or until == np.inf:
        return np.inf
    end = an_age("until", until)
    if end <= age:
        raise DataError(f"until is an age, and must be later than the age {age:g}, not {end:g}.")
    return end


def _check_reached(result: Result, age: float, where: Conditions) -> None:
    """Refuse an age that next to no unit reaches."""
    family, params = result.distributions("a mean life")
    spent = np.asarray(spent_by(family.under(dict(where)), age, params.T))
    if not (spent < _MOST_SPENT).all():
        subject = "this fit" if isinstance(result, Fit) else "some draws of this posterior"
        raise DataError(
            f"Under {subject}, next to no unit reaches the age {age:g}, so the life that is left then cannot be found. "
            "Give a lower age."
        )


def _targets(family: Family, age: float, end: float, where: Conditions) -> tuple[LifeTarget, LifeTarget]:
    """Return the mean life and the B10 life that are left at an age."""
    mean = mean_life_of(family, "mean_life", age, where)
    if end < np.inf:
        mean = RestrictedMean("mean_life", age, end, given=where)
    if age:
        return mean, RemainingQuantile("b10_life", age, 0.1, given=where)
    return mean, Quantile("b10_life", 0.1, time_range=family.time_range, given=where)


def _note_on_ages(age: float, end: float) -> str:
    sentences = []
    if age:
        sentences.append(f"These are the lives that are left at the age {age:g}.")
    if end < np.inf:
        sentences.append(f"The mean counts life up to the age {end:g} alone.")
    return " ".join(sentences)


def _of_fit(
    fit: Fit,
    mean: LifeTarget,
    b10: LifeTarget,
    interval: str | None,
    confidence: Confidence,
    resamples: int | None,
    seed: int | None,
) -> list[Array]:
    """Return the two rows of a fit, and warn of a mean that is infinite or cannot be found."""
    mean_row = _row_of_fit(fit, mean, _interval_of_mean(fit, mean, interval), confidence, resamples, seed)
    b10_row = _row_of_fit(fit, b10, interval or "profile", confidence, resamples, seed)
    if mean_row[0] == np.inf:
        warn(
            f"The mean life is infinite: the fitted {fit.family.name} tail is too heavy, or some units never "
            "fail. Use a quantile, such as the B10 life, or restrict the mean with until=."
        )
    elif np.isnan(mean_row).any():
        warn(f"The mean life is finite, but {_OUT_OF_REACH}, so it or its interval is NaN. Use the B10 life.")
    return [mean_row, b10_row]


def _interval_of_mean(fit: Fit, mean: LifeTarget, interval: str | None) -> str:
    """Return the kind of the mean's interval. The user's choice holds only where the mean is finite."""
    if interval and np.isfinite(fit.estimates.estimate(mean)[0][0]):
        return interval
    return "log" if mean.range.high == np.inf else "profile"


def _row_of_fit(
    fit: Fit,
    target: LifeTarget,
    interval: str,
    confidence: Confidence,
    resamples: int | None = None,
    seed: int | None = None,
) -> Array:
    """Return a target's estimate and the two ends of its interval."""
    if isinstance(fit, DistanceFit):
        return np.asarray(fit.with_percentiles([target], confidence)[0])
    value, _ = fit.estimates.estimate(target)
    if interval == "calibrated":
        ends, _ = calibrated.intervals(fit.estimates, fit.sample, [target], confidence, resamples, seed)
    else:
        ends = interval_of(fit.estimates, target, interval, confidence)
    return np.append(value, widened(fit, target, ends[0, :2], confidence))


def _of_posterior(posterior: Sampled, mean: LifeTarget, b10: LifeTarget, confidence: Confidence) -> list[Array]:
    """Return the two rows of a posterior, in which a draw that cannot be found counts as infinite."""
    means = mean.values(posterior.family, thinned(posterior, _DRAWS_OF_A_MEAN))
    b10_lives = b10.values(posterior.family, posterior.params)
    mean_row = median_and_ends(np.fmin(means, np.inf), confidence, mean.range)
    b10_row = median_and_ends(np.fmin(b10_lives, np.inf), confidence, b10.range)
    _warn_of_endless_means(means)
    for message in posterior.moved_by_priors([b10], {mean: mean_row[0]}):
        warn(message)
    return [mean_row, b10_row]


def _warn_of_endless_means(means: Array) -> None:
    lost = np.isnan(means).mean()
    if lost:
        warn(f"With posterior probability {lost:.2g} the mean life {_OUT_OF_REACH}, and is counted as infinite.")
    infinite = np.isinf(means).mean()
    if infinite:
        warn(f"The mean life is infinite with posterior probability {infinite:.2g}. Use the median or B10 life.")
