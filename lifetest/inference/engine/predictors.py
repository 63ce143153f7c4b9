"""The derivatives of a regression with many coefficients, by matrix products.

A symbolic Hessian grows as the square of the coefficients. But a row depends on them only through a few linear
predictors x·β, so each row is differentiated in those, and the chain rule is a product with the matrix of the x.
"""

import itertools
from collections.abc import Mapping

import numpy as np

from lifetest.inference.engine.chart import Chart
from lifetest.likelihoods.blocks import Block, block_term
from lifetest.likelihoods.families.conditions import of_term, term_of
from lifetest.likelihoods.numerics.lowering import Kernel, scalars
from lifetest.samples.rows import Array

# With fewer coefficients than this for each predictor, the symbolic Hessian is as quick.
_WORTH = 3


class Predictors:
    """A chart's coordinates in `groups`, each of them the coefficients of one predictor, and the `others`."""

    def __init__(self, chart: Chart, groups: list[dict[int, str]]) -> None:
        self.chart, self.groups = chart, groups
        self.others = [i for i in range(chart.k) if not any(i in group for group in groups)]
        self._places = [np.array(list(places)) for places in (*([i] for i in self.others), *groups)]

    @classmethod
    def of(cls, chart: Chart, conditions: Mapping[str, Array]) -> "Predictors | None":
        """Those of a chart whose coefficients are many, and are all plain coordinates of terms that samples share."""
        family, groups = chart.family, dict[object, dict[int, str]]()
        if len(family.coefficients) < _WORTH or family.scope.stepped:
            return None
        for name, term, _, predictor in family.coefficients:
            place = family.parameters.index(name) if name else None
            if place is None or chart.bounds[place] != (-np.inf, np.inf) or len(conditions[of_term(term)]) > 1:
                return None
            groups.setdefault(predictor, {})[place] = of_term(term)
        return cls(chart, list(groups.values())) if len(family.coefficients) >= _WORTH * len(groups) else None

    def arrays(self, data: Mapping[str, Array]) -> list[Array]:
        """A block's data without its terms, and then each predictor's matrix, with a first axis for the samples."""
        plain = [values for name, values in data.items() if not term_of(name)]
        return [*plain, *(np.stack([data[name] for name in group.values()], axis=1) for group in self.groups)]

    def _kernel(self, block: Block, careful: bool) -> Kernel:
        def build() -> Kernel:
            # With every term at 1, a predictor is the sum of its coefficients: here its symbol, and then zeros.
            params, sums = list(self.chart.params), scalars(len(self.groups))
            for group, total in zip(self.groups, sums, strict=True):
                for place, value in zip(group, itertools.chain([total], itertools.repeat(np.float64(0))), strict=False):
                    params[place] = value
            data = {name: scalars(1)[0] for name in block.data if not term_of(name)}
            ones = {name: np.float64(1) for name in block.data if term_of(name)}
            term = block_term(self.chart.family, params, data | ones, block.exact, careful)
            return Kernel([term], [*(self.chart.point[i] for i in self.others), *sums], list(data.values()))

        return self.chart.kernel((Predictors, block.kind, careful), build)

    def total(self, block: Block, order: int, points: Array, arrays: list[Array], careful: bool) -> Array:
        """The sum over rows of the value and of each derivative, with a column for each point."""
        (size, k), data = points.shape, arrays[: -len(self.groups)]
        matrices = [matrix[0] for matrix in arrays[-len(self.groups) :]]
        sums = [points[:, list(group)] @ matrix for group, matrix in zip(self.groups, matrices, strict=True)]
        outputs = self._kernel(block, careful)(order, *points.T[self.others, :, None], *sums, *data, lenient=careful)
        value, *slopes = (np.broadcast_to(output, sums[0].shape) for output in outputs)
        matrices = [np.ones((1, value.shape[1]))] * len(self.others) + matrices
        gradient, hessian = np.empty((size, k if order else 0)), np.empty((size, k, k))
        for places, matrix, slope in zip(self._places, matrices, slopes, strict=False):
            gradient[:, places] = slope @ matrix.T
        pairs = itertools.combinations_with_replacement(range(len(matrices)), 2)
        for (a, b), curvature in zip(pairs, slopes[len(matrices) :], strict=False):
            product = (curvature[:, None] * matrices[a]) @ matrices[b].T
            hessian[:, self._places[a][:, None], self._places[b]] = product
            hessian[:, self._places[b][:, None], self._places[a]] = product.mT
        upper = hessian[:, *np.triu_indices(k if order > 1 else 0)]
        return np.vstack([value.sum(axis=1), gradient.T, upper.T])
