"""Unconstrained coordinates for a family's parameters."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from lifetest.inference.engine.scaling import Scaling
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.numerics.lowering import Kernel, Tensor, double_precision, scalars
from lifetest.priors import Prior
from lifetest.ranges import Range
from lifetest.samples.rows import Array, Rows

Bounds = tuple[tuple[float, float], ...]
_REAL = -math.inf, math.inf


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
    if isinstance(outputs, np.ndarray):
        return np.asarray(outputs[..., 0].T)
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
    With `straightened`, the family's own coordinates take the place of the logs. Under a regression the coordinates
    are those of the inner parameters of its `scaling`, unless the chart is `natural`.
    """

    def __init__(self, family: Family, bounds: Bounds, straightened: bool = False, *, natural: bool = False) -> None:
        self.family = family
        self.bounds = tuple(Range(*limits) for limits in bounds)
        self.k = len(bounds)
        self.coordinates = family.coordinates if straightened else None
        self.wall = self.coordinates.wall if self.coordinates else None
        self.scaling = Scaling(family, bounds) if family.coefficients and not natural else None
        self.constants = self.scaling.constants if self.scaling else []
        # A real parameter that is not a log may be of any size, so steps in it are measured against it.
        self.sized = np.array([limits == _REAL and family.time_powers is None for limits in bounds])
        self._kernels: dict[object, Any] = family.cached((bounds, bool(self.coordinates), bool(self.scaling)), dict)

    @classmethod
    def of(cls, family: Family, priors: Mapping[str, Prior] | None = None) -> "Chart":
        """The chart for a likelihood, or for a posterior under these priors."""
        if priors is None:
            return cls(family, tuple(family.bounds.values()), True)
        return cls(family, tuple(priors[name].within(*limits) for name, limits in family.bounds.items()))

    @classmethod
    def natural(cls, family: Family) -> "Chart":
        """The chart whose coordinates are the parameters themselves."""
        return cls(family, (_REAL,) * len(family.parameters), natural=True)

    @cached_property
    def point(self) -> list[Tensor]:
        """The symbols of the coordinates."""
        return scalars(self.k)

    @cached_property
    def _links(self) -> list[Tensor]:
        return self.coordinates.to_logs(*self.point) if self.coordinates else self.point

    @cached_property
    def params(self) -> list[Tensor]:
        """The parameters that the family's formulas take, with `standardised` conditions."""
        return self.constrained(self._links)

    def constrained(self, links: Sequence[Tensor]) -> list[Tensor]:
        """The parameters of some logs, logits and real numbers."""
        return [limits.value(link, pt) for link, limits in zip(links, self.bounds, strict=True)]

    def links(self, at_centre: Sequence[bool], constants: Sequence[Tensor]) -> list[Tensor]:
        """The log, logit or value of each parameter, as it is printed or else `at_centre`."""
        return self.scaling.outer(self._links, self.params, at_centre, constants) if self.scaling else self._links

    def standardised(self, conditions: Mapping[str, Any]) -> Mapping[str, Any]:
        """Conditions as `params` take them."""
        return self.scaling.standardised(conditions) if self.scaling else conditions

    def rows(self, rows: Rows) -> Rows:
        """Rows with standardised conditions."""
        return replace(rows, conditions=self.standardised(rows.conditions)) if self.scaling else rows

    def kernel(self, key: object, build: Callable[[], Kernel]) -> Kernel:
        """The kernel that `build` makes, kept for all charts like this one under `key`."""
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

    def jet_at(self, name: str, points: Array, order: int, time: float | Array, conditions: Mapping[str, Any]) -> Jet:
        """One of the family's formulas, at a time and under some conditions."""

        def formula(t: Tensor, *values: Tensor) -> Tensor:
            return self.family.formula_of(name, t, *self.params, **dict(zip(conditions, values, strict=True)))

        return self.jet((name, *conditions), formula, points, order, time, *self.standardised(conditions).values())

    def log_jacobian(self, links: Sequence[Tensor]) -> Tensor:
        """The log of the volume that `constrained` stretches, up to a constant. Not for straightened charts."""
        return sum(limits.log_jacobian(link) for link, limits in zip(links, self.bounds, strict=True))

    def _values(self, key: object, formulas: Callable[..., list[Tensor]], points: Array) -> Array:
        def build() -> Kernel:
            symbols = scalars(len(self.constants))
            return Kernel(formulas(symbols), self.point, symbols)

        with np.errstate(all="ignore"):
            return packed(self.kernel(key, build)(0, *points.T[:, :, None], *self.constants), len(points))

    def to_params(self, points: Array, at_centre: Sequence[bool] | None = None) -> Array:
        """The parameters at each point: as they are printed, but for any `at_centre`."""
        chosen = tuple(at_centre or [False] * self.k)
        return self._values(("params", chosen), lambda symbols: self.constrained(self.links(chosen, symbols)), points)

    def to_inner(self, points: Array) -> Array:
        """The values of `params` at each point."""
        return self._values("inner", lambda _: self.params, points)

    @np.errstate(all="ignore")
    def to_points(self, params: Array) -> Array:
        """The inverse of `to_params`. A parameter outside its bounds is moved just inside them."""
        inside = list(np.moveaxis(np.asarray(params, dtype=float), -1, 0))
        links = [limits.link_inside(value) for value, limits in zip(inside, self.bounds, strict=True)]
        links = self.scaling.inner(links, inside) if self.scaling else links
        return np.stack(self.coordinates.from_logs(*links) if self.coordinates else links, axis=-1)
