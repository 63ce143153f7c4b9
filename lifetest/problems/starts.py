"""The choice of starting points among a family's guesses, so that nobody has to give any."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.problem import Problem
from lifetest.problems.condensing import condense
from lifetest.problems.guides import Guide
from lifetest.problems.guides.plain import Starts
from lifetest.samples.rows import Rows

if TYPE_CHECKING:
    from lifetest.problems.life_test import LifeTest

# A sample of more rows than this has no need of many starts, and each costs a full search.
_LARGE = 5000

# If a guide has chosen its guesses and they are no more than this, all of them are tried.
_FEW = 24

# A costly problem ranks its grid on a Gauss rule, which has so many nodes for each kind of row.
_NODES = 16


def best_guesses(problem: "LifeTest", sample: int, guide: Guide, rows: Rows, starts: Starts) -> Array:
    """Return the best guesses for one sample, in order. Of many, add the best towards each end of each coordinate."""
    guesses = guide.guesses(rows, starts)
    is_large = rows.shape[1] > _LARGE
    short = problem.is_costly and not guide.chooses_its_guesses and _condensed(problem, sample, rows)
    if short:
        points = _spread(_in_order(short, 0, guesses), is_large)
        # The nodes lie within the times, so a guess that suits them may still rule out the first or the last.
        if np.isfinite(problem(points, sample, 0).value).all():
            return points

    points = _in_order(problem, sample, guesses)
    if not np.isfinite(problem(points[:1], sample, 0).value[0]):
        points = _in_order(problem, sample, guide.wider_guesses(rows, starts))
    if guide.chooses_its_guesses and len(points) <= _FEW:
        return points[:4] if is_large else points
    return _spread(points, is_large)


def _condensed(problem: "LifeTest", sample: int, rows: Rows) -> "LifeTest | None":
    """Return one sample's problem on a few weighted times, for a family that has no use for the rows' conditions."""
    short = condense(replace(rows, conditions={}), _NODES)
    return problem.take(np.array([sample]), short) if short else None


def _spread(points: Array, is_large: bool) -> Array:
    """Return the two best of some points that are in order, and unless `is_large` the best towards each end."""
    chosen = [0, min(1, len(points) - 1)]
    for column in () if is_large else points.T:
        low, high = np.quantile(column, [0.2, 0.8])
        chosen += [int(np.argmax(column <= low)), int(np.argmax(column >= high))]
    return points[list(dict.fromkeys(chosen))]


def _in_order(problem: Problem, sample: int, guesses: Array) -> Array:
    """Return the points of the guesses at which the function is finite, from the highest down. At least one is kept."""
    points = problem.parameters.points(guesses)
    values = problem(points, sample, 0).value
    usable = max(1, np.isfinite(values).sum())
    return points[np.argsort(-values, kind="stable")[:usable]]
