"""A strength and a stress as one family, so that a study can estimate them together."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt

from lifetest.errors import DataError, choose
from lifetest.likelihoods.families.built.base import Built, Own, Part, a_family
from lifetest.likelihoods.families.family import Family
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.samples.rows import STRESS, Array

ROLES = ("strength", "stress")


class Paired(Built):
    """Each row is of one of two families, whose parameters are named `strength.NAME` and `stress.NAME` or `shared`."""

    def __init__(self, strength: str | Family, stress: str | Family, shared: Iterable[str] = ()) -> None:
        super().__init__((a_family(strength), a_family(stress)), {"shared": names} if (names := tuple(shared)) else {})

    def _assemble(self) -> tuple[list[Part], dict[str, Own]]:
        (strength, stress), shared = self.arguments, self.keywords.get("shared", ())
        for role, family in zip(ROLES, self.arguments, strict=True):
            if family.formulas or family.takes_causes:
                raise DataError(f"The {role} of a study cannot have conditions or causes, as {family.name} does.")
            for name in shared:
                choose(f"parameter of the {role} to share", name, family.parameters)
        if unlike := [name for name in shared if strength.bounds[name] != stress.bounds[name]]:
            raise DataError(f"{unlike[0]} has another range in each family, so it cannot be shared.")
        return [Part.of(family, f"{role}.", shared) for role, family in zip(ROLES, self.arguments, strict=True)], {}

    def _ordered(self, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(sorted(names, key=lambda name: name in self.keywords.get("shared", ())))

    def _formula(self, name: str, t: Tensor, values: Mapping[str, Tensor], conditions: Mapping[str, Tensor]) -> Tensor:
        strength, stress = (part.family.formula_of(name, t, *part.arguments(values)) for part in self.parts)
        return pt.switch(conditions[STRESS] > 0, stress, strength) if STRESS in conditions else strength

    def _lifetime(self, hazard: Array, values: Mapping[str, Any], conditions: Mapping[str, Any]) -> Array:
        strength, stress = (part.family.lifetime(hazard, *part.arguments(values)) for part in self.parts)
        return np.where(np.greater(conditions.get(STRESS, 0), 0), stress, strength)

    def sides(self, params: Array) -> list[tuple[Family, Array]]:
        """The strength's family with its parameters, along the last axis; and then the stress's."""
        rows = params.reshape(-1, params.shape[-1])
        return [(p.family, self.params_of(p, rows).reshape(*params.shape[:-1], -1)) for p in self.parts]
