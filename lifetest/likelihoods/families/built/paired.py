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
        names = tuple(shared)
        super().__init__((a_family(strength), a_family(stress)), {"shared": names} if names else {})

    @property
    def shared(self) -> tuple[str, ...]:
        """The parameters that have one value in both families."""
        return self.keywords.get("shared", ())

    def _assemble(self) -> tuple[list[Part], dict[str, Own]]:
        families = dict(zip(ROLES, self.arguments, strict=True))
        for role, family in families.items():
            if family.formulas or family.takes_causes:
                raise DataError(f"The {role} of a study cannot have conditions or causes, as {family.name} does.")
            for name in self.shared:
                choose(f"parameter of the {role} to share", name, family.parameters)
        if families["strength"].time_range != families["stress"].time_range:
            raise DataError(
                "A study draws the strengths and the stresses as one sample, so its two families must both be on the "
                "whole line, or both be of positive values."
            )
        for name in self.shared:
            if families["strength"].bounds[name] != families["stress"].bounds[name]:
                raise DataError(f"{name} has another range in each family, so it cannot be shared.")
        return [Part.of(family, f"{role}.", self.shared) for role, family in families.items()], {}

    def _ordered(self, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(sorted(names, key=lambda name: name in self.shared))

    def _formula(self, name: str, t: Tensor, values: Mapping[str, Tensor], conditions: Mapping[str, Tensor]) -> Tensor:
        strength, stress = (part.formula(name, t, values, {}) for part in self.parts)
        return pt.switch(conditions[STRESS] > 0, stress, strength) if STRESS in conditions else strength

    def _lifetime(self, hazard: Array, values: Mapping[str, Any], conditions: Mapping[str, Any]) -> Array:
        strength, stress = (part.lifetime(hazard, values, {}) for part in self.parts)
        return np.where(np.greater(conditions.get(STRESS, 0), 0), stress, strength)

    def sides(self, params: Array) -> list[tuple[Family, Array]]:
        """Return the strength's family with its parameters, which lie along the last axis, and then the stress's."""
        rows = params.reshape(-1, params.shape[-1])
        shape = (*params.shape[:-1], -1)
        return [(part.family, self.params_of(part, rows).reshape(shape)) for part in self.parts]
