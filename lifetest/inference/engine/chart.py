"""Unconstrained coordinates for a family's parameters."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from lifetest.likelihoods.families import Family
from lifetest.likelihoods.lowering import Kernel, Tensor, double_precision, scalars
from lifetest.priors import Prior
from lifetest.samples.rows import Array

Bounds = tuple[tuple[float, float], ...]
_REAL, _POSITIVE = (-math.inf, math.inf), (0.0, math.inf)


class Jet(NamedTuple):
    """A function's values at a batch of points, with gradients and Hessians (empty unless asked for)."""

    value: Array
    gradient: Array
    hessian: Array

    @classmethod
    def unpack(cls, packed: Array, k: int) -> "Jet":
        """From a kernel's outputs, one in each column."""
        hessian = packed[:, _triangle(k)] if packed.shape[1] > 1 + k else packed[:, :0]
        return cls(packed[:, 0], packed[:, 1 : 1 + k], hessian)

    def plus(self, other: "Jet") -> "Jet":
        """The sum of two functions."""
        return Jet(*(a + b for a, b in zip(self, other, strict=True)))

    def through(self, value: Array, slope: Any, curvature: Any) -> "Jet":
        """g(self), by the chain rule, from g and its two derivatives at this jet's value."""
        slope, curvature, gradient = (
            np.reshape(slope, (-1, 1)),
            np.reshape(curvature, (-1, 1, 1)),
            self.gradient,
        )
        if self.hessian.ndim < 3:
            return Jet(value, slope * gradient, self.hessian)
        return Jet(value, slope * gradient, slope[..., None] * self.hessian + curvature * outer(gradient, gradient))


def outer(a: Array, b: Array) -> Array:
    """The outer products of two batches of vectors."""
    return a[:, :, None] * b[:, None, :]


@cache
def _triangle(k: int) -> Array:
    index = np.zeros((k, k), dtype=int)
    index[np.triu_indices(k)] = 1 + k + np.arange(k * (k + 1) // 2)
    return np.maximum(index, index.T)


def packed(outputs: Sequence[Any], size: int) -> Array:
    """A kernel's outputs side by side. Any of them may be a constant."""
    table = np.empty((len(outputs), size, 1))
    for i, output in enumerate(outputs):
        table[i] = output
    return table[..., 0].T


def jet_of(kernel: Kernel, points: Array, order: int, *data: Any) -> Jet:
    """A kernel's one formula at some points."""
    table = packed(kernel(order, *points.T[:, :, None], *data), len(points))
    if order and np.isnan(table).any():
        table = packed(kernel(order, *points.T[:, :, None], *data, lenient=True), len(points))
    return Jet.unpack(table, points.shape[1])


class Chart:
    """Maps points, one in each row of an array, to parameters inside `bounds`.

    A coordinate is the log of a positive parameter, the logit of a bounded one, or a real one itself.
    With `straightened`, the family's own coordinates take the place of the logs.
    """

    def __init__(self, family: Family, bounds: Bounds, straightened: bool) -> None:
        self.family, self.bounds, self.k = family, bounds, len(bounds)
        self.coordinates = family.coordinates if straightened else None
        self.point = scalars(self.k)
        self._logs = self.coordinates.to_logs(*self.point) if self.coordinates else self.point
        self.params = [_constrained(x, *limits) for x, limits in zip(self._logs, bounds, strict=True)]
        # A real parameter that is not a log may be of any size, so steps in it are measured against it.
        self.sized = np.array([limits == _REAL and family.time_powers is None for limits in bounds])
        self._kernels: dict[object, Any] = {}

    @staticmethod
    def _shared(family: Family, bounds: Bounds, straightened: bool = False) -> "Chart":
        straightened = straightened and family.coordinates is not None
        return family.cached((bounds, straightened), lambda: Chart(family, bounds, straightened))

    @classmethod
    def of(cls, family: Family, priors: Mapping[str, Prior] | None = None) -> "Chart":
        """The chart for a likelihood, or for a posterior under these priors."""
        if priors is None:
            return cls._shared(family, tuple(_REAL if n in family.real else _POSITIVE for n in family.parameters), True)
        return cls._shared(family, tuple(priors[name].bounds(name in family.real) for name in family.parameters))

    @classmethod
    def natural(cls, family: Family) -> "Chart":
        """The chart whose coordinates are the parameters themselves."""
        return cls._shared(family, (_REAL,) * len(family.parameters))

    def kernel(self, key: object, build: Callable[[], Kernel]) -> Kernel:
        """The kernel that `build` makes, kept with the chart under `key`."""
        if key not in self._kernels:
            with double_precision():
                self._kernels[key] = build()
        return self._kernels[key]

    def jet(self, key: object, formula: Callable[..., Tensor], points: Array, order: int, *data: float | Array) -> Jet:
        """A formula of this chart's symbols, and of `data` (numbers, or a column for the points), at some points."""

        def build() -> Kernel:
            symbols = scalars(len(data))
            return Kernel([formula(*symbols)], self.point, symbols)

        return jet_of(self.kernel(key, build), points, order, *map(np.float64, data))

    def log_jacobian(self) -> Tensor:
        """The log of the volume that the chart stretches, up to a constant. Not for straightened charts."""
        pairs = zip(self.point, self.bounds, strict=True)
        return sum(
            -pt.softplus(x) - pt.softplus(-x) if high < math.inf else x * float(low == 0) for x, (low, high) in pairs
        )

    def to_params(self, points: Array) -> Array:
        """The parameters at each point."""
        kernel = self.kernel("params", lambda: Kernel(self.params, self.point))
        with np.errstate(all="ignore"):
            return packed(kernel(0, *points.T[:, :, None]), len(points))

    @np.errstate(all="ignore")
    def to_points(self, params: Array) -> Array:
        """The inverse of `to_params`. A parameter outside its bounds is moved just inside them."""
        columns = []
        for x, (low, high) in zip(np.moveaxis(np.asarray(params, dtype=float), -1, 0), self.bounds, strict=True):
            if high < math.inf:
                share = np.where((x > low) & (x < high), (x - low) / (high - low), np.where(x > low, 0.99, 0.01))
                columns.append(np.log(share / (1 - share)))
            else:
                columns.append(np.log(np.abs(x)) if low == 0 else x)
        return np.stack(self.coordinates.from_logs(*columns) if self.coordinates else columns, axis=-1)


def _constrained(x: Tensor, low: float, high: float) -> Tensor:
    if high < math.inf:
        return np.float64(low) + np.float64(high - low) * pt.sigmoid(x)
    return pt.exp(x) if low == 0 else x
