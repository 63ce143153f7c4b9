"""Starting values, so that nobody has to give any."""

import numpy as np

from lifetest.inference.engine.chart import Chart
from lifetest.inference.engine.objective import Objective
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.family import Start
from lifetest.samples.rows import Array, Rows

# A built family with no more guesses than this has chosen them, and all are tried.
_FEW = 24


def _points(objective: Objective, start: Start | None, *summaries: Array) -> Array:
    assert start is not None
    params = np.empty((objective.size, objective.chart.k))
    for column, value in zip(params.T, start(*summaries), strict=True):
        column[:] = value
    return objective.chart.to_points(params)


def own_start(objective: Objective) -> Array:
    """The family's own starting point for each sample."""
    return _points(objective, objective.chart.family.start, *objective.rows.log_time_moments())


def has_threshold_ridge(family: Family) -> bool:
    """Whether a family has a limit in which lives start at the first failure, or end at the last time."""
    return bool(family.rival_start or family.late_start)


def _near_limit(objective: Objective, start: Start | None, end: int) -> Array:
    rows = objective.rows
    return _points(objective, start, rows.log_span()[:, end], rows.log_time_moments()[1])


def rival_start(objective: Objective) -> Array:
    """A point for each sample near the family's limit in which lives start at the first failure."""
    return _near_limit(objective, objective.chart.family.rival_start, 0)


def rival_starts(objective: Objective) -> list[Array]:
    """A point for each sample near each limit that the family has of those two."""
    family = objective.chart.family
    starts = [rival_start(objective)] if family.rival_start else []
    return [*starts, _near_limit(objective, family.late_start, 1)] if family.late_start else starts


def _starts_of(family: Family, rows: Rows) -> Array:
    """Parameters to start a part of a built family from."""
    if family.start:
        return np.column_stack(np.broadcast_arrays(*family.start(*rows.log_time_moments())))
    objective = Objective(Chart.of(family), rows)
    return objective.chart.to_params(np.vstack([spread_starts(objective, 0), *rival_starts(objective)]))


def spread_starts(objective: Objective, sample: int) -> Array:
    """For one sample, the best guesses in order. Of many, also the best towards each end of each coordinate."""
    chart, rows = objective.chart, objective.rows.take(slice(sample, sample + 1))
    with np.errstate(all="ignore"):
        points = chart.to_points(chart.family.guesses(rows, _starts_of))
    values = objective(points, sample, 0).value
    order = np.argsort(-values, kind="stable")[: max(1, np.isfinite(values).sum())]
    # A large sample has no need of many starts, and each costs a full search.
    is_large = rows.shape[1] > 5000
    if len(points) <= _FEW and chart.family.blueprint is not chart.family:
        return points[order[: 4 if is_large else None]]
    points, chosen = points[order], [0, min(1, len(order) - 1)]
    for column in () if is_large else points.T:
        low, high = np.quantile(column, [0.2, 0.8])
        chosen += [int(np.argmax(column <= low)), int(np.argmax(column >= high))]
    return points[chosen]
