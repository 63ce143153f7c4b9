"""A population in which only some units can fail."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt

from lifetest.likelihoods.families.built.base import Built, Own, Part, a_family
from lifetest.likelihoods.families.built.mixture import mixed
from lifetest.likelihoods.families.definition.formulas import Support
from lifetest.likelihoods.families.family import Family
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.ranges import SHARE
from lifetest.samples.rows import Array


class Defective(Built):
    """Only a `share` of the units can fail, and the rest never do: S = 1 − share·F.

    Parameters
    ----------
    family : str or Family
        The life of the units that can fail.

    Examples
    --------
    >>> sample = lt.Sample([2, 5, 9, 14, 30, 1000], status=[1] * 5 + [0], count=[1] * 5 + [95])
    >>> round(lt.fit(lt.Defective("weibull"), sample).params["share"], 3)
    0.05
    """

    _needs_lives = "Defective describes units that outlive any time from their start"

    def __init__(self, family: str | Family) -> None:
        super().__init__((a_family(family),), {})

    def _assemble(self) -> tuple[list[Part], dict[str, Own]]:
        return [Part.of(self.arguments[0].within(self.scope))], {"share": Own(SHARE)}

    @property
    def in_words(self) -> str:
        return f"{self.families[0].in_words}, for a share of the units while the rest never fail"

    def _formula(self, name: str, t: Tensor, values: Mapping[str, Tensor], conditions: Mapping[str, Tensor]) -> Tensor:
        def of_parts(formula: str) -> list[Tensor]:
            weak = self.parts[0].formula(formula, t, values, conditions)
            # The other units have S = 1, and add nothing to F or to the density.
            return [weak, np.float64(0)] if formula == "log_survival" else [weak]

        return mixed(name, [pt.log(values["share"]), pt.log1p(-values["share"])], of_parts)

    def _lifetime(self, hazard: Array, values: Mapping[str, Any], conditions: Mapping[str, Any]) -> Array:
        weak_cdf = -np.expm1(-hazard) / values["share"]
        is_reached = weak_cdf < 1
        weak_hazard = -np.log1p(-np.where(is_reached, weak_cdf, 0.5))
        return np.where(is_reached, self.parts[0].lifetime(weak_hazard, values, conditions), np.inf)

    @property
    def support(self) -> Support:
        return super().support[0], math.inf
