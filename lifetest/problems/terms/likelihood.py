"""The log-likelihood of a batch of samples, or the log of their product of spacings."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.derivatives import Derivatives
from lifetest.engine.problem import Samples, Term
from lifetest.likelihoods.blocks import Block, block_term, blocks
from lifetest.likelihoods.numerics.lowering import Kernel, scalars
from lifetest.problems.parameters import FamilyParameters, as_columns, as_table, unpacked
from lifetest.problems.terms.predictors import ByPredictors
from lifetest.samples.rows import Rows

# For each order of derivative, the points times rows in one pass: as many as keep the arrays in the cache.
_CELLS = (48_000, 16_000, 12_000)

# At a value below this, derivatives that have overflowed are not worth a second evaluation.
_HOPELESS = -1e100

# Once glibc has freed one large block, it keeps smaller ones for reuse. Until then it returns each pass's
# arrays to the system, and faulting them in again takes up to a fifth of the time.
np.empty(2_000_000)


class _Piece(NamedTuple):
    """Some rows of a block, few enough for one pass: the arrays that its kernel takes, and a row of ones as wide."""

    block: Block
    arrays: list[Array]
    ones: Array


class Likelihood(Term):
    """The sum over each sample's rows, on a `basis` of "likelihood" or "spacings".

    Each point is evaluated by a quick kernel. Where that is not finite, it is evaluated again by a careful one, which
    takes intervals from the nearer tail, and in which 0 times anything is 0.

    With `apart`, no formula is evaluated on a row that gives it no weight. That takes more calls of NumPy, and pays
    where each call has many points.
    """

    def __init__(
        self, parameters: FamilyParameters, rows: Rows, basis: str = "likelihood", *, apart: bool = False
    ) -> None:
        self.parameters = parameters
        self.rows = rows
        self._predictors = ByPredictors.of(parameters, rows.conditions)
        every_block = blocks(parameters.standard_rows(rows), basis, apart=apart)
        self._pieces = [piece for block in every_block for piece in self._cut(block)]

    def _cut(self, block: Block) -> list[_Piece]:
        pieces = []
        for start in range(0, block.data["time"].shape[1], _CELLS[2]):
            data = {name: array[:, start : start + _CELLS[2]] for name, array in block.data.items()}
            arrays = self._predictors.arrays(data) if self._predictors else list(data.values())
            pieces.append(_Piece(block, arrays, np.ones((1, data["time"].shape[1]))))
        return pieces

    def __call__(self, points: Array, samples: Samples, order: int) -> Derivatives:
        total = self._total(points, samples, order, careful=False)
        if not np.isfinite(total).all():
            self._mend(total, points, samples, order)
        return unpacked(total.T, points.shape[1])

    def _mend(self, total: Array, points: Array, samples: Samples, order: int) -> None:
        """Evaluate carefully the points whose total is not finite, and turn any value that still is not into −inf."""
        is_spoilt = ~np.isfinite(total).all(axis=0)
        if not any("within" in piece.block.data for piece in self._pieces):
            is_spoilt &= ~(total[0] < _HOPELESS)
        # The value alone takes a small part of the time, and most often shows that there is no more to find.
        for each in sorted({0, order}):
            if is_spoilt.any():
                chosen = samples[is_spoilt] if isinstance(samples, np.ndarray) else samples
                careful = self._total(points[is_spoilt], chosen, each, careful=True)
                total[: len(careful), is_spoilt] = careful
                is_spoilt &= total[0] > _HOPELESS
        total[0, ~np.isfinite(total[0])] = -np.inf

    def _total(self, points: Array, samples: Samples, order: int, careful: bool) -> Array:
        """Return the sum over rows of the value and of each derivative, with a column for each point."""
        size, count = points.shape
        outputs = (1, 1 + count, 1 + count + count * (count + 1) // 2)[order]
        total = np.zeros((outputs, size))
        # The predictors' matrix products have a fixed cost in each pass, so they take fewer and longer passes.
        cells = _CELLS[order] * (2 if self._predictors else 1)
        for piece in self._pieces:
            step = max(1, cells // piece.ones.shape[1])
            for start in range(0, size, step):
                part = slice(start, start + step)
                chosen: Any = samples[part] if isinstance(samples, np.ndarray) else slice(samples, samples + 1)
                data = [array if len(array) == 1 else array[chosen] for array in piece.arrays]
                total[:, part] += self._sum(piece, points[part], data, order, careful)
        return total

    def _sum(self, piece: _Piece, points: Array, data: list[Array], order: int, careful: bool) -> Array:
        if self._predictors:
            return self._predictors.total(piece.block, order, points, data, careful)
        kernel = _kernel(self.parameters, piece.block, careful)
        columns = np.ascontiguousarray(as_columns(points))
        if careful:
            each_row = kernel(order, *columns, *data, lenient=True)
            outputs: Any = [(values * piece.ones).sum(axis=1, keepdims=True) for values in each_row]
        else:
            outputs = kernel(order, *columns, *data, piece.ones)
        return as_table(outputs, len(points)).T

    @cached_property
    def weighting(self) -> Array | None:
        rows = self.rows
        if not rows.weight.any():
            return None
        return np.asarray(rows.full(rows.units * rows.weight).sum(axis=1) / rows.full(rows.units).sum(axis=1))

    @np.errstate(all="ignore")
    def score_variance(self, points: Array) -> Array:
        if self.weighting is None:
            return super().score_variance(points)
        rows = self.rows
        scores = np.zeros((self.parameters.count, *rows.shape))
        for block in blocks(self.parameters.standard_rows(rows)):
            kernel = _kernel(self.parameters, block, careful=True)
            _, *slopes = kernel(1, *as_columns(points), *block.data.values(), lenient=True)
            for score, slope in zip(scores, slopes, strict=True):
                score[:, block.columns] += slope
        # A row's score is the sum of those of its units, which are independent.
        per_unit = np.where(rows.full(rows.units) > 0, rows.weight / rows.units, 0)
        return np.asarray(np.einsum("isr,jsr,sr->sij", scores, scores, per_unit))


@np.errstate(all="ignore")
def pointwise(parameters: FamilyParameters, rows: Rows, points: Array) -> Array:
    """Return the log-likelihood of each row of one sample, at each point."""
    terms = np.zeros((len(points), rows.shape[1]))
    for block in blocks(parameters.standard_rows(rows)):
        kernel = _kernel(parameters, block, careful=True)
        terms[:, block.columns] += kernel(0, *as_columns(points), *block.data.values())[0]
    return terms


def _kernel(parameters: FamilyParameters, block: Block, careful: bool) -> Kernel:
    """Return a block's quick kernel, which sums over its rows, or its careful one, which gives each row."""

    def build() -> Kernel:
        data = dict(zip(block.data, scalars(len(block.data)), strict=True))
        term = block_term(parameters.family, parameters.standard, data, block.exact, careful)
        return Kernel([term], parameters.symbols, list(data.values()), summed=not careful)

    return parameters.kernel((block.kind, careful), build)
