"""A family's parameters as those of a problem, and its formulas as functions of a point."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache, partial
from typing import Any, TypeVar

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from lifetest.engine.batch import Array
from lifetest.engine.derivatives import Derivatives
from lifetest.engine.problem import Parameters, Target
from lifetest.likelihoods.families import Coordinates, Family
from lifetest.likelihoods.families.built.base import formula_kernel
from lifetest.likelihoods.numerics.lowering import Kernel, Tensor, double_precision, scalars
from lifetest.priors import Prior
from lifetest.priors.quantities import on_parameters
from lifetest.problems.guides import guide_of
from lifetest.problems.predictors import Predictors, Variables, without_terms
from lifetest.problems.transforms import Constrain, Rescale, Straighten, Transform, Uncentre
from lifetest.ranges import REAL, Range
from lifetest.samples.rows import Rows

# The step of a central difference, in units of a coordinate's ordinary change.
_DIFFERENCE_STEP = 1e-4

AnyKernel = TypeVar("AnyKernel")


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
        self._kernels: dict[object, Any] = family.cached(kind, dict)
        self._graphs: dict[tuple[str, ...], list[Tensor]] = {}

    @classmethod
    def of(cls, family: Family, priors: Mapping[str, Prior] | None = None) -> "FamilyParameters":
        """Return the parameters of a likelihood, or of a posterior under some priors."""
        if priors is None:
            return _of_a_likelihood(family)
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

    @cached_property
    def predictors(self) -> Predictors | None:
        """The linear predictors of a regression that has many coefficients."""
        return Predictors.of(self.family, self.ranges)

    def variables(self, *, in_predictors: bool) -> Variables:
        """Return what a formula is differentiated in: the coordinates, or with predictors in the place of some."""
        if in_predictors and self.predictors:
            return self.predictors.variables(self.symbols, self.standard, self.rescale)
        return Variables(self.symbols, self.standard, {})

    @property
    def constants(self) -> Sequence[float]:
        """The numbers in the transform that differ from one sample to another."""
        return self.uncentre.constants

    def links(self, constants: Sequence[Tensor], at_centre: Iterable[str] = ()) -> list[Tensor]:
        """Return the links of the printed parameters, or for some names, of those at the centre of the conditions."""
        uncentre = replace(self.uncentre, constants=constants, at_centre=frozenset(map(self.names.index, at_centre)))
        return uncentre.forward(self._standard_links)

    @cached_property
    def _constant_symbols(self) -> list[Tensor]:
        return scalars(len(self.constants))

    def _links(self, at_centre: tuple[str, ...]) -> list[Tensor]:
        """Return the links in symbols of the constants. The kernels of all the parameters share this one graph."""
        if at_centre not in self._graphs:
            self._graphs[at_centre] = self.links(self._constant_symbols, at_centre)
        return self._graphs[at_centre]

    def link_of(self, place: int, bounds: Range, points: Array, order: int, *, at_centre: bool) -> Derivatives:
        """Return the link within some bounds of one parameter, as it is printed or at the centre of the conditions."""

        def build() -> Callable[[Array, int, Sequence[float]], Derivatives]:
            link = self._links(self.names if at_centre else ())[place]
            if self.ranges[place] != bounds:
                link = bounds.link(self.ranges[place].value(link, pt), pt)
            if link is self.symbols[place]:
                return partial(_coordinate, place)
            return _Narrow(link, self.symbols, self._constant_symbols)

        return self.kernel(("link", place, bounds, at_centre), build)(points, order, self.constants)

    # The transform, on arrays.

    def values(self, points: Array, at_centre: Iterable[str] = ()) -> Array:
        """Return the printed parameters at each point, or for some names, those at the centre of the conditions."""
        chosen = tuple(at_centre)
        return self._evaluate(("values", chosen), lambda: self.constrain.forward(self._links(chosen)), points)

    def standard_values(self, points: Array) -> Array:
        """Return the standard parameters at each point."""
        return self._evaluate("standard", lambda: self.standard, points)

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

    def kernel(self, key: object, build: Callable[[], AnyKernel]) -> AnyKernel:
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

        return derivatives_of(self.kernel(key, build), points, order, *map(_as_floats, data))

    def formula_at(
        self, name: str, points: Array, order: int, time: float | Array, conditions: Mapping[str, Any]
    ) -> Derivatives:
        """Evaluate one of the family's formulas, at a time and under some conditions."""
        return self._formula(name, points, order, self.standardised(conditions), time)

    def formula_in_time(
        self, name: str, points: Array, order: int, link: Array, conditions: Mapping[str, Any]
    ) -> Derivatives:
        """Evaluate a formula under standardised conditions, with the link of the time as a last coordinate."""
        return self._formula(name, np.column_stack([points, link]), order, conditions)

    def _formula(self, name: str, points: Array, order: int, conditions: Mapping[str, Any], *time: Any) -> Derivatives:
        """Evaluate a formula, in the predictors if there are any. With no time, the points end with its link."""
        predictors = self.predictors if self.predictors and self.predictors.suit_a_target(conditions) else None
        data = without_terms(conditions) if predictors else conditions
        build = partial(self._formula_kernel, name, list(data), bool(predictors), not time)
        kernel = self.kernel((name, bool(time), *conditions), build)
        arrays = map(_as_floats, [*time, *data.values()])
        if not predictors:
            return derivatives_of(kernel, points, order, *arrays)
        values, jacobian = predictors.values_at(points, conditions)
        return derivatives_of(kernel, values, order, *arrays).pulled_back(jacobian)

    def _formula_kernel(self, name: str, conditions: list[str], in_predictors: bool, in_time: bool) -> Kernel:
        symbols, standard, terms = self.variables(in_predictors=in_predictors)

        def build(formula: str, names: list[str]) -> Kernel:
            t, *data = scalars(1 + len(names))
            time = self.family.time_range.value(t, pt) if in_time else t
            value = self.family.formula_of(formula, time, *standard, **terms, **dict(zip(names, data, strict=True)))
            return Kernel([value], [*symbols, t], data) if in_time else Kernel([value], symbols, [t, *data])

        return formula_kernel(self.family, name, conditions, build, len(symbols) + in_time)

    @np.errstate(all="ignore")
    def _evaluate(self, key: object, formulas: Callable[[], list[Tensor]], points: Array) -> Array:
        kernel = self.kernel(key, lambda: Kernel(formulas(), self.symbols, self._constant_symbols))
        return as_table(kernel(0, *as_columns(points), *self.constants), len(points))


