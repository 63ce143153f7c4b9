"""The likelihood of a regression with many coefficients. Its rows are differentiated in their linear predictors."""

import itertools
from collections.abc import Mapping

import numpy as np

from lifetest.engine.batch import Array
from lifetest.likelihoods.blocks import Block, block_term
from lifetest.likelihoods.numerics.averaging import upper_triangle
from lifetest.likelihoods.numerics.lowering import Kernel, scalars
from lifetest.problems.parameters import FamilyParameters, as_columns
from lifetest.problems.predictors import Predictors, without_terms


class ByPredictors:
    """Sums over rows, in which the chain rule from the predictors to their coefficients is a matrix product."""

    def __init__(self, parameters: FamilyParameters, predictors: Predictors) -> None:
        self.parameters = parameters
        self.groups = predictors.groups
        self.others = predictors.others
        # For each variable of the kernel, the coordinates that it depends on.
        self._places = [np.array([i]) for i in self.others] + [np.array(list(group)) for group in self.groups]

    @classmethod
    def of(cls, parameters: FamilyParameters, conditions: Mapping[str, Array]) -> "ByPredictors | None":
        """Return the sums, if the parameters have predictors and all the samples share their terms."""
        predictors = parameters.predictors
        if not predictors or any(len(conditions[name]) > 1 for group in predictors.groups for name in group.values()):
            return None
        return cls(parameters, predictors)

    def arrays(self, data: Mapping[str, Array]) -> list[Array]:
        """Return a block's data without its terms, and then the matrix of each predictor."""
        matrices = [np.stack([data[name] for name in group.values()], axis=1) for group in self.groups]
        return [*without_terms(data).values(), *matrices]

    def total(self, block: Block, order: int, points: Array, arrays: list[Array], careful: bool) -> Array:
        """Return the sum over rows of the value and of each derivative, with a column for each point."""
        data = arrays[: -len(self.groups)]
        matrices = [matrix[0] for matrix in arrays[-len(self.groups) :]]
        sums = [points[:, list(group)] @ matrix for group, matrix in zip(self.groups, matrices, strict=True)]
        kernel = self._kernel(block, careful)
        outputs = kernel(order, *as_columns(points[:, self.others]), *sums, *data, lenient=careful)
        shape = sums[0].shape
        value, *slopes = (each if np.shape(each) == shape else np.broadcast_to(each, shape) for each in outputs)

        ones = np.ones((1, value.shape[1]))
        matrices = [ones] * len(self.others) + matrices
        totals = [value.sum(axis=1)]
        if order > 0:
            totals.append(self._gradient(matrices, slopes[: len(matrices)]).T)
        if order > 1:
            hessian = self._hessian(matrices, slopes[len(matrices) :])
            rows, columns = upper_triangle(self.parameters.count)
            totals.append(hessian[:, rows, columns].T)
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
            product = _weighted_product(matrices[a], curvature, matrices[b])
            hessian[:, self._places[a][:, None], self._places[b]] = product
            hessian[:, self._places[b][:, None], self._places[a]] = product.mT
        return hessian

    def _kernel(self, block: Block, careful: bool) -> Kernel:
        """Return the kernel of a block's rows, in the other coordinates and then in the predictors."""

        def build() -> Kernel:
            symbols, standard, terms = self.parameters.variables(in_predictors=True)
            data = {name: scalars(1)[0] for name in without_terms(block.data)}
            term = block_term(self.parameters.family, standard, data | terms, block.exact, careful)
            return Kernel([term], symbols, list(data.values()))

        return self.parameters.kernel((ByPredictors, block.kind, careful), build)


def _weighted_product(left: Array, weights: Array, right: Array) -> Array:
    """Return left·diag(w)·rightᵀ for each row w of the weights, in the order that makes the smaller table."""
    if len(weights) < len(right):
        return np.asarray((weights[:, None] * left) @ right.T)
    pairs = (left[:, None] * right).reshape(-1, weights.shape[1])
    return np.asarray(weights @ pairs.T).reshape(len(weights), len(left), len(right))
