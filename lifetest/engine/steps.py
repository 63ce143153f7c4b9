"""One step of Newton's method, taken along the axes of the Hessian and cut to a trust radius."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from lifetest.engine.batch import Array, Batch, outer, times

# A running search remembers its values over so many steps.
MEMORY = 20

# Below this many matrices, NumPy's general routine is quicker than the closed form for two coordinates.
_MANY_MATRICES = 30


@dataclass(eq=False)
class State(Batch):
    """The searches that are still running. `rows` holds their places in the batch, and `count` the steps so far."""

    rows: Array
    point: Array
    value: Array
    gradient: Array
    hessian: Array
    radius: Array
    # Where the last step of any real gain led.
    approach: Array
    # The values of the last steps, each in the column of its step's number modulo MEMORY.
    history: Array
    # The gain that the last step forecast, and for how many steps that forecast has been next to nothing.
    last_rise: Array
    quiet_steps: Array
    # A corrected move to try in the place of the next step, and how many such have been tried in a row.
    detour: Array
    detours: Array
    count: int = 0

    def gain_over(self, steps: int) -> Array:
        """Return how much each search has gained over its last steps. It is infinite until it has taken so many."""
        return self.value - self.history[:, (self.count - steps) % MEMORY]


class Axes(NamedTuple):
    """The axes of some Hessians, from the least curved to the most, with the slope and Newton's step along each.

    A curvature below `floor` is lost in the rounding of the greatest.
    """

    directions: Array
    curvature: Array
    floor: Array
    slope: Array
    newton: Array


@dataclass(eq=False)
class Step:
    """The next step of each running search. A stopping rule may shorten it, or mark its search as finished."""

    axes: Axes
    # The length of the step along each axis.
    along: Array
    # The longest of Newton's steps before the cut, and the gain that they forecast.
    length: Array
    rise: Array
    # The rounding error of the function's value.
    noise: Array
    is_ridge: Array
    is_given_up: Array
    # What a search that is stopped on a ridge would still have gained.
    left: Array

    @property
    def move(self) -> Array:
        """The step in the coordinates of the points."""
        return times(self.axes.directions, self.along)


def trust_region_step(state: State, is_relative: Array | None) -> Step:
    """Return Newton's step along each axis, turned uphill and cut to the trust radius."""
    axes = axes_at(state.point, state.gradient, state.hessian, is_relative)
    radius = state.radius[:, None]
    # Where rounding hides the least curvature, the slope along its axis is the only forecast left.
    is_hidden = np.abs(axes.curvature[:, 0]) < 100 * axes.floor
    size = len(state.rows)
    return Step(
        axes,
        along=np.minimum(np.maximum(axes.newton, -radius), radius),
        length=np.abs(axes.newton).max(axis=1),
        rise=np.vecdot(axes.slope, axes.newton) / 2 + np.abs(axes.slope[:, 0]) * is_hidden,
        noise=1e-10 + 1e-13 * np.abs(state.value),
        is_ridge=np.zeros(size, dtype=bool),
        is_given_up=state.radius < 1e-10,
        left=np.zeros(size),
    )


def axes_at(points: Array, gradient: Array, hessian: Array, is_relative: Array | None) -> Axes:
    """Return the axes of the Hessian at each point. A relative coordinate is measured against its own size."""
    if is_relative is None:
        curvature, directions = eigen(-hessian)
    else:
        unit = units_at(points, is_relative)
        curvature, directions = eigen(-hessian * outer(unit, unit))
        directions = directions * unit[:, :, None]
    slope = (gradient[:, None] @ directions)[:, 0]
    size = np.abs(curvature)
    floor = 1e-14 * size[:, -1] + 1e-100
    newton = slope / np.maximum(size, floor[:, None])
    return Axes(directions, curvature, floor, slope, newton)


def units_at(points: Array, is_relative: Array) -> Array:
    """Return an ordinary change in each coordinate: 1, or the size of a relative coordinate if that is more."""
    return np.where(is_relative, np.maximum(np.abs(points), 1), 1)


def eigen(matrices: Array) -> tuple[Array, Array]:
    """Return what `np.linalg.eigh` does, by whichever way is the quickest for a batch of this shape."""
    size, count, _ = matrices.shape
    if count == 1:
        return matrices[:, 0], np.ones_like(matrices)
    if size == 1:
        # This is NumPy's routine, without a wrapper that takes several times as long as it does.
        values, vectors, failed = lapack.dsyevd(matrices[0], lower=True)
        if not failed:
            return values[None], vectors[None]
    if count == 2 and size >= _MANY_MATRICES:
        return _eigen_of_pairs(matrices)
    return np.linalg.eigh(matrices)


def _eigen_of_pairs(matrices: Array) -> tuple[Array, Array]:
    half_gap = (matrices[:, 0, 0] - matrices[:, 1, 1]) / 2
    corner = matrices[:, 0, 1]
    middle = matrices[:, 1, 1] + half_gap
    reach = np.hypot(half_gap, corner)
    angle = np.arctan2(corner, half_gap) / 2
    cos = np.cos(angle)
    sin = np.sin(angle)
    values = np.stack([middle - reach, middle + reach], axis=1)
    vectors = np.stack([-sin, cos, cos, sin], axis=1).reshape(-1, 2, 2)
    return values, vectors