class _Narrow:
    """The kernel of a formula that needs few of the coordinates and the constants. It is given only those."""

    def __init__(self, formula: Tensor, symbols: list[Tensor], constants: list[Tensor]) -> None:
        needed = set(ancestors([formula]))
        self._places = np.flatnonzero([symbol in needed for symbol in symbols])
        self._constants = [place for place, constant in enumerate(constants) if constant in needed]
        self._kernel = Kernel([formula], [symbols[i] for i in self._places], [constants[i] for i in self._constants])

    def __call__(self, points: Array, order: int, constants: Sequence[float]) -> Derivatives:
        data = [constants[place] for place in self._constants]
        own = derivatives_of(self._kernel, points.take(self._places, axis=1), order, *data)
        return own.among(self._places, points.shape[1], order)


def _coordinate(place: int, points: Array, order: int, _constants: Sequence[float]) -> Derivatives:
    """Return the derivatives of a link that is one of the coordinates, as most are. It needs no kernel."""
    link = Derivatives.constant(points[:, place].copy(), points.shape[1], order)
    if order:
        link.gradient[:, place] = 1
    return link


@lru_cache(maxsize=16)
def _of_a_likelihood(family: Family) -> FamilyParameters:
    return FamilyParameters(family, family.bounds.values(), guide_of(family).coordinates)


def _as_floats(values: float | Array) -> Any:
    """Return a number as NumPy's own float, and an array as one of floats."""
    return np.asarray(values, dtype=float)[()]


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
    hessian = table.take(_places_of_the_hessian(count), axis=1) if has_hessian else table[:, :0]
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
