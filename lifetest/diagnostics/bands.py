"""Fitted curves with pointwise intervals, as numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import choose, probability
from lifetest.inference.engine.chart import Chart, Jet
from lifetest.inference.engine.targets import Hazard, Reliability, Target
from lifetest.inference.fit import Fit
from lifetest.inference.intervals import from_links, normal_quantile
from lifetest.inference.prediction import Result, central_shares, check_result, thinned
from lifetest.samples.columns import times_column
from lifetest.samples.rows import Array
from lifetest.samples.sample import Sample


@dataclass(frozen=True)
class _Density(Target):
    time: float

    def link(self, chart: Chart, points: Array, order: int) -> Jet:
        return chart.jet(_Density, lambda t: chart.family.log_density(t, *chart.params), points, order, self.time)


_CURVES = {"reliability": Reliability, "hazard": Hazard, "density": _Density}

# Many formulas are NaN at time 0, so a limit is read from the trend between these shares of the sample's last time.
_NEAR_ZERO = np.array([1e-60, 1e-120])


def last_time(sample: Sample) -> float:
    """The latest finite time in a sample."""
    return float(max(sample.rows.time.max(), sample.rows.upper.max()))


def band(result: Result, curve: str = "reliability", times: Any = None, level: float = 0.95) -> pd.DataFrame:
    """The "reliability", "hazard" or "density" at each time, with a pointwise interval.

    From a fit it is the normal interval of the log (of the cumulative hazard, for reliability), which stays
    in range. From a posterior it is the median and the equal-tail interval. At time 0 each is its limit,
    which for a hazard or a density can be 0 or infinite.
    """
    check_result(result)
    curve, level = choose("curve", curve, _CURVES), probability("level", level)
    if times is None:
        times = np.linspace(0.005, 1.1, 150) * last_time(result.sample)
    times = times_column("time", np.atleast_1d(times))
    values = np.ones((len(times), 3))
    if times.any():
        values[times > 0] = _values(result, curve, times[times > 0], level)
    if curve != "reliability" and not times.all():
        values[times == 0] = _limit(*_values(result, curve, _NEAR_ZERO * last_time(result.sample), level))
    return pd.DataFrame(values, pd.Index(times, name="time"), ["estimate", "lower", "upper"])


def _limit(near: Array, nearer: Array) -> Array:
    """Where an estimate and its two ends are heading, from their values at two times near 0."""
    if not near[0] > 0:  # it falls too fast for floating point, as does its error
        return np.zeros(3)
    return np.where(np.isclose(near, nearer, atol=0), near, np.where(nearer > near, np.inf, 0))


@np.errstate(all="ignore")
def _values(result: Result, curve: str, times: Array, level: float) -> Array:
    """The estimate and the two ends at each positive time."""
    kind = _CURVES[curve]
    targets = [kind(curve, time) for time in times]
    if isinstance(result, Fit):
        result.distribution(f"a {curve} curve")
        link, error = np.array([result.estimates.link(target) for target in targets]).T[0]
        ends = from_links(kind(curve, 1), link[:, None] + error[:, None] * normal_quantile(level) * np.array([-1, 1]))
        return np.column_stack([kind(curve, 1).unlink(link)[0], ends])
    params, shares = thinned(result, 2000), central_shares(level)
    return np.array([np.quantile(t.values(result.family, params), shares, method="inverted_cdf") for t in targets])
