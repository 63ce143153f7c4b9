"""Whether one fit has a maximum, and what to tell the user when it has none."""

from typing import NamedTuple

import numpy as np

from lifetest.errors import DataError, listed
from lifetest.inference.engine.estimates import Estimates
from lifetest.inference.engine.newton import INVALID, RIDGE
from lifetest.inference.engine.starts import spread_starts
from lifetest.inference.engine.targets import Hazard, Reliability, parameters
from lifetest.samples.rows import Rows


class Verdict(NamedTuple):
    """A fit's status and objective, and the warning that goes with them."""

    status: str
    objective: float
    message: str = ""
    estimable: bool = True


def judge(found: Estimates) -> Verdict:
    """The verdict on a batch of one."""
    value = float(found.value[0])
    if found.interior[0]:
        return Verdict("interior", value)
    objective, family = found.objective, found.chart.family
    surface = (
        "posterior" if objective.priors else {"spacings": "product of spacings"}.get(objective.basis, "likelihood")
    )
    subject = f"The {family.name} {surface}"
    if found.search.state[0] == INVALID:
        family.check_formula(found.model()[1], float(objective.rows.time.max()))
        raise DataError(
            f"{subject} is zero or undefined for this sample at every starting value tried. Check that log S "
            "falls from 0 as time grows, or give the times in a unit that brings them nearer to 1."
        )
    if found.search.state[0] != RIDGE and not found.at_limit[0] and _is_spike(objective.rows):
        unbounded = objective.basis == "likelihood" and bool(objective.rows.failed.any())
        return Verdict(
            "boundary",
            np.inf if unbounded else value,
            f"{subject} has no maximum for this sample: all its failures can share one time that no unit outlived, so "
            "it keeps rising as the distribution narrows to that time. Nothing is estimated. Use a posterior with "
            "a proper prior, or a family with one parameter.",
            estimable=False,
        )
    lost = [target.name for target in parameters(family) if np.isnan(found.link(target)[0][0])]
    edges = zip(family.parameters, found.search.point[0], found.chart.bounds, strict=True)
    if at_edge := [name for name, logit, (_, high) in edges if high < np.inf and abs(logit) > 10]:
        return Verdict(
            "boundary",
            value,
            f"{subject} is highest with {listed(at_edge)} at the edge of its prior, where it has no standard error. "
            "Widen that prior.",
        )
    lost = lost or list(family.parameters)
    if not found.at_limit[0] and _is_at_a_cliff(found):
        return Verdict(
            "boundary",
            value,
            f"{subject} has no regular maximum: it rises up to parameters past which the sample is impossible, as "
            "where a threshold meets a failure time. Nothing is estimated, and the objective is only a lower bound. "
            "Use a posterior, or fix the threshold.",
            estimable=False,
        )
    if _is_redundant(found):
        return Verdict(
            "unidentified",
            value,
            f"{subject} has no single maximum: the sample cannot tell {listed(lost)} apart, since many values give "
            "the same fit. They have no estimate. Fix or remove a parameter, or use a posterior with a proper prior.",
        )
    start = f"{subject} has no maximum for this sample: it keeps rising as {_drift(found, lost)}."
    if not found.settled[0] and not found.chart.sized.any() and np.abs(found.search.point).max() > 690:
        start = f"{subject} has no maximum within floating point: it is still rising as {_drift(found, lost)}."
    if not found.settled[0]:
        return Verdict(
            "boundary",
            value,
            f"{start} The search ended before it levelled off, so nothing is estimated and the objective is only a "
            "lower bound. Use a posterior with a proper prior, or another family.",
        )
    limit = (
        f" ({family.limit.family.name}: S(t) = {family.limit.family.formula})" if found.limit and family.limit else ""
    )
    return Verdict(
        "boundary",
        value,
        f"{start} Reliability, hazard and quantiles are those of the limit{limit}. For {listed(lost)}, use a posterior "
        "with a proper prior, or another family.",
    )


def _drift(found: Estimates, lost: list[str]) -> str:
    family = found.chart.family
    if found.at_limit[0] and family.limit:
        return f"{family.limit.parameter} grows"
    moved = found.search.point[0] - spread_starts(found.objective, 0)[0]
    phrases = []
    for name, move, (low, high) in zip(family.parameters, moved, found.chart.bounds, strict=True):
        if name in lost:
            end = high if move > 0 else low
            phrases.append(
                f"{name} nears {end:g}" if np.isfinite(end) else f"{name} {'grows' if move > 0 else 'falls'}"
            )
    return listed(phrases)


def _is_at_a_cliff(found: Estimates) -> bool:
    """Whether the objective is zero a short step from where the search ended."""
    point = found.search.point
    return np.abs(point).max() < 600 and bool(found.objective.is_at_a_cliff(point, np.zeros(1, dtype=int), 1e-6)[0])


def _is_spike(rows: Rows) -> bool:
    """Whether all mass at a single time would explain every row."""
    time, upper = rows.full(rows.time), rows.full(rows.upper)
    latest_start = time[rows.full(rows.failed + rows.right + rows.within) > 0].max(initial=0)
    ends = np.concatenate([time[rows.full(rows.failed + rows.left) > 0], upper[rows.full(rows.within) > 0]])
    return bool(latest_start <= ends.min())


@np.errstate(all="ignore")
def _is_redundant(found: Estimates) -> bool:
    """Whether some change of parameters leaves all that the sample sees unchanged, at ordinary values too."""
    rows, chart = found.objective.rows, found.chart
    if found.objective.priors or found.at_limit[0]:
        return False
    seen = {
        Reliability: np.concatenate([rows.time[0], rows.upper[0]]),
        Hazard: rows.time[rows.full(rows.failed) > 0],
    }
    points = spread_starts(found.objective, 0)
    slopes = []
    for kind, times in seen.items():
        times = np.unique(times[times > 0])
        slopes += [kind("", time).link(chart, points, 1).gradient for time in times[:: 1 + len(times) // 20]]
    for jacobian in np.nan_to_num(np.stack(slopes, axis=1), posinf=0, neginf=0):
        scaled = jacobian / np.maximum(np.abs(jacobian).max(axis=0), 1e-300)
        if np.linalg.matrix_rank(scaled, rtol=1e-9) == chart.k:
            return False
    return True
