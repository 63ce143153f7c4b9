"""A time before which nothing fails."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from lifetest.likelihoods.families.built.base import Built, Own, Part, a_family, refuse_steps
from lifetest.likelihoods.families.definition.formulas import OUTSIDE, Support
from lifetest.likelihoods.families.family import Family
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.likelihoods.numerics.lowering.tails import as_double, branch
from lifetest.ranges import POSITIVE
from lifetest.samples.rows import Array


class Shifted(Built):
    """Nothing fails before `threshold`: S(t) = S₀(t − threshold).

    The estimate is the highest regular peak of the likelihood, which can be unbounded where the threshold meets the
    first failure. Where it is bounded there, as an exponential's is, the threshold can be that failure's time.

    Parameters
    ----------
    family : str or Family
        The life after the threshold.

    Examples
    --------
    >>> life = lt.Shifted("weibull")
    >>> sample = lt.simulate(life, {"shape": 2, "scale": 50, "threshold": 100}, lt.Complete(500), seed=1)
    >>> round(lt.fit(life, sample).params["threshold"], -1)
    100.0
    """

    _needs_lives = "A threshold delays the start of life"

    def __init__(self, family: str | Family) -> None:
        super().__init__((a_family(family),), {})

    def _assemble(self) -> tuple[list[Part], dict[str, Own]]:
        family = self.arguments[0].within(self.scope)
        refuse_steps("a threshold", family)
        return [Part.of(family)], {"threshold": Own(POSITIVE, power=1)}

    @property
    def in_words(self) -> str:
        return f"{self.families[0].in_words}, after a threshold"

    def _formula(self, name: str, t: Tensor, values: Mapping[str, Tensor], conditions: Mapping[str, Tensor]) -> Tensor:
        age = t - values["threshold"]
        return branch(
            age > 0,
            lambda *args: self.families[0].formula_of(name, *args, **conditions),
            lambda *_: np.float64(OUTSIDE[name][0]),
            age,
            *map(as_double, self.parts[0].arguments(values)),
        )

    def _lifetime(self, hazard: Array, values: Mapping[str, Any], conditions: Mapping[str, Any]) -> Array:
        return values["threshold"] + self.parts[0].lifetime(hazard, values, conditions)

    @property
    def support(self) -> Support:
        return 0.0, math.inf

    @property
    def is_smooth(self) -> bool:
        return False

    @cached_property
    def fails_at_zero(self) -> bool:
        return False
