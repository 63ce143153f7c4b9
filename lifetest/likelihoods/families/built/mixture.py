"""Units that come from several populations."""

from collections.abc import Mapping
from typing import Any

import pytensor.tensor as pt

from lifetest.errors import DataError, listed
from lifetest.likelihoods.families.built.base import Built, Own, Part, a_family
from lifetest.likelihoods.families.built.mixing import mixed
from lifetest.likelihoods.families.family import Family
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.ranges import SHARE

MAX_PARTS = 4


class Mixture(Built):
    """Units from several populations, each with its own family: S = Σ share·S.

    Parts of the same family are numbered in the order of their medians, and the last part has the share that is left.
    The estimate is the highest regular peak of the likelihood, which is unbounded where a part narrows to one failure.

    Parameters
    ----------
    *families : str or Family
        From two to four.

    Examples
    --------
    >>> life = lt.Mixture("weibull", "weibull")
    >>> truth = {"1.shape": 2, "1.scale": 10, "2.shape": 5, "2.scale": 100, "1.share": 0.3}
    >>> round(lt.fit(life, lt.simulate(life, truth, lt.Complete(2000), seed=1)).params["1.share"], 1)
    0.3
    """

    _needs_lives = "A Mixture is fitted to lives that start at time 0"

    def __init__(self, *families: str | Family) -> None:
        if not 2 <= len(families) <= MAX_PARTS:
            raise DataError(f'A Mixture has from 2 to {MAX_PARTS} families, as in Mixture("weibull", "weibull").')
        super().__init__(tuple(map(a_family, families)), {})

    def _assemble(self) -> tuple[list[Part], dict[str, Own]]:
        parts = [Part.of(family.within(self.scope), f"{i}.") for i, family in enumerate(self.arguments, 1)]
        if len({part.family.causes for part in parts}) > 1:
            raise DataError("Every part of a Mixture needs the same causes of failure, or none.")
        return parts, {f"{i}.share": Own(SHARE) for i in range(1, len(parts))}

    def _renaming(self, name: str) -> str:
        return "Put the Defective outside the Mixture, or last in it."

    def log_shares(self, values: Mapping[str, Any], xp: Any) -> list[Any]:
        """Return the log of each part's share, in PyTensor or NumPy as `xp` is."""
        shares = [values[name] for name in self.own]
        return [*map(xp.log, shares), xp.log1p(-sum(shares[1:], shares[0]))]

    @property
    def in_words(self) -> str:
        return f"a mixture of {listed(family.in_words for family in self.families)}"

    def _formula(self, name: str, t: Tensor, values: Mapping[str, Tensor], conditions: Mapping[str, Tensor]) -> Tensor:
        def of_parts(formula: str) -> list[Tensor]:
            return [part.formula(formula, t, values, conditions) for part in self.parts]

        return mixed(name, self.log_shares(values, pt), of_parts)
