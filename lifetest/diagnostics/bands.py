"""Fitted curves with pointwise intervals, as numbers."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import choose
from lifetest.inference import calibrated
from lifetest.inference.confidence import Confidence
from lifetest.inference.engine.chart import Chart, Jet
from lifetest.inference.engine.targets import Conditions, Hazard, Reliability, Target, conditions_at
from lifetest.inference.fit import Fit
from lifetest.inference.intervals import from_links, interval_of, normal_quantile
from lifetest.inference.prediction import Result, check_interval, check_result, median_and_ends, thinned
from lifetest.likelihoods.families.conditions import Given
from lifetest.samples.columns import times_column
from lifetest.samples.rows import Array
from lifetest.samples.sample import Sample


@dataclass(frozen=True)
class _Density(Target):
    time: float

    def link(self, chart: Chart, points: Array, order: int) -> Jet:
        return chart.jet_at("log_density", points, order, self.time, dict(self.given))


_CURVES = {"reliability": Reliability, "hazard": Hazard, "density": _Density}

# Many formulas are NaN at time 0, so a limit is read from the trend between these shares of the sample's last time.
_NEAR_ZERO = np.array([1e-60, 1e-120])


def last_time(sample: Sample) -> float:
    """The latest finite time in a sample."""
    return float(max(sample.rows.time.max(), sample.rows.upper.max()))


def usual_times(last: float) -> Array:
    """The times of a curve, for units that were watched until `last`."""
    return np.linspace(0.005, 1.1, 150) * last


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

    From a fit it is the normal interval of the log (of the cumulative hazard, for reliability), which stays
    in range. From a posterior it is the median and the equal-tail interval. At time 0 each is its limit,
    which for a hazard or a density can be 0 or infinite.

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
    given : dict, optional
        One value for each variable of a `Regression`, such as ``{"celsius": 10}``.
    interval : {"profile", "calibrated"}, optional
        For a fit, in the place of the normal interval. Of more than 9 times, 9 are calibrated, and the profile's cut at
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
    check_result(result)
    curve, confidence = choose("curve", curve, _CURVES), Confidence(level, side)
    where = conditions_at(result.family, given)
    if times is None:
        times = usual_times(last_time(result.sample))
    times = times_column("time", np.atleast_1d(times))
    values = np.ones((len(times), 3))
    check_interval(result, interval)
    if times.any():
        values[times > 0] = _values(result, curve, times[times > 0], confidence, where)
    if isinstance(result, Fit) and interval and times.any():
        inner, place = np.unique(times[times > 0], return_inverse=True)
        targets: list[Target] = [_CURVES[curve](curve, time, given=where) for time in inner]
        if interval == "profile":
            ends = np.concatenate(
                [confidence.ends(partial(interval_of, result.estimates, t, interval)) for t in targets]
            )
        else:
            ends = calibrated.along(
                result.estimates, result.sample, targets, np.log(inner), confidence, resamples, seed
            )
        values[times > 0, 1:] = ends[place]
    if curve != "reliability" and not times.all():
        values[times == 0] = _limit(*_values(result, curve, _NEAR_ZERO * last_time(result.sample), confidence, where))
    if side != "both":  # at time 0 too
        end = int(side == "lower")
        values[:, 1 + end] = _CURVES[curve](curve, 1).range[end]
    return pd.DataFrame(values, pd.Index(times, name="time"), ["estimate", "lower", "upper"])


def _limit(near: Array, nearer: Array) -> Array:
    """Where an estimate and its two ends are heading, from their values at two times near 0."""
    if not near[0] > 0:  # it falls too fast for floating point, as does its error
        return np.zeros(3)
    return np.where(np.isclose(near, nearer, atol=0), near, np.where(nearer > near, np.inf, 0))


def _values(result: Result, curve: str, times: Array, confidence: Confidence, given: Conditions) -> Array:
    """The estimate and the two ends at each positive time."""
    return pointwise(result, [_CURVES[curve](curve, time, given=given) for time in times], confidence)


@np.errstate(all="ignore")
def pointwise(result: Result, targets: list[Target], confidence: Confidence, draws: int = 2000) -> Array:
    """The estimate and the two ends of each of some targets of one kind, as `band` gives them."""
    first = targets[0]
    if isinstance(result, Fit):
        result.distribution(f"a {first.name} curve")
        link, error = np.array([result.estimates.link(target) for target in targets]).T[0]
        margin = error[:, None] * np.array([-1, 1])
        ends = confidence.ends(lambda p: from_links(first, link[:, None] + margin * normal_quantile(p)), first.range)
        return np.column_stack([first.unlink(link)[0], ends])
    params = thinned(result, draws)
    return np.array([median_and_ends(t.values(result.family, params), confidence, first.range) for t in targets])
