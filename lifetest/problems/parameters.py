"""A family's parameters as those of a problem, and its formulas as functions of a point."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.derivatives import Derivatives
from lifetest.engine.problem import Parameters, Target
from lifetest.likelihoods.families import Coordinates, Family
from lifetest.likelihoods.families.built.base import formula_kernel
from lifetest.likelihoods.numerics.lowering import Kernel, Tensor, double_precision, scalars
from lifetest.priors import Prior
from lifetest.priors.quantities import on_parameters
from lifetest.problems.guides import guide_of
from lifetest.problems.transforms import Constrain, Rescale, Straighten, Transform, Uncentre
from lifetest.ranges import REAL, Range
from lifetest.samples.rows import Rows

# The step of a central difference, in units of a coordinate's ordinary change.
_DIFFERENCE_STEP = 1e-4


class FamilyParameters(Parameters):
    """The parameters of a family, kept in `ranges`. The transform from a point to them is made of four small ones.

    The family's formulas are evaluated on the *standard* parameters, which leave out `Uncentre`. They are the
    printed ones, except under a regression.
    """

    def __init__(
        self,
        family: Family,
        ranges: Iterable[Range],
        coordinates: Coordinates | None = None,
        *,
        centred: bool = True,
        rescale: Rescale | None = None,
    ) -> None:
        self.family = family
        self.names = family.parameters
        self.ranges = tuple(ranges)
        self.rescale = rescale or Rescale()
        self.straighten = Straighten(coordinates)
        self.uncentre = Uncentre.of(family, self.ranges) if centred else Uncentre(self.ranges, {}, [], [])
        self.constrain = Constrain(self.ranges)
        # A real parameter is usually a log. It can be of any size only in a family that is not free of its unit.
        self.is_relative = np.array([limits == REAL and family.time_powers is None for limits in self.ranges])
        for place, _, _ in self.rescale.lines:
            self.is_relative[place] = False
        kind = (self.ranges, bool(coordinates), centred, self.rescale)
        self._kernels: dict[object, Kernel] = family.cached(kind, dict)

    @classmethod
    def of(cls, family: Family, priors: Mapping[str, Prior] | None = None) -> "FamilyParameters":
        """Return the parameters of a likelihood, or of a posterior under some priors."""
        if priors is None:
            return cls(family, family.bounds.values(), guide_of(family).coordinates)
        own = on_parameters(priors)
        return cls(family, (own[name].within(*limits) for name, limits in family.bounds.items()))

    @classmethod
    def natural(cls, family: Family) -> "FamilyParameters":
        """Return the parameters with no transform, so that a point is the parameters themselves."""
        return cls(family, [REAL] * len(family.parameters), centred=False)

    def for_rows(self, rows: Rows) -> "FamilyParameters":
        """Return these parameters with coordinates that are of an ordinary size for a batch of samples."""
        rescale = Rescale.of(self.family, self.ranges, rows)
        if not rescale.lines:
            return self
        return FamilyParameters(self.family, self.ranges, self.straighten.coordinates, rescale=rescale)

    @np.errstate(all="ignore")
    def unit_of(self, target: Target, points: Array) -> float:
        if self.family.time_range != REAL or target.range != REAL:
            return target.unit
        # The target may have the unit of the values, and every coordinate is of an ordinary size.
        slopes = np.abs(target.link(self, points[:5], 1).gradient).max(axis=1)
        slopes = slopes[np.isfinite(slopes) & (slopes > 0)]
        return float(np.median(slopes)) if slopes.size else target.unit

    # The transform, in PyTensor.

    @cached_property
    def symbols(self) -> list[Tensor]:
        """The symbols of a point's coordinates."""
        return scalars(self.count)

    @cached_property
    def _standard_links(self) -> list[Tensor]:
        return self.straighten.forward(self.rescale.forward(self.symbols))

    @cached_property
    def standard(self) -> list[Tensor]:
        """The standard parameters, as expressions of the symbols."""
        return self.constrain.forward(self._standard_links)

    @property
    def constants(self) -> Sequence[float]:
        """The numbers in the transform that differ from one sample to another."""
        return self.uncentre.constants

    def links(self, constants: Sequence[Tensor], at_centre: Iterable[str] = ()) -> list[Tensor]:
        """Return the links of the printed parameters, or for some names, of those at the centre of the conditions."""
        uncentre = replace(self.uncentre, constants=constants, at_centre=frozenset(map(self.names.index, at_centre)))
        return uncentre.forward(self._standard_links)

    # The transform, on arrays.

    def values(self, points: Array, at_centre: Iterable[str] = ()) -> Array:
        """Return the printed parameters at each point, or for some names, those at the centre of the conditions."""
        chosen = tuple(at_centre)
        return self._evaluate(("values", chosen), lambda c: self.constrain.forward(self.links(c, chosen)), points)

    def standard_values(self, points: Array) -> Array:
        """Return the standard parameters at each point."""
        return self._evaluate("standard", lambda _: self.standard, points)

    def values_around(self, points: Array) -> Array:
        """Return the printed parameters of points that have any number of leading axes."""
        return self.values(points.reshape(-1, self.count)).reshape(points.shape)

    @np.errstate(all="ignore")
    def points(self, values: Array) -> Array:
        values = np.asarray(values, dtype=float)
        columns = [values[..., place] for place in range(self.count)]
        steps: list[Transform] = [self.rescale, self.straighten, self.uncentre, self.constrain]
        for step in reversed(steps):
            columns = step.inverse(columns)
        return np.stack(columns, axis=-1)

    def magnitudes(self, points: Array) -> Array:
        values = self.standard_values(points)
        can_be_negative = [limits.low < 0 for limits in self.family.bounds.values()]
        return np.where(can_be_negative, np.arcsinh(values), np.log(values))

    def standardised(self, conditions: Mapping[str, Any]) -> Mapping[str, Any]:
        """Return conditions as the standard parameters take them."""
        return self.uncentre.standardised(conditions)

    def standard_rows(self, rows: Rows) -> Rows:
        """Return rows with their conditions standardised."""
        return replace(rows, conditions=self.standardised(rows.conditions)) if self.uncentre.terms else rows

    def difference_steps(self, points: Array) -> Array:
        """Return a small step in each coordinate. One that is a positive parameter itself moves by a share of it."""
        pairs = zip(self.family.bounds.values(), self.ranges, strict=True)
        is_untransformed = [own.low >= 0 and kept.low < 0 for own, kept in pairs]
        unit = np.where(self.is_relative, np.maximum(np.abs(points), 1), 1)
        return _DIFFERENCE_STEP * np.where(is_untransformed, np.abs(points), unit)

    # Formulas.

    def kernel(self, key: object, build: Callable[[], Kernel]) -> Kernel:
        """Return the kernel that `build` makes. It is kept under `key` for all parameters of this kind."""
        if key not in self._kernels:
            with double_precision():
                self._kernels[key] = build()
        return self._kernels[key]

    def differentiate(
        self, key: object, formula: Callable[..., Tensor], points: Array, order: int, *data: float | Array
    ) -> Derivatives:
        """Evaluate a formula of the symbols and of some `data`, which are numbers or columns beside the points."""

        def build() -> Kernel:
            symbols = scalars(len(data))
            return Kernel([formula(*symbols)], self.symbols, symbols)

        return derivatives_of(self.kernel(key, build), points, order, *map(np.float64, data))

    def formula_at(
        self, name: str, points: Array, order: int, time: float | Array, conditions: Mapping[str, Any]
    ) -> Derivatives:
        """Evaluate one of the family's formulas, at a time and under some conditions."""

        def build(formula: str, names: list[str]) -> Kernel:
            t, *values = scalars(1 + len(names))
            value = self.family.formula_of(formula, t, *self.standard, **dict(zip(names, values, strict=True)))
            return Kernel([value], self.symbols, [t, *values])

        kernel = self.kernel(
            (name, *conditions), lambda: formula_kernel(self.family, name, conditions, build, self.count)
        )
        data = [time, *self.standardised(conditions).values()]
        return derivatives_of(kernel, points, order, *map(np.float64, data))

    @np.errstate(all="ignore")
    def _evaluate(self, key: object, formulas: Callable[[list[Tensor]], list[Tensor]], points: Array) -> Array:
        def build() -> Kernel:
            constants = scalars(len(self.constants))
            return Kernel(formulas(constants), self.symbols, constants)

        return as_table(self.kernel(key, build)(0, *as_columns(points), *self.constants), len(points))


