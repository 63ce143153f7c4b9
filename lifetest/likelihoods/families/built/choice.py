"""One of several families, as a parameter says."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt

from lifetest.likelihoods.families.built.base import Built, Own, Part
from lifetest.likelihoods.families.covariates.scope import Coefficient
from lifetest.likelihoods.families.family import Family
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.ranges import REAL
from lifetest.samples.rows import Array

CHOICE = "choice"


class Choice(Built):
    """The family of an average of posteriors. Its last parameter is the number of the part that holds, from 0.

    In a mixture each unit has its own part. Here all units have the same one, and which it is is unknown. So a row of
    parameters is one distribution, and whatever takes the draws of one family takes those of several.
    It is never fitted.
    """

    def __init__(self, *families: Family) -> None:
        super().__init__(families, {})

    def _assemble(self) -> tuple[list[Part], dict[str, Own]]:
        self.name = "average of " + " and ".join(dict.fromkeys(family.name for family in self.arguments))
        self.text = None
        parts = [Part.of(family.within(self.scope), f"{i}.") for i, family in enumerate(self.arguments, 1)]
        return parts, {CHOICE: Own(REAL)}

    @property
    def coefficients(self) -> tuple[Coefficient, ...]:  # type: ignore[override]
        return ()

    def _formula(self, name: str, t: Tensor, values: Mapping[str, Tensor], conditions: Mapping[str, Tensor]) -> Tensor:
        chosen, *others = (part.formula(name, t, values, conditions) for part in self.parts)
        for number, other in enumerate(others, 1):
            chosen = pt.switch(values[CHOICE] < number - 0.5, chosen, other)
        return chosen

    def evaluate(self, formula: str, t: Any, *params: Any, **conditions: Any) -> Array:
        values = self.named(params)
        of_parts = [part.family.evaluate(formula, t, *part.arguments(values), **conditions) for part in self.parts]
        return _chosen(values[CHOICE], of_parts)

    def _lifetime(self, hazard: Array, values: Mapping[str, Any], conditions: Mapping[str, Any]) -> Array:
        return _chosen(values[CHOICE], [part.lifetime(hazard, values, conditions) for part in self.parts])


def _chosen(choice: Any, of_parts: Sequence[Array]) -> Array:
    return np.select([np.rint(choice) == number for number in range(len(of_parts))], of_parts, np.nan)
