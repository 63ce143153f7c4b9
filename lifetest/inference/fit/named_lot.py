"""A fit's answers for a unit of a lot that was tested."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.intervals.direct import normal_interval
from lifetest.likelihoods.families.built.base import effects_of
from lifetest.likelihoods.families.covariates.lots import Grouping
from lifetest.problems.fitted import innermost
from lifetest.problems.lot_scores import InLot, in_lot, scores_of
from lifetest.problems.targets import LifeTarget
from lifetest.samples.rows import Array, Rows

if TYPE_CHECKING:
    from lifetest.inference.fit.result import Fit

Lots = Mapping[Grouping, int]

# No link that stands for a value inside its range is larger than this.
_LARGEST_LINK = 700.0


def in_named_lot(fit: "Fit", targets: list[LifeTarget], lots: Lots) -> list[LifeTarget]:
    """Return some targets for a unit of the lot that is named. If none is, they stay those of a new lot."""
    for grouping, number in lots.items():
        rows = _rows_of(fit, grouping, number)
        targets = [in_lot(target, number, rows) for target in targets]
    return targets


def scores_in(fit: "Fit", lots: Lots) -> dict[str, float]:
    """Return the conditions that hold the estimated scores of the lot that is named, if one is."""
    found = innermost(fit.estimates)
    effects = effects_of(found.problem.family)
    if not lots or not effects:
        return {}
    ((grouping, number),) = lots.items()
    scores = scores_of(found.parameters, _rows_of(fit, grouping, number), found.search.point).centre[:, 0, number]
    return {effect.condition: float(score) for effect, score in zip(effects, scores, strict=True)}


def _rows_of(fit: "Fit", grouping: Grouping, number: int) -> Rows:
    rows = fit.sample.rows
    return rows.columns(rows.full(rows.conditions[grouping.condition])[0] == number)


@np.errstate(all="ignore")
def widen_for_the_lot(
    fit: "Fit", table: pd.DataFrame, targets: list[LifeTarget], interval: str, confidence: Confidence
) -> None:
    """Add to a table what is unknown of a lot's own effect, which would remain if the parameters were known.

    The two errors are independent, so on the scale of the link their squares add, on each side of the estimate (Booth
    and Hobert, 1998).
    """
    found = innermost(fit.estimates)
    for target in targets:
        if not isinstance(target, InLot):
            continue
        (link,), _ = fit.estimates.link(target)
        own = target.error_of_the_lot(found.parameters, found.search.point)
        if not (np.isfinite(link) and own > 0):
            continue
        value, slope, _ = target.unlink(np.array([link]))
        error = np.hypot(table["se"][target.name], slope * own)
        if interval in ("wald", "log"):
            (ends,) = normal_interval(target, value, error, interval, confidence)
        else:
            ends = widened(fit, target, table.loc[target.name, ["lower", "upper"]].to_numpy(float), confidence)
        table.loc[target.name, ["se", "lower", "upper"]] = [*error, *ends]


@np.errstate(all="ignore")
def widened(fit: "Fit", target: LifeTarget, ends: Array, confidence: Confidence) -> Array:
    """Return an interval's ends with what is unknown of a lot's own effect, if the target is for a named lot."""
    if not isinstance(target, InLot):
        return ends
    found = innermost(fit.estimates)
    (link,), _ = fit.estimates.link(target)
    own = target.error_of_the_lot(found.parameters, found.search.point)
    (value,), slope, _ = target.unlink(np.array([link]))
    # A value that has been rounded to an end of its range no longer tells the links of the interval's ends.
    if not (target.range.low < value < target.range.high and own > 0):
        return ends
    roots = special.ndtri(confidence.shares) * np.sign(slope)
    links = np.array([_link_of(target, end) for end in ends])
    return target.unlink(link + np.sign(roots) * np.hypot(links - link, roots * own))[0]


def _link_of(target: LifeTarget, value: float) -> float:
    """Return the link of a target's value. It is infinite for a value that is not inside the range."""

    from scipy.optimize import brentq

    def excess(link: float) -> float:
        return float(target.unlink(np.array(link))[0] - value)

    if np.isnan(value):
        return np.nan
    if not target.range.low < value < target.range.high:
        return np.inf
    if target.range.low == -np.inf and target.range.high == np.inf:
        return value
    return float(brentq(excess, -_LARGEST_LINK, _LARGEST_LINK))
