"""A fit's answers for a unit of a lot that was tested."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.intervals.direct import normal_interval
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built.base import effects_of
from lifetest.likelihoods.families.built.scored import Scored
from lifetest.problems.fitted import distribution_of, innermost
from lifetest.problems.lot_draws import drawn_points
from lifetest.problems.lot_scores import InLot, in_lot, is_in_lots, scores_of_lot
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.targets import LifeTarget
from lifetest.problems.terms.lots import Scores
from lifetest.samples.rows import Array, Rows

if TYPE_CHECKING:
    from lifetest.inference.fit.result import Fit

# No link that stands for a value inside its range is larger than this.
_LARGEST_LINK = 700.0

# Each draw of the parameters costs the lot's integral, so further draws take these again with new scores.
_MOST_POINTS = 2000


def in_named_lot(fit: "Fit", targets: list[LifeTarget]) -> list[LifeTarget]:
    """Return some targets for a unit of a fit's named lot. If it has none, they stay those of a new lot."""
    if not fit.lots:
        return targets
    (number,) = fit.lots.values()
    rows = _rows_of_lot(fit)
    return [in_lot(target, number, rows) for target in targets]


def distribution_in_lot(fit: "Fit") -> tuple[Family, Array]:
    """Return the family and the parameters of a unit of a fit's named lot, whose scores are at their estimates."""
    family, params = distribution_of(fit.estimates)
    if not effects_of(family):
        return family, params
    found = innermost(fit.estimates)
    scores = _scores_in_lot(fit, found.parameters, found.search.point)
    return Scored(family), np.append(params, scores.centre)


def draws_in_lot(fit: "Fit", draws: int, rng: np.random.Generator) -> tuple[Family, Array]:
    """Return the family of a unit of a fit's named lot, and draws of its parameters and of its scores given those."""
    found = fit.estimates
    points = drawn_points(found, min(draws, _MOST_POINTS), rng)
    chosen = np.arange(draws) % len(points)
    centre, spread = _scores_in_lot(fit, found.parameters, points).take(chosen)
    params = found.parameters.values(points)[chosen]
    return Scored(fit.family), np.hstack([params, rng.normal(centre, spread).T])


def _scores_in_lot(fit: "Fit", parameters: FamilyParameters, points: Array) -> Scores:
    (number,) = fit.lots.values()
    return scores_of_lot(parameters, _rows_of_lot(fit), number, points)


def _rows_of_lot(fit: "Fit") -> Rows:
    rows = fit.sample.rows
    return rows.columns(is_in_lots(rows, fit.lots))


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
