"""Fitted curves with pointwise intervals, as numbers."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from lifetest.engine.derivatives import Derivatives
from lifetest.errors import choose
from lifetest.inference.fit import DistanceFit, Fit
from lifetest.inference.fit.named_lot import in_named_lot, widened
from lifetest.inference.intervals import calibrated
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.intervals.direct import from_links, interval_of, normal_quantile
from lifetest.inference.prediction import Result, advice_on, check_interval, check_result, median_and_ends, thinned
from lifetest.inference.results.display import noted
from lifetest.inference.results.tabled import for_each_row
from lifetest.likelihoods.families.covariates.conditions import Given
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.targets import Conditions, Hazard, LifeTarget, Reliability, conditions_at
from lifetest.progress import in_steps, with_progress
from lifetest.ranges import REAL
from lifetest.samples.columns import times_column, values_column
from lifetest.samples.rows import Array, Rows
from lifetest.samples.sample import Sample


@dataclass(frozen=True)
class _Density(LifeTarget):
    time: float

    def link(self, parameters: FamilyParameters, points: Array, order: int) -> Derivatives:
        return parameters.formula_at("log_density", points, order, self.time, dict(self.given))


_CURVES = {"reliability": Reliability, "hazard": Hazard, "density": _Density}

# Many formulas are NaN at time 0, so a limit is read from the trend between these shares of the sample's last time.
_NEAR_ZERO = np.array([1e-60, 1e-120])


def last_time(sample: Sample) -> float:
    """The latest finite time in a sample."""
    return float(sample.rows.latest.max())


def first_time(rows: Rows) -> float:
    """The time at which the curves of some rows begin: 0, or on the whole line a little before the lowest value."""
    if not rows.origin.any():
        return 0.0
    lowest = rows.time.min()
    return float(lowest - 0.1 * (rows.latest.max() - lowest or rows.moments(REAL)[1][0]))


def usual_times(last: float, first: float = 0.0) -> Array:
    """The times of a curve, for units that were watched from `first` until `last`."""
    return first + np.linspace(0.005, 1.1, 150) * (last - first)


def has_life(result: Result, conditions: Conditions) -> bool:
    """Tell whether a result estimates the life under some conditions. A fit does not for a group with no failure."""
    return not isinstance(result, Fit) or result.has_life_at(dict(conditions))


@dataclass(frozen=True)
class Band:
    """The pointwise interval that a user chose for the curves of a result. The arguments are those of `band`."""

    result: Result
    confidence: Confidence
    interval: str | None = None
    resamples: int | None = None
    seed: int | None = None

    def __post_init__(self) -> None:
        check_result(self.result)
        check_interval(self.result, self.interval)

    def table(self, curve: str, times: Any, given: Given) -> pd.DataFrame:
        """Return the table of `band`."""
        result, variables = self.result.in_lots(given)
        return replace(self, result=result)._table(curve, times, variables)

    def _table(self, curve: str, times: Any, given: Given) -> pd.DataFrame:
        kind = _CURVES[choose("curve", curve, _CURVES)]
        where = conditions_at(self.result.family, given)
        time_range = self.result.family.time_range
        times = (values_column if time_range == REAL else times_column)("time", np.atleast_1d(times))
        has_begun = times > time_range.low

        def targets_at(times: Array) -> list[LifeTarget]:
            return [kind(curve, time, given=where) for time in times]

        values = np.ones((len(times), 3))
        if has_begun.any():
            distinct, place = np.unique(times[has_begun], return_inverse=True)
            values[has_begun] = self.along(targets_at(distinct), time_range.link(distinct))[place]
        if curve != "reliability" and not has_begun.all():
            near_zero = targets_at(_NEAR_ZERO * last_time(self.result.sample))
            limit = _limit(*pointwise(self.result, near_zero, self.confidence))
            values[times == 0] = limit if has_life(self.result, where) else [np.nan, 0, np.inf]
        if self.confidence.side != "both":  # at time 0 too
            end = int(self.confidence.side == "lower")
            values[:, 1 + end] = kind(curve, 1).range[end]
        return pd.DataFrame(values, pd.Index(times, name="time"), ["estimate", "lower", "upper"])

    def along(self, targets: list[LifeTarget], places: Array | None, draws: int = 2000) -> Array:
        """Return the estimate and the two ends of each target.

        The targets lie at ascending `places` on a curve, or at None if they have no order. Where the life has no
        estimate there is no Wald interval either, so the ends are the profile's.
        """
        if isinstance(self.result, Fit):
            targets = in_named_lot(self.result, targets)
        values = pointwise(self.result, targets, self.confidence, draws)
        if isinstance(self.result, Fit) and self.interval == "profile":
            values[:, 1:] = self._profile(self.result, targets)
        if isinstance(self.result, Fit) and self.interval == "calibrated":
            values[:, 1:] = self._calibrated(self.result, targets, places)
        lives = {where: has_life(self.result, where) for where in {target.given for target in targets}}
        only_bounded = np.array([not lives[target.given] for target in targets])
        values[only_bounded, 0] = np.nan
        if isinstance(self.result, Fit) and self.interval is None and only_bounded.any():
            values[only_bounded, 1:] = self._profile(self.result, list(compress(targets, only_bounded)))
        if isinstance(self.result, Fit):
            for target, row in zip(targets, values, strict=True):
                row[1:] = widened(self.result, target, row[1:], self.confidence)
        return values

    def _profile(self, fit: Fit, targets: list[LifeTarget]) -> Array:
        ends = partial(interval_of, fit.estimates, interval="profile", confidence=self.confidence)
        return np.concatenate(in_steps("Profiling", ends, targets))

    def _calibrated(self, fit: Fit, targets: list[LifeTarget], places: Array | None) -> Array:
        settings = (self.confidence, self.resamples, self.seed)
        if places is None:
            ends, _ = calibrated.intervals(fit.estimates, fit.sample, targets, *settings)
            return ends[:, :2]
        return calibrated.along(fit.estimates, fit.sample, targets, places, *settings)


@for_each_row
@with_progress("Finding the band")
def band(
    result: Result,
    curve: str = "reliability",
    times: Any = None,
    level: float = 0.95,
    *,
    side: str = "both",
    given: Given = None,
    interval: str | None = None,
    resamples: int | None = None,
    seed: int | None = None,
) -> pd.DataFrame:
    """The reliability, hazard or density at each time, with a pointwise interval.

    From a fit it is by default the Wald interval of the log (of the cumulative hazard, for reliability), which stays
    in range. With few failures that can be too narrow, and the table advises the calibrated one. From a posterior it
    is the median and the equal-tail interval. At time 0 each is its limit, which for a hazard or a density can be 0 or
    infinite. A group in which nothing failed has no estimate, and its ends are the exact bounds. A fit by rank
    regression or least distance has the percentile interval of its bootstrap.

    Parameters
    ----------
    result : Fit or Posterior
        The result of `fit` or `posterior`.
    curve : {"reliability", "hazard", "density"}, optional
        Which curve.
    times : array_like, optional
        By default 150 times, which reach a little past the sample's last.
    level : float, optional
        The confidence or credibility of the interval.
    side : {"both", "lower", "upper"}, optional
        With one bound, the other end is that of the range.
    given : dict, DataFrame, Duty or Fleet, optional
        One value for each variable of a `Regression`, such as ``{"celsius": 10}``.
        A table gives an answer for each of its rows, under its own index.
    interval : {"profile", "calibrated"}, optional
        For a fit, in the place of the Wald interval. Of more than 9 times, 9 are calibrated, and the profile's cut at
        the others is interpolated between theirs.
    resamples, seed : int, optional
        Of a calibrated interval, as in `Fit.summary`.

    Returns
    -------
    DataFrame
        `estimate`, `lower` and `upper`, with a row for each time.

    Examples
    --------
    >>> fit = lt.fit("weibull", lt.datasets.load("B1"))
    >>> lt.band(fit, times=[20, 100]).round(2)
           estimate  lower  upper
    time
    20.0       0.84   0.59   0.94
    100.0      0.39   0.17   0.61
    """
    chosen = Band(result, Confidence(level, side), interval, resamples, seed)
    if times is None:
        times = usual_times(last_time(result.sample), first_time(result.sample.rows))
    return noted(chosen.table(curve, times, given), [advice_on(result, interval)])


def _limit(near: Array, nearer: Array) -> Array:
    """Where an estimate and its two ends are heading, from their values at two times near 0."""
    if not near[0] > 0:  # it falls too fast for floating point, as does its error
        return np.zeros(3)
    return np.where(np.isclose(near, nearer, atol=0), near, np.where(nearer > near, np.inf, 0))


@np.errstate(all="ignore")
def pointwise(result: Result, targets: list[LifeTarget], confidence: Confidence, draws: int = 2000) -> Array:
    """The estimate and the two ends of each of some targets of one kind, as `band` gives them."""
    first = targets[0]
    if isinstance(result, DistanceFit):
        return result.with_percentiles(targets, confidence)
    if isinstance(result, Fit):
        result.distribution(f"a {first.name} curve")
        link, error = np.array([result.estimates.link(target) for target in in_named_lot(result, targets)]).T[0]
        margin = error[:, None] * np.array([-1, 1])
        ends = confidence.ends(lambda p: from_links(first, link[:, None] + margin * normal_quantile(p)), first.range)
        return np.column_stack([first.unlink(link)[0], ends])
    params = thinned(result, draws)
    return np.array([median_and_ends(t.values(result.family, params), confidence, first.range) for t in targets])
