"""A family in lots whose effects have been drawn, from which new tests take their lives."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lifetest.likelihoods.families.built.base import Built, Own, Part, effects_of
from lifetest.likelihoods.families.covariates.scope import Scope
from lifetest.likelihoods.families.family import Family
from lifetest.samples.rows import Array


class DrawnLots(Built):
    """Each effect has a table of `scores`, with a row for each test and a column for each lot."""

    def __init__(self, family: Family, scores: list[Array]) -> None:
        self.scores = scores
        super().__init__((family,), {}, family.scope)

    def _assemble(self) -> tuple[list[Part], dict[str, Own]]:
        family = self.arguments[0]
        self.name = family.name
        self.effects = ()
        return [Part.of(family)], {}

    def within(self, scope: Scope) -> "DrawnLots":
        return DrawnLots(self.arguments[0].within(scope), self.scores)

    def _with_scores(self, conditions: Mapping[str, Any]) -> dict[str, Any]:
        """Return some conditions with the score of each one's lot in each test."""
        known = dict(conditions)
        for effect, table in zip(effects_of(self.families[0]), self.scores, strict=True):
            lots = np.ravel(conditions[effect.grouping.condition]).astype(int)
            known[effect.condition] = table[:, lots]
        return known

    def evaluate(self, formula: str, t: Any, *params: Any, **conditions: Any) -> Array:
        return self.families[0].evaluate(formula, t, *params, **self._with_scores(conditions))

    def _lifetime(self, hazard: Array, values: Mapping[str, Any], conditions: Mapping[str, Any]) -> Array:
        return self.families[0].lifetime(hazard, *values.values(), **self._with_scores(conditions))


def in_new_lots(family: Family, size: int, rng: np.random.Generator) -> Family:
    """Return a family with new effects for its lots in each of `size` tests. One with no lots is returned as it is."""
    shapes = [(size, len(family.scope.lots[effect.grouping.name])) for effect in effects_of(family)]
    return DrawnLots(family, [rng.standard_normal(shape) for shape in shapes]) if shapes else family
