"""The derivatives of a regression with many coefficients, by matrix products.

A symbolic Hessian grows as the square of the coefficients. But a row depends on them only through a few linear
predictors x·β, so each row is differentiated in those, and the chain rule is a product with the matrix of the x.
"""

import itertools
from collections.abc import Mapping

import numpy as np

from lifetest.engine.batch import Array
from lifetest.likelihoods.blocks import Block, block_term
from lifetest.likelihoods.families.covariates.conditions import of_term, term_of
from lifetest.likelihoods.numerics.lowering import Kernel, scalars
from lifetest.problems.parameters import FamilyParameters, as_columns
from lifetest.ranges import REAL

# With fewer coefficients than this for each predictor, the symbolic Hessian is as quick.
_WORTH = 3

# The coefficients of one predictor: the place of each among the parameters, and the name of its condition.
Group = dict[int, str]


class Predictors:
    """The coordinates of a regression in `groups`, one for each predictor, and the `others`."""

    def __init__(self, parameters: FamilyParameters, groups: list[Group]) -> None:
        self.parameters = parameters
        self.groups = groups
        self.others = [i for i in range(parameters.count) if not any(i in group for group in groups)]
        # For each variable of the kernel, the coordinates that it depends on.
        self._places = [np.array([i]) for i in self.others] + [np.array(list(group)) for group in groups]

    @classmethod
    def of(cls, parameters: FamilyParameters, conditions: Mapping[str, Array]) -> "Predictors | None":
        """Return the predictors, if the coefficients are many, all free, and of terms that the samples share."""
        family = parameters.family
        if len(family.coefficients) < _WORTH or family.scope.stepped:
            return None
        groups: dict[object, Group] = {}
        for name, term, _, predictor in family.coefficients:
            if name is None or len(conditions[of_term(term)]) > 1:
                return None
            place = parameters.names.index(name)
            if parameters.ranges[place] != REAL:
                return None
            groups.setdefault(predictor, {})[place] = of_term(term)
        if len(family.coefficients) < _WORTH * len(groups):
            return None
        return cls(parameters, list(groups.values()))

    def arrays(self, data: Mapping[str, Array]) -> list[Array]:
        """Return a block's data without its terms, and then the matrix of each predictor."""
        plain = [values for name, values in data.items() if not term_of(name)]
        matrices = [np.stack([data[name] for name in group.values()], axis=1) for group in self.groups]
        return plain + matrices

    def total(self, block: Block, order: int, points: Array, arrays: list[Array], careful: bool) -> Array:
        """Return the sum over rows of the value and of each derivative, with a column for each point."""
        data = arrays[: -len(self.groups)]
        matrices = [matrix[0] for matrix in arrays[-len(self.groups) :]]
        sums = [points[:, list(group)] @ matrix for group, matrix in zip(self.groups, matrices, strict=True)]
        kernel = self._kernel(block, careful)
        outputs = kernel(order, *as_columns(points[:, self.others]), *sums, *data, lenient=careful)
        value, *slopes = (np.broadcast_to(output, sums[0].shape) for output in outputs)

        ones = np.ones((1, value.shape[1]))
        matrices = [ones] * len(self.others) + matrices
        totals = [value.sum(axis=1)]
        if order > 0:
            totals.append(self._gradient(matrices, slopes[: len(matrices)]).T)
        if order > 1:
            hessian = self._hessian(matrices, slopes[len(matrices) :])
            totals.append(hessian[:, *np.triu_indices(self.parameters.count)].T)
        return np.vstack(totals)

    def _gradient(self, matrices: list[Array], slopes: list[Array]) -> Array:
        gradient = np.empty((len(slopes[0]), self.parameters.count))
        for places, matrix, slope in zip(self._places, matrices, slopes, strict=True):
            gradient[:, places] = slope @ matrix.T
        return gradient

    def _hessian(self, matrices: list[Array], curvatures: list[Array]) -> Array:
        count = self.parameters.count
        hessian = np.empty((len(curvatures[0]), count, count))
        pairs = itertools.combinations_with_replacement(range(len(matrices)), 2)
        for (a, b), curvature in zip(pairs, curvatures, strict=True):
            product = (curvature[:, None] * matrices[a]) @ matrices[b].T
            hessian[:, self._places[a][:, None], self._places[b]] = product
            hessian[:, self._places[b][:, None], self._places[a]] = product.mT
        return hessian

    def _kernel(self, block: Block, careful: bool) -> Kernel:
        """Return the kernel of a block's rows, in the other coordinates and then in the predictors."""

        def build() -> Kernel:
            # With every term at 1, a predictor is the sum of its coefficients. The first stands for that sum.
            values = list(self.parameters.standard)
            units = {place: unit for place, _, unit in self.parameters.rescale.lines}
            sums = scalars(len(self.groups))
            for (first, *rest), total in zip(self.groups, sums, strict=True):
                values[first] = units.get(first, 1) * total
                for place in rest:
                    values[place] = np.float64(0)
            data = {name: scalars(1)[0] for name in block.data if not term_of(name)}
            ones = {name: np.float64(1) for name in block.data if term_of(name)}
            term = block_term(self.parameters.family, values, data | ones, block.exact, careful)
            others = [self.parameters.symbols[i] for i in self.others]
            return Kernel([term], others + sums, list(data.values()))

        return self.parameters.kernel((Predictors, block.kind, careful), build)
