"""Starting values, so that nobody has to give any."""

import numpy as np

from lifetest.inference.engine.objective import Objective
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.family import Start
from lifetest.samples.rows import Array

_LOG_LEVELS = np.array([-5.1, -3.1, -1.4, 0.1, 1.3, 2.9, 4.9])
_MOST_CANDIDATES = 1500


def _grid(family: Family, log_time: float) -> Array:
    """Parameters over a wide range around the sample's time scale."""
    axes = []
    for i, name in enumerate(family.parameters):
        if family.time_powers:
            logs = _LOG_LEVELS + family.time_powers[i] * log_time
            axes.append(logs if name in family.real else np.exp(logs))
        else:
            sizes = np.exp(np.concatenate([_LOG_LEVELS + power * log_time for power in (0, 1, -1)]))
            sizes = np.append(sizes, np.exp(log_time))
            axes.append(np.concatenate([sizes, -sizes[::3], _LOG_LEVELS + log_time]) if name in family.real else sizes)
    if np.prod([float(len(axis)) for axis in axes]) <= _MOST_CANDIDATES:
        return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    fixed = np.random.default_rng(0)  # a fit must not vary from run to run
    return np.stack([fixed.choice(axis, _MOST_CANDIDATES) for axis in axes], axis=-1)


def _points(objective: Objective, start: Start | None, *summaries: Array) -> Array:
    assert start is not None
    params = np.empty((objective.size, objective.chart.k))
    for column, value in zip(params.T, start(*summaries), strict=True):
        column[:] = value
    return objective.chart.to_points(params)


def own_start(objective: Objective) -> Array:
    """The family's own starting point for each sample."""
    return _points(objective, objective.chart.family.start, *objective.rows.log_time_moments())


def rival_start(objective: Objective) -> Array:
    """For each sample, a point near the family's limit in which no unit fails before the first failure."""
    rows = objective.rows
    centre, spread = rows.log_time_moments()
    ends = np.where(rows.failed + rows.left > 0, rows.time, np.where(rows.within > 0, rows.upper, np.inf))
    return _points(objective, objective.chart.family.rival_start, np.minimum(np.log(ends.min(axis=1)), centre), spread)


def spread_starts(objective: Objective, sample: int) -> Array:
    """For one sample: the best points of a grid, and its best towards each end of each coordinate."""
    chart, rows = objective.chart, objective.rows.take(slice(sample, sample + 1))
    points = chart.to_points(_grid(chart.family, float(rows.log_time_moments()[0][0])))
    values = objective(points, sample, 0).value
    order = np.argsort(-values, kind="stable")[: max(1, np.isfinite(values).sum())]
    points, chosen = points[order], [0, min(1, len(order) - 1)]
    if rows.shape[1] <= 5000:  # a large sample has no need of them, and each costs a full search
        for column in points.T:
            low, high = np.quantile(column, [0.2, 0.8])
            chosen += [int(np.argmax(column <= low)), int(np.argmax(column >= high))]
    return points[np.resize(chosen, 2 + 2 * chart.k if rows.shape[1] <= 5000 else 2)]
