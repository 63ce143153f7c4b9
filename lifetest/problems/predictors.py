"""The linear predictors of a regression, in which its formulas are differentiated if it has many coefficients.

A symbolic Hessian grows as the square of the coefficients. But a formula depends on them only through a few linear
predictors x·β, so it is differentiated in those, and the chain rule is a product with the matrix of the x.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lifetest.engine.batch import Array
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import of_term, term_of
from lifetest.likelihoods.numerics.lowering import Tensor, scalars
from lifetest.problems.transforms import Rescale
from lifetest.ranges import REAL, Range

# With fewer coefficients than this for each predictor, the symbolic Hessian is as quick.
_WORTH = 3
# A target has no rows to sum, so its symbolic Hessian is as quick until there are this many coefficients in all.
_WORTH_FOR_A_TARGET = 10

# The coefficients of one predictor: the place of each among the parameters, and the name of its condition.
Group = dict[int, str]


class Variables(NamedTuple):
    """The `symbols` in which a formula is differentiated, and the `standard` parameters as expressions of them.

    The formula takes the conditions in `terms` as constants.
    """

    symbols: list[Tensor]
    standard: list[Tensor]
    terms: dict[str, Any]


class Predictors:
    """The coordinates of a regression in `groups`, one for each predictor, and the `others`.

    The variables of its formulas are the other coordinates, and then the predictors.
    """

    def __init__(self, count: int, groups: list[Group]) -> None:
        self.count = count
        self.groups = groups
        self.others = [place for place in range(count) if not any(place in group for group in groups)]
        self._terms = {name for group in groups for name in group.values()}

    @classmethod
    def of(cls, family: Family, ranges: Sequence[Range]) -> "Predictors | None":
        """Return the predictors, if the coefficients are many, all free, and of terms that do not change in steps."""
        if len(family.coefficients) < _WORTH or family.scope.stepped:
            return None
        groups: dict[object, Group] = {}
        for name, term, _, predictor in family.coefficients:
            if name is None:
                return None
            place = family.parameters.index(name)
            if ranges[place] != REAL:
                return None
            groups.setdefault(predictor, {})[place] = of_term(term)
        if len(family.coefficients) < _WORTH * len(groups):
            return None
        return cls(len(ranges), list(groups.values()))

    def suit_a_target(self, conditions: Iterable[str]) -> bool:
        """Tell whether the coefficients are very many, and some conditions hold their terms alone, with no duty's."""
        is_worth = self.count - len(self.others) >= _WORTH_FOR_A_TARGET
        return is_worth and self._terms == {name for name in conditions if term_of(name)}

    def variables(self, symbols: list[Tensor], standard: list[Tensor], rescale: Rescale) -> Variables:
        """Return the variables that stand for the symbols of all the coordinates."""
        values = list(standard)
        units = {place: unit for place, _, unit in rescale.lines}
        sums = scalars(len(self.groups))
        # With every term at 1, a predictor is the sum of its coefficients. The first stands for that sum.
        for (first, *rest), total in zip(self.groups, sums, strict=True):
            values[first] = units.get(first, 1) * total
            for place in rest:
                values[place] = np.float64(0)
        others = [symbols[place] for place in self.others]
        return Variables(others + sums, values, dict.fromkeys(self._terms, np.float64(1)))

    def values_at(self, points: Array, conditions: Mapping[str, Any]) -> tuple[Array, Array]:
        """Return the variables at each point, and their Jacobian. A term is a number, or a column beside the points.

        Any further columns of the points are variables too.
        """
        size, width = points.shape
        further = list(range(self.count, width))
        jacobian = np.zeros((size, len(self.groups), width))
        sums = []
        for row, group in enumerate(self.groups):
            places = list(group)
            terms = np.hstack(np.broadcast_arrays(*(conditions[name] for name in group.values())))
            jacobian[:, row, places] = terms
            sums.append(np.vecdot(points[:, places], terms))
        identity = np.broadcast_to(np.eye(width), (size, width, width))
        values = np.column_stack([points[:, self.others], *sums, points[:, further]])
        return values, np.concatenate([identity[:, self.others], jacobian, identity[:, further]], axis=1)


def without_terms(conditions: Mapping[str, Any]) -> dict[str, Any]:
    """Return the conditions that are not the values of terms."""
    return {name: values for name, values in conditions.items() if not term_of(name)}
