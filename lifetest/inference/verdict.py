"""Whether one fit has a maximum, and what to tell the user when it has none."""

from typing import NamedTuple

import numpy as np

from lifetest.errors import DataError, listed, spelt
from lifetest.inference.engine.estimates import Estimates
from lifetest.inference.engine.newton import INVALID, RIDGE, SPIKE
from lifetest.inference.engine.starts import spread_starts
from lifetest.inference.engine.targets import parameters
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
        return Verdict("interior", value, _barely_shown(found))
    objective, family = found.objective, found.chart.family
    if not objective.priors and not objective.rows.has_failures[0]:
        message = "No unit failed, so there is no estimate. The summary gives the exact bound that the test sets."
        return Verdict("boundary", 0.0, message, estimable=found.chart.k == 1)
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
    if found.at_limit[0] and family.limit and (family.limit.lacks or family.limit.stands_in):
        return Verdict("boundary", value, _without(found, subject), bool(found.limit and found.limit.settled[0]))
    if found.search.state[0] == SPIKE:
        return Verdict(
            "boundary",
            value,
            f"{subject} has no regular peak for this sample: it rises to a spike, where a threshold meets the first "
            "failure or a population narrows to a few. Nothing is estimated, and the objective is only a lower bound. "
            f"Use a posterior, or fix a parameter with {spelt('lt.Fixed', '--fix')}.",
            estimable=False,
        )
    if found.search.state[0] != RIDGE and not found.at_limit[0] and not family.terms and _is_spike(objective.rows):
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
    if found.sides_reached[0].any() and not lost:
        return Verdict("boundary", value, _on_bounds(found, subject))
    at_edge = _at_edge_of_prior(found)
    if at_edge:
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
    if found.settled[0] and (slopes := [c.name for c in family.coefficients if c.name and c.name in lost]):
        start += (
            f" The slope of {listed(slopes)} has no finite estimate, as when all the failures are at one end of a "
            "term's range, or a category has none."
        )
    if not found.settled[0] and not found.chart.sized.any() and np.abs(found.search.point).max() > 690:
        start = f"{subject} has no maximum within floating point: it is still rising as {_drift(found, lost)}."
    if not found.settled[0]:
        return Verdict(
            "boundary",
            value,
            f"{start} The search ended before it levelled off, so nothing is estimated and the objective is only a "
            "lower bound. Use a posterior with a proper prior, or another family.",
        )
    limit = ""
    if found.limit and (simpler := found.limit.chart.family):
        limit = f" ({simpler.name}{simpler.formula and ': S(t) = '}{simpler.formula})"
    return Verdict(
        "boundary",
        value,
        f"{start} Reliability, hazard and quantiles are those of the limit{limit}. For {listed(lost)}, use a posterior "
        "with a proper prior, or another family.",
    )


def _at_edge_of_prior(found: Estimates) -> list[str]:
    """Return the parameters that have run to an end of a prior that is narrower than their own range."""
    family = found.chart.family
    each = zip(family.parameters, found.search.point[0], found.chart.bounds, strict=True)
    return [name for name, link, ends in each if ends != family.bounds[name] and ends.is_finite and abs(link) > 10]


def _on_bounds(found: Estimates, subject: str) -> str:
    """Word the warning for a maximum that lies on the bound of a parameter."""
    sides = zip(found.chart.family.bounds.items(), found.sides_reached[0], strict=True)
    reached = listed(f"{name} on its bound of {limits[int(side > 0)]:g}" for (name, limits), side in sides if side)
    return (
        f"{subject} is highest with {reached}. That is the estimate, and it has no standard error. The other standard "
        "errors take it as known, so use the profile or the calibrated interval."
    )


def _without(found: Estimates, subject: str) -> str:
    """The warning for a fit that is that of a simpler family."""
    limit = found.chart.family.limit
    assert limit and found.limit
    simpler = limit.family.name
    if limit.stands_in:
        message = f"{subject} has no maximum. The cause {limit.stands_in}. The other causes keep their estimates."
    else:
        on_boundary = f"is highest with {limit.parameter} on its boundary, at"
        message = (
            f"The data show no {limit.lacks}. {subject} "
            f"{'has no regular peak above' if limit.replaces_spikes else on_boundary} the fit of {simpler}, which "
            "gives the reliability, hazard and quantiles. The chi-square cut of an interval does not hold there. "
            f"Prefer {simpler}."
        )
    return f"{message} {judge(found.limit).message}".strip()


def in_doubt(found: Estimates) -> str:
    """For a batch of one: what the family adds to a simpler one, such as a threshold, if the data do not show it."""
    return listed(dict.fromkeys(lacks for lacks, _ in found.unshown)) if found.unshown else ""


def _barely_shown(found: Estimates) -> str:
    """A warning if a peak is no higher above that of a simpler family than chance would put it."""
    gains = [
        f"The data show no clear {lacks}: the objective is only {max(found.value[0] - fit.value[0], 0):.2g} above that "
        f"of {fit.chart.family.name}, which chance can explain. "
        for lacks, fit in found.unshown
    ]
    return "".join(gains) + "So near to the boundary, the chi-square cut of an interval does not hold." * bool(gains)


@np.errstate(all="ignore")
def _drift(found: Estimates, lost: list[str]) -> str:
    family = found.chart.family
    if found.at_limit[0] and family.limit:
        return f"{family.limit.parameter} grows"
    ends = np.vstack([spread_starts(found.objective, 0)[:1], found.search.point])
    moved = [np.diff(target.link(found.chart, ends, 0).value)[0] for target in parameters(family)]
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
    if found.chart.family.is_smooth:  # then it has only overflowed
        return False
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
    points, slopes = spread_starts(found.objective, 0), []
    for formula, times in (
        ("log_cumulative_hazard", rows.time),
        ("log_cumulative_hazard", rows.upper),
        ("log_hazard", rows.time * (rows.failed > 0)),
    ):
        seen = np.unique(np.vstack([rows.full(values) for values in (times, *rows.conditions.values())]), axis=1)
        seen = seen[:, seen[0] > 0]
        for time, *values in seen.T[:: 1 + seen.shape[1] // (200 if rows.conditions else 20)]:
            conditions = dict(zip(rows.conditions, values, strict=True))
            slopes.append(chart.jet_at(formula, points, 1, time, conditions).gradient)
    for jacobian in np.nan_to_num(np.stack(slopes, axis=1), posinf=0, neginf=0):
        scaled = jacobian / np.maximum(np.abs(jacobian).max(axis=0), 1e-300)
        if np.linalg.matrix_rank(scaled, rtol=1e-9) == chart.k:
            return False
    return True
