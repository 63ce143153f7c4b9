"""The life within one lot, as a family that has the lot's scores among its parameters."""

from collections.abc import Iterable, Mapping
from typing import Any

from lifetest.likelihoods.families.built.base import Built, Own, Part, effects_of
from lifetest.likelihoods.families.covariates.lots import Effect
from lifetest.likelihoods.families.family import Family
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.ranges import REAL
from lifetest.samples.rows import Array


class Scored(Built):
    """A family whose last parameters are the standard normal scores of its effects, in their order.

    Any effects that are `of_new_lots` have no parameter, and are averaged over.
    """

    def __init__(self, family: Family, of_new_lots: Iterable[Effect] = ()) -> None:
        super().__init__((family, *(effect.name for effect in of_new_lots)), {}, family.scope)

    def _assemble(self) -> tuple[list[Part], dict[str, Own]]:
        family, *of_new_lots = self.arguments
        self.name = family.name
        self.effects = tuple(effect for effect in effects_of(family) if effect.name in of_new_lots)
        known = [effect for effect in effects_of(family) if effect not in self.effects]
        return [Part.of(family)], {effect.condition: Own(REAL) for effect in known}

    @property
    def in_words(self) -> str:
        return self.families[0].in_words

    def _with_scores(self, values: Mapping[str, Any], conditions: Mapping[str, Any]) -> dict[str, Any]:
        return {**conditions, **{name: values[name] for name in self.own}}

    def _formula(self, name: str, t: Tensor, values: Mapping[str, Tensor], conditions: Mapping[str, Tensor]) -> Tensor:
        return self.parts[0].formula(name, t, values, self._with_scores(values, conditions))

    def _lifetime(self, hazard: Array, values: Mapping[str, Any], conditions: Mapping[str, Any]) -> Array:
        return self.parts[0].lifetime(hazard, values, self._with_scores(values, conditions))
