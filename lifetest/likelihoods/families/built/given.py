"""A family at one set of conditions."""

from collections.abc import Mapping
from typing import Any

from lifetest.likelihoods.families.built.base import Built, Own, Part
from lifetest.likelihoods.families.family import Family
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.likelihoods.numerics.lowering.tails import as_double
from lifetest.samples.rows import Array


class Conditional(Built):
    """A family whose conditions are constants, so that it is an ordinary family of the same parameters."""

    def __init__(self, family: Family, conditions: Mapping[str, float]) -> None:
        super().__init__((family, dict(conditions)), {})

    def _assemble(self) -> tuple[list[Part], dict[str, Own]]:
        self.name, self.terms, self.coefficients, self.text = self.arguments[0].name, {}, (), None
        return [Part.of(self.arguments[0])], {}

    @property
    def _form(self) -> object:
        return tuple(self.arguments[1].items())

    @property
    def formulas(self) -> list[Any]:
        return []

    def _formula(self, name: str, t: Tensor, values: Mapping[str, Tensor], conditions: Mapping[str, Tensor]) -> Tensor:
        constants = {key: as_double(value) for key, value in self.arguments[1].items()}
        return self.families[0].formula_of(name, t, *values.values(), **{**conditions, **constants})

    def evaluate(self, formula: str, t: Any, *params: Any, **conditions: Any) -> Array:
        return self.families[0].evaluate(formula, t, *params, **conditions | self.arguments[1])

    def _lifetime(self, hazard: Array, values: Mapping[str, Any], conditions: Mapping[str, Any]) -> Array:
        return self.families[0].lifetime(hazard, *values.values(), **{**conditions, **self.arguments[1]})
