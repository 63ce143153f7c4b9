"""A search over whole numbers, which tries many points in each call."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from lifetest.samples.rows import Array

Cost = Callable[[Array], Array]

# By the number of axes that have a choice, the points along each in the first grid.
_FIRST_GRID = (1, 33, 17, 9, 7)

# Each later grid has the best point so far at its centre, and these multiples of a step along each axis.
_AROUND = np.arange(-2, 3)


class _Best(NamedTuple):
    point: Array
    cost: float


def lowest_point(cost: Cost, sizes: Sequence[int], starts: int = 1) -> Array:
    """Return the point of least cost, where each coordinate is a whole number from 0 to below its size.

    A coarse grid finds the valleys, and a descent `starts` from each of its best few points.
    """
    last = np.array(sizes) - 1
    count = _FIRST_GRID[np.count_nonzero(last)]
    points = _grid([np.rint(np.linspace(0, end, count)) for end in last])
    steps = np.maximum(np.ceil(last / max(2 * (count - 1), 1)), 1)
    best_few = points[np.argsort(cost(points), kind="stable")[:starts]]
    ends = [_descend(cost, start, steps, last) for start in best_few]
    return min(ends, key=lambda end: end.cost).point


def _descend(cost: Cost, start: Array, steps: Array, last: Array) -> _Best:
    """Follow a valley with a small grid, which shrinks whenever no point on its rim is better."""
    best = _Best(start, np.inf)
    while True:
        axes = [np.clip(x + step * _AROUND, 0, end) for x, step, end in zip(best.point, steps, last, strict=True)]
        points = _grid(axes)
        costs = cost(points)
        found = _Best(points[costs.argmin()], costs.min())
        has_gained = found.cost < best.cost
        is_on_the_rim = has_gained and (np.abs(found.point - best.point) > steps).any()
        if has_gained:
            best = found
        elif (steps == 1).all():
            return best
        if not is_on_the_rim:
            steps = np.ceil(steps / 2)


def _grid(axes: list[Array]) -> Array:
    """Return every combination of some coordinates, with a row for each."""
    grid = np.meshgrid(*(np.unique(axis).astype(int) for axis in axes), indexing="ij")
    return np.column_stack([coordinate.ravel() for coordinate in grid])