def as_columns(points: Array) -> Array:
    """Return points as a kernel takes them: one column for each coordinate."""
    return points.T[:, :, None]


def as_table(outputs: Sequence[Any], size: int) -> Array:
    """Return a kernel's outputs side by side, with a row for each point. Any of them may be a constant."""
    if isinstance(outputs, np.ndarray):
        return np.asarray(outputs[..., 0].T)
    table = np.empty((len(outputs), size, 1))
    for i, output in enumerate(outputs):
        table[i] = output
    return table[..., 0].T


def unpacked(table: Array, count: int) -> Derivatives:
    """Return the derivatives in a table whose columns are the value, the gradient and the Hessian's upper triangle."""
    has_hessian = table.shape[1] > 1 + count
    hessian = table[:, _places_of_the_hessian(count)] if has_hessian else table[:, :0]
    return Derivatives(table[:, 0], table[:, 1 : 1 + count], hessian)


def derivatives_of(kernel: Kernel, points: Array, order: int, *data: Any) -> Derivatives:
    """Evaluate a kernel of one formula at some points."""
    table = as_table(kernel(order, *as_columns(points), *data), len(points))
    if order and np.isnan(table).any():
        table = as_table(kernel(order, *as_columns(points), *data, lenient=True), len(points))
    return unpacked(table, points.shape[1])


@cache
def _places_of_the_hessian(count: int) -> Array:
    places = np.zeros((count, count), dtype=int)
    places[np.triu_indices(count)] = 1 + count + np.arange(count * (count + 1) // 2)
    return np.maximum(places, places.T)
