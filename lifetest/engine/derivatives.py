"""A function's values at a batch of points, with its gradients and Hessians."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lifetest.engine.batch import Array, outer


class Derivatives(NamedTuple):
    """The value, gradient and Hessian at each point of a batch.

    A caller asks for them up to an *order*: 0 for values alone, 1 for gradients too, and 2 for Hessians too. An array
    that was not asked for has no columns.
    """

    value: Array
    gradient: Array
    hessian: Array

    @classmethod
    def constant(cls, value: Array, count: int, order: int) -> "Derivatives":
        """Return the derivatives of a function that is level in all of its `count` coordinates."""
        size = len(value)
        gradient = np.zeros((size, count if order > 0 else 0))
        hessian = np.zeros((size, count, count) if order > 1 else (size, 0))
        return cls(value, gradient, hessian)

    @property
    def is_finite(self) -> Array:
        """Whether the value, the gradient and the Hessian are all finite, at each point."""
        return np.isfinite(self.value + self.gradient.sum(axis=1) + self.hessian.sum(axis=(1, 2)))

    def take(self, rows: Array) -> "Derivatives":
        """Return the derivatives at some of the points, by their indices."""
        return Derivatives(self.value[rows], self.gradient.take(rows, 0), self.hessian.take(rows, 0))

    def plus(self, other: "Derivatives") -> "Derivatives":
        """Return the derivatives of the sum of two functions."""
        return Derivatives(self.value + other.value, self.gradient + other.gradient, self.hessian + other.hessian)

    def minus(self, other: "Derivatives") -> "Derivatives":
        """Return the derivatives of the difference of two functions."""
        return Derivatives(self.value - other.value, self.gradient - other.gradient, self.hessian - other.hessian)

    def through(self, value: Array, slope: Any, curvature: Any) -> "Derivatives":
        """Return the derivatives of g(f) by the chain rule, from the value, slope and curvature of g at this f."""
        slope = np.reshape(slope, (-1, 1))
        gradient = slope * self.gradient
        if self.hessian.ndim < 3:
            return Derivatives(value, gradient, self.hessian)
        bend = np.reshape(curvature, (-1, 1, 1)) * outer(self.gradient, self.gradient)
        return Derivatives(value, gradient, slope[..., None] * self.hessian + bend)

    def among(self, places: Array, count: int, order: int) -> "Derivatives":
        """Return the derivatives in `count` coordinates, of a function that depends on those at some places alone."""
        whole = Derivatives.constant(self.value, count, order)
        if order > 0:
            whole.gradient[:, places] = self.gradient
        if order > 1:
            whole.hessian[:, places[:, None], places] = self.hessian
        return whole

    def pulled_back(self, jacobian: Array) -> "Derivatives":
        """Return the derivatives in other coordinates, of which these are a linear function with this Jacobian."""
        gradient = (self.gradient[:, None] @ jacobian)[:, 0] if self.gradient.shape[1] else self.gradient
        hessian = jacobian.mT @ self.hessian @ jacobian if self.hessian.ndim == 3 else self.hessian
        return Derivatives(self.value, gradient, hessian)

    def holding(self, is_held: Array) -> "Derivatives":
        """Return derivatives on which Newton's method leaves some coordinates where they start."""
        involves_one = is_held[:, None] | is_held[:, :, None]
        hessian = np.where(involves_one, -np.eye(is_held.shape[1]), self.hessian)
        return Derivatives(self.value, np.where(is_held, 0, self.gradient), hessian)


@np.errstate(all="ignore")
def by_differences(function: Callable[[Array], Array], points: Array, steps: Array, order: int) -> Derivatives:
    """Differentiate a function by central differences, with a step for each coordinate of each point.

    The function is called once. It takes an array of the shape (points, neighbours, coordinates), and drops the last
    axis.
    """
    size, count = points.shape
    axes = np.eye(count)
    first, second = np.triu_indices(count, 1)
    directions = np.vstack([axes[:0], axes, axes[first] + axes[second]][: order + 1])
    offsets = np.vstack([np.zeros(count), directions, -directions])
    values = function(points[:, None] + offsets * steps[:, None])

    value = values[:, 0]
    nothing = points[:, :0]
    if order == 0:
        return Derivatives(value, nothing, nothing)

    above, below = np.split(values[:, 1:], 2, axis=1)
    gradient = (above - below)[:, :count] / (2 * steps)
    if order == 1:
        return Derivatives(value, gradient, nothing)

    bends = above + below - 2 * value[:, None]
    mixed = (bends[:, count:] - bends[:, first] - bends[:, second]) / 2
    hessian = np.zeros((size, count, count))
    hessian[:, range(count), range(count)] = bends[:, :count]
    hessian[:, first, second] = mixed
    hessian[:, second, first] = mixed
    return Derivatives(value, gradient, hessian / outer(steps, steps))


def neighbours(points: Array, step: float) -> Array:
    """Return each point's neighbours a relative step up and down each coordinate, one point's after another's."""
    count = points.shape[1]
    directions = np.vstack([np.eye(count), -np.eye(count)])
    offsets = step * directions * np.maximum(np.abs(points), 1)[:, None]
    return (points[:, None] + offsets).reshape(-1, count)
