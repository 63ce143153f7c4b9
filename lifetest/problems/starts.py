"""The choice of starting points among a family's guesses, so that nobody has to give any."""

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.problem import Problem
from lifetest.problems.guides import Guide
from lifetest.problems.guides.plain import Starts
from lifetest.samples.rows import Rows

# A sample of more rows than this has no need of many starts, and each costs a full search.
_LARGE = 5000

# If a guide has chosen its guesses and they are no more than this, all of them are tried.
_FEW = 24


def best_guesses(problem: Problem, sample: int, guide: Guide, rows: Rows, starts: Starts) -> Array:
    """Return the best guesses for one sample, in order. Of many, add the best towards each end of each coordinate."""
    points = _in_order(problem, sample, guide.guesses(rows, starts))
    if not np.isfinite(problem(points[:1], sample, 0).value[0]):
        points = _in_order(problem, sample, guide.wider_guesses(rows, starts))
    is_large = rows.shape[1] > _LARGE
    if guide.chooses_its_guesses and len(points) <= _FEW:
        return points[:4] if is_large else points

    chosen = [0, min(1, len(points) - 1)]
    for column in () if is_large else points.T:
        low, high = np.quantile(column, [0.2, 0.8])
        chosen += [int(np.argmax(column <= low)), int(np.argmax(column >= high))]
    return points[chosen]


def _in_order(problem: Problem, sample: int, guesses: Array) -> Array:
    """Return the points of the guesses at which the function is finite, from the highest down. At least one is kept."""
    points = problem.parameters.points(guesses)
    values = problem(points, sample, 0).value
    usable = max(1, np.isfinite(values).sum())
    return points[np.argsort(-values, kind="stable")[:usable]]
