"""What all the targets of a family share, and the simplest of them: a parameter."""

from dataclasses import dataclass, field

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.derivatives import Derivatives
from lifetest.engine.problem import Target
from lifetest.likelihoods.families import Family
from lifetest.problems.parameters import FamilyParameters
from lifetest.ranges import Range

Conditions = tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class LifeTarget(Target):
    """A target of any family, at the conditions that are `given`. Its methods take `FamilyParameters`."""

    given: Conditions = field(default=(), kw_only=True)

    @np.errstate(all="ignore")
    def values(self, family: Family, params: Array) -> Array:
        """Return the target under each row of a family's parameters."""
        return self.unlink(self.link(FamilyParameters.natural(family), params, 0).value)[0]

    def singular_parts(self, family: Family) -> list["LifeTarget"]:
        """Return the quantities at whose 0 the target is undefined, such as a divisor that can have either sign."""
        return []

    def why_undefined(self, family: Family, params: Array) -> str:
        """Say why the target has no value under some rows of parameters, or return "" if it has no reason to give."""
        return ""


@dataclass(frozen=True)
class Parameter(LifeTarget):
    """One of the family's parameters: as it is printed, or at the centre of a regression's conditions.

    `size` is an ordinary value of a real one. `original` is its name in the family, if its row has another.
    """

    bounds: Range
    size: float = 1.0
    at_centre: bool = False
    original: str = ""

    @classmethod
    def of(cls, family: Family, name: str, at_centre: bool = False) -> "Parameter":
        """Return the target of a parameter's name. A coefficient is of an ordinary size if it moves x·β by 1."""
        scales = [family.scope.scales.get(each.term) for each in family.coefficients if each.name == name]
        size = next((1 / scale.spread for scale in scales if scale and scale.spread), 1.0)
        return cls(name, family.bounds[name], size, at_centre)

    @property
    def range(self) -> Range:
        return self.bounds

    @property
    def unit(self) -> float:
        return self.size

    @property
    def parameter(self) -> str:
        return self.original or self.name

    @property
    def mentions(self) -> frozenset[str]:
        return frozenset([self.parameter])

    def link(self, parameters: FamilyParameters, points: Array, order: int) -> Derivatives:
        place = parameters.names.index(self.parameter)
        return parameters.link_of(place, self.bounds, points, order, at_centre=self.at_centre)

    def values(self, family: Family, params: Array) -> Array:
        return params[:, family.parameters.index(self.parameter)]
