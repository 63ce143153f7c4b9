"""The rows of a posterior's summary, and the reasons why an estimate may mean nothing."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifetest.engine.batch import Array
from lifetest.errors import listed, warn
from lifetest.inference.bayes.checks.moments import REACH, without_moment
from lifetest.inference.bayes.credible import credible_interval
from lifetest.inference.bayes.idata import stack
from lifetest.inference.bayes.losses import Loss
from lifetest.inference.fit import frame
from lifetest.inference.intervals.confidence import Confidence
from lifetest.problems.life_test import Fits
from lifetest.problems.targets import LifeTarget

_COLUMNS = ("estimate", "sd", "lower", "upper", "ess", "r_hat")
_DETAILS = ("mode", "q1", "median", "q3", "skewness")
_BINS = 2000

_NEGATIVE = "There is no {loss} estimate of {names}, which can be negative. Use squared_error or linex."
_NO_MOMENT = (
    "There is no {loss} estimate of {names}: the posterior moment that it needs does not exist, or lies far beyond "
    "any draw. "
)
_INFINITE_MEAN = (
    "The posterior mean of {names} does not exist: it is infinite, through a tail that no draw reaches. The {loss} "
    "estimate is only the average of the draws. Prefer the median (detail=True)."
)
_FEW_DRAWS = (
    "The {loss} estimate of {names} rests on a few extreme draws, and its moment may not exist. "
    "Rely on the interval, or on the median (detail=True)."
)


class Drawn(NamedTuple):
    """A target with its draws, in the shape (chains, draws)."""

    target: LifeTarget
    draws: Array


class _Estimate(NamedTuple):
    """A Bayes estimate. Its `doubt` is a warning with places for the loss and the names, or is empty."""

    value: float
    doubt: str = ""


@np.errstate(all="ignore")
def summarise(
    drawn: list[Drawn], mode: Fits | None, loss: Loss, interval: str, confidence: Confidence, detail: bool
) -> pd.DataFrame:
    """Return a row for each target, and warn of doubtful estimates. With no `mode`, moments are taken to exist."""
    lacking, unusable = _without_moment(drawn, mode, loss)
    rows = []
    doubted: dict[str, list[str]] = {}
    for target, draws in drawn:
        estimate = _estimate(draws.ravel(), loss, target in lacking, target in unusable)
        doubted.setdefault(estimate.doubt, []).append(target.name)
        ends = credible_interval(np.sort(draws, axis=None), interval, confidence, target.range, stack.hdi)
        details = _details(draws.ravel()) if detail else []
        rows.append([estimate.value, draws.std(ddof=1), *ends, *stack.mixing(draws), *details])
    _warn_of(doubted, loss)
    columns = _COLUMNS + _DETAILS if detail else _COLUMNS
    return frame(np.array(rows), [each.target for each in drawn], columns)


def _without_moment(drawn: list[Drawn], mode: Fits | None, loss: Loss) -> tuple[list[LifeTarget], list[LifeTarget]]:
    """Return the targets whose moment is infinite, and those of them for which the draws' average is no use."""
    if not mode:
        return [], []
    uncertain = [target for target, draws in drawn if np.ptp(draws) > 0]
    lacking = without_moment(mode, uncertain, loss)
    unusable = lacking if loss.c else without_moment(mode, lacking, loss, REACH)
    return lacking, unusable


def _estimate(draws: Array, loss: Loss, lacks_moment: bool, is_unusable: bool) -> _Estimate:
    if loss.kind == "general_entropy" and draws.min() < 0:
        return _Estimate(np.nan, _NEGATIVE)
    if draws.min() == draws.max():  # as at time 0
        return _Estimate(float(draws[0]))
    if is_unusable or (np.isinf(draws).any() and not loss.c):
        way_out = "Use a loss parameter nearer 0." if loss.c else "Use the median (detail=True) and the interval."
        return _Estimate(np.nan, _NO_MOMENT + way_out)
    if lacks_moment:
        return _Estimate(float(draws.mean()), _INFINITE_MEAN)
    return _Estimate(float(loss.estimate(draws)), _FEW_DRAWS if loss.rests_on_few(draws) else "")


def _warn_of(doubted: Mapping[str, list[str]], loss: Loss) -> None:
    for doubt, names in doubted.items():
        if doubt:
            warn(doubt.format(loss=loss, names=listed(names)))


def _details(draws: Array) -> list[float]:
    """Return the mode, the quartiles and the skewness."""
    from scipy import stats

    method: Any = "inverted_cdf" if np.isinf(draws).any() else "linear"  # Nothing lies between infinite draws.
    q1, median, q3 = np.quantile(draws, [0.25, 0.5, 0.75], method=method)
    # A reliability next to 1 can vary in its last few digits alone, which are too few to fill the bins.
    if not 2 * _BINS * np.spacing(abs(median)) < q3 - q1 < np.inf:
        return [median, q1, median, q3, np.nan]
    return [_densest(draws, q1, q3), q1, median, q3, stats.skew(draws)]


def _densest(draws: Array, q1: float, q3: float) -> float:
    """Return the top of a kernel estimate that is reflected at the ends, on a range that no long tail can stretch."""
    from scipy import ndimage

    spread = q3 - q1
    low = max(draws.min(), q1 - 4 * spread)
    high = min(draws.max(), q3 + 4 * spread)
    counts, edges = np.histogram(draws, _BINS, (low, high))
    bandwidth = 0.67 * spread * len(draws) ** -0.2
    top = ndimage.gaussian_filter1d(counts.astype(float), bandwidth / (edges[1] - edges[0])).argmax()
    return float(edges[top : top + 2].mean())
