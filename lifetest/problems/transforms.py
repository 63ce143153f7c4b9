"""The small transforms that lead from unconstrained space to a family's parameters.

In order, they are `Rescale`, `Straighten`, `Uncentre` and `Constrain`. Each takes a list with one entry for each
parameter, and returns another. Going forwards the entries are PyTensor expressions, and going back they are
NumPy arrays.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import pytensor.tensor as pt

from lifetest.engine.batch import Array
from lifetest.likelihoods.families import Coordinates, Family
from lifetest.likelihoods.families.covariates.conditions import term_of
from lifetest.likelihoods.families.location import locations, real_powers
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.ranges import REAL, Range
from lifetest.samples.rows import Rows


class Transform(Protocol):
    """One step on the way from a point to its parameters."""

    def forward(self, values: Sequence[Tensor]) -> list[Tensor]:
        """Take the step."""

    def inverse(self, values: Sequence[Array]) -> list[Array]:
        """Undo the step."""


@dataclass(frozen=True)
class Rescale:
    """From coordinates of an ordinary size to real parameters that have the unit of a sample on the whole line.

    `lines` has the place, the origin and the unit of each such parameter. They are round numbers, so that like samples
    share their kernels.
    """

    lines: tuple[tuple[int, float, float], ...] = ()

    @classmethod
    def of(cls, family: Family, ranges: tuple[Range, ...], rows: Rows) -> "Rescale":
        """Return the step for a batch of samples. It does nothing for a family of positive lives."""
        powers = real_powers(family)
        if not powers:
            return cls()
        centre, spread = np.median(rows.moments(REAL), axis=1)
        unit = 4.0 ** np.round(np.log2(spread) / 2)
        origins = dict.fromkeys(locations(family), 16 * unit * np.round(centre / unit / 16))
        lines = [
            (place, origins.get(name, np.float64(0)), unit ** powers[name])
            for place, name in enumerate(family.parameters)
            if name in powers and ranges[place] == REAL
        ]
        return cls(tuple(lines))

    def forward(self, values: Sequence[Tensor]) -> list[Tensor]:
        links = list(values)
        for place, origin, unit in self.lines:
            links[place] = origin + unit * links[place]
        return links

    def inverse(self, values: Sequence[Array]) -> list[Array]:
        links = list(values)
        for place, origin, unit in self.lines:
            links[place] = (links[place] - origin) / unit
        return links


@dataclass(frozen=True)
class Straighten:
    """From coordinates in which a family's ridges are straight to the links of its parameters."""

    coordinates: Coordinates | None

    def forward(self, values: Sequence[Tensor]) -> list[Tensor]:
        return self.coordinates.to_logs(*values) if self.coordinates else list(values)

    def inverse(self, values: Sequence[Array]) -> list[Array]:
        return self.coordinates.from_logs(*values) if self.coordinates else list(values)


@dataclass(frozen=True)
class Constrain:
    """From links to values in their ranges. On the way back, a value outside its range is moved just inside."""

    ranges: tuple[Range, ...]

    def forward(self, values: Sequence[Tensor]) -> list[Tensor]:
        return [limits.value(link, pt) for link, limits in zip(values, self.ranges, strict=True)]

    def inverse(self, values: Sequence[Array]) -> list[Array]:
        return [limits.link_inside(value) for value, limits in zip(values, self.ranges, strict=True)]

    def log_jacobian(self, links: Sequence[Tensor]) -> Tensor:
        """Return the log of the volume that this step stretches, up to a constant."""
        return sum(limits.log_jacobian(link) for link, limits in zip(links, self.ranges, strict=True))


class _Slope(NamedTuple):
    """A regression coefficient's place among the parameters, and those of its absorbers with their powers."""

    place: int
    absorbers: list[tuple[int, int]]


@dataclass(frozen=True)
class Uncentre:
    """From the links of a regression's standard parameters to those of the parameters that are printed.

    An Arrhenius term has a mean of 30 and a spread of 2, and a Weibull scale at x = 0 can be 10²⁸. So formulas are
    evaluated on (x − centre)/spread, with *standard* parameters that make them the same distribution. The printed
    parameters are those at x = 0, but for any that are wanted `at_centre` of the conditions, as default priors are.

    `constants` has three numbers for each coefficient. Kernels take them as data, so one kernel serves every sample.
    """

    ranges: tuple[Range, ...]
    terms: Mapping[str, tuple[float, float]]
    slopes: Sequence[_Slope]
    constants: Sequence[Any]
    at_centre: frozenset[int] = frozenset()

    @classmethod
    def of(cls, family: Family, ranges: tuple[Range, ...]) -> "Uncentre":
        """Return the step for a family whose parameters are kept in these ranges."""
        free = {name for name, limits in zip(family.parameters, ranges, strict=True) if limits == family.bounds[name]}
        terms = _centres_and_spreads(family, free)
        place = family.parameters.index
        slopes = []
        constants = []
        for name, term, absorbers, _ in family.coefficients:
            if name is None:
                continue
            centre, spread = terms.get(term, (0.0, 1.0))
            data_centre = family.scope.scales[term].centre if term in terms else 0.0
            moved = [(place(absorber), power) for absorber, power in absorbers or () if absorber in free]
            slopes.append(_Slope(place(name), moved))
            constants += [1 / spread, -centre / spread, (data_centre - centre) / spread]
        return cls(ranges, terms, slopes, list(map(np.float64, constants)))

    def standardised(self, conditions: Mapping[str, Any]) -> Mapping[str, Any]:
        """Return conditions as the standard parameters take them."""
        if not self.terms:
            return conditions
        standard = dict(conditions)
        for name, values in conditions.items():
            if term_of(name) in self.terms:
                centre, spread = self.terms[term_of(name)]
                standard[name] = (values - centre) / spread
        return standard

    def forward(self, values: Sequence[Tensor]) -> list[Tensor]:
        links = list(values)
        for number, (place, absorbers) in enumerate(self.slopes):
            per_spread, to_zero, to_centre = self.constants[3 * number : 3 * number + 3]
            slope = self.ranges[place].value(values[place], pt)
            if self.ranges[place] == REAL:
                links[place] = links[place] * per_spread
            for absorber, power in absorbers:
                distance = to_centre if absorber in self.at_centre else to_zero
                links[absorber] = links[absorber] + power * distance * slope
        return links

    def inverse(self, values: Sequence[Array]) -> list[Array]:
        links = list(values)
        for number, (place, absorbers) in enumerate(self.slopes):
            per_spread, to_zero, _ = self.constants[3 * number : 3 * number + 3]
            slope = self.ranges[place].value(values[place]) / per_spread
            if self.ranges[place] == REAL:
                links[place] = links[place] / per_spread
            for absorber, power in absorbers:
                links[absorber] = links[absorber] - power * to_zero * slope
        return links


def _centres_and_spreads(family: Family, free: set[str]) -> dict[str, tuple[float, float]]:
    """Return how each term is standardised. It keeps its origin and its scale unless free parameters absorb them."""
    terms = {name: (scale.centre, scale.spread or 1.0) for name, scale in family.scope.scales.items()}
    for name, term, absorbers, _ in family.coefficients:
        if term in terms:
            centre, spread = terms[term]
            can_move = name is not None and absorbers is not None and free.issuperset(dict(absorbers))
            terms[term] = (centre if can_move else 0.0, spread if name in free else 1.0)
    return terms if family.coefficients else {}
