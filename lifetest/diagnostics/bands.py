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
from lifetest.samples.columns import refuse, times_column
from lifetest.samples.rows import Array
from lifetest.samples.sample import Sample


@dataclass(frozen=True)
class _Density(Target):
    time: float

    def link(self, chart: Chart, points: Array, order: int) -> Jet:
        return chart.jet(_Density, lambda t: chart.family.log_density(t, *chart.params), points, order, self.time)


_CURVES = {"reliability": Reliability, "hazard": Hazard, "density": _Density}


def last_time(sample: Sample) -> float:
    """The latest finite time in a sample."""
    return float(max(sample.rows.time.max(), sample.rows.upper.max()))


def band(result: Result, curve: str = "reliability", times: Any = None, level: float = 0.95) -> pd.DataFrame:
    """The "reliability", "hazard" or "density" at each time, with a pointwise interval.

    From a fit it is the normal interval of the log (of the cumulative hazard, for reliability), which stays
    in range. From a posterior it is the median and the equal-tail interval.
    """
    check_result(result)
    kind, level = _CURVES[choose("curve", curve, _CURVES)], probability("level", level)
    if times is None:
        times = np.linspace(0.005, 1.1, 150) * last_time(result.sample)
    times = times_column("time", np.atleast_1d(times))
    refuse(times == 0, times, "the time is 0. A band needs times above 0.")
    targets = [kind(curve, time) for time in times]
    if isinstance(result, Fit):
        result.distribution(f"a {curve} curve")
        link, error = np.array([result.estimates.link(target) for target in targets]).T[0]
        ends = from_links(kind(curve, 1), link[:, None] + error[:, None] * normal_quantile(level) * np.array([-1, 1]))
        values = np.column_stack([kind(curve, 1).unlink(link)[0], ends])
    else:
        params, shares = thinned(result, 2000), central_shares(level)
        values = np.array(
            [np.quantile(t.values(result.family, params), shares, method="inverted_cdf") for t in targets]
        )
    return pd.DataFrame(values, pd.Index(times, name="time"), ["estimate", "lower", "upper"])
