"""Formulas averaged over standard normal scores, as those of a unit from a new lot are.

A *table* is what a kernel returns, stacked: the value, then the gradient, then the upper triangle of the Hessian.
"""

import itertools
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from lifetest.likelihoods.numerics.lowering import Kernel
from lifetest.samples.rows import Array

MAX_SCORES = 4

# Scores further than this from 0 have a chance of 10⁻¹⁵, and are left out.
REACH = 8.0

# The trapezoid rule squares its error when its step is halved. So a rule that agrees this well with the one of twice
# its step is right to about eight digits.
_AGREEMENT = 1e-4

_MOST_NODES = 20_000

# The cells times nodes in one call of a kernel.
_CELLS = 50_000

# The formulas that are means over the scores, from which each formula follows.
_MEANS = {"log_hazard": ("log_density", "log_survival"), "log_cumulative_hazard": ("log_cdf", "log_survival")}


def log_mean(table: Array, log_weights: Array, count: int) -> Array:
    """Return the table of log Σ weight·exp(value), from one whose second axis runs over the nodes of the sum.

    The gradient in the `count` parameters is the mean of the nodes' gradients, each by its share of the sum. The
    Hessian is the mean of theirs plus the covariance of those gradients, which is Louis's (1982) identity.
    """
    total, shares = log_sum(table[0] + log_weights)
    if len(table) == 1:
        return total[None]
    # A node with no share may have derivatives that have overflowed.
    slopes = table[1:] if shares.all() else np.where(shares > 0, table[1:], 0)
    means = np.einsum("in...,n...->i...", slopes, shares)
    if len(slopes) > count:
        centred = (slopes[:count] - means[:count, None]) * np.sqrt(shares)
        means[count:] += np.einsum("in...,jn...->ij...", centred, centred)[upper_triangle(count)]
    return np.concatenate([total[None], means])


def log_sum(terms: Array) -> tuple[Array, Array]:
    """Return log Σ exp(term) over the first axis, and each term's share of the sum. A negligible share is 0."""
    largest = terms.max(axis=0)
    largest = np.where(np.isinf(largest), 0, largest)
    sizes = np.exp(terms - largest)
    sizes[sizes < 1e-100] = 0
    total = sizes.sum(axis=0)
    return largest + np.log(total), sizes / total


@cache
def upper_triangle(count: int) -> tuple[Array, ...]:
    """Return the row and the column of each entry of a Hessian that a table holds."""
    return np.triu_indices(count)


class _Grid(NamedTuple):
    """A trapezoid rule. `scores` has a row for each effect, and `is_coarse` marks the rule of twice the step."""

    scores: Array
    log_weights: Array
    is_coarse: Array
    is_outermost: Array


@cache
def _grids(dimensions: int) -> list[_Grid]:
    """Return ever finer rules for some independent scores."""
    grids: list[_Grid] = []
    step = 0.25 if dimensions == 1 else 0.5 if dimensions == 2 else 1.0
    while not grids or (len(grids[-1].is_coarse) * 2**dimensions <= _MOST_NODES and step > 0.002):
        last = round(REACH / step)
        places = np.array(list(itertools.product(range(-last, last + 1), repeat=dimensions)))
        places = places[np.linalg.norm(places, axis=1) <= last]
        distance = np.linalg.norm(places * step, axis=1)
        log_weights = -(distance**2) / 2
        log_weights -= np.logaddexp.reduce(log_weights)
        is_coarse = (places % 2 == 0).all(axis=1)
        grids.append(_Grid(places.T * step, log_weights[:, None], is_coarse, distance > REACH - 0.5))
        step /= 2
    return grids


class AveragedKernel(Kernel):
    """A family's named formula for units whose scores are not known.

    `build(name)` gives the kernel of any formula in `count` parameters, whose last data are the scores.
    """

    def __init__(self, name: str, build: Callable[[str], Kernel], count: int, dimensions: int) -> None:
        self._name = name
        self._kernels = [build(mean) for mean in _MEANS.get(name, (name,))]
        self._count = count
        self._dimensions = dimensions

    @np.errstate(all="ignore")
    def __call__(self, order: int, *arrays: Any, lenient: bool = False) -> Sequence[Any]:
        full = np.broadcast_arrays(*arrays)
        cells = [np.ravel(array) for array in full]
        means = [self._mean(kernel, order, cells, lenient) for kernel in self._kernels]
        if self._name == "log_hazard":
            table = means[0] - means[1]
        elif self._name == "log_cumulative_hazard":
            table = self._from_the_nearer_tail(*means)
        else:
            table = means[0]
        if self._name in ("log_survival", "log_cdf"):
            table[0] = np.minimum(table[0], 0)
        return list(table.reshape(len(table), *full[0].shape))

    def _mean(self, kernel: Kernel, order: int, cells: list[Array], lenient: bool) -> Array:
        """Return the table of one mean. Each cell's rule is made finer until its value stops changing."""
        outputs = 1 + (order > 0) * self._count + (order > 1) * len(upper_triangle(self._count)[0])
        means = np.empty((outputs, len(cells[0])))
        is_rough = np.ones(len(cells[0]), dtype=bool)
        for grid in _grids(self._dimensions):
            rough = np.flatnonzero(is_rough)
            step = max(1, _CELLS // len(grid.is_coarse))
            for start in range(0, len(rough), step):
                chosen = rough[start : start + step]
                arrays = np.broadcast_arrays(*(array[chosen] for array in cells), *grid.scores[:, :, None])
                table = np.empty((outputs, len(grid.is_coarse), len(chosen)))
                results = kernel(order, *arrays, lenient=lenient)
                for row, result in zip(table, results, strict=True):
                    row[:] = result
                means[:, chosen] = log_mean(table, grid.log_weights, self._count)
                is_rough[chosen] = self._is_rough(table[0], grid)
        return means

    def _is_rough(self, values: Array, grid: _Grid) -> Array:
        """Tell which means a finer rule would change. It cannot help one that lies among the outermost scores."""
        _, shares = log_sum(values + grid.log_weights)
        change = 2**self._dimensions * shares[grid.is_coarse].sum(axis=0) - 1
        return np.asarray((np.abs(change) > _AGREEMENT) & (shares[grid.is_outermost].sum(axis=0) < _AGREEMENT))

    def _from_the_nearer_tail(self, log_cdf: Array, log_survival: Array) -> Array:
        """Return the table of log(−log S), from that of log F or of log S, whichever holds its digits."""
        cdf = np.exp(np.maximum(log_cdf[0], -100))
        ratio = -np.log1p(-cdf) / cdf
        slope = 1 / (ratio * (1 - cdf))
        early = self._through(log_cdf, log_cdf[0] + np.log(ratio), slope, slope * (1 / (1 - cdf) - slope))
        late = self._through(log_survival, np.log(-log_survival[0]), 1 / log_survival[0], -1 / log_survival[0] ** 2)
        return np.where(cdf < 0.5, early, late)

    def _through(self, table: Array, value: Array, slope: Array, curvature: Array) -> Array:
        """Return the table of g(f) by the chain rule, from the value, slope and curvature of g."""
        result = slope * table
        result[0] = value
        if len(table) > 1 + self._count:
            rows, columns = upper_triangle(self._count)
            result[1 + self._count :] += curvature * table[1 + rows] * table[1 + columns]
        return result
