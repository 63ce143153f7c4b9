"""A search over whole numbers, which tries many points in each call."""

from collections.abc import Callable, Sequence

import numpy as np

from lifetest.samples.rows import Array

# By the number of axes that have a choice, the points along each in the first grid.
_FIRST_GRID = (1, 33, 17, 9, 7)

# Each later grid has the best point so far at its centre, and these multiples of a step along each axis.
_AROUND = np.arange(-2, 3)


def lowest_point(cost: Callable[[Array], Array], sizes: Sequence[int]) -> Array:
    """Return the point of least cost, where each coordinate is a whole number from 0 to below its size.

    A coarse grid finds the valley. A small grid then follows it, and shrinks whenever no point on its rim is better.
    """
    last = np.array(sizes) - 1
    count = _FIRST_GRID[np.count_nonzero(last)]
    best, least = _best_of(cost, [np.rint(np.linspace(0, end, count)) for end in last])
    steps = np.maximum(np.ceil(last / max(2 * (count - 1), 1)), 1)
    while True:
        axes = [np.clip(x + step * _AROUND, 0, end) for x, step, end in zip(best, steps, last, strict=True)]
        point, value = _best_of(cost, axes)
        has_gained = value < least
        is_on_the_rim = has_gained and (np.abs(point - best) > steps).any()
        if has_gained:
            best = point
            least = value
        elif (steps == 1).all():
            return best
        if not is_on_the_rim:
            steps = np.ceil(steps / 2)


def _best_of(cost: Callable[[Array], Array], axes: list[Array]) -> tuple[Array, float]:
    """Return the best point of a grid, and its cost."""
    grid = np.meshgrid(*(np.unique(axis).astype(int) for axis in axes), indexing="ij")
    points = np.column_stack([coordinate.ravel() for coordinate in grid])
    costs = cost(points)
    return points[costs.argmin()], float(costs.min())
